"""A result's curves on a grid, ready to draw, in the unit in which its ages are shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.progress import each
from warrantyrel.base.text import percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Curve, Paper, paper_for
from warrantyrel.life.family import Family
from warrantyrel.life.fit import Band, Fit
from warrantyrel.life.nonparametric import plotting_positions, risk_table
from warrantyrel.models.diagnostics import points_of
from warrantyrel.models.result import Evidence, Outcome, Result, cover_of, evidence_of, fit_of, shown_unit
from warrantyrel.tables.dates import DAYS_A_MONTH

_LOG_MONTH = math.log(DAYS_A_MONTH)
Plotted = tuple[Array, Array]

_MOST_POINTS = 3000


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


@dataclass(frozen=True)
class Curves:
    """The share `failed` from near 0 to `end`. A probability plot starts at `start`; the data end at `reach`."""

    name: str
    axis: str
    unit: AgeUnit
    bounds: str
    paper: Paper
    start: float
    reach: float
    end: float
    failed: Band
    points: Plotted
    points_name: str


@dataclass(frozen=True)
class Line:
    """One of several fits on a shared grid."""

    name: str
    failed: Band
    reach: float
    points: Plotted


def thinned(points: Plotted) -> Plotted:
    """Probability paper stretches both tails, so the points kept are densest there."""
    size = len(points[0])
    if size <= _MOST_POINTS:
        return points
    tail = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(np.intp) - 1
    kept = np.union1d(tail, size - 1 - tail)
    return points[0][kept], points[1][kept]


def _curves(fit: Fit, axis: str, unit: AgeUnit, points: Plotted, points_name: str, reach: float) -> Curves:
    # A little way past the data, and on to the B10 life if that is within sight.
    b10 = float(fit.curve.quantile(np.array(0.1)))
    end = max(1.25 * reach, 1.15 * b10 if b10 < 4 * reach else 0)
    start = float(points[0].min(initial=reach if len(points[0]) else reach / 30)) / 1.4
    grid = np.unique([*np.geomspace(min(start, end / 500), end, 50)[:-1], *np.linspace(0, end, 61)[1:], reach])
    return Curves(
        fit.family.distribution.label,
        axis,
        unit,
        f"{percent(fit.bounds.confidence)} bounds ({fit.bounds.method.split(',')[0]})",
        paper_for(fit.curve),
        start,
        reach,
        end,
        fit.unreliability(grid, sketch=True),
        thinned(points),
        points_name,
    )


def curves_of(result: Result, points: Plotted) -> Curves:
    evidence = evidence_of(result)
    filled_in = evidence.reported is not None and evidence.data.right.total
    name = "Claims, allowing for survivors" if filled_in else "Failures"
    return _curves(fit_of(result), evidence.axis.capitalize(), shown_unit(result), points, name, evidence.reach)


def fleet_usage_curves(result: Result) -> Curves | None:
    """The distribution of usage that Limon's case 2 fits beside the life."""
    found = evidence_of(result).fleet_usage
    if found is None:
        return None
    fit, data = found
    time, share = plotting_positions(risk_table(data), fit.curve)
    inner = (share > 5e-4) & (share < 1 - 5e-4)
    return _curves(
        fit, "Usage", AgeUnit(result.unit), (time[inner], share[inner]), "Imputed usage", float(time[inner].max())
    )


def lines_of(outcomes: Sequence[Outcome], grid: Array, with_data: bool) -> list[Line]:
    """`with_data` adds each fit's own points, band and reach; without it only the curves are worked out."""

    def line(outcome: Outcome) -> Line:
        assert outcome.result is not None
        result = outcome.result
        fit = fit_of(outcome.result)
        if with_data:
            failed = fit.unreliability(grid, sketch=True)
            return Line(outcome.name, failed, evidence_of(result).reach, thinned(points_of(result)))
        share = fit.curve.cdf(grid) if result.failures else np.full(len(grid), np.nan)
        return Line(outcome.name, Band(grid, share, share, share), np.inf, (np.empty(0), np.empty(0)))

    return each(line, [outcome for outcome in outcomes if outcome.result])
