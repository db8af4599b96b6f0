"""The Fleet: what every analysis starts from, whatever tables it came from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, number
from warrantyrel.fleet.account import Account
from warrantyrel.life.data import LifeData, Points
from warrantyrel.tables.dates import DAYS_A_MONTH

CLAIMS = 0
"""The claims' place among a fleet's sources of usage."""


@dataclass(frozen=True)
class Columns:
    """Arrays of one length. `group` indexes the fleet's groups; dates are days since 1970, NaN if unknown."""

    count: Array
    group: Indices

    def __len__(self) -> int:
        return len(self.count)

    @classmethod
    def of(cls, count: Array, **given: Any) -> Self:
        """Columns that are not given are unknown: NaN, or 0 and False for codes and flags."""
        blanks = {"Array": np.nan, "Indices": np.intp(0), "Mask": False}
        values = (given.get(item.name, blanks[str(item.type)]) for item in fields(cls)[1:])
        columns: list[Any] = [value if np.ndim(value) else np.broadcast_to(value, count.shape) for value in values]
        return cls(count, *columns)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(filled := [part for part in parts if len(part)]) == 1:
            return filled[0]
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def where(self, rows: Mask | Indices) -> Self:
        """A column that is one value throughout stays so, and takes no memory."""
        count = self.count[rows]
        columns: list[Any] = [getattr(self, item.name) for item in fields(self)[1:]]
        return type(self)(
            count,
            *(
                np.broadcast_to(each[0], count.shape) if len(each) and not each.strides[0] else each[rows]
                for each in columns
            ),
        )


@dataclass(frozen=True)
class Claims(Columns):
    """First claims. The age lies in (lower, upper], or is exact where the two are equal.

    `age_at_cut_off` is the unit's and `cover` its length of warranty. Where the age had to be guessed for
    want of a sale date, `longest` is the most that the other dates allow. `code` indexes the fleet's failure codes.
    """

    lower: Array
    upper: Array
    usage: Array
    sold: Array
    claimed: Array
    built: Array
    reported: Array
    age_at_cut_off: Array
    cover: Array
    longest: Array
    code: Indices
    cost: Array


@dataclass(frozen=True)
class Survivors(Columns):
    """Units with no claim, by the age up to which one would have been seen.

    `rate` is the unit's own usage rate where a reading from `source` gave it. An `estimated` sale date comes
    from the sales lag, and then the count is a fraction. `age_at_cut_off` may be past the
    unit's `cover`; `built` is a day in its month of build.
    """

    age: Array
    rate: Array
    source: Indices
    sold: Array
    estimated: Mask
    built: Array
    age_at_cut_off: Array
    cover: Array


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

    `rate` is NaN for one that did not. An `outlier` has a rate, and is `used` or not as the user chose. A
    `loose` reading belongs to no known unit, and its group is -1 unless its own table gives one.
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


_NO_DELAY = Points(np.zeros(1), np.ones(1))
_NO_ENTRIES = Entries.of(np.empty(0))
_NO_RATES = UsageRates.of(np.empty(0))
_NO_UNITS = Survivors.of(np.empty(0))


@dataclass(frozen=True, eq=False)
class Fleet:
    """Claims and survivors, ready for any analysis. `load` makes one.

    `warranty` is in `age_unit`, infinite where there is none. `period` is the length of a lot's period where
    ages come from counts by period, and `reading` says how those became ages. `notes` say what was assumed;
    `cautions` what may be wrong. `asks` names the options that bear on these data beyond the usual ones.
    `reference` is an older product of the same family, if one was given. `production` is there where the survivors'
    sale dates are unknown, and only the claims show how long units wait to be sold. The first of `codes` is blank.
    Where reporting delay is allowed for, `delay` is its distribution, every age is that up to which a failure would
    have been reported, and `undelayed` is the fleet without that. `later` are the units sold after the cut-off, whose
    `age_at_cut_off` is negative; only a forecast uses them.
    """

    claims: Claims
    survivors: Survivors
    entries: Entries = _NO_ENTRIES
    rates: UsageRates = _NO_RATES
    later: Survivors = _NO_UNITS
    production: Production | None = None
    codes: tuple[str, ...] = ("",)
    sources: tuple[str, ...] = ("claims",)
    outliers: tuple[tuple[str, int], ...] = ()
    groups: tuple[str, ...] = ()
    age_unit: str = "time units"
    usage_unit: str = "usage units"
    warranty: float = math.inf
    usage_limit: float = math.inf
    cut_off: float | None = None
    period: float | None = None
    reading: str | None = None
    firsts_as_months: bool = False
    has_units: bool = True
    asks: frozenset[str] = frozenset()
    reference: Fleet | None = None
    delay: Points = _NO_DELAY
    undelayed: Fleet | None = None
    account: Account = field(default_factory=Account)
    notes: tuple[Caution, ...] = ()
    cautions: tuple[Caution, ...] = ()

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
    def rate_unit(self) -> str:
        return f"{self.usage_unit} a {self.age_unit.removesuffix('s')}"

    @property
    def oldest(self) -> float:
        return float(max(self.survivors.age.max(initial=0), self.claims.upper.max(initial=0)))

    def terms(self, length: float, limit: float) -> str:
        """A warranty in words. Days that make whole months are called that."""
        months = length / DAYS_A_MONTH if self.age_unit == "days" else math.nan
        if math.isinf(length):
            return f"{number(limit, 9)} {self.usage_unit}" if math.isfinite(limit) else "no limit"
        if months > 2 and abs(months - round(months)) < 0.025:
            age = counted(months, "month")
        else:
            age = f"{number(length)} {self.age_unit}"
        return f"{age} or {number(limit, 9)} {self.usage_unit}" if math.isfinite(limit) else age

    def by_age(self) -> LifeData:
        failed = LifeData.from_rows(self.claims.lower, self.claims.upper, self.claims.count)
        survivors = Points(self.survivors.age, self.survivors.count)
        return replace(failed, right=survivors, entry=Points(self.entries.age, self.entries.count))

    def of_groups(self, groups: Sequence[int]) -> Fleet:
        names = "claims", "survivors", "entries", "rates", "later", "production"
        parts = {name: getattr(self, name) for name in names}
        chosen = {name: part.where(np.isin(part.group, groups)) for name, part in parts.items() if part is not None}
        return replace(self, groups=(), outliers=(), notes=(), cautions=(), undelayed=None, **chosen)
