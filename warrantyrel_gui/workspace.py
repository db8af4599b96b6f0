"""The document and its pages. Importing this loads the core, so the window does so only after its first paint.

A page is imported and made when it is first needed, or else in an idle moment.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from importlib import import_module
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QWidget

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.project.state import Input
from warrantyrel_gui.document import Document, focus_of
from warrantyrel_gui.filing import Filing
from warrantyrel_gui.opening import Opening
from warrantyrel_gui.steps import STEPS, Place
from warrantyrel_gui.tasks import TaskRunner

if TYPE_CHECKING:
    from warrantyrel_gui.pages.page import Page

# The steps whose pages are written by hand, each with its module among the pages and its class.
_PAGES = {
    "Data": ("data.page", "DataPage"),
    "Claims": ("claims.page", "ClaimsPage"),
    "Problems": ("problems.page", "ProblemsPage"),
    "Usage": ("usage", "UsagePage"),
    "Fit": ("fit.page", "FitPage"),
    "Change point": ("change_point.page", "ChangePointPage"),
    "New product": ("new_product", "NewProductPage"),
    "Forecast": ("forecast.page", "ForecastPage"),
    "Decide": ("decide", "DecidePage"),
    "Report": ("report", "ReportPage"),
}
_IDLE_MS = 120


class Workspace:
    def __init__(self, runner: TaskRunner, window: QWidget, adopt: Callable[[Page], None]) -> None:
        """`adopt` is given each page as it is made."""
        self._window = window
        self._adopt = adopt
        self.document = Document(runner)
        self.opening = Opening(self.document)
        self.filing = Filing(self.document, window)
        steps = STEPS | {"Decide": tuple(name for name, kind in KINDS.items() if kind.is_a_decision)}
        *first, last = steps.items()
        shown = {kind for kinds in steps.values() for kind in kinds}
        own = [(kind.title, (name,)) for name, kind in KINDS.items() if focus_of(name) not in shown]
        self.steps: dict[str, tuple[str, ...]] = dict([*first, *own, last])
        self._pages: dict[str, Page] = {}
        self._useful: Collection[str] = ()
        self._idle = QTimer(window, interval=_IDLE_MS)
        self._idle.timeout.connect(self._make_a_page)
        self._idle.start()

    @property
    def is_complete(self) -> bool:
        return not self._idle.isActive()

    def _make_a_page(self) -> None:
        step = next((step for step in _PAGES if step not in self._pages), None)
        if step is None:
            self._idle.stop()
        elif not self.document.runner.busy:
            self.page(step)

    def step_of(self, kind: str) -> str:
        return next(step for step, kinds in self.steps.items() if focus_of(kind) in kinds)

    @property
    def possible_steps(self) -> Collection[str]:
        """Those that can be opened at all, if only to say what they lack."""
        state = self.document.state
        return self.steps if state.inputs else ("Start", "Forecast", *["Report"] * state.is_plan)

    def places(self, open_step: str) -> list[Place]:
        """The steps that the data can use, the open one, and every kept study."""
        document = self.document
        # While the same project is read again, its steps stay as they were.
        if not (document.building and document.built.inputs):
            self._useful = [step for step in self.possible_steps if self._is_useful(step)]
        studies = [(self.step_of(study.kind), study.name) for study in document.state.studies]
        listed = {*self._useful, open_step, *(step for step, _ in studies)}
        return [
            place
            for step in self.steps
            if step in listed
            for place in [(step, None), *(each for each in studies if each[0] == step)]
        ]

    def _is_useful(self, step: str) -> bool:
        document = self.document
        fleet = document.built.first_failures
        has_usage = document.offers("usage", topic=1)
        if step in ("Start", "Data") or not document.state.inputs:
            return True
        if step == "Usage" or fleet is None or not fleet.has_units:
            return (has_usage and step in ("Usage", "Fit")) or (step == "Claims" and document.offers("rates"))
        return step in ("Fit", "New product", "Decide", "Report") or any(map(document.offers, self.steps[step]))

    def page(self, step: str) -> Page:
        if step not in self._pages:
            module, name = _PAGES.get(step, ("answer_page", "AnswerPage"))
            make = getattr(import_module(f"warrantyrel_gui.pages.{module}"), name)
            self._pages[step] = make(self.document) if step in _PAGES else make(self.document, self.steps[step][0])
            self._adopt(self._pages[step])
        return self._pages[step]

    def type_table(self, afresh: bool, replacing: Input | None = None) -> None:
        from warrantyrel_gui.pages.data.typing_dialog import TypingDialog

        dialog = TypingDialog(self._window, replacing.sheet if replacing else None)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self.opening.open_text(dialog.text(), afresh, True, replacing))
        dialog.open()
