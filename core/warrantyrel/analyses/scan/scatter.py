"""How far claims scatter when nothing is wrong: between lots, months and levels."""

import numpy as np

from warrantyrel.analyses.scan.suspects import SuspectFamily
from warrantyrel.base.arrays import Array, Indices
from warrantyrel.exposure.service import ServiceTable

# Differences of about this share are always put down to the ordinary unevenness of a product.
BETWEEN_LEVELS = 0.03
_BETWEEN_TIMES = 0.05
_MEDIAN_CHI_SQUARED = 0.455
_SPREADS = np.append(0, np.geomspace(0.02, 1.5, 24))
_FEWEST_EXPECTED = 4
_FEWEST_LEVELS = 8
_DRIFT_MONTHS = 6


def _spread(differences: Array, variances: Array, weight: float) -> Array:
    """For each column, the least spread at which half the squared differences lie below their median by chance.

    The median makes it blind to a fault that touches only a few of them. NaN marks those that cannot be used.
    """
    usable = (~np.isnan(differences)).sum(axis=0)
    enough = usable >= _FEWEST_LEVELS
    below = [
        (differences**2 <= _MEDIAN_CHI_SQUARED * (variances + weight * spread**2)).sum(axis=0) for spread in _SPREADS
    ]
    suffices = 2 * np.array(below) >= usable
    return np.asarray(np.where(suffices.any(axis=0), _SPREADS[suffices.argmax(axis=0)], _SPREADS[-1]) * enough)


def _log_ratios(observed: Array, expected: Array, dispersions: Array) -> tuple[Array, Array]:
    """With their variances by chance."""
    usable = np.where(expected >= _FEWEST_EXPECTED, expected, np.nan)
    return np.log((observed + 0.5) / (usable + 0.5)), dispersions / usable


def _strictness(dispersions: Array) -> Array:
    return np.append(1.0, np.full(len(dispersions) - 1, 2))


def between_months(month: Indices, observed: Array, expected: Array, dispersions: Array, lag: int = 1) -> Array:
    """The variance of a month's log rate beyond chance, as its differences from the month `lag` before show it."""
    by_month = month == np.arange(month.max() + 1)[:, None]
    ratios, variances = _log_ratios(by_month @ observed, by_month @ expected, dispersions)
    spread = _spread(ratios[lag:] - ratios[:-lag], _strictness(dispersions) * (variances[lag:] + variances[:-lag]), 2)
    return np.asarray(np.maximum(spread, spread[0]) ** 2)


def usual_variance(
    table: ServiceTable, family: SuspectFamily, observed: Array, expected: Array, dispersions: Array
) -> Array:
    """Of a window's log ratio, apart from chance. It has a row for each window and a column for each row of claims.

    Column 0 is that of all codes together, whose scatter every code shares. A code's own counts only if it is clear.
    """
    if family.labels is not None:
        ratios, variances = _log_ratios(observed[family.first], expected[family.first], dispersions)
        spread = _spread(ratios, _strictness(dispersions) * variances, 1) * (len(family.first) >= 2.5 * _FEWEST_LEVELS)
        return np.asarray(BETWEEN_LEVELS**2 + np.maximum(spread, spread[0])[None, :] ** 2)
    month = np.arange(family.size)
    months_in = family.last - family.first + 1.0
    if family.of_spans is not None and table.builds is not None:
        month = table.builds.month_of_bin
        months_in = table.builds.months_in(family.first, family.last)
    from_month_to_month = between_months(month, observed, expected, dispersions)
    drift = max(between_months(month, observed, expected, dispersions, _DRIFT_MONTHS)[0] - from_month_to_month[0], 0)
    return np.asarray(_BETWEEN_TIMES**2 + drift + from_month_to_month / months_in.clip(1)[:, None])
