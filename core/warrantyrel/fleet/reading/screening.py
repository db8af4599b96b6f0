"""The last steps: claims that no serial ties to a unit join a lot, and the cut-off and the cover say what counts."""

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask, pd
from warrantyrel.fleet.believed import unusual, usage_faults
from warrantyrel.fleet.columns import NO_LINK, Links, linked
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.dating import ClaimAges, Terms, UnitAges
from warrantyrel.fleet.reading.gathering import Records
from warrantyrel.fleet.reading.matching import Matched, Merged, is_history
from warrantyrel.fleet.sales_lag import When
from warrantyrel.life.data import resolution
from warrantyrel.tables.dates import month_of

# Rows that match are real repeats if the data have at least so many repeats on the very next day, and at least this
# many for each row that matches.
_FEWEST_NEXT_DAY = 10
_NEXT_DAY_TO_SAME_DAY = 0.25


@dataclass(frozen=True)
class Pools:
    """The pool `of_claims`, and the three pools `of_units`: by sale, by build, and the whole fleet.

    The claims `of_no_lot` have no date to go by, and share the whole fleet. Those `unmatched` found no pool.
    """

    of_claims: Links
    of_units: tuple[Links, Links, Links]
    of_no_lot: Mask
    unmatched: Mask


def pool(matched: Matched, units: UnitAges, claims: ClaimAges) -> Pools:
    wanted = matched.claims.live & (matched.unit < 0) & ~matched.stray
    pools = np.full(len(wanted), NO_LINK)

    def gather_by(rows: Mask, of_claims: When, of_units: When) -> Links:
        """Pool these claims, and give the units' pools. Numbers go on from those that are taken."""
        claim_pool, unit_pool = _by_date(of_claims[rows], of_units, matched.units.live, pools.max(initial=-1) + 1)
        pools[rows] = claim_pool
        return unit_pool

    by_sale = gather_by(wanted & matched.lot.known, matched.lot, matched.unit_sold)

    some_undated = units.undated.any()
    goes_by_build = wanted & (pools < 0) & (~matched.sold.known | some_undated) & matched.built.known
    unit_built = matched.unit_built.only(units.undated) if some_undated else matched.unit_built
    by_build = gather_by(goes_by_build, matched.built, unit_built)

    has_a_sale_lot = matched.sold.known & matched.unit_sold.known.any()
    has_a_build_lot = matched.built.known & matched.unit_built.known.any()
    of_no_lot = wanted & (pools < 0) & ~np.isnan(claims.upper) & ~has_a_sale_lot & ~has_a_build_lot
    whole = gather_by(of_no_lot, _one_day(len(pools)), _one_day(len(matched.units)))
    return Pools(pools, (by_sale, by_build, whole), of_no_lot, wanted & (pools < 0))


def _one_day(size: int) -> When:
    return When(np.broadcast_to(0.0, size), np.broadcast_to(False, size))


def _by_date(claims: When, units: When, live: Mask, first_number: int) -> tuple[Links, Links]:
    """A pool for each date that both some claim and some live unit have."""
    if not (len(claims.day) and units.known.any()):
        return np.full(len(claims.day), NO_LINK), np.broadcast_to(np.intp(NO_LINK), len(live))
    by_month = units.monthly.any() or claims.monthly.any()
    claim_dates = month_of(claims.day) if by_month else claims.day
    unit_dates = month_of(units.day) if by_month else units.day
    dates = pd.Index(np.unique(claim_dates))
    unit_place = np.where(live, dates.get_indexer(pd.Index(unit_dates)), NO_LINK)
    has_units = np.bincount(unit_place[unit_place >= 0], minlength=len(dates)) > 0
    # The last entry serves the units whose place is NO_LINK.
    numbers = np.append(np.where(has_units, first_number + has_units.cumsum() - 1, NO_LINK), NO_LINK)
    return numbers[dates.get_indexer(pd.Index(claim_dates))], numbers[unit_place]


@dataclass(frozen=True)
class Screened:
    """The records that are still live count. `order` lists the live claims, with each unit's together and by age.

    `upper` now lies inside the cover and above 0, and `usage` is NaN where it is not believed.
    """

    units: Records
    claims: Records
    order: Indices
    upper: Array
    usage: Array


def screen_units(merged: Merged, matched: Matched, ages: UnitAges) -> Records:
    units = matched.units.unmarked().without("future-sale", ages.future)
    aged_by_lag = ages.undated & matched.unit_built.known & (ages.sales_lag is not None)
    units = units.noting("lag", aged_by_lag).without("undated", ages.undated & ~aged_by_lag)
    if units.has("exit_date"):
        units = units.without("ends-before-start", merged.exit.last < matched.unit_sold.day)
        units = units.noting("exit-unused", ages.undated & merged.exit.known)
    return units


