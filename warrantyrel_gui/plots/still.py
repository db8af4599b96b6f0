"""A canvas painted with plain shapes and text, for pictures, SVG and the PDF. It needs no widget.

pyqtgraph's own exporters are not used: they leave out our legend, and its SVG fails on closed paths.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QPointF, QRectF, QSize, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QImage, QPainter, QPen, QPolygonF
from PySide6.QtSvg import QSvgGenerator

from warrantyrel.base.arrays import Array
from warrantyrel.base.paths import replacing
from warrantyrel_gui.plots.canvas import DEPTHS, STYLES, Canvas, Glyph, Key, Range
from warrantyrel_gui.theme import faded

_LONGEST_NAME = 320
_SHARPNESS = 3


def font_of(pixels: int, bold: bool = False) -> QFont:
    """Without hinting, so that text is as wide at any magnification."""
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font


def legend_places(keys: Sequence[Key], metrics: QFontMetricsF, width: float) -> Iterator[tuple[Key, QRectF]]:
    left = 10.0
    top = 2.0
    for key in keys:
        size = QSizeF(min(metrics.horizontalAdvance(key.name), _LONGEST_NAME) + 40, metrics.height() + 3)
        if left > 10 and left + size.width() - 12 > width:
            left = 10
            top = top + size.height()
        yield key, QRectF(QPointF(left, top), size)
        left += size.width()


def _write(painter: QPainter, x: float, y: float, text: str, anchor: float = 0) -> None:
    """Centred on y; `anchor` is the share of the text that lies left of x."""
    metrics = QFontMetricsF(painter.font())
    painter.drawText(
        QPointF(x - anchor * metrics.horizontalAdvance(text), y + (metrics.ascent() - metrics.descent()) / 2), text
    )


def paint_legend(painter: QPainter, keys: Sequence[Key], width: float, ink: str) -> float:
    """Returns its height."""
    metrics = QFontMetricsF(painter.font())
    bottom = 0.0
    for key, place in legend_places(keys, metrics, width):
        left = place.left()
        middle = place.center().y()
        bottom = place.bottom()
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(key.colour)
        if key.mark == "points":
            painter.drawEllipse(QPointF(left + 14, middle), 3.2, 3.2)
        elif key.mark == "rings":
            painter.setPen(QPen(key.colour, 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(QPointF(left + 14, middle), 3.7, 3.7)
        elif key.mark in STYLES:
            painter.setPen(QPen(key.colour, 2, STYLES[key.mark], Qt.PenCapStyle.FlatCap))
            painter.drawLine(QPointF(left, middle), QPointF(left + 20, middle))
        else:
            painter.drawRect(QRectF(left + 4, middle - 5, 16, 10))
        painter.setPen(QColor(ink))
        _write(painter, left + 25, middle, metrics.elidedText(key.name, Qt.TextElideMode.ElideRight, _LONGEST_NAME + 2))
    return bottom


def paint_plot(painter: QPainter, canvas: Canvas, size: QSizeF, view: tuple[Range, Range] | None = None) -> None:
    """From the painter's origin, in its font."""
    x_view, y_view = view or canvas.view
    colours = canvas.colours
    metrics = QFontMetricsF(painter.font())
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    line = metrics.height()
    top = paint_legend(painter, canvas.keys, size.width(), colours.text) + line / 2 + 2
    height = size.height() - top - (line + 6) * (1 + bool(canvas.x.title))
    y_ticks = canvas.y.ticks(*y_view, height / (canvas.y.spacing(False) * line / 15))
    left = (
        max((metrics.horizontalAdvance(text) for _, text in y_ticks), default=0) + 8 + (line + 6) * bool(canvas.y.title)
    )
    area = QRectF(left, top, size.width() - left - 2 * line, height)

    def across(values: Array) -> Array:
        return np.asarray(area.left() + (values - x_view[0]) / (x_view[1] - x_view[0]) * area.width())

    def up(values: Array) -> Array:
        return np.asarray(area.bottom() - (values - y_view[0]) / (y_view[1] - y_view[0]) * area.height())

    grid = QPen(faded(colours.line, 170), 0.8) if canvas.grid else QPen(Qt.PenStyle.NoPen)
    for position, text in canvas.x.ticks(*x_view, area.width() / (canvas.x.spacing(True) * line / 15)):
        x = float(across(np.array(position)))
        painter.setPen(grid)
        painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
        painter.setPen(QColor(colours.muted))
        _write(
            painter, min(x, size.width() - metrics.horizontalAdvance(text) / 2), area.bottom() + 4 + line / 2, text, 0.5
        )
    for position, text in y_ticks:
        y = float(up(np.array(position)))
        painter.setPen(grid)
        painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
        painter.setPen(QColor(colours.muted))
        _write(painter, area.left() - 6, y, text, 1)
    painter.setPen(QPen(QColor(colours.edge), 0.8))
    painter.drawPolyline([area.topLeft(), area.bottomLeft(), area.bottomRight()])
    painter.setPen(QColor(colours.text))
    _write(painter, area.center().x(), size.height() - line / 2 - 2, canvas.x.title, 0.5)
    painter.rotate(-90)
    _write(
        painter,
        -area.center().y(),
        line / 2 + 1,
        metrics.elidedText(canvas.y.title, Qt.TextElideMode.ElideRight, size.height() - 8),
        0.5,
    )
    painter.rotate(90)
    painter.setClipRect(area, Qt.ClipOperation.IntersectClip if painter.hasClipping() else Qt.ClipOperation.ReplaceClip)
    for mark in sorted(canvas.marks, key=lambda mark: DEPTHS[mark.kind]):
        _paint_mark(painter, mark, across(mark.x), up(mark.y), line / 15)
    painter.restore()


