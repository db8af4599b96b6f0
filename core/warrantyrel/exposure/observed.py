"""Every claim, and the span of ages over which each unit was under observation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.fleet.columns import Links, linked, merged_key, one_row_of_each, totals
from warrantyrel.fleet.delay import divided_by_delay, in_few_steps, matters, mean_days
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Claims, Fleet, Watched
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.sales_lag import When, sold_by_lag
from warrantyrel.fleet.views.cautions import counted_by_cohort, cover_by_lag, standing_is
from warrantyrel.fleet.views.cover import cover_under
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_IN, month_of

_MOST_LAGS = 24
_MOST_LAGGED_SPANS = 3_000_000


@dataclass(frozen=True)
class Exposure(Watched):
    """Units that were under observation from `entry` to `end`, whether or not they claimed.

    `cohort` is their place among the fleet's cohorts, unless their sale date was estimated.
    """

    cohort: Links
    entry: Array
    failed_at: Array

    @property
    def end(self) -> Array:
        return np.where(self.failed, self.failed_at, self.watched_to) if self.failed.any() else self.watched_to

    @property
    def failed(self) -> Mask:
        """Whether a failure ended their service."""
        return ~np.isnan(self.failed_at)


E = TypeVar("E", bound=Exposure)


@dataclass(frozen=True)
class Observed:
    """`cost` is each claim's, as `claim_costs` gives it.

    `entry` and `end` are those of each claim's unit. `delay` is the reporting delay, if that was allowed for.
    Where some parts are covered for longer, units are watched to the longest cover. `covers` has each term's own.
    """

    fleet: Fleet
    exposure: Exposure
    claims: Claims
    cost: Array | None
    entry: Array
    end: Array
    delay: Points | None
    covers: tuple[Array, ...] = ()

    @property
    def units(self) -> float:
        return float(self.exposure.count.sum())

    @cached_property
    def first_of_unit(self) -> Indices:
        """For each claim, the place of its unit's first."""
        return np.maximum.accumulate(np.where(self.claims.is_repeat, 0, np.arange(len(self.claims))))

    def earlier_by(self, span: float, of_claims: Mask, of_exposure: Mask) -> Observed:
        """With some units, and their claims, as they stood this much age before the cut-off."""
        claims = self.claims
        age_then = claims.age_at_cut_off - span * of_claims
        reported_after = np.nan_to_num(claims.reported - claims.claimed) / DAYS_IN[self.fleet.age_unit]
        known_at = (claims.lower + claims.upper) / 2 + reported_after * (self.delay is not None)
        count = np.where(of_claims & (known_at > age_then), 0, claims.count)
        end = np.where(of_claims, np.fmax(np.fmin(self.end, age_then), claims.upper), self.end)
        exposure = replace(self.exposure, age_at_cut_off=self.exposure.age_at_cut_off - span * of_exposure)
        failed_at = np.where(of_exposure & (exposure.failed_at > exposure.age_at_cut_off), np.nan, exposure.failed_at)
        return replace(
            self, claims=replace(claims, count=count), exposure=replace(exposure, failed_at=failed_at), end=end
        )

    def up_to(self, age: float) -> Observed:
        """With only the claims that can bear on ages up to this one."""
        rows: Indices = np.flatnonzero(self.claims.lower <= age)
        cost = None if self.cost is None else self.cost[rows]
        return replace(self, claims=self.claims.where(rows), cost=cost, entry=self.entry[rows], end=self.end[rows])


def observe(fleet: Fleet) -> Observed:
    """Reporting delay is always allowed for where report dates show it, or the newest lots would look too good."""
    claims = fleet.claims
    exposure = exposure_of(fleet)
    delay = fleet.pending_delay if fleet.pending_delay is not None and matters(fleet.pending_delay) else None
    usual_delay = 0.0
    if delay is not None:
        exposure = _delayed(exposure, in_few_steps(delay, fleet.age_unit))
        usual_delay = mean_days(delay) / DAYS_IN[fleet.age_unit]

    entry = np.broadcast_to(np.nan, len(claims))
    if (fleet.cohorts.entry > 0).any():
        entry = linked(fleet.cohorts.entry[fleet.units.cohort], claims.unit)
    covers: tuple[Array, ...] = ()
    if fleet.part_terms:
        covers = exposure.cover, *(cover_under(span, exposure, fleet.age_unit) for span in fleet.part_terms)
        exposure = replace(exposure, cover=covers[-1])
        claims = replace(claims, cover=cover_under(fleet.part_terms[-1], claims, fleet.age_unit))
    end = replace(claims, age_at_cut_off=claims.age_at_cut_off - usual_delay).watched_to
    return Observed(fleet, exposure, claims, claim_costs(claims), entry, np.fmax(end, claims.upper), delay, covers)


def exposure_of(fleet: Fleet) -> Exposure:
    """Every unit that was in service by the cut-off."""
    cohorts, place = counted_by_cohort(fleet, fleet.units.count, standing_is(fleet, SOLD))
    return Exposure.joined([Exposure.like(cohorts, cohort=place), _aged_by_lag(fleet), _added_by_claims(fleet)])


