"""Whether there is a change, where it may be, and bounds that allow for not knowing where.

The likelihood ratio is not chi-squared here, so its distribution comes from fleets simulated on the data's own
cells and numbers at risk: under no change for the test, and under a change at several ages for the set.
"""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, special
from warrantyrel.base.progress import checkpoint, each
from warrantyrel.life.bounds import Limits, Quantity, critical_z, delta_method, linear_draws
from warrantyrel.life.distributions import Curve
from warrantyrel.life.optimiser import Maximum
from warrantyrel.models.change_point.profile import AgeIntervals, Profile, coordinates, grouped, scan

REPLICATES = 999

_CELLS = 540
_ANCHORS = 5
_PER_ANCHOR = 200
_BATCH = 25
# No critical value comes near this deviance, so candidates beyond it need no simulation.
_HOPELESS = 25
_CANDIDATES_FOR_BOUNDS = 40


@dataclass(frozen=True)
class AnyChangePoint:
    """Bounds over the whole confidence set: the envelope of Wald bounds at candidates in it, each narrowed by
    the share of the allowed deviance that the candidate has `spent`. The first candidate is the estimate."""

    thetas: Array
    axes: Array
    spent: Array
    confidence: float
    method: str = "likelihood ratio, calibrated by bootstrap"

    def limits(self, quantity: Quantity, sketch: bool) -> Limits:
        found = np.array(
            [delta_method(quantity, theta, axes) for theta, axes in zip(self.thetas, self.axes, strict=True)]
        )
        values = found[:, 0]
        errors = found[:, 1]
        reach = critical_z(self.confidence) * np.sqrt(1 - self.spent)[:, None] * errors
        lower = np.fmin.reduce(values - reach)
        upper = np.fmax.reduce(values + reach)
        # A standard error that took the change point as known would mislead.
        return Limits(values[0], lower, upper, np.full_like(lower, np.nan))

    def plausible(self, quantity: Quantity, random: np.random.Generator, size: int) -> Array:
        """Each candidate by its likelihood, taking the set to end at the large-sample cut."""
        weight = (1 - np.sqrt(self.confidence)) ** self.spent
        chosen = zip(self.thetas, self.axes, random.multinomial(size, weight / weight.sum()), strict=True)
        return np.vstack([linear_draws(quantity, theta, axes, random, count) for theta, axes, count in chosen if count])


@dataclass(frozen=True)
class Inference:
    """`ranges` are the confidence set's pieces, each (from, to). `bounds` lacks only the estimate, as its first."""

    p_value: float
    ranges: tuple[tuple[float, float], ...]
    bounds: AnyChangePoint

    def holds(self, age: float) -> bool:
        return any(low <= age <= high for low, high in self.ranges)


def infer(profile: Profile, to_nearest: bool, confidence: float, seed: int) -> Inference:
    if profile.vague:
        return _without_simulation(profile, confidence)
    cells = grouped(profile.apart, profile.single.curve, to_nearest, _CELLS)
    log_shape = profile.log_shape
    seen = scan(cells, log_shape)
    top = seen.loglik.max()
    best = float(profile.ages[profile.best])
    if np.isinf(top):
        return _without_simulation(profile, confidence)
    deviance = 2 * (top - seen.loglik)
    near = np.flatnonzero(deviance < _HOPELESS)
    anchors = np.unique(near[np.linspace(0, len(near) - 1, _ANCHORS + 2)[1:-1].round().astype(np.intp)])

    def thetas_at(chosen: Indices) -> Array:
        return coordinates(cells, chosen, None if log_shape is None else seen.log_shape[chosen])

    # With no change the early hazard runs to the last edge, and the late rate plays no part.
    unchanged = profile.family.curve(np.nan_to_num(thetas_at(np.array([len(cells.ends) - 1]))[0]))
    each_anchor = _ANCHORS * _PER_ANCHOR // len(anchors)
    truths = [(unchanged, REPLICATES), *((profile.family.curve(theta), each_anchor) for theta in thetas_at(anchors))]
    simulated = _simulate(cells, truths, np.random.default_rng(seed))
    changed_at = np.append(np.full(REPLICATES, -1), np.repeat(anchors, each_anchor))

    def gains(start: int) -> Array:
        rows = slice(start, start + _BATCH)
        found = scan(replace(simulated, failed=simulated.failed[rows], at_risk=simulated.at_risk[rows]), log_shape)
        at = changed_at[rows]
        truth = np.where(at < 0, found.single, found.loglik[np.arange(len(at)), at])
        with np.errstate(invalid="ignore"):
            return np.asarray(2 * (found.loglik.max(axis=1) - truth))

    gain = np.concatenate(each(gains, range(0, len(changed_at), _BATCH)))
    p_value = (1 + np.count_nonzero(gain[:REPLICATES] >= 2 * (top - seen.single))) / (1 + REPLICATES)
    # A simulated fleet with too few failures on one side of its true change says nothing of the deviance there.
    usable = [np.append(values[np.isfinite(values)], 0) for values in gain[REPLICATES:].reshape(len(anchors), -1)]
    critical = np.interp(
        np.arange(len(deviance)), anchors, [np.quantile(values, confidence, method="higher") for values in usable]
    )
    spent = deviance / np.maximum(critical, critical_z(confidence) ** 2)
    inside = np.flatnonzero(spent <= 1)
    chosen = _spread_over(inside, spent)
    thetas = thetas_at(chosen)
    bounds = AnyChangePoint(thetas, _axes(cells, profile, thetas), spent[chosen], confidence)
    return Inference(float(p_value), _ranges(cells.edges, inside, best), bounds)


