"""All claims to come, by the rate model alone or by the three methods together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.analyses.forecast.all_claims.ahead import (
    Ahead,
    covers_now_sold,
    new_units,
    removals_a_block,
    with_fewer_units,
    within_limit,
)
from warrantyrel.analyses.forecast.all_claims.borrowed import FAMILY, Borrowed
from warrantyrel.analyses.forecast.all_claims.family import FamilyRates
from warrantyrel.analyses.forecast.all_claims.methods import ERROR_OF_AN_INFERRED_DELAY, METHODS, Blend, Fits
from warrantyrel.analyses.forecast.all_claims.moved import moved_part
from warrantyrel.analyses.forecast.all_claims.outcomes import (
    Conditions,
    Outcomes,
    accrual_of,
    drawn_costs,
    drawn_counts,
    ledger_of,
)
from warrantyrel.analyses.forecast.all_claims.prices import CodeMix, Prices, code_names, prices_of
from warrantyrel.analyses.forecast.all_claims.record import MONTHS_BACK, Record, cautions_for, cautions_of_the_data
from warrantyrel.analyses.forecast.all_claims.shares import added_up, by_group
from warrantyrel.analyses.forecast.assembly import DRAWS, ClaimsToCome, Owed, Projection, with_totals
from warrantyrel.analyses.forecast.settings import AUTO, ForecastSettings
from warrantyrel.analyses.forecast.shrinkage import apportioned, shrunk_ratios
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import checkpoint, each, in_stages
from warrantyrel.base.text import folded
from warrantyrel.exposure.cells import Cells, Service, TimeGrid, cells_of, in_one_table
from warrantyrel.exposure.history import Grouping, History, history_of
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.views.cover import by_cover, paired_by_cover
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.life.fit import Band, Estimate

SWEEPS = 24
_SEEDS = 2**31 - 1
TRACK_RECORD_MONTHS = 6
# The mix of codes moves with age and lot, so no code's share to come is known better than so many claims would tell.
_MOST_TELLING_CLAIMS = 40
_CLAIMS_OF_THE_FAMILY = 8
_SETTLED_BY_A_FAMILY = ("no-claims", "few-claims", "season-unknown")


@dataclass(frozen=True, eq=False)
class AllClaims:
    """`name` is one of `ALL_CLAIMS`. `weights` are by method, and `widening` is the variance that back-tests add.

    It is of the parts with one length of cover, which may be a term of their own. `others` are of the rest.
    A new product's rates are `borrowed` from its family, in place of the methods'.
    """

    name: str
    fleet: FirstFailures
    history: History
    fits: Fits
    record: Record
    weights: dict[str, float]
    widening: float
    others: tuple[AllClaims, ...] = ()
    has_own_term: bool = False
    borrowed: Borrowed | None = None

    @classmethod
    def of(
        cls,
        name: str,
        everything: Fleet,
        fleet: FirstFailures,
        group_of: Grouping | None = None,
        family: Fleet | None = None,
    ) -> AllClaims:
        def of_parts(pair: tuple[Fleet, Fleet | None]) -> AllClaims:
            parts, theirs = pair
            lives = (
                replace(first_failures(parts, FleetOptions()), groups=fleet.groups) if everything.part_terms else fleet
            )
            model = cls._like(name, parts, lives, group_of, theirs) if theirs else cls._of(name, parts, lives, group_of)
            return replace(model, has_own_term=parts.warranty > everything.warranty)

        pairs = paired_by_cover(everything, family) if family else [(parts, None) for parts in by_cover(everything)]
        first, *others = each(of_parts, pairs)
        return replace(first, others=tuple(others))

    @classmethod
    def _like(
        cls, name: str, parts: Fleet, fleet: FirstFailures, group_of: Grouping | None, family: Fleet
    ) -> AllClaims:
        known = set(map(folded, parts.codes))
        codes = (*parts.codes, *(code for code in family.codes if folded(code) not in known))
        history = history_of(replace(parts, codes=codes), fleet, group_of)
        theirs = FamilyRates.of(history_of(family, first_failures(family, FleetOptions())))
        fits = Fits(history, history.grid.past, SWEEPS)
        return cls(name, fleet, history, fits, Record(history, ()), {FAMILY: 1.0}, 0.0, borrowed=Borrowed(fits, theirs))

    @classmethod
    def _of(cls, name: str, everything: Fleet, fleet: FirstFailures, group_of: Grouping | None) -> AllClaims:
        with in_stages(2) as next_stage:
            history = history_of(everything, fleet, group_of)
            fits = Fits(history, history.grid.past, SWEEPS)
            chance_that_life_fits = fits.chance_that_life_fits
            next_stage()
            record = Record.of(history, MONTHS_BACK if name == AUTO else (TRACK_RECORD_MONTHS,))
        if name != AUTO or fleet.watched_between:
            return cls(name, fleet, history, fits, record, {"rates": 1.0}, 0.0)
        weights = record.weights(chance_that_life_fits)
        by_method = dict(zip(METHODS, weights.tolist(), strict=True))
        return cls(name, fleet, history, fits, record, by_method, record.widening(weights, fits))

    @property
    def claims_so_far(self) -> Claims:
        return Claims.joined([model.history.fleet.claims for model in (self, *self.others)])

    @property
    def by_report_date(self) -> bool:
        return self.history.longest_delay > 0

    @cached_property
    def mix(self) -> CodeMix:
        return self.borrowed.mix if self.borrowed else CodeMix.of(self.history)

    def prices(self, settings: ForecastSettings) -> Prices | None:
        return self.borrowed.prices(settings) if self.borrowed else prices_of(self.mix, settings)

    def _blend(self, grid: TimeGrid, reference: Cells, seed: int) -> Blend:
        if self.borrowed:
            return self.borrowed.blend(grid, reference, seed)
        return Blend.of(self.fits, self.weights, self.widening, grid, reference, seed)

    @property
    def _bands_known(self) -> int:
        theirs = np.count_nonzero(self.borrowed.family.beyond_for(self.history) < 0.05) if self.borrowed else 0
        return max(self.fits.bands_seen, int(theirs))

    def _cautions(self, ahead: Ahead, claims: ClaimsToCome, settings: ForecastSettings) -> tuple[Caution, ...]:
        record = self.record if self.name == AUTO and not self.borrowed else None
        found = cautions_for(self.fits, record, ahead, claims, settings, *settings.terms(self.fleet))
        if self.borrowed:
            return tuple(each for each in found if each.code not in _SETTLED_BY_A_FAMILY)
        return found + moved_part(self.mix)

    def cautions_of_the_data(self) -> tuple[Caution, ...]:
        return cautions_of_the_data(self.history, self.fleet)

    def _cells(self, units: Service, grid: TimeGrid, limit: float) -> Cells:
        """Of service after the cut-off, less that of the units which leave or pass a lower usage limit."""
        cells = within_limit(cells_of(units, grid, self.history.delay), self.history, limit)
        staying = (1 - removals_a_block(self.history)) ** np.maximum(cells.block - grid.past + 0.5, 0)
        return replace(cells, count=cells.count * staying)

    def _not_yet_reported(self, ahead: Ahead) -> Cells:
        if not self.by_report_date:
            return Cells.of(np.empty(0))
        # Only the last of the service so far can have claims on their way.
        start = np.maximum(ahead.watched.start, -self.history.longest_delay)
        cells = cells_of(replace(ahead.watched, start=start), ahead.grid, self.history.delay)
        return cells.where(cells.block >= ahead.grid.past)

    def _outcomes(self, cells: Cells, conditions: Conditions) -> Outcomes:
        if self.history.claim_once:
            cells = with_fewer_units(cells, conditions.blend, conditions.grid)
        return Outcomes(cells, conditions)

    def _conditions(self, grid: TimeGrid, reference: Cells, edges: Array, settings: ForecastSettings) -> Conditions:
        return Conditions(
            grid,
            self._blend(grid, reference, settings.seed),
            self.mix,
            self.prices(settings),
            grid.shares_by_period(np.append(edges, np.inf)),
            settings.discount or 0,
        )

    def project(self, timeline: Timeline, lots: LotIndex, settings: ForecastSettings) -> Projection:
        parts = []
        for place, model in enumerate((self, *self.others)):
            own = replace(settings, seed=(settings.seed + place) % _SEEDS)
            if model.has_own_term and (settings.terms(self.fleet)[0] or 0) < model.fleet.warranty:
                own = replace(own, what_if_warranty=None)
            parts.append(model._projected(timeline, lots, own))
        return added_up(parts) if self.others else parts[0]

    def _projected(self, timeline: Timeline, lots: LotIndex, settings: ForecastSettings) -> Projection:
        history = self.history
        periods = settings.periods
        length, limit = settings.terms(self.fleet)
        ahead = Ahead.of(history, self.fleet, timeline, lots, settings)
        grid = ahead.grid
        on_their_way = self._not_yet_reported(ahead)
        of_sold = in_one_table([self._cells(ahead.sold, grid, limit), on_their_way], grid)
        conditions = self._conditions(grid, of_sold, timeline.edges(0, periods), settings)
        sold = self._outcomes(of_sold, conditions)
        to_be_sold = self._outcomes(self._cells(ahead.to_be_sold, grid, limit), conditions)
        claims = self._claims_to_come(sold, 1, len(lots.keys), settings).plus(
            self._claims_to_come(to_be_sold, 0, len(lots.keys), settings)
        )
        if self.fleet.groups:
            claims = replace(claims, by_group=self._by_group(ahead, conditions, claims.expected[:periods]))

        prices = conditions.prices
        covers = covers_now_sold(history, length)
        cover_ends = bool(np.all(ahead.sold.stop[ahead.sold.count > 0] <= grid.edges[-1]))
        accrual = ledger = None
        reserves: list[Estimate] = []
        accruals: list[Estimate] = []
        if prices is not None and covers.time.max() <= grid.edges[-1]:
            new_unit = self._outcomes(
                self._cells(new_units(replace(history.lots, grid=grid), covers), grid, limit), conditions
            )
            accrual = accrual_of(new_unit, settings)
            ledger = ledger_of(history, sold, new_unit, prices, lots) if cover_ends else None
        if accrual and cover_ends and self.fleet.groups:
            reserves, accruals = self._money_by_group(ahead, conditions, claims, accrual, settings)
        seen = totals(history.fleet.claims.code, history.claims.count, len(history.fleet.codes))
        if self.borrowed:
            seen = seen + _CLAIMS_OF_THE_FAMILY * (self.mix.share_of_class > 0)
        order = [code for code in np.argsort(-claims.by_mode.sum(axis=1), kind="stable") if seen[code]]
        telling = seen / (history.dispersion + seen / _MOST_TELLING_CLAIMS)
        names = code_names(history)
        pending = unreported = Owed()
        if prices is not None:
            pending = Owed.pending(history.fleet.claims, prices.incurred, prices.spread)
        if len(on_their_way):
            late = Outcomes(on_their_way, conditions)
            cost = float(late.present_values.sum())
            error = cost * ERROR_OF_AN_INFERRED_DELAY * history.fleet.delay_is_inferred
            unreported = Owed(float(late.claims.sum()), cost, error**2)
        return Projection(
            replace(claims, by_mode=claims.by_mode[order]),
            cover_ends,
            paid=None if prices is None else float(prices.incurred.sum()) - pending.cost,
            pending=pending,
            unreported=unreported,
            to_be_sold=float(ahead.to_be_sold.count.sum()),
            groups=self.fleet.groups,
            modes={names[code]: telling[code] for code in order} if seen[1:].any() else {},
            costs_of_modes={} if prices is None else dict(zip(names, prices.of_codes.tolist(), strict=True)),
            accrual=accrual,
            ledger=ledger,
            group_reserves=tuple(reserves),
            group_accruals=tuple(accruals),
            weights=self.weights,
            cautions=self._cautions(ahead, claims, settings),
        )

    def _claims_to_come(self, outcomes: Outcomes, is_sold: int, lots: int, settings: ForecastSettings) -> ClaimsToCome:
        periods = settings.periods
        cells = outcomes.cells
        prices = outcomes.conditions.prices
        random = np.random.default_rng([settings.seed, 7, is_sold])
        counts = drawn_counts(outcomes.drawn_means(), self.history.dispersion, random)
        if self.history.claim_once and is_sold:
            counts = np.diff(counts.cumsum(axis=1).clip(max=self.fleet.units - self.fleet.failures), prepend=0)
        drawn_prices = outcomes.drawn_prices(np.random.default_rng([settings.seed, 8]).standard_normal((DRAWS, 2)))
        costs = drawn_costs(counts, drawn_prices, prices.spread if prices else 0, random)
        expected_costs = outcomes.in_all(outcomes.costs)
        discounting = outcomes.in_all(outcomes.present_values) / expected_costs.clip(TINY)

        def columns(by_period: Array, worth: Array | float = 1) -> Array:
            return with_totals(by_period, periods, is_sold * np.sum(by_period * worth, axis=-1, keepdims=True))

        rows = lots + periods + 1
        return ClaimsToCome(
            by_lot=outcomes.by_period(cells.sale_lot % rows, rows, outcomes.claims)[:, :periods],
            by_group=np.zeros((0, periods)),
            by_mode=outcomes.by_code[:, :periods],
            beyond=outcomes.in_all(outcomes.claims * (cells.band >= self._bands_known))[:periods],
            expected=columns(outcomes.in_all(outcomes.claims)),
            expected_cost=columns(expected_costs, discounting),
            drawn=columns(counts),
            drawn_cost=columns(costs, discounting),
        )

    def _by_group(self, ahead: Ahead, conditions: Conditions, total: Array) -> Array:
        """The whole fleet's forecast is divided, so the groups add up to it and cannot move it."""
        grid = ahead.grid
        history = self.history
        groups = range(len(self.fleet.groups))
        every_span = Service.joined([ahead.watched, ahead.sold, ahead.to_be_sold])
        by_step = np.zeros((len(groups), len(grid.edges) - 1))
        for group in groups:
            checkpoint()
            own = every_span.where(every_span.group == group)
            cells = cells_of(replace(own, sale_lot=np.zeros(len(own), np.intp)), grid)
            by_step[group] = totals(cells.step, cells.count * conditions.blend.rate(cells), by_step.shape[1])
        observed = totals(history.claims.group, history.claims.count, len(groups))
        ratios = shrunk_ratios(observed / history.dispersion, by_step[:, : grid.now].sum(axis=1))
        # The last of the past keeps a share for a period whose only claims are those on their way.
        by_period = by_step @ conditions.periods[:, :-1] + 1e-9 * by_step.sum(axis=1, keepdims=True)
        return apportioned(total, by_period, ratios)

    def _money_by_group(
        self, ahead: Ahead, conditions: Conditions, claims: ClaimsToCome, accrual: Estimate, settings: ForecastSettings
    ) -> tuple[list[Estimate], list[Estimate]]:
        length, limit = settings.terms(self.fleet)

        def to_come(group: int) -> Outcomes:
            own = replace(ahead, watched=ahead.watched.where(ahead.watched.group == group))
            cells = self._cells(ahead.sold.where(ahead.sold.group == group), ahead.grid, limit)
            return self._outcomes(in_one_table([cells, self._not_yet_reported(own)], ahead.grid), conditions)

        def outcomes_of(units: Service) -> Outcomes:
            return self._outcomes(self._cells(units, ahead.grid, limit), conditions)

        tails = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]
        reserve = Estimate(
            float(claims.expected_cost[-1]), None, *np.quantile(claims.drawn_cost[:, -1], tails).tolist()
        )
        whole = reserve, accrual
        return by_group(
            self.history, conditions, ahead.watched, to_come, outcomes_of, whole, length, settings.confidence
        )

    def of_a_new_unit(self, lengths: Array, limit: float, settings: ForecastSettings) -> Band:
        bands = [
            model._of_a_new_unit(lengths.clip(model.fleet.warranty if model.has_own_term else 0), limit, settings)
            for model in (self, *self.others)
        ]
        return Band(lengths, *np.sum([[band.estimate, band.lower, band.upper] for band in bands], axis=0))

    def _of_a_new_unit(self, lengths: Array, limit: float, settings: ForecastSettings) -> Band:
        grid = self.history.grid.reaching(lengths.max() + self.history.longest_delay + self.history.grid.block_length)
        lots = replace(self.history.lots, grid=grid)
        cells = [
            self._cells(new_units(lots, covers_now_sold(self.history, length)), grid, limit)
            for length in lengths.tolist()
        ]
        conditions = self._conditions(grid, cells[-1], np.zeros(1), settings)
        outcomes = [self._outcomes(own, conditions) for own in cells]
        tails = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]
        bounds = np.array([np.quantile(own.drawn_means(), tails) for own in outcomes])
        return Band(lengths, np.array([own.claims.sum() for own in outcomes]), *bounds.T)
