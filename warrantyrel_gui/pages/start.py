"""The start page. It imports nothing heavy, so that it can paint while the rest loads."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QPushButton, QWidget

from warrantyrel.examples import EXAMPLES, FLAGSHIP, Example
from warrantyrel_gui.widgets.basics import STRETCH, button, clear, column, holding, label, literal, row, styled, tip

_COLUMNS = 4
_MOST_RECENT = 4


class StartPage(QWidget):
    open_requested = Signal()
    paste_requested = Signal()
    type_requested = Signal()
    example_chosen = Signal(object)
    project_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        invitation = label("Drop your claims and sales files here", "headline")
        formats = label("CSV or Excel, just as they were exported. Life tables and Nevada charts work too.", "muted")
        for text in (invitation, formats):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.open_button = button("Open files or a project…", self.open_requested.emit, "primary")
        others = (
            button("Paste a table", self.paste_requested.emit),
            button("Type a life table…", self.type_requested.emit),
        )
        for each in (self.open_button, *others):
            each.setMinimumSize(140, 32)
        drop = styled(QFrame(), "drop")
        drop.setLayout(
            column(invitation, formats, row(STRETCH, self.open_button, *others, STRETCH, margin=4), margin=20)
        )

        cards = QGridLayout()
        cards.setSpacing(10)
        self.examples = [self._card(example) for example in EXAMPLES]
        leading = self.examples[EXAMPLES.index(FLAGSHIP)]
        leading.setMinimumHeight(3 * self.fontMetrics().height() + 26)
        cards.addWidget(leading, 0, 0, 1, _COLUMNS)
        for index, card in enumerate(card for card in self.examples if card is not leading):
            cards.addWidget(card, 1 + index // _COLUMNS, index % _COLUMNS)
            cards.setColumnStretch(index % _COLUMNS, 1)
        self._recent_row = row(spacing=8)
        self._recent = holding(
            row(label("Recent projects", "heading", wrap=False), self._recent_row, STRETCH, spacing=12)
        )
        body = holding(
            column(
                column(
                    label("WarrantyRel", "title"),
                    label(
                        "How is your product doing, what is going wrong, and what will it cost? Its claims can tell.",
                        "muted",
                    ),
                    spacing=0,
                ),
                drop,
                self._recent,
                column(
                    label("Or see a finished analysis. All the examples are simulated.", "heading"), cards, spacing=10
                ),
                spacing=12,
            )
        )
        body.setMaximumWidth(1160)
        centred = row(STRETCH, body, STRETCH)
        centred.setStretch(1, 100)
        self.setLayout(column(STRETCH, centred, STRETCH, margin=10))

    def show_recent(self, paths: Sequence[Path]) -> None:
        clear(self._recent_row)
        for path in paths[:_MOST_RECENT]:
            made = button(literal(path.stem[:30]), partial(self.project_chosen.emit, path))
            made.setToolTip(tip(str(path)))
            self._recent_row.addWidget(made)
        self._recent.setVisible(bool(paths))

    def _card(self, example: Example) -> QPushButton:
        card = button("", partial(self.example_chosen.emit, example), "card")
        card.setAccessibleName(f"Example: {example.title}")
        card.setCursor(Qt.CursorShape.PointingHandCursor)
        card.setLayout(
            column(label(example.title, "heading"), label(example.story, "muted"), STRETCH, margin=11, spacing=3)
        )
        card.setMinimumHeight(4 * self.fontMetrics().height() + 30)
        return card
