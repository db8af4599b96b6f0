"""Text that must be put in order before it can be split into cells. Every line keeps its number."""

import re
from collections.abc import Sequence

import numpy as np

from warrantyrel.tables.sheet import Cells

_RULE = re.compile(r"\s*[|+]?[-=+|: ]{8,}\s*")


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
        elif _is_like(lines[at + 1], line, delimiter):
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
