"""What was made of a table's habits, statuses and states, each with the control that overrules it."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QScrollArea, QWidget

from warrantyrel.base.text import counted
from warrantyrel.tables.table import CHART_ROLES, HABITS, MEANINGS, Table, Word
from warrantyrel_gui.widgets.basics import STRETCH, column, holding, label, literal, row, tip
from warrantyrel_gui.widgets.fields import ChoiceField, Combo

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
