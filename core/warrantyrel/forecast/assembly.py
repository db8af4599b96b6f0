"""The forecast itself: any model's claims to come, with intervals, spares and the reserve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.forecast.model import ClaimsModel
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.forecast.timeline import Timeline
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.models.life import NEEDS_UNITS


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


def forecast_of(fleet: FirstFailures, model: ClaimsModel, settings: ForecastSettings) -> Forecast:
    """Under the what-if's terms, if there are any."""
    if not fleet.has_units:
        raise InputError(f"A forecast needs {NEEDS_UNITS}.")
    timeline = Timeline.of(fleet, settings.period)
    lots = LotIndex.of(fleet, "sale", timeline.length)
    projection = model.project(timeline, lots, settings)
    groups = list(projection.groups.values())
    periods = settings.periods
    tails = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]

    def total(name: str) -> Array:
        return np.asarray(np.sum([getattr(group, name) for group in groups], axis=0))

    expected = total("expected")
    same_quantity = _last_of_equals(expected)
    drawn = total("drawn")[:, same_quantity]
    levels = [*tails, 0.25, 0.75, settings.service_level]
    low, high, first_quartile, third_quartile, spares = np.quantile(drawn, levels, axis=0, method="inverted_cdf")
    claims = np.array([expected, low, high])
    cost = np.array([total("expected_cost"), *np.quantile(total("drawn_cost")[:, same_quantity], tails, axis=0)])

    by_lot = np.zeros((len(lots.keys) + periods + 1, periods))
    for group in groups:
        np.add.at(by_lot, group.lot, group.by_cohort)
    paid = projection.paid
    has_reserve = projection.cover_ends and paid is not None
    return Forecast(
        claims=_each_period(claims),
        cumulative=_running_total(claims),
        cost=None if paid is None else _each_period(cost),
        cumulative_cost=None if paid is None else _running_total(cost),
        remaining=_still_to_come(claims) if projection.cover_ends else None,
        reserve=_still_to_come(cost) if has_reserve else None,
        cost_per_unit=_still_to_come((cost + (paid or 0)) / fleet.units) if has_reserve and fleet.units else None,
        spares=spares[periods:-1],
        confidence=settings.confidence,
        cautions=projection.cautions,
        timeline=timeline,
        middle=(
            _each_period(np.array([expected, first_quartile, third_quartile])),
            _running_total(np.array([expected, first_quartile, third_quartile])),
        ),
        beyond=total("beyond"),
        lots=lots,
        by_lot=by_lot,
        to_be_sold=float(sum(group.count @ ~group.sold for group in groups)),
        by_group={name: group.by_cohort.sum(axis=0) for name, group in projection.groups.items() if name},
        by_mode=dict(zip(projection.modes, total("by_mode"), strict=False)),
    )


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
