"""The power-law process, in which a unit's mean claims by an age are (age / scale) ^ shape.

A shape above 1 means that the rate of claims rises with age. The estimates are the Poisson process's maximum
likelihood. Where the data tell units apart, the covariance is the sandwich over units, as in Lawless and Nadeau (1995).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.exposure.observed import Observed
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals
from warrantyrel.life.fit import Estimate

_SHAPES = (0.01, 100.0)
_FEWEST_CLAIMS = 3


@dataclass(frozen=True)
class PowerLaw:
    shape: Estimate
    scale: Estimate
    loglik: float

    def mean(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray((ages / (self.scale.estimate or np.nan)) ** (self.shape.estimate or np.nan))


@dataclass(frozen=True)
class _Spans:
    """Distinct spans of age, each with a count. Ages are divided by the oldest, so that no power overflows."""

    start: Array
    stop: Array
    count: Array
    of_rows: np.ndarray

    @classmethod
    def of(cls, start: Array, stop: Array, count: Array, oldest: float) -> _Spans:
        key = merged_key([stop, start])
        rows = one_row_of_each(key)
        starts = np.fmin(np.nan_to_num(start[rows], neginf=0), stop[rows])
        return cls(starts / oldest, stop[rows] / oldest, totals(key, count), key)

    def rise(self, shape: float, derivative: int = 0) -> Array:
        """stop ^ shape - start ^ shape, or a derivative of that by the shape."""

        def power(ages: Array) -> Array:
            return np.asarray(ages**shape * np.log(np.where(ages > 0, ages, 1)) ** derivative)

        return power(self.stop) - power(self.start)

    @np.errstate(all="ignore")
    def claim_terms(self, shape: float) -> tuple[Array, Array, Array]:
        """The log of a claim's rate at an exact age, or of its mean over a span, and two derivatives by the shape."""
        log_age = np.log(self.stop)
        # Over a span, the mean is stop ^ shape times (1 - ratio), where the ratio is (start / stop) ^ shape.
        log_ratio = np.where(self.start > 0, np.log(self.start) - log_age, 0)
        ratio = (self.start / self.stop) ** shape
        odds = ratio / (1 - ratio)
        exact = self.start == self.stop
        value = shape * log_age + np.where(exact, math.log(shape) - log_age, np.log1p(-ratio))
        slope = log_age + np.where(exact, 1 / shape, -odds * log_ratio)
        curvature = np.where(exact, -1 / shape**2, -odds * (1 + odds) * log_ratio**2)
        return value, slope, curvature


def fit_power_law(observed: Observed, confidence: float) -> PowerLaw | None:
    """None with too few claims, or where their ages leave the shape open."""
    claims = observed.claims
    exposure = observed.exposure
    total = float(claims.count.sum())
    oldest = float(exposure.end.max(initial=0))
    if total < _FEWEST_CLAIMS or not oldest:
        return None
    events = _Spans.of(claims.lower, claims.upper, claims.count, oldest)
    watched = _Spans.of(exposure.entry, exposure.end, exposure.count, oldest)

    def profile_slope(shape: float) -> float:
        exposed = watched.count @ watched.rise(shape)
        return float(
            events.count @ events.claim_terms(shape)[1] - total * (watched.count @ watched.rise(shape, 1)) / exposed
        )

    low, high = _SHAPES
    with np.errstate(all="ignore"):
        if not profile_slope(low) > 1e-9 * total or not profile_slope(high) < -1e-9 * total:
            return None
    while high / low > 1 + 1e-12:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if profile_slope(middle) > 0 else (low, middle)
    shape = low
    level = total / float(watched.count @ watched.rise(shape))
    value, slope, curvature = events.claim_terms(shape)
    loglik = total * (math.log(level) - 1) + events.count @ (value - math.log(oldest) * (events.start == events.stop))

    # The parameters are the log of the level, and the shape.
    first, second = (level * float(watched.count @ watched.rise(shape, derivative)) for derivative in (1, 2))
    covariance = np.linalg.pinv(np.array([[total, first], [first, second - events.count @ curvature]]))
    if observed.fleet.tells_units_apart and observed.units >= 10:
        own = _Spans.of(observed.entry, observed.end, claims.count, oldest)
        spread = _spread_of_scores(observed, slope[events.of_rows], own, watched, level, shape)
        covariance = covariance @ spread @ covariance
    log_scale = math.log(oldest) - math.log(level) / shape
    by_parameters = np.array([-1 / shape, math.log(level) / shape**2])
    return PowerLaw(
        _positive(math.log(shape), covariance[1, 1] / shape**2, confidence),
        _positive(log_scale, by_parameters @ covariance @ by_parameters, confidence),
        float(loglik),
    )


def _spread_of_scores(
    observed: Observed, slope: Array, own: _Spans, watched: _Spans, level: float, shape: float
) -> Array:
    """The sum over units of the outer product of the score: that of its claims, A, less that of its exposure, B."""
    claims = observed.claims
    unit = observed.first_of_unit
    of_units = np.array([totals(unit, claims.count, len(unit)), totals(unit, claims.count * slope, len(unit))])
    # A row with no serial may stand for several claims, each of another unit.
    own_squared = (of_units / np.where(claims.serial >= 0, 1, claims.count)) @ of_units.T
    by_span = np.array([own.count, totals(own.of_rows, claims.count * slope)])
    own_by_expected = by_span @ (level * np.array([own.rise(shape), own.rise(shape, 1)])).T
    expected = level * np.array([watched.rise(shape), watched.rise(shape, 1)])
    return np.asarray(own_squared - own_by_expected - own_by_expected.T + (expected * watched.count) @ expected.T)


@np.errstate(over="ignore")
def _positive(log_value: float, variance: float, confidence: float) -> Estimate:
    error = math.sqrt(max(variance, 0))
    reach = special.ndtri((1 + confidence) / 2) * error
    value, lower, upper = np.exp([log_value, log_value - reach, log_value + reach]).tolist()
    return Estimate(*(each if math.isfinite(each) else None for each in (value, value * error, lower, upper)))
