"""Whether groups claim alike: the pseudo-score test of Cook, Lawless and Nadeau (1996).

A group's score is its claims less those expected of it, if at each age the claims fell evenly on the units at risk.
Two groups with claims enough get the published robust variance. That variance comes from each group's own claims, and
is far too small for a group with few. So otherwise, how much units differ is estimated once, from all the groups.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.rates.mcf import accumulate
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.lazy import special
from warrantyrel.exposure.by_age import AgeCells

_FEWEST_FOR_ROBUST = 10


@dataclass(frozen=True)
class ScoreTest:
    """`statistic` is chi-squared on `df` degrees of freedom. The `score` and its `variance` are the first group's."""

    statistic: float
    df: int
    p_value: float
    score: float
    variance: float


def compare_groups(cells: AgeCells, whole: AgeCells, early: bool = False) -> ScoreTest | None:
    """`early` weighs the youngest ages most, and falls to 0 at the oldest that two groups have reached."""
    observed = cells.grid.observed
    at_risk = cells.at_risk[:-1]
    ages = cells.grid.ages
    weight = np.ones(len(ages))
    if early:
        oldest = np.zeros(cells.strata)
        np.maximum.at(oldest, cells.of_exposure, observed.exposure.end)
        weight = (1 - ages / max(np.sort(oldest[:-1])[-2], TINY)).clip(0)
    share = at_risk * whole.per_unit[0]
    claims = cells.of_all_claims(observed.claims.count)[:-1] * (at_risk > 0)
    all_claims = claims.sum(axis=0)
    scores = (claims - share * all_claims) @ weight
    compared = np.count_nonzero(at_risk, axis=0) > 1
    fewest = min((claims @ compared).min(), (share @ (all_claims * compared)).min())
    tells_units_apart = observed.fleet.tells_units_apart and not observed.fleet.fails_once
    if tells_units_apart and len(scores) == 2 and fewest >= _FEWEST_FOR_ROBUST:
        covariance = _robust_variance(cells, share, weight) * np.array([[1, -1], [-1, 1]])
    else:
        weighted = share * weight**2 * all_claims
        covariance = np.diag(weighted.sum(axis=1)) - weighted @ share.T
        if tells_units_apart:
            covariance += _from_unequal_units(cells, whole, share, weight * all_claims * whole.per_unit[0])
    values, vectors = np.linalg.eigh(covariance)
    informative = values > 1e-9 * max(values.max(), 1e-3)
    if not informative.any():
        return None
    statistic = float(((scores @ vectors[:, informative]) ** 2 / values[informative]).sum())
    df = int(informative.sum())
    return ScoreTest(statistic, df, float(special.chdtrc(df, statistic)), float(scores[0]), float(covariance[0, 0]))


def _robust_variance(cells: AgeCells, share: Array, weight: Array) -> float:
    """Each group's claims count by the other's share of the units at risk."""
    of_cells = np.pad(weight * share[::-1] * (share > 0), ((0, 1), (0, 0)))
    return float(accumulate(cells, cells.grid.observed.claims.count, of_cells).variance[:, -1].sum())


def _from_unequal_units(cells: AgeCells, whole: AgeCells, share: Array, weighted_rate: Array) -> Array:
    """What the scores' covariance gains, if each unit's rate is the common one times a factor of its own."""
    observed = cells.grid.observed
    count = observed.exposure.count
    every_claim = accumulate(whole, observed.claims.count, (whole.at_risk > 0).astype(float))
    mean_claims = np.append(0, (whole.of_all_claims(observed.claims.count) * whole.per_unit)[0].cumsum())
    expected = mean_claims[cells.grid.end] - mean_claims[np.minimum(cells.grid.entry, cells.grid.end)]
    # The variance of that factor, from how far the units' claims are more spread than a Poisson count.
    spread = (every_claim.variance[0, -1] - observed.claims.count.sum()) / max(count @ expected**2, TINY)
    groups = len(share)
    gain = np.zeros((groups, groups))
    for group in range(groups):
        own = cells.of_exposure == group
        ending = np.bincount(cells.grid.end[own], count[own], cells.width + 1)[1:]
        # What one unit of this group is expected to add to each group's score, by the age at which it leaves.
        expected_score = ((np.eye(groups)[group][:, None] - share) * weighted_rate).cumsum(axis=1)
        gain += (expected_score * ending) @ expected_score.T
    return np.asarray(max(spread, 0) * gain)
