"""From a finding to the units and the claims that it is about."""

from collections.abc import Iterator

import numpy as np

from warrantyrel.analyses.scan.finding import ClaimFinding, Condition, Finding, UnitFinding
from warrantyrel.analyses.scan.suspects import CLAIM_DATE
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.service import BUILD_DATE, SALE_DATE
from warrantyrel.fleet.fleet import SOLD_LATER, UNSOLD, Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import date_range
from warrantyrel.fleet.views.factors import code_column
from warrantyrel.fleet.views.lots import LOT_COLUMNS
from warrantyrel.fleet.views.selection import select
from warrantyrel.tables.dates import iso, month_of, month_start

_ROWS_AT_A_TIME = 20_000


def _fleet_of(finding: UnitFinding) -> Fleet:
    return finding.expectation.background.table.fleet


def lot_basis(finding: UnitFinding) -> str:
    return "build" if finding.factor == BUILD_DATE else "sale"


def _months_in(window: Condition) -> tuple[str, ...]:
    """Those that lie mostly within it, or else the one in which it lies."""
    first, last = date_range(Filter(window.factor, None, window.first_day or "", window.last_day or ""))
    months, days = np.unique(month_of(np.arange(first, last + 1)), return_counts=True)
    return tuple(iso(day)[:7] for day in month_start(months[days >= min(15, days.max())]).tolist())


def lots_in(finding: UnitFinding) -> tuple[str, ...]:
    """Of a plain window of builds or sales."""
    return _months_in(finding.conditions[0]) if finding.factor in (BUILD_DATE, SALE_DATE) and finding.first_day else ()


def _filter(finding: UnitFinding, condition: Condition) -> Filter:
    """A window is by the day where every claim is tied to its unit."""
    fleet, factor = _fleet_of(finding), condition.factor
    if condition.level is not None:
        return Filter(factor, (condition.level,))
    if condition.first_day is None:
        return Filter(factor, None, *(finding.serials or ()))
    headers = {table.header(factor) if factor in table.roles else "" for table in fleet.unit_rows.tables}
    if len(headers) == 1 and all(headers) and (fleet.claims.unit >= 0).all():
        return Filter(
            headers.pop(), None, condition.first_day, "" if finding.suspect.goes_on else condition.last_day or ""
        )
    lots = _months_in(condition)
    column = LOT_COLUMNS["build" if factor == BUILD_DATE else "sale"]
    return Filter(column, None, lots[0], "" if finding.suspect.goes_on else lots[-1])


def unit_filters(finding: UnitFinding) -> tuple[Filter, ...]:
    """None for a rise that touches all units."""
    return tuple(_filter(finding, each) for each in finding.conditions if each.factor != CLAIM_DATE)


def _header_for(fleet: Fleet, role: str) -> str | None:
    headers = {table.header(role) for table in fleet.claim_rows.tables if role in table.roles}
    return role if len(headers) > 1 else next(iter(headers), None)


def filters_of(finding: Finding) -> tuple[Filter, ...]:
    """For its units and its code, or else for its claims."""
    if not isinstance(finding, UnitFinding):
        return finding.filters if isinstance(finding, ClaimFinding) else ()
    column = finding.code_column or code_column(_fleet_of(finding))
    return (*unit_filters(finding), *([Filter(column, (finding.code,))] if finding.code and column else []))


def claim_filters(finding: Finding) -> tuple[Filter, ...]:
    """For just the claims behind it, which are those of its own months if it is a rise in calendar time."""
    header = (
        isinstance(finding, UnitFinding)
        and finding.factor == CLAIM_DATE
        and _header_for(_fleet_of(finding), CLAIM_DATE)
    )
    months = [Filter(header, None, finding.first_day or "", finding.last_day or "")] if header else []
    return (*filters_of(finding), *months)


def can_list_units(finding: UnitFinding) -> bool:
    return bool(_fleet_of(finding).unit_rows.tables and unit_filters(finding))


def units_in_service(finding: UnitFinding) -> Iterator[list[str]]:
    """Their rows as they stand in the user's files, under a header. Unsold ones are listed too, for containment."""
    fleet = select(_fleet_of(finding), unit_filters(finding))
    cohorts = fleet.cohorts
    conditions = [np.isin(cohorts.standing, (UNSOLD, SOLD_LATER)), cohorts.age_at_cut_off > cohorts.cover]
    status = np.select(conditions, ["not yet sold", "warranty ended"], "in service")
    has_left = cohorts.removed | ~np.isnan(cohorts.failed_at)
    units = fleet.units.where(~has_left[fleet.units.cohort])
    headers = fleet.unit_rows.headers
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
