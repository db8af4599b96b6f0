"""The tabs that only one life model has: its failure modes, and the plane of age and usage."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QGridLayout, QTableWidget, QTableWidgetItem, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import folded, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.fit import Band
from warrantyrel.models.curves import Shown
from warrantyrel.models.modes.analysis import horizon_of, without
from warrantyrel.models.modes.problem import MODE_DISTRIBUTIONS, ModesSettings
from warrantyrel.models.result import shown_unit
from warrantyrel.models.summary import own_tables
from warrantyrel.models.two_d.analysis import Plane, share_sentence
from warrantyrel_gui.document import Document
from warrantyrel_gui.plots import life_plots
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, clear, column, holding, label, literal, row, tip
from warrantyrel_gui.widgets.fields import Combo, NumberField
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain

_MOVES = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Down: (0, -1), Qt.Key.Key_Up: (0, 1)}
_STEPS = 80
_NAME = "modes"


class PlaneTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._plane: Plane | None = None
        self._move: Callable[[float, float], None] | None = None
        self.corner = (1.0, 1.0)
        self.chart = Chart("Age and usage")
        self.answer = label(look="heading")
        self.note = label(look="small")
        self.age, self.usage = (NumberField(Option(name, "", "number"), None) for name in ("Age limit", "Usage limit"))
        self.age.edited.connect(lambda age: self.move_to(age or self.corner[0], self.corner[1]))
        self.usage.edited.connect(lambda usage: self.move_to(self.corner[0], usage or self.corner[1]))
        self.reset_button = button("Back to the warranty", self._reset)
        below = row(column(self.answer, self.note, spacing=1), self.age, self.usage, self.reset_button, spacing=10)
        below.setStretch(0, 1)
        below.setAlignment(self.reset_button, Qt.AlignmentFlag.AlignBottom)
        for field in (self.age, self.usage):
            field.setFixedWidth(15 * self.fontMetrics().horizontalAdvance("x"))
        self.answer.setFixedHeight(2 * self.fontMetrics().lineSpacing())
        self.setLayout(column(self.chart, below, spacing=2))

    def show_plane(self, plane: Plane) -> None:
        same = self._plane is not None and self._plane.corner == plane.corner
        self._plane = plane
        unit = shown_unit(plane.quick)
        self.age.set_unit(unit.name, unit.length)
        self._move = None
        self.move_to(*(self.corner if same else plane.corner))
        self.chart.draw(self._draw)

    def _draw(self, canvas: LiveCanvas) -> None:
        assert self._plane is not None
        life_plots.plane(canvas, self._plane)
        self._move = life_plots.movable_box(canvas, self.corner, self._dragged)
        canvas.on_key = self._key

    def _reset(self) -> None:
        assert self._plane is not None
        self.move_to(*self._plane.corner)

    def _dragged(self, age: float, usage: float) -> None:
        assert self._plane is not None
        inside = (min(max(value, size / 200), size) for value, size in zip((age, usage), self._plane.size, strict=True))
        self.move_to(*(float(f"{value:.3g}") for value in inside))

    def _key(self, key: Qt.Key) -> bool:
        assert self._plane is not None
        if key in _MOVES:
            steps = zip(self.corner, _MOVES[key], self._plane.size, strict=True)
            self._dragged(*(value + way * size / _STEPS for value, way, size in steps))
        return key in _MOVES

    def move_to(self, age: float, usage: float) -> None:
        plane = self._plane
        self.corner = (age, usage)
        assert plane is not None
        self.age.show_value(float(f"{age:.6g}"))
        self.usage.show_value(float(f"{usage:.6g}"))
        self.answer.setText(share_sentence(plane.quick, age, usage))
        beyond = age > plane.corner[0] * 1.001 or usage > plane.corner[1] * 1.001
        hint = "Drag the green corner, or click the plot and use the arrow keys."
        self.note.setText("Beyond the data: this rests on the model alone. Wald bounds." if beyond else hint)
        self.reset_button.setEnabled(self.corner != plane.corner)
        if self._move is not None:
            self._move(age, usage)


def _short(name: str) -> str:
    return name if len(name) <= 16 else name[:15] + "…"


class CodesDialog(QDialog):
    """Codes that are given one name become one mode."""

    def __init__(self, parent: QWidget, fleet: FirstFailures, settings: ModesSettings) -> None:
        super().__init__(parent)
        self.setWindowTitle("Group failure codes into modes")
        self._fleet = fleet
        claims = np.bincount(fleet.claims.code, fleet.claims.count, len(fleet.codes))
        names = settings.names_in(fleet)
        self._codes = list(names)
        self.table = QTableWidget(len(names), 3)
        self.table.setAccessibleName("Failure codes")
        self.table.setHorizontalHeaderLabels(["Failure code", "Failures", "Mode (type to change)"])
        self.table.verticalHeader().hide()
        self.table.setTabKeyNavigation(False)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.setColumnWidth(0, 190)
        for line, (code, name) in enumerate(names.items()):
            for at, text in enumerate((fleet.codes[code], f"{claims[code]:,.0f}", name)):
                item = QTableWidgetItem(text)
                if at < 2:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                self.table.setItem(line, at, item)
        self.table.setCurrentCell(0, 2)
        self.table.itemChanged.connect(self._spread)
        self.problem = label()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self._accept)
        self.buttons.rejected.connect(self.reject)
        hint = label(
            "Codes with the same name in the last column form one mode. Select several rows to name them at once."
        )
        self.setLayout(column(hint, self.table, self.problem, self.buttons, margin=12))
        self.resize(520, 420)

    def _spread(self, changed: QTableWidgetItem) -> None:
        for selected in self.table.selectedItems() if changed.isSelected() else ():
            if (item := self.table.item(selected.row(), 2)) and item.text() != changed.text():
                item.setText(changed.text())

    def codes(self) -> tuple[tuple[str, str], ...]:
        items = [self.table.item(line, 2) for line in range(len(self._codes))]
        names = [self._fleet.codes[code] for code in self._codes]
        return tuple(
            (name, (item.text().strip() if item else "") or name) for name, item in zip(names, items, strict=True)
        )

    def _accept(self) -> None:
        try:
            ModesSettings(codes=self.codes()).modes_in(self._fleet)
        except InputError as error:
            self.problem.setText(explain(error))
        else:
            self.accept()


class ModesField(QWidget):
    """Each mode's distribution, and the way to the grouping."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.combos: dict[str, Combo] = {}
        self.group_button = button("Group codes…", self._ask)
        self._grid = QGridLayout()
        self._grid.setSpacing(3)
        self.setLayout(column(row(label("Modes", "heading"), STRETCH, self.group_button), self._grid, spacing=3))

    def refresh(self) -> None:
        fleet = self._document.built.first_failures
        try:
            modes = self._document.settings(_NAME).modes_in(fleet) if fleet else []
        except InputError:
            modes = []
        if [mode.name for mode in modes] != list(self.combos):
            clear(self._grid)
            self.combos = {mode.name: Combo(f"Distribution of {mode.name}") for mode in modes}
            for line, (name, combo) in enumerate(self.combos.items()):
                combo.offer(MODE_DISTRIBUTIONS)
                combo.activated.connect(partial(self._chosen, name))
                title = label(_short(name), wrap=False)
                title.setToolTip(tip(name))
                self._grid.addWidget(title, line, 0)
                self._grid.addWidget(combo, line, 1)
        for mode in modes:
            self.combos[mode.name].choose(mode.distribution)

    def _chosen(self, name: str, index: int) -> None:
        others = [pair for pair in self._document.settings(_NAME).modes if folded(pair[0]) != folded(name)]
        self._document.set_settings(_NAME, modes=(*others, (name, list(MODE_DISTRIBUTIONS)[index])))

    def _ask(self) -> None:
        fleet = self._document.built.first_failures
        settings = self._document.settings(_NAME)
        if fleet is None:
            return
        dialog = CodesDialog(self, fleet, settings)

        def regroup() -> None:
            grouped = ModesSettings(modes=settings.modes, codes=dialog.codes()).pruned(fleet)
            self._document.set_settings(_NAME, codes=grouped.codes, modes=grouped.modes)

        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(regroup)
        dialog.open()


