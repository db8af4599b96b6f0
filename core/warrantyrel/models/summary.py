"""A result in words."""

from collections.abc import Sequence

import numpy as np

from warrantyrel.base.text import bound, number, p_value_text, percent
from warrantyrel.life.distributions import EXPONENTIAL, WEIBULL_MIXTURE
from warrantyrel.models.diagnostics import Tally
from warrantyrel.models.result import (
    GroupTest,
    Result,
    claimed_share,
    cover_of,
    evidence_of,
    fit_of,
    has_process,
    shown_unit,
)

B_LIVES = (0.01, 0.1, 0.5)
_ROUND_SHARES = (0.1, 0.05, *(10.0**-power for power in range(2, 10)))
# The parameters that describe how much the fleet is used, and not how long it lasts.
USAGE_LABELS = {
    "rate_mu": "Log use rate μ",
    "rate_sigma": "Log use rate σ",
    "heavy_share": "Share of heavy users",
    "heavy_ratio": "Heavy ÷ light use",
    "lag_days": "Sales lag (days)",
    "censored_mu": "Log fleet use μ",
    "censored_sigma": "Log fleet use σ",
}


def method_line(result: Result) -> str:
    label = fit_of(result).family.distribution.label
    test = "" if result.p_value is None else f" Against no change: {p_value_text(result.p_value)}."
    method = result.method if label in result.method else f"{label}. {result.method}"
    return f"{method}. {percent(result.confidence)} bounds: {result.bounds}.{test}"


def parameter_label(name: str, result: Result) -> str:
    """A parameter as the field calls it: by the analysis's own word for it, or else by its distribution's."""
    of_distribution = {parameter.name: parameter.label for parameter in fit_of(result).family.distribution.parameters}
    if name in result.labels:
        return result.labels[name]
    return (of_distribution | USAGE_LABELS)[name].format(unit=result.unit.removesuffix("s"))


def headline(result: Result) -> str:
    """How many claim, and then the trend of the failure rate."""
    if result.statement is not None:
        return result.statement
    if result.failures == 0:
        shape = number(result.parameters["shape"].estimate)
        life = shown_unit(result).text(result.quantile(0.1).lower[0])
        return (
            f"No failures yet. If the shape is {shape}, then with {percent(result.confidence)} confidence at most 10% "
            f"fail by {life}."
        )
    return f"{how_many(result)} {trend(result)}"


def how_many(result: Result) -> str:
    """The share that claims within the warranty. With no warranty, the B10 life, or a smaller one within the data."""
    cover = cover_of(result)
    if cover is None or not has_process(result):
        reached = float(fit_of(result).curve.cdf(np.array(evidence_of(result).reach)))
        share = next((share for share in _ROUND_SHARES if share < reached), _ROUND_SHARES[-1])
        return f"{percent(share)} fail by {life_at(result, share)}."
    share_claimed = claimed_share(result, cover.age, cover.usage)
    bounds = f"{percent(result.confidence)}: {percent(share_claimed.lower)} to {percent(share_claimed.upper)}"
    beyond = ", an age that no unit has reached" * (cover.oldest < 0.95 * cover.age)
    return (
        f"{percent(share_claimed.estimate)} of units claim within the warranty of {cover.in_words} ({bounds}){beyond}."
    )


def _beyond(result: Result, at: float) -> str:
    return ", which is beyond the data" if at > evidence_of(result).reach else ""


def life_at(result: Result, share: float) -> str:
    band = result.quantile(share)
    unit = shown_unit(result)
    lower, upper = (bound(unit.number, values[0], band.estimate[0]) for values in (band.lower, band.upper))
    bounds = f"({percent(result.confidence)}: {lower} to {upper})"
    return f"{unit.text(band.estimate[0])} {bounds}{_beyond(result, band.estimate[0])}"


