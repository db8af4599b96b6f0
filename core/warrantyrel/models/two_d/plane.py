"""The claims in the plane of age and usage, with the fitted density over them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.bounds import LikelihoodRatio, Wald
from warrantyrel.models.result import Result, fit_of
from warrantyrel.models.two_d.analysis import joint_of, limits_of

CONTOURS = (0.5, 0.8, 0.95)

_ROOM = 1.6
_CELLS = 110
_MOST_POINTS = 4000


@dataclass(frozen=True)
class Plane:
    """The view runs to `size`, with the warranty's `corner` inside. `density` is on a square grid of it, by age and
    then usage, and above each of `levels` lies that share in `CONTOURS` of the failures in view. `quick` is the
    result with Wald bounds, which can follow a drag."""

    ages: Array
    usages: Array
    corner: tuple[float, float]
    size: tuple[float, float]
    density: Array
    levels: list[float]
    quick: Result

    @classmethod
    def of(cls, fleet: FirstFailures, result: Result) -> "Plane":
        claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
        claims = claims.where(np.arange(0, len(claims), len(claims) // _MOST_POINTS + 1))
        age, usage = limits_of(fleet)
        corner = age, usage if math.isfinite(usage) else float(claims.usage.max())
        size = _ROOM * corner[0], _ROOM * corner[1]
        joint = joint_of(result)
        middles = (np.arange(_CELLS) + 0.5) / _CELLS
        density = np.zeros((0, 0))
        levels = []
        if joint is not None:
            density = np.nan_to_num(joint.pdf(size[0] * middles[:, None], size[1] * middles))
            falling = np.sort(density.ravel())[::-1]
            levels = falling[np.searchsorted(falling.cumsum(), np.array(CONTOURS) * falling.sum())].tolist()
        fitted = fit_of(result)
        if isinstance(fitted.bounds, LikelihoodRatio):
            fitted = replace(fitted, bounds=Wald(fitted.theta, fitted.bounds.maximum.covariance, result.confidence))
        ages = (claims.lower.clip(0) + claims.upper) / 2
        return cls(ages, claims.usage, corner, size, density, levels, replace(result, _fit=fitted))
