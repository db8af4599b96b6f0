"""A result from typed parameters, for a design that has no returns yet."""

import math
from collections.abc import Mapping

import numpy as np

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.lazy import special
from warrantyrel.base.text import listed
from warrantyrel.fleet.fleet import Claims, Fleet, Survivors
from warrantyrel.fleet.lots import usual_period
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.life.bounds import Wald
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import DISTRIBUTIONS, GAMMA, Curve, Distribution
from warrantyrel.life.family import Family
from warrantyrel.life.fit import Estimate, Fit
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.settings import FitSettings, Settings

TYPED_MODELS = ("life", "usage")


def no_fleet(options: FleetOptions) -> Fleet:
    """For a product that is not yet on sale. Its ages are in months, unless another unit is named."""
    unit, nothing = options.named_age_unit or "months", np.empty(0)
    return Fleet(
        Claims.of(nothing),
        Survivors.of(nothing),
        age_unit=unit,
        usage_unit=options.usage_unit or "usage units",
        warranty=options.span.in_unit(unit) if options.span else math.inf,
        usage_limit=options.usage_limit or math.inf,
    )


def parameter_names(model: str, settings: Settings) -> list[str]:
    if model not in TYPED_MODELS or not isinstance(settings, FitSettings) or settings.dist not in DISTRIBUTIONS:
        raise InputError("Parameters can be typed for one distribution of life in time or in usage (--parameter).")
    own = [parameter.name for parameter in DISTRIBUTIONS[settings.dist].parameters]
    return own + ["rate_mu", "rate_sigma"] * (model == "usage")


def usual_parameters(fleet: Fleet, model: str, settings: Settings) -> dict[str, float]:
    """Something to start typing over: a life of some hundred periods, used at a rate of 1."""
    life = float(f"{100 * usual_period(fleet):.1g}")
    normal = isinstance(settings, FitSettings) and not DISTRIBUTIONS.get(settings.dist, GAMMA).logarithmic
    values = {"shape": 1.5, "scale": life, "rate": 1 / life, "fraction": 0.1, "rate_mu": 0.0, "rate_sigma": 0.5}
    values |= {"mu": life, "sigma": life / 4} if normal else {"mu": round(math.log(life), 1), "sigma": 1.0}
    return {name: values[name] for name in parameter_names(model, settings)}


def _curve(distribution: Distribution, values: Mapping[str, float]) -> Curve:
    if "rate" in values:
        return Curve(distribution, -math.log(values["rate"]), ())
    if "mu" in values:
        return Curve(distribution, values["mu"], (-math.log(values["sigma"]),))
    form = (math.log(values["shape"]), *([float(special.logit(values["fraction"]))] if "fraction" in values else []))
    return Curve(distribution, math.log(values["scale"]) + form[0] * (distribution is GAMMA), form)


def typed_result(fleet: Fleet, model: str, settings: Settings, values: Mapping[str, float]) -> Result:
    names = parameter_names(model, settings)
    assert isinstance(settings, FitSettings)
    if set(values) != set(names):
        raise InputError(f"Give a value for each of {listed(names)}, and for nothing else (--parameter).")
    for name, value in values.items():
        low, high = (
            -1e300 if name == "mu" else -50 if name == "rate_mu" else 0,
            {"fraction": 1, "shape": 1000, "rate_mu": 50, "rate_sigma": 20}.get(name, 1e300),
        )
        if not low < value < high:
            raise InputError(
                f"The parameter {name} must lie above {low:g}" + f" and below {high:g}" * (high < 1e300) + "."
            )
    curve = _curve(DISTRIBUTIONS[settings.dist], values)
    family, in_usage = Family(curve.distribution, curve.location, curve.form), model == "usage"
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
        _process=InUsage(family, (values["rate_mu"], values["rate_sigma"])) if in_usage else None,
    )
