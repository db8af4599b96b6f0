"""Rank regression: least squares through Johnson's adjusted ranks on probability paper."""

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.life.bounds import Wald
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import Curve, Distribution, Family
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import family_for
from warrantyrel.life.nonparametric import adjusted_ranks, median_rank, risk_table

_REPLICATES = 400
_MOST_POINTS = 200_000
_MOST_SIMULATED_FAILURES = 1000
_CENSORING_TIMES = 500


def fit_rank_regression(
    data: LifeData, distribution: Distribution, shape: float | None, on_x: bool, confidence: float, seed: int
) -> Fit:
    """Time is regressed on rank if `on_x`, else rank on time.

    The likelihood's information does not describe this estimator, so its covariance comes from a parametric
    bootstrap under the data's own censoring.
    """
    if not distribution.straight:
        raise InputError(
            f"Rank regression fits a straight line, and no paper makes every {distribution.label} "
            "distribution straight. Use maximum likelihood."
        )
    if data.entry.count.size:
        raise InputError("Rank regression cannot allow for units that entered late. Use maximum likelihood.")
    if data.failures == 0:
        raise NoEstimateError(
            "no-failures",
            "There are no failures to rank. Weibayes still gives a lower bound on life: use maximum "
            "likelihood with the Weibull, and fix its shape (--shape).",
        )
    family = family_for(data, distribution, shape)
    ranked = LifeData(data.failure_points(), data.right)
    theta = _regress(ranked, family, on_x)
    if theta is None:
        raise NoEstimateError(
            "one-failure-time",
            "A line needs failures at two different times. Fix the shape (--shape), or use maximum likelihood.",
        )
    covariance = _bootstrap_covariance(ranked, family, theta, on_x, np.random.default_rng(seed))
    cautions = []
    if data.interval.count.size:
        message = (
            "Rank regression puts each failure that is known only to an interval at the interval's middle, "
            "which biases the line when intervals are wide. Maximum likelihood does not."
        )
        cautions.append(Caution("interval-midpoints", message))
    bounds = Wald(theta, covariance, confidence, method="Wald, bootstrap errors")
    loglik = Likelihood(data, distribution)(family.curve(theta))
    return Fit(family, theta, bounds, loglik, family.size, tuple(cautions))


def _regress(data: LifeData, family: Family, on_x: bool) -> Array | None:
    table = risk_table(data)
    if len(table.upper) < family.size:
        return None
    before, rise = adjusted_ranks(table.failed, table.at_risk, data.units)
    # Each failure is a point. Where there are very many, evenly spaced ones stand for their neighbours.
    points = np.ceil(table.failed * min(1, _MOST_POINTS / data.failures)).astype(np.intp)
    step = np.repeat(np.arange(len(points)), points)
    weight = (table.failed / points)[step]
    place = (np.arange(len(step)) - (points.cumsum() - points)[step] + 0.5) * weight + 0.5
    distribution = family.distribution
    z = distribution.kernel.quantile(median_rank(before[step] + rise[step] * place, data.units), ())
    y = distribution.axis(table.upper)[step] - family.origin
    y_mean = np.average(y, weights=weight)
    z_mean = np.average(z, weights=weight)
    if family.size == 1:
        return np.array([z_mean - family.curve(np.zeros(1)).slope * y_mean])
    y = y - y_mean
    z = z - z_mean
    slope = (weight @ z**2) / (weight @ (y * z)) if on_x else (weight @ (y * z)) / (weight @ y**2)
    return np.array([z_mean - slope * y_mean, np.log(slope)])


def _bootstrap_covariance(
    data: LifeData, family: Family, theta: Array, on_x: bool, random: np.random.Generator
) -> Array:
    curve = family.curve(theta)
    censoring = _censoring(data)
    # A large fleet is simulated at a smaller size, and its covariance scaled by the 1/n law.
    expected = max(data.failures, data.units * float(censoring.count @ curve.cdf(censoring.time)))
    units = max(round(data.units * min(1, _MOST_SIMULATED_FAILURES / expected)), family.size)
    replicates = each(lambda _: _regress(_simulate(curve, censoring, units, random), family, on_x), range(_REPLICATES))
    found = np.array([replicate for replicate in replicates if replicate is not None]).reshape(-1, family.size)
    if len(found) < _REPLICATES / 10:
        raise NoEstimateError(
            "line-misses-data",
            "The rank regression line predicts far fewer failures than occurred. Use maximum likelihood.",
        )
    return np.asarray((found - theta).T @ (found - theta) / len(found) * units / data.units)


def _censoring(data: LifeData) -> Points:
    """The chance of each censoring time: Kaplan-Meier with the roles reversed, the rest never censored."""
    table = risk_table(LifeData(exact=data.right, right=Points(np.nextafter(data.exact.time, 0), data.exact.count)))
    stride = len(table.upper) // _CENSORING_TIMES + 1
    kept = np.arange(len(table.upper))[::-stride][::-1]
    mass = -np.diff(np.concatenate([[1], table.survival[kept], [0]]))
    return Points(np.append(table.upper[kept], np.inf), np.maximum(mass, 0))


def _simulate(curve: Curve, censoring: Points, units: int, random: np.random.Generator) -> LifeData:
    watched = random.multinomial(units, censoring.count / censoring.total)
    chance = curve.cdf(censoring.time)
    failed = random.binomial(watched, chance)
    times = curve.quantile(np.repeat(chance, failed) * random.uniform(size=failed.sum()))
    return LifeData(Points(times, np.ones(len(times))), Points(censoring.time, (watched - failed).astype(float)))
