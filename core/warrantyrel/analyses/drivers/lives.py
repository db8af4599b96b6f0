"""First failures and survivors by kind of unit, as a life regression takes them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.drivers.design import Kinds
from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.exposure.observed import spans_of
from warrantyrel.fleet.columns import Columns, merged_key, one_row_of_each, totals
from warrantyrel.fleet.delay import matters, mean_days
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.lives import claims_and_survivors
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.tables.dates import DAYS_IN

# Rows are worth merging where ages repeat, and each kind has at least this many.
_ROWS_A_KIND = 20
_SAMPLED_ROWS = 30_000


@dataclass(frozen=True)
class Ages(Columns):
    kind: Indices
    log_age: Array

    def has_ties(self) -> bool:
        """Whether ages repeat, as judged from a sample."""
        sample = self.log_age[:: len(self) // _SAMPLED_ROWS + 1]
        return len(np.unique(sample)) < 0.95 * len(sample)


@dataclass(frozen=True)
class Lives:
    """`lower` and `upper` are the two ends of the failures that lie in an interval.

    A unit that came into view late is taken from the `right` at that age, by a negative count.
    Log ages are counted from `log_unit`, a typical one, which keeps the fit well conditioned.
    """

    exact: Ages
    right: Ages
    lower: Ages
    upper: Ages
    log_unit: float

    @classmethod
    @np.errstate(divide="ignore")
    def of(cls, fleet: Fleet, kinds: Kinds) -> Lives:
        known = kinds.of_claims >= 0
        by_kind = replace(
            fleet,
            units=replace(fleet.units, group=kinds.of_units + 1),
            claims=replace(fleet.claims, group=kinds.of_claims + 1).where(known),
        )
        claims, remaining = claims_and_survivors(by_kind)
        log_unit = float(np.log(claims.upper).mean()) if len(claims) else 0.0

        def ages(count: Array, kind: Indices, age: Array, chosen: Mask) -> Ages:
            return Ages.of(count[chosen], kind=kind[chosen], log_age=np.log(age[chosen]) - log_unit)

        spans = spans_of(fleet)
        if fleet.pending_delay is not None and matters(fleet.pending_delay):
            spans = replace(
                spans, age_at_cut_off=spans.age_at_cut_off - mean_days(fleet.pending_delay) / DAYS_IN[fleet.age_unit]
            )
        kind = kinds.of_units[spans.unit]
        surviving = spans.count * (remaining / fleet.units.count.clip(TINY))[spans.unit]
        end = np.maximum(spans.watched_to, spans.entry)
        survivors = ages(surviving, kind, end, (kind >= 0) & (surviving > 1e-9) & (end > 0))
        right = Ages.joined([survivors, ages(-spans.count, kind, spans.entry, (kind >= 0) & (spans.entry > 0))])
        if len(right) > _ROWS_A_KIND * len(kinds) and right.has_ties():
            key = merged_key([right.kind, right.log_age])
            right = replace(right.where(one_row_of_each(key)), count=totals(key, right.count))
        is_exact = claims.lower == claims.upper
        kind = claims.group - 1
        lower = ages(claims.count, kind, claims.lower.clip(0), ~is_exact)
        return cls(
            ages(claims.count, kind, claims.upper, is_exact),
            right,
            lower,
            ages(claims.count, kind, claims.upper, ~is_exact),
            log_unit,
        )

    def failures(self, kinds: int) -> Array:
        return totals(self.exact.kind, self.exact.count, kinds) + totals(self.upper.kind, self.upper.count, kinds)

    def units(self, kinds: int) -> Array:
        return self.failures(kinds) + totals(self.right.kind, self.right.count.clip(0), kinds)

    def data_of(self, chosen: Mask) -> LifeData:
        """Of the `chosen` kinds together."""
        exact, right, lower, upper = (
            rows.where(chosen[rows.kind]) for rows in (self.exact, self.right, self.lower, self.upper)
        )

        def points(rows: Ages) -> Points:
            return Points(np.exp(rows.log_age + self.log_unit), np.abs(rows.count))

        intervals = Intervals(points(lower).time, points(upper).time, upper.count).merged()
        return LifeData(
            points(exact), points(right.where(right.count > 0)), intervals, points(right.where(right.count < 0))
        )
