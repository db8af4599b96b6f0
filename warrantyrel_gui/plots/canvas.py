"""What a plot draws on: lines, bands, points and bars, in the data's own units.

A canvas only keeps its marks. `live` shows them in the window, and `still` paints them for files and reports.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from warrantyrel.base.arrays import Array
from warrantyrel_gui.plots.scales import Scale, linear
from warrantyrel_gui.theme import Colours, faded

Range = tuple[float, float]
Trace = Callable[[Array, Array], None]

STYLES = {"solid": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
DEPTHS = {"boxes": 0, "area": 1, "dots": 2, "line": 3, "rings": 3.5, "words": 4}

# Markers nearer than this share of the plot's side are drawn as one, which keeps repainting quick.
_MARKER_GRID = 250


@dataclass(frozen=True)
class Key:
    """An entry of the legend. `mark` is a line's style, or "band", "points", "rings" or "bar"."""

    name: str
    colour: QColor
    mark: str


@dataclass(eq=False)
class Glyph:
    """In the axes' own positions. Boxes have their two edges in the rows of `x` and `y`, and a colour each in `fills`.
    `size` is a line's width or a dot's, in pixels, and `text` a line's style or the words."""

    kind: Literal["boxes", "area", "dots", "rings", "line", "words"]
    x: Array
    y: Array
    colour: QColor
    size: float = 0
    text: str = ""
    fills: Sequence[QColor] = field(default_factory=list)


class Canvas:
    """`frame` comes first. `read_out` turns the place under the pointer into a line of text, and `on_click`
    is told the place of a click."""

    def __init__(self, colours: Colours) -> None:
        self.colours = colours
        self.keys: list[Key] = []
        self.marks: list[Glyph] = []
        self.read_out: Callable[[float, float], str] | None = None
        self.on_click: Callable[[float, float], None] | None = None
        self.x = self.y = linear("")
        self.view: tuple[Range, Range] = ((0, 1), (0, 1))
        self.grid = True
        self.drawn: dict[str, tuple[Array, Array]] = {}

    def series(self, index: int) -> str:
        """Once the colours run out they come again, each time turned in hue and in another shade."""
        again, place = divmod(index, len(self.colours.series))
        colour = QColor(self.colours.series[place])
        if again:
            lightness = np.clip(colour.lightness() + 30 * (again + 1) // 2 * (-1) ** again, 40, 215)
            colour.setHsl((colour.hslHue() + 17 * again) % 360, colour.hslSaturation(), int(lightness))
        return colour.name()

    def frame(self, x: Scale, y: Scale, x_range: Range, y_range: Range, grid: bool = True) -> None:
        self.x = x
        self.y = y
        self.grid = grid
        self.view = (_padded(x.place(list(x_range)), 0.012), _padded(y.place(list(y_range)), 0.025))

    def freeze(self) -> None:
        """What has been drawn so far will not move."""

    def _show(self, mark: Glyph) -> None:
        self.marks.append(mark)

    def _moved(self, mark: Glyph) -> None:
        """Its points have changed."""

    def _placed(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Infinite and very distant values are brought to just outside the view, where Qt can still draw them."""
        placed = []
        for values, scale, (low, high) in zip((x, y), (self.x, self.y), self.view, strict=True):
            placed.append(np.clip(scale.place(values), low - 3 * (high - low), high + 3 * (high - low)))
        known = ~np.isnan(placed[0]) & ~np.isnan(placed[1])
        return placed[0][known], placed[1][known]

    def key(self, name: str, colour: QColor, mark: str, x: Array, y: Array) -> None:
        if name and all(name != other.name for other in self.keys):
            self.keys.append(Key(name, colour, mark))
            self.drawn[name] = x, y

    def line(self, x: Array, y: Array, colour: str, name: str = "", style: str = "solid", width: float = 2) -> Trace:
        """The function that this returns moves the line to new points."""
        mark = Glyph("line", *self._placed(x, y), QColor(colour), width, style)
        self._show(mark)
        self.key(name, QColor(colour), style, x, y)

        def move(x: Array, y: Array) -> None:
            mark.x, mark.y = self._placed(x, y)
            self.drawn[name] = x, y
            self._moved(mark)

        return move

    def upright(self, x: float, colour: str, name: str = "") -> None:
        self._show(Glyph("line", self.x.place([x, x]), np.array(self.view[1]), QColor(colour), 1, "dashed"))
        self.key(name, QColor(colour), "dashed", np.array([x]), np.empty(0))

    def text(self, x: float, y: float, text: str) -> None:
        """Starting just right of a point."""
        self._show(Glyph("words", self.x.place([x]), self.y.place([y]), QColor(self.colours.text), text=text))

    def band(self, x: Array, lower: Array, upper: Array, colour: str, name: str = "", alpha: int = 48) -> None:
        known = ~np.isnan(lower) & ~np.isnan(upper)
        if known.any():
            outline = self._placed(np.append(x[known], x[known][::-1]), np.append(lower[known], upper[known][::-1]))
            self._show(Glyph("area", *outline, faded(colour, alpha)))
            self.key(name, faded(colour, min(2 * alpha, 255)), "band", x, upper)

    def span(self, colour: str, name: str = "") -> Callable[[float, float], None]:
        """A shaded stretch of the whole height. The function that this returns puts it between two places."""
        bottom, top = self.view[1]
        mark = Glyph("area", np.zeros(4), np.array([bottom, top, top, bottom]), faded(colour, 44))
        self._show(mark)
        self.key(name, faded(colour, 110), "band", np.empty(0), np.empty(0))

        def move(start: float, end: float) -> None:
            mark.x = self.x.place([start, start, end, end])
            self._moved(mark)

        return move

    def points(self, x: Array, y: Array, colour: str, name: str = "", size: float | None = None) -> None:
        across, up = self._placed(x, y)
        cells = [
            np.round((values - low) / (high - low) * _MARKER_GRID)
            for values, (low, high) in zip((across, up), self.view, strict=True)
        ]
        kept = np.unique(cells[0] * 8 * _MARKER_GRID + cells[1], return_index=True)[1]
        self._show(Glyph("dots", across[kept], up[kept], faded(colour, 215), size or (7 if len(kept) < 80 else 5)))
        self.key(name, QColor(colour), "points", x, y)

    def rings(self, x: Array, y: Array, colour: str, name: str = "") -> None:
        """Hollow points, for figures that rest on little."""
        for fill, size in ((colour, 9), (self.colours.page, 6)):
            self._show(Glyph("rings", *self._placed(x, y), QColor(fill), size))
        self.key(name, QColor(self.colours.muted), "rings", x, y)

    def boxes(self, x: Array, y: Array, fills: Sequence[QColor]) -> None:
        """`x` and `y` have the boxes' two edges in their rows."""
        self._show(Glyph("boxes", self.x.place(x), self.y.place(y), QColor(), fills=fills))

    def bars(
        self,
        left: Array,
        right: Array,
        height: Array,
        colour: str,
        name: str = "",
        alpha: int = 170,
        base: Array | float = 0,
    ) -> None:
        start = self.x.place(left)
        stop = self.x.place(right)
        gap = 0.06 * (stop - start)
        fill = faded(colour, alpha)
        edges = np.array([start + gap, stop - gap]), np.array([base + 0 * height, base + height])
        self._show(Glyph("boxes", *edges, fill, fills=[fill] * len(height)))
        self.key(name, fill, "bar", (left + right) / 2, height)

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


Drawing = Callable[[Canvas], None]
