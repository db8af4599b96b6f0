"""The usage profile: a lognormal distribution of usage per unit of age (Limon 2014, chapter 3)."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.lazy import special
from warrantyrel.base.text import number
from warrantyrel.fleet.first_failures import FirstFailures, UsageRates
from warrantyrel.life.fit import Estimate
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.tables.dates import month_of

_REPLICATES = 4000


@dataclass(frozen=True)
class Profile:
    """log(rate) is normal (mu, sigma). `replicates` holds the bootstrap's (mu, sigma), one pair to a row."""

    mu: float
    sigma: float
    records: int
    replicates: Array
    confidence: float

    def plausible(self) -> Array:
        """Parameter values that could have given the estimates: the replicates, reflected through the pivots."""
        sigma = self.sigma**2 / self.replicates[:, 1]
        return np.column_stack([self.mu - (self.replicates[:, 0] - self.mu) * sigma / self.sigma, sigma])

    def parameters(self) -> dict[str, Estimate]:
        lower, upper = np.quantile(self.plausible(), [0.5 - self.confidence / 2, 0.5 + self.confidence / 2], axis=0)
        columns = np.column_stack([(self.mu, self.sigma), self.replicates.std(axis=0), lower, upper]).tolist()
        return {"rate_mu": Estimate(*columns[0]), "rate_sigma": Estimate(*columns[1])}

    @property
    def median(self) -> float:
        return float(np.exp(self.mu))

    @property
    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    def quantile(self, share: Array) -> Array:
        return np.exp(self.mu + self.sigma * special.ndtri(share))

    def sentence(self, whose: str, per: str) -> str:
        low, high = (number(rate, 3) for rate in self.quantile(np.array([0.1, 0.9])))
        return f"A typical {whose} runs {number(self.median, 3)} {per}; 8 in 10 run from {low} to {high}."


def usage_profile(fleet: FirstFailures, settings: UsageSettings) -> Profile:
    """From every source that the user includes, by its weight."""
    rates = fleet.rates.where(fleet.rates.used)
    profile = fit_profile(rates, np.array(settings.source_weights(fleet))[rates.source], settings)
    if profile is None:
        raise NoEstimateError(
            "no-usage-profile",
            "The usage profile needs at least two different usage rates, from claims or readings that have both "
            "a usage and an age, in sources that are included.",
        )
    return profile


def fit_profile(rates: UsageRates, weight: Array, settings: UsageSettings) -> Profile | None:
    """None where the rates have no spread."""
    log_rate = np.log(rates.rate[weight > 0])
    mass = (rates.count * weight)[weight > 0]
    if len(mass) < 2 or np.ptp(log_rate) < 1e-9:
        return None
    mu = float(np.average(log_rate, weights=mass))
    sigma = float(np.sqrt(np.average((log_rate - mu) ** 2, weights=mass)))
    size = max(mass.sum() ** 2 / (rates.count @ weight**2), 2)
    # The estimates from a fresh lognormal sample of this size have just these distributions, so the
    # parametric bootstrap need not draw the samples themselves.
    random = np.random.default_rng([settings.seed, 0])
    means = mu + sigma * random.standard_normal(_REPLICATES) / np.sqrt(size)
    sigmas = sigma * np.sqrt(random.chisquare(size - 1, _REPLICATES) / size)
    records = round(float(rates.count[weight > 0].sum()))
    return Profile(mu, sigma, records, np.column_stack([means, sigmas]), settings.confidence)


@dataclass(frozen=True)
class ControlChart:
    """A p-chart of the share of usage records screened out each month, with limits at three standard errors."""

    months: Array
    share: Array
    centre: float
    lower: Array
    upper: Array


def control_chart(rates: UsageRates) -> ControlChart | None:
    """None where the records have no dates."""
    rates = rates.where(~np.isnan(rates.date))
    if not len(rates):
        return None
    months, month = np.unique(month_of(rates.date), return_inverse=True)
    records = np.bincount(month, rates.count)
    screened = np.bincount(month, rates.count * (~rates.used & (rates.age > 0)))
    centre = float(screened.sum() / records.sum())
    reach = 3 * np.sqrt(centre * (1 - centre) / records)
    return ControlChart(
        months, screened / records, centre, np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
    )
