"""Rows in = rows used + rows set aside. Every row that is set aside or altered has its reason here."""

from __future__ import annotations

import csv
import io
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path

import numpy as np

from warrantyrel.base.arrays import Indices, compact, counting
from warrantyrel.base.errors import Caution
from warrantyrel.base.paths import replacing
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import Figure, counted, listed
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.table import Campaigns, Table

Rows = Iterable[Sequence[str | int]]


@dataclass(frozen=True)
class Reason:
    """A `routine` reason is no sign of bad data. A `judgement` can be overruled with `put_back`. A row that
    `is_used` is no record of its own, but adds to another."""

    label: str
    effect: str = ""
    routine: bool = False
    judgement: bool = False
    is_used: bool = False


_SURVIVES = "Its unit counts as a survivor."
_NO_FAILURE = "It counts as neither a failure nor a warranty cost."
_FAILURE_STAYS = "The unit keeps its place; only the usage is treated as missing."

REASONS = {
    "not-used": Reason("sheet not used"),
    "same-table": Reason("same rows as another table", "The same file was given twice."),
    "production-unused": Reason("production is not needed beside a table of units", routine=True),
    "summary": Reason("adds up to the table of serials", "It is taken for a summary of the same units."),
    "joined": Reason("joined to another table's row", routine=True, is_used=True),
    "earlier-line": Reason("earlier row of a unit's log", routine=True, is_used=True),
    "replacement": Reason("sent as a replacement", "It takes the place of a unit that was sold.", routine=True),
    "totals": Reason("totals or notes", routine=True),
    "header": Reason("repeat of the header", routine=True),
    "chart-quantities": Reason("gives the lots of a Nevada chart their quantities", routine=True),
    "rejected": Reason("rejected or cancelled claim", _NO_FAILURE, routine=True),
    "campaign": Reason("recall or campaign work", _NO_FAILURE, routine=True),
    "left-out": Reason("has a status that you left out", _NO_FAILURE, routine=True),
    "claim-line": Reason("further line of a claim", "Its cost is added to that claim's.", routine=True),
    "same-line": Reason("same in every cell as an earlier line of its claim", "Its cost counts once."),
    "reversed": Reason("claim reversed in full", _NO_FAILURE, routine=True),
    "credit": Reason("credit for no claim in the table", "It is no failure, and is not taken off the costs."),
    "overlap": Reason("claim that another table has too", "It counts once.", routine=True),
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
    "stray-date": Reason("claim dated long after all the others", _SURVIVES),
    "after-warranty": Reason("claim after the warranty", _SURVIVES),
    "over-usage-limit": Reason("claim past the usage limit", _SURVIVES),
    "after-removal": Reason("claim after its unit left service", "Its unit counts only up to the day that it left."),
    "repeat-claim": Reason(
        "repeat claim", "The claim rates count it. A life fit takes only a unit's first claim.", routine=True
    ),
    "longer-cover": Reason(
        "claim under a part's longer cover",
        "The claim rates count it. A fit of all parts together stops where the unit's own cover ends.",
        routine=True,
    ),
    "before-records": Reason("claim from before the records begin", "The service of that time is left out too."),
    "more-returns": Reason("more returns than units"),
    "same-day": Reason(
        "same unit, day and code as another claim",
        "It counts as a claim of its own, since these data have many such quick repeats.",
        routine=True,
    ),
    "exit-unused": Reason("left service, but has no sale date", "It counts as in service up to the cut-off."),
    "superseded": Reason("a later reading of the same unit is used", routine=True),
    "age-zero": Reason(
        "failure at age 0",
        "It counts as a failure within the first half day, or half of whatever the ages are in.",
        routine=True,
    ),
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
    "wild-usage": Reason("usage far past the limit, at a rate like no other", _FAILURE_STAYS),
    "outlier": Reason("unusual usage rate, left out", _FAILURE_STAYS, judgement=True),
}
# These keep a claim out of a life fit, in which a unit fails only once. It is a valid claim all the same.
_NOT_A_FIRST_FAILURE = ("repeat-claim", "more-returns", "longer-cover")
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
class Mark:
    """One reason, given to some rows. A row's id is its place among all the tables' rows."""

    code: str
    ids: Indices
    set_aside: bool = True
    column: str = ""


