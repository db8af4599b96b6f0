"""Lots that claim more than the others did at the same ages.

The fit only says how exposure is to be weighed within each step of age. The claims of each step are then shared out
among the lots by their exposure, so a fit of the wrong shape raises no alarm. Given the totals, a lot's claims are a
sum of binomials; the one binomial of the same mean has the heavier tail (Hoeffding, 1956), so its exact test is safe.
Holm's procedure holds the chance of any false alarm among all the lots.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask, special
from warrantyrel.base.errors import InputError
from warrantyrel.fleet.delay import heeding_delay
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.lots import lots_of, usual_period
from warrantyrel.models.result import Result, fit_of, process_of

FALSE_ALARM = 0.05

_MOST_STEPS = 60


@dataclass(frozen=True)
class Monitor:
    """`observed` and `expected` are by lot and by step of age between `edges`. `p_values` are each lot's own."""

    basis: str
    labels: list[str]
    unit: str
    edges: Array
    units: Array
    observed: Array
    expected: Array
    p_values: Array
    flagged: Mask


def monitor_lots(fleet: FirstFailures, result: Result, basis: str | None) -> Monitor:
    # Unreported claims would make the new lots look good, and so the old ones bad.
    fleet = heeding_delay(fleet)
    lots = lots_of(fleet, basis)
    claims = fleet.claims
    alive = fleet.survivors
    lot = lots.lot_of(claims)
    size = len(lots.keys)
    if size < 2 or claims.count @ (lot >= 0) <= 0.5 * fleet.failures:
        raise InputError("The lot monitor needs two or more lots, and claims that say which lot they came from.")
    period = fleet.period or usual_period(fleet)
    step = period * np.ceil(fleet.oldest / period / _MOST_STEPS)
    start = period / 2 * (fleet.reading == "spread")
    edges = np.unique(np.append(0, start + step * np.arange(np.ceil((fleet.oldest - start) / step - 1e-9) + 1)))
    table = np.union1d(edges[1:], edges[-1] * np.linspace(0, 1, 400)[1:] ** 3)
    failed = process_of(result).claimed(fit_of(result).theta, table, fleet.usage_limit)
    # The slight slope keeps the clock running where the fit's hazard has died away.
    hazard = np.append(0, -np.log1p(-failed.clip(0, 1 - 1e-12)) + 1e-9 * table / table[-1])

    def clock(ages: Array) -> Array:
        return np.asarray(np.interp(ages, np.append(0, table), hazard))

    ticks = clock(edges)

    def up_to(lot: Indices, ends: Array, count: Array) -> Array:
        """By lot and step, the clock's advance for units that run to `ends` on it."""
        at = (np.searchsorted(ticks, ends) - 1).clip(0, len(ticks) - 2)
        known = lot >= 0
        leaving, part = np.zeros((2, size, len(ticks) - 1))
        np.add.at(leaving, (lot[known], at[known]), count[known])
        np.add.at(part, (lot[known], at[known]), (count * (ends - ticks[at]))[known])
        passing = np.pad(leaving[:, :0:-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        return np.asarray(part + passing * np.diff(ticks))

    low = clock(claims.lower.clip(0))
    high = clock(claims.upper)
    entries = fleet.entries
    exposure = up_to(lots.lot_of(alive), clock(alive.age), alive.count) + up_to(lot, (low + high) / 2, claims.count)
    exposure = (exposure - up_to(lots.lot_of(entries), clock(entries.age), entries.count)).clip(0)
    # A claim is spread over its interval of age; an exact one, over the last moment before it.
    low = np.minimum(low, high * (1 - 1e-6))
    density = claims.count / np.maximum(high - low, TINY)
    observed = (up_to(lot, high, density) - up_to(lot, low, density)).clip(0).round(6)
    by_step = observed.sum(axis=0)
    expected = exposure / np.maximum(exposure.sum(axis=0), TINY) * by_step
    trials = np.ceil((exposure > 0) @ by_step - 1e-3)
    seen = np.floor(observed.sum(axis=1) + 1e-3)
    chance = (expected.sum(axis=1) / np.maximum(trials, 1)).clip(0, 1)
    p_values = np.where(seen > 0, special.betainc(np.maximum(seen, 1), np.maximum(trials - seen, 0) + 1, chance), 1)
    order = np.argsort(p_values)
    flagged = np.zeros(size, bool)
    flagged[order] = np.logical_and.accumulate(p_values[order] * (size - np.arange(size)) <= FALSE_ALARM)
    units = np.sum(
        [
            np.bincount(at[at >= 0], rows.count[at >= 0], size)
            for rows, at in ((alive, lots.lot_of(alive)), (claims, lot))
        ],
        axis=0,
    )
    return Monitor(lots.basis, lots.labels, fleet.age_unit, edges, units, observed, expected, p_values, flagged)
