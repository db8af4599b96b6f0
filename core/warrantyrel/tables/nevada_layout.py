"""Where a Nevada chart's lots, quantities and periods lie on its sheet, whichever way round it is."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.tables import limits
from warrantyrel.tables.mapping import TOTAL
from warrantyrel.tables.numbers import decimal_mark, is_number, to_number
from warrantyrel.tables.periods import family_of, label_beside, names_a_period, read_periods, with_numbers
from warrantyrel.tables.roles import plain
from warrantyrel.tables.sheet import BLANKS, Cells, Sheet, column_letter
from warrantyrel.tables.table import find_header
from warrantyrel.tables.vocabulary import folded, header_roles, means

_MOST_CELLS = 2_000_000
_MANY_PERIODS = 200
_QUANTITY = re.compile(
    r"((total|units?|qty|quantity|number|no|lot) )*"
    r"(ship|shipped|shipments?|sold|sales|qty|quantity|units|size|volume|count|n|in service|built|produced)"
    r"( (qty|quantity|units|volume))?"
)
_MARGIN = re.compile(r"(?i)%|^all\b|\b(rate|percent|cumulative|surviv\w+|remaining)\b")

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

    @property
    def headings(self) -> list[str]:
        """Of its columns. One that has none goes by its place in the sheet."""
        unnamed = (f"Row {at + 1}" if self.transposed else f"Column {column_letter(int(at))}" for at in self.columns)
        return [" ".join(head.split()) or place for head, place in zip(self.cells[0], unnamed, strict=True)]

    def place(self, row: int, column: int) -> str:
        at = (self.columns[column], self.rows[row]) if self.transposed else (self.rows[row], self.columns[column])
        return f"row {at[0] + 1}, column {column_letter(int(at[1]))}"


@dataclass(frozen=True)
class Parts:
    """Lines of a view: the header row if there is one, the lots' rows, and the columns by what they hold.

    `heads` are the columns' headings as they are understood, and `chosen` has the roles that the user gave.
    """

    view: View
    header: int | None
    lots: list[int]
    label: int | None
    quantity: int
    periods: list[int]
    spare: int
    named: bool
    heads: list[str]
    chosen: Mapping[int, str]
    title: str = ""


def view_of(sheet: Sheet) -> tuple[View, str] | None:
    """The sheet from its header down, and the title above that."""
    if len(sheet) * len(sheet.columns) > _MOST_CELLS or len(sheet) > 5000:
        return None
    cells: Grid = np.array([column.values[column.codes].tolist() for column in sheet.columns], dtype=object).T
    filled = cells != ""
    counts = filled.sum(axis=1)
    # Titles and banners above the chart fill a cell or two; its header fills nearly all.
    top = int(np.argmax(counts >= max(2, min(3, counts.max() - 1), 0.6 * counts.max() - 1)))
    rows = np.flatnonzero(counts[top:]) + top
    columns = np.flatnonzero(filled[rows].any(axis=0))
    if min(len(rows), len(columns)) < 2:
        return None
    return View(cells[np.ix_(rows, columns)], rows, columns, False), " ".join(cells[:top][filled[:top]])


def find_parts(sheet: Sheet, roles: Mapping[str, str]) -> Parts | None:
    """`roles` are those that the user gave, by heading."""
    if (seen := view_of(sheet)) is None:
        return None
    view, title = seen
    found = [parts for parts in (_parts(view, roles), _parts(view.flipped(), roles)) if parts]
    named = [parts for parts in found if parts.named]
    if not named and len(found) != 1:
        return None
    return replace((named or found)[0], title=title)


def cell_values(texts: Grid, decimal: str | None) -> Array:
    """NaN for a blank and -inf for what is not a number that a chart could hold.

    With no decimal mark given, the cells decide."""
    decimal = decimal or decimal_mark([], [Cells.of(sorted(set(texts.flat)))], ",")[0]
    read = {text: to_number(text.removesuffix("%").strip(), decimal) for text in set(texts.flat)}
    numbers = np.array([-math.inf if read[text] is None else read[text] for text in texts.flat], float)
    return np.where(np.abs(numbers) > limits.MOST_UNITS_A_ROW, -math.inf, numbers).reshape(texts.shape)


def _parts(view: View, roles: Mapping[str, str]) -> Parts | None:
    """With the lots running down: the quantity is named so, or is the outer column that dwarfs a triangle."""
    heads = with_numbers(view.cells[0].tolist())
    if _is_a_list_on_its_side(heads, len(view.cells) - 1):
        return None
    headings = tuple(view.headings) if roles else ()
    chosen = {at: role for heading, role in roles.items() if (at := find_header(headings, heading)) is not None}
    given_quantity = [at for at in chosen if chosen[at] == "count"]
    named = given_quantity or [at for at, head in enumerate(heads) if _names_quantity(head) and at not in chosen]
    wordy = any(not is_number(head) and head.lower() not in BLANKS for head in heads[1:])
    header = 0 if wordy or named or not heads[0] or _counts_up(heads[2:]) else None
    lots = _lot_rows(view.cells, header)
    # A word such as "%" marks a summary beside the periods, unless every period has it.
    numbered = [at for at, head in enumerate(heads) if re.search(r"\d", head)]
    kept = numbered if len(numbered) > 1 and all(is_margin(heads[at]) for at in numbered) else []
    needed = {*named, *kept}
    columns = [at for at, head in enumerate(heads) if at in needed or header is None or not is_margin(head)]
    columns = sorted({*columns, *chosen} - {at for at in chosen if chosen[at] in ("on_arrival", "total", "")})
    if not lots or len(columns) < 3:
        return None
    texts = {at: view.cells[lots, at].tolist() for at in columns}
    values = cell_values(view.cells[lots], None)
    numeric = {at for at in columns if np.isneginf(values[:, at]).mean() < 0.5}
    dated: list[int] = []
    may_be_periods = [at for at in columns if chosen.get(at, "period") == "period" and at not in named]
    if header is not None:
        dated = _period_columns({at: heads[at] for at in may_be_periods})
        dated, heads = _with_odd_periods(_without_subtotals(dated, heads, values), heads, values, chosen)
    # "Ship" heads the quantity in one tool and the lot's month in another.
    others = sorted(set(columns) - set(dated)) if dated else dict.fromkeys([*columns[:3], columns[-1]])
    outer = given_quantity or [at for at in others if at in numeric and not _labels_lots(texts[at])]
    named = sorted((at for at in named if at in outer), key=lambda at: bool(re.search("(?i)built|produced", heads[at])))
    for quantity in named or outer:
        labels = [
            at for at in others if at != quantity and (dated or at not in numeric or at < quantity != columns[-1])
        ]
        labels = [at for at in chosen if chosen[at] == "lot"] or [at for at in labels if chosen.get(at) != "period"]
        rest = {at: heads[at] for at in columns if at != quantity and at not in labels}
        numbered = [] if dated or header is None or "period" in chosen.values() else _period_columns(rest)
        periods = dated or numbered or list(rest)
        # Columns laid out for periods still to come are not periods without a return.
        spare = 0
        while len(periods) > 2 and np.isnan(values[:, periods[-1]]).all():
            periods = periods[:-1]
            spare = spare + 1
        if len(periods) < 2 or not numeric.issuperset(periods):
            continue
        # A row for a month to come may have a figure in another column, such as the plan.
        is_a_lot = np.asarray(~np.isnan(values[:, [quantity, *periods]]).all(axis=1))
        if named and is_a_lot.any() and not is_a_lot[-1]:
            lots, values = lots[: np.flatnonzero(is_a_lot)[-1] + 1], values[: np.flatnonzero(is_a_lot)[-1] + 1]
        cells = values[:, periods]
        returns = np.maximum(np.nan_to_num(cells, neginf=0), 0)
        dwarfs = len(lots) > 1 and np.all(values[:, quantity] >= returns.sum(axis=1)) and np.isnan(cells).any()
        if (
            (dated or dwarfs or given_quantity)
            if named
            else (dwarfs and _is_triangle(cells) and (dated or header is None))
        ):
            label = min(labels, key=lambda at: (not _labels_dates(texts[at]), at in numeric), default=None)
            return Parts(view, header, lots, label, quantity, periods, spare, bool(named), heads, chosen)
    return None


def _is_a_list_on_its_side(heads: list[str], lots: int) -> bool:
    """A chart with hundreds of periods has more than one lot, and names each period once."""
    repeats = len(heads) - len(set(heads))
    return len(heads) > _MANY_PERIODS and (lots < 2 or repeats > len(heads) / 3)


def _period_columns(heads: dict[int, str]) -> list[int]:
    """The largest family of headings that name periods, in order: dates, month names, or one word numbered."""
    families: dict[str, list[int]] = {}
    for at, head in heads.items():
        if names_a_period(head):
            families.setdefault("dates", []).append(at)
        elif re.search(r"\d", head):
            families.setdefault(family_of(head), []).append(at)
    family = max(families.values(), key=len, default=[])
    if len(family) < max(2, len(heads) / 2):
        return []
    names = [heads[at] for at in family]
    periods = read_periods(names, None)
    if periods is None and not all(re.search(r"\d", name) for name in names):
        return []
    order = periods.index.tolist() if periods else [int(re.findall(r"\d+", name)[-1]) for name in names]
    return (
        family
        if periods and np.isnan(periods.start).any()
        else [at for _, at in sorted(zip(order, family, strict=True))]
    )


def _without_subtotals(periods: list[int], heads: list[str], values: Array) -> list[int]:
    """A quarter's total has a heading that reads as its first month, and adds up the months beside it."""
    dates = read_periods([heads[at] for at in periods], None)
    if dates is None:
        return periods
    is_shared = np.bincount(dates.index - dates.index.min())[dates.index - dates.index.min()] > 1
    shared = set(np.compress(is_shared, periods).tolist())
    return [at for at in periods if at not in shared or not adds_up_those_before(values, at)]


