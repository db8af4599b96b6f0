"""Life in the data's own unit of age."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL_3, Curve
from warrantyrel.life.fit import Fit
from warrantyrel.life.likelihood import Likelihood
from warrantyrel.life.mle import Model, family_for, fit_mle, fit_model
from warrantyrel.life.rank_regression import fit_rank_regression
from warrantyrel.life.service_lag import RecordedAges, ServiceLag
from warrantyrel.life.shape_prior import fit_with_prior
from warrantyrel.life.threshold import fit_threshold
from warrantyrel.models.result import Evidence, Result
from warrantyrel.models.settings import FitSettings
from warrantyrel.tables.dates import DAYS_IN

ESTIMATORS = {"mle": "Maximum likelihood", "rrx": "Rank regression on X", "rry": "Rank regression on Y"}


def _rounded(days: Array) -> Array:
    """To within half a percent or so, which leaves far fewer distinct ages."""
    step = 2 ** np.floor(np.log2(np.maximum(days / 64, 1)))
    return np.where(step > 1, np.round(days / step) * step, days)


class FromShipping:
    """A fleet's recorded `ages`. `of_claims` has each claim's span among them."""

    def __init__(self, fleet: FirstFailures) -> None:
        claims = fleet.claims
        # A unit that came under observation late is known to have survived until then.
        alive = Points(fleet.survivors.age, fleet.survivors.count) + Points(fleet.entries.age, -fleet.entries.count)
        days = DAYS_IN[fleet.age_unit]
        alive = Points(_rounded(alive.time * days) / days, alive.count).merged()
        is_exact = claims.lower == claims.upper
        lower, upper = np.where(is_exact, _rounded(claims.upper * days) / days, [claims.lower, claims.upper])
        watched = alive.time[alive.time > 0]
        lower = np.append(lower, np.zeros(len(watched)))
        self.ages = RecordedAges(lower, np.append(upper, watched), fleet.warranty, days)
        self.of_claims, self._of_survivors = np.split(self.ages.span, [len(claims)])
        self._claims = claims.count
        self._survivors = alive.count[alive.time > 0]
        self._to_densities = -float(claims.count @ self.ages.log_width[: len(claims)])

    def loglik(self, claimed: Array, chosen: Mask) -> float:
        """Of the survivors and of the `chosen` claims, given the chance that a unit has `claimed` in each span."""
        of_claims = self._claims[chosen] @ np.log(claimed[self.of_claims[chosen]].clip(TINY))
        return float(of_claims + self._survivors @ np.log1p(-claimed[self._of_survivors]) + self._to_densities)


def in_bins(curve: Curve, ages: RecordedAges) -> Array:
    """The chance of failing in each bin of service."""
    return np.diff(curve.cdf(ages.edges[1:]), prepend=0).clip(0)


def shipped_model(fleet: FirstFailures, lag: ServiceLag) -> Model:
    shipping = FromShipping(fleet)
    chances = shipping.ages.chances(lag)
    every_claim = np.ones(len(fleet.claims), bool)

    @np.errstate(all="ignore")
    def model(curve: Curve, extra: Array) -> float:
        total = shipping.loglik(in_bins(curve, shipping.ages) @ chances, every_claim)
        return total if np.isfinite(total) else -np.inf

    return model


class Unlinked:
    """For a fleet as recorded, whose survivors are all the units shipped. Periods count from the first one watched.

    `lower` and `upper` are the ages through which each lot, one to a row, passes in each period.
    """

    def __init__(self, fleet: FirstFailures, lag: ServiceLag | None) -> None:
        self.lots = fleet.survivors
        oldest = float(self.lots.age_at_cut_off.max())
        entries = fleet.entries
        self.watched_for = round(float((entries.age_at_cut_off - entries.age).min(initial=np.ceil(oldest))))
        self.periods_ago = np.arange(self.watched_for)[::-1]
        ends = self.lots.age_at_cut_off[:, None] - self.periods_ago
        self.lower = (ends - 1).clip(0)
        self.upper = ends.clip(0)
        claims = fleet.claims
        self.period_of_claims = self.watched_for - 1 - np.round(claims.age_at_cut_off - claims.upper).astype(np.intp)
        self.returned = totals(self.period_of_claims, claims.count, self.watched_for)
        self._ages, places = np.unique([self.lower, self.upper], return_inverse=True)
        self._places = places.reshape(2, *ends.shape)
        self._warranty = fleet.warranty
        self._lag = lag
        self._recorded = lag and RecordedAges(
            np.zeros(len(self._ages)), self._ages.clip(1e-6), fleet.warranty, DAYS_IN[fleet.age_unit]
        )

    @np.errstate(all="ignore")
    def by_lot(self, curve: Curve) -> Array:
        """The returns to be expected from each lot in each period."""
        claimed: Array
        if self._recorded and self._lag:
            claimed = (in_bins(curve, self._recorded) @ self._recorded.chances(self._lag))[self._recorded.span]
        else:
            claimed = curve.cdf(np.minimum(self._ages, self._warranty))
        before, by = (claimed * (self._ages > 0))[self._places]
        return np.asarray(self.lots.count[:, None] * (by - before).clip(0))

    def __call__(self, curve: Curve, extra: Array) -> float:
        """Less the log-likelihood that a perfect fit would have, so that it is minus half the deviance."""
        expected = self.by_lot(curve).sum(axis=0).clip(TINY)
        total = float(self.returned @ np.log(expected / self.returned.clip(1)) + self.returned.sum() - expected.sum())
        return total if np.isfinite(total) else -np.inf

    def dispersion(self, curve: Curve, parameters: int) -> float:
        """How many times more the returns scatter about the fit than Poisson counts would; 1 if no more."""
        expected = self.by_lot(curve).sum(axis=0)
        full = expected >= 1
        pearson = np.sum((self.returned - expected)[full] ** 2 / expected[full])
        return max(float(pearson / max(full.sum() - parameters, 1)), 1)

    def rough(self) -> LifeData:
        """As if the failure rate were the same at all ages."""
        exposure = self.lots.count[:, None] * (np.minimum(self.upper, self._warranty) - self.lower).clip(0)
        failures = exposure * self.returned.sum() / exposure.sum()
        middles = (self.lower + self.upper) / 2
        survivors = Points(np.minimum(self.lots.age, self._warranty), self.lots.count)
        return LifeData(Points(middles[failures > 0], failures[failures > 0]).merged(), survivors)


@dataclass(frozen=True)
class LifeSettings(FitSettings):
    estimator: str = Option("Method", "how the distribution is fitted", choices=ESTIMATORS, rare=True).by_default("mle")
    shape_prior: tuple[float, float] | None = Option(
        "Shape, from experience",
        "the Weibull shapes between which you are 95% sure that it lies; the bounds are then credible ones",
        "range",
        limits=(0, 1000),
        blank="None, or such as 1.5 to 3",
        rare=True,
    ).by_default(None)

    @property
    def can_take_a_prior(self) -> bool:
        return self.dist == "weibull" and self.estimator == "mle" and self.shape is None

    def unused(self) -> frozenset[str]:
        has_own_bounds = (
            self.estimator != "mle" or self.dist == "weibull-3" or (self.can_take_a_prior and self.shape_prior)
        )
        of_the_method = ["seed"] * (self.estimator == "mle") + ["bounds"] * bool(has_own_bounds)
        return super().unused() | {*of_the_method, *["shape_prior"] * (not self.can_take_a_prior)}


def lacks(fleet: FirstFailures) -> str | None:
    return None if fleet.has_units else NEEDS_UNITS


def fit(fleet: FirstFailures, settings: LifeSettings) -> Result:
    if not fleet.has_units:
        raise InputError(
            f"Life in age needs {NEEDS_UNITS}, since claims alone do not say how many units have not failed."
        )
    data = fleet.by_age()
    recorded = fleet.as_recorded
    evidence = partial(_as_they_are, data)
    if recorded is None or not fleet.failures:
        fitted = _fit_to_ages(data, settings)
    elif settings.estimator != "mle" or settings.dist == "weibull-3":
        raise InputError(
            "With a sales lag, or with returns that are not linked, no failure's age is known. Rank regression and the "
            "three-parameter Weibull need those ages. Choose maximum likelihood and another distribution."
        )
    elif recorded.unlinked:
        returns = Unlinked(recorded, fleet.service_lag)
        fitted = fit_to_returns(returns, settings)
        by_period = np.arange(returns.watched_for + 1.0), returns.returned, returns.by_lot(fitted.curve).sum(axis=0)
        evidence = partial(Evidence, data, data.last_time, np.empty(0), by_period=by_period)
    else:
        assert fleet.service_lag is not None
        fitted = fit_by(shipped_model(recorded, fleet.service_lag), data, settings)
    has_prior = settings.shape_prior and settings.can_take_a_prior
    method = "Bayesian, with a prior on the shape" if has_prior else ESTIMATORS[settings.estimator]
    return Result(
        "life",
        method + ", from returns by period" * fleet.unlinked,
        fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        evidence,
        _cautions=tuple(usage_limit_cautions(fleet)),
    )


def _as_they_are(data: LifeData) -> Evidence:
    return Evidence(data, data.last_time)


def _fit_to_ages(data: LifeData, settings: LifeSettings) -> Fit:
    distribution = DISTRIBUTIONS[settings.dist]
    if settings.estimator != "mle":
        on_x = settings.estimator == "rrx"
        return fit_rank_regression(data, distribution, settings.shape, on_x, settings.confidence, settings.seed)
    if distribution is WEIBULL_3:
        return fit_threshold(data, settings.shape, settings.confidence)
    if settings.shape_prior and settings.can_take_a_prior:
        likelihood = Likelihood(data, distribution)
        return fit_by(lambda curve, _: likelihood(curve), data, settings)
    return fit_mle(data, distribution, settings.shape, settings.bounds == "lr", settings.confidence)


def fit_by(model: Model, rough: LifeData, settings: LifeSettings) -> Fit:
    """By any likelihood of the life curve alone."""
    if settings.shape_prior and settings.can_take_a_prior:
        return fit_with_prior(model, rough, settings.shape_prior, settings.confidence)
    family = family_for(rough, DISTRIBUTIONS[settings.dist], settings.shape)
    return fit_model(model, family, rough, np.empty(0), settings.bounds == "lr", settings.confidence)


def fit_to_returns(returns: Unlinked, settings: LifeSettings) -> Fit:
    """The bounds are widened by as much as the returns scatter beyond chance."""
    rough = returns.rough()
    first = fit_by(returns, rough, settings)
    dispersion = returns.dispersion(first.curve, first.size)
    if dispersion == 1:
        return first
    widened = fit_by(lambda curve, extra: returns(curve, extra) / dispersion, rough, settings)
    return replace(widened, loglik=returns(widened.curve, np.empty(0)))


def usage_limit_cautions(fleet: FirstFailures) -> list[Caution]:
    message = (
        "A fit in age cannot allow for the usage limit: units that pass it stop claiming, yet count here as "
        "survivors. So this describes claims, which are fewer than failures. Life in usage does allow for it."
    )
    return [Caution("usage-limit-ignored", message)] if math.isfinite(fleet.usage_limit) else []


def variants(settings: LifeSettings) -> dict[str, LifeSettings]:
    return {label: replace(settings, estimator=name) for name, label in ESTIMATORS.items()}


def for_testing(settings: LifeSettings) -> LifeSettings:
    return replace(settings, estimator="mle", shape_prior=None)
