"""Limon's imputation (2014, chapters 3 and 4): give each survivor a usage, fit, repeat, and pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.progress import each
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, LOGNORMAL
from warrantyrel.life.fit import Fit
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.pooling import pool
from warrantyrel.models.usage.profile import UsageProfile
from warrantyrel.models.usage.settings import UsageSettings

# In a larger fleet each draw stands for several units of one age.
_MOST_DRAWN = 500_000
_MOST_PLOTTED = 200_000


def matched_lognormal(mu: float, sigma: float, age_mean: float, age_variance: float) -> tuple[float, float]:
    """The lognormal with the mean and variance of rate x age (eqs. 7, 8, 10 and 11)."""
    variance = sigma**2 + math.log1p(age_variance / age_mean**2)
    return mu + sigma**2 / 2 + math.log(age_mean) - variance / 2, math.sqrt(variance)


@dataclass(frozen=True)
class Imputation:
    """`data` are the first draws together, each with its share of the weight. `fleet_usage` is case 2's."""

    life: Fit
    fleet_usage: Fit | None
    data: LifeData


def impute(fleet: FirstFailures, settings: UsageSettings, profile: UsageProfile) -> Imputation:
    distribution = DISTRIBUTIONS[settings.dist]
    drawer = _Drawer(fleet, settings)
    # Rubin's rules need the profile's own uncertainty in the draws. Centred on its estimates they add no noise
    # to the pooled fit, and a single draw is the published method.
    mus, sigmas = profile.plausible()[: settings.draws].T
    rates = np.column_stack([mus - mus.mean() + profile.mu, sigmas / sigmas.mean() * profile.sigma])
    kept: list[LifeData] = []

    def one(draw: int) -> tuple[Fit, Fit | None]:
        data = drawer.draw(rates[draw, 0], rates[draw, 1], np.random.default_rng([settings.seed, 1, draw]))
        if len(kept) * len(data.right.time) < _MOST_PLOTTED:
            kept.append(data)
        life = fit_mle(data, distribution, settings.shape, confidence=settings.confidence)
        if settings.censored == "weibull":
            return life, None
        # Eq. 24 factorises: its second factor is a lognormal fit in which failures and survivors change places.
        return life, fit_mle(reversed_roles(data), LOGNORMAL, confidence=settings.confidence)

    fits = each(one, range(settings.draws))
    usage = [fit for _, fit in fits if fit is not None]
    return Imputation(pool([life for life, _ in fits]), pool(usage) if usage else None, _together(kept))


def reversed_roles(data: LifeData) -> LifeData:
    used = data.right.time > 0
    return LifeData(Points(data.right.time[used], data.right.count[used]), data.failure_points())


def _together(draws: Sequence[LifeData]) -> LifeData:
    failures = sum((data.failure_points() for data in draws), Points())
    survivors = sum((data.right for data in draws), Points())
    return LifeData(failures.scaled(1 / len(draws)), survivors.scaled(1 / len(draws)))


class _Drawer:
    def __init__(self, fleet: FirstFailures, settings: UsageSettings) -> None:
        self._fleet = fleet
        self._settings = settings
        survivors = fleet.survivors
        weights = np.array(settings.source_weights(fleet))
        trust = np.where(np.isnan(survivors.rate), 0, weights[survivors.source])
        read = survivors.where(trust > 0)
        self._read = Points(np.minimum(read.rate * read.age, fleet.usage_limit), read.count * trust[trust > 0])
        count = survivors.count * (1 - trust)
        draws = np.ceil(count * min(1, _MOST_DRAWN / max(count.sum(), 1)) - 1e-9).astype(np.intp)
        self._unread = Points(np.repeat(survivors.age, draws), np.repeat(count / np.maximum(draws, 1), draws))

    def draw(self, mu: float, sigma: float, random: np.random.Generator) -> LifeData:
        claims = self._fleet.claims
        limit = self._fleet.usage_limit
        # A claim with no usage stays a failure: its age, or its span of ages, is multiplied by a rate too.
        rate = random.lognormal(mu, sigma, len(claims))
        known = ~np.isnan(claims.usage)
        rate = np.minimum(rate, limit / claims.upper)
        lower, upper = (np.where(known, claims.usage, rate * age) for age in (claims.lower, claims.upper))
        survivors = Points(np.minimum(self._usage(mu, sigma, random), limit), self._unread.count)
        return replace(LifeData.from_rows(lower, upper, claims.count), right=self._read + survivors)

    def _usage(self, mu: float, sigma: float, random: np.random.Generator) -> Array:
        ages = self._unread.time
        size = len(self._unread.time)
        warranty = self._fleet.warranty
        if self._settings.ages == "uniform":
            low, high = self._settings.age_range(self._fleet)
            if self._settings.generation == "moments" and high <= warranty:
                return random.lognormal(*matched_lognormal(mu, sigma, (low + high) / 2, (high - low) ** 2 / 12), size)
            ages = np.minimum(random.uniform(low, high, size), warranty)
        if self._settings.generation == "multiply" or not ages.any():
            return ages * random.lognormal(mu, sigma, size)
        mean = float(np.average(ages, weights=self._unread.count))
        variance = float(np.average((ages - mean) ** 2, weights=self._unread.count))
        return random.lognormal(*matched_lognormal(mu, sigma, mean, variance), size)