def _paint_mark(painter: QPainter, mark: Glyph, x: Array, y: Array, scale: float) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    if mark.kind == "boxes":
        for (left, right), (bottom, top), fill in zip(x.T.tolist(), y.T.tolist(), mark.fills, strict=True):
            painter.setBrush(fill)
            painter.drawRect(QRectF(QPointF(left, top), QPointF(right, bottom)).normalized())
        return
    points = [QPointF(*point) for point in np.column_stack([x, y]).tolist()]
    painter.setBrush(mark.colour)
    if mark.kind == "area":
        painter.drawPolygon(QPolygonF(points))
    elif mark.kind in ("dots", "rings"):
        for point in points:
            painter.drawEllipse(point, mark.size * scale / 2, mark.size * scale / 2)
    elif mark.kind == "line":
        painter.setPen(
            QPen(mark.colour, mark.size * scale, STYLES[mark.text], Qt.PenCapStyle.FlatCap, Qt.PenJoinStyle.RoundJoin)
        )
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPolyline(QPolygonF(points))
    else:
        painter.setPen(mark.colour)
        _write(painter, points[0].x() + 4, points[0].y(), mark.text)


def _paint_on(device: QImage | QSvgGenerator, canvas: Canvas, size: QSize, view: tuple[Range, Range]) -> None:
    with QPainter(device) as painter:
        painter.setFont(font_of(13))
        painter.fillRect(QRectF(0, 0, size.width(), size.height()), QColor(canvas.colours.page))
        painter.translate(6, 6)
        paint_plot(painter, canvas, QSizeF(size.width() - 12, size.height() - 12), view)


def picture_of(canvas: Canvas, size: QSize, view: tuple[Range, Range]) -> QImage:
    """Finer than the screen, so that it prints sharply."""
    image = QImage(size * _SHARPNESS, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_SHARPNESS)
    _paint_on(image, canvas, size, view)
    for set_density in (image.setDotsPerMeterX, image.setDotsPerMeterY):
        set_density(math.ceil(96 * _SHARPNESS / 0.0254))
    return image


def save_plot(canvas: Canvas, size: QSize, view: tuple[Range, Range], path: Path) -> None:
    """As SVG if the name says so, else as PNG."""
    content = QBuffer()
    content.open(QBuffer.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
        svg.setOutputDevice(content)
        svg.setResolution(96)
        svg.setSize(size)
        svg.setViewBox(QRectF(0, 0, size.width(), size.height()))
        _paint_on(svg, canvas, size, view)
    else:
        picture_of(canvas, size, view).save(content, "PNG")  # type: ignore[call-overload]
    with replacing(path) as draft:
        draft.write_bytes(content.data().data())
