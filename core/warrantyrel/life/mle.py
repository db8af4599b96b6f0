"""Maximum likelihood: whether an estimate exists, where to start, and the fit.

The maximum of a two-Weibull mixture.
Its likelihood has several peaks, and grows without limit where one population closes in on a single age. So it is
climbed from several starts, and only a peak at which both populations rest on a spread of failures is accepted.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import Caution, NoEstimateError
from warrantyrel.base.text import number
from warrantyrel.life.additive import additive_maximum
from warrantyrel.life.bounds import NoFailures, axes_of, bounds_at
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import (
    WEIBULL,
    WEIBULL_ADDITIVE,
    WEIBULL_DEFECTIVE,
    WEIBULL_MIXTURE,
    Curve,
    Distribution,
    Family,
)
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.optimiser import Maximum, Objective, approach, maximise

# Long columns are summed in blocks that stay in the processor's cache.
_BLOCK = 8192
_WARM_START_ROWS = 20_000
_FEWEST_AGES = 5
_FEWEST_OF_A_POPULATION = 2.5
_STEEPEST = 40
# The shares of the failures that are first put down to the shorter life.
_SPLITS = (0.1, 0.25, 0.4, 0.55, 0.75)
_STARTS_CLIMBED = 5
# A log-likelihood of the life curve and of whatever further coordinates the model has.
Model = Callable[[Curve, Array], float]

_NO_EXTRA = np.empty(0)
_FIX_THE_SHAPE = "Fix the shape at a value known from similar products (--shape), or choose the exponential."


def solve_weibull(failures: Points, survivors: Points, origin: float) -> Maximum:
    """The maximum in the coordinates of `Family`, where `origin` is the failures' mean log time.

    Some unit must be older than the origin: otherwise no finite shape exists.
    """
    total = failures.total
    top = math.log(max(failures.time.max(), survivors.time.max(initial=0)))
    columns = [(_log_below(points.time, top), points.count) for points in (failures, survivors)]
    gap = top - origin
    shape = 1 / gap
    if sum(len(y) for y, _ in columns) > 2 * _WARM_START_ROWS:
        strides = [len(y) // _WARM_START_ROWS + 1 for y, _ in columns]
        sample = [(y[::k].copy(), k * count[::k]) for (y, count), k in zip(columns, strides, strict=True)]
        # The oldest unit keeps the sample's equation solvable.
        shape = _solve([*sample, (np.zeros(1), np.ones(1))], gap, shape)[0]
    shape, log_sum, variance = _solve(columns, gap, shape)
    z = math.log(total) - log_sum - shape * gap
    spread = math.sqrt(1 + shape * shape * variance)
    # A square root of the inverse of the information, total x [[1, 1], [1, 1 + spread^2]].
    axes = np.array([[1, -1 / spread], [0, 1 / spread]]) / math.sqrt(total)
    return Maximum(np.array([z, math.log(shape)]), total * (z + math.log(shape) - origin - 1), axes, True)


def _log_below(time: Array, top: float) -> Array:
    # The floor gives a survivor of age zero a weight of nothing at any shape, without a NaN.
    y = np.maximum(time, 5e-324)
    np.log(y, out=y)
    y -= top
    if time.size and time.min() <= 0:
        y[time <= 0] = -1e100
    return y


def _solve(columns: list[tuple[Array, Array]], gap: float, shape: float) -> tuple[float, float, float]:
    """Newton's method in log shape on shape x (tilted mean of y + gap) = 1, inside a shrinking bracket."""
    low = 1 / gap
    high = math.inf
    while True:
        log_sum, mean, variance = _tilted_moments(columns, shape)
        excess = mean + gap - 1 / shape
        step = -excess / (shape * variance + 1 / shape)
        if abs(step) < 1e-6 or high - low < 1e-12 * shape:
            change = shape * math.expm1(step)
            return shape + change, log_sum + change * (mean + change * variance / 2), variance
        low, high = (low, shape) if excess > 0 else (shape, high)
        shape *= math.exp(min(step, 3))
        if not low < shape < high:
            shape = math.sqrt(low * high)


def _tilted_moments(columns: list[tuple[Array, Array]], shape: float) -> tuple[float, float, float]:
    """log sum(count x exp(shape y)), and the mean and variance of y under those weights."""
    zeroth = first = second = 0.0
    for column, count in columns:
        for start in range(0, len(column), _BLOCK):
            y = column[start : start + _BLOCK]
            weight = count[start : start + _BLOCK]
            term = np.exp(shape * y)
            zeroth += float(term @ weight)
            term *= y
            first += float(term @ weight)
            term *= y
            second += float(term @ weight)
    mean = first / zeroth
    return math.log(zeroth), mean, max(second / zeroth - mean * mean, 0)


