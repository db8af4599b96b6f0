"""The forecast itself: expected claims and cost, with intervals that carry both chance and the fit's uncertainty."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.lazy import special
from warrantyrel.base.progress import each
from warrantyrel.base.text import amount, counted, listed, percent
from warrantyrel.fleet.fleet import Claims, Fleet, Survivors
from warrantyrel.fleet.lots import LotIndex
from warrantyrel.forecast.cohorts import ClaimProbabilities, UnitsAtRisk
from warrantyrel.forecast.costs import Costs, drift_cautions
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.forecast.timeline import Timeline
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.models.life import NEEDS_UNITS
from warrantyrel.models.result import Result, fit_of, process_of

DRAWS = 4000

_MOST_RENEWAL_PERIODS = 600


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each band's `at` counts periods from 1. `remaining` are the claims still to come from the units already sold,
    and `reserve` their cost; both are None where cover never ends. `spares` are enough, up to each period, at the
    service level. Costs are None where none is known.

    The rest is for the project's own pages. `middle` holds the central half of each period's and each cumulative
    outcome, and `beyond` the part of each period's claims at ages that the data have not reached.
    """

    claims: Band
    cumulative: Band
    cost: Band | None
    cumulative_cost: Band | None
    remaining: Estimate | None
    reserve: Estimate | None
    cost_per_unit: Estimate | None
    spares: Array
    confidence: float
    cautions: tuple[Caution, ...]
    timeline: Timeline
    middle: tuple[Band, Band]
    beyond: Array
    lots: LotIndex
    by_lot: Array
    to_be_sold: float
    by_group: dict[str, Array]
    by_mode: dict[str, Array]


@dataclass(frozen=True)
class _Part:
    """One group's forecast. The columns of the last four are the periods, then their running totals, then all that the
    sold units have left; `claims` and `cost` have a row for each simulated outcome."""

    by_mode: Array
    cohorts: UnitsAtRisk
    beyond: Array
    by_cohort: Array
    expected_cost: Array
    claims: Array
    cost: Array
    expected: Array


def forecast_of(fleet: Fleet, result: Result, settings: ForecastSettings) -> Forecast:
    """Under the what-if's terms, if there are any."""
    if not fleet.has_units:
        raise InputError(f"A forecast needs {NEEDS_UNITS}.")
    timeline = Timeline.of(fleet, settings.period)
    periods = settings.periods
    process = process_of(result)
    length, limit = settings.terms(fleet)
    if limit != fleet.usage_limit and not process.heeds_limit:
        raise InputError(
            "This model knows nothing of usage, so it cannot follow a change of usage limit. Choose one that does."
        )
    lots = LotIndex.of(fleet, "sale", timeline.length)
    costs = Costs.of(fleet, result, settings)
    cohorts = _cohorts(fleet if length is None else _covered_for(fleet, length), settings, timeline, lots)
    if not len(cohorts):
        raise InputError(
            "No unit is in service and none is to be sold, so there is nothing to forecast (--future-sales)."
        )
    ends = np.isfinite(cohorts.cover).all() or (
        process.heeds_limit and math.isfinite(limit) and not settings.replacements
    )
    longest = (
        (cohorts.cover - cohorts.age_at_cut_off).max() / timeline.length + 1 if settings.replacements and ends else 0
    )
    edges = timeline.edges(0, max(periods, int(min(longest, _MOST_RENEWAL_PERIODS))))
    fits = {at: group.result or result for at, group in enumerate(result.groups)} or {0: result}

    def part(group: int) -> _Part:
        own = cohorts.where(cohorts.group == group) if result.groups else cohorts
        chances = ClaimProbabilities(
            own, edges, process_of(fits[group]), fleet.usage_limit, limit, settings.replacements
        )
        priced = costs.within(fleet.of_groups([group]), settings) if result.groups else costs
        return _part(
            own, chances, fits[group], priced, settings, fleet.oldest, np.random.default_rng([settings.seed, 3, group])
        )

    parts: list[_Part] = each(part, list(fits))
    return _assembled(fleet, result, settings, timeline, lots, costs, parts, bool(ends))


