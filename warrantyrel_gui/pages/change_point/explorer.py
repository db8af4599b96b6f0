"""The explorer: a line to drag along the hazard, and everything that follows it."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from warrantyrel.life.fit import Estimate
from warrantyrel.models.change_point.analysis import Scene, failed_of, hazard_of
from warrantyrel.models.rate_units import RateUnit
from warrantyrel_gui.plots import change_plots
from warrantyrel_gui.plots.canvas import Range, Trace
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.widgets.basics import Divided, button, column, holding, label, row
from warrantyrel_gui.widgets.grids import TextGrid

_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_PageDown: -10, Qt.Key.Key_PageUp: 10}
_SIDE_CHARACTERS = 62
_SIDE_SHARE = 0.53


class Explorer(QWidget):
    """The line always stands at one of the profile's candidates, whose fits are all known, so a move is a look-up.

    `placed` reports where the user has left it; None is the best point.
    """

    placed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.index = self._home = 0
        self._rates = RateUnit("", 1)
        self._level = ""
        self._ranges: tuple[Range, ...] = ()
        self._best: dict[str, Estimate] | None = None
        self._traces: dict[str, Trace] = {}
        self.lines: dict[str, tuple[LiveCanvas, Any]] = {}
        self.hazard = Chart("Hazard")
        self.likelihood = Chart("Profile likelihood")
        self.probability = Chart("Probability")
        self.table = TextGrid("The fit at the line")
        self.best_button = button("Back to the best point", lambda: self.placed.emit(None), "primary")
        self.log_age = QCheckBox("Logarithmic age")
        self.log_age.clicked.connect(self._draw)
        hint = label("Drag the line, or click the plot and use the arrow keys.", "small")
        head = row(hint, self.log_age)
        head.setStretch(0, 1)
        left = column(head, self.hazard, self.likelihood, spacing=0)
        left.setStretch(1, 5)
        left.setStretch(2, 3)
        side = holding(column(self.table, self.best_button, self.probability))
        side.setMinimumWidth(_SIDE_CHARACTERS * self.fontMetrics().horizontalAdvance("x"))
        layout = row(Divided(left, side, beside=True, share=_SIDE_SHARE))
        layout.setContentsMargins(0, 6, 0, 0)
        self.setLayout(layout)

    def show_scene(self, scene: Scene) -> None:
        """The profile is shown at once; its confidence set and bounds follow."""
        self.scene = scene
        self._ranges = ()
        self._best = None
        self.index = self._home = scene.profile.best
        self.log_age.setChecked(scene.is_early(self.age))
        self._draw()

    def show_conclusion(self, ranges: tuple[Range, ...], best: dict[str, Estimate] | None) -> None:
        assert self.scene is not None
        self._ranges = ranges
        self._best = best
        change = best and best["change_point"].estimate
        self._home = self.scene.profile.nearest(change) if change else self.scene.profile.best
        self.likelihood.draw(self._draw_likelihood)
        self._fill_table()

    def show_settings(self, at: float | None, rates: RateUnit, level: str) -> None:
        redraw = rates != self._rates
        self._rates = rates
        self._level = level
        if self.scene is not None:
            if redraw:
                self._draw()
            self.move_to(self._home if at is None else self.scene.profile.nearest(at))

    def _draw(self) -> None:
        self._traces = {}
        self.lines = {}
        self._fill_table()
        self.hazard.draw(self._draw_hazard)
        self.likelihood.draw(self._draw_likelihood)
        self.probability.draw(self._draw_probability)

    def _fill_table(self) -> None:
        if self.scene is not None:
            self.table.set_rows(self.scene.rows(self.index, self._best, self._rates, self._level), visible=6)
            self.table.reserve(1, "000,000,000")

    def _draw_hazard(self, canvas: LiveCanvas) -> None:
        assert self.scene is not None
        self._traces["hazard"] = change_plots.hazard(
            canvas, self.scene, self._rates, self.log_age.isChecked(), self.index
        )
        self._add_line(canvas, "hazard")

    def _draw_likelihood(self, canvas: LiveCanvas) -> None:
        assert self.scene is not None
        change_plots.likelihood(canvas, self.scene, self.log_age.isChecked(), self._ranges, self._level)
        self._add_line(canvas, "likelihood")

    def _draw_probability(self, canvas: LiveCanvas) -> None:
        assert self.scene is not None
        self._traces["probability"] = change_plots.probability(canvas, self.scene, self.index)

    def _add_line(self, canvas: LiveCanvas, name: str) -> None:
        line = canvas.slider(self.age, canvas.colours.text, self._dragged)
        line.sigPositionChangeFinished.connect(self._place)
        canvas.on_key = self._key
        canvas.on_click = lambda age, _: self._clicked(age)
        self.lines[name] = canvas, line
        if len(self.lines) == 2:
            self.lines["likelihood"][0].share_x_with(
                self.lines["hazard"][0], self.fontMetrics().horizontalAdvance("0") * 11
            )

    @property
    def age(self) -> float:
        assert self.scene is not None
        return float(self.scene.profile.ages[self.index])

    def _dragged(self, age: float) -> None:
        assert self.scene is not None
        self.move_to(self.scene.profile.nearest(age))

    def _clicked(self, age: float) -> None:
        self._dragged(age)
        self._place()

    def _key(self, key: Qt.Key) -> bool:
        assert self.scene is not None
        if key in _STEPS:
            self.move_to(int(np.clip(self.index + _STEPS[key], 0, len(self.scene.profile.ages) - 1)))
            self._place()
        elif key == Qt.Key.Key_Home:
            self.placed.emit(None)
        return key in _STEPS or key == Qt.Key.Key_Home

    def _place(self) -> None:
        self.placed.emit(self.age)

    def move_to(self, index: int) -> None:
        scene = self.scene
        self.index = index
        assert scene is not None
        curve = scene.profile.curve(index)
        for canvas, line in self.lines.values():
            line.setValue(canvas.x.place([self.age])[0])
        if "hazard" in self._traces:
            ages, rate = hazard_of(curve, scene.start, scene.end)
            self._traces["hazard"](ages, rate * self._rates.factor)
        if "probability" in self._traces:
            self._traces["probability"](*failed_of(curve, scene.start, scene.end))
        self.table.update_rows(scene.rows(index, self._best, self._rates, self._level))
        self.best_button.setEnabled(index != self._home)
