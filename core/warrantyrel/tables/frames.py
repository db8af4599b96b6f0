"""A pandas DataFrame as a sheet, so that it is read by the same rules as a file."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import InputError
from warrantyrel.base.lazy import pd
from warrantyrel.tables import limits
from warrantyrel.tables.dates import length_of
from warrantyrel.tables.roles import candidates, time_unit_in
from warrantyrel.tables.sheet import Cells, Sheet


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