def _covered_for(fleet: Fleet, length: float) -> Fleet:
    """Every unit under one length of warranty, give or take the day or two by which calendar months differ."""

    def cover(rows: Claims | Survivors) -> Array:
        offset = rows.cover - fleet.warranty if math.isfinite(fleet.warranty) else np.zeros(len(rows))
        return np.asarray(length + np.where(np.abs(offset) <= 2 * (fleet.age_unit == "days"), offset, 0)).clip(0)

    parts = {name: getattr(fleet, name) for name in ("claims", "survivors", "later")}
    return replace(fleet, warranty=length, **{name: replace(rows, cover=cover(rows)) for name, rows in parts.items()})


def _cohorts(fleet: Fleet, settings: ForecastSettings, timeline: Timeline, lots: LotIndex) -> UnitsAtRisk:
    """Future sales that are typed take the place of any in the data."""
    ahead = (
        UnitsAtRisk.to_be_sold(fleet, settings.sales, timeline.edges(0, settings.periods), len(lots.keys))
        if settings.future_sales
        else UnitsAtRisk.sold_later(fleet, timeline, settings.periods, lots)
    )
    replaced = [UnitsAtRisk.replaced(fleet, lots)] if settings.replacements else []
    return UnitsAtRisk.joined([UnitsAtRisk.surviving(fleet.survivors, lots, timeline.length), ahead, *replaced])


@np.errstate(all="ignore")
def _part(
    cohorts: UnitsAtRisk,
    chances: ClaimProbabilities,
    result: Result,
    costs: Costs,
    settings: ForecastSettings,
    oldest: float,
    random: np.random.Generator,
) -> _Part:
    periods = settings.periods
    fitted = fit_of(result)
    count = cohorts.count
    prices = np.nan_to_num(costs.each)

    def columns(by_period: Array) -> Array:
        ahead = by_period[..., :periods]
        return np.concatenate(
            [ahead, ahead.cumsum(axis=-1), by_period.sum(axis=-1, keepdims=True) * cohorts.sold[:, None]], axis=-1
        )

    # A group's fit may have its modes in another order, or lack some. With none, they keep their shares so far.
    own_modes = result.analysis == "modes"
    placing = (
        np.array([[name == own for own in result.parts] for name in costs.names])
        if own_modes
        else costs.shares[:, None]
    )

    def by_mode(found: Array) -> Array:
        return np.asarray(placing @ (count @ columns(found)))

    found = chances(fitted.theta)
    unit = columns(found.sum(axis=0))
    modes = by_mode(found)
    expected = count @ unit
    # One binomial with the mean and variance of the cohorts' own. A unit that is replaced can claim again and again.
    trials = np.ceil(
        np.nan_to_num(expected**2 / (count @ unit**2)).clip(1, 1e15) * (1 + 1e3 * settings.replacements) - 1e-9
    )

    def quantity(theta: Array) -> Array:
        totals = by_mode(chances(theta))
        total = totals.sum(axis=0)
        return np.append(
            special.logit((total / trials).clip(1e-300, 1 - 1e-12)), np.log(prices @ totals / total).clip(-700)
        )

    chance, log_price = np.split(np.nan_to_num(fitted.bounds.plausible(quantity, random, DRAWS)), 2, axis=1)
    # The units already sold have a stream of their own, so that their interval stays put when future sales change.
    mean_cost = random.standard_normal((DRAWS, 1))
    streams = list(zip(random.spawn(2), (np.s_[:-1], np.s_[-1:]), strict=True))
    sizes = trials.astype(np.int64)
    chance = special.expit(chance)
    claims = np.hstack([stream.binomial(sizes[at], chance[:, at]) for stream, at in streams]).astype(float)
    price = np.nan_to_num(prices @ modes / expected)
    between = np.nan_to_num(prices**2 @ modes / expected / price**2 - 1).clip(0)
    variance = np.maximum(between + costs.spread**2, 1e-12)
    # A mix that is taken from the claims so far is as uncertain as their mean cost.
    error = np.sqrt(costs.error**2 + between * (not own_modes) / max(result.failures, 1))
    cost = np.hstack([stream.gamma((claims / variance)[:, at]) for stream, at in streams])
    cost *= variance * np.exp(log_price + error * mean_cost)
    middle = (chances.ages[:, 1 : periods + 1] + chances.ages[:, :periods]) / 2
    return _Part(
        modes[:, :periods],
        cohorts,
        count @ (unit[:, :periods] * (middle > oldest)),
        unit[:, :periods] * count[:, None],
        prices @ modes,
        claims,
        cost,
        expected,
    )


