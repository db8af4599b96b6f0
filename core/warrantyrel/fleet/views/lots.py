"""The lots of a fleet: its months of build or of sale, the lot of each unit, and lots that are set apart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Figure, listed, number
from warrantyrel.fleet.columns import NO_LINK, Links
from warrantyrel.fleet.first_failures import Entries, FirstFailures, Survivors
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Claims, Facts, Fleet, Watched
from warrantyrel.fleet.views.factors import through_units
from warrantyrel.tables.dates import DAYS_A_MONTH, iso, month_of, month_start

# A filter on one of these selects lots, as if the user's tables had such a column.
LOT_COLUMNS = {"build": "Lot built", "sale": "Lot sold", "chart": "Lot"}

# Lots are offered where this share of the units, and of the claims, is known to belong to one.
_MOSTLY_KNOWN = 0.9
APART = ("Other lots", "Lots set apart")

_MOST_LOTS = 240


@dataclass(frozen=True)
class Lots:
    """`months` count from January 1970, oldest first, and are empty for a chart's rows.

    `of_cohorts` and `of_claims` are places among the `labels`.
    """

    basis: str
    months: Array
    labels: list[str]
    of_cohorts: Links
    of_claims: Links

    @property
    def column(self) -> str:
        return LOT_COLUMNS[self.basis]

    def of_dates(self, rows: Watched) -> Links:
        return _places(self.months, month_of(rows.built if self.basis == "build" else rows.sold))


def _places(months: Array, wanted: Array) -> Links:
    """Each wanted month's place among some that are in order."""
    if not len(months):
        return np.full(len(wanted), NO_LINK)
    lookup = np.full(int(months[-1] - months[0]) + 2, NO_LINK)
    lookup[(months - months[0]).astype(np.intp)] = np.arange(len(months))
    inside = (wanted >= months[0]) & (wanted <= months[-1])
    return lookup[np.where(inside, wanted - months[0], -1).astype(np.intp)]


def lots_by(fleet: Fleet, basis: str) -> Lots:
    """A claim belongs to its unit's lot. Where its pool spans several, its own date decides."""
    cohorts = fleet.cohorts
    if basis == "chart":
        rows: Indices = np.arange(len(cohorts))
        return Lots(basis, np.empty(0), list(fleet.lot_names), rows, fleet.units.cohort[fleet.claims.unit])
    month = month_of(cohorts.built if basis == "build" else cohorts.sold)
    months = np.unique(month[~np.isnan(month)])
    labels: list[str] = [Figure(iso(day)[:7], day, "date") for day in month_start(months).tolist()]
    of_cohorts = _places(months, month)
    of_claims = through_units(fleet.claims, fleet.units, of_cohorts[fleet.units.cohort])
    lots = Lots(basis, months, labels, of_cohorts, of_claims)
    if (of_claims >= 0).all():
        return lots
    return Lots(basis, months, labels, of_cohorts, np.where(of_claims >= 0, of_claims, lots.of_dates(fleet.claims)))


def _mostly_known(fleet: Fleet, lots: Lots) -> bool:
    cohorts = fleet.cohorts
    in_service = cohorts.count * np.isin(cohorts.standing, (SOLD, AGED_BY_LAG))
    claims = fleet.claims.count
    return bool(
        in_service @ (lots.of_cohorts >= 0) > _MOSTLY_KNOWN * in_service.sum()
        and claims @ (lots.of_claims >= 0) >= _MOSTLY_KNOWN * claims.sum()
    )


def lot_choices(fleet: Fleet) -> dict[str, Lots]:
    """The kinds of lot that the data allow, by basis. The month of build comes first, since faults are built in."""
    if fleet.lot_names and np.isnan(fleet.cohorts.sold).all():
        return {"chart": lots_by(fleet, "chart")}
    dated = {"build": fleet.cohorts.built, "sale": fleet.cohorts.sold}
    candidates = [lots_by(fleet, basis) for basis, days in dated.items() if not np.isnan(days).all()]
    return {lots.basis: lots for lots in candidates if _mostly_known(fleet, lots)}


def chosen_lots(choices: dict[str, Lots], basis: str | None) -> Lots | None:
    if basis is not None and basis not in choices:
        raise InputError(f"Too few units and claims have a known {basis} date for lots by {basis} (--lots).").with_cure(
            "Use the usual lots", "lots"
        )
    return choices[basis] if basis else next(iter(choices.values()), None)


def lot_bases(fleet: FirstFailures) -> list[str]:
    """What a lot can be, the better first. Sale dates that were only estimated make no lots."""
    alive = fleet.survivors
    total = fleet.survivors.count.sum()
    by_build = alive.count @ ~np.isnan(alive.built) > 0.9 * total and not np.isnan(fleet.claims.built).all()
    return ["sale"] * bool(alive.count @ alive.estimated <= 0.1 * total or not by_build) + ["build"] * bool(by_build)


