"""Life in the data's own unit of age."""

import math
from dataclasses import dataclass, replace

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.rank_regression import fit_rank_regression
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.settings import FitSettings

ESTIMATORS = {"mle": "Maximum likelihood", "rrx": "Rank regression on X", "rry": "Rank regression on Y"}
NEEDS_UNITS = "a table of units or sales"


@dataclass(frozen=True)
class LifeSettings(FitSettings):
    estimator: str = setting("mle", Option("Method", "how the distribution is fitted", choices=ESTIMATORS))

    def unused(self) -> frozenset[str]:
        return super().unused() | ({"seed"} if self.estimator == "mle" else {"bounds"})


def lacks(fleet: FirstFailures) -> str | None:
    return None if fleet.has_units else NEEDS_UNITS


def fit(fleet: FirstFailures, settings: LifeSettings) -> Result:
    if not fleet.has_units:
        raise InputError(
            f"Life in age needs {NEEDS_UNITS}, since claims alone do not say how many units have not failed."
        )
    data = fleet.by_age()
    distribution = DISTRIBUTIONS[settings.dist]
    if settings.estimator == "mle":
        fitted = fit_mle(data, distribution, settings.shape, settings.bounds == "lr", settings.confidence)
    else:
        on_x = settings.estimator == "rrx"
        fitted = fit_rank_regression(data, distribution, settings.shape, on_x, settings.confidence, settings.seed)
    return Result(
        "life",
        ESTIMATORS[settings.estimator],
        fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        lambda: Evidence(data, data.last_time),
        cautions=tuple(usage_limit_cautions(fleet)),
    )


def usage_limit_cautions(fleet: FirstFailures) -> list[Caution]:
    message = (
        "A fit in age cannot allow for the usage limit: units that pass it stop claiming, yet count here as "
        "survivors. So this describes claims, which are fewer than failures. Life in usage does allow for it."
    )
    return [Caution("usage-limit-ignored", message)] if math.isfinite(fleet.usage_limit) else []


def variants(settings: LifeSettings) -> dict[str, LifeSettings]:
    return {label: replace(settings, estimator=name) for name, label in ESTIMATORS.items()}


def for_testing(settings: LifeSettings) -> LifeSettings:
    return replace(settings, estimator="mle")
