"""Which failure codes the claims will have, and what a claim of each will cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.posterior import YEARS_FOR_A_SEASON
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded, listed
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.exposure.poisson import poisson_modes, yearly_waves
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals

# Codes with fewer claims than this, and all but the commonest, form one class, within which they keep their shares.
_FEWEST_CLAIMS = 30
_MOST_CLASSES = 40
_LOT_STEPS = 6
_SETTLED = 0.01
# The prior standard deviations of a class's level, its slope in log age, its season, and a step between lots.
_LEVEL = 5.0
_AGE = 0.8
_SEASON = 0.2
_LOT = 0.25
_CHANCE_OF_LOTS = 0.1
# The mix of codes is fitted with several terms, and carried to older ages. That multiplies the mean cost's variance.
_TIMES_A_PLAIN_MEAN = 4
NO_CODE = "(no code)"

# The prior standard deviations of a year's trend, with their chances.
_USUAL_TRENDS = {0.02: 0.5, 0.05: 0.4, 0.2: 0.1}
# In standard errors: what shows that one code has a trend of its own, or that costs go with age.
_SHOWS_ITS_OWN = 3
_FEWEST_FOR_A_TREND = 30
# A year's trend, as a logarithm, is kept within these limits, and is followed for so many years.
_STEEPEST_TREND = 0.25
_YEARS_OF_TREND = 3
# The doubt about a trend that the data are too few to show.
_USUAL_TREND = 0.04
# The standard deviations that a step of the relative cost from one lot to the next may have. The first is as none.
_STEPS = np.array([1e-4, 0.02, 0.05, 0.12, 0.3])
# The lead in log marginal likelihood that shows lots to differ.
_TELLING_LEAD = 5


@dataclass(frozen=True, eq=False)
class CodeMix:
    """A multinomial regression of each claim's class on its cell, with the coefficients shrunk toward 0.

    `class_of` and `share_of_class` have an entry for each of the fleet's codes.
    """

    history: History
    class_of: Indices
    share_of_class: Array
    coefficients: Array

    @classmethod
    def of(cls, history: History) -> CodeMix:
        claims = history.claims
        code = history.fleet.claims.code
        by_code = totals(code, claims.count, len(history.fleet.codes))
        common = np.argsort(-by_code, kind="stable")[:_MOST_CLASSES]
        common = common[by_code[common] >= _FEWEST_CLAIMS]
        class_of = np.full(len(by_code), len(common))
        class_of[common] = np.arange(len(common))
        by_class = totals(class_of, by_code, len(common) + 1)
        key = claims.key("lot", "band", "block")
        features = _features(history, claims.where(one_row_of_each(key)), history.grid)
        counts = totals(key * len(by_class) + class_of[code], claims.count, len(features) * len(by_class))
        of_lots = np.arange(2, 2 + _LOT_STEPS * history.has_calendar)
        coefficients = _averaged(features, counts.reshape(len(features), len(by_class)), of_lots)
        share_of_class = by_code / by_class[class_of].clip(TINY) if by_code.any() else np.eye(len(by_code))[0]
        return cls(history, class_of, share_of_class, coefficients)

    def shares(self, cells: Cells, grid: TimeGrid) -> Array:
        """A row for each cell, and a column for each class."""
        return _shares(_features(self.history, cells, grid), self.coefficients)

    def by_code(self, by_class: Array) -> Array:
        """From a row for each class to a row for each code."""
        return by_class[self.class_of] * self.share_of_class[:, None]


def _features(history: History, cells: Cells, grid: TimeGrid) -> Array:
    """Each is scaled by its prior spread. Ages and lots beyond those seen count as the last that were."""
    log_ages = history.log_ages[: history.exposure.band.max() + 1]
    columns = [np.full(len(cells), _LEVEL), _AGE * (log_ages.take(cells.band, mode="clip") - log_ages[-1] + 1)]
    if history.has_calendar:
        rises = np.linspace(0, grid.past, _LOT_STEPS + 1)
        columns += [_LOT * np.interp(cells.lot, rises[at : at + 2], [-1, 0]) for at in range(_LOT_STEPS)]
    if history.has_calendar and grid.past >= YEARS_FOR_A_SEASON * grid.blocks_a_year:
        columns += list(_SEASON * yearly_waves((cells.block - grid.past) / grid.blocks_a_year).T[:2])
    return np.column_stack(columns)


def _shares(features: Array, coefficients: Array) -> Array:
    scores = features @ coefficients
    odds = np.exp(scores - scores.max(axis=1, keepdims=True, initial=-np.inf))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _averaged(features: Array, counts: Array, of_lots: Indices) -> Array:
    """Most parts keep their share from lot to lot. So each class's fits with and without the features `of_lots` are
    averaged, by the Savage-Dickey ratio."""
    coefficients, information = _fit(features, counts)
    if not len(of_lots):
        return coefficients
    covariance = np.linalg.inv(information)[:, of_lots][:, :, of_lots]
    steps = coefficients[of_lots].T
    squares = np.sum(steps * np.linalg.solve(covariance, steps[:, :, None])[:, :, 0], axis=1)
    chance = special.expit((squares + np.linalg.slogdet(covariance)[1]) / 2 + special.logit(_CHANCE_OF_LOTS))
    without = features.copy()
    without[:, of_lots] = 0
    return np.asarray(chance * coefficients + (1 - chance) * _fit(without, counts)[0])


def _fit(features: Array, counts: Array) -> tuple[Array, Array]:
    """Each class is a Poisson regression, with the cells' totals held fixed."""
    start = np.zeros((features.shape[1], counts.shape[1]))
    start[0] = np.log((counts.sum(axis=0) + 1e-9) / (counts.sum() + 1e-9)) / _LEVEL
    in_cells = counts.sum(axis=1, keepdims=True)
    return poisson_modes(
        features,
        features.T @ counts,
        lambda coefficients: _shares(features, coefficients) * in_cells,
        start,
        start,
        _SETTLED,
    )


