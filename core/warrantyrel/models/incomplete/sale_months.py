"""Claims with no sale date, weighed over the months in which their units may have been sold.

The paper's terms weigh alike every age that the other dates allow. Most units are sold soon after they are built, so
those terms make such claims too young. Months count back from the cut-off's, which is month 0.
"""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.incomplete.production import month_table
from warrantyrel.models.incomplete.records import MonthlyClaims, RecordSpans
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
