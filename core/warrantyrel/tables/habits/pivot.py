"""A pivot table of returns by lot and period, whose lots' quantities stand in another table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.tables.dates import DAYS_IN, MONTHS_IN, iso, month_named, month_of, month_start
from warrantyrel.tables.nevada import read_chart
from warrantyrel.tables.nevada_layout import is_margin
from warrantyrel.tables.periods import Periods, names_a_period, read_periods
from warrantyrel.tables.sheet import columns_of
from warrantyrel.tables.table import Choices, Table

_MOST_ROWS = 5000
_FEWEST_COLUMNS = 3


def join_pivots(tables: Sequence[Table], choices: Sequence[Choices]) -> list[Table]:
    """The two become one Nevada chart. A lot that the pivot leaves out had no returns."""
    settled = list(tables)
    sales = [at for at, table in enumerate(tables) if table.kind in ("units", "production") and not table.questions]
    if any(table.kind in ("claims", "fleet", "history") and "claim_date" in table.roles for table in tables):
        return settled
    for at, (table, choice) in enumerate(zip(tables, choices, strict=True)):
        others = [other for other in sales if other != at]
        if table.chart or choice.kind not in (None, "nevada") or len(others) != 1 or "pivot" in choice.as_written:
            continue
        quantities = tables[others[0]]
        grid = _with_quantities(table, quantities.records())
        chart = grid and read_chart(replace(table, sheet=replace(table.sheet, columns=columns_of(grid)), roles={}))
        if chart and (chart.chart or chart.questions[0].about != "kind"):
            settled[at] = chart.having("pivot", f"The column “Shipped” comes from {quantities.name}.")
            used = quantities.skipping("chart-quantities", np.ones(len(quantities.record_places), bool))
            settled[others[0]] = replace(used, read_as=replace(used.read_as, kind="ignore"))
            break
    return settled


def _with_quantities(pivot: Table, sales: Table) -> list[list[str]] | None:
    if len(pivot.sheet) > _MOST_ROWS or len(pivot.sheet.columns) < _FEWEST_COLUMNS:
        return None
    if not set(pivot.roles) <= {"in_service_date", "build_date"} and pivot.kind != "ignore":
        return None
    grid = pivot.sheet.grid()
    rows = [at for at, row in enumerate(grid) if not is_margin(row[0]) and names_a_period(row[0])]
    lots = read_periods([grid[at][0] for at in rows], pivot.read_as.dates)
    role = next((role for role in ("in_service_date", "build_date") if role in sales.roles), None)
    if lots is None or role is None or not rows[0] or np.isnan(lots.start).any() or lots.unit not in DAYS_IN:
        return None
    if sum(any(map(str.isdigit, head)) or bool(month_named(head)) for head in grid[rows[0] - 1][1:]) < 2:
        return None
    days = sales.dates_in(sales.roles[role]).values
    count: Array = np.ones(len(days))
    if "count" in sales.roles:
        count = sales.numbers_in(sales.roles["count"]).values
    if np.isnan(days).any() or np.isnan(count).any():
        return None
    starts = _starts_of_lots(days, lots)
    top = rows[0] - 1
    heads = read_periods([head for head in grid[top][1:] if head and not is_margin(head)], pivot.read_as.dates)
    # Lots sold after the pivot's last period have no place in it.
    last = np.fmax.reduce(heads.start) if heads else np.nan
    missing = np.setdiff1d(starts[starts <= np.fmax(last, lots.start.max())], lots.start)
    lines = [*(grid[at][1:] for at in rows), *[[]] * len(missing)]
    labelled = [
        [iso(start), f"{count @ (starts == start):.0f}", *line]
        for start, line in zip([*lots.start, *missing], lines, strict=True)
    ]
    return [*([" ".join(row).strip()] for row in grid[:top]), [grid[top][0], "Shipped", *grid[top][1:]], *labelled]


def _starts_of_lots(days: Array, lots: Periods) -> Array:
    if lots.unit in MONTHS_IN:
        months = month_of(days)
        return month_start(months - (months - month_of(lots.start)[0]) % MONTHS_IN[lots.unit])
    return np.asarray(days - (days - lots.start[0]) % DAYS_IN[lots.unit])
