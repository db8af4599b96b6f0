"""Claims per 1,000 and cost per unit for each lot, and the newest lots against the earlier ones.

Each figure is the MCF within its lot. Only the units that have reached an age count at that age, so a young lot is
not flattered by the claims that it has not yet had time for.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from warrantyrel.analyses.rates.mcf import Mcf
from warrantyrel.base.arrays import TINY, Array, Mask, pd, special
from warrantyrel.base.text import counted, number
from warrantyrel.exposure.by_age import AgeCells, AgeGrid
from warrantyrel.exposure.observed import Exposure, Observed
from warrantyrel.fleet.columns import NO_LINK, Links, linked, totals
from warrantyrel.fleet.views.lots import Lots
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

_MOST_MONTHS = 240
# A warranty of whole calendar months can end this many days short of as many average months.
_SHORT_MONTH_DAYS = 3
# The leading figure is for an age that at least this share of the units has reached.
_WELL_SEEN = 0.1
# A figure is thin until this share of its lot has reached its age.
MATURE = 0.5

_RECENT_MONTHS = 6
_COMPARED_AT_MONTHS = 3
_FEWEST_TO_COMPARE = 10


@dataclass(frozen=True)
class ServiceAges:
    """A month in service is `month` long in the data's `unit`. Data with no calendar count in that `unit` instead.

    Figures are given every `step` months. `reached` is the age up to which each row of the exposure has all its claims
    in, and `oldest` the greatest of those. `leading` is the age of the headline's figure.
    """

    unit: str
    month: float
    step: int
    reached: Array
    oldest: float
    leading: float

    @classmethod
    def of(cls, observed: Observed) -> ServiceAges:
        fleet = observed.fleet
        month = DAYS_A_MONTH / DAYS_IN[fleet.age_unit] if fleet.age_unit in DAYS_IN else 1.0
        step = max(round((fleet.period or month) / month), 1)
        reached = _reached(observed.exposure, _SHORT_MONTH_DAYS if fleet.age_unit == "days" else 0)
        count = observed.exposure.count
        oldest = float(reached.max(initial=0, where=count > 0))
        well_seen = _weighted_quantile(reached, count, 1 - _WELL_SEEN) or oldest
        counts_in_steps = fleet.age_unit in DAYS_IN or fleet.period is not None
        months = min(math.floor(well_seen / (step * month) + 1e-9) * step, max(12, step))
        leading = months * month if counts_in_steps and months else _rounded_down(min(well_seen, fleet.warranty))
        return cls(fleet.age_unit, month, step, reached, oldest, leading)

    @property
    def in_calendar(self) -> bool:
        return self.unit in DAYS_IN

    @property
    def noun(self) -> str:
        """What one month is called."""
        return "month" if self.in_calendar else self.unit.removesuffix("s")

    @property
    def axis(self) -> str:
        return "Months in service" if self.in_calendar else f"Age ({self.unit})"

    @property
    def whole_months(self) -> Array:
        """Those that any unit has reached."""
        last = min(math.floor(self.oldest / self.month + 1e-9), _MOST_MONTHS * self.step)
        return np.arange(self.step, last + 1, self.step, dtype=float)

    def in_words(self, age: float) -> str:
        months = age / self.month
        if self.in_calendar and months >= 1 and abs(months - round(months)) < 1e-6:
            return counted(months, "month")
        return f"{number(age, 6)} {self.noun if age == 1 and not self.in_calendar else self.unit}"


def _reached(exposure: Exposure, short_month: float) -> Array:
    """A unit whose failure ended its service has no more claims to come, however soon that was."""
    age = np.fmax(exposure.age_at_cut_off.clip(0), exposure.failed_at)
    in_cover: Array = np.minimum(age, exposure.cover + short_month)
    return np.where((exposure.last_seen < in_cover) & ~exposure.failed, exposure.last_seen, in_cover)


def _weighted_quantile(values: Array, weights: Array, share: float) -> float:
    if not weights.sum():
        return 0.0
    level, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    return float(distinct[np.searchsorted(totals(level, weights).cumsum(), share * weights.sum())])


def _rounded_down(age: float) -> float:
    """To one significant figure."""
    if age <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(age))
    return float(f"{math.floor(age / power + 1e-9) * power:.1g}")


@dataclass(frozen=True)
class Lot:
    """Each band's `at` holds the whole months in service that the lot has reached.

    `maturity` is the share of its `units` that has reached each of them.
    """

    lot: str
    units: float
    claims_per_1000: Band
    maturity: Array
    _cost: Callable[[], Band | None]

    @property
    def cost_per_unit(self) -> Band | None:
        """It is worked out when it is first wanted."""
        return self._cost()


def _lot_of_exposure(observed: Observed, lots: Lots) -> Links:
    cohort = observed.exposure.cohort
    of_cohorts: Links = linked(lots.of_cohorts, cohort, NO_LINK)
    return of_cohorts if (cohort >= 0).all() else np.where(cohort >= 0, of_cohorts, lots.of_dates(observed.exposure))


def _part_of(band: Band, rows: slice, times: float) -> Band:
    return Band(band.at[rows], times * band.estimate[rows], times * band.lower[rows], times * band.upper[rows])


def rates_by_lot(grid: AgeGrid, lots: Lots, ages: ServiceAges, confidence: float) -> tuple[Lot, ...]:
    """The grid has the whole months among its ages. A lot that was not watched from new has no figures."""
    observed = grid.observed
    exposure = observed.exposure
    cells = AgeCells.by(grid, len(lots.labels), lots.of_claims, _lot_of_exposure(observed, lots))
    months = ages.whole_months
    months_reached = np.searchsorted(months * ages.month, ages.reached * (1 + 1e-9), side="right")
    width = len(months) + 1
    stopping = totals(cells.of_exposure * width + months_reached, exposure.count, cells.strata * width).reshape(
        -1, width
    )
    maturity = stopping[:, :0:-1].cumsum(axis=1)[:, ::-1] / np.maximum(cells.units, TINY)[:, None]
    from_new = totals(cells.of_exposure, exposure.count * ~(exposure.entry > 0), cells.strata) > 0
    lot, month = np.nonzero(((maturity > 1e-9) & from_new[:, None])[:-1])
    cell = grid.cell_of(months * ages.month)[month]
    claims = Mcf.of(cells, observed.claims.count).band(lot, cell, confidence, months[month])

    @cache
    def costs() -> Band | None:
        if observed.cost is None:
            return None
        return Mcf.of(cells, observed.cost).band(lot, cell, confidence, months[month])

    def of_lot(index: int) -> Lot:
        own = slice(*np.searchsorted(lot, [index, index + 1]))
        return Lot(
            lots.labels[index],
            float(cells.units[index]),
            _part_of(claims, own, 1000),
            maturity[index, month[own]].clip(max=1),
            lambda: None if (cost := costs()) is None else _part_of(cost, own, 1),
        )

    return tuple(of_lot(index) for index in np.flatnonzero(cells.units[:-1] > 0).tolist())


@dataclass(frozen=True)
class Recent:
    """The claims of the lots from `first` to `last`, which span so many `months`, by an `age` in service.

    The `ratio` sets them against all the earlier lots. The one against the `year_before`, which sets them against the
    same months a year earlier, is free of the season. They are `the_latest` if they run up to the cut-off.
    """

    first: str
    last: str
    months: int
    the_latest: bool
    age: float
    ratio: Estimate
    year_before: Estimate | None


def direction(ratio: Estimate) -> int:
    """1 for clearly more claims, -1 for clearly fewer, and 0 where the bounds allow either."""
    return 1 if (ratio.lower or 0) > 1 else -1 if (ratio.upper or 0) < 1 else 0


def in_words(ratio: Estimate) -> tuple[str, str]:
    """The difference, and its bounds."""
    if direction(ratio) > 0 and (ratio.estimate or 0) >= 2:
        return f"{number(ratio.estimate, 2)} times as bad", f"{number(ratio.lower, 2)} to {number(ratio.upper, 2)}"
    size = f"{abs((ratio.estimate or 0) - 1):.0%}"
    difference = {1: f"{size} worse", -1: f"{size} better", 0: "not clearly different"}[direction(ratio)]
    lower, upper = (f"{(bound or 0) - 1:+.0%}".replace("-", "−") for bound in (ratio.lower, ratio.upper))
    return difference, f"{lower} to {upper}"


def compare_recent(observed: Observed, lots: Lots, ages: ServiceAges, confidence: float) -> Recent | None:
    """None with too few lots or claims. A short history is cut in half, and compared at a younger age."""
    of_exposure = _lot_of_exposure(observed, lots)
    count = observed.exposure.count
    in_service = np.flatnonzero(totals(of_exposure[of_exposure >= 0], count[of_exposure >= 0], len(lots.labels)))
    if not len(lots.months) or len(in_service) < 2:
        return None
    oldest, newest = lots.months[in_service[[0, -1]]]
    span = int(min(_RECENT_MONTHS, (newest - oldest + 1) // 2))
    recent = (lots.months > newest - span) & (lots.months <= newest)
    is_recent = linked(recent, of_exposure, False)
    # The oldest age, up to three months, that a tenth of the recent units have reached.
    candidates = [months * ages.month for months in range(max(_COMPARED_AT_MONTHS, ages.step), 0, -ages.step)]
    age = next(
        (
            age
            for age in candidates
            if count @ (is_recent & (ages.reached >= age * (1 - 1e-9))) >= 0.1 * (count @ is_recent)
        ),
        None,
    )
    if age is None:
        return None
    of_claims = lots.of_claims[observed.claims.lower <= age]
    young = observed.up_to(age)

    def against(others: Mask, seen: Observed) -> Estimate | None:
        stratum = np.where(recent, 0, np.where(others, 1, NO_LINK))
        grid = AgeGrid.of(seen, [age], 3)
        cells = AgeCells.by(grid, 2, linked(stratum, of_claims, NO_LINK), linked(stratum, of_exposure, NO_LINK))
        return _ratio(cells, age, confidence)

    ratio = against(lots.months <= newest - span, young)
    if ratio is None:
        return None
    # Last year's lots are seen as they stood a year ago. Each age then falls in the same season for both.
    last_year = np.isin(lots.months + 12, lots.months[recent])
    a_year_ago = young.earlier_by(
        12 * ages.month, linked(last_year, of_claims, False), linked(last_year, of_exposure, False)
    )
    # The calendar of those lots has been moved, so days that were not recorded could not be allowed for.
    year_before = None if observed.fleet.unrecorded else against(last_year, a_year_ago)
    first = next(lots.labels[index] for index in in_service if recent[index])
    months_to_cut_off = np.nanmin(observed.exposure.age_at_cut_off[is_recent]) / ages.month
    return Recent(first, lots.labels[in_service[-1]], span, bool(months_to_cut_off <= 2), age, ratio, year_before)


def _ratio(cells: AgeCells, age: float, confidence: float) -> Estimate | None:
    """The first stratum's MCF over the second's. As for two Poisson counts, its bounds come from the F distribution."""
    claims = cells.grid.observed.claims
    strata = np.arange(2)
    cell = cells.grid.cell_of([age, age])
    watched_from_new = cells.at_risk[strata, 1] > 0
    if claims.count @ (cells.of_claims == 1) < _FEWEST_TO_COMPARE or not watched_from_new.all():
        return None
    mcf = Mcf.of(cells, claims.count)
    if not mcf.mean[1, cell[1]] > 0:
        return None
    count, worth = mcf.as_counts(strata, cell)
    ours, theirs = count + 0.5
    quantiles = special.fdtri(2 * ours, 2 * theirs, [(1 - confidence) / 2, (1 + confidence) / 2])
    lower, upper = (quantiles * ours * worth[0] / (theirs * worth[1])).tolist()
    estimate = float(mcf.mean[0, cell[0]] / mcf.mean[1, cell[1]])
    return Estimate(estimate, None, min(lower, estimate), upper)
