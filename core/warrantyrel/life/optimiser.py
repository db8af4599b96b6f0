"""Newton's method for a smooth log-likelihood of a few unbounded coordinates of order one.

SciPy's optimisers stop on a small step or gradient, which on a flat ridge is far from the maximum, and give
no usable information matrix. This one takes its differences along the likelihood's own principal axes, in
steps of a fraction of a standard error, so one rule suits 3 failures and 3 million. It also tells a maximum
from a ridge that rises for ever.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.progress import checkpoint

Objective = Callable[[Array], float]
# A log-likelihood together with its gradient.
Differentiable = Callable[[Array], tuple[float, Array]]

_LONGEST_STEP = 4.0
# A standard error this large, on coordinates of order one, means that the data say nothing.
_FLAT = 100.0
_NUDGE = 1e-5
# With more coordinates than this, most of the way is gone by steps that need no second differences.
_FEW_COORDINATES = 4
_MOST_QUICK_STEPS = 30
_NEAR_ENOUGH = 1e-3
_MOST_EXACT_STEPS = 80
_SETTLED = 1e-10
# A coefficient of a regression with so large a standard error is running off to infinity.
_RUNS_OFF = 1e3


@dataclass(frozen=True)
class Maximum:
    """`converged` means that the gradient vanishes and the information is positive definite.

    The columns of `axes` are the principal axes, each one standard error long.
    """

    theta: Array
    value: float
    axes: Array
    converged: bool

    @property
    def covariance(self) -> Array:
        return self.axes @ self.axes.T


def maximise(
    objective: Objective, start: Array, axes: Array | None = None, tolerance: float = 1e-9, most_steps: int = 200
) -> Maximum:
    """Climb from `start` until a further step would gain less than about `tolerance`."""
    derivatives = partial(_derivatives, objective)
    if len(start) > _FEW_COORDINATES and axes is None:
        first = _climb(objective, derivatives, start, axes, tolerance, 2)
        start = approach(objective, first.theta, first.axes).theta
        axes = first.axes
    return _climb(objective, derivatives, start, axes, tolerance, most_steps)


@np.errstate(all="ignore")
def approach(objective: Objective, start: Array, axes: Array) -> Maximum:
    """Nearly to the maximum, by BFGS steps. Each takes n + 1 evaluations, where one of Newton's takes n^2 + n.

    The `axes` are those of a point nearby, and are handed back unchanged.
    """

    def slopes(theta: Array, value: float) -> Array:
        return np.array([(objective(theta + 1e-3 * axis) - value) / 1e-3 for axis in axes.T])

    theta = start
    value = objective(theta)
    gradient = slopes(theta, value)
    inverse = np.eye(len(theta))
    for _ in range(_MOST_QUICK_STEPS):
        checkpoint()
        if not gradient @ inverse @ gradient > _NEAR_ENOUGH:
            break
        moved, risen = _line_search(objective, theta, value, axes @ inverse @ gradient)
        if risen <= value:
            break
        step = np.linalg.solve(axes, moved - theta)
        fall = gradient - (gradient := slopes(moved, risen))
        theta = moved
        value = risen
        if fall @ step > 1e-12:
            turn = np.eye(len(theta)) - np.outer(step, fall) / (fall @ step)
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / (fall @ step)
    return Maximum(theta, value, axes, False)


def maximise_with_gradient(
    model: Differentiable, start: Array, axes: Array | None = None, tolerance: float = 1e-9
) -> Maximum:
    """The same, in n + 1 evaluations a step rather than n^2 + n."""

    @lru_cache(1)
    def at(*theta: float) -> tuple[float, Array]:
        return model(np.array(theta))

    def derivatives(theta: Array, value: float, axes: Array) -> tuple[Array, Array]:
        gradient = at(*theta)[1] @ axes
        hessian = (np.array([model(theta + _NUDGE * axis)[1] for axis in axes.T]) @ axes - gradient) / _NUDGE
        return gradient, (hessian + hessian.T) / 2

    return _climb(lambda theta: at(*theta)[0], derivatives, start, axes, tolerance, 200)


@np.errstate(all="ignore")
def _climb(
    objective: Objective,
    derivatives: Callable[[Array, float, Array], tuple[Array, Array]],
    start: Array,
    axes: Array | None,
    tolerance: float,
    most_steps: int,
) -> Maximum:
    theta = start
    value = objective(start)
    axes = 0.1 * np.eye(len(start)) if axes is None else axes
    stalled = 0
    for _ in range(most_steps if math.isfinite(value) else 0):
        checkpoint()
        gradient, hessian = derivatives(theta, value, axes)
        if not np.isfinite(hessian).all():
            axes = axes / 10
            stalled = stalled + 1
        else:
            curvature, directions = np.linalg.eigh(-hessian)
            rescale = directions / np.sqrt(np.maximum(np.abs(curvature), 1e-2))
            axes = axes @ rescale
            gradient = gradient @ rescale
            lengths = np.linalg.norm(axes, axis=0)
            step = axes @ gradient
            measured = curvature.min() > 0.2 and curvature.max() < 5 and lengths.max() < _FLAT
            if measured and gradient @ gradient < max(tolerance, 1e-14 * abs(value)):
                return Maximum(theta + step, value + 0.5 * float(gradient @ gradient), axes, True)
            axes = axes * np.minimum(1, 2 * _FLAT / lengths)
            before = value
            theta, value = _line_search(objective, theta, value, step)
            stalled = stalled + 1 if value - before < tolerance else 0
        if stalled > 6:
            break
    return Maximum(theta, value, axes, False)


def _derivatives(objective: Objective, theta: Array, value: float, axes: Array) -> tuple[Array, Array]:
    # The step grows with the log-likelihood's size, so that rounding stays a millionth of the curvature.
    h = min(max(1e-3, math.sqrt(1e-9 * abs(value))), 0.3)
    steps = h * axes.T
    up = np.array([objective(theta + step) for step in steps]) - value
    down = np.array([objective(theta - step) for step in steps]) - value
    hessian = np.diag(up + down)
    for i in range(len(theta)):
        for j in range(i):
            both = objective(theta + steps[i] + steps[j]) + objective(theta - steps[i] - steps[j]) - 2 * value
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return (up - down) / (2 * h), hessian / h**2


def _line_search(objective: Objective, theta: Array, value: float, step: Array) -> tuple[Array, float]:
    step = step * min(1, _LONGEST_STEP / max(np.abs(step).max(), TINY))
    for _ in range(30):
        trial = objective(theta + step)
        if trial > value:
            return theta + step, trial
        step = step / 2
    return theta, value


def maximise_concave(evaluate: Callable[[Array], tuple[float, Array, Array]], start: Array) -> Maximum:
    """For a regression, where `evaluate` gives the log-likelihood with its exact gradient and information."""
    theta = start
    value, gradient, information = evaluate(theta)
    for _ in range(_MOST_EXACT_STEPS):
        if not np.isfinite(information).all():
            break
        # Late entry can bend the likelihood the wrong way, far from its maximum.
        sizes, directions = np.linalg.eigh(information)
        axes = directions / np.sqrt(np.abs(sizes).clip(1e-12))
        step = axes @ (gradient @ axes)
        gain = float(gradient @ step) / 2
        if gain < _SETTLED * max(1, abs(value) * 1e-4):
            return Maximum(theta + step, value + gain, axes, bool(sizes[0] > _RUNS_OFF**-2))
        for halvings in range(40):
            checkpoint()
            trial = evaluate(theta + step / 2**halvings)
            if trial[0] >= value - 1e-12 * abs(value):
                theta = theta + step / 2**halvings
                value, gradient, information = trial
                break
    return Maximum(theta, value, np.eye(len(theta)), False)
