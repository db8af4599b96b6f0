"""A plot with its legend, hover read-out, bounded zoom, reset, copy and export."""

import html
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QKeyEvent, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QApplication, QGraphicsItem, QGraphicsPolygonItem, QSizePolicy, QStackedWidget, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.base.text import number
from warrantyrel_gui import theme
from warrantyrel_gui.plots.canvas import DEPTHS, STYLES, Canvas, Glyph, Key, Range
from warrantyrel_gui.plots.scales import Scale, linear
from warrantyrel_gui.plots.still import legend_places, paint_legend, picture_of, save_plot
from warrantyrel_gui.theme import faded
from warrantyrel_gui.widgets.basics import column, holding, label, row, tool
from warrantyrel_gui.widgets.files import choose_target
from warrantyrel_gui.widgets.notices import explain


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


def _outline(mark: Glyph) -> QPolygonF:
    return QPolygonF([QPointF(*point) for point in np.column_stack([mark.x, mark.y]).tolist()])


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
            item = self._items[mark] = QGraphicsPolygonItem(_outline(mark))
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
        if mark.kind == "area":
            self._items[mark].setPolygon(_outline(mark))
        else:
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


Drawing = Callable[[LiveCanvas], None]

_LEAST_EXPORT = QSize(640, 420)
_MOVES = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Down: (0, -1), Qt.Key.Key_Up: (0, 1)}
_ZOOMS = {Qt.Key.Key_Plus: 0.8, Qt.Key.Key_Equal: 0.8, Qt.Key.Key_Minus: 1.25}


class Legend(QWidget):
    """Above the plot, where it can hide no data."""

    def __init__(self) -> None:
        super().__init__()
        self.keys: list[Key] = []
        policy = QSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setSizePolicy(policy)

    def show_keys(self, keys: list[Key]) -> None:
        self.keys = keys
        self._fit()
        self.update()

    def _fit(self) -> None:
        places = legend_places(self.keys, QFontMetricsF(self.font()), self.width())
        self.setFixedHeight(math.ceil(max((place.bottom() for _, place in places), default=0)))

    def resizeEvent(self, event: QEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            paint_legend(painter, self.keys, self.width(), theme.colours().text)


class Chart(QStackedWidget):
    """Shows a drawing, or a message in its place. Drawing waits until the chart is in sight."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._drawing: Drawing | None = None
        self._due = False
        self.canvas: LiveCanvas | None = None
        self.message = label(look="muted")
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.addWidget(self.message)
        self.setMinimumSize(200, 130)

    def build(self) -> None:
        """A plot widget takes tens of milliseconds to make, so a chart that is never opened has none."""
        if self.count() > 1:
            return
        self.view = pg.PlotWidget(axisItems={side: Axis(side) for side in ("left", "bottom")}, enableMenu=False)
        self.view.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.view.setAccessibleName(self.accessibleName())
        self.view.installEventFilter(self)
        self.view.scene().sigMouseMoved.connect(self._hover)
        self.view.scene().sigMouseClicked.connect(self._click)
        plot = self.view.getPlotItem()
        plot.hideButtons()
        plot.showGrid(x=True, y=True, alpha=1)
        plot.layout.setContentsMargins(2, 8, 22, 2)
        for side in ("left", "bottom"):
            plot.getAxis(side).setZValue(-1000)
        plot.getAxis("left").setStyle(autoReduceTextSpace=False, tickTextWidth=46)
        self.legend = Legend()
        self.read_out = label(look="small", wrap=False)
        self.read_out.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._picture = holding(column(self.legend, self.view, spacing=0))
        footer = row(self.read_out, spacing=0)
        footer.setStretch(0, 1)
        for text, action, hint in (
            ("Reset", self.reset, "Undo the zoom. The wheel or + and − zoom; dragging or the arrow keys move."),
            ("Copy", self.copy, "Copy the plot as a picture"),
            ("Export…", self.export, "Save the plot as PNG or SVG"),
        ):
            footer.addWidget(tool(text, action, hint))
        self.addWidget(holding(column(self._picture, footer, spacing=0)))

    def draw(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._due = True
        self._catch_up()

    def say(self, message: str) -> None:
        self._drawing = None
        self.canvas = None
        self.message.setText(message)
        self.setCurrentIndex(0)

    def _catch_up(self) -> None:
        if self._drawing is None or not self._due or not self.isVisible():
            return
        self._due = False
        self.build()
        self.view.setBackground(theme.colours().page)
        self.view.getPlotItem().clear()
        self.canvas = LiveCanvas(self.view.getPlotItem(), self.devicePixelRatioF())
        try:
            self._drawing(self.canvas)
        # This may be inside an event handler, from which an exception can crash the program.
        except Exception as error:
            self.say(explain(error))
            return
        self.view.getViewBox().setCursor(
            Qt.CursorShape.PointingHandCursor if self.canvas.on_click else Qt.CursorShape.ArrowCursor
        )
        self.legend.show_keys(self.canvas.keys)
        self.read_out.clear()
        self.reset()
        self.setCurrentIndex(1)

    def showEvent(self, event: QEvent) -> None:
        self._catch_up()

    def changeEvent(self, event: QEvent) -> None:
        if self.canvas is not None and self.canvas.colours is not theme.colours():
            self._due = True
            self._catch_up()

    def eventFilter(self, watched: object, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            box = self.view.getViewBox()
            key = Qt.Key(event.key())
            if self.canvas and self.canvas.on_key and self.canvas.on_key(key):
                return True
            if key in _ZOOMS:
                box.scaleBy((_ZOOMS[key], _ZOOMS[key]))
            elif key in _MOVES:
                box.translateBy(
                    [0.1 * way * (high - low) for way, (low, high) in zip(_MOVES[key], box.viewRange(), strict=True)]
                )
            return key in _ZOOMS or key in _MOVES
        return False

    def _hover(self, place: QPointF) -> None:
        box = self.view.getViewBox()
        canvas = self.canvas
        if canvas is None or not box.sceneBoundingRect().contains(place):
            self.read_out.clear()
            return
        point = box.mapSceneToView(place)
        x = canvas.x.value(point.x())
        y = canvas.y.value(point.y())
        self.read_out.setText(canvas.read_out(x, y) if canvas.read_out else f"{number(x, 3)}, {number(y, 3)}")

    def _click(self, event: Any) -> None:
        box = self.view.getViewBox()
        if self.canvas and self.canvas.on_click and box.sceneBoundingRect().contains(event.scenePos()):
            point = box.mapSceneToView(event.scenePos())
            self.canvas.on_click(self.canvas.x.value(point.x()), self.canvas.y.value(point.y()))

    def reset(self) -> None:
        if self.canvas is not None:
            self.view.setRange(xRange=self.canvas.view[0], yRange=self.canvas.view[1], padding=0)

    def still(self) -> tuple[Canvas, QSize, tuple[Range, Range]]:
        """As it is zoomed, and never too small to read."""
        assert self.canvas is not None
        across, up = self.view.getViewBox().viewRange()
        return self.canvas, self._picture.size().expandedTo(_LEAST_EXPORT), (tuple(across), tuple(up))

    def copy(self) -> None:
        QApplication.clipboard().setImage(picture_of(*self.still()))
        self.read_out.setText("Copied.")

    def export(self) -> None:
        still = self.still()
        if path := choose_target(self, "Export plot", self.accessibleName(), {"png": "Picture", "svg": "Drawing"}):
            try:
                save_plot(*still, path)
                self.read_out.setText(f"Saved as {path}")
            except InputError as error:
                self.read_out.setText(str(error))
