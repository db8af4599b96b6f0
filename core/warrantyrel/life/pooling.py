"""Rubin's rules: one fit from the fits to several imputations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.life.bounds import Wald
from warrantyrel.life.fit import Fit


def pool(fits: Sequence[Fit]) -> Fit:
    """Of fits with Wald bounds. The log-likelihood is the mean over the draws."""
    first = fits[0]
    draws = len(fits)
    if draws == 1:
        return first
    if any(fit.family.held != first.family.held for fit in fits):
        raise NoEstimateError(
            "draws-disagree",
            "Some imputations put the defective fraction at 100% and some do not, so they cannot be pooled. "
            "The data do not establish a fraction: use the plain Weibull.",
        )
    thetas = np.array([first.family.theta(fit.curve) for fit in fits])
    within = np.mean([_covariance_at(fit, first.family.origin) for fit in fits], axis=0)
    between = (1 + 1 / draws) * np.atleast_2d(np.cov(thetas, rowvar=False))
    method = f"Wald, pooled over {draws} random draws"
    bounds = Wald(thetas.mean(axis=0), within + between, first.bounds.confidence, method, between, draws)
    return replace(first, theta=bounds.theta, bounds=bounds, loglik=float(np.mean([fit.loglik for fit in fits])))


def _covariance_at(fit: Fit, origin: float) -> Array:
    """Each draw has an origin of its own, and its covariance must be carried to the common one."""
    assert isinstance(fit.bounds, Wald)
    moved = replace(fit.family, origin=origin)
    steps = 1e-6 * np.eye(len(fit.theta))
    ends = [[moved.theta(fit.family.curve(fit.theta + sign * step)) for step in steps] for sign in (1, -1)]
    jacobian = (np.array(ends[0]) - np.array(ends[1])).T / 2e-6
    return np.asarray(jacobian @ fit.bounds.covariance @ jacobian.T)
