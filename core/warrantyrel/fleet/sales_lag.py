"""Ages for units that have a build date and no sale date, from the lag of those that have both."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.fleet.calendar import When
from warrantyrel.fleet.fleet import Survivors


@dataclass(frozen=True)
class SalesLag:
    """`chance[d]` that a unit is sold d days after it is built, as seen among `units` units."""

    chance: Array
    units: float

    @classmethod
    def of(cls, built: When, sold: When, count: Array) -> "SalesLag | None":
        both = (sold.last >= built.day) & (count > 0)
        if not both.any():
            return None
        lag = np.maximum(np.floor(sold.middle[both]) - np.floor(built.middle[both]), 0).astype(np.intp)
        seen = np.bincount(lag, count[both])
        return cls(seen / seen.sum(), float(seen.sum()))

    @property
    def median(self) -> int:
        return int(np.searchsorted(self.chance.cumsum(), 0.5))

    def survivors(self, built: Array, count: Array, group: Indices, cut_off: float, warranty: float) -> Survivors:
        """Spread each day's production over its days of sale. What falls after the cut-off is still unsold."""
        parts, first = [Survivors.of(np.empty(0))], float(np.floor(built.min(initial=cut_off)))
        for code in np.unique(group):
            made = np.bincount((built[group == code] - first).astype(np.intp), count[group == code])
            sales = np.convolve(made, self.chance)
            sold = first + np.arange(len(sales))
            age = np.minimum(cut_off - sold, warranty)
            rows = Survivors.of(sales, group=code, age=age, sold=sold, estimated=True)
            parts.append(rows.where((sales > 0) & (sold <= cut_off)))
        return Survivors.joined(parts)

    def age_range(self, since_build: Array) -> tuple[Array, Array]:
        """An interval of age with the mean and spread that the lags leave, for a claim so long after its build."""
        days = np.arange(len(self.chance))
        longest = np.clip(since_build, 0, len(days) - 1).astype(np.intp)
        total, first, second = ((self.chance * days**power).cumsum()[longest] for power in range(3))
        with np.errstate(all="ignore"):
            mean = first / total
            reach = np.sqrt(3 * np.maximum(second / total - mean**2, 0))
        lower = np.where(total > 0, np.maximum(since_build - mean - reach, 0), 0)
        return lower, np.where(total > 0, np.minimum(since_build - mean + reach, since_build), since_build)
