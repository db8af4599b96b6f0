"""Which failure codes the claims will have. Their shares move with age, with the season and from lot to lot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.terms import YEARS_FOR_A_SEASON
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.exposure.cells import Cells
from warrantyrel.exposure.grid import TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.exposure.poisson import poisson_modes, yearly_waves
from warrantyrel.fleet.columns import one_row_of_each, totals

# Codes with fewer claims than this, and all but the commonest, form one class, within which they keep their shares.
_FEWEST_CLAIMS = 30
_MOST_CLASSES = 40
_LOT_STEPS = 6
_SETTLED = 0.01
# The prior standard deviations of a class's level, its slope in log age, its season, and a step between lots.
_LEVEL = 5.0
_AGE = 0.8
_SEASON = 0.2
_LOT = 0.25


@dataclass(frozen=True, eq=False)
class CodeMix:
    """A multinomial regression of each claim's class on its cell, with the coefficients shrunk toward 0.

    `class_of` and `share_of_class` have an entry for each of the fleet's codes.
    """

    history: History
    class_of: Indices
    share_of_class: Array
    coefficients: Array

    @classmethod
    def of(cls, history: History) -> CodeMix:
        claims = history.claims
        code = history.fleet.claims.code
        by_code = totals(code, claims.count, len(history.fleet.codes))
        common = np.argsort(-by_code, kind="stable")[:_MOST_CLASSES]
        common = common[by_code[common] >= _FEWEST_CLAIMS]
        class_of = np.full(len(by_code), len(common))
        class_of[common] = np.arange(len(common))
        by_class = totals(class_of, by_code, len(common) + 1)
        key = claims.key("lot", "band", "block")
        features = _features(history, claims.where(one_row_of_each(key)), history.grid)
        counts = totals(key * len(by_class) + class_of[code], claims.count, len(features) * len(by_class))
        coefficients = _fit(features, counts.reshape(len(features), len(by_class)))
        share_of_class = by_code / by_class[class_of].clip(TINY) if by_code.any() else np.eye(len(by_code))[0]
        return cls(history, class_of, share_of_class, coefficients)

    def shares(self, cells: Cells, grid: TimeGrid) -> Array:
        """A row for each cell, and a column for each class."""
        return _shares(_features(self.history, cells, grid), self.coefficients)

    def by_code(self, by_class: Array) -> Array:
        """From a row for each class to a row for each code."""
        return by_class[self.class_of] * self.share_of_class[:, None]


def _features(history: History, cells: Cells, grid: TimeGrid) -> Array:
    """Each is scaled by its prior spread. Ages and lots beyond those seen count as the last that were."""
    log_ages = history.log_ages[: history.exposure.band.max() + 1]
    columns = [np.full(len(cells), _LEVEL), _AGE * (log_ages.take(cells.band, mode="clip") - log_ages[-1] + 1)]
    if history.has_calendar:
        rises = np.linspace(0, grid.past, _LOT_STEPS + 1)
        columns += [_LOT * np.interp(cells.lot, rises[at : at + 2], [-1, 0]) for at in range(_LOT_STEPS)]
    if history.has_calendar and grid.past >= YEARS_FOR_A_SEASON * grid.blocks_a_year:
        columns += list(_SEASON * yearly_waves((cells.block - grid.past) / grid.blocks_a_year).T[:2])
    return np.column_stack(columns)


def _shares(features: Array, coefficients: Array) -> Array:
    scores = features @ coefficients
    odds = np.exp(scores - scores.max(axis=1, keepdims=True, initial=-np.inf))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _fit(features: Array, counts: Array) -> Array:
    """Each class is a Poisson regression, with the cells' totals held fixed."""
    start = np.zeros((features.shape[1], counts.shape[1]))
    start[0] = np.log((counts.sum(axis=0) + 1e-9) / (counts.sum() + 1e-9)) / _LEVEL
    in_cells = counts.sum(axis=1, keepdims=True)
    return poisson_modes(
        features,
        features.T @ counts,
        lambda coefficients: _shares(features, coefficients) * in_cells,
        start,
        start,
        _SETTLED,
    )[0]
