"""The life distributions, one record each, and `Curve`: a distribution with its parameters set.

Each is z = slope x (y - location), where y is log time (time itself for the normal) and z follows a kernel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import InputError
from warrantyrel.life import kernels
from warrantyrel.life.data import Points
from warrantyrel.life.kernels import Ancillary, Kernel


@dataclass(frozen=True)
class Link:
    """From the unbounded scale of the optimiser and the bounds to a parameter's own, with the derivative.

    `unbounded` leads back, from any value that lies strictly between the `limits`.
    """

    natural: Callable[[Array], Array]
    derivative: Callable[[Array], Array]
    unbounded: Callable[[float], float]
    limits: tuple[float, float]


IDENTITY = Link(lambda x: x, np.ones_like, float, (-math.inf, math.inf))
LOG = Link(np.exp, np.exp, math.log, (0, math.inf))
LOGIT = Link(
    lambda x: special.expit(x),
    lambda x: special.expit(x) * special.expit(-x),
    lambda share: float(special.logit(share)),
    (0, 1),
)


@dataclass(frozen=True)
class Parameter:
    """One parameter, as the JSON names it and as people read it. In `label`, {unit} stands for one unit of life.

    `unbounded` reads the parameter from a curve, on its link's scale.
    `ancillary_index` says which of the ancillary parameters it is.
    `typical` gives a value to start typing over, for a product that lasts about so long.
    """

    name: str
    label: str
    link: Link
    unbounded: Callable[[Curve], float]
    ancillary_index: int | None = None
    typical: Callable[[float], float] = lambda life: 1.0


@dataclass(frozen=True)
class Distribution:
    """All that the product knows of a distribution. Its ancillary parameters are all but the location.

    `mean_offset` is y(mean) - location.
    `starts` proposes starting values of the ancillary parameters. It is given the slope of a rough Weibull fit along
    this distribution's axis, and the share of units that failed.
    """

    name: str
    label: str
    kernel: Kernel
    parameters: tuple[Parameter, ...]
    mean_offset: Callable[[Ancillary], float]
    starts: Callable[[float, float], list[Ancillary]] = lambda slope, failed: [()]
    slope: Callable[[Ancillary], float] = lambda ancillary: float(np.exp(ancillary[0]))
    logarithmic: bool = True
    straight: bool = True
    """Whether one probability paper makes every member a straight line, as rank regression needs."""
    own_paper: bool = True
    """If not, it is drawn on the Weibull's, where its bend shows."""
    smooth: bool = True
    """Whether its log-likelihood terms are smooth in time, so that long columns of them can be condensed."""
    trend_by: str = ""
    """What to call the shape, if the failure rate rises where that is above 1 and falls where it is below."""
    ranked: bool = True
    """Whether it is tried when the best of all is asked for. One that is not must be chosen by name."""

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

    def curve(self, values: Mapping[str, float]) -> Curve:
        """From the parameters by name. On its link's scale, each is linear in the location and the ancillaries."""
        basis = [Curve(self, row[0], tuple(row[1:])) for row in np.eye(len(self.parameters)).tolist()]
        matrix = [[parameter.unbounded(curve) for curve in basis] for parameter in self.parameters]
        wanted = [parameter.link.unbounded(values[parameter.name]) for parameter in self.parameters]
        location, *ancillary = np.linalg.solve(matrix, wanted).tolist()
        return Curve(self, location, tuple(ancillary))


@dataclass(frozen=True)
class Curve:
    distribution: Distribution
    location: float
    ancillary: Ancillary

    @property
    def slope(self) -> float:
        return self.distribution.slope(self.ancillary)

    def standard(self, time: Array) -> Array:
        return self.slope * (self.distribution.axis(time) - self.location)

    def _log_stretch(self, time: Array) -> Array:
        """log dz/dt."""
        jacobian = np.log(time) if self.distribution.logarithmic else np.zeros_like(time)
        return np.asarray(np.log(self.slope) - jacobian)

    @np.errstate(all="ignore")
    def log_pdf(self, time: Array) -> Array:
        return self.distribution.kernel.log_pdf(self.standard(time), self.ancillary) + self._log_stretch(time)

    @np.errstate(all="ignore")
    def log_sf(self, time: Array) -> Array:
        return self.distribution.kernel.log_sf(self.standard(time), self.ancillary)

    @np.errstate(all="ignore")
    def log_hazard(self, time: Array) -> Array:
        time = np.maximum(time, np.finfo(float).tiny)
        return self.distribution.kernel.log_hazard(self.standard(time), self.ancillary) + self._log_stretch(time)

    @np.errstate(all="ignore")
    def linked_share(self, time: Array) -> Array:
        return self.distribution.kernel.linked_share(self.standard(time), self.ancillary)

    @np.errstate(all="ignore")
    def axis_quantile(self, share: Array) -> Array:
        """y at which `share` have failed."""
        return self.location + self.distribution.kernel.quantile(share, self.ancillary) / self.slope

    @np.errstate(all="ignore")
    def quantile(self, share: Array) -> Array:
        return self.distribution.time_link.natural(self.axis_quantile(share))

    def axis_mean(self) -> float:
        return self.location + self.distribution.mean_offset(self.ancillary)

    def cdf(self, time: Array) -> Array:
        return -np.expm1(self.log_sf(time))

    def cumulative_hazard(self, time: Array) -> Array:
        return -self.log_sf(time)


