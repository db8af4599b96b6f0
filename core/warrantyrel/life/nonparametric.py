"""The share failed and the hazard, with no distribution assumed: Kaplan-Meier, Turnbull and a smoother."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.progress import checkpoint
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Curve
from warrantyrel.life.fit import Band

_PARTS = 32
_MOST_ROUNDS = 20_000
FEWEST_FAILURES = 8

_BINS = 600
_POINTS = 121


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


@dataclass(frozen=True)
class RiskTable:
    """Each step of the estimate: `failed` of the `at_risk` units fail in (lower, upper], or at the one time
    where the ends are equal. `shared` means that some failure could lie in more than one step."""

    data: LifeData
    lower: Array
    upper: Array
    failed: Array
    shared: bool

    @cached_property
    def at_risk(self) -> Array:
        return _at_risk(_watched(self.data, self.upper), self.failed)

    @property
    def method(self) -> str:
        return "Turnbull" if self.data.interval.count.size else "Kaplan-Meier"

    @property
    def survival(self) -> Array:
        """After each step."""
        return np.cumprod(1 - self.failed / self.at_risk)

    @np.errstate(all="ignore")
    def unreliability(self, confidence: float) -> Band:
        """At each step's upper end, with Greenwood's bounds on the logit scale.

        Greenwood's formula takes each step's failures as known, so it gives no bounds where they are shared.
        """
        share = 1 - self.survival
        error = np.sqrt(np.cumsum(self.failed / (self.at_risk * (self.at_risk - self.failed)))) / share
        reach = np.nan if self.shared else critical_z(confidence) * error
        centre = special.logit(share)
        return Band(self.upper, share, special.expit(centre - reach), special.expit(centre + reach))

    def failures_by(self, edges: Array) -> Array:
        """Failures up to each of the rising `edges`, each step's spread evenly over it."""
        step = np.searchsorted(self.upper, edges, side="right")
        done = np.append(0, np.cumsum(self.failed))[step]
        lower = np.append(self.lower, np.inf)[step]
        upper = np.append(self.upper, np.inf)[step]
        with np.errstate(all="ignore"):
            part = np.where(edges > lower, (edges - lower) / (upper - lower), 0)
        return np.asarray(done + part * np.append(self.failed, 0)[step])

    def exposure_by(self, edges: Array, clock: Callable[[Array], Array]) -> Array:
        """The total by which `clock` advanced for units under observation, up to each of the rising `edges`.

        With time as the clock that is exposure; with a cumulative hazard it is the expected failures.
        """
        parts = 4 if self.data.interval.count.size else 1
        times = (self.lower[:, None] + (self.upper - self.lower)[:, None] * (np.arange(parts) + 0.5) / parts).ravel()
        leaving = Points(times, np.repeat(self.failed / parts, parts)) + self.data.right + self.data.entry.scaled(-1)
        bins = np.searchsorted(edges, leaving.time)
        start = clock(np.zeros(1))
        gone = np.bincount(bins, leaving.count * (clock(leaving.time) - start), len(edges) + 1).cumsum()[:-1]
        left = np.bincount(bins, leaving.count, len(edges) + 1)[::-1].cumsum()[::-1][1:]
        return np.asarray(gone + left * (clock(edges) - start))


def risk_table(data: LifeData) -> RiskTable:
    """Turnbull's estimate with left truncation, which for exact failures is Kaplan and Meier's.

    Only interval failures are shared out between rounds; survivors and late entrants enter through the
    number at risk. That makes the usual warranty table, whose intervals do not overlap, exact in one round.
    """
    data = _without_overhang(data)
    exact = data.exact.merged()
    interval = data.interval
    lower, upper = _steps(data, exact)
    failed = np.zeros(len(upper))
    failed[np.searchsorted(upper, exact.time)] = exact.count
    first = np.searchsorted(upper, np.maximum(interval.lower, 0), side="right")
    after = np.searchsorted(upper, interval.upper, side="right")
    shared = bool((after - first > 1).any())
    watched = _watched(data, upper) if shared else np.empty(0)
    total = failed + _share_out(interval.count, first, after, np.ones(len(upper)))
    for _ in range(_MOST_ROUNDS if shared else 0):
        checkpoint()
        # A step that empties the risk set must not leave later entrants' intervals with no chance at all.
        hazard = np.minimum(total / _at_risk(watched, total), 1 - 1e-6)
        mass = hazard * np.append(1, np.cumprod(1 - hazard)[:-1])
        before = total
        total = failed + _share_out(interval.count, first, after, mass)
        if np.abs(np.cumsum(total - before)).max() < 1e-8 * data.failures:
            break
    kept = total > 1e-9 * data.failures
    return RiskTable(data, lower[kept], upper[kept], total[kept], shared)


