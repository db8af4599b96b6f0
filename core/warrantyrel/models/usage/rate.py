"""The spread of usage rates among units, and integrals over it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life import kernels
from warrantyrel.life.competing import modes_of
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import LOGNORMAL, Curve
from warrantyrel.life.likelihood import condense
from warrantyrel.life.mle import populations_of

# Up to this whole number of days, rounding the age changes the rate by 5% or more.
_COARSE_AGE = 10
_TWO_LOGNORMALS = replace(LOGNORMAL, kernel=kernels.Mixture(LOGNORMAL.kernel))
_LOWEST_EXPONENT = -400
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_KNOTS = np.array([-40, -32, -25, -19, -14, -10, -7, -4.5, -2.5, -1, 0, 1, 2, 3, 4.5, 7, 10, 14, 19, 25, 32, 40.0])
_REACH = 8.5
_MOST_PANELS = 1500


def unrounded(claims: Claims) -> tuple[Array, Array]:
    """The ends of each claim's age, where a small whole number stands for all the ages that round to it."""
    exact = claims.lower == claims.upper
    half = 0.5 * (exact & np.all(claims.lower[exact] % 1 == 0) & (claims.lower <= _COARSE_AGE))
    return np.maximum(claims.lower - half, 0), claims.upper + half


def positive(points: Points, above: float = 0) -> Points:
    return Points(points.time[points.count > above], points.count[points.count > above])


def log_ages(points: Points, width: float) -> Points:
    kept = (points.time > 0) & (points.count > 0)
    return Points(*condense(np.log(points.time[kept]), points.count[kept], width))


class UsageRecords:
    """`claims` have a usage and `blind` ones do not. Survivors are `read`, at a usage, or `unread`, at an age.

    `rates` is all that is known of any unit's rate, and `jacobian` turns its density into one of age. `start` is a
    first guess at the rate's mu and log sigma, and over `width` of log age any term is smooth.
    """

    def __init__(self, fleet: FirstFailures, source_weights: Sequence[float]) -> None:
        self.limit = fleet.usage_limit
        weights = np.array(source_weights)
        survivors = fleet.survivors
        loose = fleet.rates.where(fleet.rates.used & fleet.rates.loose)
        # A reading of weight w counts for that share of its unit; the rest is a survivor with no reading.
        trust = np.where(np.isnan(survivors.rate), 0, weights[survivors.source])
        read = survivors.where(trust > 0)
        self.read = Points(np.minimum(read.rate * read.age, self.limit), read.count * trust[trust > 0])
        self.unread = Points(survivors.age, survivors.count * (1 - trust))
        self.blind = fleet.claims.where(np.isnan(fleet.claims.usage))
        claims = self.claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
        lower, upper = unrounded(claims)
        with np.errstate(divide="ignore"):
            rates = LifeData.from_rows(claims.usage / upper, claims.usage / lower, claims.count)
        readings = Points(read.rate, self.read.count) + Points(loose.rate, loose.count * weights[loose.source])
        self.rates = replace(rates, exact=rates.exact + positive(readings))
        self.jacobian = float(claims.count @ np.where(lower == upper, np.log(claims.usage / upper**2), 0))
        self.start = self._starting_rate()
        self.width = min(max(math.exp(self.start[1]) / 2, 0.02), 0.25)

    def _starting_rate(self) -> Array:
        # A claim with no date came about halfway through its unit's life.
        guesses = self.rates.failure_points() + Points(2 * self.rates.right.time, self.rates.right.count)
        log_rate = np.log(guesses.time)
        if not log_rate.size or np.ptp(log_rate) < 1e-6:
            raise NoEstimateError(
                "no-usage-profile",
                "The usage rates of the claims and readings have no spread, so the fleet's cannot be estimated. "
                "At least two different rates are needed. If all units really share one, fit life in age.",
            )
        mu = np.average(log_rate, weights=guesses.count)
        return np.array([mu, 0.5 * np.log(np.average((log_rate - mu) ** 2, weights=guesses.count))])

    def rough(self) -> LifeData:
        """Life data in usage as if every unit of unknown rate had the typical one. The failures are `claims`, then
        `blind`, row for row."""
        rate = math.exp(self.start[0])
        blind = self.blind
        survivors = Points(np.minimum(self.unread.time * rate, self.limit), self.unread.count)
        guessed = Points(np.minimum((blind.lower.clip(0) + blind.upper) / 2 * rate, self.limit), blind.count)
        return LifeData(Points(self.claims.usage, self.claims.count) + guessed, self.read + positive(survivors))


