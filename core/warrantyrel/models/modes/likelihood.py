"""The likelihood of competing modes (the paper's eq. 3, corrected and extended), with its gradient.

Every integral is a sum over nodes in log life. Sharing each record out over those nodes, in proportion to their part
of its sum, completes the data. The gradient is then the plain score of the completed data (Fisher's identity).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices, special
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.competing import CompetingFamily
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.kernels import LOG_ROOT_TWO_PI, log1mexp
from warrantyrel.life.likelihood import condense
from warrantyrel.models.usage.rate import (
    UsageGrid,
    UsageRate,
    UsageRecords,
    bends,
    gauss_legendre,
    log_ages,
    log_surviving,
    positive,
)

_MANY_ROWS = 4000
_MOST_PANELS = 400


@dataclass(frozen=True)
class Spread:
    """Units over log lives `y`: those that `failed` there, one row to a mode, and those that `survived` to there."""

    y: Array
    failed: Array
    survived: Array


@dataclass(frozen=True)
class UsageSpans:
    """Claims whose age lies in (lower, upper], in logs. `may_be` has a column for each mode: 1 if it is possible."""

    lower: Array
    upper: Array
    may_be: Array
    count: Array

    @classmethod
    def of(cls, claims: Claims, mode: Indices, modes: int) -> UsageSpans:
        rows, row = np.unique(np.column_stack([claims.lower.clip(0), claims.upper, mode]), axis=0, return_inverse=True)
        count = np.bincount(row.ravel(), claims.count, len(rows)).astype(float)
        with np.errstate(divide="ignore"):
            return cls(np.log(rows[:, 0]), np.log(rows[:, 1]), _may_be(rows[:, 2], modes), count)


def _may_be(mode: Array | Indices, modes: int) -> Array:
    return np.asarray((mode[:, None] == np.arange(modes)) | (mode[:, None] < 0), float)


def _normal(z: Array) -> Array:
    return np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)


class ModesModel(ABC):
    """`failures` and their `mode`, -1 where unknown, are the claims whose life is known; `survived` likewise."""

    def __init__(self, family: CompetingFamily, failures: Points, mode: Indices, survived: Points) -> None:
        self.family = family
        self._modes = len(family.kept)
        self._y = np.log(failures.time)
        self._count = failures.count
        self._may_be = _may_be(mode, self._modes).T
        y = np.log(survived.time[survived.time > 0])
        count = survived.count[survived.time > 0]
        width = float(self._y.std()) / 50 if len(self._y) > 1 else 0
        self._outlasted = (
            condense(y, count, width) if len(y) > _MANY_ROWS and np.ptp(y) < width * len(y) else (y, count)
        )
        self._nothing = np.zeros((self._modes, len(self._outlasted[0])))

    def cumulative(self, theta: Array, y: Array) -> tuple[Array, Array]:
        """Each mode's cumulative hazard at `y`, and its hazard per unit of y."""
        level, log_shape = self.family.by_mode(theta).T[:, :, None]
        hazards = np.exp(np.minimum(level + np.exp(log_shape) * (y - self.family.origin), 300))
        return hazards, hazards * np.exp(log_shape)

    @abstractmethod
    def _integrals(self, theta: Array) -> tuple[float, list[Spread], Array]:
        """The other records' log-likelihood, their spread, and the gradient by any further coordinates."""

    def _known(self, theta: Array) -> tuple[float, Spread]:
        hazards, rates = self.cumulative(theta, self._y)
        rates *= self._may_be
        rate = rates.sum(axis=0)
        value = self._count @ (np.log(rate) - self._y - hazards.sum(axis=0))
        value -= self._outlasted[1] @ self.cumulative(theta, self._outlasted[0])[0].sum(axis=0)
        return float(value), Spread(self._y, rates * (self._count / rate), np.zeros(len(rate)))

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> tuple[float, Array]:
        by_mode = self.family.by_mode(theta)
        if not (np.abs(by_mode[:, 1]).max() < 7 and np.abs(theta).max() < 600):
            return -math.inf, np.full(len(theta), np.nan)
        value, known = self._known(theta)
        more, spreads, further = self._integrals(theta)
        spreads += [known, Spread(self._outlasted[0], self._nothing, self._outlasted[1])]
        y, survived = (np.concatenate([getattr(each, name) for each in spreads]) for name in ("y", "survived"))
        failed = np.concatenate([each.failed for each in spreads], axis=1)
        excess = failed - self.cumulative(theta, y)[0] * (survived + failed.sum(axis=0))
        by_shape = failed.sum(axis=1) + np.exp(by_mode[:, 1]) * (excess @ (y - self.family.origin))
        gradient = np.append(np.column_stack([excess.sum(axis=1), by_shape]).ravel()[self.family.free], further)
        return (value + more, gradient) if math.isfinite(value + more) else (-math.inf, np.full(len(theta), np.nan))


