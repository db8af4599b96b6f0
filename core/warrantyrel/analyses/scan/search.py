"""The scan: test every code against every suspect, take the strongest, allow for it, and look again.

The test is the likelihood ratio for a raised rate, given the code's total. Bonferroni's bound holds the chance of any
false finding, with a share for each family of suspects. Allowing for a finding keeps a factor that only travels
with it from being blamed too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.scan.expectation import Background, Expectation, usual_variance
from warrantyrel.analyses.scan.serials import MOST_OF_THE_FLEET, Serials
from warrantyrel.analyses.scan.suspects import Suspect, SuspectFamily, crossed_families
from warrantyrel.analyses.scan.watch import Watch
from warrantyrel.base.arrays import TINY, Array, Indices, Mask, special
from warrantyrel.base.progress import advance, checkpoint
from warrantyrel.exposure.service import ServiceTable, dispersion
from warrantyrel.fleet.columns import linked, totals
from warrantyrel.tables.vocabulary import mentions

FALSE_ALARM = 0.05
MOST_FINDINGS = 25
ALL_CODES = -1

_SHARE_OF_ALL_CODES = 0.2
_FEWEST_CLAIMS = 4
_MOST_CODES = 2000
# A model lacks a part if it has under this share of the claims that were due, and so many were due.
_STRAYS = 0.02
_FEWEST_DUE = 8
_MOST_OF_ONE_CODE = 6
# A window is taken to the newest or the oldest level if that costs no more than this of twice the log-likelihood.
_NEARLY_AS_GOOD = 5
# An earlier finding is dropped if later ones leave it with fewer standard errors than this.
_STILL_STANDS = 3
_MOST_SPIKES = 4
_WORTH_A_REFIT = 20
# A run of serials and a window are the same units if they share so many, and the run is better if it gains this.
_MOSTLY_SHARED = 0.6
_CLEARLY_BETTER = 14


@dataclass(frozen=True)
class Lead:
    """A `code`'s strongest suspect. `p_value` allows for all the tests of the scan, of which this is one in `tests`.

    Its count has the `dispersion`, and its log ratio the `usual_variance` beyond that.
    """

    code: int
    suspect: Suspect
    p_value: float
    tests: float
    dispersion: float
    usual_variance: float
    is_its_fleet: bool = False
    """Whether the suspect is merely the models that have the part. That is allowed for, and is no finding."""
    serials: tuple[str, str] | None = None
    deviance: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        """Of those that pass, the one that explains most comes first, once it has paid for its search. The p-value
        would favour whichever family happens to have the least usual spread."""
        if self.p_value > FALSE_ALARM:
            return 2, self.p_value
        return self.suspect.family.comes_last, 2 * np.log(self.tests) - self.deviance


@dataclass(frozen=True)
class SearchOutcome:
    """The `leads` that stand, each with the expectation that holds its ratio."""

    leads: list[tuple[Lead, Expectation]]
    tested_codes: Indices
    dispersions: Array
    hints: list[tuple[Lead, Expectation]]
    months_to_a_hint: int | None


def deviance(observed: Array, expected: Array, total: Array) -> Array:
    """Twice the log of the likelihood ratio for a raised rate, with `expected` adding up to the `total`."""
    rest = (total - observed).clip(0)
    inside = special.xlogy(observed, observed.clip(TINY) / expected.clip(1e-9))
    outside = special.xlogy(rest, rest.clip(TINY) / (total - expected).clip(1e-9))
    return np.asarray(np.where(observed > expected, 2 * (inside + outside), 0))


class Search:
    def __init__(self, table: ServiceTable, families: Sequence[SuspectFamily], share: float = 1) -> None:
        """With its full `share` of the chance of a false finding, it also tries pairs of factors and runs of
        serials."""
        self._table = table
        self._plain = len(families) / share
        self._serials = Serials.of(table) if share == 1 else None
        along_serials = self._serials and self._serials.family(table, len(families))
        self._families = [*families, *(crossed_families(table, list(families)) if share == 1 else [])]
        self._families += [along_serials] if along_serials else []
        self._builds = next((each for each in families if table.builds and each.factor == table.builds.role), None)
        self._code = table.fleet.claims.code
        by_code = totals(self._code, table.claims.count, len(table.fleet.codes))
        # The blank is no code, and a code that has all the claims is tested as all of them.
        by_code[0] = 0
        codes = np.argsort(-by_code, kind="stable")[:_MOST_CODES]
        self._codes = codes[(by_code[codes] >= _FEWEST_CLAIMS) & (by_code[codes] < table.claims.count.sum())]
        self._baseline = Background.level(table)
        self._found: dict[int, list[Lead]] = {}
        self._variances: dict[SuspectFamily, Array] = {}
        self._tallies: dict[SuspectFamily, tuple[Array, Array]] = {}
        self._dispersions = np.empty(0)

    def run(self, false_hints: float = 0) -> SearchOutcome:
        next_leads = self._first_look()
        for code, its_fleet in self._fleets_of_parts():
            self._found[code] = [its_fleet]
            next_leads |= {each: self._look_again(each) for each in (code, ALL_CODES)}
        for done in range(MOST_FINDINGS):
            advance(0.5 + done / MOST_FINDINGS / 2)
            lead = min(next_leads.values(), key=lambda each: each.rank, default=None)
            if lead is None or lead.p_value > FALSE_ALARM:
                break
            self._accept(lead)
            # A spike of one code has bent the season that all codes start from.
            if lead.code == ALL_CODES or lead.suspect.family.of_spans is None:
                next_leads = self._first_look()
            else:
                next_leads |= {code: self._look_again(code) for code in (lead.code, ALL_CODES)}
            next_leads = {
                code: each for code, each in next_leads.items() if len(self._found.get(code, ())) < _MOST_OF_ONE_CODE
            }
        leads = [pair for code in list(self._found) for pair in self._standing(code) if not pair[0].is_its_fleet]
        return SearchOutcome(leads, self._codes, self._dispersions, *self._watch(false_hints))

    def _watch(self, false_hints: float) -> tuple[list[tuple[Lead, Expectation]], int | None]:
        """The newest builds of each code, with its findings allowed for."""
        family, builds = self._builds, self._table.builds
        if family is None or builds is None or not false_hints:
            return [], None
        codes = [ALL_CODES, *self._codes.tolist()]
        observed, expected = (each.copy() for each in self._tallies[family])
        for code in (each for each in codes if self._found.get(each)):
            at, expectation = [codes.index(code)], self._expectation(code)
            observed[:, at] = self._observed(family, np.where(expectation.chosen, 0, -1), 1)
            expected[:, at] = _in_proportion(expectation.by_level(family), observed[:, at])
        # The windows that reach the newest builds, the longest first.
        variances = self._variances[family][family.last == family.size - 1]
        watch = Watch(builds, observed, expected, self._dispersions, variances, false_hints)
        hints = []
        for column, first, factor in watch.hints():
            code, suspect = codes[column], Suspect(family, first, family.size - 1)
            lead = Lead(code, suspect, min(len(codes) / factor, 1), len(codes), float(self._dispersions[column]), 0)
            known = self._expectation(code)
            hints.append((lead, Expectation.of(known.background, known.chosen, [*known.suspects, suspect])))
        return [pair for pair in hints if pair[1].log_ratios[-1] > 0], watch.months_to_a_hint()

    def _fleets_of_parts(self) -> Iterator[tuple[int, Lead]]:
        """For each code that some models never claim on, though they would have if they had the part."""
        lacking: dict[int, tuple[float, SuspectFamily, Mask]] = {}
        for family in (
            each for each in self._families if each.labels and not each.crossed and mentions(each.factor, "model")
        ):
            observed, expected = self._tallies[family]
            # A stray claim may have been booked under the wrong code.
            lacks = (observed <= _STRAYS * expected) & (expected >= _FEWEST_CLAIMS)
            due = (expected * lacks).sum(axis=0)
            for column in np.flatnonzero(due[1:] >= _FEWEST_DUE).tolist():
                code = int(self._codes[column])
                if due[column + 1] > lacking.get(code, (0.0,))[0]:
                    lacking[code] = due[column + 1], family, lacks[:, column + 1]
        for code, (_, family, lacks) in lacking.items():
            assert family.of_spans is not None
            one = np.ones(1, np.intp)
            has_it = (~lacks).astype(np.intp)
            fleet = SuspectFamily(
                family.factor, 2, has_it[family.of_spans], linked(has_it, family.of_claims, -1), one, one, ["", ""]
            )
            yield code, Lead(code, Suspect(fleet, 1, 1), 0, 1, 1, 0, is_its_fleet=True)

    def _chosen(self, code: int) -> Mask:
        """A code with a finding of its own leaves the test of all codes, so that it is not found twice."""
        if code != ALL_CODES:
            return np.asarray(self._code == code)
        own = [each for each in self._found if each != ALL_CODES]
        return ~np.isin(self._code, [] if ALL_CODES in self._found and self._all_came_first else own)

    @property
    def _all_came_first(self) -> bool:
        return next(iter(self._found)) == ALL_CODES

    def _expectation(self, code: int) -> Expectation:
        background = Background.level(self._table) if code == ALL_CODES else self._baseline
        return Expectation.of(background, self._chosen(code), [lead.suspect for lead in self._found.get(code, [])])

    def _first_look(self) -> dict[int, Lead]:
        """At all codes at once. Each starts from the curves of all together, with whatever was found of those."""
        table = self._table
        overall = self._expectation(ALL_CODES)
        of_spans, rates = overall.factors()
        self._baseline = Background(table, of_spans, rates / np.average(rates, weights=table.exposure))
        rows = len(self._codes) + 1
        row_of_code = np.full(len(table.fleet.codes), -1)
        row_of_code[self._codes] = np.arange(rows - 1)
        row = row_of_code[self._code]
        of_codes = self._baseline.rates_of_codes(row_of_code, rows - 1) if rows > 1 else np.zeros((len(rates), 0))
        rates = np.column_stack([rates, of_codes])
        by_stratum = totals(table.stratum, table.share_so_far * of_spans)[:, None] * (table.so_far @ rates)
        of_all = dispersion(table, np.where(overall.chosen, 0, -1), 1, by_stratum[:, :1])
        self._dispersions = np.append(of_all, dispersion(table, row, rows - 1, by_stratum[:, 1:]) if rows > 1 else [])
        codes = [ALL_CODES, *self._codes.tolist()]
        leads = []
        for done, family in enumerate(self._families):
            advance(done / len(self._families) / 2)
            of_each = self._observed(family, row, rows - 1)
            observed = np.column_stack([self._observed(family, np.where(overall.chosen, 0, -1), 1), of_each])
            expected = _in_proportion(self._baseline.by_level(family, rates), observed)
            self._tallies[family] = observed, expected
            self._variances[family] = usual_variance(table, family, observed, expected, self._dispersions)
            if self._serials and self._builds and family.factor == self._serials.header:
                self._variances[family] = np.maximum(self._variances[family], self._variances[self._builds].max(axis=0))
            leads.append(self._strongest(family, observed, expected, codes, np.arange(rows)))
        best = {code: min(own, key=lambda each: each.rank) for code, *own in zip(codes, *leads, strict=True)}
        best |= {code: self._look_again(code) for code in self._found if code != ALL_CODES}
        return best | {each.code: each for each in self._spikes(codes) if each.rank <= best[each.code].rank}

    def _spikes(self, codes: list[int]) -> Iterator[Lead]:
        """A great rise in calendar time bends its code's own season and spread, which then hide it. So the likeliest
        are tested again, with the season and the spread found while the rise is allowed for."""
        family = next((each for each in self._families if each.of_spans is None), None)
        if family is None:
            return
        observed, expected = self._tallies[family]
        raw = (
            deviance(family.in_windows(observed), family.in_windows(expected), observed.sum(axis=0)) / self._dispersions
        )
        for column in np.argsort(-raw.max(axis=0))[:_MOST_SPIKES].tolist():
            code, window = codes[column], int(raw[:, column].argmax())
            if raw[window, column] < _WORTH_A_REFIT or code in self._found:
                continue
            tests = len(family.first) * self._plain / self.share_of(code)
            suspect = Suspect(family, int(family.first[window]), int(family.last[window]))
            lead = Lead(code, suspect, 1, tests, float(self._dispersions[column]), 0)
            self._found[code] = [lead]
            lead = self._best_placed(lead)
            expectation = self._as_newest(lead)
            del self._found[code]
            # All codes together are bent too, so the others stand in for them.
            seen, due = (
                np.column_stack([each[:, 0] - each[:, column] * bool(column), each[:, column]])
                for each in (observed, expected)
            )
            due[:, 1:] = _in_proportion(expectation.by_level(family), seen[:, 1:])
            due[:, 0] = due[:, 1] if not column else _in_proportion(due[:, :1].clip(0), seen[:, :1])[:, 0]
            one = replace(family, first=np.array([lead.suspect.first]), last=np.array([lead.suspect.last]))
            variance = float(usual_variance(self._table, one, seen, due, self._dispersions[[0, column]])[0, 1])
            without = _in_proportion(expectation.by_level(family, without=lead.suspect), seen[:, 1:])
            gain = (
                deviance(one.in_windows(seen[:, 1]), one.in_windows(without[:, 0]), seen[:, 1].sum(keepdims=True))[0]
                / lead.dispersion
            )
            score = expectation.log_ratios[-1] / np.sqrt(expectation.errors[-1] ** 2 * lead.dispersion + variance)
            yield replace(
                lead, p_value=min(float(special.ndtr(-score)) * tests, 1), usual_variance=variance, deviance=gain
            )

    def _observed(self, family: SuspectFamily, row: Indices, rows: int) -> Array:
        known = (family.of_claims >= 0) & (row >= 0)
        place = family.of_claims[known] * rows + row[known]
        return totals(place, self._table.claims.count[known], family.size * rows).reshape(family.size, rows)

    def _look_again(self, code: int) -> Lead:
        expectation = self._expectation(code)
        column = np.flatnonzero(np.append(ALL_CODES, self._codes) == code)
        leads = []
        for family in self._families:
            checkpoint()
            observed = self._observed(family, np.where(expectation.chosen, 0, -1), 1)
            leads += self._strongest(
                family, observed, _in_proportion(expectation.by_level(family), observed), [code], column
            )
        return min(leads, key=lambda each: each.rank)

    def _strongest(
        self, family: SuspectFamily, observed: Array, expected: Array, codes: list[int], columns: Indices
    ) -> list[Lead]:
        """For each of the `codes`, whose `columns` among the dispersions these are."""
        total = observed.sum(axis=0)
        inside = family.in_windows(observed)
        usual = family.in_windows(expected).clip(0, total)
        variance = np.broadcast_to(self._variances[family][:, columns], inside.shape)
        information = np.maximum(inside * (total - inside), usual * (total - usual)) / total.clip(1)
        inflation = self._dispersions[columns] + variance * information
        gains = deviance(inside, usual, total)
        best = np.argmax(gains / inflation, axis=0), np.arange(len(codes))
        # The binomial's exact tail, for counts that are scaled down by their inflation.
        claims = inside[best] / inflation[best]
        others = (total - inside[best]).clip(0) / inflation[best]
        tail = special.betainc(claims.clip(1e-9), others + 1, (usual[best] / total.clip(TINY)).clip(1e-12, 1))
        is_raised = (inside[best] > usual[best]) & (inside[best] >= _FEWEST_CLAIMS)
        leads = []
        for at, (code, window) in enumerate(zip(codes, best[0].tolist(), strict=True)):
            tests = len(family.first) * self._plain / family.weight / self.share_of(code)
            suspect = Suspect(family, int(family.first[window]), int(family.last[window]))
            p_value = min(float(tail[at]) * tests, 1) if is_raised[at] else 1
            own = float(self._dispersions[columns[at]])
            leads.append(
                Lead(code, suspect, p_value, tests, own, float(variance[window, at]), deviance=gains[window, at] / own)
            )
        return leads

    def share_of(self, code: int) -> float:
        """Of the chance of a false finding."""
        if not self._codes.size:
            return 1
        return _SHARE_OF_ALL_CODES if code == ALL_CODES else (1 - _SHARE_OF_ALL_CODES) / len(self._codes)

    def _accept(self, lead: Lead) -> None:
        own = self._found.setdefault(lead.code, [])
        own.append(lead)
        if lead.suspect.family.labels is None:
            own[-1] = lead = self._best_placed(lead)
        if self._serials and lead.suspect.family.labels is None and lead.suspect.family.of_spans is not None:
            own[-1] = self._by_serials(lead, self._serials)

    def _best_placed(self, lead: Lead) -> Lead:
        lead = self._placed(lead)
        if lead.suspect.family.of_spans is not None:
            return lead
        # The season takes up part of a rise in calendar time, so each window near it is fitted with a season of its
        # own.
        size = lead.suspect.family.size
        fits: dict[Suspect, float] = {}
        best = lead.suspect
        family, table = best.family, self._table
        observed = self._observed(family, np.where(self._chosen(lead.code), 0, -1), 1)
        by_time = _in_proportion(Background.level(table).by_level(family, np.ones((len(table.cells), 1))), observed)
        with_no_season = _best_window(lead, observed[:, 0], by_time[:, 0])
        for _ in range(size):
            middle = (best.first + best.last) // 2
            near = [replace(best, first=each) for each in (best.first, best.first - 1, best.first + 1, middle, 0)]
            near += [replace(best, last=each) for each in (best.last - 1, best.last + 1, middle, size - 1)]
            for each in (*near, with_no_season):
                if 0 <= each.first <= each.last < size and each.last - each.first < size - 1 and each not in fits:
                    at_an_end = each.first == 0 or each.goes_on
                    fit = self._as_newest(replace(lead, suspect=each))
                    gain = 2 * fit.loglik / lead.dispersion + _NEARLY_AS_GOOD * at_an_end
                    fits[each] = gain if fit.log_ratios[-1] > 0 else -np.inf
            if (found := max(fits, key=fits.__getitem__, default=best)) == best:
                break
            best = found
        return replace(lead, suspect=best)

    def _by_serials(self, lead: Lead, serials: Serials) -> Lead:
        """The run that explains a window clearly better takes its place. One that is the same units goes with it."""
        table, found = self._table, lead.suspect
        expectation = self._as_newest(lead)
        claims = table.claims.count * expectation.chosen * (serials.of_claims >= 0)
        by_span, inside = expectation.by_span(without=found), found.spans(table)
        first, last, seen, due = serials.best_run(claims, by_span, inside.astype(float))
        run = serials.suspect(first, last)
        observed = np.array([seen, claims @ found.claims])
        expected = np.array([due, by_span @ inside / by_span.sum() * claims.sum()])
        of_run, of_window = deviance(observed, expected, claims.sum(keepdims=True)) / lead.dispersion
        in_run = run.spans(table)
        shared = table.spans.count @ (in_run & inside)
        is_the_same = shared > _MOSTLY_SHARED * max(table.spans.count @ in_run, table.spans.count @ inside)
        is_better = of_run > of_window + _CLEARLY_BETTER and shared > 0 and in_run.mean() < MOST_OF_THE_FLEET
        if found.family.factor == serials.header or (is_better and not is_the_same):
            return replace(lead, suspect=run, serials=serials.ends(first, last))
        return replace(lead, serials=serials.ends(first, last)) if is_the_same else lead

    def _as_newest(self, lead: Lead) -> Expectation:
        """With the lead in the place of its code's newest finding."""
        self._found[lead.code][-1] = lead
        return self._expectation(lead.code)

    def _placed(self, lead: Lead) -> Lead:
        """Its window is placed exactly, with the age curve and season that its own ratio has put right."""
        family = lead.suspect.family
        expectation = self._as_newest(lead)
        observed = self._observed(family, np.where(expectation.chosen, 0, -1), 1)
        expected = _in_proportion(expectation.by_level(family, without=lead.suspect), observed)
        return replace(lead, suspect=_best_window(lead, observed[:, 0], expected[:, 0]))

    def _standing(self, code: int) -> list[tuple[Lead, Expectation]]:
        own = self._found[code]
        while own:
            expectation = self._expectation(code)
            strengths = expectation.log_ratios / expectation.errors / np.sqrt([lead.dispersion for lead in own])
            if len(own) == 1 or strengths.min() >= _STILL_STANDS:
                return [(lead, expectation) for lead, log in zip(own, expectation.log_ratios, strict=True) if log > 0]
            del own[int(strengths.argmin())]
        return []


def _in_proportion(expected: Array, observed: Array) -> Array:
    return np.asarray(expected * observed.sum(axis=0) / expected.sum(axis=0).clip(TINY))


def _best_window(lead: Lead, observed: Array, expected: Array) -> Suspect:
    """Of all that overlap the one that was found."""
    found = lead.suspect
    size = found.family.run
    start = found.first // size * size
    first, last = (start + each for each in np.triu_indices(size))
    overlaps = (first <= found.last) & (last >= found.first) & (last - first < size - 1)
    every = replace(found.family, first=first[overlaps], last=last[overlaps])
    fit = deviance(every.in_windows(observed), every.in_windows(expected), observed.sum(keepdims=True))
    at_an_end = (every.first == start) | (every.last == start + size - 1)
    best = int(np.argmax(fit / lead.dispersion + _NEARLY_AS_GOOD * at_an_end))
    return Suspect(found.family, int(every.first[best]), int(every.last[best]))
