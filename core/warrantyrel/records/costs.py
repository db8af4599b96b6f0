"""Costs that are mistyped, that are not yet known or paid, or that rose all at once."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Mask
from warrantyrel.base.text import counted, fixed, listed, percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import passes
from warrantyrel.records.finding import Found, Remedy
from warrantyrel.records.newest import days_of_claims, unfinished
from warrantyrel.tables.dates import iso
from warrantyrel.tables.vocabulary import mentions

_FEWEST_COSTS = 20
# A cost is doubted if it is so many times both a high cost of any code, and the usual one of its own code.
_TIMES_TOO_LARGE = 20
# It must also make this share of its code's other costs. A smaller one does little harm.
_SHARE_THAT_MATTERS = 0.03
# A step in the prices must be so many standard errors, beside any steady trend, and so large a logarithm.
_SHOWS_A_STEP = 4.5
_SHOWS_A_TREND = 2
_LEAST_STEP = 0.1
_FEWEST_ON_A_SIDE = 30
# Log costs are drawn in to so many robust standard deviations.
_FURTHEST = 3


def _with_unknown_costs(fleet: Fleet, rows: Mask) -> Fleet:
    return replace(fleet, claims=replace(fleet.claims, cost=np.where(rows, np.nan, fleet.claims.cost)))


def mistyped(fleet: Fleet) -> Found | None:
    claims = fleet.claims
    each = claims.cost / claims.count.clip(1)
    known = each[each > 0]
    if len(known) < _FEWEST_COSTS:
        return None
    limit = _TIMES_TOO_LARGE * np.quantile(known, 0.98, method="lower")
    others = totals(claims.code, np.where((each > 0) & (each <= limit), each, 0))
    doubted = (each > limit) & (each > _SHARE_THAT_MATTERS * others[claims.code])
    for code in np.unique(claims.code[doubted]).tolist():
        own = each[(claims.code == code) & (each > 0)]
        if len(own) > 1:
            doubted &= (claims.code != code) | (each >= _TIMES_TOO_LARGE * np.quantile(own, 0.5, method="lower"))
    if not doubted.any():
        return None
    places = map(fleet.account.place, fleet.claim_rows.ids(claims.record[doubted]).tolist())
    costs = [
        f"{fixed(cost)} ({table}, row {row})" for cost, (table, row) in zip(claims.cost[doubted], places, strict=True)
    ]
    outcome = "The usual cost of the code is used instead. If such costs are real, allow for them apart."
    return Found(
        "doubtful-costs",
        f"{counted(doubted.sum(), 'cost')} may be mistyped, being far above all the others: {listed(costs, 3)}.",
        f"They make {percent(claims.cost[doubted].sum() / np.nansum(claims.cost), 2)} of all the cost.",
        remedy=Remedy(
            "Use the usual cost for a mistyped one", outcome, lambda whole: _with_unknown_costs(whole, doubted)
        ),
        is_of_money=True,
    )


def with_pending_statuses(fleet: Fleet) -> Fleet:
    """A claim that is pending is owed, and not paid. Where most claims have such a status, it means no such thing."""
    claims = fleet.claims
    pending = np.zeros(len(claims), bool)
    for word in {word for table in fleet.claim_rows.tables for word in table.words}:
        if not word.is_state and mentions(word.text, "pending"):
            pending |= passes(fleet.claim_rows, Filter(word.column, (word.text,)))[claims.record]
    if not 0 < claims.count @ pending < claims.count.sum() / 2:
        return fleet
    return replace(fleet, claims=replace(claims, pending=pending))


def unpriced(fleet: Fleet) -> Found | None:
    claims = fleet.claims
    lacks = ~(np.abs(claims.cost) > 0)
    if lacks.all():
        return None
    newest = unfinished(claims, lacks)
    waiting = (lacks & claims.pending) | (False if newest is None else newest)
    if not waiting.any():
        return None

    def owed(whole: Fleet) -> Fleet:
        return _with_unknown_costs(
            replace(whole, claims=replace(whole.claims, pending=claims.pending | waiting)), waiting
        )

    outcome = "Each is given the usual cost of its code. They are owed and not paid, so they are in the reserve."
    return Found(
        "unpriced-claims",
        f"{counted(float(claims.count @ waiting), 'claim')} among the newest have no cost yet.",
        "Taken as they stand, they make costs seem to fall, and the reserve too low.",
        None if newest is None else days_of_claims(claims, newest),
        Remedy("Take the newest claims with no cost as owed", outcome, owed),
        is_of_money=True,
    )


def price_step(fleet: Fleet) -> Found | None:
    """Each log cost is taken from its code's mean, and regressed on its date with a step at each day in turn."""
    claims = fleet.claims
    priced = np.flatnonzero((claims.cost > 0) & ~np.isnan(claims.claimed) & (claims.count > 0))
    if len(priced) < 3 * _FEWEST_ON_A_SIDE:
        return None
    code, first = claims.code[priced], float(claims.claimed[priced].min())
    day = (claims.claimed[priced] - first).astype(np.intp)
    logs = np.log(claims.cost[priced] / claims.count[priced])
    logs -= (totals(code, logs) / np.bincount(code).clip(1))[code]
    reach = _FURTHEST * 1.25 * np.abs(logs).mean()
    logs = logs.clip(-reach, reach)
    logs -= logs.mean()
    count, sums = np.bincount(day), totals(day, logs)
    time = np.arange(len(count)) - day.mean()
    later, later_sums, later_time = (each[::-1].cumsum()[::-1] for each in (count, sums, count * time))
    spread_of_time = max(float(count @ time**2), TINY)
    alone = later * (1 - later / len(day))
    beside_a_trend = (alone - later_time**2 / spread_of_time).clip(1e-9)
    steps = (later_sums - later_time * (sums @ time) / spread_of_time) / beside_a_trend
    is_usable = (np.minimum(later, len(day) - later) >= _FEWEST_ON_A_SIDE) & (count > 0)
    at = int(np.argmax(steps**2 * beside_a_trend * is_usable))
    step = float(steps[at])
    slope = (sums @ time - step * later_time[at]) / spread_of_time
    scatter = max(float(np.std(logs - slope * time[day] - step * (day >= at))), 1e-6)
    if not is_usable[at] or abs(step) < max(_LEAST_STEP, _SHOWS_A_STEP * scatter / beside_a_trend[at] ** 0.5):
        return None
    if abs(slope) < _SHOWS_A_TREND * scatter / max(spread_of_time - later_time[at] ** 2 / alone[at], TINY) ** 0.5:
        step = float(later_sums[at] / alone[at])
    return _as_a_step(first + at, float(np.exp(step)))


def _as_a_step(day: float, factor: float) -> Found:
    outcome = "The forecast takes the earlier claims at the new prices, and makes no trend of it."
    return Found(
        "price-step",
        f"The cost of a claim {'rose' if factor > 1 else 'fell'} by {percent(abs(factor - 1), 2)} at once, about "
        f"{iso(day)}.",
        "Taken for a trend, that makes the reserve wrong.",
        (day, day),
        Remedy("Take the change of prices as a step", outcome, lambda whole: replace(whole, price_step=(day, factor))),
        is_of_money=True,
    )
