"""Life regression: log life = the design's columns x their coefficients + sigma x error, as in R's survreg.

The fit is in terms of z = slope x log age - columns x shifts, where the log-likelihood is concave. The slope is
1 / sigma, and the shifts are the coefficients over sigma. Newton's method then has exact derivatives.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.analyses.drivers.design import Design, Kinds
from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.exposure.observed import spans_of
from warrantyrel.fleet.columns import Columns, merged_key, one_row_of_each, totals
from warrantyrel.fleet.delay import matters, mean_days
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.lives import claims_and_survivors
from warrantyrel.life.data import Intervals, LifeData, Points
from warrantyrel.life.distributions import Distribution
from warrantyrel.life.kernels import Kernel, log1mexp
from warrantyrel.life.optimiser import maximise_concave
from warrantyrel.tables.dates import DAYS_IN

# Rows are worth merging where ages repeat, and each kind has at least this many.
_ROWS_A_KIND = 20
_SAMPLED_ROWS = 30_000
# The first two derivatives of each kernel's log density.
_SCORES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "weibull": lambda z: (1 - np.exp(z), -np.exp(z)),
    "lognormal": lambda z: (-z, np.full(len(z), -1.0)),
    "loglogistic": lambda z: (-np.tanh(z / 2), (np.tanh(z / 2) ** 2 - 1) / 2),
}


@dataclass(frozen=True)
class Ages(Columns):
    kind: Indices
    log_age: Array

    def has_ties(self) -> bool:
        """Whether ages repeat, as judged from a sample."""
        sample = self.log_age[:: len(self) // _SAMPLED_ROWS + 1]
        return len(np.unique(sample)) < 0.95 * len(sample)


@dataclass(frozen=True)
class Lives:
    """`lower` and `upper` are the two ends of the failures that lie in an interval.

    A unit that came into view late is taken from the `right` at that age, by a negative count.
    Log ages are counted from `log_unit`, a typical one, which keeps the fit well conditioned.
    """

    exact: Ages
    right: Ages
    lower: Ages
    upper: Ages
    log_unit: float

    @classmethod
    @np.errstate(divide="ignore")
    def of(cls, fleet: Fleet, kinds: Kinds) -> Lives:
        known = kinds.of_claims >= 0
        by_kind = replace(
            fleet,
            units=replace(fleet.units, group=kinds.of_units + 1),
            claims=replace(fleet.claims, group=kinds.of_claims + 1).where(known),
        )
        claims, remaining = claims_and_survivors(by_kind)
        log_unit = float(np.log(claims.upper).mean()) if len(claims) else 0.0

        def ages(count: Array, kind: Indices, age: Array, chosen: Mask) -> Ages:
            return Ages.of(count[chosen], kind=kind[chosen], log_age=np.log(age[chosen]) - log_unit)

        spans = spans_of(fleet)
        if fleet.pending_delay is not None and matters(fleet.pending_delay):
            spans = replace(
                spans, age_at_cut_off=spans.age_at_cut_off - mean_days(fleet.pending_delay) / DAYS_IN[fleet.age_unit]
            )
        kind = kinds.of_units[spans.unit]
        surviving = spans.count * (remaining / fleet.units.count.clip(TINY))[spans.unit]
        end = np.maximum(spans.watched_to, spans.entry)
        survivors = ages(surviving, kind, end, (kind >= 0) & (surviving > 1e-9) & (end > 0))
        right = Ages.joined([survivors, ages(-spans.count, kind, spans.entry, (kind >= 0) & (spans.entry > 0))])
        if len(right) > _ROWS_A_KIND * len(kinds) and right.has_ties():
            key = merged_key([right.kind, right.log_age])
            right = replace(right.where(one_row_of_each(key)), count=totals(key, right.count))
        is_exact = claims.lower == claims.upper
        kind = claims.group - 1
        lower = ages(claims.count, kind, claims.lower.clip(0), ~is_exact)
        return cls(
            ages(claims.count, kind, claims.upper, is_exact),
            right,
            lower,
            ages(claims.count, kind, claims.upper, ~is_exact),
            log_unit,
        )

    def failures(self, kinds: int) -> Array:
        return totals(self.exact.kind, self.exact.count, kinds) + totals(self.upper.kind, self.upper.count, kinds)

    def units(self, kinds: int) -> Array:
        return self.failures(kinds) + totals(self.right.kind, self.right.count.clip(0), kinds)

    def data_of(self, chosen: Mask) -> LifeData:
        """Of the `chosen` kinds together."""
        exact, right, lower, upper = (
            rows.where(chosen[rows.kind]) for rows in (self.exact, self.right, self.lower, self.upper)
        )

        def points(rows: Ages) -> Points:
            return Points(np.exp(rows.log_age + self.log_unit), np.abs(rows.count))

        intervals = Intervals(points(lower).time, points(upper).time, upper.count).merged()
        return LifeData(
            points(exact), points(right.where(right.count > 0)), intervals, points(right.where(right.count < 0))
        )


@dataclass
class _Sums:
    """The log-likelihood, and for each kind its derivatives in that kind's shift and slope."""

    kinds: int
    loglik: float = 0.0

    def __post_init__(self) -> None:
        self.shift, self.slope, self.shift_shift, self.shift_slope, self.slope_slope = np.zeros((5, self.kinds))

    def add(
        self, kind: Indices, first: Array, second: Array, log_age: Array, other_log_age: Array | None = None
    ) -> None:
        """From derivatives in the z of one age. With another age, `second` is the mixed derivative, counted twice."""
        size = self.kinds
        self.shift -= totals(kind, first, size)
        self.slope += totals(kind, first * log_age, size)
        self.shift_shift += totals(kind, second, size)
        moved = second * log_age
        mixed = moved if other_log_age is None else (moved + second * other_log_age) / 2
        self.shift_slope -= totals(kind, mixed, size)
        self.slope_slope += totals(kind, moved * (log_age if other_log_age is None else other_log_age), size)


