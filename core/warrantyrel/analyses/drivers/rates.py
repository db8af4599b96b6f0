"""Poisson regression of all claims: log rate = age curve + season + the design's columns x their coefficients.

Where serials tell units apart, the covariance is the sandwich over units, which allows for some claiming more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.analyses.drivers.design import Design, Kinds
from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.exposure.cells import Cells
from warrantyrel.exposure.poisson import features_of
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import linked, merged_key, one_row_of_each, totals
from warrantyrel.life.optimiser import maximise_concave


@dataclass(frozen=True, eq=False)
class ClaimCounts:
    """Units of one kind in one stratum form a pair. Each has its `units`, and its `share` of the stratum's time.

    `of_cells` and `of_claims` are the features of the age curve and the season, without their constant.
    """

    table: ServiceTable
    kind: Indices
    stratum: Indices
    units: Array
    share: Array
    pair_of_units: Indices
    kind_of_claims: Indices
    count: Array
    of_cells: Array
    of_claims: Array

    @classmethod
    def of(cls, table: ServiceTable, kinds: Kinds) -> ClaimCounts:
        known = np.flatnonzero(kinds.of_units[table.spans.unit] >= 0)
        unit = table.spans.unit[known]
        pair = merged_key([kinds.of_units[unit], table.stratum[known]])
        example = one_row_of_each(pair)
        pair_of_units = np.full(len(kinds.of_units), -1)
        pair_of_units[unit] = pair
        kind = kinds.of_units[unit[example]]
        is_served = np.append(np.bincount(kind, minlength=len(kinds)) > 0, False)
        return cls(
            table=table,
            kind=kind,
            stratum=table.stratum[known[example]],
            units=totals(pair, table.spans.count[known]),
            share=totals(pair, table.share_so_far[known]),
            pair_of_units=pair_of_units,
            kind_of_claims=kinds.of_claims.clip(0),
            count=table.fleet.claims.count * is_served[kinds.of_claims],
            of_cells=features_of(table, table.cells)[:, 1:],
            of_claims=features_of(table, table.claims, table.dated)[:, 1:],
        )

    def failures(self, kinds: int) -> Array:
        return totals(self.kind_of_claims, self.count, kinds)


@dataclass(frozen=True, eq=False)
class RatesFit:
    """`coefficients` are the design's, and then the curve's. The curve's have standard normal priors."""

    counts: ClaimCounts
    design: Design
    coefficients: Array

    @property
    def _width(self) -> int:
        return int(self.design.matrix.shape[1])

    @cached_property
    def _by_cell(self) -> Array:
        """The claims of each stratum and cell, before the design's effects."""
        return np.asarray(self.counts.table.so_far * np.exp(self.counts.of_cells @ self.coefficients[self._width :]))

    @cached_property
    def _weights(self) -> Array:
        """What each pair multiplies its stratum's claims by."""
        return np.asarray(
            self.counts.share * np.exp(self.design.matrix @ self.coefficients[: self._width])[self.counts.kind]
        )

    @cached_property
    def _live_weights(self) -> Array:
        return np.asarray(self._weights * self.design.live[self.counts.kind])

    @cached_property
    def _expected(self) -> Array:
        """By pair."""
        return np.asarray(self._live_weights * self._by_cell.sum(axis=1)[self.counts.stratum])

    @cached_property
    def _observed(self) -> Array:
        """The sum of each column over the claims."""
        counts = self.counts
        return np.append(counts.failures(self.design.kinds) @ self.design.matrix, counts.count @ counts.of_claims)

    @cached_property
    def loglik(self) -> float:
        curve = self.coefficients[self._width :]
        return float(self._observed @ self.coefficients - self._expected.sum() - curve @ curve / 2)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the information."""
        counts = self.counts
        matrix = self.design.matrix
        strata = len(self._by_cell)
        by_kind = totals(counts.kind, self._expected, self.design.kinds)
        by_stratum = np.array(
            [totals(counts.stratum, self._live_weights * column[counts.kind], strata) for column in matrix.T]
        )
        by_cell = by_stratum @ self._by_cell
        across = by_cell @ counts.of_cells
        of_curve = counts.of_cells.T @ (counts.of_cells * by_cell[0][:, None]) + np.eye(across.shape[1])
        information = np.block([[matrix.T @ (matrix * by_kind[:, None]), across], [across.T, of_curve]])
        return self._observed - np.append(by_kind @ matrix, across[0] + self.coefficients[self._width :]), information

    @cached_property
    def poisson_covariance(self) -> Array:
        return np.linalg.inv(self.derivatives[1])

    @cached_property
    def covariance(self) -> Array:
        """No variance is taken as less than the Poisson's, since the sandwich is too small where claims are few."""
        counts = self.counts
        fleet = counts.table.fleet
        inverse = self.poisson_covariance
        if not fleet.tells_units_apart or fleet.fails_once:
            return inverse
        matrix = self.design.matrix
        of_curve = (self._by_cell @ counts.of_cells)[counts.stratum] * self._live_weights[:, None]
        of_one_unit = np.hstack([matrix[counts.kind] * self._expected[:, None], of_curve]) / counts.units[:, None]
        unit = np.cumsum(~fleet.claims.is_repeat) - 1
        scores = np.hstack([matrix[counts.kind_of_claims], counts.of_claims]) * counts.count[:, None]
        claimed = np.column_stack([totals(unit, column) for column in scores.T])
        pair = linked(counts.pair_of_units, fleet.claims.unit[one_row_of_each(unit)], -1)
        mixed = claimed.T @ (of_one_unit[pair] * (pair >= 0)[:, None])
        meat = claimed.T @ claimed - mixed - mixed.T + of_one_unit.T @ (of_one_unit * counts.units[:, None])
        meat[self._width :, self._width :] += np.eye(len(meat) - self._width)
        robust = inverse @ meat @ inverse
        stretch = np.sqrt(np.maximum(np.diag(inverse) / np.diag(robust).clip(TINY), 1))
        return np.asarray(robust * np.outer(stretch, stretch))

    def zero_failure_bound(self, chosen: Mask, confidence: float) -> float:
        counts = self.counts
        expected = (self._weights * self._by_cell.sum(axis=1)[counts.stratum]) @ chosen[counts.kind]
        return math.log(-math.log(1 - confidence) / max(expected, TINY))

    def log_claims_by(self, row: Array, ages: Array) -> tuple[Array, Array]:
        """The log of a unit's mean claims by each age, in an average season, and its gradient in the coefficients."""
        table = self.counts.table
        grid = table.grid
        edges = table.band_ages * grid.step_length
        edges = np.union1d(edges, [0, np.clip(table.fleet.warranty - grid.block_length, 0, edges[-1])])
        band = np.searchsorted(table.band_ages * grid.step_length, edges[:-1], side="right").clip(1) - 1
        rush = (edges[:-1] >= table.fleet.warranty - grid.block_length).astype(np.intp)
        features = features_of(table, Cells.of(np.diff(edges), band=band, rush=rush), dated=False)[:, 1:]
        time = np.diff(np.minimum(edges, ages[:, None]), axis=1)
        claims = time * np.exp(features @ self.coefficients[self._width :])
        total = claims.sum(axis=1).clip(TINY)
        gradient = np.hstack([np.tile(row, (len(ages), 1)), claims @ features / total[:, None]])
        return np.log(total) + row @ self.coefficients[: self._width], gradient


@np.errstate(over="ignore", invalid="ignore")
def fit_rates_regression(counts: ClaimCounts, design: Design) -> RatesFit:
    start = np.zeros(design.matrix.shape[1] + counts.of_cells.shape[1])
    start[0] = math.log(counts.count.sum() / counts.table.exposure.sum())

    def evaluate(coefficients: Array) -> tuple[float, Array, Array]:
        fit = RatesFit(counts, design, coefficients)
        return fit.loglik, *fit.derivatives

    best = maximise_concave(evaluate, start)
    if not best.converged:
        message = "The regression has no maximum: the claims are too few for these factors. Use fewer (--factor)."
        raise NoEstimateError("no-maximum", message)
    return RatesFit(counts, design, best.theta)