@dataclass(frozen=True, eq=False)
class Account:
    """The marks of four stages: `reading` the rows, the user's `selection`, `screening` by the dates and the warranty,
    and taking the `first_failures`. A row keeps the first reason for which it is set aside, so a fault outside the
    selection troubles nobody."""

    tables: tuple[Table, ...] = ()
    reading: tuple[Mark, ...] = ()
    selection: tuple[Mark, ...] = ()
    screening: tuple[Mark, ...] = ()
    first_failures: tuple[Mark, ...] = ()

    @cached_property
    def _starts(self) -> Indices:
        return np.cumsum([0, *(len(table.rows) for table in self.tables)])

    def ids(self, table: Table) -> Indices:
        index = self.tables.index(table)
        return counting(self._starts[index], self._starts[index + 1])

    def place(self, row_id: int) -> tuple[str, int]:
        """The table's name and the row's number in the user's file."""
        index = int(np.searchsorted(self._starts, row_id, side="right")) - 1
        return self.tables[index].name, int(self.tables[index].rows[row_id - self._starts[index]]) + 1

    def with_marks(self, stage: str, marks: Iterable[Mark]) -> Account:
        kept = (replace(mark, ids=compact(mark.ids, self.rows_in())) for mark in marks)
        return replace(self, **{stage: (*getattr(self, stage), *kept)})

    @cached_property
    def counting_every_claim(self) -> Account:
        """With the claims that only a life fit leaves out shown as used."""
        marks = (
            replace(mark, set_aside=False) if mark.code in _NOT_A_FIRST_FAILURE else mark
            for mark in self.first_failures
        )
        return replace(self, first_failures=tuple(marks))

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        """Those that set rows aside come first."""
        return self._entries_for(REASONS)

    @cached_property
    def faults(self) -> tuple[Entry, ...]:
        """The entries that are signs of bad data. They are quick to find, since they leave out a selection's rows."""
        return self._entries_for({code for code, reason in REASONS.items() if not reason.routine})

    def _entries_for(self, codes: Container[str]) -> tuple[Entry, ...]:
        by_reason: dict[tuple[str, str, bool], list[Indices]] = {}
        aside = np.zeros(self._starts[-1], bool)
        for mark in (*self.reading, *self.selection, *self.screening, *self.first_failures):
            if mark.code in codes:
                by_reason.setdefault((mark.code, mark.column, mark.set_aside), []).append(mark.ids[~aside[mark.ids]])
            if mark.set_aside:
                aside[mark.ids] = True
        entries = []
        for (code, column, set_aside), parts in by_reason.items():
            if not any(map(len, parts)):
                continue
            marked = np.zeros(len(aside), bool)
            marked[np.concatenate(parts)] = True
            marked &= aside == set_aside
            for table, start in zip(self.tables, self._starts, strict=False):
                rows = table.rows[marked[start : start + len(table.rows)]]
                if len(rows):
                    entries.append(Entry(table, code, column, rows + 1, set_aside))
        return tuple(sorted(entries, key=lambda entry: not entry.set_aside))

    @property
    def campaigns(self) -> Campaigns:
        """In all the tables, whatever the selection."""
        return reduce(Campaigns.plus, (table.campaigns for table in self.tables), Campaigns())

    def rows_in(self, table: Table | None = None) -> int:
        return sum(len(each.rows) for each in self.tables if table in (None, each))

    def set_aside(self, table: Table | None = None) -> int:
        return sum(len(entry.rows) for entry in self.entries if entry.set_aside and table in (None, entry.table))

    def in_sum(self, table: Table | None = None) -> tuple[int, int, int, int]:
        """The rows read, used, not selected and set aside. A repeat claim is used, though no life fit takes it."""
        entries = [each for each in self.counting_every_claim.entries if each.set_aside and table in (None, each.table)]
        unselected = sum(len(each.rows) for each in entries if each.code == "filtered")
        aside = sum(len(each.rows) for each in entries) - unselected
        return self.rows_in(table), self.rows_in(table) - unselected - aside, unselected, aside

    def in_words(self) -> str:
        read, used, unselected, aside = self.in_sum()
        not_selected = f" + {unselected:,} not selected" * bool(unselected)
        return f"{counted(read, 'row')} read = {used:,} used{not_selected} + {aside:,} set aside."

    def rows_for(self, code: str) -> int:
        return sum(len(entry.rows) for entry in self.entries if entry.code == code)

    def in_brief(self) -> str:
        """The reasons that are signs of bad data, in one line."""
        reasons = [f"{entry.label} ({len(entry.rows):,})" for entry in self.faults]
        return f"Some rows were set aside or adjusted: {'; '.join(reasons[:4])}{'; and more' * (len(reasons) > 4)}."

    def cautions(self, routine: bool) -> list[Caution]:
        found = []
        for entry in self.entries if routine else self.faults:
            reason = REASONS[entry.code]
            if reason.routine == routine and entry.code != "lag" and not reason.is_used:
                fate = "not selected" if entry.code == "filtered" else "set aside" if entry.set_aside else "kept"
                message = f"{counted(len(entry.rows), 'row')} {fate}: {entry.label} ({entry.where}). {reason.effect}"
                found.append(Caution(entry.code, message.strip()))
        return found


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
