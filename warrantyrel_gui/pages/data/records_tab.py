"""The records at a glance: by month with their flaws, their missing fields, and as a Nevada chart."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from warrantyrel.base.errors import Flaw
from warrantyrel.base.text import counted, without_flags
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.fleet.views.overview import ByMonth, by_month, missing_patterns
from warrantyrel.tables.roles import ROLES
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.plots import fleet_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import button, clear, column, label, row, tip
from warrantyrel_gui.widgets.grids import TextGrid

_SOUND = "The check found no late, missing, unpriced or uncoded claims, and no change of names, prices or terms."


@dataclass(frozen=True)
class Overview:
    fleet: FirstFailures
    months: ByMonth | None
    nevada: list[list[str | int]]
    missing: list[list[str | int]]

    @classmethod
    def of(cls, fleet: FirstFailures, every_claim: Claims) -> "Overview":
        missing: list[list[str | int]] = [["Missing fields", "Table", "Rows"]]
        for table in fleet.account.tables:
            for pattern in missing_patterns(table)[:30]:
                absent = [ROLES[role].label.lower() for role, present in pattern.present.items() if not present]
                missing.append([", ".join(absent).capitalize() or "Nothing missing", table.name, pattern.rows])
        months = by_month(fleet, every_claim)
        return cls(fleet, months, months.nevada_rows() if months else [], missing)


class MonthsTab(QWidget):
    """`boxes` are those of the remedies, by their flaw's code."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.sales = Chart("Sales by month")
        self.claims = Chart("Claims by month")
        self.verdict = label(look="muted")
        self.boxes: dict[str, QCheckBox] = {}
        self._remedies = QGridLayout()
        layout = column(self.verdict, self._remedies, row(self.claims, self.sales), spacing=6)
        layout.setContentsMargins(0, 8, 0, 0)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def show_overview(self, overview: Overview) -> None:
        flaws = [each for each in overview.fleet.cautions if isinstance(each, Flaw)]
        for chart, draw in ((self.sales, fleet_plots.sales), (self.claims, fleet_plots.claims)):
            if overview.months is None:
                chart.say(f"{chart.accessibleName()} need dates, which these data lack.")
            else:
                chart.draw(partial(draw, data=overview.months, flaws=flaws))
        self.verdict.setText(_SOUND)
        self.verdict.setVisible(not flaws and overview.months is not None)
        clear(self._remedies)
        self.boxes = {flaw.code: self._box(flaw) for flaw in flaws if flaw.remedy}
        for place, box in enumerate(self.boxes.values()):
            self._remedies.addWidget(box, *divmod(place, 2))

    def _box(self, flaw: Flaw) -> QCheckBox:
        others = tuple(code for code in self._document.state.options.no_cure if code != flaw.code)
        box = QCheckBox(flaw.remedy)
        box.setChecked(flaw.is_cured)
        box.setToolTip(tip(without_flags(flaw.message)))
        box.clicked.connect(lambda on: self._document.set_options(no_cure=others if on else (*others, flaw.code)))
        return box


class FieldsTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.usage = Chart("Age and usage")
        self.missing = TextGrid("Missing fields", text_columns=2)
        layout = row(self.missing, self.usage)
        layout.setContentsMargins(0, 8, 0, 0)
        self.setLayout(layout)

    def show_overview(self, overview: Overview) -> None:
        self.usage.setVisible(bool(overview.fleet.rates.used.any()))
        if overview.fleet.rates.used.any():
            self.usage.draw(partial(fleet_plots.age_and_usage, fleet=overview.fleet))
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
