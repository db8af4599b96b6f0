"""A fleet at a glance: sales and claims by month, its Nevada chart, and which fields are missing."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.tables.dates import iso, month_of, month_start
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import BLANKS
from warrantyrel.tables.table import Table


@dataclass(frozen=True)
class ByMonth:
    """`returns[i, j]` of the units `sold` in month i were claimed in month j; months count from January 1970.

    `estimated` is the part of `sold` that the sales lag supplied. `claims` counts every dated claim, and
    `left_out` those that lack a date for the chart.
    """

    months: Array
    sold: Array
    estimated: Array
    claims: Array
    returns: Array
    left_out: int
    of_every_claim: bool

    @property
    def labels(self) -> list[str]:
        return [iso(day)[:7] for day in month_start(self.months).tolist()]

    def nevada_rows(self) -> list[list[str | int]]:
        """The chart with its header, aligned by calendar, in a layout that reads back in."""
        labels = self.labels
        last = int(np.flatnonzero(self.sold).max(initial=-1))
        rows: list[list[str | int]] = [["Sale month", "Sold", *labels]]
        for lot in range(last + 1):
            rows.append(
                [
                    labels[lot],
                    round(self.sold[lot]),
                    *[""] * lot,
                    *map(round, self.returns[lot, lot:].tolist()),
                ]
            )
        return rows


def by_month(fleet: FirstFailures, every_claim: Claims | None = None) -> ByMonth | None:
    """None for a fleet with no dates. Its claims by month are the first ones, unless `every_claim` is given."""
    claims = fleet.claims
    survivors = fleet.survivors
    days = np.concatenate([claims.sold, survivors.sold, claims.claimed, [fleet.cut_off or np.nan]])
    if np.isnan(days[:-1]).all():
        return None
    first, last = month_of(np.array([np.nanmin(days), np.nanmax(days)]))
    size = int(last - first) + 1

    def tally(day: Array, count: Array) -> Array:
        known = ~np.isnan(day)
        return totals((month_of(day[known]) - first).astype(np.intp).clip(0, size - 1), count[known], size)

    counted = claims if every_claim is None else every_claim
    both = claims.claimed >= claims.sold
    returns = np.zeros((size, size))
    cells = tuple((month_of(day[both]) - first).astype(np.intp) for day in (claims.sold, claims.claimed))
    np.add.at(returns, cells, claims.count[both])
    return ByMonth(
        first + np.arange(size),
        tally(claims.sold, claims.count) + tally(survivors.sold, survivors.count),
        tally(survivors.sold, survivors.count * survivors.estimated),
        tally(counted.claimed, counted.count),
        returns,
        round(float(claims.count[~both].sum())),
        every_claim is not None,
    )


@dataclass(frozen=True)
class Pattern:
    """`rows` of a table have a value for just those of its roles that `present` marks."""

    table: str
    present: dict[str, bool]
    rows: int


def missing_patterns(table: Table) -> list[Pattern]:
    """The commonest first."""
    roles = [role for role in ROLES if role in table.roles]
    pattern = np.zeros(len(table.rows), np.int32)
    for bit, role in enumerate(roles):
        cells = table.cells(table.roles[role])
        short = np.flatnonzero(np.strings.str_len(cells.values) <= max(map(len, BLANKS)))
        filled = np.ones(len(cells.values), np.int32)
        filled[short] = [text.lower() not in BLANKS for text in cells.values[short].tolist()]
        pattern |= (filled << bit)[cells.codes]
    counts = np.bincount(pattern)
    found = sorted(np.flatnonzero(counts).tolist(), key=lambda code: -counts[code]) if roles else []
    return [
        Pattern(table.name, {role: bool(code >> bit & 1) for bit, role in enumerate(roles)}, int(counts[code]))
        for code in found
    ]