@np.errstate(all="ignore")
def _sums(lives: Lives, distribution: Distribution, shift: Array, slope: Array) -> _Sums:
    kernel = distribution.kernel
    score = _SCORES[distribution.name]
    sums = _Sums(len(shift))

    def standard(rows: Ages) -> Array:
        return np.asarray(slope[rows.kind] * rows.log_age - shift[rows.kind])

    exact = lives.exact
    z = standard(exact)
    first, second = score(z)
    sums.add(exact.kind, exact.count * first, exact.count * second, exact.log_age)
    failures = totals(exact.kind, exact.count, len(shift))
    sums.loglik += float(
        exact.count @ (kernel.log_pdf(z, ()) - exact.log_age - lives.log_unit) + failures @ np.log(slope)
    )
    sums.slope += failures / slope
    sums.slope_slope -= failures / slope**2

    right = lives.right
    z = standard(right)
    hazard = np.exp(kernel.log_hazard(z, ()))
    # The Weibull's hazard in z is its own derivative and its own integral, which saves most of the work.
    is_weibull = distribution.name == "weibull"
    first = -right.count * hazard
    sums.add(right.kind, first, first if is_weibull else first * (hazard + score(z)[0]), right.log_age)
    sums.loglik += float(first.sum() if is_weibull else right.count @ kernel.log_sf(z, ()))

    if len(lives.upper):
        count = lives.upper.count
        low = np.where(np.isinf(lives.lower.log_age), -np.inf, standard(lives.lower))
        high = standard(lives.upper)
        log_chance = _log_chance_between(kernel, low, high)
        sums.loglik += float(count @ log_chance)
        is_open = np.isinf(low)
        low = np.where(is_open, 0, low)
        low_log_age = np.where(is_open, 0, lives.lower.log_age)
        down = np.where(is_open, 0, -np.exp(kernel.log_pdf(low, ()) - log_chance))
        up = np.exp(kernel.log_pdf(high, ()) - log_chance)
        kind = lives.upper.kind
        sums.add(kind, count * down, count * down * (score(low)[0] - down), low_log_age)
        sums.add(kind, count * up, count * up * (score(high)[0] - up), lives.upper.log_age)
        sums.add(kind, 0 * up, -2 * count * up * down, lives.upper.log_age, low_log_age)
    return sums


def _log_chance_between(kernel: Kernel, low: Array, high: Array) -> Array:
    by_cdf = kernel.log_cdf(high, ()) + log1mexp(kernel.log_cdf(low, ()) - kernel.log_cdf(high, ()))
    by_sf = kernel.log_sf(low, ()) + log1mexp(kernel.log_sf(high, ()) - kernel.log_sf(low, ()))
    return np.where(low < 0, by_cdf, by_sf)


