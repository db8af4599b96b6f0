"""Service that will not be given: that of units which fail for good, or which pass a lower usage limit."""

from dataclasses import replace

import numpy as np

from warrantyrel.analyses.forecast.all_claims.blend import Blend
from warrantyrel.base.arrays import TINY
from warrantyrel.exposure.cells import Cells
from warrantyrel.exposure.grid import TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import totals

_FEWEST_READINGS = 10
_MOST_READINGS = 5000
# Claims tell of the usage at ages within about this factor of their own, as a logarithm.
_NEARBY_AGES = 0.3


def with_fewer_units(cells: Cells, blend: Blend, grid: TimeGrid) -> Cells:
    """Where a unit claims only once, each lot's units dwindle at the rate at which they claim."""
    lot = cells.key("sale_lot", "lot")
    steps = len(grid.edges) - 1
    place = lot * steps + cells.step
    size = (lot.max(initial=0) + 1) * steps
    exposure = totals(place, cells.count, size)
    hazard = (totals(place, cells.count * blend.rate(cells), size) / exposure.clip(TINY)).reshape(-1, steps)
    hazard = hazard * grid.step_length
    at_start = np.exp(hazard - hazard.cumsum(axis=1))
    through_the_step = -np.expm1(-hazard.clip(1e-12)) / hazard.clip(1e-12)
    return replace(cells, count=cells.count * (at_start * through_the_step).ravel()[place])


def knows_usage(history: History) -> bool:
    claims = history.fleet.claims
    return bool(np.count_nonzero((claims.usage > 0) & (claims.upper > 0)) >= _FEWEST_READINGS)


def within_limit(cells: Cells, history: History, limit: float) -> Cells:
    """Under a lower usage limit, each age keeps the share of its claims that would have been inside it."""
    present = history.fleet.usage_limit
    if limit >= present or not knows_usage(history):
        return cells
    claims = history.fleet.claims
    claims = claims.where((claims.usage > 0) & (claims.upper > 0))
    claims = claims.where(np.arange(0, len(claims), len(claims) // _MOST_READINGS + 1))
    own_ages = (claims.lower.clip(0) + claims.upper) / 2
    ages = np.exp(history.log_ages)[:, None] * history.grid.step_length
    distance = (np.log(ages / own_ages) / _NEARBY_AGES) ** 2 / 2
    weights = claims.count * np.exp(distance.min(axis=1, keepdims=True) - distance)
    usage = claims.usage / own_ages * ages
    kept = np.sum(weights * (usage <= limit), axis=1) / np.sum(weights * (usage <= present), axis=1).clip(TINY)
    return replace(cells, count=cells.count * kept[cells.band])
