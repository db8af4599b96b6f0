"""The life distributions, one record each, and `Curve`: a distribution with its parameters set.

Each is z = slope x (y - location), where y is log time (time itself for the normal) and z follows a kernel.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import special
from warrantyrel.life import kernels
from warrantyrel.life.kernels import Form, Kernel


@dataclass(frozen=True)
class Link:
    """From the unbounded scale of the optimiser and the bounds to a parameter's own, with the derivative."""

    natural: Callable[[Array], Array]
    derivative: Callable[[Array], Array]


IDENTITY = Link(lambda x: x, np.ones_like)
LOG = Link(np.exp, np.exp)
LOGIT = Link(lambda x: special.expit(x), lambda x: special.expit(x) * special.expit(-x))


@dataclass(frozen=True)
class Parameter:
    """`unbounded` reads the parameter from a curve; `form_index` says which entry of the form it is."""

    name: str
    link: Link
    unbounded: Callable[[Curve], float]
    form_index: int | None = None


@dataclass(frozen=True)
class Distribution:
    """`mean_offset` is y(mean) - location. `forms` proposes starting forms, given the slope of a rough
    Weibull fit along this distribution's axis and the share of units that failed."""

    name: str
    label: str
    kernel: Kernel
    parameters: tuple[Parameter, ...]
    mean_offset: Callable[[Form], float]
    forms: Callable[[float, float], list[Form]] = lambda slope, failed: [()]
    slope: Callable[[Form], float] = lambda form: float(np.exp(form[0]))
    logarithmic: bool = True
    straight: bool = True
    """Whether one probability paper makes every member a straight line, as rank regression needs."""
    own_paper: bool = True
    """If not, it is drawn on the Weibull's, where its bend shows."""
    smooth: bool = True
    """Whether its log-likelihood terms are smooth in time, so that long columns of them can be condensed."""

    @property
    def has_shape(self) -> bool:
        return any(parameter.name == "shape" for parameter in self.parameters)

    @property
    def time_link(self) -> Link:
        return LOG if self.logarithmic else IDENTITY

    def axis(self, time: Array) -> Array:
        if not self.logarithmic:
            return time
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(time, 0))


@dataclass(frozen=True)
class Curve:
    distribution: Distribution
    location: float
    form: Form

    @property
    def slope(self) -> float:
        return self.distribution.slope(self.form)

    def standard(self, time: Array) -> Array:
        return self.slope * (self.distribution.axis(time) - self.location)

    def _log_stretch(self, time: Array) -> Array:
        """log dz/dt."""
        jacobian = np.log(time) if self.distribution.logarithmic else np.zeros_like(time)
        return np.asarray(np.log(self.slope) - jacobian)

    @np.errstate(all="ignore")
    def log_pdf(self, time: Array) -> Array:
        return self.distribution.kernel.log_pdf(self.standard(time), self.form) + self._log_stretch(time)

    @np.errstate(all="ignore")
    def log_sf(self, time: Array) -> Array:
        return self.distribution.kernel.log_sf(self.standard(time), self.form)

    @np.errstate(all="ignore")
    def log_hazard(self, time: Array) -> Array:
        time = np.maximum(time, np.finfo(float).tiny)
        return self.distribution.kernel.log_hazard(self.standard(time), self.form) + self._log_stretch(time)

    @np.errstate(all="ignore")
    def score(self, time: Array) -> Array:
        return self.distribution.kernel.score(self.standard(time), self.form)

    @np.errstate(all="ignore")
    def axis_quantile(self, share: Array) -> Array:
        """y at which `share` have failed."""
        return self.location + self.distribution.kernel.quantile(share, self.form) / self.slope

    @np.errstate(all="ignore")
    def quantile(self, share: Array) -> Array:
        return self.distribution.time_link.natural(self.axis_quantile(share))

    def axis_mean(self) -> float:
        return self.location + self.distribution.mean_offset(self.form)

    def cdf(self, time: Array) -> Array:
        return -np.expm1(self.log_sf(time))

    def cumulative_hazard(self, time: Array) -> Array:
        return -self.log_sf(time)


def _weibull_mean(form: Form) -> float:
    return math.lgamma(1 + math.exp(min(-form[0], 600)))


def _loglogistic_mean(form: Form) -> float:
    return -math.log(np.sinc(np.exp(-form[0]))) if form[0] > 0 else math.inf


def _slopes(slope: float, failed: float) -> list[Form]:
    return [(math.log(slope * factor),) for factor in (1e-3, 0.03, 0.25, 0.5, 1, 2)]


def _gamma_shapes(slope: float, failed: float) -> list[Form]:
    # The gamma's shape is near the Weibull's where few have failed, and near its square where most have.
    return [(power * math.log(slope),) for power in (1, 1.3, 1.6, 2)]


def _defective_forms(slope: float, failed: float) -> list[Form]:
    fractions = [min(failed * factor, 1 - (1 - failed) / factor, 0.99) for factor in (1.05, 2, 8)]
    return [(math.log(slope * k), float(special.logit(p))) for p in fractions for k in (1, 2)]


_SHAPE = Parameter("shape", LOG, lambda curve: curve.form[0], form_index=0)
_SCALE = Parameter("scale", LOG, lambda curve: curve.location)
_MU = Parameter("mu", IDENTITY, lambda curve: curve.location)
_SIGMA = Parameter("sigma", LOG, lambda curve: -curve.form[0], form_index=0)

WEIBULL = Distribution("weibull", "Weibull", kernels.EXTREME_VALUE, (_SHAPE, _SCALE), _weibull_mean, _slopes)
LOGNORMAL = Distribution(
    "lognormal", "Lognormal", kernels.Normal(), (_MU, _SIGMA), lambda f: 0.5 * np.exp(-2 * f[0]), _slopes
)
EXPONENTIAL = Distribution(
    "exponential",
    "Exponential",
    kernels.EXTREME_VALUE,
    (Parameter("rate", LOG, lambda curve: -curve.location),),
    mean_offset=lambda form: 0.0,
    slope=lambda form: 1.0,
)
GAMMA = Distribution(
    "gamma",
    "Gamma",
    kernels.LogGamma(),
    (_SHAPE, Parameter("scale", LOG, lambda curve: curve.location - curve.form[0])),
    mean_offset=lambda form: 0.0,
    forms=_gamma_shapes,
    slope=kernels.LogGamma.slope,
    straight=False,
)
LOGLOGISTIC = Distribution(
    "loglogistic", "Loglogistic", kernels.Logistic(), (_SHAPE, _SCALE), _loglogistic_mean, _slopes
)
NORMAL = Distribution("normal", "Normal", kernels.Normal(), (_MU, _SIGMA), lambda form: 0.0, _slopes, logarithmic=False)
WEIBULL_DEFECTIVE = Distribution(
    "weibull-defective",
    "Defective-fraction Weibull",
    kernels.Defective(),
    (_SHAPE, _SCALE, Parameter("fraction", LOGIT, lambda curve: curve.form[1], form_index=1)),
    mean_offset=lambda form: _weibull_mean(form) if form[1] == math.inf else math.inf,
    forms=_defective_forms,
    own_paper=False,
    straight=False,
)

DISTRIBUTIONS = {
    distribution.name: distribution
    for distribution in (WEIBULL, LOGNORMAL, EXPONENTIAL, GAMMA, LOGLOGISTIC, NORMAL, WEIBULL_DEFECTIVE)
}
