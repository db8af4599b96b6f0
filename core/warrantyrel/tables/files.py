"""Opening a file of any supported format, or a pandas DataFrame, as sheets."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np

from warrantyrel.base.arrays import pd
from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import LOCK_FILE_MARKS, is_pattern, objection_to, open_to_read, reachable
from warrantyrel.tables import limits
from warrantyrel.tables.dates import length_of
from warrantyrel.tables.roles import candidates, time_unit_in
from warrantyrel.tables.sheet import Cells, Sheet
from warrantyrel.tables.text_files import read_text_file
from warrantyrel.tables.workbooks import OLE_MARK, ZIP_MARK, read_workbook

_OTHER_FORMATS = {b"%PDF": "a PDF document", b"\x1f\x8b": "a gzip archive", b"\x89PNG": "a picture"}


def read_frame(frame: pd.DataFrame, name: str, age_unit: str | None = None) -> Sheet:
    """Its header is row 1. An index counts as a column, unless it only numbers the rows.

    Timedeltas are given in the unit that their header names, or else in the `age_unit`.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A table must be a file's path or a pandas DataFrame, not a {type(frame).__name__}.")
    if frame.columns.empty:
        raise InputError(f"{name} is empty.")
    limits.refuse_past(limits.MOST_ROWS, len(frame), name, "rows")
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        levels = [level for level in frame.index.names if level is None or level not in frame.columns]
        frame = frame.reset_index(levels if len(levels) < frame.index.nlevels else None) if levels else frame
    return Sheet(name, tuple(_cells(_title(header), column, age_unit) for header, column in frame.items()))


def unit_of_timedelta_ages(frame: pd.DataFrame) -> str | None:
    """That in which its ages are to be given, if they are timedeltas."""
    headers = [_title(header) for header, column in frame.items() if column.dtype.kind == "m"]
    ages = [header for header in headers if {"age", "start", "end"} & {role for _, role in candidates(header)}]
    return time_unit_in(ages) or "days" if ages else None


def _title(header: object) -> str:
    return (" ".join(map(_text, header)) if isinstance(header, tuple) else _text(header)).strip()


def _cells(title: str, column: pd.Series, age_unit: str | None) -> Cells:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        # Lists and dicts cannot be told apart as they are.
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    step = length_of(time_unit_in([title, age_unit or ""]) or "days")
    values = [value / step if isinstance(value, dt.timedelta) else value for value in distinct.tolist()]
    # A missing value has the code -1.
    texts = Cells.of([title, "", *map(_text, values)])
    is_number = np.array([False, False, *(isinstance(value, int | float) for value in values)])
    return replace(texts, codes=np.append(0, codes + 2).astype(np.int32), native=is_number)


def _text(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d" if value == value.normalize() else "%Y-%m-%d %H:%M:%S")
    # A column of whole numbers turns to floats as soon as one of them is missing.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def read_file(path: Path, encoding: str | None = None, name: str | None = None) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of a text file. Messages call it `name`."""
    name = name or path.name
    given = path
    path = reachable(path)
    try:
        if is_pattern(given):
            raise InputError(f"No file matches {given}.")
        if objection := objection_to(given.name):
            raise InputError(f"{name} cannot be read: {objection}.")
        if path.is_dir():
            raise InputError(f"{name} is a folder. Choose the files inside it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{name} is not an ordinary file. Save the data to a file first.")
        limits.refuse_past(limits.MOST_FILE_BYTES, path.stat().st_size, name, "bytes")
        with open_to_read(path) as file:
            head = file.read(4096)
        if path.name.startswith(LOCK_FILE_MARKS):
            raise InputError(f"{name} is the lock file of a workbook that is open. Choose the workbook itself.")
        if head.startswith((ZIP_MARK, OLE_MARK)):
            return read_workbook(path, name, zipped=head.startswith(ZIP_MARK))
        for mark, what in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise InputError(f"{name} is a binary file ({what}), not a table. Use CSV, xlsx, xls or ods.")
        return read_text_file(path, name, head, encoding)
    except FileNotFoundError:
        raise InputError(f"{given} was not found: there is no such file.") from None
    except PermissionError:
        raise InputError(
            f"{name} is locked by another program, or you have no permission to read it. Close it there, "
            "or open a copy."
        ) from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{name} is too large for this computer's free memory.") from None