def adds_up_those_before(values: Array, column: int) -> bool:
    counts = np.nan_to_num(values, neginf=0)
    sums = np.cumsum(counts[:, :column][:, ::-1], axis=1)[:, 1:]
    return bool(counts[:, column].any() and (sums == counts[:, [column]]).all(axis=0).any())


def _with_odd_periods(
    periods: list[int], heads: list[str], values: Array, chosen: Mapping[int, str]
) -> tuple[list[int], list[str]]:
    """A column whose heading is not understood is a period if the user says so, or if it stands just where one is
    missing. It is then given the heading of that period."""
    if not periods:
        return periods, heads
    known = [heads[at] for at in periods]
    direction = 1 if periods[-1] > periods[0] else -1
    heads = list(heads)
    found = list(periods)
    first, last = min(periods), max(periods)
    for at in sorted(set(range(len(heads))) - set(periods)):
        inside = first < at < last and at not in chosen and not is_margin(heads[at])
        if chosen.get(at) != "period" and not (inside and not np.isinf(values[:, at]).any()):
            continue
        nearest = int(np.argmin(np.abs(np.array(periods) - at)))
        label = label_beside(known, nearest, direction * (at - periods[nearest]))
        dates = read_periods([*known, label], None)
        is_missing = dates.index[-1] not in dates.index[:-1] if dates else label not in known
        if at in chosen or (is_missing and not adds_up_those_before(values, at)):
            heads[at] = label
            found.append(at)
    return (sorted(found)[::direction] if len(found) > len(periods) else periods), heads


