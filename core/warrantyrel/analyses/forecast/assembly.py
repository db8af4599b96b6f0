"""The forecast itself: any model's claims to come, with intervals, and what it asks of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Protocol

import numpy as np

from warrantyrel.analyses.forecast.ledger import Ledger
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import MISSING, Rows, Writer, amount, fixed, in_currency, percent, ranged
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS, Claims
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.fleet.views.selection import days_in_words
from warrantyrel.life.fit import Band, Estimate

DRAWS = 4000


def with_totals(by_period: Array, periods: int, of_sold_units: Array) -> Array:
    """The columns in which a model answers: each period ahead, then their running totals, then all that the units
    already sold have left to claim. Periods run along the last axis."""
    ahead = by_period[..., :periods]
    return np.concatenate([ahead, ahead.cumsum(axis=-1), of_sold_units], axis=-1)


@dataclass(frozen=True)
class ClaimsToCome:
    """The first four have a column for each period. `beyond` is the part of each period's claims at ages that the data
    have not reached. `by_lot` has a row for each lot sold, then one for each period's sales, and last one for no lot.

    The last four have the columns of `with_totals`. The drawn ones have a row for each simulated outcome.
    """

    by_lot: Array
    by_group: Array
    by_mode: Array
    beyond: Array
    expected: Array
    expected_cost: Array
    drawn: Array
    drawn_cost: Array

    def plus(self, other: ClaimsToCome) -> ClaimsToCome:
        return ClaimsToCome(*(getattr(self, item.name) + getattr(other, item.name) for item in fields(self)))


@dataclass(frozen=True)
class Owed:
    """Claims that have happened and are not paid: their number, their cost, and the variance of that cost."""

    claims: float = 0.0
    cost: float = 0.0
    variance: float = 0.0

    @classmethod
    def pending(cls, claims: Claims, costs: Array, spread: float) -> Owed:
        """`costs` are known or estimated. An estimate is uncertain by the coefficient `spread`."""
        estimated = costs * (claims.pending & np.isnan(claims.cost))
        return cls(
            float(claims.count @ claims.pending),
            float(costs @ claims.pending),
            spread**2 * float(estimated @ estimated),
        )

    def __add__(self, other: Owed) -> Owed:
        return Owed(self.claims + other.claims, self.cost + other.cost, self.variance + other.variance)


@dataclass(frozen=True)
class Projection:
    """`groups` names the rows of the claims by group, if the fleet is divided. `modes` names those by mode, each with
    the number of claims that its share rests on.

    `cover_ends` if all the units' claims come to an end. `paid` is the cost so far, None where costs are not known.
    `accrual` is what a unit that is sold now will cost. `weights` are those of the methods behind it all.
    The `pending` claims are known, and so are not among the claims to come. The `unreported` ones are among them.
    """

    claims: ClaimsToCome
    cover_ends: bool
    paid: float | None
    to_be_sold: float = 0
    groups: tuple[str, ...] = ()
    modes: dict[str, float] = field(default_factory=dict)
    costs_of_modes: dict[str, float] = field(default_factory=dict)
    accrual: Estimate | None = None
    ledger: Ledger | None = None
    group_reserves: tuple[Estimate, ...] = ()
    group_accruals: tuple[Estimate, ...] = ()
    weights: dict[str, float] = field(default_factory=lambda: {"life": 1.0})
    cautions: tuple[Caution, ...] = ()
    pending: Owed = Owed()
    unreported: Owed = Owed()


class ClaimsModel(Protocol):
    @property
    def claims_so_far(self) -> Claims:
        """Those of the kind that it forecasts."""

    @property
    def by_report_date(self) -> bool:
        """Whether it places a claim at the time of its report."""

    def project(self, timeline: Timeline, lots: LotIndex, settings: ForecastSettings) -> Projection:
        """Under the what-if's terms, if there are any. Lots still to be sold follow the `lots`, one to a period."""

    def of_a_new_unit(self, lengths: Array, limit: float, settings: ForecastSettings) -> Band:
        """The claims to be expected of one, under a warranty of each length and this usage limit."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Presented):
    """Each band's `at` counts periods from 1. `remaining` are the claims still to come from the units already sold,
    and `reserve` their cost with that of any pending claims; both are None where cover never ends. `spares` are enough,
    up to each period, at the
    service level. `reserve_to_book` is enough at the reserve's own level, and `accrual` is what a unit sold now will
    cost. Costs are None where none is known.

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
    accrual: Estimate | None
    reserve_to_book: float | None
    spares: Array
    confidence: float
    own_cautions: tuple[Caution, ...]
    timeline: Timeline
    middle: tuple[Band, Band]
    beyond: Array
    lots: LotIndex
    by_lot: Array
    to_be_sold: float
    by_group: dict[str, Array]
    by_mode: dict[str, Array]
    spares_by_mode: dict[str, float]
    ledger: Ledger | None
    weights: Mapping[str, float]
    currency: str = ""
    reserve_by_group: Mapping[str, Estimate] = field(default_factory=dict)
    accrual_by_group: Mapping[str, Estimate] = field(default_factory=dict)
    costs_of_modes: Mapping[str, float] = field(default_factory=dict)
    pending: Owed = Owed()
    unreported: Owed = Owed()
    _all_cautions: Callable[[], tuple[Caution, ...]] | None = None
    """They take other forecasts, so they are found only when they are read."""

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return self._all_cautions() if self._all_cautions else self.own_cautions

    @property
    def money(self) -> Writer:
        return in_currency(self.currency)


