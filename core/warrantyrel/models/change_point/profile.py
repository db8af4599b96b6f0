"""The profile likelihood of the change point, and the exact fit at any one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import counted, number
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import EXPONENTIAL, WEIBULL, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.optimiser import Maximum, maximise
from warrantyrel.life.overlaps import disjoint
from warrantyrel.life.piecewise import TWO_CONSTANTS, WEIBULL_THEN_CONSTANT, PiecewiseFamily
from warrantyrel.models.change_point.cells import Cells, as_given
from warrantyrel.models.change_point.scan import FEWEST_A_SIDE, coordinates, scan

_SHAPE_NODES = 81
_MOST_REFITTED = 120
_MOST_SPREAD = 0.1


@dataclass(frozen=True, eq=False)
class Profile:
    """`thetas` holds the best fit for a change at each of `ages`, and `loglik` its log-likelihood.

    `single` is the fit with no change. In `apart`, `spread` failures whose intervals overlap others have been
    shared out, so that each lies on one side of any candidate; `data` is as it came.
    """

    data: LifeData
    apart: LifeData
    spread: float
    cells: Cells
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