def populations_of(curve: Curve) -> list[Curve]:
    """Any other curve is its own only population."""
    if curve.distribution is not WEIBULL_MIXTURE:
        return [curve]
    first_shape, _, second_shape, gap = curve.ancillary
    return [Curve(WEIBULL, curve.location, (first_shape,)), Curve(WEIBULL, curve.location + gap, (second_shape,))]


def _joined(first: Curve, second: Curve, logit_share: float) -> Curve:
    """With the smaller scale first."""
    if first.location > second.location:
        return _joined(second, first, -logit_share)
    ancillary = first.ancillary[0], logit_share, second.ancillary[0], second.location - first.location
    return Curve(WEIBULL_MIXTURE, first.location, ancillary)


def _weibull(failures: Points, survivors: Points) -> Curve:
    family = Family.around(WEIBULL, failures)
    return family.curve(solve_weibull(failures, survivors, family.origin).theta)


def _mixture_starts(failures: Points, survivors: Points) -> Iterator[Curve]:
    """The early failures are one population, with none of the survivors or with some of them."""
    below = np.searchsorted(failures.count.cumsum(), np.array(_SPLITS) * failures.total) + 1
    for cut in np.unique(below.clip(2, len(failures.time) - 2)).tolist():
        early = Points(failures.time[:cut], failures.count[:cut])
        late = Points(failures.time[cut:], failures.count[cut:])
        logit_share = math.log(early.total / (late.total + survivors.total))
        first = _weibull(early, Points())
        second = _weibull(late, survivors)
        yield _joined(first, second, logit_share)
        drawn_out = Curve(WEIBULL, first.location + 1, (first.ancillary[0] - 0.3,))
        yield _joined(drawn_out, second, logit_share + 0.5)


def _is_sound(curve: Curve, failures: Points) -> bool:
    first, second = populations_of(curve)
    of_first = special.expit(curve.ancillary[1] + first.log_pdf(failures.time) - second.log_pdf(failures.time))
    rests_on = min(float(failures.count @ of_first), float(failures.count @ (1 - of_first)))
    ages = min(of_first.sum(), (1 - of_first).sum())
    return rests_on >= _FEWEST_OF_A_POPULATION and ages >= 1.5 and max(first.slope, second.slope) < _STEEPEST


@np.errstate(all="ignore")
def mixture_maximum(objective: Objective, family: Family, rough: LifeData, extra: Array) -> Maximum:
    """`extra` starts the model's further coordinates."""
    failures = rough.failure_points().merged()
    if len(failures.time) < _FEWEST_AGES:
        raise NoEstimateError(
            "too-few-ages",
            f"A mixture has five parameters, so it needs failures at {_FEWEST_AGES} different ages or more. These data "
            f"have {len(failures.time)}. Choose one Weibull.",
        )

    def short_of_collapse(theta: Array) -> float:
        return objective(theta) if max(theta[1], theta[3]) < math.log(2 * _STEEPEST) else -math.inf

    starts = [np.append(family.theta(curve), extra) for curve in _mixture_starts(failures, rough.right)]
    starts.sort(key=short_of_collapse, reverse=True)
    peaks = [maximise(short_of_collapse, start, most_steps=40) for start in starts[:_STARTS_CLIMBED]]
    sound = [peak for peak in peaks if peak.converged and _is_sound(family.curve(peak.theta), failures)]
    if not sound:
        steepest = max(math.exp(max(peak.theta[1], peak.theta[3])) for peak in peaks)
        cause = "very different pairs of Weibulls fit them equally well"
        if steepest >= _STEEPEST or any(peak.converged for peak in peaks):
            cause = "one of the two closes in on a single age, or on a failure or two"
        raise NoEstimateError(
            "no-mixture",
            f"These data do not show two populations: {cause}. Choose one Weibull, or one with a defective fraction.",
        )
    best = max(sound, key=lambda peak: peak.value)
    curve = family.curve(best.theta)
    if curve.ancillary[3] >= 0:
        return best
    first, second = populations_of(curve)
    in_order = family.theta(_joined(first, second, curve.ancillary[1]))
    return maximise(objective, np.append(in_order, best.theta[family.size :]))


