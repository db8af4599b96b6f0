"""The findings of a scan: how large each is, what it costs, and which units it selects."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from warrantyrel.analyses.scan.dealers import dealer_columns, dealer_findings
from warrantyrel.analyses.scan.expectation import BETWEEN_LEVELS, Expectation
from warrantyrel.analyses.scan.finding import Condition, Finding, Sighting, UnitFinding
from warrantyrel.analyses.scan.rising_words import comment_header, word_findings
from warrantyrel.analyses.scan.search import ALL_CODES, FALSE_ALARM, MOST_FINDINGS, Lead, Search, SearchOutcome
from warrantyrel.analyses.scan.suspects import Suspect, SuspectFamily, families_of
from warrantyrel.analyses.scan.watch import USUAL_FALSE_HINTS
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import TINY, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.rows import as_codes
from warrantyrel.fleet.views.cautions import claims_lost_to_a_lag, lost_claims, undated_cautions
from warrantyrel.fleet.views.factors import code_columns
from warrantyrel.life.fit import Estimate
from warrantyrel.tables.dates import first_of_month, iso

LOOKS_A_YEAR = 12
TRACKED = "tracked"
# With the pairs of factors, the serials, the branches of the parts, the dealers and the words.
ANY_FALSE_FINDING = 0.07

_GROWTH = 1.1
_POWER = 0.8
_RECENT_DAYS = 183
# Their chance of a false finding, as a share of that of the plain families.
_OF_BRANCHES = 0.04
_MOST_BRANCHINGS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Presented):
    """The most costly finding comes first. Those that are `gone` were found before the last refresh.

    `detectable` has the ratio, in a third of the units, that would be found four times in five: for all codes together,
    and for a code with the median number of claims if there are codes.
    The `watch` list has hints, of which about so many a year are `false_hints`.
    """

    findings: tuple[Finding, ...]
    confidence: float
    cautions: tuple[Caution, ...]
    notes: tuple[Caution, ...]
    table: ServiceTable = field(repr=False)
    factors: tuple[str, ...]
    codes_tested: int
    detectable: tuple[float, ...]
    gone: tuple[Sighting, ...] = ()
    is_repeated: bool = False
    watch: tuple[Finding, ...] = ()
    false_hints: float = USUAL_FALSE_HINTS
    months_to_a_hint: int | None = None

    @property
    def by_urgency(self) -> list[Finding]:
        """What is new comes first, and then what has the most still to be saved. Tracked problems come last."""

        def urgency(each: Finding) -> tuple[bool, bool, float]:
            to_come = each.excess_to_come / max(each.excess_claims, TINY) * -costliest_first(each)
            return each.status == TRACKED, not (each.status == "new" or each.is_recent), -to_come

        return sorted(self.findings, key=urgency)

    def after(self, before: Sequence[Sighting]) -> Scan:
        """A new finding must then pass a stricter test, so that a year of monthly looks has the usual risk."""
        findings, hints = [], []
        for finding in self.findings:
            earlier = next((each for each in before if each.is_same(finding)), None)
            if earlier is not None:
                has_grown = finding.excess_so_far > _GROWTH * earlier.excess_so_far
                findings.append(replace(finding, status="growing" if has_grown else "steady"))
            elif finding.p_value <= FALSE_ALARM / LOOKS_A_YEAR:
                findings.append(replace(finding, status="new"))
            elif isinstance(finding, UnitFinding) and finding.suspect.goes_on:
                hints.append(finding)
        gone = tuple(each for each in before if not any(map(each.is_same, findings)))
        return replace(self, findings=tuple(findings), gone=gone, is_repeated=True, watch=(*hints, *self.watch))


def scan_of(tables: Sequence[ServiceTable], confidence: float, false_hints: float = USUAL_FALSE_HINTS) -> Scan:
    """Parts with a cover of their own have a table of their own. The chance of a false finding is shared among them."""
    claims = np.array([len(np.unique(table.fleet.claims.code)) for table in tables])
    shares = zip(tables, (false_hints * claims / max(claims.sum(), 1)).tolist(), strict=True)
    first, *others = each(lambda pair: _scan_of(pair[0], confidence, pair[1], pair[0] is tables[0]), list(shares))
    if not others:
        return first
    findings = [
        replace(_named(finding, scan), p_value=finding.p_value * len(tables))
        for scan in (first, *others)
        for finding in scan.findings
        if finding.p_value * len(tables) <= FALSE_ALARM
    ]
    tested = first.codes_tested + sum(scan.codes_tested or 1 for scan in others)
    watch = tuple(_named(hint, scan) for scan in (first, *others) for hint in scan.watch)
    findings.sort(key=costliest_first)
    return replace(first, findings=tuple(findings), codes_tested=tested, watch=watch, false_hints=false_hints)


def _named(finding: Finding, scan: Scan) -> Finding:
    return (
        replace(finding, code=finding.code or _only_code(scan.table.fleet))
        if isinstance(finding, UnitFinding)
        else finding
    )


def _only_code(fleet: Fleet) -> str | None:
    codes = np.unique(fleet.claims.code)
    return fleet.codes[codes[0]] or None if len(codes) == 1 else None


def costliest_first(finding: Finding) -> float:
    return -(finding.excess_claims if finding.excess_cost is None else finding.excess_cost)


def _scan_of(table: ServiceTable, confidence: float, false_hints: float, is_main: bool) -> Scan:
    if not table.claims.count.any():
        raise InputError("There are no claims, so there is no problem to find.")
    with in_stages(2) as next_stage:
        families, notes = families_of(table)
        if not families:
            reasons = "".join(f" {note.message}" for note in notes)
            raise InputError(
                f"There is nothing to compare: the units have no dates, and no columns that tell kinds of them "
                f"apart.{reasons}"
            )
        next_stage()
        search = Search(table, families)
        outcome = search.run(false_hints)
    findings: list[Finding] = [_finding(table, *pair, confidence) for pair in outcome.leads]
    findings += _of_branches(table, families, outcome, confidence)
    dealers, comments = (dealer_columns(table), comment_header(table)) if is_main else ([], None)
    findings += dealer_findings(table, dealers, confidence)
    findings += word_findings(table, comments, confidence) if comments else ()
    findings.sort(key=costliest_first)
    return Scan(
        findings=tuple(findings),
        confidence=confidence,
        cautions=_cautions(table.fleet, outcome),
        notes=tuple(notes),
        table=table,
        factors=tuple(dict.fromkeys([*(family.factor for family in families), *dealers, *filter(None, [comments])])),
        codes_tested=len(outcome.tested_codes),
        detectable=_detectable(table, search, outcome, len(families)),
        watch=tuple(_finding(table, *pair, confidence) for pair in outcome.hints),
        false_hints=false_hints,
        months_to_a_hint=outcome.months_to_a_hint,
    )


def _of_branches(
    table: ServiceTable, families: list[SuspectFamily], outcome: SearchOutcome, confidence: float
) -> Iterator[Finding]:
    """Each coarser way of coding is searched too, without the codes that have a finding of their own."""
    fleet = table.fleet
    codings = {header: as_codes(fleet.claim_rows.factor(header)) for header in code_columns(fleet)}
    coarser = [header for header, (_, names) in codings.items() if 2 < len(names) <= len(fleet.codes) / 2]
    is_found = np.isin(fleet.claims.code, [lead.code for lead, _ in outcome.leads])
    for header in sorted(coarser, key=lambda each: -len(codings[each][1]))[:_MOST_BRANCHINGS]:
        branch = codings[header][0][fleet.claims.record]
        # A branch of one code has been tested already.
        pairs = np.unique(branch * len(fleet.codes) + fleet.claims.code) // len(fleet.codes)
        branch = branch * (np.bincount(pairs)[branch] > 1)
        claims = replace(fleet.claims, code=branch, count=fleet.claims.count * ~is_found)
        own = replace(
            table,
            fleet=replace(fleet, claims=claims, codes=codings[header][1]),
            claims=replace(table.claims, count=table.claims.count * ~is_found),
            costs=None if table.costs is None else table.costs * ~is_found,
        )
        if not own.claims.count.any():
            return
        for lead, expectation in Search(own, families, _OF_BRANCHES / _MOST_BRANCHINGS).run().leads:
            if lead.code != ALL_CODES:
                is_found |= branch == lead.code
                yield replace(_finding(own, lead, expectation, confidence), code_column=header)


def _condition(table: ServiceTable, suspect: Suspect, is_by_month: bool = False) -> Condition:
    family = suspect.family
    if family.labels:
        return Condition(family.factor, family.labels[suspect.first] or None, None, None)
    if is_by_month and table.builds:
        bins = np.flatnonzero(
            (table.builds.month_of_bin >= suspect.first) & (table.builds.month_of_bin <= suspect.last)
        )
        suspect = replace(suspect, first=int(bins[0]), last=int(bins[-1]))
    return Condition(family.factor, None, *map(iso, days_of(table, suspect)))


def _finding(table: ServiceTable, lead: Lead, expectation: Expectation, confidence: float) -> UnitFinding:
    suspect = lead.suspect
    at = expectation.suspects.index(suspect)
    log_ratio = float(expectation.log_ratios[at])
    error = float(expectation.errors[at]) * math.sqrt(lead.dispersion)
    lower, upper = _bounds_after_selection(lead, log_ratio / error, confidence)
    ratio = math.exp(log_ratio)
    own = expectation.chosen & suspect.claims
    claims = float(table.fleet.claims.count @ own)
    claims_an_episode = claims / max(float(table.claims.count @ own), TINY)
    so_far = _own_excess(expectation, at)
    to_come = (ratio - 1) * expectation.to_come(suspect) * claims_an_episode * so_far / (claims * (1 - 1 / ratio))
    cost = None if table.costs is None else (so_far + to_come) * float(table.costs @ own) / claims
    main, *second = suspect.halves
    condition = _condition(table, main)
    also = _condition(table, second[0], is_by_month=True) if second else None
    ends = [each.last_day for each in (condition, also) if each and each.last_day]
    days = table.fleet.claims.claimed[own]
    lately = (table.fleet.cut_off or math.nan) - _RECENT_DAYS
    return UnitFinding(
        code=None if lead.code == ALL_CODES else table.fleet.codes[lead.code],
        **vars(condition),
        also=also,
        serials=lead.serials,
        is_recent=bool(
            np.mean(days > lately) > 0.5 or (ends and suspect.goes_on and suspect.first % suspect.family.run)
        ),
        excess_so_far=so_far,
        ratio=Estimate(ratio, ratio * error, math.exp(lower * error), math.exp(min(upper * error, 700))),
        excess_to_come=to_come,
        excess_cost=cost,
        p_value=lead.p_value,
        suspect=suspect,
        expectation=expectation,
    )


def _own_excess(expectation: Expectation, at: int) -> float:
    """A claim under several of one code's findings is shared among them, so that the extra claims add up."""
    logs = np.array(
        [suspect.claims[expectation.chosen] for suspect in expectation.suspects]
    ).T * expectation.log_ratios.clip(0)
    together = logs.sum(axis=1)
    count = expectation.background.table.fleet.claims.count[expectation.chosen]
    return float(count @ (-np.expm1(-together) * logs[:, at] / together.clip(TINY)))


