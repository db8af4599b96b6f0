"""The marginal likelihood where ages run from shipping. A recorded age is a lag, and then usage over rate."""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import Curve, Distribution
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.service_lag import USUAL_SHAPE, ServiceLag
from warrantyrel.models.shipped_life import FromShipping
from warrantyrel.models.usage.rate import UsageGrid, UsageRate
from warrantyrel.tables.dates import DAYS_IN

_USUAL_DAYS = 45
# Weak priors on the logs of the lag's mean and shape. They keep a fleet with no lag from having no maximum.
_PRIOR_SPREADS = np.array([2.0, 0.5])
_LOG_USAGE_STEP = 0.04


def without_readings(fleet: FirstFailures) -> FirstFailures:
    """A survivor's reading gives no rate while its age is not known."""
    survivors = replace(fleet.survivors, rate=np.broadcast_to(np.nan, len(fleet.survivors)))
    return replace(fleet, survivors=survivors, rates=fleet.rates.where(fleet.rates.source == CLAIMS))


class ShippedModel:
    """Its further coordinates are the lag's, and then the rate's. The lag has one for its mean, unless that is given,
    and one for its shape."""

    def __init__(self, fleet: FirstFailures, distribution: Distribution) -> None:
        assert fleet.lag_days is not None
        self._mean = fleet.lag_days
        self.lag_size = 1 + math.isnan(self._mean)
        self._fleet = fleet
        self.shipping = FromShipping(fleet)
        self._known = ~np.isnan(fleet.claims.usage)
        self._usage = fleet.claims.usage[self._known]
        self._count = fleet.claims.count[self._known]
        self._life = Likelihood(LifeData(Points(self._usage, self._count)), distribution)
        edges = self.shipping.ages.edges
        self._log_edges = np.append(-np.inf, np.log(edges[1:]))

        # The chance of each recorded age is smooth in log usage, so it is read from a table.
        position = np.log(self._usage) / _LOG_USAGE_STEP
        nodes, places = np.unique([np.floor(position), np.floor(position) + 1], return_inverse=True)
        self._nodes = nodes * _LOG_USAGE_STEP
        self._neighbours: Indices = places.reshape(2, -1)
        self._weights = np.array([1 - position % 1, position % 1])
        self._spans, self._column = np.unique(self.shipping.of_claims[self._known], return_inverse=True)

    def lag(self, extra: Array) -> ServiceLag:
        mean = _USUAL_DAYS * math.exp(extra[0]) if self.lag_size == 2 else self._mean
        return ServiceLag(mean, USUAL_SHAPE * math.exp(extra[self.lag_size - 1]))

    def rate(self, extra: Array) -> UsageRate:
        return UsageRate.of(extra, (len(extra) - self.lag_size) // 2)

    def start(self, rate: Array) -> Array:
        """From a rate by the ages as recorded, which is too low."""
        claims = self._fleet.claims
        typical = float(np.median(claims.upper)) * DAYS_IN[self._fleet.age_unit]
        lag = np.zeros(self.lag_size)
        return np.concatenate([lag, rate + np.array([min(self.lag(lag).mean / typical, 0.5), 0])])

    def in_bins(self, curve: Curve, rate: UsageRate) -> Array:
        """The chance that a new unit claims in each bin of service."""
        grid = UsageGrid(curve, rate, self._log_edges[1:], self._fleet.usage_limit)
        return np.diff(grid.chances(self._log_edges[1:]) @ grid.outcomes()[:, 0], prepend=0).clip(0)

    def bins_given(self, log_usage: Array, rate: UsageRate) -> Array:
        """The chance that a unit reaches each usage in each bin of service."""
        return rate.between(log_usage[:, None] - self._log_edges)

    def _log_chances(self, chances: Array, rate: UsageRate) -> Array:
        """Of the recorded age of each claim that has a usage, given that usage."""
        table = self.bins_given(self._nodes, rate) @ chances[:, self._spans]
        return np.asarray((self._weights * np.log(table[self._neighbours, self._column].clip(TINY))).sum(axis=0))

    def prior(self, extra: Array) -> float:
        return -float(np.sum((extra[: self.lag_size] / _PRIOR_SPREADS[-self.lag_size :]) ** 2)) / 2

    @np.errstate(all="ignore")
    def __call__(self, curve: Curve, extra: Array) -> float:
        is_in_range = np.abs(extra[: self.lag_size]).max() < 6 and abs(extra[-1]) < 8
        if not (is_in_range and math.isfinite(curve.location) and 0 < curve.slope < math.inf):
            return -math.inf
        rate = self.rate(extra)
        chances = self.shipping.ages.chances(self.lag(extra))
        total = self._life(curve) + self._count @ self._log_chances(chances, rate) + self.prior(extra)
        total += self.shipping.loglik(self.in_bins(curve, rate) @ chances, ~self._known)
        return float(total) if math.isfinite(total) else -math.inf

    @np.errstate(all="ignore")
    def densities(self, curve: Curve, extra: Array) -> Array:
        """Of each claim's log usage, given its recorded age."""
        rate = self.rate(extra)
        chances = self.shipping.ages.chances(self.lag(extra))
        jointly = np.exp(curve.log_pdf(self._usage) + self._log_chances(chances, rate)) * self._usage
        jointly *= self._usage <= self._fleet.usage_limit
        density = np.full(len(self._known), np.nan)
        density[self._known] = jointly / (self.in_bins(curve, rate) @ chances)[self._spans[self._column]].clip(TINY)
        return density
