"""Labels, buttons, boxes, tabs and divides. Every label is plain text, so that users' text is never markup."""

import html
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QRadioButton,
    QScrollArea,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

W = TypeVar("W", bound=QWidget)

STRETCH = None
_HANDLE_PIXELS = 7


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


class Divided(QSplitter):
    """Until the divide is dragged, the `lesser` part has its `share` of the room, or else just the room that it needs.

    It lies below the `main` part, unless it is `beside` it or `above` it.
    """

    def __init__(
        self,
        main: QWidget | QLayout,
        lesser: QWidget | QLayout,
        *,
        beside: bool = False,
        above: bool = False,
        share: float | None = None,
    ) -> None:
        super().__init__(Qt.Orientation.Horizontal if beside else Qt.Orientation.Vertical)
        self._beside = beside
        self._above = above
        self._share = share
        self._was_dragged = False
        self._lesser = holding(lesser) if isinstance(lesser, QLayout) else lesser
        greater = holding(main if isinstance(main, QLayout) else column(main))
        for part in (self._lesser, greater) if above else (greater, self._lesser):
            self.addWidget(part)
        self.setCollapsible(self.indexOf(greater), False)
        self.setStretchFactor(self.indexOf(greater), 1)
        self.setHandleWidth(_HANDLE_PIXELS)
        self.splitterMoved.connect(self._dragged)

    def _dragged(self) -> None:
        self._was_dragged = True

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest, QEvent.Type.Show) and not self._was_dragged:
            room = (self.width() if self._beside else self.height()) - self.handleWidth()
            lesser = self._needed() if self._share is None else round(self._share * room)
            sizes = [max(room - lesser, 1), max(lesser, 1)]
            self.setSizes(sizes[::-1] if self._above else sizes)
        return handled

    def _needed(self) -> int:
        part = self._lesser
        if self._beside:
            return part.minimumWidth() or part.sizeHint().width()
        return part.heightForWidth(self.width()) if part.hasHeightForWidth() else part.sizeHint().height()


class PageStack(QStackedWidget):
    """A page that does not fit scrolls within `frame`. Otherwise it would push the window past the screen's edge, and
    Wayland ends a program whose maximised window does that."""

    def __init__(self) -> None:
        super().__init__()
        self.frame = scroll_area(self)
        self.currentChanged.connect(self.updateGeometry)

    def minimumSizeHint(self) -> QSize:
        page = self.currentWidget()
        return page.minimumSizeHint() if page else QSize()

    def heightForWidth(self, width: int) -> int:
        # Given the height that a page would like, the frame would scroll one that can well be squeezed.
        return -1


class Views(QWidget):
    """Several views of one matter. The switch is shown only where there is a choice."""

    switched = Signal()

    def __init__(self, views: Mapping[str, QWidget]) -> None:
        super().__init__()
        self.buttons = {name: QRadioButton(literal(name)) for name in views}
        self._stack = QStackedWidget()
        for name, view in views.items():
            self._stack.addWidget(view)
            self.buttons[name].clicked.connect(partial(self.open, name))
        self._switch = holding(row(*self.buttons.values(), STRETCH, margin=4, spacing=16))
        self.setLayout(column(self._switch, self._stack, spacing=0))
        self.buttons[self.open_name].setChecked(True)

    @property
    def open_name(self) -> str:
        return list(self.buttons)[self._stack.currentIndex()]

    def open(self, name: str, _: object = None) -> None:
        self.buttons[name].setChecked(True)
        if name != self.open_name:
            self._stack.setCurrentIndex(list(self.buttons).index(name))
            self.switched.emit()

    def offer(self, offered: Mapping[str, object]) -> bool:
        """Views that are not named stay on offer. Says whether any is left."""
        left = [name for name in self.buttons if offered.get(name, True)]
        for name, each in self.buttons.items():
            each.setVisible(name in left)
        self._switch.setVisible(len(left) > 1)
        if left and self.open_name not in left:
            self.open(left[0])
        return bool(left)


class Tabs(QTabWidget):
    """A view goes by its own name, whether it is a tab or stands behind a switch in one."""

    opened = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.currentChanged.connect(self.opened)

    def add(self, tabs: Mapping[str, QWidget | Mapping[str, QWidget]]) -> None:
        for name, content in tabs.items():
            tab = content if isinstance(content, QWidget) else Views(content)
            self.addTab(tab, name)
            if isinstance(tab, Views):
                tab.switched.connect(self.opened)

    @property
    def open_name(self) -> str:
        tab = self.currentWidget()
        return tab.open_name if isinstance(tab, Views) else self.tabText(self.currentIndex())

    def open(self, name: str) -> None:
        for index in range(self.count()):
            tab = self.widget(index)
            if isinstance(tab, Views) and name in tab.buttons:
                tab.open(name)
            elif name != self.tabText(index):
                continue
            self.setCurrentIndex(index)

    def offer(self, offered: Mapping[str, object]) -> None:
        """A view that the data cannot use takes no room."""
        for index in range(self.count()):
            tab = self.widget(index)
            is_offered = tab.offer(offered) if isinstance(tab, Views) else bool(offered.get(self.tabText(index), True))
            # Qt forgets a pending layout if it is told to show a tab that is shown already.
            if self.isTabVisible(index) != is_offered:
                if index == self.currentIndex():
                    self.setCurrentIndex(0)
                self.setTabVisible(index, is_offered)


class More(QWidget):
    """The settings that few people change. It takes no room while none of them applies."""

    def __init__(self, *fields: QWidget) -> None:
        super().__init__()
        self._fields = fields
        self._folded = holding(column(*fields, spacing=8))
        self.button = tool("More", self._toggled, "Show or hide the settings that are seldom changed")
        self.button.setCheckable(True)
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setLayout(column(row(self.button, STRETCH), self._folded, spacing=4))
        self._toggled()

    def _toggled(self) -> None:
        self._folded.setVisible(self.button.isChecked())
        self.button.setArrowType(Qt.ArrowType.DownArrow if self.button.isChecked() else Qt.ArrowType.RightArrow)

    def fit_to_fields(self) -> None:
        self.setVisible(any(field.isVisibleTo(self._folded) for field in self._fields))
