"""CSV, TSV and pasted text."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from warrantyrel.base.arrays import pd
from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import open_to_read
from warrantyrel.base.progress import advance
from warrantyrel.tables import limits
from warrantyrel.tables.encoding import code_page, unicode_encoding
from warrantyrel.tables.markup import has_markup_table, read_markup
from warrantyrel.tables.plain_text import read_plain
from warrantyrel.tables.roles import roles_named
from warrantyrel.tables.sheet import Cells, CellsBuilder, Sheet, trimmed

_HEAD_BYTES = 1 << 17
# A chunk this small is converted in a few hundredths of a second, so the window's thread is never kept waiting.
_CHUNK_CELLS = 250_000
_SPACES = r"\s+"
_RULE = re.compile(r"\s*[|+]?[-=+|: ]{8,}\s*")


class _UnclosedQuoteError(InputError):
    pass


def read_text_file(path: Path, name: str, head: bytes, encoding: str | None) -> list[Sheet]:
    size = path.stat().st_size
    _refuse_too_many_rows(path, name, size)
    if encoding is not None:
        try:
            return _sheets(lambda: open_to_read(path), size, name, encoding)
        except (UnicodeError, LookupError):
            raise InputError(f"{name} cannot be read in the encoding {encoding!r} (--encoding).") from None
    encoding = unicode_encoding(head, name)
    try:
        return _sheets(lambda: open_to_read(path), size, name, encoding)
    except UnicodeError:
        if encoding != "utf-8":
            raise InputError(f"{name} is damaged or cut short: it is not valid {encoding.upper()}.") from None
    return _sheets(lambda: open_to_read(path), size, name, code_page(path), errors="replace")


def read_pasted(text: str, name: str) -> Sheet:
    data = (text.lstrip("\ufeff").rstrip("\r\n\0") + "\n").encode(errors="replace")
    limits.refuse_past(limits.MOST_ROWS, data.count(b"\n") - 1, name, "rows")
    return _sheets(lambda: io.BytesIO(data), len(data), name, "utf-8")[0]


def _refuse_too_many_rows(path: Path, name: str, size: int) -> None:
    if size <= 2 * limits.MOST_ROWS:
        return
    rows = -1
    with open_to_read(path) as file:
        while block := file.read(1 << 22):
            rows += _line_ends(block)
            limits.refuse_past(limits.MOST_ROWS, rows, name, "rows")


def _sheets(
    opener: Callable[[], IO[bytes]], size: int, name: str, encoding: str, errors: str = "strict"
) -> list[Sheet]:
    """Markup and barred lists are read whole, and so is a file whose quotation marks need mending."""

    def whole_text() -> str:
        with opener() as file:
            return file.read().decode(encoding, errors).lstrip("\ufeff")

    def from_text(text: str) -> Sheet:
        data = text.encode()
        return replace(_read(lambda: io.BytesIO(data), len(data), name, "utf-8"), encoding=encoding)

    with opener() as file:
        head = file.read(_HEAD_BYTES).decode(encoding, errors="ignore").lstrip("\ufeff")
    if has_markup_table(head):
        return read_markup(whole_text(), name, encoding)
    if is_barred_list(head):
        return [from_text(without_rules(whole_text()))]
    try:
        sheet = _read(opener, size, name, encoding, errors)
    except _UnclosedQuoteError:
        mended = without_stray_quotes(whole_text(), _delimiter(head))
        if mended is None:
            raise
    else:
        may_have_swallowed = len(sheet) < _lines_in(opener) and has_line_ends(sheet.columns)
        mended = without_stray_quotes(whole_text(), sheet.delimiter) if may_have_swallowed else None
        if mended is None:
            return [sheet]
    remark = "A quotation mark opens a cell and does not close. It is taken as part of the text."
    return [replace(from_text(mended), remarks=(remark,))]


def _lines_in(opener: Callable[[], IO[bytes]]) -> int:
    lines = 0
    last = b""
    with opener() as file:
        while block := file.read(1 << 20):
            lines += _line_ends(block)
            last = block
    return lines + (not last.rstrip(b"\0").endswith(b"\n"))


def _line_ends(block: bytes) -> int:
    """Several times as quick as `bytes.count`. Old Macs end a line with a carriage return alone."""
    letters = np.frombuffer(block, np.uint8)
    feeds = letters == ord("\n")
    lone_returns = np.count_nonzero((letters[:-1] == ord("\r")) & ~feeds[1:]) if b"\r" in block else 0
    return int(np.count_nonzero(feeds) + lone_returns)


def _read(opener: Callable[[], IO[bytes]], size: int, name: str, encoding: str, errors: str = "strict") -> Sheet:
    with opener() as file:
        head = file.read(_HEAD_BYTES).decode(encoding, errors="ignore")
    if not head.strip(" \t\r\n\x1a\ufeff"):
        raise InputError(f"{name} is empty.")
    if re.match(r"\s*(<[!?a-zA-Z].*>\s*<|[\[{]\s*[\[{\"])", head, re.DOTALL):
        raise InputError(f"{name} holds HTML, XML or JSON, not a plain table. Save it as CSV or xlsx.")
    delimiter = _delimiter(head)
    rows = _split(head, delimiter)
    whole = rows if size <= _HEAD_BYTES else rows[:-1] or rows
    width = max(map(len, whole))
    _refuse_cut_short(opener, size, name, encoding, delimiter, whole)
    limits.refuse_past(limits.MOST_COLUMNS, width, name, "columns")
    with opener() as file:
        builders = read_plain(file, size, delimiter, _mostly_distinct(whole, width)) if "utf-8" in encoding else None
    while builders is None:
        try:
            with opener() as file:
                builders = _parse(file, size, name, delimiter, encoding, errors, _mostly_distinct(whole, width))
        except pd.errors.ParserError as error:
            wider = re.search(r"saw (\d+)", str(error))
            if wider is None or int(wider[1]) <= width:
                raise _damaged(name, error) from None
            width = int(wider[1])
            limits.refuse_past(limits.MOST_COLUMNS, width, name, "columns")
    columns = trimmed([builder.build() for builder in builders])
    if not columns:
        raise InputError(f"{name} is empty.")
    limits.refuse_past(limits.MOST_ROWS, len(columns[0]) - 1, name, "rows")
    return Sheet(name, columns, " " if delimiter == _SPACES else delimiter, encoding)


def _parse(
    file: IO[bytes], size: int, name: str, delimiter: str, encoding: str, errors: str, distinct: list[bool]
) -> list[CellsBuilder]:
    # pandas drops the surplus cells of a chunk's first row without a word, so a spare column catches them.
    distinct = [*distinct, False]
    builders = [CellsBuilder() for _ in distinct]
    types: dict[Any, Any] = {index: object if plain else "category" for index, plain in enumerate(distinct)}
    with pd.read_csv(
        file,
        sep=delimiter,
        header=None,
        names=list(types),
        dtype=types,
        encoding=encoding,
        encoding_errors=errors,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=delimiter != _SPACES,
        low_memory=False,
        chunksize=max(_CHUNK_CELLS // len(distinct), 200),
    ) as chunks:
        rows = -1
        for chunk in chunks:
            rows += len(chunk)
            limits.refuse_past(limits.MOST_ROWS, rows, name, "rows")
            for index, builder in enumerate(builders):
                column = chunk[index]
                if distinct[index]:
                    builder.add_distinct(column.to_numpy())
                else:
                    builder.add_coded(column.cat.codes.to_numpy(), column.cat.categories.tolist())
            advance(file.tell() / size)
    return builders


def _split(text: str, delimiter: str) -> list[list[str]]:
    if delimiter == _SPACES:
        return [line.split() for line in text.splitlines()]
    # The head may end inside a quoted cell, so no cell can be longer than the module's own limit.
    lines = io.StringIO(text[: csv.field_size_limit()], newline="")
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _delimiter(head: str) -> str:
    """The one that brings out a header, or else splits most lines. Commas come last: they may be decimal."""
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', head)
    if declared:
        return declared[1]
    head = head[:20_000]
    split = {delimiter: [row for row in _split(head, delimiter) if row] for delimiter in ("\t", ";", "|", ",")}
    named = {
        delimiter: max((roles_named(row) for row in rows[:60] if len(row) > 1), default=0)
        for delimiter, rows in split.items()
    }
    if max(named.values()) >= 2:
        return max(named, key=named.__getitem__)
    # A quotation mark left inside a cell shows that the line was split in the wrong place.
    scores = {
        delimiter: sum(len(row) > 1 and '"' not in "".join(row) for row in rows) / max(len(rows), 1)
        for delimiter, rows in split.items()
    }
    if max(scores.values()) >= 0.4:
        return next(delimiter for delimiter, score in scores.items() if score >= 0.8 * max(scores.values()))
    # Spaces split only where every line has them, and "1 200" is a number, not two cells.
    spaced = all(len(row) != 1 for row in _split(head, _SPACES)[:-1])
    return _SPACES if spaced and not re.search(r"(?m)^\d{1,3} \d{3}\s*$", head) else ","


def _mostly_distinct(rows: list[list[str]], width: int) -> list[bool]:
    """Serials and exact times gain nothing from being coded."""
    columns = ([row[index] for row in rows if len(row) > index] for index in range(width))
    return [len(column) > 500 and len(set(column)) > 0.95 * len(column) for column in columns]


def _refuse_cut_short(
    opener: Callable[[], IO[bytes]],
    size: int,
    name: str,
    encoding: str,
    delimiter: str,
    rows: list[list[str]],
) -> None:
    """A file of full rows whose last one stops midway, with no line end, was not written to its end."""
    with opener() as file:
        mark = file.read(4) if encoding in ("utf-16", "utf-32") and size > 4100 else b""
        file.seek(max(size - 4096, 0) // 4 * 4 if size > 4100 else 0)
        tail = (mark + file.read()).decode(encoding, errors="ignore")
    last = re.split(r"[\r\n]", tail)[-1]
    if tail.endswith("\0\0"):
        raise InputError(f"{name} is cut short: it ends in empty bytes. Export or copy it again.")
    widths = {len(row) for row in rows[-200:-1][3:] if any(row)}
    if last.strip(" \x1a") and last != tail and len(widths) == 1:
        cells = _split(last, delimiter)[0]
        footer = re.match(r"(?i)#|(grand )?total|\D*$|.*[a-z] +\w+ ", cells[0])
        if len(cells) < min(widths) and not footer:
            raise InputError(
                f"{name} is cut short: its last row stops after {len(cells)} of {min(widths)} cells "
                f"({last[:40]!r}). Export or copy it again."
            )


def _damaged(name: str, error: Exception) -> InputError:
    unclosed = re.search(r"EOF inside string starting at row (\d+)", str(error))
    if unclosed:
        return _UnclosedQuoteError(
            f"{name}, row {int(unclosed[1]) + 1}: a quotation mark opens a cell and never closes. "
            "The file may be cut short."
        )
    return InputError(f"{name} cannot be read as a table: {error}")


def is_barred_list(head: str) -> bool:
    """As SAP and database consoles print one: cells between bars, with ruled lines above and below."""
    lines = head.splitlines()[:60]
    return any(map(_RULE.fullmatch, lines)) and sum(bool(re.fullmatch(r"\s*\|.*\|.*\|\s*", line)) for line in lines) > 2


def without_rules(text: str) -> str:
    """Rules and page titles become empty lines. A row that SAP marks with stars is a total."""

    def cells(line: str) -> str:
        if not line.startswith("|") or _RULE.fullmatch(line) or line.count("|") < 3:
            return ""
        inside = re.sub(r"^\s*\*+\s*(?=\|)", "Total", line[1:].removesuffix("|"))
        return "|".join(map(_quoted, inside.split("|")))

    return "".join(cells(line.strip()) + "\n" for line in text.splitlines())


def has_line_ends(columns: Sequence[Cells]) -> bool:
    return any(bool((np.strings.find(column.values, end) >= 0).any()) for column in columns for end in "\n\r")


def without_stray_quotes(text: str, delimiter: str) -> str | None:
    """A quotation mark that opens a cell and is left open would swallow every row up to the next such mark.

    It is taken as part of the text if the next line is plainly another row. None if there is no such mark.
    """
    lines = re.split(r"\r\n|\r|\n", text)
    mended = False
    inside_a_cell = False
    for at, line in enumerate(lines[:-1]):
        if line.count('"') % 2 == 0:
            continue
        opening = re.search(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$', line)
        if inside_a_cell or opening is None:
            inside_a_cell = False
        elif _is_like(next(filter(None, lines[at + 1 : at + 4]), ""), line, delimiter):
            rest = line[opening.end(1) :].split(delimiter)
            lines[at] = line[: opening.end(1)] + delimiter.join(map(_quoted, rest))
            mended = True
        else:
            inside_a_cell = True
    return "\n".join(lines) if mended else None


def _is_like(line: str, row: str, delimiter: str) -> bool:
    """Whether a line has as many cells as a row, and starts with the same kind of text."""

    def shape(text: str) -> str:
        return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text.split(delimiter)[0].strip('" ')))

    def cells(text: str) -> int:
        return re.sub(r'"[^"]*"', "", text).count(delimiter) + 1

    return cells(line) >= cells(row) > 1 and shape(line) == shape(row)


def _quoted(cell: str) -> str:
    return '"' + cell.strip().replace('"', '""') + '"' if '"' in cell else cell
