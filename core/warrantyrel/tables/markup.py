"""HTML and SpreadsheetML 2003, which web portals hand out under the name of .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from warrantyrel.base.errors import InputError
from warrantyrel.base.progress import advance
from warrantyrel.tables import limits
from warrantyrel.tables.roles import holds_amounts
from warrantyrel.tables.sheet import Sheet, columns_of
from warrantyrel.tables.unseen import Tab, Unseen, sheets_of

_BLOCK = 200_000
_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")
_UNSEEN = ("script", "style", "comment")


def has_markup_table(head: str) -> bool:
    return bool(re.match(r"\s*<", head) and re.search(r"(?i)<(\w+:)?(table|workbook)\b", head))


@dataclass
class _Table:
    title: str
    is_hidden: bool
    rows: list[list[str]] = field(default_factory=list)
    unseen: Unseen = field(default_factory=Unseen)


def _is_hidden(given: dict[str, str]) -> bool:
    return given.get("hidden", "0") not in ("0", "false") or bool(re.search(r"display:\s*none", given.get("style", "")))


class _Tables(HTMLParser):
    """Both formats are tables of rows of cells, and neither need be well formed. No entity is ever fetched."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.found: list[_Table] = []
        self.open: list[_Table] = []
        self._name = name
        self._title = ""
        self._text: list[str] | None = None
        self._across = 0
        self._down = 0
        self._unseen = 0
        self._says_visibility = False
        # None unless the cell is a formula.
        self._formula_has_value: bool | None = None
        # For each column, the text of a cell that spans rows, and how many more rows it fills.
        self._spanning: dict[int, tuple[str, int]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {key.rpartition(":")[2]: value or "" for key, value in attrs}
        numbers = {key: int(value) for key, value in given.items() if value.isdecimal() and len(value) < 9}
        self._unseen += tag in _UNSEEN
        self._says_visibility = tag == "visible"
        if tag == "worksheet":
            self._title = given.get("name", "")
        elif tag == "table":
            self._end_cell()
            self.open.append(_Table(self._title or f"Table {len(self.found) + 1}", _is_hidden(given)))
            self.found.append(self.open[-1])
            self._spanning = {}
        elif tag in _ROWS and self.open:
            self._end_cell()
            self.open[-1].unseen.hidden_rows += _is_hidden(given)
            rows = self.open[-1].rows
            limits.refuse_past(limits.MOST_ROWS, numbers.get("index", len(rows)), self._name, "rows")
            rows.extend([] for _ in range(max(numbers.get("index", 0) - len(rows), 1)))
            self._fill_spanned()
        elif tag in _CELLS and self.open and self.open[-1].rows:
            self._end_cell()
            self._across = numbers.get("colspan", 1) - 1 + numbers.get("mergeacross", 0)
            self._down = numbers.get("rowspan", 1) - 1 + numbers.get("mergedown", 0)
            row = self.open[-1].rows[-1]
            limits.refuse_past(
                limits.MOST_COLUMNS, numbers.get("index", len(row)) + self._across, self._name, "columns"
            )
            row.extend([""] * (numbers.get("index", 0) - 1 - len(row)))
            self._text = []
            self._formula_has_value = False if "formula" in given else None
        elif tag == "data" and self._formula_has_value is not None:
            self._formula_has_value = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._unseen -= tag in _UNSEEN and self._unseen > 0
        if tag in (*_CELLS, *_ROWS, "table"):
            self._end_cell()
        if tag == "table" and self.open:
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self._says_visibility and self.found and "Hidden" in data:
            self.found[-1].is_hidden = True
        if self._text is not None and not self._unseen:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        self.handle_data(data.removeprefix("CDATA[") if data.startswith("CDATA[") else "")

    def _end_cell(self) -> None:
        if self._text is None:
            return
        text = " ".join("".join(self._text).split())
        row = self.open[-1].rows[-1]
        if self._formula_has_value is not None:
            self.open[-1].unseen.add_formula(len(self.open[-1].rows) - 1, len(row), self._formula_has_value)
        if self._down > 0:
            self._spanning[len(row)] = text, self._down
        row.extend([text, *[""] * self._across])
        self._text = None
        self._fill_spanned()

    def _fill_spanned(self) -> None:
        row = self.open[-1].rows[-1]
        while len(row) in self._spanning:
            text, rows_left = self._spanning.pop(len(row))
            if rows_left > 1:
                self._spanning[len(row)] = text, rows_left - 1
            heads = [above[len(row)] for above in self.open[-1].rows[:10] if len(above) > len(row)]
            row.append("" if holds_amounts(heads) else text)


def read_markup(text: str, name: str, encoding: str) -> list[Sheet]:
    parser = _Tables(name)
    for start in range(0, len(text), _BLOCK):
        parser.feed(text[start : start + _BLOCK])
        advance(start / len(text))
    parser.close()
    if parser.open:
        raise InputError(f"{name} is cut short: its table never ends. Export or copy it again.")
    tables = [table for table in parser.found if len(table.rows) > 1]
    tabs = [Tab(table.title, columns_of(table.rows), table.unseen) for table in tables if not table.is_hidden]
    if not any(tab.columns for tab in tabs):
        raise InputError(f"{name} holds HTML or XML with no table of data in it. Save the data as CSV or xlsx.")
    hidden = [table.title for table in tables if table.is_hidden]
    return sheets_of(name, [tab for tab in tabs if tab.columns], hidden, encoding)
