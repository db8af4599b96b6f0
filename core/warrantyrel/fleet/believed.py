"""Usage that cannot be right."""

from statistics import NormalDist

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.dates import DAYS_IN

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_FEWEST_FOR_OUTLIERS = 10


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
