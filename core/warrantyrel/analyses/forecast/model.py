"""What a forecast asks of a model: the claims to come, expected and drawn. It need have no life curve."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Protocol

import numpy as np

from warrantyrel.analyses.forecast.ledger import Ledger
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.fleet.fleet import Claims
from warrantyrel.fleet.views.lots import LotIndex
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
class Projection:
    """`groups` names the rows of the claims by group, if the fleet is divided. `modes` names those by mode, each with
    the number of claims that its share rests on.

    `cover_ends` if all the units' claims come to an end. `paid` is the cost so far, None where costs are not known.
    `accrual` is what a unit that is sold now will cost. `weights` are those of the methods behind it all.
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
    weights: dict[str, float] = field(default_factory=lambda: {"life": 1.0})
    cautions: tuple[Caution, ...] = ()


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
