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
        repairs = claims, "claim_date"
        if not self.as_months and repairs in firsts and len(days[repairs]) >= 6 and options.first_of_month is None:
            self.as_months = [repairs]
        doubtful = [
            column for column in ((units, "in_service_date"), repairs) if column in firsts and len(days[column]) > 2
        ]
        if self.as_months:
            message = "Dates that all fall on the 1st are taken as whole months (--first-of-month)."
            self.notes.append(Caution("first-of-month", message))
        elif doubtful and options.first_of_month is None:
            message = (
                f"Every date in “{doubtful[0][0].header(doubtful[0][1])}” is the 1st of a month, and is taken "
                "as that very day. If they stand for whole months, say so (--first-of-month months)."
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
        """The one given, else the latest of the `events`, whose first is the claims' dates; NaN if there is none."""
        if self._options.as_of:
            given = last_day(self._options.as_of, "The cut-off (--as-of)")
            claimed = self.when(*events[0])
            end = float(When(np.array([given]), np.ones(1, bool)).last[0])
            if end > given and claimed.monthly.any() and claimed.monthly[claimed.known].all():
                message = f"Claims are dated only to the month, so the cut-off is taken at its month's end, {iso(end)}."
                self.cautions.append(Caution("cut-off-moved", message))
                return end
            self._check_for_silence(given, np.sort(claimed.last[claimed.known & events[0][0].live]))
            return given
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

    def _check_for_silence(self, cut_off: float, claimed: Array) -> None:
        """At the pace of the last twenty claims, ten or more should have come since."""
        if len(claimed) >= 20 and cut_off - claimed[-1] > max(31, (claimed[-1] - claimed[-20]) / 2):
            message = (
                f"The claims stop on {iso(claimed[-1])}, {cut_off - claimed[-1]:,.0f} days before the cut-off. Unless "
                "there really were none in that time, the cut-off is too late and life will look too long."
            )
            self.cautions.append(Caution("late-cut-off", message))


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
        periods = self._months_since(sold)
        ages = np.maximum(self.by_month.watched(periods), (periods + 1) / 2 * (self.by_month.reading == "spread"))
        return np.where(sold.monthly, DAYS_A_MONTH * ages, self.cut_off - sold.day)

    def _months_since(self, sold: When) -> Array:
        month = month_of(np.array([self.cut_off]))
        start = month_start(month)
        end = month_start(month + 1)
        return np.asarray(month - month_of(sold.day) - (end - 1 - self.cut_off) / (end - start))

    def before_sale(self, sold: When) -> Array:
        """The negative age, at the cut-off, of units that are sold after it."""
        by_month = DAYS_A_MONTH * self.by_month.after(self._months_since(sold))
        return np.where(sold.monthly, by_month, self.cut_off - sold.day).clip(max=0)

    def between(self, sold: When, event: When) -> tuple[Array, Array]:
        """The ends of the age at `event`, which are equal where both are known to the day."""
        lower = np.maximum(event.day - sold.last, 0)
        upper = event.last - sold.day
        both = sold.monthly & event.monthly
        low, high = self.by_month.failed(month_of(event.day) - month_of(sold.day))
        return np.where(both, DAYS_A_MONTH * low, lower), np.where(both, DAYS_A_MONTH * high, upper)


def lot_periods(lots: When, sizes: Array, claims: When) -> tuple[When, When, Caution] | None:
    """Where evenly spaced lots seldom bear their claims' own sale dates, each stands for a period of sales.

    Gives the lots' dates as the middles of their periods, and each claim's lot in the same terms.
    """
    days = np.unique(lots.day[lots.known])
    sold = claims.day[claims.known]
    if len(days) < 2 or not len(sold):
        return None
    by_month = lots.monthly.any() or claims.monthly.any()
    step = float(np.median(np.diff(days)))
    gaps = np.diff(days)
    if 28 <= step <= 31 and not lots.monthly.any() and (by_month or np.isin(sold, days).mean() < 0.5):
        message = "There is one lot a month, so each is taken as sold throughout its calendar month."
        return When(month_start(month_of(lots.day)), lots.known), claims, Caution("lot-periods", message)
    met = np.isin(month_of(sold), month_of(days)) if by_month else np.isin(sold, days)
    if met.mean() >= 0.5 or step < 5 or np.mean(np.abs(gaps - step) <= 0.05 * step) < 0.7 or 28 <= step <= 31:
        return None
    # A lot is dated by its period's first day or its last, whichever has room for more of the claims.
    starts = np.append(days, days[-1] + round(step)), np.append(days[0] - round(step), days) + 1
    room = np.bincount(np.searchsorted(days, lots.day[lots.known]), sizes[lots.known])
    edges = max(starts, key=lambda edges: float(np.minimum(np.histogram(sold, edges - 0.5)[0], room).sum()))
    middles = np.concatenate([[np.nan], (edges[:-1] + edges[1:] - 1) / 2, [np.nan]])
    ours = middles[np.searchsorted(days, lots.day) + 1]
    theirs = middles[np.searchsorted(edges, claims.day, "right")]
    way = "from" if edges is starts[0] else "up to"
    message = f"Each lot is taken as sold throughout the {round(step)} days {way} its date, since its claims were."
    return (
        When(ours, np.zeros(len(ours), bool)),
        When(theirs, np.zeros(len(theirs), bool)),
        Caution("lot-periods", message),
    )


def cover(span: Span | None, sold: When, end: Array, typical: float) -> Array:
    """Each unit's length of cover in days: months run by the calendar, so an anniversary is always inside."""
    if span is None:
        exact = end - sold.middle
    elif span.calendar_months is None:
        return np.broadcast_to(typical, sold.day.shape)
    else:
        exact = np.where(sold.monthly, np.nan, add_months(sold.day, span.calendar_months) - sold.day)
    return np.where(exact > 0, exact, typical)
