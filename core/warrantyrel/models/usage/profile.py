"""The usage profile: a lognormal distribution of usage per unit of age (Limon 2014, chapter 3)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import MISSING, fixed, number, percent, ranged
from warrantyrel.fleet.first_failures import FirstFailures, UsageRates
from warrantyrel.life.data import Points
from warrantyrel.life.fit import Estimate
from warrantyrel.life.nonparametric import median_rank
from warrantyrel.models.curves import Plotted, thinned
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.tables.dates import month_of

_REPLICATES = 4000


@dataclass(frozen=True)
class UsageProfile:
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


def usage_profile(fleet: FirstFailures, settings: UsageSettings) -> UsageProfile:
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


def fit_profile(rates: UsageRates, weight: Array, settings: UsageSettings) -> UsageProfile | None:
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
    return UsageProfile(mu, sigma, records, np.column_stack([means, sigmas]), settings.confidence)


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


@dataclass(frozen=True)
class SourceProfile:
    """`shares` of the records lie between successive `edges`, where the fitted lognormal puts `expected`."""

    name: str
    records: int
    profile: UsageProfile | None
    points: Plotted
    edges: Array
    shares: Array
    expected: Array

    @property
    def label(self) -> str:
        return self.name[:1].upper() + self.name[1:]


def source_profiles(fleet: FirstFailures, settings: UsageSettings) -> list[SourceProfile]:
    used = fleet.rates.where(fleet.rates.used)
    if not len(used):
        return []
    bins = int(np.clip(np.sqrt(len(used)), 8, 40))
    edges = np.geomspace(used.rate.min() / 1.1, used.rate.max() * 1.1, bins + 1)
    found = []
    for source in np.unique(used.source).tolist():
        rates = used.where(used.source == source)
        profile = fit_profile(rates, np.ones(len(rates)), settings)
        merged = Points(rates.rate, rates.count).merged()
        ranks = median_rank(merged.count.cumsum() - (merged.count - 1) / 2, merged.total)
        shares = np.histogram(rates.rate, edges, weights=rates.count)[0] / merged.total
        expected = np.full(bins, np.nan)
        if profile is not None:
            expected = np.diff(special.ndtr((np.log(edges) - profile.mu) / profile.sigma))
        points = thinned((merged.time, ranks))
        found.append(
            SourceProfile(fleet.sources[source], round(merged.total), profile, points, edges, shares, expected)
        )
    return found


def source_rows(sources: list[SourceProfile], together: UsageProfile | None, confidence: float) -> list[list[str]]:
    level = percent(confidence)
    rows = [
        [
            "Source",
            "Records",
            "Median rate",
            "Mean rate",
            f"μ ({level} bootstrap)",
            f"σ ({level} bootstrap)",
            "Bootstrap mean μ, σ",
        ]
    ]
    profiles = [(source.label, source.records, source.profile) for source in sources]
    if together is not None and len(sources) > 1:
        profiles.append(("Together, as weighted", together.records, together))
    for name, records, profile in profiles:
        cells = [MISSING] * 5
        if profile is not None:
            cells = [
                number(profile.median, 3),
                number(profile.mean, 3),
                *(
                    ranged(partial(fixed, decimals=3), each.estimate, each.lower, each.upper)
                    for each in profile.parameters().values()
                ),
                "{:.3f}, {:.3f}".format(*profile.replicates.mean(axis=0)),
            ]
        rows.append([name, fixed(records), *cells])
    return rows