def over_their_periods(lots: E, fleet: Fleet) -> E:
    """Lots that stand for a month or a quarter of sales, divided among its weeks. None is sold after the cut-off."""
    weeks = round(fleet.sold_over / 7)
    if weeks < 2:
        return lots
    divided = lots.where(np.repeat(np.arange(len(lots)), weeks))
    oldest = divided.age_at_cut_off + fleet.sold_over / 2
    places = np.tile((np.arange(weeks) + 0.5) / weeks, len(lots))
    age = oldest - places * np.minimum(fleet.sold_over, oldest)
    return replace(divided, count=divided.count / weeks, age_at_cut_off=age)


def _delayed(exposure: Exposure, steps: Points) -> Exposure:
    """Dividing units among the delays makes many rows. Those of one lot that come to the same age are merged again."""
    lots = month_of(exposure.built), month_of(exposure.sold), exposure.cohort < 0
    spans = exposure.entry, exposure.cover, exposure.last_seen, exposure.removed, exposure.failed_at
    kind = merged_key([*lots, *spans, exposure.group])
    divided = divided_by_delay(exposure, steps)
    key = merged_key([np.repeat(kind, len(steps.time)), divided.age_at_cut_off])
    return replace(divided.where(one_row_of_each(key)), count=totals(key, divided.count))


def _aged_by_lag(fleet: Fleet) -> Exposure:
    undated = standing_is(fleet, AGED_BY_LAG)
    lag = first_failures(fleet, FleetOptions()).sales_lag if undated.any() else None
    if lag is None or fleet.cut_off is None:
        return Exposure.of(np.empty(0))
    units = fleet.units.where(undated)
    built = When(units.built, units.built_by_month).middle
    return Exposure.like(sold_by_lag(lag, built, units.count, units.group, fleet.cut_off, cover_by_lag(fleet, units)))


def _added_by_claims(fleet: Fleet) -> Exposure:
    """A claim whose serial is not among the units adds its unit, once the user has put such claims back."""
    claims = fleet.claims
    strays = claims.where((claims.unit < 0) & (claims.pool < 0) & ~claims.is_repeat & fleet.has_units)
    return Exposure.like(strays, age_at_cut_off=np.fmax(strays.age_at_cut_off, strays.upper))


def claim_costs(claims: Claims) -> Array | None:
    """A claim with no cost gets the mean of its code. None if no claim has one."""
    priced = np.isfinite(claims.cost)
    if not priced.any():
        return None
    if priced.all():
        return claims.cost
    cost_of_code = totals(claims.code, np.where(priced, claims.cost, 0))
    count_of_code = totals(claims.code, claims.count * priced)
    overall_mean = cost_of_code.sum() / count_of_code.sum()
    mean = np.where(count_of_code > 0, cost_of_code / np.maximum(count_of_code, TINY), overall_mean)
    return np.where(priced, claims.cost, claims.count * mean[claims.code])


@dataclass(frozen=True)
class Spans(Exposure):
    """`unit` is each one's row among the fleet's units. A row with no sale date has a span for each of several lags."""

    unit: Indices


def spans_of(fleet: Fleet) -> Spans:
    rows = np.flatnonzero(standing_is(fleet, SOLD) & (fleet.units.count > 0))
    cohort = fleet.units.cohort[rows]
    dated = Spans.like(fleet.cohorts.where(cohort), count=fleet.units.count[rows], cohort=cohort, unit=rows)
    spans = Spans.joined([over_their_periods(dated, fleet), _by_lag(fleet)])
    return replace(spans, entry=np.nan_to_num(spans.entry))


def _by_lag(fleet: Fleet) -> Spans:
    rows = np.flatnonzero(standing_is(fleet, AGED_BY_LAG))
    lag = first_failures(fleet, FleetOptions()).sales_lag if rows.size else None
    if lag is None or fleet.cut_off is None:
        return Spans.of(np.empty(0))
    steps = int(np.clip(_MOST_LAGGED_SPANS // len(rows), 3, _MOST_LAGS))
    lags = np.searchsorted(lag.chance.cumsum(), (np.arange(steps) + 0.5) / steps)
    units = fleet.units.where(np.repeat(rows, steps))
    sold = When(units.built, units.built_by_month).middle + np.tile(lags, len(rows))
    spans = Spans.of(
        units.count / steps * (1 - lag.registered) / lag.undated(fleet.cut_off - units.built),
        sold=sold,
        built=units.built,
        age_at_cut_off=fleet.cut_off - sold,
        cover=cover_by_lag(fleet, units),
        unit=np.repeat(rows, steps),
    )
    return spans.where(sold <= fleet.cut_off)


def claims_of_known_units(fleet: Fleet) -> Claims:
    """A claim that was put back without its unit has no factors, and no units like it to be compared with."""
    claims = fleet.claims
    return claims.where(((claims.unit >= 0) | (claims.pool >= 0)) & (claims.count > 0))
