"""The other models worth setting beside the chosen one, and how each does when the cut-off is moved back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.forecast.assembly import Forecast, at_end, forecast_of
from warrantyrel.analyses.forecast.life_model import LifeModel
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline, period_of, time_since
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import InputError, WarrantyRelError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.base.text import Rows, change, counted, fixed, number
from warrantyrel.fleet.delay import with_delay
from warrantyrel.fleet.first_failures import FirstFailures, Survivors
from warrantyrel.life.distributions import ranked_distributions
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.curves import tallies_of
from warrantyrel.models.result import Result, fit_of
from warrantyrel.models.run import with_groups
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.summary import misfit
from warrantyrel.models.true_ages import with_true_ages
from warrantyrel.models.usage.settings import UsageSettings

# A distribution whose AICc is within this of the best's is one that the data cannot rule out.
PLAUSIBLE = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    analysis: Analysis
    settings: Settings


def candidates_for(
    analysis: Analysis, fleet: FirstFailures, settings: Settings, result: Result, models: Mapping[str, Analysis]
) -> list[Candidate]:
    """The chosen model, then every other distribution: of that model if it has them, else of life in usage or time.
    Where one life in time does not describe the claims, a failure rate that settles may."""
    name = fit_of(result).family.distribution.label if isinstance(settings, FitSettings) else analysis.title
    chosen = Candidate(name, analysis, settings.as_fitted(result.distribution))
    base = analysis
    suffix = ""
    if not isinstance(settings, FitSettings):
        base = models["life" if models["usage"].lacks(fleet) else "usage"]
        settings = base.settings(settings.confidence, settings.seed)
        suffix = base.title.removeprefix("Life")
    assert isinstance(settings, FitSettings)
    # Each distribution is slow to try with two populations of users, so that follows the chosen model.
    if isinstance(settings, UsageSettings) and "heavy_share" not in result.parameters:
        settings = replace(settings, populations="one")
    others = [
        Candidate(each.label + suffix, base, replace(settings, dist=name, shape=None, bounds="wald"))
        for name, each in ranked_distributions().items()
        if suffix or name != result.distribution
    ]
    if analysis.name == "life" and misfits(result):
        settling = models["change-point"]
        others.insert(0, Candidate(settling.title, settling, settling.settings(settings.confidence, settings.seed)))
    return [chosen, *others]


def misfits(result: Result) -> bool:
    """Whether the claims depart from the fit. With groups, from any group's own."""
    fits = [group.result for group in result.groups if group.result] or [result]
    return any(fit_of(each).size and each.failures and misfit(tallies_of(each)) for each in fits)


@dataclass(frozen=True)
class Alternative:
    """`above_best` is in AICc, among the distributions, and `chosen_above` the chosen model's, if it is one of them."""

    name: str
    above_best: float
    chosen_above: float | None
    forecast: Forecast


def alternatives(
    candidates: Sequence[Candidate], fleet: FirstFailures, result: Result, wanted: ForecastSettings
) -> list[Alternative]:
    """The forecasts of the other plausible distributions. One that is just a simpler fit over again is left out."""
    analysis = candidates[0].analysis
    others = candidates[1:]
    with in_stages(2) as next_stage:
        fits = {
            candidate: fit for candidate, fit in zip(others, each(partial(_fitted, fleet), others), strict=True) if fit
        }
        next_stage()
        ours = result.aicc if others[-1].analysis is analysis else None
        best = min(filter(None, [ours, *(fit.aicc for fit in fits.values())]), default=0.0)

        def alternative(candidate: Candidate) -> Alternative | None:
            fit = fits[candidate]
            above = (fit.aicc or 0.0) - best
            # Where its AICc cannot be set against the chosen model's, it must at least describe the claims.
            if above > PLAUSIBLE or fit_of(fit).cautions or (candidate.analysis is not analysis and misfits(fit)):
                return None
            try:
                fitted = with_groups(fit, candidate.analysis, fleet, candidate.settings)
                forecast = forecast_of(fleet, LifeModel(fleet, fitted), replace(wanted, mode_costs=()))
            except WarrantyRelError:
                return None
            return Alternative(candidate.name, above, None if ours is None else ours - best, forecast)

        return sorted(filter(None, each(alternative, list(fits))), key=lambda found: found.above_best)


