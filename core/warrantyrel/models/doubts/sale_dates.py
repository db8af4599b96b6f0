"""Sale dates that are really dates of shipping, and usage rates that drift with age, which look much the same."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import Cure, Doubt, NoEstimateError, WarrantyRelError
from warrantyrel.base.text import counted, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import ESTIMATE
from warrantyrel.fleet.views.cautions import MANY_LATE, share_late, ship_dates
from warrantyrel.life.nonparametric import risk_table
from warrantyrel.models.curves import departs_from_a_line
from warrantyrel.models.doubts.trial import Trial
from warrantyrel.models.result import fit_of, process_of
from warrantyrel.models.usage.fitting import UsageFit, fit_one_population, loglik_of, trend_with_age, without_readings
from warrantyrel.models.usage.marginal import MarginalModel
from warrantyrel.models.usage.rate import unrounded
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.models.wrong_readings import Believed
from warrantyrel.tables.dates import DAYS_IN

# In standard errors, the trend of the rates with age at which its causes are looked into.
_WORTH_TRYING = 2.5
# The same for the trend before any fit, which is the fainter, as the heaviest users have claimed by the older ages.
_WORTH_A_FIT = 1
_FEWEST_TO_LOOK_AT = 20
# In log-likelihood: what a cause must gain over there being none, and what a lag must gain over a drift.
_TELLING_GAIN = 5.5
_LEAD_OF_A_LAG = 1.5
_WORTH_OF_LATE_CLAIMS = 4
_LONGEST_LAG_DAYS = 365
# Between the quartiles of the log rates.
_LEAST_SPREAD = 0.03


def _drifting(fleet: FirstFailures, power: float) -> tuple[float, Believed[UsageFit]]:
    """The log-likelihood and the fit, if usage grows as this power of age."""
    claims = fleet.claims
    lower, upper = unrounded(claims)
    typical = float(np.median(upper))
    stretched = replace(
        fleet,
        claims=replace(
            claims, lower=typical * (lower.clip(0) / typical) ** power, upper=typical * (upper / typical) ** power
        ),
        survivors=replace(fleet.survivors, age=typical * (fleet.survivors.age / typical) ** power),
    )
    found = fit_one_population(stretched, UsageSettings(), False)
    jacobian = (claims.count * (lower == upper)) @ (math.log(power) + (power - 1) * np.log(upper / typical))
    return loglik_of(found) + float(jacobian), found


def _best_drift(fleet: FirstFailures, steady: float, way: float) -> tuple[float, float, Believed[UsageFit]]:
    """The power, by a parabola through three tries; its log-likelihood; and its fit."""
    logs = way * np.array([0, 0.12, 0.3])
    curvature, slope, _ = np.polyfit(logs, [steady, *(_drifting(fleet, math.exp(log))[0] for log in logs[1:])], 2)
    power = math.exp(np.clip(-slope / (2 * curvature), -0.8, 0.8) if curvature < 0 else logs[-1])
    return power, *_drifting(fleet, power)


def lag_or_drift(trial: Trial) -> Doubt | None:
    fleet = trial.recorded
    by_usage = None
    has_sale_dates = fleet.production is None and fleet.age_unit in DAYS_IN
    if fleet.has_usage and has_sale_dates and (trial.is_in_usage or trial.result.analysis == "life"):
        with suppress(WarrantyRelError):
            by_usage = _by_usage(trial)
    return by_usage or ship_dates(fleet, fleet.failures)


def _rates_differ(fleet: FirstFailures) -> bool:
    """They do not where the usage was worked out from the age, and it then says nothing of the dates."""
    rates = fleet.rates.rate[fleet.rates.used]
    return len(rates) > 1 and float(np.subtract(*np.log(np.quantile(rates, [0.75, 0.25])))) > _LEAST_SPREAD


def _trends_under_own_fit(trial: Trial) -> bool:
    fit = fit_of(trial.result)
    rate = process_of(trial.result).usage_rate(fit.theta)
    return rate is not None and abs(trend_with_age(trial.fleet, fit.curve, rate)) >= _WORTH_TRYING


def _young_claims_run_slow(fleet: FirstFailures) -> bool:
    """A first look that needs no fit: whether the claims' rates rise with age at all."""
    claims = fleet.claims.where(~np.isnan(fleet.claims.usage) & (fleet.claims.upper > 0))
    if len(claims) < _FEWEST_TO_LOOK_AT:
        return False
    rate_ranks = (claims.usage / claims.upper).argsort().argsort()
    log_age = np.log(claims.upper)
    return bool(np.ptp(log_age) > 0 and np.corrcoef(log_age, rate_ranks)[0, 1] * math.sqrt(len(claims)) > _WORTH_A_FIT)


