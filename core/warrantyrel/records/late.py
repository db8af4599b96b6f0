"""Claims that have happened and are not yet in the export, where no report date shows that.

They thin out toward the cut-off, almost to nothing. A real fall, as after a fix, goes down to a level and stays there.
The last months are explained in each way, and the one with the greater marginal likelihood is taken.
"""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.text import amount, counted
from warrantyrel.fleet.delay import matters, mean_days
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.life.data import Points
from warrantyrel.records.calendar import ClaimCalendar
from warrantyrel.records.finding import Found, Remedy
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

_MONTHS_COMPARED = 9
_MEAN_DELAYS = np.geomspace(3, 120, 28)
# Of a gamma distribution. The last makes all delays alike, as when the export was taken before the cut-off.
_SHAPES = np.array([1, 1.5, 2.5, 5, 200])
_FALLS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
_YOUNGEST_FALL_DAYS = 21
_YOUNGEST_FALL_PERIODS = 2
# The log rate may drift by so much over the months that are compared, with this standard deviation.
_DRIFTS = np.linspace(-0.6, 0.6, 13)
_USUAL_DRIFT = 0.15
# The lead in log marginal likelihood over a fleet in which nothing happened.
_TELLING_LEAD = 4.0
# Data that run on for so many days past the cut-off are complete up to it.
_WAITED_OUT_DAYS = 60
_LONGEST_DELAY_DAYS = 365
_POINTS_A_STEP = 8
# A fall is named if it is newer than so many months, and goes down to this share or less.
_NEW_FALL_MONTHS = 3
_DEEP_FALL = 0.6
_LEAST_SHARE = 0.1
_GOLDEN = (5**0.5 - 1) / 2


def late_claims(fleet: Fleet, calendar: ClaimCalendar, months: int = _MONTHS_COMPARED) -> Found | None:
    cut_off = fleet.cut_off or 0
    later = np.count_nonzero(fleet.set_aside_claims.claimed > cut_off + _WAITED_OUT_DAYS)
    if later > 2 or (fleet.pending_delay is not None and matters(fleet.pending_delay)):
        return None
    grid = calendar.grid
    steps = min(grid.now, grid.steps_a_block * grid.blocks_in(months))
    # From the newest step back.
    observed, expected = calendar.observed[::-1][:steps], calendar.expected[::-1][:steps]
    if not (observed.any() and expected[0] > 0):
        return None
    edges = cut_off + 1 - calendar.day_edges[::-1][: steps + 1]
    waited = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_POINTS_A_STEP) + 0.5) / _POINTS_A_STEP
    arrived = _arrived(waited.ravel()).reshape(-1, steps, _POINTS_A_STEP).mean(axis=2)
    youngest = _YOUNGEST_FALL_PERIODS if fleet.period else int(np.searchsorted(edges, _YOUNGEST_FALL_DAYS))
    falls = [np.where(np.arange(steps) < since, fall, 1) for since in range(youngest, steps) for fall in _FALLS]
    of_delays, of_none, of_falls = (
        _logliks(np.array(shares), observed, expected, calendar.dispersion)
        for shares in (arrived, [np.ones(steps)], falls or [np.ones(steps)])
    )
    if _evidence(of_falls) > max(of_none[0] + _TELLING_LEAD, _evidence(of_delays)):
        days = float(edges[np.count_nonzero(falls[int(np.argmax(of_falls))] < 1)])
        # An older fall is already in the forecast, but it may hide a delay.
        if days >= _NEW_FALL_MONTHS * DAYS_A_MONTH:
            return late_claims(fleet, calendar, min(int(days / DAYS_A_MONTH), months - 1))
        return _fall(calendar, days, float(edges[-1]))
    if _evidence(of_delays) < of_none[0] + _TELLING_LEAD:
        return None
    chances = special.softmax(of_delays)
    share = chances @ arrived
    missing = float(observed.sum() / (expected @ share) * (expected @ (1 - share)))
    thin = int(np.count_nonzero(share < 0.75)) or 1
    seen = float(observed[:thin].sum())
    due = observed.sum() / (expected @ share) * expected[:thin].sum()
    delay = _by_period(share, edges) if fleet.period else _by_day(chances)
    if not matters(delay) or _is_yearly(calendar, float(edges[thin]), seen / due):
        return None
    outcome = (
        f"About {amount(round(missing))} are taken to be still on their way. They are allowed for, and are in the "
        "reserve."
    )
    return Found(
        "last-claims-missing",
        f"{_last_days(edges[thin], seen, due)}, as if claims arrived {counted(mean_days(delay), 'day')} late.",
        "If so, the newest months and lots look too good, and a forecast is too low.",
        (cut_off + 1 - float(edges[thin]), cut_off),
        Remedy("Allow for the claims that are still on their way", outcome, lambda whole: _delayed(whole, delay)),
    )


