"""What a forecast asks of a model: the claims to come, expected and drawn. It need have no life curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.forecast.timeline import Timeline

DRAWS = 4000


def with_totals(by_period: Array, periods: int, of_sold_units: Array) -> Array:
    """The columns in which a model answers: each period ahead, then their running totals, then all that the units
    already sold have left to claim. Periods run along the last axis."""
    ahead = by_period[..., :periods]
    return np.concatenate([ahead, ahead.cumsum(axis=-1), of_sold_units], axis=-1)


@dataclass(frozen=True)
class GroupClaims:
    """One group's claims to come.

    Its cohorts have a `count` of units, a `lot`, and are `sold` or still to be. Their claims are expected `by_cohort`,
    with a column for each period. `by_mode` is the same by failure mode. `beyond` is the part of each period's claims
    at ages that the data have not reached.

    The last four have the columns of `with_totals`. The drawn ones have a row for each simulated outcome.
    """

    count: Array
    lot: Indices
    sold: Mask
    by_cohort: Array
    by_mode: Array
    beyond: Array
    expected: Array
    expected_cost: Array
    drawn: Array
    drawn_cost: Array


@dataclass(frozen=True)
class Projection:
    """`groups` has one entry, with no name, for a fleet that is not divided.

    `cover_ends` if all the units' claims come to an end. `paid` is the cost so far, None where costs are not known.
    """

    groups: dict[str, GroupClaims]
    modes: list[str]
    cover_ends: bool
    paid: float | None
    cautions: tuple[Caution, ...] = ()


class ClaimsModel(Protocol):
    def project(self, timeline: Timeline, lots: LotIndex, settings: ForecastSettings) -> Projection:
        """Under the what-if's terms, if there are any. Lots still to be sold follow the `lots`, one to a period."""
