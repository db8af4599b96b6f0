"""A fleet's past as the forecast of all claims takes it: time in service and claims, both in cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import InputError
from warrantyrel.exposure.cells import NO_DELAY, Cells, Service, TimeGrid, ages_of, cells_of, delay_in_steps, timing_of
from warrantyrel.exposure.observed import Exposure, claim_costs, exposure_of, over_their_periods
from warrantyrel.fleet.columns import linked, totals
from warrantyrel.fleet.delay import in_few_steps, matters
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS, Claims, Facts, Fleet, Watched
from warrantyrel.fleet.views.lots import LotIndex, lot_choices, usual_period
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, first_of_month, month_start

Grouping = Callable[[Watched], Indices]

# With no repeat claim where so many were to be expected, a unit evidently claims only once.
_REPEATS_EXPECTED = 5
# Claims of one unit that come within so many blocks of each other are one piece of luck.
_CLUSTER_BLOCKS = 3
_FEWEST_IN_A_PAIR = 4
_FEWEST_PAIRS = 20
# Clusters that last longer than a step do not show from one to the next, so this much is allowed for them.
_SLOWER_CLUSTERS = 1.5


@dataclass(frozen=True)
class LotCalendar:
    """Gives units their lot, which is a block of time. Lots `by_build` were built about `usual_lag` before the sale."""

    grid: TimeGrid
    by_build: bool
    usual_lag: float

    def of(self, sold_at: Array, built: Array) -> Indices:
        """`built` is a day in the month of build, or NaN."""
        if not self.by_build:
            return self.grid.block_of(sold_at)
        built_at = _middle_of_month(built, self.grid)
        return self.grid.block_of(np.fmin(np.where(np.isnan(built_at), sold_at - self.usual_lag, built_at), sold_at))


def _middle_of_month(days: Array, grid: TimeGrid) -> Array:
    middle = first_of_month(days) + DAYS_A_MONTH / 2
    return np.asarray((middle - (grid.cut_off or math.nan)) / grid.days)


@dataclass(frozen=True, eq=False)
class History:
    """`units` are all that were sold, and `served` is the time for which they were watched.

    `claims` has a cell for each of the fleet's claims. `costs` are theirs, if any is known.
    Those that are not `dated` count in the totals, but say nothing of the calendar.
    `delay` is that of reporting, in steps. `dispersion` is the variance of a count of claims over its mean.
    Where units `claim_once`, a claim ends their service.
    """

    fleet: Fleet
    grid: TimeGrid
    lots: LotCalendar
    units: Exposure
    served: Service
    claims: Cells
    dated: Mask
    costs: Array | None
    delay: Points
    dispersion: float
    claim_once: bool
    has_calendar: bool

    @cached_property
    def exposure(self) -> Cells:
        """Whose claims would have been reported by the cut-off."""
        cells = cells_of(self.served, self.grid, self.delay)
        return cells.where(cells.block < self.grid.past).by_rate()

    @cached_property
    def log_ages(self) -> Array:
        """Of each band's middle, in steps."""
        ends = self.grid.band_ages(self.served.sold_at, self.served.count)
        return np.asarray(np.log((ends[1:] + ends[:-1]) / 2))

    @property
    def on_their_way(self) -> Array:
        """For each past block, the share of its claims that are not yet in."""
        blocks = self.delay.time / self.grid.steps_a_block
        return np.asarray(self.delay.count @ (blocks[:, None] - np.arange(self.grid.past)[::-1]).clip(0, 1))

    @property
    def longest_delay(self) -> float:
        return float(self.delay.time.max()) * self.grid.step_length

    @property
    def claims_by_block(self) -> Array:
        """Those with no date are divided as the others are."""
        dated = totals(self.claims.block, self.claims.count * self.dated, self.grid.past)
        return dated * self.claims.count.sum() / dated.sum() if dated.any() else dated


