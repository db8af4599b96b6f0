"""Usage rates from first claims, from survivors' own rows and from readings, and the survivor that each belongs to."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.believed import unusual, usage_rates
from warrantyrel.fleet.columns import NO_LINK, Links
from warrantyrel.fleet.first_failures import CLAIMS, NO_RATES, UsageRates
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.fleet.options import FleetOptions

_OWN_ROW = "survivors"


@dataclass(frozen=True)
class UsageSeen:
    """`claim_usage` has a value for each claim, and `unit_rate` and `unit_source` for each row of units.

    `outliers` are places in the user's files.
    """

    rates: UsageRates
    sources: tuple[str, ...]
    outliers: tuple[tuple[str, int], ...]
    claim_usage: Array
    unit_rate: Array
    unit_source: Indices
    marks: list[Mark]


def usage_seen(fleet: Fleet, claims: Claims, remaining: Array, options: FleetOptions) -> UsageSeen:
    """`claims` are the first ones, and `remaining` the survivors in each row of units."""
    unit_rate = np.broadcast_to(np.nan, len(remaining))
    unit_source = np.broadcast_to(np.intp(0), len(remaining))
    with_usage = np.flatnonzero(np.isfinite(claims.stated_usage))
    if not (with_usage.size or len(fleet.own_readings) or len(fleet.readings)):
        return UsageSeen(NO_RATES, ("claims", *fleet.reading_sources), (), claims.usage, unit_rate, unit_source, [])

    of_claims = _of_claims(fleet, claims.where(with_usage))
    of_own_rows, own_units, marks = _of_own_rows(fleet, remaining, options)
    others = tuple(dict.fromkeys([*([_OWN_ROW] if len(of_own_rows) else []), *fleet.reading_sources]))
    of_readings, read_units = _of_readings(fleet, others)
    rates = UsageRates.joined([of_claims, of_own_rows, of_readings])

    outlier = unusual(rates.rate)
    places = tuple(fleet.account.place(row_id) for row_id in rates.row_id[outlier].tolist())
    used = ~np.isnan(rates.rate)
    if "outlier" not in options.put_back:
        used[outlier] = [options.drop_outliers == (place in options.other_way) for place in places]
    dropped = outlier & ~used
    # A claim or a unit keeps its place without its usage. A reading has nothing else to give.
    is_reading = np.arange(len(rates)) >= len(of_claims) + len(of_own_rows)
    marks.append(Mark("outlier", rates.row_id[dropped & ~is_reading], set_aside=False))
    marks.append(Mark("outlier", rates.row_id[dropped & is_reading]))
    claim_usage = claims.usage.copy()
    claim_usage[with_usage[dropped[: len(of_claims)]]] = np.nan

    unit = np.concatenate([np.full(len(of_claims), NO_LINK), own_units, read_units])
    tied = np.flatnonzero(used & (unit >= 0))
    if tied.size:
        unit_rate = unit_rate.copy()
        unit_rate[unit[tied]] = rates.rate[tied]
        unit_source = unit_source.copy()
        unit_source[unit[tied]] = rates.source[tied]
    rates = replace(rates, used=used, outlier=outlier)
    return UsageSeen(rates, ("claims", *others), places, claim_usage, unit_rate, unit_source, marks)


def _of_claims(fleet: Fleet, claims: Claims) -> UsageRates:
    # An age that could be anything from 0 up gives no rate to speak of.
    age = np.where(claims.lower > 0, (claims.lower + claims.upper) / 2, np.nan)
    return UsageRates.of(
        claims.count,
        group=claims.group,
        usage=claims.stated_usage,
        age=age,
        rate=claims.usage / age,
        source=CLAIMS,
        date=claims.claimed,
        row_id=fleet.claim_rows.ids(claims.record),
    )


def _of_own_rows(fleet: Fleet, remaining: Array, options: FleetOptions) -> tuple[UsageRates, Links, list[Mark]]:
    own = fleet.own_readings.where(remaining[fleet.own_readings.unit] > 0)
    ids = fleet.unit_rows.ids(own.record)
    rate, faults = usage_rates(own.usage, own.age, fleet.usage_unit, fleet.age_unit, options)
    rates = UsageRates.like(own, count=remaining[own.unit], rate=rate, source=CLAIMS + 1, row_id=ids)
    return rates, own.unit, [Mark(code, ids[faulty], set_aside=False) for code, faulty in faults.items()]


def _of_readings(fleet: Fleet, sources: tuple[str, ...]) -> tuple[UsageRates, Links]:
    """`sources` are those that follow the claims."""
    readings = fleet.readings.where(fleet.readings.examined)
    source = np.array([CLAIMS + 1 + sources.index(name) for name in fleet.reading_sources], np.intp)
    ids = fleet.reading_rows.ids(readings.record)
    return UsageRates.like(readings, source=source[readings.source], loose=readings.unit < 0, row_id=ids), readings.unit
