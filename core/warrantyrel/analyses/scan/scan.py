"""The findings of a scan: how large each is, what it costs, and which units it selects."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.scan.expectation import BETWEEN_LEVELS, Expectation
from warrantyrel.analyses.scan.search import ALL_CODES, FALSE_ALARM, MOST_FINDINGS, Lead, Search, SearchOutcome
from warrantyrel.analyses.scan.suspects import CLAIM_DATE, Suspect, families_of
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import TINY, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import checkpoint, each, in_stages
from warrantyrel.exposure.service import BUILD_DATE, ServiceTable
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import SOLD_LATER, UNSOLD, Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.views.cautions import claims_lost_to_a_lag, lost_claims, undated_cautions
from warrantyrel.fleet.views.lots import LOT_COLUMNS
from warrantyrel.fleet.views.selection import select
from warrantyrel.life.fit import Estimate
from warrantyrel.tables.dates import first_of_month, iso, month_of, month_start

LOOKS_A_YEAR = 12

_GROWTH = 1.1
_POWER = 0.8
_ROWS_AT_A_TIME = 20_000


@dataclass(frozen=True)
class Sighting:
    """What a project keeps of a finding, to know it again after a refresh.

    `code` is None for all codes together. A column's finding has a `level`, and a window has ISO dates.
    """

    code: str | None
    factor: str
    level: str | None
    first_day: str | None
    last_day: str | None
    excess_so_far: float

    def is_same(self, other: Sighting) -> bool:
        if (self.code, self.factor, self.level) != (other.code, other.factor, other.level):
            return False
        return (self.first_day or "") <= (other.last_day or "") and (other.first_day or "") <= (self.last_day or "")


@dataclass(frozen=True)
class Finding(Sighting):
    """The suspect units claim `ratio` times as often as the rest. `p_value` allows for all the scan's tests.

    `excess_cost` is that of the extra claims so far and to come. After a refresh, `status` is "new", "growing" or
    "steady".
    """

    ratio: Estimate
    excess_to_come: float
    excess_cost: float | None
    p_value: float
    suspect: Suspect = field(repr=False)
    expectation: Expectation = field(repr=False)
    status: str | None = None

    @property
    def excess_claims(self) -> float:
        return self.excess_so_far + self.excess_to_come

    def sighting(self) -> Sighting:
        return Sighting(self.code, self.factor, self.level, self.first_day, self.last_day, self.excess_so_far)


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Presented):
    """The most costly finding comes first. Those that are `gone` were found before the last refresh.

    `detectable` has the ratio, in a third of the units, that would be found four times in five: for all codes together,
    and for a code with the median number of claims if there are codes.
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

    def after(self, before: Sequence[Sighting]) -> Scan:
        """A new finding must then pass a stricter test, so that a year of monthly looks has the usual risk."""
        findings = []
        for finding in self.findings:
            earlier = next((each for each in before if each.is_same(finding)), None)
            if earlier is not None:
                has_grown = finding.excess_so_far > _GROWTH * earlier.excess_so_far
                findings.append(replace(finding, status="growing" if has_grown else "steady"))
            elif finding.p_value <= FALSE_ALARM / LOOKS_A_YEAR:
                findings.append(replace(finding, status="new"))
        gone = tuple(each for each in before if not any(map(each.is_same, findings)))
        return replace(self, findings=tuple(findings), gone=gone, is_repeated=True)


def scan_of(tables: Sequence[ServiceTable], confidence: float) -> Scan:
    """Parts with a cover of their own have a table of their own. The chance of a false finding is shared among them."""
    first, *others = each(partial(_scan_of, confidence=confidence), tables)
    if not others:
        return first
    findings = [
        replace(finding, p_value=finding.p_value * len(tables), code=finding.code or _only_code(scan.table.fleet))
        for scan in (first, *others)
        for finding in scan.findings
        if finding.p_value * len(tables) <= FALSE_ALARM
    ]
    tested = first.codes_tested + sum(scan.codes_tested or 1 for scan in others)
    return replace(first, findings=tuple(sorted(findings, key=_costliest_first)), codes_tested=tested)


def _only_code(fleet: Fleet) -> str | None:
    codes = np.unique(fleet.claims.code)
    return fleet.codes[codes[0]] or None if len(codes) == 1 else None


def _costliest_first(finding: Finding) -> float:
    return -(finding.excess_claims if finding.excess_cost is None else finding.excess_cost)


