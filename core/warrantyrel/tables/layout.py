"""Where a sheet's header is, and which of the rows below it are records."""

import re
from collections import Counter

import numpy as np

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.roles import roles_named
from warrantyrel.tables.sheet import Cells, Sheet, column_letter

TOTAL = re.compile(r"(?i)((grand|sub|overall)[ -]?)?(totals?|sum|summe|gesamt)\b.{0,30}|.{1,30} total")

_TOP_ROWS = 60
_FEW_VALUES = 20_000


def find_header_row(sheet: Sheet) -> int:
    """The row, from 1, that names most roles, or else the first full one; 0 if that row is already data."""
    top = [[cell for cell in sheet.row(row) if cell] for row in range(min(len(sheet), _TOP_ROWS))]
    widest = max(map(len, top))
    if widest == 0:
        filled = np.flatnonzero(filled_rows(sheet))
        return int(filled[0]) + 1
    first_full = next(row for row, cells in enumerate(top) if len(cells) >= min(widest, max(2, 0.6 * widest)))
    named = [0 if any(map(_is_value, cells)) else roles_named(cells) for cells in top]
    best = int(np.argmax(named))
    if named[best] >= 2 or (named[best] and not any(map(_is_value, top[first_full]))):
        return best + 1
    values = sum(map(_is_value, top[first_full]))
    return 0 if values and not roles_named(top[first_full][:1]) else first_full + 1


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def headers_at(sheet: Sheet, header_row: int) -> tuple[str, ...]:
    """Each distinct and on one line. A column with no header goes by its letter."""
    texts = sheet.row(header_row - 1) if header_row else [""] * len(sheet.columns)
    seen: Counter[str] = Counter()
    headers = []
    for index, text in enumerate(texts):
        header = " ".join(text.split()) or f"Column {column_letter(index)}"
        seen[header] += 1
        headers.append(header if seen[header] == 1 else f"{header} ({seen[header]})")
    return tuple(headers)


def filled_rows(sheet: Sheet) -> Mask:
    filled = np.zeros(len(sheet), bool)
    for column in sheet.columns:
        filled |= column.filled()
        if filled.all():
            break
    return filled


def non_records(sheet: Sheet, header_row: int, rows: Indices, checked: list[int]) -> dict[str, Indices]:
    """Positions in `rows` of totals, repeats of the header and rows with surplus cells.

    Only the first column and the `checked` ones, which hold dates, numbers and serials, can mark a total:
    "Total failure" is a failure mode.
    """
    found = {}
    totals = np.zeros(len(sheet), bool)
    leftmost = next(index for index, column in enumerate(sheet.columns) if np.any(column.values != ""))
    for index in {leftmost, *checked}:
        exact = index not in checked
        totals[_rows_where(sheet.columns[index], r"(?i)(grand )?totals?:?" if exact else TOTAL.pattern)] = True
    found["totals"] = np.flatnonzero(totals[rows]) if totals.any() else rows[:0]
    if header_row and checked:
        header = sheet.row(header_row - 1)
        column = min(checked, key=lambda index: len(sheet.columns[index].values))
        again = _rows_where(sheet.columns[column], re.escape(header[column]))
        repeats = [row for row in again[again >= header_row][:10_000].tolist() if sheet.row(row) == header]
        found["header"] = np.searchsorted(rows, repeats)
        named = max((index for index, text in enumerate(header) if text), default=len(header))
        if sheet.delimiter and named + 1 < len(header):
            surplus = np.any([column.filled() for column in sheet.columns[named + 1 :]], axis=0)
            found["surplus"] = np.flatnonzero(surplus[rows])
    return {reason: positions for reason, positions in found.items() if len(positions)}


def _rows_where(cells: Cells, pattern: str) -> Indices:
    """The rows that match, of which a column of distinct values is searched only near its end."""
    start = max(len(cells.values) - 200, 0) if len(cells.values) > _FEW_VALUES else 0
    match = re.compile(pattern).fullmatch
    hits = [index for index, text in enumerate(cells.values[start:].tolist(), start) if match(text)]
    return np.flatnonzero(np.isin(cells.codes, hits)) if hits else np.empty(0, np.intp)
