"""What can be suspected: the units with one value of a column, a window of builds, or a window of months."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import each
from warrantyrel.base.text import listed
from warrantyrel.exposure.service import Builds, ServiceTable
from warrantyrel.fleet.views.factors import free_headers, names_single_units, unit_column

CLAIM_DATE = "claim_date"
CHART_LOT = "Lot"

_WINDOW_GROWTH = 1.4


@dataclass(frozen=True, eq=False)
class SuspectFamily:
    """The levels of one factor. `of_spans` is None for the months, which divide time and not units.

    The levels of a column have `labels`. Others are in order, and are suspected in windows.
    The windows that are tried run from the levels `first` to the levels `last`.
    """

    factor: str
    size: int
    of_spans: Indices | None
    of_claims: Indices
    first: Indices
    last: Indices
    labels: list[str] | None = None

    def in_windows(self, by_level: Array) -> Array:
        """From a row for each level to a row for each window."""
        if self.labels is not None:
            return by_level[self.first]
        running = np.concatenate([np.zeros_like(by_level[:1]), by_level.cumsum(axis=0)])
        return np.asarray(running[self.last + 1] - running[self.first])


@dataclass(frozen=True)
class Suspect:
    family: SuspectFamily
    first: int
    last: int

    def _holds(self, levels: Indices) -> Mask:
        return (levels >= self.first) & (levels <= self.last)

    @property
    def claims(self) -> Mask:
        return self._holds(self.family.of_claims)

    def spans(self, table: ServiceTable) -> Mask:
        of_spans = self.family.of_spans
        return np.ones(len(table.spans), bool) if of_spans is None else self._holds(of_spans)

    def cells(self, table: ServiceTable) -> Mask:
        """Months that are suspect up to the cut-off are taken to go on being so."""
        if self.family.of_spans is not None:
            return np.ones(len(table.cells), bool)
        return self._holds(np.minimum(table.cells.block, self.family.size - 1))

    @property
    def goes_on(self) -> bool:
        return self.family.labels is None and self.last == self.family.size - 1


def families_of(table: ServiceTable) -> tuple[list[SuspectFamily], list[Caution]]:
    """With a note on each column that had to be passed over."""
    fleet = table.fleet
    headers = free_headers(fleet)
    naming = [header for header in headers if names_single_units(fleet, header)]
    found = each(lambda header: _of_column(table, header), [header for header in headers if header not in naming])
    families = [family for family in found if isinstance(family, SuspectFamily) and len(family.first) > 1]
    notes = [note for note in found if isinstance(note, Caution)]
    if naming:
        message = f"Passed over, for naming single units: {listed([f'“{header}”' for header in naming])}."
        notes.append(Caution("column-passed-over", message))
    if builds := table.builds:
        families.append(family_of_builds(builds))
    elif len(fleet.lot_names) > 1:
        lots = np.arange(len(fleet.lot_names))
        of_claims = fleet.units.cohort[fleet.claims.unit]
        families.append(
            SuspectFamily(CHART_LOT, len(lots), table.spans.cohort, of_claims, lots, lots, list(fleet.lot_names))
        )
    months = table.grid.past
    if table.has_calendar and fleet.cut_off is not None and months > 2:
        families.append(
            SuspectFamily(CLAIM_DATE, months, None, np.where(table.dated, table.claims.block, -1), *_windows(months))
        )
    return families, notes


def family_of_builds(builds: Builds) -> SuspectFamily:
    return SuspectFamily(builds.role, len(builds), builds.of_spans, builds.of_claims, *_windows(len(builds)))


def _of_column(table: ServiceTable, header: str) -> SuspectFamily | Caution:
    try:
        column = unit_column(table.fleet, header)
    except InputError as error:
        return Caution("column-passed-over", f"Passed over: {error}")
    of_spans = column.of_units[table.spans.unit]
    present = np.bincount(of_spans, minlength=len(column.labels)) > 0
    present[column.blanks] = False
    levels = np.flatnonzero(present)
    return SuspectFamily(header, len(column.labels), of_spans, column.of_claims, levels, levels, column.labels)


def _windows(size: int) -> tuple[Indices, Indices]:
    """Enough windows that any other is nearly one of them, and all those that reach either end."""
    lengths = np.unique(np.round(_WINDOW_GROWTH ** np.arange(np.log(size) / np.log(_WINDOW_GROWTH))).astype(int))
    windows = {
        (first, first + length - 1)
        for length in lengths.tolist()
        for first in range(0, size - length + 1, max(length // 3, 1))
    }
    windows |= {(0, last) for last in range(size)} | {(first, size - 1) for first in range(size)}
    first, last = np.array(sorted(windows - {(0, size - 1)}), np.intp).T
    return first, last
