"""Every unit's time in service, by age and month, in a form from which any group's expected claims are quick to get.

Units that were sold together and watched alike form a stratum. A table has each stratum's time in each cell of age and
month, and each span of units has its share of its stratum.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import InputError
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.cells import Cells, Service, TimeGrid, cells_of, timing_of
from warrantyrel.exposure.observed import Spans, claim_costs, claims_of_known_units, spans_of
from warrantyrel.fleet.columns import alike_rows, linked, merged_key, one_row_of_each, totals
from warrantyrel.fleet.delay import matters
from warrantyrel.fleet.fleet import NEEDS_UNITS, Claims, Fleet
from warrantyrel.fleet.views.cover import under_common_cover
from warrantyrel.fleet.views.factors import through_units
from warrantyrel.fleet.views.lots import period_for
from warrantyrel.tables.dates import DAYS_A_MONTH, add_months, first_of_month

BUILD_DATE = "build_date"
SALE_DATE = "in_service_date"

_MOST_BINS = 220
_MOSTLY_KNOWN = 0.9
# Strata tell apart the ends of service that lie this many blocks apart.
_BLOCKS_ALIKE = 3
# With no serials, repeat claims cannot be seen. This much is allowed for them.
_UNSEEN_REPEATS = 1.25


@dataclass(frozen=True)
class Builds:
    """Each bin runs from its `first` day to its `last`. A span or a claim in no known bin has -1."""

    role: str
    first: Array
    last: Array
    of_spans: Indices
    of_claims: Indices

    def __len__(self) -> int:
        return len(self.first)

    @property
    def verb(self) -> str:
        return "built" if self.role == BUILD_DATE else "sold"

    @property
    def month_of_bin(self) -> Indices:
        return np.unique(first_of_month((self.first + self.last) // 2), return_inverse=True)[1]

    def months_in(self, first: Indices, last: Indices) -> Array:
        return np.asarray((self.last[last] - self.first[first] + 1) / DAYS_A_MONTH)


def builds_of(fleet: Fleet, spans: Spans) -> Builds | None:
    """By the date of build if that is mostly known. None where there are not two bins."""
    units = fleet.units
    by_build = _binned(fleet, spans, BUILD_DATE, units.built, fleet.claims.built, bool(units.built_by_month.any()))
    sold = fleet.cohorts.sold[units.cohort]
    return by_build or _binned(fleet, spans, SALE_DATE, sold, fleet.claims.sold, by_month=False)


def _binned(fleet: Fleet, spans: Spans, role: str, of_units: Array, own: Array, by_month: bool) -> Builds | None:
    days = np.floor(of_units[spans.unit])
    known = ~np.isnan(days)
    if not known.any() or spans.count @ known < _MOSTLY_KNOWN * spans.count.sum():
        return None
    distinct = np.unique(days[known])
    # Lots that are weeks or more apart each stand for the whole time up to the next.
    gap = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    is_monthly = by_month or (28 <= gap <= 31 and len(np.unique(first_of_month(distinct))) == len(distinct))
    week = 7 * np.ceil((np.ptp(distinct) + 1) / 7 / _MOST_BINS)
    key = first_of_month(distinct) if is_monthly else (distinct - distinct[0]) // week
    starts = np.flatnonzero(np.diff(key, prepend=-np.inf))
    first = key[starts] if is_monthly else distinct[starts]
    last = add_months(first, 1) - 1 if is_monthly else distinct[np.append(starts[1:], len(distinct)) - 1]
    if len(first) < 2:
        return None

    def bins(dates: Array) -> Indices:
        return np.where(np.isnan(dates), -1, (np.searchsorted(first, dates, side="right") - 1).clip(0))

    of_units_in_bins = bins(of_units)
    of_claims = through_units(fleet.claims, fleet.units, of_units_in_bins)
    of_claims = np.where(of_claims >= 0, of_claims, bins(own))
    if fleet.claims.count @ (of_claims >= 0) < _MOSTLY_KNOWN * fleet.claims.count.sum():
        return None
    return Builds(role, first, last, linked(of_units_in_bins, spans.unit, -1), of_claims)


@dataclass(frozen=True, eq=False)
class ServiceTable:
    """`so_far` and `to_come` have a row for each stratum and a column for each of the `cells`. Time whose claims are
    not yet reported is to come. Where cover does not end, that looks a year ahead, if there is a calendar.

    `claims` has a cell for each of the fleet's claims, and counts it only if it starts an episode. One that follows
    another of the same unit and code within a month does not.
    """

    fleet: Fleet
    grid: TimeGrid
    spans: Spans
    stratum: Indices
    share_so_far: Array
    share_to_come: Array
    cells: Cells
    so_far: Array
    to_come: Array
    claims: Cells
    dated: Mask
    costs: Array | None
    has_calendar: bool
    cover_ends: bool

    @cached_property
    def builds(self) -> Builds | None:
        return builds_of(self.fleet, self.spans)

    @cached_property
    def band_ages(self) -> Array:
        """At the bands' edges, in steps."""
        return self.grid.band_ages(-self.spans.age_at_cut_off, self.spans.count)

    @cached_property
    def exposure(self) -> Array:
        """Of all units so far, by cell."""
        return np.asarray(self.so_far.sum(axis=0))

    @cached_property
    def bands_seen(self) -> int:
        return int(self.cells.band[self.exposure > 0].max()) + 1

    @property
    def month(self) -> float:
        """Its length in the data's unit of age, or 1 where that is no unit of time."""
        return 1.0 if math.isnan(self.grid.days) else DAYS_A_MONTH / self.grid.days

    @property
    def age_axis(self) -> str:
        return f"Age ({self.fleet.age_unit})" if math.isnan(self.grid.days) else "Months in service"

    @cached_property
    def band_months(self) -> Array:
        """The edges of the bands that have been seen, in months in service."""
        edges = self.band_ages[: self.bands_seen + 1] * self.grid.step_length
        return np.asarray(np.minimum(edges, self.spans.end.max()) / self.month)

    def by_band(self, by_cell: Array) -> Array:
        """From a column for each cell to one for each band. Ages beyond those seen count as the last that was."""
        return np.asarray(
            by_cell @ (self.cells.band.clip(max=self.bands_seen - 1)[:, None] == np.arange(self.bands_seen))
        )

    def claims_by_band(self, row: Indices, rows: int, count: Array) -> Array:
        """The claims' counts, added up for each `row` and band. A claim whose row is -1 is left out."""
        bands = self.bands_seen
        place = (row + 1) * bands + self.claims.band.clip(max=bands - 1)
        return totals(place, count, (rows + 1) * bands).reshape(-1, bands)[1:]

    def by_stratum(self, row: Indices, rows: int, shares: Array) -> Array:
        """The spans' shares, added up for each `row` and stratum. A span whose row is -1 is left out."""
        strata = len(self.so_far)
        return totals((row + 1) * strata + self.stratum, shares, (rows + 1) * strata).reshape(-1, strata)[1:]


