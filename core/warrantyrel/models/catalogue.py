"""The table of analyses, which the window, the command line and the API all read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from warrantyrel.fleet.fleet import Fleet
from warrantyrel.models import life
from warrantyrel.models.change_point import analysis as change_point
from warrantyrel.models.change_point.settings import ChangePointSettings
from warrantyrel.models.early import analysis as early
from warrantyrel.models.result import Result
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.usage import analysis as usage
from warrantyrel.models.usage.settings import UsageSettings


@dataclass(frozen=True)
class Comparisons:
    """`variants` are the settings worth comparing, by label, and `advice` says how to judge them. `for_testing`
    turns settings into ones whose likelihoods can be compared between groups."""

    variants: Callable[[Any], Mapping[str, FitSettings]]
    advice: str
    for_testing: Callable[[Any], FitSettings]


@dataclass(frozen=True)
class Analysis:
    """`lacks` says what a fleet is missing for it, if anything. Choosing a setting in `implies` brings the other
    values with it. Those with `comparisons` fit a life distribution, and share the Fit page."""

    name: str
    question: str
    credit: str
    settings: type[Settings]
    lacks: Callable[[Fleet], str | None]
    fit: Callable[[Fleet, Any], Result]
    comparisons: Comparisons | None = None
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
            Comparisons(life.variants, "Where many units have not failed, trust maximum likelihood.", life.for_testing),
        ),
        Analysis(
            "usage",
            "How long does it last in use?",
            "In hours, km or cycles (Limon, 2014)",
            UsageSettings,
            usage.lacks,
            usage.fit,
            Comparisons(
                usage.variants, "Only the marginal likelihood allows for heavy users claiming more.", usage.for_testing
            ),
            usage.ASSUMPTION,
            implies={"censored": {"estimator": "imputation"}},
        ),
        Analysis(
            "change-point",
            "When does the failure rate settle?",
            "Change point (Altun and Comert)",
            ChangePointSettings,
            life.lacks,
            change_point.fit,
        ),
        Analysis(
            "early",
            "How will a new product do?",
            "Early prediction (Altun and Comert)",
            early.EarlySettings,
            early.lacks,
            early.fit,
            assumption=early.ASSUMPTION,
        ),
    )
}
LIFE_FITS = {name: analysis for name, analysis in ANALYSES.items() if analysis.comparisons}


def suggested(fleet: Fleet) -> Analysis:
    """The one that makes most of these data."""
    return next((each for each in reversed(LIFE_FITS.values()) if not each.lacks(fleet)), ANALYSES["life"])
