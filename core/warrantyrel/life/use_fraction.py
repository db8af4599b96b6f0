"""Life when a unit runs for only a fraction of the time (Qiu, Nordman and Vardeman, section 2).

Life under continuous use, T, is lognormal, and the fraction U is beta. The running time at failure is A = T U^-theta
and the calendar time C = A / U.
The ancillary parameters are (mu, log sigma, log alpha, log beta, theta), and derivatives are by those.
Integrals are taken in x = logit(u), where the beta has no singular end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.life.distributions import IDENTITY, LOG, Curve, Distribution, Family, Parameter
from warrantyrel.life.kernels import LOG_ROOT_TWO_PI, Ancillary, ShapedKernel

_TAIL = 40
_MOST_NODES = 6000
_MANY_AGES = 20
_NEGLIGIBLE = 1e-14
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class UseFraction:
    mu: float
    sigma: float
    alpha: float
    beta: float
    theta: float

    @classmethod
    def of(cls, ancillary: Ancillary | Array) -> UseFraction:
        sigma, alpha, beta = np.exp(ancillary[1:4]).tolist()
        return cls(float(ancillary[0]), sigma, alpha, beta, float(ancillary[4]))

    @property
    def curve(self) -> Curve:
        """Of C."""
        return Curve(CALENDAR_LIFE, 0.0, (self.mu, *np.log([self.sigma, self.alpha, self.beta]).tolist(), self.theta))

    @cached_property
    def _lattice(self) -> tuple[float, float, float]:
        """The ends of x, past which the beta holds exp(-40), and a step that resolves both it and the life."""
        spread = math.sqrt(1 / self.alpha + 1 / self.beta)
        centre = math.log(self.alpha / self.beta)
        steepness = max(abs(self.theta + 1), abs(self.theta), 1e-9) / self.sigma
        # A rare early failure most likely belongs to one end of the beta.
        low, high = (
            _TAIL / shape + 9 * min(spread, 1) + math.log1p(8 * steepness) for shape in (self.alpha, self.beta)
        )
        return centre - low, centre + high, min(0.5, 0.5 * spread, 0.7 / math.hypot(steepness, 1 / spread))

    @property
    def tractable(self) -> bool:
        """Whether the integrals can be had with a bounded amount of work."""
        if not all(1e-3 < value < 1e6 for value in (self.sigma, self.alpha, self.beta)):
            return False
        low, high, step = self._lattice
        return high - low < _MOST_NODES * step

    def _beta(self, x: Array) -> tuple[Array, Array, Array]:
        """log u, the log density of x, and that density's two scores."""
        logs = np.array([special.log_expit(x), special.log_expit(-x)])
        shapes = np.array([self.alpha, self.beta])
        scores = shapes[:, None] * (logs - (special.digamma(shapes) - special.digamma(shapes.sum()))[:, None])
        return logs[0], shapes @ logs - special.betaln(self.alpha, self.beta), scores

    @cached_property
    def _trapezoid(self) -> tuple[Array, Array]:
        """log u at the nodes; and in columns, their weights times 1, the two scores and log u."""
        low, high, step = self._lattice
        x = np.arange(low, high, step := max(step, (high - low) / _MOST_NODES))
        log_u, log_density, scores = self._beta(x)
        return log_u, (step * np.exp(log_density) * np.array([np.ones(len(x)), *scores, log_u])).T

    def _standard(self, log_age: Array) -> Array:
        shift = (self.theta + 1) * self._trapezoid[0] - self.mu
        return np.asarray((np.asarray(log_age)[..., None] + shift) / self.sigma)

    def _telling_nodes(self, log_age: Array) -> tuple[Array, Array]:
        """z and the weights, without the nodes that add nothing to the share failed at any of these ages."""
        z = self._standard(log_age)
        weights = self._trapezoid[1]
        if np.size(log_age) < _MANY_AGES:
            return z, weights
        least, most = special.ndtr(self._standard(np.array([log_age.min(), log_age.max()]))) * weights[:, 0]
        tells = ~(most < _NEGLIGIBLE * least.sum())
        return z[..., tells], weights[tells]

    def share(self, log_age: Array, surviving: bool = False) -> Array:
        z, weights = (-self._standard(log_age), self._trapezoid[1]) if surviving else self._telling_nodes(log_age)
        return np.asarray(np.minimum(special.ndtr(z) @ weights[:, 0], 1))

    def failed(self, log_age: Array) -> Array:
        """F_C (eq. 6) at each age, one to a row, followed by its five derivatives."""
        z, weights = self._telling_nodes(log_age)
        normal = np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)
        share = special.ndtr(z) @ weights[:, :3]
        slope = normal @ weights[:, [0, 3]] / self.sigma
        return np.column_stack([share[:, 0], -slope[:, 0], -(normal * z) @ weights[:, 0], share[:, 1:], slope[:, 1]])

    def failing(self, log_age: Array) -> Array:
        """The density of log C (eq. 4), laid out likewise."""
        z = self._standard(log_age)
        weights = self._trapezoid[1] / self.sigma
        normal = np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)
        density = normal @ weights[:, :3]
        slope = (normal * z) @ weights[:, [0, 3]] / self.sigma
        return np.column_stack(
            [density[:, 0], slope[:, 0], (normal * (z * z - 1)) @ weights[:, 0], density[:, 1:], -slope[:, 1]]
        )

    def log_joint(self, log_running: Array, x: Array) -> Array:
        """The log density of (log A, x), from eq. 3, in a first row; its five derivatives follow."""
        log_u, log_density, scores = self._beta(x)
        z = (log_running + self.theta * log_u - self.mu) / self.sigma
        value = log_density - 0.5 * z * z - LOG_ROOT_TWO_PI - math.log(self.sigma)
        return np.array([value, z / self.sigma, z * z - 1, *scores, -z * log_u / self.sigma])

    def log_between(self, log_running: Array, start: Array, stop: Array) -> Array:
        """The same, integrated over x from `start` to `stop` (eq. 12), by Gauss-Legendre panels."""
        low, high, step = self._lattice
        start, stop = (
            np.maximum(start, np.minimum(low, stop - _TAIL)),
            np.minimum(stop, np.maximum(high, start + _TAIL / self.beta)),
        )
        panels = np.ceil((stop - start) / (2.5 * step)).clip(1, _MOST_NODES).astype(np.intp)
        first = panels.cumsum() - panels
        owner = np.repeat(np.arange(len(panels)), panels)
        half = ((stop - start) / panels / 2)[owner, None]
        x = start[owner, None] + half * (2 * (np.arange(len(owner)) - first[owner])[:, None] + 1 + _NODES)
        owner = np.repeat(owner, len(_NODES))
        first = first * len(_NODES)
        rows = self.log_joint(log_running[owner], x.ravel())
        top = np.maximum.reduceat(rows[0], first)
        mass = np.exp(rows[0] - top[owner]) * (half * _WEIGHTS).ravel()
        rows[0] = 1
        sums = np.add.reduceat(rows * mass, first, axis=1)
        return np.array([top + np.log(sums[0]), *sums[1:] / sums[0]])

    def sample(self, random: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Calendar times and running times at failure."""
        used = random.beta(self.alpha, self.beta, size).clip(1e-100)
        with np.errstate(over="ignore"):
            running = random.lognormal(self.mu, self.sigma, size) * used**-self.theta
            return running / used, running


class _Calendar(ShapedKernel):
    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.log(UseFraction.of(ancillary).failing(np.ravel(z))[:, 0]).reshape(np.shape(z))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.log(UseFraction.of(ancillary).share(z))

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        life = UseFraction.of(ancillary)
        failed = life.share(z)
        return (
            np.log1p(-failed)
            if np.all(failed < 0.5)
            else np.where(failed < 0.5, np.log1p(-failed), np.log(life.share(z, True)))
        )

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        """Newton's method on the probit scale, inside a bracket that the beta's own quantiles give."""
        life = UseFraction.of(ancillary)
        goal = special.ndtri(np.ravel(p))
        tail = special.ndtr(-np.abs(goal)) / 4
        reach = abs(life.theta + 1) * (np.log(1 / tail) / life.alpha + math.log1p(life.beta / life.alpha) + 9)
        low, high = (life.mu + life.sigma * (goal + way * 2) + way * reach for way in (-1, 1))
        z = life.mu + life.sigma * goal
        for _ in range(100):
            probit = special.ndtri(life.share(z))
            low = np.where(probit < goal, z, low)
            high = np.where(probit < goal, high, z)
            step = (goal - probit) * np.exp(-0.5 * probit**2 - LOG_ROOT_TWO_PI) / life.failing(z)[:, 0]
            if np.all(np.abs(step) < 1e-11):
                return np.reshape(z + step, np.shape(p))
            z = np.where((low <= z + step) & (z + step <= high), z + step, (low + high) / 2)
        return np.reshape(z, np.shape(p))


def _mean_offset(ancillary: Ancillary) -> float:
    """Units that hardly run at all can make the mean infinite."""
    life = UseFraction.of(ancillary)
    tilted = life.alpha - life.theta - 1
    idle = special.betaln(tilted, life.beta) - special.betaln(life.alpha, life.beta) if tilted > 0 else math.inf
    return float(life.mu + life.sigma**2 / 2 + idle)


CALENDAR_LIFE = Distribution(
    "lognormal-beta",
    "Lognormal-beta",
    _Calendar(),
    (
        Parameter("mu", "Non-stop life μ", IDENTITY, lambda curve: curve.ancillary[0]),
        Parameter("sigma", "Non-stop life σ", LOG, lambda curve: curve.ancillary[1]),
        Parameter("alpha", "Use fraction α", LOG, lambda curve: curve.ancillary[2]),
        Parameter("beta", "Use fraction β", LOG, lambda curve: curve.ancillary[3]),
        Parameter("theta", "Effect of use θ", IDENTITY, lambda curve: curve.ancillary[4]),
    ),
    _mean_offset,
    slope=lambda ancillary: 1.0,
    straight=False,
    own_paper=False,
)


@dataclass(frozen=True)
class CalendarFamily(Family):
    """theta holds the ancillary parameters."""

    distribution: Distribution = CALENDAR_LIFE
    origin: float = 0.0
    held: tuple[float | None, ...] = ()

    def curve(self, theta: Array) -> Curve:
        return Curve(self.distribution, 0.0, tuple(theta.tolist()))
