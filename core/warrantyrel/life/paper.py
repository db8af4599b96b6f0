"""Probability paper: the axes on which a fitted distribution is a straight line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.life.distributions import EXPONENTIAL, WEIBULL, Curve


@dataclass(frozen=True)
class Paper:
    """`height` takes a share failed to the vertical axis, and `share` takes it back."""

    name: str
    log_time: bool
    height: Callable[[Array], Array]
    share: Callable[[Array], Array]


def paper_for(curve: Curve) -> Paper:
    """The gamma's paper is that of its fitted shape."""
    if curve.distribution is EXPONENTIAL:
        return Paper("Exponential", False, lambda p: -np.log1p(-p), lambda h: -np.expm1(-np.maximum(h, 0)))
    distribution = curve.distribution if curve.distribution.own_paper else WEIBULL
    kernel = distribution.kernel
    return Paper(
        distribution.label,
        distribution.logarithmic,
        lambda share: kernel.quantile(share, curve.ancillary),
        lambda height: np.exp(kernel.log_cdf(height, curve.ancillary)),
    )
