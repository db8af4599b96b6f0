"""Units that appear again and again: in a log of their state, or under the serial of their replacement."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.histories import names_a_unit
from warrantyrel.tables.keys import has_distinct_keys, rows_with
from warrantyrel.tables.related import last_in_chains
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import SURVIVED

_TIMES = ("age", "usage", "exit_date", "reading_date")
_NEARLY_ALL = 0.9
_FEWEST_REPLACEMENTS = 3
_FEWEST_UNITS = 20


def keep_last_lines(table: Table) -> Table:
    """In a log, a unit has a row each time that it is seen. It counts once: up to its failure, or else its last row."""
    if "state" not in table.roles or {"entry", "count", "claim_date"} & set(table.roles):
        return table
    if "serial" in table.roles:
        return _as_a_log(table, table.roles["serial"])
    # Under a header that names no unit, a few values would be groups.
    columns = [
        index
        for index in table.untold_columns
        if names_a_unit(table.headers[index]) or _FEWEST_UNITS <= len(table.cells(index).used()) <= len(table.rows) / 2
    ]
    return next((log for index in columns if (log := _as_a_log(table, index)) is not table), table)


def _as_a_log(table: Table, serial: int) -> Table:
    records = table.records()
    dated = [
        index for index in table.free_columns if (sample := records.cells(index).sample()) and all(map(is_date, sample))
    ]
    column = next((table.roles[role] for role in _TIMES if role in table.roles), next(iter(dated), None))
    if column is None or column == serial or has_distinct_keys(records.cells(serial)):
        return table
    is_age = column in (table.roles.get("age"), table.roles.get("usage"))
    try:
        failed = records.parsed("state").values != SURVIVED
    except InputError:
        return table
    time = (records.numbers_in if is_age else records.dates_in)(column).values
    unit = np.unique(rows_with(records.cells(serial), records.cells(serial)), return_inverse=True)[1]
    order = np.lexsort([~failed, time, unit])
    if not _is_a_log(unit[order], time[order], failed[order]):
        return table
    first = order[np.unique(unit[order], return_index=True)[1]]
    by_preference = np.lexsort([np.where(failed, time, -np.nan_to_num(time, nan=-np.inf)), ~failed, unit])
    is_last = np.zeros(len(unit), bool)
    is_last[by_preference[np.unique(unit[by_preference], return_index=True)[1]]] = True
    table = replace(table, roles={**table.roles, "serial": serial})
    first_seen = records.cells(column).take(first[unit])
    if not is_age:
        table = replace(
            table, roles={role: at for role, at in table.roles.items() if at != column} | {"exit_date": column}
        )
        table = table if "in_service_date" in table.roles else table.adding("First seen", first_seen, "in_service_date")
    elif "in_service_date" not in table.roles and _came_late(time[first], time[order], unit[order]):
        table = table.adding("Age when first seen", first_seen, "entry")
    note = f"This is a log of {counted(len(first), 'unit')}. Each counts once, up to its failure or its last row."
    return table.skipping("earlier-line", ~is_last).having("status-log", note)


def _is_a_log(unit: Indices, time: Array, failed: np.ndarray) -> bool:
    """Most units are seen sound more than once, at different times, and none is sound again after it has failed."""
    same_unit = unit[1:] == unit[:-1]
    seen_again = same_unit & ~failed[1:] & ~failed[:-1] & (time[1:] > time[:-1])
    recovers = np.count_nonzero(same_unit & failed[:-1] & ~failed[1:])
    return bool(len(np.unique(unit[1:][seen_again])) > unit[-1] / 2 and recovers <= (1 - _NEARLY_ALL) * failed.sum())


def _came_late(first: Array, time: Array, unit: Indices) -> bool:
    """Whether some units were well into their lives when the log began."""
    step = np.nanmedian(np.diff(time)[unit[1:] == unit[:-1]])
    return bool(np.nanmax(first) > 2 * step)


def follow_replacements(tables: Sequence[Table]) -> list[Table]:
    """A later claim on a unit that was sent as a replacement belongs to the first sale."""
    settled = list(tables)
    places = [at for at, table in enumerate(tables) if table.kind == "claims" and "serial" in table.roles]
    places = [at for at in places if "replacements" not in tables[at].read_as.as_written]
    for at in places:
        if "replacement" not in tables[at].roles and (index := _replacement_column(tables[at])) is not None:
            settled[at] = replace(tables[at], roles={**tables[at].roles, "replacement": index})
    naming = [settled[at].records() for at in places if "replacement" in settled[at].roles]
    if not naming:
        return settled
    old, new = (
        [text for table in naming for text in table.cells(table.roles[role]).texts()]
        for role in ("serial", "replacement")
    )
    replacements = Cells.of(["" if after == before else after for before, after in zip(old, new, strict=True)])
    first_sold = Cells.of(old).take(last_in_chains(rows_with(Cells.of(old), replacements)))
    for at in places:
        table = settled[at]
        serials = table.records().cells(table.roles["serial"])
        rows = rows_with(serials, replacements)
        if moved := int(np.count_nonzero(rows >= 0)):
            serials = Cells.joined([first_sold.looked_up(rows), serials], lambda first, own: first or own)
            note = f"{counted(moved, 'claim')} on replacement units count under the unit that was first sold."
            settled[at] = table.rewriting(table.roles["serial"], serials).having("replacements", note)
    return [_without_replacements(table, replacements) for table in settled]


def _without_replacements(table: Table, replacements: Cells) -> Table:
    """They were built, but never sold."""
    if table.kind != "units" or "serial" not in table.roles:
        return table
    return table.skipping("replacement", rows_with(table.records().cells(table.roles["serial"]), replacements) >= 0)


def _replacement_column(table: Table) -> int | None:
    """Under any header, it holds each serial once, and some of those come back as the serials of other claims."""
    records = table.records()
    serials = records.cells(table.roles["serial"])
    for index in table.free_columns:
        cells = records.cells(index)
        if table.is_chosen(index) or len(cells.values) < _FEWEST_REPLACEMENTS or not _look_alike(cells, serials):
            continue
        rows = rows_with(serials, cells)
        comes_back = np.count_nonzero((rows >= 0) & (rows != np.arange(len(rows))))
        if (
            comes_back >= _FEWEST_REPLACEMENTS
            and comes_back > np.count_nonzero(rows >= 0) / 2
            and has_distinct_keys(cells)
        ):
            return index
    return None


def _look_alike(cells: Cells, serials: Cells) -> bool:
    """Short numbers, such as those of claims, would match by chance."""
    sample = cells.sample()
    lengths = {len(text) for text in serials.sample()}
    return bool(sample) and all(len(text) in lengths and not (text.isdigit() and len(text) < 7) for text in sample)