def _what_is_left(shown: Shown, names: list[str]) -> tuple[Band | None, str]:
    rest = without(shown.result, names)
    result = shown.result
    if not names or rest is None:
        return (
            None,
            "With every mode designed out, nothing is left to fail." if names else "Tick the modes to design out.",
        )
    at = np.array([horizon_of(result, shown.fleet)])
    now = result.unreliability(at)
    then = rest.unreliability(at)
    sentence = (
        f"Reliability at {shown_unit(result).text(at[0])} would rise from {percent(1 - now.estimate[0])} to "
        f"{percent(1 - then.estimate[0])} ({percent(result.confidence)}: {percent(1 - then.upper[0])} to "
        f"{percent(1 - then.lower[0])})."
    )
    return rest.unreliability(shown.curves.failed.at, sketch=True), sentence


class ModesTab(QWidget):
    def __init__(self, runner: TaskRunner, pareto: Chart) -> None:
        super().__init__()
        self._runner = runner
        self._shown: Shown | None = None
        self.boxes: dict[str, QCheckBox] = {}
        self.chart = Chart("Designed out")
        self.table = TextGrid("Failure modes")
        self.answer = label(look="heading")
        self._choices = QGridLayout()
        self._choices.setContentsMargins(0, 0, 0, 0)
        choices = row(label("Design out:", "heading", wrap=False), holding(self._choices), STRETCH, spacing=10)
        self.setLayout(column(Divided(row(pareto, self.chart), column(choices, self.answer, self.table, spacing=4))))

    def show_fit(self, shown: Shown) -> None:
        self._shown = shown
        self.table.set_rows(own_tables(shown.result, shown.curves.unit)["Failure modes"], visible=4)
        if list(self.boxes) != list(shown.result.parts):
            clear(self._choices)
            self.boxes = {name: QCheckBox(literal(_short(name))) for name in shown.result.parts}
            for index, box in enumerate(self.boxes.values()):
                box.setChecked(index == 0)
                box.clicked.connect(self._work)
                self._choices.addWidget(box, index // 6, index % 6)
        self._work()

    def _work(self) -> None:
        shown = self._shown
        names = [name for name, box in self.boxes.items() if box.isChecked()]
        assert shown is not None

        def done(found: tuple[Band | None, str]) -> None:
            name = "Without " + (names[0] if len(names) == 1 else "those modes")
            self.chart.draw(partial(life_plots.designed_out, curves=shown.curves, rest=found[0], name=name))
            self.answer.setText(found[1])

        def failed(error: Exception) -> None:
            self.chart.say(explain(error))

        self.answer.setText("…")
        self._runner.submit("design out", "Designing out", partial(_what_is_left, shown, names), done, failed)
