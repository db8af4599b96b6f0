"""The table of analyses, which the window, the command line and the API all read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models import life
from warrantyrel.models.change_point import analysis as change_point
from warrantyrel.models.change_point.settings import ChangePointSettings
from warrantyrel.models.early import analysis as early
from warrantyrel.models.incomplete import analysis as incomplete
from warrantyrel.models.modes import analysis as modes
from warrantyrel.models.modes.settings import ModesSettings
from warrantyrel.models.result import Result
from warrantyrel.models.settings import Settings
from warrantyrel.models.two_d import analysis as two_d
from warrantyrel.models.usage import analysis as usage
from warrantyrel.models.usage.settings import UsageSettings


@dataclass(frozen=True)
class Comparisons:
    """`variants` are the settings worth comparing, by label, and `advice` says how to judge them. `for_testing`
    turns settings into ones whose likelihoods can be compared between groups."""

    variants: Callable[[Any], Mapping[str, Settings]]
    advice: str
    for_testing: Callable[[Any], Settings]


@dataclass(frozen=True)
class Analysis:
    """`lacks` says what a fleet is missing for it, if anything, and `suits` what recommends it. Choosing a setting in
    `implies` brings the other values with it. Those with `comparisons` share the Fit page."""

    name: str
    title: str
    question: str
    credit: str
    settings: type[Settings]
    lacks: Callable[[FirstFailures], str | None]
    fit: Callable[[FirstFailures, Any], Result]
    comparisons: Comparisons | None = None
    assumption: str = ""
    implies: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    suits: Callable[[FirstFailures], str | None] = lambda fleet: None

    def with_implied(self, chosen: Mapping[str, Any]) -> dict[str, Any]:
        implied = {key: value for name in chosen for key, value in self.implies.get(name, {}).items()}
        return implied | dict(chosen)


ANALYSES = {
    analysis.name: analysis
    for analysis in (
        Analysis(
            "life",
            "Life in time",
            "How long does it last in time?",
            "Censored life data",
            life.LifeSettings,
            life.lacks,
            life.fit,
            Comparisons(life.variants, "Where many units have not failed, trust maximum likelihood.", life.for_testing),
        ),
        Analysis(
            "usage",
            "Life in usage",
            "How long does it last in use?",
            "After Limon, 2014",
            UsageSettings,
            usage.lacks,
            usage.fit,
            Comparisons(
                usage.variants, "Only the marginal likelihood allows for heavy users claiming more.", usage.for_testing
            ),
            usage.ASSUMPTION,
            implies={"censored": {"estimator": "imputation"}},
            suits=lambda fleet: "the data give usage",
        ),
        Analysis(
            "modes",
            "Failure modes",
            "Which failure modes matter?",
            "After Chochkov, 2008",
            ModesSettings,
            modes.lacks,
            modes.fit,
            Comparisons(
                modes.variants, "Maximum likelihood with the claim dates uses the most of the data.", modes.for_testing
            ),
            modes.ASSUMPTION,
            suits=lambda fleet: f"{len(fleet.codes) - 1:,} failure codes",
        ),
        Analysis(
            "two-d",
            "Age and usage",
            "How many claim within both limits?",
            "After Jung and Bai",
            two_d.TwoDSettings,
            two_d.lacks,
            two_d.fit,
            Comparisons(
                two_d.variants, "One dimension errs unless all units are used at nearly one rate.", two_d.for_testing
            ),
            two_d.ASSUMPTION,
            suits=lambda fleet: "cover ends on usage too" if math.isfinite(fleet.usage_limit) else None,
        ),
        Analysis(
            "incomplete",
            "Incomplete records",
            "What if fields are missing?",
            "After Qiu and others, 2014",
            incomplete.IncompleteSettings,
            incomplete.lacks,
            incomplete.fit,
            Comparisons(
                incomplete.variants, "Only one lag for all months allows for unsold units.", incomplete.for_testing
            ),
            incomplete.ASSUMPTION,
            suits=lambda fleet: None if fleet.production is None else "sale dates are unknown",
        ),
        Analysis(
            "change-point",
            "Change point",
            "When does the failure rate settle?",
            "After Altun and Comert",
            ChangePointSettings,
            life.lacks,
            change_point.fit,
        ),
        Analysis(
            "early",
            "Early prediction",
            "How will a new product do?",
            "After Altun and Comert",
            early.EarlySettings,
            early.lacks,
            early.fit,
            assumption=early.ASSUMPTION,
        ),
    )
}
LIFE_FITS = {name: analysis for name, analysis in ANALYSES.items() if analysis.comparisons}


def suggested(fleet: FirstFailures) -> Analysis:
    """The one that makes most of these data."""
    candidates = ANALYSES["incomplete"], ANALYSES["usage"]
    return next((each for each in candidates if not each.lacks(fleet) and each.suits(fleet)), ANALYSES["life"])
