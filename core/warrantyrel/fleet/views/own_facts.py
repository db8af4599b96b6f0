"""What a selection changes in the facts of a fleet: its warranty, its share of new sales, and its time under watch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Fleet, Watched
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.reading.dating import FROM_COLUMN, note_on_warranty_ends
from warrantyrel.fleet.views.cautions import standing_is
from warrantyrel.fleet.views.filters import date_range
from warrantyrel.tables.dates import DAYS_IN, iso

# Calendar months make one term differ by this many days from unit to unit.
_SAME_TERM_DAYS = 3


def with_its_own_warranty(fleet: Fleet) -> Fleet:
    """Where each unit has its own end of warranty, the typical length is that of the units which are selected."""
    cohorts = fleet.cohorts
    if not any(note.code == FROM_COLUMN for note in fleet.notes) or not cohorts.count.any():
        return fleet
    typical = float(np.quantile(cohorts.cover, 0.5, weights=cohorts.count, method="inverted_cdf"))
    if abs(typical - fleet.warranty) <= _SAME_TERM_DAYS or fleet.lag_days is not None:
        return fleet
    notes = tuple(note_on_warranty_ends(typical) if note.code == FROM_COLUMN else note for note in fleet.notes)
    return replace(fleet, warranty=typical, notes=notes)


def share_of_new_sales(whole: Fleet, kept: Mask, on_dates: Sequence[Filter]) -> float:
    """That which the `kept` units have of the last quarter's sales. None go to lots, or dates, that have passed."""
    if any(rule.values is not None or date_range(rule)[1] <= (whole.cut_off or math.inf) for rule in on_dates):
        return 0.0
    cohorts = whole.cohorts
    is_new = np.ones(len(cohorts), bool)
    age = np.where((cohorts.standing == SOLD) & (cohorts.count > 0), cohorts.age_at_cut_off, np.inf)
    if whole.age_unit in DAYS_IN and not whole.fails_once and np.isfinite(age).any():
        is_new = age < np.nanmin(age) + DAYS_IN["quarters"] / DAYS_IN[whole.age_unit]
    new = whole.units.count * is_new[whole.units.cohort]
    return float(new @ kept / new.sum()) if new.any() else 1.0


def watched_only_during(fleet: Fleet, rule: Filter) -> Fleet:
    """The claims of some days are set against the service of those days alone."""
    if fleet.cut_off is None or not fleet.has_units:
        return fleet
    if fleet.age_unit not in DAYS_IN or fleet.unlinked or fleet.fails_once or standing_is(fleet, AGED_BY_LAG).any():
        message = (
            f"These data do not say how many units were in service on each day. So the claims that pass “{rule}” are "
            "set against all the service so far, and every rate is too low."
        )
        return replace(fleet, cautions=(*fleet.cautions, Caution("exposure-not-narrowed", message)))
    first, last = _days_of(rule)
    earlier = fleet.watched_between or (-math.inf, fleet.cut_off)
    first, last = max(first, earlier[0]), min(last, earlier[1])

    def age_on(day: float, rows: Watched) -> Array:
        return rows.age_at_cut_off - ((fleet.cut_off or 0) - day) / DAYS_IN[fleet.age_unit]

    cohorts, claims = fleet.cohorts, fleet.claims
    if first > -math.inf:
        entry = np.minimum(age_on(first - 1, cohorts), cohorts.watched_to)
        cohorts = replace(cohorts, entry=np.fmax(cohorts.entry, np.where(entry > 0, entry, np.nan)))
    if last < fleet.cut_off:
        cohorts = replace(cohorts, last_seen=np.fmin(cohorts.last_seen, age_on(last, cohorts).clip(0)))
        claims = replace(claims, last_seen=np.fmin(claims.last_seen, np.fmax(age_on(last, claims), claims.upper)))
    message = f"Only the claims and the service {days_in_words(first, last)} count."
    notes = (*fleet.notes, Caution("watched-between", message))
    return replace(fleet, cohorts=cohorts, claims=claims, watched_between=(first, last), notes=notes)


def days_in_words(first: float, last: float) -> str:
    return f"from {iso(first)} to {iso(last)}" if first > -math.inf else f"up to {iso(last)}"


def _days_of(rule: Filter) -> tuple[float, float]:
    if rule.values is None:
        return date_range(rule)
    spans = np.array(sorted(date_range(Filter(rule.column, None, value, value)) for value in rule.values))
    if (spans[1:, 0] > spans[:-1, 1] + 1).any():
        raise InputError(f"The filter on “{rule.column}” must be one unbroken range of days, written FROM..TO.")
    return float(spans[0, 0]), float(spans[-1, 1])