def days_of(table: ServiceTable, suspect: Suspect) -> tuple[float, float]:
    """A window's first and last."""
    if suspect.family.of_spans is not None and table.builds is not None:
        return float(table.builds.first[suspect.first]), float(table.builds.last[suspect.last])
    grid = table.grid
    first, after = (grid.cut_off or 0) + 1 + grid.days * grid.block_edges[[suspect.first, suspect.last + 1]]
    if grid.months or grid.blocks_a_year > 12.5:
        return round(first), round(after) - 1
    # Data that are counted by the month take all months as equally long.
    starts = first_of_month(np.array([first, after]) + 5)
    return float(starts[0]), float(starts[1]) - 1


def _bounds_after_selection(lead: Lead, score: float, confidence: float) -> tuple[float, float]:
    """In standard errors. A finding that only just passed was probably lucky, so its bounds lie lower.

    They invert the normal distribution given that the test passed. The lower one stops at the bound that holds for all
    the tests at once (Andrews, Kitagawa and McCloskey, 2024).
    """
    hurdle = -float(special.ndtri(FALSE_ALARM / lead.tests))
    margin = max(-float(special.ndtri(max(lead.p_value, TINY) / lead.tests)) - hurdle, 1e-3)
    tail = (1 - confidence) / 2
    shifts = np.linspace(-hurdle, 6, 2000)
    chance_of_more = np.exp(special.log_ndtr(shifts) - special.log_ndtr(shifts + margin))
    lower, upper = np.interp([tail, 1 - tail], chance_of_more, shifts)
    return max(score + lower, min(0, score + special.ndtri(tail))), score + max(upper, 1)


