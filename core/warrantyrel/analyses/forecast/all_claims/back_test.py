"""A forecast of all claims as it would have been made some periods ago, and why it is what it is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.forecast.all_claims.borrowed import FAMILY
from warrantyrel.analyses.forecast.all_claims.methods import METHODS, Blend, EffectCurves, Fits
from warrantyrel.analyses.forecast.all_claims.model import SWEEPS, TRACK_RECORD_MONTHS, AllClaims
from warrantyrel.analyses.forecast.all_claims.outcomes import drawn_counts
from warrantyrel.analyses.forecast.all_claims.posterior import FACTORS
from warrantyrel.analyses.forecast.all_claims.record import MONTHS_BACK, PastForecast, Record, can_go_back
from warrantyrel.analyses.forecast.assembly import DRAWS, ClaimsToCome, Projection, assembled, with_totals
from warrantyrel.analyses.forecast.back_test import BackTest, Tested, back_test_lacks
from warrantyrel.analyses.forecast.settings import AUTO, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import MISSING, Rows, change, counted, percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.views.lots import LotIndex
from warrantyrel.life.fit import Band

_DRAWS = 400
# A point is drawn only where so many claims were to be expected.
_FEWEST_EXPECTED = 3


@dataclass(frozen=True)
class EffectBand:
    """The rate model's `band`, and what was `observed` at its first points once the other effects are allowed for."""

    band: Band
    observed: Array


@dataclass(frozen=True)
class Why:
    """`age` is in claims per 1,000 units in a block. `months` and `lots` are ratios to the usual, at the periods of
    the `timeline`. They are None where the data have no calendar."""

    age: EffectBand
    months: EffectBand | None
    lots: EffectBand | None
    timeline: Timeline
    lots_by_build: bool
    season: str

    @classmethod
    def of(cls, model: AllClaims, confidence: float) -> Why:
        history = model.history
        grid = history.grid.reaching(history.grid.blocks_in(12) * history.grid.block_length)
        curves = model.fits.curves("rates", grid, _DRAWS, np.random.default_rng(0))
        periods = np.arange(grid.blocks) - grid.past + 1.0
        ages = np.minimum(np.exp(history.log_ages) * grid.step_length, history.units.end.max())
        usual = 1000 * grid.block_length * model.fits.count / model.fits.exposure.count.sum()
        months = lots = None
        if history.has_calendar:
            months = _effect(model, curves, "block", periods[:-1], confidence)
            lots = _effect(model, curves, "lot", periods[: history.exposure.lot.max() + 1], confidence)
        age = _effect(model, curves, "band", ages[: model.fits.bands_seen], confidence, usual)
        chance = model.fits.chance_of_a_season
        season = "" if chance is None else "The claims follow a season." if chance > 0.9 else "No clear season shows."
        return cls(age, months, lots, block_timeline(model), history.lots.by_build, season)


def block_timeline(model: AllClaims) -> Timeline:
    """One whose periods are the blocks."""
    grid = model.history.grid
    return Timeline(grid.block_length, model.fleet.age_unit, grid.cut_off, bool(grid.months))


