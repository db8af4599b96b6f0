"""A fleet from counts of units shipped and of units returned, where no return says when its unit was shipped."""

import math
from collections.abc import Sequence

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, listed
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import SOLD, SOLD_LATER, Claims, Cohorts, Fleet, Units
from warrantyrel.fleet.options import FleetOptions, last_day
from warrantyrel.fleet.reading.calendar import PeriodAges
from warrantyrel.fleet.reading.gathering import Records, Source
from warrantyrel.tables.dates import DAYS_IN, MONTHS_IN, iso, month_of, month_start
from warrantyrel.tables.table import Table

_LINKING = {"serial", "in_service_date", "build_date", "age"}
_FEWEST_PERIODS = 4


def are_unlinked(tables: Sequence[Table]) -> bool:
    """Whether these are dated sales, and dated claims with nothing that ties them to a sale."""
    claims = [table for table in tables if table.kind == "claims" and "claim_date" in table.roles]
    sales = [table for table in tables if table.kind == "units" and "in_service_date" in table.roles]
    is_tied = any(_LINKING & set(table.roles) for table in claims)
    return bool(claims and sales) and len(claims) + len(sales) == len(tables) and not is_tied


class _Periods:
    """Numbered from the first shipment's. They are months, unless all the dates are weeks or quarters apart."""

    def __init__(self, shipped: Array, returned: Array) -> None:
        self._first = float(shipped.min())
        days = np.unique(np.append(shipped, returned))
        months = np.unique(month_of(days))
        self.unit = "months"
        if len(days) > 2 and (np.diff(days) % 7 == 0).all() and np.median(np.diff(days)) == 7:
            self.unit = "weeks"
        elif len(months) > 2 and (np.diff(months) % 3 == 0).all():
            self.unit = "quarters"

    def of(self, days: Array) -> Indices:
        if self.unit == "weeks":
            return ((days - self._first) // 7).astype(np.intp)
        return ((month_of(days) - month_of(np.array([self._first]))) // MONTHS_IN[self.unit]).astype(np.intp)

    def start(self, periods: Indices) -> Array:
        if self.unit == "weeks":
            return np.asarray(self._first + DAYS_IN["weeks"] * periods)
        return month_start(month_of(np.array([self._first])) + MONTHS_IN[self.unit] * periods)


def _records(name: str, tables: Sequence[Table], date: str, account: Account) -> Records:
    for table in tables:
        if table.kind == "returns" and not {"in_service_date", "count", "returned"} <= set(table.roles):
            raise InputError(
                f"{table.name} needs three columns: the period as “In-service date”, the units shipped as “Count”, and "
                "“Returned” (--column ROLE=HEADER)."
            )
    records = Records.of(name, [(Source(table, account), slice(None)) for table in tables])
    records = records.with_readable([date])
    dated = records.without("empty", np.isnan(records.values(date)), records.header(date))
    sound = dated.with_readable(["returned"]).with_sound_counts().without("bad-count", dated.values("returned") < 0)
    lost = np.flatnonzero(dated.live & ~sound.live)
    # A period that is left out would pass for one with no returns.
    if lost.size and dated.has("returned"):
        table_name, row = account.place(int(dated.rows.ids(lost)[0]))
        raise InputError(
            f"{table_name}, row {row}: the units shipped or returned are not a count of 0 or more. Correct that row, "
            "since every period bears on all the later ones."
        )
    return sound


def _gaps(records: Records, periods: _Periods) -> tuple[Caution, ...]:
    """Periods with no figure that have one after them. Returns that are blank from the start were not yet recorded."""
    period = periods.of(records.values("in_service_date")[records.live])
    cautions = []
    for role in ("count", "returned") * records.has("returned"):
        filled = period[~np.isnan(records.values(role)[records.live])]
        first = filled.min() if role == "returned" else period.min()
        gaps = np.setdiff1d(np.arange(first, filled.max()), filled)
        if gaps.size:
            message = (
                f"“{records.header(role)}” has no figure for {counted(len(gaps), 'period')}, starting "
                f"{listed([iso(day) for day in periods.start(gaps).tolist()], 3)}. That counts as 0, so fill in any "
                "figure that is merely missing."
            )
            cautions.append(Caution("blank-periods", message))
    return tuple(cautions)


def fleet_from_unlinked(tables: Sequence[Table], options: FleetOptions, account: Account) -> Fleet:
    sales = _records("units", [table for table in tables if table.kind != "claims"], "in_service_date", account)
    if sales.has("returned"):
        returns = sales.only(~np.isnan(sales.values("returned")))
        returned_on = sales.values("in_service_date")
        returned = sales.values("returned")
        # A blank among the shipments is a period with none.
        shipped = np.nan_to_num(sales.values("count"))
    else:
        returns = _records("claims", [table for table in tables if table.kind == "claims"], "claim_date", account)
        returned_on = returns.values("claim_date")
        returned = returns.counts()
        shipped = sales.counts()
    shipping = sales.live & (shipped > 0)
    if not (shipping.any() and returns.live.any()):
        raise InputError("No period has a readable count of units shipped, or none has one of units returned.")
    periods = _Periods(sales.values("in_service_date")[shipping], returned_on[returns.live])
    first, last = _watched(periods, returns, returned_on, options)
    period = periods.of(np.where(returns.live, returned_on, 0))
    too_early = (period < 0) & (returned > 0)
    if sales.has("returned"):
        returns = returns.noting("before-sale", too_early).only((period >= 0) & (period <= last))
    else:
        returns = returns.without("before-sale", period < 0).without("after-cut-off", period > last)

    ages = PeriodAges(options.nevada or "spread", 0)
    warranty = options.span.in_unit(periods.unit) if options.span else math.inf
    by_lot = totals(periods.of(sales.values("in_service_date")[shipping]), shipped[shipping])
    lots = np.flatnonzero(by_lot)
    cohorts = Cohorts.of(
        by_lot[lots],
        sold=periods.start(lots),
        age_at_cut_off=ages.after(last - lots.astype(float)),
        cover=warranty,
        standing=np.where(lots > last, SOLD_LATER, SOLD),
        entry=np.minimum(ages.watched(first - 1.0 - lots), warranty),
    )
    by_period = totals(period[returns.live], returned[returns.live], last + 1)
    _refuse_the_impossible(by_lot, by_period, periods, warranty + 0.5 * (ages.reading == "spread"))
    cost = returns.values("cost")[returns.live]
    priced = totals(period[returns.live], returned[returns.live] * ~np.isnan(cost), last + 1)
    mean_cost = totals(period[returns.live], np.nan_to_num(cost), last + 1) / np.where(priced > 0, priced, np.nan)
    seen = np.flatnonzero(by_period)
    claims = Claims.of(
        by_period[seen],
        lower=0.0,
        upper=ages.watched(seen.astype(float)),
        claimed=periods.start(seen),
        age_at_cut_off=float(cohorts.age_at_cut_off[0]),
        cover=warranty,
        cost=(mean_cost * by_period)[seen],
    )
    noun = periods.unit.removesuffix("s")
    message = (
        f"The returns are not linked to the shipments, so the life is inferred from how each {noun}'s returns follow "
        "them. That needs the shipments of every unit that could still be returned, and lots that are alike. Service "
        "is taken to start at shipping unless you give a lag, since these data cannot tell one from the shape "
        "(--sales-lag)."
    )
    return Fleet(
        cohorts,
        Units.of(cohorts.count, cohort=np.arange(len(cohorts))),
        claims,
        account=account.with_marks("reading", (*sales.marks, *returns.marks)),
        age_unit=periods.unit,
        warranty=warranty,
        cut_off=float(periods.start(np.array([last + 1]))[0] - 1),
        period=1.0,
        reading=ages.reading,
        unlinked=True,
        cautions=_gaps(sales, periods),
        asks=frozenset({"nevada"}),
        notes=(Caution("unlinked", message), ages.note(noun)),
    )


def _watched(periods: _Periods, returns: Records, returned_on: Array, options: FleetOptions) -> tuple[int, int]:
    """The first and the last whole period whose returns are known."""
    days = returned_on[returns.live]
    first, last = periods.of(np.array([days.min(), days.max()])).tolist()
    is_by_the_day = len(np.unique(days)) > len(np.unique(periods.of(days)))
    if options.as_of:
        given = int(periods.of(np.array([last_day(options.as_of, "The cut-off (--as-of)") + 1]))[0]) - 1
        last = given if is_by_the_day else min(given, last)
    elif is_by_the_day:
        # A few days with no return do not show that the last period is unfinished.
        last = int(periods.of(np.array([days.max() + 4]))[0]) - 1
    # A list of returns has no row for a period with none. One that starts well after the shipments was begun late.
    if not returns.has("returned") and (
        first < 3 or returns.counts()[returns.live][periods.of(days) == first].sum() < 5
    ):
        first = 0
    if last - max(first, 0) + 1 < _FEWEST_PERIODS:
        raise InputError(
            f"Returns that are not linked to their shipments need at least {_FEWEST_PERIODS} whole {periods.unit} "
            "after the first shipment. If the returns do have serial numbers or sale dates, give those columns their "
            "roles."
        )
    return first, last


def _refuse_the_impossible(by_lot: Array, by_period: Array, periods: _Periods, cover: float) -> None:
    so_far = np.pad(by_lot, (0, len(by_period))).cumsum()[: len(by_period)]
    reach = min(math.ceil(min(cover, 1e9)), len(so_far))
    in_cover = so_far - np.pad(so_far, (reach, 0))[: len(so_far)]
    impossible = np.flatnonzero((by_period.cumsum() > so_far) | (by_period > in_cover))
    if impossible.size:
        raise InputError(
            f"In the period from {iso(periods.start(impossible)[0])}, {counted(by_period[impossible[0]], 'return')} "
            "are more than the units then under warranty can explain. Check that the returns are not running totals, "
            "that the earliest shipments are listed, and the warranty's length (--warranty)."
        )
