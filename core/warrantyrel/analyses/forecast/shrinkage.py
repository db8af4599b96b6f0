"""How much more often each group claims than the whole fleet, with thin groups shrunk toward the whole."""

import numpy as np

from warrantyrel.base.arrays import TINY, Array, special


def _excess_scatter(observed: Array, expected: Array) -> tuple[float, int]:
    """Pearson's statistic, and its degrees of freedom."""
    seen = expected > 0
    return float(np.sum((observed - expected)[seen] ** 2 / expected[seen])), int(seen.sum()) - 1


def _in_proportion(observed: Array, expected: Array) -> Array:
    return np.asarray(expected * observed.sum() / max(expected.sum(), TINY))


def chance_of_such_scatter(observed: Array, expected: Array) -> float:
    """If all the groups were alike."""
    statistic, freedom = _excess_scatter(observed, _in_proportion(observed, expected))
    return float(special.chdtrc(freedom, statistic)) if freedom > 0 else 1.0


def shrunk_ratios(observed: Array, expected: Array) -> Array:
    """Empirical Bayes: the ratios are taken to be gamma, with the variance that their scatter shows beyond chance."""
    expected = _in_proportion(observed, expected)
    statistic, freedom = _excess_scatter(observed, expected)
    if freedom < 1 or statistic <= freedom:
        return np.ones(len(observed))
    variance = (statistic - freedom) / (expected.sum() - expected @ expected / expected.sum())
    return np.asarray((1 + variance * observed) / (1 + variance * expected))


def apportioned(total: Array, by_group: Array, ratios: Array) -> Array:
    """Each period's `total`, divided among groups in proportion to their own claims times their ratios."""
    weights = by_group * ratios[:, None]
    return np.asarray(total * weights / weights.sum(axis=0).clip(TINY))
