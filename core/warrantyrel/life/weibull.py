"""The Weibull fit to exact and right-censored data, where the scale profiles out."""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.life.data import Points
from warrantyrel.life.optimiser import Maximum

# Long columns are summed in blocks that stay in the processor's cache.
_BLOCK = 8192
_WARM_START_ROWS = 20_000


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