def _spread_over(inside: Indices, spent: Array) -> Indices:
    """The set's two ends, and the best candidate in each of its stretches."""
    blocks = np.array_split(inside, min(len(inside), _CANDIDATES_FOR_BOUNDS))
    return np.unique([inside[0], inside[-1], *(block[spent[block].argmin()] for block in blocks)])


def _without_simulation(profile: Profile, confidence: float) -> Inference:
    """Where the inspections behind overlapping intervals are unknown, no fleet like the data can be simulated.

    The test is then Bonferroni's bound over the candidates, and the set has the large-sample cut for a jump.
    """
    top = float(profile.loglik.max())
    p_value = min(len(profile.ages) * float(special.chdtrc(1, max(2 * (top - profile.single.loglik), 0))), 1)
    spent = (top - profile.loglik) / -np.log1p(-np.sqrt(confidence))
    inside = np.flatnonzero(spent <= 1)
    chosen = _spread_over(inside, spent)
    axes = np.array([held_axes(profile.fit_at(age)) for age in profile.ages[chosen].tolist()])
    bounds = AnyChangePoint(profile.thetas[chosen], axes, spent[chosen], confidence, "likelihood ratio, large-sample")
    edges = np.concatenate([[0], profile.ages, [profile.data.last_time]])
    return Inference(p_value, _ranges(edges, inside, float(profile.ages[profile.best])), bounds)


def held_axes(found: Maximum) -> Array:
    """The axes of a fit at a given change point, with that coordinate put back as certain."""
    return np.vstack([np.zeros(len(found.theta)), found.axes])


def _simulate(cells: AgeIntervals, truths: list[tuple[Curve, int]], random: np.random.Generator) -> AgeIntervals:
    """Cell by cell, units leave unfailed in the data's proportions, join in its numbers, and fail by chance."""
    entering = cells.at_risk + cells.failed / 2
    passing = (entering - cells.failed).clip(0)[:-1]
    staying = np.minimum(entering[1:] / passing.clip(1e-9), 1)
    joining = (entering[1:] - passing).clip(0)
    chances = [-np.expm1(np.diff(curve.log_sf(cells.edges))) for curve, _ in truths]
    chance = np.repeat(np.nan_to_num(chances, nan=1).T, [replicates for _, replicates in truths], axis=1)
    failed = np.empty_like(chance)
    at_risk = np.empty_like(chance)
    present = np.full(chance.shape[1], entering[0])
    for cell in range(len(chance)):
        checkpoint()
        whole = np.floor(present + random.uniform(size=len(present)))
        failed[cell] = random.binomial(whole.astype(np.int64), chance[cell])
        at_risk[cell] = whole - failed[cell] / 2
        if cell < len(staying):
            present = (present - failed[cell]).clip(0) * staying[cell] + joining[cell]
    return replace(cells, failed=failed.T.copy(), at_risk=at_risk.T.copy())


@np.errstate(all="ignore")
def _axes(cells: AgeIntervals, profile: Profile, thetas: Array) -> Array:
    """For each theta, a square root of its covariance with the change point held, from the expected information."""
    axes = np.zeros((len(thetas), thetas.shape[1], thetas.shape[1] - 1))
    for root, theta in zip(axes, thetas, strict=True):

        def rises(moved: Array) -> Array:
            return np.diff(profile.family.curve(moved).cumulative_hazard(cells.edges))

        steps = 1e-5 * np.eye(len(theta))[1:]
        slopes = np.array([rises(theta + step) - rises(theta - step) for step in steps]) / 2e-5
        information = (slopes * np.nan_to_num(cells.at_risk / rises(theta), posinf=0)) @ slopes.T
        values, directions = np.linalg.eigh(np.nan_to_num(information))
        root[1:] = directions / np.sqrt(values.clip(1e-4))
    return axes


def _ranges(edges: Array, inside: Indices, best: float) -> tuple[tuple[float, float], ...]:
    """The truth may lie inside a cell, so each accepted candidate brings the cells on both its sides."""
    covered = np.zeros(len(edges) + 1, bool)
    covered[inside + 1] = covered[inside + 2] = covered[np.searchsorted(edges, best)] = True
    starts, stops = np.flatnonzero(np.diff(covered)).reshape(-1, 2).T
    return tuple(zip(edges[starts].tolist(), edges[stops].tolist(), strict=True))
