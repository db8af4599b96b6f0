"""The life models among which the Fit page chooses. Their likelihoods are in `models`, where they share much."""

import math

from warrantyrel.models import life
from warrantyrel.models.analysis import Analysis, Comparisons
from warrantyrel.models.incomplete import analysis as incomplete
from warrantyrel.models.modes import analysis as modes
from warrantyrel.models.modes.problem import ModesSettings
from warrantyrel.models.two_d import analysis as two_d
from warrantyrel.models.usage import analysis as usage
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.studies.life import fit_kind

LIFE = fit_kind(
    Analysis(
        "life",
        "Life in time",
        "How long does it last in time?",
        "Censored life data",
        life.LifeSettings,
        life.lacks,
        life.fit,
        Comparisons(life.variants, "Where many units have not failed, trust maximum likelihood.", life.for_testing),
    )
)
USAGE = fit_kind(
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
        lambda fleet: "the data give usage",
    )
)
MODES = fit_kind(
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
        lambda fleet: f"{len(fleet.codes) - 1:,} failure codes",
    )
)
TWO_D = fit_kind(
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
        lambda fleet: "cover ends on usage too" if math.isfinite(fleet.usage_limit) else None,
    )
)
INCOMPLETE = fit_kind(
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
        lambda fleet: None if fleet.production is None else "sale dates are unknown",
    )
)
