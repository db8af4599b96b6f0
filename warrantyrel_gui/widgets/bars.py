"""The bars above and below every page: the selection, and the progress of the work in hand."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QFrame, QProgressBar, QSizePolicy, QStatusBar

from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import STRETCH, button, clear, holding, label, literal, row, styled, tip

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


class StatusBar(QStatusBar):
    def __init__(self, runner: TaskRunner) -> None:
        super().__init__()
        self._runner = runner
        self._doing = label(look="muted", wrap=False)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setFixedSize(160, 10)
        self.cancel_button = button("Cancel", runner.cancel)
        self.cancel_button.setShortcut(QKeySequence(Qt.Key.Key_Escape))
        self._working = holding(row(self._doing, self.progress, self.cancel_button))
        self.what = label(look="muted", wrap=False)
        self.what.setIndent(8)
        self.what.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.addWidget(self.what, 1)
        self.addPermanentWidget(self._working)
        self.setSizeGripEnabled(False)
        self.setFixedHeight(self.cancel_button.sizeHint().height() + 5)
        self._working.hide()
        self._ticker = QTimer(self, interval=120)
        self._ticker.timeout.connect(self._show_progress)
        runner.changed.connect(self._work_changed)

    def tell(self, news: str) -> None:
        self.showMessage(f"  {news}", 6000)

    def _work_changed(self) -> None:
        if not self._runner.busy:
            self._ticker.stop()
            self._working.hide()
        elif not self._ticker.isActive():
            self._ticker.start()

    def _show_progress(self) -> None:
        doing, share = self._runner.progress()
        self._doing.setText(f"{doing}…")
        self.progress.setRange(0, 100 if share > 0 else 0)
        self.progress.setValue(round(100 * share))
        self._working.show()
