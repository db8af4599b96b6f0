"""The status bar: what is loaded, and the progress of the work in hand."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import button, holding, label, row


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
