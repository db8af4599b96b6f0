"""The pseudo-likelihood (eq. 20) and its gradient. The paper's twelve kinds of term are four kinds of integral.

Claims with no sale date, weighed over the months in which their units may have been sold.
The paper's terms weigh alike every age that the other dates allow. Most units are sold soon after they are built, so
those terms make such claims too young. Months count back from the cut-off's, which is month 0.
"""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import Points
from warrantyrel.life.use_fraction import UseFraction
from warrantyrel.models.incomplete.production import MonthlyClaims, RecordSpans, Unclaimed, month_table
from warrantyrel.tables.dates import DAYS_A_MONTH, month_of, month_start

# The chance of a month in which no sale has been seen. With none, one claim could make the data impossible.
_UNSEEN = 1e-4


def sales_on_record(fleet: FirstFailures) -> Array:
    """The survivors built in month i and sold in month j."""
    alive = fleet.survivors
    closing = month_of(np.array([fleet.cut_off], float))
    built, sold = ((closing - month_of(day)).clip(0) for day in (alive.built, alive.sold))
    return month_table(built, sold, alive.count, int(np.fmax.reduce(built, initial=0)) + 1)


def weighed_by_sales(claims: MonthlyClaims, fleet: FirstFailures, sales: Array) -> MonthlyClaims:
    """Each claim with no sale date gets a span of ages for each month of sale."""
    assert fleet.cut_off is not None
    rows = np.flatnonzero(~np.isnan(fleet.claims.longest))
    unsold = fleet.claims.where(rows)
    closing = month_of(np.array([fleet.cut_off]))
    size = len(sales)
    # The last row is for a claim with no build date, or with one from a month that has no sales.
    table = np.vstack([sales, sales.sum(axis=0)])
    built = np.nan_to_num(closing - month_of(unsold.built), nan=size).clip(0, size).astype(np.intp)
    weight = table[np.where(table.sum(axis=1)[built] > 0, built, size)]
    # One more column stands for all earlier months.
    weight = np.pad(weight / weight.sum(axis=1, keepdims=True).clip(TINY), ((0, 0), (0, 1))).clip(_UNSEEN)

    # A repair date ties each month of sale to a span of ages. With none, an age is open to all who were sold by then.
    starts = month_start(closing - np.arange(size + 1))
    ends = np.append(fleet.cut_off + 1, starts[:-1])
    repaired = unsold.claimed[:, None] + (fleet.period or 1) / 2
    dated = ~np.isnan(repaired)
    upper = np.where(dated, repaired - starts, ends[0] - (starts + ends) / 2) / DAYS_A_MONTH
    weight = np.where(dated, weight, weight[:, ::-1].cumsum(axis=1)[:, ::-1])
    upper[:, -1] = np.inf
    upper = upper.clip(0, claims.upper[rows, None])
    lower = np.column_stack([np.zeros(len(rows)), upper[:, :-1]])

    kept = upper * (1 - 1e-9) > np.fmax(lower, claims.running[rows, None])
    others = claims.spans.where(~np.isin(claims.spans.claim, rows))
    weighed = RecordSpans(rows[kept.nonzero()[0]], lower[kept], upper[kept], weight[kept])
    return replace(claims, spans=RecordSpans._make(map(np.append, others, weighed)))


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
