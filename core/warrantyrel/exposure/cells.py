"""Time in service, added up in cells of lot, age and calendar time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.grid import TimeGrid
from warrantyrel.fleet.columns import Columns, Links, merged_key, one_row_of_each, totals
from warrantyrel.fleet.fleet import Claims, Facts
from warrantyrel.life.data import Points

NO_DELAY = Points(np.zeros(1), np.ones(1))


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
