"""A fleet from Nevada charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.account import Account, Mark
from warrantyrel.fleet.fleet import SOLD, SOLD_LATER, Claims, Cohorts, Fleet, Units
from warrantyrel.fleet.options import FleetOptions, last_day
from warrantyrel.fleet.reading.calendar import PeriodAges
from warrantyrel.tables.dates import DAYS_IN, MONTHS_IN, iso, month_of, month_start
from warrantyrel.tables.table import NevadaChart, Table


@dataclass(frozen=True)
class _Lots:
    """One chart's lots, each a cohort, and their returns, whose `unit` is the lot's place among these."""

    names: list[str]
    cohorts: Cohorts
    claims: Claims
    marks: list[Mark]


def fleet_from_charts(tables: Sequence[Table], options: FleetOptions, account: Account) -> Fleet:
    charts = [(table, table.chart) for table in tables if table.chart]
    units = {chart.period for _, chart in charts} - {"periods"}
    length = charts[0][1].length
    if len(units) > 1 or any(chart.length != length for _, chart in charts):
        raise InputError("The Nevada charts count periods of different lengths, and cannot be combined.").with_cure(
            "Keep only the newest table", "inputs"
        )
    unit = units.pop() if units else options.named_age_unit or "periods"
    first = 0 if any(chart.returns[:, 0].any() for _, chart in charts) else 1
    ages = PeriodAges(options.nevada or ("spread" if first == 0 else "interval"), first, length)
    warranty = options.span.in_unit(unit) if options.span else math.inf
    cut_off, cautions = _cut_off(charts, options.as_of)
    parts = [_lots(table, chart, ages, warranty, cut_off, bool(options.as_of), account) for table, chart in charts]
    cohorts = Cohorts.joined([part.cohorts for part in parts])
    starts = np.cumsum([0, *(len(part.cohorts) for part in parts)])
    claims = [replace(part.claims, unit=part.claims.unit + start) for part, start in zip(parts, starts, strict=False)]
    return Fleet(
        cohorts,
        Units.of(cohorts.count, cohort=np.arange(len(cohorts))),
        Claims.joined(claims),
        lot_names=tuple(name for part in parts for name in part.names),
        account=account.with_marks("screening", (mark for part in parts for mark in part.marks)),
        age_unit=unit,
        warranty=warranty,
        cut_off=float(cut_off) if math.isfinite(cut_off) else None,
        period=length,
        reading=ages.reading,
        asks=frozenset({"nevada"} | ({"age_unit"} if charts[0][1].period == "periods" else set())),
        notes=(ages.note(unit.removesuffix("s") if length == 1 else "period"),),
        cautions=cautions,
    )


def _cut_off(charts: Sequence[tuple[Table, NevadaChart]], as_of: str | None) -> tuple[float, tuple[Caution, ...]]:
    """The end of the charts' last period, or of the last that is complete by `as_of`; NaN with no dates."""
    # A lot that has not been followed at all may be one that is only planned.
    followed = [
        _start_of(chart, chart.age[:, None] + 1.0 + chart.spare * bool(as_of))[chart.age >= min(chart.age.max(), 1)]
        for _, chart in charts
    ]
    end = float(np.concatenate(followed).max() - 1)
    if not as_of:
        return end, ()
    given = last_day(as_of, "The cut-off")
    whole = []
    for table, chart in charts:
        ends = _start_of(chart, np.arange(_periods_of(chart) + 1.0)) - 1
        if np.isnan(ends).any():
            raise InputError(f"{table.name} has no dates for its lots, so it cannot be cut off at one (--as-of).")
        whole += ends[ends <= min(given, end)].tolist()
    cut_off = max(whole, default=given)
    message = f"The cut-off is taken as {iso(cut_off)}, the end of the chart's last whole period by {iso(given)}."
    return cut_off, (Caution("cut-off-moved", message),) if cut_off != given else ()


def _periods_of(chart: NevadaChart) -> int:
    return max(chart.returns.shape[1], int(chart.age.max()) + 1) + chart.spare


def _start_of(chart: NevadaChart, periods: Array) -> Array:
    """The first day of the period that lies `periods` after each lot's, one row to a lot."""
    if chart.period in MONTHS_IN:
        return month_start(month_of(chart.sold)[:, None] + MONTHS_IN[chart.period] * periods)
    return chart.sold[:, None] + DAYS_IN.get(chart.period, math.nan) * periods


