"""The settings of a fit of competing modes, and a fleet with its modes set up for either estimator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import folded, listed
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.competing import CompetingFamily
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.mle import solve_weibull
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.models.modes.likelihood import ModesInAge, ModesInUsage, ModesModel
from warrantyrel.models.settings import LikelihoodSettings
from warrantyrel.models.usage.rate import UsageRecords

ESTIMATORS = {"mle": "Maximum likelihood", "semi-parametric": "Semi-parametric (four steps)"}
MODE_DISTRIBUTIONS = {"weibull": "Weibull", "exponential": "Exponential"}
OTHER = "Other"
MOST_MODES = 12

_OWN_MODES = 7
_FEWEST_FOR_A_SHAPE = 3


@dataclass(frozen=True)
class Mode:
    """`codes` index the fleet's failure codes. The distribution was `chosen` by the user, or is the default."""

    name: str
    distribution: str
    codes: tuple[int, ...]
    claims: float
    chosen: bool


@dataclass(frozen=True)
class ModesSettings(LikelihoodSettings):
    """`modes` pairs a mode's name with its distribution, and `codes` a failure code with its mode's name."""

    estimator: str = Option("Method", "how the modes are fitted", choices=ESTIMATORS, rare=True).by_default("mle")
    life_in: str = Option(
        "Life is measured in",
        "the scale on which the modes compete; always age where the claims have no usage",
        choices={"usage": "Usage", "age": "Age"},
    ).by_default("usage")
    ignore_claim_ages: bool = Option(
        "Ignore claim dates, as published", "use only a claim's usage and its unit's present age", "switch", rare=True
    ).by_default(False)
    modes: tuple[tuple[str, str], ...] = Option(
        "Modes", "make a mode weibull or exponential", "pairs", MODE_DISTRIBUTIONS, form="NAME=DIST", flag="mode"
    ).by_default(())
    codes: tuple[tuple[str, str], ...] = Option(
        "Codes", "group failure codes into one mode", "groups", form="NAME=A,B"
    ).by_default(())

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, distribution in self.modes:
            if distribution not in MODE_DISTRIBUTIONS:
                raise InputError(f"The mode “{name}” must be weibull or exponential, not {distribution!r} (--mode).")
        for code, name in self.codes:
            if not name.strip():
                raise InputError(f"The mode of the failure code “{code}” needs a name (--codes).")

    def unused(self) -> frozenset[str]:
        by_estimator = {"seed"} if self.estimator == "mle" else {"bounds"}
        return frozenset(by_estimator | ({"ignore_claim_ages"} if self.life_in == "age" else set()))

    def resolved(self, fleet: FirstFailures) -> Self:
        modes = self.modes_in(fleet)
        return replace(
            self,
            life_in=self.life_in if fleet.has_usage else "age",
            modes=tuple((mode.name, mode.distribution) for mode in modes if mode.chosen or self.estimator == "mle"),
            codes=tuple((fleet.codes[code], mode.name) for mode in modes for code in mode.codes),
        )

    def pruned(self, fleet: FirstFailures) -> Self:
        known = {folded(code) for code in fleet.codes}
        codes = tuple(pair for pair in self.codes if folded(pair[0]) in known)
        names = {folded(name) for name in replace(self, codes=codes).names_in(fleet).values()}
        modes = tuple(pair for pair in self.modes if folded(pair[0]) in names)
        return replace(self, codes=codes, modes=modes)

    def names_in(self, fleet: FirstFailures) -> dict[int, str]:
        """Each code's mode. The commonest codes stand alone, and the rest are pooled unless the user names them."""
        given = {folded(code): name.strip() for code, name in self.codes}
        named = {folded(name) for name, _ in self.modes}
        claims = np.bincount(fleet.claims.code, fleet.claims.count, len(fleet.codes))
        order = sorted(range(1, len(fleet.codes)), key=lambda code: -claims[code])
        rest = [code for code in order if folded(fleet.codes[code]) not in given]
        alone = [code for code in rest[:_OWN_MODES] if claims[code] >= _FEWEST_FOR_A_SHAPE]
        pooled = {code for code in rest if code not in alone and folded(fleet.codes[code]) not in named}
        pooled = pooled if len(pooled) > 1 else set()
        return {
            code: OTHER if code in pooled else given.get(folded(fleet.codes[code]), fleet.codes[code]) for code in order
        }

    def modes_in(self, fleet: FirstFailures) -> list[Mode]:
        """The commonest first."""
        known = {folded(code) for code in fleet.codes[1:]}
        if unknown := [code for code, _ in self.codes if folded(code) not in known]:
            raise InputError(f"No claim has the failure code {listed(unknown)}, only {listed(fleet.codes[1:], 20)}.")
        names = self.names_in(fleet)
        members = dict[str, list[int]]()
        for code, name in names.items():
            members.setdefault(folded(name), []).append(code)
        if unknown := [name for name, _ in self.modes if folded(name) not in members]:
            there = listed([names[codes[0]] for codes in members.values()], 20)
            raise InputError(f"There is no failure mode called {listed(unknown)}, only {there} (--mode).")
        if len(members) > MOST_MODES:
            raise InputError(
                f"That makes {len(members)} modes, and at most {MOST_MODES} can be fitted. Group some codes."
            )
        claims = np.bincount(fleet.claims.code, fleet.claims.count, len(fleet.codes))
        chosen = {folded(name): distribution for name, distribution in self.modes}
        modes = []
        for key, codes in members.items():
            count = float(claims[codes].sum())
            usual = "weibull" if count >= _FEWEST_FOR_A_SHAPE else "exponential"
            modes.append(Mode(names[codes[0]], chosen.get(key, usual), tuple(codes), count, key in chosen))
        return sorted(modes, key=lambda mode: -mode.claims)


