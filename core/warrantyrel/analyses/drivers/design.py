"""The design of a regression: the columns of the units as factors, and a row for each kind of unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from warrantyrel.analyses.drivers.settings import CATEGORY
from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.text import folded, listed, number
from warrantyrel.fleet.columns import linked, merged_key, one_row_of_each, totals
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
_ALIASED = 1e-9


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


@dataclass(frozen=True)
class Kinds:
    """Units with the same value of every factor are of one kind. A row of units or a claim has -1 if it lacks one.

    `values` has a row for each factor and a column for each kind.
    """

    of_units: Indices
    of_claims: Indices
    values: Array

    @classmethod
    def of(cls, factors: Sequence[Covariate], unit_of_claims: Indices) -> Kinds:
        units = len(factors[0].of_units)
        is_tied = bool((unit_of_claims >= 0).all())
        values = np.array([each.of_units if is_tied else np.append(each.of_units, each.of_claims) for each in factors])
        known = np.flatnonzero(~np.isnan(values).any(axis=0))
        kind = np.full(values.shape[1], -1)
        kind[known] = merged_key(list(values[:, known]))
        of_claims = kind[unit_of_claims] if is_tied else kind[units:]
        return cls(kind[:units], of_claims, values[:, known[one_row_of_each(kind[known])]])

    def __len__(self) -> int:
        return int(self.values.shape[1])


@dataclass(frozen=True)
class CovariateTerm:
    """One factor, with each kind's `values`. A number is centred on `centre` and divided by `spread`.

    A category's `reference` level has no column. Nor have those `without_failures`.
    """

    factor: Covariate
    values: Array
    centre: float = 0.0
    spread: float = 1.0
    reference: int = 0
    levels: tuple[int, ...] = ()
    without_failures: tuple[int, ...] = ()

    @classmethod
    def of(cls, factor: Covariate, values: Array, units: Array, failures: Array) -> CovariateTerm:
        """`units` and `failures` are by kind."""
        if np.ptp(values[units > 0]) == 0:
            raise InputError(f"“{factor.header}” is the same for all these units, so it cannot be a factor (--factor).")
        if factor.is_numeric:
            scaled = factor.on_its_scale(values)
            return cls(factor, values, float(np.average(scaled, weights=units)), float(scaled[units > 0].std()))
        level = values.astype(np.intp)
        size = totals(level, units)
        has_failed = totals(level, failures) > 0
        reference = int(np.argmax(size * has_failed))
        others = [at for at in np.flatnonzero(size).tolist() if at != reference]
        levels = tuple(at for at in others if has_failed[at])
        return cls(
            factor,
            values,
            reference=reference,
            levels=levels,
            without_failures=tuple(at for at in others if at not in levels),
        )

    @property
    def width(self) -> int:
        return 1 if self.factor.is_numeric else len(self.levels)

    def columns(self, values: Array) -> Array:
        if self.factor.is_numeric:
            return ((self.factor.on_its_scale(values) - self.centre) / self.spread)[:, None]
        return np.asarray(values[:, None] == np.array(self.levels), float)


@dataclass(frozen=True, eq=False)
class Design:
    """The first column is the constant. Kinds in a level with no failure are not `live`, and are not fitted."""

    terms: Sequence[CovariateTerm]
    kinds: int

    def rows(self, values: Sequence[Array], size: int) -> Array:
        """For units with these values of the terms."""
        return np.hstack(
            [np.ones((size, 1)), *(term.columns(own) for term, own in zip(self.terms, values, strict=True))]
        )

    @cached_property
    def matrix(self) -> Array:
        return np.asfortranarray(self.rows([term.values for term in self.terms], self.kinds))

    @cached_property
    def live(self) -> Mask:
        live = np.ones(self.kinds, bool)
        for term in self.terms:
            live &= ~np.isin(term.values, term.without_failures)
        return live

    def columns_of(self, term: CovariateTerm) -> Indices:
        start = 1
        for each in self.terms:
            if each is term:
                break
            start += each.width
        return start + np.arange(term.width)

    def without(self, term: CovariateTerm) -> Design:
        return replace(self, terms=[each for each in self.terms if each is not term])

    def refuse_aliases(self, units: Array) -> None:
        used = self.matrix[self.live & (units > 0)]
        sizes, directions = np.linalg.eigh(used.T @ used)
        if sizes[0] < _ALIASED * sizes[-1]:
            tangled = [
                term for term in self.terms if np.abs(directions[self.columns_of(term), 0]).max(initial=0) > 1e-6
            ]
            names = listed([f"“{term.factor.header}”" for term in tangled])
            if len(tangled) < 2:
                raise NoEstimateError(
                    "no-failures", f"The units that have failures do not differ in {names}. Leave it out (--factor)."
                )
            raise NoEstimateError(
                "aliased",
                f"The effects of {names} cannot be told apart, as one follows from the other. Leave one out "
                f"(--factor).",
            )


class Fitted(Protocol):
    """`coefficients` are those of the design's columns, on the scale of log life or log rate. Any others follow."""

    @property
    def coefficients(self) -> Array: ...

    @property
    def covariance(self) -> Array: ...

    @property
    def loglik(self) -> float: ...

    def zero_failure_bound(self, chosen: Mask, confidence: float) -> float:
        """The effect at which it is only just believable that the `chosen` kinds have had no failure."""
