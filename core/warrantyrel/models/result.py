"""What every analysis returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import Array, as_numbers
from warrantyrel.base.errors import Caution, Doubt, InputError, NoEstimateError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.data import LifeData
from warrantyrel.life.fit import Band, Estimate, Fit, bounded_shares, finite
from warrantyrel.models.process import InAge, Process
from warrantyrel.models.settings import Settings
from warrantyrel.models.wrong_readings import Believed, believing, densities_by


@dataclass(frozen=True)
class Evidence:
    """The data as the fit sees them, for plotting against it.

    In `data` whatever was not reported is filled in as the estimator fills it in, so a usage fit's points allow
    for the survivors. `reported` are the failure times that were not filled in, if some were. Past `reach` the
    fit is an extrapolation. `by_age` gives a usage fit's ages and its cumulative hazard in age, and
    `fleet_usage` Limon's fitted distribution of usage with the data behind it. A fit in age that knows of usage
    too gives `by_usage`: its unit, the edges of some bins, and the claims observed and expected in each.
    """

    data: LifeData
    reach: float
    reported: Array | None = None
    by_age: tuple[LifeData, Callable[[Array], Array]] | None = None
    fleet_usage: tuple[Fit, LifeData] | None = None
    by_usage: tuple[str, Array, Array, Array] | None = None
    axis: Literal["age", "usage"] = "age"
    by_period: tuple[Array, Array, Array] | None = None
    """For returns that are not linked: the edges of the periods, and the returns observed and expected in each."""


@dataclass(frozen=True)
class Outcome:
    """One of several fits side by side: its result, or the reason why it has none."""

    name: str
    result: Result | None
    error: str | None = None
    size: tuple[int, int] | None = None
    """A group's units and failures."""


@dataclass(frozen=True)
class GroupTest:
    """The likelihood-ratio test that all of `groups` share one set of parameters."""

    groups: tuple[str, ...]
    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True)
class Cover:
    """The warranty, in the fleet's units and `in_words`, with the age that the `oldest` unit has been watched to."""

    age: float
    usage: float
    in_words: str
    oldest: float

    @classmethod
    def of(cls, fleet: FirstFailures) -> Cover | None:
        if math.isinf(fleet.warranty):
            return None
        in_words = "typically " * fleet.covers_differ + fleet.terms(fleet.warranty, fleet.usage_limit)
        return cls(fleet.warranty, fleet.usage_limit, in_words, fleet.oldest)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Presented):
    """A fitted life distribution in `unit`, with its bounds, and the cautions to read before relying on it."""

    analysis: str
    method: str
    unit: str
    units: int
    failures: int
    _fit: Fit
    _evidence: Callable[[], Evidence]
    _parameters: Callable[[], dict[str, Estimate]] | None = None
    """In place of the distribution's own."""
    age_unit: str = ""
    _cautions: tuple[Caution, ...] = ()
    ranking: tuple[Outcome, ...] = ()
    groups: tuple[Outcome, ...] = ()
    group_test: GroupTest | None = None
    p_value: float | None = None
    _statement: Callable[[Result], str] | None = None
    """The analysis's own opening sentence, where that of a life distribution would miss its point."""
    _details: Callable[[Result], Mapping[str, object]] | None = None
    parts: Mapping[str, Result] = field(default_factory=dict)
    """Lives that come with this one: each failure mode's, or the life in usage beside that in age."""
    mode_codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The failure codes of each mode, if the fit has modes of its own."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """For parameters whose names are the analysis's own."""
    handled: frozenset[str] = frozenset()
    """The codes of the fleet's cautions that this analysis deals with in its own way."""
    fitted_in: str = ""
    """The unit of age of the fleet that was fitted."""
    _process: Process | None = None
    _cover: Cover | None = None
    _settings: Settings | None = None
    _believed: Believed[Fit] | None = None
    """Which usage readings the fit believes, if it judges them."""
    _doubts: Callable[[], Sequence[Caution]] = tuple
    """They may take further fits, so they are found only when the cautions are read."""

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """A doubt says how far this very fit would move, so it stands in for a flaw of the records with its code."""
        doubts = self._doubts()
        others = (each for each in self._cautions if each.code not in (doubt.code for doubt in doubts))
        return (*(each for each in doubts if not _is_slight(each)), *others)

    @property
    def notes(self) -> tuple[Caution, ...]:
        """Doubts that would move the answer little."""
        return tuple(filter(_is_slight, self._doubts()))

    @property
    def distribution(self) -> str:
        return self._fit.family.distribution.name

    @property
    def bounds(self) -> str:
        return self._fit.bounds.method

    @property
    def confidence(self) -> float:
        return self._fit.bounds.confidence

    @property
    def loglik(self) -> float | None:
        return finite(self._fit.loglik)

    @property
    def aicc(self) -> float | None:
        """With the number of units as the sample size; None where they are too few for its correction."""
        size = self._fit.size
        spare = self.units - self._fit.size - 1
        return finite(2 * size - 2 * self._fit.loglik + 2 * size * (size + 1) / spare) if spare > 0 else None

    @property
    def bic(self) -> float | None:
        return finite(self._fit.size * np.log(max(self.units, 1)) - 2 * self._fit.loglik)

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        return (self._parameters or self._fit.parameters)()

    @cached_property
    def statement(self) -> str | None:
        return self._statement(self) if self._statement else None

    @cached_property
    def details(self) -> Mapping[str, Any]:
        """The analysis's further keys in the JSON."""
        own = self._details(self) if self._details else {}
        return {**own, "disbelieved": self._believed.belief.disbelieved()} if self._believed else own

    def unreliability(self, at: ArrayLike) -> Band:
        """The share of units that fail by each age or usage."""
        return self._fit.unreliability(checked_ages(at))

    def hazard(self, at: ArrayLike) -> Band:
        """The failure rate, per `unit`, of the units that have lasted to each age or usage."""
        return self._fit.hazard(checked_ages(at))

    def quantile(self, share: ArrayLike) -> Band:
        """The age or usage by which each share has failed: 0.1 gives the B10 life."""
        shares = np.atleast_1d(np.asarray(share, float)).ravel()
        if not np.all((shares > 0) & (shares < 1)):
            raise InputError("A share failed must lie between 0 and 1.")
        return self._fit.quantile(shares)

    def mean(self) -> Estimate:
        return self._fit.mean()


