"""A result from typed parameters, for a design that has no returns yet."""

import math
from collections.abc import Mapping

import numpy as np

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.lots import usual_period
from warrantyrel.life.bounds import Wald
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL_3, Distribution
from warrantyrel.life.family import Family
from warrantyrel.life.fit import Estimate, Fit
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.usage.rate import UsageRate

TYPED_MODELS = ("life", "usage")

_USUAL_RATE = {"rate_mu": 0.0, "rate_sigma": 0.5}
# Beyond these the arithmetic overflows.
_NARROW_LIMITS = {
    "shape": (0, 1000),
    "first.shape": (0, 1000),
    "second.shape": (0, 1000),
    "rate_mu": (-50, 50),
    "rate_sigma": (0, 20),
}


def _distribution(model: str, settings: Settings) -> Distribution:
    if model not in TYPED_MODELS or not isinstance(settings, FitSettings) or settings.dist not in DISTRIBUTIONS:
        raise InputError("Parameters can be typed for one distribution of life in time or in usage (--parameter).")
    return DISTRIBUTIONS[settings.dist]


def usual_parameters(fleet: FirstFailures, model: str, settings: Settings) -> dict[str, float]:
    """Something to start typing over: a life of some hundred periods, used at a rate of 1."""
    life = float(f"{100 * usual_period(fleet):.1g}")
    values = {parameter.name: parameter.typical(life) for parameter in _distribution(model, settings).parameters}
    return values | (_USUAL_RATE if model == "usage" else {})


def parameter_names(model: str, settings: Settings) -> list[str]:
    own = [parameter.name for parameter in _distribution(model, settings).parameters]
    return own + list(_USUAL_RATE) * (model == "usage")


def typed_result(fleet: FirstFailures, model: str, settings: Settings, values: Mapping[str, float]) -> Result:
    distribution = _distribution(model, settings)
    names = parameter_names(model, settings)
    if set(values) != set(names):
        raise InputError(f"Give a value for each of {listed(names)}, and for nothing else (--parameter).")
    if model == "usage" and distribution is WEIBULL_3:
        raise InputError("The three-parameter Weibull is offered for life in time only (--dist).")
    limits = {parameter.name: parameter.link.limits for parameter in distribution.parameters} | _NARROW_LIMITS
    for name, value in values.items():
        low, high = np.clip(limits[name], -1e300, 1e300)
        if not low < value < high:
            ceiling = f" and below {high:g}" if high < 1e300 else ""
            raise InputError(f"The parameter {name} must lie above {low:g}{ceiling}.")
    curve = distribution.curve(values)
    family = Family(curve.distribution, curve.location, curve.ancillary)
    in_usage = model == "usage"
    fitted = Fit(family, np.zeros(1), Wald(np.zeros(1), np.zeros((1, 1)), settings.confidence, "none"), math.nan, 0)
    message = "The parameters are typed, not fitted, so the intervals allow for chance alone."
    return Result(
        model,
        "Typed parameters",
        fleet.usage_unit if in_usage else fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        lambda: Evidence(LifeData(), 0),
        lambda: {name: Estimate(values[name]) for name in names},
        fleet.age_unit if in_usage else "",
        (Caution("typed-parameters", message), *fleet.cautions),
        _statement=lambda _: "Typed parameters.",
        _process=InUsage(family, UsageRate(values["rate_mu"], values["rate_sigma"])) if in_usage else None,
    )
