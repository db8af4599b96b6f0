"""Whose cover lasts how long: by the warranty, by columns of lengths or ends, and by the user's rules.

A unit's own term is the longest that is stated for it, or else the warranty. An extension adds to that. A part with a
term of its own is covered to the end of that, if it is longer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, listed, number
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.options import CoverRule, FleetOptions, Span
from warrantyrel.fleet.reading.calendar import cover
from warrantyrel.fleet.reading.gathering import Records
from warrantyrel.fleet.reading.matching import Matched
from warrantyrel.fleet.rows import passes
from warrantyrel.fleet.sales_lag import When

# The warranty differs from unit to unit, so the fleet's is only the typical one.
FROM_COLUMN = "warranty-from-column"

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Covers:
    """In the unit of age. A claim's term is its place among the `part_terms` from 1, or 0 for its unit's `own`."""

    of_units: Array
    of_claims: Array
    own_of_claims: Array | float
    term_of_claims: Indices | int
    part_terms: tuple[Span, ...]
    typical: float
    notes: tuple[Caution, ...]


def note_on_typical_cover(typical: float, unit: str = "days") -> Caution:
    return Caution(
        FROM_COLUMN, f"The warranty is taken from each unit's own terms: typically {number(typical)} {unit}."
    )


def length_from(span: Span, sold: When, age_unit: str) -> Array:
    length = span.in_unit(age_unit)
    if age_unit != "days" or math.isinf(length):
        return np.broadcast_to(length, sold.day.shape)
    return cover(span, sold, sold.day, round(length) if span.calendar_months else length)


def _stated(records: Records, role: str) -> Iterator[tuple[Span, Mask]]:
    if records.has(role):
        factor = records.rows.factor(role, by_role=True)
        yield from ((Span.parse(label), factor.level == at) for at, label in enumerate(factor.labels) if label)


def _ruled(records: Records, rules: list[CoverRule]) -> Iterator[tuple[Span, Mask]]:
    for rule in rules:
        if records.rows.has_column(rule.which.column):
            yield rule.span, passes(records.rows, rule.which)


def _own_terms(records: Records, sold: When, terms: list[tuple[Span, Mask]], ends: bool, age_unit: str) -> Array:
    """NaN where none is stated."""
    longest = np.full(len(records), np.nan)
    if ends and records.has("warranty_end") and age_unit == "days":
        lengths = records.values("warranty_end") - sold.middle
        longest = np.where(lengths > 0, lengths, np.nan)
    for span, rows in terms:
        longest[rows] = np.fmax(longest[rows], length_from(span, sold[rows], age_unit))
    return longest


def _extended(own: Array, records: Records, sold: When, age_unit: str) -> Array:
    for span, rows in _stated(records, "extension"):
        own = own.copy()
        own[rows] += length_from(
            span, When(sold.day[rows] + np.nan_to_num(own[rows], posinf=0), sold.monthly[rows]), age_unit
        )
    return own


def covers_of(
    matched: Matched, usual: tuple[Array, Array], typical: float, age_unit: str, options: FleetOptions
) -> Covers:
    """`usual` has the cover of each unit and of each claim by the warranty, or by the column of its ends."""
    units, claims = matched.units, matched.claims
    rules = options.cover_rules
    _check(rules, units, claims)
    of_units = [rule for rule in rules if units.rows.has_column(rule.which.column) and not _is_code(rule, units)]
    unit_terms = [*_stated(units, "cover"), *_ruled(units, of_units)]
    part_terms = [*_ruled(claims, [rule for rule in rules if rule not in of_units])]
    part_terms += (
        _stated(claims, "cover")
        if not units.has("cover") or (claims.rows is not units.rows and _is_looked_up(claims))
        else []
    )
    # A typed warranty overrules a column that gives every unit's end of cover, but not one of a few contracts.
    is_partial = units.has("warranty_end") and np.mean(np.isnan(units.values("warranty_end"))) > 1 - _NEARLY_ALL
    unit_cover, claim_cover = usual
    notes: tuple[Caution, ...] = ()
    if unit_terms or units.has("extension") or (is_partial and options.span):
        ends = options.span is None or bool(is_partial)
        stated = _own_terms(units, matched.unit_sold, unit_terms, ends, age_unit)
        is_stated = ~np.isnan(stated)
        if options.span is None and is_stated.any():
            unit_cover = np.broadcast_to(np.median(stated[is_stated]), len(units))
            notes += _with_no_term(int(np.count_nonzero(~is_stated & units.live)))
        own = np.where(is_stated, stated, unit_cover)
        if not unit_terms:
            own = np.fmax(own, unit_cover)
        unit_cover = _extended(own, units, matched.unit_sold, age_unit)
        typical = float(np.quantile(unit_cover, 0.5, weights=units.counts() * units.live + TINY, method="inverted_cdf"))
        loose = _own_terms(claims, matched.sold, [*_ruled(claims, of_units)], ends, age_unit)
        loose = np.where(np.isnan(loose), unit_cover.max(), loose)
        claim_cover = np.where(matched.unit >= 0, linked(unit_cover, matched.unit), loose)
        notes += (note_on_typical_cover(typical, age_unit),)
    shortest = unit_cover.min(initial=np.inf)
    spans = sorted(
        {span for span, rows in part_terms if rows.any() and span.in_unit(age_unit) > 1.02 * shortest},
        key=lambda span: span.in_unit(age_unit),
    )
    if not spans:
        return Covers(
            unit_cover, claim_cover, np.nan, 0, (), typical, (*notes, *_with_no_warranty(part_terms, shortest))
        )
    term = np.zeros(len(claims), np.intp)
    longer = claim_cover.copy()
    for span, rows in (each for each in part_terms if each[0] in spans):
        term[rows] = np.maximum(term[rows], spans.index(span) + 1)
        longer[rows] = np.maximum(longer[rows], length_from(span, matched.sold[rows], age_unit))
    return Covers(unit_cover, longer, claim_cover, term, tuple(spans), typical, notes)


def _is_code(rule: CoverRule, units: Records) -> bool:
    """Where a unit and its claim share a row, the failure code stands among the unit's columns."""
    return units.rows.has_role(rule.which.column, ("mode",))


