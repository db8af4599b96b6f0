"""The Forecast page's tabs of amounts: the reserve, and the forecast broken down."""

from collections.abc import Callable
from functools import partial

from warrantyrel.analyses.forecast import wording
from warrantyrel.analyses.forecast.answer import ReserveAnswer
from warrantyrel.analyses.forecast.money import Money
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import Rows, amount
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.forecast.tabs import WorkingTab
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.widgets.basics import button
from warrantyrel_gui.widgets.fields import Combo
from warrantyrel_gui.widgets.grids import TextGrid

_ROWS_SHOWN = 9
_RESERVE_VIEWS = ("The reserve by lot", "Roll-forward", "Change by lot", "Change by code")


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
            self.verdict.setText(answer.rolled.verdict())
            self.table.set_rows(answer.whole_tables()[view], visible=6)
        else:
            hint = " After a refresh from new files, the roll-forward is shown here." * bool(
                plots and not answer.rolled
            )
            self.verdict.setText((answer.basis + hint).strip())
            self.table.set_rows(answer.outlook.reserve_rows(), visible=6)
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
        parts = wording.in_money(forecast, parts, are_modes=by == "Part") if in_money else parts
        what = "cost" if in_money else "claims"
        self.chart.draw(partial(forecast_plots.stacked, forecast=forecast, parts=parts, what=what))
        self.verdict.setText("Each period's cost is divided as its claims are." * (in_money and by != "Part"))
        self.table.show()
        if by == "Lot" and not in_money:
            self._show_nevada_chart(outlook, measure == "running", past, ahead)
            return
        if by == "Period":
            self._rows = wording.period_rows(forecast)
        elif measure == "spares":
            self._rows = self._money.part_rows()
        else:
            self._rows = wording.split_rows(forecast, parts, by, forecast.money if in_money else amount)
        self.table.set_rows(self._rows, visible=_ROWS_SHOWN)

    def _show_nevada_chart(self, outlook: Outlook, running: bool, past: Array, ahead: Array) -> None:
        periods = past.shape[1]
        self._rows = outlook.nevada(running)
        self.table.set_rows(self._rows, visible=_ROWS_SHOWN, tinted_from=periods + 1)
        self.table.scroll_to(int(ahead.any(axis=1).argmax()), max(periods - 3, 1))
        undated = f" {outlook.undated:,} claims with no date are not shown." * bool(outlook.undated and periods)
        self.verdict.setText(f"The table continues the Nevada chart: its shaded columns are forecast.{undated}")
