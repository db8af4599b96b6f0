"""The bathtub's explorer: two lines to drag, and a tick box for each phase that can be added or removed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from warrantyrel.analyses.change_point.bathtub import Bathtub
from warrantyrel.models.phases import search
from warrantyrel.models.phases.search import CHANGES, Change, Profile
from warrantyrel.models.phases.summary import NAMES
from warrantyrel.models.phases.tub import Tub
from warrantyrel_gui.plots import phase_plots
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, label, row
from warrantyrel_gui.widgets.grids import TextGrid

_PHASES: dict[Change, str] = {"settles": NAMES["early"], "wears": NAMES["wear"]}
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


class PhasesExplorer(QWidget):
    """`placed` reports the sentence for the lines, when the user has left them somewhere."""

    placed = Signal(str)
    bathtub: Bathtub
    tub: Tub

    def __init__(self) -> None:
        super().__init__()
        self.profiles: dict[Change, Profile] = {}
        self.lines: dict[Change, Any] = {}
        self._has_profiles = False
        self._last: Change = "settles"
        self._show_rates: Callable[[Tub], None] | None = None
        self._show_profiles: Callable[[Mapping[Change, Profile]], None] | None = None
        self.rates = Chart("Phases")
        self.likelihood = Chart("Where the changes may lie")
        self.table = TextGrid("Phases")
        self.boxes = {change: QCheckBox(name) for change, name in _PHASES.items()}
        for change, box in self.boxes.items():
            box.clicked.connect(partial(self._add_or_remove, change))
        self.verdict = label(look="small")
        self.best_button = button("Back to the best fit", self._back_to_best)
        below = Divided(self.likelihood, column(self.table, self.verdict, STRETCH), beside=True, share=0.6)
        layout = column(row(*self.boxes.values(), STRETCH, self.best_button), Divided(self.rates, below, share=0.38))
        layout.setContentsMargins(0, 6, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def show_bathtub(self, bathtub: Bathtub) -> None:
        self.bathtub = bathtub
        self.tub, self.profiles = bathtub.found.tub, dict(bathtub.profiles)
        self._show_rates = self._show_profiles = None
        self.lines = {}
        self._draw_or_say()
        self._show_phases()
        self.rates.draw(self._draw_rates)

    def _draw_or_say(self) -> None:
        self._has_profiles = bool(self.profiles)
        self._show_profiles = None
        if self.profiles:
            self.likelihood.draw(self._draw_likelihood)
        else:
            self.likelihood.say("There is no change to place. Tick a phase to try one.")

    def _draw_rates(self, canvas: LiveCanvas) -> None:
        self._show_rates = phase_plots.rates(canvas, self.bathtub)
        self.lines = {each: canvas.slider(0, canvas.colours.text, partial(self.drag, each)) for each in CHANGES}
        for line in self.lines.values():
            line.sigPositionChangeFinished.connect(self._placed)
        canvas.on_key = self._key
        self._follow()

    def _draw_likelihood(self, canvas: LiveCanvas) -> None:
        self._show_profiles = phase_plots.likelihood(canvas, self.bathtub)
        self._show_profiles(self.profiles)

    def drag(self, change: Change, age: float) -> None:
        """The other line stays where it is, and its profile follows."""
        data, shape = self.tub.data, self.tub.shape
        places = search.places_for(data, shape, change)
        place = int(places[np.abs(data.edges[places] - age).argmin()])
        self._last = change
        if place != getattr(shape, change):
            self.tub = Tub.of(data, search.moved(shape, change, place))
            self.profiles |= {each: self._profile(each) for each in self.profiles if each != change}
            rows = self.bathtub.rows(self.tub)
            if len(rows) - 1 == self.table.model().rowCount():
                self.table.update_rows(rows)
            else:
                self.table.set_rows(rows, visible=5)
        self._follow()

    def _profile(self, change: Change) -> Profile:
        return search.profile_of(self.tub, change, self.bathtub.confidence, every_form=False)

    def _key(self, key: Qt.Key) -> bool:
        """The arrows move the line that was last moved."""
        change = self._last if self._last in self.profiles else next(iter(self.profiles), None)
        if key not in _STEPS or change is None:
            return False
        self.drag(change, self.tub.data.edges.take(getattr(self.tub.shape, change) + _STEPS[key], mode="clip"))
        self._placed()
        return True

    def _add_or_remove(self, change: Change, _: bool = False) -> None:
        if change in self.profiles:
            self.tub = search.without(self.tub, change)
        else:
            self.tub = search.best_with(self.tub, change, self.bathtub.found.only_steps, any_way=True) or self.tub
        self.profiles = {each: self._profile(each) for each in search.changes_of(self.tub)}
        self._placed()

    def _back_to_best(self) -> None:
        self.tub, self.profiles = self.bathtub.found.tub, dict(self.bathtub.profiles)
        self._placed()

    def _placed(self) -> None:
        if self.tub.shape == self.bathtub.found.tub.shape:
            self.tub, self.profiles = self.bathtub.found.tub, dict(self.bathtub.profiles)
        self._show_phases()
        self.placed.emit(self.bathtub.sentence(self.tub))

    def _show_phases(self) -> None:
        self.table.set_rows(self.bathtub.rows(self.tub), visible=5)
        for change, box in self.boxes.items():
            box.setChecked(change in self.profiles)
            need = "needed" if change in self.bathtub.profiles else "not needed"
            box.setText(f"{_PHASES[change]} ({need} by the data)")
        if bool(self.profiles) != self._has_profiles:
            self._draw_or_say()
        self.best_button.setEnabled(self.tub is not self.bathtub.found.tub)
        self._follow()

    def _follow(self) -> None:
        for change, line in self.lines.items():
            line.setVisible(change in self.profiles)
            line.setValue(self.tub.data.edges[getattr(self.tub.shape, change)])
        if self._show_rates:
            self._show_rates(self.tub)
        if self._show_profiles:
            self._show_profiles(self.profiles)
        self.verdict.setText(self.bathtub.against_the_best(self.tub))
