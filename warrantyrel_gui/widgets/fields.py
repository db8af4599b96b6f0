"""One control for one setting. Each shows a value when told to, and speaks only when the user changes it."""

import re
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QWheelEvent
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QComboBox, QLineEdit, QRadioButton, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import LISTS, Option
from warrantyrel.tables.dates import DAYS_IN
from warrantyrel.tables.numbers import to_number
from warrantyrel_gui import theme
from warrantyrel_gui.widgets.basics import column, label, literal, tip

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


def typed_number(text: str) -> float:
    """60,000 is sixty thousand, as the window itself writes it; 1,5 can only be one and a half."""
    for mark in ("point", "comma"):
        value = to_number(text.strip(), mark)
        if value is not None and value == value:
            return value
    raise InputError(f"{text.strip()!r} is not a number.")


class Combo(QComboBox):
    def __init__(self, name: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def offer(self, choices: Mapping[Any, str]) -> None:
        if [(self.itemData(at), self.itemText(at)) for at in range(self.count())] != list(choices.items()):
            self.clear()
            for value, text in choices.items():
                self.addItem(text, value)
            self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 500))

    def choose(self, value: Any) -> None:
        self.setCurrentIndex(next((at for at in range(self.count()) if self.itemData(at) == value), -1))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past a setting must not change it."""
        event.ignore()


class Field(QWidget):
    edited = Signal(object)

    def __init__(self, title: str, control: QWidget, hint: str = "", look: str = "muted") -> None:
        super().__init__()
        self.title = label(title, look)
        self.note = label(look="small")
        # Showing a widget that has no parent yet would open it as a window of its own.
        if not title:
            self.title.hide()
        self.note.hide()
        control.setAccessibleName(title or control.accessibleName())
        self.setToolTip(tip(hint[:1].upper() + hint[1:]))
        self.setLayout(column(self.title, control, self.note, spacing=2))

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def set_note(self, text: str) -> None:
        self.note.setText(text)
        self.note.setVisible(bool(text))


class ChoiceField(Field):
    def __init__(self, title: str, choices: Mapping[Any, str], hint: str = "") -> None:
        self.combo = Combo()
        super().__init__(title, self.combo, hint)
        self.combo.offer(choices)
        self.combo.setPlaceholderText("Choose…")
        self.combo.activated.connect(self._chosen)

    def _chosen(self) -> None:
        self.edited.emit(self.combo.currentData())

    def show_value(self, value: Any) -> None:
        self.combo.choose(value)

    def set_asking(self, asking: bool) -> None:
        self.combo.setProperty("asking", asking)
        self.combo.style().unpolish(self.combo)
        self.combo.style().polish(self.combo)


class RadioField(Field):
    """All the choices in plain sight. None of them need be chosen."""

    def __init__(self, title: str, choices: Mapping[str, str], hint: str = "") -> None:
        box = QWidget()
        super().__init__(title, box, hint, look="heading")
        self.buttons = {value: QRadioButton(literal(text)) for value, text in choices.items()}
        self.captions = {value: label(look="small") for value in choices}
        self._group = QButtonGroup(self)
        layout = column(spacing=2)
        for index, value in enumerate(choices):
            self._group.addButton(self.buttons[value], index)
            self.captions[value].setContentsMargins(20, 0, 0, 2)
            layout.addWidget(self.buttons[value])
            layout.addWidget(self.captions[value])
            self.captions[value].hide()
        box.setLayout(layout)
        self._group.idClicked.connect(self._clicked)

    def _clicked(self, index: int) -> None:
        self.edited.emit(list(self.buttons)[index])

    def show_value(self, value: Any) -> None:
        self._group.setExclusive(False)
        for each, radio in self.buttons.items():
            radio.setChecked(each == value)
        self._group.setExclusive(True)


class SwitchField(Field):
    def __init__(self, title: str, hint: str = "") -> None:
        self.box = QCheckBox(literal(title))
        super().__init__("", self.box, hint)
        self.box.clicked.connect(self._clicked)

    def _clicked(self) -> None:
        self.edited.emit(self.box.isChecked())

    def show_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class TextField(Field):
    """Empty means None."""

    def __init__(self, title: str, hint: str = "", placeholder: str = "") -> None:
        self.edit = QLineEdit()
        super().__init__(title, self.edit, hint)
        self.edit.setPlaceholderText(placeholder)
        self._shown = ""
        self.edit.editingFinished.connect(self._finished)
        self.edit.textEdited.connect(lambda: self.set_note(""))

    def _finished(self) -> None:
        if self.edit.text() != self._shown:
            try:
                value = self._read(self.edit.text().strip())
            except InputError as error:
                self.edit.setText(self._shown)
                self.set_note(f"Not changed. {error}")
                self.note.setStyleSheet(f"color: {theme.colours().problem_edge}")
            else:
                self._shown = self.edit.text()
                self.set_note("")
                self.edited.emit(value)

    def hideEvent(self, event: QHideEvent) -> None:
        self.set_note("")

    def _read(self, text: str) -> Any:
        return text or None

    def _write(self, value: Any) -> str:
        return str(value)

    def show_value(self, value: Any) -> None:
        text = "" if value is None else self._write(value)
        if text != self._shown:
            self._shown = text
            self.edit.setText(text)
            self.set_note("")


class NumberField(TextField):
    """Empty means `default`. An option that lies between 0 and 1 is shown in percent."""

    def __init__(self, option: Option, default: float | None, placeholder: str = "") -> None:
        self._factor: float = 100 if option.limits == (0, 1) else 1
        super().__init__(option.label + " (%)" * (self._factor > 1), option.help, placeholder)
        self._option = option
        self._default = default
        self._digits = 12

    def set_unit(self, name: str, length: float) -> None:
        """It is typed and shown in a unit that is so many of the setting's own."""
        self._factor = 1 / length
        self._digits = 12 if length == 1 else 4
        self.title.setText(f"{self._option.label} ({name})")

    def _read(self, text: str) -> Any:
        if not text:
            return self._default
        value = typed_number(text.rstrip("%")) / self._factor
        least = 0 if self._option.from_zero else 50
        if self._factor > 1 and not least / 100 <= value < 1:
            raise InputError(f"Give a percentage from {least} to below 100.")
        whole = self._option.kind == "whole" and value.is_integer()
        self._option.check(int(value) if whole else value)
        return int(value) if whole else value

    def _write(self, value: Any) -> str:
        return f"{value * self._factor:.{self._digits}g}"


