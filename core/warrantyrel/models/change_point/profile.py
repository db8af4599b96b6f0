"""The profile likelihood of the change point, and the exact fit at any one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.settings import Option
from warrantyrel.base.text import counted, number
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import EXPONENTIAL, WEIBULL, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.nonparametric import disjoint, risk_table
from warrantyrel.life.optimiser import Maximum, maximise
from warrantyrel.life.piecewise import TWO_CONSTANTS, WEIBULL_THEN_CONSTANT, PiecewiseFamily
from warrantyrel.models.rate_units import RATE_UNIT
from warrantyrel.models.settings import Settings

ESTIMATORS = {"profile": "Profile likelihood", "pseudo": "Pseudo-likelihood grid", "windows": "Growing windows"}
EARLY_RATE = Option(
    "Before the change",
    "the failure rate before the change",
    choices={"weibull": "A Weibull rate", "exponential": "A constant rate"},
)
WINDOW_STEP = Option(
    "Window step",
    "by how much the windows grow; else a month, or about 1/36 of the ages",
    "number",
    blank="Automatic",
    is_age=True,
    rare=True,
)
_MOST_DAYS = 6000
FEWEST_A_SIDE = 5

# The grid of log shapes is centre + _STRETCH x sinh(u) for evenly spaced u: finest where most failures put it.
_STRETCH = 0.4
_REACH = 2.75
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3), increasing=True))
_SHAPE_NODES = 81
_MOST_REFITTED = 120
_MOST_SPREAD = 0.1


@dataclass(frozen=True)
class ChangePointSettings(Settings):
    phases: bool = Option(
        "The whole bathtub", "find early failures, a steady rate and wear, in place of a single change", "switch"
    ).by_default(False)
    counting: str = Option(
        "Count", "with --phases, whose rate is fitted", choices={"all": "All claims", "first": "First failures"}
    ).by_default("all")
    life_in: str = Option(
        "Along", "with --phases, what the rate goes by", choices={"age": "Age", "usage": "Usage"}
    ).by_default("age")
    early: str = EARLY_RATE.by_default("weibull")
    estimator: str = Option(
        "Find the change by", "how the change point is found", choices=ESTIMATORS, rare=True
    ).by_default("profile")
    fix: float | None = Option(
        "Change at", "put the change at this age instead of finding it", "number", blank="The best point", is_age=True
    ).by_default(None)
    step: float | None = WINDOW_STEP.by_default(None)
    rate_unit: str | None = RATE_UNIT.by_default(None)

    def unused(self) -> frozenset[str]:
        return frozenset({"estimator", "fix", "step"} if self.phases else {"counting", "life_in"})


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


@dataclass(frozen=True)
class CandidateFits:
    """For a change at each cell's end; `loglik` is -inf where there can be none. `single` is that of no change."""

    loglik: Array
    log_shape: Array
    single: Array


def scan(cells: AgeIntervals, log_shape: float | None, nodes: int = 19) -> CandidateFits:
    """The early hazard is constant if `log_shape` is None, else Weibull with a shape of about that."""
    before = cells.failed.cumsum(axis=-1)
    after = before[..., -1:] - before
    with np.errstate(all="ignore"):
        steps = np.linspace(-_REACH, _REACH, nodes)
        shapes = np.ones(1) if log_shape is None else np.exp(log_shape + _STRETCH * np.sinh(steps))
        terms, exposures = _tables(cells, shapes)
        early = np.empty((len(shapes), *before.shape))
        for values, term, exposure in zip(early, terms, exposures, strict=True):
            np.cumsum(cells.at_risk * exposure, axis=-1, out=values)
            np.log(np.maximum(values, TINY, out=values), out=values)
            values *= -before
            values += (cells.failed * term).cumsum(axis=-1)
        if log_shape is None:
            best = early[0]
            found = np.zeros(before.shape)
        else:
            best, place = _peak(early)
            found = log_shape + _STRETCH * np.sinh(steps[0] + place * (steps[1] - steps[0]))
        best = best + special.xlogy(before, before) - before
        (term,), (exposure,) = _tables(cells, np.ones(1))
        later = _after(cells.at_risk * exposure)
        later_terms = _after(cells.failed * term)
        late = special.xlogy(after, after / later) - after + later_terms
    enough = FEWEST_A_SIDE - 1e-6
    possible = cells.free & (before >= enough) & (after >= enough) & (later > 0)
    return CandidateFits(np.where(possible, best + late, -np.inf), found, best[..., -1])


