"""Fits that wrong usage readings do not move.

Each reading is wrong with one small chance, which is estimated. A wrong one could be anything within seven decades, and
its claim then counts as one with no usage. The EM algorithm needs nothing of a model but its density of a reading:
each claim is divided into a part that keeps its usage and a part that does not, and the model is fitted again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.believed import unusual
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.fit import Fit
from warrantyrel.models.process import Process
from warrantyrel.models.usage.rate import UsageRate, unrounded

T = TypeVar("T")

_DENSITY_IF_WRONG = 1 / math.log(1e7)
_SHARES_WRONG = np.geomspace(1e-5, 0.2, 120)
# Wrong readings are allowed for only if that raises the log-likelihood so much. Clean data then keep their plain fit.
_TELLING_GAIN = 2.5
_FEWEST_READINGS = 10
_NEARLY_SURE = 0.003
_SETTLED = 0.04
_MOST_ROUNDS = 12


class Densities(NamedTuple):
    """Of the log usage of each of the fleet's claims, given its age; and the `rate` that readings follow, if any."""

    of_claims: Array
    rate: UsageRate | None


@dataclass(frozen=True, eq=False)
class Belief:
    """The chance that the usage is right, for each claim of the fleet `as_read` and for each of its `rates`.

    `fleet` has them weighed so. `gain` takes the log-likelihood of a fit to it to that of the data as read.
    """

    as_read: FirstFailures
    fleet: FirstFailures
    of_claims: Array
    of_rates: Array
    gain: float = 0.0

    @classmethod
    def in_all(cls, fleet: FirstFailures) -> Belief:
        return cls(fleet, fleet, np.ones(len(fleet.claims)), np.ones(len(fleet.rates)))

    def counted_in(self, fit: Fit) -> Fit:
        return fit if self.fleet is self.as_read else replace(fit, loglik=fit.loglik + self.gain, size=fit.size + 1)

    def disbelieved(self) -> list[dict[str, Any]]:
        """The readings that are more likely wrong than right, with their places in the user's files."""
        fleet = self.as_read
        claims = fleet.claims.where(self.of_claims < 0.5)
        rates = fleet.rates.where(self.of_rates < 0.5)
        ids = np.append(fleet.claim_rows.ids(claims.record), rates.row_id)
        usages = np.append(claims.usage, rates.usage).tolist()
        ages = np.append((claims.lower + claims.upper) / 2, rates.age).tolist()
        places = map(fleet.account.place, ids.tolist())
        return [
            {"table": table, "row": row, "usage": usage, "age": age}
            for (table, row), usage, age in sorted(zip(places, usages, ages, strict=False))
        ]


@dataclass(frozen=True)
class Believed(Generic[T]):
    """`trusting` is the fit that takes every reading as it stands, if there is one."""

    fitted: T
    belief: Belief
    trusting: T | None


def ages_open_to(claims: Claims) -> tuple[Array, Array]:
    """Spans of some width. A claim with no sale date may be as old as its other dates allow."""
    lower, upper = unrounded(claims)
    is_unsold = ~np.isnan(claims.longest)
    widening = 0.002 * upper * (lower == upper)
    longest = np.fmin(np.maximum(claims.longest, 0.5), claims.cover)
    return np.where(is_unsold, 0, lower - widening), np.where(is_unsold, longest, upper + widening)


@np.errstate(all="ignore")
def densities_by(process: Process, theta: Array, fleet: FirstFailures) -> Densities:
    known = ~np.isnan(fleet.claims.usage)
    density = np.full(len(known), np.nan)
    if known.any():
        claims = fleet.claims.where(known)
        ends = np.array(ages_open_to(claims))
        table = np.geomspace(ends[ends > 0].min() / 1.01, ends.max(), 150)
        log_claimed = np.log(process.claimed(theta, table, fleet.usage_limit).clip(TINY))
        before, by = np.exp(np.interp(np.log(ends), np.log(table), log_claimed, left=-np.inf))
        jointly = process.with_usage(theta, claims.usage, *ends) * (claims.usage <= fleet.usage_limit)
        density[known] = jointly / (by - before).clip(TINY)
    return Densities(density, process.usage_rate(theta))


