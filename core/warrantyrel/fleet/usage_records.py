"""Usage rates from claims, from survivors' own rows and from readings, and which survivor each belongs to."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.calendar import Calendar, Clock, When
from warrantyrel.fleet.dated import Dated, GivenAges
from warrantyrel.fleet.fleet import CLAIMS, Claims, UsageRates
from warrantyrel.fleet.matching import Serials
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.records import Records
from warrantyrel.fleet.screening import screen, with_outliers
from warrantyrel.fleet.selection import Selection

_OWN_ROW = "survivors"


@dataclass(frozen=True)
class Fleetwide:
    """What has been settled about the fleet by the time that its usage is read."""

    calendar: Calendar
    clock: Clock
    serials: Serials
    selection: Selection
    usage_unit: str
    ages: GivenAges


@dataclass(frozen=True)
class Seen:
    """`claim_usage` has a value for each claim record, and `unit_rate` and `unit_source` for each unit record."""

    rates: UsageRates
    sources: tuple[str, ...]
    outliers: tuple[tuple[str, int], ...]
    claim_usage: Array
    unit_rate: Array
    unit_source: Indices


def usage_records(
    dated: Dated,
    fleet: Fleetwide,
    sold: When,
    age: Array,
    remaining: Array,
    claims: Claims,
    options: FleetOptions,
) -> Seen:
    """`sold`, `age` and `remaining` describe the unit records, and `claims` the claim records."""
    ledger = dated.units.ledger
    sources = ["claims"]
    stated = dated.claims.values("usage")
    claim_rows = np.flatnonzero(dated.claims.live & np.isfinite(stated) & (claims.count > 0))
    # An age that could be anything from 0 up gives no rate to speak of.
    claim_age = np.where(claims.lower > 0, (claims.lower + claims.upper) / 2, np.nan)
    of_claims = UsageRates.of(
        claims.count,
        group=claims.group,
        usage=stated,
        age=claim_age,
        rate=claims.usage / claim_age,
        source=CLAIMS,
        date=claims.claimed,
        row_id=dated.claims.ids,
    ).where(claim_rows)
    of_rows, row_units = _from_own_rows(dated, fleet, sold, age, remaining, sources, options)
    of_readings, read_units = _from_readings(dated.readings, dated.units, fleet, sold, sources, options)
    rates, outliers = with_outliers(UsageRates.joined([of_claims, of_rows, of_readings]), options, ledger)

    dropped = rates.outlier & ~rates.used
    own = len(of_claims) + len(of_rows)
    ledger.note("outlier", rates.row_id[:own][dropped[:own]])
    ledger.set_aside("outlier", rates.row_id[own:][dropped[own:]])
    claim_usage = claims.usage.copy()
    claim_usage[claim_rows[dropped[: len(of_claims)]]] = np.nan

    unit = np.concatenate([np.full(len(of_claims), -1), row_units, read_units])
    tied = np.flatnonzero(rates.used & (unit >= 0))
    unit_rate = np.broadcast_to(np.nan, len(age))
    unit_source = np.broadcast_to(np.intp(0), len(age))
    if tied.size:
        unit_rate = unit_rate.copy()
        unit_source = unit_source.copy()
        unit_rate[unit[tied]] = rates.rate[tied]
        unit_source[unit[tied]] = rates.source[tied]
    return Seen(rates, tuple(sources), outliers, claim_usage, unit_rate, unit_source)


def _screened(usage: Array, age: Array, fleet: Fleetwide, options: FleetOptions) -> tuple[Array, dict[str, Mask]]:
    faults = {"no-age": ~(age > 0), **screen(usage, age, fleet.usage_unit, fleet.ages.unit, options)}
    return usage / np.where(np.any(list(faults.values()), axis=0), np.nan, age), faults


def _from_own_rows(
    dated: Dated,
    fleet: Fleetwide,
    sold: When,
    age: Array,
    remaining: Array,
    sources: list[str],
    options: FleetOptions,
) -> tuple[UsageRates, Indices]:
    """A survivor's usage on its own row was read at its reading date, or else at its present age."""
    units = dated.units
    if not units.has("usage"):
        return UsageRates.of(np.empty(0)), np.empty(0, np.intp)
    units.screen_cells([], ["usage"])
    rows = np.flatnonzero((remaining > 0) & ~dated.claimed & np.isfinite(units.values("usage")))
    usage = units.values("usage")[rows]
    read = fleet.calendar.when(units, "reading_date")[rows]
    read_age = np.where(read.known, read.middle - sold[rows].middle, age[rows])
    rate, faults = _screened(usage, read_age, fleet, options)
    for code, faulty in faults.items():
        units.ledger.note(code, units.ids[rows[faulty]])
    sources += [_OWN_ROW] * bool(rows.size)
    rates = UsageRates.of(
        remaining[rows],
        group=fleet.selection.stratum[rows],
        usage=usage,
        age=read_age,
        rate=rate,
        source=len(sources) - 1,
        date=read.day,
        row_id=units.ids[rows],
    )
    return rates, rows


