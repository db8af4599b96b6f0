"""The pseudo-likelihood (eq. 20) and its gradient. The paper's twelve kinds of term are four kinds of integral."""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import special
from warrantyrel.life.data import Points
from warrantyrel.life.use_fraction import UseFraction
from warrantyrel.models.incomplete.production import Unclaimed
from warrantyrel.models.incomplete.records import MonthlyClaims, RecordSpans


class _Sums:
    """Adds up each claim's spans by their weights, and then the claims' logarithms by their counts."""

    def __init__(self, spans: RecordSpans, count: Array) -> None:
        starts = np.diff(spans.claim, prepend=-1) != 0
        self._first = np.flatnonzero(starts)
        self._claim = starts.cumsum() - 1
        self._weight = spans.weight
        self._count = count[spans.claim[starts]]

    def of_values(self, rows: Array) -> Array:
        """From each span's value and its derivatives, one span to a row."""
        return np.asarray(self._count @ _logged(np.add.reduceat(rows * self._weight[:, None], self._first)))

    def of_logs(self, logs: Array) -> Array:
        """From their logarithms and those derivatives, one span to a column."""
        top = np.maximum.reduceat(logs[0], self._first)
        value = np.exp(logs[0] - top[self._claim])
        sums = self.of_values(np.vstack([value, value * logs[1:]]).T)
        sums[0] += self._count @ top
        return sums


class IncompleteModel:
    def __init__(self, claims: MonthlyClaims, unclaimed: Unclaimed) -> None:
        upper = claims.upper
        running = claims.running
        count = claims.count
        exact = claims.lower == upper
        known = ~np.isnan(running)
        self._unclaimed = unclaimed
        self._both = np.array([np.log(running), special.logit(running / upper), count])[:, exact & known]
        aged = Points(upper[exact & ~known], count[exact & ~known]).merged()
        self._age_only = np.log(aged.time), aged.count
        timed, blind = (claims.spans.where(rows[claims.spans.claim]) for rows in (known, ~known))
        ran = running[timed.claim]
        with np.errstate(divide="ignore"):
            fractions = ran / timed.upper, np.minimum(ran / timed.lower, 1)
        self._running_only = np.log(ran), *special.logit(fractions)
        self._timed = _Sums(timed, count)
        self._blind = _Sums(blind, count)
        ends, place = np.unique(np.concatenate([[0], blind.lower, blind.upper]), return_inverse=True)
        self._ends = place[1:].reshape(2, -1)
        self._log_ages = np.append(np.log(ends[1:]), unclaimed.log_ages)
        self._jacobian = -float(
            count[known] @ np.log(running[known]) + count[exact] @ np.log(upper[exact] - np.nan_to_num(running[exact]))
        )

    @np.errstate(all="ignore")
    def __call__(self, ancillary: Array) -> tuple[float, Array]:
        life = UseFraction.of(ancillary)
        if not life.tractable:
            return -math.inf, np.full(5, np.nan)
        running, x, count = self._both
        sums = life.log_joint(running, x) @ count
        if self._running_only[0].size:
            sums += self._timed.of_logs(life.log_between(*self._running_only))
        sums += self._age_only[1] @ _logged(life.failing(self._age_only[0]))
        failed = np.vstack([np.zeros(6), life.failed(self._log_ages)])
        lower, upper = self._ends
        sums += self._blind.of_values(failed[upper] - failed[lower])
        failed = failed[len(failed) - len(self._unclaimed.log_ages) :]
        value, slopes = self._unclaimed(failed[:, 0])
        value += sums[0] + self._jacobian
        return (value, sums[1:] + slopes @ failed[:, 1:]) if math.isfinite(value) else (-math.inf, np.full(5, np.nan))


def _logged(rows: Array) -> Array:
    """From values and their derivatives, one to a row, to those of their logarithms."""
    return np.column_stack([np.log(rows[:, 0]), rows[:, 1:] / rows[:, :1]])
