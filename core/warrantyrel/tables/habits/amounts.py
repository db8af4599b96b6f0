"""Amounts that are about to be added up, after which a cell that could not be read would no longer show."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.numbers import parse_numbers
from warrantyrel.tables.table import Table

_GREATEST = 1e15


def amounts(records: Table, index: int, decimal: str) -> Array:
    """NaN where a cell is blank or cannot be read."""
    values = parse_numbers(records.cells(index), decimal).values
    return np.where(np.abs(values) < _GREATEST, values, np.nan)


def with_unreadable_named(table: Table, index: int, decimal: str) -> Table:
    records = table.records()
    parsed = parse_numbers(records.cells(index), decimal)
    rows = records.rows[parsed.unreadable | (np.abs(parsed.values) >= _GREATEST)] + 1
    if not rows.size:
        return table
    message = (
        f"{table.name}: “{table.headers[index]}” cannot be read in {counted(rows.size, 'row')} ({listed(rows)}). "
        "The costs of those claims are too low."
    )
    return replace(table, cautions=(*table.cautions, Caution("unreadable-amount", message)))
