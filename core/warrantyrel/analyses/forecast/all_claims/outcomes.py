"""From the rates of a blend to the claims and costs of some units, and to what finance books."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import Blend
from warrantyrel.analyses.forecast.all_claims.prices import CodeMix, Prices, code_names, years_ahead
from warrantyrel.analyses.forecast.assembly import DRAWS
from warrantyrel.analyses.forecast.ledger import ChainLadder, Ledger, LedgerLine, chain_ladder
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import one_row_of_each, totals
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.life.fit import Estimate

# A trend's error counts from the date of the mean claim, where costs are best known. In a fleet that grows evenly, that
# lies a third of the history before the cut-off.
_HISTORY_OVER_AGE_OF_MEAN_CLAIM = 3
# A trend of costs is not taken to go on being wrong for longer than this.
_MOST_YEARS_OF_TREND_ERROR = 5
_NO_LOT = "Lot not known"
_FEWEST_ORIGINS = 3


@dataclass(frozen=True, eq=False)
class Conditions:
    """What holds for all the units of one forecast.

    `periods` has the share of each step that lies in each period, and in a last column the share that lies later.
    """

    grid: TimeGrid
    blend: Blend
    mix: CodeMix
    prices: Prices | None
    periods: Array
    discount: float


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Of the units whose service lies in these `cells`. Results by period have a last entry for all later time."""

    cells: Cells
    conditions: Conditions

    @cached_property
    def _by_block(self) -> Array:
        return self.conditions.blend.by_block(self.cells)

    @cached_property
    def claims(self) -> Array:
        """Expected in each cell."""
        return self.conditions.blend.expected(self.cells, self._by_block[:, 0])

    def by_period(self, row: Indices, rows: int, values: Array) -> Array:
        """The cells' `values`, added up by period within each `row`."""
        steps = len(self.conditions.periods)
        by_step = totals(row * steps + self.cells.step, values, rows * steps).reshape(rows, steps)
        return by_step @ self.conditions.periods

    def in_all(self, values: Array) -> Array:
        return np.asarray(self.by_period(np.zeros(len(values), np.intp), 1, values)[0])

    @cached_property
    def _periods_of_blocks(self) -> Array:
        """The share of each block's claims that falls in each period."""
        claims = self.by_period(self.cells.block, self.conditions.grid.blocks, self.claims)
        return np.asarray(claims / claims.sum(axis=1, keepdims=True).clip(TINY))

    @cached_property
    def _kinds(self) -> tuple[Indices, Cells]:
        """Cells of one kind have the same mix of codes. The kinds count claims."""
        kind = self.cells.key("lot", "band", "block")
        return kind, replace(self.cells.where(one_row_of_each(kind)), count=totals(kind, self.claims))

    @cached_property
    def _shares(self) -> Array:
        return self.conditions.mix.shares(self._kinds[1], self.conditions.grid)

    @property
    def by_code(self) -> Array:
        """The claims, with a column for each period."""
        kinds = self._kinds[1]
        by_block = np.zeros((self.conditions.grid.blocks, self._shares.shape[1]))
        np.add.at(by_block, kinds.block, self._shares * kinds.count[:, None])
        return self.conditions.mix.by_code(by_block.T @ self._periods_of_blocks)

    @cached_property
    def _cost_by_class(self) -> Array:
        """That each class of code adds to the mean cost of a claim of each kind."""
        prices = self.conditions.prices
        return self._shares * (0 if prices is None else prices.by_class(self._kinds[1], self.conditions.grid))

    @cached_property
    def _discounting(self) -> Array:
        return np.asarray((1 + self.conditions.discount) ** -years_ahead(self.conditions.grid))

    @cached_property
    def costs(self) -> Array:
        """Expected in each cell."""
        return np.asarray(self.claims * self._cost_by_class.sum(axis=1)[self._kinds[0]])

    @cached_property
    def present_values(self) -> Array:
        return np.asarray(self.costs * self._discounting[self.cells.block])

    def present_value_by_code(self, prices: Prices) -> Array:
        kinds = self._kinds[1]
        return prices.by_code((kinds.count * self._discounting[kinds.block]) @ self._cost_by_class)

    def drawn_means(self) -> Array:
        """The claims that each draw of the rates expects, with a row for each outcome and a column for each period."""
        means = self._by_block[:, 1:].T @ self._periods_of_blocks
        return np.asarray(means[np.arange(DRAWS) % len(means)])

    def drawn_prices(self, errors: Array) -> Array:
        """The mean cost of a claim in each period. `errors` are standard normal, with two for each outcome."""
        prices = self.conditions.prices
        claims = self.in_all(self.claims).clip(TINY)
        if prices is None:
            return np.zeros((DRAWS, len(claims)))
        grid = self.conditions.grid
        from_best_known = years_ahead(grid) - years_ahead(grid)[0] / _HISTORY_OVER_AGE_OF_MEAN_CLAIM
        years = self.in_all(self.claims * from_best_known[self.cells.block]) / claims
        log_error = prices.error * errors[:, :1] + prices.trend_error * errors[:, 1:] * years.clip(
            max=_MOST_YEARS_OF_TREND_ERROR
        )
        return np.asarray(self.in_all(self.costs) / claims * np.exp(log_error))