@dataclass(frozen=True)
class _Trends:
    """Of log cost: a year's for each class, and that in log age. `error` is the standard error of the common one."""

    of_classes: Array
    in_age: float = 0.0
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Prices:
    """`of_codes` are the mean costs at the cut-off in the newest lot, and `trends` their yearly rises as logarithms.

    Costs also go with age and lot, by the factors `by_band` and `by_lot`.
    A claim's cost varies about the mean by the coefficient `spread`.
    The mean has the relative `error` at the cut-off, and the trend the `trend_error`.
    `incurred` is for each claim so far, paid or not, and `as_priced` is the same with any typed cost in place of the
    data's.
    """

    mix: CodeMix
    of_codes: Array
    trends: Array
    by_band: Array
    by_lot: Array
    spread: float
    error: float
    trend_error: float
    incurred: Array
    as_priced: Array
    is_inflated: bool

    def by_class(self, cells: Cells, grid: TimeGrid) -> Array:
        """The mean cost of a claim, with a row for each cell and a column for each class of code."""
        mix = self.mix
        classes = mix.coefficients.shape[1]
        prices = totals(mix.class_of, mix.share_of_class * self.of_codes, classes)
        trends = totals(mix.class_of, mix.share_of_class * self.trends, classes)
        years = years_ahead(grid).clip(max=math.inf if self.is_inflated else _YEARS_OF_TREND)
        of_cells = self.by_band[cells.band] * self.by_lot.take(cells.lot, mode="clip")
        return np.asarray(prices * np.exp(np.outer(years, trends))[cells.block] * of_cells[:, None])

    def by_code(self, cost_by_class: Array) -> Array:
        """A class's cost, divided among its codes."""
        weights = self.mix.share_of_class * self.of_codes
        class_of = self.mix.class_of
        return np.asarray(cost_by_class[class_of] * weights / totals(class_of, weights)[class_of].clip(TINY))


def years_ahead(grid: TimeGrid) -> Array:
    """To the middle of each block; 0 where ages are in no unit of time."""
    return np.nan_to_num(grid.block_middles / grid.block_length / grid.blocks_a_year)


def code_names(history: History) -> list[str]:
    return [code or NO_CODE for code in history.fleet.codes]


