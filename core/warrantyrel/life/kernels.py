"""Standardised distributions: every life distribution is one of these, stretched along time or log time.

`ancillary` holds a distribution's parameters other than its location, each on an unbounded scale. All functions
work in logs and stay accurate far into both tails. Callers silence NumPy's floating-point warnings.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from warrantyrel.base.arrays import Array, special

Ancillary = tuple[float, ...]

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


class Kernel(ABC):
    @abstractmethod
    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array: ...

    @abstractmethod
    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array: ...

    @abstractmethod
    def log_sf(self, z: Array, ancillary: Ancillary) -> Array: ...

    @abstractmethod
    def quantile(self, p: Array, ancillary: Ancillary) -> Array: ...

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        return self.log_pdf(z, ancillary) - self.log_sf(z, ancillary)

    def linked_share(self, z: Array, ancillary: Ancillary) -> Array:
        """The share failed, through the link function on whose unbounded scale its bounds are formed."""
        return z

    def share(self, linked: Array) -> Array:
        """The inverse of `linked_share`."""
        return np.exp(self.log_cdf(linked, ()))


class ExtremeValue(Kernel):
    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.where(np.isposinf(z), -np.inf, z - np.exp(z))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.where(z < -40, z, log1mexp(-np.exp(z)))

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return -np.exp(z)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        return np.log(-np.log1p(-p))

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        return z


class Normal(Kernel):
    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return -0.5 * z * z - LOG_ROOT_TWO_PI

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return special.log_ndtr(z)

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return special.log_ndtr(-z)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        return special.ndtri(p)


class Logistic(Kernel):
    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return special.log_expit(z) + special.log_expit(-z)

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return special.log_expit(z)

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return special.log_expit(-z)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        return special.logit(p)


EXTREME_VALUE = ExtremeValue()


class ShapedKernel(Kernel):
    """A kernel that changes with its ancillary parameters, so that z alone does not give the share failed."""

    def linked_share(self, z: Array, ancillary: Ancillary) -> Array:
        log_cdf = self.log_cdf(z, ancillary)
        return np.where(log_cdf < -40, log_cdf, np.log(-self.log_sf(z, ancillary)))

    def share(self, linked: Array) -> Array:
        return EXTREME_VALUE.share(linked)


class Defective(ShapedKernel):
    """An extreme value distribution for a fraction expit(ancillary[1]) of the units; the rest never fail."""

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return EXTREME_VALUE.log_pdf(z, ()) + float(special.log_expit(ancillary[1]))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return EXTREME_VALUE.log_cdf(z, ()) + float(special.log_expit(ancillary[1]))

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        failed = -np.expm1(-np.exp(z)) * special.expit(ancillary[1])
        late = np.logaddexp(special.log_expit(-ancillary[1]), special.log_expit(ancillary[1]) - np.exp(z))
        return np.where(failed < 0.5, np.log1p(-failed), late)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        return EXTREME_VALUE.quantile(np.minimum(p / special.expit(ancillary[1]), 1), ())


class Mixture(ShapedKernel):
    """Two populations of one kernel. z is the first one's own.

    The ancillary parameters are the first's log slope, the logit of its share, the second's log slope, and how far the
    second's location lies above the first's.
    """

    def __init__(self, part: Kernel) -> None:
        self._part = part

    @staticmethod
    def _second(z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(np.exp(ancillary[2]) * (z / np.exp(ancillary[0]) - ancillary[3]))

    @staticmethod
    def _mixed(first: Array, second: Array, ancillary: Ancillary) -> Array:
        return np.logaddexp(first + special.log_expit(ancillary[1]), second + special.log_expit(-ancillary[1]))

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        second = self._part.log_pdf(self._second(z, ancillary), ()) + ancillary[2] - ancillary[0]
        return self._mixed(self._part.log_pdf(z, ()), second, ancillary)

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return self._mixed(self._part.log_cdf(z, ()), self._part.log_cdf(self._second(z, ancillary), ()), ancillary)

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        late = self._mixed(self._part.log_sf(z, ()), self._part.log_sf(self._second(z, ancillary), ()), ancillary)
        return np.where(late > -0.7, log1mexp(self.log_cdf(z, ancillary)), late)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        """By bisection, between the two populations' own."""
        first = self._part.quantile(p, ())
        second = np.exp(ancillary[0]) * (first / np.exp(ancillary[2]) + ancillary[3])
        return _bisected(self, p, ancillary, np.minimum(first, second), np.maximum(first, second))


