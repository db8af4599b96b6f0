"""Records as a table to read, to sort and to export."""

from collections.abc import Iterator

import numpy as np

from warrantyrel.base.arrays import Indices
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.rows import Rows as Records
from warrantyrel.tables.numbers import parse_numbers
from warrantyrel.tables.roles import share_that_fit
from warrantyrel.tables.sheet import Cells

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
