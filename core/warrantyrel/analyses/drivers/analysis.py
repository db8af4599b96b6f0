"""Which factors go with a shorter life or with more claims, and by how much."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.drivers.design import (
    POOLED,
    Covariate,
    CovariateTerm,
    Design,
    Fitted,
    Kinds,
    factor_of,
    usable_headers,
    usual_headers,
)
from warrantyrel.analyses.drivers.life import LifeFit, Lives, fit_life_regression
from warrantyrel.analyses.drivers.rates import ClaimCounts, RatesFit, fit_rates_regression
from warrantyrel.analyses.drivers.settings import DriversSettings
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.base.text import counted, listed
from warrantyrel.exposure.observed import claims_of_known_units
from warrantyrel.exposure.service import service_table
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import NEEDS_UNITS, AgeUnit, Fleet
from warrantyrel.fleet.views.cautions import ages_from_shipping, lost_claims, undated_cautions
from warrantyrel.fleet.views.cover import under_common_cover
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.life.fit import Band, Estimate

_FAILURES_A_COEFFICIENT = 5


@dataclass(frozen=True)
class FactorTest:
    """The likelihood-ratio test of a factor, given all the others."""

    factor: str
    chi_squared: float
    degrees: int
    p_value: float


@dataclass(frozen=True)
class Effect:
    """What the life, or the rate, is multiplied by where a `factor` has the `value` and not the `reference`.

    A number's effect is that of going from its lowest value to its highest.
    """

    factor: str
    value: str
    reference: str
    ratio: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Drivers(Presented):
    """`parameters` are on the scale of log life, or of log rate. For the rate, `failures` counts all claims."""

    model: str
    distribution: str | None
    parameters: dict[str, Estimate]
    effects: tuple[Effect, ...]
    tests: tuple[FactorTest, ...]
    loglik: float
    units: int
    failures: int
    confidence: float
    own_cautions: tuple[Caution, ...]
    fleet: Fleet = field(repr=False)
    fit: LifeFit | RatesFit = field(repr=False)
    units_of_kinds: Array = field(repr=False)
    _further_cautions: Callable[[], list[Caution]] = list
    """They take further fits, so they are found only when they are read."""

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return (*self._further_cautions(), *self.own_cautions)

    @property
    def shown_unit(self) -> AgeUnit:
        return AgeUnit.of(self.fleet.age_unit, np.fmax.reduce(self.fleet.cohorts.watched_to, initial=0))

    def chosen_values(self, values: Mapping[str, object]) -> list[float]:
        """For each factor. One that is not given has its reference level, or its mean."""
        terms = self.fit.design.terms
        given = {header.casefold(): str(value) for header, value in values.items()}
        if unknown := [
            header for header in values if header.casefold() not in (term.factor.header.casefold() for term in terms)
        ]:
            raise InputError(f"“{unknown[0]}” is not among the factors (--value).")
        chosen = []
        for term in terms:
            factor = term.factor
            usual = (
                float(f"{np.average(term.values, weights=self.units_of_kinds):.4g}")
                if factor.is_numeric
                else term.reference
            )
            value = factor.read(given[factor.header.casefold()]) if factor.header.casefold() in given else usual
            if value in term.without_failures:
                raise NoEstimateError(
                    "no-failures",
                    f"{factor.header} {factor.written(value)} has had no failure, so only a bound on its effect is "
                    f"known (--value).",
                )
            chosen.append(value)
        return chosen

    def _row(self, values: Mapping[str, object]) -> Array:
        return np.asarray(self.fit.design.rows([np.array([value]) for value in self.chosen_values(values)], 1)[0])

    def _band(self, at: Array, estimate: Array, gradient: Array) -> Band:
        reach = critical_z(self.confidence) * np.sqrt(np.einsum("ij,jk,ik->i", gradient, self.fit.covariance, gradient))
        return Band(at, estimate, estimate - reach, estimate + reach)

    @np.errstate(over="ignore")
    def life(self, shares: Sequence[float], values: Mapping[str, object] = {}) -> Band:
        """The ages by which these shares have failed, of units with these `values` of the factors."""
        if not isinstance(self.fit, LifeFit):
            raise InputError("A regression of the claim rate has no life. Use the model “life” (--model life).")
        row = self._row(values)
        at = np.asarray(shares, float)
        if not ((at > 0) & (at < 1)).all():
            raise InputError("A share must lie between 0 and 1.")
        offsets = math.exp(self.fit.coefficients[-1]) * self.fit.distribution.kernel.quantile(at, ())
        logs = self._band(
            at, row @ self.fit.coefficients[:-1] + offsets, np.column_stack([np.tile(row, (len(at), 1)), offsets])
        )
        return Band(at, np.exp(logs.estimate), np.exp(logs.lower), np.exp(logs.upper))

    @np.errstate(over="ignore", divide="ignore")
    def by_age(self, ages: Sequence[float], values: Mapping[str, object] = {}) -> Band:
        """The share failed by each age, or the mean claims of one unit, with these `values` of the factors."""
        row = self._row(values)
        at = np.asarray(ages, float)
        if not ((at > 0) & np.isfinite(at)).all():
            raise InputError("An age must be a number above 0 (--at).")
        if isinstance(self.fit, RatesFit):
            logs = self._band(at, *self.fit.log_claims_by(row, at))
            return Band(at, np.exp(logs.estimate), np.exp(logs.lower), np.exp(logs.upper))
        sigma = math.exp(self.fit.coefficients[-1])
        z = (np.log(at) - row @ self.fit.coefficients[:-1]) / sigma
        linked = self._band(at, z, np.column_stack([np.tile(-row / sigma, (len(at), 1)), -z]))
        share = self.fit.distribution.kernel.share
        return Band(at, share(linked.estimate), share(linked.lower), share(linked.upper))


def factors_of(fleet: Fleet, settings: DriversSettings) -> list[Covariate]:
    headers = settings.factors or usual_headers(fleet)
    if not headers:
        others = usable_headers(fleet)
        advice = (
            f"Choose from {listed(others)} (--factor)."
            if others
            else "Add one, such as the plant, to the table of units."
        )
        raise InputError(f"A regression needs a column that tells kinds of units apart. {advice}")
    scales = {header.casefold(): scale for header, scale in settings.scales}
    factors = [factor_of(fleet, header, scales.get(header.casefold())) for header in headers]
    return list({factor.header: factor for factor in factors}.values())


def design_of(factors: Sequence[Covariate], kinds: Kinds, units: Array, failures: Array) -> Design:
    if not failures.any():
        raise NoEstimateError(
            "no-failures", "No unit with known values of these factors has failed, so there is nothing to explain."
        )
    terms = [
        CovariateTerm.of(factor, values, units, failures) for factor, values in zip(factors, kinds.values, strict=True)
    ]
    design = Design(terms, len(kinds))
    design.refuse_aliases(units)
    return design


def drivers_of(whole: Fleet, settings: DriversSettings) -> Drivers:
    if not whole.has_units:
        raise InputError(f"A regression needs {NEEDS_UNITS}.")
    whole.refuse_unlinked("A regression")
    whole = under_common_cover(whole)
    fleet = replace(whole, claims=claims_of_known_units(whole))
    fit: LifeFit | RatesFit
    with in_stages(3) as next_stage:
        factors = factors_of(fleet, settings)
        kinds = Kinds.of(factors, fleet.claims.unit)
        next_stage()
        if settings.model == "life":
            lives = Lives.of(fleet, kinds)
            units = lives.units(len(kinds))
            failures = lives.failures(len(kinds))
            fit = fit_life_regression(lives, DISTRIBUTIONS[settings.dist], design_of(factors, kinds, units, failures))
        else:
            counts = ClaimCounts.of(service_table(fleet), kinds)
            units = totals(counts.kind, counts.units, len(kinds))
            failures = counts.failures(len(kinds))
            fit = fit_rates_regression(counts, design_of(factors, kinds, units, failures))
        next_stage()
        tests = each(partial(_test, fit), fit.design.terms)
    is_life = isinstance(fit, LifeFit)
    return Drivers(
        model=settings.model,
        distribution=settings.dist if is_life else None,
        parameters=_parameters(fit, settings.confidence),
        effects=tuple(
            effect for term in fit.design.terms for effect in _effects(fit, term, units, settings.confidence)
        ),
        tests=tuple(tests),
        loglik=fit.loglik,
        units=round(units.sum()),
        failures=round(failures.sum()),
        confidence=settings.confidence,
        own_cautions=_cautions(fleet, fit, kinds, float(failures.sum())),
        fleet=fleet,
        fit=fit,
        units_of_kinds=units,
    )


def _test(fit: LifeFit | RatesFit, term: CovariateTerm) -> FactorTest:
    """For the rate, the statistic is divided by how much repeat claims inflate the variance (Rao and Scott, 1981)."""
    smaller = fit.design.without(term)
    own = fit.design.columns_of(term)
    if isinstance(fit, LifeFit):
        # The start is where a quadratic log-likelihood would have its maximum.
        inverse = fit.theta_covariance
        start = np.delete(fit.theta - inverse[:, own] @ np.linalg.solve(inverse[np.ix_(own, own)], fit.theta[own]), own)
        is_sound = start[-1] > 0 and np.abs(start - np.delete(fit.theta, own)).max() < 2
        rival = fit_life_regression(fit.lives, fit.distribution, smaller, start=start if is_sound else None).loglik
        inflation = 1.0
    else:
        rival = fit_rates_regression(fit.counts, smaller).loglik
        inflation = float(
            np.mean((np.diag(fit.covariance) / np.diag(fit.poisson_covariance))[own if own.size else [0]])
        )
    statistic = max(2 * (fit.loglik - rival), 0) / inflation
    degrees = term.width + len(term.without_failures)
    return FactorTest(term.factor.header, statistic, degrees, float(special.chdtrc(degrees, statistic)))


def _linear(fit: Fitted, weights: Array, confidence: float) -> Estimate:
    estimate = float(weights @ fit.coefficients)
    error = math.sqrt(max(float(weights @ fit.covariance @ weights), 0))
    reach = critical_z(confidence) * error
    return Estimate(estimate, error, estimate - reach, estimate + reach)


def _exponential(log: Estimate) -> Estimate:
    estimate, lower, upper = (
        None if value is None else math.exp(min(value, 700)) for value in (log.estimate, log.lower, log.upper)
    )
    return Estimate(estimate, estimate and log.se and estimate * log.se, lower, upper)


def _levels(fit: LifeFit | RatesFit, term: CovariateTerm, confidence: float) -> dict[str, Estimate]:
    """A level with no failure has one bound, and no estimate."""
    basis = np.eye(len(fit.coefficients))[fit.design.columns_of(term)]
    found = {level: _linear(fit, weights, confidence) for level, weights in zip(term.levels, basis, strict=True)}
    for level in term.without_failures:
        bound = fit.zero_failure_bound(term.values == level, confidence)
        found[level] = Estimate(None, lower=bound) if isinstance(fit, LifeFit) else Estimate(None, upper=bound)
    return {term.factor.labels[level]: found[level] for level in sorted(found)}


def _parameters(fit: LifeFit | RatesFit, confidence: float) -> dict[str, Estimate]:
    basis = np.eye(len(fit.coefficients))
    intercept = basis[0].copy()
    found = {}
    for term in fit.design.terms:
        header = term.factor.header
        if term.factor.is_numeric:
            weights = basis[fit.design.columns_of(term)[0]] / term.spread
            intercept -= term.centre * weights
            found[header] = _linear(fit, weights, confidence)
        else:
            found |= {f"{header}={label}": value for label, value in _levels(fit, term, confidence).items()}
    if isinstance(fit, LifeFit):
        return {
            "intercept": _linear(fit, intercept, confidence),
            **found,
            "sigma": _exponential(_linear(fit, basis[-1], confidence)),
        }
    # The rate's intercept is the log of one unit's mean claims by the oldest age seen.
    row = intercept[: fit.design.matrix.shape[1]]
    log, gradient = fit.log_claims_by(row, fit.counts.table.spans.end.max(keepdims=True))
    error = _linear(fit, gradient[0], confidence).se or 0
    reach = critical_z(confidence) * error
    return {"intercept": Estimate(float(log[0]), error, float(log[0]) - reach, float(log[0]) + reach), **found}


def _effects(fit: LifeFit | RatesFit, term: CovariateTerm, units: Array, confidence: float) -> list[Effect]:
    factor = term.factor
    if not factor.is_numeric:
        reference = factor.labels[term.reference]
        return [
            Effect(factor.header, label, reference, _exponential(log))
            for label, log in _levels(fit, term, confidence).items()
        ]
    ends = np.array([term.values[units > 0].min(), term.values[units > 0].max()])
    weights = np.eye(len(fit.coefficients))[fit.design.columns_of(term)[0]] * np.diff(term.columns(ends)[:, 0])
    return [
        Effect(
            factor.header,
            factor.written(ends[1]),
            factor.written(ends[0]),
            _exponential(_linear(fit, weights, confidence)),
        )
    ]


def _cautions(fleet: Fleet, fit: LifeFit | RatesFit, kinds: Kinds, failures: float) -> tuple[Caution, ...]:
    found = {}
    terms = fit.design.terms
    coefficients = fit.design.matrix.shape[1]
    if failures < _FAILURES_A_COEFFICIENT * coefficients:
        found["few-failures"] = (
            f"With {counted(failures, 'failure')} for {counted(coefficients, 'coefficient')}, the bounds and tests "
            f"are rough."
        )
    if without_failures := [
        f"{term.factor.header} {term.factor.labels[level]}" for term in terms for level in term.without_failures
    ]:
        found["level-without-failures"] = (
            f"There has been no failure with {listed(without_failures)}, so only a one-sided bound is given."
        )
    units = float(fleet.units.count @ (kinds.of_units < 0))
    claims = float(fleet.claims.count @ (kinds.of_claims < 0))
    if units or claims:
        found["factor-unknown"] = (
            f"{counted(units, 'unit')} and {counted(claims, 'claim')} lack a factor's value, and are left out."
        )
    if pooled := [f"“{term.factor.header}”" for term in terms if POOLED in term.factor.labels]:
        found["levels-pooled"] = (
            f"The smallest levels of {listed(pooled)} are taken together. The scan tests each by itself."
        )
    if isinstance(fit, RatesFit) and not fleet.tells_units_apart:
        found["no-serials"] = (
            "With no serial numbers the bounds cannot allow for units that claim again, and may be too narrow."
        )
    own = (Caution(*pair) for pair in found.items())
    return (
        *lost_claims(fleet),
        *ages_from_shipping(fleet),
        *own,
        *fleet.cautions,
        *undated_cautions(fleet),
        *fleet.account.cautions(routine=False),
    )
