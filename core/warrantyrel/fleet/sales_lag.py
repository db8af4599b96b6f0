"""Ages for units that have a build date and no sale date, from the lag of those that have both."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, NoEstimateError
from warrantyrel.base.lazy import pd
from warrantyrel.base.text import counted, percent
from warrantyrel.fleet.calendar import When
from warrantyrel.fleet.fleet import Survivors
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL
from warrantyrel.life.mle import fit_mle
from warrantyrel.tables.dates import first_of_month

_ROUNDS = 8
# A lag somewhat longer than any seen is likelier than a claim after the warranty.
_SLACK_DAYS = 90
# One claim with a very long lag must not stand for a large part of the fleet.
_LEAST_CHANCE = 0.02


@dataclass(frozen=True)
class SalesLag:
    """`chance[d]` that a unit is sold d days after it is built, as seen among `units` units.

    If those are `claims_only`, long lags are too rare among them: late sales have had little time to fail.
    """

    chance: Array
    units: float
    claims_only: bool

    @classmethod
    def of(cls, built: When, sold: When, count: Array, survived: Mask) -> "SalesLag | None":
        both = (sold.last >= built.day) & (count > 0)
        if not both.any():
            return None
        lag = np.maximum(np.floor(sold.middle[both]) - np.floor(built.middle[both]), 0).astype(np.intp)
        seen = np.bincount(lag, count[both])
        return cls(seen / seen.sum(), float(seen.sum()), bool(count[both & survived].sum() < 0.1 * seen.sum()))

    @property
    def median(self) -> int:
        return int(np.searchsorted(self.chance.cumsum(), 0.5))

    def of_the_fleet(
        self, built: Array, count: Array, failures: LifeData, cut_off: float, warranty: float
    ) -> "SalesLag":
        """Divide each lag's claims by the chance that a unit with that lag has claimed by now. That chance needs the
        life, which needs the lags, so the two are found in turn, with a Weibull life."""
        if not self.claims_only:
            return self
        made = np.bincount((cut_off - np.floor(built)).clip(0).astype(np.intp), count)
        ages = np.minimum(np.arange(len(made), dtype=float), warranty)
        lag = self
        for _ in range(_ROUNDS):
            survivors = lag.survivors(built, count, np.zeros(len(built), np.intp), cut_off, warranty)
            try:
                curve = fit_mle(replace(failures, right=Points(survivors.age, survivors.count)), WEIBULL).curve
            except NoEstimateError:
                break
            # For lag d, the sum over days of build of the units made times F(days since then - d).
            claiming = np.convolve(made[::-1], curve.cdf(ages))[: len(made)][::-1]
            claiming = np.pad(claiming, (0, len(self.chance)))[: len(self.chance)]
            chance = self.chance / np.maximum(claiming, _LEAST_CHANCE * claiming[0])
            lag = replace(self, chance=chance / chance.sum())
        return lag

    def survivors(self, built: Array, count: Array, group: Indices, cut_off: float, warranty: float) -> Survivors:
        """Spread each day's production over its days of sale. What falls after the cut-off is still unsold."""
        parts = [Survivors.of(np.empty(0))]
        month = first_of_month(built)
        for rows in pd.DataFrame({"group": group, "month": month}).groupby(["group", "month"]).indices.values():
            code = group[rows[0]]
            first = month[rows[0]]
            made = np.bincount((built[rows] - first).astype(np.intp), count[rows])
            sales = np.convolve(made, self.chance)
            sold = first + np.arange(len(sales))
            ages = {"age": np.minimum(cut_off - sold, warranty), "age_at_cut_off": cut_off - sold, "cover": warranty}
            lots = Survivors.of(sales, group=code, sold=sold, estimated=True, built=first, **ages)
            parts.append(lots.where((sales > 0) & (sold <= cut_off)))
        return Survivors.joined(parts)

    def age_range(self, since_build: Array, warranty: float) -> tuple[Array, Array]:
        """An interval of age with the mean and spread that the lags leave, for a claim so long after its build. Only
        the lags that put it inside the warranty count, if any nearly does."""
        days = np.arange(len(self.chance))
        sums = np.array([np.append(0, (self.chance * days**power).cumsum()) for power in range(3)])
        covered = since_build - warranty < days[-1] + _SLACK_DAYS
        longest = np.clip(since_build, 0, days[-1]).astype(np.intp)
        shortest = np.clip(np.where(covered, np.ceil(since_build - warranty), 0), 0, longest).astype(np.intp)
        total, first, second = sums[:, longest + 1] - sums[:, shortest]
        with np.errstate(all="ignore"):
            mean = first / total
            reach = np.sqrt(3 * np.maximum(second / total - mean**2, 0))
        lower = np.where(total > 0, np.maximum(since_build - mean - reach, 0), 0)
        upper = np.where(total > 0, np.minimum(since_build - mean + reach, since_build), since_build)
        return np.where(covered, np.minimum(lower, warranty - 1), lower), upper


def undated_cautions(
    lag: SalesLag | None, aged: float, dropped: float, everyone: tuple[float, float], dated: tuple[float, float]
) -> list[Caution]:
    """For units with no sale date, `aged` by the lag or `dropped`. The pairs are units and their failures."""
    before, after = (min(failures / max(units, 1), 1) for units, failures in (everyone, dated))
    shift = f"the share failed from {percent(before, 2)} to {percent(after, 2)}"
    cautions = []
    biased = after > 1.1 * before or after < before / 1.1
    if lag is not None and aged:
        message = (
            f"{counted(aged, 'unit')} with no sale date are aged from their build date, by the sales lag of the "
            f"{counted(lag.units, 'unit')} that have both dates (median {lag.median} days)."
        )
        if lag.claims_only:
            message += (
                " Those are claims, so the lag is corrected for late sales claiming less; the bounds take it as known."
            )
        elif biased:
            message += f" Leaving them out would bias the result: it would move {shift}."
        cautions.append(Caution("sales-lag", message))
    if biased and dropped > 0.05 * (aged + dropped):
        message = (
            f"Leaving out the units with no sale date biases the result: it moves {shift}, since claims and "
            "survivors do not lack the date equally often."
        )
        cautions.append(Caution("dropping-biases", message))
    return cautions
