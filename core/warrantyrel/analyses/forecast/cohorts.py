"""The units that can still claim, those to be sold, and the chance of each claiming in each period."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.columns import Columns, merged_key
from warrantyrel.fleet.first_failures import FirstFailures, Survivors
from warrantyrel.fleet.fleet import Facts, Watched
from warrantyrel.fleet.views.lots import LotIndex, usual_period
from warrantyrel.life.competing import failed_by_mode
from warrantyrel.models.process import Process

# Beyond so many rows, or distinct ages, neighbours are merged, or read from a table.
_MANY = 3000
_STEPS_A_PERIOD = 16
_RATE_STEP = 0.05
_TABLE = 1200
_SALES_A_PERIOD = 6
_MOST_STEPS = 13
_COVER_STEP = 0.1


@dataclass(frozen=True)
class UnitsAtRisk(Columns):
    """Units that are `age_at_cut_off` old, which is negative before their sale, and known to have lasted to `watched`.

    `rate` is NaN unless it was read. `sold` tells them from future sales.
    """

    lot: Indices
    age_at_cut_off: Array
    watched: Array
    cover: Array
    rate: Array
    sold: Mask

    @classmethod
    def surviving(cls, alive: Survivors, lots: LotIndex, period: float) -> UnitsAtRisk:
        rows = cls.like(alive, lot=lots.lot_of(alive), watched=alive.age, cover=_end_of_service(alive), sold=True)
        return rows.where(rows.count > 0)._few(period)

    def _few(self, period: float) -> UnitsAtRisk:
        if len(self) <= _MANY:
            return self
        step = period / _STEPS_A_PERIOD
        coarse = [
            np.round(self.age_at_cut_off / step),
            np.round(self.cover / step),
            self.watched > 0,
            np.round(np.log(self.rate) / _RATE_STEP),
        ]
        key = merged_key([self.group, self.lot, *coarse])
        count = np.bincount(key, self.count)
        first = np.unique(key, return_index=True)[1]
        means = {
            name: np.bincount(key, self.count * getattr(self, name)) / count
            for name in ("age_at_cut_off", "watched", "cover", "rate")
        }
        return UnitsAtRisk(count.astype(float), self.group[first], self.lot[first], sold=self.sold[first], **means)

    @classmethod
    def replaced(cls, fleet: FirstFailures, lots: LotIndex) -> UnitsAtRisk:
        """The units that past claims put in service, where it is known when."""
        claims = fleet.claims.where(~np.isnan(fleet.claims.age_at_cut_off))
        failed = (claims.lower.clip(0) + claims.upper) / 2
        age_at_cut_off = (claims.age_at_cut_off - failed).clip(0)
        cover = _end_of_service(claims) - failed
        rows = cls.of(
            claims.count,
            group=claims.group,
            lot=lots.lot_of(claims),
            age_at_cut_off=age_at_cut_off,
            watched=np.minimum(age_at_cut_off, cover),
            cover=cover,
            sold=True,
        )
        return rows.where(age_at_cut_off < cover)

    @classmethod
    def sold_later(cls, fleet: FirstFailures, timeline: Timeline, periods: int, lots: LotIndex) -> UnitsAtRisk:
        """Those of the data's own sales that fall in the periods ahead."""
        later = fleet.later
        edges = timeline.edges(0, periods)
        ends = [timeline.date(period) or np.nan for period in range(1, periods + 1)]
        period = (
            np.searchsorted(edges[1:], -later.age_at_cut_off)
            if np.isnan(later.sold).any()
            else np.searchsorted(ends, later.sold)
        )
        rows = cls.of(
            later.count,
            group=later.group,
            lot=len(lots.keys) + period,
            age_at_cut_off=later.age_at_cut_off,
            watched=0.0,
            cover=later.cover,
        )
        return rows.where((period < periods) & (later.count > 0))._few(timeline.length)

    @classmethod
    def to_be_sold(cls, fleet: FirstFailures, sales: list[float], edges: Array, first_lot: int) -> UnitsAtRisk:
        """Sold in the steps in which the data's own sales come. They divide among the groups and the lengths of cover
        as the newest period's sales do. `sales` are the whole product's, of which a selection takes its share."""
        if fleet.cut_off is not None and fleet.reading is None:
            when = (np.arange(_SALES_A_PERIOD) + 0.5) / _SALES_A_PERIOD
        else:
            steps = int(np.clip(round(edges[1] / (fleet.period or usual_period(fleet))), 1, _MOST_STEPS))
            when = (np.arange(steps) + 0.5 * (fleet.reading == "spread")) / steps
        kinds = _newest_kinds(fleet, float(edges[1]))
        period, part, late, kind = (
            axis.ravel() for axis in np.indices((len(sales), len(when), len(fleet.delay.time), len(kinds)))
        )
        count = (
            fleet.share_of_new_sales * np.array(sales)[period] / len(when) * fleet.delay.count[late] * kinds.count[kind]
        )
        age_at_cut_off = -edges[period] - when[part] * np.diff(edges)[period] - fleet.delay.time[late]
        rows = cls.of(
            count,
            group=kinds.group[kind],
            lot=first_lot + period,
            age_at_cut_off=age_at_cut_off,
            watched=0.0,
            cover=kinds.cover[kind],
        )
        return rows.where(count > 0)


