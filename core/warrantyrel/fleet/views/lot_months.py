"""The lots of a whole fleet: its months of build or of sale, or the rows of a Nevada chart that has no dates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Figure
from warrantyrel.fleet.columns import NO_LINK, Links
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Fleet, Watched
from warrantyrel.fleet.views.factors import through_units
from warrantyrel.tables.dates import iso, month_of, month_start

# A filter on one of these selects lots, as if the user's tables had such a column.
LOT_COLUMNS = {"build": "Lot built", "sale": "Lot sold", "chart": "Lot"}

# Lots are offered where this share of the units, and of the claims, is known to belong to one.
_MOSTLY_KNOWN = 0.9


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