def _bisected(kernel: Kernel, p: Array, ancillary: Ancillary, low: Array, high: Array) -> Array:
    for _ in range(52):
        middle = (low + high) / 2
        is_short = kernel.log_cdf(middle, ancillary) < np.log(p)
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return np.asarray((low + high) / 2)


class Additive(ShapedKernel):
    """Every unit bears the hazards of two Weibulls. z is the first one's own.

    The ancillary parameters are the logs of the two shapes, and that of the second's scale over the first's.
    """

    @staticmethod
    def _second(z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(np.exp(ancillary[1]) * (z / np.exp(ancillary[0]) - ancillary[2]))

    def _log_cumulative(self, z: Array, ancillary: Ancillary) -> Array:
        return np.logaddexp(z, self._second(z, ancillary))

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        return np.logaddexp(z, self._second(z, ancillary) + ancillary[1] - ancillary[0])

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.where(np.isposinf(z), -np.inf, self.log_hazard(z, ancillary) + self.log_sf(z, ancillary))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return EXTREME_VALUE.log_cdf(self._log_cumulative(z, ancillary), ())

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return -np.exp(self._log_cumulative(z, ancillary))

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        """By bisection, from where the greater hazard has gathered half of what is needed to where it has all."""
        needed = EXTREME_VALUE.quantile(p, ())
        low, high = (
            np.minimum(z, np.exp(ancillary[0]) * (z / np.exp(ancillary[1]) + ancillary[2]))
            for z in (needed - math.log(2), needed)
        )
        return _bisected(self, p, ancillary, low, high)


class Threshold(ShapedKernel):
    """A Weibull that starts at a threshold. The ancillary parameters are the logs of the shape and of threshold /
    scale.
    """

    @staticmethod
    def _past(z: Array, ancillary: Ancillary) -> Array:
        """The z of the time since the threshold."""
        shape = np.exp(ancillary[0])
        return np.where(z > shape * ancillary[1], z + shape * log1mexp(ancillary[1] - z / shape), -np.inf)

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(self.log_hazard(z, ancillary) + self.log_sf(z, ancillary))

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        past = self._past(z, ancillary)
        return np.where(past > -np.inf, past + (z - past) / np.exp(ancillary[0]), -np.inf)

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return EXTREME_VALUE.log_cdf(self._past(z, ancillary), ())

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return -np.exp(self._past(z, ancillary))

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        shape = np.exp(ancillary[0])
        return np.asarray(shape * np.logaddexp(EXTREME_VALUE.quantile(p, ()) / shape, ancillary[1]))


class LogGamma(ShapedKernel):
    """z = slope x log(time / mean) for a gamma of shape exp(ancillary[0]); its spread is near 1 at any shape."""

    @staticmethod
    def slope(ancillary: Ancillary) -> float:
        return float(np.exp(ancillary[0] - 0.5 * np.logaddexp(0, ancillary[0])))

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        shape = np.exp(ancillary[0])
        slope = self.slope(ancillary)
        # Stirling's series, where the three terms of the constant would cancel.
        if shape > 1e3:
            constant = 0.5 * ancillary[0] - LOG_ROOT_TWO_PI - 1 / (12 * shape) + 1 / (360 * shape**3)
        else:
            constant = shape * (ancillary[0] - 1) - special.gammaln(shape)
        return np.asarray(shape * (z / slope - np.expm1(z / slope)) + constant - np.log(slope))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        shape = np.exp(ancillary[0])
        log_x = z / self.slope(ancillary) + ancillary[0]
        x = np.exp(log_x)
        direct = special.gammainc(shape, x)
        series = shape * log_x - x - special.gammaln(shape + 1) - np.log1p(-x / (shape + 1))
        return np.where((direct > 1e-290) & (log_x > -600), np.log(direct), series)

    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        shape = np.exp(ancillary[0])
        log_x = z / self.slope(ancillary) + ancillary[0]
        x = np.exp(log_x)
        log_cdf = self.log_cdf(z, ancillary)
        direct = special.gammaincc(shape, x)
        tail = shape * log_x - x - special.gammaln(shape) - np.log(x + 1 - shape)
        late = np.where(direct > 1e-290, np.log(direct), np.where(np.isposinf(x), -np.inf, tail))
        return np.where((log_cdf < -0.7) | (log_x <= -600), log1mexp(log_cdf), late)

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        shape = np.exp(ancillary[0])
        series = (np.log(p) + special.gammaln(shape + 1)) / shape
        log_x = np.where(series < -40, series, np.log(special.gammaincinv(shape, p)))
        return (log_x - ancillary[0]) * self.slope(ancillary)
