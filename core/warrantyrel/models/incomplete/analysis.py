"""Life in calendar months, the fraction of time in use, and the sales lag, from claims with gaps."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import counted, number, percent
from warrantyrel.fleet.believed import in_hours
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.bounds import bounds_by_gradient
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.fit import Band, Fit, records_of
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.life.use_fraction import CALENDAR_LIFE, CalendarFamily, UseFraction
from warrantyrel.models import life
from warrantyrel.models.incomplete.likelihood import IncompleteModel, sales_on_record, weighed_by_sales
from warrantyrel.models.incomplete.production import (
    HOURS_A_MONTH,
    KnownAges,
    LagByMonth,
    MonthlyClaims,
    Months,
    PooledLag,
    months_per_unit,
    sales_by_lag,
)
from warrantyrel.models.process import Drawn, Process, unit_by_unit
from warrantyrel.models.result import Evidence, Result, fit_of, with_believed_readings
from warrantyrel.models.settings import LikelihoodSettings
from warrantyrel.models.usage.rate import positive
from warrantyrel.tables.dates import DAYS_IN

LAGS = {"pooled": "One lag for all months", "by-month": "By month, as published"}
ASSUMPTION = "Assumes that fields are missing by chance, and that how soon a unit is sold has no bearing on its life."

_FEWEST_COMPLETE = 5
_PARTS_OF_A_SPAN = 6
# Past these standard errors, the non-stop life is not known to within a factor of two, or theta's meaning is open.
_LOOSE = {"mu": 0.35, "theta": 0.25}


@dataclass(frozen=True)
class IncompleteSettings(LikelihoodSettings):
    lag: str = Option("Sales lag", "how the time from build to sale is estimated", choices=LAGS).by_default("pooled")

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})


@dataclass(frozen=True)
class InMonths(Process):
    """`factor` takes the fleet's ages to months."""

    factor: float

    def claimed(self, theta: Array, ages: Array, limit: float) -> Array:
        return UseFraction.of(theta).share(np.log(ages * self.factor))

    @np.errstate(all="ignore")
    def with_usage(self, theta: Array, usage: Array, lower: Array, upper: Array) -> Array:
        """NaN for hours that are more than there were, which the fit does not use."""
        running = usage / HOURS_A_MONTH
        possible = running < 0.997 * upper * self.factor
        fractions = np.minimum(running / (np.array([upper, lower]) * self.factor), 1)[:, possible]
        density = np.full(len(usage), np.nan)
        if possible.any():
            density[possible] = np.exp(
                UseFraction.of(theta).log_between(np.log(running[possible]), *special.logit(fractions))[0]
            )
        return density

    def draw(self, theta: Array, random: np.random.Generator, watched: Array, count: Indices, limit: float) -> Drawn:
        def lives(size: int) -> tuple[Array, Array, Indices]:
            months, running = UseFraction.of(theta).sample(random, size)
            return months / self.factor, running * HOURS_A_MONTH, np.zeros(size, np.intp)

        return unit_by_unit(lives, watched, count, math.inf)


def lacks(fleet: FirstFailures) -> str | None:
    hours = in_hours(fleet.usage_unit) or fleet.usage_unit == "usage units"
    if not hours or fleet.age_unit not in DAYS_IN or np.isnan(fleet.claims.usage).all():
        return "running hours in the claims"
    return life.lacks(fleet)


def fit(fleet: FirstFailures, settings: IncompleteSettings) -> Result:
    if fleet.failures == 0:
        raise NoEstimateError("no-failures", "There are no failures, so no life can be fitted.")
    if needed := lacks(fleet):
        raise InputError(
            f"A fit to incomplete records needs {needed}. If the usage is in hours, say so (--usage-unit)."
        )
    if settings.lag == "pooled":
        return with_believed_readings(fleet, partial(_fit, settings))
    return _fit(settings, fleet)


def _fit(settings: IncompleteSettings, fleet: FirstFailures) -> Result:
    claims = weighed = MonthlyClaims.of(fleet)
    months = None if fleet.production is None else Months.of(fleet)
    lag = None if months is None else (PooledLag if settings.lag == "pooled" else LagByMonth)(months)
    unclaimed = lag or KnownAges(fleet)
    model = IncompleteModel(claims, unclaimed)
    maximum = _climb(model, _starts(claims, fleet))
    undated = float(fleet.claims.count @ ~np.isnan(fleet.claims.longest))
    if undated and settings.lag == "pooled":
        # The lags hardly depend on the life, so those of this first fit serve to weigh the claims with no sale date.
        sales = sales_on_record(fleet) if months is None else sales_by_lag(months.made, _chances(lag, maximum))
        weighed = weighed_by_sales(claims, fleet, sales)
        model = IncompleteModel(weighed, unclaimed)
        maximum = _climb(model, [maximum.theta])
    bounds = bounds_by_gradient(maximum, model, settings.bounds == "lr", settings.confidence)
    fitted = Fit(CalendarFamily(), maximum.theta, bounds, maximum.value, 5)
    chances = _chances(lag, maximum)
    factor = months_per_unit(fleet)
    end = factor * (fleet.warranty if math.isfinite(fleet.warranty) else fleet.oldest)
    cautions = [*_weakly_identified(maximum), *_about_the_lag(lag, chances), *_about_the_hours(claims)]
    if undated and settings.lag != "pooled":
        cautions.append(_unweighed(undated))
    return Result(
        "incomplete",
        "Maximum likelihood, with known sale dates" if lag is None else f"Pseudo-likelihood. {LAGS[settings.lag]}",
        "months",
        fleet.units if months is None else round(months.made.sum()),
        fleet.failures,
        fitted,
        cache(partial(_evidence, fleet, weighed, UseFraction.of(maximum.theta))),
        _cautions=(*cautions, *life.usage_limit_cautions(fleet)),
        _statement=partial(_statement, end),
        _details=partial(_details, claims, months, chances),
        handled=frozenset({"no-lot", "no-claim-date", *["sales-lag"] * (lag is not None)}),
        _process=InMonths(factor),
    )


