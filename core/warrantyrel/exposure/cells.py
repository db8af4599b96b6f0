"""Time in service, added up in cells of lot, age and calendar time.

The steps in which calendar time and age are counted.
Time is measured from the cut-off, in the fleet's unit of age, and is negative in the past. It is cut into blocks, which
are months wherever the data allow, and each block into equal steps. A unit's age is the number of steps since the one
in which it was sold.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.columns import Columns, Links, merged_key, one_row_of_each, totals
from warrantyrel.fleet.fleet import Claims, Facts
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, month_of, month_start

_STEPS_A_BLOCK = 4
_MOST_PAST_BLOCKS = 96
MOST_FUTURE_BLOCKS = 600
# Bands of age are one block wide up to this many blocks, and then grow by this factor.
_EVEN_BANDS = 24
_BAND_GROWTH = 1.08
_ROUNDING = 1e-6
# Months of unequal length leave so little of a step outside a gap in the records.
_SLIVER = 0.08
NO_DELAY = Points(np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class TimeGrid:
    """It has `past` blocks before the cut-off and `future` ones after it. Each is about `block_length` long.

    Where `months` is not 0, a block is that many months of the calendar, counted from the day of the cut-off.
    `days` are those in one unit of age, NaN if that is no unit of time.
    """

    block_length: float
    steps_a_block: int
    past: int
    future: int
    months: int
    cut_off: float | None
    days: float
    unrecorded: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, fleet: Facts, usual_period: float, history: float) -> TimeGrid:
        """Reaching back over this much `history`. Data that are counted by period have a step for each."""
        days = DAYS_IN.get(fleet.age_unit, math.nan)
        length = usual_period
        steps = _STEPS_A_BLOCK
        if fleet.period:
            steps = 1 if math.isnan(days) else max(round(DAYS_A_MONTH / (fleet.period * days)), 1)
            length = steps * fleet.period
        merged = max(math.ceil(history / length / _MOST_PAST_BLOCKS), 1)
        by_calendar = fleet.cut_off is not None and fleet.age_unit == "days" and not fleet.period
        past = math.ceil(history / (length * merged) - _ROUNDING) + by_calendar
        steps *= merged if fleet.period else 1
        return cls(length * merged, steps, max(past, 1), 1, merged * by_calendar, fleet.cut_off, days, fleet.unrecorded)

    def reaching(self, time: float) -> TimeGrid:
        blocks = min(time / self.block_length, MOST_FUTURE_BLOCKS)
        return replace(self, future=math.ceil(blocks) + 1)

    @property
    def blocks(self) -> int:
        return self.past + self.future

    @property
    def now(self) -> int:
        """The first step after the cut-off."""
        return self.past * self.steps_a_block

    @property
    def step_length(self) -> float:
        return self.block_length / self.steps_a_block

    @property
    def blocks_a_year(self) -> float:
        """NaN where ages are in no unit of time."""
        return DAYS_IN["years"] / (self.block_length * self.days)

    def blocks_in(self, months: float) -> int:
        """A block counts as a month where ages are in no unit of time."""
        return max(round(months if math.isnan(self.days) else months / 12 * self.blocks_a_year), 1)

    @cached_property
    def block_edges(self) -> Array:
        blocks = np.arange(-self.past, self.future + 1.0)
        if not self.months or self.cut_off is None:
            return blocks * self.block_length
        first_day = np.array([self.cut_off + 1])
        month = month_of(first_day) + self.months * blocks
        day_of_month = first_day - month_start(month_of(first_day))
        return np.asarray(np.minimum(month_start(month) + day_of_month, month_start(month + 1) - 1) - first_day)

    @cached_property
    def edges(self) -> Array:
        """Of the steps."""
        in_blocks = np.arange(self.blocks * self.steps_a_block + 1) / self.steps_a_block
        return np.interp(in_blocks, np.arange(self.blocks + 1), self.block_edges)

    @cached_property
    def share_recorded(self) -> Array:
        """Of each step, the part whose claims the export has."""
        share = np.ones(len(self.edges) - 1)
        for first, last in self.unrecorded:
            days = np.array([first - 1, last]) - (self.cut_off or 0)
            share -= self.shares_by_period(days / self.days)[:, 0]
        return share.clip(0)

    @property
    def block_middles(self) -> Array:
        return (self.block_edges[1:] + self.block_edges[:-1]) / 2

    def step_of(self, time: Array) -> Indices:
        """A time on an edge belongs to the step that starts there."""
        steps = np.searchsorted(self.edges, time + _ROUNDING * self.step_length, side="right") - 1
        return steps.clip(0, len(self.edges) - 2)

    def block_of(self, time: Array) -> Indices:
        return self.step_of(time) // self.steps_a_block

    def in_steps(self, cover: Array) -> Indices:
        """A length of cover, to the nearest block. One with no end is longer than any age."""
        blocks = np.round(np.minimum(cover / self.block_length, 4 * MOST_FUTURE_BLOCKS))
        return np.asarray(blocks * self.steps_a_block, np.intp)

    @cached_property
    def band_edges(self) -> Indices:
        """Of age, in steps. The bands are narrow at first, where the rate changes fastest."""
        block = self.steps_a_block
        early = np.round(block * np.array([0.25, 0.5, 0.75, 1.5]))
        grown = block * np.round(_EVEN_BANDS * _BAND_GROWTH ** np.arange(1, 50))
        return np.unique(np.concatenate([early, block * np.arange(_EVEN_BANDS + 1), grown])).astype(np.intp)

    def band_ages(self, sold_at: Array, count: Array) -> Array:
        """The usual ages at the bands' edges, in steps, for units that were sold at these times."""
        first_step = (self.edges[self.step_of(sold_at) + 1] - sold_at) / self.step_length
        return np.asarray(np.maximum(self.band_edges - 1 + np.average(first_step.clip(0.1, 1), weights=count), 0))

    def band_of(self, age: Indices) -> Indices:
        return (np.searchsorted(self.band_edges, age, side="right") - 1).clip(0, len(self.band_edges) - 2)

    def rush_of(self, steps_left: Indices) -> Indices:
        """2 in the last days of cover, 1 in the rest of its last month, and else 0."""
        in_last_month = steps_left <= self.steps_a_block
        return np.where(steps_left <= self.steps_a_block // 4, 2, in_last_month).astype(np.intp)

    def shares_by_period(self, period_edges: Array) -> Array:
        """The share of each step, in rows, that lies in each period."""
        start = np.maximum(self.edges[:-1, None], period_edges[:-1])
        stop = np.minimum(self.edges[1:, None], period_edges[1:])
        return np.asarray((stop - start).clip(0) / np.diff(self.edges)[:, None])


@dataclass(frozen=True)
class Service(Columns):
    """Units that were sold at the time `sold_at`, and can claim from the time `start` to the time `stop`.

    Their `lot` is the block of time in which they were built, or else sold. Their `sale_lot` is the row under which
    the forecast shows them.
    """

    sold_at: Array
    start: Array
    stop: Array
    cover: Array
    lot: Indices
    sale_lot: Links


@dataclass(frozen=True)
class Cells(Columns):
    """Each has a `count` of time in service, or of claims. `step` and `block` say when its claims are reported.

    `band` is that of age, and `rush` says how near the end of cover is.
    """

    lot: Indices
    sale_lot: Links
    band: Indices
    rush: Indices
    step: Indices
    block: Indices

    def key(self, *names: str) -> Indices:
        return merged_key([getattr(self, name) for name in names])

    def merged(self, *names: str) -> Cells:
        """With one row for each combination of these columns. The others then say nothing."""
        key = self.key(*names)
        return replace(self.where(one_row_of_each(key)), count=totals(key, self.count))

    def by_rate(self) -> Cells:
        """With one row for all the cells that have the same rate."""
        return self.merged(*RATE_COLUMNS)


RATE_COLUMNS = ("lot", "band", "rush", "block")


def cells_of(units: Service, grid: TimeGrid, delay: Points = NO_DELAY) -> Cells:
    """`delay` gives the chance that a claim is reported so many whole steps after it happens."""
    units = units.where((units.stop > units.start) & (units.count != 0) & (units.start < grid.edges[-1]))
    if not len(units):
        return Cells.of(np.empty(0))
    sale_step = grid.step_of(units.sold_at)
    cover = grid.in_steps(units.cover)
    stratum = merged_key([sale_step, units.lot, units.sale_lot, cover])
    example = one_row_of_each(stratum)
    exposure = _exposure_by_age(units, stratum, sale_step, grid)
    of_stratum, age = np.nonzero(exposure)
    row = example[of_stratum]
    happening = Cells.of(
        exposure[of_stratum, age],
        lot=units.lot[row],
        sale_lot=units.sale_lot[row],
        band=grid.band_of(age),
        rush=grid.rush_of(cover[row] - age),
        step=sale_step[row] + age,
    )
    if grid.unrecorded:
        recorded = grid.share_recorded.take(happening.step, mode="clip")
        happening = replace(happening, count=happening.count * recorded).where(recorded > _SLIVER)
    return _as_reported(happening, delay, grid)


def _exposure_by_age(units: Service, stratum: Indices, sale_step: Indices, grid: TimeGrid) -> Array:
    """A row for each stratum of units, and a column for each step of age.

    Units are added at their start and taken away at their stop, so that a running sum gives those in service.
    """
    ends = [time.clip(grid.edges[0], grid.edges[-1]) for time in (units.start, units.stop)]
    steps = [np.maximum(grid.step_of(time), sale_step) for time in ends]
    shape = (int(stratum.max()) + 1, int((steps[1] - sale_step).max()) + 2)
    part_steps = np.zeros(shape[0] * shape[1])
    changes = np.zeros(len(part_steps))
    for time, step, sign in zip(ends, steps, (1, -1), strict=True):
        place = stratum * shape[1] + step - sale_step
        part_steps += totals(place, sign * units.count * (grid.edges[step + 1] - time), len(changes))
        changes += totals(place + 1, sign * units.count, len(changes))
    every_step = sale_step[one_row_of_each(stratum), None] + np.arange(shape[1])
    widths = np.diff(grid.edges).take(every_step, mode="clip")
    exposure = part_steps.reshape(shape) + changes.reshape(shape).cumsum(axis=1) * widths
    rounding = 1e-7 * grid.step_length * totals(stratum, np.abs(units.count))[:, None]
    return np.where(exposure > rounding, exposure, 0)


def _as_reported(cells: Cells, delay: Points, grid: TimeGrid) -> Cells:
    parts = []
    for steps, chance in zip(delay.time.astype(np.intp), delay.count, strict=True):
        checkpoint()
        parts.append(replace(cells, count=cells.count * chance, step=cells.step + steps))
    return in_one_table(parts, grid)


def in_one_table(parts: Sequence[Cells], grid: TimeGrid) -> Cells:
    cells = Cells.joined(parts).merged("sale_lot", "lot", "band", "rush", "step")
    cells = replace(cells, block=cells.step // grid.steps_a_block)
    return cells.where(cells.block < grid.blocks)


def delay_in_steps(delay: Points, grid: TimeGrid) -> Points:
    """From a delay in the unit of age. One that lies between two whole steps is divided between them."""
    steps = delay.time / grid.step_length
    earlier = np.floor(steps)
    late_share = steps - earlier
    chance = totals(
        np.append(earlier, earlier + 1).astype(np.intp),
        np.append(delay.count * (1 - late_share), delay.count * late_share),
    )
    return Points(np.flatnonzero(chance).astype(float), chance[chance > 0])


def ages_of(claims: Claims) -> Array:
    return np.asarray((claims.lower.clip(0) + claims.upper) / 2)


@dataclass(frozen=True)
class Timing:
    """When each claim `happened` and its unit was sold, and its cell of age. Those not `dated` are at the cut-off."""

    happened: Array
    sold_at: Array
    dated: Mask
    band: Indices
    rush: Indices


def timing_of(claims: Claims, fleet: Facts, grid: TimeGrid) -> Timing:
    age = ages_of(claims)
    by_date = (claims.claimed - (fleet.cut_off or math.nan)) / grid.days
    by_age = age - claims.age_at_cut_off
    is_vague = np.isnan(claims.claimed) & (claims.upper - claims.lower.clip(0) > 3 * grid.block_length)
    happened = by_age if fleet.period else np.where(np.isnan(by_date), by_age, by_date)
    dated = ~np.isnan(happened) & ~is_vague
    # A claim at the very end of a step belongs to it.
    happened = np.nan_to_num(happened) - 1e-3 * grid.step_length
    sold_at = np.where(np.isnan(claims.age_at_cut_off), happened - age, -claims.age_at_cut_off)
    happened = np.maximum(happened, sold_at)
    age_in_steps = grid.step_of(happened) - grid.step_of(sold_at)
    cover = grid.in_steps(np.where(np.isnan(claims.cover), np.inf, claims.cover))
    return Timing(happened, sold_at, dated, grid.band_of(age_in_steps), grid.rush_of(cover - age_in_steps))
