"""From the command line's arguments to the project that they describe."""

import argparse
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from warrantyrel.analyses.drivers.settings import DRIVERS, DriversSettings
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, FORECAST, ForecastSettings
from warrantyrel.analyses.rates.settings import RATES, RatesSettings
from warrantyrel.analyses.scan.settings import SCAN, ScanSettings
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.cli.arguments import given
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.models.catalogue import ANALYSES, LIFE_FITS
from warrantyrel.project.loading import chosen_columns, load_inputs
from warrantyrel.project.state import Project, Reference, focus_of
from warrantyrel.tables.table import Choices


def _numbers(pairs: Iterable[tuple[str, str]], flag: str) -> tuple[tuple[str, float], ...]:
    try:
        return tuple((name, float(value)) for name, value in pairs)
    except ValueError:
        raise InputError(f"The value after each = must be a number ({flag}).") from None


def project_of(arguments: argparse.Namespace) -> tuple[Project, list[Caution]]:
    """With a caution for each option that was given to no effect."""
    project, idle = project_with_no_files(arguments)
    if not (arguments.files or project.is_plan):
        raise InputError("No file was given.")
    products = [arguments.files, getattr(arguments, "reference", [])]
    new, old = load_inputs(products, choices_of(arguments), dict(arguments.kind), arguments.encoding)
    unused = [f"--{each.replace('_', '-')} has no bearing on this method, and was not used." for each in idle]
    cautions = [Caution("option-unused", each) for each in unused]
    return replace(project, inputs=new, reference=Reference(old) if old else None), cautions


def choices_of(arguments: argparse.Namespace) -> Choices:
    return Choices(
        header_row=arguments.header_row,
        columns=chosen_columns(arguments.column),
        words={word.lower(): meaning for word, meaning in arguments.word},
        as_written=tuple(arguments.as_written),
        **given(arguments, Choices),
    )


def project_with_no_files(arguments: argparse.Namespace) -> tuple[Project, list[str]]:
    """With the names of the settings that were given to no effect."""
    name = arguments.analysis
    if name == FORECAST:
        name = "life" if arguments.model in ALL_CLAIMS else arguments.model
    options = FleetOptions(
        as_of=arguments.as_of,
        warranty=arguments.warranty,
        sales_lag=arguments.sales_lag,
        usage_unit=arguments.usage_unit,
        age_unit=arguments.age_unit,
        filters=tuple(Filter.parse(column, kept) for column, kept in arguments.filter),
        by=arguments.by,
        apart=tuple(arguments.apart),
        put_back=frozenset(arguments.put_back),
        **given(arguments, FleetOptions),
    )
    focus = focus_of(arguments.analysis)
    project = Project(
        options=options, analysis=name if name in LIFE_FITS else None, focus=focus, at=tuple(arguments.at)
    )
    idle = []
    if name in ANALYSES:
        chosen = _model_settings(arguments, name)
        settings = ANALYSES[name].settings(**ANALYSES[name].with_implied(chosen))
        project = project.with_settings(name, settings)
        idle = sorted(settings.unused() & set(chosen) - {"seed", "bounds"})
    if focus == RATES:
        project = project.with_settings(
            RATES, RatesSettings(pareto=arguments.pareto, **given(arguments, RatesSettings))
        )
    if focus == SCAN:
        change = {name: getattr(arguments, name) for name in ("code", "changed_on", "changed_until")}
        project = project.with_settings(SCAN, ScanSettings(**change, **given(arguments, ScanSettings)))
    if focus == DRIVERS:
        project = project.with_settings(DRIVERS, _drivers_settings(arguments))
    if focus == FORECAST:
        project = project.with_settings(FORECAST, _forecast_settings(arguments))
    return project, idle


def _model_settings(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    chosen = given(arguments, ANALYSES[name].settings)
    if getattr(arguments, "weight", None):
        chosen["weights"] = _numbers(arguments.weight, "--weight")
    if hasattr(arguments, "mode"):
        chosen["modes"] = tuple((mode, distribution.lower()) for mode, distribution in arguments.mode)
        chosen["codes"] = tuple((code.strip(), mode) for mode, codes in arguments.codes for code in codes.split(","))
    return chosen


def _drivers_settings(arguments: argparse.Namespace) -> DriversSettings:
    """A column that is given a scale is a factor."""
    scaled = [header for header, _ in arguments.scale if header.casefold() not in map(str.casefold, arguments.factor)]
    return DriversSettings(
        factors=(*arguments.factor, *scaled),
        scales=tuple((header, scale.lower()) for header, scale in arguments.scale),
        values=tuple(arguments.value),
        **given(arguments, DriversSettings),
    )


def _forecast_settings(arguments: argparse.Namespace) -> ForecastSettings:
    return ForecastSettings(
        model=arguments.model,
        future_sales=tuple(arguments.future_sales),
        mode_costs=_numbers(arguments.mode_cost, "--mode-cost"),
        parameters=_numbers(arguments.parameter, "--parameter"),
        what_if_warranty=arguments.what_if_warranty,
        **given(arguments, ForecastSettings),
    )
