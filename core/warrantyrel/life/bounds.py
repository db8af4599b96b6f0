"""Confidence bounds on any smooth function of the coordinates, formed on that function's unbounded scale.

A quick way to the point of a likelihood region at which a quantity is greatest.
It is Venzon and Moolgavkar's step (1988) with a BFGS estimate of the curvature, so each step needs one gradient where a
Newton step needs a matrix of differences.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.progress import checkpoint, each
from warrantyrel.life.optimiser import Differentiable, Maximum, Objective, maximise

_MOST_STEPS = 80
_NUDGE = 1e-6
Quantity = Callable[[Array], Array]

_SKETCH_POINTS = 13
_FEW_COORDINATES = 3
_SKETCH_POINTS_OF_MANY = 5
# In log-likelihood. A bound is then right to about that share of a standard error.
_TOLERANCE = 1e-6
_SKETCH_TOLERANCE = 1e-2


def differenced(objective: Objective, axes: Array) -> Differentiable:
    """For a log-likelihood that has no gradient of its own."""
    inverse = np.linalg.inv(axes)

    def with_gradient(theta: Array) -> tuple[float, Array]:
        slopes = np.array([objective(theta + step) - objective(theta - step) for step in 1e-3 * axes.T]) / 2e-3
        return objective(theta), slopes @ inverse

    return with_gradient


@np.errstate(all="ignore")
def furthest(
    model: Differentiable, best: Maximum, quantity: Objective, drop: float, tolerance: float = 1e-6
) -> Array | None:
    """Where the log-likelihood is `drop` below the `best`. The quantity is in units of its standard error.

    None if the steps do not settle, as they cannot where the region is open.
    """

    def at(u: Array) -> tuple[Array, Array]:
        """The loss and the quantity, and a row of derivatives for each, in standard errors from the maximum."""
        theta = best.theta + best.axes @ u
        value, gradient = model(theta)
        here = quantity(theta)
        slopes = [(quantity(theta + step) - here) / _NUDGE for step in _NUDGE * best.axes.T]
        return np.array([best.value - value, here]), np.array([-gradient @ best.axes, slopes])

    u = np.zeros(len(best.theta))
    inverse = np.eye(len(best.theta))
    values, slopes = at(u)
    for _ in range(_MOST_STEPS):
        checkpoint()
        (by_loss, _), (_, by_quantity) = slopes @ inverse @ slopes.T
        pull = np.sqrt(max(2 * (drop - values[0]) + by_loss, 0) / by_quantity)
        weights = np.array([1, -pull])
        step = -inverse @ (weights @ slopes)
        gain = -(weights @ slopes) @ step
        if gain < tolerance and abs(values[0] - drop) < math.sqrt(tolerance) / 10:
            return np.asarray(best.theta + best.axes @ u)
        if not math.isfinite(gain):
            return None
        for _ in range(12):
            new_values, new_slopes = at(u + step)
            if np.isfinite(new_slopes).all() and weights @ (new_values - values) < 1e-8 and new_values[0] < 3 * drop:
                break
            step = step / 2
        else:
            return None
        change = weights @ (new_slopes - slopes)
        if change @ step > 1e-14:
            turn = np.eye(len(u)) - np.outer(step, change) / (change @ step)
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / (change @ step)
        u = u + step
        values = new_values
        slopes = new_slopes
    return None


class Limits(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array
    error: Array


class Bounds(Protocol):
    @property
    def method(self) -> str: ...

    @property
    def confidence(self) -> float: ...

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        """A sketch is of a smooth curve, and need only be fit to draw."""

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        """Values that the quantity may have, one set to a row, on the scale on which it is nearest to linear."""


def critical_z(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def _axes(covariance: Array) -> Array:
    values, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(values, 0)))


def delta_method(quantity: Quantity, theta: Array, axes: Array) -> tuple[Array, Array]:
    """Values and standard errors. An infinite value (the linked share at age 0) is certain, and one at the edge of
    existing (a B-life at the defective fraction) is not known at all."""
    value = quantity(theta)
    error = np.sqrt(sum((quantity(theta + step) - quantity(theta - step)) ** 2 for step in 1e-4 * axes.T)) / 2e-4
    return value, np.where(np.isfinite(value), np.fmin(error, np.inf), 0.0)


def linear_draws(quantity: Quantity, theta: Array, axes: Array, random: np.random.Generator, size: int) -> Array:
    """The delta method as a sample. Drawing the coordinates themselves would leave a likelihood's curved ridge."""
    slopes = np.array([quantity(theta + step) - quantity(theta - step) for step in 1e-3 * axes.T]) / 2e-3
    return np.asarray(
        quantity(theta) + random.standard_normal((size, len(slopes))) @ np.nan_to_num(slopes, posinf=0, neginf=0)
    )


@dataclass(frozen=True)
class Wald:
    """`between` and `draws` describe the part of the covariance that comes from random draws, which
    turns the normal quantile into Student's with Rubin's degrees of freedom."""

    theta: Array
    covariance: Array
    confidence: float
    method: str = "Wald"
    between: Array | None = None
    draws: int = 1

    @cached_property
    def _axes(self) -> Array:
        return _axes(self.covariance)

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        estimate, error = delta_method(quantity, self.theta, self._axes)
        factor: float | Array = critical_z(self.confidence)
        if self.between is not None:
            share = np.nan_to_num((delta_method(quantity, self.theta, _axes(self.between))[1] / error) ** 2)
            freedom = (self.draws - 1) / np.maximum(share, 1e-4) ** 2
            factor = special.stdtrit(freedom, 0.5 + self.confidence / 2)
        return Limits(estimate, estimate - factor * error, estimate + factor * error, error)

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        return linear_draws(quantity, self.theta, self._axes, random, size)


