"""The steps in which calendar time and age are counted.

Time is measured from the cut-off, in the fleet's unit of age, and is negative in the past. It is cut into blocks, which
are months wherever the data allow, and each block into equal steps. A unit's age is the number of steps since the one
in which it was sold.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.fleet.fleet import Facts
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, month_of, month_start

_STEPS_A_BLOCK = 4
_MOST_PAST_BLOCKS = 96
MOST_FUTURE_BLOCKS = 600
# Bands of age are one block wide up to this many blocks, and then grow by this factor.
_EVEN_BANDS = 24
_BAND_GROWTH = 1.08
_ROUNDING = 1e-6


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
        return cls(length * merged, steps, max(past, 1), 1, merged * by_calendar, fleet.cut_off, days)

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
