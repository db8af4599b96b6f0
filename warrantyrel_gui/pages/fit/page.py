"""The Fit page: the sentence, its cautions, the plots, the table and the calculator."""

from functools import partial

from PySide6.QtWidgets import QBoxLayout

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import Rows, counted, without_flags
from warrantyrel.fleet.views.factors import group_columns
from warrantyrel.models import summary
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.curves import Shown
from warrantyrel.models.settings import FitSettings
from warrantyrel.studies.context import Context, Study
from warrantyrel.studies.life import FitAnswer
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.check_tab import CheckTab
from warrantyrel_gui.pages.fit.calculator import Calculator
from warrantyrel_gui.pages.fit.comparisons import ComparisonTab, beside_kept_fits, comparison_tabs
from warrantyrel_gui.pages.fit.modes import ModesField, ModesTab, PlaneTab
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.plots.life_plots import figures_of
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, holding, label, row, tip
from warrantyrel_gui.widgets.fields import ChoiceField, RadioField
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Action, Notice, explain

_AS_RADIO_BUTTONS = ("ages", "censored")
_ON_OTHER_CONTROLS = ("weights", "modes", "codes")
_FITS = {name: kind.life for name, kind in KINDS.items() if kind.life and kind.is_a_fit}
_ABOVE_THE_TABLE = ("Probability", "Hazard", "Reliability", "Cumulative failures", "Fleet usage")
_TABLES = ("Estimates", "Missing fields")
_CHARTS = (
    *_ABOVE_THE_TABLE,
    "Claims by age",
    "Claims by usage",
    "Claims by period",
    "Pareto of modes",
    "Probability in usage",
    "Sales lag",
    "Use fraction",
)


class FitSettingsPanel:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.question = RadioField("Question", {name: each.question for name, each in _FITS.items()})
        self.question.edited.connect(document.choose_model)
        self.forms = {name: SettingsForm(document, name, _AS_RADIO_BUTTONS, _ON_OTHER_CONTROLS) for name in _FITS}
        self.modes = ModesField(document)
        self.by = ChoiceField(
            "Compare groups by", {}, "fit each value of a column separately, and test for a difference"
        )
        self.by.edited.connect(lambda header: document.set_selection(by=header, apart=()))
        self.others = label(look="small")
        self.layout = column(
            self.question, self.others, self.modes, self.by, *self.forms.values(), STRETCH, margin=12, spacing=8
        )

    def refresh(self) -> None:
        document = self._document
        analysis = document.analysis
        fleet = document.built.first_failures
        self.question.show_value(analysis.name)
        lacking = {name: lacks for name, each in _FITS.items() if fleet and (lacks := each.lacks(fleet))}
        self.others.setText(f"{counted(len(lacking), 'other question')} would need more data.")
        self.others.setToolTip(
            tip("\n".join(f"{_FITS[name].question} Needs {what}." for name, what in lacking.items()))
        )
        self.others.setVisible(bool(lacking))
        for name, each in _FITS.items():
            suits = fleet and name not in lacking and each.suits(fleet)
            caption = each.credit if each is analysis else f"Suggested: {suits}." if suits else ""
            self.question.buttons[name].setVisible(name not in lacking or each is analysis)
            self.question.captions[name].setText(caption)
            self.question.captions[name].setVisible(bool(caption))
            self.question.buttons[name].setToolTip(tip(each.credit))
            self.forms[name].setVisible(each is analysis)
        self.modes.setVisible(analysis.name == "modes")
        self.modes.refresh()
        no_usage = {"life_in", "ignore_claim_ages"} if fleet and not fleet.has_usage else set()
        self.forms[analysis.name].refresh(hidden=no_usage)
        by = document.selection.by
        headers = dict.fromkeys([*group_columns(document.built.tables), *([by] if by else [])])
        none = "The lots set apart" if document.selection.apart else "No groups"
        self.by.combo.offer({None: none, **{header: header for header in headers}})
        self.by.show_value(by)
        self.by.setVisible(bool(headers))


