"""The view that the life models take: each unit's first claim, and all the other units as survivors.

For the life of one part, select its code first. Its units' other claims then do not end their lives.
"""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.base.errors import cured_by
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.believed import unusual, usage_rates
from warrantyrel.fleet.columns import NO_LINK, Links, is_constant, merged_key, one_row_of_each, totals
from warrantyrel.fleet.delay import delay_cautions, with_delay, with_known_delay
from warrantyrel.fleet.first_failures import (
    CLAIMS,
    NO_ENTRIES,
    NO_RATES,
    NO_SURVIVORS,
    Entries,
    FirstFailures,
    Production,
    Survivors,
    UsageRates,
)
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, SOLD_LATER, Claims, Cohorts, Fleet, SalesLag
from warrantyrel.fleet.options import EVERYTHING, FleetOptions, Selection
from warrantyrel.fleet.sales_lag import When, lag_of_the_fleet, sold_by_lag
from warrantyrel.fleet.views.cautions import (
    counted_by_cohort,
    cover_by_lag,
    first_repairs_only,
    hardly_any_survivors,
    lost_claims,
    standing_is,
    undated_cautions,
)
from warrantyrel.fleet.views.cover import under_common_cover
from warrantyrel.fleet.views.lots import set_apart
from warrantyrel.life.data import LifeData
from warrantyrel.tables.dates import first_of_month

_OWN_ROW = "survivors"
_NONE_LEFT = 1e-9
_CLAIMS_AT_A_TIME = 300_000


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


def first_failures(fleet: Fleet, options: FleetOptions, selection: Selection = EVERYTHING) -> FirstFailures:
    fleet = under_common_cover(fleet)
    claims, repeats = _first_claims(fleet)
    remaining, excess = _taken_from_units(fleet, claims)
    marks = [
        Mark("repeat-claim", fleet.claim_rows.ids(repeats)),
        Mark("more-returns", fleet.claim_rows.ids(claims.record[excess])),
    ]
    claims, codes = _with_own_codes(claims.where(~excess), fleet.codes)
    checkpoint()
    usage = usage_seen(fleet, claims, remaining, options)
    aged_by_lag, lag = _survivors_by_lag(fleet, claims, remaining)
    account = fleet.account.with_marks("first_failures", [*marks, *usage.marks])
    view = FirstFailures(
        replace(claims, usage=usage.claim_usage),
        Survivors.joined([*_dated_survivors(fleet, remaining, usage), aged_by_lag]),
        entries=_entries(fleet),
        rates=usage.rates,
        later=_sold_later(fleet),
        production=_production(fleet),
        sales_lag=lag,
        sources=usage.sources,
        outliers=usage.outliers,
        claim_rows=fleet.claim_rows,
        believes_all="outlier" in options.put_back,
        **fleet.facts(codes=codes, account=account),
    )
    if selection.apart:
        with cured_by("Set no lots apart", "apart", ()):
            view = set_apart(view, selection.apart, selection.lots)
    cautions = (
        *hardly_any_survivors(view, float(fleet.claims.count.sum())),
        *lost_claims(view),
        *first_repairs_only(view, fleet),
        *view.cautions,
        *undated_cautions(fleet),
        *(delay_cautions(view) if "delay" in fleet.asks and not options.delay else ()),
        *account.cautions(routine=False),
    )
    view = replace(view, notes=(*view.notes, *account.cautions(routine=True)), cautions=cautions)
    if fleet.pending_delay is not None and fleet.delay_is_inferred:
        return with_known_delay(view, fleet.pending_delay)
    return with_delay(view, fleet.pending_delay) if options.delay else view


def claims_and_survivors(fleet: Fleet) -> tuple[Claims, Array]:
    """The first claims, and the survivors in each row of units."""
    claims, _ = _first_claims(fleet)
    remaining, excess = _taken_from_units(fleet, claims)
    return claims.where(~excess), remaining


def _first_claims(fleet: Fleet) -> tuple[Claims, Indices]:
    """In the order of the files, and the records of the later claims."""
    claims = fleet.claims
    if claims.serial.max(initial=-1) < 0:
        return claims, np.empty(0, np.intp)
    repeat = claims.is_repeat
    rows = np.flatnonzero(~repeat)
    rows = rows[np.argsort(claims.record[rows])]
    first = claims.where(rows)
    # Several parts replaced at one visit are one failure of their unit.
    if first.count.max() > 1:
        first = replace(first, count=np.where(first.serial >= 0, np.minimum(first.count, 1), first.count))
    return first, claims.record[repeat]


def _with_own_codes(claims: Claims, codes: tuple[str, ...]) -> tuple[Claims, tuple[str, ...]]:
    """Without the codes that none of these claims has. The blank stays first."""
    if len(codes) == 1:
        return claims, codes
    used = np.bincount(claims.code, minlength=len(codes)) > 0
    used[0] = True
    kept = tuple(code for code, is_used in zip(codes, used, strict=True) if is_used)
    return replace(claims, code=(used.cumsum() - 1)[claims.code]), kept


