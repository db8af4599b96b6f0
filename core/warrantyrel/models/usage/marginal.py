"""The marginal likelihood: life in usage and the lognormal usage rate, fitted together.

Heavy users claim more, so the claims' rates overstate the fleet's, and survivors are lighter users than the
fleet. Integrating each unit's unknown rate out of its own term allows for both.
"""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, LOGNORMAL, Curve
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.models.usage.rate import (
    UsageGrid,
    UsageRate,
    UsageRecords,
    gauss_legendre,
    log_ages,
    log_surviving,
    positive,
)
from warrantyrel.models.usage.settings import UsageSettings


class MarginalModel:
    """Whatever is known of a unit's usage goes to an ordinary life likelihood, whatever is known of its rate to
    an ordinary lognormal one, and only units with neither need the integral.
    """

    def __init__(self, fleet: FirstFailures, settings: UsageSettings) -> None:
        self._limit = fleet.usage_limit
        records = self.records = UsageRecords(fleet, settings.source_weights(fleet))
        self._known = LifeData(Points(records.claims.usage, records.claims.count), records.read)
        width = records.width
        unread = records.unread
        blind = records.blind
        self._pooled_survivors = unread.total if settings.ages == "uniform" else None
        if settings.ages == "uniform":
            self._survived = _uniform_ages(*settings.age_range(fleet), fleet.warranty)
        else:
            self._survived = log_ages(unread, width)
        self._blind = LifeData.from_rows(blind.lower, blind.upper, blind.count)
        spans = self._blind.interval
        from_new = spans.lower <= 0
        self._failed_at = log_ages(self._blind.exact, width)
        self._failed_by = log_ages(Points(spans.upper[from_new], spans.count[from_new]), width)
        self._between = Intervals(
            np.log(spans.lower[~from_new]), np.log(spans.upper[~from_new]), spans.count[~from_new]
        )
        parts = [
            self._survived.time,
            self._failed_at.time,
            self._failed_by.time,
            self._between.lower,
            self._between.upper,
        ]
        self._ages = np.concatenate(parts)
        self._splits = np.cumsum([len(part) for part in parts])[:-1]
        self._life = Likelihood(self._known, DISTRIBUTIONS[settings.dist])
        self._rate = Likelihood(records.rates, LOGNORMAL)

    @np.errstate(all="ignore")
    def __call__(self, curve: Curve, rate: Array) -> float:
        """`rate` has the coordinates of a `UsageRate`."""
        if not (abs(rate[-1]) < 8 and math.isfinite(curve.location) and 0 < curve.slope < math.inf):
            return -math.inf
        usage_rate = UsageRate.of(rate, len(rate) // 2)
        total: float | Array = self._life(curve) + self._rate(usage_rate.curve) + self.records.jacobian
        if self._ages.size:
            grid = UsageGrid(curve, usage_rate, self._ages, self._limit)
            survived, at, by, lower, upper = np.split(grid.chances(self._ages) @ grid.outcomes(), self._splits)
            if self._pooled_survivors is None:
                total += self._survived.count @ log_surviving(survived[:, 0], survived[:, 1])
            else:
                total += self._pooled_survivors * log_surviving(*(self._survived.count @ survived)[:2])
            total += self._failed_at.count @ (np.log(at[:, 2]) - self._failed_at.time)
            total += self._failed_by.count @ np.log(by[:, 0])
            inside = np.where(upper[:, 0] < 0.5, upper[:, 0] - lower[:, 0], lower[:, 1] - upper[:, 1])
            total += self._between.count @ np.log(inside)
        return float(total) if math.isfinite(total) else -math.inf

    @np.errstate(all="ignore")
    def completed(self, curve: Curve, rate: UsageRate) -> LifeData:
        """The data with each unit of unknown usage spread over the usages that it may have, given its fate."""
        if not self._ages.size:
            return self._known
        blind = self._blind.failure_points()
        failed_at = log_ages(blind, 0.1)
        ages = np.concatenate([self._ages, failed_at.time])
        grid = UsageGrid(curve, rate, ages, self._limit, fineness=12)
        _, surviving, density = grid.outcomes().T
        chances = grid.chances(self._survived.time) * surviving
        if self._pooled_survivors is None:
            survivors = self._survived.count @ (chances / chances.sum(axis=1, keepdims=True))
        else:
            survivors = self._survived.count @ chances
            survivors *= self._pooled_survivors / survivors.sum()
        chances = grid.chances(failed_at.time) * density
        failures = failed_at.count @ (chances / chances.sum(axis=1, keepdims=True))
        return LifeData(
            self._known.exact + positive(Points(grid.usage, failures), 1e-6),
            self._known.right + positive(Points(grid.usage, survivors), 1e-9),
        )


def _uniform_ages(low: float, high: float, warranty: float) -> Points:
    """Nodes in log age, and their chances, for a uniform age that is watched up to the warranty's end."""
    top = min(high, warranty)
    if low >= top:
        return Points(np.log([top]), np.ones(1))
    # Panels narrow towards age 0, where a falling hazard makes the share failed rise steeply.
    edges = np.concatenate([[0], np.geomspace(1e-7, 0.1, 6), np.linspace(0.25, 1, 4)])
    ages, weights = gauss_legendre(low + (top - low) * edges)
    return Points(np.log(np.append(ages, top)), np.append(weights, high - top) / (high - low))
