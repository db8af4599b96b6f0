"""The account of the rows."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from warrantyrel.fleet.account import JUDGEMENTS, REASONS, Account, Entry, account_rows
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row
from warrantyrel_gui.widgets.grids import Grid, GridModel, TextGrid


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
