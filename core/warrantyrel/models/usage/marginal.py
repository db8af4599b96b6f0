"""The marginal likelihood: life in usage and the lognormal usage rate, fitted together.

Heavy users claim more, so the claims' rates overstate the fleet's, and survivors are lighter users than the
fleet. Integrating each unit's unknown rate out of its own term allows for both.
"""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.life.condense import condense
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, IDENTITY, LOG, LOGNORMAL, Curve
from warrantyrel.life.family import Family
from warrantyrel.life.fit import Estimate, Fit, bounded
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import fit_model
from warrantyrel.models.usage.quadrature import UsageGrid, gauss_legendre, log_surviving
from warrantyrel.models.usage.settings import UsageSettings

# Up to this whole number of days, rounding the age changes the rate by 5% or more.
_COARSE_AGE = 10


class MarginalModel:
    """The records sorted by the kind of term that each contributes.

    Whatever is known of a unit's usage goes to an ordinary life likelihood, whatever is known of its rate to
    an ordinary lognormal one, and only units with neither need the integral.
    """

    def __init__(self, fleet: Fleet, settings: UsageSettings) -> None:
        self._limit = fleet.usage_limit
        weights = np.array(settings.source_weights(fleet))
        survivors, loose = fleet.survivors, fleet.rates.where(fleet.rates.used & fleet.rates.loose)
        # A reading of weight w counts for that share of its unit; the rest is a survivor with no reading.
        trust = np.where(np.isnan(survivors.rate), 0, weights[survivors.source])
        read = survivors.where(trust > 0)
        read_count = read.count * trust[trust > 0]

        claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
        exact = claims.lower == claims.upper
        whole = np.all(claims.lower[exact] % 1 == 0)
        half = 0.5 * (exact & whole & (claims.lower <= _COARSE_AGE))
        lower, upper = np.maximum(claims.lower - half, 0), claims.upper + half
        with np.errstate(divide="ignore"):
            rates = LifeData.from_rows(claims.usage / upper, claims.usage / lower, claims.count)
        readings = Points(read.rate, read_count) + Points(loose.rate, loose.count * weights[loose.source])
        self._rates = replace(rates, exact=rates.exact + _positive(readings))
        self._jacobian = float(claims.count @ np.where(lower == upper, np.log(claims.usage / upper**2), 0))
        self._known = LifeData(
            Points(claims.usage, claims.count),
            Points(np.minimum(read.rate * read.age, self._limit), read_count),
        )

        self.start = self._starting_rate()
        width = min(max(math.exp(self.start[1]) / 2, 0.02), 0.25)
        unread = Points(survivors.age, survivors.count * (1 - trust))
        self._pooled_survivors = unread.total if settings.ages == "uniform" else None
        if settings.ages == "uniform":
            self._survived = _uniform_ages(*settings.age_range(fleet), fleet.warranty)
        else:
            self._survived = _log_ages(unread, width)
        blind = fleet.claims.where(np.isnan(fleet.claims.usage))
        self._blind = LifeData.from_rows(blind.lower, blind.upper, blind.count)
        spans = self._blind.interval
        from_new = spans.lower <= 0
        self._failed_at = _log_ages(self._blind.exact, width)
        self._failed_by = _log_ages(Points(spans.upper[from_new], spans.count[from_new]), width)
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
        self._ages, self._splits = np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1]
        self._life = Likelihood(self._known, DISTRIBUTIONS[settings.dist])
        self._rate = Likelihood(self._rates, LOGNORMAL)
        self._unread = unread

    def _starting_rate(self) -> Array:
        # A claim with no date came about halfway through its unit's life.
        guesses = self._rates.failure_points() + Points(2 * self._rates.right.time, self._rates.right.count)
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
        """Life data in usage as if every unit of unknown rate had the typical one."""
        rate, blind = math.exp(self.start[0]), self._blind.failure_points()
        survivors = Points(np.minimum(self._unread.time * rate, self._limit), self._unread.count)
        failures = self._known.exact + Points(np.minimum(blind.time * rate, self._limit), blind.count)
        return LifeData(failures, self._known.right + _positive(survivors))

    @np.errstate(all="ignore")
    def __call__(self, curve: Curve, rate: Array) -> float:
        """`rate` is mu and log sigma."""
        if not (abs(rate[1]) < 8 and math.isfinite(curve.location) and 0 < curve.slope < math.inf):
            return -math.inf
        mu, sigma = float(rate[0]), math.exp(rate[1])
        total: float | Array = self._life(curve) + self._rate(Curve(LOGNORMAL, mu, (-float(rate[1]),))) + self._jacobian
        if self._ages.size:
            grid = UsageGrid(curve, mu, sigma, self._ages, self._limit)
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
    def completed(self, curve: Curve, rate: Array) -> LifeData:
        """The data with each unit of unknown usage spread over the usages that it may have, given its fate."""
        if not self._ages.size:
            return self._known
        blind = self._blind.failure_points()
        failed_at = _log_ages(blind, 0.1)
        ages = np.concatenate([self._ages, failed_at.time])
        grid = UsageGrid(curve, float(rate[0]), math.exp(rate[1]), ages, self._limit, fineness=12)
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
            self._known.exact + _positive(Points(grid.usage, failures), 1e-6),
            self._known.right + _positive(Points(grid.usage, survivors), 1e-9),
        )


def _positive(points: Points, above: float = 0) -> Points:
    return Points(points.time[points.count > above], points.count[points.count > above])


def _log_ages(points: Points, width: float) -> Points:
    kept = (points.time > 0) & (points.count > 0)
    return Points(*condense(np.log(points.time[kept]), points.count[kept], width))


def _uniform_ages(low: float, high: float, warranty: float) -> Points:
    """Nodes in log age, and their chances, for a uniform age that is watched up to the warranty's end."""
    top = min(high, warranty)
    if low >= top:
        return Points(np.log([top]), np.ones(1))
    # Panels narrow towards age 0, where a falling hazard makes the share failed rise steeply.
    edges = np.concatenate([[0], np.geomspace(1e-7, 0.1, 6), np.linspace(0.25, 1, 4)])
    ages, weights = gauss_legendre(low + (top - low) * edges)
    return Points(np.log(np.append(ages, top)), np.append(weights, high - top) / (high - low))


def fit_marginal(fleet: Fleet, settings: UsageSettings) -> tuple[Fit, MarginalModel]:
    model = MarginalModel(fleet, settings)
    rough = model.rough()
    family = Family.around(DISTRIBUTIONS[settings.dist], rough.exact, settings.shape)
    return fit_model(model, family, rough, model.start, settings.bounds == "lr", settings.confidence), model


def rate_parameters(fit: Fit) -> dict[str, Estimate]:
    return {
        "rate_mu": bounded(fit.bounds, lambda theta: float(theta[-2]), IDENTITY),
        "rate_sigma": bounded(fit.bounds, lambda theta: float(theta[-1]), LOG),
    }
