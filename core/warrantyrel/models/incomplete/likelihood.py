"""The pseudo-likelihood (eq. 20) and its gradient. The paper's twelve kinds of term are four kinds of integral."""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import special
from warrantyrel.life.data import Intervals, Points
from warrantyrel.life.use_fraction import UseFraction
from warrantyrel.models.incomplete.production import Unclaimed
from warrantyrel.models.incomplete.records import MonthlyClaims


class IncompleteModel:
    def __init__(self, claims: MonthlyClaims, unclaimed: Unclaimed) -> None:
        lower, upper, running, count = claims.lower, claims.upper, claims.running, claims.count
        exact, known = lower == upper, ~np.isnan(running)
        self._unclaimed = unclaimed
        with np.errstate(divide="ignore"):
            rows = np.array(
                [np.log(running), special.logit(running / upper), special.logit(np.minimum(running / lower, 1)), count]
            )
        self._both, self._running_only = rows[:, exact & known], rows[:, ~exact & known]
        aged = Points(upper[exact & ~known], count[exact & ~known]).merged()
        self._age_only = np.log(aged.time), aged.count
        spans = Intervals(lower[~exact & ~known], upper[~exact & ~known], count[~exact & ~known]).merged()
        ends, place = np.unique(np.concatenate([[0], spans.lower, spans.upper]), return_inverse=True)
        self._ends, self._between = place[1:].reshape(2, -1), spans.count
        self._log_ages = np.append(np.log(ends[1:]), unclaimed.log_ages)
        self._jacobian = -float(
            count[known] @ np.log(running[known]) + count[exact] @ np.log(upper[exact] - np.nan_to_num(running[exact]))
        )

    @np.errstate(all="ignore")
    def __call__(self, form: Array) -> tuple[float, Array]:
        life = UseFraction.of(form)
        if not life.tractable:
            return -math.inf, np.full(5, np.nan)
        running, x, _, count = self._both
        sums = life.log_joint(running, x) @ count
        running, start, stop, count = self._running_only
        if count.size:
            sums += life.log_between(running, start, stop) @ count
        sums += self._age_only[1] @ _logged(life.failing(self._age_only[0]))
        failed, (lower, upper) = np.vstack([np.zeros(6), life.failed(self._log_ages)]), self._ends
        sums += self._between @ _logged(failed[upper] - failed[lower])
        failed = failed[len(failed) - len(self._unclaimed.log_ages) :]
        value, slopes = self._unclaimed(failed[:, 0])
        value += sums[0] + self._jacobian
        return (value, sums[1:] + slopes @ failed[:, 1:]) if math.isfinite(value) else (-math.inf, np.full(5, np.nan))


def _logged(rows: Array) -> Array:
    """From values and their derivatives, one to a row, to those of their logarithms."""
    return np.column_stack([np.log(rows[:, 0]), rows[:, 1:] / rows[:, :1]])
