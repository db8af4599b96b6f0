"""Parts that are covered for longer than their units. Each analysis takes every part to its own end of cover."""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Claims, Fleet, Watched
from warrantyrel.fleet.options import Span
from warrantyrel.fleet.reading.cover import length_from
from warrantyrel.fleet.sales_lag import When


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


def paired_by_cover(new: Fleet, family: Fleet) -> list[tuple[Fleet, Fleet | None]]:
    """Each length of cover that either has claims under, with the family's claims under it if there are any."""
    if new.part_terms != family.part_terms:
        return [(own, None if own.warranty > new.warranty else under_common_cover(family)) for own in by_cover(new)]
    ours, theirs = (totals(each.claims.term, each.claims.count, len(new.part_terms) + 1) for each in (new, family))
    terms = [term for term in np.argsort(-theirs, kind="stable").tolist() if ours[term] + theirs[term]]
    return [(_of_term(new, term), _of_term(family, term) if theirs[term] else None) for term in terms]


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


def goodwill_claims(fleet: Fleet) -> Claims:
    aside = fleet.set_aside_claims
    return aside.where(
        (aside.lower > aside.cover) & ~(aside.claimed > (fleet.cut_off or math.inf)) & ~(aside.cost <= 0)
    )


def goodwill_of(fleet: Fleet) -> tuple[int, float | None]:
    """The claims that were paid after their cover had ended, and their cost if any is known."""
    claims = goodwill_claims(fleet)
    return round(claims.count.sum()), None if np.isnan(claims.cost).all() else float(np.nansum(claims.cost))
