"""The Forecast page: how many claims are coming, and what they will cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from warrantyrel.analyses.forecast.all_claims.back_test import track_record
from warrantyrel.analyses.forecast.answer import ForecastAnswer
from warrantyrel.analyses.forecast.back_test import Alternative
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.whole import WholeForecast
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.studies.context import Context, Study
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.forecast.settings import ForecastSettingsPanel
from warrantyrel_gui.pages.forecast.tabs import BackTestTab, BreakdownTab, ModelsTab, ReserveTab, WhatIfTab, WhyTab
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, row
from warrantyrel_gui.widgets.fields import Combo
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Action, Notice, explain, problem

_DOUBTS = "doubts"


@dataclass(frozen=True)
class _Shown:
    outlook: Outlook
    heading: Heading


def _work_out(context: Context) -> _Shown:
    """The cautions that take other forecasts are still to come."""
    answer = ForecastAnswer(context)
    model = answer.whole.all_claims
    source = track_record(model) if model else f"{answer.whole.analysis.title}. {answer.outlook.method()}."
    return _Shown(
        answer.outlook, Heading(answer.headline, f"{answer.outlook.basis()} {source}", answer.outlook.cautions([]))
    )


def _doubts(context: Context) -> tuple[list[Alternative], Sequence[Caution]]:
    answer = ForecastAnswer(context)
    return answer.whole.alternatives, answer.cautions


class ForecastPage(Page):
    """The forecast comes first. The other plausible models follow, and join it on the page."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.shown: _Shown | None = None
        self._others: list[Alternative] = []
        self._modes: list[str] = []
        self.settings = ForecastSettingsPanel(document)
        self.fan = Chart("Forecast")
        self.budget = TextGrid("Budget", 2, 1)
        self.view = Combo("What is plotted")
        self.view.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        self.view.activated.connect(self._draw_fan)
        self.reserve = ReserveTab(document)
        self.breakdown = BreakdownTab(document)
        self.why = WhyTab(document)
        self.models = ModelsTab(document)
        self.back_test = BackTestTab(document)
        self.what_if = WhatIfTab(document)
        working = self.reserve, self.breakdown, self.why, self.models, self.back_test, self.what_if
        self._working = {tab.name: tab for tab in working}
        self.tabs.add(
            {
                "Forecast": Divided(
                    column(row(STRETCH, self.view, margin=2), self.fan, spacing=0), column(self.budget)
                ),
                **{tab.name: tab for tab in working[:2]},
                "Why": {tab.name: tab for tab in working[2:5]},
                self.what_if.name: self.what_if,
            }
        )
        self.tabs.opened.connect(self.refresh)
        onward = button("Next: the report", partial(self.go_to.emit, "Report"), "primary")
        self.settings.layout.addWidget(self.decisions("extend", "recover", "last-buy"))
        self.lay_out(self.tabs, self.settings.layout, onward)
        self.body.hide()

    def refresh(self) -> None:
        context = self.document.context
        own = (FORECAST, _DOUBTS, *self._working)
        self.settings.refresh(self._modes)
        if self.waits_for_fleet(*own) or context is None:
            self.shown = None
            return
        wanted = context.settings(FORECAST)
        if not (context.has_data or wanted.needs_no_data):
            self.forget(*own)
            self._invite()
            return
        as_it_is = context.with_settings(FORECAST, replace(wanted.as_it_is(), backtest=None))
        key = as_it_is.key(FORECAST, WholeForecast(context).analysis.name)
        if self.compute(FORECAST, key, "Forecasting", partial(_work_out, as_it_is), self._show, self._no_forecast):
            self.shown = None
            self.forget(*own[1:])
            self.veil.set_stale(True)
        if self.shown is None:
            return
        self.compute(
            _DOUBTS, key, "Trying other models", partial(_doubts, as_it_is), self._show_doubts, self._no_doubts
        )
        if tab := self._working.get(self.tabs.open_name):
            tab.show_settings(self.shown.outlook)
            done = partial(tab.show_found, self.shown.outlook)
            work = partial(tab.work, WholeForecast(context))
            if self.compute(tab.name, wanted, tab.name, work, done, lambda error: tab.say(explain(error))):
                tab.say("Working…")

    def _invite(self) -> None:
        self.headline.setText("What will a new design cost?")
        self.subline.setText(
            "With no data yet, a forecast can be made from a life that you assume and the sales that you plan."
        )
        self.notices.set(
            [
                Notice(
                    "Start from typical figures, and type yours over them.", "question", (("Start a plan", self._plan),)
                )
            ]
        )
        self.body.hide()
        self.veil.set_stale(False)

    def _plan(self) -> None:
        state = self.document.state
        typical = {"model": "life", "parameters": (("shape", 1.5), ("scale", 100.0)), "future_sales": (1000.0,)}
        plan = Study(FORECAST, settings={FORECAST: ForecastSettings.of(typical)})
        self.document.edit(working=plan, options=replace(state.options, warranty=state.options.warranty or "24 months"))

    def _no_forecast(self, error: Exception) -> None:
        to_fit: list[Action] = [] if isinstance(error, InputError) else [("Go to Fit", partial(self.go_to.emit, "Fit"))]
        self.fail("No forecast", error, *to_fit)

    def _show(self, shown: _Shown) -> None:
        self.shown = shown
        outlook = shown.outlook
        self._others = []
        forecast = outlook.forecast
        self._modes = list(forecast.by_mode)
        self._show_heading(shown.heading)
        chosen = self.view.currentData()
        self.view.offer({key: text for key, text in forecast_plots.VIEWS.items() if forecast.cost or "cost" not in key})
        self.view.setCurrentIndex(max(self.view.findData(chosen), 0))
        self._draw_fan()
        self.budget.set_rows(outlook.brief(), visible=6)
        failures = outlook.fleet.failures
        is_fitted = outlook.life and failures and not outlook.settings.parameters
        self.tabs.offer(
            {"Effects": not outlook.life, "Models": is_fitted, "Back-test": failures, "Reserve": outlook.fleet.units}
        )
        self.body.show()
        self.veil.set_stale(False)
        self.refresh()

    def _show_heading(self, heading: Heading) -> None:
        actions = dict.fromkeys(("models-disagree", "better-model"), ("Show", partial(self.open_tab, "Models")))
        actions["misfit"] = "Back-test", partial(self.open_tab, "Back-test")
        actions["missed-before"] = "Show", partial(self.open_tab, "Effects")
        of_all_claims = partial(self.document.set_settings, FORECAST, model=AUTO, replacements=False)
        actions["all-claims-differ"] = "Forecast all claims", of_all_claims
        self.show_heading(heading, actions)
        if apart := self.document.selection.apart:
            join = ("Join the lots again", partial(self.document.set_selection, apart=()))
            text = f"These lots are forecast as a group of their own: {listed(apart)}."
            self.notices.set([*self.notices.notices, Notice(text, "question", (join,))])

    def _draw_fan(self) -> None:
        if self.shown is not None:
            self.fan.draw(
                partial(
                    forecast_plots.fan, outlook=self.shown.outlook, others=self._others, view=self.view.currentData()
                )
            )

    def _show_doubts(self, found: tuple[list[Alternative], Sequence[Caution]]) -> None:
        assert self.shown is not None
        self._others, cautions = found
        self._show_heading(replace(self.shown.heading, cautions=cautions))
        self._draw_fan()

    def _no_doubts(self, error: Exception) -> None:
        self.notices.set([problem(error, ("Try other models again", self.again)), *self.notices.notices])
