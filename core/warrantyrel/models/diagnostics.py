"""The data set against a fit: plotted points, the smoothed hazard, and observed against expected claims."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import special
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import Curve
from warrantyrel.life.fit import Band
from warrantyrel.life.nonparametric import RiskTable, disjoint, plotting_positions, risk_table, smoothed_hazard
from warrantyrel.models.result import Result, evidence_of, fit_of

_MOST_BINS = 12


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
