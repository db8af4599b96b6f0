"""The rows of the user's tables that hold one kind of record: the text of their columns, and which of them pass a
filter."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from string import digits

import numpy as np

from warrantyrel.base.arrays import Indices, Mask, compact
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded
from warrantyrel.fleet.options import ANY_TEXT, Filter, last_day
from warrantyrel.fleet.words import Words
from warrantyrel.tables.dates import date_order, parse_dates, to_date
from warrantyrel.tables.numbers import parse_numbers, to_number
from warrantyrel.tables.roles import ROLES, share_that_fit
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.table import Table

_MOST_LABELS = 2000
_FEWEST_COMMENTS = 20
_WORDS_A_COMMENT = 3
_COMMENT = re.compile("comment|komment|remark|note|text|narrative|complaint|verbatim|bemerk")


def distinct_labels(texts: Iterable[str]) -> list[str]:
    """In order, with "Seal" standing for "seal" and "SEAL" too."""
    best_last = sorted(texts, key=lambda text: (text.islower(), text.isupper(), text), reverse=True)
    return sorted({folded(text): text for text in best_last}.values(), key=folded)


@dataclass(frozen=True)
class Factor:
    """A column as its distinct `labels`, and each record's `level`: its place among them."""

    level: Indices
    labels: list[str]


def as_codes(factor: Factor) -> tuple[Indices, tuple[str, ...]]:
    """Each record's place among the failure codes, and those codes, of which the first is the blank."""
    named = np.array([label.lower() not in BLANKS for label in factor.labels], bool)
    codes = ("", *(label for label, is_named in zip(factor.labels, named, strict=True) if is_named))
    return (named.cumsum() * named)[factor.level], codes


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
    _words: dict[bool, Words] = field(default_factory=dict, repr=False)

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

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(header for table in self.tables for header in table.headers))

    def words(self, of_comments: bool = False) -> Words:
        """In every column of text, or only in those of free text."""
        if of_comments not in self._words:
            firsts = np.cumsum([0, *(len(part.ids) for part in self.parts)]).tolist()
            columns = [
                (first, part.table.cells(index).take(part.rows))
                for first, part in zip(firsts, self.parts, strict=False)
                for index in (comment_columns if of_comments else _text_columns)(part.table)
            ]
            self._words[of_comments] = Words.of(len(self), columns)
        return self._words[of_comments]

    def is_searched_by(self, column: str) -> bool:
        return column == ANY_TEXT and not self.has_column(column)


def _text_columns(table: Table) -> list[int]:
    """Not those of numbers or dates, nor of serials and the like, which a filter finds."""

    def holds_words(index: int) -> bool:
        cells = table.cells(index)
        sample = cells.sample()
        with_digits = sum(any(map(str.isdigit, text)) and len(text.split()) < 3 for text in sample)
        is_varied = len(cells.values) > max(_MOST_LABELS, len(cells) / 3)
        return any(any(map(str.isalpha, text)) for text in sample) and not (is_varied and 2 * with_digits > len(sample))

    candidates = [*table.free_columns, *(index for role, index in table.roles.items() if role == "mode")]
    return [index for index in candidates if holds_words(index)]


def comment_columns(table: Table) -> list[int]:
    """The table's own columns whose texts have several words, and are written afresh."""

    def is_free_text(index: int) -> bool:
        sample = table.cells(index).sample()
        words = sum(len(text.split()) for text in sample) / max(len(sample), 1)
        is_named = bool(_COMMENT.search(table.headers[index].lower()))
        return is_named or (len(sample) >= _FEWEST_COMMENTS and words >= _WORDS_A_COMMENT)

    own = len(table.headers) - table.added
    return [
        index for index in _text_columns(table) if index < own and index in table.free_columns and is_free_text(index)
    ]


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


def among_values(labels: list[str], rule: Filter) -> Mask:
    wanted = {folded(value) for value in rule.values or ()}
    return np.array([folded(label) in wanted for label in labels], bool)


def passes(rows: Rows, rule: Filter) -> Mask:
    if rows.is_searched_by(rule.column):
        return rows.words().matching(rule.values or ())
    if rule.values is not None:
        factor = rows.factor(rule.column)
        return among_values(factor.labels, rule)[factor.level]
    parts = [_in_range(table, cells, rule) for table, cells in zip(rows.tables, rows.cells(rule.column), strict=True)]
    return np.concatenate([np.empty(0, bool), *parts])


def _in_range(table: Table, cells: Cells, rule: Filter) -> Mask:
    index = table.find(rule.column)
    holds = next((ROLES[role].holds for role, at in table.roles.items() if at == index), None)
    ends = [end for end in (rule.low, rule.high) if end]
    if holds != "date" and all(to_number(end, "point") is not None for end in ends):
        values = parse_numbers(cells, table.decimal).values
        low, high = (to_number(end, "point") if end else None for end in (rule.low, rule.high))
        return np.asarray(
            (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
        )
    if holds != "date" and share_that_fit("claim_date", cells.sample()) < 0.5:
        return _in_range_of_texts(cells, rule.low.upper(), rule.high.upper())
    order = table.read_as.dates
    if order is None:
        order, _, doubt = date_order([cells])
        if doubt:
            raise InputError(f"{table.name}: “{rule.column}” cannot be filtered by date, since {doubt}.")
    first, last = date_range(rule)
    days = parse_dates(cells, order or "dmy").values
    return np.asarray((days >= first) & (days <= last))


def _in_range_of_texts(cells: Cells, low: str, high: str) -> Mask:
    """In alphabetical order. Where both ends are the same letters and then a number, SN9 comes before SN10."""
    texts = np.strings.upper(cells.values)
    length = np.strings.str_len(texts)
    stems = {end.rstrip(digits) for end in (low, high) if end}
    if len(stems) == 1 and all(end[-1] in digits for end in (low, high) if end):
        kept = np.strings.rstrip(texts, digits) == stems.pop()
        kept &= (length > len(low)) | ((length == len(low)) & (texts >= low))
        kept &= (length < len(high)) | ((length == len(high)) & (texts <= high)) | (not high)
    else:
        kept = (length > 0) & (texts >= low) & ((texts <= high) | np.strings.startswith(texts, high))
    return np.asarray(kept[cells.codes])


def date_range(rule: Filter) -> tuple[float, float]:
    """Its first day and its last. A month at either end is taken whole."""
    what = f"The filter on “{rule.column}”"
    first = last_day(rule.low, what) if rule.low else -np.inf
    last = last_day(rule.high, what) if rule.high else np.inf
    start, is_month = to_date(rule.low, "dmy") or (first, False)
    return (start if is_month else first), last
