"""What may make a forecast of all claims wrong."""

import math

from warrantyrel.analyses.forecast.all_claims.ahead import Ahead, knows_usage
from warrantyrel.analyses.forecast.all_claims.methods import Fits
from warrantyrel.analyses.forecast.all_claims.record import Record
from warrantyrel.analyses.forecast.assembly import ClaimsToCome
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import amount, counted, number, percent
from warrantyrel.exposure.history import History
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.cautions import claims_lost_to_a_lag, old_survivors

_OF_LIFE_FITS = ("first-repairs", "delay-ignored", "more-returns")
_FEW_CLAIMS = 30
_MUCH_BEYOND = 0.2
_LARGE_MISS = 0.25


def cautions_for(
    fits: Fits,
    record: Record | None,
    ahead: Ahead,
    claims: ClaimsToCome,
    settings: ForecastSettings,
    length: float | None,
    limit: float,
) -> tuple[Caution, ...]:
    """`record` is there where back-tests weigh the methods. `length` and `limit` are the terms that were forecast."""
    history = fits.history
    fleet = history.fleet
    found = {}
    if not fits.count:
        found["no-claims"] = (
            "There has been no claim yet, so there is no rate to estimate. The figure is that of half a claim in all "
            "the service so far. Go by the upper end of the interval."
        )
    elif fits.count < _FEW_CLAIMS:
        found["few-claims"] = f"Only {counted(fits.count, 'claim')}: the forecast is rough, and so is its interval."
    if record is not None and not record.trials and fits.count:
        found["no-back-test"] = (
            "There is too little history for a back-test, so the forecast leans on the simplest method that fits. Its "
            "interval does not allow for that method being wrong."
        )
    elif record is not None and (misses := _recent_misses(record)):
        found["missed-before"] = (
            f"Forecasts of these data have been up to {percent(misses, 2)} off in the last half year, which is more "
            "than chance explains. The claims are not behaving steadily, so go by the interval and not by its middle."
        )
    if history.has_calendar and fits.chance_of_a_season is None and history.grid.blocks_a_year >= 4 and fits.count:
        found["season-unknown"] = (
            "Under a year and a half of data cannot tell a season from the effect of age, so none is allowed for."
        )
    beyond = claims.beyond.sum() / max(claims.by_lot.sum(), TINY)
    if beyond > _MUCH_BEYOND:
        found["extrapolation"] = (
            f"{percent(beyond, 2)} of these claims come at ages that no unit has been watched to. Wear that has not "
            "begun cannot be foreseen."
        )
    oldest = float(history.units.end.max())
    if length is not None and length > 1.01 * oldest:
        found["terms-beyond-data"] = (
            f"No claim has been seen past the age of {number(oldest)} {fleet.age_unit}, so the rate after that is "
            "assumed, and not known."
        )
    if length is not None and fleet.lag_days is not None:
        found["ages-from-shipping"] = (
            "This length of warranty is counted from shipping, since claim rates cannot take the sales lag out of the "
            "ages. A life model counts it from the start of service (--model life)."
        )
    if limit > fleet.usage_limit or (limit < fleet.usage_limit and not knows_usage(history)):
        lacking = (
            "No claim has been seen past the present limit" if limit > fleet.usage_limit else "The claims give no usage"
        )
        found["usage-extrapolation"] = (
            f"{lacking}, so claim rates cannot tell what this usage limit would do. The figures are those of the "
            "present limit. A life in usage can estimate it (--model usage)."
        )
    if ahead.stock > 0.02 * history.units.count.sum():
        found["stock-included"] = (
            f"About {amount(ahead.stock)} units that are built and not yet sold are included, as selling at the usual "
            "pace. Any future sales that you give take their place (--future-sales)."
        )
    if settings.calendar == "months" and history.grid.blocks_a_year < 11:
        found["periods-kept"] = (
            "The data are counted in periods longer than a month, so the forecast is too (--calendar)."
        )
    if settings.replacements:
        found["option-unused"] = "All claims include those on repaired and replaced units already (--replacements)."
    return tuple(Caution(*pair) for pair in found.items())


def cautions_of_the_data(history: History, first_failures: FirstFailures) -> tuple[Caution, ...]:
    """Those that a life fit would have too, but for the ones about what it alone leaves out."""
    of_any_analysis = [each for each in first_failures.cautions if each.code not in _OF_LIFE_FITS]
    with_no_end = (
        None
        if math.isfinite(history.fleet.warranty)
        else old_survivors(first_failures.by_age(), first_failures.age_unit)
    )
    return tuple(
        filter(None, [history.doubtful_costs, with_no_end, *claims_lost_to_a_lag(history.fleet), *of_any_analysis])
    )


def _recent_misses(record: Record) -> float:
    """The largest relative error of the last two back-tests, where it is large and no matter of chance."""
    largest = 0.0
    for trial in record.trials[:2]:
        expected = float(record.as_it_would_have_been(trial)[-1])
        actual = float(trial.actual[-1])
        if abs(expected - actual) > max(4 * (record.history.dispersion * expected) ** 0.5, _LARGE_MISS * actual):
            largest = max(largest, abs(expected / actual - 1))
    return largest
