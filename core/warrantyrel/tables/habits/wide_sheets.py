"""Sheets with periods across the top, such as pivot tables, that must be laid out afresh."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.tables.dates import DAYS_IN, MONTHS_IN, iso, month_named, month_of, month_start
from warrantyrel.tables.nevada import read_chart
from warrantyrel.tables.nevada_layout import find_parts, is_margin
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.periods import Periods, names_a_period, read_periods
from warrantyrel.tables.sheet import BLANKS, Sheet, columns_of
from warrantyrel.tables.table import Choices, Table

_MOST_ROWS = 5000
_FEWEST_COLUMNS = 3
_YEAR = re.compile(r"(19|20)\d\d")
_NUMBERED = re.compile(r"(?i)q?0?(1[0-2]|[1-9])")
_QUARTERS = 4
_FEWEST_PERIODS = 3
_TOP_ROWS = 8
_OF_CLAIMS = re.compile(r"(?i)claim|return|fail|defect|rma\b")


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


def _month(text: str) -> int | None:
    return month_named(text.rstrip("."))


def _may_be_wide(sheet: Sheet) -> bool:
    return len(sheet.columns) >= _FEWEST_PERIODS and len(sheet) <= _MOST_ROWS


def with_one_header_row(sheet: Sheet) -> Sheet | None:
    """Where years stand above the names of months, each year holding until the next, the two become one heading."""
    if not _may_be_wide(sheet):
        return None
    for row in range(min(len(sheet) - 1, _TOP_ROWS)):
        years = sheet.row(row)
        heads = sheet.row(row + 1)
        months = [at for at, head in enumerate(heads) if _month(head)]
        numbered = _numbered_within_years(years, heads)
        months = months if len(months) >= _FEWEST_PERIODS else list(numbered)
        if len(months) < _FEWEST_PERIODS or not _YEAR.fullmatch(years[months[0]]):
            continue
        form = "{}-Q{}" if numbered and max(numbered.values()) <= _QUARTERS else "{}-{:02d}"
        year = ""
        for at in months:
            year = years[at] if _YEAR.fullmatch(years[at]) else year
            heads[at] = form.format(year, numbered.get(at) or _month(heads[at]))
        grid = sheet.grid()
        grid[row : row + 2] = [[], [head or above for head, above in zip(heads, years, strict=True)]]
        return replace(sheet, columns=columns_of(_with_lots_dated(grid, row + 2, form) if numbered else grid))
    return None


def _numbered_within_years(years: list[str], heads: list[str]) -> dict[int, int]:
    """Quarters or months by their numbers, which count up and begin again under each new year."""
    numbers = {at: int(match[1]) for at, head in enumerate(heads) if (match := _NUMBERED.fullmatch(head))}
    pairs = list(pairwise(numbers))
    restarts = [later for earlier, later in pairs if numbers[later] != numbers[earlier] + 1]
    return numbers if restarts and all(numbers[at] == 1 and _YEAR.fullmatch(years[at]) for at in restarts) else {}


def _with_lots_dated(grid: list[list[str]], top: int, form: str) -> list[list[str]]:
    """Where each lot has its year, which may be written only once, and then its number within that year."""
    if len(grid) <= top or not (_YEAR.fullmatch(grid[top][0]) and _NUMBERED.fullmatch(grid[top][1])):
        return grid
    year = ""
    for cells in grid[top:]:
        year = cells[0] or year
        if match := _NUMBERED.fullmatch(cells[1]):
            cells[:2] = [form.format(year, int(match[1])), ""]
    grid[top - 1][:2] = ["Lot", ""]
    return grid


def with_one_quantity(sheet: Sheet) -> Sheet | None:
    """A pivot table of two measures has the periods twice. Under one of the two, each lot repeats its quantity."""
    if not _may_be_wide(sheet):
        return None
    for row in range(1, min(len(sheet) - 1, _TOP_ROWS)):
        heads = sheet.row(row)
        width = heads[2:].index(heads[1]) + 1 if heads[1] and heads[1] in heads[2:] else 0
        if width < _FEWEST_PERIODS or heads[1 : 1 + width] != heads[1 + width : 1 + 2 * width]:
            continue
        lots = [cells for cells in sheet.grid()[row + 1 :] if not is_margin(cells[0])]
        blocks = slice(1, 1 + width), slice(1 + width, 1 + 2 * width)
        for sold, returned in (blocks, blocks[::-1]):
            if all(len(set(cells[sold]) - {""}) <= 1 for cells in lots):
                body = [[cells[0], max(cells[sold]), *cells[returned]] for cells in lots]
                return replace(sheet, columns=columns_of([*[[]] * row, ["Lot", "Sold", *heads[returned]], *body]))
    return None


def _period_heads(grid: list[list[str]]) -> tuple[int, list[int]] | None:
    """The first row whose cells are mostly periods, and the columns of those."""
    for row, heads in enumerate(grid[:_TOP_ROWS]):
        periods = [at for at, head in enumerate(heads) if not head.isdigit() and names_a_period(head)]
        if len(periods) >= max(_FEWEST_PERIODS, sum(map(bool, heads)) / 2):
            return row, periods
    return None


def is_pivot(sheet: Sheet) -> bool:
    """Whether periods run both across it and down it."""
    found = _may_be_wide(sheet) and _period_heads(sheet.grid())
    if not found:
        return False
    lots = [text for text in sheet.columns[0].texts()[found[0] + 1 :] if text and not is_margin(text)]
    return read_periods(lots, None) is not None


def _with_months_across(sheet: Sheet) -> Sheet:
    """A grid with the months down and the years across is turned over."""
    if not _may_be_wide(sheet) or len(sheet) <= _FEWEST_PERIODS:
        return sheet
    years = [head for head in sheet.row(0)[1:] if not is_margin(head)]
    if not years or not all(map(_YEAR.fullmatch, years)):
        return sheet
    if not all(_month(text) or is_margin(text) for text in sheet.columns[0].texts()[1:]):
        return sheet
    return replace(sheet, columns=columns_of([column.texts() for column in sheet.columns]))


def sales_as_a_list(sheet: Sheet) -> Sheet | None:
    """With a row for each cell, if it has months across and a row for each model or each year."""
    sheet = _with_months_across(sheet)
    found = _may_be_wide(sheet) and _period_heads([sheet.row(row) for row in range(min(len(sheet), _TOP_ROWS))])
    if not found:
        return None
    top, periods = found
    grid = sheet.grid()
    heads = grid[top]
    labels = list(range(periods[0]))
    lines = [row for row in grid[top + 1 :] if any(row[at] for at in periods)]
    lines = [row for row in lines if not any(is_margin(row[at]) for at in labels)] or lines
    cells = [row[at] for row in lines for at in periods if row[at].lower() not in BLANKS]
    wording = " ".join(text for row in grid for text in row if not is_number(text))
    if not cells or not all(map(is_number, cells)) or _OF_CLAIMS.search(wording):
        return None
    year = next((at for at in labels if all(_YEAR.fullmatch(row[at]) for row in lines)), None)
    dates = read_periods([heads[at] for at in periods], None)
    if all(_month(heads[at]) for at in periods) and year is not None:
        labels.remove(year)
        months = [[f"{row[year]}-{_month(heads[at]):02d}" for at in periods] for row in lines]
    elif dates and not dates.doubt and dates.start.min() > 0 and not _has_lots_down(sheet, lines, labels):
        length = len("2024-01") if dates.unit == "months" else None
        months = [[iso(day)[:length] for day in dates.start]] * len(lines)
    else:
        return None
    listed = [[*(heads[at] or "Row" for at in labels), "Sale date", "Units sold"]]
    for row, of_row in zip(lines, months, strict=True):
        filled = [(month, row[at]) for month, at in zip(of_row, periods, strict=True) if row[at].lower() not in BLANKS]
        listed += [[*(row[at] for at in labels), month, count] for month, count in filled]
    return replace(sheet, columns=columns_of(listed))


def _has_lots_down(sheet: Sheet, lines: list[list[str]], labels: list[int]) -> bool:
    """Such a sheet is a Nevada chart, or a pivot table of returns."""
    dated = any(read_periods([row[at] for row in lines], None) for at in labels)
    parts = find_parts(sheet, {})
    return dated or (parts is not None and parts.named and len(lines) > 1)
