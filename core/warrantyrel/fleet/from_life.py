"""A fleet from life tables: ages of failures and survivors, exact or as intervals."""

import math
from collections.abc import Sequence

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.fleet import Claims, Entries, Fleet, Survivors
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.records import Records, Source
from warrantyrel.fleet.selection import passes, select
from warrantyrel.life.data import resolution
from warrantyrel.tables.roles import unit_in
from warrantyrel.tables.states import FAILED, FAILED_BEFORE, SURVIVED
from warrantyrel.tables.table import Table


def fleet_from_life(tables: Sequence[Table], options: FleetOptions, ledger: Ledger) -> Fleet:
    for table in tables:
        if not {"age", "end"} & set(table.roles):
            raise InputError(f"{table.name}: a life table needs a column of ages (--column time=HEADER).")
    if options.as_of:
        raise InputError("A life table has no dates, so it cannot be cut off at one (--as-of).")
    unit = options.named_age_unit or _unit(tables) or options.usage_unit or "time units"
    warranty = options.span.in_unit(unit) if options.span else math.inf
    rows = Records([(Source(table, ledger), slice(None)) for table in tables], ledger)
    count = rows.count
    rows.screen_cells(["age", "start", "end", "state", "entry", "survivors"], ["cost"])
    lower, upper = _ends(rows)
    entry = np.nan_to_num(rows.values("entry"))
    rows.drop("negative-age", ((lower < 0) & (lower > -np.inf)) | (upper < 0) | (entry < 0))
    rows.drop("ends-before-start", upper < lower)
    rows.drop("before-entry", (entry > 0) & np.where(np.isinf(upper), lower < entry, upper <= entry))
    lower = np.where(entry > 0, np.maximum(lower, entry), lower)

    selection = select(rows, rows, np.isfinite(upper), options)
    rows.drop("filtered", selection.stratum < 0)
    # A failure of a kind that is filtered out, or after the warranty, shows only that its unit lasted so long.
    failed = np.isfinite(upper)
    for rule in selection.on_claims:
        failed &= passes(rows, rule)
    rows.note("filtered", np.isfinite(upper) & ~failed)
    late = failed & ((lower > warranty) | ((lower == warranty) & (upper > lower)))
    ledger.set_aside("after-warranty", rows.ids[late & rows.live])
    failed &= ~late
    zero = failed & rows.live & (upper == 0)
    if zero.any():
        rows.note("age-zero", zero)
        upper = np.where(zero, resolution(np.concatenate([lower[rows.live], upper[rows.live]])) / 2, upper)

    live = rows.live & (count > 0)
    group = selection.stratum
    code, codes = rows.failure_codes(live & failed)
    claims = Claims.of(
        count, group=group, lower=lower, upper=np.minimum(upper, warranty), code=code, cost=rows.values("cost")
    )
    watched = np.maximum(np.minimum(lower, warranty), entry)
    survivors = Survivors.of(count, group=group, age=watched, age_at_cut_off=np.maximum(lower, entry), cover=warranty)
    # A table may count its survivors at each age in a column of their own, beside that of its failures.
    running = np.nan_to_num(rows.values("survivors"))
    age_at_cut_off = np.where(np.isfinite(upper), upper, lower)
    beside = Survivors.of(
        running, group=group, age=np.minimum(age_at_cut_off, warranty), age_at_cut_off=age_at_cut_off, cover=warranty
    )
    notes = [
        Caution(
            "all-failed",
            f"{table.name} has no column that marks survivors, so every row counts as a failure.",
        )
        for table in tables
        if not {"state", "survivors"} & set(table.roles) and not {"start", "end"} <= set(table.roles)
    ]
    return Fleet(
        claims.where(np.flatnonzero(live & failed)),
        Survivors.joined([survivors.where(np.flatnonzero(live & ~failed)), beside.where(rows.live & (running > 0))]),
        Entries.of(count + running, group=group, age=entry).where(np.flatnonzero(rows.live & (entry > 0))),
        codes=codes,
        groups=selection.groups,
        age_unit=unit,
        warranty=warranty,
        asks=frozenset({"age_unit"}),
        cautions=tuple(notes),
    )


def _unit(tables: Sequence[Table]) -> str | None:
    named = {unit_in(table.header("age" if "age" in table.roles else "end")) for table in tables}
    units = sorted(unit for unit in named if unit)
    if len(units) > 1:
        raise InputError(f"The life tables are in different units: {' and '.join(units)}.")
    return units[0] if units else None


def states_of(rows: Records) -> Array:
    """Each row's state. A blank is the opposite of the one state that a column marks, if it marks only one."""
    state = rows.values("state")
    marked = np.unique(state[~np.isnan(state)] != SURVIVED)
    if len(marked) == 1:
        blank = np.isnan(state) & rows.from_tables(lambda table: "state" in table.roles)
        return np.where(blank, SURVIVED if marked[0] else FAILED, state)
    return state


def _ends(rows: Records) -> tuple[Array, Array]:
    """Each row as (lower, upper]: equal for an exact failure, with no upper end for a survivor."""
    state = states_of(rows)
    start = rows.values("start")
    end = np.where(np.isnan(rows.values("end")), rows.values("age"), rows.values("end"))
    stated = rows.from_tables(lambda table: "state" in table.roles)
    paired = rows.from_tables(lambda table: "start" in table.roles)
    rows.drop("empty", np.isnan(start) & ~np.isfinite(end), rows.header("age") or rows.header("end"))
    rows.drop("empty", stated & np.isnan(state), rows.header("state"))
    open_ended = ~np.isfinite(end)
    survived = (state == SURVIVED) | (open_ended & ~stated)
    # With a state beside it an empty start is an exact failure (Weibull++); alone it is an open end (Minitab).
    before = (state == FAILED_BEFORE) | (np.isnan(start) & paired & ~stated)
    lower = np.where(before, -np.inf, np.where(np.isnan(start), end, start))
    lower = np.where(survived & ~open_ended, end, lower)
    return lower, np.where(survived, np.inf, np.where(open_ended, start, end))
