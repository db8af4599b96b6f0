"""The claims in months, with the fields that each has (the paper's Table 1), and the units that have not claimed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import Points
from warrantyrel.models.usage.rate import log_ages, unrounded
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, month_of, month_start

HOURS_A_MONTH = 730.5
FIELDS = ("Built", "Sold", "Repaired", "Hours")
# A lag that this little of the fleet has had time to show is counted with the longest that more has.
_LEAST_SEEN = 0.05
# In months. A delay can leave a month of sales with no time at all.
_A_MOMENT = 0.01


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


class Unclaimed(Protocol):
    @property
    def log_ages(self) -> Array: ...

    def __call__(self, failed: Array) -> tuple[float, Array]:
        """The log-likelihood given the share failed at each of `log_ages`, and its derivatives by those shares."""


class KnownAges:
    """Where the survivors' sale dates are known, no lag is needed."""

    def __init__(self, fleet: FirstFailures) -> None:
        survivors = Points(fleet.survivors.age * months_per_unit(fleet), fleet.survivors.count)
        ages = log_ages(survivors.merged(), 0.1)
        self.log_ages = ages.time
        self._count = ages.count

    def __call__(self, failed: Array) -> tuple[float, Array]:
        return float(self._count @ np.log1p(-failed)), -self._count / (1 - failed)


@dataclass(frozen=True)
class Months:
    """`made` and `claimed` are by month of build, and `complete[i, j]` counts the claims known to be built in month i
    and sold in month j. Row j of `watch` turns the shares failed at `log_ages` into that of a sale in month j."""

    made: Array
    claimed: Array
    complete: Array
    log_ages: Array
    watch: Array

    @classmethod
    def of(cls, fleet: FirstFailures) -> Months:
        production = fleet.production
        claims = fleet.claims
        assert production is not None
        assert fleet.cut_off is not None
        closing = month_of(np.array([fleet.cut_off]))
        made = np.bincount((closing - month_of(production.built)).astype(np.intp), production.count).astype(float)
        built, sold, repaired = (
            (closing - month_of(day)).clip(0, len(made) - 1) for day in (claims.built, claims.sold, claims.claimed)
        )
        complete = month_table(built, sold, claims.count, len(made))
        if not complete.any():
            raise NoEstimateError(
                "no-sales-lag", "No claim has both a build date and a sale date, so the sales lag is unknown."
            )
        start = month_start(closing)[0]
        end = month_start(closing + 1)[0]
        elapsed = (fleet.cut_off + 1 - start) / (end - start)
        # At a month's end, month j stands for age j + 0.5.
        ages = np.maximum(np.arange(len(made)) - 0.5 + elapsed, elapsed / 2)
        factor = months_per_unit(fleet)
        ages = np.minimum(ages[:, None] - fleet.delay.time * factor, fleet.warranty * factor)
        distinct, column = np.unique(ages.clip(_A_MOMENT), return_inverse=True)
        watch = fleet.delay.count @ np.eye(len(distinct))[column.reshape(ages.shape)]
        watch[0] *= elapsed
        return cls(
            made, _allocated(made, complete, built, sold, repaired, claims.count), complete, np.log(distinct), watch
        )

    @property
    def unclaimed(self) -> Array:
        return (self.made - self.claimed).clip(0)

    @property
    def lags(self) -> Array:
        """The complete claims by months from build to sale."""
        return _by_lag(self.complete)


def _by_lag(table: Array) -> Array:
    return np.array([np.trace(table, -lag) for lag in range(len(table))])


def month_table(built: Array, later: Array, count: Array, size: int) -> Array:
    """Counts by month of build and by a later month, where both are known."""
    both = built >= later
    table = np.zeros((size, size))
    np.add.at(table, (built[both].astype(np.intp), later[both].astype(np.intp)), count[both])
    return table


def _lag_grid(size: int) -> tuple[Indices, Mask]:
    """i - j for every pair of months, and where that is not negative."""
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    return lag.clip(0), lag >= 0


def sales_by_lag(made: Array, chances: Array) -> Array:
    """The units built in month i and sold in month j, in proportion to the chance of each lag."""
    lag, possible = _lag_grid(len(made))
    return np.asarray(made[:, None] * np.pad(chances, (0, len(made)))[lag] * possible)


