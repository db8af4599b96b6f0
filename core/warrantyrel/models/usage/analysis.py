"""The three estimators of life in usage, behind one function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import counted, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, IDENTITY, LOG, LOGIT, LOGNORMAL, Link
from warrantyrel.life.fit import Estimate, Fit, bounded, pool
from warrantyrel.life.mle import fit_mle
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.usage.fitting import ShippedModel, UsageFit, fit_marginal
from warrantyrel.models.usage.marginal import MarginalModel
from warrantyrel.models.usage.profile import UsageProfile, usage_profile
from warrantyrel.models.usage.rate import UsageRate, cumulative_hazard_in_age
from warrantyrel.models.usage.settings import ESTIMATORS, UsageSettings
from warrantyrel.models.wrong_readings import Believed, weighed_like

# In a larger fleet each draw stands for several units of one age.
_MOST_DRAWN = 500_000
_MOST_PLOTTED = 200_000
ASSUMPTION = "Assumes that each unit is used at a steady rate, and that its life in usage does not depend on that rate."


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


def lacks(fleet: FirstFailures) -> str | None:
    if np.isnan(fleet.claims.usage).all() and not fleet.rates.used.any():
        return "hours, km or cycles in the claims"
    return None


def fit(fleet: FirstFailures, settings: UsageSettings) -> Result:
    if fleet.failures == 0:
        raise NoEstimateError(
            "no-failures",
            "There are no failures, so life in usage cannot be fitted. Life in age with a fixed shape "
            "(Weibayes) still gives a lower bound.",
        )
    if needed := lacks(fleet) or (not fleet.has_units and settings.estimator != "failures-only" and NEEDS_UNITS):
        raise InputError(f"Life in usage needs {needed}.")
    is_imputed = settings.estimator == "imputation"
    if settings.dist in ("weibull-3", "weibull-additive") or (settings.dist == "weibull-mixture" and is_imputed):
        raise InputError(
            f"The {DISTRIBUTIONS[settings.dist].label} is not offered for this fit. Choose another distribution, or "
            "life in time (--dist)."
        )
    estimate = {"marginal": _marginal, "imputation": _imputation, "failures-only": _failures_only}
    result = estimate[settings.estimator](fleet, settings)
    return replace(result, _cautions=(*result.cautions, *_cautions(fleet, settings)))


def reach_in_usage(completed: LifeData, reported: Array) -> float:
    """Survivors' usage has no end, so the data are taken to reach as far as the heaviest 1% of them."""
    survivors = completed.right.merged()
    heavy = survivors.time[survivors.count.cumsum() <= 0.99 * survivors.total]
    return float(max(reported.max(initial=0), heavy.max(initial=0))) or completed.last_failure


def _result(
    fleet: FirstFailures,
    settings: UsageSettings,
    fitted: Fit,
    data: Callable[[], LifeData],
    rate: UsageRate | None,
    parameters: Callable[[], dict[str, Estimate]],
    fleet_usage: Fit | None = None,
) -> Result:
    @cache
    def evidence() -> Evidence:
        completed = data()
        reported = fleet.claims.usage[~np.isnan(fleet.claims.usage)]
        by_age = None
        if rate is not None and fleet.has_units:
            by_age = fleet.by_age(), partial(cumulative_hazard_in_age, fitted.curve, rate, fleet.usage_limit)
        usage = None if fleet_usage is None else (fleet_usage, reversed_roles(completed))
        return Evidence(completed, reach_in_usage(completed, reported), reported, by_age, usage, axis="usage")

    scenario = {"actual": ", actual ages", "uniform": ", ages evenly spread"}[settings.ages]
    method = ESTIMATORS[settings.estimator] + ("" if "ages" in settings.unused() else scenario)
    method += "" if "censored" in settings.unused() else f", case {1 if fleet_usage is None else 2}"
    return Result(
        "usage",
        method,
        fleet.usage_unit,
        fleet.units,
        fleet.failures,
        fitted,
        evidence,
        lambda: fitted.parameters() | parameters(),
        fleet.age_unit,
        _process=InUsage(fitted.family, rate) if rate else None,
    )


def _marginal(fleet: FirstFailures, settings: UsageSettings) -> Result:
    recorded = fleet.as_recorded
    found = fit_marginal(recorded or fleet, settings, recorded is not None)
    fitted = found.belief.counted_in(found.fitted.fit)
    rate = found.fitted.rate
    # The plots are of the fleet with its true ages filled in.
    believed = weighed_like(fleet, found.belief) if recorded else found.belief.fleet

    def completed() -> LifeData:
        return MarginalModel(believed, settings).completed(fitted.curve, rate)

    result = _result(believed, settings, fitted, completed, rate, partial(_further_parameters, found.fitted))
    trusting = found.trusting.fit if found.trusting else None
    return replace(result, _process=found.fitted.process, _believed=Believed(fitted, found.belief, trusting))


def rate_parameters(fit: Fit, populations: int = 1) -> dict[str, Estimate]:
    """`rate_mu` and `rate_sigma` are the mean and the standard deviation of the whole fleet's log rate."""

    def of_rate(read: Callable[[UsageRate], float], link: Link) -> Estimate:
        return bounded(fit.bounds, lambda theta: read(UsageRate.of(theta, populations)), link)

    found = {
        "rate_mu": of_rate(lambda rate: rate.mean_of_logs, IDENTITY),
        "rate_sigma": of_rate(lambda rate: math.log(rate.spread_of_logs), LOG),
    }
    if populations == 2:
        found["heavy_share"] = of_rate(lambda rate: LOGIT.unbounded(rate.heavy_share), LOGIT)
        found["heavy_ratio"] = of_rate(lambda rate: rate.gap, LOG)
    return found


