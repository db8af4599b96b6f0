"""What a plot draws on: lines, bands, points and bars, in the data's own units.

One object for each kind of axis, which places the data, the ticks and the hover read-out alike.
pyqtgraph's own log mode misplaces scatter points and overprints labels, so every axis is linear to it.

A canvas only keeps its marks. `live` shows them in the window, and `still` paints them for files and reports.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import Paper
from warrantyrel.tables.dates import DAYS_A_MONTH, iso, month_start
from warrantyrel_gui.theme import Colours, faded

Range = tuple[float, float]
Trace = Callable[[Array, Array], None]

STYLES = {"solid": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
DEPTHS = {"boxes": 0, "area": 1, "dots": 2, "line": 3, "rings": 3.5, "words": 4}

# Markers nearer than this share of the plot's side are drawn as one, which keeps repainting quick.
_MARKER_GRID = 250


def _same(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Scale:
    """`candidates` offers round values between two ends, roundest first, given how many labels would fit."""

    title: str
    text: Callable[[float], str]
    candidates: Callable[[float, float, float], Iterable[list[float]]]
    forward: Callable[[Array], Array] = _same
    back: Callable[[Array], Array] = _same

    room: tuple[float, float] = (72, 28)
    """The pixels that a label needs along a level axis, and along an upright one."""

    def spacing(self, level: bool) -> float:
        return self.room[not level]

    def place(self, values: Array | list[float]) -> Array:
        with np.errstate(all="ignore"):
            return self.forward(np.asarray(values, float))

    def value(self, position: float) -> float:
        with np.errstate(all="ignore"):
            return float(self.back(np.array(position)))

    def ticks(self, low: float, high: float, most: float) -> list[tuple[float, str]]:
        """Positions and labels, no two closer than 1/`most` of the range."""
        ends = (self.value(low), self.value(high))
        gap = (high - low) / max(most, 1)
        chosen: list[tuple[float, str]] = []
        if not (math.isfinite(ends[0]) and math.isfinite(ends[1]) and ends[0] < ends[1]):
            return chosen
        for values in self.candidates(*ends, most):
            for value, position in zip(values, self.place(values).tolist(), strict=True):
                if low <= position <= high and all(abs(position - other) >= 0.999 * gap for other, _ in chosen):
                    chosen.append((position, self.text(value)))
        return chosen


def _even(low: float, high: float, most: float, least_step: float = 0) -> list[list[float]]:
    rough = max((high - low) / max(most, 1), least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [[step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]]


def _decades(low: float, high: float, most: float) -> list[list[float]]:
    low = max(low, TINY)
    if high < 4 * low:
        return _even(low, high, 0.6 * most) + _even(low, high, 1.5 * most)
    powers = range(math.floor(math.log10(low)), min(math.ceil(math.log10(high)), 307) + 1)
    room = most / math.log10(high / low)
    if room < 1:
        return [[10.0**power for power in powers if power % math.ceil(1 / room) == 0]]
    factors = (1, 2, 5) if room >= 3.4 else (1, 3) if room >= 2.1 else (1,)
    return [[factor * 10.0**power for power in powers] for factor in factors]


def _shares(low: float, high: float, most: float) -> list[list[float]]:
    if high < 3 * low and 1 - low < 3 * (1 - high):
        return _even(low, high, 0.6 * most)
    small = [10.0**-power for power in range(1, 16)]
    return [
        [*small, 0.5, 0.9, 0.99, 0.999, 0.9999],
        [*(5 * share / 10 for share in small), *(2 * share for share in small)],
        [0.3, 0.7, 0.95, 0.4, 0.8, 0.6],
    ]


def _months(low: float, high: float, most: float) -> list[list[float]]:
    step = next((step for step in (1, 2, 3, 6, 12, 24, 60) if step * most >= high - low), 120)
    return [[float(month) for month in range(math.ceil(low / step) * step, math.floor(high) + 1, step)]]


def _tick(value: float) -> str:
    return number(value, 7)


def linear(title: str) -> Scale:
    return Scale(title, _tick, _even)


def counts(title: str) -> Scale:
    return Scale(title, _tick, lambda low, high, most: _even(low, high, most, 1))


def logarithmic(title: str) -> Scale:
    return Scale(title, _tick, _decades, np.log10, lambda position: 10.0**position)


def share(title: str) -> Scale:
    return Scale(title, lambda value: percent(value, 7), _even)


def probability(title: str, paper: Paper) -> Scale:
    candidates = _even if paper.name == "Exponential" else _shares
    return Scale(title, lambda value: percent(value, 7), candidates, paper.height, paper.share)


def _every_few(first: int, last: int) -> Callable[[float, float, float], list[list[float]]]:
    def candidates(low: float, high: float, most: float) -> list[list[float]]:
        return [[value for value in _months(low, high, most)[0] if first <= value <= last]]

    return candidates


def periods(title: str, label: Callable[[int], str], first: int, last: int) -> Scale:
    room = 12 + 8 * len(label(last).removeprefix("to "))
    return Scale(
        title, lambda at: label(round(at)).removeprefix("to "), _every_few(first, last), room=(max(room, 44), 28)
    )


def categories(names: Sequence[str], title: str = "", always: Sequence[int] = ()) -> Scale:
    """The first name stands at 0, the next at -1, and so on down. Those in `always` are labelled first."""
    shown = [name if len(name) <= 24 else f"{name[:15]}…{name[-8:]}" for name in names]
    usual = _every_few(1 - len(names), 0)

    def candidates(low: float, high: float, most: float) -> list[list[float]]:
        return [[-float(at) for at in always], *usual(low, high, most)]

    return Scale(title, lambda at: shown[round(-at)], candidates, room=(72, 16))


def days(title: str) -> Scale:
    """Days since 1970, with ticks at the starts of months."""

    def candidates(low: float, high: float, most: float) -> list[list[float]]:
        return [month_start(np.array(_months(low / DAYS_A_MONTH, high / DAYS_A_MONTH, most)[0])).tolist()]

    return Scale(title, lambda day: iso(day)[:7], candidates)


def months(title: str) -> Scale:
    return Scale(title, lambda month: iso(month_start(np.array([float(round(month))]))[0])[:7], _months)


def ages(unit: AgeUnit, title: str = "Age", is_logarithmic: bool = False) -> Scale:
    """The data stay in their own unit. The ticks and their labels are in the one that is shown."""
    scale = (logarithmic if is_logarithmic else linear)(f"{title} ({unit.name})")

    def candidates(low: float, high: float, most: float) -> list[list[float]]:
        offered = scale.candidates(low / unit.length, high / unit.length, most)
        return [[value * unit.length for value in values] for values in offered]

    return replace(scale, text=lambda age: _tick(age / unit.length), candidates=candidates)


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
