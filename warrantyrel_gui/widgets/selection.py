"""The selection, which stands above every page for as long as there is one."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from warrantyrel_gui.widgets.basics import STRETCH, button, clear, label, literal, row, styled, tip

_LONGEST = 48


class SelectionBar(QFrame):
    """`removed` gives the place of the part that the user took away."""

    removed = Signal(int)
    cleared = Signal()

    def __init__(self) -> None:
        super().__init__()
        styled(self, "question")
        self._parts = row(spacing=6)
        self._shown: list[str] = []
        self.clear_button = button("Show everything", self.cleared.emit)
        layout = row(label("Showing only", "heading", wrap=False), self._parts, STRETCH, self.clear_button)
        layout.setContentsMargins(11, 3, 8, 3)
        self.setLayout(layout)
        self.hide()

    def show_parts(self, parts: Sequence[str]) -> None:
        if list(parts) != self._shown:
            self._shown = list(parts)
            clear(self._parts)
            for place, text in enumerate(parts):
                short = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
                chip = button(f"{literal(short)}  ×", partial(self.removed.emit, place), "chip")
                chip.setToolTip(tip(f"Take “{text}” out of the selection"))
                self._parts.addWidget(chip)
        self.setVisible(bool(parts))
