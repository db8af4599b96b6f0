"""The plots of each answer, for the report and for a page that has no layout of its own."""

from functools import partial, singledispatch

from warrantyrel.analyses.change_point.answer import ChangePointAnswer, scene_of
from warrantyrel.analyses.change_point.bathtub import BathtubAnswer
from warrantyrel.analyses.check import DataAnswer
from warrantyrel.analyses.drivers.answer import DriversAnswer
from warrantyrel.analyses.early import EarlyAnswer
from warrantyrel.analyses.forecast.answer import BackTestAnswer, ForecastAnswer
from warrantyrel.analyses.forecast.new_product import NewProductAnswer
from warrantyrel.analyses.rates.answer import RatesAnswer
from warrantyrel.analyses.rates.wording import MEASURES
from warrantyrel.analyses.scan.answer import ChangeAnswer, ScanAnswer
from warrantyrel.analyses.scan.finding import ClaimFinding, UnitFinding
from warrantyrel.analyses.scan.production import FindingEvidence
from warrantyrel.analyses.scan.wording import ALL_CODES, suspects
from warrantyrel.answers.answer import Answer
from warrantyrel.base.text import percent
from warrantyrel.fleet.views.overview import by_month
from warrantyrel.models.curves import lines_of
from warrantyrel.models.rate_units import rate_unit
from warrantyrel.studies.life import FitAnswer, UsageAnswer
from warrantyrel_gui.plots import (
    change_plots,
    claims_plots,
    fleet_plots,
    forecast_plots,
    life_plots,
    phase_plots,
    problem_plots,
)
from warrantyrel_gui.plots.canvas import Canvas, Drawing
from warrantyrel_gui.plots.life_plots import figures_of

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


@singledispatch
def _drawn_by_hand(answer: Answer) -> Figures:
    return []


def figures_for(answer: Answer) -> Figures:
    """Those that are drawn for its class, and then any that it describes itself."""
    described: Figures = [{plot.caption: partial(forecast_plots.bars, plot=plot)} for plot in answer.plots]
    if dial := answer.dial:
        described.append({dial.caption: partial(forecast_plots.dial, found=dial)})
    return [row for row in (*_drawn_by_hand(answer), *described) if row]


@_drawn_by_hand.register
def _claims(answer: RatesAnswer) -> Figures:
    rates, measure = answer.rates, answer.measure
    by_lot: dict[str, Drawing] = {}
    if claims_plots.has_lots_to_compare(rates):
        by_lot[f"{MEASURES[measure]} by lot"] = partial(claims_plots.by_lot, rates=rates, measure=measure)
    beside: dict[str, Drawing] = {"By time in service": partial(claims_plots.by_age, rates=rates, measure=measure)}
    if rates.pareto:
        beside[f"By {rates.by_column.column}"] = partial(
            claims_plots.pareto, found=rates.by_column, measure=measure, most=8
        )
    return [by_lot, beside]


@_drawn_by_hand.register
def _scan(answer: ScanAnswer) -> Figures:
    scan = answer.scan
    figures: Figures = []
    for finding in scan.by_urgency[:_FINDINGS_DRAWN]:
        if isinstance(finding, ClaimFinding):
            figures.append({suspects(finding).capitalize(): partial(problem_plots.of_claims, finding=finding)})
        if not isinstance(finding, UnitFinding):
            continue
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


@_drawn_by_hand.register
def _production(answer: ChangeAnswer) -> Figures:
    change = answer.change

    def along_the_builds(canvas: Canvas) -> None:
        problem_plots.along_the_builds(canvas, change.production, change.comparison)

    return [
        {
            "Claims along the builds": along_the_builds,
            "Where the change may lie": partial(problem_plots.likelihood, production=change.production),
        }
    ]


@_drawn_by_hand.register
def _drivers(answer: DriversAnswer) -> Figures:
    drivers, levels = answer.drivers, answer.levels
    plots: list[tuple[str, Drawing]] = [("Effects", partial(problem_plots.effects, drivers=drivers))]
    plots += [
        (f"By {each.factor}", partial(problem_plots.by_level, found=each, unit=drivers.shown_unit)) for each in levels
    ]
    return [dict(plots[at : at + 2]) for at in range(0, len(plots), 2)]


