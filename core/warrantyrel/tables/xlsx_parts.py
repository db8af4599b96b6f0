"""What an xlsx sheet's own XML says and its values do not: hidden rows, formulas never worked out, its true extent."""

import html
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

from warrantyrel.base.progress import checkpoint

_BLOCK = 1 << 20
_HIDDEN_ROW = re.compile(rb'<row [^>]*hidden="(?:1|true)"[^>]*(?<!/)>')
# A formula whose result is an empty text is marked t="str", and has been worked out.
_BARE_FORMULA = re.compile(rb'<c r="([A-Z]+)\d+"(?![^>]*t="str")[^>]*><f(?:[^<]*</f|[^<]*/)>(?:<v ?/>|<v></v>)?</c>')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


@dataclass(frozen=True)
class Unseen:
    hidden_rows: int = 0
    columns_of_bare_formulas: tuple[int, ...] = ()


def column_number(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Each ends with a whole row."""
    rest = b""
    with archive.open(part) as file:
        while block := file.read(_BLOCK):
            checkpoint()
            whole, end, after = block.rpartition(b"</row>")
            yield rest + whole + end if end else b""
            rest = after if end else rest[-_BLOCK:] + block
    yield rest


def filled_extent(archive: zipfile.ZipFile, part: str) -> tuple[int, int]:
    """The last column and the last row that hold anything. A cell that only has a format does not count."""
    columns = rows = 0
    for block in _blocks(archive, part):
        cells = _FILLED_CELL.findall(block)
        columns = max([columns, *map(column_number, {letters for letters, _ in cells})])
        rows = max([rows, *(int(row) for _, row in cells)])
    return columns, rows


def unseen_by_title(archive: zipfile.ZipFile) -> dict[str, Unseen]:
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    targets = {
        each.get("Id"): each.get("Target", "") for each in _tags(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    }
    found = {}
    for sheet in _tags(archive, "xl/workbook.xml", "sheet"):
        part = "xl/" + targets.get(sheet.get("id"), "").removeprefix("/xl/")
        if part in archive.namelist():
            found[sheet.get("name", "")] = _unseen(archive, part)
    return found


def _tags(archive: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    tags = re.findall(rf"<(?:\w+:)?{tag} [^>]*>", archive.read(part).decode(errors="replace"))
    return [{key: html.unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', each)} for each in tags]


def _unseen(archive: zipfile.ZipFile, part: str) -> Unseen:
    hidden = 0
    bare: set[bytes] = set()
    for block in _blocks(archive, part):
        hidden += len(_HIDDEN_ROW.findall(block)) if b"hidden=" in block else 0
        bare.update(_BARE_FORMULA.findall(block) if b"<f" in block else ())
    return Unseen(hidden, tuple(sorted(column_number(letters) - 1 for letters in bare)))
