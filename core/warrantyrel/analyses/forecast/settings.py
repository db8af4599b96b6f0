"""The settings of a forecast."""

import math
from dataclasses import dataclass, replace
from typing import Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import Span
from warrantyrel.models.settings import Settings

FORECAST = "forecast"
MOST_PERIODS = 240
AUTO = "auto"
ALL_CLAIMS = {AUTO: "All claims: a blend of three methods", "rates": "All claims: by age, season and lot"}
CALENDARS = {"months": "Months", "quarters": "Quarters", "years": "Years"}


@dataclass(frozen=True)
class ForecastSettings(Settings):
    """`model` is one of `ALL_CLAIMS`, or names the analysis whose life is forecast from.
    One figure of `future_sales` holds for every period, and a longer
    list runs out. `parameters`, by name, stand in for a fit."""

    periods: int = Option(
        "Periods ahead", "how many periods to forecast", "whole", limits=(1, MOST_PERIODS)
    ).by_default(12)
    period: float | None = Option(
        "Period length",
        "a period's length in the data's unit of age; else a month, or the chart's own",
        "number",
        blank="Automatic",
        rare=True,
    ).by_default(None)
    cost: float | None = Option(
        "Cost per claim",
        "the cost of one claim; else the mean of the data's cost column",
        "number",
        from_zero=True,
        blank="From the data",
    ).by_default(None)
    service_level: float = Option(
        "Service level", "the chance that the spares are enough", "number", limits=(0, 1), rare=True
    ).by_default(0.95)
    replacements: bool = Option(
        "Replacements can fail too",
        "each claim puts a new unit in service, for the rest of the warranty",
        "switch",
        rare=True,
    ).by_default(False)
    backtest: int | None = Option(
        "Periods back", "refit as of this many periods ago, and compare", "whole", limits=(1, MOST_PERIODS)
    ).by_default(None)
    what_if_usage_limit: float | None = Option(
        "Usage limit", "also forecast under this usage limit", "number", blank="As it is"
    ).by_default(None)
    calendar: str | None = Option(
        "Periods are",
        "periods of the calendar, of which the first may be a part; else months for all claims, "
        "and for a life model whole periods from the cut-off",
        choices=CALENDARS,
    ).by_default(None)
    fiscal_start: int = Option(
        "Year starts in month", "the first month of the fiscal year, from 1 to 12", "whole", limits=(1, 12), rare=True
    ).by_default(1)
    inflation: float | None = Option(
        "Inflation",
        "the yearly rise of costs, such as 0.03; else the data's own trend",
        "number",
        limits=(0, 1),
        from_zero=True,
        blank="As so far",
        rare=True,
    ).by_default(None)
    discount: float | None = Option(
        "Discount rate",
        "the yearly rate at which the reserve is discounted",
        "number",
        limits=(0, 1),
        from_zero=True,
        blank="None",
        rare=True,
    ).by_default(None)
    reserve_level: float = Option(
        "Reserve level", "the chance that the reserve with its margin is enough", "number", limits=(0, 1), rare=True
    ).by_default(0.75)
    what_if_warranty: str | None = Option(
        "Warranty", "also forecast under a warranty of this length", "text", form="LENGTH"
    ).by_default(None)
    model: str | None = None
    future_sales: tuple[float, ...] = Option(
        "Future sales", "units to be sold in every period; or in each in turn", "numbers", flag="future-sales"
    ).by_default(())
    mode_costs: tuple[tuple[str, float], ...] = Option(
        "A cost", "the cost of a claim of this mode", "amounts", form="NAME=X", flag="mode-cost"
    ).by_default(())
    parameters: tuple[tuple[str, float], ...] = Option(
        "A parameter", "type a parameter, instead of fitting", "amounts", form="NAME=X", flag="parameter"
    ).by_default(())

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(0 <= units <= 1e10 for units in self.future_sales):
            raise InputError("Future sales must be numbers of units, from 0 to ten billion (--future-sales).")
        for name, cost in self.mode_costs:
            if not 0 <= cost < math.inf:
                raise InputError(f"The cost of “{name}” must be a number of 0 or more (--mode-cost).")
        if self.parameters and self.model in ALL_CLAIMS:
            raise InputError("Parameters can be typed only for a life model, such as --model life (--parameter).")
        if self.what_if_warranty is not None:
            Span.parse(self.what_if_warranty)

    def pruned(self, fleet: FirstFailures) -> Self:
        """Which names are modes depends on the fit, so their costs go only when the failure codes have."""
        return self if len(fleet.codes) > 1 else replace(self, mode_costs=())

    def unused(self) -> frozenset[str]:
        idle = {"replacements"} if self.model in ALL_CLAIMS else set()
        return frozenset(idle if self.calendar in ("quarters", "years") else idle | {"fiscal_start"})

    @property
    def needs_no_data(self) -> bool:
        return bool(self.parameters)

    @property
    def calendar_periods(self) -> str | None:
        """One of `CALENDARS`, or None for whole periods from the cut-off."""
        return None if self.period else self.calendar or ("months" if self.model in ALL_CLAIMS else None)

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
