"""Ages that run from shipping. A recorded age is the lag until service began, and then the age in service."""

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices

# With this shape the lag spreads about as much as one that is even from 0 to twice its mean.
USUAL_SHAPE = 1.8

# So many units wait far longer than the Weibull allows, so that one very late claim cannot sway it.
_STRAGGLERS = 0.003
_STRAGGLERS_DAYS = 365
_STEPS_A_DAY = 2
# Each bin of service is this much wider than its start is old.
_BIN_GROWTH = 1 / 12


@dataclass(frozen=True)
class ServiceLag:
    """A Weibull distribution of days."""

    mean: float
    shape: float = USUAL_SHAPE

    @property
    def _scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    def longer_than(self, days: Array) -> Array:
        usual = np.exp(-((days / self._scale) ** self.shape))
        return np.asarray((1 - _STRAGGLERS) * usual + _STRAGGLERS * np.exp(-days / _STRAGGLERS_DAYS))

    def quantile(self, share: Array) -> Array:
        return np.asarray(self._scale * (-np.log1p(-share)) ** (1 / self.shape))

    def in_steps(self, steps: int) -> Array:
        """The mean of each of so many equally likely parts."""
        return np.asarray(self.quantile((np.arange(50 * steps) + 0.5) / (50 * steps)).reshape(steps, -1).mean(axis=1))


class RecordedAges:
    """Spans (lower, upper] of recorded age, set against bins of age in service that run to the `longest`.

    Ages are in a unit of `days_in_unit`. An exact age stands for its whole day. `span` is each one's place among the
    distinct spans, and `edges` are those of the bins.
    """

    def __init__(self, lower: Array, upper: Array, longest: float, days_in_unit: float) -> None:
        per_unit = _STEPS_A_DAY * days_in_unit
        first = (np.round(lower.clip(0) * per_unit) - (lower == upper)).clip(0).astype(np.intp)
        last = np.maximum(np.round(upper * per_unit).astype(np.intp) + (lower == upper), first + 1)
        self._top = int(last.max()) + 1
        keys, span = np.unique(first * self._top + last, return_inverse=True)
        self.span: Indices = span
        self.log_width = np.where(lower == upper, np.log((last - first) / per_unit), 0)
        end = max(min(round(min(longest * per_unit, 1e9)), self._top), 1)
        steps = [0]
        while steps[-1] < end:
            steps.append(min(steps[-1] + max(_STEPS_A_DAY, round(_BIN_GROWTH * steps[-1])), end))
        self.edges = np.array(steps) / per_unit
        self._widths = np.diff(steps)
        ends, places = np.unique(np.divmod(keys, self._top), return_inverse=True)
        self._first, self._last = places.reshape(2, -1)
        self._lags = (ends[:, None] - np.array(steps)).clip(-1) + 1
        self._before_shipping = (np.array(steps) - ends[:, None] - 1).clip(0)
        self._possible = np.array(steps)[:-1] < ends[self._last, None]
        self._kept: tuple[ServiceLag, Array] | None = None

    def chances(self, lag: ServiceLag) -> Array:
        """That a failure in each bin, one to a row, is recorded in each of the distinct spans."""
        kept = self._kept
        if kept is None or kept[0] != lag:
            middles = (np.arange(-1, self._top) + 0.5).clip(0) / _STEPS_A_DAY
            # The integral of the chance of a longer lag, summed from the far end, where it is small.
            beyond = lag.longer_than(middles)[::-1].cumsum()[::-1][self._lags] + self._before_shipping
            later = (beyond[:, 1:] - beyond[:, :-1]) / self._widths
            kept = self._kept = lag, ((later[self._first] - later[self._last]).clip(0) * self._possible).T
        return kept[1]
