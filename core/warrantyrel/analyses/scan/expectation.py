"""A code's own age curve and season, with a ratio for each suspect. They give every unit's expected claims."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.analyses.scan.suspects import Suspect, SuspectFamily
from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.exposure.poisson import features_of, fit_poisson
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals

# The prior standard deviation of a suspect's log ratio.
_RATIO = 5.0


@dataclass(frozen=True, eq=False)
class Background:
    """What is expected of every code before its own curves: a factor for each span, and one for each cell."""

    table: ServiceTable
    of_spans: Array
    of_cells: Array

    @classmethod
    def level(cls, table: ServiceTable) -> Background:
        return cls(table, np.ones(len(table.spans)), np.ones(len(table.cells)))

    @cached_property
    def features(self) -> Array:
        return features_of(self.table, self.table.cells)

    def sums(self, chosen: Mask, row: Indices, rows: int) -> Array:
        """Of the features over the `chosen` claims, with a column for each of their `row`s."""
        table = self.table
        claims = table.claims.where(chosen)
        kind = merged_key([claims.band, claims.rush, claims.block, table.dated[chosen]])
        example = one_row_of_each(kind)
        counts = totals(kind * rows + row, claims.count, len(example) * rows).reshape(len(example), rows)
        return np.asarray(features_of(table, claims.where(example), table.dated[chosen][example]).T @ counts)

    def rates_of_codes(self, row_of_code: Indices, rows: int) -> Array:
        """For many codes at once, with no suspects: a row for each cell, and a column for each row of codes."""
        table = self.table
        row = row_of_code[table.fleet.claims.code]
        exposure = totals(table.stratum, table.share_so_far * self.of_spans, len(table.so_far)) @ table.so_far
        served = exposure > 0
        sums = self.sums(row >= 0, row[row >= 0], rows)
        coefficients, _ = fit_poisson(self.features[served], (exposure * self.of_cells)[served], sums)
        return np.asarray(self.of_cells[:, None] * np.exp(self.features @ coefficients))

    def by_level(self, family: SuspectFamily, rates: Array, of_spans: Array | float = 1) -> Array:
        """The claims to be expected so far at these rates, with a row for each level."""
        table = self.table
        shares = table.share_so_far * self.of_spans * of_spans
        if family.of_spans is not None:
            return np.asarray(table.by_stratum(family.of_spans, family.size, shares) @ (table.so_far @ rates))
        by_cell = (totals(table.stratum, shares, len(table.so_far)) @ table.so_far)[:, None] * rates
        return np.asarray((table.cells.block == np.arange(family.size)[:, None]) @ by_cell)


@dataclass(frozen=True, eq=False)
class Expectation:
    """Of the `chosen` claims. `curve` is the rate in each cell where nothing is suspect, and `errors` are those of
    the suspects' `log_ratios` if claims were Poisson."""

    background: Background
    chosen: Mask
    suspects: Sequence[Suspect]
    curve: Array
    log_ratios: Array
    errors: Array

    @classmethod
    def of(cls, background: Background, chosen: Mask, suspects: Sequence[Suspect]) -> Expectation:
        table = background.table
        in_spans = [suspect.spans(table) for suspect in suspects]
        kind = merged_key([np.zeros(len(table.spans), np.intp), *in_spans])
        example = one_row_of_each(kind)
        exposure = table.by_stratum(kind, len(example), table.share_so_far * background.of_spans) @ table.so_far
        of_kind, cell = np.nonzero(exposure)
        suspected = [
            _RATIO * (spans[example][of_kind] & suspect.cells(table)[cell])
            for suspect, spans in zip(suspects, in_spans, strict=True)
        ]
        sums = background.sums(chosen, np.zeros(np.count_nonzero(chosen), np.intp), 1)[:, 0]
        suspect_sums = [_RATIO * (table.claims.count @ (chosen & suspect.claims)) for suspect in suspects]
        coefficients, information = fit_poisson(
            np.column_stack([background.features[cell], *suspected]),
            exposure[of_kind, cell] * background.of_cells[cell],
            np.append(sums, suspect_sums)[:, None],
        )
        curve = background.of_cells * np.exp(background.features @ coefficients[: len(sums), 0])
        errors = _RATIO * np.sqrt(np.diag(np.linalg.inv(information[0]))[len(sums) :])
        return cls(background, chosen, suspects, curve, _RATIO * coefficients[len(sums) :, 0], errors)

    def factors(self, without: Suspect | None = None) -> tuple[Array, Array]:
        """What the suspects multiply each span's claims by, and the rate in each cell."""
        table = self.background.table
        of_spans = np.ones(len(table.spans))
        rates = self.curve.copy()
        for suspect, log_ratio in zip(self.suspects, self.log_ratios, strict=True):
            if suspect is not without and suspect.family.of_spans is None:
                rates[suspect.cells(table)] *= np.exp(log_ratio)
            elif suspect is not without:
                of_spans[suspect.spans(table)] *= np.exp(log_ratio)
        return of_spans, rates

    def by_level(self, family: SuspectFamily, without: Suspect | None = None) -> Array:
        of_spans, rates = self.factors(without)
        return self.background.by_level(family, rates[:, None], of_spans)

    def to_come(self, suspect: Suspect) -> float:
        """The claims that the suspect would have left to make, if it were like the rest."""
        table = self.background.table
        of_spans, rates = self.factors(without=suspect)
        shares = table.share_to_come * self.background.of_spans * of_spans * suspect.spans(table)
        return float(totals(table.stratum, shares, len(table.to_come)) @ table.to_come @ (rates * suspect.cells(table)))
