"""One button that checks a fit by simulating from it."""

from functools import partial

from PySide6.QtWidgets import QWidget

from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.check import FLEETS, Check, check_by_simulation
from warrantyrel.models.result import Result
from warrantyrel.models.settings import Settings
from warrantyrel_gui.plots import life_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import button, column, label, row
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain

_PURPOSE = (
    "Can this method be trusted on data like yours? Simulate fleets from the fit, with your fleet's ages and the same "
    "gaps in their records, and see whether fitting them finds the truth again."
)


class CheckTab(QWidget):
    def __init__(self, runner: TaskRunner) -> None:
        super().__init__()
        self._runner = runner
        self._channel = f"check {id(self)}"
        self._work: partial[Check] | None = None
        self.button = button(f"Simulate {FLEETS} fleets", self._start, "primary")
        self.verdict = label()
        self.chart = Chart("Simulated fleets")
        self.table = TextGrid("Simulated fleets")
        top = row(self.verdict, self.button, spacing=16)
        top.setStretch(0, 1)
        layout = column(top, self.chart, self.table)
        layout.setContentsMargins(0, 8, 0, 0)
        self.setLayout(layout)
        self.forget()

    def forget(self) -> None:
        self._runner.drop(self._channel)
        self._work = None
        self._say("What the simulated fleets give will be shown here.")
        self.button.setEnabled(False)

    def offer(self, analysis: Analysis, fleet: FirstFailures, settings: Settings, result: Result) -> None:
        self.forget()
        self._work = partial(check_by_simulation, analysis, fleet, settings, result)
        self.button.setEnabled(True)

    def _say(self, message: str) -> None:
        self.verdict.setText(_PURPOSE)
        self.chart.say(message)
        self.table.hide()

    def _start(self) -> None:
        if self._work is not None:
            self._say("Simulating…")
            self._runner.submit(
                self._channel, "Simulating", self._work, self._show, lambda error: self._say(explain(error))
            )

    def _show(self, check: Check) -> None:
        self.verdict.setText(check.verdict())
        self.chart.draw(partial(life_plots.simulated_shares, check=check))
        self.table.set_rows(check.rows(), visible=8)
        self.table.show()
