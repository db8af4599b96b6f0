"""The likelihood of a life in age, where ages run from shipping and service starts later."""

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Mask
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import Points
from warrantyrel.life.distributions import Curve
from warrantyrel.life.mle import Model
from warrantyrel.life.service_lag import RecordedAges, ServiceLag
from warrantyrel.tables.dates import DAYS_IN


def _rounded(days: Array) -> Array:
    """To within half a percent or so, which leaves far fewer distinct ages."""
    step = 2 ** np.floor(np.log2(np.maximum(days / 64, 1)))
    return np.where(step > 1, np.round(days / step) * step, days)


class FromShipping:
    """A fleet's recorded `ages`. `of_claims` has each claim's span among them."""

    def __init__(self, fleet: FirstFailures) -> None:
        claims = fleet.claims
        # A unit that came under observation late is known to have survived until then.
        alive = Points(fleet.survivors.age, fleet.survivors.count) + Points(fleet.entries.age, -fleet.entries.count)
        days = DAYS_IN[fleet.age_unit]
        alive = Points(_rounded(alive.time * days) / days, alive.count).merged()
        is_exact = claims.lower == claims.upper
        lower, upper = np.where(is_exact, _rounded(claims.upper * days) / days, [claims.lower, claims.upper])
        watched = alive.time[alive.time > 0]
        lower = np.append(lower, np.zeros(len(watched)))
        self.ages = RecordedAges(lower, np.append(upper, watched), fleet.warranty, days)
        self.of_claims, self._of_survivors = np.split(self.ages.span, [len(claims)])
        self._claims = claims.count
        self._survivors = alive.count[alive.time > 0]
        self._to_densities = -float(claims.count @ self.ages.log_width[: len(claims)])

    def loglik(self, claimed: Array, chosen: Mask) -> float:
        """Of the survivors and of the `chosen` claims, given the chance that a unit has `claimed` in each span."""
        of_claims = self._claims[chosen] @ np.log(claimed[self.of_claims[chosen]].clip(TINY))
        return float(of_claims + self._survivors @ np.log1p(-claimed[self._of_survivors]) + self._to_densities)


def in_bins(curve: Curve, ages: RecordedAges) -> Array:
    """The chance of failing in each bin of service."""
    return np.diff(curve.cdf(ages.edges[1:]), prepend=0).clip(0)


def shipped_model(fleet: FirstFailures, lag: ServiceLag) -> Model:
    shipping = FromShipping(fleet)
    chances = shipping.ages.chances(lag)
    every_claim = np.ones(len(fleet.claims), bool)

    @np.errstate(all="ignore")
    def model(curve: Curve, extra: Array) -> float:
        total = shipping.loglik(in_bins(curve, shipping.ages) @ chances, every_claim)
        return total if np.isfinite(total) else -np.inf

    return model
