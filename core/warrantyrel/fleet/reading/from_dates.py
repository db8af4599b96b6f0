"""A fleet from claims and units, or from repair histories: the steps in their order, and the tables that result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, counting
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.believed import usage_rates
from warrantyrel.fleet.columns import NO_LINK, Links, alike_rows, linked, one_row_of_each, totals
from warrantyrel.fleet.delay import reporting_delay
from warrantyrel.fleet.fleet import (
    AGED_BY_LAG,
    SOLD,
    SOLD_LATER,
    UNDATED,
    UNSOLD,
    Claims,
    Cohorts,
    Fleet,
    Readings,
    Units,
)
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.calendar import Calendar, cut_off_too_late, read_calendar
from warrantyrel.fleet.reading.dating import (
    ClaimAges,
    Terms,
    UnitAges,
    age_claims,
    age_units,
    settle_covers,
    settle_terms,
)
from warrantyrel.fleet.reading.gathering import Gathered, GivenAges, Records, gather, given_ages, usage_unit
from warrantyrel.fleet.reading.matching import Matched, Merged, match, merge_lines
from warrantyrel.fleet.reading.screening import Pools, Screened, pool, screen_claims, screen_units
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, first_of_month
from warrantyrel.tables.keys import Keys
from warrantyrel.tables.table import Table

# What is true of this share of the claims is taken to be true of the fleet.
_NEARLY_ALL = 0.95


def own_readings(units: Records, merged: Merged, matched: Matched, ages: UnitAges, calendar: Calendar) -> Readings:
    """A survivor's usage on its own row was read at its reading date, or else when it was last seen.

    Each one's `unit` is a place among the records of units. Its rate is left for the view that uses it.
    """
    if not units.has("usage"):
        return Readings.of(np.empty(0))
    usage = units.values("usage")
    rows = np.flatnonzero(units.live & ~merged.has_own_claim & np.isfinite(usage))
    read = calendar.when(units, "reading_date")[rows]
    last_age = np.fmin(ages.age_at_cut_off[rows], ages.last_seen[rows])
    age = np.where(read.known, read.middle - matched.unit_sold[rows].middle, last_age)
    return Readings.of(merged.count[rows], unit=rows, record=rows, usage=usage[rows], age=age, date=read.day)


def read_readings(
    readings: Records,
    units: Records,
    matched: Matched,
    calendar: Calendar,
    ages: GivenAges,
    usage_unit: str,
    options: FleetOptions,
) -> tuple[Records, Readings, tuple[str, ...]]:
    """The records as screened, those that were readable as a table, and the names of their sources.

    Each one's `unit` is a place among the records of units.
    """
    if not len(readings):
        return readings, Readings.of(np.empty(0)), ()
    readable = readings.live
    unit, keys = matched.serials.find(readings)
    sold = matched.unit_sold.linked(unit).otherwise(calendar.when(readings, "in_service_date"))
    read = calendar.when(readings, "reading_date").otherwise(calendar.when(readings, "claim_date"))
    usage = readings.values("usage")
    given = ages.of(readings)
    age = np.where(np.isnan(given), read.middle - sold.middle, given)
    readings = (
        readings.without("unit-set-aside", ~linked(units.live, unit, True))
        .without("empty", np.isnan(usage), readings.header("usage"))
        .without("after-cut-off", read.day > calendar.cut_off)
        .without("unknown-serial", np.isnan(age) & (unit < 0) & (keys != 0) & matched.serials.exist)
    )
    examined = readings.live
    rate, faults = usage_rates(usage, age, usage_unit, ages.unit, options)
    for code, faulty in faults.items():
        readings = readings.without(code, faulty)

    # Readings of one unit all measure its one rate, and the latest does so best.
    ordered = np.flatnonzero(readings.live & (keys != 0))
    ordered = ordered[np.lexsort((age[ordered], keys[ordered]))]
    superseded = np.zeros(len(readings), bool)
    superseded[ordered[:-1]] = keys[ordered[:-1]] == keys[ordered[1:]]
    readings = readings.without("superseded", superseded)

    kinds = readings.rows.factor("source", by_role=True)
    names = [label.lower() or "readings" for label in kinds.labels]
    sources = tuple(dict.fromkeys(names))
    table = Readings.of(
        np.ones(len(readings)),
        unit=unit,
        record=np.arange(len(readings)),
        usage=usage,
        age=age,
        rate=rate,
        source=np.array([sources.index(name) for name in names], np.intp)[kinds.level],
        date=read.day,
        examined=examined & ~superseded,
    )
    return readings, table.where(readable), sources


def fleet_from_dates(tables: Sequence[Table], options: FleetOptions, account: Account) -> Fleet:
    """The claims are put in order last, when the steps before have let go of their memory."""
    fleet, order, keys = _with_every_claim(tables, options, account)
    fleet = replace(fleet, claims=_with_serials(fleet.claims.where(order), keys))
    return replace(fleet, pending_delay=_pending_delay(fleet, options))


def _with_every_claim(tables: Sequence[Table], options: FleetOptions, account: Account) -> tuple[Fleet, Indices, Keys]:
    """With the order of the claims that are valid, and the keys of their units."""
    gathered = gather(tables, account)
    of_usage = usage_unit(tables, options)
    given = given_ages(gathered, options)
    calendar = read_calendar(gathered, options)
    checkpoint()
    merged = merge_lines(gathered, calendar, given, options)
    matched = match(gathered, merged, calendar, options)
    checkpoint()
    terms, covers = settle_covers(matched, settle_terms(matched, calendar, given.unit, options), options)
    unit_ages = age_units(merged, matched, calendar, terms, covers.of_units, options)
    claim_ages = age_claims(gathered, matched, unit_ages, calendar, terms, covers.of_claims, given)
    pools = pool(matched, unit_ages, claim_ages)
    checkpoint()
    in_service = screen_units(merged, matched, unit_ages).with_readable([], ["usage"])
    screened = screen_claims(matched, in_service, unit_ages, claim_ages, pools, terms, of_usage, options)
    reading_records, readings, sources = read_readings(
        gathered.readings.unmarked(), in_service, matched, calendar, given, of_usage, options
    )
    own = own_readings(in_service, merged, matched, unit_ages, calendar)
    checkpoint()

    failed_at = _failures_that_end_service(gathered, merged, matched, claim_ages, screened)
    cohorts, units = _cohorts_and_units(merged, matched, unit_ages, pools, terms, in_service, failed_at)
    claims = _claims(matched, unit_ages, claim_ages, pools, screened, failed_at is not None)
    claims = Claims.like(
        claims, unit=_among(units, claims.unit), term=covers.term_of_claims, own_cover=covers.own_of_claims
    )
    keys, count = matched.keys[screened.order], claims.count[screened.order]
    account = account.with_marks("reading", gathered.marks)
    for records in (matched.units, matched.claims, gathered.readings):
        account = account.with_marks("reading", records.marks)
    for records in (in_service, screened.claims, reading_records):
        account = account.with_marks("screening", records.marks)

    by_month = bool((matched.sold.monthly & claim_ages.claimed.monthly).any())
    notes = [*calendar.notes, *given.notes, *terms.notes]
    notes += [terms.clock.by_month.note("month")] if by_month else []
    late = cut_off_too_late(calendar, gathered.claims, cohorts, given.unit) if options.as_of else []
    of_known_units = (keys != 0) | (gathered.own_unit[screened.order] >= 0)
    fleet = Fleet(
        cohorts,
        units,
        claims,
        set_aside_claims=claims.where(matched.claims.live & ~screened.claims.live),
        own_readings=replace(own, unit=_among(units, own.unit)),
        readings=replace(readings, unit=_among(units, readings.unit)),
        reading_sources=sources,
        unit_rows=matched.units.rows,
        claim_rows=matched.claims.rows,
        reading_rows=gathered.readings.rows,
        sales_lag=unit_ages.sales_lag,
        counts_production=unit_ages.counts_production,
        sold_over=matched.lot_days if given.unit == "days" and not matched.sold.monthly.all() else 0.0,
        part_terms=covers.part_terms,
        fails_once=failed_at is not None,
        tells_units_apart=bool(count @ of_known_units >= _NEARLY_ALL * count.sum()),
        codes=matched.claims.failure_codes()[1],
        age_unit=given.unit,
        usage_unit=of_usage,
        warranty=terms.warranty,
        usage_limit=options.usage_limit or math.inf,
        cut_off=None if math.isnan(calendar.cut_off) else calendar.cut_off,
        period=DAYS_A_MONTH if by_month else None,
        reading=terms.clock.by_month.reading if by_month else None,
        firsts_as_months=bool(calendar.as_months),
        has_units=len(matched.units) > 0,
        asks=_options_that_bear(matched, calendar, unit_ages, claims, by_month),
        account=account,
        notes=tuple(notes),
        cautions=(*calendar.cautions, *late, *merged.cautions, *matched.cautions, *unit_ages.cautions),
    )
    return fleet, screened.order, keys


def _failures_that_end_service(
    gathered: Gathered, merged: Merged, matched: Matched, ages: ClaimAges, screened: Screened
) -> Array | None:
    """For each unit, the age at which a failure ended its service. None where units are repaired and go on."""
    rows = screened.order
    unit = matched.unit[rows]
    at_last_age = ages.given[rows] & (ages.upper[rows] >= linked(merged.age, unit))
    on_leaving = ages.claimed.day[rows] >= linked(merged.exit.day, unit)
    last = (gathered.own_unit[rows] >= 0) & (at_last_age | on_leaving)
    if not matched.count[rows] @ last > _NEARLY_ALL * matched.count[rows].sum():
        return None
    failed_at = np.full(len(merged.count), np.nan)
    failed_at[unit[last]] = screened.upper[rows][last]
    return failed_at


def _cohorts_and_units(
    merged: Merged,
    matched: Matched,
    ages: UnitAges,
    pools: Pools,
    terms: Terms,
    in_service: Records,
    failed_at: Array | None,
) -> tuple[Cohorts, Units]:
    sold = matched.unit_sold
    sold_later = ages.future & (sold.day > terms.clock.cut_off) & (terms.age_unit in DAYS_IN)
    standing = np.broadcast_to(np.intp(SOLD), len(sold_later))
    if ages.undated.any() or not np.array_equal(in_service.live, matched.units.live):
        conditions = [sold_later, ages.future, ~in_service.live, ages.undated]
        standing = np.select(conditions, [SOLD_LATER, UNSOLD, UNDATED, AGED_BY_LAG], SOLD)
    age_at_cut_off = ages.age_at_cut_off
    if sold_later.any():
        age_at_cut_off = age_at_cut_off.copy()
        age_at_cut_off[sold_later] = terms.clock.before_sale(sold[sold_later]) / DAYS_IN[terms.age_unit]
    built = matched.unit_built.day
    each = Cohorts.of(
        merged.count,
        sold=sold.day,
        built=first_of_month(built) if matched.units.has("build_date") else np.nan,
        age_at_cut_off=age_at_cut_off,
        cover=ages.cover,
        last_seen=ages.last_seen,
        removed=ages.removed if failed_at is None else ages.removed | (ages.last_seen <= failed_at),
        standing=standing,
        entry=merged.entry,
        failed_at=np.nan if failed_at is None else failed_at,
    ).where(matched.units.live)
    cohort = alike_rows([column for name, column in vars(each).items() if name != "count"])
    cohorts = replace(each.where(one_row_of_each(cohort)), count=totals(cohort, each.count))
    by_sale, by_build, whole = pools.of_units
    units = Units.of(
        merged.count,
        record=counting(0, len(merged.count)),
        built=built,
        built_by_month=matched.unit_built.monthly,
        sale_pool=by_sale,
        build_pool=by_build,
        whole_pool=whole,
    ).where(matched.units.live)
    return cohorts, replace(units, cohort=cohort)


def _among(units: Units, records: Links) -> Links:
    """From places among the records of units to places among those that were kept."""
    if not len(units) or units.record[-1] == len(units) - 1:
        return np.where(records < len(units), records, NO_LINK)
    place = np.searchsorted(units.record, records).clip(max=len(units) - 1)
    return np.where(units.record[place] == records, place, NO_LINK)


def _claims(
    matched: Matched, units: UnitAges, ages: ClaimAges, pools: Pools, screened: Screened, fails_once: bool
) -> Claims:
    """One for each record, live or not. A unit that leaves service because it has failed was not lost from sight."""
    records = matched.claims
    leaves = matched.units.has("exit_date") and not fails_once
    return Claims.of(
        matched.count,
        sold=matched.sold.day,
        built=matched.built.day,
        age_at_cut_off=ages.age_at_cut_off,
        cover=ages.cover,
        last_seen=linked(units.last_seen, matched.unit) if leaves else np.nan,
        removed=linked(units.removed, matched.unit, False) if leaves else False,
        lower=ages.lower,
        upper=screened.upper,
        longest=ages.longest,
        claimed=ages.claimed.day,
        reported=records.values("report_date"),
        usage=screened.usage,
        stated_usage=records.values("usage"),
        code=records.failure_codes()[0],
        cost=records.values("cost"),
        unit=matched.unit,
        pool=pools.of_claims if (pools.of_claims >= 0).any() else NO_LINK,
        record=counting(0, len(records)),
    )


def _with_serials(claims: Claims, keys: Keys) -> Claims:
    """Numbers the units of claims that are in order of their keys."""
    new_unit = np.ones(len(keys), bool)
    new_unit[1:] = keys[1:] != keys[:-1]
    return replace(claims, serial=np.where(keys != 0, new_unit.cumsum() - 1, NO_LINK))


def _options_that_bear(
    matched: Matched, calendar: Calendar, units: UnitAges, claims: Claims, by_month: bool
) -> frozenset[str]:
    bears = {
        "age_unit": matched.units.has("age") or matched.claims.has("age"),
        "nevada": by_month,
        "first_of_month": calendar.has_firsts,
        "delay": (claims.reported >= claims.claimed).any(),
        "undated": units.undated.any(),
    }
    return frozenset(name for name, does in bears.items() if does)


def _pending_delay(fleet: Fleet, options: FleetOptions) -> Points | None:
    """Data that run past the cut-off have already waited out some of the delay, unless later reports are left out."""
    delay = reporting_delay(fleet.claims, fleet) if "delay" in fleet.asks else None
    if delay is None or options.delay:
        return delay
    reported = np.append(fleet.claims.reported, fleet.set_aside_claims.reported)
    # The very last dates may be slips.
    nearly_last = np.sort(reported[~np.isnan(reported)])[-3]
    waited = max(nearly_last - (fleet.cut_off or 0), 0)
    return Points((delay.time - waited).clip(0), delay.count).merged()
