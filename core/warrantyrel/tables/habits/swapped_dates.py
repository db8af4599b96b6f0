"""Dates that a spreadsheet of the other date order has half converted.

It turns 03/04/2024 into a date with day and month exchanged, and leaves 23/04/2024 as text.
"""

import re

from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table

_CONVERTED = re.compile(r"(\d{4})-(\d\d)-(\d\d)(.*)")
_LEFT_AS_TEXT = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}\b.*")
# So many real dates all fall in the first twelve days of their months about once in 1,700 times.
_FEWEST_CONVERTED = 8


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