def _work_out(analysis: Analysis, context: Context) -> tuple[FitAnswer, Heading, dict[str, Rows]]:
    answer = FitAnswer(analysis, context)
    _ = answer.shown
    return answer, Heading.of(answer), {each.title: each.rows() for each in answer.tables if each.title in _TABLES}


class FitPage(Page):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.shown: Shown | None = None
        self._wanted_tab = ""
        self.settings = FitSettingsPanel(document)
        charts = self.charts = {name: Chart(name) for name in _CHARTS}
        # Made now, it adds nothing to the wait for the first fit.
        charts["Probability"].build()
        self.verdict = label()
        self.theta = label()
        self.patterns = TextGrid("Missing fields", 5, 4)
        self.modes = ModesTab(document.runner, charts["Pareto of modes"])
        self.plane = PlaneTab()
        self.comparisons = comparison_tabs()
        self.check = CheckTab(document.runner)
        observed = row(*(charts[f"Claims by {axis}"] for axis in ("age", "usage", "period")))
        self.tabs.add(
            {
                "Probability": holding(row(charts["Probability"], charts["Probability in usage"])),
                "Modes": self.modes,
                "Age and usage": self.plane,
                "Gaps, lag and use": holding(self._records_layout()),
                "Hazard": holding(row(charts["Hazard"])),
                "Curves": {name: holding(row(charts[name])) for name in _ABOVE_THE_TABLE[2:]},
                "Compare": self.comparisons,
                "Check": {"Observed vs expected": holding(column(observed, self.verdict)), "By simulation": self.check},
            }
        )
        self.estimates = TextGrid("Estimates")
        self.calculator = Calculator(document.runner)
        self.assumptions = label(look="small")
        self._below = holding(column(self.estimates))
        self._asides = holding(
            column(self.calculator, self.decisions("replace", "burn-in"), self.assumptions, spacing=10)
        )
        self.settings.layout.addWidget(self._asides)
        self.tabs.opened.connect(self._tab_opened)
        self.lay_out(
            Divided(self.tabs, self._below),
            self.settings.layout,
            button("Next: forecast", partial(self.go_to.emit, "Forecast"), "primary"),
        )
        self._tab_opened()
        self._asides.hide()
        self.body.hide()

    def _records_layout(self) -> QBoxLayout:
        self.patterns.setFixedWidth(56 * self.fontMetrics().horizontalAdvance("x"))
        plots = column(self.charts["Sales lag"], self.charts["Use fraction"], spacing=0)
        layout = column(row(self.patterns, plots), self.theta)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.setStretch(0, 1)
        return layout

    def open_tab(self, name: str) -> None:
        """Or once there is a fit, since that decides which tabs there are."""
        self._wanted_tab = "" if self.shown else name
        if self.shown:
            self.tabs.open(name)

    def refresh(self) -> None:
        self.settings.refresh()
        context = self.document.context
        if self.waits_for_fleet("fit", *self.comparisons) or context is None:
            self.shown = None
            self._asides.hide()
            return
        analysis = context.fit_model
        if not self.compute(
            "fit",
            context.key(analysis.name),
            "Fitting",
            partial(_work_out, analysis, context),
            self._show,
            self._no_fit,
        ):
            self._offer_tabs()
        else:
            self.shown = None
            self.forget(*self.comparisons)
            self.check.forget()
            self._asides.setEnabled(False)
            self.veil.set_stale(True)

    def _no_fit(self, error: Exception) -> None:
        actions: list[Action] = []
        if isinstance(error, NoEstimateError) and error.code in ("no-failures", "no-finite-shape", "no-maximum"):
            in_usage = error.code != "no-failures" and self.document.analysis.name == "usage"
            analysis = "usage" if in_usage else "life"
            actions = [(f"Assume shape {shape}", partial(self._fix_shape, analysis, shape)) for shape in (1, 2, 3)]
        analysis = self.document.analysis.name
        if not actions and getattr(self.document.settings(analysis), "dist", None) in (
            "weibull-mixture",
            "weibull-additive",
            "weibull-3",
        ):
            actions = [("Use the plain Weibull", partial(self.document.set_settings, analysis, dist="weibull"))]
        self._asides.hide()
        self.fail("No estimate", error, *actions)

    def _fix_shape(self, analysis: str, shape: float) -> None:
        self.document.choose_model(analysis, dist="weibull", shape=shape)

    def _show(self, worked_out: tuple[FitAnswer, Heading, dict[str, Rows]]) -> None:
        answer, heading, tables = worked_out
        shown = self.shown = answer.shown
        result = shown.result
        curves = shown.curves
        seen = shown.seen
        self._show_heading(heading, shown)
        # One estimate to a column, which leaves the page's height to the plot.
        self.estimates.set_rows([[cells[at] for cells in tables["Estimates"]] for at in range(4)], visible=3)
        self.calculator.set_result(result, curves.reach)
        of_the_data = [each for each in shown.fleet.notes if each.code in ("age-zero", "nevada-reading")]
        noted = [each.message for each in (*result.notes, *of_the_data)]
        self.assumptions.setText(without_flags(" ".join([*noted, shown.analysis.assumption]).strip()))
        figures = figures_of(shown)
        for name, chart in self.charts.items():
            chart.setVisible(name in figures)
            if name in figures:
                chart.draw(figures[name])
        self.verdict.setText(
            summary.misfit(seen.tallies) or "The claims agree with the fit about as well as chance allows."
        )
        if shown.modes:
            self.modes.show_fit(shown)
        if shown.plane is not None:
            self.plane.show_plane(shown.plane)
        if shown.use_fraction is not None:
            self.patterns.set_rows(tables["Missing fields"])
            self.theta.setText(result.details["theta_in_words"])
        self.check.offer(shown.analysis, shown.fleet, shown.settings, shown.as_fitted)
        self._offer_tabs()
        self.open_tab(self._wanted_tab)
        self._asides.setEnabled(True)
        self._asides.show()
        self.body.show()
        self.veil.set_stale(False)
        self._tab_opened()

    @property
    def _kept_fits(self) -> list[Study]:
        document = self.document
        return [
            each for each in document.state.studies if KINDS[each.kind].is_a_fit and each.name != document.open_name
        ]

    def _offer_tabs(self) -> None:
        if shown := self.shown:
            self.tabs.offer(
                {
                    "Modes": shown.modes,
                    "Age and usage": shown.plane,
                    "Gaps, lag and use": shown.use_fraction,
                    "Observed vs expected": shown.seen.tallies,
                    "Fleet usage": shown.fleet_usage,
                    "Distributions": isinstance(shown.settings, FitSettings),
                    "Groups": shown.result.groups,
                    "Kept fits": self._kept_fits,
                }
            )
            self._tab_opened()

    def _show_heading(self, heading: Heading, shown: Shown) -> None:
        actions = {
            **dict.fromkeys(
                ("outliers-kept", "readings-disbelieved"),
                ("Review", partial(self.go_to.emit, "Usage/Doubtful readings")),
            ),
            "misfit": ("Show", partial(self.open_tab, "Observed vs expected")),
        }
        self.show_heading(heading, actions)
        if shown.result.groups:
            verdict = Notice(
                summary.group_verdict(shown.result), "question", (("Show", partial(self.open_tab, "Groups")),)
            )
            self.notices.set(sorted([*self.notices.notices, verdict], key=lambda notice: notice.look != "question"))

    def _tab_opened(self) -> None:
        """The table goes with the plots of the one fit; a comparison has a table of its own."""
        name = self.tabs.open_name
        shown = self.shown
        tab = self.comparisons.get(name)
        self._below.setVisible(name in _ABOVE_THE_TABLE)
        results = self.document.results
        if tab is not None and shown is not None and results is not None:
            work = partial(tab.work, shown)
            if name == "Kept fits":
                work = partial(beside_kept_fits, shown, self.document.open_name, results, self._kept_fits)
            key = shown.result, self._kept_fits, self.document.open_name
            if self.compute(name, key, "Comparing", work, tab.set, partial(self._not_compared, tab)):
                tab.say("Working…")

    def _not_compared(self, tab: ComparisonTab, error: Exception) -> None:
        self.forget(tab.name)
        tab.say(f"{explain(error)} Open this tab again to retry.")
