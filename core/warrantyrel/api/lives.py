"""The life models, which take each unit's first failure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.api.fleets import Fleet
from warrantyrel.models.result import Result
from warrantyrel.models.run import analyse


def fit_life(
    fleet: Fleet,
    *,
    dist: str = "weibull",
    estimator: str = "mle",
    shape: float | None = None,
    shape_prior: tuple[float, float] | None = None,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Life in the fleet's unit of age."""
    return _run(
        "life",
        fleet,
        dist=dist,
        estimator=estimator,
        shape=shape,
        shape_prior=shape_prior and tuple(shape_prior),
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_usage(
    fleet: Fleet,
    *,
    dist: str = "weibull",
    estimator: str | None = None,
    populations: str = "auto",
    ages: str = "actual",
    censored: str | None = None,
    generation: str = "multiply",
    draws: int = 20,
    weights: Mapping[str, float] | None = None,
    shape: float | None = None,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Life in usage: by the marginal likelihood, or by imputation if a `censored` distribution is chosen."""
    return _run(
        "usage",
        fleet,
        dist=dist,
        estimator=estimator,
        populations=populations,
        ages=ages,
        censored=censored,
        generation=generation,
        draws=draws,
        weights=tuple((weights or {}).items()),
        shape=shape,
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_modes(
    fleet: Fleet,
    *,
    modes: Mapping[str, str] | None = None,
    codes: Mapping[str, Sequence[str]] | None = None,
    estimator: str = "mle",
    life_in: str = "usage",
    ignore_claim_ages: bool = False,
    bounds: str = "wald",
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """Competing failure modes. `modes` gives a mode's distribution, and `codes` the failure codes that make it up."""
    return _run(
        "modes",
        fleet,
        modes=tuple((modes or {}).items()),
        codes=tuple(
            (code, name) for name, own in (codes or {}).items() for code in ([own] if isinstance(own, str) else own)
        ),
        estimator=estimator,
        life_in=life_in,
        ignore_claim_ages=ignore_claim_ages,
        bounds=bounds,
        confidence=confidence,
        seed=seed,
    )


def fit_two_d(
    fleet: Fleet,
    *,
    estimator: str = "bivariate",
    common_shape: bool = False,
    bounds: str = "wald",
    confidence: float = 0.95,
) -> Result:
    """Life in age and usage together, under a warranty that ends on either."""
    return _run("two-d", fleet, estimator=estimator, common_shape=common_shape, bounds=bounds, confidence=confidence)


def fit_incomplete(fleet: Fleet, *, lag: str = "pooled", bounds: str = "wald", confidence: float = 0.95) -> Result:
    """Life in months, from claims with missing fields and counts of production."""
    return _run("incomplete", fleet, lag=lag, bounds=bounds, confidence=confidence)


def fit_change_point(
    fleet: Fleet,
    *,
    early: str = "weibull",
    estimator: str = "profile",
    fix: float | None = None,
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """When early failures end, and the steady failure rate after that."""
    return _run("change-point", fleet, early=early, estimator=estimator, fix=fix, confidence=confidence, seed=seed)


def predict_early(
    fleet: Fleet,
    reference: Fleet,
    *,
    estimator: str = "censored",
    family_spread: float | None = None,
    confidence: float = 0.95,
    seed: int = 1,
) -> Result:
    """A new product's failures, from its first months and an older product of its family."""
    with_older = replace(fleet, first_failures=replace(fleet.first_failures, reference=reference.first_failures))
    return _run("early", with_older, estimator=estimator, family_spread=family_spread, confidence=confidence, seed=seed)


def _run(name: str, fleet: Fleet, **settings: Any) -> Result:
    analysis = KINDS[name].life
    assert analysis is not None
    chosen = {key: value for key, value in settings.items() if value is not None}
    return analyse(analysis, fleet.first_failures, analysis.settings.of(chosen))
