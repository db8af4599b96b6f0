"""The Poisson regression of claims on age and season, which the scan, the drivers and the forecast share."""

from collections.abc import Callable

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.exposure.cells import Cells
from warrantyrel.exposure.service import ServiceTable

# The prior standard deviation of each kind of coefficient.
_LEVEL = 30.0
_SLOPE = 1.0
_BEND = 0.4
_FIRST_DAYS = 0.8
_RUSH = 0.4
_SEASON = 0.4
# The ages at which the curve may bend, as shares of the oldest.
_KNOTS = (0.02, 0.05, 0.125, 0.25, 0.45, 0.7)
_MOST_ROUNDS = 40


def yearly_waves(years: Array) -> Array:
    """The season's columns: the yearly wave, and a smaller one of half its length."""
    angle = 2 * np.pi * years
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle) / 3, np.sin(2 * angle) / 3])


def features_of(table: ServiceTable, cells: Cells, dated: Mask | bool = True) -> Array:
    """Each is scaled by its prior spread. Past the oldest age seen, the rate is held level."""
    ends = table.band_ages[: table.bands_seen + 1]
    log_ages = np.log((ends[1:] + ends[:-1]) / 2 / ends[-1])
    log_age = log_ages.take(cells.band, mode="clip")
    columns = [np.full(len(cells), _LEVEL), _SLOPE * (log_age + 1)]
    columns += [_BEND * (log_age - knot).clip(0) for knot in np.log(_KNOTS)]
    columns += [_FIRST_DAYS * (cells.band == 0), _RUSH * (cells.rush > 0)]
    if table.has_calendar and table.grid.blocks_a_year >= 4:
        waves = yearly_waves(np.arange(table.grid.blocks) / table.grid.blocks_a_year)
        columns += [_SEASON * wave[cells.block] * dated for wave in waves.T]
    return np.column_stack(columns)


def fit_poisson(features: Array, exposure: Array, sums: Array) -> tuple[Array, Array]:
    """The modes and information of several regressions with standard normal priors, one to a column of `sums`.

    Those are the sums of the features over each one's claims. The first feature is the constant.
    """
    start = np.zeros(sums.shape)
    start[0] = np.log((sums[0] / _LEVEL).clip(0.1) / exposure.sum()) / _LEVEL
    return poisson_modes(
        features, sums, lambda coefficients: exposure[:, None] * np.exp(features @ coefficients), start
    )


def poisson_modes(
    features: Array,
    sums: Array,
    expected_under: Callable[[Array], Array],
    start: Array,
    prior_mean: Array | float = 0,
    settled: float = 1e-3,
) -> tuple[Array, Array]:
    """By Newton's method, with no step that moves a log rate by more than 1. It ends when none moves by `settled`."""
    size = features.shape[1]
    coefficients = start.copy()
    products = (features[:, :, None] * features[:, None, :]).reshape(len(features), size**2)
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        expected = expected_under(coefficients)
        information = (expected.T @ products).reshape(-1, size, size) + np.eye(size)
        slope = sums - features.T @ expected - (coefficients - prior_mean)
        step = np.linalg.solve(information, slope.T[:, :, None])[:, :, 0].T
        change = np.abs(features @ step).max(axis=0, initial=0)
        coefficients += step / change.clip(1)
        if change.max() < settled:
            break
    return coefficients, information