def _scan_of(table: ServiceTable, confidence: float) -> Scan:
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
        outcome = search.run()
    findings = [_finding(table, lead, expectation, confidence) for lead, expectation in outcome.leads]
    findings.sort(key=_costliest_first)
    return Scan(
        findings=tuple(findings),
        confidence=confidence,
        cautions=_cautions(table.fleet, outcome),
        notes=tuple(notes),
        table=table,
        factors=tuple(family.factor for family in families),
        codes_tested=len(outcome.tested_codes),
        detectable=_detectable(table, search, outcome, len(families)),
    )


def _finding(table: ServiceTable, lead: Lead, expectation: Expectation, confidence: float) -> Finding:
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
    labels = suspect.family.labels
    first_day, last_day = (None, None) if labels else map(iso, days_of(table, suspect))
    return Finding(
        code=None if lead.code == ALL_CODES else table.fleet.codes[lead.code],
        factor=suspect.family.factor,
        level=labels[suspect.first] if labels else None,
        first_day=first_day,
        last_day=last_day,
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


def _fleet_of(finding: Finding) -> Fleet:
    return finding.expectation.background.table.fleet


def lot_basis(finding: Finding) -> str:
    return "build" if finding.factor == BUILD_DATE else "sale"


def lots_in(finding: Finding) -> tuple[str, ...]:
    """The months that lie mostly within a window of builds or sales, or else the one in which it lies."""
    if finding.level is not None or finding.factor == CLAIM_DATE:
        return ()
    first, last = days_of(finding.expectation.background.table, finding.suspect)
    months, days = np.unique(month_of(np.arange(first, last + 1)), return_counts=True)
    return tuple(iso(day)[:7] for day in month_start(months[days >= min(15, days.max())]).tolist())


def unit_filters(finding: Finding) -> tuple[Filter, ...]:
    """None for a rise that touches all units. A window is by the day where every claim is tied to its unit."""
    fleet = _fleet_of(finding)
    if finding.level is not None:
        return (Filter(finding.factor, (finding.level,)),)
    if finding.factor == CLAIM_DATE:
        return ()
    headers = {
        table.header(finding.factor) if finding.factor in table.roles else "" for table in fleet.unit_rows.tables
    }
    if len(headers) == 1 and all(headers) and (fleet.claims.unit >= 0).all():
        return (
            Filter(
                headers.pop(), None, finding.first_day or "", "" if finding.suspect.goes_on else finding.last_day or ""
            ),
        )
    lots = lots_in(finding)
    return (Filter(LOT_COLUMNS[lot_basis(finding)], None, lots[0], "" if finding.suspect.goes_on else lots[-1]),)


def filters_of(finding: Finding) -> tuple[Filter, ...]:
    """For its units and its code."""
    coded = [table.header("mode") for table in _fleet_of(finding).claim_rows.tables if "mode" in table.roles]
    if finding.code is None or not coded:
        return unit_filters(finding)
    return (*unit_filters(finding), Filter(coded[0] if len(set(coded)) == 1 else "mode", (finding.code,)))


def can_list_units(finding: Finding) -> bool:
    return bool(_fleet_of(finding).unit_rows.tables and unit_filters(finding))


def units_in_service(finding: Finding) -> Iterator[list[str]]:
    """Their rows as they stand in the user's files, under a header. Unsold ones are listed too, for containment."""
    fleet = select(_fleet_of(finding), unit_filters(finding))
    cohorts = fleet.cohorts
    conditions = [np.isin(cohorts.standing, (UNSOLD, SOLD_LATER)), cohorts.age_at_cut_off > cohorts.cover]
    status = np.select(conditions, ["not yet sold", "warranty ended"], "in service")
    has_left = cohorts.removed | ~np.isnan(cohorts.failed_at)
    units = fleet.units.where(~has_left[fleet.units.cohort])
    headers = list(dict.fromkeys(header for table in fleet.unit_rows.tables for header in table.headers))
    yield [*headers, "Standing at the cut-off"]
    columns = [fleet.unit_rows.cells(header) for header in headers]
    first_record = 0
    for part, cells in zip(fleet.unit_rows.parts, zip(*columns, strict=True), strict=True):
        own = np.flatnonzero((units.record >= first_record) & (units.record < first_record + len(part.ids)))
        for start in range(0, len(own), _ROWS_AT_A_TIME):
            checkpoint()
            rows = own[start : start + _ROWS_AT_A_TIME]
            texts = [column.take(units.record[rows] - first_record).texts() for column in cells]
            yield from map(list, zip(*texts, status[units.cohort[rows]].tolist(), strict=True))
        first_record += len(part.ids)