def _after(values: Array) -> Array:
    sums = np.zeros_like(values)
    np.cumsum(values[..., :0:-1], axis=-1, out=sums[..., -2::-1])
    return sums


def _tables(cells: AgeIntervals, shapes: Array) -> tuple[Array, Array]:
    """For H(t) = (t / last edge)^shape: a failure's log hazard or log rise in H in each cell, and each cell's rise."""
    shape = shapes[:, None]
    unit = np.log(cells.edges[-1])
    log_edges = np.log(cells.edges) - unit
    exact = np.log(shape) + shape * (cells.log_time - unit) - cells.log_time
    within = shape * log_edges[1:] + np.log(-np.expm1(shape * (np.log(cells.since) - unit - log_edges[1:])))
    return np.where(np.isnan(cells.since), exact, within), np.diff(np.exp(shape * log_edges))


def _peak(values: Array) -> tuple[Array, Array]:
    """The maximum along the first axis and its fractional place, from a quartic through the nearest five nodes."""
    top = values.argmax(axis=0)
    middle = top.clip(2, len(values) - 3)
    five = np.take_along_axis(values, middle + np.arange(-2, 3).reshape(5, *[1] * top.ndim), axis=0)
    a0, a1, a2, a3, a4 = np.tensordot(_QUARTIC, five, 1)
    start = (top - middle).astype(float)
    low = np.maximum(start - 1, -2)
    high = np.minimum(start + 1, 2)
    x = start
    for _ in range(3):
        slope = a1 + x * (2 * a2 + x * (3 * a3 + 4 * a4 * x))
        bend = 2 * a2 + x * (6 * a3 + 12 * a4 * x)
        x = np.clip(x - slope / np.minimum(bend, -1e-12), low, high)
    return a0 + x * (a1 + x * (a2 + x * (a3 + x * a4))), middle + x


@np.errstate(all="ignore")
def coordinates(cells: AgeIntervals, chosen: Indices, log_shape: Array | None) -> Array:
    """`PiecewiseFamily`'s theta for a change at the end of each chosen cell of one fleet, one to a row."""
    before = cells.failed.cumsum()[chosen]
    log_change = np.log(cells.ends[chosen])
    exposure = cells.at_risk * np.diff(cells.edges)
    log_rate = np.log((cells.failed.sum() - before) / _after(exposure)[chosen])
    if log_shape is None:
        return np.column_stack([log_change, np.log(before / exposure.cumsum()[chosen]) + log_change, log_rate])
    # The early exposure is a smooth function of the shape, so a few shapes give it for all.
    shapes = np.linspace(log_shape.min() - 0.2, log_shape.max() + 0.2, int(np.ptp(log_shape) / 0.05) + 9)
    sums = (cells.at_risk * _tables(cells, np.exp(shapes))[1]).cumsum(axis=1)[:, chosen]
    relative = np.log(sums) - np.exp(shapes)[:, None] * (log_change - np.log(cells.edges[-1]))
    place = (log_shape - shapes[0]) / (shapes[1] - shapes[0])
    middle = np.round(place).astype(np.intp)
    five = np.take_along_axis(relative, middle + np.arange(-2, 3)[:, None], axis=0)
    log_exposure = np.polynomial.polynomial.polyval(place - middle, _QUARTIC @ five, tensor=False)
    return np.column_stack([log_change, np.log(before) - log_exposure, log_rate, log_shape])