def _further_parameters(found: UsageFit) -> dict[str, Estimate]:
    fit = found.fit
    model = found.model
    parameters = rate_parameters(fit, found.populations)
    if isinstance(model, ShippedModel) and model.lag_size == 2:
        parameters["lag_days"] = bounded(
            fit.bounds, lambda theta: math.log(model.lag(theta[fit.family.size :]).mean), LOG
        )
    return parameters


def _imputation(fleet: FirstFailures, settings: UsageSettings) -> Result:
    profile = usage_profile(fleet, settings)
    imputed = impute(fleet, settings, profile)
    life = imputed.life
    parameters = profile.parameters()
    message = (
        "Imputation gives survivors the usage rates of the claims and readings. Heavy users claim more, so it "
        "usually makes life look too long, and its bounds do not show that. The marginal likelihood allows for it."
    )
    cautions = [Caution("imputation-biased", message)]
    if imputed.fleet_usage is not None:
        parameters |= {f"censored_{name}": value for name, value in imputed.fleet_usage.parameters().items()}
        life = replace(life, loglik=life.loglik + imputed.fleet_usage.loglik, size=life.size + 2)
        message = (
            "The lognormal censored distribution adds a fit of the fleet's usage. The life's own parameters are "
            "the same as with the Weibull, as the two are fitted separately."
        )
        cautions.append(Caution("same-life", message))
    rate = UsageRate(profile.mu, profile.sigma)
    result = _result(fleet, settings, life, lambda: imputed.data, rate, lambda: parameters, imputed.fleet_usage)
    return replace(result, _cautions=tuple(cautions))


def _failures_only(fleet: FirstFailures, settings: UsageSettings) -> Result:
    claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
    if not len(claims):
        raise InputError("The failures-only fit needs claims that have a usage.")
    data = LifeData(Points(claims.usage, claims.count))
    fitted = fit_mle(data, DISTRIBUTIONS[settings.dist], settings.shape, settings.bounds == "lr", settings.confidence)
    try:
        profile = usage_profile(fleet, settings)
        rate = UsageRate(profile.mu, profile.sigma)
        parameters = profile.parameters()
    except NoEstimateError:
        rate = None
        parameters = {"rate_mu": Estimate(None), "rate_sigma": Estimate(None)}
    ignored = f"the {counted(fleet.units - fleet.failures, 'unit')}" if fleet.has_units else "all the units"
    message = (
        f"This fit ignores {ignored} that have not failed, so it makes life look far too short. It is here as a "
        "warning: do not base a decision on it."
    )
    result = _result(fleet, settings, fitted, lambda: data, rate, lambda: parameters)
    return replace(result, _cautions=(Caution("failures-only", message),))


def outlier_cautions(fleet: FirstFailures) -> list[Caution]:
    cautions = []
    if kept := int(np.count_nonzero(fleet.rates.outlier & fleet.rates.used)):
        message = (
            f"{counted(kept, 'record')} with an unusual usage rate {'is' if kept == 1 else 'are'} in the fit. A "
            "mistyped reading can move it a long way: check, and leave out any that are wrong (--drop-outliers)."
        )
        cautions.append(Caution("outliers-kept", message))
    return cautions


def _cautions(fleet: FirstFailures, settings: UsageSettings) -> list[Caution]:
    cautions = outlier_cautions(fleet) if settings.estimator != "marginal" or fleet.believes_all else []
    if "oldest" not in settings.unused() and fleet.survivors.count.any():
        assumed = float(np.minimum(np.linspace(*settings.age_range(fleet), 201), fleet.warranty).mean())
        actual = float(np.average(fleet.survivors.age, weights=fleet.survivors.count))
        if actual > 0 and abs(assumed / actual - 1) > 0.1:
            message = (
                f"Evenly spread ages average {number(assumed, 3)} {fleet.age_unit}, but the survivors' actual ages "
                f"average {number(actual, 3)}: {percent(abs(assumed / actual - 1), 2)} of their service is "
                f"{'lost' if assumed < actual else 'invented'}. Prefer actual ages."
            )
            cautions.append(Caution("ages-not-uniform", message))
    return cautions


def variants(settings: UsageSettings) -> dict[str, UsageSettings]:
    """The rows of the thesis's Tables 4 and 5, after the marginal likelihood's."""
    scenarios = {"actual": "actual ages", "uniform": "even ages"}
    found = {
        f"Marginal, {label}": replace(settings, estimator="marginal", ages=ages) for ages, label in scenarios.items()
    }
    for case, censored in enumerate(("weibull", "lognormal"), 1):
        for ages, label in scenarios.items():
            found[f"Imputed, {label}, case {case}"] = replace(
                settings, estimator="imputation", ages=ages, censored=censored
            )
    return found | {"Failures only": replace(settings, estimator="failures-only")}


def for_testing(settings: UsageSettings) -> UsageSettings:
    return replace(settings, estimator="marginal")
