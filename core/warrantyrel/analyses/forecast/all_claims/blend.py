"""Several methods' forecasts as one: their weighted geometric mean, widened by what the back-tests missed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import METHODS, EffectCurves, Fits
from warrantyrel.analyses.forecast.all_claims.terms import walked
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.fleet.columns import totals

CURVE_DRAWS = 1000

# No draw of a rate lies further from the estimate than this factor.
_FURTHEST = 30


@dataclass(frozen=True, eq=False)
class Blend:
    """Each method's `weights` have a row for each block. `misses` multiply the draws of each block."""

    curves: Mapping[str, EffectCurves]
    weights: Mapping[str, Array]
    misses: Array

    @classmethod
    def of(
        cls, fits: Fits, weights: Mapping[str, float], widening: float, grid: TimeGrid, reference: Cells, seed: int
    ) -> Blend:
        """Each method's draws are put in order of what they give for the `reference` cells. A high draw of one then
        meets a high draw of another, and their mean is not narrowed by chance."""
        soon = reference.where(reference.block < fits.past + grid.blocks_in(6)).by_rate()
        curves = {}
        for method in weights:
            drawn = fits.curves(
                method, grid, CURVE_DRAWS, np.random.default_rng([seed, 4, list(METHODS).index(method)])
            )
            curves[method] = drawn.reordered(np.argsort(drawn.by_block(soon)[:, 1:].sum(axis=0), kind="stable"))
        # Half of a miss is there from the start, and half builds up over six months.
        shocks = np.random.default_rng([seed, 5]).standard_normal((1 + grid.blocks - fits.past, CURVE_DRAWS))
        a_block = np.sqrt(1.5 / grid.blocks_in(6))
        misses = np.zeros((grid.blocks, 1 + CURVE_DRAWS))
        misses[fits.past :, 1:] = np.sqrt(widening / 2) * (shocks[0] + a_block * walked(shocks[1:], grid))
        return cls(curves, _by_block(weights, fits.past, grid), np.exp(misses))

    def by_block(self, cells: Cells) -> Array:
        """A row for each block. The first column is the estimate, and the rest are draws."""
        merged = cells.by_rate()
        logs = {method: np.log(own.by_block(merged).clip(TINY)) for method, own in self.curves.items()}
        combined = sum(self.weights[method] * logs[method] for method in logs)
        expected = np.exp(combined) * self.misses
        return np.asarray(expected.clip(expected[:, :1] / _FURTHEST, expected[:, :1] * _FURTHEST))

    def expected(self, cells: Cells, by_block: Array) -> Array:
        """The claims of each cell, which add up to the estimates `by_block`."""
        claims = cells.count * self.rate(cells)
        return np.asarray(claims * (by_block / totals(cells.block, claims, len(by_block)).clip(TINY))[cells.block])

    def rate(self, cells: Cells) -> Array:
        """The methods' mean, which serves to divide a total."""
        return np.asarray(
            sum(self.weights[method][cells.block, 0] * own.rate(cells) for method, own in self.curves.items())
        )


def _by_block(weights: Mapping[str, float], first: int, grid: TimeGrid) -> dict[str, Array]:
    """The run rate knows nothing of age, and is tested a year ahead at most. After that its weight halves each year."""
    years_on = (np.arange(grid.blocks)[:, None] - first) / grid.blocks_in(12)
    fading = 0.5 ** (years_on - 1).clip(0)
    found = {method: weight * fading ** (method == "run_rate") for method, weight in weights.items()}
    return {method: weight / sum(found.values()) for method, weight in found.items()}
