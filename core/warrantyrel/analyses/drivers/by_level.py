"""A life regression beside the data of each level of one factor, and the test that the levels share a shape."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.drivers.analysis import Drivers, FactorTest, design_of
from warrantyrel.analyses.drivers.design import Covariate, Kinds
from warrantyrel.analyses.drivers.life import LifeFit, fit_life_regression
from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.columns import totals
from warrantyrel.life.distributions import Curve, Paper, paper_for
from warrantyrel.life.nonparametric import median_ranks, risk_table
from warrantyrel.models.curves import Plotted, thinned

_MOST_DRAWN = 7
_FEWEST_FOR_A_SHAPE = 3
_KINDS_AVERAGED = 200


@dataclass(frozen=True)
class Level:
    """The `fitted` share failed is the mean over the level's units. `slope` is 1 / sigma, were it the level's own."""

    label: str
    points: Plotted
    fitted: Array
    slope: float | None


@dataclass(frozen=True)
class ByLevel:
    """The levels with most failures. There is no `shape_test` unless two of them have enough for a shape."""

    factor: str
    paper: Paper
    ages: Array
    levels: list[Level]
    shape_test: FactorTest | None


def by_level(drivers: Drivers, header: str) -> ByLevel:
    fit = drivers.fit
    assert isinstance(fit, LifeFit)
    lives = fit.lives
    units = drivers.units_of_kinds
    failures = lives.failures(len(units))
    # Here the factors' values are those of the kinds.
    factors = [
        Covariate(term.factor.header, term.factor.scale, term.values, np.empty(0), term.factor.labels)
        for term in fit.design.terms
    ]
    place = [factor.header for factor in factors].index(header)
    factors[place] = factors[place].as_levels(units)
    level = factors[place].of_units.astype(np.intp)
    of_levels = totals(level, failures)
    slopes, shape_test = _own_shapes(fit, factors, place, units, failures)
    seen = np.concatenate([lives.exact.log_age, lives.upper.log_age])
    ages = np.exp(
        lives.log_unit
        + np.linspace(seen.min() - 0.3, max(seen.max(), lives.right.log_age.max(initial=-np.inf)) + 0.2, 40)
    )
    levels = []
    for at in np.sort(np.argsort(-of_levels, kind="stable")[:_MOST_DRAWN]).tolist():
        if not of_levels[at]:
            continue
        table = risk_table(lives.data_of(level == at))
        share = median_ranks(table)
        own = np.flatnonzero((level == at) & fit.design.live)
        sample = own[
            np.searchsorted(
                units[own].cumsum(), (np.arange(_KINDS_AVERAGED) + 0.5) / _KINDS_AVERAGED * units[own].sum()
            )
        ]
        points = thinned((table.upper[share < 1], share[share < 1]))
        levels.append(
            Level(factors[place].labels[at], points, fit.share_failed(sample, ages).mean(axis=0), slopes.get(at))
        )
    return ByLevel(header, paper_for(Curve(fit.distribution, 0, (0,))), ages, levels, shape_test)


def _own_shapes(
    fit: LifeFit, factors: list[Covariate], place: int, units: Array, failures: Array
) -> tuple[dict[int, float], FactorTest | None]:
    level = factors[place].of_units.astype(np.intp)
    of_levels = totals(level, failures)
    enough = np.flatnonzero(of_levels >= _FEWEST_FOR_A_SHAPE)
    if len(enough) < 2:
        return {}, None
    # A level with too few failures shares the slope of the one with most.
    slope_of_levels = np.full(len(of_levels), of_levels[enough].argmax())
    slope_of_levels[enough] = np.arange(len(enough))
    kinds = Kinds(np.empty(0, np.intp), np.empty(0, np.intp), np.array([factor.of_units for factor in factors]))
    try:
        design = design_of(factors, kinds, units, failures)
        common = fit_life_regression(fit.lives, fit.distribution, design)
        start = np.append(common.shifts, np.full(len(enough), common.slopes[0]))
        own = fit_life_regression(fit.lives, fit.distribution, design, slope_of_levels[level], start)
    except NoEstimateError:
        return {}, None
    statistic = max(2 * (own.loglik - common.loglik), 0)
    degrees = len(enough) - 1
    test = FactorTest(factors[place].header, statistic, degrees, float(special.chdtrc(degrees, statistic)))
    return dict(zip(enough.tolist(), own.slopes.tolist(), strict=True)), test
