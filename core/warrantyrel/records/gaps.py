"""Months that the export of claims has left out, and sales that the export of units has."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.text import amount, counted, listed, number, percent
from warrantyrel.fleet.fleet import AGED_BY_LAG, Fleet
from warrantyrel.records.calendar import ClaimCalendar
from warrantyrel.records.finding import Found, Remedy
from warrantyrel.tables.dates import DAYS_IN, add_months, first_of_month, iso

_SHORTEST_GAP_DAYS = 21
_NEIGHBOURING_DAYS = 90
# So many claims must have been due, in multiples of the dispersion.
_FEWEST_DUE = 12
# A gap is the season if the same days of the other years have under this share of their neighbours' rate.
_OFF_SEASON = 0.25
_USUAL_GAPS = 6
_SHORTEST_STALENESS_DAYS = 30
_FEWEST_UNKNOWN = 4
_RECENT_SALES_DAYS = 180


def missing_months(fleet: Fleet, calendar: ClaimCalendar) -> Found | None:
    days = np.unique(fleet.claims.claimed[~np.isnan(fleet.claims.claimed)])
    # A claim that is dated by its period stands for all the days of that.
    length = (fleet.period or 0) * calendar.grid.days
    firsts = add_months(days, 1) if 27 < length < 32 else days + max(round(length), 1)
    wide = np.flatnonzero(days[1:] - firsts[:-1] >= _SHORTEST_GAP_DAYS)
    dues = {(float(firsts[at]), float(days[at + 1])): _due(calendar, firsts[at], days[at + 1]) for at in wide}
    dues = {gap: due for gap, due in dues.items() if due >= _FEWEST_DUE * calendar.dispersion}
    gaps = tuple(_in_whole_months(*gap, due) for gap, due in dues.items())
    if not gaps:
        return None
    due = sum(dues.values())
    share = percent(due / (due + fleet.claims.count.sum()), 2)
    when = listed([f"from {iso(first)} to {iso(last)}" for first, last in gaps], 3)
    outcome = (
        "Those days count as not observed in the claim rates, the scan and the forecast of all claims. Totals so "
        f"far, and a life fit's share failed, are about {share} too low."
    )
    return Found(
        "missing-months",
        f"There is no claim {when}, where some {number(due, 2)} were due.",
        f"If they are missing from the export, every rate is about {share} too low.",
        (gaps[0][0], gaps[-1][1]),
        Remedy("Take the empty months as not observed", outcome, lambda whole: replace(whole, unrecorded=gaps)),
    )


def _neighbours(calendar: ClaimCalendar, first: float, after: float) -> float:
    """The claims for each one expected, on the quieter side of these days."""
    sides = calendar.tally(first - _NEIGHBOURING_DAYS, first), calendar.tally(after, after + _NEIGHBOURING_DAYS)
    return min(observed / max(expected, TINY) for observed, expected in sides)


def _due(calendar: ClaimCalendar, first: float, after: float) -> float:
    """None are due in a season that is quiet every year."""
    shifts = [years * DAYS_IN["years"] for years in (-2, -1, 1, 2)]
    edges = calendar.day_edges
    others = [(first + each, after + each) for each in shifts if edges[0] <= first + each and after + each <= edges[-1]]
    seen = sum(calendar.tally(*days)[0] for days in others)
    usual = sum(calendar.tally(*days)[1] * _neighbours(calendar, *days) for days in others)
    return 0.0 if seen < _OFF_SEASON * usual else calendar.tally(first, after)[1] * _neighbours(calendar, first, after)


def _in_whole_months(first: float, after: float, due: float) -> tuple[float, float]:
    """The first day and the last. A few days with no claim lie before the start of a month, and after its end."""
    slack = _USUAL_GAPS * (after - first) / due
    start, end = first_of_month(np.array([first + slack, after])).tolist()
    return max(start, first), (end if after - end <= slack else after) - 1


def stale_units(fleet: Fleet, calendar: ClaimCalendar) -> Found | None:
    """A product that is no longer sold has no claims on units that are not in the list."""
    sold = fleet.cohorts.where(~np.isnan(fleet.cohorts.sold) & (fleet.cohorts.count > 0))
    if not len(sold) or (fleet.cohorts.standing == AGED_BY_LAG).any():
        return None
    length = (fleet.period or 0) * calendar.grid.days
    last = float(sold.sold.max()) + max(length, fleet.sold_over)
    stale = (fleet.cut_off or 0) - last
    if stale < _SHORTEST_STALENESS_DAYS:
        return None
    unknown = _days_of_unmatched_claims(fleet)
    since = int(np.count_nonzero((unknown > last) & (unknown <= (fleet.cut_off or 0))))
    valid_since = float(fleet.claims.count @ (fleet.claims.claimed > last))
    usual = np.count_nonzero(unknown <= last) * valid_since / max(fleet.claims.count.sum() - valid_since, 1)
    if since < _FEWEST_UNKNOWN + 3 * usual:
        return None
    pace = float(sold.count @ (sold.sold > last - _RECENT_SALES_DAYS)) / _RECENT_SALES_DAYS
    missing = pace * stale
    ages = np.linspace(0, stale / calendar.grid.days, 30)
    horizon = min(fleet.warranty, float(sold.age_at_cut_off.max()))
    lost = missing * _to_come(calendar, ages, horizon).mean()
    share = lost / max(lost + sold.count @ _to_come(calendar, sold.age_at_cut_off, horizon), TINY)
    return Found(
        "stale-units",
        f"The sales end on {iso(last)}, yet {counted(since, 'later claim')} are on units that they do not have.",
        f"At the last pace some {amount(missing)} units are missing, and the claims to come and the reserve are "
        f"about {percent(share, 2)} too low. Export the sales again.",
        (last, fleet.cut_off or last),
    )


def _days_of_unmatched_claims(fleet: Fleet) -> Array:
    days = [
        replace(entry.table, rows=entry.rows - 1).dates_in(entry.table.roles["claim_date"]).values
        for entry in fleet.account.entries
        if entry.code in ("unknown-serial", "unknown-lot") and "claim_date" in entry.table.roles
    ]
    return np.concatenate([np.empty(0), *days])


def _to_come(calendar: ClaimCalendar, ages: Array, horizon: float) -> Array:
    """The claims that a unit of each age has left to make."""
    edges = calendar.grid.band_edges * calendar.grid.step_length
    by_age = np.append(0, (calendar.by_band[:-1] * np.diff(edges)).cumsum())
    return np.asarray((np.interp(horizon, edges, by_age) - np.interp(ages, edges, by_age)).clip(0))
