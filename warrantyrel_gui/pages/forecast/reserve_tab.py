"""What finance books: the reserve, its cross-check, and its roll-forward since the last refresh."""

from functools import partial

from warrantyrel.analyses.forecast.ledger import RollForward, movement_rows
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.project.findings import Findings
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.forecast.tabs import WorkingTab
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.widgets.fields import Combo


def _work_out(findings: Findings) -> tuple[str, RollForward | None]:
    whole = WholeForecast(findings)
    return whole.money.cross_check(), whole.roll_forward


class ReserveTab(WorkingTab):
    name = "Reserve"
    work = staticmethod(_work_out)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._rolled: RollForward | None = None
        self.view = Combo("What is shown")
        self.view.offer(
            {"reserve": "The reserve now", "whole": "Roll-forward", "lot": "Change by lot", "code": "Change by code"}
        )
        self.view.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        self.view.activated.connect(self._fill)
        self._outlook: Outlook | None = None
        self._cross_check = ""
        self._lay_out(self.chart, self.view)

    def show_found(self, outlook: Outlook, found: tuple[str, RollForward | None]) -> None:
        self._outlook = outlook
        self._cross_check, self._rolled = found
        self.view.setVisible(self._rolled is not None)
        self._fill()

    def _fill(self) -> None:
        if self._outlook is None:
            return
        rolled = self._rolled
        view = self.view.currentData()
        if rolled is None or view == "reserve":
            self._show_reserve(self._outlook)
            return
        movements = rolled.by_code if view == "code" else rolled.by_lot
        self.verdict.setText(rolled.verdict())
        changes = {name: each.change for name, each in movements.items()}
        self.chart.draw(
            partial(
                forecast_plots.amounts,
                by_name=changes,
                noun="Code" if view == "code" else "Month of sale",
                title="Change in estimate",
            )
        )
        self.table.set_rows(
            rolled.rows() if view == "whole" else movement_rows(movements, view.capitalize(), rolled.money), visible=6
        )
        self.table.show()

    def _show_reserve(self, outlook: Outlook) -> None:
        ledger = outlook.forecast.ledger
        hint = " After a refresh from new files, the roll-forward is shown here." * bool(ledger and not self._rolled)
        self.verdict.setText((self._cross_check + hint).strip())
        if ledger is None or not ledger.whole.reserve:
            self.chart.say(
                "The reserve by lot needs a forecast of all claims, with dates, costs and a warranty length."
            )
        else:
            reserves = {name: line.reserve for name, line in ledger.by_lot.items() if line.reserve}
            self.chart.draw(partial(forecast_plots.amounts, by_name=reserves, noun="Month of sale", title="Reserve"))
        self.table.set_rows(outlook.reserve_rows(), visible=6)
        self.table.show()