def forecast_of(fleet: FirstFailures, model: ClaimsModel, settings: ForecastSettings) -> Forecast:
    """Under the what-if's terms, if there are any."""
    if not fleet.has_units:
        raise InputError(f"A forecast needs {NEEDS_UNITS}.")
    timeline = Timeline.wanted(fleet, settings)
    if np.isnan(timeline.days) and (settings.inflation or settings.discount):
        raise InputError(
            f"Yearly rates need ages in a unit of time, not {fleet.age_unit}. Say what that is (--age-unit)."
        )
    lots = LotIndex.of(fleet, "sale", timeline.length)
    forecast = assembled(model.project(timeline, lots, settings), timeline, lots, settings, fleet.units)
    return replace(
        forecast,
        currency=fleet.currency,
        own_cautions=(*_on_some_days(fleet), *_on_shared_sales(fleet, settings), *forecast.own_cautions),
    )


def _on_some_days(fleet: FirstFailures) -> list[Caution]:
    if fleet.watched_between is None:
        return []
    message = (
        f"This rests only on the claims {days_in_words(*fleet.watched_between)}, and carries their season and their "
        "trend of costs forward. For a budget, remove that filter."
    )
    return [Caution("some-days-only", message)]


def _on_shared_sales(fleet: FirstFailures, settings: ForecastSettings) -> list[Caution]:
    if not any(settings.future_sales) or fleet.share_of_new_sales == 1:
        return []
    message = "The future sales are taken as the whole product's. " + (
        f"This selection gets {percent(fleet.share_of_new_sales, 2)} of them, as it did of the last quarter's."
        if fleet.share_of_new_sales
        else "This selection gets none of them, since it has none of the newest sales or its dates have passed."
    )
    return [Caution("share-of-future-sales", message)]


def assembled(
    projection: Projection, timeline: Timeline, lots: LotIndex, settings: ForecastSettings, units_sold: float
) -> Forecast:
    to_come = projection.claims
    periods = settings.periods
    tails = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]
    same_claims, same_cost = _last_of_equals(to_come.expected), _last_of_equals(to_come.expected_cost)
    expected = to_come.expected[same_claims]
    drawn = to_come.drawn[:, same_claims]
    drawn_cost = to_come.drawn_cost[:, same_cost]
    pending = projection.pending
    drawn_cost[:, -1] += np.random.default_rng([settings.seed, 10]).normal(
        pending.cost, (pending + projection.unreported).variance ** 0.5, len(drawn)
    )
    expected_cost = to_come.expected_cost[same_cost]
    expected_cost[-1] += pending.cost
    levels = [*tails, 0.25, 0.75, settings.service_level]
    low, high, first_quartile, third_quartile, spares = np.quantile(drawn, levels, axis=0, method="inverted_cdf")
    claims = np.array([expected, low, high])
    cost = np.array([expected_cost, *np.quantile(drawn_cost, tails, axis=0)])
    paid = projection.paid
    has_reserve = projection.cover_ends and paid is not None
    return Forecast(
        claims=_each_period(claims),
        cumulative=_running_total(claims),
        cost=None if paid is None else _each_period(cost),
        cumulative_cost=None if paid is None else _running_total(cost),
        remaining=_still_to_come(claims) if projection.cover_ends else None,
        reserve=_still_to_come(cost) if has_reserve else None,
        cost_per_unit=_still_to_come((cost + (paid or 0)) / units_sold) if has_reserve and units_sold else None,
        accrual=projection.accrual,
        reserve_to_book=float(np.quantile(drawn_cost[:, -1], settings.reserve_level)) if has_reserve else None,
        spares=spares[periods:-1],
        confidence=settings.confidence,
        own_cautions=projection.cautions,
        costs_of_modes=projection.costs_of_modes,
        timeline=timeline,
        middle=(
            _each_period(np.array([expected, first_quartile, third_quartile])),
            _running_total(np.array([expected, first_quartile, third_quartile])),
        ),
        beyond=to_come.beyond,
        lots=lots,
        by_lot=to_come.by_lot,
        to_be_sold=projection.to_be_sold,
        by_group=dict(zip(projection.groups, to_come.by_group, strict=False)),
        by_mode=dict(zip(projection.modes, to_come.by_mode, strict=False)),
        spares_by_mode=_spares_by_mode(projection, drawn[:, -2], settings),
        ledger=projection.ledger,
        reserve_by_group=dict(zip(projection.groups, projection.group_reserves, strict=False)),
        accrual_by_group=dict(zip(projection.groups, projection.group_accruals, strict=False)),
        weights=projection.weights,
        pending=pending,
        unreported=projection.unreported,
    )


