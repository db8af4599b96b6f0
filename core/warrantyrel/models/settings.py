"""The settings that every analysis has, and those of every fit of a life distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import LISTS, Option, check_settings, options_of
from warrantyrel.base.text import listed, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.distributions import DISTRIBUTIONS

BEST = "all"


@dataclass(frozen=True)
class Settings:
    confidence: float = Option("Confidence", "the bounds' confidence level", "number", limits=(0, 1)).by_default(0.95)
    seed: int = Option("Random seed", "the same seed gives the same draws", "whole", limits=(0, 2**63 - 1)).by_default(
        1
    )

    def __post_init__(self) -> None:
        check_settings(self)

    @classmethod
    def of(cls, chosen: Mapping[str, Any]) -> Self:
        if unknown := sorted(chosen.keys() - {each.name for each in fields(cls)}):
            raise InputError(
                f"There is no setting {listed(unknown)}, only {listed([each.name for each in fields(cls)], 30)}."
            )
        return cls(**cls.implied(chosen))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        return replace(self, **self.implied(changes))

    @property
    def needs_no_data(self) -> bool:
        return False

    @staticmethod
    def implied(chosen: Mapping[str, Any]) -> dict[str, Any]:
        """These choices, with any others that they bring with them."""
        return dict(chosen)

    def unused(self) -> frozenset[str]:
        """The settings that have no bearing, given the others."""
        return frozenset()

    def resolved(self, fleet: FirstFailures) -> Self:
        """With whatever defaults to a fact about the fleet filled in, so that all of its groups share it."""
        return self

    def as_fitted(self, distribution: str) -> Self:
        """With the best of all distributions, if that was asked for, replaced by the one that it proved to be."""
        return self

    def pruned(self, fleet: FirstFailures) -> Self:
        """Without whatever names a thing that this fleet does not have."""
        return self


@dataclass(frozen=True)
class LikelihoodSettings(Settings):
    bounds: str = Option(
        "Bounds",
        "how confidence bounds are found; likelihood ratio is slower, and better with few failures",
        choices={"wald": "Wald (Fisher matrix)", "lr": "Likelihood ratio"},
        rare=True,
    ).by_default("wald")


@dataclass(frozen=True)
class FitSettings(LikelihoodSettings):
    dist: str = Option(
        "Life distribution",
        "the life distribution; 'all' ranks them and reports the best",
        choices={
            **{name: each.label for name, each in DISTRIBUTIONS.items()},
            BEST: "Best of all, by AICc",
        },
    ).by_default("weibull")
    shape: float | None = Option(
        "Fixed shape",
        "hold the shape at a known value (Weibayes)",
        "number",
        limits=(0, 1000),
        blank="Estimate it",
        rare=True,
    ).by_default(None)

    def unused(self) -> frozenset[str]:
        shaped = self.dist == BEST or DISTRIBUTIONS[self.dist].has_shape
        return frozenset() if shaped else frozenset({"shape"})

    def as_fitted(self, distribution: str) -> Self:
        return replace(self, dist=distribution)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A fixed shape goes when the distribution has none, or it would still be refused out of sight."""
        settings = super().changed(changes)
        return (
            replace(settings, shape=None)
            if "dist" in changes and "shape" in FitSettings(dist=settings.dist).unused()
            else settings
        )


def settings_line(settings: Settings) -> str:
    def value(name: str) -> str:
        option = options_of(settings)[name]
        chosen = getattr(settings, name)
        if isinstance(chosen, tuple):
            return " to ".join(map(number, chosen))
        share = option.limits == (0, 1)
        return option.choices.get(chosen) or (
            "yes" if chosen is True else percent(chosen) if share else number(chosen, 9)
        )

    shown = [
        name
        for name in options_of(settings)
        if options_of(settings)[name].kind not in ("text", *LISTS)
        and name not in settings.unused()
        and (chosen := getattr(settings, name)) is not None
        and chosen is not False
    ]
    return (
        "Settings: " + "; ".join(f"{options_of(settings)[name].label}: {value(name)}" for name in reversed(shown)) + "."
    )