def _weibull_mean(ancillary: Ancillary) -> float:
    return math.lgamma(1 + math.exp(min(-ancillary[0], 600)))


def _loglogistic_mean(ancillary: Ancillary) -> float:
    return -math.log(np.sinc(np.exp(-ancillary[0]))) if ancillary[0] > 0 else math.inf


def _mixture_mean(ancillary: Ancillary) -> float:
    first = special.log_expit(ancillary[1]) + _weibull_mean(ancillary)
    second = special.log_expit(-ancillary[1]) + _weibull_mean(ancillary[2:]) + ancillary[3]
    return float(np.logaddexp(first, second))


@np.errstate(all="ignore")
def _additive_mean(ancillary: Ancillary) -> float:
    """The mean of the quantiles, by the trapezium rule along the log of the cumulative hazard."""
    gathered = np.linspace(-20, 3.5, 800)
    logs = kernels.Additive().quantile(-np.expm1(-np.exp(gathered)), ancillary) / np.exp(ancillary[0])
    return float(special.logsumexp(logs + gathered - np.exp(gathered)) + math.log(gathered[1] - gathered[0]))


def _slopes(slope: float, failed: float) -> list[Ancillary]:
    return [(math.log(slope * factor),) for factor in (1e-3, 0.03, 0.25, 0.5, 1, 2)]


def _gamma_shapes(slope: float, failed: float) -> list[Ancillary]:
    # The gamma's shape is near the Weibull's where few have failed, and near its square where most have.
    return [(power * math.log(slope),) for power in (1, 1.3, 1.6, 2)]


def _defective_starts(slope: float, failed: float) -> list[Ancillary]:
    fractions = [min(failed * factor, 1 - (1 - failed) / factor, 0.99) for factor in (1.05, 2, 8)]
    return [(math.log(slope * k), float(special.logit(p))) for p in fractions for k in (1, 2)]


_SHAPE = Parameter("shape", "Shape", LOG, lambda curve: curve.ancillary[0], 0, typical=lambda life: 1.5)
_SCALE = Parameter("scale", "Scale", LOG, lambda curve: curve.location, typical=lambda life: life)
_BETA = replace(_SHAPE, label="Shape β")
_ETA = replace(_SCALE, label="Scale η")
_MU = Parameter("mu", "μ (log)", IDENTITY, lambda curve: curve.location, typical=lambda life: round(math.log(life), 1))
_SIGMA = Parameter("sigma", "σ (log)", LOG, lambda curve: -curve.ancillary[0], 0)
_RATE = Parameter("rate", "Rate (per {unit})", LOG, lambda curve: -curve.location, typical=lambda life: 1 / life)
_FRACTION = Parameter("fraction", "Defective fraction", LOGIT, lambda curve: curve.ancillary[1], 1, lambda life: 0.1)

