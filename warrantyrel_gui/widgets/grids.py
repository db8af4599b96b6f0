"""Tables on screen. Cells are made as they come into view, and every table copies into Excel."""

import re
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QAction, QColor, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QSizePolicy, QTableView, QToolTip

from warrantyrel.base.text import without_flags
from warrantyrel.fleet.account import tab_separated
from warrantyrel_gui import theme
from warrantyrel_gui.widgets.basics import tip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

ROOT = QModelIndex()
_MOST_COPIED = 200_000
_MOST_LINES = 200
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class GridModel(QAbstractTableModel):
    def __init__(self, headers: Sequence[str], height: int) -> None:
        super().__init__()
        self.headers = headers
        self._height = height

    def text(self, row: int, column: int) -> str:
        raise NotImplementedError

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._height

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.headers)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        return self.text(index.row(), index.column()) if role == Role.DisplayRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self.headers[section]
        return None


class TextModel(GridModel):
    def __init__(self, rows: Sequence[Sequence[str | int]], text_columns: int, tinted_from: int | None) -> None:
        super().__init__([str(cell) for cell in rows[0]], len(rows) - 1)
        self.rows = rows[1:]
        self._text_columns = text_columns
        self._tinted_from = tinted_from

    def text(self, row: int, column: int) -> str:
        cells = self.rows[row]
        cell = cells[column] if column < len(cells) else ""
        if not isinstance(cell, str):
            return f"{cell:,}"
        return without_flags(cell) if len(cells) < len(self.headers) else str(cell)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.TextAlignmentRole:
            short = len(self.rows[index.row()]) < len(self.headers)
            return _LEFT if short or index.column() < self._text_columns else _RIGHT
        if role == Role.BackgroundRole and self._tinted_from is not None and index.column() >= self._tinted_from:
            return QColor(theme.colours().chosen)
        if role == Role.ToolTipRole:
            text = self.text(index.row(), index.column())
            return tip(text) if len(text) > 22 else None
        return super().data(index, role)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return self.text(section, 0) if role == Role.DisplayRole else None
        if role == Role.TextAlignmentRole:
            return _LEFT if section < self._text_columns else _RIGHT
        return super().headerData(section, orientation, role)


