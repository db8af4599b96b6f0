"""A sheet with its meaning: the user's choices about it, and the table that results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option, check_settings
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.dates import DATE_ORDERS, Dates, date_order, iso, parse_dates, to_date
from warrantyrel.tables.numbers import DECIMAL_MARKS, Parsed, parse_numbers
from warrantyrel.tables.roles import ROLES, plain, unit_in
from warrantyrel.tables.sheet import TEXT, Cells, Sheet
from warrantyrel.tables.vocabulary import ONE_MEANS, parse_states

ALIGNMENTS = {"calendar": "Calendar periods", "age": "Ages of each lot"}
RETURNS = {"each": "Each period's own", "cumulative": "Running totals"}
CELLS = {"units": "Units", "percent": "Percent of the lot", "per-1000": "Per 1,000", "ppm": "Per million"}
MEANINGS = {"counts": "Counts as a claim", "left-out": "Is left out", "failed": "Failed", "running": "Still running"}
CHART_ROLES = {
    "lot": "The lots' names",
    "count": "The lots' quantities",
    "period": "Returns in a period",
    "on_arrival": "Returns dead on arrival",
    "total": "Totals or rates",
    "": "Nothing that counts",
}
HABITS = {
    "two-row-header": "Join the years to the months below them",
    "pivot": "Take the lots' quantities from the sales",
    "sales-across": "Read sales with months across as a list",
    "year-and-month": "Join a year and a month into a date",
    "swapped-dates": "Swap back the day and month that a spreadsheet exchanged",
    "rounded-serials": "Ignore serials that a spreadsheet rounded",
    "restarting-serials": "Tell units apart by model and serial",
    "shared-key": "Tie claims to units by a column that both tables have",
    "km-and-miles": "Convert between kilometres and miles",
    "calendar-years": "Refuse ages that look like calendar years",
    "cost-columns": "Take the total of several cost columns",
    "claim-lines": "Join the lines and credits of one claim",
    "status-log": "Count each unit of a log once",
    "joined": "Join the tables that describe the same units",
    "renumbered": "Count a part under its newest number",
    "replacements": "Count a replacement unit's claims under the first sale",
    "overlap": "Count once the claims that another table has too",
}


@dataclass(frozen=True)
class Choices:
    """What the user has said about a sheet. None leaves a matter to detection.

    `header_row` counts from 1, and 0 says that there is none. `columns` maps a header to its role, or to ""
    for no role. In a Nevada chart those are the `CHART_ROLES`.
    `words` maps a status or a state, in lower case, to one of `MEANINGS`. `as_written` names the
    `HABITS` that are not to be allowed for.
    """

    kind: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    dates: str | None = Option("Date order", "the order in dates such as 03/04/2024", choices=DATE_ORDERS).by_default(
        None
    )
    decimal: str | None = Option("Numbers", "the decimal mark", choices=DECIMAL_MARKS).by_default(None)
    one_means: str | None = Option("State codes", "what 1 means in the state column", choices=ONE_MEANS).by_default(
        None
    )
    aligned: str | None = Option("Periods are", "how a Nevada chart is aligned", choices=ALIGNMENTS).by_default(None)
    returns: str | None = Option("Returns are", "whether a Nevada chart accumulates", choices=RETURNS).by_default(None)
    cells: str | None = Option("Cells hold", "what a Nevada chart's cells count", choices=CELLS).by_default(None)
    words: Mapping[str, str] = field(default_factory=dict)
    as_written: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_settings(self)
        # JSON gives a list, with which equal choices would compare as different.
        object.__setattr__(self, "as_written", tuple(self.as_written))
        for meaning in set(self.words.values()) - set(MEANINGS):
            raise InputError(f"A word cannot mean {meaning!r}, only {listed(list(MEANINGS))} (--word).")
        for habit in set(self.as_written) - set(HABITS):
            raise InputError(f"There is no reading {habit!r}, only {listed(list(HABITS), 20)} (--as-written).")
        if self.header_row is not None and self.header_row < 0:
            raise InputError("The header row counts from 1; 0 says that there is none.")


@dataclass(frozen=True)
class Question:
    """Something that the values cannot settle. `about` names the field of `Choices` that answers it."""

    about: str
    message: str


@dataclass(frozen=True)
class Word:
    """A status or a state in some `column`: how many `rows` have it, and its meaning, which is "" if not known."""

    column: str
    text: str
    rows: int
    meaning: str
    is_state: bool = False


@dataclass(frozen=True)
class Join:
    """These `columns` were added from the table `source`, by the column `key`. Some rows were `unmatched`."""

    source: str
    key: str
    columns: tuple[str, ...]
    unmatched: int
    examples: tuple[str, ...]

    def __str__(self) -> str:
        lacking = f", which has no row for {counted(self.unmatched, 'row')} of it ({listed(self.examples, 3)})"
        return f"It is joined to {self.source} by “{self.key}”{lacking * bool(self.unmatched)}."


@dataclass(frozen=True)
class ChartLine:
    """A column of a Nevada chart, or a row of one whose lots run across, with one of the `CHART_ROLES`."""

    heading: str
    role: str


@dataclass(frozen=True)
class Campaigns:
    """Recall and campaign work, which is kept apart from the claims. Its `cost` is 0 where the table gives none."""

    rows: int = 0
    cost: float = 0.0

    def plus(self, other: Campaigns) -> Campaigns:
        return Campaigns(self.rows + other.rows, self.cost + other.cost)


@dataclass(frozen=True)
class NevadaChart:
    """A Nevada chart, aligned by age whatever its layout was.

    `returns[lot, k]` came k periods after the period of sale. A lot's cells run from `first_seen` to `watched`
    periods after it, and `spare` empty ones follow. A period is `length` of the unit `period`.
    A cell's returns came within its last `width[lot, k]` periods, which is more than one for a band of ages.
    Those `on_arrival` are apart from these. A lot's `age` is more than `watched` if it is part of the way through a
    band.
    `rows` are the sheet's rows that hold each lot, or each lot's quantity. `sold` are the first days of the
    lots' periods, NaN where the labels are not dates.
    """

    lots: tuple[str, ...]
    rows: Indices
    quantity: Array
    returns: Array
    width: Indices
    on_arrival: Array
    first_seen: Indices
    watched: Indices
    age: Indices
    spare: int
    sold: Array
    period: str
    length: float
    layout: str


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are the sheet's rows below the header that hold anything, and `skipped` says which of those are
    not records, by reason. `read_as` has every choice that mattered, whether detected or given.

    `rewritten` columns stand in for the sheet's. `habits` says, for each of `HABITS` that was found, what was done.
    """

    sheet: Sheet
    read_as: Choices
    headers: tuple[str, ...]
    roles: Mapping[str, int]
    rows: Indices
    skipped: Mapping[str, Indices] = field(default_factory=dict)
    chart: NevadaChart | None = None
    chart_lines: tuple[ChartLine, ...] = ()
    campaigns: Campaigns = Campaigns()
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    questions: tuple[Question, ...] = ()
    rewritten: Mapping[int, Cells] = field(default_factory=dict)
    habits: Mapping[str, str] = field(default_factory=dict)
    words: tuple[Word, ...] = ()
    distance_unit: str | None = None
    joins: tuple[Join, ...] = ()
    added: int = 0
    """The last so many columns are not in the user's file."""

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def kind(self) -> str:
        return self.read_as.kind or "ignore"

    @property
    def how_read(self) -> tuple[str, ...]:
        return (*self.notes, *map(str, self.joins), *self.habits.values())

    @property
    def is_mended(self) -> bool:
        """Whether a habit of its export, or a status, changes what its cells say."""
        return bool(self.habits or self.joins) or any(word.meaning == "left-out" for word in self.words)

    def header(self, role: str) -> str:
        return self.headers[self.roles[role]]

    def unit_of(self, role: str) -> str | None:
        """The unit of a column of ages or usage, if the table names one."""
        is_distance = role == ("usage" if "usage" in self.roles else "age")
        return self.distance_unit if is_distance and self.distance_unit else unit_in(self.header(role))

    def find(self, column: str) -> int | None:
        """A column by its header, however that is cased or spaced, or by its role."""
        return find_header(self.headers, column) if column not in self.roles else self.roles[column]

    def cells(self, index: int) -> Cells:
        return self.rewritten.get(index, self.sheet.columns[index]).take(as_slice(self.rows))

    @property
    def record_places(self) -> Indices:
        """The places in `rows` of those that are not skipped."""
        return np.delete(np.arange(len(self.rows)), np.concatenate([self.rows[:0], *self.skipped.values()]))

    def records(self) -> Table:
        """Without the skipped rows."""
        return replace(self, rows=self.rows[self.record_places], skipped={}) if self.skipped else self

    def skipping(self, reason: str, records: Mask) -> Table:
        """`records` has an entry for each row that is not yet skipped."""
        if not records.any():
            return self
        places = np.append(self.skipped.get(reason, self.rows[:0]), self.record_places[records])
        return replace(self, skipped={**self.skipped, reason: places})

    def rewriting(self, index: int, records: Cells) -> Table:
        """With these cells in one column of the rows that are not skipped."""
        codes = np.full(len(self.sheet), len(records.values), np.int32)
        codes[self.records().rows] = records.codes
        native = None if records.native is None else np.append(records.native, False)
        values = np.concatenate([records.values, np.array([""], TEXT)])
        return replace(self, rewritten={**self.rewritten, index: Cells(codes, values, native)})

    def adding(self, header: str, records: Cells, role: str | None = None) -> Table:
        """With one more column, which has these cells in the rows that are not skipped."""
        rows = np.full(len(self.sheet), -1)
        rows[self.records().rows] = np.arange(len(records))
        return replace(
            self,
            sheet=replace(self.sheet, columns=(*self.sheet.columns, records.looked_up(rows))),
            headers=(*self.headers, header),
            roles={**self.roles, role: len(self.headers)} if role else self.roles,
            added=self.added + 1,
        )

    def in_iso_dates(self, cells: Cells) -> Cells:
        """Those of a column that is spelled as this table's dates are. What is no date stays as it is."""
        texts = cells.values.tolist()
        order = self.read_as.dates or date_order([cells])[0] or "dmy"
        read = [to_date(text, order) for text in texts]
        spelled = [iso(day[0])[: 7 if day[1] else None] if day else text for text, day in zip(texts, read, strict=True)]
        return Cells(cells.codes, np.array(spelled, TEXT))

    def having(self, habit: str, note: str) -> Table:
        return replace(self, habits={**self.habits, habit: note})

    @property
    def free_columns(self) -> list[int]:
        """Those with no role."""
        return [index for index in range(len(self.headers)) if index not in self.roles.values()]

    @property
    def untold_columns(self) -> list[int]:
        """Those with no role, of which the user has said nothing."""
        return [index for index in self.free_columns if not self.is_chosen(index)]

    def is_chosen(self, index: int) -> bool:
        """Whether the user gave this column its role, or took one away."""
        return any(find_header(self.headers, header) == index for header in self.read_as.columns)

    @property
    def decimal(self) -> str:
        return self.read_as.decimal or "point"

    def numbers_in(self, index: int) -> Parsed:
        return parse_numbers(self.cells(index), self.decimal)

    def dates_in(self, index: int) -> Dates:
        """A table with no dates that have a role has no order of day and month yet."""
        cells = self.cells(index)
        return parse_dates(cells, self.read_as.dates or date_order([cells])[0] or "dmy")

    def parsed(self, role: str) -> Parsed:
        cells = self.cells(self.roles[role])
        if ROLES[role].holds in ("state", "flag"):
            one_means = self.read_as.one_means if role == "state" else None
            return self._checked(role, parse_states(cells, one_means or "failed"))
        return self._checked(role, self.numbers_in(self.roles[role]))

    def dates(self, role: str) -> Dates:
        dates = self.dates_in(self.roles[role])
        self._checked(role, dates)
        return dates

    def _checked(self, role: str, parsed: Parsed) -> Parsed:
        """A few unreadable cells are accounted for row by row. A column of them is a mistake in the reading."""
        bad = np.count_nonzero(parsed.unreadable)
        holds = ROLES[role].holds
        # A third code casts doubt on what the other two mean.
        if bad and (holds == "state" or bad > np.count_nonzero(~np.isnan(parsed.values))):
            cells = self.cells(self.roles[role])
            coded = [row for row in np.flatnonzero(parsed.unreadable)[:1000] if cells[row].lstrip("-").isdigit()]
            if holds != "state" or coded or 2 * bad > len(cells):
                row = int(coded[0] if coded and holds == "state" else np.argmax(parsed.unreadable))
                wanted = {"state": "F or S, 1 or 0", "flag": "yes or no"}.get(holds, f"a {holds}")
                raise InputError(
                    f"{self.name}, row {self.rows[row] + 1}: {cells[row]!r} in column “{self.header(role)}” is "
                    f"not {wanted}; {bad:,} of its cells cannot be read. Correct them, or give the role "
                    f"“{ROLES[role].label}” to another column (--column {role}=HEADER)."
                )
        return parsed


def as_slice(rows: Indices) -> Indices | slice:
    """Rising rows with no gap as a slice, which copies nothing."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows


def find_header(headers: tuple[str, ...], wanted: str) -> int | None:
    if wanted in headers:
        return headers.index(wanted)
    words = plain(wanted.lower())
    return next((index for index, header in enumerate(headers) if words and plain(header.lower()) == words), None)
