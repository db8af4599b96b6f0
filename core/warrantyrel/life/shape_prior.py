"""A Weibull whose shape has a lognormal prior. The prior of the log scale is flat."""

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import number
from warrantyrel.life.bounds import Limits, Quantity, critical_z
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import WEIBULL, Family
from warrantyrel.life.fit import Fit
from warrantyrel.life.mle import Model, start_of
from warrantyrel.life.optimiser import maximise

# In standard errors from the mode. The level's posterior has a long lower tail.
_SHAPES = np.linspace(-6, 6, 61)
_LEVELS = np.linspace(-12, 6, 91)
# Pairs of Fibonacci numbers, which spread so many points most evenly over a square.
_FINE = (2584, 1597)
_COARSE = (377, 233)


@dataclass(frozen=True)
class ShapePosterior:
    """Equally likely coordinates, one set to a row. The `coarse` ones serve where a quantity is slow to work out."""

    fine: Array
    coarse: Array
    confidence: float
    method: str = "credible, about the posterior median"

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        values = np.array([quantity(theta) for theta in (self.coarse if sketch else self.fine)])
        tail = (1 - self.confidence) / 2
        median, lower, upper = np.quantile(values, [0.5, tail, 1 - tail], axis=0, method="inverted_cdf")
        return Limits(median, lower, upper, np.nan_to_num(values.std(axis=0)))

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        return random.choice(np.array(each(quantity, list(self.coarse))), size)


def _lattice(log_density: Array, size: int, step: int) -> Array:
    """Even points of the unit square, carried through the marginal and conditional distributions on the grid."""
    density = np.exp(log_density - log_density.max()) + TINY

    def inverse(weights: Array, nodes: Array, shares: Array) -> Array:
        so_far = np.append(0, np.cumsum(weights[1:] + weights[:-1]))
        return np.interp(shares, so_far / so_far[-1], nodes)

    shapes = inverse(density.sum(axis=1), _SHAPES, (np.arange(size) + 0.5) / size)
    shares = (np.arange(size) * step % size + 0.5) / size
    nearest = np.abs(shapes[:, None] - _SHAPES).argmin(axis=1)
    levels = np.empty(size)
    for row in np.unique(nearest).tolist():
        levels[nearest == row] = inverse(density[row], _LEVELS, shares[nearest == row])
    return np.column_stack([shapes, levels])


@np.errstate(all="ignore")
def fit_with_prior(model: Model, rough: LifeData, prior: tuple[float, float], confidence: float) -> Fit:
    """The two values of the `prior` hold 95% of it."""
    if not rough.failures:
        raise NoEstimateError(
            "no-failures",
            "There are no failures, so a prior on the shape alone gives no estimate. Weibayes still gives a lower "
            "bound on life: fix the shape (--shape).",
        )
    middle = math.log(prior[0] * prior[1]) / 2
    spread = math.log(prior[1] / prior[0]) / (2 * critical_z(0.95))
    family = Family.around(WEIBULL, rough.failure_points())

    def loglik(theta: Array) -> float:
        return model(family.curve(theta), np.empty(0))

    def log_posterior(theta: Array) -> float:
        # A prior that is flat in the log scale falls as 1 / shape in these coordinates.
        return loglik(theta) - float(((theta[1] - middle) / spread) ** 2 / 2 + theta[1])

    mode = maximise(log_posterior, np.append(start_of(family.holding(0, middle), rough), middle))
    if not mode.converged:
        raise NoEstimateError(
            "no-survival", "Every unit had failed by the time it was first seen, so life has no estimate."
        )
    # The first axis moves the shape, and the level with it. The second moves the level alone.
    axes = np.linalg.cholesky(mode.covariance[::-1, ::-1])[::-1]

    def row(shape: float) -> list[float]:
        return [log_posterior(mode.theta + axes @ (shape, level)) for level in _LEVELS.tolist()]

    log_density = np.array(each(row, _SHAPES.tolist()))
    fine, coarse = (mode.theta + _lattice(log_density, *points) @ axes.T for points in (_FINE, _COARSE))
    theta = np.median(fine, axis=0)
    message = (
        f"The data pull the shape to {number(math.exp(theta[1]), 3)}, outside the {number(prior[0])} to "
        f"{number(prior[1])} of your prior. The product may fail in another way than those that you know."
    )
    cautions = [Caution("prior-in-conflict", message)] * (not prior[0] <= math.exp(theta[1]) <= prior[1])
    return Fit(family, theta, ShapePosterior(fine, coarse, confidence), loglik(theta), 2, tuple(cautions))
