"""A new product's failures to the end of its warranty, from its first months and an older product's steady rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.settings import Option
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.cautions import old_survivors
from warrantyrel.life.bounds import Wald, critical_z
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import fit_mle
from warrantyrel.life.piecewise import WEIBULL_THEN_CONSTANT, PiecewiseFamily, weibull_then_constant
from warrantyrel.models import life
from warrantyrel.models.change_point import analysis as change_point
from warrantyrel.models.change_point.profile import WINDOW_STEP, ChangePointSettings
from warrantyrel.models.change_point.windows import window_ages
from warrantyrel.models.rate_units import RATE_UNIT, rate_unit
from warrantyrel.models.result import Evidence, Result, fit_of
from warrantyrel.models.settings import Settings

ESTIMATORS = {
    "censored": "Censored Weibull",
    "published": "As published",
}
ASSUMPTION = (
    "Assumes that the new product settles near the older one's rate. The default's bounds allow for the usual "
    "difference."
)
NEEDS_REFERENCE = "the claims and sales of an older product of the same family (--reference)"


def as_published(data: LifeData, window: float) -> LifeData:
    """Later failures are dropped, while survivors keep their full age. That makes any shape seem to drift upwards."""
    return replace(data.up_to(window), right=data.right, entry=data.entry)


def shape_of(data: LifeData) -> Fit | None:
    try:
        return fit_mle(data, WEIBULL)
    except NoEstimateError:
        return None


@dataclass(frozen=True)
class Drift:
    """shape(t) = alpha ln(zeta t), eq. 12."""

    alpha: float
    zeta: float

    @classmethod
    def through(cls, windows: Array, shapes: Array) -> Drift:
        known = ~np.isnan(shapes)
        if np.count_nonzero(known) >= 3:
            alpha, intercept = np.polyfit(np.log(windows[known]), shapes[known], 1)
            if alpha > 0 and abs(intercept / alpha) < 300:
                return cls(float(alpha), math.exp(intercept / alpha))
        raise NoEstimateError(
            "no-drift",
            "The older product's shape does not grow with the window, so there is no curve to carry over.",
        )

    def shape(self, window: Array) -> Array:
        return np.asarray(self.alpha * np.log(self.zeta * window))

    def for_product(self, window: float, shape: float) -> Drift:
        """The family's zeta, with the alpha that passes through a new product's one window."""
        if self.zeta * window <= 1:
            raise NoEstimateError(
                "window-too-short", f"The family's curve gives no shape below a window of {number(1 / self.zeta, 3)}."
            )
        return replace(self, alpha=shape / math.log(self.zeta * window))


@np.errstate(all="ignore")
def solve(drift: Drift, old: Curve, warranty: float) -> Curve:
    """Eqs. 17-19: the change point at which the Weibull that meets the family's rate there has, from then to the
    warranty's end, the mean hazard of the older product's early Weibull."""
    # It takes a fifth of a second to import, and only this method needs it.
    from scipy import optimize

    reached, late, log_shape = old.ancillary
    old_change = math.exp(old.location)
    rate = math.exp(late - old.location)
    if old_change >= warranty:
        raise NoEstimateError(
            "no-root",
            "The older product settles only after the warranty's end, so the published equations have no root.",
        )
    wanted = math.exp(reached) * ((warranty / old_change) ** math.exp(log_shape) - 1) / (warranty - old_change)
    last_shape = drift.shape(np.array(warranty))

    def log_scale(change: Array) -> Array:
        return np.log(change) - np.log(rate * change / drift.shape(change)) / drift.shape(change)

    def excess(change: Array) -> Array:
        rise = np.log(warranty**last_shape - change**last_shape) - last_shape * log_scale(change)
        return np.asarray(rise - np.log(warranty - change) - math.log(wanted))

    ages = np.geomspace(min(max(1.05 / drift.zeta, warranty / 1e4), warranty / 2), warranty * (1 - 1e-6), 400)
    crossings = np.flatnonzero(excess(ages)[:-1] * excess(ages)[1:] <= 0)
    if not crossings.size:
        raise NoEstimateError(
            "no-root",
            "The published equations have no root: no change point inside the warranty satisfies them.",
        )
    low, high = ages[crossings[-1] : crossings[-1] + 2]
    change = np.array(optimize.brentq(lambda age: float(excess(np.array(age))), low, high, rtol=1e-14))
    return weibull_then_constant(float(change), float(drift.shape(change)), float(np.exp(log_scale(change))), rate)


@dataclass(frozen=True)
class EarlySettings(Settings):
    estimator: str = Option(
        "Method", "how the new product's early failures are carried forward", choices=ESTIMATORS
    ).by_default("censored")
    window: float | None = Option(
        "First window",
        "the published method's window on the new product; else three steps, or all that it has",
        "number",
        blank="Automatic",
        is_age=True,
        rare=True,
    ).by_default(None)
    step: float | None = WINDOW_STEP.by_default(None)
    # The three boards of one family in Altun and Comert's Table 7 have log rates with a standard deviation of 0.29.
    family_spread: float = Option(
        "Products differ by",
        "the standard deviation of the log steady rate among the family's products; 0 takes them to be the same",
        "number",
        limits=(0, 1),
        from_zero=True,
        rare=True,
    ).by_default(0.3)
    rate_unit: str | None = RATE_UNIT.by_default(None)


@dataclass(frozen=True)
class _Derived(PiecewiseFamily):
    """A piecewise curve that follows from other fitted quantities, whose errors then carry through to it."""

    build: Callable[[Array], Curve] = field(kw_only=True)

    def curve(self, theta: Array) -> Curve:
        return self.build(theta)


@dataclass(frozen=True, eq=False)
class Older:
    """What the older product lends to the new one, whose warranty ends at `horizon`."""

    data: LifeData
    result: Result
    windows: Array
    horizon: float
    window: float
    cautions: tuple[Caution, ...]
    family_spread: float

    @classmethod
    def of(cls, fleet: FirstFailures, settings: EarlySettings) -> Older:
        old = fleet.reference
        if old is None or not fleet.has_units:
            raise InputError(f"Early prediction needs {lacks(fleet)}.")
        if old.age_unit != fleet.age_unit:
            raise InputError(f"The older product's ages are in {old.age_unit}, and the new one's in {fleet.age_unit}.")
        own = ChangePointSettings(settings.confidence, settings.seed)
        try:
            explored = change_point.explore(old, own, change_point.profile_for(old, own))
            result = change_point.conclude(old, own, explored)
        except NoEstimateError as error:
            raise NoEstimateError(error.code, f"The older product gives no steady rate. {error}") from None
        data = explored.profile.apart
        windows = window_ages(data, old.age_unit, settings.step)
        horizon = next(
            end for end in (fleet.warranty, old.warranty, max(old.oldest, fleet.oldest)) if math.isfinite(end)
        )
        window = settings.window or min(float(windows[:3][-1]), fleet.oldest)
        return cls(
            data,
            result,
            windows,
            horizon,
            window,
            (*filter(None, [old_survivors(data, old.age_unit)]), *old.cautions),
            settings.family_spread,
        )

    @cached_property
    def shapes(self) -> Array:
        """By the published windowing, at each of `windows`."""
        return self.shapes_by(as_published)

    def shapes_by(self, windowing: Callable[[LifeData, float], LifeData]) -> Array:
        fits = each(lambda window: shape_of(windowing(self.data, window)), self.windows.tolist())
        return np.array([fit.curve.slope if fit else np.nan for fit in fits])

    @property
    def drift(self) -> Drift:
        return Drift.through(self.windows, self.shapes)

    def _error(self, coordinate: int) -> float:
        """The standard error that would give the older fit's bounds, which allow for its change point."""
        bounds = fit_of(self.result).bounds
        limits = bounds.limits(lambda theta: theta[[coordinate]], sketch=False)
        return float(limits.upper[0] - limits.lower[0]) / (2 * critical_z(bounds.confidence))

    def censored(self, data: LifeData) -> Fit:
        """The new product's Weibull, until its hazard has fallen to the family's rate."""
        new = fit_mle(data, WEIBULL)
        assert isinstance(new.bounds, Wald)
        if new.curve.slope >= 1:
            raise NoEstimateError(
                "not-falling",
                f"The new product's failure rate is not falling (shape {number(new.curve.slope, 3)}), so it has no "
                "early phase to end at the older product's rate. Fit its life on its own.",
            )

        def build(theta: Array) -> Curve:
            weibull = new.family.curve(theta[:2])
            log_rate = theta[2]
            shape = weibull.slope
            meet = (math.log(shape) - shape * weibull.location - log_rate) / max(1 - shape, 1e-9)
            # Past this the Weibull holds for any age that matters, and the numbers would overflow.
            meet = min(max(meet, math.log(self.horizon) - 50), math.log(self.horizon) + 50)
            theta = np.array([meet, shape * (meet - weibull.location), log_rate, math.log(shape)])
            return PiecewiseFamily(WEIBULL_THEN_CONSTANT).curve(theta)

        # The older product and the new one each stand apart from the family's mean.
        covariance = np.diag([0, 0, self._error(2) ** 2 + 2 * self.family_spread**2])
        covariance[:2, :2] = new.bounds.covariance
        return self._fit(data, build, np.append(new.theta, fit_of(self.result).theta[2]), covariance)

    def published(self, data: LifeData) -> Fit:
        """Zeta and the older product's change point are taken as known."""
        new = fit_mle(as_published(data, self.window), WEIBULL)
        old = fit_of(self.result)
        drift = self.drift
        assert isinstance(new.bounds, Wald)

        def build(theta: Array) -> Curve:
            lent = old.family.curve(np.append(old.theta[0], theta[1:]))
            return solve(drift.for_product(self.window, math.exp(theta[0])), lent, self.horizon)

        early_failures = self.data.up_to(math.exp(old.theta[0]) * (1 + 1e-12)).failures
        errors = [math.sqrt(new.bounds.covariance[1, 1]), early_failures**-0.5, self._error(2), self._error(3)]
        return self._fit(data, build, np.append(new.theta[1], old.theta[1:]), np.diag(errors) ** 2)

    def _fit(self, data: LifeData, build: Callable[[Array], Curve], theta: Array, covariance: Array) -> Fit:
        loglik = Likelihood(data, WEIBULL_THEN_CONSTANT)(build(theta))
        bounds = Wald(theta, covariance, self.result.confidence)
        return Fit(_Derived(WEIBULL_THEN_CONSTANT, build=build), theta, bounds, loglik, 2)


