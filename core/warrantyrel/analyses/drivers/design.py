"""The design of a regression: a row for each kind of unit, and a column for each coefficient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from warrantyrel.analyses.drivers.factors import Covariate
from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.text import listed
from warrantyrel.fleet.columns import merged_key, one_row_of_each, totals

_ALIASED = 1e-9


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
