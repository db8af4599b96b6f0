"""How each method did when it was made some months ago, its weight, and what may make the forecast wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.ahead import Ahead, knows_usage
from warrantyrel.analyses.forecast.all_claims.methods import METHODS, Fits
from warrantyrel.analyses.forecast.assembly import ClaimsToCome
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import each
from warrantyrel.base.text import amount, counted, number, percent
from warrantyrel.exposure.history import History
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.cautions import claims_lost_to_a_lag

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
_OF_LIFE_FITS = ("first-repairs", "delay-ignored", "more-returns")
_FEW_CLAIMS = 30
_MUCH_BEYOND = 0.2
_LARGE_MISS = 0.25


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


def cautions_for(
    fits: Fits,
    record: Record | None,
    ahead: Ahead,
    claims: ClaimsToCome,
    settings: ForecastSettings,
    length: float | None,
    limit: float,
) -> tuple[Caution, ...]:
    """`record` is there where back-tests weigh the methods. `length` and `limit` are the terms that were forecast."""
    history = fits.history
    fleet = history.fleet
    found = {}
    if not fits.count:
        found["no-claims"] = (
            "There has been no claim yet, so there is no rate to estimate. The figure is that of half a claim in all "
            "the service so far. Go by the upper end of the interval."
        )
    elif fits.count < _FEW_CLAIMS:
        found["few-claims"] = f"Only {counted(fits.count, 'claim')}: the forecast is rough, and so is its interval."
    if record is not None and not record.trials and fits.count:
        found["no-back-test"] = (
            "There is too little history for a back-test, so the forecast leans on the simplest method that fits. Its "
            "interval does not allow for that method being wrong."
        )
    elif record is not None and (misses := _recent_misses(record)):
        found["missed-before"] = (
            f"Forecasts of these data have been up to {percent(misses, 2)} off in the last half year, which is more "
            "than chance explains. The claims are not behaving steadily, so go by the interval and not by its middle."
        )
    if history.has_calendar and fits.chance_of_a_season is None and history.grid.blocks_a_year >= 4 and fits.count:
        found["season-unknown"] = (
            "Under a year and a half of data cannot tell a season from the effect of age, so none is allowed for."
        )
    beyond = claims.beyond.sum() / max(claims.by_lot.sum(), TINY)
    if beyond > _MUCH_BEYOND:
        found["extrapolation"] = (
            f"{percent(beyond, 2)} of these claims come at ages that no unit has been watched to. Wear that has not "
            "begun cannot be foreseen."
        )
    oldest = float(history.units.end.max())
    if length is not None and length > 1.01 * oldest:
        found["terms-beyond-data"] = (
            f"No claim has been seen past the age of {number(oldest)} {fleet.age_unit}, so the rate after that is "
            "assumed, and not known."
        )
    if length is not None and fleet.lag_days is not None:
        found["ages-from-shipping"] = (
            "This length of warranty is counted from shipping, since claim rates cannot take the sales lag out of the "
            "ages. A life model counts it from the start of service (--model life)."
        )
    if limit > fleet.usage_limit or (limit < fleet.usage_limit and not knows_usage(history)):
        lacking = (
            "No claim has been seen past the present limit" if limit > fleet.usage_limit else "The claims give no usage"
        )
        found["usage-extrapolation"] = (
            f"{lacking}, so claim rates cannot tell what this usage limit would do. The figures are those of the "
            "present limit. A life in usage can estimate it (--model usage)."
        )
    if ahead.stock > 0.02 * history.units.count.sum():
        found["stock-included"] = (
            f"About {amount(ahead.stock)} units that are built and not yet sold are included, as selling at the usual "
            "pace. Any future sales that you give take their place (--future-sales)."
        )
    if settings.calendar == "months" and history.grid.blocks_a_year < 11:
        found["periods-kept"] = (
            "The data are counted in periods longer than a month, so the forecast is too (--calendar)."
        )
    if settings.replacements:
        found["option-unused"] = "All claims include those on repaired and replaced units already (--replacements)."
    return tuple(Caution(*pair) for pair in found.items())


def cautions_of_the_data(history: History, first_failures: FirstFailures) -> tuple[Caution, ...]:
    """Those that a life fit would have too, but for the ones about what it alone leaves out."""
    of_any_analysis = [each for each in first_failures.cautions if each.code not in _OF_LIFE_FITS]
    return (*claims_lost_to_a_lag(history.fleet), *of_any_analysis)


def _recent_misses(record: Record) -> float:
    """The largest relative error of the last two back-tests, where it is large and no matter of chance."""
    largest = 0.0
    for trial in record.trials[:2]:
        expected = float(record.as_it_would_have_been(trial)[-1])
        actual = float(trial.actual[-1])
        if abs(expected - actual) > max(4 * (record.history.dispersion * expected) ** 0.5, _LARGE_MISS * actual):
            largest = max(largest, abs(expected / actual - 1))
    return largest
