"""Usage that was read from units which had not failed: on the units' own rows, or in tables of readings."""

import numpy as np

from warrantyrel.fleet.believed import usage_rates
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.fleet import Readings
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.calendar import Calendar
from warrantyrel.fleet.reading.dating import UnitAges
from warrantyrel.fleet.reading.gathering import GivenAges
from warrantyrel.fleet.reading.matching import Matched
from warrantyrel.fleet.reading.merging import Merged
from warrantyrel.fleet.reading.records import Records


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