@dataclass(frozen=True, eq=False)
class LifeFit:
    """`theta` has the shifts, and then a slope for each group of kinds that shares one."""

    lives: Lives
    distribution: Distribution
    design: Design
    slope_of_kinds: Indices
    theta: Array
    theta_covariance: Array
    loglik: float

    @property
    def shifts(self) -> Array:
        return self.theta[: self.design.matrix.shape[1]]

    @property
    def slopes(self) -> Array:
        return self.theta[self.design.matrix.shape[1] :]

    @cached_property
    def coefficients(self) -> Array:
        """Those of log life, and then log sigma. There must be one slope."""
        coefficients = np.append(self.shifts / self.slopes[0], -math.log(self.slopes[0]))
        coefficients[0] += self.lives.log_unit
        return coefficients

    @cached_property
    def covariance(self) -> Array:
        slope = self.slopes[0]
        jacobian = np.eye(len(self.theta)) / slope
        jacobian[:, -1] = np.append(-self.shifts / slope**2, -1 / slope)
        return np.asarray(jacobian @ self.theta_covariance @ jacobian.T)

    @np.errstate(all="ignore")
    def share_failed(self, kinds: Indices, ages: Array) -> Array:
        """With a row for each kind."""
        slope = self.slopes[self.slope_of_kinds[kinds]]
        z = np.outer(slope, np.log(ages) - self.lives.log_unit) - (self.design.matrix[kinds] @ self.shifts)[:, None]
        return np.exp(self.distribution.kernel.log_cdf(z, ()))

    def zero_failure_bound(self, chosen: Mask, confidence: float) -> float:
        right = self.lives.right.where(chosen[self.lives.right.kind])
        z = self.slopes[0] * right.log_age - (self.design.matrix @ self.shifts)[right.kind]
        low, high = -50.0, 50.0
        for _ in range(45):
            middle = (low + high) / 2
            log_chance_of_none = right.count @ self.distribution.kernel.log_sf(z - middle, ())
            low, high = (middle, high) if log_chance_of_none < math.log(1 - confidence) else (low, middle)
        return low / float(self.slopes[0])


def fit_life_regression(
    lives: Lives,
    distribution: Distribution,
    design: Design,
    slope_of_kinds: Indices | None = None,
    start: Array | None = None,
) -> LifeFit:
    slope_of_kinds = np.zeros(design.kinds, np.intp) if slope_of_kinds is None else slope_of_kinds
    matrix = design.matrix
    width = matrix.shape[1]
    slopes = int(slope_of_kinds.max()) + 1
    by_slope = np.asarray(slope_of_kinds[:, None] == np.arange(slopes), float)
    live = lives if design.live.all() else replace(lives, right=lives.right.where(design.live[lives.right.kind]))

    @np.errstate(all="ignore")
    def evaluate(theta: Array) -> tuple[float, Array, Array]:
        """A slope that is not positive gives NaN, and is turned down."""
        sums = _sums(live, distribution, matrix @ theta[:width], theta[width:][slope_of_kinds])
        across = matrix.T @ (by_slope * sums.shift_slope[:, None])
        of_shifts = matrix.T @ (matrix * sums.shift_shift[:, None])
        hessian = np.block([[of_shifts, across], [across.T, np.diag(sums.slope_slope @ by_slope)]])
        return sums.loglik, np.append(sums.shift @ matrix, sums.slope @ by_slope), -hessian

    best = maximise_concave(evaluate, _start(live, distribution, width, slopes) if start is None else start)
    if not best.converged:
        raise NoEstimateError(
            "no-maximum",
            "The regression has no maximum: the failures are too few for these factors, or all lie at one end of one "
            "of them. Use fewer factors (--factor).",
        )
    return LifeFit(lives, distribution, design, slope_of_kinds, best.theta, best.covariance, best.value)


def _start(lives: Lives, distribution: Distribution, width: int, slopes: int) -> Array:
    """No effects, a slope of 1, and about the share failed that the data show."""
    failures = lives.exact.count.sum() + lives.upper.count.sum()
    share = float(np.clip(failures / (failures + max(lives.right.count.sum(), 0)), 1e-9, 0.5))
    theta = np.append(np.zeros(width), np.ones(slopes))
    theta[0] = -distribution.kernel.quantile(np.array(share), ())
    return theta
