"""The document and its pages. Importing this loads the core, so the window does so only after its first paint.

A page is imported and made when it is first needed, or else in an idle moment.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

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
    from warrantyrel_gui.pages.change_point.page import ChangePointPage
    from warrantyrel_gui.pages.claims.page import ClaimsPage
    from warrantyrel_gui.pages.data.page import DataPage
    from warrantyrel_gui.pages.early import EarlyPage
    from warrantyrel_gui.pages.fit.page import FitPage
    from warrantyrel_gui.pages.forecast.page import ForecastPage
    from warrantyrel_gui.pages.page import Page
    from warrantyrel_gui.pages.problems.page import ProblemsPage
    from warrantyrel_gui.pages.report import ReportPage
    from warrantyrel_gui.pages.usage import UsagePage

P = TypeVar("P", bound="Page")

_PAGE_OF_STEP = {
    "Data": "data",
    "Claims": "claims",
    "Problems": "problems",
    "Usage": "usage",
    "Fit": "fit",
    "Change point": "change_point",
    "New product": "early",
    "Forecast": "forecast",
    "Report": "report",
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
        *first, last = STEPS.items()
        shown = {kind for kinds in STEPS.values() for kind in kinds}
        own = [(kind.title, (name,)) for name, kind in KINDS.items() if focus_of(name) not in shown]
        self.steps: dict[str, tuple[str, ...]] = dict([*first, *own, last])
        self._answer_pages: dict[str, Page] = {}
        self._useful: Collection[str] = ()
        self._idle = QTimer(window, interval=_IDLE_MS)
        self._idle.timeout.connect(self._make_a_page)
        self._idle.start()

    @property
    def is_complete(self) -> bool:
        return not self._idle.isActive()

    def _make_a_page(self) -> None:
        step = next((step for step, name in _PAGE_OF_STEP.items() if name not in vars(self)), None)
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
            return has_usage and step in ("Usage", "Fit")
        if step == "New product":
            return document.state.reference is not None
        return step in ("Fit", "Report") or any(map(document.offers, self.steps[step]))

    def page(self, step: str) -> Page:
        if step not in _PAGE_OF_STEP:
            from warrantyrel_gui.pages.answer_page import AnswerPage

            if step not in self._answer_pages:
                self._answer_pages[step] = self._made(partial(AnswerPage, kind=self.steps[step][0]))
            return self._answer_pages[step]
        page: Page = getattr(self, _PAGE_OF_STEP[step])
        return page

    def _made(self, kind: Callable[[Document], P]) -> P:
        page = kind(self.document)
        self._adopt(page)
        return page

    @cached_property
    def data(self) -> DataPage:
        from warrantyrel_gui.pages.data.page import DataPage

        page = self._made(DataPage)
        page.tables.type_requested.connect(partial(self.type_table, False))
        return page

    @cached_property
    def claims(self) -> ClaimsPage:
        from warrantyrel_gui.pages.claims.page import ClaimsPage

        return self._made(ClaimsPage)

    @cached_property
    def problems(self) -> ProblemsPage:
        from warrantyrel_gui.pages.problems.page import ProblemsPage

        return self._made(ProblemsPage)

    @cached_property
    def usage(self) -> UsagePage:
        from warrantyrel_gui.pages.usage import UsagePage

        return self._made(UsagePage)

    @cached_property
    def fit(self) -> FitPage:
        from warrantyrel_gui.pages.fit.page import FitPage

        return self._made(FitPage)

    @cached_property
    def change_point(self) -> ChangePointPage:
        from warrantyrel_gui.pages.change_point.page import ChangePointPage

        return self._made(ChangePointPage)

    @cached_property
    def early(self) -> EarlyPage:
        from warrantyrel_gui.pages.early import EarlyPage

        return self._made(EarlyPage)

    @cached_property
    def forecast(self) -> ForecastPage:
        from warrantyrel_gui.pages.forecast.page import ForecastPage

        return self._made(ForecastPage)

    @cached_property
    def report(self) -> ReportPage:
        from warrantyrel_gui.pages.report import ReportPage

        return self._made(ReportPage)

    def type_table(self, afresh: bool, replacing: Input | None = None) -> None:
        from warrantyrel_gui.pages.data.typing_dialog import TypingDialog

        dialog = TypingDialog(self._window, replacing.sheet if replacing else None)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self.opening.open_text(dialog.text(), afresh, True, replacing))
        dialog.open()
