"""What a new product's predecessors say of its rate of claims: by age, part and season, and how much products
differ."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import Fits
from warrantyrel.analyses.forecast.all_claims.prices import CodeMix
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import InputError
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import totals
from warrantyrel.tables.dates import DAYS_IN

_SWEEPS = 16
# The standard deviation of products' log rates is taken as this, with the weight of so many products.
_USUAL_SPREAD = 0.25
_PRODUCTS_OF_THE_PRIOR = 4


@dataclass(frozen=True, eq=False)
class FamilyRates:
    """The rates of a typical predecessor. `by_band` is in claims for each unit of age, on the family's own grid.

    `season` has a factor for each of its past blocks. `spread` is the standard deviation of a new product's log rate.
    """

    fits: Fits
    mix: CodeMix
    by_band: Array
    rush: Array
    season: Array
    spread: float

    @classmethod
    def of(cls, history: History) -> FamilyRates:
        """Its groups are the predecessors. Each counts alike, however many were sold."""
        fits = Fits(history, history.grid.past, _SWEEPS)
        curves = fits.curves("rates", history.grid, _SWEEPS, np.random.default_rng(0)).factors
        by_band, rush = curves["band"][:, 0], curves["rush"][:, 0]
        season = fits.season
        groups = range(int(history.served.group.max()) + 1)
        served = (replace(history, served=history.served.where(history.served.group == each)) for each in groups)
        expected = np.array(
            [
                (cells := own.exposure).count @ (by_band[cells.band] * rush[cells.rush] * season[cells.block])
                for own in served
            ]
        )
        observed = totals(history.claims.group, history.claims.count, len(groups))
        level, spread = level_and_spread(
            observed[expected > 0] / history.dispersion, expected[expected > 0] / history.dispersion
        )
        return cls(fits, CodeMix.of(history), level * by_band, rush, season, spread)

    def _ages_like(self, new: History) -> Array:
        """The log of the age of each of the new product's bands, in the family's steps."""
        return np.asarray(new.log_ages + math.log(new.grid.step_length / self._length_in(new)))

    def _length_in(self, new: History) -> float:
        """Of one of the family's steps, in the new product's unit of age."""
        grid = self.fits.history.grid
        ours, theirs = self.fits.history.fleet.age_unit, new.fleet.age_unit
        if ours != theirs and not (ours in DAYS_IN and theirs in DAYS_IN):
            raise InputError(f"The older product's ages are in {ours}, and the new one's in {theirs}.")
        return grid.step_length * (1 if ours == theirs else grid.days / new.grid.days)

    def rates_for(self, new: History) -> Array:
        """A row for each of the new product's bands, and a column for each of the family's classes of code."""
        history = self.fits.history
        ages = self._ages_like(new)
        rates = np.interp(ages, history.log_ages, self.by_band) * history.grid.step_length / self._length_in(new)
        band = np.round(np.interp(ages, history.log_ages, np.arange(len(history.log_ages)))).astype(np.intp)
        lots = np.unique(np.quantile(self.fits.claims.lot, [0.5, 0.7, 0.9], method="lower"))
        shares = [
            self.mix.shares(
                Cells.of(np.ones(len(band)), band=band, lot=int(lot), block=history.grid.past - back), history.grid
            )
            for lot in lots
            for back in (0, history.grid.blocks_in(6))
        ]
        return np.asarray(rates[:, None] * np.mean(shares, axis=0))

    def beyond_for(self, new: History) -> Array:
        """How far each of the new product's bands lies past the oldest age that the family has reached, in log age."""
        return np.asarray((self._ages_like(new) - self.fits.history.log_ages[self.fits.bands_seen - 1]).clip(0))

    def season_for(self, grid: TimeGrid) -> Array:
        own = self.fits.history.grid
        if grid.cut_off is None or own.cut_off is None:
            return np.ones(grid.blocks)
        ours, theirs = ((each.cut_off or 0) + each.block_middles * each.days for each in (own, grid))
        return np.interp(theirs, ours[: own.past], self.season[: own.past], period=DAYS_IN["years"])


def level_and_spread(observed: Array, expected: Array) -> tuple[float, float]:
    """Of the products' log ratios. The spread is that of a further product, so it includes the error of their mean."""
    logs, chance = np.log((observed + 0.5) / expected.clip(TINY)), 1 / (observed + 0.5)
    weights = 1 / (_USUAL_SPREAD**2 + chance)
    mean = float(np.average(logs, weights=weights))
    # A product with few claims says little of how products differ.
    telling = (_USUAL_SPREAD**2 * weights) ** 2
    squares = max(float(telling @ ((logs - mean) ** 2 - chance * (1 - weights / weights.sum()))), 0)
    freedom = float(telling @ (1 - weights / weights.sum()))
    variance = (_PRODUCTS_OF_THE_PRIOR * _USUAL_SPREAD**2 + squares) / (_PRODUCTS_OF_THE_PRIOR + freedom)
    return math.exp(mean), math.sqrt(variance + 1 / float(np.sum(1 / (variance + chance))))