def _without_overhang(data: LifeData) -> LifeData:
    """An interval that ends a leap day after the oldest survivor would let the whole fleet fail on that day."""
    oldest = data.right.time.max(initial=0)
    interval = data.interval
    just_past = (interval.lower < oldest) & (oldest < interval.upper) & (interval.upper < 1.02 * oldest)
    if not just_past.any():
        return data
    return replace(data, interval=replace(interval, upper=np.where(just_past, oldest, interval.upper)))


def _steps(data: LifeData, exact: Points) -> tuple[Array, Array]:
    """Turnbull's innermost intervals: a left end followed at once by a right end."""
    if not data.interval.count.size:
        return exact.time, exact.time
    opens = np.unique(np.concatenate([np.maximum(data.interval.lower, 0), data.right.time]))
    # With truncation the likelihood can also gain from mass just before an entry age (Frydman, 1994).
    closes = np.unique(np.concatenate([data.interval.upper, exact.time, data.entry.time]))
    time = np.concatenate([exact.time, closes, opens])
    # At one time an exact failure opens first, then right ends close, then left ends open.
    kind = np.repeat([0, 1, 2], [len(exact.time), len(closes), len(opens)])
    order = np.lexsort((kind, time))
    time = time[order]
    closing = kind[order] == 1
    step = np.flatnonzero(~closing[:-1] & closing[1:])
    return time[step], time[step + 1]


def _watched(data: LifeData, times: Array) -> Array:
    """The survivors under observation at each of the rising `times`."""
    return _reaching(data.right, times) - _reaching(data.entry, times)


def _at_risk(watched: Array, failing: Array) -> Array:
    return np.asarray(watched + failing[::-1].cumsum()[::-1]).clip(failing.clip(TINY))


def _reaching(points: Points, times: Array) -> Array:
    """The count at or beyond each of the rising `times`."""
    bins = np.searchsorted(times, points.time, side="right")
    return np.bincount(bins, points.count, len(times) + 1)[::-1].cumsum()[::-1][1:].astype(float)


def _share_out(count: Array, first: Indices, after: Indices, mass: Array) -> Array:
    """Divide each count over the steps first..after-1 in proportion to their mass."""
    beyond = np.append(mass[::-1].cumsum()[::-1], 0)
    density = count / np.maximum(beyond[first] - beyond[after], TINY)
    size = len(mass) + 1
    change = np.bincount(first, density, size) - np.bincount(after, density, size)
    return np.asarray(mass * change.cumsum()[:-1]).clip(0)


def adjusted_ranks(failed: Array, at_risk: Array, units: float) -> tuple[Array, Array]:
    """Johnson's rank before each step, and the amount by which each of the step's failures raises it."""
    room = (units + 1) * np.append(1, np.cumprod(1 - failed / (at_risk + 1))[:-1])[: len(failed)]
    return units + 1 - room, room / (at_risk + 1)


def median_rank(rank: Array, units: float) -> Array:
    """Benard's approximation."""
    return (rank - 0.3) / (units + 0.4)


def median_ranks(table: RiskTable) -> Array:
    """Each step's share failed, as it is plotted.

    Exact data get Benard's ranks, tied failures at their middle one. Otherwise an interval is drawn at its end,
    and an exact failure halfway up its step.
    """
    data = table.data
    if not (data.interval.count.size or data.entry.count.size):
        before, rise = adjusted_ranks(table.failed, table.at_risk, data.units)
        return median_rank(before + rise * (table.failed + 1) / 2, data.units)
    after = table.survival
    return 1 - np.where(table.lower == table.upper, (np.append(1, after[:-1]) + after) / 2, after)


