"""The loaded tables, one at a time: how each was read, and the means to correct that."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLayout, QScrollArea, QSpinBox, QWidget

from warrantyrel.base.settings import options_of
from warrantyrel.base.text import counted, without_flags
from warrantyrel.project.state import Input
from warrantyrel.tables.encoding import CODE_PAGES
from warrantyrel.tables.roles import TABLE_KINDS
from warrantyrel.tables.table import CHART_ROLES, HABITS, MEANINGS, Choices, Table, Word
from warrantyrel_gui.document import Document
from warrantyrel_gui.opening import Opening
from warrantyrel_gui.pages.data.preview import Preview
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, literal, row, tip
from warrantyrel_gui.widgets.fields import ChoiceField, Combo, Field

_ACROSS = 4
_TALLEST = 150


class ReadingsPanel(QScrollArea):
    """`chosen` gives a field of `Choices` and its new value."""

    chosen = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.controls: dict[str, QWidget] = {}
        self.hide()

    def show_table(self, table: Table) -> None:
        habits = [habit for habit in HABITS if habit in table.habits or habit in table.read_as.as_written]
        self.controls = {habit: self._habit_box(table, habit) for habit in habits}
        parts: list[QWidget] = list(self.controls.values())
        if table.chart_lines:
            parts.append(self._chart_roles(table))
        for header in dict.fromkeys(word.column for word in table.words):
            words = [word for word in table.words if word.column == header]
            title = "What the words in “{}” mean:" if words[0].is_state else "Claims that count, by “{}”:"
            grid = QGridLayout()
            grid.setContentsMargins(0, 0, 0, 0)
            grid.setHorizontalSpacing(24)
            grid.setColumnStretch(_ACROSS, 1)
            for place, word in enumerate(words):
                self.controls[word.text] = (self._state_field if word.is_state else self._status_box)(table, word)
                grid.addWidget(self.controls[word.text], *divmod(place, _ACROSS))
            parts += [label(title.format(header), wrap=False), holding(grid)]
        content = holding(column(*parts, STRETCH, spacing=3))
        # The control that asked for this may still be inside its own signal.
        if old := self.takeWidget():
            old.deleteLater()
        self.setWidget(content)
        self.setFixedHeight(min(content.sizeHint().height(), _TALLEST))
        self.setVisible(bool(parts))

    def _habit_box(self, table: Table, habit: str) -> QCheckBox:
        others = tuple(each for each in table.read_as.as_written if each != habit)
        box = QCheckBox(HABITS[habit])
        box.setChecked(habit in table.habits)
        box.clicked.connect(lambda on: self.chosen.emit("as_written", others if on else (*others, habit)))
        return box

    def _chart_roles(self, table: Table) -> QWidget:
        """A chart may have a hundred columns, so one pair of pickers serves them all."""
        roles = {line.heading: line.role for line in table.chart_lines}
        heading = Combo("Heading in the chart")
        heading.offer({each: each[:30] for each in roles})
        role = Combo("What it holds")
        role.offer(CHART_ROLES)
        for combo in (heading, role):
            combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        heading.currentIndexChanged.connect(lambda: role.choose(roles[heading.currentData()]))
        of_interest = [*reversed(list(table.read_as.columns)), *(each for each in roles if not roles[each]), *roles]
        heading.choose(next(each for each in of_interest if each in roles))
        role.choose(roles[heading.currentData()])
        role.activated.connect(lambda: self._give_role(table, heading.currentData(), role.currentData()))
        self.controls |= {"heading": heading, "role": role}
        return holding(row(label("The cells under", wrap=False), heading, label("are", wrap=False), role, STRETCH))

    def _give_role(self, table: Table, heading: str, role: str) -> None:
        is_unique = role in ("lot", "count")
        others = {
            each: given
            for each, given in table.read_as.columns.items()
            if each != heading and not (is_unique and given == role)
        }
        self.chosen.emit("columns", others | {heading: role})

    def _status_box(self, table: Table, word: Word) -> QCheckBox:
        box = QCheckBox(f"{literal(word.text[:30])} ({word.rows:,})")
        box.setToolTip(tip(f"Whether the {counted(word.rows, 'row')} with “{word.text}” count as failures"))
        box.setChecked(word.meaning == "counts")
        box.clicked.connect(lambda on: self._give_meaning(table, word, "counts" if on else "left-out"))
        return box

    def _state_field(self, table: Table, word: Word) -> ChoiceField:
        field = ChoiceField(
            f"{word.text[:30]} ({word.rows:,})", {each: MEANINGS[each] for each in ("failed", "running")}
        )
        field.show_value(word.meaning or None)
        field.set_asking(not word.meaning)
        field.edited.connect(partial(self._give_meaning, table, word))
        return field

    def _give_meaning(self, table: Table, word: Word, meaning: str) -> None:
        self.chosen.emit("words", {**table.read_as.words, word.text.lower(): meaning})


class TablesTab(QWidget):
    add_requested = Signal()
    paste_requested = Signal()
    type_requested = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._known: set[str] = set()
        self.which = Combo("Table")
        self.preview = Preview()
        self.notes = label(look="muted")
        self.readings = ReadingsPanel()
        self.readings.chosen.connect(self._choose)
        self.which.activated.connect(self.refresh)
        self.preview.roles.role_chosen.connect(self._set_role)
        self.fields = {"kind": ChoiceField("This table is", TABLE_KINDS)}
        self.fields |= {
            name: ChoiceField(each.label, each.choices, each.help) for name, each in options_of(Choices).items()
        }
        for name, field in self.fields.items():
            field.combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
            field.edited.connect(partial(self._choose, name))
        self.header_row = QSpinBox()
        self.header_row.setSpecialValueText("None")
        self.header_row.setKeyboardTracking(False)
        self.header_row.valueChanged.connect(partial(self._choose, "header_row"))
        self._header_field = Field("Header row", self.header_row)
        self.encoding = ChoiceField("Text encoding", CODE_PAGES, "change it if accents or other alphabets look wrong")
        self.encoding.combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        self.encoding.edited.connect(lambda encoding: Opening(document).set_encoding(self.index, encoding))
        self.edit_button = button("Edit…", lambda: self.type_requested.emit(self._input))
        self.reset_button = button("Detect again", lambda: document.set_choices(self.index, Choices()))
        self.remove_button = button("Remove", lambda: document.remove(self.index))
        top = row(self.which, self.edit_button, self.reset_button, self.remove_button, STRETCH)
        top.setStretch(0, 6)
        top.addWidget(button("Add files…", self.add_requested.emit))
        top.addWidget(button("Paste", self.paste_requested.emit))
        top.addWidget(button("Type…", partial(self.type_requested.emit, None)))
        kind, *spelling = self.fields.values()
        layout = column(
            top,
            row(kind, self._header_field, *spelling, self.encoding, STRETCH, spacing=10),
            self.notes,
            self.readings,
            self.preview,
        )
        layout.setContentsMargins(0, 8, 0, 0)
        layout.setStretch(4, 1)
        self.setLayout(layout)

    @property
    def index(self) -> int:
        """The shown table's place in the document, which may have changed since it was built."""
        sheet = self._document.built.inputs[self.which.currentIndex()].sheet
        return next(at for at, each in enumerate(self._document.state.inputs) if each.sheet is sheet)

    @property
    def _input(self) -> Input:
        return self._document.state.inputs[self.index]

    def _choose(self, name: str, value: Any) -> None:
        self._document.set_choices(self.index, replace(self._input.choices, **{name: value}))

    def _set_role(self, index: int, role: str) -> None:
        header = self._document.built.tables[self.which.currentIndex()].headers[index]
        others = {name: given for name, given in self._input.choices.columns.items() if not role or given != role}
        self._choose("columns", others | {header: role})

    def show_built(self) -> None:
        """Go to a table that has a question, else to one that is new, else stay."""
        built = self._document.built
        shown = self.which.currentData()
        names = [table.name for table in built.tables]
        self.which.offer(
            {
                table.name: f"{table.name}  –  {TABLE_KINDS[table.kind]}, {counted(len(table.rows), 'row')}"
                for table in built.tables
            }
        )
        asking = [table.name for table in built.tables if table.questions]
        new = [table.name for table in built.tables if table.name not in self._known and table.kind != "ignore"]
        self._known = set(names)
        self.which.choose(
            next(iter([*([shown] if shown in asking else asking), *new, *([shown] if shown in names else names)]))
        )
        self.refresh()

    def refresh(self) -> None:
        built = self._document.built
        at = self.which.currentIndex()
        table = built.tables[at]
        source = built.inputs[at]
        asked = {question.about for question in table.questions}
        for name, field in self.fields.items():
            value = getattr(table.read_as, name)
            field.show_value(value)
            field.setVisible(value is not None or name in asked)
            field.set_asking(name in asked)
        self.header_row.blockSignals(True)
        self.header_row.setMaximum(min(len(table.sheet), 9999))
        self.header_row.setValue(table.read_as.header_row or 0)
        self.header_row.blockSignals(False)
        self._header_field.setVisible(table.kind != "nevada")
        self.encoding.setVisible(bool(table.sheet.encoding) and not table.sheet.encoding.startswith("utf"))
        self.encoding.show_value(table.sheet.encoding)
        self.edit_button.setVisible(source.typed)
        self.reset_button.setVisible(source.choices != Choices())
        notes = ["Read with the corrections that you made to an earlier file with these headers."] * source.recalled
        self.notes.setText(without_flags(" ".join([*notes, *table.how_read])))
        self.notes.setVisible(bool(self.notes.text()))
        self.readings.show_table(table)
        # While this tab is out of sight, Qt would keep room for the controls that have just been hidden.
        for layout in self.findChildren(QLayout):
            layout.invalidate()
        self.updateGeometry()
        entries = (
            built.first_failures.account.counting_every_claim.entries
            if built.first_failures and built.first_failures.has_units
            else ()
        )
        self.preview.show_table(table, [entry for entry in entries if entry.table is table])