class RangeField(TextField):
    """Two numbers, as in "1.5 to 3"."""

    def __init__(self, option: Option, placeholder: str = "") -> None:
        super().__init__(option.label, option.help, placeholder)
        self._option = option

    def _read(self, text: str) -> Any:
        if not text:
            return None
        parts = re.split(r"\s*(?:to|\.\.|[-–;]|,\s|\s)\s*", text)
        parts = parts if len(parts) > 1 else text.split(",")
        if len(parts) != 2:
            raise InputError("Give two numbers, such as 1.5 to 3.")
        value = tuple(map(typed_number, parts))
        self._option.check(value)
        return value

    def _write(self, value: Any) -> str:
        return "{:g} to {:g}".format(*value)


class ListField(TextField):
    """Its items are typed as the command line takes them, with semicolons between."""

    def __init__(self, option: Option) -> None:
        super().__init__(option.label, option.help, option.blank or f"{option.form or 'N'}; …")
        self._option = option

    def _read(self, text: str) -> Any:
        return self._option.read_list([word.strip() for word in text.split(";") if word.strip()])

    def _write(self, value: Any) -> str:
        return "; ".join(self._option.words(value))


def field_for(option: Option, default: Any = None) -> Field:
    if option.kind == "choice":
        return ChoiceField(option.label, option.choices, option.help)
    if option.kind == "switch":
        return SwitchField(option.label, option.help)
    if option.kind == "text":
        return TextField(option.label, option.help, option.blank)
    if option.kind in LISTS:
        return ListField(option)
    return RangeField(option, option.blank) if option.kind == "range" else NumberField(option, default, option.blank)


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
