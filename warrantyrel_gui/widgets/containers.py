"""What holds other widgets: the stack of pages, a divide to drag, tabs, and settings that are folded away."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtWidgets import QLayout, QRadioButton, QSplitter, QStackedWidget, QTabWidget, QWidget

from warrantyrel_gui.widgets.basics import STRETCH, column, holding, literal, row, scroll_area, tool

_HANDLE_PIXELS = 7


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
