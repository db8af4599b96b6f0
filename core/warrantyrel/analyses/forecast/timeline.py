"""Periods before and after the cut-off, and the period in which each claim became known."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Figure, counted, number
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims, Facts
from warrantyrel.fleet.views.lots import usual_period
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, MONTHS_IN, add_months, day_of, iso, month_of, month_start

_FIRST_DAY = day_of(dt.date(2, 1, 1))
_LAST_DAY = day_of(dt.date(9998, 1, 1))
_MOST_PAST = 1200
_NAMED = {1: "day", 7: "week", DAYS_A_MONTH: "month", 3 * DAYS_A_MONTH: "quarter", 12 * DAYS_A_MONTH: "year"}


@dataclass(frozen=True)
class Timeline:
    """Period 1 follows the cut-off and period 0 ends at it. A period is `length` of age, unless ages are counted
    `by_calendar`, when it is as long as its months.

    Where `months` is not 0, periods are that many months of a year that starts with the month `first_month`. The
    cut-off may then divide one of them.
    """

    length: float
    unit: str
    cut_off: float | None
    by_calendar: bool
    months: int = 0
    first_month: int = 1

    @classmethod
    def of(cls, fleet: FirstFailures, length: float | None) -> Timeline:
        """With whole periods from the cut-off."""
        by_calendar = not (length or fleet.period) and fleet.cut_off is not None and fleet.age_unit == "days"
        return cls(length or fleet.period or usual_period(fleet), fleet.age_unit, fleet.cut_off, by_calendar)

    @classmethod
    def wanted(cls, fleet: FirstFailures, settings: ForecastSettings) -> Timeline:
        """Data that come by the week or by the quarter keep their own periods, unless longer ones are asked for."""
        usual = cls.of(fleet, settings.period)
        months = MONTHS_IN.get(settings.calendar_periods or "", 0)
        if months > 1 and np.isnan(usual.days):
            raise InputError(
                f"Ages in {fleet.age_unit} have no {settings.calendar}. Say what that unit is (--age-unit)."
            )
        if not months or usual.days > months * DAYS_A_MONTH or (months == 1 and usual.noun != "month"):
            return usual
        length = months * DAYS_A_MONTH / DAYS_IN[usual.unit]
        if fleet.cut_off is None:
            return replace(usual, length=length)
        by_calendar = usual.by_calendar or usual.days < DAYS_A_MONTH
        return cls(length, usual.unit, fleet.cut_off, by_calendar, months, settings.fiscal_start)

    def _calendar_end(self, period: int) -> float:
        """The last day of the calendar's period that lies so many after the last whole one."""
        month = month_of(np.array([(self.cut_off or 0) + 1]))
        start = month - (month - (self.first_month - 1)) % self.months
        return float(month_start(start + period * self.months)[0] - 1)

    @property
    def starts_with_a_part(self) -> bool:
        return bool(self.months) and self._calendar_end(0) != self.cut_off

    def span(self, periods: int) -> str:
        """Words for the first so many periods, which follow "claims"."""
        if self.starts_with_a_part:
            return f"up to {iso(self._calendar_end(periods))}"
        return f"in the next {self.noun if periods == 1 else counted(periods, self.noun)}"

    def periods_to(self, day: float) -> int:
        """How many have passed by a later cut-off."""
        if not self.months:
            return round((day - (self.cut_off or 0)) / self.days)
        first, last = month_of(np.array([self._calendar_end(0) + 1, day + 1]))
        return int((last - first) // self.months)

    def sales(self, settings: ForecastSettings) -> list[float]:
        """For each period. Of one figure for them all, a part of a period has its part."""
        sales = settings.sales
        if self.starts_with_a_part and len(settings.future_sales) == 1:
            start, end = map(self._calendar_end, (0, 1))
            sales[0] *= (end - (self.cut_off or 0)) / (end - start)
        return sales

    @property
    def days(self) -> float:
        return self.length * DAYS_IN.get(self.unit, np.nan)

    @property
    def noun(self) -> str:
        return _NAMED.get(round(self.days, 6), "period")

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
        if self.months:
            return self._calendar_end(period + (period < 0 and self.starts_with_a_part)) if period else self.cut_off
        months = period * self.days / DAYS_A_MONTH
        if self.noun in ("month", "quarter", "year"):
            return float(add_months(np.array([self.cut_off + 1]), round(months))[0] - 1)
        return float(np.floor(self.cut_off + period * self.days))

    def edges(self, first: int, last: int) -> Array:
        """The time from the cut-off to the end of each period from `first` to `last`."""
        periods = np.arange(first, last + 1)
        if not (self.by_calendar or self.months):
            return periods * self.length
        days = np.array([(self.date(period) or 0) - (self.cut_off or 0) for period in periods.tolist()])
        # Data that are counted by the month take all months as equally long.
        days = days if self.by_calendar else np.round(days / DAYS_A_MONTH) * DAYS_A_MONTH
        return np.asarray(days / DAYS_IN[self.unit])

    def label(self, period: int) -> str:
        end = self.date(period)
        if end is None:
            return Figure(f"{period:+d}" if period else "0", period)
        if self.months > 1 or (self.starts_with_a_part and period in (0, 1)):
            return self._calendar_name(end) + " (part)" * (self.starts_with_a_part and period in (0, 1))
        whole_month = self.noun == "month" and np.diff(month_of(np.array([end, end + 1])))[0] == 1
        return Figure(iso(end)[:7] if whole_month else f"to {iso(end)}", end, "date")

    def _calendar_name(self, day: float) -> str:
        """A fiscal year bears the number of the year in which it ends."""
        year, month = divmod(int(month_of(np.array([day]))[0]) - (self.first_month - 1), 12)
        name = str(1970 + year) if self.first_month == 1 else f"FY{1971 + year}"
        return {1: iso(day)[:7], 3: f"{name} Q{month // 3 + 1}", 12: name}[self.months]


def time_since(fleet: Facts, claims: Claims, reported: bool) -> Array:
    """For each claim, the age that has passed since it happened or was `reported`; NaN if that is not known."""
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


def with_sales_moved_on(
    wanted: ForecastSettings, before: FirstFailures, after: FirstFailures
) -> tuple[ForecastSettings, str] | None:
    """A list of future sales is by period from the cut-off, so the periods that have passed leave it."""
    if len(wanted.future_sales) < 2 or before.cut_off is None or after.cut_off is None:
        return None
    timeline = Timeline.wanted(before, wanted)
    passed = 0 if math.isnan(timeline.days) else timeline.periods_to(after.cut_off)
    if passed < 1:
        return None
    left = wanted.future_sales[passed:]
    note = f"The list of future sales moves on by {counted(passed, timeline.noun)}, and has {len(left):,} left."
    # One figure alone would hold for every period.
    return replace(wanted, future_sales=(*left, 0.0) if len(left) == 1 else left), note
