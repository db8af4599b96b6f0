"""Which rows pass a filter."""

from string import digits

import numpy as np

from warrantyrel.base.arrays import Mask
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded
from warrantyrel.fleet.options import Filter, last_day
from warrantyrel.fleet.rows import Rows
from warrantyrel.tables.dates import date_order, parse_dates, to_date
from warrantyrel.tables.numbers import parse_numbers, to_number
from warrantyrel.tables.roles import ROLES, share_that_fit
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table


def among_values(labels: list[str], rule: Filter) -> Mask:
    wanted = {folded(value) for value in rule.values or ()}
    return np.array([folded(label) in wanted for label in labels], bool)


def passes(rows: Rows, rule: Filter) -> Mask:
    if rule.values is not None:
        factor = rows.factor(rule.column)
        return among_values(factor.labels, rule)[factor.level]
    parts = [_in_range(table, cells, rule) for table, cells in zip(rows.tables, rows.cells(rule.column), strict=True)]
    return np.concatenate([np.empty(0, bool), *parts])


def _in_range(table: Table, cells: Cells, rule: Filter) -> Mask:
    index = table.find(rule.column)
    holds = next((ROLES[role].holds for role, at in table.roles.items() if at == index), None)
    ends = [end for end in (rule.low, rule.high) if end]
    if holds != "date" and all(to_number(end, "point") is not None for end in ends):
        values = parse_numbers(cells, table.decimal).values
        low, high = (to_number(end, "point") if end else None for end in (rule.low, rule.high))
        return np.asarray(
            (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
        )
    if holds != "date" and share_that_fit("claim_date", cells.sample()) < 0.5:
        return _in_range_of_texts(cells, rule.low.upper(), rule.high.upper())
    order = table.read_as.dates
    if order is None:
        order, _, doubt = date_order([cells])
        if doubt:
            raise InputError(f"{table.name}: “{rule.column}” cannot be filtered by date, since {doubt}.")
    first, last = date_range(rule)
    days = parse_dates(cells, order or "dmy").values
    return np.asarray((days >= first) & (days <= last))


def _in_range_of_texts(cells: Cells, low: str, high: str) -> Mask:
    """In alphabetical order. Where both ends are the same letters and then a number, SN9 comes before SN10."""
    texts = np.strings.upper(cells.values)
    length = np.strings.str_len(texts)
    stems = {end.rstrip(digits) for end in (low, high) if end}
    if len(stems) == 1 and all(end[-1] in digits for end in (low, high) if end):
        kept = np.strings.rstrip(texts, digits) == stems.pop()
        kept &= (length > len(low)) | ((length == len(low)) & (texts >= low))
        kept &= (length < len(high)) | ((length == len(high)) & (texts <= high)) | (not high)
    else:
        kept = (length > 0) & (texts >= low) & ((texts <= high) | np.strings.startswith(texts, high))
    return np.asarray(kept[cells.codes])


def date_range(rule: Filter) -> tuple[float, float]:
    """Its first day and its last. A month at either end is taken whole."""
    what = f"The filter on “{rule.column}”"
    first = last_day(rule.low, what) if rule.low else -np.inf
    last = last_day(rule.high, what) if rule.high else np.inf
    start, is_month = to_date(rule.low, "dmy") or (first, False)
    return (start if is_month else first), last
