"""The data as the bivariate fit sees them. A unit with no claim may have failed past one limit, unseen."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.bivariate import Bivariate
from warrantyrel.life.data import LifeData, Points
from warrantyrel.models.result import Evidence
from warrantyrel.models.usage.records import positive

_STEPS = 300
_MOST_COHORTS = 200


def evidence_for(fleet: FirstFailures, joint: Bivariate) -> tuple[Evidence, Evidence]:
    """In age, and in usage."""
    claims = fleet.claims
    limit = fleet.usage_limit
    known = ~np.isnan(fleet.claims.usage)
    alive = positive(Points(fleet.survivors.age, fleet.survivors.count * (fleet.survivors.age > 0))).merged()
    units = alive.count / (1 - joint.cdf(alive.time, np.array(limit)))

    def clock(ages: Array) -> Array:
        return -np.log1p(-joint.cdf(ages, np.array(limit)))

    def unseen(ages: Array) -> Array:
        return joint.age.cdf(ages) - joint.cdf(ages, np.array(limit))

    ages = (claims.lower.clip(0) + claims.upper) / 2
    edges = np.linspace(0, fleet.oldest, _STEPS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    watched = np.append(units[::-1].cumsum()[::-1], 0)[np.searchsorted(alive.time, middles)]
    failures = Points(ages, claims.count) + positive(Points(middles, watched * np.diff(unseen(edges))), 1e-9)
    in_age = LifeData(failures, Points(alive.time, units * np.exp(joint.age.log_sf(alive.time))))

    usage = claims.usage[known]
    top = float(min(limit, 1.5 * usage.max()))
    cohorts = _coarse(Points(alive.time, units))

    def claimed_by(usages: Array) -> Array:
        return np.asarray(joint.cdf(cohorts.time, usages[:, None]) @ cohorts.count)

    edges = np.linspace(0, top, _STEPS + 1)
    hidden = np.diff(cohorts.total * joint.usage.cdf(edges) - claimed_by(edges))
    seen = Points(usage, claims.count[known] * claims.count.sum() / claims.count[known].sum())
    failures = seen + positive(Points((edges[1:] + edges[:-1]) / 2, hidden), 1e-9)
    in_usage = LifeData(failures, Points(np.array([top]), np.array([max(fleet.units - failures.total, 0)])))

    bins = np.linspace(0, min(limit, usage.max()), int(np.clip(np.sqrt(len(usage)), 3, 12)) + 1)
    expected = np.diff(claimed_by(bins)) * claims.count[known].sum() / claims.count.sum()
    by_usage = fleet.usage_unit, bins, np.histogram(usage, bins, weights=claims.count[known])[0], expected
    first = Evidence(in_age, fleet.oldest, ages, (fleet.by_age(), clock))
    return replace(first, by_usage=by_usage), Evidence(in_usage, float(usage.max()), usage, axis="usage")


def _coarse(cohorts: Points) -> Points:
    group = np.arange(len(cohorts.time)) * _MOST_COHORTS // max(len(cohorts.time), _MOST_COHORTS)
    count = np.bincount(group, cohorts.count).astype(float)
    return Points(np.bincount(group, cohorts.count * cohorts.time) / count, count)
