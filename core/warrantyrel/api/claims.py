"""The questions that take every claim: rates, problems, drivers and forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from warrantyrel.analyses.drivers.analysis import Drivers, drivers_of
from warrantyrel.analyses.drivers.answer import with_levels
from warrantyrel.analyses.drivers.settings import DriversSettings
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.whole import WholeForecast
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.analyses.rates.analysis import ClaimRates, RatesSettings, rates_of
from warrantyrel.analyses.scan.change import ScanSettings
from warrantyrel.analyses.scan.scan import Scan, scan_of
from warrantyrel.api.fleets import Fleet
from warrantyrel.base.errors import InputError
from warrantyrel.exposure.service import service_table
from warrantyrel.fleet.options import Selection
from warrantyrel.models.result import Result, settings_of
from warrantyrel.studies.context import Context, Selected
from warrantyrel.studies.kind import Study
from warrantyrel.tables.dates import DAYS_IN


def claim_rates(
    fleet: Fleet,
    *,
    lots: str | None = None,
    pareto: str | None = None,
    repeat_within: float | None = None,
    confidence: float = 0.95,
) -> ClaimRates:
    """All the claims and their cost: by age, by lot, by group and by code."""
    settings = RatesSettings(confidence=confidence, repeat_within=repeat_within, pareto=pareto)
    return rates_of(fleet.everything, settings, Selection(lots=lots).lots)


def find_problems(fleet: Fleet, *, confidence: float = 0.95) -> Scan:
    """Every code, and all together, tested against every column of the units, their build dates and the months."""
    return scan_of(service_table(fleet.everything), ScanSettings(confidence=confidence).confidence)


def find_drivers(
    fleet: Fleet,
    factors: str | Sequence[str] = (),
    *,
    model: str = "life",
    dist: str = "weibull",
    scales: Mapping[str, str] | None = None,
    confidence: float = 0.95,
) -> Drivers:
    """Regression of the life, or of the claim rate, on several of the units' columns at once."""
    headers = (factors,) if isinstance(factors, str) else tuple(factors)
    settings = DriversSettings(
        confidence, model=model, dist=dist, factors=headers, scales=tuple((scales or {}).items())
    )
    return with_levels(drivers_of(fleet.everything, settings))[0]


def forecast_claims(
    fleet: Fleet,
    result: Result,
    *,
    periods: int = 12,
    period: float | None = None,
    future_sales: float | Sequence[float] = (),
    cost: float | None = None,
    service_level: float = 0.95,
    replacements: bool = False,
    confidence: float = 0.95,
    seed: int = 1,
) -> Forecast:
    """The claims to come, by a `result` that was fitted to this fleet."""
    if result.fitted_in != fleet.age_unit and {result.fitted_in, fleet.age_unit} <= set(DAYS_IN):
        raise InputError(
            f"This result was fitted to ages in {result.fitted_in}, and the fleet's are in {fleet.age_unit}. Fit the "
            "life to the fleet that you forecast."
        )
    sales = _figures(future_sales)
    settings = ForecastSettings(
        confidence, seed, periods, period, cost, service_level, replacements, future_sales=sales
    )
    return _forecast(fleet, settings, result)


def forecast_all_claims(
    fleet: Fleet,
    *,
    model: str = "auto",
    periods: int = 12,
    calendar: str | None = None,
    fiscal_start: int = 1,
    future_sales: float | Sequence[float] = (),
    cost: float | None = None,
    inflation: float | None = None,
    discount: float | None = None,
    reserve_level: float = 0.75,
    service_level: float = 0.95,
    confidence: float = 0.95,
    seed: int = 1,
) -> Forecast:
    """All the claims to come, repeats included, allowing for seasons and for lots that differ."""
    if model not in ALL_CLAIMS:
        raise InputError(f"The model must be one of {', '.join(ALL_CLAIMS)}, not {model!r}.")
    settings = ForecastSettings(
        confidence=confidence,
        seed=seed,
        model=model,
        periods=periods,
        calendar=calendar,
        fiscal_start=fiscal_start,
        future_sales=_figures(future_sales),
        cost=cost,
        inflation=inflation,
        discount=discount,
        reserve_level=reserve_level,
        service_level=service_level,
    )
    return _forecast(fleet, settings, None)


def _forecast(fleet: Fleet, settings: ForecastSettings, fit: Result | None) -> Forecast:
    """By way of a study, so that it has the cautions that the command gives."""
    study = Study(FORECAST, settings={FORECAST: settings}, model=fit.analysis if fit else "life")
    if fit and (fitted_with := settings_of(fit)):
        study = study.with_settings(fit.analysis, fitted_with)
    selected = Selected(fleet.everything, lambda: fleet.first_failures)
    whole = WholeForecast(Context(study, KINDS, selected, fleet.everything), fit)
    return replace(whole.outlook.forecast, _all_cautions=cache(lambda: whole.cautions))


def _figures(one_or_several: float | Sequence[float]) -> tuple[float, ...]:
    return tuple(np.atleast_1d(np.asarray(one_or_several, float)).tolist())
