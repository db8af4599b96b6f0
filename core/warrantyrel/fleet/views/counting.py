"""Units reduced to a count for each cohort and group, which is all that any estimate needs of them."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.columns import is_constant, taken, totals
from warrantyrel.fleet.fleet import Cohorts, Fleet


def standing_is(fleet: Fleet, standing: int) -> Mask:
    """For each row of units."""
    of_cohorts = fleet.cohorts.standing
    if is_constant(of_cohorts):
        return np.broadcast_to(of_cohorts[0] == standing, len(fleet.units))
    return np.asarray(of_cohorts == standing)[fleet.units.cohort]


def counted_by_cohort(fleet: Fleet, count: Array, chosen: Mask) -> tuple[Cohorts, Indices]:
    """The `chosen` rows of units, with these counts, merged in the order in which they first appear.

    Also gives each merged row's place among the fleet's cohorts.
    """
    rows = np.flatnonzero(chosen)
    cohort = fleet.units.cohort[rows]
    group = taken(fleet.units.group, rows)
    if (cohort[1:] > cohort[:-1]).all():
        return replace(fleet.cohorts.where(cohort), count=taken(count, rows), group=group), cohort
    groups = max(len(fleet.groups), 1)
    key = cohort if groups == 1 else cohort * groups + group
    first_row = np.full(len(fleet.cohorts) * groups, len(rows))
    first_row[key[::-1]] = np.arange(len(rows))[::-1]
    keys = key[np.sort(first_row[first_row < len(rows)])]
    merged = fleet.cohorts.where(keys // groups)
    return replace(merged, count=totals(key, count[rows])[keys], group=keys % groups), keys // groups