def service_table(whole: Fleet) -> ServiceTable:
    if not whole.has_units:
        raise InputError(
            f"The search for problems needs {NEEDS_UNITS}, since claims alone do not say how many units there are."
        )
    whole.refuse_unlinked("The search for problems")
    whole = under_common_cover(whole)
    fleet = replace(whole, claims=claims_of_known_units(whole))
    spans = spans_of(fleet)
    spans = spans.where(spans.end > spans.entry)
    if not len(spans):
        raise InputError("No unit was in service by the cut-off, so there is nothing to compare.")
    has_calendar = bool(fleet.cut_off is not None or fleet.period)
    oldest = float(max(spans.end.max(), fleet.claims.upper.max(initial=0)))
    claims = fleet.claims
    present_age = spans.age_at_cut_off
    if not has_calendar:
        # With no dates, all units are taken as sold together, and each passes out of sight at its own age.
        spans = replace(spans, last_seen=spans.watched_to, age_at_cut_off=np.full(len(spans), oldest))
        claims = replace(claims, age_at_cut_off=np.full(len(claims), oldest))
    grid = TimeGrid.of(fleet, period_for(fleet, oldest), float(spans.age_at_cut_off.max()))
    cover_ends = bool(np.isfinite(spans.cover).all())
    a_year = grid.blocks_in(12) * grid.block_length
    grid = grid.reaching(float(spans.cover.max()) if cover_ends else a_year)
    last_age = np.minimum(spans.cover, math.inf if cover_ends else present_age + a_year * has_calendar)
    last_age = np.where(spans.removed | spans.failed, spans.end, np.maximum(last_age, spans.end))
    checkpoint()
    stratum, cells, so_far, to_come = _tables(spans, last_age, grid, fleet)
    watched = spans.count * (spans.end - spans.entry)
    left = spans.count * (last_age - spans.end + 1e-9)
    timing = timing_of(claims, fleet, grid)
    block = np.minimum(grid.block_of(timing.happened), grid.past - 1)
    episodes = claims.count * _starts_an_episode(claims, grid.block_length)
    return ServiceTable(
        fleet=fleet,
        grid=grid,
        spans=spans,
        stratum=stratum,
        share_so_far=watched / totals(stratum, watched)[stratum],
        share_to_come=left / totals(stratum, left)[stratum],
        cells=cells,
        so_far=so_far,
        to_come=to_come,
        claims=Cells.of(episodes, band=timing.band, rush=timing.rush, block=block),
        dated=timing.dated & has_calendar,
        costs=claim_costs(claims),
        has_calendar=has_calendar,
        cover_ends=cover_ends,
    )


