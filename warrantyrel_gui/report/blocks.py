"""The pieces that a page is made of, in pixels at 96 to the inch. All text is drawn as it is, never as markup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen, QTextLayout, QTextOption

from warrantyrel.answers.answer import KeyFigure
from warrantyrel.base.text import Figure, Rows, without_flags
from warrantyrel_gui.plots.canvas import Canvas, Drawing
from warrantyrel_gui.plots.still import font_of, paint_plot
from warrantyrel_gui.theme import LIGHT

_LEADING = 1.42
_CELL_PADDING = 7


@dataclass(frozen=True)
class Style:
    size: int
    bold: bool = False
    colour: str = LIGHT.text

    def width(self, text: str) -> float:
        return QFontMetricsF(font_of(self.size, self.bold)).horizontalAdvance(text)

    @property
    def line(self) -> float:
        return self.size * _LEADING

    def wrapped(self, text: str, width: float) -> list[str]:
        text = " ".join(text.split())
        option = QTextOption()
        if self.width(text) <= width:
            return [text]
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout = QTextLayout(text, font_of(self.size, self.bold))
        units = text.encode("utf-16-le")
        lines = []
        layout.setTextOption(option)
        layout.beginLayout()
        while (line := layout.createLine()).isValid():
            line.setLineWidth(width)
            lines.append(
                units[2 * line.textStart() : 2 * (line.textStart() + line.textLength())].decode("utf-16-le").strip()
            )
        layout.endLayout()
        return lines

    def write(self, painter: QPainter, x: float, top: float, lines: list[str], right: bool = False) -> None:
        painter.setFont(font_of(self.size, self.bold))
        painter.setPen(QColor(self.colour))
        for at, text in enumerate(lines):
            painter.drawText(QPointF(x - right * self.width(text), top + self.line * at + 1.06 * self.size), text)


TITLE = Style(26, True)
HEADING = Style(17, True, LIGHT.accent)
CAPTION = Style(12, True)
QUESTION = Style(14, True, LIGHT.accent)
CAUTION = Style(11)
BODY = Style(12)
SMALL = Style(10, colour=LIGHT.muted)
_CELL_STYLES = Style(11), Style(10), Style(9)


@dataclass(frozen=True)
class Block:
    """`paint` draws from the painter's origin. `space` goes above it, except at the top of a page. One that `holds`
    stays on the page of the next. A table's row has its `header`, to repeat on a new page."""

    height: float
    paint: Callable[[QPainter], None]
    space: float = 0
    holds: bool = False
    header: "Block | None" = None


PAGE_BREAK = Block(0, lambda _: None)


def key_figures(figures: Sequence[KeyFigure], width: float) -> Block:
    """In a row of boxes, as wide as four would be."""
    gap = 8
    padding = 9
    each = (width - 3 * gap) / 4
    inner = each - 2 * padding
    names = [SMALL.wrapped(figure.name, inner) for figure in figures]
    remarks = [SMALL.wrapped(figure.remark, inner) for figure in figures]
    sizes = (size for size in range(21, 10, -1) if all(Style(size, True).width(one.value) <= inner for one in figures))
    large = Style(next(sizes, 10), True)
    value_top = padding + SMALL.line * max(map(len, names))
    height = value_top + large.line + SMALL.line * max(map(len, remarks)) + padding

    def paint(painter: QPainter) -> None:
        for at, figure in enumerate(figures):
            left = at * (each + gap)
            painter.fillRect(QRectF(left, 0, each, height), QColor(LIGHT.panel))
            SMALL.write(painter, left + padding, padding, names[at])
            large.write(painter, left + padding, value_top, [figure.value])
            SMALL.write(painter, left + padding, value_top + large.line, remarks[at])

    return Block(height, paint, 12)


def paragraph(
    text: str, style: Style, width: float, space: float = 6, holds: bool = False, bar: str | None = None
) -> Block:
    """With a `bar` of that colour down its side."""
    indent = 12 if bar else 0
    lines = style.wrapped(text, width - indent)

    def paint(painter: QPainter) -> None:
        if bar:
            painter.fillRect(QRectF(0, 1, 3, style.line * len(lines) - 2), QColor(bar))
        style.write(painter, indent, 0, lines)

    return Block(style.line * len(lines), paint, space, holds)


