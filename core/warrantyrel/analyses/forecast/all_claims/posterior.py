"""The posterior of a Poisson model of claims, whose terms have unknown spreads.

The terms of the rate model: log rate = age curve + rush + season + month effect + lot effect.
Each term is a set of curves over one factor, with normal coefficients. Their spread is not known, and may be 0.

The likelihood is taken as normal about its mode (Laplace). The spreads are then sampled one at a time from their
marginal posterior (Gibbs), and the coefficients given the spreads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.poisson import yearly_waves
from warrantyrel.fleet.columns import totals

FACTORS = ("band", "rush", "block", "lot")
# A shorter history cannot tell a season from the effect of age.
YEARS_FOR_A_SEASON = 1.5
_WALK_MONTHS = 24
_FIRST_SWEEPS = 3
_MOST_NEWTON_STEPS = 40


@dataclass(frozen=True, eq=False)
class Term:
    """`curves` has a row for each level of the `factor`, past and future, and a column for each coefficient.

    `spreads` are the standard deviations that the coefficients may have. If one is 0, its prior chance is `absent`.
    """

    name: str
    factor: str
    curves: Array
    spreads: tuple[float, ...]
    absent: float = 0.4
    goes_on: bool = False
    """Whether it has new effects in the months or lots to come."""
    walks: bool = False

    def to_come(self, shocks: Array, spread: Array, grid: TimeGrid) -> Array:
        """From standard normal `shocks`, with a column for each draw. The first column becomes the estimate."""
        steps = spread * shocks
        steps[:, 0] = 0 if self.walks else min(spread[0], 0.5) ** 2 / 2
        return walked(steps, grid) if self.walks else steps


def walked(steps: Array, grid: TimeGrid) -> Array:
    """A random walk over the blocks to come. It ends after a while, since rates do not wander off for ever."""
    is_taken = np.arange(len(steps)) < grid.blocks_in(_WALK_MONTHS)
    return np.cumsum(steps * is_taken[:, None], axis=0)


def _doubling(first: float, count: int) -> tuple[float, ...]:
    return (0.0, *(first * 2.0 ** np.arange(count)).tolist())


def _walk(levels: int, steps: int) -> Array:
    """A random walk that takes its first `steps` between neighbouring levels, and then stays put."""
    return np.tri(levels, steps, -1)


def weibull_terms(log_ages: Array, bands_seen: int, reach: float) -> list[Term]:
    """A rate that is a power of age, and is held level past `reach` times the oldest age seen."""
    oldest = log_ages[bands_seen - 1]
    log_age = np.minimum(log_ages, oldest + np.log(reach)) - oldest
    return [
        Term("level", "band", np.ones((len(log_ages), 1)), (5.0,)),
        Term("slope", "band", log_age[:, None] + 1, (1.2,)),
        Term("first days", "band", np.eye(len(log_ages), 1), (0.15, 0.6, 2.0)),
    ]


def rate_terms(log_ages: Array, bands_seen: int, grid: TimeGrid, past: int, has_calendar: bool) -> list[Term]:
    """For data that end after `past` blocks. The rate is held level past the oldest age seen."""
    log_age = np.minimum(log_ages, log_ages[bands_seen - 1])
    knots = log_ages[1 : bands_seen - 1]
    # Bends are in log age, and are scaled so that narrow bands do not make the curve looser.
    bends = (log_age[:, None] - knots).clip(0) * np.sqrt(np.diff(log_ages[: bands_seen - 1]))
    terms = [
        *weibull_terms(log_ages, bands_seen, 1),
        Term("bends", "band", bends, _doubling(0.1, 5)),
        Term("age walk", "band", _walk(len(log_ages), bands_seen - 1), _doubling(0.03, 4)),
        Term("rush", "rush", np.array([[0, 0], [1, 0], [1, 0.5]]), _doubling(0.2, 3)),
    ]
    if not has_calendar:
        return terms
    if past >= YEARS_FOR_A_SEASON * grid.blocks_a_year and grid.blocks_a_year >= 4:
        waves = yearly_waves(grid.block_middles / (grid.block_length * grid.blocks_a_year))
        terms.append(Term("season", "block", waves, _doubling(0.04, 5)))
    each_block = np.eye(grid.blocks, past)
    walk = _walk(grid.blocks, past - 1)
    return [
        *terms,
        Term("month", "block", each_block, _doubling(0.02, 6), goes_on=True),
        Term("month walk", "block", walk, _doubling(0.015, 6), absent=0.8, goes_on=True, walks=True),
        Term("lot", "lot", each_block, _doubling(0.03, 6), goes_on=True),
        Term("lot walk", "lot", walk, _doubling(0.015, 5), goes_on=True, walks=True),
    ]


@dataclass(frozen=True, eq=False)
class Posterior:
    """`spreads` has a row for each sample, and a column for each term. The coefficients of a sample are normal, with
    its row of `means` and the covariance `root @ root.T`. `evidence` is the log marginal likelihood, less a constant
    that depends on the claims alone."""

    terms: Sequence[Term]
    spreads: Array
    means: Array
    roots: list[Array]
    evidence: float

    def draws(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Coefficients and spreads, with a column for each draw. The first is their mean, and is not drawn."""
        sample = np.arange(count) * len(self.means) // count
        sizes = zip(self.roots, np.bincount(sample), strict=True)
        deviations = np.hstack([root @ random.standard_normal((root.shape[1], size)) for root, size in sizes])
        coefficients = self.means[sample].T + deviations
        usual_spreads = np.sqrt(np.mean(self.spreads**2, axis=0))
        return (
            np.column_stack([self.means.mean(axis=0), coefficients]),
            np.column_stack([usual_spreads, self.spreads[sample].T]),
        )