def prices_of(mix: CodeMix, settings: ForecastSettings) -> Prices | None:
    """A cost typed for a code comes first, then one typed for all, then the data's. None if no cost is known."""
    history = mix.history
    claims = history.fleet.claims
    names = code_names(history)
    typed = _typed_costs(names, settings)
    priced = np.flatnonzero(np.isfinite(claims.cost) & np.isnan(typed[claims.code]) & (claims.count > 0))
    code = claims.code[priced]
    count = claims.count[priced]
    cost = history.fleet.at_present_prices(claims)[priced]
    if cost.sum() < 0:
        raise InputError("The cost column is negative on average. Give a cost per claim (--cost).")
    years = years_ahead(history.grid)[history.claims.block[priced]] * history.has_calendar
    log_ages = history.log_ages.clip(max=history.log_ages[history.exposure.band.max()])
    log_age = log_ages[history.claims.band[priced]]
    usual_log_age = float(np.average(log_age, weights=count)) if priced.size else 0.0
    lot = history.claims.lot[priced]

    def by_trends(trends: _Trends) -> Array:
        return np.asarray(
            np.exp(trends.of_classes[mix.class_of[code]] * years + trends.in_age * (log_age - usual_log_age))
        )

    def by_lots(trends: _Trends) -> Array | None:
        usual = count * by_trends(trends)
        expected = usual * totals(code, cost)[code] / totals(code, usual)[code]
        return lot_factors(lot, count * (expected > 0), cost / expected.clip(TINY), history.grid.past)

    trends = _trends(mix, code, code, count, cost, years, log_age)
    by_lot = np.ones(history.grid.past)
    if by_lots(trends) is not None and not settings.mode_costs:
        # Dearer new lots look like inflation, so the trends are then found within each lot.
        trends = _trends(mix, code, merged_key([code, lot]), count, cost, years, log_age)
        found = by_lots(trends)
        by_lot = by_lot if found is None else found / found[-1]
    relative = count * by_trends(trends) * by_lot[lot]
    with np.errstate(invalid="ignore"):
        seen = (totals(code, cost, len(names)) / totals(code, relative, len(names))).clip(0)
        of_codes = np.where(np.isnan(typed), np.where(np.isnan(seen), cost.sum() / relative.sum(), seen), typed)
    unknown = np.isnan(of_codes) & (mix.share_of_class > 0)
    if unknown.any() and settings.mode_costs:
        lacking = listed([name for name, lacks in zip(names, unknown, strict=True) if lacks])
        raise InputError(f"No cost is known for {lacking}. Give one for every mode, or a cost per claim (--cost).")
    if unknown.any():
        return None
    of_codes = np.nan_to_num(of_codes)
    each_claim = np.where(np.isfinite(claims.cost), claims.cost, claims.count * of_codes[claims.code])
    as_priced = np.where(np.isnan(typed[claims.code]), each_claim, claims.count * of_codes[claims.code])
    spread = _spread(claims.count, as_priced)
    from_data = np.isnan(typed).any() and settings.inflation is None
    yearly = trends.of_classes[mix.class_of] * np.isnan(typed)
    return Prices(
        mix=mix,
        of_codes=of_codes,
        trends=yearly if settings.inflation is None else np.full(len(names), math.log1p(settings.inflation)),
        by_band=np.exp(trends.in_age * (log_ages - usual_log_age) * (not settings.mode_costs)),
        by_lot=by_lot,
        spread=spread,
        error=min(spread * math.sqrt(_TIMES_A_PLAIN_MEAN / max(claims.count.sum(), 1)), 0.7),
        trend_error=trends.error * from_data,
        incurred=each_claim,
        as_priced=as_priced,
        is_inflated=settings.inflation is not None,
    )


def _typed_costs(names: list[str], settings: ForecastSettings) -> Array:
    typed = {folded(name): cost for name, cost in settings.mode_costs}
    if unknown := [name for name, _ in settings.mode_costs if folded(name) not in map(folded, names)]:
        raise InputError(
            f"There is no failure mode called {listed(unknown)}, only {listed(names[1:]) or 'none'} (--mode-cost)."
        ).with_cure("Clear the modes' costs", "mode_costs", ())
    return np.array([typed.get(folded(name), math.nan if settings.cost is None else settings.cost) for name in names])


def _spread(count: Array, cost: Array) -> float:
    if count.sum() < 2 or cost.sum() <= 0:
        return 0.0
    mean = cost.sum() / count.sum()
    return float(np.sqrt(count @ (cost / count.clip(TINY) - mean) ** 2 / (count.sum() - 1)) / mean)


