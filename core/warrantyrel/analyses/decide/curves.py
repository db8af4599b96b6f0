"""The claims and the cost that a unit makes by each age, with draws that carry their uncertainty.

Each leading code has its own curve of age, and each kind of unit its own level. So units with a longer cover tell of
the ages that the selected ones have not reached. Past the oldest age of any unit, the draws run from a level rate to
one that goes on as it was going.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.base.errors import InputError
from warrantyrel.exposure.cells import Cells
from warrantyrel.exposure.poisson import features_of, fit_poisson
from warrantyrel.exposure.service import ServiceTable, dispersion
from warrantyrel.fleet.columns import linked, merged_key, one_row_of_each, totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.views.factors import describes_claims, through_units
from warrantyrel.fleet.views.lots import LOT_COLUMNS
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.studies.context import Context
from warrantyrel.studies.life import usage_rate_of

DRAWS = 600
_MOST_CODES = 8
_FEWEST_OF_A_CODE = 40
# The prior standard deviations of a kind's level and of its slope in log age.
_LEVEL = 1.5
_SLOPE = 0.1
# Past the oldest age, the slope in log age is this share of the last one seen, give or take, up to so many times that
# age.
_SLOPE_KEPT = (0.0, 0.9, 1.3)
_UNKNOWN_SLOPE = 0.2
_REACH = 5
# The standard deviation that the lots and the months to come add to a log total.
_TO_COME = 0.05
# The units with claims to come are the newest lots, whose log rate differs from the whole history's by about so much.
_OF_NEW_LOTS = 0.08
_FEWEST_RECENT = 100


def of_new_lots(seed: int) -> Array:
    """A factor for each draw."""
    return np.append(1, np.random.default_rng([seed, 17]).lognormal(0, _OF_NEW_LOTS, DRAWS))


def is_of_claims(fleet: Fleet, rule: Filter) -> bool:
    return rule.column not in LOT_COLUMNS.values() and describes_claims(fleet, rule.column)


def among_all_units(context: Context) -> Context:
    """With the selection's kinds of claim, in every unit and at every date."""
    whole, selection = context.whole_fleet, context.study.selection
    if not context.fleet.has_units or context.fleet.cut_off is None:
        raise InputError("This decision needs claims with dates, and the units that were sold.")
    dated = ("claim_date", "report_date")
    rules = (
        each
        for each in selection.filters
        if is_of_claims(whole, each) and not whole.claim_rows.has_role(each.column, dated)
    )
    return context.of(
        replace(context.study, selection=replace(selection, filters=tuple(rules), by=None, apart=(), like=None))
    )


def is_selected(context: Context, table: ServiceTable) -> Mask:
    """For each of the table's units."""
    own = context.fleet.units
    return np.isin(table.fleet.units.record, own.record[own.count > 0])


def usage_rate_in(context: Context) -> UsageRate | None:
    """Where cover ends at a usage, and the data show how fast units get there."""
    has_a_limit = np.isfinite(context.fleet.usage_limit)
    return (
        usage_rate_of(context)
        if has_a_limit and not context.life_models["usage"].lacks(context.first_failures)
        else None
    )


