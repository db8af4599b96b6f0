"""The Forecast page's tabs that do work of their own, once they are opened."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QWidget

from warrantyrel.analyses.forecast import assembly
from warrantyrel.analyses.forecast.all_claims.back_test import Why, method_rows
from warrantyrel.analyses.forecast.answer import ReserveAnswer
from warrantyrel.analyses.forecast.back_test import Alternative, BackTest, back_test_rows, back_test_verdict
from warrantyrel.analyses.forecast.money import Money
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.whole import WhatIf, WholeForecast
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Rows, amount, without_flags
from warrantyrel.models.result import process_of
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import Divided, button, column, label, row
from warrantyrel_gui.widgets.fields import Combo, Field, NumberField, WarrantyField, field_for, with_unit
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain

_ROWS_SHOWN = 9
_RESERVE_VIEWS = ("The reserve by lot", "Roll-forward", "Change by lot", "Change by code")


class WorkingTab(QWidget):
    """A sentence with controls beside it, over a plot and a table."""

    name: str
    work: Callable[[WholeForecast], Any]

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.verdict = label()
        self.chart = Chart(self.name)
        self.table = TextGrid(self.name)

    def _lay_out(self, plots: QWidget | QBoxLayout, *controls: QWidget) -> None:
        top = row(self.verdict, *controls, spacing=10)
        top.setStretch(0, 1)
        for control in controls:
            top.setAlignment(control, Qt.AlignmentFlag.AlignBottom)
            if isinstance(control, Field):
                control.setFixedWidth(20 * self.fontMetrics().horizontalAdvance("x"))
        layout = column(top, Divided(plots, column(self.table)), spacing=4)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def show_settings(self, outlook: Outlook) -> None:
        """For a tab that has controls of its own."""

    def show_found(self, outlook: Outlook, found: Any) -> None:
        raise NotImplementedError

    def say(self, message: str) -> None:
        self.verdict.clear()
        self.chart.say(message)
        self.table.hide()


class ModelsTab(WorkingTab):
    name = "Models"
    work = staticmethod(attrgetter("alternatives"))

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._lay_out(self.chart)

    def show_found(self, outlook: Outlook, found: list[Alternative]) -> None:
        self.verdict.setText(
            "Models within about 4 of the best score (AICc) fit the claims so far equally well, yet may part later."
            if found
            else "No other distribution fits the claims so far nearly as well."
        )
        self.chart.draw(partial(forecast_plots.fan, outlook=outlook, others=found, view="total"))
        self.table.set_rows(outlook.models(found), visible=7)
        self.table.show()


class BackTestTab(WorkingTab):
    name = "Back-test"
    work = staticmethod(attrgetter("back_test"))

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.periods = NumberField(options_of(ForecastSettings)["backtest"], None)
        self.periods.edited.connect(lambda periods: document.set_settings(FORECAST, backtest=periods))
        self._lay_out(self.chart, self.periods)

    def show_settings(self, outlook: Outlook) -> None:
        self.periods.show_value(self._document.settings(FORECAST).backtest)

    def show_found(self, outlook: Outlook, found: BackTest) -> None:
        self.periods.edit.setPlaceholderText(str(len(found.labels)))
        self.verdict.setText(back_test_verdict(found))
        self.chart.draw(partial(forecast_plots.back_test, test=found))
        self.table.set_rows(back_test_rows(found), visible=5)
        self.table.show()


class WhatIfTab(WorkingTab):
    name = "What if"
    work = staticmethod(attrgetter("what_if"))

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.warranty = WarrantyField()
        self.limit = field_for(options_of(ForecastSettings)["what_if_usage_limit"])
        self.warranty.edit.setPlaceholderText("As it is")
        self.warranty.edited.connect(self._set_warranty)
        self.limit.edited.connect(lambda limit: document.set_settings(FORECAST, what_if_usage_limit=limit))
        self._lay_out(self.chart, self.warranty, self.limit)

    def _set_warranty(self, text: str | None) -> None:
        fleet = self._document.built.first_failures
        try:
            self._document.set_settings(FORECAST, what_if_warranty=with_unit(text, fleet.age_unit if fleet else ""))
        except InputError as error:
            self.say(explain(error))

    def show_settings(self, outlook: Outlook) -> None:
        wanted = self._document.settings(FORECAST)
        self.warranty.show_value(wanted.what_if_warranty)
        self.limit.show_value(wanted.what_if_usage_limit)
        heeds_limit = process_of(outlook.life).heeds_limit if outlook.life else outlook.fleet.has_usage
        self.limit.setVisible(heeds_limit or wanted.what_if_usage_limit is not None)

    def show_found(self, outlook: Outlook, found: WhatIf) -> None:
        beyond = " These terms go beyond the data, so the figures rest on the model's shape." * found.extrapolates
        if outlook.life is None:
            beyond = "".join(f" {without_flags(each.message)}" for each in found.cautions)
        self.verdict.setText("Other terms for all units, sold or still to be sold, from the cut-off on." + beyond)
        self.chart.draw(partial(forecast_plots.what_if, found=found, fleet=outlook.fleet))
        self.table.set_rows(found.rows(outlook), visible=8)
        self.table.show()


def _why(whole: WholeForecast) -> tuple[Why, Rows] | None:
    return (whole.why, method_rows(whole.all_claims)) if whole.why and whole.all_claims else None


class WhyTab(WorkingTab):
    name = "Effects"
    work = staticmethod(_why)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.months = Chart("Season")
        self.lots = Chart("Lots")
        self._lay_out(row(self.chart, self.months, self.lots, spacing=0))

    def show_found(self, outlook: Outlook, found: tuple[Why, Rows] | None) -> None:
        if found is None:
            return
        why, methods = found
        has_errors = len(methods[0]) > 2
        errors = " The table shows how far off each method was when it was tried some months back." * has_errors
        self.verdict.setText(f"Each plot allows for the other two. {why.season}{errors}")
        self.chart.draw(partial(forecast_plots.age, why=why))
        for chart, drawing, effect in (
            (self.months, forecast_plots.months, why.months),
            (self.lots, forecast_plots.lots, why.lots),
        ):
            chart.setVisible(effect is not None)
            if effect is not None:
                chart.draw(partial(drawing, why=why))
        self.table.set_rows(methods, visible=4)
        self.table.setVisible(has_errors)

    def say(self, message: str) -> None:
        super().say(message)
        self.months.hide()
        self.lots.hide()


def _switch(name: str, changed: Callable[[], None]) -> Combo:
    combo = Combo(name)
    combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
    combo.activated.connect(lambda: changed())
    return combo


class ReserveTab(WorkingTab):
    name = "Reserve"
    work = staticmethod(lambda whole: ReserveAnswer(whole.context))

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._answer: ReserveAnswer | None = None
        self.view = _switch("What is shown", self._fill)
        self.view.offer({name: name for name in _RESERVE_VIEWS})
        self._lay_out(self.chart, self.view)

    def show_found(self, outlook: Outlook, found: ReserveAnswer) -> None:
        self._answer = found
        self.view.setVisible(found.rolled is not None)
        self._fill()

    def _fill(self) -> None:
        answer = self._answer
        if answer is None:
            return
        view = self.view.currentData() if answer.rolled else _RESERVE_VIEWS[0]
        plots = {plot.caption: plot for plot in answer.plots}
        if plot := plots.get("Change by lot" if view == "Roll-forward" else view):
            self.chart.draw(partial(forecast_plots.bars, plot=plot))
        else:
            self.chart.say(
                "The reserve by lot needs a forecast of all claims, with dates, costs and a warranty length."
            )
        if answer.rolled and view != _RESERVE_VIEWS[0]:
            self.verdict.setText(" ".join(answer.since_last_time))
            self.table.set_rows(answer.whole_tables()[view], visible=7)
        else:
            hint = " After a refresh from new files, the roll-forward is shown here." * bool(
                plots and not answer.rolled
            )
            self.verdict.setText(" ".join(filter(None, [answer.parts, answer.goodwill, answer.basis, hint.strip()])))
            by_group = answer.forecast.reserve_by_group
            self.table.set_rows(answer.money.group_rows() if by_group else answer.outlook.reserve_rows(), visible=6)
        self.table.show()


class BreakdownTab(WorkingTab):
    """By period, lot, part or group, in claims or in money."""

    name = "Breakdown"
    work = staticmethod(lambda whole: whole.money)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._money: Money | None = None
        self._rows: Rows = []
        self.table = TextGrid(self.name, stretch=None, pinned=True)
        self.by = _switch("Broken down by", self._fill)
        self.measure = _switch("Shown in", self._fill)
        export = button(
            "Export…", lambda: export_rows(self, document.runner, "Forecast", self._rows.copy, self.verdict)
        )
        self._lay_out(self.chart, self.by, self.measure, export)

    def show_found(self, outlook: Outlook, found: Money) -> None:
        self._money = found
        forecast = outlook.forecast
        several = {"Period": True, "Lot": True, "Part": len(forecast.by_mode) > 1, "Group": len(forecast.by_group) > 1}
        self.by.offer({name: f"By {name.lower()}" for name, has_several in several.items() if has_several})
        self._fill()

    def _fill(self) -> None:
        if self._money is None:
            return
        outlook = self._money.outlook
        forecast = outlook.forecast
        by = self.by.currentData()
        measure = self.measure.currentData()
        own = {"Lot": {"running": "Running totals"}, "Part": {"spares": "Spares"}}.get(by, {})
        self.measure.offer({"claims": "Claims", **({"money": "Money"} if forecast.cost else {}), **own})
        self.measure.setCurrentIndex(max(self.measure.findData(measure), 0))
        self.measure.setVisible(by != "Period" and self.measure.count() > 1)
        measure = self.measure.currentData()
        names, past, ahead = outlook.lots()
        lots = dict(zip(names, ahead, strict=True))
        whole = {"Expected": forecast.claims.estimate}
        parts = {"Period": whole, "Lot": lots, "Part": forecast.by_mode, "Group": forecast.by_group}[by]
        in_money = measure == "money" and by != "Period"
        parts = assembly.in_money(forecast, parts, are_modes=by == "Part") if in_money else parts
        what = "cost" if in_money else "claims"
        self.chart.draw(partial(forecast_plots.stacked, forecast=forecast, parts=parts, what=what))
        self.verdict.setText("Each period's cost is divided as its claims are." * (in_money and by != "Part"))
        self.table.show()
        if by == "Lot" and not in_money:
            self._show_nevada_chart(outlook, measure == "running", past, ahead)
            return
        if by == "Period":
            self._rows = assembly.period_rows(forecast)
        elif measure == "spares":
            self._rows = self._money.part_rows()
        else:
            self._rows = assembly.split_rows(forecast, parts, by, forecast.money if in_money else amount)
        self.table.set_rows(self._rows, visible=_ROWS_SHOWN)

    def _show_nevada_chart(self, outlook: Outlook, running: bool, past: Array, ahead: Array) -> None:
        periods = past.shape[1]
        self._rows = outlook.nevada(running)
        self.table.set_rows(self._rows, visible=_ROWS_SHOWN, tinted_from=periods + 1)
        self.table.scroll_to(int(ahead.any(axis=1).argmax()), max(periods - 3, 1))
        undated = f" {outlook.undated:,} claims with no date are not shown." * bool(outlook.undated and periods)
        self.verdict.setText(f"The table continues the Nevada chart: its shaded columns are forecast.{undated}")