@dataclass(frozen=True)
class UsageRate:
    """The log rate is normal (mu, sigma). That of a `heavy_share` of the users has its mean `gap` higher."""

    mu: float
    sigma: float
    heavy_share: float = 0.0
    gap: float = 0.0

    def share_under(self, limit: float, ages: Array) -> Array:
        """Of the units, at each age."""
        scores = (np.log(limit / ages) - self.mu - np.array([[0], [self.gap]])) / self.sigma
        return np.asarray([1 - self.heavy_share, self.heavy_share] @ special.ndtr(scores))

    @classmethod
    def of(cls, theta: Array, populations: int = 1) -> UsageRate:
        """theta ends with mu and log sigma. For two populations the share's logit and the log gap come before those."""
        sigma = math.exp(theta[-1])
        if populations == 1:
            return cls(float(theta[-2]), sigma)
        return cls(float(theta[-2]), sigma, float(special.expit(theta[-4])), math.exp(min(theta[-3], 3)))

    @property
    def populations(self) -> list[tuple[float, float]]:
        """Each one's share of the units, and its mean log rate."""
        light = 1 - self.heavy_share, self.mu
        return [light, (self.heavy_share, self.mu + self.gap)] if self.heavy_share else [light]

    @property
    def mean_of_logs(self) -> float:
        return self.mu + self.heavy_share * self.gap

    @property
    def spread_of_logs(self) -> float:
        return math.sqrt(self.sigma**2 + self.heavy_share * (1 - self.heavy_share) * self.gap**2)

    @property
    def curve(self) -> Curve:
        log_slope = -math.log(self.sigma)
        if not self.heavy_share:
            return Curve(LOGNORMAL, self.mu, (log_slope,))
        return Curve(
            _TWO_LOGNORMALS, self.mu, (log_slope, -float(special.logit(self.heavy_share)), log_slope, self.gap)
        )

    def density_of_log(self, log_rate: Array) -> Array:
        total: float | Array = 0.0
        for share, mu in self.populations:
            # Arithmetic on numbers that underflow is many times slower.
            exponent = np.maximum((log_rate - mu) ** 2 * (-0.5 / self.sigma**2), _LOWEST_EXPONENT)
            total = total + np.exp(exponent) * (share / (self.sigma * math.sqrt(2 * math.pi)))
        return np.asarray(total)

    def between(self, log_rates: Array) -> Array:
        """The chance of a rate between each of some falling `log_rates` and the next, along the last axis."""
        total = 0
        for share, mu in self.populations:
            z = (log_rates - mu) / self.sigma
            # Each difference is taken within its own tail, where the terms are small.
            tail = np.copysign(special.ndtr(-np.abs(z)), z)
            total = total + share * (np.diff(tail) + np.diff(np.signbit(z)))
        return np.asarray(total)

    def draw(self, random: np.random.Generator, size: int) -> Array:
        rates = random.lognormal(self.mu, self.sigma, size)
        return rates * np.exp(self.gap * (random.uniform(size=size) < self.heavy_share)) if self.heavy_share else rates


def gauss_legendre(edges: Array) -> tuple[Array, Array]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _parts_of(curve: Curve) -> list[Curve]:
    return [population for mode in modes_of(curve) for population in populations_of(mode)]


