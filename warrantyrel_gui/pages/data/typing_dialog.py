"""Typing or pasting a small life table."""

import csv
import io

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.vocabulary import is_state_word, to_flag
from warrantyrel_gui.widgets.basics import column, label, may_discard

_HEADERS = {
    "Time": "Age or usage",
    "State": "F or S",
    "Count": "How many",
    "Last inspected": "Last seen working",
    "Group": "Group",
}
_SPARE_ROWS = 12
_MOST_ROWS = 5000


class _Cells(QTableWidget):
    """Enter goes to the next row, as in a spreadsheet, and never presses OK."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.setCurrentCell(self.currentRow() + 1, self.currentColumn())
        else:
            super().keyPressEvent(event)


class TypingDialog(QDialog):
    def __init__(self, parent: QWidget, sheet: Sheet | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Type a life table")
        self.table = _Cells(_SPARE_ROWS, len(_HEADERS))
        self.problem = label(look="heading")
        self.table.setAccessibleName("Life table")
        self.table.setHorizontalHeaderLabels(list(_HEADERS.values()))
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.itemChanged.connect(self._keep_spare_rows)
        QShortcut(QKeySequence.StandardKey.Paste, self.table, self._paste)
        QShortcut(QKeySequence.StandardKey.Delete, self.table, self._delete)
        QShortcut(QKeySequence("Ctrl+Return"), self, self._accept_if_sound)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self._accept_if_sound)
        self.buttons.rejected.connect(self.reject)
        hint = (
            "One row for each age: F for units that failed at it, S for units still working at it. The other columns "
            "may be left empty. Give “last seen working” for a failure that was found at an inspection. Cells can be "
            "pasted from a spreadsheet. Ctrl+Enter finishes."
        )
        self.setLayout(column(label(hint, "muted"), self.table, self.problem, self.buttons, margin=12))
        self.resize(640, 500)
        if sheet is not None:
            places = [list(_HEADERS).index(header) for header in sheet.row(0)]
            for row in range(1, len(sheet)):
                for place, text in zip(places, sheet.row(row), strict=True):
                    self.table.setItem(row - 1, place, QTableWidgetItem(text))
        self.table.setCurrentCell(0, 0)
        self._opened_with = self.text()

    def reject(self) -> None:
        if self.text() == self._opened_with or may_discard(self, "what you have typed"):
            super().reject()

    def _keep_spare_rows(self, item: QTableWidgetItem) -> None:
        self.table.setRowCount(max(self.table.rowCount(), item.row() + _SPARE_ROWS))

    def _paste(self) -> None:
        rows = list(csv.reader(io.StringIO(QApplication.clipboard().text()), delimiter="\t"))
        top = max(self.table.currentRow(), 0)
        left = max(self.table.currentColumn(), 0)
        if top + len(rows) > _MOST_ROWS or left + max(map(len, rows), default=0) > len(_HEADERS):
            self.problem.setText("That does not fit here. Close this and choose Paste, which takes any table.")
            return
        self.table.setRowCount(max(self.table.rowCount(), top + len(rows)))
        for row, cells in enumerate(rows, top):
            for place, text in enumerate(cells, left):
                self.table.setItem(row, place, QTableWidgetItem(text))

    def _delete(self) -> None:
        for item in self.table.selectedItems():
            item.setText("")

    def _rows(self) -> list[list[str]]:
        items = (
            [self.table.item(row, place) for place in range(len(_HEADERS))] for row in range(self.table.rowCount())
        )
        return [[item.text().strip() if item else "" for item in row] for row in items]

    def _accept_if_sound(self) -> None:
        self.buttons.setFocus()
        rows = self._rows()
        for row, (time, state, count, last, _) in enumerate(rows):
            sound = (
                is_number(time),
                is_state_word(state) or to_flag(state) is not None,
                not count or is_number(count),
                not last or is_number(last),
            )
            if any(rows[row]) and not all(sound):
                place = sound.index(False)
                self.table.setCurrentCell(row, place)
                self.table.setFocus()
                self.problem.setText(
                    f"Row {row + 1} needs {'F or S' if place == 1 else 'a number'} in the marked cell."
                )
                return
        self.accept() if any(map(any, rows)) else self.reject()

    def text(self) -> str:
        """As CSV, without the optional columns that are empty."""
        rows = [list(_HEADERS), *filter(any, self._rows())]
        used = [place for place in range(len(_HEADERS)) if any(cells[place] for cells in rows[1:])]
        text = io.StringIO()
        csv.writer(text).writerows([cells[place] for place in used] for cells in rows)
        return text.getvalue()
