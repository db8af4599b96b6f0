"""A canvas shown by pyqtgraph, with things that the user can drag."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPolygonItem

from warrantyrel_gui import theme
from warrantyrel_gui.plots.canvas import DEPTHS, STYLES, Canvas, Glyph, Range
from warrantyrel_gui.plots.scales import Scale, linear
from warrantyrel_gui.theme import faded


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str) -> None:
        self.measure = linear("")
        self._labels = dict[float, str]()
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(
            tickLength=0, tickTextOffset=6, tickAlpha=255, hideOverlappingLabels=False, textFillLimits=[(0, 9)]
        )

    def boundingRect(self) -> QRectF:
        """With room for the labels at the very ends, which pyqtgraph would leave out."""
        rect: QRectF = super().boundingRect()
        return rect.adjusted(-30, -10, 30, 10)

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        self._labels = dict(self.measure.ticks(low, high, pixels / self.measure.spacing(self.orientation == "bottom")))
        return [(1.0, list(self._labels))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels.get(value, "") for value in values]


class LiveCanvas(Canvas):
    """`on_key` says whether it has used a key."""

    def __init__(self, plot: Any, pixel_ratio: float) -> None:
        super().__init__(theme.colours())
        # pyqtgraph measures a pen in the screen's own pixels.
        self._ratio = pixel_ratio
        self._plot = plot
        self._items = dict[Glyph, Any]()
        self.on_key: Callable[[Qt.Key], bool] | None = None

    def share_x_with(self, other: "LiveCanvas", left_width: int) -> None:
        """For a plot that stands beneath another, on the same axis."""
        for canvas in (self, other):
            canvas._plot.getAxis("left").setWidth(left_width)
        self._plot.setXLink(other._plot)

    def frame(self, x: Scale, y: Scale, x_range: Range, y_range: Range, grid: bool = True) -> None:
        super().frame(x, y, x_range, y_range, grid)
        for side, scale in (("bottom", x), ("left", y)):
            axis = self._plot.getAxis(side)
            axis.measure = scale
            axis.picture = None
            axis.setPen(self.colours.line)
            axis.setTickPen(faded(self.colours.line, 150 * grid))
            axis.setTextPen(self.colours.muted)
            axis.setLabel(html.escape(scale.title), color=self.colours.text)
            axis.showLabel(bool(scale.title))
        (left, right), (bottom, top) = self.view
        self._plot.getViewBox().setLimits(
            xMin=left, xMax=right, yMin=bottom, yMax=top, minXRange=(right - left) / 200, minYRange=(top - bottom) / 200
        )

    def _add(self, item: Any, depth: float) -> None:
        item.setZValue(depth)
        self._plot.addItem(item, ignoreBounds=True)

    def _show(self, mark: Glyph) -> None:
        super()._show(mark)
        if mark.kind == "line":
            pen = pg.mkPen(mark.colour, width=mark.size * self._ratio, style=STYLES[mark.text])
            item = self._items[mark] = pg.PlotCurveItem(mark.x, mark.y, pen=pen, antialias=True)
            item.setSegmentedLineMode("off")
        elif mark.kind == "area":
            item = QGraphicsPolygonItem(
                QPolygonF([QPointF(*point) for point in np.column_stack([mark.x, mark.y]).tolist()])
            )
            item.setBrush(mark.colour)
            item.setPen(Qt.PenStyle.NoPen)
        elif mark.kind in ("dots", "rings"):
            item = pg.ScatterPlotItem(mark.x, mark.y, size=mark.size, pen=None, brush=mark.colour, antialias=True)
        elif mark.kind == "boxes":
            fill = {"brush": mark.colour} if mark.colour.isValid() else {"brushes": mark.fills}
            item = pg.BarGraphItem(x0=mark.x[0], x1=mark.x[1], y0=mark.y[0], y1=mark.y[1], pen=pg.mkPen(None), **fill)
        else:
            item = pg.TextItem(mark.text, mark.colour, anchor=(0, 0.5))
            item.setPos(mark.x[0], mark.y[0])
        self._add(item, DEPTHS[mark.kind])

    def _moved(self, mark: Glyph) -> None:
        self._items[mark].setData(mark.x, mark.y)

    def freeze(self) -> None:
        """Keep what has been drawn so far as pictures, so that lines which move over it repaint quickly."""
        for item in (*self._plot.items, self._plot.getAxis("left"), self._plot.getAxis("bottom")):
            item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def slider(self, x: float, colour: str, dragged: Callable[[float], None]) -> Any:
        """A vertical line, which reports where it is dragged to in the data's units."""
        mark = Glyph("line", self.x.place([x, x]), np.array(self.view[1]), QColor(colour), 2, "solid")
        item = pg.InfiniteLine(
            mark.x[0],
            pen=pg.mkPen(colour, width=2 * self._ratio),
            movable=True,
            hoverPen=pg.mkPen(colour, width=5 * self._ratio),
        )
        item.setCursor(Qt.CursorShape.SizeHorCursor)
        item.addMarker("<|>", 0.96, 9)
        item.sigDragged.connect(lambda: dragged(self.x.value(item.value())))
        item.sigPositionChanged.connect(lambda: mark.x.fill(item.value()))
        self.marks.append(mark)
        self._add(item, 5)
        return item

    def handle(
        self, x: float, y: float, colour: str, dragged: Callable[[float, float], None]
    ) -> Callable[[float, float], None]:
        """A point to drag, on linear axes. The function that this returns moves it."""
        item = pg.TargetItem(
            (x, y), 15, "o", pen=pg.mkPen(self.colours.page, width=2), brush=colour, hoverBrush=self.colours.text
        )
        item.setCursor(Qt.CursorShape.SizeAllCursor)
        item.sigPositionChanged.connect(lambda: dragged(item.pos().x(), item.pos().y()) if item.moving else None)
        self._add(item, 6)
        return lambda x, y: item.setPos((x, y))
