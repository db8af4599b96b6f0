"""The Forecast page: how many claims are coming, and what they will cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from warrantyrel.analyses.forecast import wording as forecast_wording
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.all_claims.why import track_record
from warrantyrel.analyses.forecast.candidates import Alternative
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import AUTO, FORECAST
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Rows, listed
from warrantyrel.models.catalogue import ANALYSES
from warrantyrel.models.result import fit_of
from warrantyrel.models.settings import FitSettings
from warrantyrel.project.findings import Findings
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.exporting import export_rows
from warrantyrel_gui.pages.forecast.reserve_tab import ReserveTab
from warrantyrel_gui.pages.forecast.settings import ForecastSettingsPanel
from warrantyrel_gui.pages.forecast.tabs import BackTestTab, WhatIfTab, WorkingTab
from warrantyrel_gui.pages.forecast.why_tab import WhyTab
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, offer_tab, row
from warrantyrel_gui.widgets.divided import Divided
from warrantyrel_gui.widgets.fields import Combo
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Action, Notice, explain, problem

_DOUBTS = "doubts"


@dataclass(frozen=True)
class _Shown:
    outlook: Outlook
    by_period: Rows
    nevada: tuple[Rows, Rows]
    parts: Rows


def _work_out(findings: Findings) -> _Shown:
    outlook = findings.outlook()
    nevada = outlook.nevada(), outlook.nevada(cumulative=True)
    return _Shown(
        outlook, forecast_wording.period_rows(outlook.forecast), nevada, WholeForecast(findings).money.part_rows()
    )


@dataclass(frozen=True)
class _Doubts:
    others: list[Alternative]
    cautions: tuple[Caution, ...]


def _doubts(findings: Findings) -> _Doubts:
    whole = WholeForecast(findings.under(findings.project.with_settings(FORECAST, findings.wanted.as_it_is())))
    return _Doubts(whole.alternatives, whole.cautions)


def _source(outlook: Outlook) -> str:
    if isinstance(outlook.model, AllClaims):
        return track_record(outlook.model)
    result = outlook.model.result
    analysis = ANALYSES[result.analysis]
    dist = f": {fit_of(result).family.distribution.label}" if issubclass(analysis.settings, FitSettings) else ""
    return f"{analysis.title}{dist}."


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
        self.by_period = TextGrid("By period")
        self.by_lot = TextGrid("By lot", stretch=None, pinned=True)
        self.by_lot.setShowGrid(True)
        self.running = QCheckBox("Running totals")
        self._lots_caption = label(look="muted")
        self.running.clicked.connect(self._fill_nevada)
        self.splits = {
            name: (Chart(f"By {name.lower()}"), TextGrid(f"By {name.lower()}", stretch=0 if name == "Mode" else None))
            for name in ("Mode", "Group")
        }
        self.models_chart = Chart("Plausible models")
        self.models = TextGrid("Models")
        self._models_caption = label()
        self.why = WhyTab(document)
        self.reserve = ReserveTab(document)
        self.back_test = BackTestTab(document)
        self.what_if = WhatIfTab(document)
        export = button("Export…", self._export)
        above = row(self._lots_caption, self.running, export)
        above.setStretch(0, 1)
        self._tabs: dict[str, QWidget] = {
            "Forecast": Divided(column(row(STRETCH, self.view, margin=2), self.fan, spacing=0), column(self.budget)),
            **{tab.name: tab for tab in (self.why, self.reserve)},
            "By period": holding(column(self.by_period, margin=4)),
            "By lot": holding(column(above, self.by_lot, margin=4)),
            **{f"By {name.lower()}": Divided(chart, column(table)) for name, (chart, table) in self.splits.items()},
            "Models": Divided(self.models_chart, column(self._models_caption, self.models, spacing=4)),
            **{tab.name: tab for tab in (self.back_test, self.what_if)},
        }
        for name, tab in self._tabs.items():
            self.tabs.addTab(tab, name)
        self.tabs.currentChanged.connect(self.refresh)
        self.lay_out(
            self.tabs, self.settings.layout, button("Next: the report", partial(self.go_to.emit, "Report"), "primary")
        )
        self.body.hide()

    def refresh(self) -> None:
        findings = self.document.findings
        own = (FORECAST, _DOUBTS, *(name for name, tab in self._tabs.items() if isinstance(tab, WorkingTab)))
        self.settings.refresh(self._modes)
        if self.waits_for_fleet(*own) or findings is None:
            self.shown = None
            return
        if not (findings.project.inputs or findings.project.is_plan):
            self.forget(*own)
            self._invite()
            return
        model = findings.project.settings[findings.forecast_analysis.name]
        key = (
            findings.first_failures,
            findings.project.opening,
            model,
            replace(findings.wanted.as_it_is(), backtest=None),
        )
        if self.compute(FORECAST, key, "Forecasting", partial(_work_out, findings), self._show, self._no_forecast):
            self.shown = None
            self.forget(*own[1:])
            self.veil.set_stale(True)
        tab = self.tabs.currentWidget()
        if self.shown is not None:
            self.compute(
                _DOUBTS, key, "Trying other models", partial(_doubts, findings), self._show_doubts, self._no_doubts
            )
            if isinstance(tab, WorkingTab):
                tab.show_settings(self.shown.outlook)
                done = partial(tab.show_found, self.shown.outlook)
                if self.compute(
                    tab.name,
                    findings.wanted,
                    tab.name,
                    partial(tab.work, findings),
                    done,
                    partial(self._not_found, tab),
                ):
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
        wanted = replace(
            state.settings[FORECAST],
            model="life",
            parameters=(("shape", 1.5), ("scale", 100.0)),
            future_sales=(1000.0,),
        )
        settings = {**state.settings, FORECAST: wanted, "life": ANALYSES["life"].settings()}
        self.document.edit(
            settings=settings, options=replace(state.options, warranty=state.options.warranty or "24 months")
        )

    def _no_forecast(self, error: Exception) -> None:
        actions: list[Action] = []
        if isinstance(error, InputError) and "--mode-cost" in str(error):
            actions = [("Clear the modes' costs", partial(self.document.set_settings, FORECAST, mode_costs=()))]
        elif not isinstance(error, InputError):
            actions = [("Go to Fit", partial(self.go_to.emit, "Fit"))]
        self.fail("No forecast", error, *actions)

    def _show(self, shown: _Shown) -> None:
        self.shown = shown
        outlook = shown.outlook
        self._others = []
        forecast = outlook.forecast
        self._modes = list(forecast.by_mode)
        self.headline.setText(forecast_wording.headline(outlook.forecast))
        self.subline.setText(f"{outlook.basis()}{self.filtered()} {_source(outlook)}")
        self._show_notices(outlook.cautions([]))
        chosen = self.view.currentData()
        self.view.offer({key: text for key, text in forecast_plots.VIEWS.items() if forecast.cost or "cost" not in key})
        self.view.setCurrentIndex(max(self.view.findData(chosen), 0))
        self._draw_fan()
        self.budget.set_rows(outlook.brief(), visible=6)
        self.by_period.set_rows(shown.by_period)
        self._fill_nevada()
        self.models_chart.say("Working…")
        self.models.hide()
        self._models_caption.clear()
        parts = {"Mode": forecast.by_mode, "Group": forecast.by_group}
        for name, (chart, table) in self.splits.items():
            if len(parts[name]) > 1:
                chart.draw(partial(forecast_plots.stacked, forecast=forecast, parts=parts[name]))
                table.set_rows(
                    shown.parts if name == "Mode" else forecast_wording.split_rows(outlook.forecast, parts[name], name),
                    visible=6,
                )
        any_claims = bool(outlook.fleet.failures)
        offered = {f"By {name.lower()}": len(each) > 1 for name, each in parts.items()}
        offered |= {
            "Models": bool(outlook.life) and any_claims and not outlook.settings.parameters,
            "Why": not outlook.life,
        }
        offered |= {"Reserve": bool(outlook.fleet.units), "Back-test": any_claims}
        for index, name in enumerate(self._tabs):
            offer_tab(self.tabs, index, offered.get(name, True))
        self.body.show()
        self.veil.set_stale(False)
        self.refresh()

    def _show_notices(self, cautions: Sequence[Caution]) -> None:
        assert self.shown is not None
        outlook = self.shown.outlook
        actions = dict.fromkeys(("models-disagree", "better-model"), ("Show", partial(self.open_tab, "Models")))
        actions["misfit"] = "Back-test", partial(self.open_tab, "Back-test")
        actions["missed-before"] = "Show", partial(self.open_tab, "Why")
        actions["all-claims-differ"] = (
            "Forecast all claims",
            partial(self.document.set_settings, FORECAST, model=AUTO, replacements=False),
        )
        notices = self.cautions_of(cautions, outlook.fleet, actions)
        if apart := self.document.state.options.apart:
            join = ("Join the lots again", partial(self.document.set_options, apart=()))
            notices.append(
                Notice(f"These lots are forecast as a group of their own: {listed(apart)}.", "question", (join,))
            )
        self.notices.set(notices)

    def _draw_fan(self) -> None:
        if self.shown is not None:
            self.fan.draw(
                partial(
                    forecast_plots.fan, outlook=self.shown.outlook, others=self._others, view=self.view.currentData()
                )
            )

    def _fill_nevada(self) -> None:
        if self.shown is not None:
            outlook = self.shown.outlook
            past = outlook.history.shape[1]
            self.by_lot.set_rows(self.shown.nevada[self.running.isChecked()], tinted_from=past + 1)
            self.by_lot.scroll_to(int(outlook.lots()[2].any(axis=1).argmax()), max(past - 3, 1))
            undated = f" {outlook.undated:,} claims with no date are not shown." * bool(outlook.undated and past)
            self._lots_caption.setText(f"The Nevada chart, continued: the shaded columns are forecast.{undated}")

    def _export(self) -> None:
        if self.shown is not None:
            rows = self.shown.nevada[self.running.isChecked()]
            export_rows(self, self.document.runner, "Forecast by lot", lambda: rows, self._lots_caption)

    def _show_doubts(self, found: _Doubts) -> None:
        assert self.shown is not None
        outlook = self.shown.outlook
        self._others = found.others
        self._show_notices(found.cautions)
        self._draw_fan()
        self.models_chart.draw(partial(forecast_plots.fan, outlook=outlook, others=self._others, view="total"))
        self._models_caption.setText(
            "Models within about 4 of the best score (AICc) fit the claims so far equally well, yet may part later."
            if self._others
            else "No other distribution fits the claims so far nearly as well."
        )
        self.models.set_rows(outlook.models(self._others), visible=7)
        self.models.show()

    def _no_doubts(self, error: Exception) -> None:
        self.models_chart.say(explain(error))
        self.notices.set([problem(error, ("Try other models again", self.again)), *self.notices.notices])

    def _not_found(self, tab: WorkingTab, error: Exception) -> None:
        tab.say(explain(error))
