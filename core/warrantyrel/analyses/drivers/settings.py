"""The settings of a regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.models.settings import Settings

DRIVERS = "drivers"
CATEGORY = "category"
SCALES = {CATEGORY: "Categories", "linear": "Number", "log": "Logarithm", "arrhenius": "Arrhenius (°C)"}


@dataclass(frozen=True)
class DriversSettings(Settings):
    """With no `factors` named, all the columns that can serve are used. `scales` and `values` are by header.

    The `values` are those at which the life is given.
    """

    model: str = Option(
        "What is explained",
        "the life to the first failure, or the rate of all claims",
        choices={"life": "Life to the first failure", "rates": "Rate of all claims"},
    ).by_default("life")
    dist: str = Option(
        "Life distribution",
        "the life distribution",
        choices={name: DISTRIBUTIONS[name].label for name in ("weibull", "lognormal", "loglogistic")},
    ).by_default("weibull")
    factors: tuple[str, ...] = Option(
        "Factors", "a column of the units; else all that have few values", "texts", form="COLUMN", flag="factor"
    ).by_default(())
    scales: tuple[tuple[str, str], ...] = Option(
        "Scales", f"take a factor as one of {', '.join(SCALES)}", "pairs", SCALES, form="COLUMN=SCALE", flag="scale"
    ).by_default(())
    values: tuple[tuple[str, str], ...] = Option(
        "Values", "predict at this value of a factor", "pairs", form="COLUMN=VALUE", flag="value"
    ).by_default(())

    def __post_init__(self) -> None:
        super().__post_init__()
        for header, scale in self.scales:
            if scale not in SCALES:
                raise InputError(
                    f"The scale of “{header}” must be one of {', '.join(SCALES)}, not {scale!r} (--scale)."
                )

    @staticmethod
    def implied(chosen: Mapping[str, Any]) -> dict[str, Any]:
        """A column that is given a scale is a factor."""
        factors = chosen.get("factors", ())
        scaled = [name for name, _ in chosen.get("scales", ()) if name.casefold() not in map(str.casefold, factors)]
        return {**chosen, "factors": (*factors, *scaled)}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """In the window a factor has a tick of its own."""
        return replace(self, **changes)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"} if self.model == "life" else {"seed", "dist"})

    def pruned(self, fleet: FirstFailures) -> Self:
        def exists(header: str) -> bool:
            return any(table.find(header) is not None for table in fleet.account.tables)

        return replace(
            self,
            factors=tuple(filter(exists, self.factors)),
            scales=tuple(pair for pair in self.scales if exists(pair[0])),
            values=tuple(pair for pair in self.values if exists(pair[0])),
        )
