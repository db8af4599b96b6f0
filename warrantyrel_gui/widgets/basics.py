"""Labels, buttons and boxes. Every label is plain text, so that nothing a user wrote is taken for markup."""

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

W = TypeVar("W", bound=QWidget)

STRETCH = None


def styled(widget: W, look: str) -> W:
    """`look` is one of those in the theme's style sheet."""
    widget.setProperty("look", look)
    return widget


def label(text: str = "", look: str = "", wrap: bool = True) -> QLabel:
    made = styled(QLabel(), look)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    return made


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    made = styled(QPushButton(text), look)
    # Enter then presses it while it has the focus.
    made.setAutoDefault(True)
    made.clicked.connect(lambda: action())
    return made


def tool(text: str, action: Callable[[], object], hint: str) -> QToolButton:
    """A quiet button."""
    made = QToolButton(autoRaise=True)
    made.setText(text)
    made.setToolTip(tip(hint))
    made.setAccessibleDescription(hint)
    made.clicked.connect(lambda: action())
    return made


def may_discard(parent: QWidget, what: str) -> bool:
    answers = QMessageBox.StandardButton
    asked = QMessageBox.question(
        parent, "WarrantyRel", f"Discard {what}?", answers.Discard | answers.Cancel, answers.Cancel
    )
    return asked == answers.Discard


def literal(text: str) -> str:
    """For a button's or a tab's text, where & marks a shortcut."""
    return text.replace("&", "&&")


def tip(text: str) -> str:
    """Tool tips guess whether they hold markup, so they are always given some."""
    return f"<p>{html.escape(text)}</p>" if text else ""


def _filled(layout: QBoxLayout, items: tuple[QWidget | QLayout | None, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def row(*items: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scroll_area(content: QWidget) -> QScrollArea:
    """One with no frame, which is no stop for the Tab key."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


def scrolling(content: QWidget, characters: int) -> QScrollArea:
    """A column at least so many letters wide, which scrolls rather than squeeze what it holds."""
    area = scroll_area(content)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setMinimumWidth(characters * area.fontMetrics().horizontalAdvance("x"))
    return area


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
