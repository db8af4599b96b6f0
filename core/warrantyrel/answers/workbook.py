"""A report as an Excel workbook: one sheet to a table, with real numbers and dates. Text stays text."""

import io
import math
import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import xlsxwriter

from warrantyrel.answers.report import Report
from warrantyrel.base.paths import replacing
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import MISSING, Figure, Rows, with_bounds_apart, without_flags

_LONGEST_NAME = 31


def write_workbook(report: Report, path: Path) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": report.title})
        summary = book.add_worksheet("Summary")
        index = []
        for section in report.sections:
            for title, rows in (section.answer.whole_tables() if section.answer else {}).items():
                checkpoint()
                name = _sheet_name(book, section.study, title)
                _table(book, name, with_bounds_apart(rows))
                index += [f"“{name}” is of the study “{section.study}”: {title}."] * bool(section.study)
        _summary(book, summary, report, index)
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())


def _summary(book: Any, sheet: Any, report: Report, index: list[str]) -> None:
    bold = book.add_format({"bold": True})
    wrapped = book.add_format({"text_wrap": True})
    sheet.set_column(0, 0, 130)
    notes = [
        f"{each.study}: " * bool(each.study) + without_flags(line) for each in report.sections for line in each.text
    ]
    parts = {
        **{each.question: [*each.conclusions, *map("Caution: {}".format, each.cautions)] for each in report.first_page},
        "How far to trust this": report.trust,
        "Notes": notes,
        "Method": report.method,
        "The sheets": index,
    }
    row = 0
    for heading, lines in [(report.title, [report.subtitle]), *parts.items()]:
        for text, look in [(heading, bold), *((line, wrapped) for line in lines), ("", None)] * bool(lines):
            sheet.write_string(row, 0, text, look)
            row += 1


def _sheet_name(book: Any, study: str, title: str) -> str:
    """Excel refuses some characters in a name, and two names that differ only in case."""
    whole = f"{study[: max(_LONGEST_NAME - len(title) - 2, 14)]}, {title}" if study else title
    name = re.sub(r"[][:*?/\\\x00-\x1f]", " ", whole)[:_LONGEST_NAME].strip("' ")
    is_free = name and all(name.lower() != sheet.name.lower() for sheet in book.worksheets())
    return name if is_free else f"{name[: _LONGEST_NAME - 4]} {len(book.worksheets())}"


def _table(book: Any, name: str, rows: Rows) -> None:
    sheet = book.add_worksheet(name)
    looks = {
        (kind, top): book.add_format({"num_format": code, "bold": top, "bottom": int(top)})
        for kind, code in (("number", "General"), ("share", "0.00##%"), ("date", "yyyy-mm-dd"), ("text", "@"))
        for top in (False, True)
    }
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if isinstance(cell, Figure) and cell.value is not None and math.isfinite(cell.value):
                if cell.kind == "date":
                    sheet.write_datetime(
                        row, column, datetime(1970, 1, 1) + timedelta(cell.value), looks["date", not row]
                    )
                else:
                    sheet.write_number(row, column, float(cell.value), looks[cell.kind, not row])
            elif cell and not (isinstance(cell, Figure) and cell.startswith(MISSING)):
                sheet.write_string(
                    row, column, without_flags(cell) if len(cells) < len(rows[0]) else str(cell), looks["text", not row]
                )
    full = [row for row in rows if len(row) == len(rows[0])]
    for column in range(len(rows[0])):
        longest = max((len(row[column]) for row in full if not isinstance(row[column], Figure)), default=0)
        sheet.set_column(column, column, min(max(longest + 2, 13), 60))
    sheet.freeze_panes(1, 1)
