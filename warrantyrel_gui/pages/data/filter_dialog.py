"""Choosing a column and some of its values: for a filter, or for a rule of cover."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLineEdit, QListWidget, QListWidgetItem, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.fleet.options import Filter, Span
from warrantyrel.fleet.rows import distinct_labels
from warrantyrel.fleet.views.factors import BLANK_GROUP
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.table import Table
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import Combo, WarrantyField

_MOST_LISTED = 3000
_MOST_LISTED_NUMBERS = 30


class FilterDialog(QDialog):
    title = "Add a filter"
    lead = "Keep only the rows where"

    def __init__(self, parent: QWidget, tables: Sequence[Table], *more: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(self.title)
        joined = {join.source for table in tables for join in table.joins}
        self._tables = [
            table for table in tables if table.kind not in ("ignore", "nevada", "exchange") and table.name not in joined
        ]
        self.column = Combo("Column")
        self.values = QListWidget()
        self.hint = label(look="muted")
        self.low = QLineEdit()
        self.high = QLineEdit()
        self.typed = QLineEdit()
        for edit, name in ((self.low, "From"), (self.high, "Up to"), (self.typed, "Values to keep")):
            edit.setAccessibleName(name)
            edit.textChanged.connect(self._check)
        self.column.offer({header: header for table in self._tables for header in table.headers})
        self.column.currentIndexChanged.connect(self._show_column)
        self.values.itemChanged.connect(self._check)
        ticks = row(button("All", lambda: self._tick(True)), button("None", lambda: self._tick(False)), STRETCH)
        self._ways = {
            "list": holding(column(self.values, ticks)),
            "range": holding(
                column(row(label("From", wrap=False), self.low, label("up to", wrap=False), self.high), STRETCH)
            ),
            "typed": holding(column(self.typed, STRETCH)),
        }
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.setLayout(
            column(
                label(self.lead, "heading"),
                self.column,
                self.hint,
                *self._ways.values(),
                *more,
                self.buttons,
                margin=12,
            )
        )
        self.resize(420, 400)
        units_first = sorted(self._tables, key=lambda table: table.kind == "claims")
        plain = [table.headers[at] for table in units_first for at in table.free_columns]
        self.column.choose(plain[0] if plain else self.column.itemData(0))
        self._show_column()

    def _show_column(self) -> None:
        header = self.column.currentData()
        columns = [table.cells(table.headers.index(header)) for table in self._tables if header in table.headers]
        sample = [text for cells in columns for text in cells.sample(40)]
        few = sum(len(cells.values) for cells in columns) <= _MOST_LISTED
        texts = (
            distinct_labels(text for cells in columns for text in cells.values[cells.used()].tolist()) if few else []
        )
        dates, numbers = (bool(sample) and sum(map(test, sample)) > 0.8 * len(sample) for test in (is_date, is_number))
        ranged = (dates and not numbers) or (numbers and not (few and len(texts) <= _MOST_LISTED_NUMBERS))
        self._way = "range" if ranged else "list" if few else "typed"
        self.hint.setText(
            {
                "list": "is one of those ticked:",
                "range": "lies in this range. Either end may be left empty."
                + " Write dates as 2024-03-31 or 2024-03." * dates,
                "typed": "is one of these, separated by commas:",
            }[self._way]
        )
        self.values.clear()
        for text in texts if self._way == "list" else []:
            item = QListWidgetItem(text or BLANK_GROUP)
            item.setData(Qt.ItemDataRole.UserRole, text)
            item.setCheckState(Qt.CheckState.Unchecked)
            self.values.addItem(item)
        for way, widget in self._ways.items():
            widget.setVisible(way == self._way)
        self._check()

    def _items(self) -> list[QListWidgetItem]:
        return [self.values.item(at) for at in range(self.values.count())]

    def _tick(self, ticked: bool) -> None:
        self.values.blockSignals(True)
        for item in self._items():
            item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.values.blockSignals(False)
        self.values.viewport().update()
        self._check()

    def _check(self) -> None:
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(self._is_complete())

    def _is_complete(self) -> bool:
        rule = self.filter()
        return bool(rule.values or rule.low or rule.high)

    def filter(self) -> Filter:
        header = self.column.currentData()
        if self._way == "range":
            return Filter(header, None, self.low.text().strip(), self.high.text().strip())
        if self._way == "typed":
            return Filter(header, tuple(filter(None, map(str.strip, self.typed.text().split(",")))))
        ticked = [item for item in self._items() if item.checkState() == Qt.CheckState.Checked]
        return Filter(header, tuple(item.data(Qt.ItemDataRole.UserRole) for item in ticked))


class RuleDialog(FilterDialog):
    title = "Add a rule of cover"
    lead = "Give a term of their own to the units or parts where"

    def __init__(self, parent: QWidget, tables: Sequence[Table]) -> None:
        self.length = WarrantyField()
        super().__init__(parent, tables, self.length)
        self.length.edit.textChanged.connect(self._check)

    def _is_complete(self) -> bool:
        """A bare number is not enough, since 60 days is seldom what is meant."""
        try:
            span = Span.parse(self.length.edit.text())
        except InputError:
            return False
        return (span.unit is not None or math.isinf(span.length)) and super()._is_complete()
