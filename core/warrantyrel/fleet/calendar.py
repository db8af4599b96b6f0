"""From dates to ages: the cut-off, the length of cover, and dates that are known only to the month."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.by_period import PeriodAges
from warrantyrel.fleet.options import FleetOptions, Span, last_day
from warrantyrel.fleet.records import Records
from warrantyrel.tables.dates import DAYS_A_MONTH, add_months, iso, month_of, month_start

_ROLES = ("build_date", "in_service_date", "claim_date", "report_date", "reading_date")


@dataclass(frozen=True)
class When:
    """Days since 1970, NaN where unknown. A `monthly` date is the first day of the month that it stands for."""

    day: Array
    monthly: Mask

    def __getitem__(self, rows: Indices | Mask) -> When:
        return When(self.day[rows], self.monthly[rows])

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.day)

    @property
    def last(self) -> Array:
        if not self.monthly.any():
            return self.day
        return np.where(self.monthly, month_start(month_of(self.day) + 1) - 1, self.day)

    @property
    def middle(self) -> Array:
        return (self.day + self.last) / 2 if self.monthly.any() else self.day

    def otherwise(self, other: When, use_other: Mask | None = None) -> When:
        use_other = ~self.known if use_other is None else use_other
        return When(np.where(use_other, other.day, self.day), np.where(use_other, other.monthly, self.monthly))


class Calendar:
    """Reads the records' dates. Spreadsheets store a month as its 1st, so dates that all fall on the 1st are
    months where the rest of the data agree."""

    def __init__(self, units: Records, claims: Records, readings: Records, options: FleetOptions) -> None:
        self.notes: list[Caution] = []
        self.cautions: list[Caution] = []
        self._options = options
        columns = [(records, role) for records in (units, claims, readings) for role in _ROLES if records.has(role)]
        days = {column: _distinct(column[0].values(column[1]), ~column[0].monthly(column[1])) for column in columns}
        firsts = [column for column in columns if len(days[column]) and _all_firsts(days[column])]
        self.has_firsts = any(len(days[column]) > 1 for column in firsts)
        self.as_months = firsts if self._firsts_are_months(days, firsts, units, claims) else []
        sales = units, "in_service_date"
        if self.as_months:
            message = "Dates that all fall on the 1st are taken as whole months (--first-of-month)."
            self.notes.append(Caution("first-of-month", message))
        elif sales in firsts and len(days[sales]) > 2 and options.first_of_month is None:
            message = (
                "Every sale date is the 1st of a month, and is taken as that very day. If they stand for whole "
                "months, say so (--first-of-month months): ages would be 15 days less."
            )
            self.cautions.append(Caution("first-of-month", message))

    def _firsts_are_months(
        self,
        days: dict[tuple[Records, str], Array],
        firsts: list[tuple[Records, str]],
        units: Records,
        claims: Records,
    ) -> bool:
        if self._options.first_of_month or not self.has_firsts:
            return self._options.first_of_month == "months"
        finer = [column for column in days if len(days[column]) and column not in firsts]
        if any((units, role) in firsts and (claims, role) in finer for role in _ROLES[:2]):
            return True
        distinct = len(np.unique(np.concatenate([days[column] for column in firsts])))
        decisive = [column for column in finer if column[1] in ("in_service_date", "claim_date")]
        return not decisive and claims.has("claim_date") and distinct >= (3 if units.has("count") else 6)

    def when(self, records: Records, role: str) -> When:
        day = records.values(role)
        return When(day, ~np.isnan(day) if (records, role) in self.as_months else records.monthly(role))

    def cut_off(self, events: Sequence[tuple[Records, str]]) -> float:
        """The one given, else the latest claim, report or reading date; NaN if there is none."""
        if self._options.as_of:
            return last_day(self._options.as_of, "The cut-off (--as-of)")
        days = np.concatenate([self.when(records, role)[records.live].last for records, role in events])
        days = np.sort(days[~np.isnan(days)])
        if not days.size:
            return math.nan
        self.notes.append(
            Caution(
                "default-cut-off",
                f"The cut-off is taken as {iso(days[-1])}, the latest claim, report or reading date. If the data "
                "run to another day, give that one (--as-of).",
            )
        )
        if len(days) >= 20 and days[-1] - days[-3] > max(120, 0.3 * (days[-3] - days[0])):
            message = (
                f"The cut-off, {iso(days[-1])}, rests on a date long after the others, which end about "
                f"{iso(days[-3])}. If it is a slip, every survivor is made too old: give the cut-off (--as-of)."
            )
            self.cautions.append(Caution("lone-late-date", message))
        return float(days[-1])


def _distinct(days: Array, wanted: Mask) -> Array:
    whole = days[wanted & ~np.isnan(days)].astype(np.intp)
    return np.flatnonzero(np.bincount(whole - whole.min())) + float(whole.min()) if whole.size else np.empty(0)


def _all_firsts(days: Array) -> bool:
    return bool(np.array_equal(days, month_start(month_of(days))))


@dataclass(frozen=True)
class Clock:
    """Ages in days. `by_month` reads a sale and a claim that are both known only to the month."""

    cut_off: float
    by_month: PeriodAges

    def at_cut_off(self, sold: When) -> Array:
        if math.isnan(self.cut_off):
            if sold.known.any():
                raise InputError(
                    "No claim or reading has a date, so the data's cut-off is unknown. Give the last day that "
                    "the claims cover (--as-of)."
                )
            return sold.day
        if not sold.monthly.any():
            return self.cut_off - sold.day
        month = month_of(np.array([self.cut_off]))
        start, end = month_start(month), month_start(month + 1)
        periods = month - month_of(sold.day) - (end - 1 - self.cut_off) / (end - start)
        ages = np.maximum(self.by_month.watched(periods), (periods + 1) / 2 * (self.by_month.reading == "spread"))
        return np.where(sold.monthly, DAYS_A_MONTH * ages, self.cut_off - sold.day)

    def between(self, sold: When, event: When) -> tuple[Array, Array]:
        """The ends of the age at `event`, which are equal where both are known to the day."""
        lower, upper = np.maximum(event.day - sold.last, 0), event.last - sold.day
        both = sold.monthly & event.monthly
        low, high = self.by_month.failed(month_of(event.day) - month_of(sold.day))
        return np.where(both, DAYS_A_MONTH * low, lower), np.where(both, DAYS_A_MONTH * high, upper)


def cover(span: Span | None, sold: When, end: Array, typical: float) -> Array:
    """Each unit's length of cover in days: months run by the calendar, so an anniversary is always inside."""
    if span is None:
        exact = end - sold.middle
    elif span.calendar_months is None:
        return np.broadcast_to(typical, sold.day.shape)
    else:
        exact = np.where(sold.monthly, np.nan, add_months(sold.day, span.calendar_months) - sold.day)
    return np.where(exact > 0, exact, typical)
