"""A sheet as it came, with a picker for each column's role."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFont
from PySide6.QtWidgets import QHeaderView

from warrantyrel.fleet.account import Entry
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import column_letter
from warrantyrel.tables.table import Table
from warrantyrel_gui import theme
from warrantyrel_gui.widgets.basics import tip
from warrantyrel_gui.widgets.fields import Combo
from warrantyrel_gui.widgets.grids import Grid, GridModel, Index, Role

_MOST_PICKERS = 200
_NO_ROLE = {"": "(no role)"}


class SheetModel(GridModel):
    """Rows keep their numbers in the user's file. Those set aside are tinted, and say why."""

    def __init__(self, table: Table, entries: list[Entry]) -> None:
        sheet = table.sheet
        headers = [column_letter(at) for at in range(len(sheet.columns))] if table.kind == "nevada" else table.headers
        super().__init__(headers, len(sheet))
        self.table = table
        self._entries = [entry for entry in entries if entry.set_aside][:255]
        self._reason = np.zeros(len(sheet), np.uint8)
        for code, entry in enumerate(self._entries, 1):
            self._reason[entry.rows - 1] = code
        self._header = (table.read_as.header_row or 0) - 1
        self._bold = QFont()
        self._bold.setBold(True)

    def text(self, row: int, column: int) -> str:
        return self.table.sheet.columns[column][row]

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        # The view asks about seven roles for every cell that it paints, so these are plain comparisons.
        if role == _DISPLAY:
            return self.text(index.row(), index.column())
        if role == _BACKGROUND and self._reason[index.row()]:
            return QColor(theme.colours().problem)
        if role == _FONT and index.row() == self._header:
            return self._bold
        if role == _FOREGROUND and index.row() < self._header:
            return QColor(theme.colours().muted)
        if role == _TIP and (code := self._reason[index.row()]):
            return tip(f"Set aside: {self._entries[code - 1].label}")
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if role == _DISPLAY and orientation == Qt.Orientation.Vertical:
            return str(section + 1)
        return super().headerData(section, orientation, role)


_DISPLAY, _BACKGROUND, _FONT, _FOREGROUND, _TIP = (
    role.value for role in (Role.DisplayRole, Role.BackgroundRole, Role.FontRole, Role.ForegroundRole, Role.ToolTipRole)
)


class _RoleHeader(QHeaderView):
    role_chosen = Signal(int, str)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.pickers: list[Combo] = []
        self._picking = True
        self.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        self.sectionResized.connect(self.place)

    def sizeHint(self) -> QSize:
        return QSize(super().sizeHint().width(), (2 if self._picking else 1) * (self.fontMetrics().height() + 8) + 2)

    def show_roles(self, table: Table) -> None:
        wanted = 0 if table.kind == "nevada" else min(len(table.headers), _MOST_PICKERS)
        self._picking = wanted > 0
        for index in range(len(self.pickers), wanted):
            picker = Combo()
            picker.setParent(self.viewport())
            picker.offer(_NO_ROLE | {name: role.label for name, role in ROLES.items()})
            picker.setMaxVisibleItems(len(ROLES) + 1)
            picker.activated.connect(partial(self._picked, index))
            self.pickers.append(picker)
        roles = {index: role for role, index in table.roles.items()}
        for index, picker in enumerate(self.pickers):
            picker.setVisible(index < wanted)
            if index < wanted:
                picker.choose(roles.get(index, ""))
                picker.setAccessibleName(f"Role of {table.headers[index]}")
                font = picker.font()
                font.setBold(index in roles)
                picker.setFont(font)
        self.place()

    def _picked(self, index: int, item: int) -> None:
        self.role_chosen.emit(index, self.pickers[index].itemData(item))

    def place(self) -> None:
        for index, picker in enumerate(self.pickers[: self.count()]):
            picker.setGeometry(
                self.sectionViewportPosition(index) + 2, 3, self.sectionSize(index) - 7, self.fontMetrics().height() + 8
            )

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.place()


class Preview(Grid):
    def __init__(self) -> None:
        super().__init__("The table as it came")
        self.roles = _RoleHeader()
        self.setHorizontalHeader(self.roles)
        self.horizontalScrollBar().valueChanged.connect(self.roles.place)
        self.verticalHeader().show()
        self.verticalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def show_table(self, table: Table, entries: list[Entry]) -> None:
        same_sheet = isinstance(self.grid, SheetModel) and self.grid.table.sheet.columns[0] is table.sheet.columns[0]
        bars = self.horizontalScrollBar(), self.verticalScrollBar()
        places = (
            [bar.value() for bar in bars] if same_sheet else [0, int(table.read_as.header_row == 1 and not table.chart)]
        )
        self.show_grid(SheetModel(table, entries))
        metrics = self.fontMetrics()
        top = max((table.read_as.header_row or 1) - 1, 0)
        least = 60 if table.kind == "nevada" else metrics.horizontalAdvance("In-service date") + 48
        self.fit_columns(least, rows=range(top, top + 12))
        self.verticalHeader().setFixedWidth(metrics.horizontalAdvance(str(len(table.sheet))) + 16)
        self.roles.show_roles(table)
        self.updateGeometries()
        for bar, place in zip(bars, places, strict=True):
            bar.setValue(place)
        self.roles.place()
        for before, picker in pairwise([self, *self.roles.pickers]):
            picker.installEventFilter(self)
            self.setTabOrder(before, picker)

    def eventFilter(self, watched: Any, event: QEvent) -> bool:
        """A picker that the keyboard reaches comes into view."""
        if event.type() == QEvent.Type.FocusIn and watched in self.roles.pickers:
            self.scrollTo(self.grid.index(max(self.rowAt(0), 0), self.roles.pickers.index(watched)))
        return super().eventFilter(watched, event)
