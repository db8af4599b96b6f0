"""Claims in months: which fields each has (the paper's Table 1), and what those say of its age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.usage.records import unrounded
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

HOURS_A_MONTH = 730.5
FIELDS = ("Built", "Sold", "Repaired", "Hours")


def months_per_unit(fleet: FirstFailures) -> float:
    return DAYS_IN[fleet.age_unit] / DAYS_A_MONTH


def fields_of(case: int) -> tuple[bool, ...]:
    """Which of `FIELDS` a claim of this case, 1 to 16, has."""
    return tuple(not (case - 1) >> bit & 1 for bit in (3, 2, 1, 0))


class RecordSpans(NamedTuple):
    """The ages (lower, upper] that are open to claims of no exact age. A claim's spans stand together, and `weight` is
    in proportion to the chance that a failure at such an age gives the claim's dates."""

    claim: Indices
    lower: Array
    upper: Array
    weight: Array

    def where(self, rows: Mask) -> RecordSpans:
        return RecordSpans(self.claim[rows], self.lower[rows], self.upper[rows], self.weight[rows])


@dataclass(frozen=True)
class MonthlyClaims:
    """The age lies in (lower, upper], or is exact where those are equal. `running` is NaN where unknown, as it is for
    the `impossible` claims, which ran for longer than they were in service."""

    lower: Array
    upper: Array
    running: Array
    count: Array
    case: Indices
    impossible: float
    spans: RecordSpans

    @classmethod
    def of(cls, fleet: FirstFailures) -> MonthlyClaims:
        """With no sale date, all that is used is that the age is below the paper's S, R or Q (eqs. 8 to 10)."""
        claims = fleet.claims
        factor = months_per_unit(fleet)
        lower, upper = unrounded(claims)
        unsold = ~np.isnan(claims.longest)
        longest = np.fmin(np.maximum(claims.longest, 0.5), claims.cover)
        lower = np.where(unsold, 0, lower.clip(0)) * factor
        upper = np.where(unsold, longest, upper) * factor
        running = claims.usage / HOURS_A_MONTH
        impossible = running >= upper * (1 - 1e-9)
        running = np.where(impossible, np.nan, running)
        undated = np.isnan(claims.claimed) & (unsold | (claims.lower < claims.upper))
        case = 1 + 8 * np.isnan(claims.built) + 4 * unsold + 2 * undated + np.isnan(running)
        spans = RecordSpans(np.arange(len(claims)), lower, upper, np.ones(len(claims))).where(lower != upper)
        return cls(lower, upper, running, claims.count, case, float(claims.count[impossible].sum()), spans)

    @property
    def patterns(self) -> list[int]:
        """The claims of each case, from 1 to 16."""
        return [round(count) for count in np.bincount(self.case - 1, self.count, 16).tolist()]
