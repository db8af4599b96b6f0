"""A claim's cost, which may take several columns, or stand under a header that says nothing."""

import re
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.currency import names_a_currency
from warrantyrel.tables.habits.roles_found import holds_dates
from warrantyrel.tables.keys import has_distinct_keys
from warrantyrel.tables.numbers import decimal_mark, is_number, parse_numbers
from warrantyrel.tables.roles import candidates, names_a_measure, plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Question, Table
from warrantyrel.tables.vocabulary import mentions

_FEWEST_AMOUNTS = 5
_GREATEST = 1e15
_MOST_COLUMNS = 9
_ROWS_COMPARED = 500
_CENTS = re.compile(r"\d[.,]\d[1-46-9]\D*$")
_FINER = re.compile(r"-?\d+[.,]\d{4,12}|-?0[.,]\d{3}")
_TENS = re.compile(r"\d\d[.,]")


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
    chosen = [table.find(header) for header, role in table.read_as.columns.items() if role == "cost"]
    summed = [index for index in chosen if index is not None]
    if table.kind not in ("claims", "fleet", "history") or len(summed) == 1:
        return table
    if summed:
        return _with_sum(table, summed, table.decimal)
    records = table.records()
    others = [index for index in table.untold_columns if _may_be_cost(records, index)]
    columns = sorted([*others[: _MOST_COLUMNS - 1], *([] if given is None else [given])])
    if len(columns) < 2 and not (others and _holds_cents(records, others[0])):
        return table
    cells = {index: records.cells(index) for index in columns}
    mark, doubt = decimal_mark(cells.values(), [], table.sheet.delimiter)
    mark = (table.read_as.decimal or mark) if doubt else mark
    costs = {index: amounts(records, index, mark) for index in columns}

    named = partial(_named, table)

    def asking_which(indices: list[int]) -> Table:
        message = (
            f"{table.name}: {named(indices)} may hold money. Give the role “Cost” to a claim's whole cost, or to "
            "each part of it (--column cost=HEADER)."
        )
        return replace(table, questions=(*table.questions, Question("columns", message)))

    converted = [index for index in columns if names_a_currency(table.headers[index])]
    if "currency" in table.roles and len(converted) == 1 and not _is_part(records, converted[0]):
        return _with_cost(table, converted[0], costs[converted[0]], f"The cost is {named(converted)}.")
    if len(columns) == 1:
        usual = float(np.nanmedian(costs[others[0]]))
        if rivals := [at for at in table.untold_columns if at not in others and _is_as_large(records, at, usual)]:
            return asking_which([*others, *rivals])
        table = with_unreadable_named(table, others[0], mark)
        return _with_cost(table, others[0], costs[others[0]], f"The cost is {named(others)}: it alone holds money.")
    if found := _total_among(costs):
        total, parts = found
        table = with_unreadable_named(table, total, mark)
        return _with_cost(table, total, costs[total], f"The cost is {named([total])}, which adds up {named(parts)}.")
    parts = [index for index in columns if _is_part(records, index)]
    unnamed = [index for index in others if not _names_a_cost(records.headers[index])]
    if unnamed and (given is None or given in parts):
        # One that is never less than the named parts may be their total.
        least = np.nansum([costs[index] for index in parts], axis=0)
        if any(not (costs[index] < least).any() for index in unnamed):
            return asking_which(columns)
        parts = sorted([*parts, *unnamed])
    if given is not None and given not in parts:
        # A whole cost that its parts do not add up to has other parts, or has been cut to what was paid.
        if not parts or np.nansum(costs[given]) >= sum(np.nansum(costs[index]) for index in parts) * (len(parts) > 1):
            return table.having("cost-columns", f"The cost is {named([given])}, with nothing of {named(others)} added.")
        parts = [] if mentions(table.headers[given], "total") else parts
    return _with_sum(table, parts, mark) if len(parts) > 1 else table


def _named(table: Table, columns: list[int]) -> str:
    return listed([f"“{table.headers[index]}”" for index in columns], _MOST_COLUMNS)


def _with_sum(table: Table, parts: list[int], decimal: str) -> Table:
    costs = np.array([amounts(table.records(), index, decimal) for index in parts])
    for index in parts:
        table = with_unreadable_named(table, index, decimal)
    summed = np.where(np.isnan(costs).all(axis=0), np.nan, np.nansum(costs, axis=0))
    return _with_cost(table, parts[0], summed, f"The cost is the sum of {_named(table, parts)}.")


def _is_as_large(records: Table, index: int, usual: float) -> bool:
    """Whether its numbers could be amounts of money, beside others of the `usual` size. Identifiers seldom repeat."""
    header, cells = records.headers[index], records.cells(index)
    sample = cells.sample()
    if names_a_measure(header) or mentions(header, "code") or mentions(header, "not_a_cost") or len(sample) < 3:
        return False
    is_numeric = all(map(is_number, sample)) and not holds_dates(sample) and not has_distinct_keys(cells)
    return is_numeric and bool(usual / 10 < np.nanmedian(amounts(records, index, "point")) < 200 * usual)


def _names_a_cost(header: str) -> bool:
    named = any(mentions(plain(header), meaning) for meaning in ("cost", "cost_part", "total"))
    return named or any(role == "cost" for _, role in candidates(plain(header)))


def _may_be_cost(records: Table, index: int) -> bool:
    header = records.headers[index]
    if mentions(plain(header), "not_a_cost"):
        return False
    sample = records.cells(index).sample()
    is_numeric = bool(sample) and sum(map(is_number, sample)) >= 0.9 * len(sample)
    return is_numeric and (_names_a_cost(header) or (_holds_cents(records, index) and not names_a_measure(header)))


def _holds_cents(records: Table, index: int) -> bool:
    """Money has two decimals, and the last of them is any digit. Hours of labour are few, or end in 0 or 5."""
    sample = records.cells(index).sample()
    in_cents = sum(bool(_CENTS.search(text)) for text in sample)
    is_finer = any(_FINER.fullmatch(text) for text in sample)
    is_large = sum(bool(_TENS.search(text)) for text in sample) > len(sample) / 2
    return records.kind == "claims" and is_large and in_cents >= max(len(sample) / 2, _FEWEST_AMOUNTS) and not is_finer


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
