"""What is drawn of a fit: its curves on a grid, and the data set against them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.progress import each, in_stages
from warrantyrel.base.text import percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Curve, Family, Paper, paper_for
from warrantyrel.life.fit import Band, Fit
from warrantyrel.life.nonparametric import RiskTable, disjoint, plotting_positions, risk_table, smoothed_hazard
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.incomplete.analysis import use_distribution
from warrantyrel.models.result import Evidence, Outcome, Result, believed_of, cover_of, evidence_of, fit_of, shown_unit
from warrantyrel.models.settings import Settings
from warrantyrel.models.two_d.analysis import USAGE_PART, Plane
from warrantyrel.tables.dates import DAYS_A_MONTH

_MOST_BINS = 12
_LOG_MONTH = math.log(DAYS_A_MONTH)
Plotted = tuple[Array, Array]

_MOST_POINTS = 3000


@dataclass(frozen=True)
class Tally:
    """Claims between successive `edges`, with the range that chance allows around the expected number."""

    axis: str
    unit: str
    edges: Array
    observed: Array
    expected: Array
    confidence: float

    @cached_property
    def lower(self) -> Array:
        return self._poisson_quantile((1 - self.confidence) / 2)

    @cached_property
    def upper(self) -> Array:
        return self._poisson_quantile((1 + self.confidence) / 2)

    def _poisson_quantile(self, share: float) -> Array:
        # pdtrik inverts the distribution function as if counts were continuous.
        return np.asarray(np.nan_to_num(np.ceil(special.pdtrik(share, self.expected))))

    def p_value(self, fitted: int = 0) -> float:
        """Pearson's test, on the bins that expect enough claims for it, with so many parameters `fitted`."""
        full = np.maximum(self.expected, self.observed) >= 5
        statistic = ((self.observed - self.expected)[full] ** 2 / np.maximum(self.expected[full], 1)).sum()
        bins = int(full.sum())
        return _chi_squared_tail(statistic, bins - fitted) if bins > max(fitted, 1) else 1.0

    @property
    def misfit(self) -> bool:
        return self.p_value() < 0.001


@dataclass(frozen=True)
class Diagnostics:
    """`steps` is the share failed with no distribution assumed, by the estimator that `steps_method` names."""

    reach: float
    points: tuple[Array, Array]
    steps: Band
    steps_method: str
    hazard: Band | None
    tallies: tuple[Tally, ...]


def points_of(result: Result, table: RiskTable | None = None) -> tuple[Array, Array]:
    """Times and shares failed for the probability plot."""
    evidence = evidence_of(result)
    time, share = plotting_positions(table or risk_table(evidence.data), fit_of(result).curve)
    shown = slice(None) if evidence.reported is None else np.isin(time, evidence.reported)
    return time[shown], share[shown]


def tallies_of(result: Result, table: RiskTable | None = None) -> tuple[Tally, ...]:
    evidence = evidence_of(result)
    confidence = result.confidence
    if evidence.by_period is not None:
        return (Tally("period", f"{result.unit} of returns", *evidence.by_period, confidence),)
    tallies = []
    if evidence.by_age is not None:
        ages, clock = evidence.by_age
        tallies.append(
            _tally("age", result.age_unit or result.unit, risk_table(ages), clock, ages.last_time, confidence)
        )
    if evidence.by_usage is not None:
        tallies.append(Tally("usage", *evidence.by_usage, confidence))
    if result.failures and (evidence.axis == "usage" or evidence.by_age is None):
        clock = fit_of(result).curve.cumulative_hazard
        tallies.append(
            _tally(evidence.axis, result.unit, table or risk_table(evidence.data), clock, evidence.reach, confidence)
        )
    return tuple(tallies)


def plot_bends(result: Result, table: RiskTable) -> bool:
    evidence = evidence_of(result)
    can_tell = not table.shared and evidence.by_period is None
    return can_tell and departs_from_a_line(table, fit_of(result).curve, evidence.reach)


def departs_from_a_line(table: RiskTable, curve: Curve, reach: float) -> bool:
    """Whether the early, middle and late failures are out of step with the curve, at the 0.5% level."""
    inner = table.upper[np.searchsorted(table.failed.cumsum(), np.array([0.25, 0.5, 0.75]) * table.failed.sum())]
    edges = np.unique([0, *inner, reach])
    expected = np.diff(table.exposure_by(edges, curve.cumulative_hazard))
    return Tally("", "", edges, np.diff(table.failures_by(edges)), expected, 0.95).p_value(fitted=2) < 0.005


