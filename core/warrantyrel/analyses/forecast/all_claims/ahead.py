"""The service still to come: of the units sold, of those in stock, and of those that are planned."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import Blend
from warrantyrel.analyses.forecast.cohorts import UnitsAtRisk, cover_of_length
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.exposure.cells import Cells, Service, TimeGrid
from warrantyrel.exposure.history import History, LotCalendar, after_their_claims, service_of
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AGED_BY_LAG, UNSOLD, Watched
from warrantyrel.fleet.sales_lag import When
from warrantyrel.fleet.views.cautions import cover_by_lag, standing_is
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.life.data import Points

_FEWEST_READINGS = 10
_MOST_READINGS = 5000
# Claims tell of the usage at ages within about this factor of their own, as a logarithm.
_NEARBY_AGES = 0.3
W = TypeVar("W", bound=Watched)

# Stock of which no lag of sale is known is taken to sell evenly over so many days.
DAYS_TO_SELL_STOCK = 90
_SALES_A_BLOCK = 4


def with_fewer_units(cells: Cells, blend: Blend, grid: TimeGrid) -> Cells:
    """Where a unit claims only once, each lot's units dwindle at the rate at which they claim."""
    lot = cells.key("sale_lot", "lot")
    steps = len(grid.edges) - 1
    place = lot * steps + cells.step
    size = (lot.max(initial=0) + 1) * steps
    exposure = totals(place, cells.count, size)
    hazard = (totals(place, cells.count * blend.rate(cells), size) / exposure.clip(TINY)).reshape(-1, steps)
    hazard = hazard * grid.step_length
    at_start = np.exp(hazard - hazard.cumsum(axis=1))
    through_the_step = -np.expm1(-hazard.clip(1e-12)) / hazard.clip(1e-12)
    return replace(cells, count=cells.count * (at_start * through_the_step).ravel()[place])


def knows_usage(history: History) -> bool:
    claims = history.fleet.claims
    return bool(np.count_nonzero((claims.usage > 0) & (claims.upper > 0)) >= _FEWEST_READINGS)