def _is_slight(caution: Caution) -> bool:
    return isinstance(caution, Doubt) and caution.is_slight


def with_believed_readings(fleet: FirstFailures, fit: Callable[[FirstFailures], Result]) -> Result:
    """The result of a `fit` that wrong usage readings do not move."""
    found = believing(
        fleet, lambda weighed, _: fit(weighed), lambda each: densities_by(process_of(each), each._fit.theta, fleet)
    )
    fitted = found.belief.counted_in(found.fitted._fit)
    return replace(
        found.fitted,
        _fit=fitted,
        _believed=Believed(fitted, found.belief, found.trusting._fit if found.trusting else None),
    )


def believed_of(result: Result) -> Believed[Fit] | None:
    return result._believed


def settings_of(result: Result) -> Settings | None:
    return result._settings


def cover_of(result: Result) -> Cover | None:
    return result._cover


def fit_of(result: Result) -> Fit:
    """For the project's own plots and reports. The fit is no part of the public interface."""
    return result._fit


def has_process(result: Result) -> bool:
    return result._process is not None or not result.age_unit


def process_of(result: Result) -> Process:
    if not has_process(result):
        raise NoEstimateError("no-usage-profile", "This fit has no usage rates, so it says nothing of claims by age.")
    return result._process or InAge(result._fit.family)


def claimed_share(result: Result, age: float, usage: float) -> Estimate:
    """The share of new units that fail inside both limits."""
    at = np.array([age])
    process = process_of(result)
    band = bounded_shares(result._fit.bounds, at, lambda theta: process.claimed(theta, at, usage))
    return Estimate(float(band.estimate[0]), None, float(band.lower[0]), float(band.upper[0]))


def evidence_of(result: Result) -> Evidence:
    return result._evidence()


def checked_ages(at: ArrayLike) -> Array:
    ages = as_numbers(at, "An age or usage").ravel()
    if not np.all((ages >= 0) & np.isfinite(ages)):
        raise InputError("An age or usage must be a finite number, 0 or more.")
    return ages


def shown_unit(result: Result) -> AgeUnit:
    """By the ages that its data reach, or its warranty."""
    cover = result._cover
    reach = evidence_of(result).reach if result.unit == "days" else 0
    return AgeUnit.of(result.unit, max(reach, cover.age if cover else 0))