def plotting_positions(table: RiskTable, curve: Curve) -> tuple[Array, Array]:
    """Times and shares failed for a probability plot. Where every unit entered late, the data say nothing of the
    share that failed before the first entry, and `curve` supplies it."""
    share = median_ranks(table)
    entry = table.data.entry
    if entry.count.size and entry.total >= table.data.units * (1 - 1e-12):
        share = 1 - (1 - share) * np.exp(curve.log_sf(entry.time.min(keepdims=True)))
    return table.upper[share < 1 - 1e-9], share[share < 1 - 1e-9]


@np.errstate(all="ignore")
def smoothed_hazard(table: RiskTable, confidence: float) -> Band | None:
    """A kernel-weighted Poisson likelihood with a locally log-linear rate, from 0 to the last failure.

    Fitting a local slope, against the exposure that is really there, is the boundary correction: the curve
    does not sag at either end. Bounds are pointwise and leave out the bias of smoothing. None where there
    are too few failures, or their times are too few or too vague, to smooth.
    """
    total = float(table.failed.sum())
    if total < FEWEST_FAILURES or len(table.upper) < 3:
        return None
    end = float(table.upper[-1])
    interval = table.data.interval
    if table.shared and interval.count @ (interval.upper - interval.lower.clip(0)) > 0.25 * end * total:
        return None
    # Early failures crowd towards age 0, so the bins and the points do too.
    edges = end * np.linspace(0, 1, _BINS + 1) ** 2
    failed = np.diff(table.failures_by(edges))
    exposure = np.diff(table.exposure_by(edges, lambda time: time))
    middle = (edges[1:] + edges[:-1]) / 2
    at = np.linspace(max(middle[np.argmax(exposure > 0)], end / 4000) ** 0.5, middle[-1] ** 0.5, _POINTS) ** 2
    offset = (middle - at[:, None]) / _bandwidths(table, at, middle, failed)[:, None]
    weight = np.maximum(1 - offset**2, 0)
    seen = weight @ failed
    seen_moment = (weight * offset) @ failed
    slope = np.zeros(_POINTS)
    # One failure's worth of pull towards a flat rate keeps the slope finite in a sparse window.
    pull = 0.1
    for _ in range(25):
        tilted = weight * exposure * np.exp(slope[:, None] * np.clip(offset, -1, 1))
        tilted /= tilted.sum(axis=1, keepdims=True)
        mean = (tilted * offset).sum(axis=1)
        variance = (tilted * offset**2).sum(axis=1) - mean**2
        slope += np.clip((seen_moment - seen * mean - pull * slope) / (seen * variance + pull), -1, 1)
    relative = exposure * np.exp(slope[:, None] * np.clip(offset, -1, 1))
    rate = seen / (weight * relative).sum(axis=1)
    # Each bin's influence on the log rate, for the sandwich variance.
    lever = (mean / (seen * variance + pull))[:, None]
    influence = weight * (1 / seen[:, None] - lever * (offset - mean[:, None]))
    reach = critical_z(confidence) * np.sqrt((influence**2 * relative).sum(axis=1) * rate)
    return Band(at, rate, rate * np.exp(-reach), rate * np.exp(reach))


def _bandwidths(table: RiskTable, at: Array, middle: Array, failed: Array) -> Array:
    """Wide enough to hold total^(2/3) failures, a step of the data, and a share of the range that shrinks
    with the usual fifth root, and shrinks further where failures are dense (Abramson's square-root law)."""
    total = failed.sum()
    end = table.upper[-1]
    distance = np.abs(middle - at[:, None])
    order = np.argsort(distance, axis=1)
    enough = (failed[order].cumsum(axis=1) >= max(total ** (2 / 3), FEWEST_FAILURES - 2)).argmax(axis=1)
    nearest = np.sort(distance, axis=1)[np.arange(len(at)), enough]
    step = np.interp(at, table.upper, table.upper - table.lower)
    usual = 0.55 * end * total**-0.2 * np.minimum(1, np.sqrt(nearest / np.average(nearest, weights=np.gradient(at))))
    floor = np.maximum(usual, 1.5 * np.maximum(step, np.median(np.diff(table.upper))))
    return np.asarray(np.maximum(1.2 * nearest, floor))
