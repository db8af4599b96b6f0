"""The start page. It imports nothing heavy, so that it can paint while the rest loads."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QPushButton, QWidget

from warrantyrel.examples import EXAMPLES, Example
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row, styled


class StartPage(QWidget):
    open_requested = Signal()
    paste_requested = Signal()
    type_requested = Signal()
    example_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        invitation = label("Drop your claims and sales files here", "headline")
        formats = label("CSV or Excel, just as they were exported. Life tables and Nevada charts work too.", "muted")
        for text in (invitation, formats):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.open_button = button("Open files…", self.open_requested.emit, "primary")
        others = (
            button("Paste a table", self.paste_requested.emit),
            button("Type a life table…", self.type_requested.emit),
        )
        for each in (self.open_button, *others):
            each.setMinimumSize(140, 32)
        drop = styled(QFrame(), "drop")
        drop.setLayout(
            column(invitation, formats, row(STRETCH, self.open_button, *others, STRETCH, margin=8), margin=34)
        )

        cards = QGridLayout()
        cards.setSpacing(12)
        self.examples = [self._card(example) for example in EXAMPLES]
        for index, card in enumerate(self.examples):
            cards.addWidget(card, index // 3, index % 3)
        body = holding(
            column(
                column(
                    label("WarrantyRel", "title"),
                    label("How long does your product last? Find out from its warranty claims.", "muted"),
                    spacing=0,
                ),
                drop,
                column(
                    label("Or see a finished analysis. All the examples are simulated.", "heading"), cards, spacing=10
                ),
                spacing=26,
            )
        )
        body.setMaximumWidth(1000)
        centred = row(STRETCH, body, STRETCH)
        centred.setStretch(1, 100)
        self.setLayout(column(STRETCH, centred, STRETCH, margin=20))

    def _card(self, example: Example) -> QPushButton:
        card = button("", partial(self.example_chosen.emit, example), "card")
        card.setAccessibleName(f"Example: {example.title}")
        card.setCursor(Qt.CursorShape.PointingHandCursor)
        card.setLayout(
            column(label(example.title, "heading"), label(example.story, "muted"), STRETCH, margin=13, spacing=3)
        )
        card.setMinimumHeight(4 * self.fontMetrics().height() + 30)
        return card
