"""Claims that stop at an age, or at a usage."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import special
from warrantyrel.base.errors import Caution, Cure, Doubt, WarrantyRelError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.cautions import USUAL_MONTHS, old_survivors, suggested_warranty
from warrantyrel.models.doubts.trial import Trial
from warrantyrel.models.life import Unlinked
from warrantyrel.models.result import believed_of, fit_of, process_of
from warrantyrel.models.usage.fitting import fit_one_population, loglik_of, without_readings
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

# A limit of usage or age is offered if it raises the log-likelihood so much.
_TELLING_GAIN = 6.9
_WORTH_TRYING = 2.5
_LONGEST_BLUR_MONTHS = 10
# So many of the highest readings may be wrong ones that passed for right.
_STRAGGLERS = (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89)


def wrong_warranty(trial: Trial) -> Caution | None:
    fleet = trial.recorded
    unit = fleet.age_unit
    if fleet.unlinked:
        return _warranty_of_returns(trial)
    sign = old_survivors(fleet.by_age(), unit)
    if sign is None:
        return None
    months = suggested_warranty(trial.fleet)
    lag = trial.fleet.service_lag
    length = float(fleet.claims.upper.max()) if months is None else _length_of(months, fleet)
    if length >= fleet.warranty or (months is None and lag):
        return sign
    survivors = fleet.survivors
    if not lag:
        survivors = replace(survivors, age=np.minimum(survivors.age, length + (unit == "days")))
    covered = replace(fleet, survivors=survivors, warranty=length)
    if months and (shorter := _blurred_by_a_lag(trial, covered)):
        return shorter
    terms = fleet.terms(length, math.inf)
    return trial.doubt(
        sign.code,
        f"The claims stop at about {terms}, though many units are older.",
        "If the warranty ends there",
        trial.fit_to(covered),
        Cure(f"Set it to {terms}", "warranty", f"{months} months" if months else f"{length:f}"),
        "--warranty",
    )


def _length_of(months: int, fleet: FirstFailures) -> float:
    return months * DAYS_A_MONTH / DAYS_IN[fleet.age_unit]


def _blurred_by_a_lag(trial: Trial, covered: FirstFailures) -> Doubt | None:
    """With ship dates, the claims thin out over some months after the true length. Other lengths are tried with a
    lag, against that at which the claims seem to stop."""
    fleet = trial.recorded
    is_lag_known = fleet.lag_days is not None and not math.isnan(fleet.lag_days)
    if trial.result.analysis != "usage" or is_lag_known or fleet.production is not None:
        return None
    oldest = float(fleet.claims.upper.max()) / _length_of(1, fleet)
    lagging = {
        months: replace(fleet, lag_days=math.nan, warranty=_length_of(months, fleet))
        for months in USUAL_MONTHS
        if oldest - _LONGEST_BLUR_MONTHS <= months <= oldest - 1
    }
    gains = {}
    with suppress(WarrantyRelError):
        to_beat = loglik_of(fit_one_population(without_readings(covered), UsageSettings(), fleet.lag_days is not None))
        for months, candidate in lagging.items():
            with suppress(WarrantyRelError):
                gains[months] = loglik_of(fit_one_population(candidate, UsageSettings(), True)) - to_beat
    if not gains or max(gains.values()) < (_TELLING_GAIN if fleet.lag_days is None else 0):
        return None
    months = max(gains, key=gains.__getitem__)
    doubt = trial.doubt(
        "old-survivors",
        f"The claims thin out after {months} months, as if the warranty ended there and ages ran from shipping.",
        "With that warranty and a sales lag",
        trial.fit_to(lagging[months]),
        Cure(f"Set it to {months} months", "warranty", f"{months} months"),
        "--warranty",
    )
    # The two faults pull opposite ways, so a small net move does not make either of them slight.
    return replace(doubt, is_slight=False)


def _warranty_of_returns(trial: Trial) -> Doubt | None:
    """No return has an age, so each usual length is tried in turn."""
    fleet = trial.recorded
    if trial.result.analysis != "life":
        return None
    month = DAYS_A_MONTH / DAYS_IN[fleet.age_unit]
    longest = min(fleet.warranty - month, float(fleet.survivors.age_at_cut_off.max()) - 2 * month)
    lengths = [months for months in USUAL_MONTHS if 3 <= months <= longest / month]
    tried = ((months, trial.fit_to(replace(fleet, warranty=months * month))) for months in lengths)
    fits = {months: fit for months, fit in tried if fit is not None}
    if not fits:
        return None
    months = max(fits, key=lambda each: fits[each].loglik)
    best = fits[months]
    dispersion = Unlinked(replace(fleet, warranty=months * month), trial.fleet.service_lag).dispersion(
        best.curve, best.size
    )
    if best.loglik - fit_of(trial.result).loglik < _TELLING_GAIN * dispersion:
        return None
    return trial.doubt(
        "old-survivors",
        f"The returns level off as if units could claim for only {months} months.",
        "If the warranty ends there",
        best,
        Cure(f"Set it to {months} months", "warranty", f"{months} months"),
        "--warranty",
    )


def missing_usage_limit(trial: Trial) -> Doubt | None:
    believed = believed_of(trial.result)
    fleet = trial.fleet
    if believed is None or not process_of(trial.result).heeds_limit or not fleet.has_usage:
        return None
    highest = np.sort(fleet.claims.usage[(believed.belief.of_claims >= 0.5) & ~np.isnan(fleet.claims.usage)])[::-1]
    watched = trial.all_units.watched_to
    in_all = trial.expected(watched, fleet.usage_limit)
    share_read = len(highest) / len(fleet.claims)

    def beyond(usage: float) -> float:
        return max(in_all - trial.expected(watched, usage), 1e-9) * share_read

    def shortfall(seen: int) -> float:
        """Half the deviance of the readings above that one."""
        expected = beyond(highest[seen])
        return float(special.kl_div(seen, expected)) - seen if expected > seen else 0.0

    seen = max((each for each in _STRAGGLERS if each <= 0.02 * len(highest)), key=shortfall)
    if not len(highest) or shortfall(seen) < _WORTH_TRYING:
        return None
    reading = float(highest[seen])
    steps = 10.0 ** math.floor(math.log10(reading)) * np.array([1, 0.5, 0.1, 0.01])
    round_ones = (np.ceil(reading / steps) * steps).tolist()
    limit = next((each for each in round_ones if beyond(reading) - beyond(each) < 1.5), round_ones[-1])
    other = trial.fit_to(replace(trial.recorded, usage_limit=limit)) if limit < fleet.usage_limit else None
    if other is None or other.loglik < fit_of(trial.result).loglik + _TELLING_GAIN:
        return None
    terms = fleet.terms(math.inf, limit)
    return trial.doubt(
        "usage-limit-unstated",
        f"The claims stop at about {terms}, though many units must have gone further.",
        "If the warranty ends there",
        other,
        Cure(f"Set the limit to {terms}", "usage_limit", limit),
        "--usage-limit",
    )
