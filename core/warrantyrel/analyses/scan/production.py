"""A change in production: the units of some builds against the others, at equal ages.

Within each band of age the claims are shared between the two sides by their time in service, and the ratio is that of
the greatest conditional likelihood. Running sums over the builds make any comparison a subtraction.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.analyses.scan.expectation import Background, Expectation, between_months
from warrantyrel.analyses.scan.finding import UnitFinding
from warrantyrel.analyses.scan.suspects import Suspect, family_of_builds
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded, listed
from warrantyrel.exposure.service import Builds, ServiceTable, dispersion
from warrantyrel.fleet.columns import linked, totals
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.tables.dates import month_of

# A curve ends at the first band of age in which under this share of its units are seen.
_THIN = 0.02
_LOG_RATIOS = np.linspace(-7, 7, 281)
_RATIOS = np.exp(_LOG_RATIOS)
# With no change, the greatest likelihood ratio over all dates passes this about one time in twenty.
_STANDS_OUT = 10.0
_RUNS = 8


def per_1000(table: ServiceTable, claims: Array, time: Array, confidence: float = 0.95) -> Band:
    """Claims per 1,000 units by each age, in months, from the claims and the time in each band. Bounds are Poisson."""
    widths = np.diff(table.band_months) * table.month
    units = time / widths.clip(TINY)
    seen = int(np.flatnonzero(units >= _THIN * units.max()).max()) + 1
    each_claim = np.where(time > 0, 1000 / units.clip(TINY), 0)[:seen]
    mean = np.append(0, np.cumsum(claims[:seen] * each_claim))
    error = np.sqrt(np.append(0, np.cumsum(claims[:seen] * each_claim**2)))
    reach = np.exp(critical_z(confidence) * error / mean.clip(TINY))
    return Band(table.band_months[: seen + 1], mean, mean / reach, mean * reach)


@dataclass(frozen=True)
class Monthly:
    """The claims of each month, and those to be expected of units like the rest. `months` count from January 1970."""

    months: Array
    observed: Array
    expected: Array


@dataclass(frozen=True)
class FindingEvidence:
    """Each pair has the suspects first and the rest second. `months_of` says what the months are those of."""

    by_age: tuple[Band, Band]
    by_month: tuple[Monthly, Monthly] | None
    months_of: str
    age_axis: str

    @classmethod
    def of(cls, finding: UnitFinding, confidence: float) -> FindingEvidence:
        expectation = finding.expectation
        table = expectation.background.table
        suspect = finding.suspect
        count = table.fleet.claims.count * expectation.chosen
        side_of_claims = np.where(suspect.family.of_claims >= 0, ~suspect.claims, -1)
        claims = table.claims_by_band(side_of_claims, 2, count)
        inside = totals(table.stratum, table.share_so_far * suspect.spans(table)) @ table.so_far * suspect.cells(table)
        time = table.by_band(np.array([inside, (table.exposure - inside).clip(0)]))
        by_age = per_1000(table, claims[0], time[0], confidence), per_1000(table, claims[1], time[1], confidence)
        builds = table.builds
        if suspect.family.of_spans is None:
            return cls(by_age, _by_month_of_claim(finding, count, side_of_claims), "claim", table.age_axis)
        if builds is None:
            return cls(by_age, None, "", table.age_axis)
        months_of = "build" if builds.verb == "built" else "sale"
        return cls(by_age, _by_lot(finding, count, side_of_claims), months_of, table.age_axis)


def _sides(months: Array, observed: Array, expected: Array) -> tuple[Monthly, Monthly]:
    """From a row for each side. What is expected is scaled to the claims of the rest."""
    expected = expected * observed[1].sum() / expected[1].sum() if observed[1].any() else expected
    return Monthly(months, observed[0], expected[0]), Monthly(months, observed[1], expected[1])


def _by_side(side: Indices, month: Indices, weights: Array, months: int) -> Array:
    known = (side >= 0) & (month >= 0)
    return totals((side * months + month)[known], weights[known], 2 * months).reshape(2, months)


def _by_lot(finding: UnitFinding, count: Array, side_of_claims: Indices) -> tuple[Monthly, Monthly]:
    expectation = finding.expectation
    table = expectation.background.table
    builds = table.builds
    assert builds is not None
    months, month_of_bin = np.unique(month_of((builds.first + builds.last) // 2), return_inverse=True)
    by_span = expectation.by_span(without=finding.suspect)
    side_of_spans = (~finding.suspect.spans(table)).astype(np.intp)
    observed = _by_side(side_of_claims, linked(month_of_bin, builds.of_claims, -1), count, len(months))
    expected = _by_side(side_of_spans, linked(month_of_bin, builds.of_spans, -1), by_span, len(months))
    return _sides(months, observed, expected)


def _by_month_of_claim(finding: UnitFinding, count: Array, side_of_claims: Indices) -> tuple[Monthly, Monthly]:
    suspect = finding.suspect
    grid = finding.expectation.background.table.grid
    blocks = np.arange(grid.past)
    by_block = finding.expectation.by_level(suspect.family, without=suspect)[:, 0]
    side_of_blocks = ((blocks < suspect.first) | (blocks > suspect.last)).astype(np.intp)
    months = month_of((grid.cut_off or 0) + grid.days * grid.block_middles[: grid.past])
    observed = _by_side(side_of_claims, suspect.family.of_claims, count, grid.past)
    return _sides(months, observed, _by_side(side_of_blocks, blocks, by_block, grid.past))


@dataclass(frozen=True)
class BandTotals:
    """Arrays whose last axis is the band of age. `episodes` are the claims without those that follow another at once.

    `expected` and `to_come` are episodes at the whole fleet's rate, and `time` is the time in service so far.
    """

    episodes: Array
    expected: Array
    to_come: Array
    time: Array

    def in_bins(self, first: int, last: int) -> BandTotals:
        """From running sums."""
        return BandTotals(*(sums[last + 1] - sums[first] for sums in vars(self).values()))

    def without(self, part: BandTotals) -> BandTotals:
        return BandTotals(
            *((whole - own).clip(0) for whole, own in zip(vars(self).values(), vars(part).values(), strict=True))
        )


@dataclass(frozen=True)
class BuildComparison:
    """The bins from `first` to `last` claim `ratio` times as often as the others. The two curves are in that order.

    The extra claims are negative where those bins are the better ones.
    """

    first: int
    last: int
    ratio: Estimate
    by_age: tuple[Band, Band]
    excess_so_far: float
    excess_to_come: float
    excess_cost: float | None

    @property
    def at_equal_age(self) -> tuple[float, float, float]:
        """The greatest age in months that both sides have reached, and the claims per 1,000 of each by then."""
        age = min(float(curve.at[-1]) for curve in self.by_age)
        age = math.floor(age + 0.05) or age
        inside, outside = (float(np.interp(age, curve.at, curve.estimate)) for curve in self.by_age)
        return age, inside, outside


def _runs_of(builds: Builds) -> list[Suspect]:
    """Each run of builds gets a level of its own, so that no change can pass for the age curve or for a season."""
    family = family_of_builds(builds)
    runs = np.array_split(np.arange(len(builds)), min(_RUNS, len(builds)))
    return [Suspect(family, int(run[0]), int(run[-1])) for run in runs]


def _log_likelihoods(inside: BandTotals, outside: BandTotals) -> Array:
    """At each of the ratios. A band of age that only one side has reached says nothing."""
    shared = (inside.expected > 1e-9) & (outside.expected > 1e-9)
    share = np.where(shared, inside.expected / (inside.expected + outside.expected).clip(TINY), 0)
    both = (inside.episodes + outside.episodes) * shared
    spread = np.log1p(share[..., None] * (_RATIOS - 1))
    own = (inside.episodes * shared).sum(axis=-1)
    return np.asarray(own[..., None] * _LOG_RATIOS - np.einsum("...b,...br->...r", both, spread))


@dataclass(frozen=True, eq=False)
class BuildHistory:
    """Of one `code`, or of all. `sums` run over the bins of build, from 0. `between_lots` is the variance of a month's
    log rate beyond chance."""

    table: ServiceTable
    builds: Builds
    code: str | None
    sums: BandTotals
    dispersion: float
    between_lots: float
    claims_an_episode: float
    cost_a_claim: float | None
    confidence: float

    @classmethod
    def of(cls, table: ServiceTable, code: str | None, confidence: float) -> BuildHistory:
        builds = table.builds
        if builds is None:
            raise InputError("A change in production needs the dates of build or of sale, of both units and claims.")
        fleet = table.fleet
        codes = [folded(each) for each in fleet.codes]
        if code is not None and folded(code) not in codes:
            raise InputError(
                f"There is no failure code “{code}”, only {listed(fleet.codes[1:]) or 'none'} (--code)."
            ).with_cure("Take all codes", "code")
        chosen = (builds.of_claims >= 0) & (code is None or fleet.claims.code == codes.index(folded(code)))
        if not chosen.any():
            raise InputError(
                f"There are no claims{f' for “{code}”' * bool(code)} whose builds could be compared (--code)."
            ).with_cure("Take all codes", "code")
        curve = Expectation.of(Background.level(table), chosen, _runs_of(builds)).curve
        rates = curve * (table.claims.count @ chosen) / (table.exposure @ curve)
        so_far = table.by_stratum(builds.of_spans, len(builds), table.share_so_far)
        tally = BandTotals(
            table.claims_by_band(builds.of_claims, len(builds), table.claims.count * chosen),
            so_far @ table.by_band(table.so_far * rates),
            table.by_stratum(builds.of_spans, len(builds), table.share_to_come) @ table.by_band(table.to_come * rates),
            so_far @ table.by_band(table.so_far),
        )
        dispersions = dispersion(table, np.where(chosen, 0, -1), 1, table.so_far @ rates[:, None])
        by_bin = (values.sum(axis=1, keepdims=True) for values in (tally.episodes, tally.expected))
        claims = float(fleet.claims.count @ chosen)
        return cls(
            table=table,
            builds=builds,
            code=code and fleet.codes[codes.index(folded(code))],
            sums=BandTotals(*(np.pad(values.cumsum(axis=0), ((1, 0), (0, 0))) for values in vars(tally).values())),
            dispersion=float(dispersions[0]),
            between_lots=float(between_months(builds.month_of_bin, next(by_bin), next(by_bin), dispersions)[0]),
            claims_an_episode=claims / float(tally.episodes.sum()),
            cost_a_claim=None if table.costs is None else float(table.costs @ chosen) / claims,
            confidence=confidence,
        )

    @property
    def newest(self) -> int:
        return len(self.builds) - 1

    def bin_from(self, day: float) -> int:
        """The bin that starts nearest to a day. It is never the first, so that some builds come before it."""
        return 1 + int(np.abs(self.builds.first[1:] - day).argmin())

    def bin_until(self, day: float) -> int:
        return int(np.abs(self.builds.last - day).argmin())

    def lot_variance(self, months_inside: float, months_outside: float) -> float:
        return self.between_lots * (1 / max(months_inside, 1) + 1 / max(months_outside, 1))

    def _months(self, first: int, last: int) -> float:
        return float(self.builds.months_in(np.array(first), np.array(last)))

    def _inflation(self, inside: BandTotals, outside: BandTotals, lot_variance: float) -> float:
        information = 1 / (1 / (inside.episodes.sum() + 0.5) + 1 / (outside.episodes.sum() + 0.5))
        return float(self.dispersion + lot_variance * information)

    def compare(self, first: int, last: int, since: int = 0) -> BuildComparison:
        """With all the other bins from `since` on."""
        inside = self.sums.in_bins(first, last)
        outside = self.sums.in_bins(since, self.newest).without(inside)
        months = self._months(first, last)
        lot_variance = self.lot_variance(months, self._months(since, self.newest) - months)
        ratio = _ratio(
            _log_likelihoods(inside, outside) / self._inflation(inside, outside, lot_variance), self.confidence
        )
        # The others' level is taken at the ages at which these bins have been seen.
        seen = outside.expected > 1e-9
        like_the_rest = float(inside.expected @ np.where(seen, outside.episodes / outside.expected.clip(1e-9), 1))
        observed = float(inside.episodes.sum())
        so_far = (observed - like_the_rest) * self.claims_an_episode
        level = float(outside.episodes.sum() / max(outside.expected.sum(), 1e-9))
        to_come = (observed / like_the_rest - 1) * level * float(inside.to_come.sum()) if like_the_rest else 0.0
        to_come *= self.claims_an_episode
        curves = [per_1000(self.table, side.episodes * self.claims_an_episode, side.time) for side in (inside, outside)]
        cost = None if self.cost_a_claim is None else (so_far + to_come) * self.cost_a_claim
        return BuildComparison(first, last, ratio, (curves[0], curves[1]), so_far, to_come, cost)

    def strengths(self, last: int) -> Array:
        """For a change at the start of each bin but the first, among those up to `last`: twice the log of the
        likelihood ratio, allowing for repeats."""
        whole = self.sums.in_bins(0, last)
        before = BandTotals(*(sums[1 : last + 1] for sums in vars(self.sums).values()))
        return np.asarray(2 * _log_likelihoods(whole.without(before), before).max(axis=1) / self.dispersion)

    @cached_property
    def profile(self) -> Array:
        return self.strengths(self.newest)

    @property
    def best(self) -> int:
        return 1 + int(self.profile.argmax())

    def _lot_inflation(self, first: int, last: int) -> float:
        """How much the ordinary differences between lots add to that of repeats, for a change at `first`."""
        lot_variance = self.lot_variance(self._months(first, last), self._months(0, first - 1))
        sides = self.sums.in_bins(first, last), self.sums.in_bins(0, first - 1)
        return self._inflation(*sides, lot_variance) / self.dispersion

    def clear_change(self, last: int) -> int | None:
        """The bin at which the builds up to `last` changed, if one stands out."""
        if last < 1:
            return None
        strengths = self.strengths(last)
        best = 1 + int(strengths.argmax())
        return best if strengths.max() / self._lot_inflation(best, last) > _STANDS_OUT else None

    @cached_property
    def stands_out(self) -> bool:
        return self.clear_change(self.newest) is not None

    @cached_property
    def plausible(self) -> list[tuple[float, float]]:
        """The confidence set of the best date, as ranges of days. The cut-off value is Siegmund's (1988)."""
        cut = -2 * math.log(1 - math.sqrt(self.confidence)) * self._lot_inflation(self.best, self.newest)
        steps = np.flatnonzero(np.diff(np.pad(self.profile >= self.profile.max() - cut, 1).astype(int)))
        days = self.builds.first[1:]
        return [(float(days[start]), float(days[stop - 1])) for start, stop in steps.reshape(-1, 2)]

    @cached_property
    def by_month(self) -> tuple[Array, Array, Array]:
        """Each month's middle day, its episodes, and those to be expected at the whole fleet's rate."""
        month = self.builds.month_of_bin
        middles = totals(month, (self.builds.first + self.builds.last) / 2) / np.bincount(month)
        observed, expected = (
            totals(month, np.diff(sums.sum(axis=1))) for sums in (self.sums.episodes, self.sums.expected)
        )
        return middles, observed, expected


def _ratio(log_likelihoods: Array, confidence: float) -> Estimate:
    """With likelihood-ratio bounds. An end that runs off the grid is 0, or does not exist."""
    if np.ptp(log_likelihoods) < 1e-9:
        return Estimate(None)
    slopes = np.diff(log_likelihoods)
    best = float(np.interp(0, -slopes, (_LOG_RATIOS[1:] + _LOG_RATIOS[:-1]) / 2, left=-np.inf, right=np.inf))
    top = int(log_likelihoods.argmax())
    highest = log_likelihoods[top]
    if 0 < top < len(slopes):
        highest += (slopes[top - 1] + slopes[top]) ** 2 / (8 * (slopes[top - 1] - slopes[top]))
    signed_roots = np.sign(_LOG_RATIOS - best) * np.sqrt(2 * (highest - log_likelihoods))
    reach = critical_z(confidence)
    lower, upper = np.exp(np.interp([-reach, reach], signed_roots, _LOG_RATIOS, left=-np.inf, right=np.inf)).tolist()
    estimate = math.exp(best)
    return Estimate(estimate if estimate < math.inf else None, None, lower, upper if upper < math.inf else None)
