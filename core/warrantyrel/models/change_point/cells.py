"""Life data as failures and units at risk in successive cells of age, on which every candidate is fitted at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Mask
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Curve
from warrantyrel.life.nonparametric import risk_table

_MOST_DAYS = 6000


@dataclass(frozen=True)
class AgeIntervals:
    """Cell j is (edges[j], edges[j + 1]], and had `at_risk[j]` units in it on average.

    Its `failed` units failed within (`since`, its end], or, where that is NaN, at exact times whose mean logarithm
    is `log_time`. A change point can lie at the end of a cell that is `free`: one that cuts no failure's interval.
    `failed` and `at_risk` may hold one row for each of many simulated fleets.
    """

    edges: Array
    failed: Array
    at_risk: Array
    since: Array
    log_time: Array
    free: Mask

    @property
    def ends(self) -> Array:
        return self.edges[1:]


def is_lattice(data: LifeData) -> bool:
    """Whether the failures' ages are whole numbers, few enough to step through."""
    return data.whole_ages and data.last_time <= _MOST_DAYS


def _at_risk(data: LifeData, edges: Array) -> Array:
    """An interval's failures count for half of it, which is right to second order in its cumulative hazard."""
    interval = data.interval
    halves = Points(np.append(interval.lower, interval.upper), np.tile(interval.count / 2, 2))
    table = risk_table(LifeData(right=data.exact + data.right + halves, entry=data.entry))
    return (np.diff(table.exposure_by(edges, lambda time: time)) / np.diff(edges)).clip(0)


def _outside_intervals(times: Array, interval: Intervals) -> Mask:
    host = np.searchsorted(interval.upper, times, "right")
    return np.asarray(times <= np.append(interval.lower, np.inf)[host])


def as_given(data: LifeData) -> AgeIntervals:
    """Cells that lose nothing of `disjoint` data: one ends at every distinct age. Past 6,000 ages, an even sample."""
    end = data.last_time
    interval = data.interval
    between = np.arange(1.0, end) if is_lattice(data) else np.linspace(0, end, 400 if data.exact.time.size else 0)
    times = [points.time[:: len(points.time) // _MOST_DAYS + 1] for points in (data.exact, data.right, data.entry)]
    edges = np.unique(np.concatenate([[0, end], between, *times, interval.lower, interval.upper]))
    size = len(edges) - 1
    cell = np.searchsorted(edges, data.exact.time) - 1
    failed = np.bincount(cell, data.exact.count, size).astype(float)
    log_time = np.bincount(cell, data.exact.count * np.log(data.exact.time), size) / np.maximum(failed, TINY)
    since = np.full(size, np.nan)
    last = np.searchsorted(edges, interval.upper) - 1
    failed[last] = interval.count
    since[last] = interval.lower
    return AgeIntervals(edges, failed, _at_risk(data, edges), since, log_time, _outside_intervals(edges[1:], interval))


def grouped(data: LifeData, single: Curve, to_nearest: bool, most: int) -> AgeIntervals:
    """At most about `most` cells that hold only counts, so that fleets can be simulated on them.

    A whole-number age stands for its step: the one around it if ages are `to_nearest`, else the one before it.
    The edges follow the `single` distribution and not the failures themselves, which would flatter a change.
    """
    end = data.last_time
    interval = data.interval
    fine = end * np.linspace(0, 1, 2000) ** 3
    expected = np.append(0, (_at_risk(data, fine) * np.diff(single.cumulative_hazard(fine))).cumsum())
    edges = np.interp(np.linspace(0, 2, most + 1), expected / expected[-1] + fine / end, fine)
    if is_lattice(data):
        half = 0.5 * to_nearest
        steps = np.arange(1 - half, end + 1)
        edges = steps if len(steps) <= most else np.ceil(edges + half) - half
        whole = data.exact.time + half
        spans = Intervals(whole - 1, whole, data.exact.count)
        data = replace(
            data, exact=Points(), interval=Intervals(*map(np.append, vars(interval).values(), vars(spans).values()))
        )
        end = max(end, data.last_failure)
    elif not data.exact.time.size:
        edges = np.concatenate([interval.lower, interval.upper, data.right.time[:: len(data.right.time) // most + 1]])
    edges = np.unique(np.concatenate([[0, end], edges.clip(0, end)]))
    edges = edges[_outside_intervals(edges, interval)]
    points = data.failure_points()
    failed = np.bincount(np.searchsorted(edges, points.time) - 1, points.count, len(edges) - 1).astype(float)
    counted = replace(data, exact=Points(), interval=Intervals(edges[:-1], edges[1:], failed))
    return AgeIntervals(
        edges, failed, _at_risk(counted, edges), edges[:-1], np.zeros(len(failed)), np.ones(len(failed), bool)
    )