def _from_readings(
    readings: Records,
    units: Records,
    fleet: Fleetwide,
    unit_sold: When,
    sources: list[str],
    options: FleetOptions,
) -> tuple[UsageRates, Indices]:
    if not len(readings):
        return UsageRates.of(np.empty(0)), np.empty(0, np.intp)
    unit, keys = fleet.serials.find(readings)
    tied = unit >= 0
    sold = fleet.calendar.when(readings, "in_service_date")
    own = fleet.selection.own_strata(readings)
    group = np.full(len(readings), -2) if own is None else own
    if tied.any():
        sold = sold.otherwise(unit_sold[unit], tied & unit_sold.known[unit])
        group = np.where(tied, fleet.selection.stratum[unit], group)
        readings.drop("filtered", group == -1)
        readings.drop("unit-set-aside", tied & ~units.live[unit])
    # A reading of no known unit cannot be shown to pass a filter on the units.
    readings.drop("filtered", (group == -1) | ((group == -2) & bool(fleet.selection.on_units)))
    read = fleet.calendar.when(readings, "reading_date").otherwise(fleet.calendar.when(readings, "claim_date"))
    usage = readings.values("usage")
    given = fleet.ages.of(readings)
    age = np.where(np.isnan(given), read.middle - sold.middle, given)
    readings.drop("empty", np.isnan(usage), readings.header("usage"))
    readings.drop("after-cut-off", read.day > fleet.clock.cut_off)
    readings.drop("unknown-serial", np.isnan(age) & ~tied & (keys != 0) & fleet.serials.exist)
    examined = readings.live.copy()
    rate, faults = _screened(usage, age, fleet, options)
    for code, faulty in faults.items():
        readings.drop(code, faulty)

    # Readings of one unit all measure its one rate, and the latest does so best.
    ordered = np.flatnonzero(readings.live & (keys != 0))
    ordered = ordered[np.lexsort((age[ordered], keys[ordered]))]
    earlier = np.zeros(len(readings), bool)
    earlier[ordered[:-1]] = keys[ordered[:-1]] == keys[ordered[1:]]
    readings.drop("superseded", earlier)

    codes, labels = readings.labels("source", by_role=True)
    names = [label.lower() or "readings" for label in labels]
    sources += [name for name in dict.fromkeys(names) if name not in sources[1:]]
    source = np.array([sources.index(name, 1) for name in names], np.intp)[codes]
    rates = UsageRates.of(np.ones(len(readings)), usage=usage, age=age, rate=rate, source=source, date=read.day)
    rows = np.flatnonzero(examined & ~earlier)
    return replace(rates, group=np.maximum(group, -1), loose=~tied, row_id=readings.ids).where(rows), unit[rows]