class ModesInAge(ModesModel):
    def __init__(self, family: CompetingFamily, fleet: FirstFailures, mode: Indices) -> None:
        claims = fleet.claims
        exact = fleet.claims.lower == fleet.claims.upper
        survived = Points(fleet.survivors.age, fleet.survivors.count) + Points(fleet.entries.age, -fleet.entries.count)
        super().__init__(family, Points(claims.upper[exact], claims.count[exact]), mode[exact], survived)
        self._spans = UsageSpans.of(claims.where(~exact), mode[~exact], self._modes)
        ends = np.append(self._spans.lower, self._spans.upper)
        self._ends = np.unique(ends[np.isfinite(ends)])

    def _integrals(self, theta: Array) -> tuple[float, list[Spread], Array]:
        spans = self._spans
        ends = self._ends
        curve = self.family.curve(theta)
        if not ends.size:
            return 0.0, [], np.empty(0)
        panels = min(math.ceil(np.ptp(ends) * math.exp(self.family.by_mode(theta)[:, 1].max()) / 2), _MOST_PANELS)
        even = np.linspace(ends[0], ends[-1], panels + 1)
        edges = np.unique(
            np.concatenate([ends, even, bends(curve, ends[0], ends[-1], bool(np.isinf(spans.lower).any()))])
        )
        y, weight = gauss_legendre(edges)
        hazards, rates = self.cumulative(theta, y)
        mass = rates * (np.exp(-hazards.sum(axis=0)) * weight)
        first = np.searchsorted(y, spans.lower)
        after = np.searchsorted(y, spans.upper)
        # Subtract in whichever tail the interval lies, where the two sums are small.
        early = np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))
        late = np.pad(mass[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        inside = np.where(
            early[:, after] < late[:, first], early[:, after] - early[:, first], late[:, first] - late[:, after]
        )
        chance = (inside.T * spans.may_be).sum(axis=1)
        change = np.zeros((len(y) + 1, self._modes))
        share = spans.may_be * (spans.count / chance)[:, None]
        np.add.at(change, first, share)
        np.subtract.at(change, after, share)
        failed = mass * change.cumsum(axis=0)[:-1].T
        return float(spans.count @ np.log(chance)), [Spread(y, failed, np.zeros(len(y)))], np.empty(0)


class ModesInUsage(ModesModel):
    """theta ends with the usage rate's mu and log sigma. `mode` is for the records' claims, then the blind ones."""

    def __init__(self, family: CompetingFamily, records: UsageRecords, mode: Indices) -> None:
        claims = records.claims
        super().__init__(family, Points(claims.usage, claims.count), mode[: len(claims)], records.read)
        self._records = records
        self._unread = log_ages(records.unread, records.width)
        self._spans = UsageSpans.of(records.blind, mode[len(claims) :], self._modes)
        ages = np.concatenate([self._unread.time, self._spans.lower, self._spans.upper])
        self._ages = ages[np.isfinite(ages)]
        self._rates = _Rates(records.rates)

    @np.errstate(all="ignore")
    def completed(self, theta: Array) -> tuple[list[Points], Points]:
        """Each mode's failures, and the survivors, with whatever is unknown spread over the values it may have."""
        spreads = [self._known(theta)[1], *self._integrals(theta, 12)[1]]
        life = np.concatenate([self._records.claims.usage, *(np.exp(each.y) for each in spreads[1:])])
        failed = np.concatenate([each.failed for each in spreads], axis=1)
        survivors = Points(life, np.concatenate([each.survived for each in spreads]))
        return [positive(Points(life, row), 1e-6) for row in failed], self._records.read + positive(survivors, 1e-9)

    def _integrals(self, theta: Array, fineness: float = 1) -> tuple[float, list[Spread], Array]:
        mu = float(theta[-2])
        sigma = math.exp(theta[-1])
        if not abs(theta[-1]) < 8:
            return -math.inf, [], np.full(2, np.nan)
        sums = self._rates(mu, sigma)
        spreads = []
        if self._ages.size:
            from_new = bool(np.isinf(self._spans.lower).any())
            grid = UsageGrid(
                self.family.curve(theta), UsageRate(mu, sigma), self._ages, self._records.limit, fineness, from_new
            )
            y = np.append(grid.y, min(math.log(self._records.limit), 700))
            hazards, rates = self.cumulative(theta, y)
            total = hazards.sum(axis=0)
            of_survivors, survived = self._survivors(grid, y, total, mu, sigma)
            mass = (rates * np.exp(-total))[:, :-1] * grid.weight
            of_claims, failed = self._blind(grid.y, mass, mu, sigma)
            sums = sums + of_survivors + of_claims
            spreads.append(Spread(y, np.column_stack([failed, np.zeros(self._modes)]), survived))
        return float(sums[0]) + self._records.jacobian, spreads, np.array([sums[1] / sigma, sums[2]])

    def _survivors(self, grid: UsageGrid, y: Array, total: Array, mu: float, sigma: float) -> tuple[Array, Array]:
        """The log-likelihood with its derivatives by mu / sigma and log sigma, and the survivors at each node."""
        ages = self._unread.time
        count = self._unread.count
        chances = grid.chances(ages)
        surviving = np.exp(-total)
        # Moments about the middle of the grid give each age's mean z and z^2 by one product.
        middle = y[len(y) // 2]
        node = (y[:-1] - middle) / sigma
        centre = (ages + mu - middle) / sigma
        failed, alive = (chances @ np.column_stack([-np.expm1(-total), surviving])).T
        zeroth, first, second = (chances[:, :-1] @ (surviving[:-1] * np.array([node**0, node, node**2])).T).T
        past = np.minimum((y[-1] - ages - mu) / sigma, 40)
        edge = _normal(past) * surviving[-1]
        by_mu = first - centre * zeroth + edge
        by_sigma = second - 2 * centre * first + (centre**2 - 1) * zeroth + edge * past
        sums = np.array([log_surviving(failed, alive), by_mu / alive, by_sigma / alive]) @ count
        return sums, (count / alive) @ chances * surviving

    def _blind(self, y: Array, mass: Array, mu: float, sigma: float) -> tuple[Array, Array]:
        """Likewise for claims with no usage: the chance of their age, given a failure at each node."""
        spans = self._spans
        if not spans.count.size:
            return np.zeros(3), np.zeros_like(mass)
        exact = spans.lower == spans.upper
        z = (y - spans.upper[:, None] - mu) / sigma
        normal = _normal(z)
        kernel = normal / sigma
        by_mu = normal * z / sigma
        by_sigma = normal * (z * z - 1) / sigma
        slowest = z[~exact]
        fastest = np.minimum((y - spans.lower[~exact, None] - mu) / sigma, 40)
        flip = np.where(slowest > 0, -1, 1)
        kernel[~exact] = flip * (special.ndtr(flip * fastest) - special.ndtr(flip * slowest))
        by_mu[~exact] = normal[~exact] - _normal(fastest)
        by_sigma[~exact] = normal[~exact] * slowest - _normal(fastest) * fastest
        chance, *slopes = ((each @ mass.T * spans.may_be).sum(axis=1) for each in (kernel, by_mu, by_sigma))
        sums = np.array([np.log(chance) - spans.upper * exact, *(slopes / chance)]) @ spans.count
        return sums, mass * ((spans.may_be.T * (spans.count / chance)) @ kernel)


class _Rates:
    """The lognormal log-likelihood of what is known of the rates, with derivatives by mu / sigma and log sigma."""

    def __init__(self, rates: LifeData) -> None:
        y = np.log(rates.exact.time)
        count = rates.exact.count
        self._total = rates.exact.total
        self._mean = float(count @ y) / self._total if self._total else 0.0
        self._squares = float(count @ (y - self._mean) ** 2)
        self._lower = np.log(np.append(rates.right.time, rates.interval.lower))
        self._upper = np.log(np.append(np.full(len(rates.right.time), np.inf), rates.interval.upper))
        self._count = np.append(rates.right.count, rates.interval.count)

    def __call__(self, mu: float, sigma: float) -> Array:
        total = self._total
        offset = (self._mean - mu) / sigma
        squares = self._squares / sigma**2 + total * offset**2
        value = -0.5 * squares - total * (LOG_ROOT_TWO_PI + math.log(sigma) + self._mean)
        low = (self._lower - mu) / sigma
        high = np.minimum((self._upper - mu) / sigma, 1e3)
        near, far = np.where(low + high > 0, (-low, -high), (high, low))
        log_near = special.log_ndtr(near)
        chance = log_near + log1mexp(special.log_ndtr(far) - log_near)
        at_low, at_high = (np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - chance) for z in (low, high))
        between = np.array([chance, at_low - at_high, at_low * low - at_high * high]) @ self._count
        return np.asarray(between + np.array([value, total * offset, squares - total]))
