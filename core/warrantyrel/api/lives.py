"""The analyses: the life models, and the questions that take every claim."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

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
from warrantyrel.fleet.views.cover import by_cover
from warrantyrel.models.result import Result, settings_of
from warrantyrel.models.run import analyse
from warrantyrel.studies.context import Context, Selected, Study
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
    return scan_of(list(map(service_table, by_cover(fleet.everything))), ScanSettings(confidence=confidence).confidence)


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


def fit_life(
    fleet: Fleet,
    *,
    dist: str = "weibull",
    estimator: str = "mle",
    shape: float | None = None,
    shape_prior: tuple[float, float] | None = None,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Life in the fleet's unit of age."""
    return _run(
        "life",
        fleet,
        dist=dist,
        estimator=estimator,
        shape=shape,
        shape_prior=shape_prior and tuple(shape_prior),
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_usage(
    fleet: Fleet,
    *,
    dist: str = "weibull",
    estimator: str | None = None,
    populations: str = "auto",
    ages: str = "actual",
    censored: str | None = None,
    generation: str = "multiply",
    draws: int = 20,
    weights: Mapping[str, float] | None = None,
    shape: float | None = None,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Life in usage: by the marginal likelihood, or by imputation if a `censored` distribution is chosen."""
    return _run(
        "usage",
        fleet,
        dist=dist,
        estimator=estimator,
        populations=populations,
        ages=ages,
        censored=censored,
        generation=generation,
        draws=draws,
        weights=tuple((weights or {}).items()),
        shape=shape,
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_modes(
    fleet: Fleet,
    *,
    modes: Mapping[str, str] | None = None,
    codes: Mapping[str, Sequence[str]] | None = None,
    estimator: str = "mle",
    life_in: str = "usage",
    ignore_claim_ages: bool = False,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Competing failure modes. `modes` gives a mode's distribution, and `codes` the failure codes that make it up."""
    return _run(
        "modes",
        fleet,
        modes=tuple((modes or {}).items()),
        codes=tuple(
            (code, name) for name, own in (codes or {}).items() for code in ([own] if isinstance(own, str) else own)
        ),
        estimator=estimator,
        life_in=life_in,
        ignore_claim_ages=ignore_claim_ages,
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_two_d(
    fleet: Fleet,
    *,
    estimator: str = "bivariate",
    common_shape: bool = False,
    bounds: str = "wald",
    confidence: float = 0.95,
) -> Result:
    """Life in age and usage together, under a warranty that ends on either."""
    return _run("two-d", fleet, estimator=estimator, common_shape=common_shape, bounds=bounds, confidence=confidence)


def fit_incomplete(fleet: Fleet, *, lag: str = "pooled", bounds: str = "wald", confidence: float = 0.95) -> Result:
    """Life in months, from claims with missing fields and counts of production."""
    return _run("incomplete", fleet, lag=lag, bounds=bounds, confidence=confidence)


def fit_change_point(
    fleet: Fleet,
    *,
    early: str = "weibull",
    estimator: str = "profile",
    fix: float | None = None,
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """When early failures end, and the steady failure rate after that."""
    return _run("change-point", fleet, early=early, estimator=estimator, fix=fix, confidence=confidence, seed=seed)


def predict_early(
    fleet: Fleet,
    reference: Fleet,
    *,
    estimator: str = "censored",
    family_spread: float | None = None,
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """A new product's failures, from its first months and an older product of its family."""
    with_older = replace(fleet, first_failures=replace(fleet.first_failures, reference=reference.first_failures))
    return _run("early", with_older, estimator=estimator, family_spread=family_spread, confidence=confidence, seed=seed)


def _run(name: str, fleet: Fleet, **settings: Any) -> Result:
    analysis = KINDS[name].life
    assert analysis is not None
    chosen = {key: value for key, value in settings.items() if value is not None}
    return analyse(analysis, fleet.first_failures, analysis.settings.of(chosen))
