"""Altun and Comert's early prediction (section 4), which rests on their way of windowing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import number
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.piecewise import weibull_then_constant


def as_published(data: LifeData, window: float) -> LifeData:
    """Later failures are dropped, while survivors keep their full age. That makes any shape seem to drift upwards."""
    return replace(data.up_to(window), right=data.right, entry=data.entry)


def shape_of(data: LifeData) -> Fit | None:
    try:
        return fit_mle(data, WEIBULL)
    except NoEstimateError:
        return None


@dataclass(frozen=True)
class Drift:
    """shape(t) = alpha ln(zeta t), eq. 12."""

    alpha: float
    zeta: float

    @classmethod
    def through(cls, windows: Array, shapes: Array) -> "Drift":
        known = ~np.isnan(shapes)
        if np.count_nonzero(known) >= 3:
            alpha, intercept = np.polyfit(np.log(windows[known]), shapes[known], 1)
            if alpha > 0 and abs(intercept / alpha) < 300:
                return cls(float(alpha), math.exp(intercept / alpha))
        raise NoEstimateError(
            "no-drift",
            "The older product's shape does not grow with the window, so there is no curve to carry over.",
        )

    def shape(self, window: Array) -> Array:
        return np.asarray(self.alpha * np.log(self.zeta * window))

    def for_product(self, window: float, shape: float) -> "Drift":
        """The family's zeta, with the alpha that passes through a new product's one window."""
        if self.zeta * window <= 1:
            raise NoEstimateError(
                "window-too-short", f"The family's curve gives no shape below a window of {number(1 / self.zeta, 3)}."
            )
        return replace(self, alpha=shape / math.log(self.zeta * window))


@np.errstate(all="ignore")
def solve(drift: Drift, old: Curve, warranty: float) -> Curve:
    """Eqs. 17-19: the change point at which the Weibull that meets the family's rate there has, from then to the
    warranty's end, the mean hazard of the older product's early Weibull."""
    # It takes a fifth of a second to import, and only this method needs it.
    from scipy import optimize

    reached, late, log_shape = old.ancillary
    old_change = math.exp(old.location)
    rate = math.exp(late - old.location)
    if old_change >= warranty:
        raise NoEstimateError(
            "no-root",
            "The older product settles only after the warranty's end, so the published equations have no root.",
        )
    wanted = math.exp(reached) * ((warranty / old_change) ** math.exp(log_shape) - 1) / (warranty - old_change)
    last_shape = drift.shape(np.array(warranty))

    def log_scale(change: Array) -> Array:
        return np.log(change) - np.log(rate * change / drift.shape(change)) / drift.shape(change)

    def excess(change: Array) -> Array:
        rise = np.log(warranty**last_shape - change**last_shape) - last_shape * log_scale(change)
        return np.asarray(rise - np.log(warranty - change) - math.log(wanted))

    ages = np.geomspace(min(max(1.05 / drift.zeta, warranty / 1e4), warranty / 2), warranty * (1 - 1e-6), 400)
    crossings = np.flatnonzero(excess(ages)[:-1] * excess(ages)[1:] <= 0)
    if not crossings.size:
        raise NoEstimateError(
            "no-root",
            "The published equations have no root: no change point inside the warranty satisfies them.",
        )
    low, high = ages[crossings[-1] : crossings[-1] + 2]
    change = np.array(optimize.brentq(lambda age: float(excess(np.array(age))), low, high, rtol=1e-14))
    return weibull_then_constant(float(change), float(drift.shape(change)), float(np.exp(log_scale(change))), rate)