def _taken_from_units(fleet: Fleet, claims: Claims) -> tuple[Array, Mask]:
    """The survivors in each row of units once the claims are taken out, and the claims for which no unit is left."""
    units = fleet.units
    in_service = standing_is(fleet, SOLD) | standing_is(fleet, AGED_BY_LAG)
    remaining = units.count * in_service
    excess = np.zeros(len(claims), bool)
    tied = np.flatnonzero(claims.unit >= 0)
    for start in range(0, len(tied), _CLAIMS_AT_A_TIME):
        some = tied[start : start + _CLAIMS_AT_A_TIME]
        rows, place = np.unique(claims.unit[some], return_inverse=True)
        taken, excess[some] = _within_stock(place, claims.count[some], remaining[rows])
        remaining[rows] -= taken
    # The units of a pool share its loss, each group by itself.
    for pool in units.pools:
        if is_constant(pool) and pool[0] < 0:
            continue
        groups = max(units.group.max(initial=0), claims.group.max(initial=0)) + 1
        members = np.flatnonzero(pool >= 0)
        member_key = pool[members] * groups + units.group[members]
        stock = totals(member_key, remaining[members], (pool.max(initial=-1) + 1) * groups)
        pooled = np.flatnonzero(np.isin(claims.pool, pool[members]))
        claim_key = claims.pool[pooled] * groups + claims.group[pooled]
        taken, excess[pooled] = _within_stock(claim_key, claims.count[pooled], stock)
        remaining[members] *= 1 - (taken / np.maximum(stock, TINY))[member_key]
    return remaining, excess


def _within_stock(place: Indices, count: Array, stock: Array) -> tuple[Array, Mask]:
    """The claims on each stock of units, and those, in the files' order, that it cannot cover."""
    left = stock + 1e-6
    wanted = totals(place, count, len(stock))
    excess = np.zeros(len(place), bool)
    if (wanted > left).any():
        for row in np.flatnonzero((wanted > left)[place]).tolist():
            excess[row] = count[row] > left[place[row]]
            left[place[row]] -= 0 if excess[row] else count[row]
        wanted = totals(place, count * ~excess, len(stock))
    return np.minimum(wanted, stock), excess


def _as_survivors(cohorts: Cohorts) -> Survivors:
    age = cohorts.watched_to
    return Survivors.like(cohorts, age=np.fmax(age, cohorts.entry) if (cohorts.entry > 0).any() else age)


def _dated_survivors(fleet: Fleet, remaining: Array, usage: UsageSeen) -> list[Survivors]:
    """Those whose usage was read keep a row each. The others are counted by cohort."""
    alive = (remaining > _NONE_LEFT) & standing_is(fleet, SOLD)
    if not len(usage.rates):
        return [_as_survivors(counted_by_cohort(fleet, remaining, alive)[0])]
    is_read = ~np.isnan(usage.unit_rate)
    unread = _as_survivors(counted_by_cohort(fleet, remaining, alive & ~is_read)[0])
    rows = np.flatnonzero(alive & is_read)
    units = fleet.units.where(rows)
    read = replace(
        _as_survivors(fleet.cohorts.where(units.cohort)),
        count=remaining[rows],
        group=units.group,
        built=units.built,
        rate=usage.unit_rate[rows],
        source=usage.unit_source[rows],
    )
    return [unread, read]


def _survivors_by_lag(fleet: Fleet, claims: Claims, remaining: Array) -> tuple[Survivors, SalesLag | None]:
    """With the lag that aged them."""
    if fleet.sales_lag is None or fleet.cut_off is None:
        return NO_SURVIVORS, None
    rows = np.flatnonzero(standing_is(fleet, AGED_BY_LAG) & (remaining > _NONE_LEFT))
    if not rows.size:
        return NO_SURVIVORS, fleet.sales_lag
    units = fleet.units.where(rows)
    built = When(units.built, units.built_by_month).middle
    failures = LifeData.from_rows(claims.lower, claims.upper, claims.count)
    lag = lag_of_the_fleet(fleet.sales_lag, built, remaining[rows], failures, fleet.cut_off, fleet.warranty)
    return sold_by_lag(lag, built, remaining[rows], units.group, fleet.cut_off, cover_by_lag(fleet, units)), lag


def _entries(fleet: Fleet) -> Entries:
    late = fleet.cohorts.entry > 0
    if not late.any():
        return NO_ENTRIES
    cohorts, _ = counted_by_cohort(fleet, fleet.units.count, late[fleet.units.cohort] & standing_is(fleet, SOLD))
    return Entries.like(cohorts, age=cohorts.entry)


def _sold_later(fleet: Fleet) -> Survivors:
    later = standing_is(fleet, SOLD_LATER)
    if not later.any():
        return NO_SURVIVORS
    cohorts, _ = counted_by_cohort(fleet, fleet.units.count, later)
    key = merged_key([cohorts.group, cohorts.sold, cohorts.age_at_cut_off, cohorts.cover])
    merged = cohorts.where(one_row_of_each(key))
    return Survivors.like(merged, count=totals(key, cohorts.count), age=0.0, built=np.nan, last_seen=np.nan)


def _production(fleet: Fleet) -> Production | None:
    if not (fleet.counts_production and standing_is(fleet, AGED_BY_LAG).any()):
        return None
    made = fleet.units.where(fleet.units.built <= (fleet.cut_off or np.nan))
    month = first_of_month(made.built)
    key = merged_key([made.group, month])
    rows = one_row_of_each(key)
    return Production(totals(key, made.count), made.group[rows], month[rows])
