"""Censored life data, held as the four kinds of term that its likelihood has."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from warrantyrel.base.arrays import Array


def _none() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Points:
    """Times with counts. A count is a weight, and may be a fraction."""

    time: Array = field(default_factory=_none)
    count: Array = field(default_factory=_none)

    @property
    def total(self) -> float:
        return float(self.count.sum())

    def merged(self) -> Points:
        """The same points in order, one row to a time."""
        time, row = np.unique(self.time, return_inverse=True)
        return Points(time, np.bincount(row, self.count, len(time)).astype(float))

    def scaled(self, factor: float) -> Points:
        return Points(self.time, self.count * factor)

    def __add__(self, other: Points) -> Points:
        return Points(np.concatenate([self.time, other.time]), np.concatenate([self.count, other.count]))


@dataclass(frozen=True)
class Intervals:
    """Failures in (lower, upper]. A lower end of -inf is open; it differs from 0 for the normal alone."""

    lower: Array = field(default_factory=_none)
    upper: Array = field(default_factory=_none)
    count: Array = field(default_factory=_none)

    @property
    def total(self) -> float:
        return float(self.count.sum())

    def merged(self) -> Intervals:
        ends, row = np.unique(np.column_stack([self.lower, self.upper]), axis=0, return_inverse=True)
        return Intervals(ends[:, 0], ends[:, 1], np.bincount(row.ravel(), self.count, len(ends)).astype(float))

    def midpoints(self) -> Points:
        return Points((np.maximum(self.lower, 0) + self.upper) / 2, self.count)


@dataclass(frozen=True)
class LifeData:
    """Exact failures, survivors, interval failures, and the ages at which truncated units came into view.

    Every estimator needs only how many units entered at each age, not which, so `entry` stands apart.
    """

    exact: Points = field(default_factory=Points)
    right: Points = field(default_factory=Points)
    interval: Intervals = field(default_factory=Intervals)
    entry: Points = field(default_factory=Points)

    @classmethod
    def from_rows(cls, lower: Array, upper: Array, count: Array) -> LifeData:
        """Rows with equal ends are exact, and those whose upper end is infinite are survivors."""
        exact = (lower == upper) & (count > 0)
        if exact.all():
            return cls(Points(lower, count))
        right = np.isposinf(upper) & (count > 0)
        between = ~exact & ~right & (count > 0)
        return cls(
            Points(lower[exact], count[exact]),
            Points(lower[right], count[right]),
            Intervals(lower[between], upper[between], count[between]).merged(),
        )

    @property
    def failures(self) -> float:
        return self.exact.total + self.interval.total

    @property
    def units(self) -> float:
        return self.failures + self.right.total

    @property
    def last_failure(self) -> float:
        return float(max(self.exact.time.max(initial=0), self.interval.upper.max(initial=0)))

    @property
    def last_time(self) -> float:
        return max(self.last_failure, float(self.right.time.max(initial=0)))

    @property
    def whole_ages(self) -> bool:
        return bool(self.exact.time.size and np.all(self.exact.time % 1 == 0))

    def merged(self) -> LifeData:
        return LifeData(self.exact.merged(), self.right.merged(), self.interval, self.entry.merged())

    def up_to(self, end: float) -> LifeData:
        """As if every unit were watched only to `end`. One whose interval straddles it is known to reach its start."""
        exact = self.exact
        interval = self.interval
        entry = self.entry
        seen = exact.time <= end
        inside = interval.upper <= end
        entered = entry.time < end
        later = Points(exact.time[~seen], exact.count[~seen]) + Points(
            interval.lower[~inside].clip(0), interval.count[~inside]
        )
        # A unit that entered after the end is censored at it too, and so must cancel there.
        survivors = self.right + later + Points(entry.time[~entered], -entry.count[~entered])
        return LifeData(
            Points(exact.time[seen], exact.count[seen]),
            Points(np.minimum(survivors.time, end), survivors.count).merged(),
            Intervals(interval.lower[inside], interval.upper[inside], interval.count[inside]),
            Points(entry.time[entered], entry.count[entered]),
        )

    def failure_points(self) -> Points:
        """Every failure at one time: an interval's at its middle."""
        return self.exact + self.interval.midpoints() if self.interval.count.size else self.exact


def resolution(times: Array) -> float:
    """The largest step of which every time is a multiple: 1 for 19, 23, 37, and 0.05 for 0.1, 0.15."""
    positive = np.unique(times[np.isfinite(times) & (times > 0)])
    if not positive.size:
        return 1.0
    power = 10.0 ** (np.floor(np.log10(positive[0])) - 6)
    steps = np.round(positive[positive < power * 2**62] / power).astype(np.int64)
    return float(f"{np.gcd.reduce(steps) * power:.7g}")
