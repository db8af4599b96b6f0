"""Failures whose intervals overlap other failures, which no count by age can hold as they are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.life.data import Intervals, LifeData, Points

_PARTS = 32


def disjoint(data: LifeData, cumulative_hazard: Callable[[Array], Array]) -> tuple[LifeData, float]:
    """The data with each such failure spread over its interval as the hazard would have it, and how many were.

    Spread failures agree with that hazard by construction, so they can hide a misfit but never make one.
    """
    interval = data.interval
    times = np.sort(data.exact.time)
    lower = interval.lower.clip(0)
    upper = interval.upper
    marks = np.unique(np.concatenate([lower, upper]))
    ends_inside = np.searchsorted(marks, upper) - np.searchsorted(marks, lower, "right")
    overlaps = ends_inside + np.searchsorted(times, upper, "right") - np.searchsorted(times, lower, "right") > 0
    kept = Intervals(lower[~overlaps], upper[~overlaps], interval.count[~overlaps]).merged()
    if not overlaps.any():
        return replace(data, interval=kept), 0.0
    edges = np.linspace(lower[overlaps], upper[overlaps], _PARTS + 1, axis=1)
    hazard = cumulative_hazard(edges.ravel()).reshape(edges.shape)
    chance = np.diff(-np.expm1(hazard[:, :1] - hazard)).clip(TINY)
    counts = (interval.count[overlaps, None] * chance / chance.sum(axis=1, keepdims=True)).ravel()
    spread = ((edges[:, 1:] + edges[:, :-1]) / 2).ravel()
    # What lands in an interval that was kept joins it, and the rest keep to the data's own whole numbers.
    host = np.searchsorted(kept.upper, spread)
    hosted = spread > np.append(kept.lower, np.inf)[host]
    kept = replace(kept, count=kept.count + np.bincount(host[hosted], counts[hosted], len(kept.count)))
    spread = np.round(spread).clip(1) if data.whole_ages else spread
    exact = (data.exact + Points(spread[~hosted], counts[~hosted])).merged()
    return replace(data, exact=exact, interval=kept), float(interval.count[overlaps].sum())