def _lots(
    table: Table,
    chart: NevadaChart,
    ages: PeriodAges,
    warranty: float,
    cut_off: float,
    as_given: bool,
    account: Account,
) -> _Lots:
    ids = account.ids(table)[np.searchsorted(table.rows, chart.rows)]
    a_row_to_a_lot = len(set(chart.rows)) == len(chart.rows)
    sound = chart.returns.sum(axis=1) + chart.on_arrival <= chart.quantity
    if not sound.all() and not a_row_to_a_lot:
        lot = chart.lots[int(np.argmin(sound))]
        raise InputError(f"{table.name}, row {chart.rows[0] + 1}: the lot {lot} has more returns than units.")
    marks = [Mark("more-returns", ids[~sound])]
    watched = chart.watched.astype(float)
    age = chart.age.astype(float)
    if as_given:
        ends = _start_of(chart, np.arange(1.0, _periods_of(chart) + 1)) - 1
        age = np.minimum(age + chart.spare, (ends <= cut_off).sum(axis=1) - 1)
        watched = np.minimum(watched + chart.spare, age)
        # A band that the cut-off would divide cannot be used, so its lot counts only up to the start of it.
        last = np.arange(chart.width.shape[1])
        divided = (last - chart.width < watched[:, None]) & (watched[:, None] < last)
        watched = np.where(divided, last - chart.width, watched[:, None]).min(axis=1)
    arrival = ages.length / 2
    watched_to = np.maximum(ages.watched(watched), arrival * (chart.on_arrival > 0))
    age_at_cut_off = np.maximum(ages.watched(age), watched_to)
    last_seen = np.where(watched_to < age_at_cut_off, watched_to, np.nan)
    future = chart.sold > cut_off
    if future.any():
        marks += [Mark("future-sale", ids[future])] if a_row_to_a_lot else []
        periods_ahead = np.round((chart.sold - cut_off - 1) / DAYS_IN[chart.period]) + 1
        age_at_cut_off = np.where(future, ages.after(-periods_ahead), age_at_cut_off)

    in_service = sound & ~future
    periods = np.broadcast_to(np.arange(chart.returns.shape[1], dtype=float), chart.returns.shape)
    upper = ages.watched(periods)
    lower = np.where(chart.width > 1, ages.watched(periods - chart.width), ages.failed(periods)[0])
    seen = in_service[:, None] & (periods <= watched[:, None])
    covered = np.where(lower == upper, upper <= warranty * (1 + 1e-9), lower < warranty * (1 - 1e-9))
    marks.append(Mark("after-warranty", ids[(chart.returns * (seen & ~covered)).any(axis=1)], set_aside=False))
    marks.append(Mark("after-cut-off", ids[in_service & (chart.returns * ~seen).any(axis=1)], set_aside=False))
    cell = seen & covered & (chart.returns > 0)
    lot_of_cell = np.nonzero(cell)[0]
    claims = Claims.of(
        chart.returns[cell],
        lower=np.minimum(lower, warranty)[cell],
        upper=np.minimum(upper, warranty)[cell],
        sold=chart.sold[lot_of_cell],
        claimed=_start_of(chart, periods)[cell],
        age_at_cut_off=age_at_cut_off[lot_of_cell],
        last_seen=last_seen[lot_of_cell],
        cover=warranty,
        unit=(sound.cumsum() - 1)[lot_of_cell],
    )
    dead = np.flatnonzero(in_service & (chart.on_arrival > 0))
    dead_on_arrival = Claims.of(
        chart.on_arrival[dead],
        lower=0.0,
        upper=arrival,
        sold=chart.sold[dead],
        claimed=chart.sold[dead],
        age_at_cut_off=age_at_cut_off[dead],
        last_seen=last_seen[dead],
        cover=warranty,
        unit=(sound.cumsum() - 1)[dead],
    )
    cohorts = Cohorts.of(
        chart.quantity,
        sold=chart.sold,
        age_at_cut_off=age_at_cut_off,
        last_seen=last_seen,
        cover=warranty,
        standing=np.where(future, SOLD_LATER, SOLD),
        # A chart that starts after a lot's sale says nothing of that lot's earlier returns.
        entry=np.minimum(ages.watched(np.minimum(chart.first_seen - 1, watched)), warranty),
    )
    names = [name for name, is_sound in zip(chart.lots, sound, strict=True) if is_sound]
    return _Lots(names, cohorts.where(sound), Claims.joined([claims, dead_on_arrival]), marks)
