"""The Fleet: what happened to a product's units, whatever tables it came from. Each analysis takes a view of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Figure, Writer, counted, in_currency, number
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.columns import Columns, Links
from warrantyrel.fleet.options import Span
from warrantyrel.fleet.rows import Rows
from warrantyrel.life.data import Points
from warrantyrel.tables.dates import DAYS_A_MONTH

# A cohort's standing at the cut-off.
SOLD = 0
"""Its age is known."""
AGED_BY_LAG = 1
"""It has no sale date, and gets its ages from its build date and the fleet's sales lag."""
SOLD_LATER = 2
"""It was sold after the cut-off, so its age there is negative."""
UNSOLD = 3
"""It is not yet sold, or has no usable date for its later sale."""
UNDATED = 4
"""Nothing gives it an age."""
NEEDS_UNITS = "a table of units or sales"


@dataclass(frozen=True)
class Watched(Columns):
    """Units, and for how long a claim of theirs would have been seen. `cover` is the length of their warranty.

    `last_seen` is the age at which they passed out of sight before the cut-off, NaN if they did not.
    Those that were `removed` left service at that age. The rest may still claim.
    """

    sold: Array
    built: Array
    age_at_cut_off: Array
    cover: Array
    last_seen: Array
    removed: Mask

    @property
    def watched_to(self) -> Array:
        """NaN where the age at the cut-off is not known."""
        age: Array = np.minimum(self.age_at_cut_off.clip(0), self.cover)
        return age if np.isnan(self.last_seen).all() else np.where(self.last_seen < age, self.last_seen, age)


@dataclass(frozen=True)
class Cohorts(Watched):
    """Units that are alike in all their dates. `built` is the first day of their month of build.

    `entry` is the age at which they came under observation, NaN if they were watched from new.
    `failed_at` is the age by which a failure ended their service, in a fleet whose units fail only once.
    """

    standing: Indices
    entry: Array
    failed_at: Array


@dataclass(frozen=True)
class Units(Columns):
    """A row for each unit or lot in the user's tables. Its `record` among the fleet's `unit_rows` has its factors.

    A claim that names no unit belongs to a pool of them: those sold at one time, those built at one time, or all.
    """

    cohort: Indices
    record: Indices
    built: Array
    built_by_month: Mask
    sale_pool: Links
    build_pool: Links
    whole_pool: Links

    @property
    def pools(self) -> tuple[Links, Links, Links]:
        return self.sale_pool, self.build_pool, self.whole_pool


@dataclass(frozen=True)
class Claims(Watched):
    """A claim's age lies in (lower, upper], or is exact where the two are equal. `Watched` describes its unit.

    Where the age had to be guessed for want of a sale date, `longest` is the most that the other dates allow.
    `usage` is NaN where the `stated_usage` cannot be right. `code` indexes the fleet's failure codes.
    `cost` is that of the whole row.

    A claim is tied to its row of the `unit`s, or else to a `pool` of them; one with neither adds a unit of its own.
    Claims of one and the same unit share a `serial`, and follow each other in order of age.
    A `term` above 0 is one of the fleet's `part_terms`. The `cover` is then the part's, and `own_cover` the unit's.
    """

    lower: Array
    upper: Array
    longest: Array
    claimed: Array
    reported: Array
    usage: Array
    stated_usage: Array
    code: Indices
    cost: Array
    unit: Links
    pool: Links
    serial: Links
    record: Indices
    term: Indices
    own_cover: Array
    pending: Mask
    """Whether it is owed, and not yet paid."""

    @property
    def is_repeat(self) -> Mask:
        """Whether the row before is an earlier claim of the same unit."""
        repeat = np.zeros(len(self), bool)
        repeat[1:] = (self.serial[1:] == self.serial[:-1]) & (self.serial[1:] >= 0)
        return repeat


@dataclass(frozen=True)
class Readings(Columns):
    """Usage read from units that had not failed. `rate` is NaN where it cannot be right.

    Those that were not `examined` are set aside, for their date or for a later reading of the same unit.
    """

    unit: Links
    record: Indices
    usage: Array
    age: Array
    rate: Array
    source: Indices
    date: Array
    examined: Mask


@dataclass(frozen=True)
class SalesLag:
    """`chance[d]` that a unit is sold d days after it is built, as seen among `units` units.

    If those are `claims_only`, long lags are too rare among them: late sales have had little time to fail.
    """

    chance: Array
    units: float
    claims_only: bool
    registered: float = 0.0
    """Where that is known, the share of the units sold that have a date of sale."""

    def undated(self, waited: Array | Indices) -> Array:
        """Of the units built so many days ago, the share that has no date of sale yet."""
        sold = self.chance.cumsum().take(np.nan_to_num(waited).clip(0).astype(np.intp), mode="clip")
        return np.asarray(1 - self.registered * sold)

    @property
    def median(self) -> int:
        return int(np.searchsorted(self.chance.cumsum(), 0.5))


