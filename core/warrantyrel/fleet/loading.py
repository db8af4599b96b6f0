"""From paths to tables, with one set of choices for all of them, as the command line and the API give it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from warrantyrel.base.errors import InputError
from warrantyrel.base.text import listed
from warrantyrel.tables.detect import interpret
from warrantyrel.tables.files import read_file
from warrantyrel.tables.roles import KINDS, ROLES
from warrantyrel.tables.table import Choices, Table, find_header


def chosen_columns(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From (role, header) pairs to the header -> role of `Choices`."""
    chosen = {}
    for role, header in pairs:
        role = {"time": "age", "none": ""}.get(role, role)
        if role and role not in ROLES:
            raise InputError(f"There is no role {role!r}. The roles are {', '.join(ROLES)}, time and none.")
        chosen[header] = role
    return chosen


def load_tables(paths: Sequence[Path], choices: Choices, kinds: Mapping[str, str], encoding: str | None) -> list[Table]:
    """`kinds` maps a file's name, or a sheet's, to its kind of table."""
    if not paths:
        raise InputError("No file was given.")
    repeated = Counter(path.name for path in set(paths))
    sheets = [
        sheet for path in paths for sheet in read_file(path, encoding, str(path) if repeated[path.name] > 1 else None)
    ]
    chosen = [choices] * len(sheets)
    for name, kind in kinds.items():
        if kind not in KINDS:
            raise InputError(f"There is no kind of table {kind!r}. The kinds are {', '.join(KINDS)}.")
        named = [
            at
            for at, sheet in enumerate(sheets)
            if sheet.name in (name, Path(name).name) or sheet.name.endswith(f"[{name}]")
        ]
        if not named:
            raise InputError(f"There is no table {name!r}, only {listed([sheet.name for sheet in sheets])}.")
        for at in named:
            chosen[at] = replace(choices, kind=kind)
    tables = interpret(sheets, chosen)
    for header in choices.columns:
        if all(find_header(table.headers, header) is None for table in tables):
            headers = list(dict.fromkeys(header for table in tables for header in table.headers))
            names = listed([table.name for table in tables])
            raise InputError(f"There is no column {header!r} in {names}. The columns are {listed(headers, 30)}.")
    return tables
