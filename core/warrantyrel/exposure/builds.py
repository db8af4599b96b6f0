"""A fleet's units and claims in bins along their dates of build, or else of sale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.exposure.observed import Spans
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.factors import through_units
from warrantyrel.tables.dates import DAYS_A_MONTH, add_months, first_of_month

BUILD_DATE = "build_date"
SALE_DATE = "in_service_date"

_MOST_BINS = 220
_MOSTLY_KNOWN = 0.9


@dataclass(frozen=True)
class Builds:
    """Each bin runs from its `first` day to its `last`. A span or a claim in no known bin has -1."""

    role: str
    first: Array
    last: Array
    of_spans: Indices
    of_claims: Indices

    def __len__(self) -> int:
        return len(self.first)

    @property
    def verb(self) -> str:
        return "built" if self.role == BUILD_DATE else "sold"

    @property
    def month_of_bin(self) -> Indices:
        return np.unique(first_of_month((self.first + self.last) // 2), return_inverse=True)[1]

    def months_in(self, first: Indices, last: Indices) -> Array:
        return np.asarray((self.last[last] - self.first[first] + 1) / DAYS_A_MONTH)


def builds_of(fleet: Fleet, spans: Spans) -> Builds | None:
    """By the date of build if that is mostly known. None where there are not two bins."""
    units = fleet.units
    by_build = _binned(fleet, spans, BUILD_DATE, units.built, fleet.claims.built, bool(units.built_by_month.any()))
    sold = fleet.cohorts.sold[units.cohort]
    return by_build or _binned(fleet, spans, SALE_DATE, sold, fleet.claims.sold, by_month=False)


def _binned(fleet: Fleet, spans: Spans, role: str, of_units: Array, own: Array, by_month: bool) -> Builds | None:
    days = np.floor(of_units[spans.unit])
    known = ~np.isnan(days)
    if not known.any() or spans.count @ known < _MOSTLY_KNOWN * spans.count.sum():
        return None
    distinct = np.unique(days[known])
    # Lots that are weeks or more apart each stand for the whole time up to the next.
    gap = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    is_monthly = by_month or (28 <= gap <= 31 and len(np.unique(first_of_month(distinct))) == len(distinct))
    week = 7 * np.ceil((np.ptp(distinct) + 1) / 7 / _MOST_BINS)
    key = first_of_month(distinct) if is_monthly else (distinct - distinct[0]) // week
    starts = np.flatnonzero(np.diff(key, prepend=-np.inf))
    first = key[starts] if is_monthly else distinct[starts]
    last = add_months(first, 1) - 1 if is_monthly else distinct[np.append(starts[1:], len(distinct)) - 1]
    if len(first) < 2:
        return None

    def bins(dates: Array) -> Indices:
        return np.where(np.isnan(dates), -1, (np.searchsorted(first, dates, side="right") - 1).clip(0))

    of_units_in_bins = bins(of_units)
    of_claims = through_units(fleet.claims, fleet.units, of_units_in_bins)
    of_claims = np.where(of_claims >= 0, of_claims, bins(own))
    if fleet.claims.count @ (of_claims >= 0) < _MOSTLY_KNOWN * fleet.claims.count.sum():
        return None
    return Builds(role, first, last, linked(of_units_in_bins, spans.unit, -1), of_claims)
