"""The age-usage plane, with a warranty box whose corner the user moves."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from warrantyrel.base.settings import Option
from warrantyrel.models.result import shown_unit
from warrantyrel.models.two_d.analysis import Plane, share_sentence
from warrantyrel_gui.plots import model_plots
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.widgets.basics import button, column, label, row
from warrantyrel_gui.widgets.fields import NumberField

_MOVES = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Down: (0, -1), Qt.Key.Key_Up: (0, 1)}
_STEPS = 80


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
        model_plots.plane(canvas, self._plane)
        self._move = model_plots.movable_box(canvas, self.corner, self._dragged)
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
