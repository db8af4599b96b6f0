"""One object for each kind of axis, which places the data, the ticks and the hover read-out alike.

pyqtgraph's own log mode misplaces scatter points and overprints labels, so every axis is linear to it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import Paper
from warrantyrel.tables.dates import DAYS_A_MONTH, iso, month_start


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