def _lagging(fleet: FirstFailures) -> Believed[UsageFit] | None:
    """The fit with a sales lag, if there is one with a lag that stock could have."""
    with suppress(NoEstimateError):
        found = fit_one_population(fleet, UsageSettings(), True)
        if found.fitted.lag and found.fitted.lag.mean < _LONGEST_LAG_DAYS:
            return found
    return None


def _loglik_if_mixed(fleet: FirstFailures, steady: Believed[UsageFit]) -> float:
    """Early failures beside wear-out also give older claims higher rates. It pays for its further parameters."""
    curve = steady.fitted.fit.curve
    believed = steady.belief.fleet
    completed = MarginalModel(believed, UsageSettings()).completed(curve, steady.fitted.rate)
    with suppress(NoEstimateError):
        if departs_from_a_line(risk_table(completed), curve, completed.last_time):
            return loglik_of(fit_one_population(fleet, UsageSettings(dist="weibull-mixture"), False)) - 2
    return -math.inf


def _by_usage(trial: Trial) -> Doubt | None:
    recorded = trial.recorded
    has_lag = recorded.lag_days is not None
    if (has_lag and not math.isnan(recorded.lag_days or 0)) or not _rates_differ(recorded):
        return None
    fleet = without_readings(recorded) if len(recorded.sources) > 1 else recorded
    if trial.result.analysis == "modes" and trial.is_in_usage and not has_lag and not _trends_under_own_fit(trial):
        return None
    many_are_late = share_late(fleet, fleet.failures) >= MANY_LATE
    if not (trial.is_in_usage or many_are_late or _young_claims_run_slow(fleet)):
        return None
    steady = fit_one_population(fleet, UsageSettings(), False)
    trend = trend_with_age(fleet, steady.fitted.fit.curve, steady.fitted.rate)
    if abs(trend) < _WORTH_TRYING and not many_are_late:
        return None
    to_beat = loglik_of(steady) + _TELLING_GAIN
    # Claims past the warranty speak for a lag too, so the usage need say less.
    for_a_lag = _WORTH_OF_LATE_CLAIMS if has_lag or many_are_late else 0
    with_lag = recorded if has_lag else replace(recorded, lag_days=math.nan)
    lagging = _lagging(with_lag) if trend > 0 else None
    of_lag = loglik_of(lagging) + for_a_lag if lagging else -math.inf
    # A drift harms only a fit in usage.
    if of_lag < to_beat and not trial.is_in_usage:
        return None
    power, of_drift, drifting = _best_drift(fleet, loglik_of(steady), math.copysign(1, trend))
    if max(of_lag, of_drift) < to_beat or (not has_lag and max(of_lag, of_drift) < _loglik_if_mixed(fleet, steady)):
        return None
    if lagging and lagging.fitted.lag and of_lag > max(to_beat, of_drift + _LEAD_OF_A_LAG):
        if has_lag:
            return None
        return trial.doubt(
            "ship-dates",
            "Young claims show too little usage, as if the sale dates were of shipping and service began about "
            f"{counted(lagging.fitted.lag.mean, 'day')} later.",
            "With such a lag",
            trial.fit_to(with_lag),
            Cure("Allow for a sales lag", "sales_lag", ESTIMATE),
            "--sales-lag estimate",
        )
    if of_drift < to_beat or not trial.is_in_usage:
        return None
    change = 2 ** (power - 1) - 1
    sign = (
        f"Units are not used at a steady rate: their mean rate {'rises' if change > 0 else 'falls'} by about "
        f"{percent(abs(change), 2)} each time their age doubles."
    )
    sign += " That explains the usage better than a sales lag does." * has_lag
    is_comparable = trial.result.distribution == "weibull"
    doubt = trial.doubt("rates-drift", sign, "If that is allowed for", drifting.fitted.fit if is_comparable else None)
    return doubt if is_comparable else replace(doubt, message=f"{sign} This fit does not allow for that.")