class _Likelihood:
    """As a function of the effects: one for each level of each factor, end to end. It needs only the claims' totals
    by level, so a claim whose lot or date is not known can still count by its age."""

    def __init__(self, exposure: Cells, claims: dict[str, Array], dispersion: float) -> None:
        starts = np.cumsum([0, *(len(claims[factor]) for factor in FACTORS)])
        self.rows = {factor: slice(*starts[at : at + 2]) for at, factor in enumerate(FACTORS)}
        self._levels: Indices = np.array([getattr(exposure, factor) + self.rows[factor].start for factor in FACTORS])
        self._claims = np.concatenate([claims[factor] for factor in FACTORS]) / dispersion
        self._at_mean_rate = exposure.count / exposure.count.sum() * claims["band"].sum() / dispersion
        self.size = len(self._claims)

    def _expected(self, effects: Array) -> Array:
        return np.asarray(self._at_mean_rate * np.exp(effects[self._levels].sum(axis=0).clip(-50, 50)))

    def value(self, effects: Array) -> float:
        return float(self._claims @ effects - self._expected(effects).sum())

    def slope_and_information(self, effects: Array) -> tuple[Array, Array]:
        expected = self._expected(effects)
        information = np.zeros(self.size**2)
        for first, second in combinations_with_replacement(self._levels, 2):
            information += totals(first * self.size + second, expected, self.size**2)
        upper = information.reshape(self.size, self.size)
        return self._claims - np.diag(upper), upper + np.triu(upper, 1).T


