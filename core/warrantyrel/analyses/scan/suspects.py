"""What can be suspected: the units with one value of a column, a window of builds, or a window of months."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import each
from warrantyrel.base.text import listed
from warrantyrel.exposure.service import Builds, ServiceTable
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.views.factors import free_headers, names_single_units, unit_column

CLAIM_DATE = "claim_date"
CHART_LOT = "Lot"

_WINDOW_GROWTH = 1.4
_MOST_LEVELS_CROSSED = 12
_MOST_COLUMNS_CROSSED = 4
# Their chance of a false finding, as a share of that of the plain families.
_OF_PAIRS = 0.15


@dataclass(frozen=True, eq=False)
class SuspectFamily:
    """The levels of one factor. `of_spans` is None for the months, which divide time and not units.

    The levels of a column have `labels`. Others are in order, and are suspected in windows.
    The windows that are tried run from the levels `first` to the levels `last`.
    One that is `crossed` has a level for each pair of levels of two others, and no window leaves a level of the first.
    A `weight` is its share of the chance of a false finding, beside a plain family's.
    """

    factor: str
    size: int
    of_spans: Indices | None
    of_claims: Indices
    first: Indices
    last: Indices
    labels: list[str] | None = None
    crossed: tuple[SuspectFamily, SuspectFamily] | None = None
    weight: float = 1.0
    comes_last: bool = False
    """Whether it may merely stand for another factor, as serials do for models, which is then named first."""

    @property
    def run(self) -> int:
        """The number of levels along which a window can lie."""
        return self.crossed[1].size if self.crossed else self.size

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
        return self.family.labels is None and (self.last + 1) % self.family.run == 0

    @property
    def halves(self) -> tuple[Suspect, ...]:
        """Of a crossed family, the two conditions. Any other is its own only one."""
        if self.family.crossed is None:
            return (self,)
        outer, inner = self.family.crossed
        level = self.first // inner.size
        return Suspect(outer, level, level), Suspect(inner, self.first % inner.size, self.last % inner.size)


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
            SuspectFamily(CLAIM_DATE, months, None, np.where(table.dated, table.claims.block, -1), *windows(months))
        )
    return families, notes


def family_of_builds(builds: Builds) -> SuspectFamily:
    return SuspectFamily(builds.role, len(builds), builds.of_spans, builds.of_claims, *windows(len(builds)))


def crossed_families(table: ServiceTable, families: list[SuspectFamily]) -> list[SuspectFamily]:
    """Each column of few levels with the months of build, and with each other such column."""
    columns = [each for each in families if each.labels and each.size <= _MOST_LEVELS_CROSSED][:_MOST_COLUMNS_CROSSED]
    pairs = list(combinations(columns, 2))
    builds = table.builds
    if builds and (months := int(builds.month_of_bin.max()) + 1) > 2:
        of_spans, of_claims = (linked(builds.month_of_bin, each, -1) for each in (builds.of_spans, builds.of_claims))
        by_month = SuspectFamily(builds.role, months, of_spans, of_claims, *windows(months))
        pairs += [(column, by_month) for column in columns]
    return [replace(_crossed(*pair), weight=_OF_PAIRS * len(families) / len(pairs)) for pair in pairs]


def _crossed(outer: SuspectFamily, inner: SuspectFamily) -> SuspectFamily:
    assert outer.of_spans is not None
    assert inner.of_spans is not None
    of_spans, of_claims = (
        np.where((first < 0) | (second < 0), -1, first * inner.size + second)
        for first, second in ((outer.of_spans, inner.of_spans), (outer.of_claims, inner.of_claims))
    )
    first, last = ((outer.first[:, None] * inner.size + each).ravel() for each in (inner.first, inner.last))
    size = outer.size * inner.size
    labels = None if inner.labels is None else [""] * size
    return SuspectFamily(
        f"{outer.factor} and {inner.factor}", size, of_spans, of_claims, first, last, labels, (outer, inner)
    )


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


def windows(size: int) -> tuple[Indices, Indices]:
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
