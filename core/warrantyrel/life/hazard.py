"""A smoothed hazard that assumes no distribution."""

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Band
from warrantyrel.life.nonparametric import RiskTable

FEWEST_FAILURES = 8

_BINS = 600
_POINTS = 121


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
