"""Each usage as a normal score: where it lies among those that the fit expects of a claim at that age."""

import math

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.lazy import special
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures
from warrantyrel.life.distributions import Curve
from warrantyrel.life.service_lag import ServiceLag
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.models.wrong_readings import Belief
from warrantyrel.tables.dates import DAYS_IN

_AGES = 120
_USAGES = 300
_LAGS = 8
_FEWEST = 40


@np.errstate(all="ignore")
def scores_of(fleet: FirstFailures, curve: Curve, rate: UsageRate, lag: ServiceLag | None) -> Array:
    """NaN for a claim with no usage, or whose age is known too roughly."""
    claims = fleet.claims
    age = (claims.lower + claims.upper) / 2
    usable = ~np.isnan(claims.usage) & (claims.lower > 0.6 * claims.upper)
    scores = np.full(len(claims), np.nan)
    if not usable.any():
        return scores
    log_ages = np.log(np.geomspace(age[usable].min(), 1.001 * age[usable].max(), _AGES))
    top = min(log_ages[-1] + rate.mu + rate.gap + 8 * rate.sigma, math.log(fleet.usage_limit))
    edges = np.linspace(min(log_ages[0] + rate.mu - 6 * rate.sigma, top - 1), top, _USAGES + 1)
    y = (edges[1:] + edges[:-1]) / 2
    density = np.zeros((_AGES, _USAGES))
    for wait in lag.in_steps(_LAGS) / DAYS_IN[fleet.age_unit] if lag else [0.0]:
        service = (np.exp(log_ages) - wait)[:, None]
        density += np.nan_to_num(rate.density_of_log(y - np.log(service)) / service)
    below = np.pad((density * np.exp(curve.log_pdf(np.exp(y)) + y)).cumsum(axis=1), ((0, 0), (1, 0)))
    row = np.round(np.interp(np.log(age[usable]), log_ages, np.arange(_AGES))).astype(np.intp)
    place = np.interp(np.log(claims.usage[usable]), edges, np.arange(_USAGES + 1)).clip(max=_USAGES - 1e-9)
    column = place.astype(np.intp)
    share = below[row, column] + (place - column) * (below[row, column + 1] - below[row, column])
    scores[usable] = special.ndtri((share / below[row, -1]).clip(2e-4, 1 - 2e-4))
    return scores


def departure_from_lognormal(belief: Belief, curve: Curve, rate: UsageRate, lag: ServiceLag | None) -> float:
    """Jarque and Bera's statistic of skew and tails, over the readings that are believed."""
    fleet = belief.as_read
    readings = fleet.rates.used & (fleet.rates.source != CLAIMS)
    of_readings = (np.log(fleet.rates.rate[readings]) - rate.mu) / rate.sigma
    scores = np.append(scores_of(fleet, curve, rate, lag), of_readings)
    weights = np.append(fleet.claims.count * belief.of_claims, (fleet.rates.count * belief.of_rates)[readings])
    weights = weights[~np.isnan(scores)]
    scores = scores[~np.isnan(scores)]
    if weights.sum() < _FEWEST:
        return 0.0
    scores = scores - np.average(scores, weights=weights)
    variance, third, fourth = (np.average(scores**power, weights=weights) for power in (2, 3, 4))
    return float(weights.sum() * (third**2 / variance**3 / 6 + (fourth / variance**2 - 3) ** 2 / 24))


def trend_with_age(fleet: FirstFailures, curve: Curve, rate: UsageRate) -> float:
    """In standard errors: how far older claims have higher rates than the fit expects."""
    scores = scores_of(fleet, curve, rate, None)
    claims = fleet.claims.where(~np.isnan(scores))
    if claims.count.sum() < _FEWEST:
        return 0.0
    moments = np.cov(np.log(claims.upper), scores[~np.isnan(scores)].clip(-3, 3), aweights=claims.count)
    return float(moments[0, 1] * math.sqrt(claims.count.sum() / max(moments[0, 0] * moments[1, 1], TINY)))