def believing(
    fleet: FirstFailures,
    fit: Callable[[FirstFailures, T | None], T],
    densities: Callable[[T], Densities],
    start: tuple[T, Belief] | None = None,
) -> Believed[T]:
    """`fit` is also given the round before, to start from. `start` is a first round that has been done already."""
    fitted, belief = start or _first_round(fleet, fit)
    trusting = fitted if belief.fleet is fleet else None
    for _ in range(0 if fleet.believes_all else _MOST_ROUNDS):
        found, gain = _judged(fleet, densities(fitted))
        if gain < _TELLING_GAIN and trusting is not None:
            return Believed(trusting, Belief.in_all(fleet), trusting)
        moved = np.abs(np.append(found.of_claims - belief.of_claims, found.of_rates - belief.of_rates))
        if moved.max() < _SETTLED and belief.gain:
            break
        belief = found
        fitted = fit(belief.fleet, fitted)
    return Believed(fitted, belief, trusting)


def _first_round(fleet: FirstFailures, fit: Callable[[FirstFailures, T | None], T]) -> tuple[T, Belief]:
    """It believes every reading, unless some are so wild that there is then no estimate."""
    belief = Belief.in_all(fleet)
    try:
        return fit(fleet, None), belief
    except NoEstimateError:
        right = 1.0 - unusual(fleet.claims.usage / fleet.claims.upper)
        if fleet.believes_all or right.all():
            raise
    belief = replace(belief, fleet=replace(fleet, claims=_divided_claims(fleet.claims, right)), of_claims=right)
    return fit(belief.fleet, None), belief


@np.errstate(all="ignore")
def _judged(fleet: FirstFailures, densities: Densities) -> tuple[Belief, float]:
    """With how much the log-likelihood gains over taking every reading as right."""
    rates = fleet.rates
    of_rate = densities.rate.density_of_log if densities.rate else lambda log_rate: np.full(len(log_rate), np.nan)
    of_readings = np.where(rates.used & (rates.source != CLAIMS), of_rate(np.log(rates.rate)), np.nan)
    density = np.append(densities.of_claims, of_readings)
    judged = ~np.isnan(density)
    count = np.append(fleet.claims.count, rates.count) * judged
    if count.sum() < _FEWEST_READINGS:
        return Belief.in_all(fleet), 0.0
    odds = _DENSITY_IF_WRONG / density[judged].clip(1e-100)
    gains = [count[judged] @ np.log1p(share * (odds - 1)) for share in _SHARES_WRONG]
    share = float(_SHARES_WRONG[np.argmax(gains)])

    def chance_right(density: Array) -> Array:
        chance: Array = np.nan_to_num(1 / (1 + share / (1 - share) * _DENSITY_IF_WRONG / density.clip(1e-100)), nan=1)
        return np.asarray(np.where(np.minimum(chance, 1 - chance) < _NEARLY_SURE, np.round(chance), chance))

    right = chance_right(density)
    # A claim's term is a density of its usage, and a reading's is one of its rate.
    if_wrong = math.log(share * _DENSITY_IF_WRONG) - np.log(np.append(fleet.claims.usage, rates.rate))
    terms = right * math.log1p(-share) + (1 - right) * if_wrong + special.entr(right) + special.entr(1 - right)
    of_claims, of_rates = np.split(right, [len(fleet.claims)])
    weighed = replace(
        fleet,
        claims=_divided_claims(fleet.claims, of_claims),
        survivors=_divided_survivors(fleet.survivors, chance_right(of_rate(np.log(fleet.survivors.rate)))),
        rates=replace(rates, count=rates.count * of_rates, used=rates.used & (of_rates > 0)),
    )
    return Belief(fleet, weighed, of_claims, of_rates, float(count[judged] @ terms[judged])), float(max(gains))


def weighed_like(fleet: FirstFailures, belief: Belief) -> FirstFailures:
    """For another view of the same claims."""
    return replace(fleet, claims=_divided_claims(fleet.claims, belief.of_claims))


def _divided_claims(claims: Claims, right: Array) -> Claims:
    blind = replace(claims, count=claims.count * (1 - right), usage=np.full(len(claims), np.nan))
    return Claims.joined([replace(claims, count=claims.count * right).where(right > 0), blind.where(right < 1)])


def _divided_survivors(alive: Survivors, right: Array) -> Survivors:
    unread = replace(alive, count=alive.count * (1 - right), rate=np.full(len(alive), np.nan))
    return Survivors.joined([replace(alive, count=alive.count * right).where(right > 0), unread.where(right < 1)])
