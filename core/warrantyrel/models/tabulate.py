"""Results as rows of text, header first. A row for a fit that failed is short, and ends in the reason."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from warrantyrel.base.text import MISSING, Rows, bound, figure, fixed, number, percent, ranged
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.life.fit import Estimate
from warrantyrel.models.incomplete.records import FIELDS, fields_of
from warrantyrel.models.result import Outcome, Result
from warrantyrel.models.summary import B_LIVES, USAGE_LABELS, parameter_label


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
