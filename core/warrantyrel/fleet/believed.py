"""Costs and usage that cannot be right."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, fixed, listed
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.dates import DAYS_IN

_FEWEST_COSTS = 20
# A cost is doubted if it is so many times both a high cost of any code, and the usual one of its own code.
_TIMES_TOO_LARGE = 20
# It must also make this share of all the others together. A smaller one does little harm.
_SHARE_THAT_MATTERS = 0.03
_HOURS = ("h", "hr", "hrs", "hour", "hours")
_FEWEST_FOR_OUTLIERS = 10


def _doubted(claims: Claims) -> Indices:
    each = claims.cost / claims.count.clip(1)
    known = each[each > 0]
    if len(known) < _FEWEST_COSTS:
        return np.empty(0, np.intp)
    limit = _TIMES_TOO_LARGE * np.quantile(known, 0.98, method="lower")
    large = np.flatnonzero(each > max(limit, _SHARE_THAT_MATTERS * known[known <= limit].sum()))

    def is_usual_for_its_code(row: int) -> bool:
        of_code = each[(claims.code == claims.code[row]) & (each > 0)]
        return len(of_code) > 1 and bool(each[row] < _TIMES_TOO_LARGE * np.quantile(of_code, 0.5, method="lower"))

    return np.array([row for row in large.tolist() if not is_usual_for_its_code(row)], np.intp)


def doubtful_costs(fleet: Fleet, consequence: str) -> Caution | None:
    claims = fleet.claims.where(_doubted(fleet.claims))
    if not len(claims):
        return None
    places = map(fleet.account.place, fleet.claim_rows.ids(claims.record).tolist())
    costs = [f"{fixed(cost)} ({table}, row {row})" for cost, (table, row) in zip(claims.cost, places, strict=True)]
    doubt = f"{counted(len(claims), 'cost')} may be mistyped, being far above all the others"
    message = f"{doubt}: {listed(costs, 3)}. {consequence}"
    return Caution("doubtful-costs", message)


def with_believed_costs(fleet: Fleet) -> tuple[Fleet, Caution | None]:
    """A doubted cost becomes unknown."""
    caution = doubtful_costs(
        fleet, "The usual cost of the code is used instead. If such costs are real, allow for them apart."
    )
    if caution is None:
        return fleet, None
    cost = fleet.claims.cost.copy()
    cost[_doubted(fleet.claims)] = np.nan
    return replace(fleet, claims=replace(fleet.claims, cost=cost)), caution


def in_hours(unit: str) -> bool:
    return any(word in _HOURS for word in unit.lower().split())


def usage_faults(usage: Array, oldest: Array, usage_unit: str, age_unit: str, options: FleetOptions) -> dict[str, Mask]:
    """The usages that cannot be right, by reason. `oldest` is the most that each record's age can be."""
    faults = {"zero-usage": (usage < 0) | ((usage == 0) & (oldest > 0))}
    if in_hours(usage_unit) and age_unit in DAYS_IN and "impossible-usage" not in options.put_back:
        faults["impossible-usage"] = usage > 24 * np.maximum(oldest * DAYS_IN[age_unit], 1)
    return faults


def usage_rates(
    usage: Array, age: Array, usage_unit: str, age_unit: str, options: FleetOptions
) -> tuple[Array, dict[str, Mask]]:
    """Each reading's rate, NaN where it cannot be right, and the reasons why not."""
    faults = {"no-age": ~(age > 0), **usage_faults(usage, age, usage_unit, age_unit, options)}
    faulty = np.any(list(faults.values()), axis=0)
    return usage / np.where(faulty, np.nan, age), faults


def unusual(rate: Array) -> Mask:
    """Rates so far from the median, in robust deviations of the logarithm, that a lognormal fleet of this size would
    hold one only once in twenty times."""
    known = ~np.isnan(rate)
    if np.count_nonzero(known) < _FEWEST_FOR_OUTLIERS:
        return np.zeros(len(rate), bool)
    log_rate = np.log(rate)
    distance = np.abs(log_rate - np.median(log_rate[known]))
    spread = np.median(distance[known]) / NormalDist().inv_cdf(0.75)
    cut = max(3.5, -NormalDist().inv_cdf(0.025 / int(np.count_nonzero(known))))
    return np.asarray((distance > cut * spread) & (spread > 0))
