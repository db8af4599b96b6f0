"""A sheet exactly as it came: every row, title and header included, as text."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices, Mask, compact

TEXT = np.dtypes.StringDType()
_MANY_VALUES = 100_000
Texts = np.ndarray[Any, Any]

# What people and programs write for "no value" in a column of numbers, dates, states or serials.
BLANKS = frozenset({"", "-", "--", "–", "—", "*", "•", ".", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"})


@dataclass(frozen=True)
class Cells:
    """A column as codes into `values`, so that each distinct date or number is parsed once.

    The codes are as narrow as their number allows, so arithmetic on them needs a wider type.
    `values` may hold repeats. `native` marks the values that a workbook stored as numbers, whose decimal
    mark is therefore not in question.
    """

    codes: NDArray[np.int32]
    values: Texts
    native: Mask | None = None

    @classmethod
    def of(cls, texts: Sequence[str]) -> Cells:
        return cls(np.arange(len(texts), dtype=np.int32), np.array(texts, dtype=TEXT))

    @classmethod
    def of_numbers(cls, numbers: Array) -> Cells:
        """NaN is a blank."""
        distinct, codes = np.unique(numbers, return_inverse=True)
        return cls(codes.astype(np.int32), np.where(np.isnan(distinct), "", distinct.astype(TEXT)), ~np.isnan(distinct))

    @classmethod
    def joined(cls, columns: Sequence[Cells], join: Callable[..., str]) -> Cells:
        """`join` makes one text from a text of each column. It is called once for each distinct combination."""
        key = np.zeros(len(columns[0]), np.intp)
        rows = key[:0]
        for cells in columns:
            _, rows, key = np.unique(key * len(cells.values) + cells.codes, return_index=True, return_inverse=True)
        texts = [join(*row) for row in zip(*(cells.take(rows).texts() for cells in columns), strict=True)]
        return cls(key.astype(np.int32), np.array(texts, TEXT))

    def __len__(self) -> int:
        return len(self.codes)

    def texts(self) -> list[str]:
        texts: list[str] = self.values[self.codes].tolist()
        return texts

    def __getitem__(self, row: int) -> str:
        return str(self.values[self.codes[row]])

    def take(self, rows: Indices | slice) -> Cells:
        return Cells(self.codes[rows], self.values, self.native)

    def looked_up(self, rows: Indices) -> Cells:
        """With a blank for each row that is -1."""
        codes = np.append(self.codes, len(self.values)).astype(np.int32)[rows]
        native = None if self.native is None else np.append(self.native, False)
        return Cells(codes, np.concatenate([self.values, np.array([""], TEXT)]), native)

    def filled(self) -> Mask:
        return self.values.astype(bool).take(self.codes)

    def used(self) -> Indices:
        """The positions in `values` that some row has."""
        present = np.zeros(len(self.values), bool)
        present[self.codes] = True
        return np.flatnonzero(present)

    def holding(self, texts: Collection[str]) -> Mask:
        """The rows that have one of a few texts."""
        found = np.zeros(len(self.values), bool)
        for text in texts:
            found |= self.values == text
        return found[self.codes]

    def levels(self) -> Indices:
        """Numbers that are equal for equal texts, whatever their case, and 0 for a blank.

        Texts are never sorted by NumPy, which crashes on some thousands of them in partly sorted order.
        """
        known = dict.fromkeys(BLANKS, 0)
        used = self.used()
        levels = np.zeros(len(self.values), np.intp)
        levels[used] = [known.setdefault(text.lower(), len(known)) for text in self.values[used].tolist()]
        return levels[self.codes]

    def varies(self) -> bool:
        first = self.codes[:1]
        return bool((self.codes[:1000] != first).any() or (self.codes != first).any())

    def sample(self, most: int = 300) -> list[str]:
        """Some of the values that are not blank, from all over the column."""
        is_mostly_distinct = len(self.values) > max(len(self) / 2, _MANY_VALUES) and len(self) > _MANY_VALUES
        used = self.codes if is_mostly_distinct else self.used()
        texts: list[str] = self.values[used[:: len(used) // most + 1]].tolist()
        return [text for text in texts if text.lower() not in BLANKS]


class CellsBuilder:
    """Joins a column's chunks. Distinct values are pooled across chunks until there are too many to gain."""

    _MOST_POOLED = 100_000

    def __init__(self) -> None:
        self._codes: list[NDArray[Any]] = []
        self._values: list[Texts] = []
        self._known: dict[str, int] = {}
        self._size = 0

    def add_coded(self, codes: NDArray[np.integer[Any]], values: list[str]) -> None:
        if len(self._known) > self._MOST_POOLED:
            self._known = {}
        new = [value for value in values if value not in self._known]
        self._known.update(zip(new, range(self._size, self._size + len(new)), strict=True))
        places = np.fromiter(map(self._known.__getitem__, values), np.int32, len(values))
        self._codes.append(compact(places, self._size + len(new))[codes])
        self._append(np.strings.strip(np.array(new, dtype=TEXT)))

    def add_distinct(self, values: NDArray[Any]) -> None:
        """Python strings, or ASCII bytes, which are quicker to strip as they are."""
        self._codes.append(np.arange(self._size, self._size + len(values), dtype=np.int32))
        self._append(np.strings.strip(values if values.dtype.kind == "S" else values.astype(TEXT)))

    def _append(self, values: Texts) -> None:
        self._values.append(values)
        self._size += len(values)

    def build(self) -> Cells:
        values = np.empty(self._size, dtype=TEXT)
        start = 0
        while self._values:
            chunk = self._values.pop(0)
            values[start : start + len(chunk)] = chunk
            start += len(chunk)
        return Cells(np.concatenate(self._codes), values)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Row i is row i + 1 of the user's file, as a spreadsheet numbers it.

    `delimiter` and `encoding` are empty for a workbook's sheet. `optional` marks one of several sheets of a
    workbook, which may hold notes rather than data. `remarks` say what the file had that the cells do not show.
    """

    name: str
    columns: tuple[Cells, ...]
    delimiter: str = ""
    encoding: str = ""
    optional: bool = False
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0])

    def row(self, row: int) -> list[str]:
        return [column[row] for column in self.columns]

    def grid(self) -> list[list[str]]:
        """Every row. For small sheets."""
        return [list(row) for row in zip(*(column.texts() for column in self.columns), strict=True)]

    def same_cells(self, other: Sheet) -> bool:
        return (len(self), len(self.columns)) == (len(other), len(other.columns)) and all(
            np.array_equal(ours.codes, theirs.codes) and np.array_equal(ours.values, theirs.values)
            for ours, theirs in zip(self.columns, other.columns, strict=True)
        )


def columns_of(rows: Sequence[Sequence[str]]) -> tuple[Cells, ...]:
    """Short rows are filled out with blanks."""
    columns = []
    for texts in zip_longest(*rows, fillvalue=""):
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(text, len(known)) for text in texts], np.int32)
        columns.append(Cells(codes, np.array(list(known), TEXT)))
    return trimmed(columns)


def trimmed(columns: list[Cells]) -> tuple[Cells, ...]:
    """Without the empty columns at the right."""
    while columns and not np.any(columns[-1].values != ""):
        columns.pop()
    return tuple(columns)


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
