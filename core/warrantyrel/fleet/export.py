"""Rows as CSV or as text for the clipboard, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from warrantyrel.base.paths import replacing
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import Figure
from warrantyrel.fleet.account import Entry
from warrantyrel.tables.numbers import is_number

Rows = Iterable[Sequence[str | int]]


def as_text(cell: str | int) -> str:
    """A spreadsheet runs a cell that starts with one of these as a formula; an apostrophe stops it. Our own
    figures lose their thousands separators, which a spreadsheet in another language would take for decimals."""
    text = str(cell).replace(",", "") if isinstance(cell, Figure) else str(cell)
    formula = (
        text.startswith(("=", "+", "-", "@", "\t", "\r"))
        and len(text) > 1
        and not (isinstance(cell, Figure) or is_number(text))
    )
    return "'" + text if formula else text


def tab_separated(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Rows) -> None:
    """With a byte-order mark, without which Excel misreads accents. A failure leaves any earlier file whole."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(as_text, row) for row in rows)


def account_rows(entries: Sequence[Entry]) -> Iterator[list[str | int]]:
    """The entries' rows as they stand in the user's files, each after its file, row number and reason."""
    headers = list(dict.fromkeys(header for entry in entries for header in entry.table.headers))
    yield ["File", "Row", "Outcome", "Reason", *headers]
    for entry in entries:
        outcome = "set aside" if entry.set_aside else "used with a change"
        for row in entry.rows.tolist():
            checkpoint()
            cells = dict(zip(entry.table.headers, entry.table.sheet.row(row - 1), strict=True))
            yield [
                entry.table.name,
                row,
                outcome,
                entry.label,
                *(cells.get(header, "") for header in headers),
            ]
