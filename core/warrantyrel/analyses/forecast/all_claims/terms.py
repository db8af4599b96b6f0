"""The terms of the rate model: log rate = age curve + rush + season + month effect + lot effect.

Each term is a set of curves over one factor, with normal coefficients. Their spread is not known, and may be 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.exposure.cells import TimeGrid
from warrantyrel.exposure.poisson import yearly_waves

FACTORS = ("band", "rush", "block", "lot")
# A shorter history cannot tell a season from the effect of age.
YEARS_FOR_A_SEASON = 1.5
_CALM_MONTHS = 9
_WALK_MONTHS = 24


@dataclass(frozen=True, eq=False)
class Term:
    """`curves` has a row for each level of the `factor`, past and future, and a column for each coefficient.

    `spreads` are the standard deviations that the coefficients may have. If one is 0, its prior chance is `absent`.
    """

    name: str
    factor: str
    curves: Array
    spreads: tuple[float, ...]
    absent: float = 0.4
    goes_on: float = 0.0
    """The spread of the term's steps in the months or lots to come, as a share of that of its past ones."""
    walks: bool = False

    def to_come(self, shocks: Array, spread: Array, grid: TimeGrid) -> Array:
        """From standard normal `shocks`, with a column for each draw. The first column becomes the estimate."""
        steps = self.goes_on * spread * shocks
        steps[:, 0] = 0 if self.walks else min(spread[0], 0.5) ** 2 / 2
        return walked(steps, grid) if self.walks else steps


def walked(steps: Array, grid: TimeGrid) -> Array:
    """A random walk over the blocks to come. It ends after a while, since rates do not wander off for ever."""
    is_taken = np.arange(len(steps)) < grid.blocks_in(_WALK_MONTHS)
    return np.cumsum(steps * is_taken[:, None], axis=0)


def _doubling(first: float, count: int) -> tuple[float, ...]:
    return (0.0, *(first * 2.0 ** np.arange(count)).tolist())


def _walk(levels: int, steps: int) -> Array:
    """A random walk that takes its first `steps` between neighbouring levels, and then stays put."""
    return np.tri(levels, steps, -1)


def weibull_terms(log_ages: Array, bands_seen: int, reach: float) -> list[Term]:
    """A rate that is a power of age, and is held level past `reach` times the oldest age seen."""
    oldest = log_ages[bands_seen - 1]
    log_age = np.minimum(log_ages, oldest + np.log(reach)) - oldest
    return [
        Term("level", "band", np.ones((len(log_ages), 1)), (5.0,)),
        Term("slope", "band", log_age[:, None] + 1, (1.2,)),
        Term("first days", "band", np.eye(len(log_ages), 1), (0.15, 0.6, 2.0)),
    ]


def rate_terms(log_ages: Array, bands_seen: int, grid: TimeGrid, past: int, has_calendar: bool) -> list[Term]:
    """For data that end after `past` blocks. The rate is held level past the oldest age seen."""
    log_age = np.minimum(log_ages, log_ages[bands_seen - 1])
    knots = log_ages[1 : bands_seen - 1]
    # Bends are in log age, and are scaled so that narrow bands do not make the curve looser.
    bends = (log_age[:, None] - knots).clip(0) * np.sqrt(np.diff(log_ages[: bands_seen - 1]))
    terms = [
        *weibull_terms(log_ages, bands_seen, 1),
        Term("bends", "band", bends, _doubling(0.1, 5)),
        Term("age walk", "band", _walk(len(log_ages), bands_seen - 1), _doubling(0.03, 4)),
        Term("rush", "rush", np.array([[0, 0], [1, 0], [1, 0.5]]), _doubling(0.2, 3)),
    ]
    if not has_calendar:
        return terms
    if past >= YEARS_FOR_A_SEASON * grid.blocks_a_year and grid.blocks_a_year >= 4:
        waves = yearly_waves(grid.block_middles / (grid.block_length * grid.blocks_a_year))
        terms.append(Term("season", "block", waves, _doubling(0.04, 5)))
    each_block = np.eye(grid.blocks, past)
    walk = _walk(grid.blocks, past - 1)
    early_walk = _walk(grid.blocks, max(past - grid.blocks_in(_CALM_MONTHS), 0))
    return [
        *terms,
        Term("month", "block", each_block, _doubling(0.02, 6), goes_on=1),
        Term("month walk", "block", walk, _doubling(0.015, 6), absent=0.8, goes_on=1, walks=True),
        # Upheavals that are over, as after a launch, may come again, but are not to be expected every month.
        Term("old upheavals", "block", early_walk, _doubling(0.06, 4), absent=0.7, goes_on=0.3, walks=True),
        Term("lot", "lot", each_block, _doubling(0.03, 6), goes_on=1),
        Term("lot walk", "lot", walk, _doubling(0.015, 5), goes_on=1, walks=True),
    ]
