"""A result in words, and as rows of text."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from warrantyrel.base.text import MISSING, Rows, bound, figure, fixed, number, p_value_text, percent, ranged
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import DISTRIBUTIONS, EXPONENTIAL, WEIBULL_ADDITIVE, WEIBULL_MIXTURE
from warrantyrel.life.fit import Estimate
from warrantyrel.models.curves import Tally
from warrantyrel.models.incomplete.production import FIELDS, fields_of
from warrantyrel.models.result import (
    GroupTest,
    Outcome,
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
    if distribution is WEIBULL_ADDITIVE:
        early, late = (parameters[f"{name}.shape"] for name in ("early", "late"))
        is_a_bathtub = (early.upper or np.inf) < 1 < (late.lower or 0)
        # The late hazard may only make up for the early one's fall, and leave their sum level.
        logs = fit_of(result).curve.log_hazard(
            np.linspace(0.01, 1, 100) * evidence_of(result).data.failure_points().time.max()
        )
        is_a_bathtub = is_a_bathtub and logs[-1] > logs.min() + 0.3
        shapes = f"shape {number(early.estimate, 3)} at first, and {number(late.estimate, 3)} later"
        return f"{'A bathtub' if is_a_bathtub else 'Two hazards, but no clear bathtub'}: {shapes}."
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


def parameters_in(result: Result, unit: AgeUnit) -> dict[str, tuple[str, Estimate]]:
    """Each with its label. Those of a fit in days that are ages, or rates, are put in the `unit`."""
    found = {}
    for name, value in result.parameters.items():
        is_age = name.endswith(("scale", "change_point")) and not name.startswith("usage")
        factor = 1 / unit.length if is_age else unit.length if name.endswith(".rate") else 1
        label = parameter_label(name, result)
        found[name] = (label, value) if factor == 1 else (label.replace("day", "month"), _times(value, factor))
    return found


def _times(value: Estimate, factor: float) -> Estimate:
    return Estimate(*(None if each is None else factor * each for each in vars(value).values()))


def _life(result: Result, share: float, unit: AgeUnit) -> Estimate:
    band = result.quantile(share)
    return _times(Estimate(band.estimate[0], None, band.lower[0], band.upper[0]), 1 / unit.length)


def estimates(result: Result, unit: AgeUnit) -> Rows:
    level = percent(result.confidence)
    values = list(parameters_in(result, unit).values())
    if (rate := result.parameters.get("rate_mu")) and rate.estimate is not None:
        median = (None if value is None else math.exp(value) for value in (rate.estimate, None, rate.lower, rate.upper))
        values.append((f"Median use/{result.age_unit.removesuffix('s')}", Estimate(*median)))
    values += [(f"B{number(100 * share)} life", _life(result, share, unit)) for share in B_LIVES]
    rows = [[f"Life in {unit.name}", "Estimate", f"Lower {level}", f"Upper {level}", "Std error"]]
    for label, value in [*values, ("Mean life", _times(result.mean(), 1 / unit.length))]:
        bounds = (bound(figure, each, value.estimate) for each in (value.lower, value.upper))
        rows.append([label, figure(value.estimate), *bounds, number(value.se, 3)])
    return [*rows, ["Log-likelihood", _criterion(result.loglik), "", "", ""]]


def _criterion(value: float | None) -> str:
    return fixed(value, 2)


def ranking(outcomes: Sequence[Outcome], unit: AgeUnit) -> Rows:
    rows = [["Distribution", "AICc", "Above best", "BIC", "Log-likelihood", "B10 life"]]
    best = outcomes[0].result.aicc if outcomes[0].result else None
    for outcome in outcomes:
        result = outcome.result
        label = DISTRIBUTIONS[outcome.name].label
        if result is None:
            rows.append([label, outcome.error or ""])
        else:
            above = None if best is None or result.aicc is None else result.aicc - best
            criteria = map(_criterion, (result.aicc, above, result.bic, result.loglik))
            rows.append([label, *criteria, number(_life(result, 0.1, unit).estimate)])
    return rows


def side_by_side(outcomes: Sequence[Outcome], heading: str, unit: AgeUnit) -> Rows:
    """Each fit's parameters and B10 life with their bounds; and its size, where the fits' sizes differ."""
    results = [outcome.result for outcome in outcomes if outcome.result]
    labels = {name: label for result in results for name, (label, _) in parameters_in(result, unit).items()}
    own = {name: label for name, label in labels.items() if name not in USAGE_LABELS}
    more = {name: label for name, label in labels.items() if name not in own}
    sized = outcomes[0].size is not None
    rows = [
        [
            heading,
            *["Units", "Failures"] * sized,
            *own.values(),
            f"B10 life ({unit.name})" if results else "B10 life",
            *[""] * (not results),
            *more.values(),
        ]
    ]
    for outcome in outcomes:
        result = outcome.result
        size = [fixed(count) for count in outcome.size or ()]
        if result is None:
            rows.append([outcome.name, *size, outcome.error or ""])
            continue
        values = {name: value for name, (_, value) in parameters_in(result, unit).items()}
        rows.append(
            [
                outcome.name,
                *size,
                *(_ranged(values[name]) if name in values else "" for name in own),
                _ranged(_life(result, 0.1, unit)),
                *(number(values[name].estimate, 3) if name in values else "" for name in more),
            ]
        )
    return rows


def _ranged(value: Estimate) -> str:
    return ranged(partial(number, digits=3), value.estimate, value.lower, value.upper)


def own_tables(result: Result, unit: AgeUnit) -> dict[str, Rows]:
    """The tables that only some analyses have, by title."""
    details = result.details
    tables = {}
    if modes := details.get("modes"):
        by = f"by {unit.text(modes[0]['alone']['at'], 4)}"
        tables["Failure modes"] = [["Mode", "Failures", f"Alone, failed {by}", "If it is designed out"]] + [
            [mode["name"], fixed(mode["failures"]), _share(mode["alone"]), _share(mode["designed_out"])]
            for mode in modes
        ]
    if patterns := details.get("patterns"):
        total = sum(each["claims"] for each in patterns)
        tables["Missing fields"] = [["Case", *FIELDS, "Claims", "Share"]] + [
            [
                fixed(each["case"]),
                *("yes" if there else MISSING for there in fields_of(each["case"])),
                fixed(each["claims"]),
                percent(each["claims"] / total, 2),
            ]
            for each in patterns
        ]
    if readings := details.get("disbelieved"):
        tables["Readings not believed"] = [["Table", "Row", "Usage", "Age"]] + [
            [each["table"], fixed(each["row"]), figure(each["usage"]), figure(each["age"])] for each in readings
        ]
    if lags := details.get("sales_lag"):
        tables["Sales lag"] = [["Months from build to sale", "Share of units", "Claims that show it"]] + [
            [fixed(each["months"]), percent(each["share"], 2), fixed(each["claims"])] for each in lags
        ]
    return tables


def _share(record: Mapping[str, float | None] | None) -> str:
    return percent(0) if record is None else ranged(percent, record["estimate"], record["lower"], record["upper"])
