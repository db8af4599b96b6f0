"""What to do with a column whose role its values suggest: take it and say so, or ask."""

from dataclasses import replace

from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.table import Question, Table

_NEARLY_ALL = 0.9


def holds_dates(sample: list[str]) -> bool:
    """A number is a date only if it is written as 20240305."""
    return bool(sample) and sum(
        is_date(text) and (len(text) == 8 or not is_number(text)) for text in sample
    ) >= _NEARLY_ALL * len(sample)


def taking(table: Table, index: int, role: str, why: str) -> Table:
    note = f"“{table.headers[index]}” is taken as “{ROLES[role].label}”: {why}."
    return replace(table, roles={**table.roles, role: index}, notes=(*table.notes, note))


def asking(table: Table, index: int, role: str, why: str) -> Table:
    message = (
        f"{table.name}: “{table.headers[index]}” has no role, but {why}. If so, give it the role “{ROLES[role].label}” "
        f"(--column {role}=HEADER). If not, choose “no role” for it (--column none=HEADER)."
    )
    return replace(table, questions=(*table.questions, Question("columns", message)))


def as_failure_code(table: Table, index: int) -> Table:
    if "mode" in table.roles or index not in table.untold_columns:
        return table
    return taking(table, index, "mode", "no other column says what failed")