def lacks(fleet: FirstFailures) -> str | None:
    return life.lacks(fleet) or (NEEDS_REFERENCE if fleet.reference is None else None)


def fit(fleet: FirstFailures, settings: EarlySettings) -> Result:
    return predict(fleet, settings, Older.of(fleet, settings))


def predict(fleet: FirstFailures, settings: EarlySettings, older: Older) -> Result:
    data = fleet.by_age().merged()
    unit = fleet.age_unit
    cautions = _about_the_older(older)
    if settings.estimator == "censored":
        fitted = older.censored(data)
        details = {}
    else:
        unlike = _unlike_windowing(data, older, unit)
        try:
            fitted = older.published(data)
        except NoEstimateError as error:
            raise NoEstimateError(error.code, " ".join([str(error), *(each.message for each in unlike)])) from None
        cautions = unlike + cautions
        drift = older.drift
        alpha = drift.for_product(older.window, math.exp(fitted.theta[0])).alpha
        details = {"alpha": alpha, "reference_alpha": drift.alpha, "zeta": drift.zeta, "window": older.window}
    failed = fitted.unreliability(np.array([older.horizon]))
    rates = rate_unit(settings.rate_unit, unit)
    change, rate = (fitted.parameters()[name].estimate or math.inf for name in ("change_point", "late.rate"))
    settles = f"settles at {rates.quoted(rate)} after {fleet.shown_unit.text(change)}"
    statement = (
        f"{percent(failed.estimate[0])} are predicted to fail by {fleet.terms(older.horizon, math.inf)} "
        f"({percent(settings.confidence)}: {percent(failed.lower[0])} to {percent(failed.upper[0])}). "
        f"The failure rate {settles if change < older.horizon else 'is still falling then'}."
    )
    return Result(
        "early",
        ESTIMATORS[settings.estimator],
        unit,
        fleet.units,
        fleet.failures,
        fitted,
        partial(Evidence, data, data.last_time),
        _cautions=(*cautions, *life.usage_limit_cautions(fleet)),
        _statement=lambda _: statement,
        _details=lambda _: {"horizon": older.horizon, **details},
    )


def _about_the_older(older: Older) -> list[Caution]:
    meanings = {
        "hazard-rises": "its failure rate rises with age, so it has no steady rate to lend. Do not rely on this.",
        "no-change": "no change can be seen, so its steady rate is just its latest, and may fall further.",
        "still-falling": "its rate goes on falling after the change, so this prediction may be too gloomy.",
    }
    found = [(each.code, meanings[each.code]) for each in older.result.cautions if each.code in meanings]
    found += [(each.code, each.message) for each in older.cautions]
    return [Caution(f"reference-{code}", f"In the older product, {message}") for code, message in found]


def _unlike_windowing(data: LifeData, older: Older, unit: str) -> list[Caution]:
    if data.last_time >= 0.75 * older.data.last_time:
        return []
    message = (
        "The published method's drift in shape comes from its windowing, in which survivors are years older than "
        f"the window. The new product is only {number(data.last_time, 3)} {unit} old and cannot supply that, so "
        "the method is not valid here. Prefer the censored Weibull."
    )
    return [Caution("windowing-differs", message)]
