"""The selected claims themselves: their rows, the words that set them apart, and each one's unit."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.arrays import Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import Figure, Rows, counted, fixed, folded, times
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.fleet.rows import Rows as Records
from warrantyrel.fleet.rows import comment_columns
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic
from warrantyrel.tables.numbers import parse_numbers
from warrantyrel.tables.roles import share_that_fit
from warrantyrel.tables.sheet import Cells

CLAIMS = "claims"
_MOST_WORDS = 10
_ROWS_PRINTED = 15
_COLUMNS_PRINTED = 6
_ROWS_AT_A_TIME = 20_000
_MOSTLY = 0.8


class RecordTable:
    """Some records' cells as they were read, under the headers of all their tables."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self.headers = records.headers
        self._firsts = np.cumsum([0, *(len(part.ids) for part in records.parts)])
        self._cells: dict[int, list[Cells]] = {}

    def _parts(self, column: int) -> list[Cells]:
        if column not in self._cells:
            self._cells[column] = self._records.cells(self.headers[column])
        return self._cells[column]

    def text(self, record: int, column: int) -> str:
        part = int(np.searchsorted(self._firsts, record, side="right")) - 1
        return self._parts(column)[part][record - self._firsts[part]]

    def rows(self, records: Indices) -> Iterator[list[str]]:
        columns = [[text for cells in self._parts(at) for text in cells.texts()] for at in range(len(self.headers))]
        for done, record in enumerate(records.tolist()):
            if done % _ROWS_AT_A_TIME == 0:
                checkpoint()
            yield [column[record] for column in columns]

    def in_order(self, records: Indices, column: int, way: int = 1) -> Indices:
        """Numbers and dates go by their values, and texts by the alphabet. Blanks come last."""
        header, parts = self.headers[column], self._parts(column)
        sample = [text for cells in parts for text in cells.sample()]
        pairs = list(zip(self._records.parts, parts, strict=True))
        if share_that_fit("claim_date", sample) > _MOSTLY and share_that_fit("cost", sample) < _MOSTLY:
            dates = [
                np.full(len(cells), np.nan)
                if (at := part.table.find(header)) is None
                else part.table.dates_in(at).values[part.rows]
                for part, cells in pairs
            ]
            keys = np.concatenate(dates)
        elif share_that_fit("cost", sample) > _MOSTLY:
            keys = np.concatenate([parse_numbers(cells, part.table.decimal).values for part, cells in pairs])
        else:
            factor = self._records.factor(header)
            keys = np.where(np.array([not each for each in factor.labels])[factor.level], np.nan, factor.level)
        return np.argsort(way * keys[records], kind="stable")


class ClaimsAnswer(Answer):
    method = "The claims are those that every analysis counts, with their rows as they were read."

    def __init__(self, context: Context) -> None:
        self.fleet = context.fleet
        self._whole = context.whole_fleet
        self.claims = self.fleet.claims
        self.sheet = RecordTable(self.fleet.claim_rows)
        costs = claim_costs(self.claims)
        self.cost = None if costs is None else float(costs.sum())

    @property
    def headline(self) -> str:
        cost = "" if self.cost is None else f", costing {self.fleet.money(self.cost)}"
        return f"{counted(self.claims.count.sum(), 'claim')}{cost}."

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Claims listed": fixed(self.claims.count.sum())}

    @property
    def cautions(self) -> list[Caution]:
        return [*self.fleet.cautions, *self.fleet.account.cautions(routine=False)]

    @cached_property
    def comments(self) -> list[int]:
        """The sheet's columns of free text."""
        tables = self.fleet.claim_rows.tables
        headers = {folded(table.headers[index]) for table in tables for index in comment_columns(table)}
        return [at for at, header in enumerate(self.sheet.headers) if folded(header) in headers]

    @cached_property
    def words(self) -> list[tuple[str, int, float]]:
        """Of a search, these are its related words."""
        records = self.fleet.claim_rows
        if len(self.claims) == len(self._whole.claims) or not self.comments:
            return []
        chosen = np.zeros(len(records), bool)
        chosen[self.claims.record] = True
        return records.words(of_comments=True).telling(chosen, _MOST_WORDS)

    def history(self, place: int) -> tuple[str, Indices]:
        """One claim's unit in a line, and the records of all that unit's claims in their order, selected or not."""
        whole, claims = self._whole, self.claims
        unit = int(claims.unit[place])
        line = ""
        if unit >= 0 and self.fleet.unit_rows.parts:
            units = RecordTable(self.fleet.unit_rows)
            record = int(self.fleet.units.record[unit])
            cells = ((header, units.text(record, at)) for at, header in enumerate(units.headers))
            line = "; ".join(f"{header}: {text}" for header, text in cells if text)
        every = whole.claims.joined([whole.claims, whole.set_aside_claims])
        serial = whole.claims.serial[whole.claims.record == claims.record[place]]
        if not len(serial) or serial[0] < 0:
            return line, claims.record[place : place + 1]
        own = every.where(every.serial == serial[0])
        return line, own.record[np.argsort(own.upper, kind="stable")]

    @cached_property
    def newest_first(self) -> Indices:
        return np.argsort(-self.claims.claimed, kind="stable")

    def rows(self, order: Indices | None = None) -> Iterator[list[str]]:
        if not self.fleet.claim_rows.parts:
            raise InputError("These data count their claims, and have no row for each.")
        yield self.sheet.headers
        yield from self.sheet.rows(self.claims.record[self.newest_first if order is None else order])

    def _newest(self) -> Rows:
        records = self.claims.record[self.newest_first[:_ROWS_PRINTED]].tolist()
        others = [at for at in range(len(self.sheet.headers)) if at not in self.comments[:1]]
        columns = [*others[: _COLUMNS_PRINTED - 1], *self.comments[:1]]
        cells = [[self.sheet.text(record, at) for at in columns] for record in records]
        return [[self.sheet.headers[at] for at in columns], *cells]

    def _word_rows(self) -> Rows:
        return [
            ["Word", "Times used", "Times as common"],
            *([word, fixed(uses), times(ratio)] for word, uses, ratio in self.words),
        ]

    @property
    def tables(self) -> list[Listing]:
        tables = [
            Listing("The newest claims", self._newest, excerpt=True),
            Listing("Claims", lambda: list(self.rows()), 0),
        ]
        return tables * bool(self.sheet.headers) + [Listing("Words that set them apart", self._word_rows)] * bool(
            self.words
        )

    def json(self) -> Json:
        words = [{"word": word, "count": uses, "ratio": ratio} for word, uses, ratio in self.words]
        return {"claims": round(float(self.claims.count.sum())), "cost": self.cost, "words": words}


def _has_rows(context: Context) -> bool:
    return bool(context.fleet.claim_rows.parts and len(context.fleet.claims))


KIND = Kind(
    CLAIMS,
    Settings,
    (Topic(CLAIMS, "List of claims", "Which claims are these?", ClaimsAnswer, _has_rows),),
    exports={"export": ("write the selected claims, with every column", lambda context: ClaimsAnswer(context).rows())},
)
