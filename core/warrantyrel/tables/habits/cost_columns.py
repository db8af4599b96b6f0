"""Costs: their cells as amounts, and the total of several columns of them."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.numbers import decimal_mark, is_number, parse_numbers
from warrantyrel.tables.roles import candidates, plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import mentions

_GREATEST = 1e15
_MOST_COLUMNS = 9
_ROWS_COMPARED = 500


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


def total_costs(table: Table) -> Table:
    given = table.roles.get("cost")
    if table.kind not in ("claims", "fleet", "history") or (given is not None and table.is_chosen(given)):
        return table
    records = table.records()
    others = [index for index in table.free_columns if not table.is_chosen(index) and _may_be_cost(records, index)]
    columns = sorted([*others[: _MOST_COLUMNS - 1], *([] if given is None else [given])])
    if len(columns) < 2:
        return table
    cells = {index: records.cells(index) for index in columns}
    mark, doubt = decimal_mark(cells.values(), [], table.sheet.delimiter)
    mark = (table.read_as.decimal or mark) if doubt else mark
    costs = {index: amounts(records, index, mark) for index in columns}

    def named(indices: list[int]) -> str:
        return listed([f"“{table.headers[index]}”" for index in indices], _MOST_COLUMNS)

    if found := _total_among(costs):
        total, parts = found
        table = with_unreadable_named(table, total, mark)
        return _with_cost(table, total, costs[total], f"The cost is {named([total])}, which adds up {named(parts)}.")
    parts = [index for index in columns if _is_part(records, index)]
    if given is not None and given not in parts:
        # A whole cost that its parts do not add up to has other parts, or has been cut to what was paid.
        if not parts or np.nansum(costs[given]) >= sum(np.nansum(costs[index]) for index in parts) * (len(parts) > 1):
            return table.having("cost-columns", f"The cost is {named([given])}, with nothing of {named(others)} added.")
        parts = [] if mentions(table.headers[given], "total") else parts
    if len(parts) < 2:
        return table
    for index in parts:
        table = with_unreadable_named(table, index, mark)
    table_of_parts = np.array([costs[index] for index in parts])
    summed = np.where(np.isnan(table_of_parts).all(axis=0), np.nan, np.nansum(table_of_parts, axis=0))
    return _with_cost(table, parts[0], summed, f"The cost is the sum of {named(parts)}.")


def _may_be_cost(records: Table, index: int) -> bool:
    header = plain(records.headers[index])
    named = any(mentions(header, meaning) for meaning in ("cost", "cost_part", "total"))
    if not (named or any(role == "cost" for _, role in candidates(header))) or mentions(header, "not_a_cost"):
        return False
    sample = records.cells(index).sample()
    return bool(sample) and sum(map(is_number, sample)) >= 0.9 * len(sample)


def _is_part(records: Table, index: int) -> bool:
    """Whole numbers under a bare "Part" or "Parts" name or count the parts."""
    header = plain(records.headers[index])
    is_money = mentions(header, "cost") or not all(map(str.isdecimal, records.cells(index).sample()))
    return mentions(header, "cost_part") and is_money


def _total_among(costs: dict[int, Array]) -> tuple[int, list[int]] | None:
    """The largest column that is the sum of some of the others, and those others."""
    some = {index: np.nan_to_num(values[:: len(values) // _ROWS_COMPARED + 1]) for index, values in costs.items()}
    some = {index: values for index, values in some.items() if values.any()}
    for total in sorted(some, key=lambda index: -np.abs(some[index]).sum()):
        others = [index for index in some if index != total]
        for size in range(len(others), 1, -1):
            for parts in combinations(others, size):
                agrees = np.abs(sum(some[index] for index in parts) - some[total]) <= 0.011 * size
                if agrees[some[total] != 0].mean() >= 0.95:
                    return total, list(parts)
    return None


def _with_cost(table: Table, index: int, cost: Array, note: str) -> Table:
    table = replace(table, roles={**table.roles, "cost": index})
    return table.rewriting(index, Cells.of_numbers(cost)).having("cost-columns", note)
