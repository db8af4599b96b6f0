"""Claims and time in service in narrow bands of age or usage, with the lots, the covers and the seasons taken out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask, pd, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.cells import ages_of
from warrantyrel.exposure.observed import claim_costs, observe
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims, Facts, Fleet, Watched
from warrantyrel.fleet.views.cover import under_common_cover
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, month_of

RUSH_DAYS = 30
_EVEN_BANDS = 100
_GROWTH = 1.1
_NARROWEST = 0.002
# Up to so many different ages, each is the end of a band.
_FEW_AGES = 200
_MOST_ROUNDS = 500
_SETTLED = 1e-4
_BY_CHANCE = 4
# The level of a length of cover, a lot, a month of the year and a month starts as if so many claims had shown it as 1.
_COVER_PRIOR = 2
_LOT_PRIOR = 10
_SEASON_PRIOR = 25
_MONTH_PRIOR = 200
_RATE_NODES = 12
_ROWS_AT_A_TIME = 5000
# No record goes back over more lots or months than these, and older ones count as the oldest.
_MOST_MONTHS = 360


@dataclass(frozen=True)
class Stretches(Watched):
    """Units that could claim from the age `start` to the age `stop`. A negative count takes some away."""

    start: Array
    stop: Array


@dataclass(frozen=True)
class AtRisk:
    """The units and their `claims`, with the `cost` of each if that is known."""

    facts: Facts
    stretches: Stretches
    claims: Claims
    cost: Array | None
    is_in_age: bool = True
    usage_rate: UsageRate | None = None
    """Where ages are cut short by a usage limit, the rates at which units reach it."""

    @classmethod
    def of_all_claims(cls, fleet: Fleet) -> AtRisk:
        observed = observe(under_common_cover(fleet))
        units = observed.exposure
        stretches = Stretches.like(units, start=np.nan_to_num(units.entry), stop=units.end)
        return cls(observed.fleet, stretches, observed.claims, observed.cost)

    @classmethod
    def of_first_failures(cls, fleet: FirstFailures) -> AtRisk:
        claims, entries = fleet.claims, fleet.entries
        parts = [
            Stretches.like(fleet.survivors, start=0.0, stop=fleet.survivors.age),
            Stretches.like(claims, start=0.0, stop=ages_of(claims)),
            Stretches.like(entries, count=-entries.count, start=0.0, stop=entries.age),
        ]
        return cls(fleet, Stretches.joined(parts), claims, claim_costs(claims))

    def in_usage(self, rate: UsageRate) -> AtRisk:
        """Each unit is divided among the fleet's rates of usage. The last weeks of cover are left out, and the claims
        that give a usage stand for those that do not."""
        rush = RUSH_DAYS / DAYS_IN.get(self.facts.age_unit, math.inf)
        scores = special.ndtri((np.arange(_RATE_NODES) + 0.5) / _RATE_NODES)
        rates = np.exp(rate.mu + rate.sigma * scores + np.array([[0], [rate.gap]])).ravel()
        shares = np.repeat([1 - rate.heavy_share, rate.heavy_share], _RATE_NODES) / _RATE_NODES
        own = _merged(replace(self.stretches, stop=np.fmin(self.stretches.stop, self.stretches.cover - rush)))
        rows = own.where(np.repeat(np.arange(len(own)), len(rates)))
        each = np.tile(rates, len(own))
        stop = np.minimum(rows.stop * each, self.facts.usage_limit)
        rows = replace(rows, count=rows.count * np.tile(shares, len(own)), start=rows.start * each, stop=stop)
        counts = ~(self.claims.lower > self.claims.cover - rush)
        kept = counts & (self.claims.usage > 0)
        claims = self.claims.where(kept)
        scale = self.claims.count @ counts / max(claims.count.sum(), TINY)
        claims = replace(claims, count=claims.count * scale, lower=claims.usage, upper=claims.usage)
        cost = None if self.cost is None else self.cost[kept] * scale
        return AtRisk(self.facts, rows.where(rows.count != 0), claims, cost, is_in_age=False)

    def share_covered(self, ages: Array) -> Array:
        return self.usage_rate.share_under(self.facts.usage_limit, ages) if self.usage_rate else np.ones(len(ages))

    @property
    def days(self) -> float:
        """In one unit of the axis. NaN if that is no unit of time."""
        return DAYS_IN.get(self.facts.age_unit, math.nan) if self.is_in_age else math.nan


def _merged(rows: Stretches) -> Stretches:
    key = merged_key([rows.start, rows.stop, rows.cover, rows.age_at_cut_off, rows.sold, month_of(rows.built)])
    return replace(rows.where(one_row_of_each(key)), count=totals(key, rows.count))


@dataclass(frozen=True)
class AgeBands:
    """A band holds the ages above one of the `edges`, up to the next. The other arrays have a column for each band.

    They have two rows: one for the last weeks of a unit's cover, which is the second, and one for all the rest.
    `exposure` is time in service, weighed by its lot's and its season's level.
    """

    edges: Array
    claims: Array
    cost: Array | None
    exposure: Array
    days: float
    cover: float

    @property
    def middles(self) -> Array:
        """The first band's is the geometric mean of its ages, which suits a falling rate."""
        return np.append(self.edges[1] / math.e, np.sqrt(self.edges[1:-1] * self.edges[2:]))