def fit_mle(
    data: LifeData,
    distribution: Distribution,
    shape: float | None = None,
    likelihood_ratio: bool = False,
    confidence: float = 0.95,
) -> Fit:
    if data.failures == 0 and distribution is WEIBULL and shape is not None:
        return _weibayes_without_failures(data, shape, confidence)
    family = family_for(data, distribution, shape)
    likelihood = cache(lambda: Likelihood(data, distribution))

    def model(curve: Curve, extra: Array) -> float:
        return likelihood()(curve)

    if distribution is WEIBULL and shape is None and not (data.interval.count.size or data.entry.count.size):
        maximum = solve_weibull(data.exact, data.right, family.origin)
        return _fit_at(maximum, family, model, likelihood_ratio, confidence)
    return fit_model(model, family, data, _NO_EXTRA, likelihood_ratio, confidence)


def family_for(data: LifeData, distribution: Distribution, shape: float | None) -> Family:
    """The coordinates for these data, or the reason why they can have no estimate."""
    if data.failures == 0:
        raise NoEstimateError(
            "no-failures",
            "There are no failures, so no life distribution can be fitted. Weibayes still gives a lower "
            "bound on life: choose the Weibull and fix its shape (--shape) at a value known from similar "
            "products.",
        )
    family = Family.around(distribution, data.failure_points(), shape)
    reached = max(times.max(initial=-np.inf) for times in (data.exact.time, data.right.time, data.interval.lower))
    first_failed = min(data.exact.time.min(initial=np.inf), data.interval.upper.min(initial=np.inf))
    if family.held[:1] == (None,) and reached <= first_failed * (1 + 1e-12):
        raise NoEstimateError(
            "no-finite-shape",
            f"No finite shape or spread exists: every failure could have come at {number(first_failed, 6)} "
            f"and no unit is known to have lasted longer, so there is no two-parameter estimate. " + _FIX_THE_SHAPE,
        )
    if distribution.logarithmic and reached <= 0:
        raise NoEstimateError(
            "no-survival", "Every unit had failed by the time it was first seen, so life has no estimate."
        )
    return family


def fit_model(
    model: Model, family: Family, rough: LifeData, extra: Array, likelihood_ratio: bool, confidence: float
) -> Fit:
    """Maximise `model` from starting values that suit `rough`, with `extra` as its further coordinates."""
    if family.distribution in (WEIBULL_MIXTURE, WEIBULL_ADDITIVE):
        climb = mixture_maximum if family.distribution is WEIBULL_MIXTURE else additive_maximum
        maximum = climb(_objective(model, family), family, rough, extra)
        return _fit_at(maximum, family, model, likelihood_ratio, confidence)
    maximum = _climb(model, family, rough, extra)
    if family.distribution is WEIBULL_DEFECTIVE:
        # The optimiser cannot reach a fraction of 1, where the maximum often lies.
        whole = family.holding(1, math.inf)
        boundary = _climb(model, whole, rough, extra)
        if boundary.converged and maximum.value < boundary.value + 1e-6:
            caution = Caution(
                "fraction-at-boundary",
                "The data show no sign that only some units can fail: the best defective fraction is 100%, "
                "which is the plain Weibull. The bounds take that fraction as known.",
            )
            fit = _fit_at(boundary, whole, model, likelihood_ratio, confidence)
            return replace(fit, size=fit.size + 1, cautions=(caution,))
    if not maximum.converged:
        raise _no_maximum(family)
    return _fit_at(maximum, family, model, likelihood_ratio, confidence)


def _no_maximum(family: Family) -> NoEstimateError:
    advice = _FIX_THE_SHAPE if family.held[:1] == (None,) else "Try another distribution."
    return NoEstimateError(
        "no-maximum",
        f"The {family.distribution.label} likelihood has no single maximum for these data: very "
        f"different parameters fit them equally well, or ever more extreme ones fit better. {advice}",
    )


def climbed_from(model: Model, family: Family, starts: list[Array], likelihood_ratio: bool, confidence: float) -> Fit:
    """From the likeliest of the `starts` that leads to a maximum."""
    objective = _objective(model, family)
    for start in sorted(starts, key=objective, reverse=True)[:2]:
        if (maximum := maximise(objective, start, tolerance=1e-6, most_steps=10)).converged:
            return _fit_at(maximum, family, model, likelihood_ratio, confidence)
    raise _no_maximum(family)


