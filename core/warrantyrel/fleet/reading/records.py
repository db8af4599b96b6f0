"""Rows of one kind from any number of tables, as typed columns, with those that are still in the running."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.account import Account, Mark
from warrantyrel.fleet.rows import Rows, TableRows
from warrantyrel.tables.dates import Dates
from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import BLANKS, MOST_UNITS_A_ROW
from warrantyrel.tables.table import Table, as_slice
from warrantyrel.tables.vocabulary import FAILED, SURVIVED


class Source:
    """A table without its totals and repeated headers, each column parsed once."""

    def __init__(self, table: Table, account: Account) -> None:
        self.ids = account.ids(table)[as_slice(table.record_places)] if table.skipped else account.ids(table)
        self.table = table.records()
        self._parsed: dict[str, Parsed] = {}

    def parsed(self, role: str) -> Parsed:
        if role not in self._parsed:
            checkpoint()
            self._parsed[role] = self.table.dates(role) if ROLES[role].holds == "date" else self.table.parsed(role)
        return self._parsed[role]


@dataclass(frozen=True, eq=False)
class Records:
    """`live` marks the records that are still in the running, and `marks` say what became of the others.

    `without` and `noting` give new records, and leave these as they are.
    """

    name: str
    sources: tuple[Source, ...]
    rows: Rows
    live: Mask
    marks: tuple[Mark, ...] = ()

    @classmethod
    def of(cls, name: str, parts: Sequence[tuple[Source, Indices | slice]]) -> Records:
        rows = Rows([TableRows(source.table, chosen, source.ids[chosen]) for source, chosen in parts])
        return cls(name, tuple(source for source, _ in parts), rows, np.ones(len(rows), bool))

    def __len__(self) -> int:
        return len(self.live)

    @property
    def tables(self) -> list[Table]:
        return self.rows.tables

    def has(self, role: str) -> bool:
        return any(role in table.roles for table in self.tables)

    def header(self, role: str) -> str:
        return next((table.header(role) for table in self.tables if role in table.roles), "")

    def _gather(self, role: str, read: Callable[[Any], Any], blank: float | bool) -> Any:
        if not self.has(role):
            return np.broadcast_to(blank, len(self))
        arrays = [
            read(source.parsed(role))[part.rows] if role in part.table.roles else np.full(len(part.ids), blank)
            for source, part in zip(self.sources, self.rows.parts, strict=True)
        ]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def values(self, role: str) -> Array:
        """NaN where blank, unreadable or absent. Not to be written to."""
        values: Array = self._gather(role, lambda parsed: parsed.values, np.nan)
        return values

    def monthly(self, role: str) -> Mask:
        monthly: Mask = self._gather(role, lambda parsed: isinstance(parsed, Dates) and parsed.monthly, False)
        return monthly

    def from_tables(self, test: Callable[[Table], bool]) -> Mask:
        sizes = [len(part.ids) for part in self.rows.parts]
        return np.repeat(np.array([test(table) for table in self.tables], bool), sizes)

    def per_table(self, read: Callable[[Table], float]) -> Array:
        sizes = [len(part.ids) for part in self.rows.parts]
        return np.repeat(np.array([read(table) for table in self.tables], float), sizes)

    def states(self) -> Array:
        """Each row's state. A blank is the opposite of the one state that a column marks, if it marks only one."""
        state = self.values("state")
        marked = np.unique(state[~np.isnan(state)] != SURVIVED)
        if len(marked) != 1:
            return state
        blank = np.isnan(state) & self.from_tables(lambda table: "state" in table.roles)
        return np.where(blank, SURVIVED if marked[0] else FAILED, state)

    def failure_codes(self) -> tuple[Indices, tuple[str, ...]]:
        """The failure codes, of which the first is the blank, and each record's place among them."""
        if not self.has("mode"):
            return np.broadcast_to(np.intp(0), len(self)), ("",)
        modes = self.rows.factor("mode", by_role=True)
        named = np.array([label.lower() not in BLANKS for label in modes.labels], bool)
        codes = ("", *(label for label, is_named in zip(modes.labels, named, strict=True) if is_named))
        return (named.cumsum() * named)[modes.level], codes

    def counts(self) -> Array:
        """How many units or claims each row stands for. A row that does not say is one."""
        if not self.has("count"):
            return np.broadcast_to(1.0, len(self))
        count = self.values("count")
        return np.where(np.isfinite(count), count, ~self.from_tables(lambda table: "survivors" in table.roles))

    def without(self, code: str, which: Mask, column: str = "") -> Records:
        rows = np.flatnonzero(which & self.live)
        live = self.live & ~which if rows.size else self.live
        return replace(self, live=live, marks=(*self.marks, Mark(code, self.rows.ids(rows), True, column)))

    def noting(self, code: str, which: Mask, column: str = "") -> Records:
        ids = self.rows.ids(np.flatnonzero(which & self.live))
        return replace(self, marks=(*self.marks, Mark(code, ids, False, column)))

    def only(self, which: Mask) -> Records:
        """For records that leave the running with no mark of their own, since the account has them already."""
        return replace(self, live=self.live & which)

    def unmarked(self) -> Records:
        """For a new stage of the account, once the marks so far are in it."""
        return replace(self, marks=())

    def with_readable(self, needed: Sequence[str], optional: Sequence[str] = ()) -> Records:
        """Set aside the records with an unreadable cell among `needed`, and note those among `optional`."""
        records = self
        for role in filter(self.has, [*needed, *optional]):
            bad = self._gather(role, lambda parsed: parsed.unreadable, False)
            if role != "end":
                bad = bad | np.isinf(self.values(role))
            if role in needed:
                records = records.without("unreadable", bad, self.header(role))
            else:
                records = records.noting("ignored-cell", bad, self.header(role))
        return records

    def with_sound_counts(self) -> Records:
        """A lot must have a count, since it has nothing else to show for itself."""
        if not self.has("count"):
            return self
        lots = self.from_tables(_counts_lots)
        count = self.counts()
        return (
            self.with_readable(["count"])
            .without("empty", np.isnan(self.values("count")) & lots, self.header("count"))
            .without("bad-count", (count < 0) | (count != np.round(count)) | (count > MOST_UNITS_A_ROW))
        )


def _counts_lots(table: Table) -> bool:
    return table.kind in ("units", "production") and "count" in table.roles and "serial" not in table.roles
