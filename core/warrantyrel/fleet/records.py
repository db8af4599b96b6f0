"""Rows of one kind from any number of tables, as typed columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.account import Ledger
from warrantyrel.tables.dates import Dates
from warrantyrel.tables.limits import MOST_UNITS_A_ROW
from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.table import Table, as_slice


def distinct_labels(texts: Iterable[str]) -> list[str]:
    """In order, with "Seal" standing for "seal" and "SEAL" too."""
    best_last = sorted(texts, key=lambda text: (text.islower(), text.isupper(), text), reverse=True)
    return sorted({text.casefold(): text for text in best_last}.values(), key=str.casefold)


class Source:
    """A table without its totals and repeated headers, each column parsed once."""

    def __init__(self, table: Table, ledger: Ledger) -> None:
        ids = ledger.ids(table)
        kept = as_slice(np.flatnonzero(~ledger.aside[ids])) if table.skipped else slice(None)
        self.ids = ids[kept]
        self.table = Table(table.sheet, table.read_as, table.headers, table.roles, table.rows[kept])
        self._parsed: dict[str, Parsed] = {}

    def parsed(self, role: str) -> Parsed:
        if role not in self._parsed:
            checkpoint()
            self._parsed[role] = self.table.dates(role) if ROLES[role].holds == "date" else self.table.parsed(role)
        return self._parsed[role]


class Records:
    """`live` marks the records still in the running; `drop` takes some out, and tells the ledger why."""

    def __init__(self, parts: Sequence[tuple[Source, Indices | slice]], ledger: Ledger) -> None:
        self.parts = parts
        self.ledger = ledger
        self._sizes = [len(source.ids[rows]) for source, rows in parts]
        self.ids: Indices = self._join([source.ids[rows] for source, rows in parts], np.intp)
        self.live: Mask = np.ones(len(self.ids), bool)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def tables(self) -> list[Table]:
        return [source.table for source, _ in self.parts]

    @staticmethod
    def _join(arrays: list[Any], dtype: Any) -> Any:
        return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty(0, dtype), *arrays])

    def _gather(self, role: str, read: Callable[[Any], Any], blank: float | bool) -> Any:
        arrays = [
            read(source.parsed(role))[rows] if role in source.table.roles else np.broadcast_to(blank, size)
            for (source, rows), size in zip(self.parts, self._sizes, strict=True)
        ]
        return self._join(arrays, type(blank))

    def has(self, role: str) -> bool:
        return any(role in table.roles for table in self.tables)

    def header(self, role: str) -> str:
        return next((table.header(role) for table in self.tables if role in table.roles), "")

    def values(self, role: str) -> Array:
        """NaN where blank, unreadable or absent. Not to be written to."""
        values: Array = self._gather(role, lambda parsed: parsed.values, np.nan)
        return values

    def monthly(self, role: str) -> Mask:
        monthly: Mask = self._gather(role, lambda parsed: isinstance(parsed, Dates) and parsed.monthly, False)
        return monthly

    def from_tables(self, test: Callable[[Table], bool]) -> Mask:
        return np.repeat(np.array([test(table) for table in self.tables], bool), self._sizes)

    def per_table(self, read: Callable[[Table], float]) -> Array:
        return np.repeat(np.array([read(table) for table in self.tables], float), self._sizes)

    def cells(self, column: str, by_role: bool = False) -> list[Cells]:
        """Each part's cells, blank where it has no such column."""
        found = []
        for (source, rows), size in zip(self.parts, self._sizes, strict=True):
            index = source.table.roles.get(column) if by_role else source.table.find(column)
            blank = Cells.of([""]).take(np.zeros(size if index is None else 0, np.intp))
            found.append(blank if index is None else source.table.cells(index).take(rows))
        return found

    def labels(self, column: str, by_role: bool = False) -> tuple[Indices, list[str]]:
        """A code for each record, and the sorted texts that the codes stand for."""
        parts = self.cells(column, by_role)
        texts = [cells.values[cells.used()].tolist() for cells in parts]
        labels = distinct_labels(text for part in texts for text in part)
        known = {label.casefold(): code for code, label in enumerate(labels)}
        codes = []
        for cells, part in zip(parts, texts, strict=True):
            lookup = np.zeros(len(cells.values), np.intp)
            lookup[cells.used()] = [known[text.casefold()] for text in part]
            codes.append(lookup[cells.codes])
        return self._join(codes, np.intp), labels

    def failure_codes(self, failed: Mask) -> tuple[Indices, tuple[str, ...]]:
        """An index for each record into the codes of those that `failed`; the first code is the blank."""
        if not self.has("mode"):
            return np.broadcast_to(np.intp(0), len(self)), ("",)
        index, labels = self.labels("mode", by_role=True)
        used = np.bincount(index[failed], minlength=len(labels)) > 0
        used &= np.array([label.lower() not in BLANKS for label in labels], bool)
        return (used.cumsum() * used)[index], ("", *(label for label, there in zip(labels, used, strict=True) if there))

    def drop(self, code: str, which: Mask, column: str = "") -> None:
        rows = np.flatnonzero(which & self.live)
        self.live[rows] = False
        self.ledger.set_aside(code, self.ids[rows], column)

    def note(self, code: str, which: Mask, column: str = "") -> None:
        self.ledger.note(code, self.ids[which & self.live], column)

    def screen_cells(self, needed: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Set aside the records with an unreadable cell among `needed`; note those among `optional`."""
        for role in filter(self.has, [*needed, *optional]):
            bad = self._gather(role, lambda parsed: parsed.unreadable, False)
            if role != "end":
                bad = bad | np.isinf(self.values(role))
            if role in needed:
                self.drop("unreadable", bad, self.header(role))
            else:
                self.note("ignored-cell", bad, self.header(role))

    @cached_property
    def count(self) -> Array:
        """A row with no count is one unit, unless it is a lot, which has nothing else to show for itself."""
        if not self.has("count"):
            return np.ones(len(self))
        self.screen_cells(["count"])
        count = self.values("count")
        lots = self.from_tables(
            lambda table: (
                table.kind in ("units", "production") and "count" in table.roles and "serial" not in table.roles
            )
        )
        self.drop("empty", np.isnan(count) & lots, self.header("count"))
        count = np.where(np.isfinite(count), count, ~self.from_tables(lambda table: "survivors" in table.roles))
        self.drop("bad-count", (count < 0) | (count != np.round(count)) | (count > MOST_UNITS_A_ROW))
        return count
