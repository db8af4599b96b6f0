"""The control for a warranty's length."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from warrantyrel.tables.dates import DAYS_IN
from warrantyrel_gui.widgets.fields import Combo, Field

_USUAL_WARRANTIES = (
    "Unlimited",
    "6 months",
    "12 months",
    "18 months",
    "24 months",
    "36 months",
    "48 months",
    "60 months",
)


class WarrantyField(Field):
    """Pick a usual length or type any other."""

    def __init__(self) -> None:
        self.combo = Combo()
        super().__init__("Warranty length", self.combo, "such as 12 months, 90 days or 2 years")
        self.combo.setEditable(True)
        self.combo.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.combo.setCompleter(None)  # type: ignore[arg-type]
        self.combo.addItems(_USUAL_WARRANTIES)
        edit = self.combo.lineEdit()
        assert edit is not None
        self.edit = edit
        self._shown = ""
        self.combo.setCurrentIndex(-1)
        self.combo.activated.connect(self._finished)
        edit.editingFinished.connect(self._finished)

    def _finished(self) -> None:
        text = self.edit.text().strip()
        if text != self._shown:
            self._shown = text
            self.edited.emit(text or None)

    def show_value(self, value: Any) -> None:
        if (value or "") != self._shown:
            self._shown = value or ""
            self.combo.setCurrentIndex(self.combo.findText(self._shown, Qt.MatchFlag.MatchFixedString))
            self.edit.setText(self._shown)


def with_unit(length: str | None, age_unit: str) -> str | None:
    """A bare 24 is in the data's unit, which had better be seen if months were meant."""
    bare = length and length.replace(".", "", 1).isdecimal() and age_unit in DAYS_IN
    return f"{length} {age_unit}" if bare else length