@dataclass(frozen=True)
class AgeUnit:
    """The unit in which ages are shown. It is `length` of the data's own."""

    name: str
    length: float = 1.0

    @classmethod
    def of(cls, unit: str, span: float) -> AgeUnit:
        """Ages in days are shown in months wherever they span more than half a year."""
        return cls("months", DAYS_A_MONTH) if unit == "days" and span > 6 * DAYS_A_MONTH else cls(unit)

    def number(self, age: float | None, digits: int = 3) -> Figure:
        return number(None if age is None else age / self.length, digits)

    def text(self, age: float | None, digits: int = 3) -> str:
        return f"{self.number(age, digits)} {self.name}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts:
    """What is true of a fleet and of every view of it.

    `warranty` is in `age_unit`, and is infinite where there is none. The `codes` are the values of
    the column `code_by`, and the first is blank.
    `period` is the length of a lot's period where ages come from counts by period, and `reading` says how those
    became ages. `asks` names the options that bear on these data beyond the usual ones.
    Where ages run from shipping, service starts `lag_days` later on average, which is NaN if it is to be estimated.
    Each unit's cover then runs on past the `warranty`. Where returns are `unlinked`, only their dates are known.
    A selection has this `share_of_new_sales` in the whole product's. It may keep only the claims of some days, which
    it is then `watched_between`.
    `notes` say what was assumed, and `cautions` what may be wrong.
    """

    codes: tuple[str, ...] = ("",)
    code_by: str = "mode"
    groups: tuple[str, ...] = ()
    age_unit: str = "time units"
    usage_unit: str = "usage units"
    currency: str = ""
    currencies: tuple[str, ...] = ()
    warranty: float = math.inf
    usage_limit: float = math.inf
    cut_off: float | None = None
    period: float | None = None
    reading: str | None = None
    firsts_as_months: bool = False
    has_units: bool = True
    lag_days: float | None = None
    unlinked: bool = False
    share_of_new_sales: float = 1.0
    watched_between: tuple[float, float] | None = None
    unrecorded: tuple[tuple[float, float], ...] = ()
    """The first and last days of each stretch whose claims the export lacks."""
    price_step: tuple[float, float] | None = None
    """The day on which all prices changed, and the factor."""
    asks: frozenset[str] = frozenset()
    account: Account = field(default_factory=Account)
    notes: tuple[Caution, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def facts(self, **changed: Any) -> dict[str, Any]:
        """As keyword arguments for a view."""
        return {item.name: getattr(self, item.name) for item in fields(Facts)} | changed

    def refuse_unlinked(self, what: str) -> None:
        if self.unlinked:
            raise InputError(
                f"{what} needs to know when each returned unit was sold, and these returns are not linked to the "
                "shipments. Their life can be fitted, and forecast."
            )

    @property
    def rate_unit(self) -> str:
        return f"{self.usage_unit} a {self.age_unit.removesuffix('s')}"

    @property
    def money(self) -> Writer:
        return in_currency(self.currency)

    def at_present_prices(self, claims: Claims) -> Array:
        if self.price_step is None:
            return claims.cost
        day, factor = self.price_step
        return np.where(claims.claimed < day, claims.cost * factor, claims.cost)

    def months_in(self, length: float) -> int | None:
        """If ages are in days, and so many of them make whole months."""
        months = length / DAYS_A_MONTH if self.age_unit == "days" else math.nan
        return round(months) if 2 < months < math.inf and abs(months - round(months)) < 0.025 else None

    def terms(self, length: float, limit: float) -> str:
        """A warranty in words. Days that make whole months are called that."""
        if math.isinf(length):
            return f"{number(limit, 9)} {self.usage_unit}" if math.isfinite(limit) else "no limit"
        months = self.months_in(length)
        age = counted(months, "month") if months else f"{number(length)} {self.age_unit}"
        return f"{age} or {number(limit, 9)} {self.usage_unit}" if math.isfinite(limit) else age


_NO_CLAIMS = Claims.of(np.empty(0))
_NO_READINGS = Readings.of(np.empty(0))


@dataclass(frozen=True, eq=False)
class Fleet(Facts):
    """Every unit and every valid claim. The three `Rows` lead back to all their columns in the user's tables.

    `set_aside_claims` were matched to their units and then found wanting. They are kept for the account's sake.
    `own_readings` stand on the units' own rows. The other `readings` come from the `reading_sources`.
    `counts_production` says that units are known only by when they were built, and their sales only from claims.
    `pending_delay` is how many days longer a claim may take to reach the data, if report dates show that.
    Each lot was `sold_over` so many days, if its claims are dated more finely than that.
    `lot_names` are the labels of a Nevada chart's rows, which are its cohorts.
    """

    cohorts: Cohorts
    units: Units
    claims: Claims
    set_aside_claims: Claims = _NO_CLAIMS
    own_readings: Readings = _NO_READINGS
    readings: Readings = _NO_READINGS
    reading_sources: tuple[str, ...] = ()
    unit_rows: Rows = field(default_factory=Rows)
    claim_rows: Rows = field(default_factory=Rows)
    reading_rows: Rows = field(default_factory=Rows)
    sales_lag: SalesLag | None = None
    counts_production: bool = False
    pending_delay: Points | None = None
    delay_is_inferred: bool = False
    """Whether it comes from the claims' thinning out. Their report dates are then made up to match it."""
    counted_as: tuple[int, ...] = ()
    """For each code, the one under which it counts, if any was renamed."""
    sold_over: float = 0.0
    lot_names: tuple[str, ...] = ()
    part_terms: tuple[Span, ...] = ()
    """Of the parts that are covered for longer than their units. `views.cover` divides the fleet by them."""
    fails_once: bool = False
    """Whether a failure ends a unit's service, as in a life table. Otherwise units are repaired, and go on."""
    tells_units_apart: bool = False
    """Whether it is known which claims came from one and the same unit."""
