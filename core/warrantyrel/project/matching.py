"""Which of a project's tables each of next month's sheets replaces, or is added to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.progress import each
from warrantyrel.base.text import listed
from warrantyrel.project.state import Input, tables_of
from warrantyrel.tables.dates import iso
from warrantyrel.tables.files import read_file
from warrantyrel.tables.habits.overlap import row_keys
from warrantyrel.tables.likeness import SPELLINGS, carried_over, header_shift, signature
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Table, find_header

# The date by which a table's rows would be divided among monthly files: the first of these that it has.
_EVENTS = ("report_date", "claim_date", "reading_date", "in_service_date", "build_date")
# In the name of a table whose file has since been overwritten with later rows.
_UP_TO = ", up to "


def with_sheet(source: Input, sheet: Sheet) -> Input:
    return replace(source, sheet=sheet, _read=[])


def matched(old: Sequence[Input], paths: Sequence[Path]) -> tuple[list[Input], list[str]]:
    """A new sheet stands for the old ones of its name, else those with its headers, else those of its kind. One that
    mostly follows them in time joins them instead."""
    old = list(old)
    encodings = {each.path: each.encoding for each in old}
    usual = next(iter(set(encodings.values())), None) if len(set(encodings.values())) == 1 else None
    paths = list(dict.fromkeys(path.absolute() for path in paths))

    def read(path: Path) -> list[Input]:
        name = str(path) if [each.name for each in paths].count(path.name) > 1 else None
        encoding = encodings.get(path, usual)
        return [Input(sheet, path=path, encoding=encoding) for sheet in read_file(path, encoding, name)]

    new = [item for items in each(read, paths) for item in items]
    kinds = [table.kind for table in tables_of(old)]
    new_kinds = [table.kind for table in tables_of(new)]
    places = []
    notes = []
    replaced = set[int]()
    continued = set[int]()
    for at, item in enumerate(new):
        alike = [index for index, each in enumerate(old) if signature(each.detected) == signature(item.detected)]
        named = [
            index
            for index, each in enumerate(old)
            if each.sheet.name.partition(_UP_TO)[0] == item.sheet.name and (index in alike or each.path == item.path)
        ]
        found = named or alike or [index for index, kind in enumerate(kinds) if kind == new_kinds[at] != "ignore"]
        if found:
            new[at] = _with_choices_of(old[found[0]], item)
        # An export of the whole history also stands for the months that had been added to the last one.
        added = [index for index in alike if named and index not in named and old[index].path not in paths]
        found = found + [
            i
            for i in added
            if _follows(old[i].table, old[named[0]].table) and not _follows(old[i].table, new[at].table)
        ]
        earlier = [index for index in found if _follows(new[at].table, old[index].table)]
        continued |= set(earlier)
        for index in set(earlier) & set(named):
            old[index] = _as_history(old[index])
        later = [index for index in found if index not in named and _follows(old[index].table, new[at].table)]
        continued |= set(later)
        found = [index for index in found if index not in (*earlier, *later)]
        if (earlier or later) and not found:
            notes.append(f"{item.sheet.name} covers other dates than the project's tables, and is added to them.")
            places.append(len(old))
            continue
        places.append(found[0] if found else len(old))
        replaced |= set(found)
        if len(found) > 1:
            notes.append(f"{item.sheet.name} replaces all of {listed([old[index].sheet.name for index in found], 12)}.")
        if not alike and new_kinds[at] != "ignore":
            notes.append(
                f"{item.sheet.name} has other headers than "
                + (f"{old[found[0]].sheet.name}, which it replaces." if found else "any table, and is added.")
            )
    if paths and not replaced | continued:
        raise InputError(
            f"Nothing in {listed([path.name for path in paths])} is like the project's tables, by name, headers or "
            "kind, so nothing was refreshed. Check that these are the right files."
        )
    kept = [(at, item) for at, item in enumerate(old) if at not in replaced and item.path not in paths]
    if names := [
        item.sheet.name
        for at, item in kept
        if kinds[at] != "ignore" and at not in continued and paths and _UP_TO not in item.sheet.name
    ]:
        notes.append(
            f"Kept from before, for want of a new file: {listed(names)}. If that is out of date, so are the results."
        )
    return [item for _, item in sorted([*kept, *zip(places, new, strict=True)], key=lambda pair: pair[0])], notes


def _event_days(table: Table, role: str) -> Array:
    return table.records().dates_in(table.roles[role]).values


def _follows(new: Table, old: Table) -> bool:
    """Whether most of its rows are later than all the old ones, and the rest are latecomers, not the old ones again.

    A table with a row for every unit changes as its units fail, whatever its dates.
    """
    role = next((role for role in _EVENTS if role in new.roles and role in old.roles), None)
    if role is None or old.kind in ("fleet", "history"):
        return False
    days, old_days = _event_days(new, role), _event_days(old, role)
    is_later = days > np.fmax.reduce(old_days, initial=np.nan)
    is_early = ~is_later & ~np.isnan(days)
    if is_later.sum() <= is_early.sum() or 2 * is_early.sum() >= len(old_days):
        return False
    if not is_early.any() or {"serial", "claim_id"} & set(new.roles) & set(old.roles):
        return True
    # With nothing to tell rows apart by, one that both tables have would count twice.
    roles = sorted(set(new.roles) & set(old.roles) - {"count"})
    return not set(compress(row_keys(new.records(), roles), is_early)) & set(row_keys(old.records(), roles))


def _as_history(old: Input) -> Input:
    """Its file now holds later rows, so the project has the only copy of these."""
    if old.path is None:
        return old
    role = next(role for role in _EVENTS if role in old.table.roles)
    name = f"{old.sheet.name}{_UP_TO}{iso(float(np.nanmax(_event_days(old.table, role))))}"
    return replace(with_sheet(old, replace(old.sheet, name=name)), path=None)


def _with_choices_of(old: Input, new: Input) -> Input:
    """What the old sheet's own values settled also answers a question that the new one leaves open."""
    settled = replace(old.choices, **{name: getattr(old.table.read_as, name) for name in SPELLINGS})
    new = replace(new, choices=carried_over(settled, header_shift(old.detected, old.choices), new.detected))
    if lost := [
        header
        for header, role in old.choices.columns.items()
        if role
        and find_header(old.table.headers, header) is not None
        and find_header(new.table.headers, header) is None
    ]:
        raise InputError(
            f"{new.sheet.name} has no column {listed([f'“{name}”' for name in lost])}, which the project uses."
        )
    return new