def mode_of_code(modes: list[Mode], fleet: FirstFailures) -> Indices:
    """The blank code's is -1."""
    index = np.full(len(fleet.codes), -1)
    for at, mode in enumerate(modes):
        index[list(mode.codes)] = at
    return index


@dataclass(frozen=True, eq=False)
class Problem:
    """The modes' levels are taken at the log life `origin`."""

    fleet: FirstFailures
    modes: list[Mode]
    in_usage: bool
    origin: float

    @classmethod
    def of(cls, fleet: FirstFailures, modes: list[Mode], in_usage: bool) -> Problem:
        claims = fleet.claims
        life = claims.usage if in_usage else (claims.lower.clip(0) + claims.upper) / 2
        known = ~np.isnan(life)
        return cls(fleet, modes, in_usage, float(np.average(np.log(life[known]), weights=claims.count[known])))

    @cached_property
    def family(self) -> CompetingFamily:
        return CompetingFamily.of([mode.distribution == "weibull" for mode in self.modes], self.origin)

    @cached_property
    def mode(self) -> Indices:
        """Of each of the fleet's claims."""
        return mode_of_code(self.modes, self.fleet)[self.fleet.claims.code]

    @cached_property
    def records(self) -> UsageRecords:
        return UsageRecords(self.fleet, [1.0] * len(self.fleet.sources))

    @cached_property
    def _mode_by_record(self) -> Indices:
        return self.mode[np.argsort(np.isnan(self.fleet.claims.usage), kind="stable")]

    @cached_property
    def model(self) -> ModesModel:
        if self.in_usage:
            return ModesInUsage(self.family, self.records, self._mode_by_record)
        return ModesInAge(self.family, self.fleet, self.mode)

    def start(self) -> Array:
        """A quick Weibull for each mode, with the others' failures as suspensions."""
        claims = self.fleet.claims
        survivors = self.fleet.survivors
        failures = Points((claims.lower.clip(0) + claims.upper) / 2, claims.count)
        rough = LifeData(failures, Points(survivors.age, survivors.count))
        mode = self.mode
        if self.in_usage:
            rough = self.records.rough()
            mode = self._mode_by_record
        failures = rough.exact
        by_mode = []
        for index, each in enumerate(self.modes):
            own = Points(failures.time[mode == index], failures.count[mode == index])
            rest = rough.right + Points(failures.time[mode != index], failures.count[mode != index])
            everyone = own + rest
            centre = float(own.count @ np.log(own.time)) / own.total
            shape = 1.0
            if each.distribution == "weibull":
                if math.log(everyone.time.max()) <= centre + 1e-9:
                    raise no_maximum(f"no unit is known to have outlasted the failures of “{each.name}”")
                shape = min(math.exp(solve_weibull(own, rest, centre).theta[1]), 50)
            exposure = everyone.count @ (everyone.time / math.exp(self.origin)) ** shape
            by_mode += [
                math.log(own.total / exposure * failures.total / failures.count[mode >= 0].sum()),
                math.log(shape),
            ]
        return np.append(np.array(by_mode)[self.family.free], self.records.start if self.in_usage else [])

    def maximum(self, near: Maximum | None = None) -> Maximum:
        found = maximise_with_gradient(self.model, *((near.theta, near.axes, 1e-4) if near else (self.start(),)))
        if not found.converged:
            raise no_maximum("very different parameters fit these data equally well")
        return found

    def for_mode(self, index: int, share: Array) -> LifeData:
        """One mode's data in age, given its `share` of each claim. The rest of a claim is a suspension: at the
        failure, or half at each end of its interval."""
        claims = self.fleet.claims
        whole = self.fleet.by_age()
        own = claims.count * np.where(self.mode < 0, share, self.mode == index)
        others = Points(np.append(claims.lower.clip(0), claims.upper), np.tile((claims.count - own) / 2, 2))
        failed = LifeData.from_rows(claims.lower, claims.upper, own)
        return replace(failed, right=whole.right + others, entry=whole.entry)


def no_maximum(cause: str) -> NoEstimateError:
    return NoEstimateError(
        "no-maximum-modes",
        f"The likelihood of these modes has no single maximum: {cause}. Group the rarest failure codes (--codes), "
        "or make their modes exponential (--mode).",
    )
