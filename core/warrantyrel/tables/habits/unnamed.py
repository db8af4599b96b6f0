"""Columns that a fleet cannot do without, under headers that say nothing: its serials, dates of sale and codes.

One table alone cannot show what they are. The other tables can.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.habits.roles_found import as_failure_code, asking, holds_dates, taking
from warrantyrel.tables.habits.serials import model_column
from warrantyrel.tables.keys import has_distinct_keys, rows_with
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.related import OF_UNITS
from warrantyrel.tables.roles import plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Choices, Table
from warrantyrel.tables.vocabulary import mentions

_NEARLY_ALL = 0.9
_MOST_COLUMNS_TRIED = 12
# Under different headers, numbers as short as this would match by chance.
_SHORT_NUMBER = 5
_STARTS = {"in_service_date", "build_date"}
_TIES_TO_A_UNIT = {"serial", "age", *_STARTS}
_IN_WORDS = re.compile(
    r"((claim|return|repair) )?reason( code)?|(issue|problem) (type|category)|symptom|part( name)?|component"
)
_IN_WORDS_OR_NUMBERS = re.compile(r"(part|component|symptom) (no|nr|num|number|id|code)")
_MOST_FAILED = 0.75
# A date that is usually closer to the claim than this belongs to the repair, as does that of the customer's call.
_DAYS_OF_A_REPAIR = 21
_BEFORE_CLAIMS = "it is the last date that comes before each unit's claims"
_LONGEST_CODE = 30
_CLAIMS_A_CODE = 4


@dataclass(frozen=True)
class Hint:
    """The column `index` has this `role`, and the reason `why` is told to the user."""

    index: int
    role: str
    why: str


def find_roles(tables: Sequence[Table], choices: Sequence[Choices]) -> list[list[Hint]]:
    """For each table: its serials, then the dates of its claims, and then the start of its units' service."""
    known = [table.records() for table in tables]
    hints: list[list[Hint]] = [[] for _ in tables]
    open_ones = [at for at, choice in enumerate(choices) if choice.kind in (None, "claims", *OF_UNITS)]

    def give(at: int, index: int | None, role: str, why: str) -> None:
        if index is not None and role not in known[at].roles:
            hints[at].append(Hint(index, role, why))
            known[at] = replace(known[at], roles={**known[at].roles, role: index})

    for at, other in permutations(sorted(open_ones, key=lambda at: -len(known[at].rows)), 2):
        if keys := _shared_key(known[at], known[other]):
            give(at, keys[0], "serial", f"it names each row once, and {known[other].name} refers to it")
            give(other, keys[1], "serial", f"its values are those of {known[at].name}")
    linked = [at for at in open_ones if "serial" in known[at].roles]
    if not any({"claim_date", "state", "exit_date"} & set(table.roles) for table in known):
        for at in linked:
            index = _date_of_claims(known[at], [known[other] for other in linked if other != at])
            give(at, index, "claim_date", "few units have a row here, and it follows all their other dates")
    claims = [known[at] for at in linked if "claim_date" in known[at].roles]
    has_a_start = any(table.kind in OF_UNITS and {"age", "in_service_date"} & set(table.roles) for table in tables)
    for at in linked if claims and not has_a_start else ():
        give(at, _start_of_service(known[at], claims), "in_service_date", _BEFORE_CLAIMS)
    return hints


def _shared_key(units: Table, other: Table) -> tuple[int, int] | None:
    """A column that names each row of a list of units once, and the column of the other table that refers to it."""
    is_unread = units.kind in ("ignore", "life") and bool(_date_columns(units))
    if not (units.kind == "units" or is_unread) or "serial" in {*units.roles} & {*other.roles}:
        return None
    is_untied = other.kind == "claims" and ("serial" in other.roles or not _TIES_TO_A_UNIT & set(other.roles))
    # Lists with the same headers are parts of one, and the units of a sales ledger share their serials with no other.
    is_related = other.kind in ("units", "ignore") and other.headers != units.headers
    if "shared-key" in other.read_as.as_written or not (is_untied or (is_related and "count" not in units.roles)):
        return None
    for key, column in product(_possible_serials(units), _possible_serials(other)):
        cells = other.cells(column)
        is_named = plain(units.headers[key]) == plain(other.headers[column])
        # A list of parts or dealers is referred to again and again.
        is_varied = units.kind == "units" or len(cells.used()) > len(cells) / _CLAIMS_A_CODE
        if is_varied and _refers_to(cells, replace(units, roles={**units.roles, "serial": key}), is_named):
            return key, column
    return None


def _date_columns(table: Table) -> list[int]:
    return [index for index in table.untold_columns if holds_dates(table.cells(index).sample())]


def _possible_serials(table: Table) -> list[int]:
    if "serial" in table.roles:
        return [table.roles["serial"]]
    dates = _date_columns(table)
    return [index for index in table.untold_columns[:_MOST_COLUMNS_TRIED] if index not in dates]


def _refers_to(cells: Cells, units: Table, is_named: bool) -> bool:
    serials = units.cells(units.roles["serial"])
    sample = serials.sample()
    is_short = all(is_number(text) and len(text) <= _SHORT_NUMBER for text in sample)
    if is_short and not is_named:
        return False
    found = np.count_nonzero(rows_with(cells, serials) >= 0)
    if len(sample) < 2 or found < max((_NEARLY_ALL if is_short else 1 / 2) * len(cells), 1):
        return False
    return has_distinct_keys(serials) or (is_named and _restart(units))