@dataclass(frozen=True, eq=False)
class Profile:
    """`thetas` holds the best fit for a change at each of `ages`, and `loglik` its log-likelihood.

    `single` is the fit with no change. In `apart`, `spread` failures whose intervals overlap others have been
    shared out, so that each lies on one side of any candidate; `data` is as it came.
    """

    data: LifeData
    apart: LifeData
    spread: float
    cells: AgeIntervals
    single: Fit
    family: PiecewiseFamily
    ages: Array
    loglik: Array
    thetas: Array

    @property
    def log_shape(self) -> float | None:
        """Where to look for the early shape; None for a constant early hazard."""
        return self.single.curve.ancillary[0] if self.family.distribution is WEIBULL_THEN_CONSTANT else None

    @property
    def vague(self) -> bool:
        """Whether too many failures were shared out for counts by age to stand in for the data."""
        return self.spread > _MOST_SPREAD * self.data.failures

    @property
    def best(self) -> int:
        return int(self.loglik.argmax())

    def nearest(self, age: float) -> int:
        return int(np.abs(self.ages - age).argmin())

    def curve(self, index: int) -> Curve:
        return self.family.curve(self.thetas[index])

    def fit_at(self, age: float) -> Maximum:
        """By the full likelihood, for a change at exactly this age. Its theta leaves out the change point."""
        points = self.apart.failure_points()
        before = float(points.count[points.time <= age].sum())
        if min(before, points.total - before) <= 0:
            side = "up to" if before == 0 else "after"
            raise NoEstimateError(
                "one-sided", f"There are no failures {side} age {number(age, 6)}, so no change can be fitted there."
            )
        likelihood = Likelihood(self.data, self.family.distribution)
        start = self.curve(self.nearest(age))
        theta = self.thetas[self.nearest(age), 1:].copy()
        theta[0] += math.exp(start.ancillary[2]) * (math.log(age) - start.location)
        found = maximise(lambda rest: likelihood(self.family.curve(np.append(math.log(age), rest))), theta)
        if not found.converged:
            raise NoEstimateError(
                "no-maximum",
                f"With a change at age {number(age, 6)}, the failures before it are too few or too alike to give "
                "a shape. Take the early rate as constant (--early exponential), or move the change later.",
            )
        return found


def profile_of(data: LifeData, early: str) -> Profile:
    if data.failures < 2 * FEWEST_A_SIDE:
        raise NoEstimateError(
            "too-few-failures",
            f"A change point needs at least {FEWEST_A_SIDE} failures on each side, and these data have "
            f"{counted(data.failures, 'failure')} in all.",
        )
    data = data.merged()
    weibull = early == "weibull"
    single = fit_mle(data, WEIBULL if weibull else EXPONENTIAL)
    apart, spread = disjoint(data, single.curve.cumulative_hazard)
    cells = as_given(apart)
    found = scan(cells, single.curve.ancillary[0] if weibull else None, _SHAPE_NODES)
    # A Weibull needs failures at two ages, or its shape runs off to infinity.
    chosen = np.flatnonzero(np.isfinite(found.loglik) & ((cells.failed > 0).cumsum() > weibull))
    if not chosen.size:
        raise NoEstimateError(
            "no-candidate",
            f"No age has {FEWEST_A_SIDE} failures on each side of it, with enough different ages before it to fit.",
        )
    thetas = coordinates(cells, chosen, found.log_shape[chosen] if weibull else None)
    family = PiecewiseFamily(WEIBULL_THEN_CONSTANT if weibull else TWO_CONSTANTS)
    profile = Profile(data, apart, spread, cells, single, family, cells.ends[chosen], found.loglik[chosen], thetas)
    if profile.vague:
        ends = np.unique([*data.interval.lower, *data.interval.upper])
        ends = ends[(ends >= profile.ages[0]) & (ends <= profile.ages[-1])]
        return _refitted(profile, ends[:: len(ends) // _MOST_REFITTED + 1])
    # The running sums are right only to second order in an interval's hazard, which may be large here.
    return _refitted(profile, profile.ages) if not apart.exact.time.size and len(chosen) <= _MOST_REFITTED else profile


def _refitted(profile: Profile, ages: Array) -> Profile:
    def attempt(age: float) -> list[float] | None:
        try:
            found = profile.fit_at(age)
        except NoEstimateError:
            return None
        return [age, found.value, math.log(age), *found.theta]

    rows = np.array([row for row in each(attempt, ages.tolist()) if row])
    if not rows.size:
        raise NoEstimateError("no-candidate", "The failures' intervals are too wide to fit a change at any age.")
    return replace(profile, ages=rows[:, 0], loglik=rows[:, 1], thetas=rows[:, 2:])
