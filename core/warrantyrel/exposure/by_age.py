"""Claims and units at risk in cells of stratum by age. A stratum is a lot, a group, or the whole fleet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask, compact, pd
from warrantyrel.exposure.observed import Observed
from warrantyrel.fleet.columns import Links, is_constant, totals
from warrantyrel.tables.dates import DAYS_IN

# Ages that differ by less than this share are the same age.
_ROUNDING = 1e-9
# With more cells than this, neighbouring ages share one. Only ages that are measured very finely come so far.
_MOST_CELLS = 2_000_000
# No claim stands for more than the inverse of this.
_LEAST_RECORDED = 0.1


@dataclass(frozen=True)
class AgeGrid:
    """The `ages` at which anything happens, in order. A cell holds the ages above the last one, up to its own.

    A claim lies in the cell `last`. One whose age is an interval is `spread` evenly from the cell `first` to that.
    Observation starts and ends at a number of cells: a unit is at risk in the cells from its entry to before its end.
    """

    observed: Observed
    ages: Array
    last: Indices
    spread: Indices
    first: Indices
    claim_entry: Indices
    claim_end: Indices
    entry: Indices
    end: Indices

    @classmethod
    def of(cls, observed: Observed, wanted: Sequence[float] | Array, strata: int = 1) -> AgeGrid:
        """The `wanted` ages are among its own. `strata` is the most into which it will be divided."""
        claims = observed.claims
        # Where a failure ends service, its unit stays at risk to the end of its interval, and so it is counted there.
        spread = np.flatnonzero((claims.lower < claims.upper) & (not observed.fleet.fails_once))
        starts = claims.lower[spread].clip(0)
        upper_level, uppers = pd.factorize(claims.upper)
        ages = np.unique(np.concatenate([uppers, pd.unique(starts)]))
        if len(ages) * strata > _MOST_CELLS:
            ages = ages[np.linspace(0, len(ages) - 1, _MOST_CELLS // strata).astype(np.intp)]
        ages = np.union1d(ages, np.append(wanted, 0))
        last = _narrow(np.searchsorted(ages, uppers))[upper_level]
        exposure = observed.exposure
        return cls(
            observed,
            ages,
            last,
            spread,
            np.minimum(_cells_up_to(ages, starts), last[spread]),
            _cells_up_to(ages, observed.entry),
            _cells_up_to(ages, observed.end),
            _cells_up_to(ages, exposure.entry),
            _cells_up_to(ages, exposure.end),
        )

    def cell_of(self, ages: Sequence[float] | Array) -> Indices:
        """For ages that were wanted."""
        return np.searchsorted(self.ages, ages)


def _narrow(places: Indices) -> Indices:
    """In half the memory, which is room enough for `_MOST_CELLS`."""
    return compact(places, 100 * _MOST_CELLS)


def _cells_up_to(ages: Array, values: Array) -> Indices:
    """How many of the ages are no greater than each value. A value that is NaN has none."""
    if is_constant(values) and np.isnan(values[0]):
        return np.broadcast_to(np.intp(0), len(values))
    level, distinct = pd.factorize(values)
    return _narrow(np.append(np.searchsorted(ages, distinct * (1 + _ROUNDING), side="right"), 0))[level]


@dataclass(frozen=True)
class AgeCells:
    """Every table has a row for each stratum and a column for each of the grid's ages.

    There is one more stratum than was asked for. It gathers whatever belongs to none of the others.
    """

    grid: AgeGrid
    strata: int
    of_claims: Indices
    of_exposure: Indices

    @classmethod
    def whole(cls, grid: AgeGrid) -> AgeCells:
        return cls.by(grid, 1, np.zeros(len(grid.last), np.intp), np.zeros(len(grid.end), np.intp))

    @classmethod
    def by(cls, grid: AgeGrid, strata: int, of_claims: Links, of_exposure: Links) -> AgeCells:
        claims, exposure = (_narrow(np.where(places < 0, strata, places)) for places in (of_claims, of_exposure))
        return cls(grid, strata + 1, claims, exposure)

    @property
    def width(self) -> int:
        return len(self.grid.ages)

    def _table(self, stratum: Indices, column: Indices, weights: Array | Mask) -> Array:
        """A column past the last is left out."""
        size = self.width + 1
        return totals(stratum * size + column, weights, self.strata * size).reshape(-1, size)[:, :-1]

    @cached_property
    def _place_of_claims(self) -> Indices:
        return self.of_claims * self.width + self.grid.last

    def at_claims(self, table: Array) -> Array:
        """The table's value in each claim's cell."""
        return table.ravel()[self._place_of_claims]

    def of_all_claims(self, weights: Array) -> Array:
        """The sum of the claims' weights in each cell."""
        grid = self.grid
        spread = grid.spread
        if spread.size:
            of_spread = weights[spread]
            weights = weights.copy()
            weights[spread] = 0
        table = totals(self._place_of_claims, weights, self.strata * self.width).reshape(-1, self.width)
        if not spread.size:
            return table
        last = grid.last[spread]
        density = of_spread / (grid.ages[last] - grid.ages[grid.first - 1])
        starting = self._table(self.of_claims[spread], grid.first, density)
        stopping = self._table(self.of_claims[spread], last + 1, density)
        # Rounding in the running sum must not leave a trace of a claim where there is none.
        inside = self._table(self.of_claims[spread], grid.first, density != 0).cumsum(axis=1)
        inside -= self._table(self.of_claims[spread], last + 1, density != 0).cumsum(axis=1)
        return np.asarray(table + (starting - stopping).cumsum(axis=1) * (inside > 0) * np.diff(grid.ages, prepend=0))

    def of_claims_of_units_gone(self, weights: Array) -> Array:
        """The sum of the weights of the claims whose units are no longer under observation."""
        return self._table(self.of_claims, self.grid.claim_end, weights).cumsum(axis=1)

    def of_units_entered(self, weights: Array) -> Array:
        return self._table(self.of_exposure, np.minimum(self.grid.entry, self.grid.end), weights).cumsum(axis=1)

    def of_units_leaving(self, weights: Array) -> Array:
        """In the first cell in which they are no longer at risk."""
        return self._table(self.of_exposure, self.grid.end, weights)

    @cached_property
    def units(self) -> Array:
        """For each stratum."""
        return totals(self.of_exposure, self.grid.observed.exposure.count, self.strata)

    @cached_property
    def at_risk(self) -> Array:
        """A unit whose observation ends at an age is still at risk at that age."""
        count = self.grid.observed.exposure.count
        at_risk = self.of_units_entered(count) - self.of_units_leaving(count).cumsum(axis=1)
        return np.where(at_risk > _ROUNDING * self.units[:, None], at_risk, 0)

    @cached_property
    def for_all_units(self) -> Array | float:
        """What each claim is multiplied by, where fewer units than are watched are covered for its part, or were that
        old on days whose claims are recorded."""
        grid = self.grid
        observed = grid.observed
        weights = np.ones(len(observed.claims)) if observed.covers else 1.0
        for term, cover in enumerate(observed.covers[:-1]):
            covered = replace(self, grid=replace(grid, end=np.minimum(grid.end, _cells_up_to(grid.ages, cover))))
            ratio = np.where(covered.at_risk > 0, self.at_risk * covered.per_unit, 1)
            weights = np.where(observed.claims.term == term, self.at_claims(ratio), weights)
        return weights * self.at_claims(self._over_those_recorded) if observed.fleet.unrecorded else weights

    @property
    def _over_those_recorded(self) -> Array:
        grid = self.grid
        fleet, exposure = grid.observed.fleet, grid.observed.exposure
        recorded = self.at_risk.copy()
        for gap in fleet.unrecorded:
            entry, end = (
                _cells_up_to(
                    grid.ages, exposure.age_at_cut_off - ((fleet.cut_off or 0) - day) / DAYS_IN[fleet.age_unit]
                )
                for day in (gap[0] - 1, gap[1])
            )
            unseen = replace(grid, entry=np.maximum(grid.entry, entry), end=np.minimum(grid.end, end))
            recorded -= replace(self, grid=unseen).at_risk
        return np.asarray(self.at_risk / np.maximum(recorded, _LEAST_RECORDED * self.at_risk).clip(TINY))

    @cached_property
    def per_unit(self) -> Array:
        """One over the units at risk, and 0 where there are none."""
        return np.asarray((self.at_risk > 0) / np.where(self.at_risk > 0, self.at_risk, 1))

    @cached_property
    def ending_in_failure(self) -> Array:
        """The units whose service a failure ended in each cell."""
        exposure = self.grid.observed.exposure
        return self._table(self.of_exposure, (self.grid.end - 1).clip(0), exposure.count * exposure.failed)