def _is_looked_up(claims: Records) -> bool:
    return any(table.roles.get("cover", -1) >= len(table.headers) - table.added for table in claims.tables)


def _check(rules: list[CoverRule], units: Records, claims: Records) -> None:
    for rule in rules:
        column = rule.which.column
        rows = next((each.rows for each in (units, claims) if each.rows.has_column(column)), None)
        if rows is None:
            headers = sorted({header for table in (*units.tables, *claims.tables) for header in table.headers})
            problem = f"there is no column “{column}”. The columns are {listed(headers, 30)}"
        elif rows is units.rows and rule.which.values and not passes(rows, rule.which).any():
            problem = f"no unit has that value. The column holds {listed(rows.factor(column).labels)}"
        else:
            continue
        others = tuple(each.text for each in rules if each is not rule)
        raise InputError(f"The rule “{rule.text}” cannot be used: {problem} (--cover).").with_cure(
            "Remove the rule", "cover", others
        )


def _with_no_term(units: int) -> tuple[Caution, ...]:
    message = f"No cover is stated for {counted(units, 'unit')}, so they are given the typical one (--warranty)."
    return (Caution("cover-not-stated", message),) * bool(units)


def _with_no_warranty(part_terms: list[tuple[Span, Mask]], shortest: float) -> tuple[Caution, ...]:
    message = "Some parts have a term of their own. It counts only once the units' warranty is known (--warranty)."
    return (Caution("part-terms-unused", message),) * bool(part_terms and math.isinf(shortest))