def _chances(lag: PooledLag | LagByMonth | None, maximum: Maximum) -> Array:
    if lag is None:
        return np.empty(0)
    return np.trim_zeros(lag.chances(UseFraction.of(maximum.theta).share(lag.log_ages)), "b")


def _starts(claims: MonthlyClaims, fleet: FirstFailures) -> list[Array]:
    """From the moments of the claims' use fractions, and the lognormal that gives the share failed."""
    both = (claims.lower > 0) & ~np.isnan(claims.running)
    ages = (claims.lower + claims.upper)[both] / 2
    count = claims.count[both]
    used = np.minimum(claims.running[both] / ages, 0.999)
    if count.sum() < _FEWEST_COMPLETE or np.ptp(used) == 0:
        raise NoEstimateError(
            "too-few-complete",
            f"At least {_FEWEST_COMPLETE} claims need a sale date, a repair date and hours that fit between them, "
            "with different fractions of use. Check that the usage is in hours.",
        )
    mean = np.average(used, weights=count)
    log_used = float(np.average(np.log(used), weights=count))
    size = max(mean * (1 - mean) / np.average((used - mean) ** 2, weights=count) - 1, 0.2)
    watched = float(fleet.survivors.age @ fleet.survivors.count) * months_per_unit(fleet) / fleet.units
    typical = math.log(max(watched, ages.mean()))
    probit = special.ndtri(min(fleet.failures / fleet.units, 0.9))
    return [
        np.array(
            [typical - sigma * probit + (theta + 1) * log_used, *np.log([sigma, mean * size, (1 - mean) * size]), theta]
        )
        for theta in (-1, -0.5)
        for sigma in (0.5, 1, 2, 4)
    ]


def _climb(model: IncompleteModel, starts: list[Array]) -> Maximum:
    for start in sorted(starts, key=lambda start: -model(start)[0])[:2]:
        if (found := maximise_with_gradient(model, start)).converged:
            return found
    raise NoEstimateError(
        "no-maximum-incomplete",
        "The likelihood has no single maximum for these data: ever more extreme parameters fit them better. That "
        "happens with few claims, and with a lag for each month (--lag pooled). Life in time needs less.",
    )


def _weakly_identified(maximum: Maximum) -> list[Caution]:
    names = [parameter.name for parameter in CALENDAR_LIFE.parameters]
    errors = dict(zip(names, np.sqrt(np.diag(maximum.covariance)), strict=True))
    message = (
        "The data say little about each of the five parameters alone, so do not quote one: quite different sets fit "
        "almost equally well. They agree on the share failed within the warranty, whose bounds can be relied on."
    )
    return [Caution("weakly-identified", message)] * any(errors[name] > most for name, most in _LOOSE.items())


def _about_the_lag(lag: PooledLag | LagByMonth | None, chances: Array) -> list[Caution]:
    if isinstance(lag, LagByMonth):
        message = (
            "The published lag takes every unit to be sold by the cut-off, and rests on each month's few claims. It "
            "tends to make life look too long. Prefer one lag for all months (--lag pooled)."
        )
        return [Caution("lag-by-month", message)]
    if lag is None or len(chances) <= lag.longest:
        return []
    message = (
        f"The data are too short to show sales lags beyond {counted(lag.longest, 'month')}, yet some reach that. If "
        "many units wait longer, fewer are in service than is assumed, and life looks too long."
    )
    return [Caution("lag-cut-short", message)]


def _unweighed(undated: float) -> Caution:
    message = (
        f"With no sale date for {counted(undated, 'claim')}, the published method overstates the failures in the "
        "first months. Prefer one lag for all months (--lag pooled)."
    )
    return Caution("undated-as-published", message)


def _about_the_hours(claims: MonthlyClaims) -> list[Caution]:
    message = (
        f"{counted(claims.impossible, 'claim')} ran for more hours than there were since the sale, and are used "
        "without their hours. If there are many, the usage is not in hours."
    )
    return [Caution("impossible-hours", message)] * (claims.impossible > 0)