def screen_claims(
    matched: Matched,
    units: Records,
    unit_ages: UnitAges,
    ages: ClaimAges,
    pools: Pools,
    terms: Terms,
    usage_unit: str,
    options: FleetOptions,
) -> Screened:
    claims = _in_time(matched, ages, terms, options)
    if unit_ages.undated.any():
        claims = claims.noting("lag", ages.by_lag & claims.from_tables(lambda table: table.kind == "claims"))
    claims = _with_a_unit(claims, matched, units, ages, pools)
    claims = claims.without("after-warranty", _after(ages, ages.cover))
    claims = claims.without("after-removal", _after(ages, linked(unit_ages.last_seen, matched.unit)))

    stated = claims.values("usage")
    faults = usage_faults(stated, ages.upper, usage_unit, terms.age_unit, options)
    if options.usage_limit and (past_limit := claims.live & (stated > options.usage_limit)).any():
        rate = np.where(claims.live & (stated > 0) & (ages.lower > 0), stated / ages.upper.clip(TINY), np.nan)
        faults["wild-usage"] = past_limit & unusual(rate)
    believed = (stated > 0) & np.isfinite(stated) & ~np.any(list(faults.values()), axis=0)
    usage = np.where(believed, stated, np.nan) if claims.has("usage") else stated
    claims = claims.without("over-usage-limit", usage > (options.usage_limit or math.inf))

    order = _by_unit_and_age(claims, matched, ages, usage)
    claims = _without_duplicates(claims, order, matched, ages, usage, options)
    for code, faulty in faults.items():
        claims = claims.noting(code, faulty)
    if not np.isnan(stated).all():
        claims = claims.noting("no-usage", np.isnan(stated) & claims.from_tables(lambda table: "usage" in table.roles))
    claims = claims.noting("no-claim-date", ages.dateless)

    upper = np.maximum(np.minimum(ages.upper, ages.cover), ages.lower)
    at_zero = claims.live & (upper == 0)
    if at_zero.any():
        claims = claims.noting("age-zero", at_zero)
        step = 1.0
        if ages.given[at_zero].any():
            step = resolution(np.concatenate([ages.lower[ages.given], unit_ages.age_at_cut_off]))
        upper = np.where(at_zero, np.where(ages.given, step, 1.0) / 2, upper)
    return Screened(units, claims, order[claims.live[order] & (matched.count[order] > 0)], upper, usage)


def _in_time(matched: Matched, ages: ClaimAges, terms: Terms, options: FleetOptions) -> Records:
    cut_off = terms.clock.cut_off
    claims = matched.claims.unmarked()
    start = np.where(ages.by_lag, matched.built.day, matched.sold.day)
    claims = claims.without("before-sale", ~ages.given & (ages.claimed.last < start))
    # Where a unit's own age is taken as given, so is its claim's.
    as_given = ages.given & ~np.isnan(linked(matched.units.values("age"), matched.unit))
    claims = claims.without("stray-date", ~as_given & (ages.claimed.day > cut_off) & terms.has_strays)
    claims = claims.without("after-cut-off", ~as_given & (np.fmax(ages.claimed.day, matched.sold.day) > cut_off))
    if options.delay:
        claims = claims.without("after-cut-off", claims.values("report_date") > cut_off)
    return claims


def _with_a_unit(claims: Records, matched: Matched, units: Records, ages: ClaimAges, pools: Pools) -> Records:
    pool_has_units = np.zeros(pools.of_claims.max(initial=-1) + 1, bool)
    if pool_has_units.size:
        for pool in pools.of_units:
            pool_has_units[pool[units.live & (pool >= 0)]] = True
    return (
        claims.noting("no-lot", pools.of_no_lot)
        .without("unit-set-aside", ~linked(units.live, matched.unit, True))
        .without("undated", np.isnan(ages.upper))
        .without("unknown-lot", pools.unmatched)
        .without("unit-set-aside", ~linked(pool_has_units, pools.of_claims, True))
    )


def _after(ages: ClaimAges, end: Array) -> Mask:
    """A claim at the very end is inside. One whose interval only starts there is not."""
    return (ages.lower > end + 1e-6) | ((ages.lower > end - 1e-6) & (ages.upper > ages.lower))


def _by_unit_and_age(claims: Records, matched: Matched, ages: ClaimAges, usage: Array) -> Indices:
    """Claims with no serial come first, in the order of the files."""
    named = np.flatnonzero(claims.live & (matched.keys != 0))
    columns = [np.nan_to_num(column[named], nan=np.inf) for column in (usage, ages.claimed.day, ages.upper)]
    ranked = named[np.lexsort([*columns, matched.keys[named]])]
    return np.append(np.flatnonzero(claims.live & (matched.keys == 0)), ranked)


def _without_duplicates(
    claims: Records, order: Indices, matched: Matched, ages: ClaimAges, usage: Array, options: FleetOptions
) -> Records:
    """A claim that matches an earlier one in unit, date, code, usage and cost was entered twice.

    There are two exceptions. A history of ages has a row for each part replaced at a visit. And with no usage or
    cost to go by, a match is no surprise where dates are only months, or where units often claim again within a day.
    """
    named = order[matched.keys[order] != 0]
    repeats = matched.keys[named[1:]] == matched.keys[named[:-1]]
    if not repeats.any() or "duplicate" in options.put_back:
        return claims
    rows = np.unique(np.concatenate([named[1:][repeats], named[:-1][repeats]]))
    code = claims.failure_codes()[0]
    cost = claims.values("cost")
    figures = [np.nan_to_num(column[rows], nan=np.inf) for column in (cost, usage, ages.claimed.day, ages.upper)]
    columns = [*figures, code[rows], matched.keys[rows]]
    ranked = np.lexsort(columns)
    rows = rows[ranked]
    as_before = np.array([column[ranked][1:] == column[ranked][:-1] for column in columns])
    matches = np.zeros(len(claims), bool)
    matches[rows[1:]] = as_before.all(axis=0)
    matches &= ~(ages.given & claims.from_tables(is_history))

    bare = matches & np.isnan(cost) & np.isnan(usage)
    same_unit_and_code = as_before[-2:].all(axis=0)
    next_day = np.count_nonzero(same_unit_and_code & (np.diff(ages.claimed.day[rows]) == 1))
    often_at_once = next_day >= max(_FEWEST_NEXT_DAY, _NEXT_DAY_TO_SAME_DAY * np.count_nonzero(bare))
    real = bare & (often_at_once | ages.claimed.monthly)
    return claims.without("duplicate", matches & ~real).noting("same-day", real & ~ages.claimed.monthly)
