"""The mean cumulative function (MCF): the claims, or their cost, that a unit has had on average by each age.

Nelson's estimate adds, at each age, the claims divided by the units under observation then. Its variance is that of
Lawless and Nadeau (1995), which allows for some units claiming more than others. Where the data do not tell units
apart, there is only the Poisson variance. Where a failure ends a unit's service, the estimate is Aalen and Johansen's,
which for all codes together is the Kaplan-Meier share failed with Greenwood's variance.

Whether groups claim alike: the pseudo-score test of Cook, Lawless and Nadeau (1996).
A group's score is its claims less those expected of it, if at each age the claims fell evenly on the units at risk.
Two groups with claims enough get the published robust variance. That variance comes from each group's own claims, and
is far too small for a group with few. So otherwise, how much units differ is estimated once, from all the groups.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.exposure.by_age import AgeCells
from warrantyrel.life.fit import Band

_FEWEST_DEGREES = 4
_FEWEST_FOR_ROBUST = 10


@dataclass(frozen=True)
class MeanBand(Band):
    """A band with its standard errors."""

    se: Array


@dataclass(frozen=True)
class Cumulative:
    """A running `total` by stratum and age, with its `variance`, and the `poisson` variance that ignores units."""

    total: Array
    variance: Array
    poisson: Array


def accumulate(cells: AgeCells, value: Array, weight: Array) -> Cumulative:
    """The running sum of each claim's value times the `weight` of its cell.

    A unit's residual is its own claims' part of that sum, A, less what was expected of it while it was watched, B.
    The robust variance is the sum of (A - B) squared over the units, taken as A A - 2 A B + B B. So only the units
    that claimed are visited one by one, and the others enter by cohort.
    """
    grid = cells.grid
    observed = grid.observed
    claims = observed.claims
    increments = weight * cells.of_all_claims(value)
    total = increments.cumsum(axis=1)
    # A row with no serial may stand for several claims, each of another unit.
    squares = (
        value**2 if (claims.serial >= 0).all() else value**2 / np.where(claims.serial >= 0, 1, claims.count.clip(TINY))
    )
    poisson = (weight**2 * cells.of_all_claims(squares)).cumsum(axis=1)
    if not observed.fleet.tells_units_apart:
        return Cumulative(total, poisson, poisson)

    own_part = value * cells.at_claims(weight)
    pairs = (weight * cells.of_all_claims(value * _earlier_in_unit(own_part, cells))).cumsum(axis=1)
    own_squared = poisson + 2 * pairs

    expected = (increments * cells.per_unit).cumsum(axis=1)
    by_cells_passed = np.pad(expected, ((0, 0), (1, 0)))
    at_end = by_cells_passed[cells.of_claims, grid.claim_end]
    own_by_expected = expected * (total - cells.of_claims_of_units_gone(own_part))
    own_by_expected += cells.of_claims_of_units_gone(own_part * at_end)

    count = observed.exposure.count
    at_end = by_cells_passed[cells.of_exposure, grid.end]
    expected_squared = cells.at_risk * expected**2 + cells.of_units_leaving(count * at_end**2).cumsum(axis=1)
    if grid.entry.any():
        # Nothing was expected of a unit before it came under observation.
        at_entry = by_cells_passed[cells.of_claims, grid.claim_entry]
        own_by_expected -= (weight * cells.of_all_claims(value * at_entry)).cumsum(axis=1)
        at_entry = by_cells_passed[cells.of_exposure, np.minimum(grid.entry, grid.end)]
        still_watched = cells.of_units_entered(count * at_entry) - cells.of_units_leaving(count * at_entry).cumsum(
            axis=1
        )
        gone = cells.of_units_leaving(count * at_entry * at_end).cumsum(axis=1)
        expected_squared += cells.of_units_entered(count * at_entry**2) - 2 * (expected * still_watched + gone)
    return Cumulative(total, (own_squared - 2 * own_by_expected + expected_squared).clip(0), poisson)


def _earlier_in_unit(values: Array, cells: AgeCells) -> Array:
    """For each claim, the sum of the values of its unit's earlier claims."""
    before = values.cumsum() - values
    return np.asarray(before - before[cells.grid.observed.first_of_unit])