@dataclass(frozen=True, eq=False)
class Curves:
    """`rates` are by group of units, band of age, class of code and draw. Draw 0 is the estimate.

    They are those of a unit that is covered. `rush` is the extra claims at the end of cover, in time at the usual rate.
    """

    table: ServiceTable
    edges: Array
    rates: Array
    rush: Array
    of_claims: Indices
    usage: UsageRate | None
    oldest: float
    dispersion: float

    @classmethod
    def of(cls, table: ServiceTable, group_of_units: Indices, usage: UsageRate | None, seed: int) -> Curves:
        fleet, grid, spans = table.fleet, table.grid, table.spans
        if not table.claims.count.any():
            raise InputError("There are no such claims, so there is no rate to go by.")
        of_claims, classes = _classes(table)
        # A kind is a group with one length of cover.
        group = group_of_units[spans.unit]
        claim_group = through_units(fleet.claims, fleet.units, group_of_units)
        if np.mean(claim_group >= 0) < 0.9:
            raise InputError("Too few claims are tied to their units to tell the selected ones from the rest.")
        kinds = merged_key([np.append(group, claim_group), grid.in_steps(np.append(spans.cover, fleet.claims.cover))])
        kind, kind_of_claims, size = kinds[: len(group)], kinds[len(group) :], int(kinds.max()) + 1
        edges = table.band_ages * grid.step_length
        middles = (edges[1:] + edges[:-1]) / 2
        covered = usage.share_under(fleet.usage_limit, middles) if usage else np.ones(len(middles))
        exposure = table.by_stratum(kind, size, table.share_so_far) @ table.so_far * covered[table.cells.band]
        log_ages = np.log(middles / middles[table.bands_seen // 2]).clip(-2, None)

        def features(cells: Cells, own: Indices, dated: Mask | bool) -> Array:
            is_own = (own[:, None] == np.arange(size)) * (size > 1)
            log_age = log_ages[cells.band.clip(max=table.bands_seen - 1), None]
            return np.column_stack([features_of(table, cells, dated), _LEVEL * is_own, _SLOPE * is_own * log_age])

        of_kind, cell = np.nonzero(exposure)
        counts = fleet.claims.count * (exposure.sum(axis=1) > 0)[kind_of_claims]
        claims = table.claims
        key = merged_key([claims.band, claims.rush, claims.block, table.dated, kind_of_claims])
        example = one_row_of_each(key)
        by_class = totals(key * classes + of_claims, counts, len(example) * classes).reshape(-1, classes)
        sums = features(claims.where(example), kind_of_claims[example], table.dated[example]).T @ by_class
        modes, information = fit_poisson(
            features(table.cells.where(cell), of_kind, True), exposure[of_kind, cell], sums
        )
        spread = _dispersion(table)
        random = np.random.default_rng([seed, 12])
        normal = random.standard_normal((classes, len(modes), DRAWS + 1)) * (np.arange(DRAWS + 1) > 0)
        drawn = modes.T[:, :, None] + spread**0.5 * np.linalg.cholesky(np.linalg.inv(information)) @ normal

        def logs_at(own: int, dated: bool = False, **columns: Indices | int) -> Array:
            cells = Cells.of(np.ones(max(map(np.size, columns.values()))), **columns)
            return np.asarray(features(cells, np.full(len(cells), own), dated) @ drawn).swapaxes(0, 1)

        usual = logs_at(0, band=1)
        a_year = np.arange(min(grid.blocks_in(12), grid.blocks))
        season = np.exp(logs_at(0, True, band=1, block=a_year) - usual).mean(axis=0)
        rush = np.expm1(logs_at(0, band=1, rush=1) - usual)[0] * grid.block_length
        beyond = _beyond(middles, table.bands_seen, logs_at(0, band=np.arange(table.bands_seen)), random)
        shock = np.exp(_TO_COME * normal[0, 0][np.append(0, random.permutation(DRAWS) + 1)])
        weights = totals(group * size + kind, spans.count, (group_of_units.max() + 1) * size).reshape(-1, size)
        weights /= weights.sum(axis=1, keepdims=True).clip(TINY)
        rates = np.zeros((len(weights), *beyond.shape))
        for own in np.flatnonzero(weights.any(axis=0)).tolist():
            rates += weights[:, own, None, None, None] * np.exp(logs_at(own, band=np.arange(len(middles))) + beyond)
        return cls(table, edges, rates * season * shock, rush, of_claims, usage, float(spans.end.max()), spread)

    @property
    def classes(self) -> int:
        return int(self.rates.shape[2])

    def prices(self, seed: int, deductible: float = 0, typed: float | None = None) -> tuple[Array, float]:
        """Of a claim of each class in each draw, at the last year's level. With the relative variance of one
        claim's."""
        fleet, claims = self.table.fleet, self.table.fleet.claims
        if typed is not None:
            return np.full((self.classes, DRAWS + 1), max(typed - deductible, 0)), 0.0
        priced = np.isfinite(claims.cost) & (claims.count > 0)
        if not priced.any():
            raise InputError("The claims have no costs. Give the cost of one (--cost).")
        own, count = self.of_claims[priced], claims.count[priced]
        each = fleet.at_present_prices(claims)[priced] / count

        def by_class(values: Array) -> Array:
            overall = np.average(values, weights=count)
            return (totals(own, count * values, self.classes) + 1e-6 * overall) / (
                totals(own, count, self.classes) + 1e-6
            )

        recent = count * (claims.claimed[priced] > (fleet.cut_off or 0) - 365)
        level = recent @ each / max(float(recent @ by_class(each)[own]), TINY) if recent.sum() >= _FEWEST_RECENT else 1
        paid = (level * each - deductible).clip(0) if deductible else level * each
        means = by_class(paid)
        errors = np.sqrt(by_class((paid - means[own]) ** 2) / totals(own, count, self.classes).clip(1)) / means.clip(
            TINY
        )
        normal = np.random.default_rng([seed, 13]).standard_normal((self.classes, DRAWS + 1)) * (
            np.arange(DRAWS + 1) > 0
        )
        variance = float(np.average(paid**2, weights=count) / max(np.average(paid, weights=count) ** 2, TINY) - 1)
        return means[:, None] * np.exp(errors[:, None].clip(max=1) * normal), variance

    def by_age(
        self, group: int, worth: Array | float = 1, limit: float | None = None, of_bands: Array | float = 1
    ) -> Gathered:
        """Each claim has the `worth` of its class, times the factor `of_bands`. The usage `limit` is the fleet's unless
        it is given."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        covered = (
            self.usage.share_under(limit or self.table.fleet.usage_limit, middles)
            if self.usage
            else np.ones(len(middles))
        )
        rates = self.rates[group] * worth * (covered * of_bands)[:, None, None]
        return Gathered(self.edges, rates.sum(axis=1), (rates * self.rush).sum(axis=1))


@dataclass(frozen=True)
class Gathered:
    """A rate in each band of age, and the `rush` that an end of cover there would add. Results have a row for each age
    and a column for each draw."""

    edges: Array
    rates: Array
    rush: Array

    def _band(self, ages: Array) -> Indices:
        return (np.searchsorted(self.edges, ages) - 1).clip(0, len(self.rates) - 1)

    def up_to(self, ages: Array) -> Array:
        at_edges = np.vstack([0 * self.rates[:1], (np.diff(self.edges)[:, None] * self.rates).cumsum(axis=0)])
        band = self._band(ages)
        return np.asarray(at_edges[band] + (ages - self.edges[band])[:, None] * self.rates[band])

    def under_cover_of(self, ages: Array) -> Array:
        return np.asarray(self.up_to(ages) + self.rush[self._band(ages)] * (ages > 0)[:, None])


def _classes(table: ServiceTable) -> tuple[Indices, int]:
    """Each claim's, and their number. The codes that cost most have their own."""
    claims = table.fleet.claims
    counts = totals(claims.code, claims.count)
    weights = (counts if table.costs is None else totals(claims.code, table.costs)) * (counts >= _FEWEST_OF_A_CODE)
    leading = np.argsort(-weights, kind="stable")[: min(_MOST_CODES, np.count_nonzero(weights > 0))]
    class_of = np.full(len(counts), len(leading))
    class_of[leading] = np.arange(len(leading))
    of_claims = linked(class_of, claims.code, 0)
    return of_claims, int(of_claims.max()) + 1


def _dispersion(table: ServiceTable) -> float:
    """Repeat claims count here, so each episode's number of them adds to it."""
    episodes, claims = table.claims.count.sum(), table.fleet.claims.count.sum()
    by_stratum = table.so_far.sum(axis=1, keepdims=True) * episodes / table.exposure.sum()
    return float(
        dispersion(table, np.zeros(len(table.claims), np.intp), 1, by_stratum)[0] * (2 * claims / episodes - 1)
    )


def _beyond(middles: Array, seen: int, logs: Array, random: np.random.Generator) -> Array:
    """What is added to the log rate of each band, class and draw."""
    half = min(int(np.searchsorted(middles, middles[seen - 1] / 2)), max(seen - 2, 0))
    slopes = (logs[seen - 1] - logs[half]) / max(np.log(middles[seen - 1] / middles[half]), 0.1)
    kept = np.append(np.mean(_SLOPE_KEPT), random.triangular(*_SLOPE_KEPT, DRAWS))
    slopes = slopes.clip(-1, 3) * kept + np.append(0, random.normal(0, _UNKNOWN_SLOPE, DRAWS))
    return np.asarray(np.log(middles / middles[seen - 1]).clip(0, np.log(_REACH))[:, None, None] * slopes)


def curves_of_the_selection(context: Context, seed: int) -> list[Curves]:
    """One for each length of cover that its parts have. The selected units are group 1."""

    def work() -> list[Curves]:
        wider = among_all_units(context)
        return [
            Curves.of(table, is_selected(context, table).astype(np.intp), usage_rate_in(wider), seed)
            for table in wider.service()
        ]

    return context.once(("curves", seed), work)