def _trends(
    mix: CodeMix, code: Indices, kind: Indices, count: Array, cost: Array, years: Array, log_age: Array
) -> _Trends:
    """Within each `kind` of claim, so that a change of mix is not taken for one of prices."""
    classes = mix.coefficients.shape[1]
    if count.sum() < _FEWEST_FOR_A_TREND or not cost.any():
        return _Trends(np.zeros(classes), error=_USUAL_TREND * bool(count.size))

    def mean_of_kind(values: Array) -> Array:
        return np.asarray(totals(kind, count * values)[kind] / totals(kind, count)[kind])

    usual = mean_of_kind(cost / count)
    excess = np.where(usual > 0, cost / count / usual.clip(TINY) - 1, 0)
    centred = np.column_stack([years - mean_of_kind(years), log_age - mean_of_kind(log_age)])
    slopes, errors = _regression(centred, excess, count)
    in_age = float(slopes[1]) * bool(abs(slopes[1]) > _SHOWS_ITS_OWN * errors[1])
    if not in_age:
        slopes, errors = _regression(centred[:, :1], excess, count)
    common, error = _shrunk_trend(float(slopes[0]), float(errors[0]))
    residuals = excess - centred @ [common, in_age]
    of_class = mix.class_of[code]
    leverage = totals(of_class, count * centred[:, 0] ** 2, classes).clip(TINY)
    own = totals(of_class, count * centred[:, 0] * residuals, classes) / leverage
    own_error = np.sqrt(totals(of_class, (count * centred[:, 0] * residuals) ** 2, classes)) / leverage
    stands_out = (np.abs(own) > _SHOWS_ITS_OWN * own_error) & (totals(of_class, count, classes) >= _FEWEST_FOR_A_TREND)
    of_classes = (common + own * stands_out).clip(-_STEEPEST_TREND, _STEEPEST_TREND)
    return _Trends(of_classes, float(np.clip(in_age, -0.5, 0.5)), error)


def _shrunk_trend(slope: float, error: float) -> tuple[float, float]:
    """Its posterior mean and standard deviation. A test that it passed one month and failed the next would make the
    reserve jump."""
    spreads, chances = np.array(list(_USUAL_TRENDS.items())).T
    variances = spreads**2 + error**2
    weights = special.softmax(np.log(chances) - (np.log(variances) + slope**2 / variances) / 2)
    means = slope * spreads**2 / variances
    mean = float(weights @ means)
    return mean, float(np.sqrt(weights @ (error**2 * spreads**2 / variances + (means - mean) ** 2)))


def _regression(centred: Array, excess: Array, count: Array) -> tuple[Array, Array]:
    """Slopes and their robust standard errors."""
    inverse = np.linalg.pinv(centred.T @ (centred * count[:, None]))
    slopes = inverse @ (centred.T @ (count * excess))
    scores = centred * (count * (excess - centred @ slopes))[:, None]
    return slopes, np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse).clip(1e-18))


def lot_factors(lot: Indices, count: Array, relative_cost: Array, lots: int) -> Array | None:
    """What each lot multiplies the cost of a claim by, or None where they do not clearly differ.

    The factors are a random walk, so a lot with few claims or none takes after its neighbours.
    """
    if count.sum() < _FEWEST_CLAIMS or len(np.unique(lot)) < 3:
        return None
    claims = totals(lot, count, lots)
    means = totals(lot, count * relative_cost, lots) / claims.clip(TINY)
    variance = max(float(count @ (relative_cost - means[lot]) ** 2 / count.sum()), 1e-4)
    weights = claims / variance
    differences = np.diff(np.eye(lots), axis=0)
    precisions = np.diag(weights) + differences.T @ differences / _STEPS[:, None, None] ** 2
    excess = weights * (means - 1)
    smoothed = np.linalg.solve(precisions, excess)
    evidence = (smoothed @ excess - np.linalg.slogdet(precisions)[1]) / 2 - (lots - 1) * np.log(_STEPS)
    best = int(evidence.argmax())
    return np.asarray((1 + smoothed[best]).clip(0.05)) if evidence[best] - evidence[0] > _TELLING_LEAD else None