def _names_quantity(head: str) -> bool:
    translated = any(role == "count" for _, role in header_roles().get(folded(head), ()))
    return translated or bool(_QUANTITY.fullmatch(plain(head)))


def is_margin(text: str) -> bool:
    return bool(TOTAL.fullmatch(text) or _MARGIN.search(text) or means(text, "total"))


def _lot_rows(cells: Grid, header: int | None) -> list[int]:
    rows = range(0 if header is None else 1, len(cells))
    lots = [
        row
        for row in rows
        if not any(is_margin(text) and not is_number(text.rstrip("%")) for text in cells[row, :2])
        and any(map(is_number, cells[row]))
    ]
    if len(lots) > 2 and cells[lots[1], 0]:
        values = np.maximum(np.nan_to_num(cell_values(cells[lots][:, 1:], None), neginf=0), 0)
        # A row of totals is known by its adding up, whatever it is called. Rates beside it need not add up.
        whole = ~(values % 1).any(axis=0) & values.any(axis=0)
        for total in (-1, 0):
            adds_up = whole.any() and np.array_equal(2 * values[total, whole], values[:, whole].sum(axis=0))
            if adds_up and (len(lots) > 3 or not cells[lots[total], 0]):
                return [row for row in lots if row != lots[total]]
    return lots


def _counts_up(texts: list[str]) -> bool:
    return (
        len(texts) > 1 and texts[0] in ("0", "1", "2") and texts == [str(int(texts[0]) + k) for k in range(len(texts))]
    )


def _labels_dates(texts: list[str]) -> bool:
    periods = read_periods(texts, None)
    return periods is not None and not any(text.isdigit() and len(text) < 4 for text in texts) and periods.regular


def _labels_lots(texts: list[str]) -> bool:
    return _counts_up(texts) or _labels_dates(texts)


def _is_triangle(values: Array) -> bool:
    blank = np.isnan(values)
    return bool(blank[-1, 0] != blank[-1, -1] and not blank[0].any()) or bool(blank[-1].all())