WEIBULL = Distribution(
    "weibull",
    "Weibull",
    kernels.EXTREME_VALUE,
    (_BETA, _ETA),
    mean_offset=_weibull_mean,
    starts=_slopes,
    trend_by="shape",
)
LOGNORMAL = Distribution(
    "lognormal",
    "Lognormal",
    kernels.Normal(),
    (_MU, _SIGMA),
    mean_offset=lambda ancillary: 0.5 * np.exp(-2 * ancillary[0]),
    starts=_slopes,
)
EXPONENTIAL = Distribution(
    "exponential",
    "Exponential",
    kernels.EXTREME_VALUE,
    (_RATE,),
    mean_offset=lambda ancillary: 0.0,
    slope=lambda ancillary: 1.0,
)
GAMMA = Distribution(
    "gamma",
    "Gamma",
    kernels.LogGamma(),
    (_SHAPE, replace(_SCALE, unbounded=lambda curve: curve.location - curve.ancillary[0])),
    mean_offset=lambda ancillary: 0.0,
    starts=_gamma_shapes,
    slope=kernels.LogGamma.slope,
    straight=False,
    trend_by="gamma shape",
)
LOGLOGISTIC = Distribution(
    "loglogistic",
    "Loglogistic",
    kernels.Logistic(),
    (_SHAPE, _SCALE),
    mean_offset=_loglogistic_mean,
    starts=_slopes,
)
NORMAL = Distribution(
    "normal",
    "Normal",
    kernels.Normal(),
    (
        replace(_MU, label="Mean μ", typical=lambda life: life),
        replace(_SIGMA, label="Std dev σ", typical=lambda life: life / 4),
    ),
    mean_offset=lambda ancillary: 0.0,
    starts=_slopes,
    logarithmic=False,
)
WEIBULL_DEFECTIVE = Distribution(
    "weibull-defective",
    "Defective-fraction Weibull",
    kernels.Defective(),
    (_BETA, _ETA, _FRACTION),
    mean_offset=lambda ancillary: _weibull_mean(ancillary) if ancillary[1] == math.inf else math.inf,
    starts=_defective_starts,
    own_paper=False,
    straight=False,
    trend_by="shape",
)
WEIBULL_MIXTURE = Distribution(
    "weibull-mixture",
    "Two-Weibull mixture",
    kernels.Mixture(kernels.EXTREME_VALUE),
    (
        replace(_FRACTION, name="share", label="Share of the first"),
        replace(_SHAPE, name="first.shape", label="First: shape β"),
        replace(_SCALE, name="first.scale", label="First: scale η", typical=lambda life: life / 10),
        Parameter("second.shape", "Second: shape β", LOG, lambda curve: curve.ancillary[2], 2, lambda life: 3.0),
        Parameter("second.scale", "Second: scale η", LOG, lambda curve: curve.location + curve.ancillary[3], 3, float),
    ),
    mean_offset=_mixture_mean,
    own_paper=False,
    straight=False,
    ranked=False,
)
WEIBULL_ADDITIVE = Distribution(
    "weibull-additive",
    "Additive Weibull (bathtub)",
    kernels.Additive(),
    (
        replace(_SHAPE, name="early.shape", label="Early: shape β", typical=lambda life: 0.6),
        replace(_SCALE, name="early.scale", label="Early: scale η", typical=lambda life: life * 100),
        Parameter("late.shape", "Late: shape β", LOG, lambda curve: curve.ancillary[1], 1, lambda life: 3.0),
        Parameter("late.scale", "Late: scale η", LOG, lambda curve: curve.location + curve.ancillary[2], 2, float),
    ),
    mean_offset=_additive_mean,
    own_paper=False,
    straight=False,
    smooth=False,
    ranked=False,
)
WEIBULL_3 = Distribution(
    "weibull-3",
    "Three-parameter Weibull",
    kernels.Threshold(),
    (
        _BETA,
        _ETA,
        Parameter(
            "threshold",
            "Threshold",
            LOG,
            lambda curve: curve.location + curve.ancillary[1],
            1,
            lambda life: life / 20,
        ),
    ),
    mean_offset=lambda ancillary: float(np.logaddexp(_weibull_mean(ancillary), ancillary[1])),
    own_paper=False,
    straight=False,
    smooth=False,
    trend_by="shape",
    ranked=False,
)

DISTRIBUTIONS = {
    distribution.name: distribution
    for distribution in (
        WEIBULL,
        LOGNORMAL,
        EXPONENTIAL,
        GAMMA,
        LOGLOGISTIC,
        NORMAL,
        WEIBULL_DEFECTIVE,
        WEIBULL_MIXTURE,
        WEIBULL_ADDITIVE,
        WEIBULL_3,
    )
}


def ranked_distributions() -> dict[str, Distribution]:
    return {name: each for name, each in DISTRIBUTIONS.items() if each.ranked}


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


@dataclass(frozen=True)
class Family:
    """theta is z at `origin`, then the ancillary parameters that are not `held` at a value.

    With the origin among the failures the coordinates are free of the unit of time, of order one and little
    correlated, even where the scale lies twenty orders of magnitude beyond the data. A model may append
    coordinates of its own to theta.
    """

    distribution: Distribution
    origin: float
    held: tuple[float | None, ...]

    @classmethod
    def around(cls, distribution: Distribution, failures: Points, shape: float | None = None) -> Family:
        held: list[float | None] = [None] * (len(distribution.parameters) - 1)
        if shape is not None:
            if not distribution.has_shape:
                raise InputError(
                    f"The {distribution.label.lower()} distribution has no single shape to fix. "
                    "Leave the shape free, or choose the Weibull."
                )
            held[0] = math.log(shape)
        origin = float(failures.count @ distribution.axis(failures.time)) / failures.total
        return cls(distribution, origin, tuple(held))

    @property
    def size(self) -> int:
        return 1 + self.held.count(None)

    def holds(self, ancillary_index: int) -> bool:
        return self.held[ancillary_index] is not None

    def holding(self, ancillary_index: int, value: float) -> Family:
        return replace(self, held=(*self.held[:ancillary_index], value, *self.held[ancillary_index + 1 :]))

    def curve(self, theta: Array) -> Curve:
        free = iter(theta[1:].tolist())
        ancillary = tuple(next(free) if value is None else value for value in self.held)
        return Curve(self.distribution, float(self.origin - theta[0] / self.distribution.slope(ancillary)), ancillary)

    def theta(self, curve: Curve) -> Array:
        free = (value for value, held in zip(curve.ancillary, self.held, strict=True) if held is None)
        return np.array([curve.slope * (self.origin - curve.location), *free])
