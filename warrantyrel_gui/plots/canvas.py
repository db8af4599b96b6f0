"""What a plot draws on: lines, bands, points and bars, in the data's own units."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPolygonItem

from warrantyrel.base.arrays import Array
from warrantyrel_gui import theme
from warrantyrel_gui.plots.scales import Scale, linear

Range = tuple[float, float]
Trace = Callable[[Array, Array], None]

STYLES = {"solid": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
# Markers nearer than this share of the plot's side are drawn as one, which keeps repainting quick.
_MARKER_GRID = 250


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str) -> None:
        self.measure, self._labels = linear(""), dict[float, str]()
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
        self._labels = dict(self.measure.ticks(low, high, pixels / (72 if self.orientation == "bottom" else 28)))
        return [(1.0, list(self._labels))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels.get(value, "") for value in values]


@dataclass(frozen=True)
class Key:
    """An entry of the legend. `mark` is a line's style, or "band", "points" or "bar"."""

    name: str
    colour: QColor
    mark: str


def faded(colour: str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


class Canvas:
    """`frame` comes first. `read_out` turns the place under the pointer into a line of text. `on_key` says whether
    it has used a key, and `on_click` is told the x of a click."""

    def __init__(self, plot: Any) -> None:
        self._plot, self.colours = plot, theme.colours()
        self.keys: list[Key] = []
        self.read_out: Callable[[float, float], str] | None = None
        self.on_key: Callable[[Qt.Key], bool] | None = None
        self.on_click: Callable[[float], None] | None = None
        self.x = self.y = linear("")
        self.view: tuple[Range, Range] = ((0, 1), (0, 1))
        self.drawn: dict[str, tuple[Array, Array]] = {}

    def share_x_with(self, other: "Canvas", left_width: int) -> None:
        """For a plot that stands beneath another, on the same axis."""
        for canvas in (self, other):
            canvas._plot.getAxis("left").setWidth(left_width)
        self._plot.setXLink(other._plot)

    def series(self, index: int) -> str:
        return self.colours.series[index % len(self.colours.series)]

    def frame(self, x: Scale, y: Scale, x_range: Range, y_range: Range) -> None:
        self.x, self.y = x, y
        self.view = (_padded(x.place(list(x_range)), 0.012), _padded(y.place(list(y_range)), 0.025))
        for side, scale in (("bottom", x), ("left", y)):
            axis = self._plot.getAxis(side)
            axis.measure, axis.picture = scale, None
            axis.setPen(self.colours.line)
            axis.setTickPen(faded(self.colours.line, 150))
            axis.setTextPen(self.colours.muted)
            axis.setLabel(html.escape(scale.title), color=self.colours.text)
            axis.showLabel(bool(scale.title))
        (left, right), (bottom, top) = self.view
        self._plot.getViewBox().setLimits(
            xMin=left, xMax=right, yMin=bottom, yMax=top, minXRange=(right - left) / 200, minYRange=(top - bottom) / 200
        )

    def _placed(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Infinite and very distant values are brought to just outside the view, where Qt can still draw them."""
        placed = []
        for values, scale, (low, high) in zip((x, y), (self.x, self.y), self.view, strict=True):
            placed.append(np.clip(scale.place(values), low - 3 * (high - low), high + 3 * (high - low)))
        known = ~np.isnan(placed[0]) & ~np.isnan(placed[1])
        return placed[0][known], placed[1][known]

    def _add(self, item: Any, depth: int, key: Key, x: Array, y: Array) -> None:
        item.setZValue(depth)
        self._plot.addItem(item, ignoreBounds=True)
        if key.name and all(key.name != other.name for other in self.keys):
            self.keys.append(key)
            self.drawn[key.name] = x, y

    def line(self, x: Array, y: Array, colour: str, name: str = "", style: str = "solid", width: float = 2) -> Trace:
        """The function that this returns moves the line to new points."""
        pen = pg.mkPen(colour, width=width, style=STYLES[style])
        item = pg.PlotCurveItem(*self._placed(x, y), pen=pen, antialias=True)
        item.setSegmentedLineMode("off")
        self._add(item, 3, Key(name, QColor(colour), style), x, y)

        def move(x: Array, y: Array) -> None:
            item.setData(*self._placed(x, y))
            self.drawn[name] = x, y

        return move

    def upright(self, x: float, colour: str, name: str = "", dragged: Callable[[float], None] | None = None) -> Any:
        """A vertical line. One that can be `dragged` reports where to, in the data's units."""
        pen = pg.mkPen(colour, width=2 if dragged else 1, style=STYLES["solid" if dragged else "dashed"])
        item = pg.InfiniteLine(self.x.place([x])[0], pen=pen, movable=bool(dragged), hoverPen=pg.mkPen(colour, width=5))
        if dragged:
            item.setCursor(Qt.CursorShape.SizeHorCursor)
            item.addMarker("<|>", 0.96, 9)
            item.sigDragged.connect(lambda: dragged(self.x.value(item.value())))
        self._add(item, 5, Key(name, QColor(colour), "solid" if dragged else "dashed"), np.array([x]), np.empty(0))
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
        self._add(item, 6, Key("", QColor(colour), "points"), np.array([x]), np.array([y]))
        return lambda x, y: item.setPos((x, y))

    def text(self, x: float, y: float, text: str) -> None:
        """Starting just right of a point."""
        item = pg.TextItem(text, self.colours.text, anchor=(0, 0.5))
        item.setPos(self.x.place([x])[0], self.y.place([y])[0])
        self._add(item, 4, Key("", QColor(), "points"), np.empty(0), np.empty(0))

    def level_bar(self, y: float, length: float, colour: str) -> None:
        item = pg.BarGraphItem(x0=[0], x1=[length], y=[y], height=0.66, brush=faded(colour, 200), pen=pg.mkPen(None))
        self._add(item, 0, Key("", QColor(colour), "bar"), np.empty(0), np.empty(0))

    def freeze(self) -> None:
        """Keep what has been drawn so far as pictures, so that lines which move over it repaint quickly."""
        for item in (*self._plot.items, self._plot.getAxis("left"), self._plot.getAxis("bottom")):
            item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def band(self, x: Array, lower: Array, upper: Array, colour: str, name: str = "", alpha: int = 48) -> None:
        known = ~np.isnan(lower) & ~np.isnan(upper)
        if known.any():
            outline = self._placed(np.append(x[known], x[known][::-1]), np.append(lower[known], upper[known][::-1]))
            item = QGraphicsPolygonItem(QPolygonF([QPointF(*point) for point in np.column_stack(outline).tolist()]))
            item.setBrush(faded(colour, alpha))
            item.setPen(Qt.PenStyle.NoPen)
            self._add(item, 1, Key(name, faded(colour, 2 * alpha), "band"), x, upper)

    def points(self, x: Array, y: Array, colour: str, name: str = "", size: float | None = None) -> None:
        across, up = self._placed(x, y)
        cells = [
            np.round((values - low) / (high - low) * _MARKER_GRID)
            for values, (low, high) in zip((across, up), self.view, strict=True)
        ]
        kept = np.unique(cells[0] * 8 * _MARKER_GRID + cells[1], return_index=True)[1]
        size = size or (7 if len(kept) < 80 else 5)
        item = pg.ScatterPlotItem(across[kept], up[kept], size=size, pen=None, brush=faded(colour, 215), antialias=True)
        self._add(item, 2, Key(name, QColor(colour), "points"), x, y)

    def bars(self, left: Array, right: Array, height: Array, colour: str, name: str = "", alpha: int = 170) -> None:
        start, stop = self.x.place(left), self.x.place(right)
        gap = 0.06 * (stop - start)
        item = pg.BarGraphItem(
            x0=start + gap, x1=stop - gap, height=height, brush=faded(colour, alpha), pen=pg.mkPen(None)
        )
        self._add(item, 0, Key(name, faded(colour, alpha), "bar"), (left + right) / 2, height)

    def curve(self, x: Array, y: Array, reach: float, colour: str, name: str = "", beyond: str = "") -> None:
        """Solid as far as the data reach, and dashed where it is an extrapolation."""
        inside = x <= reach
        self.line(x[inside], y[inside], colour, name)
        if not inside.all():
            start = max(np.count_nonzero(inside) - 1, 0)
            self.line(x[start:], y[start:], colour, beyond, "dashed")


def _padded(ends: Array, share: float) -> Range:
    low, high = ends.tolist()
    if not (np.isfinite(ends).all() and high > low):
        low, high = (low - 0.5, low + 0.5) if np.isfinite(low) else (0, 1)
    return low - share * (high - low), high + share * (high - low)