def all_claims_lack(fleet: Fleet) -> str | None:
    """What a forecast of all claims needs that these data do not have."""
    if not fleet.has_units or not len(fleet.units):
        return NEEDS_UNITS
    if fleet.unlinked:
        return "returns that are linked to their sales"
    is_undated = fleet.cut_off is None and not fleet.period
    if is_undated and not fleet.claims.is_repeat.any():
        return "claims with dates, a Nevada chart or a repair history"
    return None


def history_of(fleet: Fleet, first_failures: FirstFailures, group_of: Grouping | None = None) -> History:
    """`group_of` gives units and claims other groups than the fleet's own."""
    if needed := all_claims_lack(fleet):
        raise InputError(f"A forecast from claim rates needs {needed}. Forecast from a life fit (--model life).")
    is_banded = bool(fleet.lot_names) and bool((_periods_in(fleet.claims, fleet) > 1).any())
    fleet = _by_single_periods(fleet) if is_banded else fleet
    units = over_their_periods(exposure_of(fleet), fleet)
    if group_of is not None:
        units = replace(units, group=group_of(units))
        fleet = replace(fleet, claims=replace(fleet.claims, group=group_of(fleet.claims)))
    if not (units.count @ (units.end > np.nan_to_num(units.entry))) > 0:
        raise InputError("No unit was in service by the cut-off, so there are no claim rates to forecast from.")
    lag = _usual_lag(fleet, units)
    build_lots = lot_choices(fleet).get("build")
    by_build = build_lots is not None
    history = float(np.nanmax(units.age_at_cut_off)) + lag * by_build
    grid = TimeGrid.of(fleet, usual_period(first_failures), history)
    lots = LotCalendar(grid, by_build, lag)
    delay = fleet.pending_delay if fleet.pending_delay is not None and matters(fleet.pending_delay) else None
    if build_lots is not None:
        # A claim belongs to its unit's lot, whatever date of build its own row gives.
        built = linked(month_start(build_lots.months), build_lots.of_claims)
        fleet = replace(fleet, claims=replace(fleet.claims, built=built))
    claims, dated = _claim_cells(fleet, lots, delay)
    served = service_of(units, lots, np.nan_to_num(units.entry), units.end)
    claim_once = fleet.fails_once or _never_repeats(fleet, units)
    if claim_once and not fleet.fails_once:
        served = Service.joined([served, after_their_claims(fleet.claims, lots, fleet.claims.watched_to)])
    is_dated = bool(fleet.cut_off is not None or fleet.period) and not is_banded
    return History(
        fleet=fleet,
        grid=grid,
        lots=lots,
        units=units,
        served=served,
        claims=claims,
        dated=dated,
        costs=claim_costs(fleet.claims),
        delay=NO_DELAY if delay is None else delay_in_steps(in_few_steps(delay, fleet.age_unit), grid),
        dispersion=1.0 if claim_once else min(_dispersion(fleet, units, grid), _most_dispersion(claims, dated, grid)),
        claim_once=claim_once,
        has_calendar=is_dated and claims.count @ dated >= claims.count.sum() / 2,
    )


def _periods_in(claims: Claims, fleet: Facts) -> Indices:
    return np.asarray(np.round((claims.upper - claims.lower) / (fleet.period or 1)).clip(1), np.intp)


def _by_single_periods(fleet: Fleet) -> Fleet:
    """The returns of a chart's band of ages, such as 7 to 12 months, are spread evenly over its periods."""
    periods = _periods_in(fleet.claims, fleet)
    row = np.repeat(np.arange(len(periods)), periods)
    place = np.arange(len(row)) - (periods.cumsum() - periods)[row]
    claims = fleet.claims.where(row)
    width = (claims.upper - claims.lower) / periods[row]
    lower = claims.lower + place * width
    return replace(fleet, claims=replace(claims, count=claims.count / periods[row], lower=lower, upper=lower + width))


def service_of(units: Watched, lots: LotCalendar, start: Array, stop: Array, index: LotIndex | None = None) -> Service:
    """From the age `start` to the age `stop`. The `index` gives the units their rows in a forecast."""
    sold_at = -units.age_at_cut_off
    return Service.of(
        units.count,
        group=units.group,
        sold_at=sold_at,
        start=sold_at + start,
        stop=sold_at + stop,
        cover=units.cover,
        lot=lots.of(sold_at, units.built),
        sale_lot=-1 if index is None else index.lot_of(units),
    )