def drawn_counts(means: Array, dispersion: float, random: np.random.Generator) -> Array:
    """Poisson, or negative binomial where units claim in clusters."""
    excess = dispersion - 1
    clustered = excess * random.gamma(means / excess) if excess > 1e-6 else means
    return np.asarray(random.poisson(clustered.clip(0, 1e15)), float)


def drawn_costs(counts: Array, prices: Array, spread: float, random: np.random.Generator) -> Array:
    """The cost of so many claims is a gamma with their mean and variance."""
    variance = max(spread**2, 1e-12)
    return np.asarray(prices * variance * random.gamma(counts / variance))


def accrual_of(new_unit: Outcomes, settings: ForecastSettings) -> Estimate:
    """Its bounds are those of the mean over many units."""
    errors = np.random.default_rng([settings.seed, 8]).standard_normal((DRAWS, 2))
    present_value = float(new_unit.present_values.sum())
    drawn = np.sum(new_unit.drawn_means() * new_unit.drawn_prices(errors), axis=1)
    drawn *= present_value / max(new_unit.costs.sum(), TINY)
    lower, upper = np.quantile(drawn, [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]).tolist()
    return Estimate(present_value, None, lower, upper)


def ledger_of(history: History, sold: Outcomes, new_unit: Outcomes, prices: Prices, lots: LotIndex) -> Ledger | None:
    """None where the data have no dates."""
    fleet = history.fleet
    if fleet.cut_off is None:
        return None
    rows = len(lots.keys) + 1
    units = totals(lots.lot_of(history.units) % rows, history.units.count, rows)
    owed = prices.incurred * fleet.claims.pending
    lot = lots.lot_of(fleet.claims) % rows
    paid = totals(lot, prices.incurred - owed, rows)
    reserve = totals(sold.cells.sale_lot % rows, sold.present_values, rows) + totals(lot, owed, rows)
    accrual = float(new_unit.present_values.sum())
    by_lot = {
        str(name): LedgerLine(*map(float, (units[at], accrual, paid[at], reserve[at])))
        for at, name in enumerate([*lots.labels, _NO_LOT])
        if units[at] or paid[at] or reserve[at]
    }
    whole = LedgerLine(float(units.sum()), accrual, float(paid.sum()), float(reserve.sum()))
    of_codes = np.column_stack(
        [
            new_unit.present_value_by_code(prices),
            totals(fleet.claims.code, prices.incurred - owed, len(fleet.codes)),
            sold.present_value_by_code(prices) + totals(fleet.claims.code, owed, len(fleet.codes)),
        ]
    )
    by_code = {
        name: LedgerLine(whole.units, *row)
        for name, row in zip(code_names(history), of_codes.tolist(), strict=True)
        if any(row)
    }
    return Ledger(fleet.cut_off, sold.conditions.discount, whole, by_lot, by_code, float(new_unit.claims.sum()))


def ladder_of(history: History, prices: Prices | None) -> ChainLadder | None:
    """Of cost, or of claims where no cost is known, by month of sale and months since. None with too little history."""
    grid = history.grid
    claims = history.fleet.claims
    placed = history.dated & ~np.isnan(claims.age_at_cut_off)
    origins = np.unique(grid.block_of(history.served.sold_at))
    first = int(origins[0])
    size = grid.past - first
    if not history.has_calendar or grid.unrecorded or len(origins) < _FEWEST_ORIGINS or not placed.any():
        return None
    amounts = claims.count if prices is None else prices.as_priced
    origin = grid.block_of(-claims.age_at_cut_off[placed]).clip(first, grid.past - 1)
    age = (history.claims.block[placed] - origin).clip(0)
    triangle = totals((origin - first) * size + age, amounts[placed], size**2).reshape(size, size)
    # The claims that cannot be placed are spread over those that can.
    return chain_ladder(triangle.cumsum(axis=1) * claims.count.sum() / claims.count[placed].sum())