def cover_of_length(units: Watched, fleet: Facts, length: float) -> Array:
    """Every unit under one length of warranty, give or take the day or two by which calendar months differ."""
    offset = units.cover - fleet.warranty if math.isfinite(fleet.warranty) else np.zeros(len(units))
    return np.asarray(length + np.where(np.abs(offset) <= 2 * (fleet.age_unit == "days"), offset, 0)).clip(0)


def _end_of_service(units: Watched) -> Array:
    """A unit that was removed is covered no longer, whatever the warranty's terms."""
    return np.where(units.removed, np.minimum(units.cover, units.last_seen), units.cover)


def _newest_kinds(fleet: FirstFailures, period: float) -> Survivors:
    """The newest units' share in each group and length of cover."""
    alive = fleet.survivors.where(fleet.survivors.count > 0)
    alive = alive.where(
        alive.age_at_cut_off <= alive.age_at_cut_off.min(initial=math.inf) + period + fleet.delay.time.max()
    )
    if not len(alive):
        return Survivors.of(np.ones(1), cover=fleet.warranty)
    key = merged_key([alive.group, np.round(np.log(alive.cover) / _COVER_STEP)])
    count = np.bincount(key, alive.count)
    first = np.unique(key, return_index=True)[1]
    return Survivors.of(
        count / count.sum(), group=alive.group[first], cover=np.bincount(key, alive.count * alive.cover) / count
    )


class ClaimProbabilities:
    """The claims that one unit of each cohort is expected to make in each period, and last in all later time.

    Its survival so far was under the `past_limit` of usage, and `limit` is the one from the cut-off on.
    `theta` is any value of the model's parameters.
    """

    def __init__(
        self,
        cohorts: UnitsAtRisk,
        edges: Array,
        process: Process,
        theta: Array,
        past_limit: float,
        limit: float,
        renewing: bool,
    ) -> None:
        self._process = process
        self._past_limit = past_limit
        self._limit = limit
        self._edges = edges
        # This stands for the end of a warranty that has none.
        forever = 1e4 * (cohorts.age_at_cut_off.max(initial=0) + edges[-1])
        ends = np.minimum(cohorts.cover, forever)[:, None]
        self.ages = np.minimum((cohorts.age_at_cut_off[:, None] + np.append(edges, np.inf)).clip(0), ends)
        self._watched = cohorts.watched
        self._rate = cohorts.rate
        self._read = ~np.isnan(cohorts.rate) & (process.life_in_usage(theta) is not None)
        self._ahead = Interpolator(self.ages[~self._read])
        self._so_far = Interpolator(cohorts.watched[~self._read])
        share_covered = (ends - cohorts.age_at_cut_off[:, None] - edges[:-1]) / np.diff(edges)
        self._covered = np.pad(share_covered.clip(0, 1), ((0, 0), (0, 1))) if renewing else None

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> Array:
        """By mode, cohort and period."""
        process = self._process
        read = self._read
        of_unread = self._ahead.read(process.by_mode(theta, self._ahead.ages, self._limit))
        claimed = np.zeros((len(of_unread), *self.ages.shape))
        claimed[:, ~read] = of_unread
        claimed_so_far = np.zeros(len(read))
        claimed_so_far[~read] = self._so_far.read(process.claimed(theta, self._so_far.ages, self._past_limit)[None])[0]
        if read.any() and (curve := process.life_in_usage(theta)) is not None:
            usage = Interpolator(np.minimum(self.ages[read] * self._rate[read, None], self._limit))
            claimed[:, read] = usage.read(failed_by_mode(curve, usage.ages))
            claimed_so_far[read] = curve.cdf(np.minimum(self._watched[read] * self._rate[read], self._past_limit))
        first = np.diff(claimed).clip(0) / np.maximum(1 - claimed_so_far, 1e-12)[:, None]
        if self._covered is not None:
            first += self._of_replacements(theta, first.sum(axis=0)) * self._covered
        return np.asarray(first)

    def _of_replacements(self, theta: Array, first: Array) -> Array:
        """The renewal equation, with each replacement made in the middle of its period."""
        size = first.shape[1]
        length = self._edges[-1] / (len(self._edges) - 1)
        steps = np.diff(self._process.by_mode(theta, (np.arange(size) + 0.5) * length, self._limit), prepend=0)
        lag = np.arange(size) - np.arange(size)[:, None]
        kernel = steps[:, lag.clip(0)] * (lag >= 0)
        every = first @ np.linalg.inv(np.eye(size) - kernel.sum(axis=0) * (1 - 1e-9))
        return np.asarray(every @ kernel)


class Interpolator:
    """The few positive `ages` at which a rising curve is needed, to read it at many."""

    def __init__(self, wanted: Array) -> None:
        self._shape = wanted.shape
        self._positive = wanted.ravel() > 0
        self._logs = np.log(wanted.ravel()[self._positive])
        self.ages, self._place = np.unique(
            np.append(wanted.ravel()[self._positive], wanted.max(initial=0) or 1), return_inverse=True
        )
        self._exact = len(self.ages) <= _MANY
        if not self._exact:
            self.ages = np.append(np.geomspace(self.ages[0], self.ages[-2], _TABLE), self.ages[-1])

    def read(self, values: Array) -> Array:
        """From rows of values at `ages`; 0 at age 0."""
        found = np.zeros((len(values), len(self._positive)))
        if self._exact:
            found[:, self._positive] = values[:, self._place[:-1]]
        else:
            found[:, self._positive] = [np.interp(self._logs, np.log(self.ages), row) for row in values]
        return found.reshape(len(values), *self._shape)