def nearly_refitted(model: Model, near: Fit) -> Fit:
    """From a fit to much the same data, whose bounds it keeps until it is `refitted`."""
    found = approach(_objective(model, near.family), near.theta, axes_of(near.bounds))
    return replace(near, theta=found.theta, loglik=found.value)


def refitted(model: Model, near: Fit, likelihood_ratio: bool) -> Fit:
    maximum = maximise(_objective(model, near.family), near.theta, axes_of(near.bounds), 1e-6, 30)
    if not maximum.converged:
        raise _no_maximum(near.family)
    fit = _fit_at(maximum, near.family, model, likelihood_ratio, near.bounds.confidence)
    return replace(fit, size=near.size, cautions=near.cautions)


@np.errstate(all="ignore")
def start_of(family: Family, rough: LifeData) -> Array:
    likelihood = Likelihood(rough, family.distribution)
    return max(_starts(family, rough), key=lambda theta: likelihood(family.curve(theta)))


def _objective(model: Model, family: Family) -> Callable[[Array], float]:
    return lambda theta: model(family.curve(theta), theta[family.size :])


def _fit_at(maximum: Maximum, family: Family, model: Model, likelihood_ratio: bool, confidence: float) -> Fit:
    bounds = bounds_at(maximum, _objective(model, family), likelihood_ratio, confidence)
    return Fit(family, maximum.theta, bounds, maximum.value, len(maximum.theta))


@np.errstate(all="ignore")
def _climb(model: Model, family: Family, rough: LifeData, extra: Array) -> Maximum:
    objective = _objective(model, family)
    starts = [np.concatenate([theta, extra]) for theta in _starts(family, rough)]
    starts.sort(key=objective, reverse=True)
    # A defective fraction can give the likelihood more than one peak; the others have only one.
    several_peaks = family.distribution is WEIBULL_DEFECTIVE and family.held[1] is None
    found = []
    for start in starts[:3]:
        found.append(maximise(objective, start))
        if found[-1].converged and not several_peaks:
            break
    return max(found, key=lambda maximum: maximum.value + 1e-6 * maximum.converged)


def _starts(family: Family, data: LifeData) -> list[Array]:
    """Curves that agree with a quick Weibull fit on the share failed at the origin."""
    distribution = family.distribution
    failures = data.failure_points()
    weibull = Family.around(WEIBULL, failures)
    failed = data.failures / data.units
    shape = 1.0
    share = failed / 2
    origin_time = float(distribution.time_link.natural(np.array(family.origin)))
    if math.log(max(failures.time.max(), data.right.time.max(initial=0))) > weibull.origin + 1e-9:
        curve = weibull.curve(solve_weibull(failures, data.right, weibull.origin).theta)
        shape = curve.slope
        share = float(curve.cdf(np.array(origin_time)))
    slope = shape if distribution.logarithmic else shape / origin_time
    starts = {}
    for proposed in distribution.starts(slope, failed):
        ancillary = tuple(free if held is None else held for free, held in zip(proposed, family.held, strict=True))
        ceiling = float(np.exp(distribution.kernel.log_cdf(np.array(20.0), ancillary)))
        z = float(distribution.kernel.quantile(np.array(np.clip(share, 1e-15, 0.7 * ceiling)), ancillary))
        # A held shape far steeper than the data's would leave the oldest units with no chance of survival.
        oldest = distribution.slope(ancillary) * float(distribution.axis(np.array(data.last_time)) - family.origin)
        for height in (z, z - oldest):
            curve = Curve(distribution, family.origin - height / distribution.slope(ancillary), ancillary)
            starts[height, ancillary] = family.theta(curve)
    return list(starts.values())


def _weibayes_without_failures(data: LifeData, shape: float, confidence: float) -> Fit:
    """The scale at which seeing no failure has a chance of 1 - confidence (Abernethy's Weibayes)."""
    exposure = data.right + data.entry.scaled(-1)
    with np.errstate(all="ignore"):
        log_sum = float(special.logsumexp(shape * np.log(exposure.time), b=exposure.count)) if data.units else 0
    if not (data.units and math.isfinite(log_sum)):
        raise NoEstimateError("no-exposure", "No unit has failed or seen any service, so nothing is known.")
    family = Family(WEIBULL, log_sum / shape, (math.log(shape),))
    worst = np.array([math.log(-math.log1p(-confidence))])
    caution = Caution(
        "no-failures",
        "There are no failures, so there is no estimate of life, only a one-sided bound. It is as good as "
        "the shape that you assumed.",
    )
    return Fit(family, worst, NoFailures(worst, confidence), 0.0, 1, (caution,))
