"""What a workbook's own XML or records say, and the library that reads its values does not pass on."""

import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from warrantyrel.base.progress import checkpoint
from warrantyrel.tables import limits
from warrantyrel.tables.unseen import Unseen

Attributes = dict[str, str]

_BLOCK = 1 << 20
_LONGEST_MARK = 200
_TRUE = ("1", "true")
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,9})")
# Parsing takes several times as long as reading the values. So a sheet is parsed only if it has one of these marks.
_XLSX_MARKS = (rb"<f[ >/]", rb":f[ >/]", rb"hidden=(?=[^<]*<(?:\w+:)?c[ >])")
_PAST_COLUMN_Z = rb"r=[\"'][A-Z]{2}"
_ODS_MARKS = (rb"formula=", rb"visibility=", rb"rows-spanned=", rb"rows-repeated=.\d{4}")

# The records of an xls file, as Microsoft's [MS-XLS] numbers them.
_FORMULA = 0x0006
_END_OF_SHEET = 0x000A
_DATE_1904 = 0x0022
_FILE_PASS = 0x002F
_BOUND_SHEET = 0x0085
_ROW = 0x0208
_ROW_IS_HIDDEN = 0x20
_CALCULATE_ON_LOAD = 0x02


@dataclass
class Book:
    """`sheets` go by their place. `extents` has the filled rows and columns of any sheet that may be vast."""

    sheets: dict[int, Unseen] = field(default_factory=dict)
    extents: list[tuple[int, int]] = field(default_factory=list)
    counts_from_1904: bool = False
    is_encrypted: bool = False