def diagnose(result: Result) -> Diagnostics:
    evidence = evidence_of(result)
    table = risk_table(evidence.data)
    steps = table.unreliability(result.confidence)
    # The bounds would take the usage that was filled in as known.
    if evidence.reported is not None:
        within = steps.at <= evidence.reach
        unknown = np.full(np.count_nonzero(within), np.nan)
        steps = Band(steps.at[within], steps.estimate[within], unknown, unknown)
    hazard = None if evidence.by_period else smoothed_hazard(table, result.confidence)
    return Diagnostics(evidence.reach, points_of(result, table), steps, table.method, hazard, tallies_of(result, table))


def _tally(
    axis: str, unit: str, table: RiskTable, clock: Callable[[Array], Array], reach: float, confidence: float
) -> Tally:
    # Turnbull's steps are far lumpier than counts of claims, and would fail any test of fit.
    table = risk_table(disjoint(table.data, clock)[0]) if table.shared else table
    edges = _edges(table.data, table, reach)
    expected = np.diff(table.exposure_by(edges, clock)).clip(0, 1e15)
    return Tally(axis, unit, edges, np.diff(table.failures_by(edges)), expected, confidence)


def _chi_squared_tail(statistic: float, df: int) -> float:
    """By its finite series, which spares a plain fit the time that SciPy takes to load."""
    half = statistic / 2
    if half <= 0:
        return 1.0
    powers = np.arange(df % 2 / 2, df / 2).tolist()
    series = sum(math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return float(series + math.erfc(math.sqrt(half)) * (df % 2))


def _edges(data: LifeData, table: RiskTable, reach: float) -> Array:
    """Equal bins, each moved to the end of any interval that it would cut."""
    bins = int(np.clip(np.sqrt(data.failures), 3, _MOST_BINS))
    edges = np.linspace(0, reach, bins + 1)
    step = np.minimum(np.searchsorted(table.upper, edges), len(table.upper) - 1)
    return np.unique(np.where((table.lower[step] < edges) & (edges < table.upper[step]), table.upper[step], edges))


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


def _tally_as_shown(tally: Tally, unit: AgeUnit) -> Tally:
    is_in_days = tally.axis == "age" and tally.unit == "days"
    return replace(tally, unit=unit.name, edges=tally.edges / unit.length) if is_in_days else tally


@dataclass(frozen=True)
class Shown:
    """The `result` is the one `as_fitted`, in months where they are shown.

    The fields after `hazard` are those of one analysis or another, and are empty for the rest.
    """

    analysis: Analysis
    fleet: FirstFailures
    settings: Settings
    as_fitted: Result
    result: Result
    seen: Diagnostics
    curves: Curves
    hazard: Band
    fleet_usage: Curves | None
    modes: list[Line]
    mode_hazards: list[Band]
    usage_curves: Curves | None
    plane: Plane | None
    use_fraction: Band | None

    @classmethod
    def of(cls, analysis: Analysis, fleet: FirstFailures, settings: Settings, as_fitted: Result) -> "Shown":
        result = as_shown(as_fitted)
        with in_stages(4) as next_stage:
            seen = diagnose(result)
            seen = replace(seen, tallies=tuple(_tally_as_shown(each, shown_unit(as_fitted)) for each in seen.tallies))
            next_stage()
            curves = curves_of(result, seen.points)
            next_stage()
            grid = curves.failed.at
            hazard = fit_of(result).hazard(grid, sketch=True)
            next_stage()
            modes = result.parts if result.mode_codes else {}
            usage = result.parts[USAGE_PART] if analysis.name == "two-d" else None
            believed = believed_of(result)
            fractions = np.linspace(0.03, 0.999, 80) ** 2
            return cls(
                analysis,
                fleet,
                settings,
                as_fitted,
                result,
                seen,
                curves,
                hazard,
                fleet_usage_curves(result),
                lines_of([Outcome(name, part) for name, part in modes.items()], grid, with_data=True),
                [fit_of(part).hazard(grid, sketch=True) for part in modes.values()],
                None if usage is None else curves_of(usage, points_of(usage)),
                None if usage is None else Plane.of(believed.belief.fleet if believed else fleet, result),
                use_distribution(result, fractions, sketch=True) if analysis.name == "incomplete" else None,
            )
