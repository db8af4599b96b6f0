"""The table of analyses, which the window, the command line and the API all read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from warrantyrel.fleet.fleet import Fleet
from warrantyrel.models import life
from warrantyrel.models.result import Result
from warrantyrel.models.settings import FitSettings
from warrantyrel.models.usage import analysis as usage
from warrantyrel.models.usage.settings import UsageSettings


@dataclass(frozen=True)
class Analysis:
    """`lacks` says what a fleet is missing for it, if anything. `variants` are the settings worth comparing, by
    label, and `comparing` says how to judge them. `for_testing` turns settings into ones whose likelihoods can be
    compared between groups. Choosing a setting in `implies` brings the other values with it."""

    name: str
    question: str
    credit: str
    settings: type[FitSettings]
    lacks: Callable[[Fleet], str | None]
    fit: Callable[[Fleet, Any], Result]
    variants: Callable[[Any], Mapping[str, FitSettings]]
    for_testing: Callable[[Any], FitSettings]
    comparing: str
    assumption: str = ""
    implies: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def with_implied(self, chosen: Mapping[str, Any]) -> dict[str, Any]:
        implied = {key: value for name in chosen for key, value in self.implies.get(name, {}).items()}
        return implied | dict(chosen)


ANALYSES = {
    analysis.name: analysis
    for analysis in (
        Analysis(
            "life",
            "How long does it last in time?",
            "Censored life data analysis",
            life.LifeSettings,
            life.lacks,
            life.fit,
            life.variants,
            life.for_testing,
            "Where many units have not failed, maximum likelihood is the one to trust.",
        ),
        Analysis(
            "usage",
            "How long does it last in use?",
            "Hours, km or cycles; after Limon 2014",
            UsageSettings,
            usage.lacks,
            usage.fit,
            usage.variants,
            usage.for_testing,
            "Only the marginal likelihood allows for heavy users claiming more.",
            usage.ASSUMPTION,
            implies={"censored": {"estimator": "imputation"}},
        ),
    )
}


def suggested(fleet: Fleet) -> Analysis:
    """The one that makes most of these data."""
    return next((each for each in reversed(ANALYSES.values()) if not each.lacks(fleet)), ANALYSES["life"])
