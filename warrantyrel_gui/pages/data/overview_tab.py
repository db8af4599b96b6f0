"""The fleet at a glance, and as a Nevada chart."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from warrantyrel.base.text import counted
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.overview import ByMonth, by_month, missing_patterns
from warrantyrel.tables.roles import ROLES
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.plots import fleet_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import button, column, label, row
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class Overview:
    fleet: FirstFailures
    months: ByMonth | None
    nevada: list[list[str | int]]
    missing: list[list[str | int]]

    @classmethod
    def of(cls, fleet: FirstFailures) -> "Overview":
        missing: list[list[str | int]] = [["Missing fields", "Table", "Rows"]]
        for table in fleet.account.tables:
            for pattern in missing_patterns(table)[:30]:
                absent = [ROLES[role].label.lower() for role, present in pattern.present.items() if not present]
                missing.append([", ".join(absent).capitalize() or "Nothing missing", table.name, pattern.rows])
        months = by_month(fleet)
        return cls(fleet, months, months.nevada_rows() if months else [], missing)


class OverviewTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sales = Chart("Sales by month")
        self.claims = Chart("Claims by month")
        self.usage = Chart("Age and usage")
        self.missing = TextGrid("Missing fields", text_columns=2)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 6, 0, 0)
        for index, widget in enumerate((self.sales, self.usage, self.claims, self.missing)):
            grid.addWidget(widget, index // 2, index % 2)
            grid.setRowStretch(index // 2, 1)
            grid.setColumnStretch(index % 2, 1)

    def show_overview(self, overview: Overview) -> None:
        for chart, draw in ((self.sales, fleet_plots.sales), (self.claims, fleet_plots.claims)):
            if overview.months is None:
                chart.say(f"{chart.accessibleName()} need dates, which these data lack.")
            else:
                chart.draw(partial(draw, data=overview.months))
        if overview.fleet.rates.used.any():
            self.usage.draw(partial(fleet_plots.age_and_usage, fleet=overview.fleet))
        else:
            self.usage.say("No record has both an age and a usage.")
        self.missing.set_rows(overview.missing)


class NevadaTab(QWidget):
    def __init__(self, runner: TaskRunner) -> None:
        super().__init__()
        self._rows: list[list[str | int]] = []
        self.caption = label(look="muted")
        self.table = TextGrid("Nevada chart", stretch=None)
        self.table.setShowGrid(True)
        self.export_button = button(
            "Export…", lambda: export_rows(self, runner, "Nevada chart", lambda: self._rows, self.caption)
        )
        top = row(self.caption, self.export_button)
        top.setStretch(0, 1)
        layout = column(top, self.table)
        layout.setContentsMargins(0, 8, 0, 0)
        self.setLayout(layout)

    def show_overview(self, overview: Overview) -> None:
        self._rows = overview.nevada
        months = overview.months
        caption = "These data have no dates, so they cannot be shown as a Nevada chart."
        if months is not None:
            caption = "First claims under warranty, by month of sale (down) and month of claim (across)."
            if months.estimated.any():
                caption += " Some sales are estimated from the sales lag."
            if months.left_out:
                caption += f" {counted(months.left_out, 'claim')} with a date missing cannot be shown."
        self.caption.setText(caption)
        self.table.set_rows(self._rows or [[]])
        self.export_button.setEnabled(months is not None)
