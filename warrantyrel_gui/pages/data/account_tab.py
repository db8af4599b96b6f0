"""The account of the rows, and the fleet at a glance."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from warrantyrel.base.text import counted
from warrantyrel.fleet.account import JUDGEMENTS, REASONS, Account, Entry, account_rows
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.overview import ByMonth, by_month, missing_patterns
from warrantyrel.tables.roles import ROLES
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.plots import fleet_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row
from warrantyrel_gui.widgets.grids import Grid, GridModel, TextGrid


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


class _EntryRows(GridModel):
    def __init__(self, entry: Entry) -> None:
        super().__init__(["Row", *entry.table.headers], len(entry.rows))
        self._entry = entry

    def text(self, row: int, column: int) -> str:
        line = int(self._entry.rows[row])
        return self._entry.table.sheet.columns[column - 1][line - 1] if column else str(line)


class AccountTab(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._account = Account()
        self.totals = TextGrid("Rows of each table")
        self.reasons = TextGrid("Reasons", 3, 1)
        self.rows = Grid("Rows")
        self.reasons.setSelectionBehavior(Grid.SelectionBehavior.SelectRows)
        self.reasons.setSelectionMode(Grid.SelectionMode.SingleSelection)
        self.effect = label()
        self.status = label(look="muted")
        self._clean = label("Every row is used just as it is.", "muted")
        self.put_back = {code: QCheckBox(f"Put back: {REASONS[code].label.split(',')[0]}") for code in JUDGEMENTS}
        for box in self.put_back.values():
            box.clicked.connect(self._put_back)
            # Else they widen the page until this tab is first opened.
            box.hide()
        self.export_button = button("Export these rows…", partial(self._export, everything=False))
        self.export_all_button = button("Export all reasons…", partial(self._export, everything=True))
        actions = row(self.effect, self.export_button, self.export_all_button)
        actions.setStretch(0, 1)
        self._details = holding(column(self.reasons, actions, self.rows))
        layout = column(
            self.totals,
            self._clean,
            self._details,
            row(*self.put_back.values(), STRETCH, self.status, spacing=14),
            spacing=8,
        )
        layout.setContentsMargins(0, 8, 0, 0)
        layout.setStretch(2, 1)
        layout.addStretch(0)
        self.setLayout(layout)

    def show_account(self, account: Account) -> None:
        self._account = account
        self.status.clear()
        totals: list[list[str | int]] = [["Table", "Rows in", "= Used", "+ Set aside"]]
        for table in account.tables:
            rows = account.rows_in(table)
            aside = account.set_aside(table)
            totals.append([table.name, rows, rows - aside, aside])
        self.totals.set_rows(totals, visible=4)
        reasons: list[list[str | int]] = [["Outcome", "Reason", "Table", "Rows"]]
        for entry in account.entries:
            outcome = "Set aside" if entry.set_aside else "Used, adjusted"
            reasons.append([outcome, entry.label[:1].upper() + entry.label[1:], entry.table.name, len(entry.rows)])
        self.reasons.set_rows(reasons, visible=6)
        self.reasons.selectionModel().currentRowChanged.connect(self._open_reason)
        self.reasons.selectRow(0)
        self._details.setVisible(bool(account.entries))
        self._clean.setVisible(not account.entries)
        put_back = self._document.state.options.put_back
        present = {entry.code for entry in account.entries}
        for code, box in self.put_back.items():
            box.setVisible(code in put_back | present)
            box.setChecked(code in put_back)

    @property
    def _entry(self) -> Entry:
        return self._account.entries[max(self.reasons.currentIndex().row(), 0)]

    def _open_reason(self) -> None:
        self.effect.setText(REASONS[self._entry.code].effect)
        self.rows.show_grid(_EntryRows(self._entry))
        self.rows.fit_columns()

    def _put_back(self) -> None:
        self._document.set_options(put_back=frozenset(code for code, box in self.put_back.items() if box.isChecked()))

    def _export(self, everything: bool) -> None:
        entries = self._account.entries if everything else [self._entry]
        export_rows(self, self._document.runner, "rows set aside", partial(account_rows, entries), self.status)
