"""A column of the units as a factor of a regression: categories, or a number on some scale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.drivers.settings import CATEGORY
from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded, listed, number
from warrantyrel.fleet.columns import linked, totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.factors import (
    BLANK_GROUP,
    MOST_GROUPS,
    describes_claims,
    free_headers,
    names_single_units,
    unit_column,
)
from warrantyrel.tables.numbers import is_number, parse_numbers, to_number
from warrantyrel.tables.roles import names_a_measure
from warrantyrel.tables.vocabulary import mentions

POOLED = "(all others)"
ZERO_CELSIUS = 273.15

_MOST_BY_DEFAULT = 6
_MOST_SHOWN_LEVELS = 8
_MOSTLY_NUMBERS = 0.95


@dataclass(frozen=True)
class Covariate:
    """Its values for each row of units and each claim, NaN where unknown. A category's are places in `labels`."""

    header: str
    scale: str
    of_units: Array
    of_claims: Array
    labels: list[str]

    @property
    def is_numeric(self) -> bool:
        return self.scale != CATEGORY

    def on_its_scale(self, values: Array) -> Array:
        if self.scale == "arrhenius":
            return 1000 / (ZERO_CELSIUS + values)
        return np.log(values) if self.scale == "log" else values

    def read(self, text: str) -> float:
        """A value that the user typed."""
        if self.is_numeric:
            value = to_number(text, "point")
            if value is None or not value > _lowest(self.scale):
                raise InputError(f"{text!r} is not a number that “{self.header}” can have on its scale (--value).")
            return value
        labels = [folded(label) for label in self.labels]
        if folded(text) not in labels:
            advice = " If it is a quantity, give it a scale (--scale)." * all(map(is_number, self.labels))
            raise InputError(
                f"“{self.header}” has no value {text!r}, only {listed(self.labels, 12)} (--value).{advice}"
            )
        return labels.index(folded(text))

    def written(self, value: float) -> str:
        return number(value, 6) if self.is_numeric else self.labels[int(value)]

    def as_levels(self, units: Array) -> Covariate:
        """A number's few values become categories. If it has many, its thirds do."""
        if not self.is_numeric:
            return self
        known = self.of_units[~np.isnan(self.of_units) & (units > 0)]
        starts = np.unique(known)
        labels: list[str] = [number(value, 6) for value in starts[: _MOST_SHOWN_LEVELS + 1].tolist()]
        if len(starts) > _MOST_SHOWN_LEVELS:
            starts = np.unique(np.quantile(known, [0, 1 / 3, 2 / 3], method="higher"))
            labels = [f"from {number(value)}" for value in starts.tolist()]

        def levels(values: Array) -> Array:
            return np.where(np.isnan(values), np.nan, (np.searchsorted(starts, values, side="right") - 1).clip(0))

        return replace(
            self, scale=CATEGORY, of_units=levels(self.of_units), of_claims=levels(self.of_claims), labels=labels
        )


def _lowest(scale: str) -> float:
    return {"log": 0.0, "arrhenius": -ZERO_CELSIUS}.get(scale, -np.inf)


def _numbers(fleet: Fleet, header: str) -> Array | None:
    """For each record of the units. None if the column holds words, or codes with leading zeros."""
    rows = fleet.unit_rows
    parts = list(zip(rows.tables, rows.cells(header), strict=True))
    if any(text[:1] == "0" and text[1:2].isdigit() for _, cells in parts for text in cells.take(slice(200)).texts()):
        return None
    parsed = [parse_numbers(cells, table.decimal) for table, cells in parts]
    values = np.concatenate([each.values for each in parsed])
    values[np.isinf(values)] = np.nan
    known = np.count_nonzero(~np.isnan(values))
    return (
        values
        if known > _MOSTLY_NUMBERS * (known + sum(np.count_nonzero(each.unreadable) for each in parsed))
        else None
    )


def is_numeric(fleet: Fleet, header: str) -> bool:
    return _numbers(fleet, header) is not None


def usual_scale(fleet: Fleet, header: str) -> str:
    """Plants 1000, 2000 and 3000 are levels. So are any few whole numbers whose header names no measure."""
    numbers = _numbers(fleet, header)
    if numbers is None:
        return CATEGORY
    distinct = np.unique(numbers[~np.isnan(numbers)])
    most = MOST_GROUPS if mentions(header, "code") else _MOST_SHOWN_LEVELS
    is_yes_or_no = set(distinct[:3].tolist()) <= {0, 1}
    are_codes = len(distinct) <= most and not (distinct % 1).any() and not names_a_measure(header)
    return CATEGORY if are_codes and not is_yes_or_no else "linear"


def usable_headers(fleet: Fleet) -> list[str]:
    def is_usable(header: str) -> bool:
        try:
            return not describes_claims(fleet, header) and (
                is_numeric(fleet, header) or not names_single_units(fleet, header)
            )
        except InputError:
            return False

    return list(filter(is_usable, free_headers(fleet)))


def usual_headers(fleet: Fleet) -> list[str]:
    """Those with few values. One with many may as well be a running number, so the user must ask for it."""

    def has_few_values(header: str) -> bool:
        return all(len(cells.used()) <= MOST_GROUPS for cells in fleet.unit_rows.cells(header))

    return list(filter(has_few_values, usable_headers(fleet)))[:_MOST_BY_DEFAULT]


def factor_of(fleet: Fleet, header: str, scale: str | None) -> Covariate:
    if describes_claims(fleet, header):
        raise InputError(f"“{header}” describes claims and not units, so it cannot be a factor (--factor).")
    header = next(table.headers[at] for table in fleet.unit_rows.tables if (at := table.find(header)) is not None)
    scale = scale or usual_scale(fleet, header)
    numbers = None if scale == CATEGORY else _numbers(fleet, header)
    if numbers is None and scale != CATEGORY:
        raise InputError(f"“{header}” does not hold numbers, so it can only be taken as categories (--scale).")
    return _as_categories(fleet, header) if numbers is None else _as_number(fleet, header, scale, numbers)


def _as_number(fleet: Fleet, header: str, scale: str, of_records: Array) -> Covariate:
    of_units = of_records[fleet.units.record]
    if (of_units <= _lowest(scale)).any():
        raise InputError(
            f"“{header}” goes down to {number(float(np.nanmin(of_units)))}, which is too low for its scale (--scale)."
        )
    if (fleet.claims.unit >= 0).all():
        return Covariate(header, scale, of_units, of_units[fleet.claims.unit], [])
    column = unit_column(fleet, header)
    of_levels = np.full(len(column.labels), np.nan)
    of_levels[column.of_units] = of_units
    return Covariate(header, scale, of_units, linked(of_levels, column.of_claims), [])


def _as_categories(fleet: Fleet, header: str) -> Covariate:
    """Past so many levels, the smallest are pooled."""
    if names_single_units(fleet, header):
        raise InputError(f"“{header}” names single units, so it cannot be a factor (--factor).")
    column = unit_column(fleet, header)
    units = totals(column.of_units, fleet.units.count, len(column.labels))
    present = int(np.count_nonzero(units))
    kept = np.sort(np.argsort(-units, kind="stable")[: present if present <= MOST_GROUPS else MOST_GROUPS - 1])
    level: Indices = np.full(len(units), len(kept))
    level[kept] = np.arange(len(kept))
    labels = [column.labels[at] or BLANK_GROUP for at in kept.tolist()] + [POOLED] * (present > len(kept))
    of_levels = np.where(units > 0, level, np.nan)
    return Covariate(header, CATEGORY, of_levels[column.of_units], linked(of_levels, column.of_claims), labels)