def _until_failure(cells: AgeCells, value: Array) -> Cumulative:
    """Each age's claims count by the share of units that last until then. The variance is the delta method's."""
    failing = cells.ending_in_failure
    lasting = np.cumprod(1 - failing * cells.per_unit, axis=1)
    weight = np.pad(lasting[:, :-1], ((0, 0), (1, 0)), constant_values=1) * cells.per_unit
    amounts = cells.of_all_claims(value)
    squares = cells.of_all_claims(value**2 / cells.grid.observed.claims.count.clip(TINY))
    total = (weight * amounts).cumsum(axis=1)
    # A failure also takes away its unit's part of all that comes later: (total at the end - total then) times these.
    left = cells.at_risk - failing
    of_loss = failing * cells.per_unit / np.where(left > 1e-9, left, np.inf)
    with_loss = weight * amounts * cells.per_unit * (left > 1e-9)

    def summed(terms: Array) -> Array:
        return terms.cumsum(axis=1)

    variance = summed(weight**2 * (squares - amounts**2 * cells.per_unit))
    variance -= 2 * (total * summed(with_loss) - summed(with_loss * total))
    variance += total**2 * summed(of_loss) - 2 * total * summed(of_loss * total) + summed(of_loss * total**2)
    return Cumulative(total, variance.clip(0), summed(weight**2 * squares))


@dataclass(frozen=True)
class Mcf:
    """By stratum and age. `one_claim` is what one more claim of the usual value would add to the mean.

    Units that fail only once cannot have a mean above the `ceiling`, which is the greatest value of one claim.
    """

    cells: AgeCells
    mean: Array
    variance: Array
    poisson: Array
    one_claim: Array
    ceiling: float

    @classmethod
    def of(cls, cells: AgeCells, value: Array) -> "Mcf":
        """`value` is each claim row's count, or its cost."""
        observed = cells.grid.observed
        value = value * cells.for_all_units if observed.covers or observed.fleet.unrecorded else value
        found = _until_failure(cells, value) if observed.fleet.fails_once else accumulate(cells, value, cells.per_unit)
        # One unit alone, or units that all claimed alike, show no spread. That does not make the mean certain.
        variance = np.where(found.variance > 1e-9 * found.poisson, found.variance, found.poisson)
        usual_value = abs(value.sum()) / observed.claims.count.sum() if value.any() else 1.0
        widths = np.diff(cells.grid.ages, prepend=0)
        # With no claim to go by, one could have come at any age so far.
        mean_per_unit = (cells.per_unit * widths).cumsum(axis=1) / np.maximum(cells.grid.ages, TINY)
        ceiling = np.inf
        if observed.fleet.fails_once:
            ceiling = float((value / observed.claims.count.clip(TINY)).max(initial=0)) or 1.0
        return cls(cells, found.total, variance, found.poisson, usual_value * mean_per_unit, ceiling)

    def share_spread(self, stratum: int, cell: Indices) -> Array:
        """How much of each cell's claims came evenly through it, and not at its very end."""
        grid = self.cells.grid
        count = grid.observed.claims.count
        exact = count.copy()
        exact[grid.spread] = 0
        every = self.cells.of_all_claims(count)[stratum, cell]
        return np.asarray(1 - self.cells.of_all_claims(exact)[stratum, cell] / np.where(every > 0, every, 1))

    def as_counts(self, stratum: int | Indices, cell: Indices) -> tuple[Array, Array]:
        """The Poisson count that would be as uncertain as each mean, and what each of its claims is worth."""
        mean = self.mean[stratum, cell]
        worth = np.where(
            mean > 0, self.variance[stratum, cell] / np.where(mean > 0, mean, 1), self.one_claim[stratum, cell]
        )
        return mean.clip(0) / np.maximum(worth, TINY), worth

    def _degrees_of_freedom(self, stratum: int | Indices, cell: Indices, count: Array) -> Array:
        """The variance is itself an estimate. Its excess over Poisson's rests on the few units that claim again and
        again, which are taken to be half the count. Satterthwaite's rule weighs that doubt by the excess's share."""
        excess = (1 - self.poisson[stratum, cell] / np.maximum(self.variance[stratum, cell], TINY)).clip(1e-6)
        by_claims = np.where(count > 0, count / 2 / excess**2, np.inf)
        return np.asarray(np.minimum(by_claims, self.cells.units[stratum] - 1).clip(_FEWEST_DEGREES))

    def band(self, stratum: int | Indices, cell: Indices, confidence: float, at: Array) -> MeanBand:
        """The bounds are Jeffreys's for that count. They are skewed as a sum of a few claims is, and need no claim."""
        mean = self.mean[stratum, cell]
        se = np.sqrt(self.variance[stratum, cell])
        count, worth = self.as_counts(stratum, cell)
        multiple = special.stdtrit(self._degrees_of_freedom(stratum, cell, count), (1 + confidence) / 2)
        tail = special.ndtr(-multiple)
        lower = worth * special.gammaincinv(count + 0.5, tail) * (count > 0)
        upper = worth * special.gammaincinv(count + 0.5, 1 - tail)
        # Credits can make a mean cost negative.
        lower = np.where(mean < 0, mean - multiple * se, np.minimum(lower, mean))
        upper = np.where(mean < 0, mean + multiple * se, upper)
        return MeanBand(at, mean, lower, np.minimum(upper, self.ceiling), se)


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