def _tables(spans: Spans, last_age: Array, grid: TimeGrid, fleet: Fleet) -> tuple[Indices, Cells, Array, Array]:
    """Each span's stratum, the cells, and the time in them so far and to come."""
    alike = alike_rows([spans.age_at_cut_off, spans.entry, spans.end, last_age, spans.cover])
    example = one_row_of_each(alike)
    kinds = replace(spans.where(example), count=totals(alike, spans.count))
    sold_at = -kinds.age_at_cut_off
    coarse = _BLOCKS_ALIKE * grid.block_length
    cut_short = np.where(kinds.end < np.minimum(kinds.age_at_cut_off, kinds.cover), kinds.end // coarse, -1)
    stratum = merged_key([grid.step_of(sold_at), kinds.entry // coarse, cut_short, grid.in_steps(kinds.cover)])

    def between(start: Array, stop: Array) -> Cells:
        service = Service.of(
            kinds.count,
            sold_at=sold_at,
            start=sold_at + start,
            stop=sold_at + stop,
            cover=kinds.cover,
            sale_lot=stratum,
        )
        return cells_of(service, grid)

    watched = between(kinds.entry, kinds.end)
    every = Cells.joined([watched, between(kinds.end, last_age[example])])
    is_known = np.append(_share_reported(fleet, grid)[watched.step], np.zeros(len(every) - len(watched)))
    cell = every.key("band", "rush", "block")
    shape = int(stratum.max()) + 1, int(cell.max()) + 1
    so_far, to_come = (
        totals(every.sale_lot * shape[1] + cell, every.count * share, shape[0] * shape[1]).reshape(shape)
        for share in (is_known, 1 - is_known)
    )
    return stratum[alike], every.where(one_row_of_each(cell)), so_far, to_come


def _share_reported(fleet: Fleet, grid: TimeGrid) -> Array:
    """Of the claims that happen in each step."""
    delay = fleet.pending_delay
    if delay is None or not matters(delay):
        return np.ones(len(grid.edges) - 1)
    within = (np.arange(5) + 0.5) / 5
    days_ago = -(grid.edges[:-1, None] + np.diff(grid.edges)[:, None] * within) * grid.days
    arrived = np.append(0, delay.count.cumsum())[np.searchsorted(delay.time, days_ago, side="right")]
    return np.asarray(arrived.mean(axis=1).clip(0, 1))


def _starts_an_episode(claims: Claims, within: float) -> Mask:
    order = np.lexsort([claims.upper, claims.code, claims.serial])
    serial = claims.serial[order]
    follows = (np.diff(serial) == 0) & (serial[1:] >= 0) & (np.diff(claims.code[order]) == 0)
    starts = np.ones(len(claims), bool)
    starts[order[1:]] = ~(follows & (np.diff(claims.upper[order]) <= within))
    return starts


def dispersion(table: ServiceTable, row: Indices, rows: int, by_stratum: Array) -> Array:
    """For each row of claims, the variance of a count over its mean, given the claims expected `by_stratum`.

    It is one, and the pairs of claims that share a unit beyond what chance would give, for each claim.
    """
    claims = table.fleet.claims
    if not table.fleet.tells_units_apart:
        return np.full(rows, _UNSEEN_REPEATS)
    kept = (row >= 0) & (claims.serial >= 0)
    pairs, of_claims = np.unique(claims.serial[kept] * rows + row[kept], return_inverse=True)
    of_one_unit = totals(of_claims, table.claims.count[kept])
    seen = totals(pairs % rows, of_one_unit * (of_one_unit - 1), rows)
    by_chance = (by_stratum**2 / totals(table.stratum, table.spans.count)[:, None]).sum(axis=0)
    return np.asarray(1 + (seen - by_chance).clip(0) / by_stratum.sum(axis=0).clip(1))