def fit_posterior(
    terms: Sequence[Term], exposure: Cells, claims: dict[str, Array], dispersion: float, sweeps: int
) -> Posterior:
    """`claims` are the totals for each level of each factor. The same data always give the same result."""
    likelihood = _Likelihood(exposure, claims, dispersion)
    design = _design(terms, likelihood)
    widths = [term.curves.shape[1] for term in terms]
    random = np.random.default_rng(0)
    spreads = np.array([[term.spreads[len(term.spreads) // 2] for term in terms]])
    effects: Array = np.zeros(likelihood.size)
    for count in (_FIRST_SWEEPS, sweeps):
        usual = np.sqrt(np.mean(spreads**2, axis=0))
        effects = _mode(likelihood, design * np.repeat(usual, widths), effects)
        root, data, constant = _as_normal_data(likelihood, effects)
        loadings = root.T @ design
        spreads, evidence = _sample_spreads(
            terms, np.split(loadings, np.cumsum(widths)[:-1], axis=1), data, spreads[-1], count, random
        )
    fits = [_coefficients(loadings, data, np.repeat(row, widths)) for row in spreads]
    return Posterior(
        terms, spreads, np.array([mean for mean, _ in fits]), [root for _, root in fits], evidence + constant
    )


def _design(terms: Sequence[Term], likelihood: _Likelihood) -> Array:
    """From coefficients to effects."""
    parts = []
    for term in terms:
        rows = likelihood.rows[term.factor]
        parts.append(np.zeros((likelihood.size, term.curves.shape[1])))
        parts[-1][rows] = term.curves[: rows.stop - rows.start]
    return np.hstack(parts)


def _mode(likelihood: _Likelihood, scaled_design: Array, start: Array) -> Array:
    """The effects at the posterior's mode, by Newton's method. The coefficients are scaled to be standard normal."""
    covariance = scaled_design @ scaled_design.T
    identity = np.eye(likelihood.size)
    # The effects are `covariance @ weights`, and their log prior is minus half of `weights @ effects`.
    weights = np.zeros(likelihood.size)
    effects = start
    best = -np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        slope, information = likelihood.slope_and_information(effects)
        step = np.linalg.solve(identity + information @ covariance, slope + information @ effects) - weights
        floor = max(best, likelihood.value(covariance @ weights) - float(weights @ covariance @ weights) / 2)
        for _ in range(30):
            effects = covariance @ (weights + step)
            reached = likelihood.value(effects) - float((weights + step) @ effects) / 2
            if reached >= floor - 1e-9:
                break
            step = step / 2
        weights = weights + step
        if reached - best < 1e-4:
            break
        best = reached
    return effects


def _as_normal_data(likelihood: _Likelihood, effects: Array) -> tuple[Array, Array, float]:
    """Near these effects, the log-likelihood is the constant less half the squares of `data - root.T @ effects`."""
    slope, information = likelihood.slope_and_information(effects)
    values, vectors = np.linalg.eigh(information)
    kept = values > 1e-9 * values.max()
    root = vectors[:, kept] * np.sqrt(values[kept])
    residuals = vectors[:, kept].T @ slope / np.sqrt(values[kept])
    return root, root.T @ effects + residuals, likelihood.value(effects) + float(residuals @ residuals) / 2


def _sample_spreads(
    terms: Sequence[Term], loadings: list[Array], data: Array, start: Array, sweeps: int, random: np.random.Generator
) -> tuple[Array, float]:
    """A row for each sweep, and the mean of their log marginal likelihoods."""
    spreads = start.copy()
    grams = np.array([loading @ loading.T for loading in loadings])
    samples = []
    evidence = []
    for _ in range(sweeps):
        checkpoint()
        for at, term in enumerate(terms):
            if len(term.spreads) == 1:
                continue
            spreads[at] = 0
            others = np.eye(len(data)) + np.tensordot(spreads**2, grams, 1)
            logliks = _marginal_logliks(others, loadings[at], data, np.array(term.spreads))
            chosen = int(np.argmax(logliks + _log_prior(term) + random.gumbel(size=len(logliks))))
            spreads[at] = term.spreads[chosen]
            loglik = logliks[chosen]
        samples.append(spreads.copy())
        evidence.append(loglik)
    return np.array(samples), float(np.mean(evidence))


def _log_prior(term: Term) -> Array:
    chances = np.ones(len(term.spreads))
    if term.spreads[0] == 0:
        chances[0] = term.absent / (1 - term.absent) * (len(chances) - 1)
    return np.log(chances)


def _marginal_logliks(others: Array, loading: Array, data: Array, spreads: Array) -> Array:
    """Of the data, for each spread of one term, given the covariance that the noise and the `others` make."""
    lower = np.linalg.cholesky(others)
    whitened = np.linalg.solve(lower, np.column_stack([data, loading]))
    residuals = whitened[:, 0]
    strengths, directions = np.linalg.eigh(whitened[:, 1:].T @ whitened[:, 1:])
    pulls = directions.T @ (residuals @ whitened[:, 1:])
    variances = spreads[:, None] ** 2
    shrinkage = 1 + variances * strengths.clip(0)
    without_term = -np.log(np.diag(lower)).sum() - residuals @ residuals / 2
    return np.asarray(without_term + np.sum(variances * pulls**2 / shrinkage - np.log(shrinkage), axis=1) / 2)


def _coefficients(loadings: Array, data: Array, spreads: Array) -> tuple[Array, Array]:
    """Their mean and the root of their covariance, given each one's spread."""
    present = spreads > 0
    scaled = loadings[:, present] * spreads[present]
    lower = np.linalg.cholesky(np.eye(scaled.shape[1]) + scaled.T @ scaled)
    inverse = np.linalg.inv(lower)
    root = np.zeros((len(spreads), len(lower)))
    root[present] = spreads[present, None] * inverse.T
    return root @ (inverse @ (scaled.T @ data)), root
