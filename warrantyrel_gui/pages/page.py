"""What the working pages share: their layout, when they refresh, and how they look while out of date."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLayout, QScrollArea, QWidget

from warrantyrel_gui import theme
from warrantyrel_gui.document import Document
from warrantyrel_gui.plots.canvas import faded
from warrantyrel_gui.tasks import CancelledError
from warrantyrel_gui.widgets.basics import column, holding, label, row, styled
from warrantyrel_gui.widgets.notices import Action, Notice, Notices, problem

T = TypeVar("T")

_PANEL_CHARACTERS = 41
# Work that ends sooner than this is not worth a flicker.
_VEIL_DELAY_MS = 90


class Veil(QWidget):
    """Washes out a result that no longer matches the settings."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._delay = QTimer(self, singleShot=True, interval=_VEIL_DELAY_MS)
        self._delay.timeout.connect(self.show)
        parent.installEventFilter(self)
        self.hide()

    def set_stale(self, stale: bool) -> None:
        if not stale:
            self._delay.stop()
            self.hide()
        elif self.isHidden() and not self._delay.isActive():
            self.raise_()
            self._delay.start()

    def eventFilter(self, watched: object, event: QEvent) -> bool:
        if isinstance(watched, QWidget) and event.type() == QEvent.Type.Resize:
            self.resize(watched.size())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), faded(theme.colours().page, 185))
            painter.setPen(theme.colours().text)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Updating…")


class Page(QWidget):
    """A sentence, then cautions, then the body; settings on the right. A page out of sight does no work."""

    go_to = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.headline, self.subline, self.notices = label(look="headline"), label(look="muted"), Notices()
        for text in (self.headline, self.subline):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._asked: dict[str, Any] = {}
        document.changed.connect(self._refresh_if_seen)

    def lay_out(self, body: QWidget, settings: QLayout, onward: QWidget | None = None) -> None:
        self.body = body
        layout = column(column(self.headline, self.subline, spacing=1), self.notices, body)
        layout.setContentsMargins(14, 10, 12, 6)
        layout.setStretch(2, 1)
        layout.addStretch(0)
        centre = holding(layout)
        self.veil = Veil(centre)
        if onward is not None:
            settings.addWidget(onward)
        self.panel = styled(QScrollArea(widgetResizable=True), "panel")
        self.panel.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.panel.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.panel.setWidget(styled(holding(settings), "panel"))
        self.panel.setFixedWidth(_PANEL_CHARACTERS * self.fontMetrics().horizontalAdvance("x"))
        self.setLayout(row(centre, self.panel, spacing=0))

    def refresh(self) -> None:
        raise NotImplementedError

    def _refresh_if_seen(self) -> None:
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QEvent) -> None:
        self.refresh()

    def compute(
        self,
        channel: str,
        key: object,
        label: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        failed: Callable[[Exception], None],
    ) -> bool:
        """Start `work`, unless it was the last thing started on this channel. Says whether it did."""
        if channel in self._asked and self._asked[channel] == key:
            return False
        self._asked[channel] = key
        self.document.runner.submit(channel, label, work, done, failed)
        return True

    def forget(self, *channels: str) -> None:
        for channel in channels:
            self._asked.pop(channel, None)
            self.document.runner.drop(channel)

    def again(self) -> None:
        self.forget(*self._asked)
        if self.document.built.fleet is None:
            self.document.rebuild()
        self.refresh()

    def fail(self, headline: str, error: Exception, *actions: Action) -> None:
        """In place of a result, so that no earlier one stays on view."""
        cancelled = isinstance(error, CancelledError)
        self.headline.setText("Stopped before it finished" if cancelled else headline)
        self.subline.clear()
        self.notices.set([problem(error, *([("Run again", self.again)] if cancelled else actions))])
        self.body.hide()
        self.veil.set_stale(False)

    def waits_for_fleet(self, *channels: str) -> bool:
        """Show that the fleet is not ready, if it is not."""
        built = self.document.built
        if not self.document.building and built.fleet is not None:
            return False
        self.forget(*channels)
        if self.document.building:
            self.veil.set_stale(True)
        elif built.error is not None:
            self.fail("The data need attention first", built.error, ("Go to Data", partial(self.go_to.emit, "Data")))
        return True

    def warranty_question(self, *more: Action) -> list[Notice]:
        """A wrong warranty length ruins a fit without a sign, so it is asked for until it is answered."""
        fleet, months = self.document.built.fleet, self.document.built.likely_warranty
        if (
            fleet is None
            or fleet.cut_off is None
            or math.isfinite(fleet.warranty)
            or self.document.state.options.warranty
        ):
            return []
        text = "How long is the warranty? Until you say, every failure is taken to have been claimed, at any age."
        answers = {"No limit": "unlimited"}
        if months:
            text = f"How long is the warranty? The claims stop at about {months} months, though many units are older."
            answers = {f"{months} months": f"{months} months", **answers}
        actions = [(text, partial(self.document.set_options, warranty=answer)) for text, answer in answers.items()]
        return [Notice(text, "question", (*actions, *more))]
