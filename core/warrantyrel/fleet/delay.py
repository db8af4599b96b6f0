"""Reporting delay: recent claims that have happened and are not yet in.

A unit whose claim would take d days to arrive is, in effect, watched only up to d days before the cut-off. So each
survivor is divided among the possible delays, and every analysis and forecast then allows for them unchanged.
"""

from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, number
from warrantyrel.fleet.fleet import Fleet, Survivors
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_IN

_FEWEST_CLAIMS = 10
_NODES = 16
# A delay that so few claims have had time to show is counted with the longest that more have.
_LEAST_SEEN = 0.2
_SLIGHT_DAYS = 3


def reporting_delay(fleet: Fleet) -> Points | None:
    """The chance of each delay in days, or None with too few report dates.

    Long delays are too rare among recent claims, since they are not yet in. So this is the product-limit estimate in
    reverse time (Lagakos, Barraj and De Gruttola, 1988), in which a delay is compared only with the claims that are old
    enough to have shown it.
    """
    claims = fleet.claims
    cut_off = fleet.cut_off or np.nan
    claims = claims.where((claims.claimed <= claims.reported) & (claims.reported <= cut_off))
    if claims.count.sum() < _FEWEST_CLAIMS or fleet.age_unit not in DAYS_IN:
        return None
    room = Points(cut_off - claims.claimed, claims.count).merged()
    longest = room.time[np.searchsorted(room.count.cumsum(), (1 - _LEAST_SEEN) * room.total)]
    seen = Points(np.minimum(claims.reported - claims.claimed, longest), claims.count).merged()
    comparable = seen.count.cumsum() - np.append(0, room.count.cumsum())[np.searchsorted(room.time, seen.time)]
    shorter = np.append(np.cumprod((1 - seen.count / (comparable + (comparable == seen.count)))[:0:-1])[::-1], 1)
    return Points(seen.time, np.diff(shorter, prepend=0))


def _in_few_steps(delay: Points) -> Points:
    """At most `_NODES` whole numbers of days, each the mean of its share of the distribution."""
    node = ((delay.count.cumsum() - delay.count / 2) * _NODES).astype(np.intp)
    chance = np.bincount(node, delay.count)
    total = np.bincount(node, delay.count * delay.time)
    return Points(np.round(total[chance > 0] / chance[chance > 0]), chance[chance > 0].astype(float))


def with_delay(fleet: Fleet) -> Fleet:
    found = reporting_delay(fleet)
    if found is None:
        raise InputError(
            f"Reporting delay needs {_FEWEST_CLAIMS} claims with a claim date and a report date (--delay)."
        )
    steps = _in_few_steps(found)
    days = DAYS_IN[fleet.age_unit]

    def divided(alive: Survivors) -> Survivors:
        rows = alive.where(np.repeat(np.arange(len(alive)), len(steps.time)))
        age_at_cut_off = rows.age_at_cut_off - np.tile(steps.time / days, len(alive))
        count = rows.count * np.tile(steps.count, len(alive))
        return replace(
            rows, count=count, age_at_cut_off=age_at_cut_off, age=np.minimum(age_at_cut_off.clip(0), rows.cover)
        )

    claims = fleet.claims
    own = np.nan_to_num(fleet.claims.reported - fleet.claims.claimed).clip(0) / days
    message = (
        f"Claims take {counted(float(found.count @ found.time), 'day')} on average to be reported. Those still on "
        "their way are allowed for, with that delay taken as known."
    )
    return replace(
        fleet,
        claims=replace(claims, age_at_cut_off=np.maximum(claims.age_at_cut_off - own, claims.upper)),
        survivors=divided(fleet.survivors),
        later=divided(fleet.later),
        delay=Points(steps.time / days, steps.count),
        undelayed=fleet,
        notes=(*fleet.notes, Caution("delay", message)),
    )


def delay_cautions(fleet: Fleet) -> list[Caution]:
    """For a fleet whose delay is not allowed for."""
    found = reporting_delay(fleet)
    if found is None or found.count @ found.time < _SLIGHT_DAYS:
        return []
    message = (
        f"Claims take about {number(float(found.count @ found.time), 2)} days to be reported. Until that is allowed "
        "for, the newest months look too good (--delay)."
    )
    return [Caution("delay-ignored", message)]


def heeding_delay(fleet: Fleet) -> Fleet:
    """With its delay allowed for, if it has one that is not."""
    if fleet.undelayed is not None or not delay_cautions(fleet):
        return fleet
    return with_delay(replace(fleet, claims=fleet.claims.where(~(fleet.claims.reported > (fleet.cut_off or np.nan)))))