def _fitted(fleet: FirstFailures, candidate: Candidate) -> Result | None:
    """None where there is no fit to weigh, as with a change point that the data do not show."""
    try:
        result = candidate.analysis.fit(fleet, candidate.settings)
    except WarrantyRelError:
        return None
    doubted = any(caution.code in ("no-change", "hazard-rises", "still-falling") for caution in result.cautions)
    return None if doubted or result.aicc is None else result


@dataclass(frozen=True)
class Tested:
    name: str
    forecast: Forecast | None
    error: str | None = None


@dataclass(frozen=True)
class BackTest:
    """`actual` claims became known in each of the periods, which `labels` name; `known` were known before them."""

    noun: str
    labels: list[str]
    actual: Array
    known: int
    models: list[Tested]

    def held(self, forecast: Forecast) -> bool:
        return bool(forecast.cumulative.lower[-1] <= round(self.actual.sum()) <= forecast.cumulative.upper[-1])


def _since_report(fleet: FirstFailures) -> Array:
    return time_since(fleet, (fleet.undelayed or fleet).claims, reported=True)


def back_test_lacks(fleet: FirstFailures) -> str | None:
    if fleet.watched_between:
        return "the claims of all dates, with no filter on them"
    dated = ~np.isnan(_since_report(fleet))
    return None if fleet.claims.count @ dated > 0.5 * fleet.failures else "claims with dates, or a Nevada chart"


