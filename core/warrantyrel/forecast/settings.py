"""The settings of a forecast."""

import math
from dataclasses import dataclass, replace
from typing import Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import Span
from warrantyrel.models.settings import Settings

FORECAST = "forecast"
MOST_PERIODS = 240


@dataclass(frozen=True)
class ForecastSettings(Settings):
    """`model` names the analysis to forecast from. One figure of `future_sales` holds for every period, and a longer
    list runs out. `parameters`, by name, stand in for a fit."""

    periods: int = setting(
        12, Option("Periods ahead", "how many periods to forecast", "whole", limits=(1, MOST_PERIODS))
    )
    period: float | None = setting(
        None,
        Option(
            "Period length", "a period's length in the data's unit of age; else a month, or the chart's own", "number"
        ),
    )
    cost: float | None = setting(
        None,
        Option(
            "Cost per claim", "the cost of one claim; else the mean of the data's cost column", "number", from_zero=True
        ),
    )
    service_level: float = setting(
        0.95, Option("Service level", "the chance that the spares are enough", "number", limits=(0, 1))
    )
    replacements: bool = setting(
        False,
        Option(
            "Replacements can fail too", "each claim puts a new unit in service, for the rest of the warranty", "switch"
        ),
    )
    backtest: int | None = setting(
        None,
        Option("Periods back", "refit as of this many periods ago, and compare", "whole", limits=(1, MOST_PERIODS)),
    )
    what_if_usage_limit: float | None = setting(
        None, Option("Usage limit", "also forecast under this usage limit", "number")
    )
    what_if_warranty: str | None = None
    model: str | None = None
    future_sales: tuple[float, ...] = ()
    mode_costs: tuple[tuple[str, float], ...] = ()
    parameters: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(0 <= units <= 1e10 for units in self.future_sales):
            raise InputError("Future sales must be numbers of units, from 0 to ten billion (--future-sales).")
        for name, cost in self.mode_costs:
            if not 0 <= cost < math.inf:
                raise InputError(f"The cost of “{name}” must be a number of 0 or more (--mode-cost).")
        if self.what_if_warranty is not None:
            Span.parse(self.what_if_warranty)

    def pruned(self, fleet: FirstFailures) -> Self:
        """Which names are modes depends on the fit, so their costs go only when the failure codes have."""
        return self if len(fleet.codes) > 1 else replace(self, mode_costs=())

    @property
    def sales(self) -> list[float]:
        """For each period."""
        given = list(self.future_sales) * (self.periods if len(self.future_sales) == 1 else 1)
        return (given + [0.0] * self.periods)[: self.periods]

    def terms(self, fleet: FirstFailures) -> tuple[float | None, float]:
        """The what-if's length of warranty, None for each unit's own, and its usage limit."""
        length = Span.parse(self.what_if_warranty).in_unit(fleet.age_unit) if self.what_if_warranty else None
        return length, self.what_if_usage_limit or fleet.usage_limit

    @property
    def asks_what_if(self) -> bool:
        return bool(self.what_if_warranty or self.what_if_usage_limit)

    def as_it_is(self) -> Self:
        return replace(self, what_if_warranty=None, what_if_usage_limit=None)
