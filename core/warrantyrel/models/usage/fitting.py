"""The default fit in usage. It judges the readings, looks for a second population of users, and allows for any lag."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL_MIXTURE, Curve, Distribution, Family
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import Model, climbed_from, fit_mle, fit_model, nearly_refitted, refitted
from warrantyrel.life.service_lag import USUAL_SHAPE, ServiceLag
from warrantyrel.models.life import FromShipping
from warrantyrel.models.process import InUsage
from warrantyrel.models.usage.marginal import MarginalModel
from warrantyrel.models.usage.rate import UsageGrid, UsageRate, UsageRecords
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.models.wrong_readings import Belief, Believed, Densities, believing, densities_by
from warrantyrel.tables.dates import DAYS_IN

_AGES = 120
_USAGES = 300
_LAGS = 8
_FEWEST = 40
_USUAL_DAYS = 45
# Weak priors on the logs of the lag's mean and shape. They keep a fleet with no lag from having no maximum.
_PRIOR_SPREADS = np.array([2.0, 0.5])
_LOG_USAGE_STEP = 0.04
# Two populations are tried where the rates' skew and tails are this far from a lognormal's, as a chi-squared.
_WORTH_TRYING = 4.5
# A usage limit or a lag hides most of that skew, so with fewer claims than this they are tried in any case.
_CLAIMS_THAT_SHOW_IT = 2000
# They are kept if they raise the log-likelihood so much, which chance does about one time in a hundred.
_TELLING_GAIN = 4.6
# As (the heavy users' share, their gap in standard deviations of the one population).
_FIRST_GUESSES = ((0.1, 1.8), (0.5, 1.4), (0.9, 1.8))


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


@dataclass(frozen=True, eq=False)
class UsageFit:
    """One that `is_rough` lies near its maximum, and has the bounds of an earlier round."""

    fit: Fit
    model: MarginalModel | ShippedModel
    populations: int
    is_rough: bool = False

    @property
    def extra(self) -> Array:
        return self.fit.theta[self.fit.family.size :]

    @property
    def process(self) -> InUsage:
        return InUsage(self.fit.family, populations=self.populations)

    @property
    def rate(self) -> UsageRate:
        return self.process.usage_rate(self.fit.theta)

    @property
    def lag(self) -> ServiceLag | None:
        return self.model.lag(self.extra) if isinstance(self.model, ShippedModel) else None


def loglik_of(found: Believed[UsageFit]) -> float:
    return found.fitted.fit.loglik + found.belief.gain


def _model(fleet: FirstFailures, settings: UsageSettings, has_lag: bool) -> MarginalModel | ShippedModel:
    return ShippedModel(fleet, DISTRIBUTIONS[settings.dist]) if has_lag else MarginalModel(fleet, settings)


def _one_population(settings: UsageSettings, has_lag: bool, fleet: FirstFailures, before: UsageFit | None) -> UsageFit:
    model = _model(fleet, settings, has_lag)
    if before:
        return UsageFit(nearly_refitted(model, before.fit), model, 1, is_rough=True)
    if settings.dist == WEIBULL_MIXTURE.name:
        return UsageFit(_mixture(settings, has_lag, fleet, model), model, 1)
    records = model.records if isinstance(model, MarginalModel) else UsageRecords(fleet, settings.source_weights(fleet))
    start = model.start(records.start) if isinstance(model, ShippedModel) else records.start
    rough = records.rough()
    family = Family.around(DISTRIBUTIONS[settings.dist], rough.exact, settings.shape)
    return UsageFit(fit_model(model, family, rough, start, settings.bounds == "lr", settings.confidence), model, 1)


def _mixture(settings: UsageSettings, has_lag: bool, fleet: FirstFailures, model: Model) -> Fit:
    """Its several peaks are sought among usages filled in by one Weibull, where a step costs far less."""
    of_one = replace(settings, dist="weibull", bounds="wald")
    one = _one_population(of_one, has_lag, fleet, None)
    peak = fit_mle(MarginalModel(fleet, of_one).completed(one.fit.curve, one.rate), WEIBULL_MIXTURE)
    start = np.append(peak.theta, one.extra)
    return climbed_from(model, peak.family, [start], settings.bounds == "lr", settings.confidence)


def _two_populations(settings: UsageSettings, one: UsageFit, fleet: FirstFailures, before: UsageFit | None) -> UsageFit:
    model = _model(fleet, settings, one.lag is not None)
    if before:
        return UsageFit(nearly_refitted(model, before.fit), model, 2, is_rough=True)
    rate = one.rate
    starts = []
    for share, deviations in _FIRST_GUESSES:
        gap = deviations * rate.sigma
        sigma = math.sqrt(rate.sigma**2 - share * (1 - share) * gap**2)
        own = [special.logit(share), math.log(gap), rate.mu - share * gap, math.log(sigma)]
        starts.append(np.append(one.fit.theta[:-2], own))
    return UsageFit(climbed_from(model, one.fit.family, starts, settings.bounds == "lr", settings.confidence), model, 2)


def _densities(fleet: FirstFailures, found: UsageFit) -> Densities:
    if isinstance(found.model, MarginalModel):
        return densities_by(found.process, found.fit.theta, fleet)
    return Densities(ShippedModel(fleet, found.fit.family.distribution).densities(found.fit.curve, found.extra), None)


def _finished(found: Believed[UsageFit], settings: UsageSettings) -> Believed[UsageFit]:
    rough = found.fitted
    if not rough.is_rough:
        return found
    return replace(
        found, fitted=replace(rough, fit=refitted(rough.model, rough.fit, settings.bounds == "lr"), is_rough=False)
    )


# The fits that find a sales lag are usually the very ones that are asked for next.
@lru_cache(maxsize=4)
def fit_one_population(fleet: FirstFailures, settings: UsageSettings, has_lag: bool) -> Believed[UsageFit]:
    """It may be rough. If it `has_lag`, the fleet is the one as recorded."""
    fleet = without_readings(fleet) if has_lag else fleet
    return believing(fleet, partial(_one_population, settings, has_lag), partial(_densities, fleet))


@lru_cache(maxsize=2)
def fit_marginal(fleet: FirstFailures, settings: UsageSettings, has_lag: bool) -> Believed[UsageFit]:
    one = fit_one_population(fleet, settings, has_lag)
    departure = departure_from_lognormal(one.belief, one.fitted.fit.curve, one.fitted.rate, one.fitted.lag)
    is_hidden = (has_lag or math.isfinite(fleet.usage_limit)) and fleet.failures < _CLAIMS_THAT_SHOW_IT
    if settings.populations == "auto" and (is_hidden or departure > _WORTH_TRYING):
        with suppress(NoEstimateError):
            fit = partial(_two_populations, settings, one.fitted)
            two = Believed(fit(one.belief.fleet, None), one.belief, one.trusting)
            if loglik_of(two) > loglik_of(one) + _TELLING_GAIN / 2:
                as_read = one.belief.as_read
                two = believing(as_read, fit, partial(_densities, as_read), (two.fitted, one.belief))
            if loglik_of(two) > loglik_of(one) + _TELLING_GAIN:
                return _finished(replace(two, trusting=one.trusting), settings)
    return _finished(one, settings)
