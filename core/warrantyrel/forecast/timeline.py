"""Periods before and after the cut-off, and the period in which each claim became known."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Figure, number
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.lots import usual_period
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, add_months, day_of, iso, month_of

_FIRST_DAY = day_of(dt.date(2, 1, 1))
_LAST_DAY = day_of(dt.date(9998, 1, 1))
_MOST_PAST = 1200
_NAMED = {1: "day", 7: "week", DAYS_A_MONTH: "month", 3 * DAYS_A_MONTH: "quarter", 12 * DAYS_A_MONTH: "year"}


@dataclass(frozen=True)
class Timeline:
    """Period 1 follows the cut-off and period 0 ends at it. A period is `length` of age, unless ages are counted
    `by_calendar`, when it is a calendar month."""

    length: float
    unit: str
    cut_off: float | None
    by_calendar: bool

    @classmethod
    def of(cls, fleet: FirstFailures, length: float | None) -> Timeline:
        by_calendar = not (length or fleet.period) and fleet.cut_off is not None and fleet.age_unit == "days"
        return cls(length or fleet.period or usual_period(fleet), fleet.age_unit, fleet.cut_off, by_calendar)

    @property
    def days(self) -> float:
        return self.length * DAYS_IN.get(self.unit, np.nan)

    @property
    def noun(self) -> str:
        return _NAMED.get(self.days, "period")

    @property
    def described(self) -> str:
        return (
            self.noun
            if self.noun != "period" or self.unit == "periods"
            else f"period of {number(self.length, 6)} {self.unit.removesuffix('s') if self.length == 1 else self.unit}"
        )

    def date(self, period: int) -> float | None:
        """The period's last day."""
        if self.cut_off is None or np.isnan(self.days):
            return None
        if not _FIRST_DAY <= self.cut_off + period * self.days <= _LAST_DAY:
            raise InputError(
                f"With a {self.described}, the forecast runs past the end of the calendar. Choose a shorter period "
                "(--period), or fewer of them."
            )
        months = period * self.days / DAYS_A_MONTH
        if self.noun in ("month", "quarter", "year"):
            return float(add_months(np.array([self.cut_off + 1]), round(months))[0] - 1)
        return float(np.floor(self.cut_off + period * self.days))

    def edges(self, first: int, last: int) -> Array:
        """The time from the cut-off to the end of each period from `first` to `last`."""
        periods = np.arange(first, last + 1)
        if self.by_calendar:
            return np.array([(self.date(period) or 0) - (self.cut_off or 0) for period in periods.tolist()])
        return periods * self.length

    def label(self, period: int) -> str:
        end = self.date(period)
        if end is None:
            return Figure(f"{period:+d}" if period else "0", period)
        whole_month = self.noun == "month" and np.diff(month_of(np.array([end, end + 1])))[0] == 1
        return Figure(iso(end)[:7] if whole_month else f"to {iso(end)}", end, "date")


def time_since(fleet: FirstFailures, reported: bool) -> Array:
    """For each claim, the age that has passed since it happened or was `reported`; NaN if that is not known."""
    fleet = fleet.undelayed or fleet
    claims = fleet.claims
    days = DAYS_IN.get(fleet.age_unit, np.nan)
    late = np.nan_to_num((claims.reported - claims.claimed).clip(0) / days) * reported
    since = np.where(
        (claims.lower <= 0) & np.isnan(claims.claimed) & (claims.upper > (fleet.period or 0)),
        np.nan,
        claims.age_at_cut_off - claims.upper,
    )
    if fleet.period is not None:
        return np.asarray(since - fleet.period * np.round(late / fleet.period)).clip(0)
    by_date = ((fleet.cut_off or np.nan) - claims.claimed) / days
    return np.asarray(np.where(np.isnan(by_date), since, by_date) - late).clip(0)


def period_of(since: Array, timeline: Timeline) -> Array:
    """0 for the latest period, 1 for the one before, and so on; NaN stays NaN."""
    count = min(int(np.nanmax(since, initial=0) / timeline.length) + 2, _MOST_PAST)
    back = -timeline.edges(-count, 0)[::-1]
    return np.where(np.isnan(since), np.nan, np.searchsorted(back, since + 1e-6 * timeline.length, side="right") - 1)
