"""A life fitted in days, as it is shown in months."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from warrantyrel.base.arrays import Array
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Curve
from warrantyrel.life.family import Family
from warrantyrel.models.result import Evidence, Outcome, Result, cover_of, evidence_of, fit_of, shown_unit
from warrantyrel.tables.dates import DAYS_A_MONTH

_LOG_MONTH = math.log(DAYS_A_MONTH)


@dataclass(frozen=True)
class _FamilyInMonths(Family):
    """The coordinates are those of the fit in days, so its bounds still hold."""

    def curve(self, theta: Array) -> Curve:
        in_days = super().curve(theta)
        if self.distribution.logarithmic:
            return replace(in_days, location=in_days.location - _LOG_MONTH)
        log_slope, *others = in_days.ancillary
        return replace(in_days, location=in_days.location / DAYS_A_MONTH, ancillary=(log_slope + _LOG_MONTH, *others))


def as_shown(result: Result) -> Result:
    """Only a life in time changes. Its log-likelihood stays that of the fit in days."""
    return _in_months(result) if result.analysis == "life" and shown_unit(result).length != 1 else result


def _in_months(result: Result) -> Result:
    fit = fit_of(result)
    cover = cover_of(result)
    return replace(
        result,
        unit="months",
        _fit=replace(fit, family=_FamilyInMonths(fit.family.distribution, fit.family.origin, fit.family.held)),
        _evidence=cache(lambda: _evidence_in_months(evidence_of(result))),
        _cover=cover and replace(cover, age=cover.age / DAYS_A_MONTH, oldest=cover.oldest / DAYS_A_MONTH),
        groups=each_as_shown(result.groups, "months"),
        ranking=each_as_shown(result.ranking, "months"),
    )


def each_as_shown(outcomes: Sequence[Outcome], unit: str) -> tuple[Outcome, ...]:
    """In the `unit` of the fit that they stand beside."""
    return tuple(
        replace(each, result=_in_months(each.result)) if each.result and each.result.unit != unit == "months" else each
        for each in outcomes
    )


def _evidence_in_months(evidence: Evidence) -> Evidence:
    def in_months(points: Points) -> Points:
        return Points(points.time / DAYS_A_MONTH, points.count)

    data = evidence.data
    spans = Intervals(data.interval.lower / DAYS_A_MONTH, data.interval.upper / DAYS_A_MONTH, data.interval.count)
    converted = LifeData(in_months(data.exact), in_months(data.right), spans, in_months(data.entry))
    return replace(evidence, data=converted, reach=evidence.reach / DAYS_A_MONTH)