def usual_span(fleet: FirstFailures, timeline: Timeline) -> int:
    """A third of the history, up to a year's worth of months."""
    return int(np.clip(np.nanmax(period_of(_since_report(fleet), timeline), initial=0) // 3, 1, 12))


def rewound(fleet: FirstFailures, timeline: Timeline, periods: int) -> tuple[FirstFailures, Array]:
    """The fleet as it was, with the units sold since as its `later`, and the claims of each period since.

    A claim with no date is divided between then and since as the dated ones are. No reading is tied to its unit,
    since only those that survived to the present have one.
    """
    fleet = replace(fleet.as_recorded or fleet, reference=fleet.reference)
    period = period_of(_since_report(fleet), timeline)
    delayed = fleet.undelayed is not None
    fleet = replace(fleet.undelayed or fleet, reference=fleet.reference)
    claims = fleet.claims
    alive = fleet.survivors
    span = -float(timeline.edges(-periods, 0)[0])
    dated = ~np.isnan(period)
    recent = period < periods
    share = np.where(claims.age_at_cut_off <= span, 1, claims.count @ recent / (claims.count @ dated))
    since = claims.count * np.where(dated, recent, share)
    actual = np.bincount(period[recent].astype(np.intp), claims.count[recent], periods)[::-1].astype(float)
    actual *= since.sum() / max(actual.sum(), TINY)
    placed = ~np.isnan(claims.age_at_cut_off)
    # A later claim whose unit's age is unknown goes back among all the survivors alike.
    alive = replace(
        alive,
        count=alive.count * (1 + since[~placed].sum() / max(alive.count.sum(), TINY)),
        rate=np.full(len(alive), np.nan),
    )
    # Returns that are not linked were never taken from their lots.
    units = Survivors.joined(
        [alive, Survivors.like(claims, count=since).where(placed & (since > 0) & (not fleet.unlinked))]
    )
    age_then = units.age_at_cut_off - span
    # A removal that was still to come was not known then.
    gone_by_then = units.last_seen < age_then
    units = replace(
        units,
        age_at_cut_off=age_then,
        last_seen=np.where(gone_by_then, units.last_seen, np.nan),
        removed=units.removed & gone_by_then,
    )
    units = replace(units, age=units.watched_to)
    upper = np.where(
        dated, claims.upper, np.fmax(np.fmin(claims.upper, claims.age_at_cut_off - span), claims.lower + 1e-6)
    )
    longest = np.where(np.isnan(claims.claimed), (claims.longest - span).clip(0), claims.longest)
    then = replace(
        claims, count=claims.count - since, age_at_cut_off=claims.age_at_cut_off - span, upper=upper, longest=longest
    )
    cut_off = timeline.date(-periods)
    rates = fleet.rates
    entries = fleet.entries
    rates = replace(rates, loose=rates.source > 0).where(
        (rates.date <= (cut_off or np.nan)) | (np.isnan(rates.date) & (rates.source == 0))
    )
    earlier = replace(
        fleet,
        claims=then.where(then.count > 1e-9),
        survivors=units.where(units.age_at_cut_off >= 0),
        later=units.where(units.age_at_cut_off < 0),
        entries=replace(
            entries,
            age=np.fmin(entries.age, (entries.age_at_cut_off - span).clip(0)),
            age_at_cut_off=entries.age_at_cut_off - span,
        ),
        rates=rates,
        production=fleet.production and fleet.production.where(fleet.production.built <= (cut_off or np.nan)),
        cut_off=cut_off,
    )
    return with_true_ages(with_delay(earlier) if delayed else earlier), actual


def back_test(fleet: FirstFailures, candidates: list[Candidate], settings: ForecastSettings) -> BackTest:
    if needed := back_test_lacks(fleet):
        raise InputError(f"A back-test needs {needed}: these data do not say when each claim came.")
    # Only periods longer than a month change the length, and they are counted back whole from the cut-off.
    length = Timeline.wanted(fleet, settings).length if settings.calendar in ("quarters", "years") else settings.period
    timeline = Timeline.of(fleet, length)
    steps = timeline.length / (fleet.period or timeline.length)
    if abs(steps - round(steps)) > 0.02 * steps:
        raise InputError(
            f"These claims are counted in periods of {number(fleet.period)} {fleet.age_unit}, so a back-test needs a "
            "period that is a whole number of those (--period)."
        )
    periods = settings.backtest or usual_span(fleet, timeline)
    earlier, actual = rewound(fleet, timeline, periods)
    if not earlier.failures or not len(earlier.survivors):
        raise InputError(f"No claim was known {counted(periods, timeline.noun)} ago. Go back fewer (--backtest).")
    wanted = ForecastSettings(settings.confidence, settings.seed, periods, length)

    def tested(candidate: Candidate) -> Tested:
        try:
            result = with_groups(
                candidate.analysis.fit(earlier, candidate.settings), candidate.analysis, earlier, candidate.settings
            )
            return Tested(candidate.name, forecast_of(earlier, LifeModel(earlier, result), wanted))
        except WarrantyRelError as error:
            return Tested(candidate.name, None, str(error))

    labels = [timeline.label(period) for period in range(1 - periods, 1)]
    return BackTest(timeline.noun, labels, actual, earlier.failures, each(tested, candidates))


def back_test_rows(test: BackTest) -> Rows:
    actual = test.actual.sum()
    rows = [["Model", "Forecast", "Happened", "Error", "Inside the interval"]]
    for model in test.models:
        if model.forecast is None:
            rows.append([model.name, model.error or ""])
        else:
            error = change(model.forecast.cumulative.estimate[-1], actual)
            rows.append(
                [
                    model.name,
                    at_end(model.forecast.cumulative),
                    fixed(actual),
                    error,
                    "yes" if test.held(model.forecast) else "no",
                ]
            )
    return rows


def back_test_verdict(test: BackTest) -> str:
    chosen = test.models[0].forecast
    happened = f"{test.actual.sum():,.0f} came"
    start = f"From the {counted(test.known, 'claim')} known {counted(len(test.labels), test.noun)} ago, "
    if chosen is None:
        return f"{start}the chosen model has no estimate. {happened} since."
    inside = "inside" if test.held(chosen) else "outside"
    return f"{start}the chosen model expected {at_end(chosen.cumulative)} more. {happened}, {inside} its interval."
