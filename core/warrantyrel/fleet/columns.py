"""Frozen tables held as one array to a column, and the merging of rows that are alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices, Mask, pd
from warrantyrel.base.progress import checkpoint

Links = Indices
"""Places in another table, with NO_LINK for none."""
NO_LINK = -1

_BLANKS = {"Array": np.nan, "Indices": np.intp(0), "Links": np.intp(NO_LINK), "Mask": False}
# Rows are merged in blocks, so that no step keeps the window's thread waiting for long.
_MOST_SLOTS = 2_000_000
_MOST_SORTED = 50_000
_BLOCK = 250_000
_COLUMN_TYPES: dict[type, dict[str, str]] = {}


def _column_types(table: type[Columns]) -> dict[str, str]:
    if table not in _COLUMN_TYPES:
        _COLUMN_TYPES[table] = {item.name: str(item.type) for item in fields(table)}
    return _COLUMN_TYPES[table]


def is_constant(column: NDArray[Any]) -> bool:
    """Whether a column is held as one value, in which case it takes no memory."""
    return len(column) > 0 and column.strides[0] == 0


def _constant(value: Any, size: int) -> NDArray[Any]:
    """What `np.broadcast_to` gives, in a fraction of its time."""
    one = np.array(value)
    one.flags.writeable = False
    return np.ndarray((size,), one.dtype, one, 0, (0,))


def taken(column: NDArray[Any], rows: Indices) -> NDArray[Any]:
    """Some rows of a column. One that is constant stays so."""
    return _constant(column[0], len(rows)) if is_constant(column) else column.take(rows)


@dataclass(frozen=True)
class Columns:
    """Arrays of one length. `group` indexes the fleet's groups. Dates are days since 1970, NaN if unknown."""

    count: Array
    group: Indices

    def __len__(self) -> int:
        return len(self.count)

    @classmethod
    def of(cls, count: Array, **given: Any) -> Self:
        """A single value stands for a whole column. One that is not given is unknown: NaN, 0, NO_LINK or False."""
        columns: list[Any] = []
        for name, kind in _column_types(cls).items():
            value = count if name == "count" else given.pop(name, _BLANKS[kind])
            is_column = isinstance(value, np.ndarray) and value.ndim
            columns.append(value if is_column else _constant(value, len(count)))
        assert not given, f"{cls.__name__} has no such column: {list(given)}"
        return cls(*columns)

    @classmethod
    def like(cls, other: Columns, **given: Any) -> Self:
        """With the columns that it shares with another table, unless they are `given`."""
        shared = {name: getattr(other, name) for name in _column_types(cls) if name in _column_types(type(other))}
        return cls.of(**(shared | given))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        filled = [part for part in parts if len(part)]
        if len(filled) == 1:
            return filled[0]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in _column_types(cls)))

    def where(self, rows: Mask | Indices) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        places = np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows, np.intp)
        return type(self)(*(taken(getattr(self, name), places) for name in _column_types(type(self))))


def linked(values: NDArray[Any], links: Links, otherwise: Any = np.nan) -> NDArray[Any]:
    """The value at each link, and `otherwise` where there is none."""
    if not len(values):
        return np.full(len(links), otherwise)
    return np.where(links >= 0, values[links], otherwise)


def merged_key(columns: Sequence[NDArray[Any]]) -> Indices:
    """Numbers from 0, in order of first appearance, that are equal for rows that agree in every column."""
    key = np.zeros(len(columns[0]), np.intp)
    size = 1
    for column in columns:
        if is_constant(column):
            continue
        codes, levels = _coded(column)
        if size * levels > 2**62 or size <= _MOST_SLOTS < size * levels:
            key = _renumbered(key, size)
            size = int(key.max()) + 1
        key = key * levels + codes
        size *= levels
    return _renumbered(key, size)


def _renumbered(key: Indices, size: int) -> Indices:
    """In order of first appearance. Every key is below `size`."""
    if size > _MOST_SLOTS:
        if len(key) > _MOST_SORTED:
            return pd.factorize(key)[0]
        return _renumbered(np.unique(key, return_inverse=True)[1], len(key))
    rows = np.arange(len(key))
    first_row_with = np.empty(size, np.intp)
    first_row_with[key[::-1]] = rows[::-1]
    first_row = first_row_with[key]
    return np.asarray((first_row == rows).cumsum()[first_row] - 1)


def _coded(column: NDArray[Any]) -> tuple[Indices, int]:
    """Codes, and a number that they are all below. Days and other small whole numbers need no hashing, nor pandas."""
    if column.dtype.kind in "if" and len(column):
        lowest = np.fmin.reduce(column)
        span = float(np.fmax.reduce(column)) - float(lowest)
        if span < _MOST_SLOTS:
            offsets = np.fmin(column - lowest, span + 1)
            codes = offsets.astype(np.intp)
            if np.array_equal(codes, offsets):
                return codes, int(span) + 2
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, len(distinct)


def one_row_of_each(key: Indices) -> Indices:
    """For keys that run from 0 with no gap."""
    rows = np.zeros(key.max(initial=-1) + 1, np.intp)
    rows[key] = np.arange(len(key))
    return rows


def alike_rows(columns: Sequence[NDArray[Any]]) -> Indices:
    """As `merged_key`, for columns of any length."""
    size = len(columns[0])
    if size <= _BLOCK:
        return merged_key(columns)
    key = np.empty(size, np.intp)
    examples: list[Indices] = []
    for start in range(0, size, _BLOCK):
        checkpoint()
        in_block = merged_key([column[start : start + _BLOCK] for column in columns])
        key[start : start + _BLOCK] = in_block + sum(map(len, examples))
        examples.append(one_row_of_each(in_block) + start)
    rows = np.concatenate(examples)
    return merged_key([taken(column, rows) for column in columns])[key]


def totals(key: Indices, weights: Array | Mask, size: int = 0) -> Array:
    """The sum of the weights for each key."""
    return np.bincount(key, weights, size).astype(float, copy=False)
