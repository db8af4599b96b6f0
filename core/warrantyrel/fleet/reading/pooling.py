"""The fifth step: a claim that no serial ties to a unit joins a pool of units, by its sale date or its build date."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Mask
from warrantyrel.base.lazy import pd
from warrantyrel.fleet.columns import NO_LINK, Links
from warrantyrel.fleet.reading.dating import ClaimAges, UnitAges
from warrantyrel.fleet.reading.matching import Matched
from warrantyrel.fleet.when import When
from warrantyrel.tables.dates import month_of


@dataclass(frozen=True)
class Pools:
    """The pool `of_claims`, and the three pools `of_units`: by sale, by build, and the whole fleet.

    The claims `of_no_lot` have no date to go by, and share the whole fleet. Those `unmatched` found no pool.
    """

    of_claims: Links
    of_units: tuple[Links, Links, Links]
    of_no_lot: Mask
    unmatched: Mask


def pool(matched: Matched, units: UnitAges, claims: ClaimAges) -> Pools:
    wanted = matched.claims.live & (matched.unit < 0) & ~matched.stray
    pools = np.full(len(wanted), NO_LINK)

    def gather_by(rows: Mask, of_claims: When, of_units: When) -> Links:
        """Pool these claims, and give the units' pools. Numbers go on from those that are taken."""
        claim_pool, unit_pool = _by_date(of_claims[rows], of_units, matched.units.live, pools.max(initial=-1) + 1)
        pools[rows] = claim_pool
        return unit_pool

    by_sale = gather_by(wanted & matched.lot.known, matched.lot, matched.unit_sold)

    some_undated = units.undated.any()
    goes_by_build = wanted & (pools < 0) & (~matched.sold.known | some_undated) & matched.built.known
    unit_built = matched.unit_built.only(units.undated) if some_undated else matched.unit_built
    by_build = gather_by(goes_by_build, matched.built, unit_built)

    has_a_sale_lot = matched.sold.known & matched.unit_sold.known.any()
    has_a_build_lot = matched.built.known & matched.unit_built.known.any()
    of_no_lot = wanted & (pools < 0) & ~np.isnan(claims.upper) & ~has_a_sale_lot & ~has_a_build_lot
    whole = gather_by(of_no_lot, _one_day(len(pools)), _one_day(len(matched.units)))
    return Pools(pools, (by_sale, by_build, whole), of_no_lot, wanted & (pools < 0))


def _one_day(size: int) -> When:
    return When(np.broadcast_to(0.0, size), np.broadcast_to(False, size))


def _by_date(claims: When, units: When, live: Mask, first_number: int) -> tuple[Links, Links]:
    """A pool for each date that both some claim and some live unit have."""
    if not (len(claims.day) and units.known.any()):
        return np.full(len(claims.day), NO_LINK), np.broadcast_to(np.intp(NO_LINK), len(live))
    by_month = units.monthly.any() or claims.monthly.any()
    claim_dates = month_of(claims.day) if by_month else claims.day
    unit_dates = month_of(units.day) if by_month else units.day
    dates = pd.Index(np.unique(claim_dates))
    unit_place = np.where(live, dates.get_indexer(pd.Index(unit_dates)), NO_LINK)
    has_units = np.bincount(unit_place[unit_place >= 0], minlength=len(dates)) > 0
    # The last entry serves the units whose place is NO_LINK.
    numbers = np.append(np.where(has_units, first_number + has_units.cumsum() - 1, NO_LINK), NO_LINK)
    return numbers[dates.get_indexer(pd.Index(claim_dates))], numbers[unit_place]
