"""A result in words."""

import numpy as np

from warrantyrel.base.text import number, percent
from warrantyrel.life.fit import Band
from warrantyrel.models.result import GroupTest, Result, evidence_of, fit_of

B_LIVES = (0.01, 0.1, 0.5)


def method_line(result: Result) -> str:
    label = fit_of(result).family.distribution.label
    return f"{label}. {result.method}. {percent(result.confidence)} bounds: {result.bounds}."


def parameter_label(name: str, result: Result) -> str:
    """A parameter as the field calls it, with its unit."""
    unit, logs = result.unit, fit_of(result).family.distribution.logarithmic
    per = f"{unit} per {result.age_unit.removesuffix('s')}"
    return {
        "shape": "Shape",
        "scale": f"Scale ({unit})",
        "mu": f"μ (of log {unit})" if logs else f"Mean μ ({unit})",
        "sigma": f"σ (of log {unit})" if logs else f"Std dev σ ({unit})",
        "rate": f"Failure rate (per {unit.removesuffix('s')})",
        "fraction": "Defective fraction",
        "rate_mu": f"Usage rate μ (of log {per})",
        "rate_sigma": "Usage rate σ",
        "censored_mu": f"Fleet usage μ (of log {unit})",
        "censored_sigma": "Fleet usage σ",
    }[name]


def headline(result: Result) -> str:
    """The trend of the failure rate, then one B-life: B10, or a smaller one that the fit does reach."""
    level, fit = percent(result.confidence), fit_of(result)
    ceiling = float(fit.curve.cdf(np.array(np.inf)))
    share = next(share for share in (0.1, *10.0 ** np.arange(-2, -16, -1)) if share < 0.7 * ceiling)
    life = result.quantile(share)
    if result.failures == 0:
        shape = number(result.parameters["shape"].estimate)
        return (
            f"No failures yet. If the shape is {shape}, then with {level} confidence at most {percent(share)} "
            f"fail by {number(life.lower[0], 3)} {result.unit}."
        )
    beyond = ", which is beyond the data" if life.estimate[0] > evidence_of(result).reach else ""
    return f"{_trend(result)} {percent(share)} fail by {with_bounds(life, result.unit, level)}{beyond}."


def with_bounds(band: Band, unit: str, level: str) -> str:
    estimate, lower, upper = (number(values[0], 3) for values in (band.estimate, band.lower, band.upper))
    return f"{estimate} {unit} ({level}: {lower} to {upper})"


def _trend(result: Result) -> str:
    parameters, level = result.parameters, percent(result.confidence)
    label = fit_of(result).family.distribution.label
    if result.distribution == "exponential":
        return "Exponential life: the failure rate is taken to be constant."
    fraction = parameters.get("fraction")
    if fraction is not None and fraction.se is not None:
        bounds = f"{percent(fraction.lower)} to {percent(fraction.upper)}"
        return f"Only some units can fail: {percent(fraction.estimate)} ({level}: {bounds})."
    # In the other distributions the failure rate rises and falls again, whatever the parameters.
    if result.distribution not in ("weibull", "weibull-defective", "gamma"):
        return f"{label} life."
    shape = parameters["shape"]
    name = "gamma shape" if result.distribution == "gamma" else "shape"
    if shape.se is None:
        return f"The {name} is fixed at {number(shape.estimate)}."
    lower, upper = shape.lower or 0, np.inf if shape.upper is None else shape.upper
    trend = "Wear-out" if lower > 1 else "Early failures" if upper < 1 else "No clear rise or fall in the failure rate"
    return f"{trend}: {name} {number(shape.estimate, 3)} ({level}: {number(lower, 3)} to {number(upper, 3)})."


def group_verdict(result: Result) -> str:
    test = result.group_test
    if test is None:
        return "Too few of the groups have an estimate to test whether they differ."
    what = "life or usage rate" if "rate_mu" in result.parameters else "life"
    verdict = (
        f"The groups differ in {what}" if test.p_value < 1 - result.confidence else f"No clear difference in {what}"
    )
    left_out = [group.name for group in result.groups if group.name not in test.groups]
    return f"{verdict} ({_test(test)})." + (f" Not in the test: {', '.join(left_out)}." if left_out else "")


def _test(test: GroupTest) -> str:
    p_value = "p < 0.0001" if test.p_value < 1e-4 else f"p = {number(test.p_value, 2)}"
    return f"likelihood-ratio test: {number(test.statistic, 3)} on {test.df} degrees of freedom, {p_value}"