def after_their_claims(claims: Claims, lots: LotCalendar, stop: Array, index: LotIndex | None = None) -> Service:
    """The service that units which claim only once do not give, as a negative count."""
    lost = service_of(claims, lots, ages_of(claims), stop, index)
    return replace(lost, count=-lost.count).where(~np.isnan(lost.sold_at))


def _usual_lag(fleet: Fleet, units: Exposure) -> float:
    days = DAYS_IN.get(fleet.age_unit, math.nan)
    lags = (units.sold - units.built - DAYS_A_MONTH / 2) / days
    known = ~np.isnan(lags) & (units.count > 0)
    return max(float(np.average(lags[known], weights=units.count[known])), 0) if known.any() else 0.0


def _claim_cells(fleet: Fleet, lots: LotCalendar, delay: Points | None) -> tuple[Cells, Mask]:
    """With whether each claim's time is known."""
    claims = fleet.claims
    grid = lots.grid
    timing = timing_of(claims, fleet, grid)
    step = np.minimum(grid.step_of(timing.happened + _waits(fleet, delay, grid)), grid.now - 1)
    cells = Cells.of(
        claims.count,
        group=claims.group,
        lot=np.minimum(lots.of(timing.sold_at, claims.built), grid.past - 1),
        band=timing.band,
        rush=timing.rush,
        step=step,
        block=step // grid.steps_a_block,
    )
    return cells, timing.dated


def _waits(fleet: Fleet, delay: Points | None, grid: TimeGrid) -> Array | float:
    """How long each claim took to become known, less whatever time the data run on past the cut-off."""
    if delay is None:
        return 0.0
    claims = fleet.claims
    waited = max(float(np.nanmax(claims.reported, initial=-np.inf)) - (fleet.cut_off or 0), 0)
    days = np.nan_to_num(claims.reported - claims.claimed - waited, nan=float(delay.count @ delay.time))
    return np.asarray(days.clip(0) / grid.days)


def _never_repeats(fleet: Fleet, units: Exposure) -> bool:
    claims = fleet.claims
    if not fleet.tells_units_apart or claims.is_repeat.any():
        return False
    return bool(claims.count.sum() ** 2 / units.count.sum() / 2 > _REPEATS_EXPECTED)


def _dispersion(fleet: Fleet, units: Exposure, grid: TimeGrid) -> float:
    """One, and twice the pairs of one unit's claims that come close together more often than chance would have it."""
    claims = fleet.claims
    if not claims.is_repeat.any():
        return 1.0
    window = _CLUSTER_BLOCKS * grid.block_length
    unit = np.cumsum(~claims.is_repeat)
    # Each unit's claims are moved far from the others', so that one search finds the close pairs of them all.
    place = np.sort(unit * (claims.upper.max() + 2 * window) + ages_of(claims))
    pairs = float(np.sum(np.searchsorted(place, place + window) - np.arange(len(place)) - 1))
    rate = claims.count.sum() / (units.count @ (units.end - np.nan_to_num(units.entry)).clip(0))
    return float(np.clip(1 + 2 * (pairs / claims.count.sum() - rate * window), 1, 20))


def _most_dispersion(claims: Cells, dated: Mask, grid: TimeGrid) -> float:
    """Units that each claim very often look clustered merely by differing. The scatter of all claims from one step to
    the next shows how much of that can be chance."""
    counts = totals(claims.step, claims.count * dated, grid.now)
    pairs = counts[1:] + counts[:-1]
    usable = pairs >= _FEWEST_IN_A_PAIR
    if np.count_nonzero(usable) < _FEWEST_PAIRS:
        return math.inf
    return max(_SLOWER_CLUSTERS * float(np.mean(np.diff(counts)[usable] ** 2 / pairs[usable])), 1.0)
