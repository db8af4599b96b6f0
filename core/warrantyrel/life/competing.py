"""Independent Weibull or exponential failure modes, of which a unit shows the first.

The location is any fixed log time.
The ancillary parameters are, mode after mode, the log cumulative hazard there and the log shape.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.life.distributions import EXPONENTIAL, WEIBULL, Curve, Distribution, Family
from warrantyrel.life.kernels import Ancillary, ShapedKernel, log1mexp


def _log_hazards(z: Array, ancillary: Ancillary) -> tuple[Array, Array]:
    """Each mode's log cumulative hazard along a last axis, and the log shapes."""
    level, log_shape = np.reshape(ancillary, (-1, 2)).T
    return level + np.exp(log_shape) * np.asarray(z)[..., None], log_shape


class _Competing(ShapedKernel):
    def log_sf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(-np.exp(_log_hazards(z, ancillary)[0]).sum(axis=-1))

    def log_cdf(self, z: Array, ancillary: Ancillary) -> Array:
        return log1mexp(self.log_sf(z, ancillary))

    def log_hazard(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(np.logaddexp.reduce(np.add(*_log_hazards(z, ancillary)), axis=-1))

    def log_pdf(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(self.log_hazard(z, ancillary) + self.log_sf(z, ancillary))

    def linked_share(self, z: Array, ancillary: Ancillary) -> Array:
        return np.asarray(np.logaddexp.reduce(_log_hazards(z, ancillary)[0], axis=-1))

    def quantile(self, p: Array, ancillary: Ancillary) -> Array:
        """The log cumulative hazard is convex.

        So Newton's method falls steadily from where the first mode alone would get there.
        """
        level, log_shape = np.reshape(ancillary, (-1, 2)).T
        goal = np.log(-np.log1p(-p))
        z = ((goal[..., None] - level) / np.exp(log_shape)).min(axis=-1)
        for _ in range(50):
            linked = self.linked_share(z, ancillary)
            step = np.nan_to_num((linked - goal) / np.exp(self.log_hazard(z, ancillary) - linked))
            z = z - step
            if np.abs(step).max(initial=0) < 1e-13:
                break
        return np.asarray(z)


_KERNEL = _Competing()


def _mean_offset(ancillary: Ancillary) -> float:
    """The trapezoid rule in log time, whose integrand dies away smoothly at both ends."""
    median, last = _KERNEL.quantile(np.array([0.5, 1 - 1e-16]), ancillary)
    z, step = np.linspace(median - 32, last + (last - median), 4000, retstep=True)
    return float(np.logaddexp.reduce(z + _KERNEL.log_sf(z, ancillary)) + np.log(step))


COMPETING = Distribution(
    "competing-modes",
    "Competing modes",
    _KERNEL,
    (),
    _mean_offset,
    slope=lambda ancillary: 1.0,
    straight=False,
    own_paper=False,
)


def modes_of(curve: Curve) -> list[Curve]:
    """Any other curve is its own only mode."""
    if curve.distribution is not COMPETING:
        return [curve]
    pairs = zip(curve.ancillary[::2], curve.ancillary[1::2], strict=True)
    return [Curve(WEIBULL, float(curve.location - level / np.exp(shape)), (shape,)) for level, shape in pairs]


def failed_by_mode(curve: Curve, life: Array) -> Array:
    """The share that each mode has taken by each `life`, one row to a mode. The rows add up to the curve's own."""
    modes = modes_of(curve)
    if len(modes) == 1:
        return curve.cdf(life)[None]
    y = np.log(life).clip(max=700)
    last = min(y.max(), float(curve.axis_quantile(np.array(1 - 1e-12))))
    edges = np.union1d(y, np.linspace(min(y.min(), last) - 30, last, 1500))
    hazards = special.softmax(
        [mode.log_hazard(np.exp((edges + np.append(edges[0], edges[:-1])) / 2)) for mode in modes], axis=0
    )
    return np.asarray(
        (hazards * np.diff(curve.cdf(np.exp(edges)), prepend=0)).cumsum(axis=1)[:, np.searchsorted(edges, y)]
    )


@dataclass(frozen=True)
class CompetingFamily(Family):
    """theta starts with the ancillary parameters that are not `held`: an exponential mode's log shape is held at 0.
    The curve is that of the `kept` modes alone."""

    kept: tuple[int, ...]

    @classmethod
    def of(cls, shaped: Sequence[bool], origin: float) -> CompetingFamily:
        held = tuple(value for free in shaped for value in (None, None if free else 0.0))
        return cls(COMPETING, origin, held, tuple(range(len(shaped))))

    @property
    def size(self) -> int:
        return self.held.count(None)

    @property
    def free(self) -> list[int]:
        return [at for at, value in enumerate(self.held) if value is None]

    def holds(self, ancillary_index: int) -> bool:
        """A mode whose shape is held comes back as an exponential, which has none."""
        return False

    def keeping(self, modes: Sequence[int]) -> CompetingFamily:
        alone = EXPONENTIAL if self.held[2 * modes[0] + 1] == 0 else WEIBULL
        return replace(self, distribution=alone if len(modes) == 1 else COMPETING, kept=tuple(modes))

    def by_mode(self, theta: Array) -> Array:
        """Every mode's level and log shape, one mode to a row."""
        ancillary = np.zeros(len(self.held))
        ancillary[self.free] = theta[: self.size]
        return ancillary.reshape(-1, 2)

    def curve(self, theta: Array) -> Curve:
        whole = Curve(COMPETING, self.origin, tuple(self.by_mode(theta)[list(self.kept)].ravel().tolist()))
        if self.distribution is COMPETING:
            return whole
        alone = modes_of(whole)[0]
        return alone if self.distribution is WEIBULL else Curve(EXPONENTIAL, alone.location, ())
