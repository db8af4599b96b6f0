"""A fleet from life tables: ages of failures and survivors, exact or as intervals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.columns import taken
from warrantyrel.fleet.first_failures import FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims, Cohorts, Fleet, Units
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.gathering import Records, Source
from warrantyrel.life.data import resolution
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import FAILED_BEFORE, SURVIVED


def fleet_from_life(tables: Sequence[Table], options: FleetOptions, account: Account) -> Fleet:
    for table in tables:
        if not {"age", "end"} & set(table.roles):
            raise InputError(f"{table.name}: a life table needs a column of ages (--column time=HEADER).")
    if options.as_of:
        raise InputError("A life table has no dates, so it cannot be cut off at one (--as-of).")
    unit = options.named_age_unit or _unit(tables) or options.usage_unit or "time units"
    warranty = options.span.in_unit(unit) if options.span else math.inf
    rows = Records.of("lives", [(Source(table, account), slice(None)) for table in tables]).with_sound_counts()
    rows = rows.with_readable(["age", "start", "end", "state", "entry", "survivors"], ["cost"])
    rows, lower, upper = _ends(rows)
    entry = np.nan_to_num(rows.values("entry")) if rows.has("entry") else np.broadcast_to(0.0, len(rows))
    rows = (
        rows.without("negative-age", ((lower < 0) & (lower > -np.inf)) | (upper < 0) | (entry < 0))
        .without("ends-before-start", upper < lower)
        .without("before-entry", (entry > 0) & np.where(np.isinf(upper), lower < entry, upper <= entry))
    )
    lower = np.where(entry > 0, np.maximum(lower, entry), lower)

    # A failure after the warranty shows only that its unit lasted so long.
    failed = rows.live & np.isfinite(upper)
    late = failed & ((lower > warranty) | ((lower == warranty) & (upper > lower)))
    at_zero = failed & (upper == 0)
    screened = rows.unmarked().without("after-warranty", late).noting("age-zero", at_zero)
    if at_zero.any():
        upper = np.where(at_zero, resolution(np.concatenate([lower[rows.live], upper[rows.live]])) / 2, upper)

    count = rows.counts()
    code, codes = rows.failure_codes()
    kept = np.flatnonzero(rows.live)
    each = Claims.of(
        count,
        lower=lower,
        upper=np.minimum(upper, warranty),
        code=code,
        cost=rows.values("cost"),
        unit=rows.live.cumsum() - 1,
        record=np.arange(len(rows)),
    )
    valid = failed & ~late & (count > 0)
    lives = Cohorts.of(
        count,
        age_at_cut_off=np.maximum(lower, entry),
        cover=warranty,
        entry=entry,
        failed_at=np.where(valid, each.upper, np.nan),
    ).where(rows.live)
    # A table may count its survivors at each age in a column of their own, beside that of its failures.
    beside = np.flatnonzero(rows.live & (rows.values("survivors") > 0))
    running = Cohorts.of(
        rows.values("survivors")[beside],
        age_at_cut_off=np.where(np.isfinite(upper[beside]), upper[beside], lower[beside]),
        cover=warranty,
        entry=entry[beside],
    )
    return replace(
        _fleet_of_lives(Cohorts.joined([lives, running]), np.append(kept, beside), each.where(valid)),
        set_aside_claims=each.where(late),
        unit_rows=rows.rows,
        claim_rows=rows.rows,
        codes=codes,
        age_unit=unit,
        warranty=warranty,
        asks=frozenset({"age_unit"}),
        account=account.with_marks("reading", rows.marks).with_marks("screening", screened.marks),
        cautions=tuple(_all_failed(tables)),
    )


def lives_from_arrays(time: Array, failed: Mask, count: Array) -> FirstFailures:
    """Going by way of a fleet would take longer than fitting these."""
    dead = np.flatnonzero(failed)
    alive = np.flatnonzero(~failed)
    lower = upper = time[dead]
    cautions = []
    if lower.min(initial=1) == 0:
        upper = np.where(lower == 0, resolution(time) / 2, lower)
        cautions.append(Caution("age-zero", "A failure at age 0 counts as one within the first half step of age."))
    claims = Claims.of(taken(count, dead), lower=lower, upper=upper)
    age = time[alive]
    survivors = Survivors.of(taken(count, alive), age=age, age_at_cut_off=age, cover=np.inf)
    return FirstFailures(claims, survivors, cautions=tuple(cautions))


def fleet_from_lives(lives: FirstFailures) -> Fleet:
    """For what `lives_from_arrays` gives."""
    claims = lives.claims
    survivors = lives.survivors
    cohorts = Cohorts.of(
        np.append(claims.count, survivors.count),
        age_at_cut_off=np.append(claims.lower, survivors.age),
        cover=np.inf,
        failed_at=np.append(claims.upper, np.full(len(survivors), np.nan)),
    )
    fleet = _fleet_of_lives(cohorts, None, replace(claims, unit=np.arange(len(claims))))
    return replace(fleet, age_unit=lives.age_unit, cautions=lives.cautions)


def _fleet_of_lives(cohorts: Cohorts, records: Indices | None, claims: Claims) -> Fleet:
    """Each row is a cohort of its own, since sorting the ages would cost more than fitting them."""
    places = np.arange(len(cohorts))
    units = Units.of(cohorts.count, cohort=places, record=places if records is None else records)
    return Fleet(cohorts, units, claims, fails_once=True, tells_units_apart=True)


def _all_failed(tables: Sequence[Table]) -> list[Caution]:
    cautions = []
    for table in tables:
        if {"state", "survivors"} & set(table.roles) or {"start", "end"} <= set(table.roles):
            continue
        message = f"{table.name} has no column that marks survivors, so every row counts as a failure."
        if unread := [f"“{table.headers[index]}”" for index in table.free_columns]:
            message += f" If {listed(unread)} does, give it the role “Failed or not” (--column state=HEADER)."
        cautions.append(Caution("all-failed", message))
    return cautions


def _unit(tables: Sequence[Table]) -> str | None:
    named = {table.unit_of("age" if "age" in table.roles else "end") for table in tables}
    units = sorted(unit for unit in named if unit)
    if len(units) > 1:
        raise InputError(f"The life tables are in different units: {' and '.join(units)}.")
    return units[0] if units else None


def _ends(rows: Records) -> tuple[Records, Array, Array]:
    """Each row that has an age, as (lower, upper]: equal for an exact failure, with no upper end for a survivor."""
    state = rows.states()
    start = rows.values("start")
    end = np.where(np.isnan(rows.values("end")), rows.values("age"), rows.values("end"))
    stated = rows.from_tables(lambda table: "state" in table.roles)
    paired = rows.from_tables(lambda table: "start" in table.roles)
    rows = rows.without("empty", np.isnan(start) & ~np.isfinite(end), rows.header("age") or rows.header("end"))
    rows = rows.without("empty", stated & np.isnan(state), rows.header("state"))
    open_ended = ~np.isfinite(end)
    survived = (state == SURVIVED) | (open_ended & ~stated)
    # With a state beside it an empty start is an exact failure (Weibull++); alone it is an open end (Minitab).
    before = (state == FAILED_BEFORE) | (np.isnan(start) & paired & ~stated)
    lower = np.where(before, -np.inf, np.where(np.isnan(start), end, start))
    lower = np.where(survived & ~open_ended, end, lower)
    return rows, lower, np.where(survived, np.inf, np.where(open_ended, start, end))
