"""How claims come about in age, according to a fit. Forecasts and simulations need nothing else of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.progress import checkpoint
from warrantyrel.life.competing import failed_by_mode, modes_of
from warrantyrel.life.distributions import Curve, Family
from warrantyrel.models.usage.rate import UsageGrid, UsageRate

_UNITS_AT_ONCE = 500_000


class Drawn(NamedTuple):
    """Simulated claims: each one's cohort, age, usage (NaN where the model has none) and mode."""

    cohort: Indices
    age: Array
    usage: Array
    mode: Indices


class Process(ABC):
    """Ages are in the fleet's unit. `heeds_limit` says whether a usage limit changes anything."""

    heeds_limit = False

    @abstractmethod
    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        """The share of new units that claim by each of these positive ages."""

    def by_mode(self, theta: Array, ages: Array, limit: float) -> Array:
        """The same, with a row for each of the model's failure modes."""
        return self.claimed(theta, ages, limit)[None]

    def life_in_usage(self, theta: Array) -> Curve | None:
        """The life that a unit follows once its own rate of use is known. None if that rate changes nothing."""
        return None

    def usage_rate(self, theta: Array) -> UsageRate | None:
        """The fleet's, if the model has one."""
        return None

    def with_usage(self, theta: Array, usage: Array, lower: Array, upper: Array) -> Array:
        """The density of a failure at each log `usage`, together with an age in (lower, upper]."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        """The claims of cohorts of `count` units, each watched up to its age."""


def unit_by_unit(
    lives: Callable[[int], tuple[Array, Array, Indices]], watched: Array, count: Indices, limit: float
) -> Drawn:
    """`lives` draws so many units' ages, usages and modes at failure; those inside the warranty are kept."""
    ends = count.cumsum()
    parts = []
    for start in range(0, int(ends[-1]), _UNITS_AT_ONCE):
        checkpoint()
        cohort = np.searchsorted(ends, np.arange(start, min(start + _UNITS_AT_ONCE, ends[-1])), side="right")
        age, usage, mode = lives(len(cohort))
        inside = (age <= watched[cohort]) & (usage <= limit)
        parts.append([column[inside] for column in (cohort, age, usage, mode)])
    return Drawn(*map(np.concatenate, zip(*parts, strict=True)))


def draw_modes(curve: Curve, random: np.random.Generator, life: Array) -> Indices:
    """The mode of a failure at each `life`, in proportion to the modes' hazards there."""
    hazards = np.array([mode.log_hazard(life) for mode in modes_of(curve)])
    return np.asarray((hazards + random.gumbel(size=hazards.shape)).argmax(axis=0))


@dataclass(frozen=True)
class InAge(Process):
    family: Family

    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        return self.family.curve(theta).cdf(ages)

    def by_mode(self, theta: Array, ages: Array, limit: float) -> Array:
        return failed_by_mode(self.family.curve(theta), ages)

    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        curve = self.family.curve(theta)
        chance = curve.cdf(watched)
        cohort = np.repeat(np.arange(len(count)), random.binomial(count, chance))
        age = curve.quantile(chance[cohort] * (1 - random.uniform(size=len(cohort)))).clip(TINY)
        return Drawn(cohort, age, np.full(len(age), np.nan), draw_modes(curve, random, age))


@dataclass(frozen=True)
class InUsage(Process):
    """The rate's coordinates end theta, unless it was estimated apart from the life and is `given`."""

    family: Family
    given: UsageRate | None = None
    populations: int = 1
    heeds_limit = True

    def life_in_usage(self, theta: Array) -> Curve | None:
        return self.family.curve(theta)

    def usage_rate(self, theta: Array) -> UsageRate:
        return self.given or UsageRate.of(theta, self.populations)

    @np.errstate(all="ignore")
    def with_usage(self, theta: Array, usage: Array, lower: Array, upper: Array) -> Array:
        of_rate = self.usage_rate(theta).between(np.log(usage[:, None] / np.column_stack([lower, upper])))[:, 0]
        return np.asarray(np.exp(self.family.curve(theta).log_pdf(usage)) * usage * of_rate)

    @np.errstate(all="ignore")
    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        grid = UsageGrid(self.family.curve(theta), self.usage_rate(theta), np.log(ages), limit)
        return np.asarray(grid.chances(np.log(ages)) @ grid.outcomes()[:, 0])

    @np.errstate(all="ignore")
    def by_mode(self, theta: Array, ages: Array, limit: float) -> Array:
        curve = self.family.curve(theta)
        grid = UsageGrid(curve, self.usage_rate(theta), np.log(ages), limit)
        return np.asarray(failed_by_mode(curve, grid.usage) @ grid.chances(np.log(ages)).T)

    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        curve = self.family.curve(theta)

        def lives(size: int) -> tuple[Array, Array, Indices]:
            ends = np.array([mode.quantile(1 - random.uniform(size=size)) for mode in modes_of(curve)]).clip(TINY)
            return ends.min(axis=0) / self.usage_rate(theta).draw(random, size), ends.min(axis=0), ends.argmin(axis=0)

        return unit_by_unit(lives, watched, count, limit)