def _spares_by_mode(projection: Projection, drawn_total: Array, settings: ForecastSettings) -> dict[str, float]:
    """Each mode's claims are negative binomial. They vary with the total, by chance within it, and because the mode's
    share is as uncertain as the claims that it rests on are few."""
    if not projection.modes:
        return {}
    expected = projection.claims.by_mode.sum(axis=1).clip(1e-9)
    share = expected / expected.sum()
    seen = np.array(list(projection.modes.values()))
    variance = share**2 * drawn_total.var() + (1 - share) * expected + ((1 - share) * expected) ** 2 / (seen + 0.5)
    chance = (expected / np.maximum(variance, TINY)).clip(max=0.999)
    needed = special.nbdtrik(settings.service_level, expected * chance / (1 - chance), chance)
    return dict(zip(projection.modes, np.ceil(np.nan_to_num(needed) - 1e-6).clip(0).tolist(), strict=True))


def _last_of_equals(expected: Array) -> Indices:
    """Columns that are one quantity, such as the first period and its running total, must share their draws."""
    equal = [np.isclose(expected, value, rtol=1e-9, atol=0) | np.isnan(value) for value in expected]
    return np.array([np.flatnonzero(columns)[-1] for columns in equal])


# These three take the rows of an estimate and its bounds, in the columns in which a model answers.


def _each_period(rows: Array) -> Band:
    periods = rows.shape[1] // 2
    return Band(np.arange(1.0, periods + 1), *rows[:, :periods])


def _running_total(rows: Array) -> Band:
    periods = rows.shape[1] // 2
    return Band(np.arange(1.0, periods + 1), *rows[:, periods:-1])


def _still_to_come(rows: Array) -> Estimate:
    estimate, lower, upper = rows[:, -1].tolist()
    return Estimate(estimate, None, lower, upper)


def with_interval(value: Estimate | None, write: Writer = amount) -> str:
    return MISSING if value is None else ranged(write, value.estimate, value.lower, value.upper)


def at_end(band: Band | None, write: Writer = amount) -> str:
    return MISSING if band is None else ranged(write, band.estimate[-1], band.lower[-1], band.upper[-1])


def headline(forecast: Forecast) -> str:
    total = forecast.cumulative
    ends = f"{percent(forecast.confidence)}: {amount(total.lower[-1])} to {amount(total.upper[-1])}"
    cost = "" if forecast.cumulative_cost is None else f", costing {at_end(forecast.cumulative_cost, forecast.money)}"
    return f"Expect {amount(total.estimate[-1])} claims {forecast.timeline.span(len(total.at))} ({ends}){cost}."


def period_rows(forecast: Forecast) -> Rows:
    level = percent(forecast.confidence)
    columns: dict[str, tuple[Band, Writer]] = {
        "Claims": (forecast.claims, amount),
        "Running total": (forecast.cumulative, amount),
    }
    if forecast.cost and forecast.cumulative_cost:
        columns |= {"Cost": (forecast.cost, forecast.money), "Running cost": (forecast.cumulative_cost, forecast.money)}
    rows = [["Period", *(f"{name} ({level})" for name in columns), "Spares to date"]]
    for at, spares in enumerate(forecast.spares):
        cells = [ranged(write, band.estimate[at], band.lower[at], band.upper[at]) for band, write in columns.values()]
        rows.append([forecast.timeline.label(at + 1), *cells, fixed(spares)])
    return rows


def split_rows(forecast: Forecast, parts: dict[str, Array], heading: str, write: Writer = amount) -> Rows:
    labels = [forecast.timeline.label(at + 1) for at in range(len(forecast.spares))]
    return [
        [heading, "Total", *labels],
        *([name, write(row.sum()), *map(write, row)] for name, row in parts.items()),
    ]


def in_money(forecast: Forecast, claims: Mapping[str, Array], are_modes: bool) -> dict[str, Array]:
    """Each period's cost, divided as its claims are. Those of a mode count at the mode's own cost."""
    assert forecast.cost is not None
    prices = [forecast.costs_of_modes.get(name, 1.0) if are_modes else 1.0 for name in claims]
    weights = np.array(list(claims.values())) * np.nan_to_num(prices)[:, None]
    return dict(zip(claims, forecast.cost.estimate * weights / weights.sum(axis=0).clip(TINY), strict=True))


def reserve_parts(forecast: Forecast) -> dict[str, Owed]:
    """They add up to the reserve. Empty where there is none."""
    if forecast.reserve is None or forecast.remaining is None:
        return {}
    pending, unreported = forecast.pending, forecast.unreported
    to_come = Owed(
        (forecast.remaining.estimate or 0) - unreported.claims,
        (forecast.reserve.estimate or 0) - pending.cost - unreported.cost,
    )
    return {"pending": pending, "not_yet_reported": unreported, "to_come": to_come}
