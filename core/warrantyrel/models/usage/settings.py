"""The settings of a fit in usage."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import listed
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.settings import FitSettings

ESTIMATORS = {
    "marginal": "Marginal likelihood",
    "imputation": "Imputed usage (Limon)",
    "failures-only": "Failures only",
}


@dataclass(frozen=True)
class UsageSettings(FitSettings):
    """`weights` gives sources of usage, by name, a weight from 0 (left out) to 1 (the default)."""

    estimator: str = Option("Method", "how the survivors' unknown usage is allowed for", choices=ESTIMATORS).by_default(
        "marginal"
    )
    populations: str = Option(
        "Users are",
        "whether the marginal likelihood may find light and heavy users",
        choices={"auto": "Light and heavy, if the data show it", "one": "One population"},
        rare=True,
    ).by_default("auto")
    ages: str = Option(
        "Age scenario",
        "the survivors' ages: each unit's own (Limon's scenario 1), or evenly spread (scenario 2)",
        choices={"actual": "Each unit's actual age", "uniform": "Ages evenly spread"},
    ).by_default("actual")
    youngest: float | None = Option(
        "Youngest age", "where evenly spread ages start; else at 0", "number", from_zero=True, blank="0", is_age=True
    ).by_default(None)
    oldest: float | None = Option(
        "Oldest age",
        "where they end; else at the warranty's end, or the oldest unit",
        "number",
        blank="Warranty's end",
        is_age=True,
    ).by_default(None)
    censored: str = Option(
        "Censored distribution",
        "the distribution of the imputed usage (Limon's cases 1 and 2); choosing one selects imputation",
        choices={"weibull": "Weibull (case 1)", "lognormal": "Lognormal (case 2)"},
    ).by_default("weibull")
    generation: str = Option(
        "Usage is drawn as",
        "how imputed usage is generated",
        choices={"multiply": "Rate × age", "moments": "Matched lognormal"},
        rare=True,
    ).by_default("multiply")
    draws: int = Option("Draws", "how many imputations are pooled", "whole", limits=(1, 1000), rare=True).by_default(20)
    weights: tuple[tuple[str, float], ...] = Option(
        "A weight", "weight a source of usage, from 0 (left out) to 1", "amounts", form="SOURCE=W", flag="weight"
    ).by_default(())

    def __post_init__(self) -> None:
        super().__post_init__()
        for source, weight in self.weights:
            if not 0 <= weight <= 1:
                raise InputError(f"The weight of “{source}” must lie from 0 to 1, not {weight}.")

    @staticmethod
    def implied(chosen: Mapping[str, Any]) -> dict[str, Any]:
        return {"estimator": "imputation", **chosen} if "censored" in chosen else dict(chosen)

    def unused(self) -> frozenset[str]:
        unused = {
            "marginal": {"censored", "generation", "draws", "seed"},
            "imputation": {"bounds", "populations"},
            "failures-only": {"ages", "populations", "censored", "generation", "draws", "seed"},
        }[self.estimator]
        spread = self.ages == "uniform" and "ages" not in unused
        return super().unused() | unused | (set() if spread else {"youngest", "oldest"})

    def source_weights(self, fleet: FirstFailures) -> list[float]:
        given = {source.lower(): weight for source, weight in self.weights}
        if unknown := sorted(set(given) - set(fleet.sources)):
            raise InputError(f"There is no source of usage called {listed(unknown)}, only {listed(fleet.sources)}.")
        return [given.get(source, 1.0) for source in fleet.sources]

    def age_range(self, fleet: FirstFailures) -> tuple[float, float]:
        """The ends of scenario 2's uniform ages."""
        low = self.youngest or 0.0
        high = self.oldest or (fleet.warranty if math.isfinite(fleet.warranty) else fleet.oldest)
        if low >= high:
            raise InputError(f"The youngest age, {low:g}, must be below the oldest, {high:g}.")
        return low, high

    def pruned(self, fleet: FirstFailures) -> Self:
        return replace(self, weights=tuple(pair for pair in self.weights if pair[0] in fleet.sources))

    def resolved(self, fleet: FirstFailures) -> Self:
        return replace(self, oldest=self.age_range(fleet)[1]) if self.ages == "uniform" else self
