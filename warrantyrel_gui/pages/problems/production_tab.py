"""A line, or a window, to drag along the dates of build, and the comparison that follows it."""

from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt

from warrantyrel.analyses.scan.answer import ChangeAnswer
from warrantyrel.analyses.scan.change import SCAN, Change, comparison_rows, side_names
from warrantyrel.analyses.scan.production import BuildComparison
from warrantyrel.analyses.scan.wording import ALL_CODES
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded, without_flags
from warrantyrel.fleet.options import last_day
from warrantyrel.studies.context import Context
from warrantyrel.tables.dates import iso
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.plots import problem_plots
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import ChoiceField, RadioField, TextField
from warrantyrel_gui.widgets.grids import TextGrid

_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_PageDown: -4, Qt.Key.Key_PageUp: 4}
_SIDE_CHARACTERS = 50
_HINT = (
    "Drag the line, or click the plot and use the arrow keys. To learn whether a fix worked, type the date from "
    "which it was built in."
)


class DateField(TextField):
    def _read(self, text: str) -> Any:
        if text:
            last_day(text, "The date")
        return text or None


class ProductionTab(ProblemsTab):
    """A drag only redraws. The settings follow when the line is let go."""

    name = "Change in production"
    focus = SCAN
    working = "Comparing the builds"
    failed = "The builds cannot be compared"

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.change: Change | None = None
        self.comparison: BuildComparison | None = None
        self.lines: list[Any] = []
        self._is_window = False
        self._followers: dict[str, problem_plots.Follow] = {}
        self.builds = Chart("Claims along the builds")
        self.likelihood = Chart("Where the change may lie")
        self.by_age = Chart("Each side by age")
        self.table = TextGrid("The comparison at the line")
        plots = column(self.builds, self.likelihood, spacing=0)
        plots.setStretch(0, 5)
        plots.setStretch(1, 3)
        side = holding(column(self.table, self.by_age))
        side.setMinimumWidth(_SIDE_CHARACTERS * self.fontMetrics().horizontalAdvance("x"))
        self.content.setLayout(row(Divided(plots, side, beside=True)))

        self.code = ChoiceField("Failure code", {})
        self.kind = RadioField("Compare", {"line": "Before and after a date", "window": "A window with the rest"})
        self.first_day = DateField("Changed on", "the first day of the changed builds", "The best date")
        self.last_day = DateField("Until", "the last day of the changed builds")
        self.best = button(
            "Back to the best date", partial(document.set_settings, SCAN, changed_on=None, changed_until=None)
        )
        self.code.edited.connect(lambda code: document.set_settings(SCAN, code=code))
        self.kind.edited.connect(self._set_kind)
        self.first_day.edited.connect(partial(self._set_day, self.first_day))
        self.last_day.edited.connect(partial(self._set_day, self.last_day))
        fields = self.code, self.kind, self.first_day, self.last_day
        self.settings.setLayout(column(*fields, self.best, label(_HINT, "muted"), STRETCH, spacing=10))

    @staticmethod
    def work(context: Context) -> tuple[Change, Heading]:
        answer = ChangeAnswer(context)
        return answer.change, Heading.of(answer)

    def show_settings(self, context: Context) -> None:
        settings = context.settings(SCAN)
        codes = context.fleet.codes
        claims = np.bincount(context.fleet.claims.code, minlength=len(codes))
        offered = [codes[at] for at in np.argsort(-claims, kind="stable") if at and claims[at]]
        chosen = next((code for code in offered if folded(code) == folded(settings.code or "")), settings.code)
        self.code.combo.offer({None: ALL_CODES} | {code: code for code in filter(None, [*offered, chosen])})
        self.code.show_value(chosen)
        self.code.setVisible(self.code.combo.count() > 1)
        self.kind.show_value("window" if settings.changed_until else "line")
        self.first_day.show_value(settings.changed_on)
        self.last_day.show_value(settings.changed_until)
        self.last_day.setVisible(bool(settings.changed_until))
        self.best.setEnabled(bool(settings.changed_on))

    def show_found(self, worked_out: tuple[Change, Heading]) -> Heading:
        found, heading = worked_out
        is_window = bool(self.document.settings(SCAN).changed_until)
        is_drawn = self.change is not None and (self.change.production, self._is_window) == (
            found.production,
            is_window,
        )
        self.change = found
        self.comparison = found.comparison
        self._is_window = is_window
        self.table.set_rows(found.rows(), visible=9)
        self.table.reserve(1, "0.00 (0.00 to 0.00)")
        if not is_drawn:
            self._followers = {}
            self.lines = []
            self.builds.draw(self._draw_builds)
            self.likelihood.draw(partial(problem_plots.likelihood, production=found.production))
        self.by_age.draw(self._draw_by_age)
        self.move_to(found.comparison.first, found.comparison.last)
        return heading

    def _draw_builds(self, canvas: LiveCanvas) -> None:
        assert self.change is not None
        assert self.comparison is not None
        production = self.change.production
        self._followers["builds"] = problem_plots.along_the_builds(canvas, production, self.comparison, titled=False)
        self.lines = [
            canvas.slider(day, canvas.colours.text, partial(self._dragged, end)) for end, day in enumerate(self._days())
        ]
        for line in self.lines:
            line.sigPositionChangeFinished.connect(self._place)
        canvas.on_key = self._key
        canvas.on_click = lambda day, _: self._clicked(day)

    def _draw_by_age(self, canvas: LiveCanvas) -> None:
        assert self.change is not None
        assert self.comparison is not None
        production = self.change.production
        names = side_names(production, self.comparison.last)
        self._followers["ages"] = problem_plots.sides_by_age(canvas, production, self.comparison, names)

    def _days(self) -> list[float]:
        """Of the lines."""
        assert self.change is not None
        assert self.comparison is not None
        builds = self.change.production.builds
        return [builds.first[self.comparison.first], builds.last[self.comparison.last]][: 1 + self._is_window]

    def move_to(self, first: int, last: int) -> None:
        assert self.change is not None
        production = self.change.production
        self.comparison = self.change.at(first, last).comparison
        for line, day in zip(self.lines, self._days(), strict=False):
            line.setValue(day)
        for follow in self._followers.values():
            follow(self.comparison)
        self.table.update_rows(comparison_rows(production, self.comparison))

    def _dragged(self, end: int, day: float) -> None:
        assert self.change is not None
        assert self.comparison is not None
        production = self.change.production
        first = self.comparison.first
        last = self.comparison.last
        if end:
            self.move_to(first, max(production.bin_until(day), first))
        else:
            self.move_to(min(production.bin_from(day), last), last)

    def _clicked(self, day: float) -> None:
        self._dragged(int(np.abs(np.array(self._days()) - day).argmin()), day)
        self._place()

    def _key(self, key: Qt.Key) -> bool:
        """A window moves as a whole."""
        assert self.change is not None
        assert self.comparison is not None
        if key in _STEPS:
            first = self.comparison.first
            last = self.comparison.last
            newest = self.change.production.newest
            step = int(np.clip(_STEPS[key], 1 - first, newest - (last if self._is_window else first)))
            self.move_to(first + step, last + step * self._is_window)
            self._place()
        return key in _STEPS

    def _place(self) -> None:
        first_day, *others = map(iso, self._days())
        self.document.set_settings(SCAN, changed_on=first_day, changed_until=others[0] if others else None)

    def _set_kind(self, kind: str) -> None:
        """A new window takes in the first half of the builds after the line."""
        if kind == "line":
            self.document.set_settings(SCAN, changed_until=None)
        elif self.change is not None and self.comparison is not None and not self._is_window:
            builds = self.change.production.builds
            first = self.comparison.first
            days = builds.first[first], builds.last[(first + self.comparison.last) // 2]
            self.document.set_settings(SCAN, changed_on=iso(days[0]), changed_until=iso(days[1]))

    def _set_day(self, field: DateField, day: str | None) -> None:
        changes = {"changed_until": day} if field is self.last_day else {"changed_on": day}
        try:
            self.document.set_settings(SCAN, **changes)
        except InputError as error:
            field.set_note(f"Not changed. {without_flags(str(error))}")
