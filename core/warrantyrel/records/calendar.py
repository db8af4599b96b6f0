"""The claims of each week or so, beside those that the fleet's ages and the season call for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.exposure.cells import Service, TimeGrid, cells_of, timing_of
from warrantyrel.exposure.poisson import poisson_modes, yearly_waves
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Fleet
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

_FEWEST_CLAIMS = 20
_MOSTLY_DATED = 0.9
_ROUNDS = 8
_MONTHS_FOR_A_SEASON = 24
# These last months may be unfinished, so the season is found without them.
_UNFINISHED_MONTHS = 2
# The prior standard deviations of the log rate's level, of its waves, and of its drift over a year.
_LEVEL = 3.0
_SEASON = 0.3
_DRIFT = 0.3
_MEDIAN_CHI_SQUARED = 0.455
_FEWEST_IN_A_PAIR = 6


@dataclass(frozen=True)
class ClaimCalendar:
    """`observed` and `expected` have an entry for each past step of the `grid`. Only the ratios of the latter count.

    A claim of each band of age comes at the rate `by_band`. `dispersion` is the variance of a count over its mean.
    """

    grid: TimeGrid
    observed: Array
    expected: Array
    by_band: Array
    dispersion: float

    @classmethod
    def of(cls, fleet: Fleet) -> ClaimCalendar | None:
        """None unless the claims have dates, and the units too."""
        claims = fleet.claims
        count = claims.count * ~(np.isnan(claims.claimed) | (claims.lower > claims.own_cover))
        is_dated = count.sum() >= max(_FEWEST_CLAIMS, _MOSTLY_DATED * (claims.count @ (claims.term == 0)))
        if not (is_dated and fleet.has_units and fleet.cut_off and fleet.age_unit in DAYS_IN) or fleet.unlinked:
            return None
        service = _service_of(fleet)
        is_banded = fleet.lot_names and (claims.upper - claims.lower > 1.5 * (fleet.period or 0)).any()
        if is_banded or not len(service):
            return None
        grid = TimeGrid.of(fleet, DAYS_A_MONTH / DAYS_IN[fleet.age_unit], -float(service.sold_at.min()))
        cells = cells_of(service, grid)
        shape = grid.now, len(grid.band_edges)
        place = cells.step.clip(max=grid.now - 1) * shape[1] + cells.band
        exposure = totals(place, cells.count, shape[0] * shape[1]).reshape(shape)
        timing = timing_of(claims, fleet, grid)
        observed = totals(grid.step_of(timing.happened).clip(max=grid.now - 1), count, grid.now)
        by_band = _rates_by_age(exposure, observed, totals(timing.band, count, shape[1]))
        expected = exposure @ by_band
        expected *= _season(grid, observed, expected)
        return cls(grid, observed, expected, by_band, _dispersion(observed, expected, grid.steps_a_block))

    @property
    def day_edges(self) -> Array:
        """The first day of each step, and then the day after the cut-off."""
        return np.asarray((self.grid.cut_off or 0) + 1 + self.grid.edges[: self.grid.now + 1] * self.grid.days)

    def tally(self, first: float, after: float) -> tuple[float, float]:
        """The claims observed and expected from one day up to another."""
        observed, expected = (
            float(np.diff(np.interp([first, after], self.day_edges, np.append(0, each.cumsum())))[0])
            for each in (self.observed, self.expected)
        )
        return observed, expected

    def without(self, gaps: Sequence[tuple[float, float]]) -> ClaimCalendar:
        recorded = replace(self.grid, unrecorded=tuple(gaps)).share_recorded[: self.grid.now]
        return replace(self, expected=self.expected * recorded)


def _service_of(fleet: Fleet) -> Service:
    """A unit with no sale date is taken as sold after the median lag."""
    cohorts = fleet.cohorts
    if fleet.sales_lag is not None:
        waited = ((fleet.cut_off or 0) - cohorts.built - DAYS_A_MONTH / 2 - fleet.sales_lag.median) / DAYS_IN[
            fleet.age_unit
        ]
        ages = np.where(cohorts.standing == AGED_BY_LAG, waited, cohorts.age_at_cut_off)
        cohorts = replace(cohorts, age_at_cut_off=ages)
    cohorts = cohorts.where(np.isin(cohorts.standing, (SOLD, AGED_BY_LAG)) & (cohorts.age_at_cut_off > 0))
    sold_at = -cohorts.age_at_cut_off
    return Service.of(
        cohorts.count,
        sold_at=sold_at,
        start=sold_at + np.nan_to_num(cohorts.entry),
        stop=sold_at + np.fmin(cohorts.watched_to, cohorts.failed_at),
        cover=cohorts.cover,
    )


def _rates_by_age(exposure: Array, by_step: Array, by_band: Array) -> Array:
    """Each step has a level of its own, so that a flaw in some of them does not bend the rates."""
    levels = np.ones(len(by_step))
    for _ in range(_ROUNDS):
        rates = by_band / (levels @ exposure).clip(TINY) * exposure.any(axis=0)
        levels = (by_step + 0.5) / (exposure @ rates + 0.5)
    return np.asarray(rates)


def _season(grid: TimeGrid, observed: Array, expected: Array) -> Array | float:
    if grid.past < grid.blocks_in(_MONTHS_FOR_A_SEASON):
        return 1.0
    years = (np.arange(grid.now) + 0.5) / grid.steps_a_block / grid.blocks_a_year
    waves = _SEASON * yearly_waves(years)
    drift = [_DRIFT * (years - year).clip(0, 1) for year in range(int(years[-1]) + 1)]
    usable = (observed > 0) & (np.arange(grid.now) < grid.now - grid.steps_a_block * grid.blocks_in(_UNFINISHED_MONTHS))
    features = np.column_stack([waves, np.full(grid.now, _LEVEL), *drift])[usable]
    coefficients, _ = poisson_modes(
        features,
        (observed[usable] @ features)[:, None],
        lambda each: expected[usable, None] * np.exp(features @ each),
        np.zeros((features.shape[1], 1)),
    )
    return np.asarray(np.exp(waves @ coefficients[: waves.shape[1], 0]))


def _dispersion(observed: Array, expected: Array, lag: int) -> float:
    """From steps that are a month apart. The median makes it blind to a flaw."""
    pair = observed[lag:] + observed[:-lag]
    share = expected[lag:] / (expected[lag:] + expected[:-lag]).clip(TINY)
    variance = pair * share * (1 - share)
    usable = (pair >= _FEWEST_IN_A_PAIR) & (variance > 0)
    squares = (observed[lag:] - pair * share)[usable] ** 2 / variance[usable]
    return max(float(np.median(squares)) / _MEDIAN_CHI_SQUARED, 1.0) if len(squares) > 2 else 1.0
