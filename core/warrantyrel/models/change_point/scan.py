"""The likelihood at every candidate change point, for one fleet or for many simulated ones.

For a given change point the likelihood splits. The late rate is later failures over later exposure; the early
scale profiles out, leaving running sums over the cells for each shape; and the best shape is read off a grid.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.lazy import special
from warrantyrel.models.change_point.cells import Cells

FEWEST_A_SIDE = 5

# The grid of log shapes is centre + _STRETCH x sinh(u) for evenly spaced u: finest where most failures put it.
_STRETCH = 0.4
_REACH = 2.75
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3), increasing=True))


@dataclass(frozen=True)
class Scan:
    """For a change at each cell's end; `loglik` is -inf where there can be none. `single` is that of no change."""

    loglik: Array
    log_shape: Array
    single: Array


def scan(cells: Cells, log_shape: float | None, nodes: int = 19) -> Scan:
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
            np.log(np.maximum(values, 1e-300, out=values), out=values)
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
    return Scan(np.where(possible, best + late, -np.inf), found, best[..., -1])


def _after(values: Array) -> Array:
    sums = np.zeros_like(values)
    np.cumsum(values[..., :0:-1], axis=-1, out=sums[..., -2::-1])
    return sums


def _tables(cells: Cells, shapes: Array) -> tuple[Array, Array]:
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
def coordinates(cells: Cells, chosen: Indices, log_shape: Array | None) -> Array:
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
