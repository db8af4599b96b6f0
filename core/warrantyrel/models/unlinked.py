"""Returns that are not linked to their shipments. Each period's are Poisson, with a mean summed over the lots."""

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import Curve
from warrantyrel.life.service_lag import RecordedAges, ServiceLag
from warrantyrel.models.shipped_life import in_bins
from warrantyrel.tables.dates import DAYS_IN


class Unlinked:
    """For a fleet as recorded, whose survivors are all the units shipped. Periods count from the first one watched.

    `lower` and `upper` are the ages through which each lot, one to a row, passes in each period.
    """

    def __init__(self, fleet: FirstFailures, lag: ServiceLag | None) -> None:
        self.lots = fleet.survivors
        oldest = float(self.lots.age_at_cut_off.max())
        entries = fleet.entries
        self.watched_for = round(float((entries.age_at_cut_off - entries.age).min(initial=np.ceil(oldest))))
        self.periods_ago = np.arange(self.watched_for)[::-1]
        ends = self.lots.age_at_cut_off[:, None] - self.periods_ago
        self.lower = (ends - 1).clip(0)
        self.upper = ends.clip(0)
        claims = fleet.claims
        self.period_of_claims = self.watched_for - 1 - np.round(claims.age_at_cut_off - claims.upper).astype(np.intp)
        self.returned = totals(self.period_of_claims, claims.count, self.watched_for)
        self._ages, places = np.unique([self.lower, self.upper], return_inverse=True)
        self._places = places.reshape(2, *ends.shape)
        self._warranty = fleet.warranty
        self._lag = lag
        self._recorded = lag and RecordedAges(
            np.zeros(len(self._ages)), self._ages.clip(1e-6), fleet.warranty, DAYS_IN[fleet.age_unit]
        )

    @np.errstate(all="ignore")
    def by_lot(self, curve: Curve) -> Array:
        """The returns to be expected from each lot in each period."""
        claimed: Array
        if self._recorded and self._lag:
            claimed = (in_bins(curve, self._recorded) @ self._recorded.chances(self._lag))[self._recorded.span]
        else:
            claimed = curve.cdf(np.minimum(self._ages, self._warranty))
        before, by = (claimed * (self._ages > 0))[self._places]
        return np.asarray(self.lots.count[:, None] * (by - before).clip(0))

    def __call__(self, curve: Curve, extra: Array) -> float:
        """Less the log-likelihood that a perfect fit would have, so that it is minus half the deviance."""
        expected = self.by_lot(curve).sum(axis=0).clip(TINY)
        total = float(self.returned @ np.log(expected / self.returned.clip(1)) + self.returned.sum() - expected.sum())
        return total if np.isfinite(total) else -np.inf

    def dispersion(self, curve: Curve, parameters: int) -> float:
        """How many times more the returns scatter about the fit than Poisson counts would; 1 if no more."""
        expected = self.by_lot(curve).sum(axis=0)
        full = expected >= 1
        pearson = np.sum((self.returned - expected)[full] ** 2 / expected[full])
        return max(float(pearson / max(full.sum() - parameters, 1)), 1)

    def rough(self) -> LifeData:
        """As if the failure rate were the same at all ages."""
        exposure = self.lots.count[:, None] * (np.minimum(self.upper, self._warranty) - self.lower).clip(0)
        failures = exposure * self.returned.sum() / exposure.sum()
        middles = (self.lower + self.upper) / 2
        survivors = Points(np.minimum(self.lots.age, self._warranty), self.lots.count)
        return LifeData(Points(middles[failures > 0], failures[failures > 0]).merged(), survivors)