def plots(figures: Mapping[str, Drawing], width: float, height: float = 272) -> Block:
    """Side by side."""
    canvases = {caption: Canvas(LIGHT) for caption in figures}
    for caption, drawing in figures.items():
        drawing(canvases[caption])
    gap = 14
    each = (width - gap * (len(figures) - 1)) / len(figures)
    captions = {caption: CAPTION.wrapped(caption, each) for caption in figures}
    top = CAPTION.line * max(map(len, captions.values()))

    def paint(painter: QPainter) -> None:
        for at, (caption, canvas) in enumerate(canvases.items()):
            painter.save()
            painter.translate(at * (each + gap), 0)
            CAPTION.write(painter, 0, 0, captions[caption])
            painter.translate(0, top)
            painter.setFont(font_of(10))
            paint_plot(painter, canvas, QSizeF(each, height))
            painter.restore()

    return Block(top + height, paint, 12)


def _needs(rows: Rows, column: int, style: Style) -> tuple[float, float]:
    """The least width that a column can do with, and the width that it would like. Figures never wrap."""
    cells = [row[column] for row in rows[1:] if len(row) == len(rows[0]) or column < len(row) - 1]
    words = [
        word for cell in (rows[0][column], *cells) for word in ([cell] if isinstance(cell, Figure) else cell.split())
    ]
    liked = max(style.width(cell) for cell in (rows[0][column], *cells))
    least = max([min(style.width(word), 190) for word in words], default=0)
    return max(least, min(liked, 110) * (column == 0)) + 2 * _CELL_PADDING + 1, liked + 2 * _CELL_PADDING + 1


def table(title: str, rows: Rows, width: float) -> Iterator[Block]:
    """One that is too wide even in small type goes on beneath, with its first column again."""
    for style in _CELL_STYLES:
        needs = [_needs(rows, column, style) for column in range(len(rows[0]))]
        if sum(least for least, _ in needs) <= width:
            break
    parts = [[0]]
    for column in range(1, len(needs)):
        if len(parts[-1]) > 1 and sum(needs[at][0] for at in (*parts[-1], column)) > width:
            parts.append([0])
        parts[-1].append(column)
    for index, columns in enumerate(parts):
        least, liked = (sum(needs[at][side] for at in columns) for side in (0, 1))
        stretch = min((width - least) / max(liked - least, 1e-9), 1)
        widths = [needs[at][0] + stretch * (needs[at][1] - needs[at][0]) for at in columns]
        widths = [each + (width - sum(widths)) / len(widths) for each in widths]
        right = [at > 0 and any(isinstance(row[at], Figure) for row in rows[1:] if at < len(row)) for at in columns]
        yield paragraph(title + ", continued" * bool(index), CAPTION, width, 14, holds=True)
        header = _row([rows[0][at] for at in columns], widths, right, replace(style, colour=LIGHT.muted), holds=True)
        yield header
        for line, row in enumerate(rows[1:]):
            cells = [row[at] for at in columns] if len(row) == len(rows[0]) else [row[0], without_flags(row[-1])]
            # A short table stays whole, and a long one leaves no lone rows.
            holds = line < len(rows) - 2 and (len(rows) < 15 or line < 3 or line > len(rows) - 6)
            yield _row(cells, widths, right, style, holds, header, shaded=line % 2 == 1, spans=len(row) < len(rows[0]))


def _row(
    cells: list[str],
    widths: list[float],
    right: list[bool],
    style: Style,
    holds: bool,
    header: Block | None = None,
    shaded: bool = False,
    spans: bool = False,
) -> Block:
    if spans:
        widths = [widths[0], sum(widths[1:])]
        right = [False, False]
    lines = [style.wrapped(cell, width - 2 * _CELL_PADDING) for cell, width in zip(cells, widths, strict=True)]
    height = style.line * max(map(len, lines)) + 3

    def paint(painter: QPainter) -> None:
        if shaded:
            painter.fillRect(QRectF(0, 0, sum(widths), height), QColor(LIGHT.panel))
        if header is None:
            painter.setPen(QPen(QColor(LIGHT.edge), 0.8))
            painter.drawLine(QPointF(0, height), QPointF(sum(widths), height))
        for at, texts in enumerate(lines):
            x = sum(widths[: at + 1]) - _CELL_PADDING if right[at] else sum(widths[:at]) + _CELL_PADDING
            style.write(painter, x, 1.5, texts, right[at])

    return Block(height, paint, 0, holds, header)
