"""What finance books: the accrual on a unit sold, the reserve by lot and by code, and the chain ladder beside it."""

import numpy as np

from warrantyrel.analyses.forecast.all_claims.outcomes import Outcomes
from warrantyrel.analyses.forecast.all_claims.prices import Prices, code_names
from warrantyrel.analyses.forecast.chain_ladder import ChainLadder, chain_ladder
from warrantyrel.analyses.forecast.ledger import Ledger, LedgerLine
from warrantyrel.analyses.forecast.model import DRAWS
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.life.fit import Estimate

_NO_LOT = "Lot not known"
_FEWEST_ORIGINS = 3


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
    paid = totals(lots.lot_of(fleet.claims) % rows, prices.paid, rows)
    reserve = totals(sold.cells.sale_lot % rows, sold.present_values, rows)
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
            totals(fleet.claims.code, prices.paid, len(fleet.codes)),
            sold.present_value_by_code(prices),
        ]
    )
    by_code = {
        name: LedgerLine(whole.units, *row)
        for name, row in zip(code_names(history), of_codes.tolist(), strict=True)
        if any(row)
    }
    return Ledger(fleet.cut_off, sold.conditions.discount, whole, by_lot, by_code)


def ladder_of(history: History, prices: Prices | None) -> ChainLadder | None:
    """Of cost, or of claims where no cost is known, by month of sale and months since. None with too little history."""
    grid = history.grid
    claims = history.fleet.claims
    placed = history.dated & ~np.isnan(claims.age_at_cut_off)
    origins = np.unique(grid.block_of(history.served.sold_at))
    first = int(origins[0])
    size = grid.past - first
    if not history.has_calendar or len(origins) < _FEWEST_ORIGINS or not placed.any():
        return None
    amounts = claims.count if prices is None else prices.as_priced
    origin = grid.block_of(-claims.age_at_cut_off[placed]).clip(first, grid.past - 1)
    age = (history.claims.block[placed] - origin).clip(0)
    triangle = totals((origin - first) * size + age, amounts[placed], size**2).reshape(size, size)
    # The claims that cannot be placed are spread over those that can.
    return chain_ladder(triangle.cumsum(axis=1) * claims.count.sum() / claims.count[placed].sum())
