"""Rows in = rows used + rows set aside. Every row that is set aside or altered has its reason here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.table import Table


@dataclass(frozen=True)
class Reason:
    """A `routine` reason is no sign of bad data. A `judgement` can be overruled with `put_back`."""

    label: str
    effect: str = ""
    routine: bool = False
    judgement: bool = False


_SURVIVES = "Its unit counts as a survivor."
_FAILURE_STAYS = "The unit keeps its place; only the usage is treated as missing."

REASONS = {
    "not-used": Reason("sheet not used"),
    "same-table": Reason("same rows as another table", "The same file was given twice."),
    "production-unused": Reason("production is not needed beside a table of units", routine=True),
    "summary": Reason("adds up to the table of serials", "It is taken for a summary of the same units."),
    "totals": Reason("totals or notes", routine=True),
    "header": Reason("repeat of the header", routine=True),
    "surplus": Reason("more cells than the header", "An unquoted separator may have shifted its values."),
    "unreadable": Reason("unreadable cell"),
    "empty": Reason("needed cell is empty"),
    "bad-count": Reason("count is not a whole number of units"),
    "negative-age": Reason("negative age"),
    "ends-before-start": Reason("interval ends before it starts"),
    "before-entry": Reason("failed or left before its entry age"),
    "filtered": Reason("left out by a filter", routine=True),
    "duplicate": Reason("duplicate", "The first row with this serial is used.", judgement=True),
    "future-sale": Reason(
        "sold after the cut-off, or not yet sold", "A forecast takes those with a date as future sales.", routine=True
    ),
    "undated": Reason("no sale date"),
    "unit-set-aside": Reason("its unit was set aside"),
    "unknown-serial": Reason("serial not among the units", "Put back, each adds a unit.", judgement=True),
    "unknown-lot": Reason("lot not among the units"),
    "before-sale": Reason("claim before sale", _SURVIVES),
    "after-cut-off": Reason("after the cut-off", _SURVIVES, routine=True),
    "after-warranty": Reason("claim after the warranty", _SURVIVES),
    "over-usage-limit": Reason("claim past the usage limit", _SURVIVES),
    "repeat-claim": Reason("repeat claim", "Only a unit's first claim is a failure.", routine=True),
    "more-returns": Reason("more returns than units"),
    "superseded": Reason("a later reading of the same unit is used", routine=True),
    "age-zero": Reason("failure at age 0", "It counts as a failure within the first half unit of age.", routine=True),
    "no-claim-date": Reason("claim with no date", "It counts as a failure at some time since the sale."),
    "lag": Reason("no sale date, aged by the sales lag", routine=True),
    "no-lot": Reason("claim of no known lot", "Its unit is taken from all lots alike."),
    "dates-differ": Reason("sale date differs from its unit's", "The unit's date is used."),
    "not-failed": Reason("has a claim date but is marked as not failed", "It counts as a survivor."),
    "ignored-cell": Reason("unreadable cell, treated as empty"),
    "no-usage": Reason("claim with no usage", "It counts as a failure at an unknown usage.", routine=True),
    "no-age": Reason("usage with no positive age", routine=True),
    "zero-usage": Reason("usage of zero or less", _FAILURE_STAYS),
    "impossible-usage": Reason("more than 24 hours a day", _FAILURE_STAYS, judgement=True),
    "outlier": Reason("unusual usage rate, left out", _FAILURE_STAYS, judgement=True),
}
JUDGEMENTS = tuple(code for code, reason in REASONS.items() if reason.judgement)


@dataclass(frozen=True)
class Entry:
    """`rows` are numbered as in the user's file. Rows that are not `set_aside` were used, with a change."""

    table: Table
    code: str
    column: str
    rows: Indices
    set_aside: bool

    @property
    def label(self) -> str:
        return REASONS[self.code].label + (f" in “{self.column}”" if self.column else "")

    @property
    def where(self) -> str:
        return f"{self.table.name}, row{'s' * (len(self.rows) > 1)} {listed(self.rows)}"


@dataclass(frozen=True)
class Account:
    tables: tuple[Table, ...] = ()
    entries: tuple[Entry, ...] = ()

    def rows_in(self, table: Table | None = None) -> int:
        return sum(len(each.rows) for each in self.tables if table in (None, each))

    def set_aside(self, table: Table | None = None) -> int:
        return sum(len(entry.rows) for entry in self.entries if entry.set_aside and table in (None, entry.table))

    def in_brief(self) -> str:
        """The reasons that are signs of bad data, in one line."""
        reasons = [f"{entry.label} ({len(entry.rows):,})" for entry in self.entries if not REASONS[entry.code].routine]
        return f"Some rows were set aside or adjusted: {'; '.join(reasons[:4])}{'; and more' * (len(reasons) > 4)}."

    def cautions(self, routine: bool) -> list[Caution]:
        found = []
        for entry in self.entries:
            reason = REASONS[entry.code]
            if reason.routine == routine and entry.code != "lag":
                fate = "set aside" if entry.set_aside else "kept"
                message = f"{counted(len(entry.rows), 'row')} {fate}: {entry.label} ({entry.where}). {reason.effect}"
                found.append(Caution(entry.code, message.strip()))
        return found


class Ledger:
    """The account while it is being kept. A row's id is its place among all the tables' rows."""

    def __init__(self, tables: Sequence[Table], put_back: frozenset[str]) -> None:
        if unknown := sorted(put_back - set(JUDGEMENTS)):
            raise InputError(f"{listed(unknown)} cannot be put back; {listed(JUDGEMENTS)} can (--put-back).")
        self.tables = tuple(tables)
        self.put_back = put_back
        self.starts = np.cumsum([0, *(len(table.rows) for table in tables)])
        self.aside = np.zeros(self.starts[-1], bool)
        self._marks: dict[tuple[str, str, bool], list[Indices]] = {}
        for table, start in zip(tables, self.starts, strict=False):
            for code, positions in table.skipped.items():
                self.set_aside(code, positions + start)

    def ids(self, table: Table) -> Indices:
        index = self.tables.index(table)
        return np.arange(self.starts[index], self.starts[index + 1])

    def place(self, row_id: int) -> tuple[str, int]:
        """The table's name and the row's number in the user's file."""
        index = int(np.searchsorted(self.starts, row_id, side="right")) - 1
        return self.tables[index].name, int(self.tables[index].rows[row_id - self.starts[index]]) + 1

    def set_aside(self, code: str, ids: Indices, column: str = "") -> None:
        """A row keeps the first reason that it is given."""
        ids = ids[~self.aside[ids]]
        self.aside[ids] = True
        self._marks.setdefault((code, column, True), []).append(ids)

    def note(self, code: str, ids: Indices, column: str = "") -> None:
        self._marks.setdefault((code, column, False), []).append(ids)

    def account(self) -> Account:
        entries = []
        for (code, column, set_aside), parts in self._marks.items():
            ids = np.concatenate(parts)
            ids = np.sort(ids if set_aside else ids[~self.aside[ids]])
            ids = ids[np.diff(ids, prepend=-1) > 0]
            for table, start, stop in zip(self.tables, self.starts, self.starts[1:], strict=False):
                ours = ids[np.searchsorted(ids, start) : np.searchsorted(ids, stop)]
                if len(ours):
                    entries.append(Entry(table, code, column, table.rows[ours - start] + 1, set_aside))
        return Account(self.tables, tuple(sorted(entries, key=lambda entry: not entry.set_aside)))
