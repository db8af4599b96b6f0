"""Life in the data's own unit of age."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL_3
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import Model, family_for, fit_mle, fit_model
from warrantyrel.life.rank_regression import fit_rank_regression
from warrantyrel.life.shape_prior import fit_with_prior
from warrantyrel.life.threshold import fit_threshold
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.settings import FitSettings
from warrantyrel.models.shipped_life import shipped_model
from warrantyrel.models.unlinked import Unlinked

ESTIMATORS = {"mle": "Maximum likelihood", "rrx": "Rank regression on X", "rry": "Rank regression on Y"}


@dataclass(frozen=True)
class LifeSettings(FitSettings):
    estimator: str = setting("mle", Option("Method", "how the distribution is fitted", choices=ESTIMATORS, rare=True))
    shape_prior: tuple[float, float] | None = setting(
        None,
        Option(
            "Shape, from experience",
            "the Weibull shapes between which you are 95% sure that it lies; the bounds are then credible ones",
            "range",
            limits=(0, 1000),
            blank="None, or such as 1.5 to 3",
            rare=True,
        ),
    )

    @property
    def can_take_a_prior(self) -> bool:
        return self.dist == "weibull" and self.estimator == "mle" and self.shape is None

    def unused(self) -> frozenset[str]:
        has_own_bounds = (
            self.estimator != "mle" or self.dist == "weibull-3" or (self.can_take_a_prior and self.shape_prior)
        )
        of_the_method = ["seed"] * (self.estimator == "mle") + ["bounds"] * bool(has_own_bounds)
        return super().unused() | {*of_the_method, *["shape_prior"] * (not self.can_take_a_prior)}


def lacks(fleet: FirstFailures) -> str | None:
    return None if fleet.has_units else NEEDS_UNITS


def fit(fleet: FirstFailures, settings: LifeSettings) -> Result:
    if not fleet.has_units:
        raise InputError(
            f"Life in age needs {NEEDS_UNITS}, since claims alone do not say how many units have not failed."
        )
    data = fleet.by_age()
    recorded = fleet.as_recorded
    evidence = partial(_as_they_are, data)
    if recorded is None or not fleet.failures:
        fitted = _fit_to_ages(data, settings)
    elif settings.estimator != "mle" or settings.dist == "weibull-3":
        raise InputError(
            "With a sales lag, or with returns that are not linked, no failure's age is known. Rank regression and the "
            "three-parameter Weibull need those ages. Choose maximum likelihood and another distribution."
        )
    elif recorded.unlinked:
        returns = Unlinked(recorded, fleet.service_lag)
        fitted = fit_to_returns(returns, settings)
        by_period = np.arange(returns.watched_for + 1.0), returns.returned, returns.by_lot(fitted.curve).sum(axis=0)
        evidence = partial(Evidence, data, data.last_time, np.empty(0), by_period=by_period)
    else:
        assert fleet.service_lag is not None
        fitted = fit_by(shipped_model(recorded, fleet.service_lag), data, settings)
    has_prior = settings.shape_prior and settings.can_take_a_prior
    method = "Bayesian, with a prior on the shape" if has_prior else ESTIMATORS[settings.estimator]
    return Result(
        "life",
        method + ", from returns by period" * fleet.unlinked,
        fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        evidence,
        _cautions=tuple(usage_limit_cautions(fleet)),
    )


def _as_they_are(data: LifeData) -> Evidence:
    return Evidence(data, data.last_time)


def _fit_to_ages(data: LifeData, settings: LifeSettings) -> Fit:
    distribution = DISTRIBUTIONS[settings.dist]
    if settings.estimator != "mle":
        on_x = settings.estimator == "rrx"
        return fit_rank_regression(data, distribution, settings.shape, on_x, settings.confidence, settings.seed)
    if distribution is WEIBULL_3:
        return fit_threshold(data, settings.shape, settings.confidence)
    if settings.shape_prior and settings.can_take_a_prior:
        likelihood = Likelihood(data, distribution)
        return fit_by(lambda curve, _: likelihood(curve), data, settings)
    return fit_mle(data, distribution, settings.shape, settings.bounds == "lr", settings.confidence)


def fit_by(model: Model, rough: LifeData, settings: LifeSettings) -> Fit:
    """By any likelihood of the life curve alone."""
    if settings.shape_prior and settings.can_take_a_prior:
        return fit_with_prior(model, rough, settings.shape_prior, settings.confidence)
    family = family_for(rough, DISTRIBUTIONS[settings.dist], settings.shape)
    return fit_model(model, family, rough, np.empty(0), settings.bounds == "lr", settings.confidence)


def fit_to_returns(returns: Unlinked, settings: LifeSettings) -> Fit:
    """The bounds are widened by as much as the returns scatter beyond chance."""
    rough = returns.rough()
    first = fit_by(returns, rough, settings)
    dispersion = returns.dispersion(first.curve, first.size)
    if dispersion == 1:
        return first
    widened = fit_by(lambda curve, extra: returns(curve, extra) / dispersion, rough, settings)
    return replace(widened, loglik=returns(widened.curve, np.empty(0)))


def usage_limit_cautions(fleet: FirstFailures) -> list[Caution]:
    message = (
        "A fit in age cannot allow for the usage limit: units that pass it stop claiming, yet count here as "
        "survivors. So this describes claims, which are fewer than failures. Life in usage does allow for it."
    )
    return [Caution("usage-limit-ignored", message)] if math.isfinite(fleet.usage_limit) else []


def variants(settings: LifeSettings) -> dict[str, LifeSettings]:
    return {label: replace(settings, estimator=name) for name, label in ESTIMATORS.items()}


def for_testing(settings: LifeSettings) -> LifeSettings:
    return replace(settings, estimator="mle", shape_prior=None)
