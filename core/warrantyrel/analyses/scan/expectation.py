"""What claims to expect of a code when nothing is wrong, and how far they scatter about that."""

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

# Differences of about this share are always put down to the ordinary unevenness of a product.
BETWEEN_LEVELS = 0.03
_BETWEEN_TIMES = 0.05
# Levels, or windows, that differ by more than this are no background, however many do: they are the problem.
_MOST_BETWEEN_LEVELS = 0.25
_MOST_BETWEEN_TIMES = 0.2
_MEDIAN_CHI_SQUARED = 0.455
_SPREADS = np.append(0, np.geomspace(0.02, 1.5, 24))
_FEWEST_EXPECTED = 4
_FEWEST_LEVELS = 8
_DRIFT_MONTHS = 6
# The prior standard deviation of a suspect's log ratio.
_RATIO = 5.0


def robust_spread(differences: Array, variances: Array, weight: float) -> Array:
    """For each column, the least spread at which half the squared differences lie below their median by chance.

    The median makes it blind to a fault that touches only a few of them. NaN marks those that cannot be used.
    """
    usable = (~np.isnan(differences)).sum(axis=0)
    enough = usable >= _FEWEST_LEVELS
    below = [
        (differences**2 <= _MEDIAN_CHI_SQUARED * (variances + weight * spread**2)).sum(axis=0) for spread in _SPREADS
    ]
    suffices = 2 * np.array(below) >= usable
    return np.asarray(np.where(suffices.any(axis=0), _SPREADS[suffices.argmax(axis=0)], _SPREADS[-1]) * enough)


def _log_ratios(observed: Array, expected: Array, dispersions: Array) -> tuple[Array, Array]:
    """With their variances by chance."""
    usable = np.where(expected >= _FEWEST_EXPECTED, expected, np.nan)
    return np.log((observed + 0.5) / (usable + 0.5)), dispersions / usable


def _strictness(dispersions: Array) -> Array:
    return np.append(1.0, np.full(len(dispersions) - 1, 2))


def between_months(month: Indices, observed: Array, expected: Array, dispersions: Array, lag: int = 1) -> Array:
    """The variance of a month's log rate beyond chance, as its differences from the month `lag` before show it."""
    by_month = month == np.arange(month.max() + 1)[:, None]
    ratios, variances = _log_ratios(by_month @ observed, by_month @ expected, dispersions)
    spread = robust_spread(
        ratios[lag:] - ratios[:-lag], _strictness(dispersions) * (variances[lag:] + variances[:-lag]), 2
    )
    return np.asarray(np.maximum(spread, spread[0]) ** 2)


def usual_variance(
    table: ServiceTable, family: SuspectFamily, observed: Array, expected: Array, dispersions: Array
) -> Array:
    """Of a window's log ratio, apart from chance. It has a row for each window and a column for each row of claims.

    Column 0 is that of all codes together, whose scatter every code shares. A code's own counts only if it is clear.
    """
    if family.labels is not None:
        ratios, variances = _log_ratios(observed[family.first], expected[family.first], dispersions)
        spread = robust_spread(ratios, _strictness(dispersions) * variances, 1) * (
            len(family.first) >= 2.5 * _FEWEST_LEVELS
        )
        spread = np.maximum(spread, spread[0]).clip(max=_MOST_BETWEEN_LEVELS)
        return np.asarray(BETWEEN_LEVELS**2 + spread[None, :] ** 2)
    month = np.arange(family.size)
    months_in = family.last - family.first + 1.0
    if table.builds is not None and family.factor == table.builds.role:
        month = table.builds.month_of_bin
        months_in = table.builds.months_in(family.first, family.last)
    from_month_to_month = between_months(month, observed, expected, dispersions)
    drift = max(between_months(month, observed, expected, dispersions, _DRIFT_MONTHS)[0] - from_month_to_month[0], 0)
    variance = _BETWEEN_TIMES**2 + drift + from_month_to_month / months_in.clip(1)[:, None]
    return np.asarray(variance.clip(max=_MOST_BETWEEN_TIMES**2))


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
    the suspects' `log_ratios` if claims were Poisson. `loglik` is that of the whole fit, with its priors."""

    background: Background
    chosen: Mask
    suspects: Sequence[Suspect]
    curve: Array
    log_ratios: Array
    errors: Array
    loglik: float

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
        features = np.column_stack([background.features[cell], *suspected])
        served, every_sum = exposure[of_kind, cell] * background.of_cells[cell], np.append(sums, suspect_sums)
        coefficients, information = fit_poisson(features, served, every_sum[:, None])
        mode = coefficients[:, 0]
        loglik = float(every_sum @ mode - served @ np.exp(features @ mode) - mode @ mode / 2)
        curve = background.of_cells * np.exp(background.features @ coefficients[: len(sums), 0])
        errors = _RATIO * np.sqrt(np.diag(np.linalg.inv(information[0]))[len(sums) :])
        return cls(background, chosen, suspects, curve, _RATIO * coefficients[len(sums) :, 0], errors, loglik)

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

    def by_span(self, without: Suspect | None = None) -> Array:
        table = self.background.table
        of_spans, rates = self.factors(without)
        return np.asarray(
            table.share_so_far * self.background.of_spans * of_spans * (table.so_far @ rates)[table.stratum]
        )

    def by_level(self, family: SuspectFamily, without: Suspect | None = None) -> Array:
        of_spans, rates = self.factors(without)
        return self.background.by_level(family, rates[:, None], of_spans)

    def to_come(self, suspect: Suspect) -> float:
        """The claims that the suspect would have left to make, if it were like the rest."""
        table = self.background.table
        of_spans, rates = self.factors(without=suspect)
        shares = table.share_to_come * self.background.of_spans * of_spans * suspect.spans(table)
        return float(totals(table.stratum, shares, len(table.to_come)) @ table.to_come @ (rates * suspect.cells(table)))
