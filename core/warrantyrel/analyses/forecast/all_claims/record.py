"""How each method did when it was made some months ago, and the weights and the widening that follow from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import METHODS, Fits
from warrantyrel.base.arrays import Array
from warrantyrel.base.progress import each
from warrantyrel.exposure.history import History

MONTHS_BACK = (3, 6, 9, 12, 15, 18)

_SWEEPS = 8
_DRAWS = 200
_FEWEST_BLOCKS = 4
_FEWEST_CLAIMS = 10
_MONTHS_AHEAD = 12
# A back-test counts this much less for every three months that it lies further back.
_FADING = 0.8
# An error that chance alone would make is no fault of a method, so this much of it is added to every method's.
_SHARE_OF_CHANCE = 0.5
# The back-tests overlap, so their squared errors are often up to twice the variance by chance. What lies above that
# is added to the forecast's variance, with a margin for being estimated from so few.
_USUAL_EXCESS = 2.0
_MARGIN = 1.5
_MOST_WIDENING = 0.5
# Claims that no Weibull describes, over too short a time to show a season, leave at least this variance.
_SHORT_HISTORY = 0.04
# It is added to every total, so that one of no claims has a logarithm.
HALF_A_CLAIM = 0.5


@dataclass(frozen=True, eq=False)
class PastForecast:
    """The forecasts made `back` blocks before the cut-off, as running totals for each block since.

    `expected` and `log_spread` have a row for each of the `METHODS`.
    """

    back: int
    chance_that_life_fits: float
    actual: Array
    expected: Array
    log_spread: Array

    def squared_errors(self, blocks: int) -> Array:
        """Of each method's logarithm, in the mean over the first so many blocks."""
        return np.asarray(np.mean(np.log(self.expected[:, :blocks] / self.actual[:blocks]) ** 2, axis=1))

    def combined(self, weights: Array) -> Array:
        by_block = np.diff(self.expected, prepend=HALF_A_CLAIM).clip(1e-12)
        return np.asarray(np.exp(weights @ np.log(by_block)).cumsum() + HALF_A_CLAIM)


@dataclass(frozen=True, eq=False)
class Record:
    """The `trials` are those for which there was enough history, the latest first."""

    history: History
    trials: Sequence[PastForecast]

    @classmethod
    def of(cls, history: History, months_back: Sequence[int], before: int = 0) -> Record:
        """The months count back from `before` blocks ago."""
        grid = history.grid
        can_test = history.has_calendar and history.fleet.watched_between is None
        backs = sorted({before + grid.blocks_in(months) for months in months_back}) if can_test else []
        fits = [Fits(history, grid.past - back, _SWEEPS) for back in backs if can_go_back(history, back)]
        return cls(history, each(_trial, fits))

    def _counts(self, trials: Sequence[PastForecast], back: int) -> tuple[list[int], Array]:
        """For trials as seen so many blocks ago: the blocks that each could be judged on, and how much it counts."""
        grid = self.history.grid
        blocks = [min(trial.back - back, grid.blocks_in(_MONTHS_AHEAD)) for trial in trials]
        ages = np.array([trial.back - back for trial in trials]) / grid.blocks_in(3)
        return blocks, _FADING**ages * np.minimum(blocks, grid.blocks_in(6))

    def squared_errors(self, back: int = 0) -> Array | None:
        """Each method's, over the trials that had been seen so many blocks ago. None if there were none."""
        trials = [trial for trial in self.trials if trial.back > back]
        blocks, counts = self._counts(trials, back)
        errors = [trial.squared_errors(span) for trial, span in zip(trials, blocks, strict=True)]
        return np.average(errors, axis=0, weights=counts) if trials else None

    def weights(self, chance_that_life_fits: float, back: int = 0) -> Array:
        """For each of the `METHODS`, as they would have been so many blocks ago.

        They start from how well each describes the claims, and are divided by the square of its mean squared error.
        """
        needs_more = 1 - chance_that_life_fits
        weights = np.array([needs_more + 0.02, chance_that_life_fits + 0.1, 0.3 * needs_more + 0.005])
        if (errors := self.squared_errors(back)) is not None:
            trials = [trial for trial in self.trials if trial.back > back]
            blocks, counts = self._counts(trials, back)
            by_chance = [
                np.mean(self.history.dispersion / trial.actual[:span])
                for trial, span in zip(trials, blocks, strict=True)
            ]
            loss = errors + _SHARE_OF_CHANCE * np.average(by_chance, weights=counts)
            weights = weights * loss ** (-2 * min(len(trials) / 3, 1))
        return np.asarray(weights / weights.sum())

    def as_it_would_have_been(self, trial: PastForecast) -> Array:
        """The combined forecast of a trial, with the weights that were known at its time."""
        return trial.combined(self.weights(trial.chance_that_life_fits, trial.back))

    def widening(self, weights: Array, fits: Fits) -> float:
        """The variance to add to the log of a six months' total, for the forecast that comes from these `fits`."""
        is_short = self.history.has_calendar and fits.chance_of_a_season is None
        unforeseen = _SHORT_HISTORY * (1 - fits.chance_that_life_fits) * is_short
        return max(self._shortfall(weights, self.history.grid.past - fits.past), unforeseen)

    def _shortfall(self, weights: Array, back: int) -> float:
        """By how much the variance of the methods' own intervals fell short in the trials."""
        trials = [trial for trial in self.trials if trial.back > back]
        if not trials:
            return 0.0
        blocks, counts = self._counts(trials, back)
        excesses = []
        for trial, span in zip(trials, blocks, strict=True):
            expected = self.as_it_would_have_been(trial)[:span]
            variance = (weights @ trial.log_spread[:, :span]) ** 2 + self.history.dispersion / expected
            growth = (1 + np.arange(1, span + 1) / self.history.grid.blocks_in(6)) / 2
            excesses.append(np.mean((np.log(expected / trial.actual[:span]) ** 2 - _USUAL_EXCESS * variance) / growth))
        return float(np.clip(_MARGIN * np.average(excesses, weights=counts), 0, _MOST_WIDENING))


def can_go_back(history: History, blocks: int) -> bool:
    past = history.grid.past - blocks
    served = np.unique(history.exposure.block[history.exposure.block < past])
    return len(served) >= _FEWEST_BLOCKS and history.claims_by_block[:past].sum() >= _FEWEST_CLAIMS


def _trial(fits: Fits) -> PastForecast:
    history = fits.history
    grid = history.grid
    since = history.exposure.where(history.exposure.block >= fits.past)
    random = np.random.default_rng(0)
    by_block = [fits.curves(method, grid, _DRAWS, random).by_block(since)[fits.past : grid.past] for method in METHODS]
    running = np.cumsum(by_block, axis=1) + HALF_A_CLAIM
    actual = history.claims_by_block[fits.past :].cumsum() + HALF_A_CLAIM
    spread = np.log(running[:, :, 1:]).std(axis=2)
    return PastForecast(grid.past - fits.past, fits.chance_that_life_fits, actual, running[:, :, 0], spread)
