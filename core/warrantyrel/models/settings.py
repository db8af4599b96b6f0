"""The settings that every analysis has, and those of every fit of a life distribution."""

from dataclasses import dataclass, replace
from typing import Self

from warrantyrel.base.settings import Option, check_settings, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.distributions import DISTRIBUTIONS

BEST = "all"


@dataclass(frozen=True)
class Settings:
    confidence: float = setting(0.95, Option("Confidence", "the bounds' confidence level", "number", limits=(0, 1)))
    seed: int = setting(1, Option("Random seed", "the same seed gives the same draws", "whole", limits=(0, 2**63 - 1)))

    def __post_init__(self) -> None:
        check_settings(self)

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
    bounds: str = setting(
        "wald",
        Option(
            "Bounds",
            "how confidence bounds are found; likelihood ratio is slower, and better with few failures",
            choices={"wald": "Wald (Fisher matrix)", "lr": "Likelihood ratio"},
        ),
    )


@dataclass(frozen=True)
class FitSettings(LikelihoodSettings):
    dist: str = setting(
        "weibull",
        Option(
            "Life distribution",
            "the life distribution; 'all' ranks them and reports the best",
            choices={
                **{name: each.label for name, each in DISTRIBUTIONS.items()},
                BEST: "Best of all, by AICc",
            },
        ),
    )
    shape: float | None = setting(
        None, Option("Fixed shape", "hold the shape at a known value (Weibayes)", "number", limits=(0, 1000))
    )

    def unused(self) -> frozenset[str]:
        shaped = self.dist == BEST or DISTRIBUTIONS[self.dist].has_shape
        return frozenset() if shaped else frozenset({"shape"})

    def as_fitted(self, distribution: str) -> Self:
        return replace(self, dist=distribution)
