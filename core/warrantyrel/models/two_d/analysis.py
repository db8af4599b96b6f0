"""The bivariate fit, and the one-dimensional one that the paper sets against it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache, partial

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.bivariate import Bivariate, log_outlasting
from warrantyrel.life.bounds import LikelihoodRatio, Wald, bounds_at, critical_z
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import LOG, WEIBULL, Curve, Family
from warrantyrel.life.fit import Estimate, Fit, bounded
from warrantyrel.life.mle import fit_mle, solve_weibull
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.models import life
from warrantyrel.models.process import Drawn, InAge, Process, unit_by_unit
from warrantyrel.models.result import Evidence, Result, claimed_share, fit_of, shown_unit, with_believed_readings
from warrantyrel.models.settings import LikelihoodSettings
from warrantyrel.models.two_d.likelihood import BivariateFamily, TwoDModel, evidence_for, starting_dependence, tie

ESTIMATORS = {"bivariate": "Bivariate Weibull", "one-dimensional": "One dimension (usage as age)"}
ASSUMPTION = (
    "The lives in age and in usage each include failures past the other's limit, which are never claimed. Only the "
    "model's form tells of those, so trust the share that claims more than either."
)
USAGE_PART = "usage"

_LABELS = {
    "age_shape": "Age shape β",
    "age_scale": "Age scale η",
    "usage_shape": "Usage shape β",
    "dependence": "Dependence δ",
}
CONTOURS = (0.5, 0.8, 0.95)

_ROOM = 1.6
_CELLS = 110
_MOST_POINTS = 4000


@dataclass(frozen=True)
class TwoDSettings(LikelihoodSettings):
    estimator: str = Option("Method", "how age and usage are related", choices=ESTIMATORS).by_default("bivariate")
    common_shape: bool = Option("One shape for both", "give age and usage the same shape", "switch").by_default(False)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"} if self.estimator == "bivariate" else {"seed", "common_shape"})


@dataclass(frozen=True)
class InBoth(Process):
    family: BivariateFamily
    heeds_limit = True

    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        return self.family.joint(theta).cdf(ages, np.array(limit))

    @np.errstate(all="ignore")
    def with_usage(self, theta: Array, usage: Array, lower: Array, upper: Array) -> Array:
        joint = self.family.joint(theta)
        y = joint.usage.standard(usage)
        early, late = (log_outlasting(joint.age.standard(age), y, joint.dependence)[0] for age in (lower, upper))
        return np.asarray(np.exp(joint.usage.log_pdf(usage) + early) * usage * -np.expm1(late - early))

    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        joint = self.family.joint(theta)
        return unit_by_unit(lambda size: (*joint.sample(random, size), np.zeros(size, np.intp)), watched, count, limit)


@dataclass(frozen=True)
class AtOneRate(InAge):
    """Every unit is used at the same `rate`."""

    rate: float
    heeds_limit = True

    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        return super().claimed(theta, np.minimum(ages, limit / self.rate), limit)

    def by_mode(self, theta: Array, ages: Array, limit: float) -> Array:
        return self.claimed(theta, ages, limit)[None]

    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        drawn = super().draw(theta, random, np.minimum(watched, limit / self.rate), count, limit)
        return drawn._replace(usage=drawn.age * self.rate)


def lacks(fleet: FirstFailures) -> str | None:
    both = ~np.isnan(fleet.claims.usage) & (fleet.claims.lower > 0)
    return life.lacks(fleet) if both.any() else "claims with an age and a usage"


def fit(fleet: FirstFailures, settings: TwoDSettings) -> Result:
    if fleet.failures == 0:
        raise NoEstimateError("no-failures", "There are no failures, so no life can be fitted.")
    if needed := lacks(fleet):
        raise InputError(f"A fit in age and usage needs {needed}.")
    if settings.estimator == "bivariate":
        result = with_believed_readings(fleet, partial(_bivariate, settings=settings))
    else:
        result = _one_dimensional(fleet, settings)
    cautions = []
    if math.isinf(fleet.usage_limit):
        message = "No usage limit is given, so failures at any usage are taken to have been claimed (--usage-limit)."
        cautions.append(Caution("no-usage-limit", message))
    return replace(
        result,
        _cautions=(*result.cautions, *cautions),
        labels=_LABELS | {"usage_scale": f"Usage scale η ({fleet.usage_unit})"},
        _statement=partial(_statement, fleet),
        _details=lambda result: {"claimed_share": asdict(claimed_share(result, *limits_of(fleet)))},
    )


def _result(
    fleet: FirstFailures,
    settings: TwoDSettings,
    fits: tuple[Fit, Fit],
    evidence: Callable[[], tuple[Evidence, Evidence]],
    dependence: Callable[[], Estimate],
    process: Process,
) -> Result:
    method = ESTIMATORS[settings.estimator] + ", one shape" * (
        settings.common_shape and settings.estimator == "bivariate"
    )
    age = Result("two-d", method, fleet.age_unit, fleet.units, fleet.failures, fits[0], lambda: evidence()[0])
    usage = replace(age, unit=fleet.usage_unit, _fit=fits[1], _evidence=lambda: evidence()[1])

    def parameters() -> dict[str, Estimate]:
        margins = {"age": age, "usage": usage}
        own = {f"{name}_{key}": value for name, each in margins.items() for key, value in each.parameters.items()}
        return own | {"dependence": dependence()}

    return replace(age, _parameters=parameters, parts={USAGE_PART: usage}, _process=process)


def _bivariate(fleet: FirstFailures, settings: TwoDSettings) -> Result:
    model = TwoDModel(fleet)
    start = _start(fleet, model, settings.common_shape)

    def climb(independent: bool, start: Array, log_delta: float = 0) -> Maximum:
        links = tie(settings.common_shape, independent)

        def tied(theta: Array) -> tuple[float, Array]:
            value, gradient = model(links @ theta + np.eye(5)[4] * log_delta)
            return value, gradient @ links

        return maximise_with_gradient(tied, start[: links.shape[1]])

    maximum = climb(False, start)
    independent = False
    if not maximum.converged or maximum.theta[-1] >= 0:
        # The optimiser cannot settle at a delta of 1, where the maximum may lie.
        edge = climb(True, start)
        independent = edge.converged and float(model(tie(settings.common_shape, True) @ edge.theta)[1][4]) >= -1e-3
        maximum = edge if independent else climb(False, np.append(edge.theta, -0.01))
    if not maximum.converged:
        raise NoEstimateError(
            "no-maximum-two-d",
            "The bivariate Weibull has no single maximum for these data. There may be too few claims, or their usage "
            "may be an exact function of their age. Try one shape for both (--common-shape), or life in usage.",
        )
    links = tie(settings.common_shape, independent)
    family = BivariateFamily(WEIBULL, model.origin, (None,), model.usage_origin, links)
    bounds = bounds_at(maximum, lambda theta: model(links @ theta)[0], settings.bounds == "lr", settings.confidence)
    fitted = Fit(family, maximum.theta, bounds, maximum.value, len(maximum.theta) + independent)

    def dependence() -> Estimate:
        if not independent:
            found = bounded(bounds, lambda theta: float(theta[-1]), LOG)
            return replace(found, upper=min(found.upper or 1, 1.0))
        low = -6.0
        high = 0.0
        cut = maximum.value - critical_z(settings.confidence) ** 2 / 2
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (low, middle) if climb(True, maximum.theta, middle).value > cut else (middle, high)
        return Estimate(1.0, None, math.exp(high), 1.0)

    evidence = cache(partial(evidence_for, fleet, family.joint(maximum.theta)))
    fits = fitted, replace(fitted, family=replace(family, margin=1))
    result = _result(fleet, settings, fits, evidence, dependence, InBoth(family))
    message = (
        "Age and usage at failure show no dependence: the best δ is 1, its limit. Its lower bound is by likelihood "
        "ratio, and the other bounds take it as known."
    )
    return replace(result, _cautions=(Caution("dependence-at-boundary", message),) * independent)


def _start(fleet: FirstFailures, model: TwoDModel, common_shape: bool) -> Array:
    """Each margin as if every survivor were used at the claims' typical rate, up to the limit."""
    claims = fleet.claims
    survivors = fleet.survivors
    known = ~np.isnan(fleet.claims.usage)
    rate = math.exp(model.usage_origin - model.origin)
    watched = Points(np.minimum(survivors.age, fleet.usage_limit / rate), survivors.count)
    margins = (
        (Points((claims.lower.clip(0) + claims.upper) / 2, claims.count), watched),
        (Points(claims.usage[known], claims.count[known]), Points(watched.time * rate, watched.count)),
    )
    found = []
    for failures, others in margins:
        if np.ptp(failures.time) == 0:
            raise NoEstimateError("no-spread", "Every claim has the same age or the same usage: there is no estimate.")
        found.append(solve_weibull(failures, others, Family.around(WEIBULL, failures).origin).theta)
    levels, log_shapes = np.transpose(found)
    shapes = [log_shapes.mean()] if common_shape else log_shapes
    return np.array([*levels, *shapes, math.log(starting_dependence(claims))])