def _last_days(days: float, seen: float, due: float) -> str:
    return f"The last {counted(days, 'day')} have {counted(seen, 'claim')}, where about {amount(round(due))} were due"


def _seen_and_due(calendar: ClaimCalendar, after: float, days: float, span: float) -> tuple[float, float]:
    """The claims of so many `days` up to a day, and those that the rest of a longer `span` calls for."""
    seen, expected = calendar.tally(after - days, after)
    seen_before, expected_before = calendar.tally(after - span, after - days)
    return seen, expected * seen_before / max(expected_before, TINY)


def _is_yearly(calendar: ClaimCalendar, days: float, share: float) -> bool:
    """Whether the same days of the year before went half as far down, as in a shutdown or an off season."""
    a_year_ago = float(calendar.day_edges[-1]) - DAYS_IN["years"]
    seen, due = _seen_and_due(calendar, a_year_ago, days, _MONTHS_COMPARED * DAYS_A_MONTH)
    return bool(seen < due * max(share, _LEAST_SHARE) ** 0.5 and due - seen > 3 * (due * calendar.dispersion) ** 0.5)


def _fall(calendar: ClaimCalendar, days: float, span: float) -> Found | None:
    after = float(calendar.day_edges[-1])
    seen, due = _seen_and_due(calendar, after, days, span)
    if seen > _DEEP_FALL * due or _is_yearly(calendar, days, seen / due):
        return None
    return Found(
        "claims-fell",
        f"{_last_days(days, seen, due)}. They fell to a new level, as after a fix.",
        "A forecast follows so new a fall only in part. If it lasts, the forecast and the reserve are too high.",
        (after - days, after - 1),
    )


def _arrived(days: Array) -> Array:
    """The share that is in after so many days, with a row for each distribution of the delay."""
    scales = (_MEAN_DELAYS[:, None] / _SHAPES).ravel()
    return np.asarray(special.gammainc(np.tile(_SHAPES, len(_MEAN_DELAYS))[:, None], days / scales[:, None]))


def _logliks(shares: Array, observed: Array, expected: Array, dispersion: float) -> Array:
    """Of how the claims fall among the steps, for each row of shares that are seen, over all the drifts."""
    drifts = np.exp(np.outer(_DRIFTS, np.linspace(0, 1, len(observed))))
    means = (shares.clip(1e-3) * expected.clip(1e-3 * expected.mean()))[:, None, :] * drifts
    logliks = np.log(means / means.sum(axis=2, keepdims=True)) @ observed / dispersion
    return np.asarray(special.logsumexp(logliks - (_DRIFTS / _USUAL_DRIFT) ** 2 / 2, axis=1))


def _evidence(logliks: Array) -> float:
    return float(special.logsumexp(logliks) - np.log(len(logliks)))


def _by_day(chances: Array) -> Points:
    days = np.arange(_LONGEST_DELAY_DAYS + 1.0)
    return _from_shares(days, chances @ _arrived(days + 0.5))


def _by_period(share: Array, edges: Array) -> Points:
    return _from_shares(edges[:-1], share)


def _from_shares(days: Array, arrived: Array) -> Points:
    """The last half percent would only make every table longer."""
    kept = np.append(True, arrived[:-1] < 0.995)
    chance = np.diff(arrived[kept], prepend=0).clip(0)
    return Points(days[kept], chance / chance.sum())


def _delayed(fleet: Fleet, delay: Points) -> Fleet:
    """Each claim is given a day of arrival, so that the fleet is like one with report dates.

    The days are spread evenly over the delays that would have brought it in by the cut-off.
    """
    claims = fleet.claims
    arrived = delay.count.cumsum()
    room = (fleet.cut_off or 0) - claims.claimed - (fleet.period or 0) * DAYS_IN[fleet.age_unit] / 2
    longest = (np.searchsorted(delay.time, np.nan_to_num(room), side="right") - 1).clip(0)
    evenly = np.empty(len(claims))
    evenly[np.argsort(claims.claimed, kind="stable")] = (np.arange(len(claims)) + 0.5) * _GOLDEN % 1
    waited = delay.time[np.minimum(np.searchsorted(arrived, evenly * arrived[longest]), longest)]
    claims = replace(claims, reported=claims.claimed + waited)
    return replace(fleet, claims=claims, pending_delay=delay, delay_is_inferred=True)
