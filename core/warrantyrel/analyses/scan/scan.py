"""The findings of a scan: how large each is, what it costs, and how it has moved since the last look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from warrantyrel.analyses.scan.expectation import Expectation
from warrantyrel.analyses.scan.scatter import BETWEEN_LEVELS
from warrantyrel.analyses.scan.search import ALL_CODES, FALSE_ALARM, MOST_FINDINGS, Lead, Search, SearchOutcome
from warrantyrel.analyses.scan.suspects import Suspect, families_of
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import TINY
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.lazy import special
from warrantyrel.base.progress import in_stages
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.cautions import claims_lost_to_a_lag, lost_claims, undated_cautions
from warrantyrel.life.fit import Estimate
from warrantyrel.tables.dates import first_of_month, iso

LOOKS_A_YEAR = 12

_GROWTH = 1.1
_POWER = 0.8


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


def scan_of(table: ServiceTable, confidence: float) -> Scan:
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
    findings.sort(key=lambda each: -(each.excess_claims if each.excess_cost is None else each.excess_cost))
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
