"""Altun and Comert's ways of finding the change (sections 3.1 and 3.2): a grid, and windows that grow."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, Distribution
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.nonparametric import median_ranks, risk_table
from warrantyrel.models.change_point.profile import FEWEST_A_SIDE, Profile

CONTENDERS = (EXPONENTIAL, LOGNORMAL, WEIBULL, GAMMA)

_MOST_WINDOWS = 400
_GAMMA_SHAPES = np.linspace(-2, 3, 11)


@dataclass(frozen=True)
class Windows:
    """One row for each of `ages`, at which a window ends or starts; `values` has a column for each name, NaN
    where there is no fit. `change` is the age that the method picks, if it picks one, and `reading` says why."""

    ages: Array
    failures: Array
    values: dict[str, Array]
    change: float | None
    reading: str


def window_ages(data: LifeData, unit: str, step: float | None) -> Array:
    """Multiples of the step up to the oldest unit, each moved to the end of any interval that it would cut."""
    end = data.last_time
    if step is None:
        power = 10.0 ** math.floor(math.log10(end / 36))
        step = min((power * factor for factor in (1, 2, 5, 10)), key=lambda size: abs(math.log(36 * size / end)))
        step = 30.0 if unit == "days" and 270 <= end <= 2000 else step
    if not 2 <= end / step <= _MOST_WINDOWS:
        raise InputError(
            f"The window step must divide the ages, which run to {end:g}, into 2 to {_MOST_WINDOWS} (--step)."
        )
    ages = np.append(step * np.arange(1, math.ceil(end / step - 1e-9)), end)
    if data.interval.count.size:
        host = np.searchsorted(data.interval.upper, ages)
        cut = np.append(data.interval.lower, np.inf)[host] < ages
        ages = np.where(cut, np.append(data.interval.upper, np.inf)[host], ages)
    return np.unique(ages)


def pseudo_grid(profile: Profile, ages: Array) -> Windows:
    """The log-likelihood per unit at every second window, with one distribution fitted on each side."""
    ages = ages[1::2][(ages[1::2] >= profile.ages[0]) & (ages[1::2] <= profile.ages[-1])]
    values = np.array(each(lambda age: profile.fit_at(age).value, ages.tolist())) / profile.data.units
    failures = np.array([profile.apart.up_to(age).failures for age in ages])
    if not len(ages):
        return Windows(ages, failures, {}, None, "No point of the grid has enough failures on each side.")
    best = int(values.argmax())
    reading = "The likelihood peaks inside the grid."
    if best in (0, len(ages) - 1):
        reading = "The likelihood is highest at an end of the grid, which is no sign of a change."
    return Windows(ages, failures, {"Log-likelihood per unit": values}, float(ages[best]), reading)


def forward(profile: Profile, ages: Array) -> Windows:
    """Each window censors every unit at its end. For a constant early rate, the change is the last failure
    before the exponential line's rho falls most sharply."""
    windows = [profile.apart.up_to(age) for age in ages.tolist()]
    failures = np.array([window.failures for window in windows])

    def per_failure(window: LifeData, distribution: Distribution) -> float:
        try:
            return fit_mle(window, distribution).loglik / window.failures
        except NoEstimateError:
            return math.nan

    if profile.log_shape is not None:
        table = np.array(each(lambda window: [per_failure(window, each) for each in CONTENDERS], windows))
        values = {distribution.label: column for distribution, column in zip(CONTENDERS, table.T, strict=True)}
        reading = (
            "These show which distribution suits the early failures. The change is read from the backward windows."
        )
        return Windows(ages, failures, values, None, reading)
    rate, rho = np.array(each(_exponential_line, windows)).T
    falls = np.nan_to_num(-np.diff(rho))
    if falls.max(initial=0) <= 0:
        return Windows(ages, failures, {"Rho": rho, "Rate": rate}, None, "Rho never falls.")
    change = windows[int(falls.argmax())].last_failure
    reading = "The change is at the last failure before rho, the straightness of the exponential plot, falls most."
    return Windows(ages, failures, {"Rho": rho, "Rate": rate}, change, reading)


def backward(profile: Profile, ages: Array) -> Windows:
    """Each window holds the units that reached its start, with time counted from there. The change is where the
    exponential starts to win: the start that best divides the windows it loses from those it wins."""
    ages = np.append(0, ages[:-1])
    windows = [_from(profile.apart, age) for age in ages.tolist()]
    failures = np.array([window.failures for window in windows])
    table = np.array(each(_rhos, windows))
    values = {distribution.label: column for distribution, column in zip(CONTENDERS, table.T, strict=True)}
    judged = np.flatnonzero(~np.isnan(table).any(axis=1))
    wins = table[judged].argmax(axis=1) == 0
    split = int(np.append(0, np.where(wins, -1, 1).cumsum()).argmax())
    if split == len(judged):
        return Windows(ages, failures, values, None, "The exponential never takes the lead for good.")
    if split == 0:
        return Windows(ages, failures, values, None, "The exponential leads from the first window on.")
    reading = "The change is where the exponential's plot becomes the straightest."
    return Windows(ages, failures, values, float(ages[judged[split]]), reading)


def _from(data: LifeData, start: float) -> LifeData:
    def later(points: Points) -> Points:
        return Points(points.time[points.time > start] - start, points.count[points.time > start])

    interval = data.interval
    inside = data.interval.upper > start
    spans = Intervals((interval.lower[inside] - start).clip(0), interval.upper[inside] - start, interval.count[inside])
    return replace(data, exact=later(data.exact), right=later(data.right), interval=spans, entry=later(data.entry))


def _plotted(window: LifeData) -> tuple[Array, Array, Array] | None:
    """Times, shares failed and weights; None where they are too few for a line to be judged."""
    if window.failures < FEWEST_A_SIDE:
        return None
    table = risk_table(window)
    share = median_ranks(table)
    usable = (share > 0) & (share < 1 - 1e-9)
    return (table.upper[usable], share[usable], table.failed[usable]) if np.count_nonzero(usable) > 2 else None


def _rho(x: Array, y: Array, weight: Array) -> float:
    covariance = np.cov(x, y, aweights=weight)
    return float(covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1]))


def _exponential_line(window: LifeData) -> tuple[float, float]:
    """The rate by rank regression on X through the origin, and rho."""
    if (plotted := _plotted(window)) is None:
        return math.nan, math.nan
    time, share, weight = plotted
    hazard = -np.log1p(-share)
    return float((weight @ hazard**2) / (weight @ (time * hazard))), _rho(time, hazard, weight)


@np.errstate(all="ignore")
def _rhos(window: LifeData) -> list[float]:
    """On each contender's own paper; for the gamma, on the straightest of its papers."""
    if (plotted := _plotted(window)) is None:
        return [math.nan] * len(CONTENDERS)
    time, share, weight = plotted

    def on_paper(distribution: Distribution, *ancillary: float) -> float:
        return _rho(np.log(time), distribution.kernel.quantile(share, ancillary), weight)

    gamma = max(on_paper(GAMMA, shape) for shape in _GAMMA_SHAPES)
    return [_exponential_line(window)[1], on_paper(LOGNORMAL), on_paper(WEIBULL), gamma]
