"""Which lot each unit belongs to, and lots set apart as a group of their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Figure, listed, number
from warrantyrel.fleet.first_failures import Entries, FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims, Facts, Watched
from warrantyrel.tables.dates import DAYS_A_MONTH, iso, month_of, month_start

APART = ("Other lots", "Lots set apart")

_MOST_LOTS = 240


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
