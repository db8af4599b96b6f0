"""A small picture of the tables, and of the keys by which they are joined."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from warrantyrel.base.text import counted
from warrantyrel.tables.related import OF_UNITS
from warrantyrel.tables.roles import TABLE_KINDS
from warrantyrel.tables.table import Table
from warrantyrel_gui import theme
from warrantyrel_gui.tasks import contained

_GAP = 8
_MOST_IN_A_COLUMN = 4
# A box is this share of its column's width. The rest is for the keys.
_BOX_SHARE = 0.62


@dataclass(frozen=True)
class Link:
    left: str
    right: str
    key: str


def laid_out(tables: Sequence[Table]) -> tuple[list[list[Table]], list[Link]]:
    """In columns: what is joined to the claims, the claims, the units, and what is joined to those."""
    sources = {join.source for table in tables for join in table.joins}
    main = [table for table in tables if table.name not in sources and table.kind != "ignore"]
    claims = [table for table in main if table.kind == "claims"]
    units = [table for table in main if table.kind in OF_UNITS]
    of_claims = {join.source for table in claims for join in table.joins}
    lists = [table for table in tables if table.name in of_claims or table.kind == "exchange"]
    others = [table for table in tables if table.kind != "ignore" and table not in (*claims, *units, *lists)]
    links = [Link(join.source, table.name, join.key) for table in claims for join in table.joins]
    links += [Link(table.name, join.source, join.key) for table in units for join in table.joins]
    for table in claims:
        for other in units:
            shared = [
                role
                for role in ("serial", "in_service_date", "build_date")
                if {role} <= {*table.roles} & {*other.roles}
            ]
            links += [Link(table.name, other.name, table.header(role)) for role in shared[:1]]
    return [column[:_MOST_IN_A_COLUMN] for column in (lists, claims, units, others) if column], links


def short_names(names: list[str]) -> dict[str, str]:
    """Without the words that all of them start with."""
    starts = [word.string[: word.end()] for word in re.finditer(r"[_ -]", min(names, default=""))]
    shared = max((start for start in starts if all(name.startswith(start) for name in names)), key=len, default="")
    return {name: name.removeprefix(shared) for name in names}


class JoinsPicture(QWidget):
    """`chosen` gives the name of the table that was clicked."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.columns: list[list[Table]] = []
        self.links: list[Link] = []
        self.setAccessibleName("How the tables are joined")

    def show_tables(self, tables: Sequence[Table]) -> None:
        self.columns, self.links = laid_out(tables)
        self.setFixedHeight(max(map(len, self.columns), default=0) * (self._box_height + _GAP))
        self.setVisible(sum(map(len, self.columns)) > 1)
        self.update()

    @property
    def _box_height(self) -> int:
        return 2 * self.fontMetrics().height() + 14

    def boxes(self) -> dict[str, QRectF]:
        step = min((self.width() - 2) / (len(self.columns) - 1 + _BOX_SHARE), 30 * self.fontMetrics().height())
        pitch = self._box_height + _GAP
        return {
            table.name: QRectF(
                1 + across * step,
                (self.height() - len(column) * pitch + _GAP) / 2 + down * pitch,
                _BOX_SHARE * step,
                self._box_height,
            )
            for across, column in enumerate(self.columns)
            for down, table in enumerate(column)
        }

    @contained()
    def paintEvent(self, event: QPaintEvent) -> None:
        boxes = self.boxes()
        names = short_names(list(boxes))
        colours = theme.colours()
        line = self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)

            def write(text: str, place: QRectF, colour: str) -> None:
                painter.setPen(QColor(colour))
                fitting = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(place.width()) - 6)
                painter.drawText(place, Qt.AlignmentFlag.AlignCenter, fitting)

            for link in (each for each in self.links if each.left in boxes and each.right in boxes):
                start = QPointF(boxes[link.left].right(), boxes[link.left].center().y())
                end = QPointF(boxes[link.right].left(), boxes[link.right].center().y())
                painter.setPen(QColor(colours.accent))
                painter.drawLine(start, end)
                above = QRectF(start.x(), (start.y() + end.y()) / 2 - line - 2, end.x() - start.x(), line)
                write(link.key, above, colours.muted)
            for table in (table for column in self.columns for table in column):
                box = boxes[table.name]
                painter.setPen(QColor(colours.edge))
                painter.setBrush(QColor(colours.panel))
                painter.drawRoundedRect(box, 5, 5)
                kind = {"look-up": "List", "units": "Units"}.get(table.kind, TABLE_KINDS[table.kind])
                write(names[table.name], box.adjusted(0, 6, 0, -line - 8), colours.text)
                write(f"{kind}, {counted(len(table.rows), 'row')}", box.adjusted(0, line + 8, 0, -6), colours.muted)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        for name, box in self.boxes().items():
            if box.contains(event.position()):
                self.chosen.emit(name)