@dataclass(frozen=True)
class LotIndex:
    """Lots are months, oldest first. With no dates they are the units' present ages, in `step`s."""

    basis: str
    step: float | None
    keys: Array

    @classmethod
    def of(cls, fleet: FirstFailures, basis: str, period: float) -> LotIndex:
        alive = fleet.survivors
        dated = not np.isnan(alive.built if basis == "build" else alive.sold).all()
        step = None if dated else period * np.ceil(max(alive.age_at_cut_off.max(initial=0) / period, 1) / _MOST_LOTS)
        index = cls(basis, step, np.empty(0))
        keys = np.append(index._keys(alive), index._keys(fleet.claims))
        return replace(index, keys=np.unique(keys[~np.isnan(keys)]))

    def _keys(self, rows: Watched | Entries) -> Array:
        if self.step is not None:
            return -np.ceil(rows.age_at_cut_off / self.step - 1e-9)
        return month_of(rows.built if self.basis == "build" and not isinstance(rows, Entries) else rows.sold)

    def lot_of(self, rows: Watched | Entries) -> Indices:
        """-1 where it is not known."""
        keys = self._keys(rows)
        return np.where(np.isin(keys, self.keys), np.searchsorted(self.keys, keys), -1)

    @property
    def labels(self) -> list[str]:
        if self.step is None:
            return [Figure(iso(day)[:7], day, "date") for day in month_start(self.keys).tolist()]
        return [f"Aged {number(abs(key) * self.step, 6)}" for key in self.keys.tolist()]


def lots_of(fleet: FirstFailures, basis: str | None) -> LotIndex:
    bases = lot_bases(fleet)
    if basis is not None and basis not in bases:
        raise InputError(f"Too few units have a known {basis} date for lots by {basis} (--lots).").with_cure(
            "Use the usual lots", "lots"
        )
    return LotIndex.of(fleet, basis or bases[0], fleet.period or usual_period(fleet))


def usual_period(fleet: FirstFailures) -> float:
    return period_for(fleet, fleet.oldest if fleet.units else 12)


def period_for(fleet: Facts, oldest: float) -> float:
    """A month, where that suits the ages; else a round number that gives the oldest unit some dozens of them."""
    if fleet.age_unit == "days" and (fleet.cut_off is not None or oldest > 90):
        return DAYS_A_MONTH
    if 2 <= oldest <= 120:
        return 1.0
    power = 10.0 ** np.floor(np.log10(max(oldest, TINY) / 12))
    return float(max(power * step for step in (1, 2, 5) if power * step <= oldest / 12 * (1 + 1e-9) or step == 1))


def grouping_apart(fleet: FirstFailures, names: tuple[str, ...], basis: str | None) -> Callable[[Watched], Indices]:
    """Gives any units or claims their place among the groups `APART`."""
    index = lots_of(fleet, basis)
    chosen = np.append(np.isin(index.labels, names), False).astype(np.intp)
    return lambda rows: chosen[index.lot_of(rows)]


def set_apart(fleet: FirstFailures, names: tuple[str, ...], basis: str | None) -> FirstFailures:
    """A claim of no known lot is divided as the others are."""
    if fleet.groups:
        raise InputError("Lots cannot be set apart while groups are formed by a column (--apart).")
    index = lots_of(fleet, basis)
    if unknown := [name for name in names if name not in index.labels]:
        raise InputError(f"There is no lot {listed(unknown)} to set apart, only {listed(index.labels, 40)} (--apart).")
    chosen = np.append(np.isin(index.labels, names), False).astype(np.intp)
    lot = index.lot_of(fleet.claims)
    claims = fleet.claims
    if (lot < 0).all() and len(claims):
        raise InputError("The claims do not say which lot they came from, so no lot can be set apart (--apart).")
    known = replace(claims, group=chosen[lot]).where(lot >= 0)
    lost = claims.where(lot < 0)
    shares = np.bincount(known.group, known.count, 2) / max(known.count.sum(), 1)
    parts = [
        replace(lost, count=lost.count * share, group=np.full(len(lost), at))
        for at, share in enumerate(shares)
        if share
    ]
    made = fleet.production
    sold = fleet.rates.date - fleet.rates.age * (fleet.age_unit == "days")
    return replace(
        fleet,
        claims=Claims.joined([known, *parts]),
        survivors=replace(fleet.survivors, group=chosen[index.lot_of(fleet.survivors)]),
        entries=replace(fleet.entries, group=chosen[index.lot_of(fleet.entries)]),
        rates=replace(fleet.rates, group=chosen[index.lot_of(Survivors.of(fleet.rates.count, sold=sold))]),
        production=made and replace(made, group=chosen[index.lot_of(Survivors.of(made.count, built=made.built))]),
        groups=APART,
    )
