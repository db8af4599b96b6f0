"""The settings of a fit of competing modes, and the modes that they make of a fleet's failure codes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from warrantyrel.base.arrays import Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option, setting
from warrantyrel.base.text import folded, listed
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.settings import LikelihoodSettings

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

    estimator: str = setting("mle", Option("Method", "how the modes are fitted", choices=ESTIMATORS, rare=True))
    life_in: str = setting(
        "usage",
        Option(
            "Life is measured in",
            "the scale on which the modes compete; always age where the claims have no usage",
            choices={"usage": "Usage", "age": "Age"},
        ),
    )
    ignore_claim_ages: bool = setting(
        False,
        Option(
            "Ignore claim dates, as published",
            "use only a claim's usage and its unit's present age",
            "switch",
            rare=True,
        ),
    )
    modes: tuple[tuple[str, str], ...] = setting(
        (),
        Option(
            "Modes", "make a mode weibull or exponential", "pairs", MODE_DISTRIBUTIONS, form="NAME=DIST", flag="mode"
        ),
    )
    codes: tuple[tuple[str, str], ...] = setting(
        (), Option("Codes", "group failure codes into one mode", "groups", form="NAME=A,B")
    )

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
