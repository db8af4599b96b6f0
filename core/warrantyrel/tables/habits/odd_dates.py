"""Dates in two columns, dates whose day and month a spreadsheet exchanged, and calendar years given as ages."""

import re
from dataclasses import replace

from warrantyrel.tables.dates import month_named
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Question, Table
from warrantyrel.tables.vocabulary import without

_CONVERTED = re.compile(r"(\d{4})-(\d\d)-(\d\d)(.*)")
_LEFT_AS_TEXT = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}\b.*")
# So many real dates all fall in the first twelve days of their months about once in 1,700 times.
_FEWEST_CONVERTED = 8

_YEAR = r"(19|20)\d\d"


def join_year_and_month(table: Table) -> Table:
    """The headers differ only in those words. The date takes the month's column, whose header then gives its role."""
    years, months, days = (_columns(table, part) for part in ("year", "month", "day"))
    joined = []
    for event, month in months.items():
        # A month's number is no date without its year, which then stands beside it under some other header.
        beside = [at for at in (month - 1, month + 1) if 0 <= at < len(table.headers) and at not in years.values()]
        year = next((at for at in ([years[event]] if event in years else beside) if _holds(table, at, _YEAR)), None)
        if year is not None and all(map(_month, table.cells(month).sample())):
            parts = [year, month]
            parts += [days[event]] if event in days and _holds(table, days[event], r"[0-3]?\d") else []
            table = table.rewriting(month, Cells.joined([table.records().cells(at) for at in parts], _date))
            joined.append(" with ".join(f"“{table.headers[at]}”" for at in parts))
    for event, week in _columns(table, "week").items():
        if event in years and _holds(table, years[event], _YEAR) and _holds(table, week, r"[0-5]?\d"):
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


def swap_dates_back(table: Table) -> Table:
    records = table.records()
    columns = [index for role, index in table.roles.items() if ROLES[role].holds == "date"]
    texts = {text for index in columns for text in records.cells(index).sample(2000)}
    converted_days = [int(match[3]) for match in map(_CONVERTED.fullmatch, texts) if match]
    text_days = [max(int(match[1]), int(match[2])) for match in map(_LEFT_AS_TEXT.fullmatch, texts) if match]
    if len(converted_days) < _FEWEST_CONVERTED or len(set(converted_days)) == 1 or not text_days:
        return table
    if max(converted_days) > 12 or min(text_days) <= 12:
        return table
    for index in columns:
        table = table.rewriting(index, Cells.joined([records.cells(index)], _swapped))
    note = (
        "A spreadsheet of the other date order has converted the dates with a day up to 12, and swapped their day "
        "and month. They are swapped back."
    )
    return table.having("swapped-dates", note)


def _swapped(text: str) -> str:
    match = _CONVERTED.fullmatch(text)
    return f"{match[1]}-{match[3]}-{match[2]}{match[4]}" if match and int(match[3]) <= 12 else text


def question_calendar_years(table: Table) -> Table:
    if table.kind != "life" or "age" not in table.roles or table.unit_of("age") not in (None, "years"):
        return table
    years = table.records().cells(table.roles["age"]).sample()
    if len(set(years)) < 3 or not all(re.fullmatch(r"19[5-9]\d|20[0-4]\d", text) for text in years):
        return table
    message = (
        f"{table.name}: “{table.header('age')}” runs from {min(years)} to {max(years)}, which look like calendar "
        "years and not ages. Give each row's age, or its dates of sale and failure. If they are ages, have them read "
        "as written (--as-written calendar-years)."
    )
    table = table.having("calendar-years", "The ages look like calendar years.")
    return replace(table, questions=(*table.questions, Question("as_written", message)))
