"""The selected claims themselves: their rows, the words that set them apart, and each one's unit."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.arrays import Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Figure, Rows, counted, fixed, folded, times
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.fleet.record_table import RecordTable
from warrantyrel.fleet.rows import comment_columns
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic

CLAIMS = "claims"
_MOST_WORDS = 10
_ROWS_PRINTED = 15
_COLUMNS_PRINTED = 6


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