@dataclass(frozen=True)
class LikelihoodRatio:
    """The extremes of a quantity over all coordinates whose log-likelihood is near enough to the maximum.

    Whatever maximises loglik - ((quantity - target) / width)^2 / 2 lies on the quantity's profile, so moving
    the target walks along the profile of any quantity with no need to solve for a parameter. That is sure but slow,
    so with many coordinates `furthest` is tried first.
    """

    loglik: Objective
    maximum: Maximum
    confidence: float
    with_gradient: Differentiable | None = None
    method: str = "likelihood ratio"

    @property
    def has_many_coordinates(self) -> bool:
        return len(self.maximum.theta) > _FEW_COORDINATES

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        estimate, error = delta_method(quantity, self.maximum.theta, self.maximum.axes)
        lower = estimate.copy()
        upper = estimate.copy()
        lower[np.isinf(error)] = -np.inf
        upper[np.isinf(error)] = np.inf
        wanted = np.flatnonzero((error > 0) & np.isfinite(error))
        points = _SKETCH_POINTS_OF_MANY if self.has_many_coordinates else _SKETCH_POINTS
        sketch = sketch and len(wanted) > points
        if sketch:
            # Every edge point is a curve inside the region, so the envelope of a few draws the whole band.
            wanted = wanted[np.unique(np.linspace(0, len(wanted) - 1, points).round().astype(int))]

        def widen(index: int) -> None:
            for sign, side in ((-1, lower), (1, upper)):
                edge, closed = self._extreme(lambda theta: float(quantity(theta)[index]), sign * error[index], sketch)
                values = quantity(edge)
                np.fmin(lower, values, out=lower)
                np.fmax(upper, values, out=upper)
                if not closed:
                    side[index] = sign * np.inf

        each(widen, wanted.tolist())
        return Limits(estimate, lower, upper, error)

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        return linear_draws(quantity, self.maximum.theta, self.maximum.axes, random, size)

    def _extreme(self, quantity: Objective, error: float, sketch: bool) -> tuple[Array, bool]:
        if self.has_many_coordinates:
            model = self.with_gradient or differenced(self.loglik, self.maximum.axes)
            drop = critical_z(self.confidence) ** 2 / 2
            tolerance = _SKETCH_TOLERANCE if sketch else _TOLERANCE
            found = furthest(model, self.maximum, lambda theta: quantity(theta) / error, drop, tolerance)
            if found is not None:
                return found, True
        return self._edge(quantity, error)

    def _edge(self, quantity: Objective, error: float) -> tuple[Array, bool]:
        """Where the profile, followed in the direction of `error`, meets the cut; and whether it does."""
        best = self.maximum
        goal = critical_z(self.confidence)
        centre = quantity(best.theta)
        stiffness = 4.0

        def penalised(theta: Array, reach: float) -> float:
            miss = (quantity(theta) - centre) / error - reach
            return self.loglik(theta) - stiffness * miss * miss / 2 if math.isfinite(miss) else -math.inf

        inside = (0.0, 0.0, best.theta)
        outside = None
        previous = (0.0, 0.0)
        reach = goal * (1 + 1 / stiffness)
        theta = best.theta
        axes = best.axes
        for _ in range(60):
            found = maximise(lambda theta, reach=reach: penalised(theta, reach), theta, axes, 1e-5, 40)  # type: ignore[misc]
            theta = found.theta
            axes = found.axes if found.converged else best.axes
            root = math.sqrt(2 * max(best.value - self.loglik(theta), 0))
            if abs(root - goal) < 1e-6:
                return theta, True
            if root < goal:
                inside = (reach, root, theta)
            else:
                outside = (reach, root)
            rise = (root - previous[1]) / (reach - previous[0])
            previous = (reach, root)
            reach = reach + (goal - root) / rise if rise > 0 else math.inf
            if outside is None:
                if inside[0] > 1e3:
                    return theta, False
                reach = min(reach, 2 * inside[0])
            elif outside[0] - inside[0] < 1e-9:
                break
            elif not inside[0] < reach < outside[0]:
                reach = (inside[0] + outside[0]) / 2
                theta = inside[2]
        return inside[2], True


def axes_of(bounds: Bounds) -> Array:
    """The principal axes at a maximum, each one standard error long."""
    if isinstance(bounds, LikelihoodRatio):
        return bounds.maximum.axes
    assert isinstance(bounds, Wald)
    return _axes(bounds.covariance)


def bounds_at(maximum: Maximum, loglik: Objective, likelihood_ratio: bool, confidence: float) -> Bounds:
    if likelihood_ratio:
        return LikelihoodRatio(loglik, maximum, confidence)
    return Wald(maximum.theta, maximum.covariance, confidence)


def bounds_by_gradient(maximum: Maximum, model: Differentiable, likelihood_ratio: bool, confidence: float) -> Bounds:
    if likelihood_ratio:
        return LikelihoodRatio(lambda theta: model(theta)[0], maximum, confidence, model)
    return Wald(maximum.theta, maximum.covariance, confidence)


@dataclass(frozen=True)
class NoFailures:
    """With no failure there is no estimate, only a limit on how bad the product can be."""

    worst: Array
    confidence: float
    method: str = "Weibayes, one-sided"

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        worst = quantity(self.worst)
        best = quantity(np.array([-np.inf]))
        nothing = np.full_like(worst, np.nan)
        return Limits(nothing, np.fmin(worst, best), np.fmax(worst, best), nothing)

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        return np.tile(quantity(self.worst), (size, 1))
