"""A fleet from Nevada charts."""

import math
from collections.abc import Sequence

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.by_period import PeriodAges
from warrantyrel.fleet.fleet import Claims, Entries, Fleet, Survivors
from warrantyrel.fleet.options import FleetOptions, last_day
from warrantyrel.tables.dates import DAYS_IN, iso, month_of, month_start
from warrantyrel.tables.table import Chart, Table

_MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}


def fleet_from_charts(tables: Sequence[Table], options: FleetOptions, ledger: Ledger) -> Fleet:
    charts = [(table, table.chart) for table in tables if table.chart]
    if options.filters or options.by:
        raise InputError("A Nevada chart has no columns to filter or group by.")
    units = {chart.period for _, chart in charts} - {"periods"}
    length = charts[0][1].length
    if len(units) > 1 or any(chart.length != length for _, chart in charts):
        raise InputError("The Nevada charts count periods of different lengths, and cannot be combined.")
    unit = units.pop() if units else options.named_age_unit or "periods"
    first = 0 if any(chart.returns[:, 0].any() for _, chart in charts) else 1
    ages = PeriodAges(options.nevada or ("spread" if first == 0 else "interval"), first, length)
    warranty = options.span.in_unit(unit) if options.span else math.inf
    cut_off, cautions = _cut_off(charts, options.as_of)
    parts = [_lots(table, chart, ages, warranty, cut_off, bool(options.as_of), ledger) for table, chart in charts]
    return Fleet(
        Claims.joined([part[0] for part in parts]),
        Survivors.joined([part[1] for part in parts]),
        Entries.joined([part[2] for part in parts]),
        later=Survivors.joined([part[3] for part in parts]),
        age_unit=unit,
        warranty=warranty,
        cut_off=float(cut_off) if math.isfinite(cut_off) else None,
        period=length,
        reading=ages.reading,
        asks=frozenset({"nevada"} | ({"age_unit"} if charts[0][1].period == "periods" else set())),
        notes=(ages.note(unit.removesuffix("s") if length == 1 else "period"),),
        cautions=cautions,
    )


def _cut_off(charts: Sequence[tuple[Table, Chart]], as_of: str | None) -> tuple[float, tuple[Caution, ...]]:
    """The end of the charts' last period, or of the last that is complete by `as_of`; NaN with no dates."""
    # A lot that has not been followed at all may be one that is only planned.
    followed = [
        _start_of(chart, chart.watched[:, None] + 1.0 + chart.spare * bool(as_of))[
            chart.watched >= min(chart.watched.max(), 1)
        ]
        for _, chart in charts
    ]
    end = float(np.concatenate(followed).max() - 1)
    if not as_of:
        return end, ()
    given = last_day(as_of, "The cut-off")
    whole = []
    for table, chart in charts:
        ends = _start_of(chart, np.arange(chart.returns.shape[1] + chart.spare + 1.0)) - 1
        if np.isnan(ends).any():
            raise InputError(f"{table.name} has no dates for its lots, so it cannot be cut off at one (--as-of).")
        whole += ends[ends <= min(given, end)].tolist()
    cut_off = max(whole, default=given)
    message = f"The cut-off is taken as {iso(cut_off)}, the end of the chart's last whole period by {iso(given)}."
    return cut_off, (Caution("cut-off-moved", message),) if cut_off != given else ()


def _start_of(chart: Chart, periods: Array) -> Array:
    """The first day of the period that lies `periods` after each lot's, one row to a lot."""
    if chart.period in _MONTHS_IN:
        return month_start(month_of(chart.sold)[:, None] + _MONTHS_IN[chart.period] * periods)
    return chart.sold[:, None] + DAYS_IN.get(chart.period, math.nan) * periods


def _lots(
    table: Table, chart: Chart, ages: PeriodAges, warranty: float, cut_off: float, as_given: bool, ledger: Ledger
) -> tuple[Claims, Survivors, Entries, Survivors]:
    """The last are the lots sold after the cut-off."""
    ids = ledger.ids(table)[np.searchsorted(table.rows, chart.rows)]
    periods = np.broadcast_to(np.arange(chart.returns.shape[1], dtype=float), chart.returns.shape)
    watched = chart.watched.astype(float)
    live = chart.returns.sum(axis=1) <= chart.quantity
    if not live.all() and len(set(chart.rows)) < len(chart.rows):
        lot = chart.lots[int(np.argmin(live))]
        raise InputError(f"{table.name}, row {chart.rows[0] + 1}: the lot {lot} has more returns than units.")
    ledger.set_aside("more-returns", ids[~live])
    later = Survivors.of(np.empty(0))
    if as_given:
        ends = _start_of(chart, np.arange(1.0, chart.returns.shape[1] + chart.spare + 1)) - 1
        watched = np.minimum(watched + chart.spare, (ends <= cut_off).sum(axis=1) - 1)
    if (future := chart.sold > cut_off).any():
        if len(set(chart.rows)) == len(chart.rows):
            ledger.set_aside("future-sale", ids[future])
        ahead = np.round((chart.sold - cut_off - 1) / DAYS_IN[chart.period]) + 1
        later = Survivors.of(
            chart.quantity, age=0.0, sold=chart.sold, age_at_cut_off=ages.after(-ahead), cover=warranty
        )
        later = later.where(live & future)
        live = live & ~future
    lower, upper = ages.failed(periods)
    seen = live[:, None] & (periods <= watched[:, None])
    covered = upper <= warranty * (1 + 1e-9) if ages.reading == "exact" else lower < warranty * (1 - 1e-9)
    returns = np.where(seen & covered, chart.returns, 0)
    ledger.note("after-warranty", ids[(chart.returns * (seen & ~covered)).any(axis=1)])
    ledger.note("after-cut-off", ids[live & (chart.returns * ~seen).any(axis=1)])
    cell = returns > 0
    age_at_cut_off = ages.watched(watched)
    claims = Claims.of(
        returns[cell],
        lower=np.minimum(lower, warranty)[cell],
        upper=np.minimum(upper, warranty)[cell],
        sold=np.broadcast_to(chart.sold[:, None], cell.shape)[cell],
        claimed=_start_of(chart, periods)[cell],
        age_at_cut_off=np.broadcast_to(age_at_cut_off[:, None], cell.shape)[cell],
        cover=warranty,
    )
    survivors = Survivors.of(
        chart.quantity - returns.sum(axis=1),
        age=np.minimum(age_at_cut_off, warranty),
        sold=chart.sold,
        age_at_cut_off=age_at_cut_off,
        cover=warranty,
    )
    # A chart that starts after a lot's sale says nothing of that lot's earlier returns.
    entered = np.minimum(ages.watched(np.minimum(chart.first_seen - 1, watched)), warranty)
    entries = Entries.of(chart.quantity, age=entered, sold=chart.sold, age_at_cut_off=age_at_cut_off)
    return claims, survivors.where(live & (survivors.count > 0)), entries.where(live & (entries.age > 0)), later
