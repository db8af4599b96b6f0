"""The one censored, truncated log-likelihood that serves every distribution."""

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.life.condense import condense
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import Curve, Distribution
from warrantyrel.life.kernels import log1mexp

_MANY_ROWS = 4000
_PANELS_PER_DEVIATION = 25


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
