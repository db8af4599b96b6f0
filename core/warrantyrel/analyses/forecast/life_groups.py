"""Which groups of a fleet are forecast by a life fit of their own, and which share the fit to all.

Many thin fits, each followed far ahead, add up to too many claims and too narrow an interval.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.cohorts import Interpolator
from warrantyrel.analyses.forecast.shrinkage import chance_of_such_scatter, shrunk_ratios
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.result import Result, fit_of, process_of

_FEW_GROUPS = 4
_ENOUGH_FAILURES = 50
_CLEAR_DIFFERENCE = 0.01


@dataclass(frozen=True)
class SharedFit:
    """These `groups` go by one `result`. Together they claim `level` times what it gives, and each by its `ratios`."""

    result: Result
    groups: list[int]
    ratios: Array
    level: float = 1.0


def shared_fits(fleet: FirstFailures, result: Result) -> list[SharedFit]:
    size = len(result.groups)
    if not size:
        return [SharedFit(result, [0], np.ones(1))]
    observed = totals(fleet.claims.group, fleet.claims.count, size)
    expected = _expected_so_far(fleet, result)
    p_value = min(chance_of_such_scatter(observed, expected), result.group_test.p_value if result.group_test else 1)
    differ = p_value < _CLEAR_DIFFERENCE
    is_large = observed >= _ENOUGH_FAILURES
    stands_alone = np.full(size, differ or is_large.all()) if size <= _FEW_GROUPS else is_large & differ
    own = {at: group.result for at, group in enumerate(result.groups) if group.result and stands_alone[at]}
    fits = [SharedFit(fit, [at], np.ones(size)) for at, fit in own.items()]
    if rest := [at for at in range(size) if at not in own]:
        ratios = np.ones(size)
        ratios[rest] = shrunk_ratios(observed[rest], expected[rest])
        share_expected = expected[rest].sum() / max(expected.sum(), TINY)
        level = (observed[rest].sum() + 0.5) / (share_expected * observed.sum() + 0.5)
        fits.append(SharedFit(result, rest, ratios, float(level)))
    return fits


def _expected_so_far(fleet: FirstFailures, result: Result) -> Array:
    """Each group's claims by the fit to all: for every survivor, the odds of a claim by its age."""
    alive = fleet.survivors
    ages = Interpolator(alive.age)
    claimed = ages.read(process_of(result).claimed(fit_of(result).theta, ages.ages, fleet.usage_limit)[None])[0]
    return totals(alive.group, alive.count * claimed / (1 - claimed).clip(1e-6), len(result.groups))
