"""Where a Nevada chart's lots, quantities and periods lie on its sheet, whichever way round it is."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.tables.layout import TOTAL
from warrantyrel.tables.numbers import decimal_mark, is_number, to_number
from warrantyrel.tables.periods import read_periods
from warrantyrel.tables.roles import plain
from warrantyrel.tables.sheet import BLANKS, Cells, Sheet, column_letter

_MOST_CELLS = 2_000_000
_QUANTITY = re.compile(
    r"((total|units?|qty|quantity|number|no|lot) )*"
    r"(ship|shipped|shipments?|sold|sales|qty|quantity|units|size|volume|count|n|in service|built|produced)"
    r"( (qty|quantity|units|volume))?"
)
_MARGIN = re.compile(r"(?i)%|\b(rate|percent|cumulative|surviv\w+|remaining)\b")

Grid = NDArray[Any]


@dataclass(frozen=True)
class View:
    """The sheet with its lots running down. `rows` and `columns` give each line's place in the sheet."""

    cells: Grid
    rows: Indices
    columns: Indices
    transposed: bool

    def flipped(self) -> "View":
        return View(self.cells.T, self.columns, self.rows, not self.transposed)

    def place(self, row: int, column: int) -> str:
        at = (self.columns[column], self.rows[row]) if self.transposed else (self.rows[row], self.columns[column])
        return f"row {at[0] + 1}, column {column_letter(int(at[1]))}"


@dataclass(frozen=True)
class Parts:
    """Lines of a view: the header row if there is one, the lots' rows, and the columns by what they hold."""

    view: View
    header: int | None
    lots: list[int]
    label: int | None
    quantity: int
    periods: list[int]
    named: bool


def find_parts(sheet: Sheet) -> Parts | None:
    if len(sheet) * len(sheet.columns) > _MOST_CELLS or len(sheet) > 5000:
        return None
    cells: Grid = np.array([column.values[column.codes].tolist() for column in sheet.columns], dtype=object).T
    filled = cells != ""
    counts = filled.sum(axis=1)
    # Titles and banners above the chart fill a cell or two; its header fills nearly all.
    top = int(np.argmax(counts >= max(2, min(3, counts.max() - 1), 0.6 * counts.max() - 1)))
    rows = np.flatnonzero(counts[top:]) + top
    columns = np.flatnonzero(filled[rows].any(axis=0))
    view = View(cells[np.ix_(rows, columns)], rows, columns, False)
    if min(view.cells.shape) < 2:
        return None
    found = [parts for parts in (_parts(view), _parts(view.flipped())) if parts]
    named = [parts for parts in found if parts.named]
    return (named or found)[0] if len(named or found) == 1 or named else None


def cell_values(texts: Grid, decimal: str | None) -> Array:
    """NaN for a blank and -inf for what is not a number. With no decimal mark given, the cells decide."""
    decimal = decimal or decimal_mark([], [Cells.of(sorted(set(texts.flat)))], ",")[0]
    read = {text: to_number(text, decimal) for text in set(texts.flat)}
    numbers = [-math.inf if read[text] is None else read[text] for text in texts.flat]
    return np.array(numbers, float).reshape(texts.shape)


def _parts(view: View) -> Parts | None:
    """With the lots running down: the quantity is named so, or is the outer column that dwarfs a triangle."""
    heads = view.cells[0].tolist()
    named = [at for at, head in enumerate(heads) if _QUANTITY.fullmatch(plain(head))]
    wordy = any(not is_number(head) and head.lower() not in BLANKS for head in heads[1:])
    header = 0 if wordy or named or not heads[0] or _counts_up(heads[2:]) else None
    lots = _lot_rows(view.cells, header)
    columns = [at for at, head in enumerate(heads) if at in named or header is None or not _is_margin(head)]
    if not lots or len(columns) < 3:
        return None
    texts = {at: view.cells[lots, at].tolist() for at in columns}
    values = cell_values(view.cells[lots], None)
    numeric = {at for at in columns if np.isneginf(values[:, at]).mean() < 0.5}
    # "Ship" heads the quantity in one tool and the lot's month in another.
    outer = [at for at in dict.fromkeys([*columns[:3], columns[-1]]) if at in numeric and not _labels_lots(texts[at])]
    named = [at for at in named if at in outer]
    for quantity in named or outer:
        labels = [at for at in columns[:3] if at != quantity and (at not in numeric or at < quantity != columns[-1])]
        beside = columns[1] if quantity == columns[0] else columns[0]
        if not labels and header is not None and _heads_labels(heads[beside], texts[beside]):
            labels = [beside]
        periods = [at for at in columns if at != quantity and at not in labels]
        if len(periods) < 2 or not numeric.issuperset(periods):
            continue
        cells = values[:, periods]
        returns = np.maximum(np.nan_to_num(cells, neginf=0), 0)
        in_series = header is not None and _in_series([heads[at] for at in periods])
        dwarfs = len(lots) > 1 and np.all(values[:, quantity] >= returns.sum(axis=1)) and np.isnan(cells).any()
        if (in_series or dwarfs) if named else (dwarfs and _is_triangle(cells) and (in_series or header is None)):
            label = min(labels, key=lambda at: not _labels_dates(texts[at]), default=None)
            periods = _without_sums(periods, returns, heads, header)
            return Parts(view, header, lots, label, quantity, periods, bool(named))
    return None


def _is_margin(text: str) -> bool:
    return bool(TOTAL.fullmatch(text) or _MARGIN.search(text))


def _lot_rows(cells: Grid, header: int | None) -> list[int]:
    rows = range(0 if header is None else 1, len(cells))
    lots = [row for row in rows if not any(map(_is_margin, cells[row, :2])) and any(map(is_number, cells[row]))]
    if len(lots) > 2 and cells[lots[0], 0] and not cells[lots[-1], 0]:
        values = np.maximum(np.nan_to_num(cell_values(cells[lots][:, 1:], None), neginf=0), 0)
        if np.array_equal(values[-1], values[:-1].sum(axis=0)):
            return lots[:-1]
    return lots


def _without_sums(periods: list[int], returns: Array, heads: list[str], header: int | None) -> list[int]:
    """Drop a last column that has no heading and adds up the others."""
    unheaded = header is not None and not heads[periods[-1]] and bool(heads[periods[0]])
    return periods[:-1] if unheaded and np.array_equal(returns[:, -1], returns[:, :-1].sum(axis=1)) else periods


def _counts_up(texts: list[str]) -> bool:
    return (
        len(texts) > 1 and texts[0] in ("0", "1", "2") and texts == [str(int(texts[0]) + k) for k in range(len(texts))]
    )


def _labels_dates(texts: list[str]) -> bool:
    periods = read_periods(texts, None)
    return periods is not None and not any(text.isdigit() and len(text) < 4 for text in texts) and periods.regular


def _labels_lots(texts: list[str]) -> bool:
    return _counts_up(texts) or _labels_dates(texts)


def _heads_labels(head: str, texts: list[str]) -> bool:
    return _labels_dates(texts) or (_counts_up(texts) and not re.search(r"\d", head))


def _in_series(heads: list[str]) -> bool:
    """Whether these head periods: dates, month names, or numbers with the same word around each."""
    heads = [head for head in heads if head]
    numbered = (
        all(re.search(r"\d", head) for head in heads) and len({re.sub(r"\d+", "", head.lower()) for head in heads}) <= 2
    )
    return numbered or read_periods(heads, None) is not None


def _is_triangle(values: Array) -> bool:
    blank = np.isnan(values)
    return bool(blank[-1, 0] != blank[-1, -1] and not blank[0].any()) or bool(blank[-1].all())