@_drawn_by_hand.register
def _fit(answer: FitAnswer) -> Figures:
    shown = answer.shown
    figures = figures_of(shown)
    if groups := lines_of(shown.result.groups, shown.curves.failed.at, with_data=True):
        figures["Groups"] = partial(life_plots.on_paper, curves=shown.curves, lines=groups, own_points=True)
    return [{name: figures[name] for name in names if name in figures} for names in _FIT_ROWS]


@_drawn_by_hand.register
def _usage(answer: UsageAnswer) -> Figures:
    sources, per = answer.sources[:7], answer.per
    plots = {"Usage rates": fleet_plots.rate_histogram, "On lognormal paper": fleet_plots.rate_probability}
    return [{name: partial(plot, sources=sources, per=per) for name, plot in plots.items()}]


@_drawn_by_hand.register
def _change_point(answer: ChangePointAnswer) -> Figures:
    scene, result = scene_of(answer.context), answer.result
    rates = rate_unit(answer.settings.rate_unit, result.unit)
    change = result.parameters["change_point"].estimate or 0.0
    log_age = scene.is_early(change)
    ranges = [(low, high) for low, high in result.details["confidence_set"]]

    def hazard(canvas: Canvas) -> None:
        change_plots.hazard(canvas, scene, rates, log_age, scene.profile.nearest(change), titled=True)

    likelihood = partial(
        change_plots.likelihood, scene=scene, log_age=log_age, ranges=ranges, level=percent(result.confidence)
    )
    return [{"Failure rate": hazard}, {"Where the change may lie": likelihood}]


@_drawn_by_hand.register
def _bathtub(answer: BathtubAnswer) -> Figures:
    def rates(canvas: Canvas) -> None:
        phase_plots.rates(canvas, answer.bathtub)

    return [{"The phases of life": rates}]


@_drawn_by_hand.register
def _early(answer: EarlyAnswer) -> Figures:
    found, unit = answer.prediction, answer.fleet.shown_unit
    hazard = partial(change_plots.predicted_hazard, bands=found.hazards, smoothed=found.smoothed, rates=answer.rates)
    share = partial(change_plots.predicted_share, unit=unit)
    tested = found.back_test
    return [
        {
            "Predicted failure rate": partial(hazard, reach=found.reach, unit=unit),
            "Predicted share failed": partial(
                share, bands=found.shares, actual=found.so_far, name="Data so far", reach=found.reach
            ),
        },
        {
            "Back-test": partial(
                share, bands=found.back_test_shares, actual=tested.actual, name="What happened", reach=tested.window
            ),
            "Shape by window": partial(change_plots.shapes, found=found.shapes, unit=unit),
        },
    ]


@_drawn_by_hand.register
def _new_product(answer: NewProductAnswer) -> Figures:
    return [{"Against its family": partial(forecast_plots.family, kinship=answer.kinship, unit=answer.unit)}]


@_drawn_by_hand.register
def _forecast(answer: ForecastAnswer) -> Figures:
    whole = answer.whole
    outlook = whole.outlook
    fan = partial(forecast_plots.fan, outlook=outlook, others=whole.alternatives, view="claims")
    splits: dict[str, Drawing] = {
        f"By {name.lower()}": partial(forecast_plots.stacked, forecast=outlook.forecast, parts=parts, what="claims")
        for name, parts in answer.splits.items()
    }
    figures: Figures = [{"Claims so far and to come": fan}, splits]
    if why := whole.why:
        figures.append({"The effect of age": partial(forecast_plots.age, why=why)})
        if why.lots:
            figures.append(
                {
                    "The season and the months": partial(forecast_plots.months, why=why),
                    "The lots": partial(forecast_plots.lots, why=why),
                }
            )
    if whole.wanted.asks_what_if:
        other_terms = partial(forecast_plots.what_if, found=whole.what_if, fleet=outlook.fleet)
        figures.append({"Other terms of warranty": other_terms})
    return figures


@_drawn_by_hand.register
def _back_test(answer: BackTestAnswer) -> Figures:
    return [{"Forecast against what happened": partial(forecast_plots.back_test, test=answer.test)}]


@_drawn_by_hand.register
def _data(answer: DataAnswer) -> Figures:
    months = by_month(answer.fleet)
    plots = {"Sales": fleet_plots.sales, "Claims": fleet_plots.claims}
    return [{name: partial(plot, data=months) for name, plot in plots.items()}] if months else []
