"""Which usage figures are believed. A claim that fails the screening loses its usage, not its place."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.lazy import special
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.fleet import UsageRates
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.dates import DAYS_IN

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_FEWEST_FOR_OUTLIERS = 10


def in_hours(unit: str) -> bool:
    return any(word in _HOURS for word in unit.lower().split())


def screen(usage: Array, oldest: Array, usage_unit: str, age_unit: str, options: FleetOptions) -> dict[str, Mask]:
    """The usages that cannot be right, by reason. `oldest` is the most that each record's age can be."""
    faults = {"zero-usage": (usage < 0) | ((usage == 0) & (oldest > 0))}
    if in_hours(usage_unit) and age_unit in DAYS_IN and "impossible-usage" not in options.put_back:
        faults["impossible-usage"] = usage > 24 * np.maximum(oldest * DAYS_IN[age_unit], 1)
    return faults


def with_outliers(
    rates: UsageRates, options: FleetOptions, ledger: Ledger
) -> tuple[UsageRates, tuple[tuple[str, int], ...]]:
    """Flag rates so far from the median, in robust deviations of the logarithm, that a lognormal fleet of this
    size would hold one only once in twenty times. Returns their places in the files too."""
    has_rate = ~np.isnan(rates.rate)
    log_rate = np.log(rates.rate)
    outlier = np.zeros(len(rates), bool)
    if np.count_nonzero(has_rate) >= _FEWEST_FOR_OUTLIERS:
        distance = np.abs(log_rate - np.median(log_rate[has_rate]))
        spread = np.median(distance[has_rate]) / special.ndtri(0.75)
        cut = max(3.5, -special.ndtri(0.025 / np.count_nonzero(has_rate)))
        outlier = (distance > cut * spread) & (spread > 0)
    places = tuple(ledger.place(row_id) for row_id in rates.row_id[outlier].tolist())
    used = has_rate.copy()
    if "outlier" not in options.put_back:
        used[outlier] = [options.drop_outliers == (place in options.other_way) for place in places]
    return replace(rates, used=used, outlier=outlier), places
