"""Dates that are known only to the month, and ages for units that have only a build date."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask, pd
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.columns import Links, linked
from warrantyrel.fleet.first_failures import NO_SURVIVORS, Survivors
from warrantyrel.fleet.fleet import SalesLag
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL
from warrantyrel.life.mle import fit_mle
from warrantyrel.tables.dates import first_of_month, month_of, month_start

_ROUNDS = 8
# A lag somewhat longer than any seen is likelier than a claim after the warranty.
_SLACK_DAYS = 90
# One claim with a very long lag must not stand for a large part of the fleet.
_LEAST_CHANCE = 0.02


@dataclass(frozen=True)
class When:
    """Days since 1970, NaN where unknown. A `monthly` date is the first day of the month that it stands for."""

    day: Array
    monthly: Mask

    def __getitem__(self, rows: Indices | Mask) -> When:
        return When(self.day[rows], self.monthly[rows])

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.day)

    @property
    def last(self) -> Array:
        if not self.monthly.any():
            return self.day
        return np.where(self.monthly, month_start(month_of(self.day) + 1) - 1, self.day)

    @property
    def middle(self) -> Array:
        return (self.day + self.last) / 2 if self.monthly.any() else self.day

    def linked(self, links: Links) -> When:
        return When(linked(self.day, links), linked(self.monthly, links, False))

    def only(self, rows: Mask) -> When:
        """The other rows' dates become unknown."""
        return When(np.where(rows, self.day, np.nan), self.monthly)

    def otherwise(self, other: When, use_other: Mask | None = None) -> When:
        use_other = ~self.known if use_other is None else use_other
        return When(np.where(use_other, other.day, self.day), np.where(use_other, other.monthly, self.monthly))

    def followed_by(self, other: When) -> When:
        return When(np.append(self.day, other.day), np.append(self.monthly, other.monthly))


def lag_seen(built: When, sold: When, count: Array, survived: Mask) -> SalesLag | None:
    """Among the units that have both dates, if any has."""
    both = (sold.last >= built.day) & (count > 0)
    if not both.any():
        return None
    lag = np.maximum(np.floor(sold.middle[both]) - np.floor(built.middle[both]), 0).astype(np.intp)
    seen = np.bincount(lag, count[both])
    claims_only = count[both & survived].sum() < 0.1 * seen.sum()
    return SalesLag(seen / seen.sum(), float(seen.sum()), bool(claims_only))


def lag_of_the_fleet(
    seen: SalesLag, built: Array, count: Array, failures: LifeData, cut_off: float, warranty: float
) -> SalesLag:
    """Divide each lag's claims by the chance that a unit with that lag has claimed by now.

    That chance needs the life, which needs the lags. So the two are found in turn, with a Weibull life.
    """
    if not seen.claims_only:
        return seen
    made = np.bincount((cut_off - np.floor(built)).clip(0).astype(np.intp), count)
    ages = np.minimum(np.arange(len(made), dtype=float), warranty)
    lag = seen
    for _ in range(_ROUNDS):
        survivors = sold_by_lag(lag, built, count, np.zeros(len(built), np.intp), cut_off, warranty)
        try:
            curve = fit_mle(replace(failures, right=Points(survivors.age, survivors.count)), WEIBULL).curve
        except NoEstimateError:
            break
        # For lag d, the sum over days of build of the units made times F(days since then - d).
        claiming = np.convolve(made[::-1], curve.cdf(ages))[: len(made)][::-1]
        claiming = np.pad(claiming, (0, len(seen.chance)))[: len(seen.chance)]
        chance = seen.chance / np.maximum(claiming, _LEAST_CHANCE * claiming[0])
        lag = replace(seen, chance=chance / chance.sum())
    return lag


def sold_by_lag(
    lag: SalesLag, built: Array, count: Array, group: Indices, cut_off: float, cover: Array | float
) -> Survivors:
    """Spread each day's production over its days of sale. What falls after the cut-off is still unsold."""
    parts = [NO_SURVIVORS]
    month = first_of_month(built)
    count = count * (1 - lag.registered) / lag.undated(cut_off - built)
    kinds = pd.DataFrame({"group": group, "month": month, "cover": cover})
    for rows in kinds.groupby(["group", "month", "cover"]).indices.values():
        warranty = kinds["cover"].iloc[rows[0]]
        first_day = month[rows[0]]
        made = np.bincount((built[rows] - first_day).astype(np.intp), count[rows])
        sales = np.convolve(made, lag.chance)
        sold = first_day + np.arange(len(sales))
        lots = Survivors.of(
            sales,
            group=group[rows[0]],
            sold=sold,
            estimated=True,
            built=first_day,
            age=np.minimum(cut_off - sold, warranty),
            age_at_cut_off=cut_off - sold,
            cover=warranty,
        )
        parts.append(lots.where((sales > 0) & (sold <= cut_off)))
    return Survivors.joined(parts)


def ages_by_lag(lag: SalesLag, since_build: Array, warranty: Array) -> tuple[Array, Array]:
    """An interval of age with the mean and spread that the lags leave, for a claim so long after its build.

    Only the lags that put it inside the warranty count, if any nearly does.
    """
    days = np.arange(len(lag.chance))
    sums = np.array([np.append(0, (lag.chance * days**power).cumsum()) for power in range(3)])
    covered = since_build - warranty < days[-1] + _SLACK_DAYS
    longest = np.clip(since_build, 0, days[-1]).astype(np.intp)
    shortest = np.clip(np.where(covered, np.ceil(since_build - warranty), 0), 0, longest).astype(np.intp)
    total, first_moment, second_moment = sums[:, longest + 1] - sums[:, shortest]
    with np.errstate(all="ignore"):
        mean = first_moment / total
        reach = np.sqrt(3 * np.maximum(second_moment / total - mean**2, 0))
    lower = np.where(total > 0, np.maximum(since_build - mean - reach, 0), 0)
    upper = np.where(total > 0, np.minimum(since_build - mean + reach, since_build), since_build)
    return np.where(covered, np.minimum(lower, warranty - 1), lower), upper
