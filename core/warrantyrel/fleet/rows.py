"""The rows of the user's tables that hold one kind of record, and the text of their columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from warrantyrel.base.arrays import Indices, compact
from warrantyrel.base.text import folded
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table


def distinct_labels(texts: Iterable[str]) -> list[str]:
    """In order, with "Seal" standing for "seal" and "SEAL" too."""
    best_last = sorted(texts, key=lambda text: (text.islower(), text.isupper(), text), reverse=True)
    return sorted({folded(text): text for text in best_last}.values(), key=folded)


@dataclass(frozen=True)
class Factor:
    """A column as its distinct `labels`, and each record's `level`: its place among them."""

    level: Indices
    labels: list[str]


@dataclass(frozen=True)
class TableRows:
    """The `rows` of one table, and their `ids` in the account."""

    table: Table
    rows: Indices | slice
    ids: Indices


@dataclass(frozen=True, eq=False)
class Rows:
    """Records of one kind, from any number of tables, one table after another.

    A column is named by its header or its role. It is turned into a factor only when someone asks for it, so a
    fleet has every column of its files at no cost.
    """

    parts: Sequence[TableRows] = ()
    _factors: dict[tuple[str, bool], Factor] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return sum(len(part.ids) for part in self.parts)

    @property
    def tables(self) -> list[Table]:
        return [part.table for part in self.parts]

    def ids(self, records: Indices | slice) -> Indices:
        """The records' ids in the account. Records that come from no table have none."""
        if len(self.parts) == 1:
            return self.parts[0].ids[records]
        return np.concatenate([part.ids for part in self.parts])[records] if self.parts else np.empty(0, np.intp)

    def has_column(self, column: str) -> bool:
        return any(table.find(column) is not None for table in self.tables)

    def has_role(self, column: str, roles: Sequence[str]) -> bool:
        """Whether the column has one of these roles."""
        return any(table.find(column) == table.roles.get(role, -1) for table in self.tables for role in roles)

    def cells(self, column: str, by_role: bool = False) -> list[Cells]:
        """Each part's cells, blank where it has no such column."""
        found = []
        for part in self.parts:
            index = part.table.roles.get(column) if by_role else part.table.find(column)
            if index is None:
                found.append(Cells.of([""]).take(np.zeros(len(part.ids), np.intp)))
            else:
                found.append(part.table.cells(index).take(part.rows))
        return found

    def factor(self, column: str, by_role: bool = False) -> Factor:
        if (column, by_role) not in self._factors:
            self._factors[column, by_role] = _as_factor(self.cells(column, by_role))
        kept = self._factors[column, by_role]
        return Factor(kept.level.astype(np.intp), kept.labels)


def _as_factor(parts: list[Cells]) -> Factor:
    used = [cells.used() for cells in parts]
    texts = [cells.values[places].tolist() for cells, places in zip(parts, used, strict=True)]
    labels = distinct_labels(text for part in texts for text in part)
    level_of = {folded(label): level for level, label in enumerate(labels)}
    levels = [compact(np.empty(0), 0)]
    for cells, places, part in zip(parts, used, texts, strict=True):
        lookup = np.zeros(len(cells.values), np.intp)
        lookup[places] = [level_of[folded(text)] for text in part]
        levels.append(compact(lookup, len(labels))[cells.codes])
    return Factor(levels[1] if len(parts) == 1 else np.concatenate(levels), labels)
