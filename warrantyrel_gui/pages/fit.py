"""The Fit page: the sentence, its cautions, the plots, the table and the calculator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtWidgets import QWidget

from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.progress import in_stages
from warrantyrel.base.text import counted, percent
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.life.fit import Band
from warrantyrel.models import summary, tabulate
from warrantyrel.models.catalogue import Analysis
from warrantyrel.models.curves import Curves, Line, curves_of, fleet_usage_curves, lines_of
from warrantyrel.models.diagnostics import Diagnostics, diagnose
from warrantyrel.models.result import Result, fit_of
from warrantyrel.models.run import analyse, rank, side_by_side
from warrantyrel.models.settings import FitSettings
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.calculator import Calculator
from warrantyrel_gui.pages.fit_settings import FitSettingsPanel
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.plots import life_plots
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, column, holding, label, offer_tab, row, scrolling, without_flags
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Action, Notice, explain

_SIDE_CHARACTERS = 60


@dataclass(frozen=True)
class Shown:
    """Everything that the page shows of one fit, worked out in the background."""

    analysis: Analysis
    fleet: Fleet
    settings: FitSettings
    result: Result
    headline: str
    estimates: tabulate.Rows
    seen: Diagnostics
    curves: Curves
    hazard: Band
    fleet_usage: Curves | None


@dataclass(frozen=True)
class Comparison:
    caption: str
    rows: tabulate.Rows
    lines: list[Line]


def _work_out(analysis: Analysis, fleet: Fleet, settings: FitSettings) -> Shown:
    with in_stages(4) as next_stage:
        result = analyse(analysis, fleet, settings)
        next_stage()
        headline, estimates, seen = summary.headline(result), tabulate.estimates(result), diagnose(result)
        next_stage()
        curves = curves_of(result, seen.points)
        next_stage()
        hazard = fit_of(result).hazard(curves.failed.at, sketch=True)
    return Shown(
        analysis, fleet, settings, result, headline, estimates, seen, curves, hazard, fleet_usage_curves(result)
    )


def _methods(shown: Shown) -> Comparison:
    settings = replace(shown.settings, dist=shown.result.distribution)
    comparisons = shown.analysis.comparisons
    assert comparisons is not None
    outcomes = side_by_side(shown.analysis, shown.fleet, comparisons.variants(settings))
    caption = f"The same data by each method, with {percent(settings.confidence)} bounds. {comparisons.advice}"
    return Comparison(
        caption, tabulate.side_by_side(outcomes, "Method"), lines_of(outcomes, shown.curves.failed.at, False)
    )


def _distributions(shown: Shown) -> Comparison:
    ranking = shown.result.ranking or rank(shown.analysis, shown.fleet, shown.settings)
    named = [replace(outcome, name=DISTRIBUTIONS[outcome.name].label) for outcome in ranking]
    caption = (
        "Lower is better. Distributions within about 2 of the best fit as well, yet may part widely beyond the data."
    )
    lines = [replace(line, reach=shown.curves.reach) for line in lines_of(named, shown.curves.failed.at, False)]
    return Comparison(caption, tabulate.ranking(ranking), lines)


def _groups(shown: Shown) -> Comparison:
    groups = shown.result.groups
    lines = lines_of(groups, shown.curves.failed.at, True)
    return Comparison(summary.group_verdict(shown.result), tabulate.side_by_side(groups, "Group"), lines)


class ComparisonTab(QWidget):
    """Several fits as an overlay and a table. It is worked out only when it is opened."""

    def __init__(
        self, name: str, work: Callable[[Shown], Comparison], draw: Callable[[Canvas, Curves, list[Line]], None]
    ) -> None:
        super().__init__()
        self.name, self.work, self._draw = name, work, draw
        self.caption, self.chart, self.table = label(), Chart(name), TextGrid(name)
        self.setLayout(column(self.chart, self.caption, self.table, spacing=4))

    def say(self, message: str) -> None:
        self.chart.say(message)
        self.caption.clear()
        self.table.hide()

    def set(self, curves: Curves, comparison: Comparison) -> None:
        self.chart.draw(lambda canvas: self._draw(canvas, curves, comparison.lines))
        self.caption.setText(comparison.caption)
        self.table.set_rows(comparison.rows, visible=7)
        self.table.show()


class FitPage(Page):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.shown: Shown | None = None
        self.settings = FitSettingsPanel(document)
        names = (
            "Probability",
            "Hazard",
            "Reliability",
            "Cumulative failures",
            "Claims by age",
            "Claims by usage",
            "Fleet usage",
        )
        self.charts = {name: Chart(name) for name in names}
        self.verdict = label()
        tallies = row(self.charts["Claims by age"], self.charts["Claims by usage"])
        self.comparisons = {
            tab.name: tab
            for tab in (
                ComparisonTab("Methods", _methods, life_plots.methods),
                ComparisonTab("Distributions", _distributions, partial(life_plots.on_paper, own_points=False)),
                ComparisonTab("Groups", _groups, partial(life_plots.on_paper, own_points=True)),
            )
        }
        self._tabs: dict[str, QWidget] = {
            **{name: self.charts[name] for name in names[:4]},
            "Observed vs expected": holding(column(tallies, self.verdict)),
            "Fleet usage": self.charts["Fleet usage"],
            **self.comparisons,
        }
        self.estimates, self.calculator = TextGrid("Estimates"), Calculator(document.runner)
        self._estimates_title, self.assumptions = label(look="heading"), label(look="small")
        estimates = column(self._estimates_title, self.estimates, spacing=3)
        side = column(estimates, self.calculator, STRETCH, self.assumptions, spacing=10)
        side.setContentsMargins(0, 4, 2, 4)
        self._side = scrolling(holding(side), _SIDE_CHARACTERS)
        self._rows = {name: row(tab) for name, tab in self._tabs.items()}
        for name, layout in self._rows.items():
            self.tabs.addTab(holding(layout), name)
        self.tabs.currentChanged.connect(self._tab_opened)
        self.lay_out(self.tabs, self.settings.layout)
        self._tab_opened()
        self.body.hide()

    def refresh(self) -> None:
        self.settings.refresh()
        fleet, analysis = self.document.built.fleet, self.document.analysis
        if self.waits_for_fleet("fit", *self.comparisons) or fleet is None:
            self.shown = None
            return
        settings = self.document.settings(analysis.name)
        work = partial(_work_out, analysis, fleet, settings)
        if self.compute("fit", (fleet, settings), "Fitting", work, self._show, self._no_fit):
            self.shown = None
            self.forget(*self.comparisons)
            self.veil.set_stale(True)

    def _no_fit(self, error: Exception) -> None:
        actions: list[Action] = []
        if isinstance(error, NoEstimateError) and error.code in ("no-failures", "no-finite-shape", "no-maximum"):
            analysis = "life" if error.code == "no-failures" else self.document.analysis.name
            actions = [(f"Assume shape {shape}", partial(self._fix_shape, analysis, shape)) for shape in (1, 2, 3)]
        self.fail("No estimate", error, *actions)

    def _fix_shape(self, analysis: str, shape: float) -> None:
        self.document.edit(analysis=analysis)
        self.document.set_settings(analysis, dist="weibull", shape=shape)

    def _show(self, shown: Shown) -> None:
        self.shown, result, curves, seen = shown, shown.result, shown.curves, shown.seen
        self.headline.setText(shown.headline)
        size = f"{counted(result.failures, 'failure')} among {counted(result.units, 'unit')}"
        self.subline.setText(f"{size}.{self.filtered()} {summary.method_line(result)}")
        self.notices.set(self._notices(shown))
        self._estimates_title.setText(shown.estimates[0][0])
        self.estimates.set_rows([["", *shown.estimates[0][1:4]], *(cells[:4] for cells in shown.estimates[1:])], 13)
        self.calculator.set_result(result, curves.reach)
        noted = [each.message for each in shown.fleet.notes if each.code in ("age-zero", "nevada-reading")]
        self.assumptions.setText(without_flags(" ".join([shown.analysis.assumption, *noted[:2]]).strip()))
        cumulative = partial(life_plots.cumulative, curves=curves, steps=seen.steps, method=seen.steps_method)
        self.charts["Probability"].draw(partial(life_plots.probability, curves=curves))
        self.charts["Hazard"].draw(partial(life_plots.hazard, curves=curves, fitted=shown.hazard, smoothed=seen.hazard))
        self.charts["Reliability"].draw(partial(cumulative, surviving=True))
        self.charts["Cumulative failures"].draw(partial(cumulative, surviving=False))
        tallies = {tally.axis: tally for tally in seen.tallies}
        for axis in ("age", "usage"):
            self.charts[f"Claims by {axis}"].setVisible(axis in tallies)
            if axis in tallies:
                self.charts[f"Claims by {axis}"].draw(
                    partial(life_plots.tally, counted=tallies[axis], level=percent(result.confidence))
                )
        self.verdict.setText(
            summary.misfit(seen.tallies) or "The claims agree with the fit about as well as chance allows."
        )
        if shown.fleet_usage is not None:
            drawing = partial(
                life_plots.probability, curves=shown.fleet_usage, title="Share used less", what="are used less"
            )
            self.charts["Fleet usage"].draw(drawing)
        offered = {"Observed vs expected": tallies, "Fleet usage": shown.fleet_usage, "Groups": result.groups}
        for index, name in enumerate(self._tabs):
            offer_tab(self.tabs, index, bool(offered.get(name, True)))
        self.body.show()
        self.veil.set_stale(False)
        self._tab_opened()

    def _notices(self, shown: Shown) -> list[Notice]:
        result, notices = shown.result, []
        if result.groups:
            notices.append(
                Notice(summary.group_verdict(result), "question", (("Show", partial(self.open_tab, "Groups")),))
            )
        if misfit := summary.misfit(shown.seen.tallies):
            notices.append(Notice(misfit, actions=(("Show", partial(self.open_tab, "Observed vs expected")),)))
        review = {"outliers-kept": ("Review", partial(self.go_to.emit, "Usage/Unusual rates"))}
        cautions = self.cautions_of(result, shown.fleet, review)
        questions = sum(notice.look == "question" for notice in cautions)
        return [*cautions[:questions], *notices, *cautions[questions:]]

    def _tab_opened(self) -> None:
        """The table and the calculator go with the plots of the one fit; a comparison has a table of its own."""
        name, shown = list(self._tabs)[self.tabs.currentIndex()], self.shown
        tab = self.comparisons.get(name)
        if name in self.charts:
            self._rows[name].addWidget(self._side)
        elif tab is not None and shown is not None:
            work, done = partial(tab.work, shown), partial(tab.set, shown.curves)
            if self.compute(name, shown.result, "Comparing", work, done, partial(self._not_compared, tab)):
                tab.say("Working…")

    def _not_compared(self, tab: ComparisonTab, error: Exception) -> None:
        self.forget(tab.name)
        tab.say(f"{explain(error)} Open this tab again to retry.")