def _restart(units: Table) -> bool:
    """Whether they are many, and tell the units apart within each model."""
    serials = units.cells(units.roles["serial"])
    return len(serials.used()) > len(serials) / _MOST_COLUMNS_TRIED and model_column(units) is not None


def _rows_of(claims: Table, units: Table) -> Indices:
    return rows_with(claims.cells(claims.roles["serial"]), units.cells(units.roles["serial"]))


def _date_of_claims(table: Table, others: Sequence[Table]) -> int | None:
    """The first of its dates, in a table that has some units twice and most of them not at all."""
    units = max(others, key=lambda other: len(other.rows), default=None)
    dates = _date_columns(table)
    if units is None or not dates or _STARTS & set(table.roles):
        return None
    rows = _rows_of(table, units)
    claiming = len(np.unique(rows[rows >= 0]))
    if not 0 < claiming < min(float(np.count_nonzero(rows >= 0)), _MOST_FAILED * len(units.rows)):
        return None
    return min(dates, key=lambda index: float(np.nanmedian(table.dates_in(index).values)))


def _start_of_service(table: Table, claims: Sequence[Table]) -> int | None:
    if {"claim_date", "age", *_STARTS} & set(table.roles):
        return None
    rows = np.concatenate([_rows_of(each, table) for each in claims])
    claimed = np.concatenate([each.dates_in(each.roles["claim_date"]).values for each in claims])
    return _last_date_before(table, rows[rows >= 0], claimed[rows >= 0])


def find_start_beside_failures(table: Table) -> Table:
    """A table in which many rows have no date of failure lists every unit, and so must date their service."""
    if "claim_date" not in table.roles or {"age", *_STARTS} & set(table.roles) or not table.untold_columns:
        return table
    records = table.records()
    failed = np.flatnonzero(records.cells(table.roles["claim_date"]).filled())
    if len(failed) > len(records.rows) * _MOST_FAILED:
        return table
    index = _last_date_before(records, failed, records.dates_in(table.roles["claim_date"]).values[failed])
    return table if index is None else taking(table, index, "in_service_date", _BEFORE_CLAIMS)


def _last_date_before(records: Table, rows: Indices, claimed: Array) -> int | None:
    """Of the columns that date most rows. `claimed` are the days of the claims on these `rows`."""
    waits = {}
    for index in _date_columns(records) if len(rows) else ():
        if records.cells(index).filled().mean() > 1 / 2:
            wait = claimed - records.dates_in(index).values[rows]
            wait = wait[~np.isnan(wait)]
            if len(wait) and np.mean(wait >= 0) >= _NEARLY_ALL and np.median(wait) > _DAYS_OF_A_REPAIR:
                waits[index] = float(np.median(wait))
    return min(waits, key=waits.__getitem__, default=None)


def find_own_start(table: Table, tables: Sequence[Table]) -> Table:
    """Claims that nothing ties to the sales may carry their own date of sale."""
    if all(each.kind != "units" for each in tables):
        return table
    if table.kind != "claims" or "claim_date" not in table.roles or _TIES_TO_A_UNIT & set(table.roles):
        return table
    records = table.records()
    claimed = records.dates_in(table.roles["claim_date"]).values
    index = _last_date_before(records, np.arange(len(claimed)), claimed)
    if index is None:
        return table
    if any(each.kind == "units" and each.find(table.headers[index]) is not None for each in tables):
        return taking(table, index, "in_service_date", "the sales have it too, and it comes before each claim")
    return asking(table, index, "in_service_date", "it may date each claim's sale. Without it, no claim has an age")


def take_vague_codes(table: Table) -> Table:
    """A column such as Reason or Part. Only after a claim's lines are joined, since each may name another part."""
    for index in table.free_columns if table.kind == "claims" else ():
        header = plain(table.headers[index])
        is_worded = _IN_WORDS.fullmatch(header) and not all(map(is_number, table.cells(index).sample()))
        if is_worded or _IN_WORDS_OR_NUMBERS.fullmatch(header):
            table = as_failure_code(table, index)
    return table


def find_codes(tables: Sequence[Table]) -> list[Table]:
    """Claims with no failure code take the only column that sorts them into a few kinds, and that no unit has."""
    of_units = {plain(header) for table in tables if table.kind in OF_UNITS for header in table.headers}

    def may_be_codes(table: Table, index: int) -> bool:
        header, sample = table.headers[index], table.records().cells(index).sample()
        taken = {word.column for word in table.words} | {name for join in table.joins for name in join.columns}
        is_other = any(mentions(header, meaning) for meaning in ("not_a_failure_code", "status", "of_another_matter"))
        return (
            not (is_other or plain(header) in of_units or header in taken)
            and len(sample) > 1
            and len(table.records().cells(index).used()) <= len(table.rows) / _CLAIMS_A_CODE
            and not any(is_number(text) or is_date(text) or len(text) > _LONGEST_CODE for text in sample)
        )

    def coded(table: Table) -> Table:
        if table.kind != "claims" or "mode" in table.roles:
            return table
        found = [index for index in table.untold_columns if may_be_codes(table, index)]
        return as_failure_code(table, found[0]) if len(found) == 1 else table

    return list(map(coded, tables))