@dataclass(frozen=True)
class _Stretched(Family):
    """A family's curves with time multiplied by `factor`."""

    factor: float

    def curve(self, theta: Array) -> Curve:
        curve = super().curve(theta)
        return replace(curve, location=curve.location + math.log(self.factor))


def _one_dimensional(fleet: FirstFailures, settings: TwoDSettings) -> Result:
    """Section 4.1 does not say how usage becomes age. We divide by the claims' total usage over their total age."""
    claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
    data = fleet.by_age()
    rate = float(claims.count @ claims.usage) / float(claims.count @ (claims.lower + claims.upper) / 2)
    data = replace(data, right=Points(np.minimum(data.right.time, fleet.usage_limit / rate), data.right.count))
    fitted = fit_mle(data, WEIBULL, None, settings.bounds == "lr", settings.confidence)
    stretched = replace(fitted, family=_Stretched(WEIBULL, fitted.family.origin, fitted.family.held, rate))
    in_usage = LifeData(
        Points(claims.usage, claims.count * data.failures / claims.count.sum()),
        Points(data.right.time * rate, data.right.count),
    )
    evidence = Evidence(data, data.last_time), Evidence(in_usage, in_usage.last_time, axis="usage")
    result = _result(
        fleet, settings, (fitted, stretched), lambda: evidence, lambda: Estimate(None), AtOneRate(fitted.family, rate)
    )
    per = fleet.age_unit.removesuffix("s")
    message = (
        f"This takes every unit to be used at {number(rate, 3)} {fleet.usage_unit} per {per}. "
        "The more their rates differ, the more it errs, and its bounds do not show that. It is here for comparison."
    )
    return replace(result, _cautions=(Caution("one-dimensional", message),))


