"""A fitted distribution, and the questions that it answers with bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, pd, special
from warrantyrel.base.errors import Caution, NoEstimateError
from warrantyrel.life.bounds import Bounds, LikelihoodRatio, Quantity, Wald
from warrantyrel.life.distributions import Curve, Family, Link

_AGES_OF_A_SLOW_SKETCH = 15


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error and confidence bounds. Whatever does not exist is None."""

    estimate: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Band:
    """Estimates and bounds at each of `at`. Whatever does not exist is NaN; an open bound is infinite."""

    at: Array
    estimate: Array
    lower: Array
    upper: Array

    def to_frame(self) -> "pd.DataFrame":
        return pd.DataFrame(vars(self))


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def records_of(band: Band, key: str) -> list[dict[str, float | None]]:
    """For JSON, with `at` under the name `key`."""
    return [
        {key: float(at), "estimate": finite(estimate), "lower": finite(lower), "upper": finite(upper)}
        for at, estimate, lower, upper in zip(band.at, band.estimate, band.lower, band.upper, strict=True)
    ]


@np.errstate(all="ignore")
def bounded(bounds: Bounds, quantity: Callable[[Array], float], link: Link) -> Estimate:
    """One quantity, given on its unbounded scale, with its bounds on its own."""

    def vector(theta: Array) -> Array:
        return np.array([quantity(theta)])

    limits = np.concatenate(bounds.limits(vector, sketch=False))
    estimate, lower, upper = link.natural(limits[:3]).tolist()
    error = link.derivative(limits[:1]) * limits[3]
    return Estimate(finite(estimate), finite(error[0]), finite(lower), finite(upper))


@np.errstate(all="ignore")
def bounded_shares(bounds: Bounds, at: Array, shares: Quantity, sketch: bool = False) -> Band:
    """Probabilities, with bounds formed on the logit scale."""
    limits = bounds.limits(lambda theta: special.logit(shares(theta)), sketch)
    return Band(at, *(special.expit(values) for values in limits[:3]))


@dataclass(frozen=True)
class Fit:
    """`size` is the number of parameters that the information criteria charge for."""

    family: Family
    theta: Array
    bounds: Bounds
    loglik: float
    size: int
    cautions: tuple[Caution, ...] = ()

    @property
    def curve(self) -> Curve:
        return self.family.curve(self.theta)

    @np.errstate(all="ignore")
    def parameters(self) -> dict[str, Estimate]:
        table = {}
        for parameter in self.family.distribution.parameters:
            if parameter.ancillary_index is not None and self.family.holds(parameter.ancillary_index):
                held = parameter.link.natural(np.array(parameter.unbounded(self.curve)))
                # Rounding undoes the trip through the logarithm: a shape fixed at 3 comes back as 3.
                table[parameter.name] = Estimate(float(f"{held:.14g}"))
            else:
                table[parameter.name] = self._scalar(parameter.unbounded, parameter.link)
        return table

    def unreliability(self, time: Array, sketch: bool = False) -> Band:
        share = self.family.distribution.kernel.share
        return self._band(time, Curve.linked_share, share, sketch)

    def hazard(self, time: Array, sketch: bool = False) -> Band:
        return self._band(time, Curve.log_hazard, np.exp, sketch)

    def quantile(self, share: Array) -> Band:
        natural = self.family.distribution.time_link.natural
        band = self._band(share, Curve.axis_quantile, natural, False)
        # A share that is never reached has no age, and the bounds' method says nothing about one.
        never = np.isposinf(self.curve.axis_quantile(share))
        return Band(share, band.estimate, np.where(never, np.nan, band.lower), band.upper)

    def mean(self) -> Estimate:
        return self._scalar(Curve.axis_mean, self.family.distribution.time_link)

    def _scalar(self, read: Callable[[Curve], float], link: Link) -> Estimate:
        return bounded(self.bounds, lambda theta: read(self.family.curve(theta)), link)

    @np.errstate(all="ignore")
    def _band(
        self, at: Array, read: Callable[[Curve, Array], Array], natural: Callable[[Array], Array], sketch: bool
    ) -> Band:
        is_slow = isinstance(self.bounds, LikelihoodRatio) and self.bounds.has_many_coordinates
        if not (sketch and is_slow and len(at) > _AGES_OF_A_SLOW_SKETCH and at.min() > 0):
            limits = self.bounds.limits(lambda theta: read(self.family.curve(theta), at), sketch)
            return Band(at, *map(natural, limits[:3]))
        # The width of a band changes slowly with age, so it is found at a few ages and interpolated.
        few = np.geomspace(at.min(), at.max(), _AGES_OF_A_SLOW_SKETCH)
        limits = self.bounds.limits(lambda theta: read(self.family.curve(theta), few), sketch)
        offsets = (np.interp(np.log(at), np.log(few), side - limits.estimate) for side in limits[1:3])
        estimate = read(self.curve, at)
        return Band(at, natural(estimate), *(natural(estimate + offset) for offset in offsets))


def pool(fits: Sequence[Fit]) -> Fit:
    """Of fits with Wald bounds. The log-likelihood is the mean over the draws."""
    first = fits[0]
    draws = len(fits)
    if draws == 1:
        return first
    if any(fit.family.held != first.family.held for fit in fits):
        raise NoEstimateError(
            "draws-disagree",
            "Some imputations put the defective fraction at 100% and some do not, so they cannot be pooled. "
            "The data do not establish a fraction: use the plain Weibull.",
        )
    thetas = np.array([first.family.theta(fit.curve) for fit in fits])
    within = np.mean([_covariance_at(fit, first.family.origin) for fit in fits], axis=0)
    between = (1 + 1 / draws) * np.atleast_2d(np.cov(thetas, rowvar=False))
    method = f"Wald, pooled over {draws} random draws"
    bounds = Wald(thetas.mean(axis=0), within + between, first.bounds.confidence, method, between, draws)
    return replace(first, theta=bounds.theta, bounds=bounds, loglik=float(np.mean([fit.loglik for fit in fits])))


def _covariance_at(fit: Fit, origin: float) -> Array:
    """Each draw has an origin of its own, and its covariance must be carried to the common one."""
    assert isinstance(fit.bounds, Wald)
    moved = replace(fit.family, origin=origin)
    steps = 1e-6 * np.eye(len(fit.theta))
    ends = [[moved.theta(fit.family.curve(fit.theta + sign * step)) for step in steps] for sign in (1, -1)]
    jacobian = (np.array(ends[0]) - np.array(ends[1])).T / 2e-6
    return np.asarray(jacobian @ fit.bounds.covariance @ jacobian.T)
