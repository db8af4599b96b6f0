"""What a sheet holds that its values do not show, and what is done about it. It is the same for every format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.mapping import TOTAL
from warrantyrel.tables.roles import candidates, holds_amounts
from warrantyrel.tables.sheet import TEXT, Cells, Sheet, column_letter
from warrantyrel.tables.vocabulary import means

# A row and a column, each counted from 0.
Place = tuple[int, int]

_RECALCULATE = "Open the workbook in a spreadsheet, have it work them out, and save it."


@dataclass
class Unseen:
    """A reader fills this in as it goes. `merged` has the first and the last cell of each merged range.

    A script cannot work a formula out. It stores no value, or else a stand-in such as 0.
    """

    hidden_rows: int = 0
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    _without_value: dict[int, list[int]] = field(default_factory=dict)
    _with_stand_in: dict[int, list[int]] = field(default_factory=dict)
    _worked_out: set[int] = field(default_factory=set)

    def add_formula(self, row: int, column: int, has_value: bool, may_be_stand_in: bool = False) -> None:
        if not has_value:
            self._without_value.setdefault(column, []).append(row)
        elif may_be_stand_in:
            self._with_stand_in.setdefault(column, []).append(row)
        else:
            self._worked_out.add(column)

    @property
    def bare_formulas(self) -> dict[int, list[int]]:
        """Their rows, by column. A 0 among formulas that do have values is a true one."""
        bare = {column: list(rows) for column, rows in self._without_value.items()}
        for column in self._with_stand_in.keys() - self._worked_out:
            bare.setdefault(column, []).extend(self._with_stand_in[column])
        return dict(sorted(bare.items()))


@dataclass(frozen=True)
class Tab:
    """One sheet of a workbook, or one table of a page, as its reader found it."""

    title: str
    columns: tuple[Cells, ...]
    unseen: Unseen


def top_cells(cells: Cells) -> list[str]:
    return cells.take(slice(10)).texts()


def sheets_of(name: str, tabs: Sequence[Tab], hidden: Sequence[str], encoding: str = "") -> list[Sheet]:
    """`hidden` are the titles of the sheets that were not read."""
    several = len(tabs) > 1
    sheets = []
    for tab in tabs:
        title = f"{name} [{tab.title}]" if several else name
        columns, remarks = _without_bare_formulas(tab, title, is_needed=not several)
        _fill_merged_cells(columns, tab.unseen.merged)
        if tab.unseen.hidden_rows:
            remarks.append(
                f"It hides {counted(tab.unseen.hidden_rows, 'row')}, as a filter does. They are read with the rest. To "
                "leave them out, set a filter here (--filter)."
            )
        if hidden:
            remarks.append(f"The workbook's hidden sheets ({listed(hidden)}) are not read.")
        sheets.append(Sheet(title, tuple(columns), "", encoding, several, tuple(remarks)))
    return sheets


def _without_bare_formulas(tab: Tab, title: str, is_needed: bool) -> tuple[list[Cells], list[str]]:
    """A row of totals is never used, so its formulas do no harm."""
    columns = list(tab.columns)
    remarks = []
    for index, rows in tab.unseen.bare_formulas.items():
        heads = top_cells(columns[index]) if index < len(columns) else []
        if index < len(columns):
            columns[index] = _blanked(columns[index], rows)
        if all(_is_a_total(tab.columns, row) for row in rows):
            continue
        formulas = f"Column {column_letter(index)} has formulas with no stored value"
        if is_needed and (named := next((head for head in heads if candidates(head)), None)):
            raise InputError(f"{title}: {formulas}, so “{named}” cannot be read. {_RECALCULATE}")
        remarks.append(f"{formulas}, which are read as empty. {_RECALCULATE}")
    return columns, remarks


def _is_a_total(columns: Sequence[Cells], row: int) -> bool:
    label = next((cells[row] for cells in columns if row < len(cells) and cells[row]), "")
    return bool(TOTAL.fullmatch(label)) or means(label, "total")


def _blanked(cells: Cells, rows: list[int]) -> Cells:
    codes = cells.codes.astype(np.int32)
    codes[[row for row in rows if row < len(codes)]] = len(cells.values)
    native = None if cells.native is None else np.append(cells.native, False)
    return Cells(codes, np.concatenate([cells.values, np.array([""], TEXT)]), native)


def _fill_merged_cells(columns: list[Cells], ranges: Sequence[tuple[Place, Place]]) -> None:
    """A value that is merged down a column holds for each of those rows. An amount or a heading stays in the first."""
    is_amount = cache(lambda index: holds_amounts(top_cells(columns[index])))
    for (top, left), (bottom, right) in ranges:
        if left == right < len(columns) and top < len(columns[left]) and not is_amount(left):
            cells = columns[left]
            if not candidates(cells[top]):
                cells.codes[top : bottom + 1] = cells.codes[top]
