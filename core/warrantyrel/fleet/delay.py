"""Reporting delay: recent claims that have happened and are not yet in.

A unit whose claim would take d days to arrive is, in effect, watched only up to d days before the cut-off. So each
unit is divided among the possible delays, and every analysis and forecast then allows for them unchanged.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, number
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims, Facts, Watched
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_IN

W = TypeVar("W", bound=Watched)

_FEWEST_CLAIMS = 10
_NODES = 16
# A delay that so few claims have had time to show is counted with the longest that more have.
_LEAST_SEEN = 0.2
_SLIGHT_DAYS = 3


def reporting_delay(claims: Claims, fleet: Facts) -> Points | None:
    """The chance of each delay in days, or None with too few report dates.

    Long delays are too rare among recent claims, since they are not yet in. So this is the product-limit estimate in
    reverse time (Lagakos, Barraj and De Gruttola, 1988), in which a delay is compared only with the claims that are old
    enough to have shown it.
    """
    cut_off = fleet.cut_off or np.nan
    rows = np.flatnonzero((claims.claimed <= claims.reported) & (claims.reported <= cut_off))
    count = claims.count[rows]
    if count.sum() < _FEWEST_CLAIMS or fleet.age_unit not in DAYS_IN:
        return None
    room = _by_days(cut_off - claims.claimed[rows], count)
    longest = room.time[np.searchsorted(room.count.cumsum(), (1 - _LEAST_SEEN) * room.total)]
    seen = _by_days(np.minimum(claims.reported[rows] - claims.claimed[rows], longest), count)
    too_recent = np.append(0, room.count.cumsum())[np.searchsorted(room.time, seen.time)]
    comparable = seen.count.cumsum() - too_recent
    reverse_hazard = seen.count / (comparable + (comparable == seen.count))
    no_longer = np.append(np.cumprod((1 - reverse_hazard)[:0:-1])[::-1], 1)
    return Points(seen.time, np.diff(no_longer, prepend=0))


def _by_days(days: Array, count: Array) -> Points:
    """As `merged` gives them, in a third of the memory, since there are few different days."""
    distinct = np.unique(days)
    return Points(distinct, totals(np.searchsorted(distinct, days), count, len(distinct)))


def mean_days(delay: Points) -> float:
    return float(delay.count @ delay.time)


def matters(delay: Points) -> bool:
    return mean_days(delay) >= _SLIGHT_DAYS


def in_few_steps(delay: Points, age_unit: str) -> Points:
    """At most `_NODES` delays in this unit. Each is the mean of its share of the distribution, in whole days."""
    node = ((delay.count.cumsum() - delay.count / 2) * _NODES).astype(np.intp)
    chance = totals(node, delay.count)
    days = totals(node, delay.count * delay.time)[chance > 0] / chance[chance > 0]
    return Points(np.round(days) / DAYS_IN[age_unit], chance[chance > 0])


def divided_by_delay(units: W, steps: Points) -> W:
    rows = units.where(np.repeat(np.arange(len(units)), len(steps.time)))
    return replace(
        rows,
        count=rows.count * np.tile(steps.count, len(units)),
        age_at_cut_off=rows.age_at_cut_off - np.tile(steps.time, len(units)),
    )


def delay_note(delay: Points) -> Caution:
    message = (
        f"Claims take {counted(mean_days(delay), 'day')} on average to be reported. Those still on their way are "
        "allowed for, with that delay taken as known."
    )
    return Caution("delay", message)


def with_delay(fleet: FirstFailures, otherwise: Points | None = None) -> FirstFailures:
    """By the delay of its own claims. A small selection, which has too few, takes the whole fleet's as `otherwise`."""
    found = reporting_delay(fleet.claims, fleet) or otherwise
    if found is None:
        raise InputError(
            f"Reporting delay needs {_FEWEST_CLAIMS} claims with a claim date and a report date (--delay)."
        ).with_cure("Do not allow for delay", "delay", False)
    return with_known_delay(fleet, found)


def with_known_delay(fleet: FirstFailures, found: Points) -> FirstFailures:
    claims = fleet.claims
    steps = in_few_steps(found, fleet.age_unit)

    def divided(alive: Survivors) -> Survivors:
        rows = divided_by_delay(alive, steps)
        return replace(rows, age=rows.watched_to)

    own_delay = np.nan_to_num(claims.reported - claims.claimed).clip(0) / DAYS_IN[fleet.age_unit]
    return replace(
        fleet,
        claims=replace(claims, age_at_cut_off=np.maximum(claims.age_at_cut_off - own_delay, claims.upper)),
        survivors=divided(fleet.survivors),
        later=divided(fleet.later),
        delay=steps,
        undelayed=fleet,
        notes=(*fleet.notes, delay_note(found)),
    )


def delay_cautions(fleet: FirstFailures) -> list[Caution]:
    """For a fleet whose delay is not allowed for."""
    found = reporting_delay(fleet.claims, fleet)
    if found is None or not matters(found):
        return []
    message = (
        f"Claims take about {number(mean_days(found), 2)} days to be reported. Until that is allowed for, the newest "
        "months look too good (--delay)."
    )
    return [Caution("delay-ignored", message)]


def heeding_delay(fleet: FirstFailures) -> FirstFailures:
    """With its delay allowed for, if it has one that is not."""
    if fleet.undelayed is not None or not delay_cautions(fleet):
        return fleet
    reported_later = fleet.claims.reported > (fleet.cut_off or np.nan)
    return with_delay(replace(fleet, claims=fleet.claims.where(~reported_later)))