def within_limit(cells: Cells, history: History, limit: float) -> Cells:
    """Under a lower usage limit, each age keeps the share of its claims that would have been inside it."""
    present = history.fleet.usage_limit
    if limit >= present or not knows_usage(history):
        return cells
    claims = history.fleet.claims
    claims = claims.where((claims.usage > 0) & (claims.upper > 0))
    claims = claims.where(np.arange(0, len(claims), len(claims) // _MOST_READINGS + 1))
    own_ages = (claims.lower.clip(0) + claims.upper) / 2
    ages = np.exp(history.log_ages)[:, None] * history.grid.step_length
    distance = (np.log(ages / own_ages) / _NEARBY_AGES) ** 2 / 2
    weights = claims.count * np.exp(distance.min(axis=1, keepdims=True) - distance)
    usage = claims.usage / own_ages * ages
    kept = np.sum(weights * (usage <= limit), axis=1) / np.sum(weights * (usage <= present), axis=1).clip(TINY)
    return replace(cells, count=cells.count * kept[cells.band])


@dataclass(frozen=True)
class Ahead:
    """`watched` is the service so far, whose last claims may not be reported yet. `sold` is the rest of that of the
    units sold. Of those `to_be_sold`, so many are now in `stock`."""

    grid: TimeGrid
    watched: Service
    sold: Service
    to_be_sold: Service
    stock: float

    @classmethod
    def of(
        cls, history: History, fleet: FirstFailures, timeline: Timeline, index: LotIndex, settings: ForecastSettings
    ) -> Ahead:
        length, _ = settings.terms(fleet)
        fleet = fleet.undelayed or fleet
        edges = timeline.edges(0, settings.periods)
        units = _under(history.units, history, length)
        usual_cover = fleet.warranty if length is None else length
        covers = np.append(units.cover, usual_cover)
        longest = covers[np.isfinite(covers)].max(initial=0)
        grid = history.grid.reaching(max(edges[-1], longest + history.grid.block_length) + history.longest_delay)
        lots = replace(history.lots, grid=grid)
        sold = service_of(units, lots, units.age_at_cut_off.clip(0), units.cover, index)
        sold = sold.where(~units.removed & ~units.failed)
        watched = service_of(history.units, lots, np.nan_to_num(units.entry), history.units.end, index)
        if history.claim_once and not history.fleet.fails_once:
            claims = history.fleet.claims
            watched = Service.joined([watched, after_their_claims(claims, lots, claims.watched_to, index)])
            claims = _under(claims.where(~claims.removed), history, length)
            lost = after_their_claims(claims, lots, claims.cover, index)
            sold = Service.joined([sold, replace(lost, start=np.zeros(len(lost)))])
        if settings.future_sales:
            planned = UnitsAtRisk.to_be_sold(fleet, timeline.sales(settings), edges, len(index.keys))
            stock = Watched.of(np.empty(0))
        else:
            planned = UnitsAtRisk.sold_later(fleet, timeline, settings.periods, index)
            stock = _stock(history, fleet)
            stock = stock.where(-stock.age_at_cut_off < edges[-1])
        coming = _under(Watched.joined([Watched.like(planned), stock]), history, length)
        period_of_sale = np.searchsorted(edges[1:], -stock.age_at_cut_off)
        to_be_sold = replace(
            service_of(coming, lots, np.zeros(len(coming)), coming.cover),
            sale_lot=np.append(planned.lot, len(index.keys) + period_of_sale),
        )
        return cls(grid, watched, sold, to_be_sold, float(stock.count.sum()))


def _under(units: W, history: History, length: float | None) -> W:
    """With the what-if's length of warranty, if there is one."""
    return units if length is None else replace(units, cover=cover_of_length(units, history.fleet, length))


def newest_units(history: History) -> Watched:
    """Those sold in the last three months in which any was."""
    units = history.units.where(history.units.count > 0)
    grid = history.grid
    return units.where(units.age_at_cut_off <= units.age_at_cut_off.min() + grid.blocks_in(3) * grid.block_length)


def covers_now_sold(history: History, length: float | None) -> Points:
    """The lengths of warranty of the newest sales, with their shares. A what-if's `length` takes their place."""
    grid = history.grid
    newest = newest_units(history)
    if length is not None or not np.isfinite(newest.cover).all():
        return Points(np.array([history.fleet.warranty if length is None else length]), np.ones(1))
    kind = merged_key([grid.in_steps(newest.cover)])
    count = totals(kind, newest.count)
    return Points(totals(kind, newest.count * newest.cover) / count, count / count.sum())


def new_units(lots: LotCalendar, covers: Points) -> Service:
    """One unit in all, sold at some time in the next block."""
    steps = _SALES_A_BLOCK if lots.grid.steps_a_block > 1 else 1
    sold_at = (np.arange(steps) + 0.5) / steps * lots.grid.block_length
    units = Watched.of(
        np.repeat(covers.count / steps, steps),
        age_at_cut_off=-np.tile(sold_at, len(covers.time)),
        cover=np.repeat(covers.time, steps),
    )
    return service_of(units, lots, np.zeros(len(units)), units.cover)


def _stock(history: History, first_failures: FirstFailures) -> Watched:
    """Units that are built and not sold, each spread over the days on which the usual lags would sell it."""
    fleet = history.fleet
    if fleet.cut_off is None or math.isnan(history.grid.days):
        return Watched.of(np.empty(0))
    lag = first_failures.sales_lag or fleet.sales_lag
    chance = np.zeros(0) if lag is None else lag.chance
    parts = []
    for standing in (UNSOLD, AGED_BY_LAG):
        chosen: Mask = standing_is(fleet, standing) & (fleet.units.built <= fleet.cut_off)
        units = fleet.units.where(chosen)
        built = When(units.built, units.built_by_month).middle
        cover = cover_by_lag(fleet, units)
        key = merged_key([units.group, np.floor(built), cover])
        example = one_row_of_each(key)
        waited = (fleet.cut_off - built[example]).clip(0).astype(np.intp)
        by_week = _sales_by_week(chance, waited, is_known_unsold=standing == UNSOLD)
        by_week = by_week / lag.undated(waited)[:, None] if lag and standing == AGED_BY_LAG else by_week
        row, week = np.nonzero(by_week)
        parts.append(
            Watched.of(
                totals(key, units.count)[row] * by_week[row, week],
                group=units.group[example][row],
                built=built[example][row],
                age_at_cut_off=-(7 * week + 3.5) / history.grid.days,
                cover=cover[example][row],
            )
        )
    return Watched.joined(parts)


def _sales_by_week(chance: Array, waited: Indices, is_known_unsold: bool) -> Array:
    """For units built so many days ago, the share that is sold in each week to come.

    Those that have waited longer than any lag seen are taken never to be sold.
    """
    if not len(chance):
        weeks = round(DAYS_TO_SELL_STOCK / 7)
        return np.full((len(waited), weeks), is_known_unsold / weeks)
    sold_by = np.cumsum(chance)
    days = waited[:, None] + 7 * np.arange(len(chance) // 7 + 2)
    by_week = np.diff(sold_by.take(days, mode="clip"), axis=1)
    return by_week / by_week.sum(axis=1, keepdims=True).clip(TINY) if is_known_unsold else by_week


def removals_a_block(history: History) -> float:
    """The usual share of the units that left service without failing, in a block of the last year.

    It is the median, since a campaign that removed many at once is not to be expected again.
    """
    units = history.units
    grid = history.grid
    if not units.removed.any() or not history.has_calendar:
        return 0.0
    left = units.where(units.removed & (units.last_seen < units.cover))
    removed = totals(grid.block_of(left.last_seen - left.age_at_cut_off), left.count, grid.blocks)[: grid.past]
    in_service = totals(history.exposure.block, history.exposure.count, grid.past) / grid.block_length
    last_year = slice(-grid.blocks_in(12), None)
    return float(np.median(removed[last_year] / in_service[last_year].clip(1)))
