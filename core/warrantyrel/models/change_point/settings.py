"""The settings of a change-point fit."""

from dataclasses import dataclass

from warrantyrel.base.settings import Option
from warrantyrel.models.rate_units import RATE_UNIT
from warrantyrel.models.settings import Settings

ESTIMATORS = {"profile": "Profile likelihood", "pseudo": "Pseudo-likelihood grid", "windows": "Growing windows"}
EARLY_RATE = Option(
    "Before the change",
    "the failure rate before the change",
    choices={"weibull": "A Weibull rate", "exponential": "A constant rate"},
)
WINDOW_STEP = Option(
    "Window step",
    "by how much the windows grow; else a month, or about 1/36 of the ages",
    "number",
    blank="Automatic",
    is_age=True,
    rare=True,
)


@dataclass(frozen=True)
class ChangePointSettings(Settings):
    early: str = EARLY_RATE.by_default("weibull")
    estimator: str = Option(
        "Find the change by", "how the change point is found", choices=ESTIMATORS, rare=True
    ).by_default("profile")
    fix: float | None = Option(
        "Change at", "put the change at this age instead of finding it", "number", blank="The best point", is_age=True
    ).by_default(None)
    step: float | None = WINDOW_STEP.by_default(None)
    rate_unit: str | None = RATE_UNIT.by_default(None)
