"""A finding's units: the filters that select them, their lots, and the list of those that are still in service."""

from collections.abc import Iterator

import numpy as np

from warrantyrel.analyses.scan.scan import Finding, days_of
from warrantyrel.analyses.scan.suspects import CLAIM_DATE
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.builds import BUILD_DATE
from warrantyrel.fleet.fleet import SOLD_LATER, UNSOLD, Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.views.lot_months import LOT_COLUMNS
from warrantyrel.fleet.views.selection import select
from warrantyrel.tables.dates import iso, month_of, month_start

_ROWS_AT_A_TIME = 20_000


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