@np.errstate(divide="ignore")
def _evidence(fleet: FirstFailures, claims: MonthlyClaims, life: UseFraction) -> Evidence:
    """A claim with no exact age is spread over those open to it, by their chances given its dates and its hours."""
    spans = claims.spans
    edges = spans.lower + (spans.upper - spans.lower) * np.linspace(0, 1, _PARTS_OF_A_SPAN + 1)[:, None] ** 2
    lower = edges[:-1].ravel()
    upper = edges[1:].ravel()
    claim = np.tile(spans.claim, _PARTS_OF_A_SPAN)
    running = claims.running[claim]
    chance = np.diff(life.share(np.log(edges)), axis=0).ravel() * np.isnan(running)
    if (timed := running < upper).any():
        fractions = np.minimum(running[timed] / np.array([upper[timed], lower[timed]]), 1)
        chance[timed] = np.exp(life.log_between(np.log(running[timed]), *special.logit(fractions))[0])
    chance = chance * np.tile(spans.weight, _PARTS_OF_A_SPAN) + TINY
    count = claims.count[claim] * chance / np.bincount(claim, chance)[claim]
    exact = claims.lower == claims.upper
    failures = Points(claims.upper[exact], claims.count[exact]) + positive(Points((lower + upper) / 2, count), 1e-6)
    survivors = Points(fleet.survivors.age * months_per_unit(fleet), fleet.survivors.count)
    data = LifeData(failures, survivors)
    return Evidence(data, data.last_time, claims.upper[exact] if exact.any() and not exact.all() else None)


def _statement(end: float, result: Result) -> str:
    band = result.unreliability(end)
    life = UseFraction.of(fit_of(result).theta)
    bounds = f"{percent(result.confidence)}: {percent(band.lower[0])} to {percent(band.upper[0])}"
    used = percent(life.alpha / (life.alpha + life.beta), 2)
    return (
        f"{percent(band.estimate[0])} fail within {number(end, 3)} months of sale ({bounds}). "
        f"On average a unit runs {used} of the time."
    )


def theta_in_words(result: Result) -> str:
    """Halving a unit's use multiplies its running life by 2^theta and its calendar life by 2^(theta + 1)."""
    theta = result.parameters["theta"]
    estimate = theta.estimate or 0.0
    low = -math.inf if theta.lower is None else theta.lower
    high = math.inf if theta.upper is None else theta.upper
    if low > 0:
        meaning = "Rest does a unit good: an hour of heavy use harms it more than an hour of light use."
    elif high < -1:
        meaning = "Standing idle does more harm than running."
    else:
        meaning = {
            (False, False): "Both running and time itself (or starting and stopping) wear a unit out.",
            (True, False): "Running hours alone may explain the failures (θ = 0); time alone does not.",
            (False, True): "Time alone may explain the failures (θ = −1); running hours alone do not.",
            (True, True): "The data cannot tell whether running hours (θ = 0) or time itself (θ = −1) wear a unit out.",
        }[high >= 0, low <= -1]
    return (
        f"A unit used half as much lasts {number(2 ** (estimate + 1), 3)} times as many months and "
        f"{number(2**estimate, 3)} times as many running hours: the effect of use, θ, is {number(estimate, 2)} "
        f"({number(low, 2)} to {number(high, 2)}). {meaning}"
    )


def use_distribution(result: Result, fractions: Array, sketch: bool = False) -> Band:
    """The share of the fleet that runs for at most each fraction of the time."""

    def log_odds(theta: Array) -> Array:
        alpha, beta = np.exp(theta[2:4])
        return np.asarray(np.log(special.betainc(alpha, beta, fractions) / special.betainc(beta, alpha, 1 - fractions)))

    with np.errstate(all="ignore"):
        limits = fit_of(result).bounds.limits(log_odds, sketch)
    return Band(fractions, *map(special.expit, limits[:3]))


def _details(claims: MonthlyClaims, months: Months | None, chances: Array, result: Result) -> dict[str, object]:
    seen = (
        []
        if months is None
        else np.bincount(np.minimum(np.arange(len(months.lags)), len(chances) - 1), months.lags).tolist()
    )
    used = use_distribution(result, np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75]))
    return {
        "patterns": [{"case": case, "claims": count} for case, count in enumerate(claims.patterns, 1)],
        "sales_lag": [
            {"months": lag, "share": share, "claims": round(count)}
            for lag, (share, count) in enumerate(zip(chances.tolist(), seen, strict=True))
        ],
        "use_fraction": records_of(used, "at"),
        "theta_in_words": theta_in_words(result),
    }


def variants(settings: IncompleteSettings) -> dict[str, IncompleteSettings]:
    return {label: replace(settings, lag=name) for name, label in LAGS.items()}


def for_testing(settings: IncompleteSettings) -> IncompleteSettings:
    return replace(settings, lag="pooled")