def _allocated(made: Array, complete: Array, built: Array, sold: Array, repaired: Array, count: Array) -> Array:
    """Claims by month of build. One with no build date follows those that share its month of sale (eq. 17), else of
    repair, else all of them. Where there are none to follow, production and the lags of all months serve."""
    size = len(made)
    known = ~np.isnan(built)

    def tally(month: Array, rows: Mask) -> Array:
        return np.bincount(month[rows].astype(np.intp), count[rows], size).astype(float)

    def follow(table: Array, month: Array, rows: Mask) -> Array:
        for fallback in (sales_by_lag(made, _by_lag(table)), sales_by_lag(made, np.ones(size)), made[:, None]):
            table = np.where(table.any(axis=0), table, fallback)
        return np.asarray(table / table.sum(axis=0) @ tally(month, rows))

    own = tally(built, known)
    by_sale = ~known & ~np.isnan(sold)
    by_repair = ~known & ~by_sale & ~np.isnan(repaired)
    rest = own / own.sum() * count[~known & ~by_sale & ~by_repair].sum()
    return np.asarray(
        own
        + follow(complete, sold, by_sale)
        + follow(month_table(built, repaired, count, size), repaired, by_repair)
        + rest
    )


class LagByMonth:
    """Eq. 19, with e_ij. A month with no complete claim takes the lags of all the others."""

    def __init__(self, months: Months) -> None:
        self._months = months
        self.log_ages = months.log_ages
        lag, possible = _lag_grid(len(months.made))
        table = months.complete
        for fallback in (months.lags[lag] * possible, np.eye(len(table))[:1]):
            table = np.where(table.any(axis=1, keepdims=True), table, fallback)
        self._shares = table / table.sum(axis=1, keepdims=True)

    def __call__(self, failed: Array) -> tuple[float, Array]:
        months = self._months
        by_month = self._months.watch @ failed
        odds = self._shares @ (1 / by_month)
        slopes = -(months.unclaimed / (odds * (odds - 1))) @ self._shares / by_month**2
        return float(months.unclaimed @ np.log1p(-1 / odds)), slopes @ months.watch

    def chances(self, failed: Array) -> Array:
        """The lags of all months' production together."""
        sold = self._shares / (self._months.watch @ failed)
        return np.asarray(
            _by_lag(sold / sold.sum(axis=1, keepdims=True) * self._months.made[:, None]) / self._months.made.sum()
        )


class PooledLag:
    """One distribution of lags, profiled out of the likelihood: each lag's claims over its chance of showing as one.
    A unit that is still unsold contributes 1."""

    def __init__(self, months: Months) -> None:
        self._months = months
        self.log_ages = months.log_ages
        self._sold, self._possible = _lag_grid(len(months.made))
        exposure = months.made @ ((months.watch @ np.exp(months.log_ages))[self._sold] * self._possible)
        self.longest = int(np.flatnonzero(exposure >= _LEAST_SEEN * exposure[0])[-1])
        lags = np.bincount(np.minimum(np.arange(len(exposure)), self.longest), months.lags)
        self._lags = np.flatnonzero(lags)
        self._sold = self._sold[:, self._lags]
        self._possible = self._possible[:, self._lags]
        # Claims with no lag on record are taken to have the others' lags.
        self._claims = lags[self._lags] * months.claimed.sum() / lags.sum()
        self._most = float(special.xlogy(self._claims, self._claims / self._claims.sum()).sum())

    def _solve(self, failed: Array) -> tuple[Array, Array]:
        """The chance of each lag, and of no claim from each month's units. The log-likelihood is concave in the
        chances, so this is Newton's method, in relative steps that keep them positive and their sum at 1."""
        claiming = (self._months.watch @ failed)[self._sold] * self._possible
        claims = self._claims
        chance = claims / claims.sum()
        unclaimed = self._months.unclaimed
        for _ in range(100 if np.all(failed < 1) else 0):
            pull = claiming * chance / (1 - claiming @ chance)[:, None]
            information = np.diag(claims) + pull.T @ (pull * unclaimed[:, None])
            free, along = np.linalg.solve(information, np.column_stack([claims - unclaimed @ pull, chance])).T
            step = free - along * (chance @ free) / (chance @ along)
            chance = chance * (1 + step / max(1, -2 * step.min()))
            if not np.abs(step).max() > 1e-6:
                break
        return chance, 1 - claiming @ chance

    def __call__(self, failed: Array) -> tuple[float, Array]:
        chance, spared = self._solve(failed)
        months = self._months
        pull = np.outer(months.unclaimed / spared, chance) * self._possible
        slopes = -np.bincount(self._sold.ravel(), pull.ravel(), len(spared)) @ months.watch
        return float(months.unclaimed @ np.log(spared) + self._claims @ np.log(chance) - self._most), slopes

    def chances(self, failed: Array) -> Array:
        return np.bincount(self._lags, self._solve(failed)[0]).astype(float)