def failed_by(result: Result, at: float) -> str:
    band = result.unreliability(at)
    level = percent(result.confidence)
    if result.failures == 0:
        return f"At most {percent(band.upper[0])}, with {level} confidence."
    expected = band.estimate[0] * result.units
    units = f"{'fewer than 1' if expected < 1 else 'about ' + number(round(expected), 3)} of {result.units:,} units"
    beyond = " That is beyond the data." if _beyond(result, at) else ""
    if result.analysis == "two-d":
        beyond += " It includes failures past the usage limit, which are not claimed."
    return (
        f"{percent(band.estimate[0])} ({level}: {percent(band.lower[0])} to {percent(band.upper[0])}), {units}.{beyond}"
    )


def time_until(result: Result, share: float) -> str:
    if result.failures == 0:
        life = shown_unit(result).text(result.quantile(share).lower[0])
        return f"Not before {life}, with {percent(result.confidence)} confidence."
    if share >= fit_of(result).curve.cdf(np.array(np.inf)):
        return "Never: by this fit, fewer units than that can fail at all."
    return f"At {life_at(result, share)}."


def trend(result: Result) -> str:
    parameters = result.parameters
    level = percent(result.confidence)
    distribution = fit_of(result).family.distribution
    if distribution is EXPONENTIAL:
        return "Exponential life: the failure rate is taken to be constant."
    fraction = parameters.get("fraction")
    if fraction is not None and fraction.se is not None:
        bounds = f"{percent(fraction.lower)} to {percent(fraction.upper)}"
        return f"Only some units can fail: {percent(fraction.estimate)} ({level}: {bounds})."
    if distribution is WEIBULL_MIXTURE:
        share = parameters["share"]
        first, second = (number(parameters[f"{name}.shape"].estimate, 3) for name in ("first", "second"))
        bounds = f"{level}: {percent(share.lower)} to {percent(share.upper)}"
        return (
            f"Two populations: {percent(share.estimate)} ({bounds}) fail sooner, with shape {first}, and the rest "
            f"with shape {second}."
        )
    # In the other distributions the failure rate rises and falls again, whatever the parameters.
    if not distribution.trend_by:
        return f"{distribution.label} life."
    shape = parameters["shape"]
    name = distribution.trend_by
    if shape.se is None:
        return f"The {name} is fixed at {number(shape.estimate)}."
    lower = shape.lower or 0
    upper = np.inf if shape.upper is None else shape.upper
    trend = "Wear-out" if lower > 1 else "Early failures" if upper < 1 else "No clear rise or fall in the failure rate"
    return f"{trend}: {name} {number(shape.estimate, 3)} ({level}: {beside_one(lower)} to {beside_one(upper)})."


def beside_one(shape: float) -> str:
    """With enough figures to show on which side of 1 it lies."""
    return next((text for digits in (3, 4, 5) if (text := number(shape, digits)) != "1"), "1")


def group_verdict(result: Result, with_test: bool = True) -> str:
    test = result.group_test
    if test is None:
        return "Whether the groups differ cannot be tested here."
    what = "life or usage rate" if "rate_mu" in result.parameters else "life"
    verdict = (
        f"The groups differ in {what}" if test.p_value < 1 - result.confidence else f"No clear difference in {what}"
    )
    left_out = [group.name for group in result.groups if group.name not in test.groups]
    return (
        verdict
        + f" ({_test(test)})" * with_test
        + "."
        + (f" Not in the test: {', '.join(left_out)}." if left_out else "")
    )


def _test(test: GroupTest) -> str:
    statistic = f"{number(test.statistic, 3)} on {test.df} degrees of freedom"
    return f"likelihood-ratio test: {statistic}, {p_value_text(test.p_value)}"


def misfit(tallies: Sequence[Tally]) -> str | None:
    axes = " and by ".join(tally.axis for tally in tallies if tally.misfit)
    if not axes:
        return None
    return (
        f"The claims by {axes} depart from this fit by more than chance allows, so its bounds are too narrow. "
        "Another distribution, or separate groups, may suit them better."
    )
