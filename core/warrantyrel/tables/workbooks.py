"""xlsx, xls and ods workbooks."""

import datetime as dt
import struct
import zipfile
import zlib
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO
from xml.parsers import expat

import numpy as np
import python_calamine as calamine

from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import open_to_read
from warrantyrel.base.progress import advance, checkpoint, each
from warrantyrel.tables import limits
from warrantyrel.tables.dates import length_of
from warrantyrel.tables.roles import ROLES, candidates, time_unit_in
from warrantyrel.tables.sheet import TEXT, Cells, Sheet, column_letter, trimmed
from warrantyrel.tables.unseen import Tab, Unseen, sheets_of, top_cells
from warrantyrel.tables.workbook_parts import Book, parts_of_ods, parts_of_xls, parts_of_xlsx

ZIP_MARK = b"PK\x03\x04"
OLE_MARK = b"\xd0\xcf\x11\xe0"

_CHUNK_CELLS = 20_000
# Day numbers from about 1960 to 2080. Other numbers under a date's header are years, date codes or months.
_DAYS_FROM_1904 = range(20_000, 65_000)
_DAMAGE = (
    calamine.CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    struct.error,
    EOFError,
    LookupError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)


def read_workbook(path: Path, name: str, zipped: bool) -> list[Sheet]:
    """Every visible sheet that holds anything. The format is told from the content, not the name."""
    with open_to_read(path) as file:
        try:
            parts = _parts_of_archive(file, name) if zipped else parts_of_xls(file)
            _refuse_unreadable(parts, name)
            file.seek(0)
            tabs, hidden = _tabs(file, parts, name)
        except BaseException as error:
            # A fault inside the Rust library arrives as a PanicException, a class which cannot be imported.
            if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
                raise
            raise InputError(
                f"{name} is damaged, cut short or not a workbook ({error}). Export or copy it again."
            ) from None
    if not tabs:
        raise InputError(f"{name} is empty: none of its visible sheets holds anything.")
    if parts.counts_from_1904:
        tabs = [replace(tab, columns=tuple(map(_with_1904_dates, tab.columns))) for tab in tabs]
    return sheets_of(name, tabs, hidden)


def _tabs(file: IO[bytes], parts: Book, name: str) -> tuple[list[Tab], list[str]]:
    """With the titles of the hidden sheets."""
    with calamine.CalamineWorkbook.from_filelike(file) as book:

        def read(place: int) -> Tab:
            sheet = book.get_sheet_by_index(place)
            unseen = parts.sheets.get(place, Unseen())
            unseen.merged += sheet.merged_cell_ranges or []
            return Tab(sheet.name, _columns(sheet, name), unseen)

        listed = dict(enumerate(book.sheets_metadata))
        hidden = [at for at, sheet in listed.items() if sheet.visible != calamine.SheetVisibleEnum.Visible]
        shown = [
            at for at, sheet in listed.items() if at not in hidden and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        return [tab for tab in each(read, shown) if tab.columns], [listed[at].name for at in hidden]


def _with_1904_dates(cells: Cells) -> Cells:
    """Bare day numbers under the header of a date become dates, since elsewhere they would be counted from 1900."""
    named = [roles for roles in map(candidates, top_cells(cells)) if roles]
    if cells.native is None or not named or any(ROLES[role].holds != "date" for _, role in named[0]):
        return cells
    values = cells.values.copy()
    native = cells.native.copy()
    for index in np.flatnonzero(native):
        if (day := int(float(values[index]))) in _DAYS_FROM_1904:
            values[index] = (dt.date(1904, 1, 1) + dt.timedelta(days=day)).isoformat()
            native[index] = False
    return Cells(cells.codes, values, native)


def _parts_of_archive(file: IO[bytes], name: str) -> Book:
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        if any(entry.flag_bits & 1 for entry in entries):
            return Book(is_encrypted=True)
        if not any(entry.filename.startswith(("xl/", "content.xml")) for entry in entries):
            raise InputError(f"{name} is a zip archive or another kind of document, not a workbook.")
        unpacked = sum(entry.file_size for entry in entries)
        limits.refuse_past(limits.MOST_UNPACKED_BYTES, unpacked, name, "bytes when unpacked")
        return parts_of_ods(archive) if "content.xml" in archive.NameToInfo else parts_of_xlsx(archive)


def _refuse_unreadable(parts: Book, name: str) -> None:
    """One stray cell far down and far right would make the library ask for the whole rectangle at once."""
    if parts.is_encrypted:
        raise InputError(f"{name} is password-protected. Open it, remove the password and save a copy.")
    for rows, columns in parts.extents:
        if columns * rows > limits.MOST_WORKBOOK_CELLS:
            raise InputError(
                f"{name} has a sheet that reaches cell {column_letter(columns - 1)}{rows}, past the limit of "
                f"{limits.MOST_WORKBOOK_CELLS:,} cells. Delete any stray cells out there, or save it as CSV."
            )


def _columns(sheet: calamine.CalamineSheet, name: str) -> tuple[Cells, ...]:
    if sheet.start is None or sheet.end is None:
        return ()
    limits.refuse_past(limits.MOST_COLUMNS, sheet.end[1] + 1, name, "columns")
    # iter_rows keeps the empty rows above the data, but not the empty columns to their left.
    rows = sheet.iter_rows()
    height = sheet.end[0] + 1
    known: list[dict[object, int]] = [{} for _ in range(sheet.width)]
    codes = np.zeros((sheet.width, height), np.int32)
    done = 0
    while chunk := list(islice(rows, _CHUNK_CELLS // sheet.width + 1)):
        for index, cells in enumerate(zip(*chunk, strict=True)):
            seen = known[index]
            codes[index, done : done + len(chunk)] = [seen.setdefault(cell, len(seen)) for cell in cells]
        done += len(chunk)
        advance(done / height)
    margin = [Cells(np.zeros(height, np.int32), np.array([""], dtype=TEXT))] * sheet.start[1]
    columns = margin + [_cells(column, list(seen)) for column, seen in zip(codes, known, strict=True)]
    return trimmed(columns)


def _cells(codes: np.ndarray[tuple[int], np.dtype[np.int32]], values: list[object]) -> Cells:
    # A cell formatted [h]:mm is an hour meter's reading, unless its header names another unit of time.
    unit = time_unit_in(value for value in values[:10] if isinstance(value, str)) or "hours"
    texts = np.empty(len(values), dtype=TEXT)
    for start in range(0, len(values), _CHUNK_CELLS):
        checkpoint()
        texts[start : start + _CHUNK_CELLS] = [_text(value, unit) for value in values[start : start + _CHUNK_CELLS]]
    return Cells(codes, texts, np.array([isinstance(value, float | dt.timedelta) for value in values]))


def _text(value: object, unit_of_time: str) -> str:
    if isinstance(value, dt.timedelta):
        value = value / length_of(unit_of_time)
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
    return str(value).strip()