def joint_of(result: Result) -> Bivariate | None:
    fitted = fit_of(result)
    return fitted.family.joint(fitted.theta) if isinstance(fitted.family, BivariateFamily) else None


def limits_of(fleet: FirstFailures) -> tuple[float, float]:
    """With no warranty length, the oldest unit's age."""
    return fleet.warranty if math.isfinite(fleet.warranty) else fleet.oldest, fleet.usage_limit


def share_sentence(result: Result, age: float, usage: float) -> str:
    share = claimed_share(result, age, usage)
    unit = result.parts[USAGE_PART].unit
    limits = shown_unit(result).text(age) + (f" and {number(usage, 4)} {unit}" if math.isfinite(usage) else "")
    bounds = f"{percent(result.confidence)}: {percent(share.lower)} to {percent(share.upper)}"
    return f"{percent(share.estimate)} of units claim within {limits} ({bounds})."


def _statement(fleet: FirstFailures, result: Result) -> str:
    delta = result.parameters["dependence"].estimate
    strength = "" if delta is None else "closely " if delta < 0.35 else "loosely " if delta > 0.65 else ""
    link = (
        "" if delta is None else f" Age and usage at failure are {strength}linked (rank correlation {1 - delta:.2f})."
    )
    link = " Age and usage at failure are not linked." if delta == 1 else link
    return share_sentence(result, *limits_of(fleet)) + link


def variants(settings: TwoDSettings) -> dict[str, TwoDSettings]:
    both = replace(settings, estimator="bivariate")
    return {
        "Bivariate, two shapes": replace(both, common_shape=False),
        "Bivariate, one shape": replace(both, common_shape=True),
        "One dimension": replace(settings, estimator="one-dimensional"),
    }


def for_testing(settings: TwoDSettings) -> TwoDSettings:
    return replace(settings, estimator="bivariate")


@dataclass(frozen=True)
class Plane:
    """The view runs to `size`, with the warranty's `corner` inside. `density` is on a square grid of it, by age and
    then usage, and above each of `levels` lies that share in `CONTOURS` of the failures in view. `quick` is the
    result with Wald bounds, which can follow a drag."""

    ages: Array
    usages: Array
    corner: tuple[float, float]
    size: tuple[float, float]
    density: Array
    levels: list[float]
    quick: Result

    @classmethod
    def of(cls, fleet: FirstFailures, result: Result) -> Plane:
        claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
        claims = claims.where(np.arange(0, len(claims), len(claims) // _MOST_POINTS + 1))
        age, usage = limits_of(fleet)
        corner = age, usage if math.isfinite(usage) else float(claims.usage.max())
        size = _ROOM * corner[0], _ROOM * corner[1]
        joint = joint_of(result)
        middles = (np.arange(_CELLS) + 0.5) / _CELLS
        density = np.zeros((0, 0))
        levels = []
        if joint is not None:
            density = np.nan_to_num(joint.pdf(size[0] * middles[:, None], size[1] * middles))
            falling = np.sort(density.ravel())[::-1]
            levels = falling[np.searchsorted(falling.cumsum(), np.array(CONTOURS) * falling.sum())].tolist()
        fitted = fit_of(result)
        if isinstance(fitted.bounds, LikelihoodRatio):
            fitted = replace(fitted, bounds=Wald(fitted.theta, fitted.bounds.maximum.covariance, result.confidence))
        ages = (claims.lower.clip(0) + claims.upper) / 2
        return cls(ages, claims.usage, corner, size, density, levels, replace(result, _fit=fitted))
