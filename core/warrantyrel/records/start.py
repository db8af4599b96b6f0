"""An export of the last two years' claims, beside five years' sales, makes the old lots look faultless.

Each unit is then at risk only from the age that it had when the records begin.
"""

from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import Caution
from warrantyrel.base.text import number
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Fleet
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.rows import date_range
from warrantyrel.records.finding import Found, Remedy
from warrantyrel.tables.dates import DAYS_A_MONTH, first_of_month, iso

# So many claims must have been due before the records begin, and so many times as many as came.
_FEWEST_DUE = 15
_TIMES_TOO_FEW = 8
# A few old claims may have been carried over.
_MOST_STRAYS = 0.03
_AGES_TRIED = 6


def _can_enter_late(fleet: Fleet) -> bool:
    is_dated = fleet.age_unit == "days" and fleet.cut_off is not None
    return is_dated and not (fleet.fails_once or (fleet.cohorts.entry > 0).any())


def with_stated_start(fleet: Fleet, options: FleetOptions) -> Fleet:
    if not (options.claims_from and _can_enter_late(fleet)):
        return fleet
    first = date_range(Filter("--claims-from", None, options.claims_from))[0]
    note = Caution("claims-from", f"The records of claims begin on {iso(first)}. Only the service since then counts.")
    return _watched_from(replace(fleet, notes=(*fleet.notes, note)), first)


def late_start(fleet: Fleet) -> Found | None:
    found = _beginning(fleet) if _can_enter_late(fleet) else None
    if found is None:
        return None
    first, due = found
    first_sale = float(np.nanmin(fleet.cohorts.sold[fleet.cohorts.count > 0]))
    return Found(
        "claims-start-late",
        f"The claims start on {iso(first)}, though units were in service from {iso(first_sale)} and some "
        f"{number(due, 2)} claims were due by then.",
        "If the export starts there, the old lots look faultless, and the young ages too good.",
        (first_sale, first - 1),
        Remedy(
            "Count only the service since the claims begin",
            "So only the service since then counts (--claims-from).",
            lambda whole: _watched_from(whole, first),
        ),
    )


def _beginning(fleet: Fleet) -> tuple[float, float] | None:
    """The day, with the claims that were due before it. A few days before the first claim lies the first of a month."""
    days = fleet.claims.claimed[~np.isnan(fleet.claims.claimed)]
    if len(days) < max(_FEWEST_DUE, len(fleet.claims) / 2) or not (fleet.cohorts.standing == SOLD).any():
        return None
    strays = int(_MOST_STRAYS * len(days))
    earliest = np.sort(np.partition(days, strays + 1)[: strays + 2])
    # The records would begin after the longest gap between the earliest claims.
    before = np.append(np.nanmin(fleet.cohorts.sold), earliest[:-1])
    candidates = {0, int(np.argmax(earliest - before)), int(np.argmax(np.diff(earliest))) + 1}
    tried = [(_due_before(fleet, earliest[seen]), seen) for seen in candidates]
    due, seen = max(
        ((due, seen) for due, seen in tried if due >= max(_FEWEST_DUE, _TIMES_TOO_FEW * seen)), default=(0, 0)
    )
    if not due:
        return None
    month = float(first_of_month(earliest[[seen]])[0])
    usual_gap = (days.max() - earliest[seen]) / len(days)
    return (month if earliest[seen] - month <= _AGES_TRIED * usual_gap else float(earliest[seen])), due


def _due_before(fleet: Fleet, day: float) -> float:
    """By the rate at each age that those same units have shown since. So new lots that are worse prove nothing."""
    waited = (fleet.cut_off or 0) - day
    margin = fleet.period or DAYS_A_MONTH
    old = fleet.cohorts.where((fleet.cohorts.standing == SOLD) & (fleet.cohorts.age_at_cut_off > waited))
    claims = fleet.claims.where((fleet.claims.age_at_cut_off > waited) & (fleet.claims.claimed >= day))
    if not (len(old) and len(claims)):
        return 0.0
    entry = np.minimum(old.age_at_cut_off - waited, old.watched_to)
    edges = np.linspace(0, old.watched_to.max() + 1, _AGES_TRIED + 1)

    def service(up_to: np.ndarray) -> np.ndarray:
        return np.asarray(old.count @ np.diff(np.minimum(up_to[:, None], edges), axis=1))

    seen = totals(np.searchsorted(edges, claims.upper).clip(1, _AGES_TRIED) - 1, claims.count, _AGES_TRIED)
    since = service(old.watched_to) - service(entry)
    # One claim fewer than was seen, so that a band with little service since cannot call for many.
    return float(service((entry - margin).clip(0)) @ ((seen - 1).clip(0) / since.clip(1)))


def _watched_from(fleet: Fleet, first: float) -> Fleet:
    cohorts, claims = fleet.cohorts, fleet.claims
    entry = np.minimum(cohorts.age_at_cut_off - ((fleet.cut_off or 0) - first + 1), cohorts.watched_to)
    is_earlier = claims.claimed < first
    if (cohorts.standing == AGED_BY_LAG).any():
        message = "Units with no sale date still count from new, so the rates at young ages are too low."
        fleet = replace(fleet, cautions=(*fleet.cautions, Caution("exposure-not-narrowed", message)))
    return replace(
        fleet,
        cohorts=replace(cohorts, entry=np.where(entry > 0, entry, np.nan)),
        claims=claims.where(~is_earlier),
        account=fleet.account.with_marks(
            "screening", [Mark("before-records", fleet.claim_rows.ids(claims.record[is_earlier]))]
        ),
    )