def _detectable(table: ServiceTable, search: Search, outcome: SearchOutcome, families: int) -> tuple[float, ...]:
    by_code = totals(table.fleet.claims.code, table.claims.count)
    rows = [(ALL_CODES, by_code.sum(), outcome.dispersions[0])]
    if outcome.tested_codes.size:
        middle = len(outcome.tested_codes) // 2
        rows.append(
            (outcome.tested_codes[middle], by_code[outcome.tested_codes[middle]], outcome.dispersions[middle + 1])
        )
    ratios = []
    for code, claims, dispersion in rows:
        needed = -special.ndtri(FALSE_ALARM * search.share_of(code) / families / 3) + special.ndtri(_POWER)
        # On the arcsine scale a share has the same variance whatever it is.
        angle = np.arcsin(np.sqrt(1 / 3)) + needed * np.sqrt(dispersion / claims + 2 / 9 * BETWEEN_LEVELS**2) / 2
        ratios.append(2 * float(np.tan(angle)) ** 2 if angle < np.pi / 2 else math.inf)
    return tuple(ratios)


def _cautions(fleet: Fleet, outcome: SearchOutcome) -> tuple[Caution, ...]:
    own = []
    if len(outcome.leads) >= MOST_FINDINGS:
        message = f"The search stopped at the {MOST_FINDINGS} strongest findings. Select a part or a plant to see more."
        own.append(Caution("many-findings", message))
    if not fleet.tells_units_apart:
        message = "With no serial numbers, a few units that claim again and again could pass for a problem."
        own.append(Caution("no-serials", message))
    return (
        *lost_claims(fleet),
        *claims_lost_to_a_lag(fleet),
        *own,
        *fleet.cautions,
        *undated_cautions(fleet),
        *fleet.account.cautions(routine=False),
    )
