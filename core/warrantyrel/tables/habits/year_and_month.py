"""A date that is spread over a column of years, and one of weeks, or one of months and perhaps one of days."""

import re

from warrantyrel.tables.dates import month_named
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import without


def join_year_and_month(table: Table) -> Table:
    """The headers differ only in those words. The date takes the month's column, whose header then gives its role."""
    years = _columns(table, "year")
    days = _columns(table, "day")
    joined = []
    for event, month in _columns(table, "month").items():
        if event not in years:
            continue
        if _holds(table, years[event], r"(19|20)\d\d") and all(map(_month, table.cells(month).sample())):
            parts = [years[event], month]
            parts += [days[event]] if event in days and _holds(table, days[event], r"[0-3]?\d") else []
            table = table.rewriting(month, Cells.joined([table.records().cells(at) for at in parts], _date))
            joined.append(" with ".join(f"“{table.headers[at]}”" for at in parts))
    for event, week in _columns(table, "week").items():
        if event in years and _holds(table, years[event], r"(19|20)\d\d") and _holds(table, week, r"[0-5]?\d"):
            parts = [years[event], week]
            table = table.rewriting(week, Cells.joined([table.records().cells(at) for at in parts], _week))
            joined.append(" with ".join(f"“{table.headers[at]}”" for at in parts))
    return table.having("year-and-month", f"A date is made of {', and of '.join(joined)}.") if joined else table


def _columns(table: Table, part: str) -> dict[str, int]:
    """By the rest of their headers."""
    return {rest: index for index, header in enumerate(table.headers) if (rest := without(header, part)) is not None}


def _holds(table: Table, index: int, pattern: str) -> bool:
    sample = table.records().cells(index).sample()
    return sum(bool(re.fullmatch(pattern, text)) for text in sample) >= max(len(sample) / 2, len(sample) - 1, 1)


def _month(text: str) -> int | None:
    return int(text) if re.fullmatch(r"0?[1-9]|1[0-2]", text) else month_named(text.rstrip("."))


def _week(year: str, week: str) -> str:
    return f"{year}-W{week}" if year or week else ""


def _date(year: str, month: str, day: str = "") -> str:
    """What is not a date stays unreadable, and so is accounted for."""
    return "-".join(filter(None, [year, str(_month(month) or month), day]))
