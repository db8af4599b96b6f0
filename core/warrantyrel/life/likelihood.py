"""The one censored, truncated log-likelihood that serves every distribution."""

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import Curve, Distribution
from warrantyrel.life.kernels import log1mexp

_ORDER = 8
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_FROM_MOMENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_MANY_ROWS = 4000
_PANELS_PER_DEVIATION = 25


def condense(x: Array, weight: Array, width: float) -> tuple[Array, Array]:
    """Nodes and weights that give the same sum of weight x f(x) for every f that is smooth over `width`.

    The range is cut into panels. One that holds more than eight points is replaced by eight Chebyshev
    nodes, whose weights (some negative) make the sum exact for polynomials of degree seven. The others
    keep their points.
    """
    if len(x) <= _ORDER or width <= 0:
        return x, weight
    low = x.min()
    position = (x - low) / width
    panel = position.astype(np.intp)
    crowded = np.bincount(panel) > _ORDER
    local = 2 * (position - panel) - 1
    moments = np.empty((len(crowded), _ORDER))
    term = weight.copy()
    for power in range(_ORDER):
        moments[:, power] = np.bincount(panel, term)
        term *= local
    nodes = low + width * (np.flatnonzero(crowded)[:, None] + (_NODES + 1) / 2)
    alone = ~crowded[panel]
    weights = moments[crowded] @ _FROM_MOMENTS
    return np.concatenate([nodes.ravel(), x[alone]]), np.concatenate([weights.ravel(), weight[alone]])


class Likelihood:
    """The log-likelihood on the time scale, as a function of the curve.

    Long columns are condensed. A panel spans 1/25 of the failures' standard deviation, so any curve that
    fits them is smooth over it.
    """

    def __init__(self, data: LifeData, distribution: Distribution) -> None:
        self._distribution = distribution
        exact = distribution.axis(data.exact.time)
        self._jacobian = -float(data.exact.count @ exact) if distribution.logarithmic else 0.0
        self._exact_total = data.exact.total
        width = self._panel_width(data)
        self._exact = self._column(data.exact, width)
        self._survived = self._column(data.right + data.entry.scaled(-1), width)
        self._lower = distribution.axis(data.interval.lower)
        self._upper = distribution.axis(data.interval.upper)
        self._between = data.interval.count

    def _panel_width(self, data: LifeData) -> float:
        failures = data.failure_points()
        if not (failures.time.size and self._distribution.smooth):
            return 0.0
        y = self._distribution.axis(failures.time)
        return float(np.sqrt(np.cov(y, aweights=failures.count, ddof=0))) / _PANELS_PER_DEVIATION

    def _column(self, points: Points, width: float) -> tuple[Array, Array]:
        y = self._distribution.axis(points.time)
        count = points.count[y > -np.inf]
        y = y[y > -np.inf]
        if len(y) > _MANY_ROWS and np.ptp(y) < width * len(y):
            return condense(y, count, width)
        return y, count

    @np.errstate(all="ignore")
    def __call__(self, curve: Curve) -> float:
        kernel = curve.distribution.kernel
        ancillary = curve.ancillary
        slope = curve.slope
        location = curve.location
        total: float | Array = self._jacobian
        y, count = self._exact
        if y.size:
            total += count @ kernel.log_pdf(slope * (y - location), ancillary) + self._exact_total * np.log(slope)
        y, count = self._survived
        if y.size:
            total += count @ kernel.log_sf(slope * (y - location), ancillary)
        if self._between.size:
            lower = slope * (self._lower - location)
            upper = slope * (self._upper - location)
            by_upper = kernel.log_cdf(upper, ancillary)
            past_lower = kernel.log_sf(lower, ancillary)
            # Subtract in whichever tail the interval lies, where the two terms are small.
            early = by_upper + log1mexp(kernel.log_cdf(lower, ancillary) - by_upper)
            late = past_lower + log1mexp(kernel.log_sf(upper, ancillary) - past_lower)
            total += self._between @ np.where(by_upper < past_lower, early, late)
        return float(total) if np.isfinite(total) else -np.inf
