"""Runs of serial numbers, as a bad batch of parts leaves on one line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.scan.suspects import Suspect, SuspectFamily, windows
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import linked, totals

_FEWEST_UNITS = 500
_BINS = 240
MOST_OF_THE_FLEET = 0.2
_MOSTLY_TIED = 0.9
# Serials that follow the builds so closely tell nothing more, until a window of builds has been found.
_AS_THE_BUILDS = 0.995
# Its chance of a false finding, as a share of that of the plain families.
_OF_SERIALS = 0.05
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Serials:
    """Each span's and each claim's place in the order of the serials, or -1. `names` are in that order."""

    header: str
    names: Array
    of_spans: Indices
    of_claims: Indices

    @classmethod
    def of(cls, table: ServiceTable) -> Serials | None:
        """None unless the units have serials in plain characters, and the claims are tied to them."""
        fleet = table.fleet
        tables = fleet.unit_rows.tables
        has_serials = bool(tables) and all("serial" in each.roles for each in tables)
        if not has_serials or len(fleet.units) < _FEWEST_UNITS or np.mean(fleet.claims.unit >= 0) < _MOSTLY_TIED:
            return None
        try:
            parts = [
                cells.values.astype(f"S{max(np.strings.str_len(cells.values).max(), 1)}")[cells.codes]
                for cells in fleet.unit_rows.cells("serial", by_role=True)
            ]
        except UnicodeEncodeError:
            return None
        names = np.concatenate(parts)[fleet.units.record]
        order = np.argsort(names, kind="stable")
        order = order[np.argsort(np.strings.str_len(names)[order], kind="stable")]
        place = np.empty(len(order), np.intp)
        place[order] = np.arange(len(order))
        return cls(
            tables[0].header("serial"), names[order], place[table.spans.unit], linked(place, fleet.claims.unit, -1)
        )

    def family(self, table: ServiceTable, plain_families: int) -> SuspectFamily | None:
        if table.builds and np.corrcoef(self.of_spans, table.builds.of_spans)[0, 1] > _AS_THE_BUILDS:
            return None
        of_spans, of_claims = (each * _BINS // len(self.names) for each in (self.of_spans, self.of_claims))
        first, last = windows(_BINS)
        is_short = last - first < MOST_OF_THE_FLEET * _BINS
        weight = _OF_SERIALS * plain_families
        return SuspectFamily(
            self.header, _BINS, of_spans, of_claims, first[is_short], last[is_short], weight=weight, comes_last=True
        )

    def best_run(self, claims: Array, by_span: Array, inside: Array) -> tuple[int, int, float, float]:
        """Its first place and its last, and its claims observed and expected. `claims` and `by_span` are those observed
        and expected, and the search starts from the ratio of the spans that are `inside`."""
        size = len(self.names)
        observed = totals(self.of_claims + 1, claims, size + 1)[1:]
        expected = totals(self.of_spans, by_span, size)
        expected *= observed.sum() / max(expected.sum(), TINY)
        sums = [np.append(0, each.cumsum()) for each in (observed, expected)]
        is_inside = totals(self.of_spans, inside, size) > 0
        seen, due = float(observed @ is_inside), float(expected @ is_inside)
        first = after = 0
        for _ in range(_ROUNDS):
            rest = max(sums[0][-1] - seen, 0.5) / max(sums[1][-1] - due, TINY)
            ratio = max(seen / max(due, TINY) / rest, 1.2)
            gain = sums[0] * np.log(ratio) - sums[1] * rest * (ratio - 1)
            after = int(np.argmax(gain - np.minimum.accumulate(gain)))
            first = int(np.argmin(gain[: after + 1]))
            seen, due = (float(each[after] - each[first]) for each in sums)
        # The run ends on claims, and truly reaches about half the usual gap further.
        margin = int((after - first) / max(seen, 2) / 2)
        return max(first - margin, 0), min(after - 1 + margin, size - 1), seen, due

    def suspect(self, first: int, last: int) -> Suspect:
        one = np.ones(1, np.intp)
        of_spans, of_claims = (
            np.where(each < 0, -1, (each >= first) & (each <= last)) for each in (self.of_spans, self.of_claims)
        )
        return Suspect(SuspectFamily(self.header, 2, of_spans, of_claims, one, one, ["", ""]), 1, 1)

    def ends(self, first: int, last: int) -> tuple[str, str]:
        return self.names[first].decode(), self.names[last].decode()