def _parse(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda tag: None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Tags and attributes come without their prefixes. No entity is ever fetched."""

    def bare(name: str) -> str:
        return name.rpartition(":")[2]

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: start(bare(tag), {bare(key): given[key] for key in given})
    parser.EndElementHandler = lambda tag: end(bare(tag))
    parser.CharacterDataHandler = text
    with archive.open(part) as file:
        while block := file.read(_BLOCK):
            checkpoint()
            parser.Parse(block)


def _has_any(archive: zipfile.ZipFile, part: str, marks: tuple[bytes, ...]) -> bool:
    block = b""
    with archive.open(part) as file:
        while more := file.read(_BLOCK):
            checkpoint()
            block = block[-_LONGEST_MARK:] + more
            if any(re.search(mark, block) for mark in marks):
                return True
    return False


def _tags(archive: zipfile.ZipFile, part: str) -> list[tuple[str, Attributes]]:
    found: list[tuple[str, Attributes]] = []
    if part in archive.NameToInfo:
        _parse(archive, part, lambda tag, given: found.append((tag, given)))
    return found


def _whole_number(given: Attributes, name: str, otherwise: int) -> int:
    text = given.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 12 else otherwise


def _place(reference: re.Match[str]) -> tuple[int, int]:
    """The row and the column, from 0, of a cell such as B7."""
    letters = reference[1].upper().encode()
    return int(reference[2]) - 1, sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


def parts_of_xlsx(archive: zipfile.ZipFile) -> Book:
    tags = _tags(archive, "xl/workbook.xml")
    targets = {given.get("Id"): given.get("Target", "") for _, given in _tags(archive, "xl/_rels/workbook.xml.rels")}
    book = Book(counts_from_1904=any(given.get("date1904") in _TRUE for _, given in tags))
    awaits_calculation = any(given.get("fullCalcOnLoad") in _TRUE for _, given in tags)
    for place, sheet in enumerate(given for tag, given in tags if tag == "sheet"):
        part = "xl/" + targets.get(sheet.get("id"), "").removeprefix("/").removeprefix("xl/")
        if part in archive.NameToInfo and _is_worth_parsing(archive, part):
            reader = _XlsxSheet(awaits_calculation)
            _parse(archive, part, reader.start, reader.end, reader.text)
            book.sheets[place] = reader.unseen
            book.extents.append(reader.extent)
    return book


def _is_worth_parsing(archive: zipfile.ZipFile, part: str) -> bool:
    with archive.open(part) as file:
        stated = re.search(r"dimension ref=.\w+:" + _REFERENCE.pattern, file.read(4096).decode("latin-1"))
    if stated is None:
        return _has_any(archive, part, (*_XLSX_MARKS, _PAST_COLUMN_Z))
    row, column = _place(stated)
    return (row + 1) * (column + 1) > limits.MOST_WORKBOOK_CELLS or _has_any(archive, part, _XLSX_MARKS)


class _XlsxSheet:
    """A cell that only has a format does not count towards the `extent`."""

    def __init__(self, awaits_calculation: bool) -> None:
        self.unseen = Unseen()
        self.extent = 0, 0
        self._awaits_calculation = awaits_calculation
        self._row = self._column = -1
        self._is_hidden = self._is_text = self._is_formula = self._in_value = False
        self._value = ""

    def start(self, tag: str, given: Attributes) -> None:
        if tag == "row":
            self._row = _whole_number(given, "r", self._row + 2) - 1
            self._column = -1
            self._is_hidden = given.get("hidden") in _TRUE
        elif tag == "c":
            reference = _REFERENCE.fullmatch(given.get("r", ""))
            self._row, self._column = _place(reference) if reference else (self._row, self._column + 1)
            self._is_text = given.get("t") == "str"
            self._is_formula = False
            self._value = ""
        self._is_formula |= tag == "f"
        self._in_value = tag in ("v", "t")

    def text(self, text: str) -> None:
        self._value += text * self._in_value

    def end(self, tag: str) -> None:
        self._in_value = False
        if tag != "c" or not (self._value or self._is_formula):
            return
        self.extent = max(self.extent[0], self._row + 1), max(self.extent[1], self._column + 1)
        self.unseen.hidden_rows += self._is_hidden
        self._is_hidden = False
        if self._is_formula:
            # A formula whose result is an empty text has been worked out.
            may_be_stand_in = self._awaits_calculation and self._value in ("0", "")
            self.unseen.add_formula(self._row, self._column, bool(self._value) or self._is_text, may_be_stand_in)


def parts_of_ods(archive: zipfile.ZipFile) -> Book:
    manifest = _tags(archive, "META-INF/manifest.xml")
    reader = _OdsSheets(Book(is_encrypted=any(tag == "encryption-data" for tag, _ in manifest)))
    if not reader.book.is_encrypted and _has_any(archive, "content.xml", _ODS_MARKS):
        _parse(archive, "content.xml", reader.start)
    return reader.book


class _OdsSheets:
    """Like rows, and like cells, are written once with the number of their repeats."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self._row = self._next_row = self._column = 0
        self._is_hidden = False

    def start(self, tag: str, given: Attributes) -> None:
        if tag == "table":
            self.book.sheets[len(self.book.sheets)] = Unseen()
            self.book.extents.append((0, 0))
            self._next_row = 0
        elif tag == "table-row":
            self._row = self._next_row
            self._next_row += _whole_number(given, "number-rows-repeated", 1)
            self._column = 0
            self._is_hidden = given.get("visibility") in ("collapse", "filter")
        elif tag in ("table-cell", "covered-table-cell") and self.book.sheets:
            self._cell(self.book.sheets[len(self.book.sheets) - 1], given)

    def _cell(self, unseen: Unseen, given: Attributes) -> None:
        row, column = self._row, self._column
        self._column += _whole_number(given, "number-columns-repeated", 1)
        has_value = "value-type" in given
        if has_value:
            self.book.extents[-1] = self._next_row, max(self.book.extents[-1][1], self._column)
            unseen.hidden_rows += (self._next_row - row) * self._is_hidden
            self._is_hidden = False
        if "formula" in given:
            # LibreOffice gives no type of value to a formula whose result is an empty text.
            unseen.add_formula(row, column, has_value=True, may_be_stand_in=not has_value)
        if (down := _whole_number(given, "number-rows-spanned", 1)) > 1:
            across = _whole_number(given, "number-columns-spanned", 1)
            unseen.merged.append(((row, column), (row + down - 1, column + across - 1)))


def parts_of_xls(file: IO[bytes]) -> Book:
    """An encrypted xlsx is such a file too."""
    import olefile

    if "EncryptedPackage".encode("utf-16-le") in file.read():
        return Book(is_encrypted=True)
    book = Book()
    with olefile.OleFileIO(file) as streams:
        name = next(filter(streams.exists, ("Workbook", "Book")), None)
        data = streams.openstream(name).read() if name else b""
    for kind, record in _records(data, 0):
        book.is_encrypted |= kind == _FILE_PASS
        book.counts_from_1904 |= kind == _DATE_1904 and record.startswith(b"\1")
        if kind == _BOUND_SHEET and not book.is_encrypted:
            book.sheets[len(book.sheets)] = _xls_sheet(data, int.from_bytes(record[:4], "little"))
    return book


def _records(data: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the sheet, or of the workbook's own part, that starts there."""
    while start + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, start)
        if kind == _END_OF_SHEET:
            return
        yield kind, data[start + 4 : start + 4 + size]
        start += 4 + size


def _xls_sheet(data: bytes, start: int) -> Unseen:
    unseen = Unseen()
    checkpoint()
    for kind, record in _records(data, start):
        if kind == _ROW and len(record) >= 16:
            unseen.hidden_rows += bool(record[12] & _ROW_IS_HIDDEN)
        elif kind == _FORMULA and len(record) >= 16:
            row, column, result, flags = struct.unpack_from("<HH2x8sH", record)
            is_empty_text = result[0] == 3 and result.endswith(b"\xff\xff")
            awaits_calculation = not any(result) and bool(flags & _CALCULATE_ON_LOAD)
            unseen.add_formula(row, column, has_value=True, may_be_stand_in=is_empty_text or awaits_calculation)
    return unseen
