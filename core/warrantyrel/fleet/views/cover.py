"""Parts that are covered for longer than their units. Each analysis takes every part to its own end of cover."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution, Cure, Doubt
from warrantyrel.base.text import counted, percent
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Claims, Fleet, Watched
from warrantyrel.fleet.options import CoverRule, Filter, FleetOptions, Span
from warrantyrel.fleet.reading.cover import length_from
from warrantyrel.fleet.sales_lag import When
from warrantyrel.fleet.views.cautions import USUAL_MONTHS
from warrantyrel.fleet.views.factors import group_columns
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

_FEWEST_LATE = 10
# Late claims gather in one part or model if they are so many times as common there as in the rest.
_TIMES_AS_COMMON = 4
# A rule should explain all but the odd claim.
_EXPLAINED = 0.97


def cover_under(span: Span, rows: Watched, age_unit: str) -> Array:
    return np.asarray(np.maximum(rows.cover, length_from(span, When(rows.sold, np.zeros(len(rows), bool)), age_unit)))


def _of_term(fleet: Fleet, term: int) -> Fleet:
    span = fleet.part_terms[term - 1] if term else None
    claims, aside = (each.where(each.term == term) for each in (fleet.claims, fleet.set_aside_claims))
    fleet = replace(fleet, claims=_plain(claims), set_aside_claims=aside, part_terms=())
    if span is None:
        return fleet
    cohorts = replace(fleet.cohorts, cover=cover_under(span, fleet.cohorts, fleet.age_unit))
    length = float(length_from(span, When(np.array([np.nan]), np.zeros(1, bool)), fleet.age_unit)[0])
    return replace(fleet, cohorts=cohorts, warranty=max(fleet.warranty, length))


def _plain(claims: Claims) -> Claims:
    return Claims.like(claims, term=0, own_cover=np.nan)


def by_cover(fleet: Fleet) -> list[Fleet]:
    """All the units, once for each length of cover, with the claims of the parts that have it. The most come first."""
    if not fleet.part_terms:
        return [fleet]
    claims = totals(fleet.claims.term, fleet.claims.count, 1)
    return [
        _of_term(fleet, term)
        for term in np.argsort(-claims, kind="stable")[: max(np.count_nonzero(claims), 1)].tolist()
    ]


def under_one_cover(fleet: Fleet) -> Fleet:
    """For a selection of parts. If they all have one term, that is now the fleet's."""
    fleets = by_cover(fleet)
    return fleets[0] if len(fleets) == 1 else fleet


def under_common_cover(fleet: Fleet) -> Fleet:
    """For what treats all parts alike. It stops with the unit's own cover, since most parts are not seen later."""
    if not fleet.part_terms:
        return fleet
    claims = fleet.claims
    is_later = claims.lower > claims.own_cover
    kept = replace(claims, cover=claims.own_cover, upper=np.minimum(claims.upper, claims.own_cover)).where(~is_later)
    marks = [Mark("longer-cover", fleet.claim_rows.ids(claims.record[is_later]))]
    return replace(fleet, claims=_plain(kept), part_terms=(), account=fleet.account.with_marks("first_failures", marks))


def _goodwill(fleet: Fleet) -> Claims:
    aside = fleet.set_aside_claims
    return aside.where(
        (aside.lower > aside.cover) & ~(aside.claimed > (fleet.cut_off or math.inf)) & ~(aside.cost <= 0)
    )


def goodwill_of(fleet: Fleet) -> tuple[int, float | None]:
    """The claims that were paid after their cover had ended, and their cost if any is known."""
    claims = _goodwill(fleet)
    return round(claims.count.sum()), None if np.isnan(claims.cost).all() else float(np.nansum(claims.cost))


def _values(fleet: Fleet, late: Claims) -> Iterator[tuple[str, str, Mask, Mask]]:
    """Each code, and each value of the units' columns, with the late claims and the valid ones that have it."""
    valid = fleet.claims
    code = next((table.header("mode") for table in fleet.claim_rows.tables if "mode" in table.roles), "")
    for at in np.flatnonzero(totals(late.code, late.count) >= _FEWEST_LATE).tolist():
        yield from [(code, fleet.codes[at], late.code == at, valid.code == at)] * bool(at)
    for column in dict.fromkeys(group_columns(fleet.unit_rows.tables)):
        factor = fleet.unit_rows.factor(column)
        of_late, of_valid = (
            np.where(each.unit >= 0, factor.level[fleet.units.record[each.unit]], -1) for each in (late, valid)
        )
        yield from ((column, label, of_late == at, of_valid == at) for at, label in enumerate(factor.labels) if label)


def doubt_on_terms(fleet: Fleet, options: FleetOptions) -> list[Caution]:
    """Claims after the cover that gather in one part or one model are a sign that its term is longer."""
    late = _goodwill(fleet)
    if late.count.sum() < _FEWEST_LATE or fleet.age_unit not in DAYS_IN or not len(fleet.units):
        return []
    found = []
    for column, value, of_late, of_valid in _values(fleet, late):
        own, others = float(late.count @ of_late), float(late.count @ ~of_late)
        own_valid, others_valid = float(fleet.claims.count @ of_valid), float(fleet.claims.count @ ~of_valid)
        if own >= _FEWEST_LATE and others_valid and own * others_valid >= _TIMES_AS_COMMON * (others + 2) * own_valid:
            found.append(
                (own * math.log(own * others_valid / ((others + 2) * max(own_valid, 1))), column, value, of_late)
            )
    if not found:
        return []
    _, column, value, of_late = max(found, key=lambda each: each[0])
    needed = np.quantile(late.upper[of_late], _EXPLAINED) * DAYS_IN[fleet.age_unit] / DAYS_A_MONTH
    months = next((each for each in USUAL_MONTHS if each >= needed - 0.1), math.ceil(needed))
    claims = float(late.count @ of_late)
    rule = CoverRule.text_for(Filter(column, (value,)), f"{months}m")
    message = (
        f"{counted(claims, 'claim')} with “{value}” in “{column}” came after the cover had ended, which is "
        f"{percent(claims / late.count.sum(), 2)} of all such claims. If its term is {months} months or more, the "
        f"reserve is too low (--cover {rule})."
    )
    return [Doubt("longer-term", message, Cure(f"Cover it for {months} months", "cover", (*options.cover, rule)))]
