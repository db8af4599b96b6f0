"""A Weibull or constant hazard up to a change point, and a constant one after it (Altun and Comert, eq. 3).

Its location is log t_c, so z = log(t / t_c), and its ancillary is (log H(t_c), log(rate x t_c), log shape).
"""

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.life.distributions import LOG, Curve, Distribution, Family, Parameter
from warrantyrel.life.kernels import Ancillary, ShapedKernel, log1mexp


class _Piecewise(ShapedKernel):
    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        early = np.exp(ancillary[0] + np.exp(ancillary[2]) * np.minimum(z, 0))
        return np.asarray(-early - np.exp(ancillary[1]) * np.expm1(np.maximum(z, 0)))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return log1mexp(self.log_sf(z, ancillary))

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        # A failure at the change point itself is an early one, whatever the rounding of its logarithm.
        return np.where(z <= 1e-12, ancillary[0] + ancillary[2] + np.exp(ancillary[2]) * z, ancillary[1] + z)

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(self.log_hazard(z, ancillary) + self.log_sf(z, ancillary))

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        hazard = -np.log1p(-p)
        late = np.log1p((hazard - np.exp(ancillary[0])) / np.exp(ancillary[1]))
        early = (np.log(hazard) - ancillary[0]) / np.exp(ancillary[2])
        return np.asarray(np.where(early <= 0, early, late))


def _mean_offset(ancillary: Ancillary) -> float:
    reached, late, shape = np.exp(ancillary)
    return float(np.log(special.hyp1f1(1, 1 + 1 / shape, reached) + 1 / late) - reached)


def _distribution(name: str, label: str, *early: Parameter) -> Distribution:
    change = Parameter("change_point", "Change point", LOG, lambda curve: curve.location)
    late = Parameter("late.rate", "Steady rate (per {unit})", LOG, lambda curve: curve.ancillary[1] - curve.location)
    return Distribution(
        name,
        label,
        _Piecewise(),
        (change, *early, late),
        _mean_offset,
        slope=lambda ancillary: 1.0,
        straight=False,
        own_paper=False,
        smooth=False,
    )


WEIBULL_THEN_CONSTANT = _distribution(
    "weibull-constant",
    "Weibull, then constant",
    Parameter("early.shape", "Early shape β", LOG, lambda curve: curve.ancillary[2]),
    Parameter(
        "early.scale",
        "Early scale η",
        LOG,
        lambda curve: curve.location - curve.ancillary[0] / np.exp(curve.ancillary[2]),
    ),
)
TWO_CONSTANTS = _distribution(
    "constant-constant",
    "Constant, then constant",
    Parameter("early.rate", "Early rate (per {unit})", LOG, lambda curve: curve.ancillary[0] - curve.location),
)


@dataclass(frozen=True)
class PiecewiseFamily(Family):
    """theta is the logarithm of: the change point, H at it, the late rate, and the early shape if there is one."""

    origin: float = 0.0
    held: tuple[float | None, ...] = ()

    def curve(self, theta: Array) -> Curve:
        log_change, log_reached, log_rate, *log_shape = theta.tolist()
        return Curve(self.distribution, log_change, (log_reached, log_rate + log_change, *(log_shape or [0.0])))


def weibull_then_constant(change: float, shape: float, scale: float, rate: float) -> Curve:
    log_change = math.log(change)
    theta = np.array([log_change, shape * (log_change - math.log(scale)), math.log(rate), math.log(shape)])
    return PiecewiseFamily(WEIBULL_THEN_CONSTANT).curve(theta)
