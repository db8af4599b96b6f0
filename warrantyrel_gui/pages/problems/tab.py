"""What the Problems page asks of each of its tabs."""

from typing import Any

from PySide6.QtWidgets import QWidget

from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading
from warrantyrel_gui.widgets.basics import column


class ProblemsTab(QWidget):
    """Each has a question of its own, with its own sentence and `settings`. Its `content` is hidden if it has no
    answer.

    `focus` is what the project is about while the tab is open.
    """

    name: str
    focus: str
    working: str
    failed: str

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.content = QWidget()
        self.settings = QWidget()
        layout = column(self.content)
        layout.setContentsMargins(0, 6, 0, 0)
        self.setLayout(layout)
        self.content.hide()

    @staticmethod
    def work(context: Context) -> Any:
        raise NotImplementedError

    def show_settings(self, context: Context) -> None:
        raise NotImplementedError

    def show_found(self, found: Any) -> Heading:
        raise NotImplementedError

    def show_no_answer(self) -> None:
        self.content.hide()
