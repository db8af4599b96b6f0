"""Hougaard's bivariate Weibull for the age T and the usage U at failure (Jung and Bai, eqs. 5 to 7).

The functions take x and y, the logarithms of the two marginal cumulative hazards. With w = 1 / (1 + exp((y - x) /
delta)) and V = (exp(x / delta) + exp(y / delta))^delta, the joint survival is exp(-V). Each returns four rows: its
value, and its derivatives by x, by y and by delta. Callers silence NumPy's floating-point warnings.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.life.distributions import Curve

# At this log cumulative hazard nothing is left, so it stands for a limit that does not exist.
_CERTAIN = 6.5


def _parts(x: Array, y: Array, delta: float) -> tuple[Array, Array, Array, Array, Array, Array]:
    """log w, log(1 - w), w, 1 - w, V, and the derivative of log V by delta."""
    log_w = special.log_expit((x - y) / delta)
    log_rest = special.log_expit((y - x) / delta)
    w = np.exp(log_w)
    rest = np.exp(log_rest)
    return (
        log_w,
        log_rest,
        w,
        rest,
        np.exp(np.maximum(x, y) - delta * np.maximum(log_w, log_rest)),
        -w * log_w - rest * log_rest,
    )


def log_density(x: Array, y: Array, delta: float) -> Array:
    """Of (x, y)."""
    log_w, log_rest, w, rest, v, entropy = _parts(x, y, delta)
    factor = v + (1 / delta - 1)
    by_v = 1 + v / factor - v
    lean = (rest - w) / delta
    value = log_w + log_rest + np.log(v * factor) - v
    by_delta = by_v * entropy - lean * (x - y) / delta - 1 / (delta**2 * factor)
    return np.array([value, by_v * w + lean, by_v * rest - lean, by_delta])


def joint_cdf(x: Array, y: Array, delta: float) -> Array:
    """1 - S_T - S_U + S, arranged so that nothing cancels. The paper's eq. 4, 1 - S, is wrong."""
    x = np.clip(x, -700, _CERTAIN)
    y = np.clip(y, -700, _CERTAIN)
    log_w, log_rest, w, rest, v, entropy = _parts(x, y, delta)
    first = np.exp(x)
    second = np.exp(y)
    larger = np.maximum(first, second)
    both = v * np.exp(-v)
    excess = larger * np.expm1(-delta * np.maximum(log_w, log_rest))
    value = np.exp(-larger) * np.expm1(-excess) - np.expm1(-np.minimum(first, second))
    return np.array([value, first * np.exp(-first) - w * both, second * np.exp(-second) - rest * both, -entropy * both])


def log_outlasting(x: Array, y: Array, delta: float) -> Array:
    """log P(the first lies beyond x | the second is at y). The two can change places."""
    x = np.clip(x, -700, np.maximum(y, 0) + _CERTAIN)
    _, log_rest, w, _, v, entropy = _parts(x, y, delta)
    gain = np.exp(y) * np.expm1(-delta * log_rest)
    lean = (1 / delta - 1) * w
    by_delta = lean * (x - y) / delta - log_rest - v * entropy
    return np.array([(1 - delta) * log_rest - gain, -lean - v * w, lean + v * w - gain, by_delta])


@dataclass(frozen=True)
class Bivariate:
    """Two Weibull curves. A `dependence` of 1 is independence, and Kendall's tau is 1 - dependence."""

    age: Curve
    usage: Curve
    dependence: float

    @np.errstate(all="ignore")
    def cdf(self, age: Array, usage: Array) -> Array:
        """The share of units that fail within both."""
        x, y = np.broadcast_arrays(self.age.standard(age), self.usage.standard(usage))
        return np.where(np.isneginf(x) | np.isneginf(y), 0, joint_cdf(x, y, self.dependence)[0])

    @np.errstate(all="ignore")
    def pdf(self, age: Array, usage: Array) -> Array:
        x, y = np.broadcast_arrays(self.age.standard(age), self.usage.standard(usage))
        return np.asarray(
            np.exp(log_density(x, y, self.dependence)[0]) * self.age.slope * self.usage.slope / (age * usage)
        )

    def sample(self, random: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Ages and usages at failure, by Lu and Bhattacharyya's representation."""
        w = random.uniform(size=size)
        delta = self.dependence
        v = random.exponential(size=size) + random.exponential(size=size) * (random.uniform(size=size) < delta)
        age, usage = (
            np.exp(curve.location) * (share**delta * v) ** (1 / curve.slope)
            for curve, share in ((self.age, w), (self.usage, 1 - w))
        )
        return age, usage
