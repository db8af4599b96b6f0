"""A fleet as the life models see it: each unit's first claim, and the survivors. `views.lives` makes one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.columns import Columns
from warrantyrel.fleet.fleet import AgeUnit, Claims, Facts, SalesLag, Watched
from warrantyrel.fleet.rows import Rows
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.service_lag import ServiceLag

CLAIMS = 0
"""The claims' place among a fleet's sources of usage."""


@dataclass(frozen=True)
class Survivors(Watched):
    """Units with no claim, by the `age` up to which one would have been seen.

    `rate` is the unit's own usage rate, where a reading from `source` gave it.
    An `estimated` sale date comes from the sales lag, and then the count is a fraction.
    `built` is a day in the month of build.
    """

    age: Array
    rate: Array
    source: Indices
    estimated: Mask


@dataclass(frozen=True)
class Production(Columns):
    """All the units, sold or not, by the first day of their month of build."""

    built: Array


@dataclass(frozen=True)
class Entries(Columns):
    """The ages at which left-truncated units came under observation."""

    age: Array
    sold: Array
    age_at_cut_off: Array


@dataclass(frozen=True)
class UsageRates(Columns):
    """Every record that gives a usage, whether or not it passed the screening.

    `rate` is NaN for one that did not. An `outlier` has a rate, and is `used` or not as the user chose.
    A `loose` reading belongs to no known unit, and its group is -1 unless its own table gives one.
    """

    usage: Array
    age: Array
    rate: Array
    source: Indices
    date: Array
    used: Mask
    outlier: Mask
    loose: Mask
    row_id: Indices


NO_ENTRIES = Entries.of(np.empty(0))
NO_RATES = UsageRates.of(np.empty(0))
NO_SURVIVORS = Survivors.of(np.empty(0))
_NO_DELAY = Points(np.zeros(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class FirstFailures(Facts):
    """First claims and survivors, ready for any life model.

    `later` are the units sold after the cut-off, whose age there is negative. Only a forecast uses them.
    `production` is there where the survivors' sale dates are unknown, and `sales_lag` then gave them their ages.
    `reference` is an older product of the same family, if one was given.
    Where reporting delay is allowed for, `delay` is its distribution, and `undelayed` is the view without it. Every
    age is then that up to which a failure would have been reported.
    Where the records hide the true ages, this view has them filled in by a fit, and `as_recorded` is the one without.
    `claim_rows` lead back to the user's files. One that `believes_all` takes every usage as it stands.
    """

    claims: Claims
    survivors: Survivors
    entries: Entries = NO_ENTRIES
    rates: UsageRates = NO_RATES
    later: Survivors = NO_SURVIVORS
    production: Production | None = None
    sales_lag: SalesLag | None = None
    sources: tuple[str, ...] = ("claims",)
    outliers: tuple[tuple[str, int], ...] = ()
    reference: FirstFailures | None = None
    delay: Points = _NO_DELAY
    undelayed: FirstFailures | None = None
    as_recorded: FirstFailures | None = None
    service_lag: ServiceLag | None = None
    claim_rows: Rows = field(default_factory=Rows)
    believes_all: bool = False

    @property
    def failures(self) -> int:
        return round(float(self.claims.count.sum()))

    @property
    def units(self) -> int:
        return round(float(self.claims.count.sum() + self.survivors.count.sum()))

    @property
    def set_aside(self) -> int:
        return self.account.set_aside()

    @property
    def has_usage(self) -> bool:
        return not np.isnan(self.claims.usage).all()

    @property
    def oldest(self) -> float:
        return float(max(self.survivors.age.max(initial=0), self.claims.upper.max(initial=0)))

    @property
    def covers_differ(self) -> bool:
        """By more than calendar months do."""
        covers = self.survivors.cover
        return bool(covers.max(initial=0) > 1.1 * covers.min(initial=np.inf))

    @property
    def shown_unit(self) -> AgeUnit:
        return AgeUnit.of(self.age_unit, max(self.oldest, self.warranty if np.isfinite(self.warranty) else 0))

    def by_age(self) -> LifeData:
        failed = LifeData.from_rows(self.claims.lower, self.claims.upper, self.claims.count)
        survivors = Points(self.survivors.age, self.survivors.count)
        return replace(failed, right=survivors, entry=Points(self.entries.age, self.entries.count))

    def of_groups(self, groups: Sequence[int]) -> FirstFailures:
        names = "claims", "survivors", "entries", "rates", "later", "production"
        parts = {name: getattr(self, name) for name in names}
        chosen = {name: part.where(np.isin(part.group, groups)) for name, part in parts.items() if part is not None}
        as_recorded = self.as_recorded and self.as_recorded.of_groups(groups)
        return replace(
            self, groups=(), outliers=(), notes=(), cautions=(), undelayed=None, as_recorded=as_recorded, **chosen
        )