class Grid(QTableView):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.verticalHeader().hide()
        self.horizontalHeader().setHighlightSections(False)
        self.grid: GridModel = GridModel((), 0)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        copy = QAction("Copy", self)
        copy.setShortcut(QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        copy.triggered.connect(self.copy)
        self.addAction(copy)

    def show_grid(self, grid: GridModel) -> None:
        selection = self.selectionModel()
        self.setModel(grid)
        self.grid = grid
        if selection is not None:
            selection.deleteLater()

    def fit_columns(self, least: int = 40, most: int = 260, rows: Sequence[int] = range(25)) -> None:
        """From a few rows' text: asking the view would lay out every visible cell of every column."""
        advance = self.fontMetrics().horizontalAdvance
        rows = [row for row in rows if row < self.grid.rowCount()]
        for column, header in enumerate(self.grid.headers[:300]):
            longest = max((self.grid.text(row, column) for row in rows), key=len, default="")
            self.setColumnWidth(column, max(least, min(most, max(advance(header), advance(longest)) + 16)))

    def copy(self) -> None:
        """The selection under its headers, or the whole table where no more than a cell is selected."""
        grid = self.grid
        selection = self.selectionModel().selection() if self.selectionModel() else QItemSelection()
        chosen = [selection.at(index) for index in range(selection.count())]
        rows = range(grid.rowCount())
        columns = range(grid.columnCount())
        if sum(part.width() * part.height() for part in chosen) > 1:
            rows = range(min(part.top() for part in chosen), max(part.bottom() for part in chosen) + 1)
            columns = range(min(part.left() for part in chosen), max(part.right() for part in chosen) + 1)
        if len(rows) * len(columns) > _MOST_COPIED:
            message = f"That is too much to copy. Select at most {_MOST_COPIED:,} cells."
            QToolTip.showText(self.mapToGlobal(self.rect().center()), message, self)
            return
        lines = ([self._copied(grid.text(row, column)) for column in columns] for row in rows)
        QApplication.clipboard().setText(tab_separated([[grid.headers[column] for column in columns], *lines]))

    def _copied(self, text: str) -> str:
        return text


class TextGrid(Grid):
    """Rows of text under a header row. A short row ends in a message, which spans the remaining columns."""

    def __init__(self, name: str, text_columns: int = 1, stretch: int | None = 0, pinned: bool = False) -> None:
        """A `pinned` first column stays in sight while the rest scroll."""
        super().__init__(name)
        self._pinned = pinned
        self.verticalHeader().setVisible(pinned)
        self._text_columns = text_columns
        self._stretch = stretch
        self._natural: list[int] = []
        self._lines: int | None = None
        self.setShowGrid(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setAlternatingRowColors(True)

    def set_rows(
        self, rows: Sequence[Sequence[str | int]], visible: int | None = None, tinted_from: int | None = None
    ) -> None:
        """With `visible`, the table asks for the height of its rows, up to that many."""
        self.set_model(TextModel(rows, self._text_columns, tinted_from), visible)

    def set_model(self, model: TextModel, visible: int | None = None) -> None:
        rows = [model.headers, *model.rows]
        self.clearSpans()
        self.show_grid(model)
        self.setColumnHidden(0, self._pinned)
        width = len(rows[0])
        for row, cells in enumerate(rows[1:]):
            if len(cells) < width:
                self.setSpan(row, len(cells) - 1, 1, width - len(cells) + 1)
        self.fit_columns(rows=[row for row, cells in enumerate(rows[1:50]) if len(cells) == width])
        self._natural = [self.columnWidth(column) for column in range(width)]
        self._lines = None if visible is None else min(len(rows) - 1, visible)
        if visible is not None:
            self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._fit()

    @property
    def natural_width(self) -> int:
        return sum(self._natural) + 2 * self.frameWidth() + self.verticalScrollBar().sizeHint().width()

    def scroll_to(self, row: int, column: int) -> None:
        self.updateGeometries()
        self.verticalScrollBar().setValue(row)
        self.horizontalScrollBar().setValue(self.horizontalHeader().sectionPosition(column))

    def reserve(self, column: int, widest: str) -> None:
        """Make a column wide enough for text that is still to come."""
        self._natural[column] = max(self._natural[column], self.fontMetrics().horizontalAdvance(widest) + 10)
        self.setColumnWidth(column, self._natural[column])
        self._fit()

    def update_rows(self, rows: Sequence[Sequence[str | int]]) -> None:
        """New text for the same cells, quickly enough to follow a drag."""
        if isinstance(self.grid, TextModel):
            self.grid.rows = rows[1:]
            self.viewport().update()

    def _fit(self) -> None:
        """Spare width goes to one column. None is squeezed: where they do not fit, the table scrolls."""
        spare = self.viewport().width() - sum(self._natural)
        if self._stretch is not None and self._natural:
            self.setColumnWidth(self._stretch, self._natural[self._stretch] + (spare if spare >= -10 else 0))
        if self._lines is not None:
            bar = self.horizontalScrollBar().sizeHint().height() if spare < -10 else 0
            frame = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
            line = self.verticalHeader().defaultSectionSize()
            self.setMinimumHeight(self._lines * line + frame + bar)
            self.setMaximumHeight(min(self.grid.rowCount(), _MOST_LINES) * line + frame + bar)

    def sizeHint(self) -> QSize:
        usual = super().sizeHint()
        return usual if self._lines is None else QSize(usual.width(), self.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _copied(self, text: str) -> str:
        """Without a currency, and without our commas, which a spreadsheet in another language takes for decimals."""
        figure = re.fullmatch(r"(-?)(?:R?[$€£¥₹元]|[A-Z]{3}\xa0)?(\d{1,3}(?:,\d{3})*(?:\.\d+)?)", text)
        return figure[1] + figure[2].replace(",", "") if figure else text
