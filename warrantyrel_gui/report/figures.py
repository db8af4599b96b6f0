"""The plots that go with each section of a report."""

from collections.abc import Callable
from functools import partial
from typing import Any

from warrantyrel.analyses.drivers.analysis import Drivers
from warrantyrel.analyses.drivers.by_level import ByLevel
from warrantyrel.analyses.rates.analysis import ClaimRates
from warrantyrel.analyses.rates.wording import MEASURES
from warrantyrel.analyses.scan.change import Change
from warrantyrel.analyses.scan.evidence import FindingEvidence
from warrantyrel.analyses.scan.scan import Scan
from warrantyrel.analyses.scan.wording import ALL_CODES, suspects
from warrantyrel.base.text import percent
from warrantyrel.fleet.views.overview import ByMonth
from warrantyrel.models.change_point.view import Scene
from warrantyrel.models.curves import lines_of
from warrantyrel.models.early.view import Prediction
from warrantyrel.models.rate_units import RateUnit
from warrantyrel.models.result import Result
from warrantyrel.models.usage.profile import SourceProfile
from warrantyrel.models.view import Shown
from warrantyrel.project.section import Section
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel_gui.plots import (
    change_plots,
    claims_plots,
    driver_plots,
    fleet_plots,
    forecast_plots,
    life_plots,
    problem_plots,
    why_plots,
)
from warrantyrel_gui.plots.canvas import Canvas, Drawing
from warrantyrel_gui.plots.figures import figures_of

# A row of one or two plots, by caption.
Figures = list[dict[str, Drawing]]

_FINDINGS_DRAWN = 2
_FIT_ROWS = (
    ("Probability", "Probability in usage"),
    ("Groups",),
    ("Age and usage",),
    ("Pareto of modes",),
    ("Hazard", "Reliability"),
    ("Claims by age", "Claims by usage"),
    ("Claims by period",),
    ("Sales lag", "Use fraction"),
)


def _claims(subject: tuple[ClaimRates, str]) -> Figures:
    rates, measure = subject
    by_lot: dict[str, Drawing] = {}
    if claims_plots.has_lots_to_compare(rates):
        by_lot[f"{MEASURES[measure]} by lot"] = partial(claims_plots.by_lot, rates=rates, measure=measure)
    beside: dict[str, Drawing] = {"By time in service": partial(claims_plots.by_age, rates=rates, measure=measure)}
    if rates.pareto:
        beside[f"By {rates.by_column.column}"] = partial(
            claims_plots.pareto, found=rates.by_column, measure=measure, most=8
        )
    return [by_lot, beside]


def _scan(scan: Scan) -> Figures:
    figures: Figures = []
    for finding in scan.findings[:_FINDINGS_DRAWN]:
        evidence = FindingEvidence.of(finding, scan.confidence)
        row: dict[str, Drawing] = {
            f"{finding.code or ALL_CODES}: {suspects(finding)}": partial(problem_plots.by_age, evidence=evidence)
        }
        if evidence.by_month is not None:
            row[f"By month of {evidence.months_of}"] = partial(
                problem_plots.by_month, sides=evidence.by_month, months_of=evidence.months_of
            )
        figures.append(row)
    return figures


def _production(change: Change) -> Figures:
    def along_the_builds(canvas: Canvas) -> None:
        problem_plots.along_the_builds(canvas, change.production, change.comparison)

    return [
        {
            "Claims along the builds": along_the_builds,
            "Where the change may lie": partial(problem_plots.likelihood, production=change.production),
        }
    ]


def _drivers(subject: tuple[Drivers, list[ByLevel]]) -> Figures:
    drivers, levels = subject
    plots: list[tuple[str, Drawing]] = [("Effects", partial(driver_plots.effects, drivers=drivers))]
    plots += [
        (f"By {each.factor}", partial(driver_plots.by_level, found=each, unit=drivers.fleet.age_unit))
        for each in levels
    ]
    return [dict(plots[at : at + 2]) for at in range(0, len(plots), 2)]


def _fit(shown: Shown) -> Figures:
    figures = figures_of(shown)
    if groups := lines_of(shown.result.groups, shown.curves.failed.at, with_data=True):
        figures["Groups"] = partial(life_plots.on_paper, curves=shown.curves, lines=groups, own_points=True)
    return [{name: figures[name] for name in names if name in figures} for names in _FIT_ROWS]


def _usage(subject: tuple[list[SourceProfile], str]) -> Figures:
    sources = subject[0][:7]
    per = subject[1]
    plots = {"Usage rates": fleet_plots.rate_histogram, "On lognormal paper": fleet_plots.rate_probability}
    return [{name: partial(plot, sources=sources, per=per) for name, plot in plots.items()}]


def _change_point(subject: tuple[Scene, Result, RateUnit]) -> Figures:
    scene, result, rates = subject
    change = result.parameters["change_point"].estimate or 0.0
    log_age = scene.is_early(change)
    ranges = [(low, high) for low, high in result.details["confidence_set"]]

    def hazard(canvas: Canvas) -> None:
        change_plots.hazard(canvas, scene, rates, log_age, scene.profile.nearest(change), titled=True)

    likelihood = partial(
        change_plots.likelihood, scene=scene, log_age=log_age, ranges=ranges, level=percent(result.confidence)
    )
    return [{"Failure rate": hazard}, {"Where the change may lie": likelihood}]


def _early(subject: tuple[Prediction, RateUnit, str]) -> Figures:
    outlook, rates, unit = subject
    hazard = partial(
        change_plots.predicted_hazard,
        bands=outlook.hazards,
        smoothed=outlook.smoothed,
        reach=outlook.reach,
        unit=unit,
        rates=rates,
    )
    share = partial(
        change_plots.predicted_share,
        bands=outlook.shares,
        actual=outlook.so_far,
        name="Data so far",
        reach=outlook.reach,
        unit=unit,
    )
    return [{"Predicted failure rate": hazard, "Predicted share failed": share}]


def _forecast(whole: WholeForecast) -> Figures:
    outlook = whole.outlook
    fan = partial(forecast_plots.fan, outlook=outlook, others=whole.alternatives, view="claims")
    splits: dict[str, Drawing] = {
        f"By {name.lower()}": partial(forecast_plots.stacked, forecast=outlook.forecast, parts=parts)
        for name, parts in whole.splits.items()
    }
    figures: Figures = [{"Claims so far and to come": fan}, splits]
    if why := whole.why:
        figures.append({"The effect of age": partial(why_plots.age, why=why)})
        if why.lots:
            figures.append(
                {
                    "The season and the months": partial(why_plots.months, why=why),
                    "The lots": partial(why_plots.lots, why=why),
                }
            )
    if what_if := whole.what_if:
        other_terms = partial(forecast_plots.what_if, found=what_if, fleet=outlook.fleet)
        figures.append({"Other terms of warranty": other_terms})
    return figures


def _data(months: ByMonth) -> Figures:
    return [{"Sales": partial(fleet_plots.sales, data=months), "Claims": partial(fleet_plots.claims, data=months)}]


_BY_SECTION: dict[str, Callable[[Any], Figures]] = {
    "rates": _claims,
    "scan": _scan,
    "production": _production,
    "drivers": _drivers,
    "fit": _fit,
    "usage": _usage,
    "change-point": _change_point,
    "early": _early,
    "forecast": _forecast,
    "back-test": lambda test: [{"Forecast against what happened": partial(forecast_plots.back_test, test=test)}],
    "data": _data,
}


def figures_for(section: Section) -> Figures:
    return [] if section.subject is None else [row for row in _BY_SECTION[section.key](section.subject) if row]
