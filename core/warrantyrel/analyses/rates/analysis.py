"""All the claim rates of a fleet, worked out together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from warrantyrel.analyses.rates.cautions import cautions_for, notes_for
from warrantyrel.analyses.rates.lots import Lot, Recent, ServiceAges, compare_recent, rates_by_lot
from warrantyrel.analyses.rates.mcf import Mcf, MeanBand, ScoreTest, compare_groups
from warrantyrel.analyses.rates.pareto import Bar, Pareto, Repeats, count_repeats, pareto_of
from warrantyrel.analyses.rates.power_law import PowerLaw, fit_power_law
from warrantyrel.answers.notebook import Presented
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution, InputError, cured_by
from warrantyrel.base.progress import in_stages
from warrantyrel.base.settings import Option
from warrantyrel.exposure.by_age import AgeCells, AgeGrid
from warrantyrel.exposure.observed import Observed, observe
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS, Fleet
from warrantyrel.fleet.views.cover import under_common_cover
from warrantyrel.fleet.views.lots import Lots, chosen_lots, lot_choices
from warrantyrel.life.fit import Estimate
from warrantyrel.models.result import checked_ages
from warrantyrel.models.settings import Settings
from warrantyrel.tables.dates import DAYS_IN

RATES = "rates"
_CURVE_POINTS = 300
_USUAL_REPEAT_DAYS = 30


@dataclass(frozen=True)
class RatesSettings(Settings):
    """`pareto` names the column by which claims are counted, if not the failure code."""

    measure: str = Option(
        "Show", "what the plots and tables show", choices={"claims": "Claims", "cost": "Cost"}
    ).by_default("claims")
    repeat_within: float | None = Option(
        "A repeat comes within",
        "how soon a second claim of one code counts as a repeat repair, in the data's unit of age; else 30 days",
        "number",
    ).by_default(None)
    pareto: str | None = Option(
        "Count claims by", "count the claims by this column; else by failure code", "text", form="COLUMN"
    ).by_default(None)

    def pruned(self, fleet: FirstFailures) -> Self:
        has_column = any(table.find(self.pareto or "") is not None for table in fleet.account.tables)
        return self if has_column else replace(self, pareto=None)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})


@dataclass(frozen=True, eq=False)
class MeanClaims:
    """The mean cumulative claims and cost of a fleet, or of one of its groups, which then has a `name`.

    The fields after `claims` are for the project's own pages. `oldest` is the age that its units have reached.
    """

    name: str
    units: int
    claims: int
    confidence: float
    oldest: float
    stratum: int
    of_claims: Mcf
    of_cost: Mcf | None

    def mcf(self, at: ArrayLike) -> MeanBand:
        """The claims that a unit has had, on average, by each age."""
        return self._band(self.of_claims, checked_ages(at))

    def cost_mcf(self, at: ArrayLike) -> MeanBand | None:
        """What a unit has cost, on average, by each age. None where no cost is known."""
        return None if self.of_cost is None else self._band(self.of_cost, checked_ages(at))

    def curve(self, measure: str) -> MeanBand:
        """At enough ages to be drawn."""
        mcf = self.of_cost if measure == "cost" and self.of_cost is not None else self.of_claims
        ages = mcf.cells.grid.ages
        ages = ages[ages <= self.oldest]
        if len(ages) > _CURVE_POINTS:
            ages = np.unique(ages[np.searchsorted(ages, np.linspace(0, ages[-1], _CURVE_POINTS))])
        return self._band(mcf, np.union1d(ages, [self.oldest]))

    def _band(self, mcf: Mcf, ages: Array) -> MeanBand:
        """Nothing is known past the oldest unit, unless its cover has ended, after which no claim can come."""
        grid = mcf.cells.grid
        before = np.searchsorted(grid.ages, ages * (1 + 1e-9), side="right") - 1
        band = mcf.band(self.stratum, before, self.confidence, ages)
        values = np.array([band.estimate, band.lower, band.upper, band.se])
        if grid.spread.size:
            # Between two ages of the grid, the claims that are spread over an interval come in evenly.
            after = (before + 1).clip(max=len(grid.ages) - 1)
            passed = (ages - grid.ages[before]).clip(0) / np.maximum(grid.ages[after] - grid.ages[before], TINY)
            passed = passed.clip(max=1) * mcf.share_spread(self.stratum, after)
            later = mcf.band(self.stratum, after, self.confidence, ages)
            values += passed * (np.array([later.estimate, later.lower, later.upper, later.se]) - values)
        exposure = grid.observed.exposure
        own = mcf.cells.of_exposure == self.stratum
        cover_has_ended = self.oldest >= exposure.cover[own].max(initial=0) and own.any()
        known = (ages <= self.oldest * (1 + 1e-9)) | cover_has_ended
        return MeanBand(ages, *np.where(known & own.any(), values, np.nan))


@dataclass(frozen=True, eq=False, repr=False)
class ClaimRates(Presented, MeanClaims):
    """How a product is doing, by all of its claims. `claim_rates` makes one, and docs/api.md lists what is public."""

    by_lot: tuple[Lot, ...]
    groups: tuple[MeanClaims, ...]
    group_test: ScoreTest | None
    cautions: tuple[Caution, ...]
    notes: tuple[Caution, ...]
    observed: Observed
    ages: ServiceAges
    lots: Lots | None
    lot_bases: tuple[str, ...]
    recent: Recent | None
    early_group_test: ScoreTest | None
    by_column: Pareto
    repeat_within: float
    common: "ClaimRates | None" = None
    """Where some parts are covered for longer: the rates within each unit's own cover, for what treats all alike."""

    @cached_property
    def power_law(self) -> PowerLaw | None:
        if self.common:
            return self.common.power_law
        return None if self.observed.fleet.fails_once else fit_power_law(self.observed, self.confidence)

    @property
    def can_repeat(self) -> bool:
        """Whether the data can show a unit claiming twice."""
        fleet = self.observed.fleet
        return not fleet.fails_once and fleet.tells_units_apart and bool((fleet.claims.serial >= 0).any())

    @cached_property
    def repeats(self) -> Repeats | None:
        if self.common:
            return self.common.repeats
        return count_repeats(self.observed, self.of_claims, self.repeat_within) if self.can_repeat else None

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Of the power law, where it has any."""
        return {} if self.power_law is None else {"shape": self.power_law.shape, "scale": self.power_law.scale}

    @property
    def pareto(self) -> tuple[Bar, ...]:
        return self.by_column.bars


def rates_of(fleet: Fleet, settings: RatesSettings, lot_basis: str | None = None) -> ClaimRates:
    if not fleet.has_units:
        raise InputError(f"Claim rates need {NEEDS_UNITS}, since claims alone do not say how many units there are.")
    fleet.refuse_unlinked("A claim rate by age")
    common = rates_of(under_common_cover(fleet), settings, lot_basis) if fleet.part_terms else None
    with in_stages(4) as next_stage:
        observed = observe(fleet)
        if not observed.units:
            raise InputError("No unit was in service by the cut-off, so there are no claim rates.")
        ages = ServiceAges.of(observed)
        choices = lot_choices(fleet)
        lots = chosen_lots(choices, lot_basis)
        wanted = np.append(ages.whole_months * ages.month, ages.leading) if lots else [ages.leading]
        grid = AgeGrid.of(observed, wanted, max(len(lots.labels) if lots else 1, len(fleet.groups)) + 1)
        whole = AgeCells.whole(grid)
        (overall,) = _means(whole, ("",), ages, settings.confidence)
        next_stage()
        by_lot = rates_by_lot(grid, lots, ages, settings.confidence) if lots else ()
        recent = (
            compare_recent(observed, lots, ages, settings.confidence) if lots and not fleet.watched_between else None
        )
        next_stage()
        groups: tuple[MeanClaims, ...] = ()
        group_test = early_group_test = None
        if len(fleet.groups) > 1:
            by_group = AgeCells.by(grid, len(fleet.groups), observed.claims.group, observed.exposure.group)
            groups = _means(by_group, fleet.groups, ages, settings.confidence)
            group_test = common.group_test if common else compare_groups(by_group, whole)
            early_group_test = common.early_group_test if common else compare_groups(by_group, whole, early=True)
        next_stage()
        with cured_by("Count by failure code", "pareto"):
            by_column = pareto_of(fleet, observed.cost, settings.pareto)
        return ClaimRates(
            **vars(overall),
            by_lot=by_lot,
            groups=groups,
            group_test=group_test,
            cautions=cautions_for(observed, ages, lots, recent),
            notes=notes_for(observed),
            observed=observed,
            ages=ages,
            lots=lots,
            lot_bases=tuple(choices),
            recent=recent,
            early_group_test=early_group_test,
            by_column=by_column,
            repeat_within=settings.repeat_within or _usual_repeat_window(observed, ages),
            common=common,
        )


def _means(cells: AgeCells, names: tuple[str, ...], ages: ServiceAges, confidence: float) -> tuple[MeanClaims, ...]:
    observed = cells.grid.observed
    of_claims = Mcf.of(cells, observed.claims.count)
    of_cost = None if observed.cost is None else Mcf.of(cells, observed.cost)
    claims = np.bincount(cells.of_claims, observed.claims.count, cells.strata)
    oldest = np.zeros(cells.strata)
    np.maximum.at(oldest, cells.of_exposure, ages.reached * (observed.exposure.count > 0))
    return tuple(
        MeanClaims(
            name, round(cells.units[at]), round(claims[at]), confidence, float(oldest[at]), at, of_claims, of_cost
        )
        for at, name in enumerate(names)
    )


def _usual_repeat_window(observed: Observed, ages: ServiceAges) -> float:
    """Thirty days, or one period of data that are counted by period.

    With no calendar, it is a twentieth of the leading age.
    """
    fleet = observed.fleet
    if not ages.in_calendar:
        return ages.leading / 20
    return max(_USUAL_REPEAT_DAYS / DAYS_IN[fleet.age_unit], fleet.period or 0)
