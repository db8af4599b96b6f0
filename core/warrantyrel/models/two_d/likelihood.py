"""The paper's eq. 1 with its gradient, extended to claims whose age is an interval or whose usage is missing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.bivariate import Bivariate, joint_cdf, log_density, log_outlasting
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL, Curve, Family
from warrantyrel.life.kernels import log1mexp
from warrantyrel.models.result import Evidence
from warrantyrel.models.usage.rate import positive, unrounded

_STEPS = 300
_MOST_COHORTS = 200
# Stands for the logarithm of age 0, or of a limit that does not exist.
_FAR = 1e5


def evidence_for(fleet: FirstFailures, joint: Bivariate) -> tuple[Evidence, Evidence]:
    """In age, and in usage."""
    claims = fleet.claims
    limit = fleet.usage_limit
    known = ~np.isnan(fleet.claims.usage)
    alive = positive(Points(fleet.survivors.age, fleet.survivors.count * (fleet.survivors.age > 0))).merged()
    units = alive.count / (1 - joint.cdf(alive.time, np.array(limit)))

    def clock(ages: Array) -> Array:
        return -np.log1p(-joint.cdf(ages, np.array(limit)))

    def unseen(ages: Array) -> Array:
        return joint.age.cdf(ages) - joint.cdf(ages, np.array(limit))

    ages = (claims.lower.clip(0) + claims.upper) / 2
    edges = np.linspace(0, fleet.oldest, _STEPS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    watched = np.append(units[::-1].cumsum()[::-1], 0)[np.searchsorted(alive.time, middles)]
    failures = Points(ages, claims.count) + positive(Points(middles, watched * np.diff(unseen(edges))), 1e-9)
    in_age = LifeData(failures, Points(alive.time, units * np.exp(joint.age.log_sf(alive.time))))

    usage = claims.usage[known]
    top = float(min(limit, 1.5 * usage.max()))
    cohorts = _coarse(Points(alive.time, units))

    def claimed_by(usages: Array) -> Array:
        return np.asarray(joint.cdf(cohorts.time, usages[:, None]) @ cohorts.count)

    edges = np.linspace(0, top, _STEPS + 1)
    hidden = np.diff(cohorts.total * joint.usage.cdf(edges) - claimed_by(edges))
    seen = Points(usage, claims.count[known] * claims.count.sum() / claims.count[known].sum())
    failures = seen + positive(Points((edges[1:] + edges[:-1]) / 2, hidden), 1e-9)
    in_usage = LifeData(failures, Points(np.array([top]), np.array([max(fleet.units - failures.total, 0)])))

    bins = np.linspace(0, min(limit, usage.max()), int(np.clip(np.sqrt(len(usage)), 3, 12)) + 1)
    expected = np.diff(claimed_by(bins)) * claims.count[known].sum() / claims.count.sum()
    by_usage = fleet.usage_unit, bins, np.histogram(usage, bins, weights=claims.count[known])[0], expected
    first = Evidence(in_age, fleet.oldest, ages, (fleet.by_age(), clock))
    return replace(first, by_usage=by_usage), Evidence(in_usage, float(usage.max()), usage, axis="usage")


def _coarse(cohorts: Points) -> Points:
    group = np.arange(len(cohorts.time)) * _MOST_COHORTS // max(len(cohorts.time), _MOST_COHORTS)
    count = np.bincount(group, cohorts.count).astype(float)
    return Points(np.bincount(group, cohorts.count * cohorts.time) / count, count)


@dataclass(frozen=True)
class BivariateFamily(Family):
    """In full, the coordinates are each margin's log cumulative hazard at its origin, the two log shapes, and log
    delta. `tie` takes theta to those, so it can make the shapes one, or hold delta at 1. `margin` picks the curve."""

    usage_origin: float
    tie: Array
    margin: int = 0

    def joint(self, theta: Array) -> Bivariate:
        full = self.tie @ theta
        age, usage = (
            Curve(WEIBULL, float(origin - full[at] / math.exp(full[2 + at])), (float(full[2 + at]),))
            for at, origin in enumerate((self.origin, self.usage_origin))
        )
        return Bivariate(age, usage, math.exp(full[4]))

    def curve(self, theta: Array) -> Curve:
        joint = self.joint(theta)
        return joint.usage if self.margin else joint.age


def tie(common_shape: bool, independent: bool) -> Array:
    columns = [[0], [1], *([[2, 3]] if common_shape else [[2], [3]]), *[[4]] * (not independent)]
    return np.array([np.isin(np.arange(5), rows) for rows in columns], float).T


class TwoDModel:
    """A function of the five full coordinates."""

    def __init__(self, fleet: FirstFailures) -> None:
        claims = fleet.claims
        lower, upper = unrounded(claims)
        known = ~np.isnan(claims.usage)
        self.origin = float(np.average(np.log((lower + upper) / 2), weights=claims.count))
        self.usage_origin = float(np.average(np.log(claims.usage[known]), weights=claims.count[known]))
        usage = np.where(known, claims.usage, fleet.usage_limit)
        exact = lower == upper
        with np.errstate(divide="ignore"):
            logs = np.log([lower, upper, usage]).clip(-_FAR, _FAR) - [[self.origin], [self.origin], [self.usage_origin]]
        rows = np.vstack([logs, claims.count])
        self._both = rows[:, exact & known]
        self._age_only = rows[:, exact & ~known]
        self._usage_only = rows[:, ~exact & known]
        self._neither = rows[:, ~exact & ~known]
        self._densities = np.array([claims.count[exact].sum(), claims.count[known].sum()])
        self._jacobian = -float(claims.count[exact] @ np.log(upper[exact]) + claims.count[known] @ np.log(usage[known]))
        alive = Points(fleet.survivors.age, fleet.survivors.count).merged()
        ages = np.log(alive.time[alive.time > 0])
        limit = min(math.log(fleet.usage_limit), _FAR)
        self._survivors = ages - self.origin, np.full(len(ages), limit - self.usage_origin), alive.count[alive.time > 0]

    @np.errstate(all="ignore")
    def __call__(self, full: Array) -> tuple[float, Array]:
        if not (np.abs(full[2:]).max() < 9 and full[4] < 1e-3):
            return -math.inf, np.full(5, np.nan)
        shapes = np.exp(full[2:4])
        delta = math.exp(full[4])
        sums = np.zeros(6)

        def place(age: Array, usage: Array) -> tuple[Array, Array, float]:
            return full[0] + shapes[0] * age, full[1] + shapes[1] * usage, delta

        def add(rows: Array, age: Array, usage: Array, count: Array) -> None:
            """A term's value and derivatives by x, y and delta, carried to the coordinates."""
            sums[[0, 1, 2, 5]] += rows @ count
            sums[3:5] += rows[1] @ (count * age), rows[2] @ (count * usage)

        def marginal(z: Array, row: int) -> Array:
            rows = np.zeros((4, len(z)))
            rows[0] = z - np.exp(z)
            rows[row] = 1 - np.exp(z)
            return rows

        def beside(value: Array, rows: Array, factor: Array) -> Array:
            return np.vstack([value, np.where(factor == 0, 0, rows[1:] * factor)])

        _, age, usage, count = self._both
        add(log_density(*place(age, usage)), age, usage, count)
        age, usage, count = self._survivors
        failed = joint_cdf(*place(age, usage))
        add(beside(np.log1p(-failed[0]), failed, -1 / (1 - failed[0])), age, usage, count)
        _, age, usage, count = self._age_only
        if count.size:
            x, y, _ = place(age, usage)
            past = log_outlasting(y, x, delta)[[0, 2, 1, 3]]
            add(marginal(x, 1) + beside(log1mexp(past[0]), past, -1 / np.expm1(-past[0])), age, usage, count)
        lower, upper, usage, count = self._usage_only
        if count.size:
            early = log_outlasting(*place(lower, usage))
            late = log_outlasting(*place(upper, usage))
            gap = late[0] - early[0]
            odds = 1 / np.expm1(early[0] - late[0])
            add(marginal(place(lower, usage)[1], 2) + beside(early[0], early, 1 + odds), lower, usage, count)
            add(beside(log1mexp(gap), late, -odds), upper, usage, count)
        lower, upper, usage, count = self._neither
        if count.size:
            early = joint_cdf(*place(lower, usage))
            late = joint_cdf(*place(upper, usage))
            chance = late[0] - early[0]
            add(beside(np.log(chance), late, 1 / chance), upper, usage, count)
            add(beside(np.zeros(len(count)), early, -1 / chance), lower, usage, count)
        value = float(sums[0] + self._densities @ full[2:4] + self._jacobian)
        gradient = np.concatenate([sums[1:3], shapes * sums[3:5] + self._densities, delta * sums[5:]])
        return (value, gradient) if math.isfinite(value) else (-math.inf, np.full(5, np.nan))


def starting_dependence(claims: Claims) -> float:
    """A first delta, from the correlation of the logarithms, which is 1 - delta^2 in the whole fleet."""
    known = ~np.isnan(claims.usage)
    moments = np.cov(np.log([(claims.lower + claims.upper)[known], claims.usage[known]]), ddof=0)
    correlation = moments[0, 1] / math.sqrt(max(moments[0, 0] * moments[1, 1], TINY))
    return float(np.clip(math.sqrt(max(1 - correlation, 0)), 0.02, 0.9))
