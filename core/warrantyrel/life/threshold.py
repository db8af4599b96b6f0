"""The three-parameter Weibull, by the profile likelihood of its threshold.

With exact failures the likelihood always grows without limit as the threshold nears the first of them. The estimate
is the peak before that, if there is one (Smith, 1985).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import number
from warrantyrel.life.bounds import Limits, Quantity, Wald, critical_z
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import WEIBULL, WEIBULL_3, Curve, Family
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import family_for, fit_mle
from warrantyrel.life.optimiser import Objective, maximise

# How far short of the first failure the thresholds that are tried lie, as shares of its age.
_SHORT_BY = np.geomspace(1, 1e-4, 45)
_SLICES = 15
_DIRECTIONS = np.array([[math.cos(angle), math.sin(angle)] for angle in np.arange(24) * math.pi / 12])


@dataclass(frozen=True)
class _Envelope:
    """The extremes of a quantity over points on the `edge` of the likelihood region. Errors are Wald's."""

    wald: Wald
    edge: Array
    confidence: float
    method: str = "likelihood ratio"

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        estimate, _, _, error = self.wald.limits(quantity, sketch)
        values = np.array([estimate, *map(quantity, self.edge)])
        return Limits(estimate, np.fmin.reduce(values), np.fmax.reduce(values), error)

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        return self.wald.plausible(quantity, random, size)


def _since(data: LifeData, threshold: float) -> LifeData:
    def later(points: Points) -> Points:
        kept = points.time > threshold
        return Points(points.time[kept] - threshold, points.count[kept])

    spans = data.interval
    intervals = Intervals((spans.lower - threshold).clip(0), spans.upper - threshold, spans.count)
    return LifeData(later(data.exact), later(data.right), intervals, later(data.entry))


def _starting_at(weibull: Curve, threshold: float) -> Curve:
    log_threshold = math.log(threshold) if threshold else -math.inf
    return Curve(WEIBULL_3, weibull.location, (weibull.ancillary[0], log_threshold - weibull.location))


@dataclass(frozen=True)
class _Profile:
    data: LifeData
    shape: float | None

    def fit(self, threshold: float) -> Fit:
        return fit_mle(_since(self.data, threshold), WEIBULL, self.shape)

    def loglik(self, threshold: float) -> float:
        try:
            return self.fit(threshold).loglik
        except NoEstimateError:
            return -math.inf

    def crossing(self, inside: float, outside: float, cut: float) -> float:
        for _ in range(12):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.loglik(middle) > cut else (inside, middle)
        return inside


def fit_threshold(data: LifeData, shape: float | None, confidence: float) -> Fit:
    family = family_for(data, WEIBULL_3, shape)
    first_failure = float(min(data.exact.time.min(initial=np.inf), data.interval.upper.min(initial=np.inf)))
    thresholds = first_failure * (1 - _SHORT_BY)
    profile = _Profile(data, shape)
    logliks = np.array(each(profile.loglik, thresholds.tolist()))
    peaks = np.flatnonzero((logliks[:-1] > logliks[1:] + 1e-9) & (logliks[:-1] >= np.append(-np.inf, logliks[:-2])))
    no_peak = NoEstimateError(
        "threshold-at-first-failure",
        f"The three-parameter Weibull has no estimate for these data: the likelihood keeps rising as the threshold "
        f"nears the first failure, at {number(first_failure, 6)}. That happens with few failures, or with a shape of "
        "1 or less. Choose the plain Weibull, or fix the shape above 1 (--shape).",
    )
    if not peaks.size:
        raise no_peak
    best = int(peaks[logliks[peaks].argmax()])
    likelihood = Likelihood(data, WEIBULL_3)

    def objective(theta: Array) -> float:
        return likelihood(family.curve(theta))

    start = float(thresholds[best] or thresholds[1] / 3)
    maximum = maximise(objective, family.theta(_starting_at(profile.fit(start).curve, start)))
    if not maximum.converged and not best:
        return _with_no_threshold(family, fit_mle(data, WEIBULL, shape, True, confidence))
    if not maximum.converged:
        raise no_peak
    cut = maximum.value - critical_z(confidence) ** 2 / 2
    curve = family.curve(maximum.theta)
    estimate = math.exp(curve.location + curve.ancillary[1])
    ruled_out = thresholds[logliks < cut]
    low = profile.crossing(estimate, float(ruled_out[ruled_out < estimate].max(initial=0)), cut)
    high = profile.crossing(estimate, float(ruled_out[ruled_out > estimate].min(initial=thresholds[-1])), cut)
    slices = np.append(low + (high - low) * (1 - np.cos(np.linspace(0, math.pi, _SLICES))) / 2, estimate)
    edge = np.vstack(each(lambda at: _ring(profile.fit(at), at, family, objective, cut), slices.tolist()))
    bounds = _Envelope(Wald(maximum.theta, maximum.covariance, confidence), edge, confidence)
    message = "A threshold of 0 fits these data nearly as well, so do not count on a time that is free of failures."
    cautions = [Caution("threshold-not-shown", message)] * bool(logliks[0] > cut)
    return Fit(family, maximum.theta, bounds, maximum.value, len(maximum.theta), tuple(cautions))


@np.errstate(all="ignore")
def _ring(weibull: Fit, threshold: float, family: Family, objective: Objective, cut: float) -> Array:
    """Points at one threshold where the log-likelihood has fallen to the `cut`."""
    assert isinstance(weibull.bounds, Wald)
    axes = np.linalg.cholesky(weibull.bounds.covariance)
    wanted = math.sqrt(2 * max(weibull.loglik - cut, 1e-9))
    points = []
    for step in (_DIRECTIONS if len(axes) == 2 else np.array([[-1.0], [1.0]])) @ axes.T:
        length = wanted
        for _ in range(5):
            theta = family.theta(_starting_at(weibull.family.curve(weibull.theta + length * step), threshold))
            reached = math.sqrt(2 * max(weibull.loglik - objective(theta), 1e-12))
            length *= min(max(wanted / reached, 0.5), 2) ** 0.8
        points.append(theta)
    return np.array(points)


def _with_no_threshold(family: Family, weibull: Fit) -> Fit:
    caution = Caution(
        "threshold-at-boundary",
        "The data show no time that is free of failures: the best threshold is 0, which is the plain Weibull. The "
        "bounds take that threshold as known.",
    )
    return replace(weibull, family=family.holding(1, -math.inf), size=weibull.size + 1, cautions=(caution,))