@dataclass(frozen=True)
class Banded:
    """The `served` time has a row for each cell of band, rush, lot, month and cover. It serves any of the claims."""

    service: AtRisk
    edges: Array
    served: Array
    cells: Indices
    first_lot: float
    by_build: bool

    @classmethod
    def of(cls, service: AtRisk) -> Banded:
        rows = service.stretches
        rows = _merged(rows.where(rows.stop > rows.start))
        if not len(rows) or not service.claims.count.any():
            raise NoEstimateError("no-failures", "There are no claims, so there are no phases to find.")
        edges = _edges(service, rows)
        by_build = not np.isnan(rows.built).any() and not np.isnan(service.claims.built).any()
        lots = month_of(rows.built if by_build else rows.sold)
        first_lot = float(np.nanmin(lots, initial=np.inf))
        blocks = [
            _cells(service, rows.where(block), edges, _from(first_lot, lots[block]))
            for block in np.array_split(np.arange(len(rows)), len(rows) // _ROWS_AT_A_TIME + 1)
        ]
        keys, place = np.unique(np.concatenate([keys for keys, _ in blocks]), return_inverse=True)
        served = totals(place, np.concatenate([time for _, time in blocks]))
        cells = np.array(np.unravel_index(keys, _shape(edges)))
        served *= (
            _share_recorded(service.facts, cells[3]) * service.share_covered((edges[1:] + edges[:-1]) / 2)[cells[0]]
        )
        is_served = served > 1e-9 * served.max()
        return cls(service, edges, served[is_served], cells[:, is_served], first_lot, by_build)

    def bands(self, chosen: Mask | None = None) -> AgeBands:
        """Of all the claims, or of the `chosen` ones."""
        service = self.service
        weights = service.claims.count if chosen is None else service.claims.count * chosen
        rows = np.flatnonzero(weights)
        claims = service.claims.where(rows)
        counts = self._by_band(claims, claims.count)
        cost = None if service.cost is None else self._by_band(claims, service.cost[rows])
        exposure = self._adjusted(claims, counts)
        cover = service.facts.warranty if service.is_in_age else math.inf
        return AgeBands(self.edges, counts * (exposure > 0), cost, exposure, service.days, cover)

    def _by_band(self, claims: Claims, values: Array) -> Array:
        """A claim whose age is an interval is spread evenly over that."""
        edges = self.edges
        in_rush = ages_of(claims) > claims.cover - RUSH_DAYS / self.service.days
        is_exact = claims.lower == claims.upper
        band = np.searchsorted(edges, claims.upper).clip(1, len(edges) - 1) - 1
        found = totals(in_rush * (len(edges) - 1) + band, values * is_exact, 2 * (len(edges) - 1)).reshape(2, -1)
        for rush in (0, 1):
            rows = np.flatnonzero(~is_exact & (in_rush == rush))
            lower, upper = claims.lower[rows].clip(0), claims.upper[rows]
            density = values[rows] / (upper - lower)
            by_edge = _time_up_to(edges, upper, density) - _time_up_to(edges, lower, density)
            found[rush] += np.diff(by_edge).clip(0)
        return found

    def _adjusted(self, claims: Claims, counts: Array) -> Array:
        """Each band has a rate of its own. The levels of the lots and the months are fitted beside those, in turn."""
        band, rush, lot, month, cover = self.cells
        of_age = rush * counts.shape[1] + band
        lots = _from(self.first_lot, month_of(claims.built if self.by_build else claims.sold))
        months, is_dated = _months_of_claims(self.service, claims)
        # The claims with no date are divided among the months as the others are.
        dated = (
            claims.count * is_dated * claims.count.sum() / max(float(claims.count @ is_dated), TINY)
            if is_dated.any()
            else claims.count
        )
        factors = []
        for cells, own, count, prior in (
            (cover, _months_of_cover(self.service, claims), claims.count, _COVER_PRIOR),
            (month, months, dated, _MONTH_PRIOR),
            (lot, lots, claims.count, _LOT_PRIOR),
            (month % 12, months % 12, dated, _SEASON_PRIOR),
        ):
            size = int(cells.max()) + 1
            factors.append((cells, totals(own.clip(max=size - 1), count, size), prior, np.ones(size)))
        weighed = self.served
        for _ in range(_MOST_ROUNDS):
            before = weighed
            for cells, observed, prior, levels in factors:
                rates = counts.ravel() / totals(of_age, weighed, counts.size).clip(TINY)
                expected = totals(cells, weighed * rates[of_age], len(levels)) / levels
                # A month that stands far out, as in an outbreak, is held back less.
                apart = np.log((observed + 0.5) / (expected + 0.5)) ** 2 - _BY_CHANCE / (expected + 0.5)
                held = np.minimum(prior, 1 / apart.clip(TINY)) if cells is month else prior
                new = (observed + held) / (expected + held)
                weighed = weighed * (new / levels)[cells]
                levels[:] = new
            if np.abs(weighed / before - 1).max() < _SETTLED:
                break
        return np.asarray(totals(of_age, weighed, counts.size).reshape(2, -1) * self.served.sum() / weighed.sum())


def _shape(edges: Array) -> tuple[int, ...]:
    return len(edges) - 1, 2, _MOST_MONTHS, _MOST_MONTHS, _MOST_MONTHS


def _from(first: float, months: Array) -> Indices:
    return np.asarray(np.nan_to_num(months - first, neginf=0).clip(0, _MOST_MONTHS - 1), np.intp)


def _months_back(service: AtRisk, rows: Watched, ages: Array) -> Indices:
    """From the cut-off to when the units had these ages, which may have a column for each band."""
    facts = service.facts
    # Where claims are late, a unit's age at the cut-off has been shortened by a delay, but its sale has not moved.
    by_sale = ((facts.cut_off or math.nan) - rows.sold) / service.days
    present = rows.age_at_cut_off if facts.period else np.where(np.isnan(by_sale), rows.age_at_cut_off, by_sale)
    waited = (present - ages.T).T * service.days / DAYS_A_MONTH
    return _from(0, np.floor(waited) if service.facts.cut_off is not None else np.zeros(waited.shape))


def _months_of_claims(service: AtRisk, claims: Claims) -> tuple[Indices, Mask]:
    """Back from the cut-off, with whether each is known. A claim whose unit's sale is not known may still have a
    date."""
    by_date = ((service.facts.cut_off or math.nan) - claims.claimed) / DAYS_A_MONTH
    has_an_age = ~np.isnan(claims.age_at_cut_off)
    months = np.where(has_an_age, _months_back(service, claims, ages_of(claims)), _from(0, np.floor(by_date)))
    return months, has_an_age | ~np.isnan(by_date)


def _months_of_cover(service: AtRisk, rows: Watched) -> Indices:
    """Models with other terms claim at other rates. As they leave cover, the rest would seem to change with age."""
    month = DAYS_A_MONTH / DAYS_IN.get(service.facts.age_unit, math.nan)
    return _from(0, np.round(rows.cover / month).clip(max=_MOST_MONTHS))


def _share_recorded(facts: Facts, months_back: Indices) -> Array:
    share = np.ones(len(months_back))
    for gap in facts.unrecorded:
        early, late = ((facts.cut_off or 0) - np.array([gap[0] - 1, gap[1]])) / DAYS_A_MONTH
        share -= (np.minimum(months_back + 1, early) - np.maximum(months_back, late)).clip(0)
    return share


def _cells(service: AtRisk, rows: Stretches, edges: Array, lots: Indices) -> tuple[Indices, Array]:
    """The keys of the cells in which these units served, and for how long they did."""
    checkpoint()
    rush_begins = np.nan_to_num(rows.cover - RUSH_DAYS / service.days, nan=np.inf, posinf=np.inf)
    middles = np.broadcast_to((edges[1:] + edges[:-1]) / 2, (len(rows), len(edges) - 1))
    months = _months_back(service, rows, middles)
    covers = _months_of_cover(service, rows)
    keys, times = [], []
    spans = (rows.start, np.minimum(rows.stop, rush_begins)), (np.maximum(rows.start, rush_begins), rows.stop)
    for rush, (start, stop) in enumerate(spans):
        time = np.minimum(stop[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1])
        row, band = np.nonzero(time > 0)
        cells = band, np.full(len(row), rush), lots[row], months[row, band], covers[row]
        keys.append(np.ravel_multi_index(cells, _shape(edges)))
        times.append(time[row, band] * rows.count[row])
    place, distinct = pd.factorize(np.concatenate(keys))
    return distinct, totals(place, np.concatenate(times))


def _time_up_to(edges: Array, ends: Array, weights: Array) -> Array:
    """The sum of each weight times the lesser of its end and each edge."""
    place = np.searchsorted(edges, ends)
    passed, their_time = (totals(place, each, len(edges) + 1)[:-1].cumsum() for each in (weights, weights * ends))
    return np.asarray(their_time + edges * (weights.sum() - passed))


def _edges(service: AtRisk, rows: Stretches) -> Array:
    """They widen from age 0 until they are even. Ages that were rounded or grouped are never cut apart."""
    claims = service.claims
    last = float(rows.stop.max())
    if not service.is_in_age:
        # Few units go much further than the rest.
        last = min(last, float(np.quantile(claims.upper, 0.995)))
    ends = np.unique(pd.unique(claims.upper))
    is_grouped = service.is_in_age and (service.facts.period or service.facts.cut_off is None)
    if is_grouped and len(ends) <= _FEW_AGES:
        edges = np.concatenate([ends, claims.lower[claims.lower < claims.upper], [last]])
        return np.union1d(0, edges[edges > 0].round(9))
    width = last / _EVEN_BANDS
    growing = _NARROWEST * last * _GROWTH ** np.arange(math.log(1 / (_GROWTH - 1) / _EVEN_BANDS / _NARROWEST, _GROWTH))
    edges = np.append(growing, np.arange(growing[-1] + width, last - width / 2, width))
    if np.mean(ends % 1 == 0) > 0.5:
        edges = np.floor(edges) + 0.5
    return np.union1d([0, last], edges[edges < last])
