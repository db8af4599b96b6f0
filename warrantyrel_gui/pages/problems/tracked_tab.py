"""The problems that the project tracks, in one list. The chosen one is the open study."""

from dataclasses import dataclass

from PySide6.QtCore import QModelIndex

from warrantyrel.analyses.scan.tracked import PROBLEM, ProblemAnswer, tracked_rows
from warrantyrel.base.text import Rows, counted
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.page import Heading
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.widgets.basics import STRETCH, column
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class _Found:
    heading: Heading
    rows: Rows


class TrackedTab(ProblemsTab):
    name = "Tracked"
    focus = PROBLEM
    working = "Following the problems"
    failed = "This problem cannot be followed"

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.table = TextGrid("Tracked problems", text_columns=5)
        self.table.setSelectionBehavior(TextGrid.SelectionBehavior.SelectRows)
        self.table.clicked.connect(self._open)
        self.table.activated.connect(self._open)
        self.content.setLayout(column(self.table, STRETCH))
        self.form = SettingsForm(document, PROBLEM)
        self.settings.setLayout(column(self.form, STRETCH))

    @staticmethod
    def work(context: Context) -> _Found:
        rows = tracked_rows(context)
        if context.study.name:
            return _Found(Heading.of(ProblemAnswer(context)), rows)
        states = [row[1].lower() for row in rows[1:] if len(row) > 2]
        counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
        headline = f"{counted(len(rows) - 1, 'tracked problem')}: {counts}."
        return _Found(Heading(headline, "Click one to note its owner and its fix.", ()), rows)

    def show_settings(self, context: Context) -> None:
        self.form.setVisible(bool(context.study.name))
        self.form.refresh()

    def show_found(self, found: _Found) -> Heading:
        self.table.set_rows(found.rows, visible=12)
        names = [row[0] for row in found.rows[1:]]
        if self.document.open_name in names:
            self.table.selectRow(names.index(self.document.open_name))
        return found.heading

    def _open(self, index: QModelIndex) -> None:
        self.document.open_study(self.table.grid.text(index.row(), 0))
