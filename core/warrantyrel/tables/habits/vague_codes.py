"""A column such as Reason or Part, which serves as the failure code of claims that have no other."""

import re
from dataclasses import replace

from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.roles import plain
from warrantyrel.tables.table import Table

_IN_WORDS = re.compile(
    r"((claim|return|repair) )?reason( code)?|(issue|problem) (type|category)|symptom|part( name)?|component"
)
_IN_WORDS_OR_NUMBERS = re.compile(r"(part|component|symptom) (no|nr|num|number|id|code)")


def take_vague_codes(table: Table) -> Table:
    """Only after a claim's lines are joined, since each of those may name another part."""
    for index in table.free_columns if table.kind == "claims" else ():
        header = plain(table.headers[index])
        is_worded = _IN_WORDS.fullmatch(header) and not all(map(is_number, table.cells(index).sample()))
        if is_worded or _IN_WORDS_OR_NUMBERS.fullmatch(header):
            table = as_failure_code(table, index)
    return table


def as_failure_code(table: Table, index: int) -> Table:
    if "mode" in table.roles or index not in table.free_columns or table.is_chosen(index):
        return table
    note = f"“{table.headers[index]}” is taken as “Failure mode”: no other column says what failed."
    return replace(table, roles={**table.roles, "mode": index}, notes=(*table.notes, note))
