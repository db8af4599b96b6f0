"""A fleet's records, sorted by the kind of term that each contributes to a likelihood in usage."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.likelihood import condense

# Up to this whole number of days, rounding the age changes the rate by 5% or more.
_COARSE_AGE = 10


def unrounded(claims: Claims) -> tuple[Array, Array]:
    """The ends of each claim's age, where a small whole number stands for all the ages that round to it."""
    exact = claims.lower == claims.upper
    half = 0.5 * (exact & np.all(claims.lower[exact] % 1 == 0) & (claims.lower <= _COARSE_AGE))
    return np.maximum(claims.lower - half, 0), claims.upper + half


def positive(points: Points, above: float = 0) -> Points:
    return Points(points.time[points.count > above], points.count[points.count > above])


def log_ages(points: Points, width: float) -> Points:
    kept = (points.time > 0) & (points.count > 0)
    return Points(*condense(np.log(points.time[kept]), points.count[kept], width))


class UsageRecords:
    """`claims` have a usage and `blind` ones do not. Survivors are `read`, at a usage, or `unread`, at an age.

    `rates` is all that is known of any unit's rate, and `jacobian` turns its density into one of age. `start` is a
    first guess at the rate's mu and log sigma, and over `width` of log age any term is smooth.
    """

    def __init__(self, fleet: FirstFailures, source_weights: Sequence[float]) -> None:
        self.limit = fleet.usage_limit
        weights = np.array(source_weights)
        survivors = fleet.survivors
        loose = fleet.rates.where(fleet.rates.used & fleet.rates.loose)
        # A reading of weight w counts for that share of its unit; the rest is a survivor with no reading.
        trust = np.where(np.isnan(survivors.rate), 0, weights[survivors.source])
        read = survivors.where(trust > 0)
        self.read = Points(np.minimum(read.rate * read.age, self.limit), read.count * trust[trust > 0])
        self.unread = Points(survivors.age, survivors.count * (1 - trust))
        self.blind = fleet.claims.where(np.isnan(fleet.claims.usage))
        claims = self.claims = fleet.claims.where(~np.isnan(fleet.claims.usage))
        lower, upper = unrounded(claims)
        with np.errstate(divide="ignore"):
            rates = LifeData.from_rows(claims.usage / upper, claims.usage / lower, claims.count)
        readings = Points(read.rate, self.read.count) + Points(loose.rate, loose.count * weights[loose.source])
        self.rates = replace(rates, exact=rates.exact + positive(readings))
        self.jacobian = float(claims.count @ np.where(lower == upper, np.log(claims.usage / upper**2), 0))
        self.start = self._starting_rate()
        self.width = min(max(math.exp(self.start[1]) / 2, 0.02), 0.25)

    def _starting_rate(self) -> Array:
        # A claim with no date came about halfway through its unit's life.
        guesses = self.rates.failure_points() + Points(2 * self.rates.right.time, self.rates.right.count)
        log_rate = np.log(guesses.time)
        if not log_rate.size or np.ptp(log_rate) < 1e-6:
            raise NoEstimateError(
                "no-usage-profile",
                "The usage rates of the claims and readings have no spread, so the fleet's cannot be estimated. "
                "At least two different rates are needed. If all units really share one, fit life in age.",
            )
        mu = np.average(log_rate, weights=guesses.count)
        return np.array([mu, 0.5 * np.log(np.average((log_rate - mu) ** 2, weights=guesses.count))])

    def rough(self) -> LifeData:
        """Life data in usage as if every unit of unknown rate had the typical one. The failures are `claims`, then
        `blind`, row for row."""
        rate = math.exp(self.start[0])
        blind = self.blind
        survivors = Points(np.minimum(self.unread.time * rate, self.limit), self.unread.count)
        guessed = Points(np.minimum((blind.lower.clip(0) + blind.upper) / 2 * rate, self.limit), blind.count)
        return LifeData(Points(self.claims.usage, self.claims.count) + guessed, self.read + positive(survivors))