def _assembled(
    fleet: Fleet,
    result: Result,
    settings: ForecastSettings,
    timeline: Timeline,
    lots: LotIndex,
    costs: Costs,
    parts: list[_Part],
    ends: bool,
) -> Forecast:
    periods = settings.periods
    tail = (1 - settings.confidence) / 2
    claims, cost, expected, expected_cost = (
        np.sum([getattr(part, name) for part in parts], axis=0)
        for name in ("claims", "cost", "expected", "expected_cost")
    )
    # Columns that are one quantity, such as the first period and its running total, share their draws.
    twin = np.array(
        [np.flatnonzero(np.isclose(expected, value, rtol=1e-9, atol=0) | np.isnan(value))[-1] for value in expected]
    )
    claims = claims[:, twin]
    cost = cost[:, twin]
    low, high, first, third, spares = np.quantile(
        claims, [tail, 1 - tail, 0.25, 0.75, settings.service_level], axis=0, method="inverted_cdf"
    )
    priced = np.array([expected_cost, *np.quantile(cost, [tail, 1 - tail], axis=0)])

    def bands(rows: Array) -> tuple[Band, Band]:
        at = np.arange(1.0, periods + 1)
        return Band(at, *rows[:, :periods]), Band(at, *rows[:, periods:-1])

    def last(rows: Array) -> Estimate:
        return Estimate(float(rows[0, -1]), None, float(rows[1, -1]), float(rows[2, -1]))

    counted_rows = np.array([expected, low, high])
    by_lot = np.zeros((len(lots.keys) + periods + 1, periods))
    for part in parts:
        np.add.at(by_lot, part.cohorts.lot, part.by_cohort)
    beyond = np.sum([part.beyond for part in parts], axis=0)
    reserved = ends and costs.known
    money: tuple[Band | None, Band | None] = bands(priced) if costs.known else (None, None)
    return Forecast(
        *bands(counted_rows),
        *money,
        last(counted_rows) if ends else None,
        last(priced) if reserved else None,
        last((priced + costs.paid) / fleet.units) if reserved and fleet.units else None,
        spares[periods:-1],
        settings.confidence,
        (
            *_cautions(fleet, result, settings, float(beyond.sum() / max(expected[-2], 1e-300))),
            *drift_cautions(fleet, result, settings, costs),
        ),
        timeline,
        bands(np.array([expected, first, third])),
        beyond,
        lots,
        by_lot,
        float(sum(part.cohorts.count @ ~part.cohorts.sold for part in parts)),
        {group.name: part.by_cohort.sum(axis=0) for group, part in zip(result.groups, parts, strict=False)},
        dict(zip(costs.names, np.sum([part.by_mode for part in parts], axis=0), strict=False)),
    )


def _cautions(fleet: Fleet, result: Result, settings: ForecastSettings, beyond: float) -> list[Caution]:
    found = {}
    if result.failures == 0 and not settings.parameters:
        found["worst-case"] = (
            f"With no failures yet, this is the worst case at {percent(result.confidence)} confidence for the shape "
            "that you assumed, and not an expectation."
        )
    if beyond > 0.2 and not settings.parameters:
        found["extrapolation"] = (
            f"{percent(beyond, 2)} of these claims come at ages that no unit has been watched to. The intervals take "
            "the model's shape on trust there."
        )
    if settings.terms(fleet)[1] > fleet.usage_limit:
        found["usage-extrapolation"] = (
            "No claim has been seen past the present usage limit, so this rests on the model's shape."
        )
    unsold = fleet.production.count.sum() - fleet.units if fleet.production else 0
    if unsold > 0.02 * fleet.units and not settings.future_sales:
        found["unsold-left-out"] = (
            f"About {amount(unsold)} more units are built and not yet sold. They are left out until you add them as "
            "future sales (--future-sales)."
        )
    if pooled := [group.name for group in result.groups if group.result is None]:
        found["group-pooled"] = (
            f"With no fit of their own, these groups are forecast by the fit to all: {listed(pooled)}."
        )
    repeats = sum(len(entry.rows) for entry in fleet.account.entries if entry.code == "repeat-claim")
    if repeats > 0.02 * fleet.failures and not settings.replacements:
        found["repeats-left-out"] = (
            f"These are first claims only. The data also hold {counted(repeats, 'repeat claim')}, "
            f"{percent(repeats / max(fleet.failures, 1), 2)} more, which a budget should allow for (--replacements)."
        )
    return [Caution(*pair) for pair in found.items()]
