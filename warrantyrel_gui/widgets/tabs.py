"""Tabs, of which one may hold several views behind a switch; and settings that are folded away."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QRadioButton, QStackedWidget, QTabWidget, QWidget

from warrantyrel_gui.widgets.basics import STRETCH, column, holding, literal, row, tool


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