def bends(curve: Curve, low: float, high: float, from_new: bool) -> Array:
    """Edges in log life at which to cut panels between `low` and `high`; and with `from_new`, on down to where
    each mode's chance of failure is nothing beside that at `low`."""
    edges = []
    for mode in _parts_of(curve):
        knots = mode.location + _KNOTS / mode.slope
        knots = knots if curve.distribution.logarithmic else np.log(knots[knots > 0])
        below = min(low, mode.location) - np.arange(4.0, 33, 4) / mode.slope if from_new else np.empty(0)
        edges += [below, knots[(knots > (below[0] if from_new else low)) & (knots < high)]]
    return np.concatenate(edges)


class UsageGrid:
    """One set of nodes in log usage for all ages, so the life curve is evaluated once.

    Panels follow both the rate's spread and the life curve's own bends, which Gauss-Hermite nodes step over
    once shape x sigma passes about 3. They stop at the usage limit, whose tail has a closed form and is the
    last entry of `usage`. Panel edges move smoothly with the parameters, so differences stay accurate.
    """

    def __init__(
        self,
        curve: Curve,
        rate: UsageRate,
        log_ages: Array,
        limit: float,
        fineness: float = 1,
        from_new: bool = False,
    ) -> None:
        """With `from_new` the nodes also cover the lightest usage at which a unit may fail."""
        self._curve = curve
        self._rate = rate
        sigma = rate.sigma
        self._log_limit = math.log(limit)
        steepness = max(mode.slope for mode in _parts_of(curve)) if curve.distribution.logarithmic else 4.0
        # A rare early failure most likely belongs to a very heavy user, far up the rate's tail.
        spread = (float(np.ptp(log_ages)) + rate.gap) / sigma
        tilt = min(steepness * sigma, 12)
        width = max(1.5 / fineness, (spread + 30) / _MOST_PANELS)
        edges = log_ages.min() + rate.mu + sigma * np.arange(-_REACH, spread + _REACH + tilt + width, width)
        edges = np.append(edges, bends(curve, min(edges[0], self._log_limit), edges[-1], from_new))
        self.y, self.weight = gauss_legendre(np.unique(np.minimum(edges, self._log_limit)))
        self.usage = np.append(np.exp(self.y), limit)

    def chances(self, log_ages: Array) -> Array:
        """For each age, the chance of each of `usage`."""
        rate = self._rate
        chances = np.empty((len(log_ages), len(self.usage)))
        chances[:, :-1] = rate.density_of_log(self.y - log_ages[:, None]) * self.weight
        past_limit = (
            share * special.ndtr((log_ages + mu - self._log_limit) / rate.sigma) for share, mu in rate.populations
        )
        chances[:, -1] = sum(past_limit)
        return chances

    def outcomes(self) -> Array:
        """At each of `usage`: the share failed, the share surviving, and usage x density inside the limit."""
        log_sf = self._curve.log_sf(self.usage)
        density = np.append(np.exp(self._curve.log_pdf(self.usage[:-1]) + self.y), 0)
        return np.column_stack([-np.expm1(log_sf), np.exp(log_sf), density])


def log_surviving(failed: Array, surviving: Array) -> Array:
    """From whichever of the two shares is the more accurate."""
    return np.where(failed < 0.5, np.log1p(-failed), np.log(surviving))


@np.errstate(all="ignore")
def cumulative_hazard_in_age(curve: Curve, rate: UsageRate, limit: float, ages: Array) -> Array:
    """For a unit whose rate is unknown. It is smooth in log age, so it is interpolated from a short table."""
    positive = np.log(ages[ages > 0])
    hazard = np.zeros(len(ages))
    if positive.size:
        table = np.linspace(positive.min(), positive.max(), 400)
        grid = UsageGrid(curve, rate, table, limit)
        failed, surviving, _ = (grid.chances(table) @ grid.outcomes()).T
        log_hazard = np.log(np.clip(-log_surviving(failed, surviving), TINY, 700))
        hazard[ages > 0] = np.exp(np.interp(positive, table, log_hazard))
    return hazard
