"""The chain ladder, with Mack's (1993) standard error. It is a cross-check on the reserve, and never the forecast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array


@dataclass(frozen=True)
class ChainLadder:
    """`factors` lead from each age to the next. There is no tail past the age of the oldest origin."""

    factors: Array
    reserve_by_origin: Array
    standard_error: float

    @property
    def reserve(self) -> float:
        return float(self.reserve_by_origin.sum())


def chain_ladder(cumulative: Array) -> ChainLadder:
    """From a square triangle with a row for each origin, the oldest first. What lies below its diagonal is not read."""
    size = len(cumulative)
    full = cumulative.astype(float)
    factors = np.ones(size - 1)
    variances = np.zeros(size - 1)
    volumes = np.zeros(size - 1)
    for age in range(size - 1):
        seen = size - 1 - age
        before = cumulative[:seen, age]
        after = cumulative[:seen, age + 1]
        volumes[age] = before.sum()
        factors[age] = after.sum() / volumes[age] if volumes[age] > 0 else 1
        full[seen:, age + 1] = full[seen:, age] * factors[age]
        used = before > 0
        if used.sum() > 1:
            variances[age] = np.sum((after - factors[age] * before)[used] ** 2 / before[used]) / (used.sum() - 1)
        elif age >= 2 and variances[age - 2] > 0:
            variances[age] = min(variances[age - 1] ** 2 / variances[age - 2], *variances[age - 2 : age])

    # The variance of all the projected origins together grows by chance, and by each factor's error.
    variance = 0.0
    for age in range(size - 1):
        projected = max(full[size - 1 - age :, age].sum(), 0)
        of_the_factor = projected**2 / volumes[age] if volumes[age] > 0 else 0
        variance = variance * factors[age] ** 2 + variances[age] * (projected + of_the_factor)
    latest = np.fliplr(cumulative).diagonal()
    return ChainLadder(factors, full[:, -1] - latest, float(np.sqrt(variance)))
