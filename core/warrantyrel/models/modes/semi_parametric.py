"""Chochkov's four steps (section 3.2), for any number of Weibull and exponential modes, with bootstrap errors."""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.life.bounds import Wald
from warrantyrel.life.data import Points
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.nonparametric import plotting_positions, risk_table
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.models.modes.problem import Problem, no_maximum
from warrantyrel.models.usage.records import log_ages

REPLICATES = 60


def fit_semi_parametric(problem: Problem, confidence: float, seed: int) -> Fit:
    if len(problem.fleet.entries):
        raise InputError("Units that came under observation late need maximum likelihood (--estimator mle).")
    theta, first = four_steps(problem)

    def replicate(index: int) -> Array | None:
        """Gamma weights (the Bayesian bootstrap) never lose a rare mode altogether."""
        random = np.random.default_rng([seed, index])
        fleet = problem.fleet
        claims = replace(fleet.claims, count=random.gamma(fleet.claims.count))
        survivors = replace(fleet.survivors, count=random.gamma(fleet.survivors.count))
        try:
            return four_steps(replace(problem, fleet=replace(fleet, claims=claims, survivors=survivors)), first)[0]
        except NoEstimateError:
            return None

    thetas = [found for found in each(replicate, range(REPLICATES)) if found is not None]
    if len(thetas) < 0.8 * REPLICATES:
        raise no_maximum("the four steps fail on many resamples of these data")
    covariance = np.atleast_2d(np.cov(thetas, rowvar=False))
    method = f"Wald, from {len(thetas)} bootstrap samples"
    bounds = Wald(theta, covariance, confidence, method, covariance, len(thetas))
    return Fit(problem.family, theta, bounds, problem.model(theta)[0], len(theta))


def four_steps(problem: Problem, near: Maximum | None = None) -> tuple[Array, Maximum | None]:
    """The estimates, and step one's maximum. In age the suspensions are known, and there is no step one."""
    steady = [index for index, mode in enumerate(problem.modes) if mode.distribution == "exponential"]
    worn = [index for index in range(len(problem.modes)) if index not in steady]
    by_mode = np.zeros((len(problem.modes), 2))
    first = None
    by_mode[worn, 0] = -np.inf
    if problem.in_usage:
        first = _without_wear_out(problem, steady).maximum(near)
        by_mode[steady, 0] = first.theta[:-2]
    rate = np.empty(0) if first is None else first.theta[-2:]

    def theta() -> Array:
        return np.append(by_mode.ravel()[problem.family.free], rate)

    def plot() -> None:
        by_mode[worn] = np.reshape([_line(problem, index, by_mode, rate) for index in worn], (-1, 2))

    plot()
    if steady:
        if not problem.in_usage:
            by_mode[steady, 0] = problem.family.by_mode(problem.start())[steady, 0]
        places = [problem.family.free.index(2 * index) for index in steady]

        def by_levels(levels: Array) -> tuple[float, Array]:
            by_mode[steady, 0] = levels
            value, gradient = problem.model(theta())
            return value, gradient[places]

        errors = np.diag([problem.modes[index].claims ** -0.5 for index in steady])
        third = maximise_with_gradient(by_levels, by_mode[steady, 0], errors, 1e-6)
        if not third.converged:
            raise no_maximum("step three finds no rate for the random failures")
        by_mode[steady, 0] = third.theta
    if problem.in_usage:
        plot()
    return theta(), first


def _without_wear_out(problem: Problem, steady: list[int]) -> Problem:
    """Eq. 4. Claims of unknown mode count in proportion."""
    claims = problem.fleet.claims
    ours = np.isin(problem.mode, steady)
    count = claims.count * claims.count.sum() / claims.count[problem.mode >= 0].sum()
    fleet = replace(problem.fleet, claims=replace(claims, count=count).where(ours))
    return replace(problem, fleet=fleet, modes=[problem.modes[index] for index in steady])


def _line(problem: Problem, index: int, by_mode: Array, rate: Array) -> tuple[float, float]:
    """One Weibull mode's level and log shape, by least squares on its probability plot."""
    claims = problem.fleet.claims
    if problem.in_usage:
        life, share, weight = _wang_and_suzuki(problem, index, by_mode, rate)
    else:
        own = claims.count[problem.mode == index].sum() / claims.count[problem.mode >= 0].sum()
        table = risk_table(problem.for_mode(index, np.full(len(claims), own)))
        life, share = plotting_positions(table, Curve(WEIBULL, 0, (0,)))
        weight = table.failed[: len(life)]
    inside = (share > 0) & (share < 1)
    x = np.log(life[inside]) - problem.origin
    y = np.log(-np.log1p(-share[inside]))
    weight = weight[inside]
    if len(x) < 2:
        message = f"“{problem.modes[index].name}” has too few points for a line. Make it exponential (--mode)."
        raise NoEstimateError("too-few-points", message)
    moments = np.cov(x, y, aweights=weight, ddof=0)
    shape = float(moments[0, 1] / moments[0, 0])
    return float(np.average(y - shape * x, weights=weight)), math.log(shape)


def _wang_and_suzuki(problem: Problem, index: int, by_mode: Array, rate: Array) -> tuple[Array, Array, Array]:
    """Eq. 5: each failure over the number of units expected to reach its usage."""
    claims = problem.fleet.claims
    survivors = problem.fleet.survivors
    ours = problem.mode == index
    seen = Points(claims.usage, claims.count * ours * ~np.isnan(claims.usage))
    seen = Points(seen.time[seen.count > 0], seen.count[seen.count > 0]).merged()
    if not seen.total:
        return seen.time, seen.time, seen.time
    failures = claims.count[ours].sum() * claims.count.sum() / claims.count[problem.mode >= 0].sum()
    known = ~np.isnan(claims.age_at_cut_off)
    units = Points(survivors.age, survivors.count) + Points(claims.watched_to[known], claims.count[known])
    cohorts = log_ages(units.scaled(1 + claims.count[~known].sum() / units.total).merged(), problem.records.width)
    y = np.log(seen.time)
    reaching = special.ndtr((cohorts.time + rate[0] - y[:, None]) / math.exp(rate[1])) @ cohorts.count
    level, log_shape = np.delete(by_mode, index, axis=0).T
    others = np.exp(level + np.exp(log_shape) * (y[:, None] - problem.origin)).sum(axis=1)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        steps = seen.count * (failures / seen.total) * np.exp(others) / reaching
        return seen.time, steps.cumsum(), seen.count