def _effect(
    model: AllClaims, curves: EffectCurves, factor: str, at: Array, confidence: float, usual: float = 1
) -> EffectBand:
    """Relative to its mean over the service so far, times the `usual`. That of age includes the rush at the end."""
    exposure = model.fits.exposure
    level = getattr(exposure, factor)
    own = (factor, "rush") if factor == "band" else (factor,)
    others = np.prod([curves.factors[name][getattr(exposure, name), 0] for name in FACTORS if name not in own], axis=0)
    size = max(len(at), level.max() + 1)
    weights = totals(level, exposure.count * others, size)
    values = curves.factors[factor][:size]
    if factor == "band":
        rush = totals(level, exposure.count * others * curves.factors["rush"][exposure.rush, 0], size)
        values = values * np.where(weights > 0, rush / weights.clip(TINY), 1)[:, None]
    values = values / (weights @ values / weights.sum())
    expected = weights / weights.sum() * model.fits.count
    claims = totals(getattr(model.fits.claims, factor), model.fits.claims.count * model.history.dated, size)[:size]
    observed = np.where(expected >= _FEWEST_EXPECTED, claims / expected.clip(TINY), np.nan)
    lower, upper = np.quantile(values[:, 1:], [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
    shown = slice(int(level.min()), len(at))
    return EffectBand(
        Band(at[shown], *(usual * each[shown] for each in (values[:, 0], lower, upper))), usual * observed[shown]
    )


def _made(model: AllClaims, trial: PastForecast) -> float:
    """What this forecast would have expected since the trial."""
    return float((model.record.as_it_would_have_been(trial) if model.name == AUTO else trial.expected[0])[-1])


def track_record(model: AllClaims) -> str:
    """From the back-test that lies nearest to half a year ago."""
    half_a_year = model.history.grid.blocks_in(TRACK_RECORD_MONTHS)
    trial = min(model.record.trials, key=lambda each: abs(each.back - half_a_year), default=None)
    if model.fleet.watched_between:
        return "With a filter on the claims' dates, there is no back-test."
    if model.borrowed:
        return "It takes the product to age as its predecessors did."
    if trial is None:
        return "There is too little history to say how this forecast would have done."
    when = f"Made {counted(trial.back, block_timeline(model).noun)} ago, this forecast would have"
    made = _made(model, trial)
    if trial.actual[-1] < 1:
        return f"{when} expected {counted(made - trial.actual[-1], 'claim')}, and none came."
    error = made / trial.actual[-1] - 1
    if abs(error) < 0.005:
        return f"{when} been right to within 1%."
    return f"{when} been {abs(error):.0%} {'high' if error > 0 else 'low'}."


def method_rows(model: AllClaims) -> Rows:
    """Each method's weight, and by how much it would have missed the claims since each back-test."""
    trials = model.record.trials
    noun = block_timeline(model).noun
    rows = [["Method", "Weight", *(f"{counted(trial.back, noun)} ago" for trial in trials)]]
    for at, (method, label) in enumerate(METHODS.items()):
        errors = (change(trial.expected[at, -1], trial.actual[-1]) for trial in trials)
        rows.append([label, percent(round(model.weights.get(method, 0), 2)), *errors])
    if model.name == AUTO:
        rows.append(["Combined", MISSING, *(change(_made(model, trial), trial.actual[-1]) for trial in trials)])
    return rows


def back_test_all_claims(model: AllClaims, settings: ForecastSettings) -> BackTest:
    """The units that were really in service are forecast. The weights come from back-tests that are earlier still."""
    history = model.history
    grid = history.grid
    if not history.has_calendar:
        raise InputError(
            "A back-test needs claims with dates, or a Nevada chart: these data do not say when each claim came."
        )
    if model.fleet.watched_between:
        raise InputError(f"A back-test needs {back_test_lacks(model.fleet)}.")
    timeline = block_timeline(model)
    blocks = int(np.clip(grid.past // 3, 1, grid.blocks_in(12)))
    if settings.backtest:
        blocks = max(round(settings.backtest * Timeline.wanted(model.fleet, settings).length / grid.block_length), 1)
    if not can_go_back(history, blocks):
        raise InputError(f"Too few claims were known {counted(blocks, timeline.noun)} ago. Go back fewer (--backtest).")
    fits = Fits(history, grid.past - blocks, SWEEPS)
    since = history.exposure.where(history.exposure.block >= fits.past)
    blends = {label: ({method: 1.0}, 0.0) for method, label in METHODS.items()}
    if model.borrowed:
        blends = {"With its family": ({FAMILY: 1.0}, 0.0)} | blends
    elif model.name == AUTO:
        record = Record.of(history, MONTHS_BACK, blocks)
        weights = record.weights(fits.chance_that_life_fits, blocks)
        blends = {
            "Combined": (dict(zip(METHODS, weights.tolist(), strict=True)), record.widening(weights, fits))
        } | blends

    def tested(name: str) -> Tested:
        if model.borrowed and FAMILY in blends[name][0]:
            blend = replace(model.borrowed, fits=fits).blend(grid, since, settings.seed)
        else:
            blend = Blend.of(fits, *blends[name], grid, since, settings.seed)
        by_block = blend.by_block(since)[fits.past : grid.past].T
        means = by_block[1:][np.arange(DRAWS) % (len(by_block) - 1)]
        counts = drawn_counts(means, history.dispersion, np.random.default_rng([settings.seed, 9]))
        expected, drawn = (with_totals(each, blocks, np.zeros((*each.shape[:-1], 1))) for each in (by_block[0], counts))
        unsplit = np.zeros((0, blocks))
        claims = ClaimsToCome(unsplit, unsplit, unsplit, np.zeros(blocks), expected, 0 * expected, drawn, 0 * drawn)
        no_lots = LotIndex("sale", None, np.empty(0))
        return Tested(
            name, assembled(Projection(claims, False, None), then, no_lots, replace(settings, periods=blocks), 0)
        )

    then = replace(timeline, cut_off=timeline.date(-blocks))
    labels = [timeline.label(period) for period in range(1 - blocks, 1)]
    return BackTest(
        timeline.noun, labels, history.claims_by_block[fits.past :], round(fits.count), list(map(tested, blends))
    )
