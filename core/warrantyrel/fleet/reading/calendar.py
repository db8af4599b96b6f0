"""From dates to ages: the cut-off, the length of cover, and dates that are known only to the month."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.fleet import Watched
from warrantyrel.fleet.options import FleetOptions, Span, last_day
from warrantyrel.fleet.reading.gathering import Gathered, Records
from warrantyrel.fleet.sales_lag import When
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, add_months, iso, month_of, month_start

# A column of dates, as the name of its records and its role.
Column = tuple[str, str]

_ROLES = ("build_date", "in_service_date", "claim_date", "report_date", "reading_date", "exit_date")
_SALES = ("units", "in_service_date")
_REPAIRS = ("claims", "claim_date")
# Where this share of the survivors has a date of exit, it is the day on which each was last seen.
_MOSTLY_DATED = 0.9
# With no state beside them, exits that run this much past the last claim are plans, not records.
_LATEST_SIGHTING_DAYS = 366
_MOST_STRAYS = 5
_FEWEST_BEFORE_A_STRAY = 10
_DATES_THAT_SET_THE_PACE = 20


@dataclass(frozen=True)
class PeriodAges:
    """Turns periods since the period of sale into ages, a period being `length` long.
    `first` is the first period that can hold a return: 0 if the period of sale itself can, else 1.
    """

    reading: str
    first: int
    length: float = 1.0

    def failed(self, periods: Array) -> tuple[Array, Array]:
        upper = self.watched(periods)
        return (upper if self.reading == "exact" else np.maximum(upper - self.length, 0)), upper

    def after(self, periods: Array) -> Array:
        """Negative before the sale."""
        return np.asarray((periods - self.first + (0.5 if self.reading == "spread" else 1)) * self.length)

    def watched(self, periods: Array) -> Array:
        return self.after(periods).clip(0)

    def note(self, period: str) -> Caution:
        first = "in its period of sale" if self.first == 0 else "in its first period"
        meaning = {
            "interval": f"a failure at some age up to 1 {period}, as in Minitab and JMP; Weibull++ takes exactly 1",
            "exact": f"a failure at exactly 1 {period}, as in Weibull++; Minitab and JMP take any age up to 1",
            "spread": f"a failure within half a {period}, since sales are spread through the period",
        }[self.reading]
        return Caution("nevada-reading", f"A lot's return {first} counts as {meaning} (--nevada).")


@dataclass(frozen=True)
class Calendar:
    """How the records' dates are read. `cut_off` is NaN if nothing gives one.

    Spreadsheets store a month as its 1st. So the columns in `as_months`, whose dates all fall on the 1st, are months.
    `exits_are_sightings` where units that are still running have a date of exit too.
    `has_strays` where the dates after the cut-off are taken for slips.
    """

    as_months: tuple[Column, ...]
    has_firsts: bool
    cut_off: float = math.nan
    exits_are_sightings: bool = False
    has_strays: bool = False
    notes: tuple[Caution, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def when(self, records: Records, role: str) -> When:
        day = records.values(role)
        return When(day, ~np.isnan(day) if (records.name, role) in self.as_months else records.monthly(role))

    def claimed(self, claims: Records) -> When:
        """Beside a state that says "failed", the day on which a unit left service is the day of its failure."""
        claimed = self.when(claims, "claim_date")
        if not (claims.has("exit_date") and claims.has("state")):
            return claimed
        return claimed.otherwise(self.when(claims, "exit_date").only(claims.states() > 0))

    def noting(self, code: str, message: str) -> Calendar:
        return replace(self, notes=(*self.notes, Caution(code, message)))

    def warning(self, code: str, message: str) -> Calendar:
        return replace(self, cautions=(*self.cautions, Caution(code, message)))


def read_calendar(gathered: Gathered, options: FleetOptions) -> Calendar:
    calendar = _with_months_settled(gathered, options)
    calendar = replace(calendar, exits_are_sightings=_exits_are_sightings(gathered, calendar))
    if options.as_of:
        return _with_given_cut_off(calendar, gathered.claims, options.as_of)
    return _with_latest_record(calendar, gathered)


def _with_months_settled(gathered: Gathered, options: FleetOptions) -> Calendar:
    records = {each.name: each for each in (gathered.units, gathered.claims, gathered.readings)}
    days = {
        (name, role): _distinct(each.values(role), ~each.monthly(role))
        for name, each in records.items()
        for role in _ROLES
        if each.has(role)
    }
    firsts = [column for column in days if len(days[column]) and _all_firsts(days[column])]
    has_firsts = any(len(days[column]) > 1 for column in firsts)
    if options.first_of_month or not has_firsts:
        as_months = firsts if options.first_of_month == "months" else []
    else:
        as_months = _evident_months(days, firsts, gathered)
    calendar = Calendar(tuple(as_months), has_firsts)
    if as_months:
        message = "Dates that all fall on the 1st are taken as whole months (--first-of-month)."
        return calendar.noting("first-of-month", message)
    doubtful = [column for column in (_SALES, _REPAIRS) if column in firsts and len(days[column]) > 2]
    if doubtful and options.first_of_month is None:
        name, role = doubtful[0]
        message = (
            f"Every date in “{records[name].header(role)}” is the 1st of a month, and is taken as that very day. "
            "If they stand for whole months, say so (--first-of-month months)."
        )
        return calendar.warning("first-of-month", message)
    return calendar


def _evident_months(days: dict[Column, Array], firsts: list[Column], gathered: Gathered) -> list[Column]:
    """Those of the columns of 1sts that the rest of the data show to be months."""
    finer = [column for column in days if len(days[column]) and column not in firsts]
    if any(("units", role) in firsts and ("claims", role) in finer for role in ("build_date", "in_service_date")):
        return firsts
    distinct = len(np.unique(np.concatenate([days[column] for column in firsts])))
    enough = distinct >= (3 if gathered.units.has("count") else 6)
    some_to_the_day = any(role in ("in_service_date", "claim_date") for _, role in finer)
    if enough and not some_to_the_day and gathered.claims.has("claim_date"):
        return firsts
    return [_REPAIRS] if _REPAIRS in firsts and len(days[_REPAIRS]) >= 6 else []


def _exits_are_sightings(gathered: Gathered, calendar: Calendar) -> bool:
    units = gathered.units
    if not units.has("exit_date"):
        return False
    survived = units.live.copy()
    survived[gathered.own_unit[gathered.own_unit >= 0]] = False
    exits = units.values("exit_date")[survived]
    count = units.counts()[survived]
    if not count @ ~np.isnan(exits) > _MOSTLY_DATED * count.sum():
        return False
    last_claim = np.fmax.reduce(calendar.claimed(gathered.claims).day, initial=np.nan)
    return units.has("state") or not np.nanmax(exits) > last_claim + _LATEST_SIGHTING_DAYS


def _with_given_cut_off(calendar: Calendar, claims: Records, as_of: str) -> Calendar:
    given = last_day(as_of, "The cut-off (--as-of)")
    claimed = calendar.claimed(claims)
    month_end = float(When(np.array([given]), np.ones(1, bool)).last[0])
    if month_end > given and claimed.monthly.any() and claimed.monthly[claimed.known].all():
        message = f"Claims are dated only to the month, so the cut-off is taken at its month's end, {iso(month_end)}."
        return replace(calendar, cut_off=month_end).warning("cut-off-moved", message)
    return replace(calendar, cut_off=given)


def cut_off_too_late(calendar: Calendar, claims: Records, cohorts: Watched, age_unit: str) -> list[Caution]:
    """If, at the pace of the last twenty claims, ten or more should have come since from the units under cover."""
    claimed = calendar.claimed(claims)
    days = np.sort(claimed.last[claimed.known & claims.live])
    if len(days) < _DATES_THAT_SET_THE_PACE or calendar.cut_off - days[-1] <= 31:
        return []

    def service_to(day: float) -> float:
        if age_unit not in DAYS_IN or np.isnan(cohorts.sold).any():
            return day
        age = (cohorts.age_at_cut_off - (calendar.cut_off - day) / DAYS_IN[age_unit]).clip(0)
        return float(cohorts.count @ np.minimum(age, cohorts.watched_to))

    before, since = np.diff([service_to(day) for day in (days[-_DATES_THAT_SET_THE_PACE], days[-1], calendar.cut_off)])
    if since <= before / 2:
        return []
    message = (
        f"The claims stop on {iso(days[-1])}, {calendar.cut_off - days[-1]:,.0f} days before the cut-off. Unless there "
        "really were none in that time, the cut-off is too late and life will look too long."
    )
    return [Caution("late-cut-off", message)]


def _with_latest_record(calendar: Calendar, gathered: Gathered) -> Calendar:
    columns = [
        (gathered.claims, "report_date"),
        (gathered.readings, "reading_date"),
        (gathered.readings, "claim_date"),
        (gathered.units, "reading_date"),
    ]
    if calendar.exits_are_sightings:
        columns.append((gathered.units, "exit_date"))
    dates = [calendar.when(records, role)[records.live] for records, role in columns if records.has(role)]
    dates.append(calendar.claimed(gathered.claims)[gathered.claims.live])
    days = np.concatenate([each.last for each in dates])
    days = np.sort(days[~np.isnan(days)])
    if not days.size:
        return calendar
    first_stray = _first_stray(days, by_month=any(each.monthly.any() for each in dates))
    strays = [iso(day) for day in days[first_stray:].tolist()]
    cut_off = float(days[first_stray - 1])
    message = (
        f"The cut-off is taken as {iso(cut_off)}, the latest claim, report or reading date. If the data run to "
        "another day, give that one (--as-of)."
    )
    calendar = replace(calendar, cut_off=cut_off, has_strays=bool(strays)).noting("default-cut-off", message)
    if not strays:
        return calendar
    message = (
        f"{listed(strays)} {'lies' if len(strays) == 1 else 'lie'} long after all the other dates, which end on "
        f"{iso(cut_off)}. That is taken for a slip, and does not set the cut-off. If it is right, give the cut-off "
        "(--as-of)."
    )
    return calendar.warning("lone-late-date", message)


def _first_stray(days: Array, by_month: bool) -> int:
    """The place of the first of a few last dates that follow a gap far longer than those before it, or else the end."""
    for place in range(max(len(days) - _MOST_STRAYS, _FEWEST_BEFORE_A_STRAY), len(days)):
        before = days[max(place - _DATES_THAT_SET_THE_PACE, 0) : place]
        longest_gap = np.diff(np.unique(days[:place])[-_DATES_THAT_SET_THE_PACE:]).max(initial=0)
        # With few dates their pace is uncertain, so the gap must be longer.
        mean_gaps = 10 * _DATES_THAT_SET_THE_PACE / len(before)
        if days[place] - days[place - 1] > max(
            31 * (1 + by_month), mean_gaps * np.diff(before).mean(), 2 * longest_gap
        ):
            return place
    return len(days)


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


def cover(span: Span | None, sold: When, end: Array, typical: float) -> Array:
    """Each unit's length of cover in days: months run by the calendar, so an anniversary is always inside."""
    if span is None:
        exact = end - sold.middle
    elif span.calendar_months is None:
        return np.broadcast_to(typical, sold.day.shape)
    else:
        exact = np.where(sold.monthly, np.nan, add_months(sold.day, span.calendar_months) - sold.day)
    return np.where(exact > 0, exact, typical)
