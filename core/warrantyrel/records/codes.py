"""Failure codes that the newest claims do not have yet, and codes that were renamed."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask, compact
from warrantyrel.base.text import counted, listed
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.records.finding import Found, Remedy
from warrantyrel.records.newest import days_of_claims, unfinished
from warrantyrel.tables.dates import iso
from warrantyrel.tables.vocabulary import means

_DONORS_DAYS = 365
_KINDS_BY_COST = 12
_KINDS_BY_AGE = 3
_FEWEST_OF_A_CODE = 15
# At its last rate, a code must have been due so many claims after it stopped, or before it started.
_FEWEST_DUE = 12
_STRAYS = 0.02
# The two codes may overlap, or leave a gap, of so many claims of theirs.
_CLAIMS_BETWEEN = 7
_MOST_TIMES_APART = 2.5
_GOLDEN = (5**0.5 - 1) / 2


def uncoded(fleet: Fleet) -> Found | None:
    claims = fleet.claims
    says_nothing = np.array([not code or means(code, "no_code_yet") for code in fleet.codes])
    lacks = says_nothing[claims.code]
    waiting = None if lacks.all() else unfinished(claims, lacks)
    if waiting is None:
        return None
    outcome = "They are shared among the codes as the last year's claims of the same cost and age were."
    return Found(
        "uncoded-claims",
        f"{counted(float(claims.count @ waiting), 'claim')} among the newest have no failure code yet.",
        "Until they have, every part seems to be getting better, and older lots to be worse.",
        days_of_claims(claims, waiting),
        Remedy(
            "Share the newest uncoded claims among the codes", outcome, lambda whole: _shared(whole, waiting, lacks)
        ),
    )


def _shared(fleet: Fleet, waiting: Mask, lacks: Mask) -> Fleet:
    """Each takes the code of a claim of its kind, and those are picked evenly."""
    claims = fleet.claims
    last_coded = np.nanmax(claims.claimed[~lacks])
    donors = np.flatnonzero(~lacks & (claims.claimed > last_coded - _DONORS_DAYS))
    code = claims.code.copy()
    by_age = _kinds(claims.upper, donors, _KINDS_BY_AGE)
    by_cost = _kinds(claims.cost / claims.count.clip(1), donors, _KINDS_BY_COST)
    for is_priced, kind in ((True, by_cost * _KINDS_BY_AGE + by_age), (False, by_age)):
        rows = np.flatnonzero(waiting & (np.isfinite(claims.cost) == is_priced))
        ordered = donors[np.lexsort([claims.code[donors], kind[donors]])]
        rows = rows[np.argsort(kind[rows], kind="stable")]
        first, after = (np.searchsorted(kind[ordered], kind[rows], side) for side in ("left", "right"))
        picked = first + (np.arange(len(rows)) * _GOLDEN % 1 * (after - first)).astype(np.intp)
        code[rows] = claims.code[ordered[picked.clip(max=len(ordered) - 1)]]
    return replace(fleet, claims=replace(claims, code=code))


def _kinds(values: Array, donors: Indices, kinds: int) -> Indices:
    values = np.nan_to_num(values)
    return np.searchsorted(np.quantile(values[donors], np.arange(1, kinds) / kinds), values)


@dataclass(frozen=True)
class _End:
    """Where a `code` starts or stops, as a `place` among all the claims by date, and its `share` of them near there."""

    code: int
    place: int
    share: float
    cost: float


def renamed(fleet: Fleet) -> Found | None:
    """A new design comes in with new units, while the old ones go on claiming. A new name comes in for all at once."""
    claims = fleet.claims
    dated = np.flatnonzero(~np.isnan(claims.claimed) & (claims.code > 0))
    if len(fleet.codes) < 3 or not len(dated):
        return None
    days = claims.claimed[dated]
    by_date = dated[np.argsort((days - days.min()).astype(np.uint16), kind="stable")]
    starts, stops = _ends(claims.code[by_date], claims.cost[by_date])
    pairs: list[tuple[_End, _End]] = []
    for old, new in sorted(product(stops, starts), key=lambda pair: _unlikeness(*pair)):
        is_free = all(old is not each and new is not other for each, other in pairs)
        is_near = abs(new.place - old.place) <= _CLAIMS_BETWEEN / min(old.share, new.share) + len(dated) * _STRAYS
        if is_free and is_near and old.code != new.code and _unlikeness(old, new) <= np.log(_MOST_TIMES_APART):
            pairs.append((old, new))
    if not pairs:
        return None
    pairs.sort(key=lambda pair: pair[1].place)
    changes = [float(claims.claimed[by_date[new.place]]) for _, new in pairs]
    said = [
        f"“{fleet.codes[old.code]}” stops as “{fleet.codes[new.code]}” starts, about {iso(day)}"
        for (old, new), day in zip(pairs, changes, strict=True)
    ]
    return Found(
        "renamed-code",
        f"{listed(said, 3)}.",
        "If that is one part under a new name, it will be taken for a problem that was fixed and one that is new.",
        (changes[0], changes[-1]),
        Remedy(
            "Count a renamed code under its new name",
            "They count as one part, under the new name.",
            lambda whole: _merged(whole, pairs),
        ),
    )


def _ends(code: Indices, cost: Array) -> tuple[list[_End], list[_End]]:
    """Of the codes that start suddenly, and of those that stop so. The claims are in order of date."""
    by_code = np.argsort(compact(code, int(code.max()) + 1), kind="stable")
    starts: list[_End] = []
    stops: list[_End] = []
    for places in np.split(by_code, np.bincount(code).cumsum()[:-1]):
        if len(places) < _FEWEST_OF_A_CODE:
            continue
        strays = int(_STRAYS * len(places))
        near = min(len(places) - strays - 1, max(2 * _FEWEST_OF_A_CODE, len(places) // 4))
        for found, inward, edge in ((starts, places, 0), (stops, places[::-1], len(code))):
            # The end lies after the widest gap among the outermost claims.
            skipped = int(np.argmax(np.abs(np.diff(inward[: strays + 1], prepend=edge))))
            own = inward[skipped : skipped + near + 1]
            share = near / abs(own[-1] - own[0])
            if share * abs(own[0] - edge) >= max(_FEWEST_DUE, 10 * skipped):
                priced = cost[own][cost[own] > 0]
                usual = float(np.median(priced)) if len(priced) else np.nan
                found.append(_End(int(code[own[0]]), int(own[0]), share, usual))
    return starts, stops


def _unlikeness(old: _End, new: _End) -> float:
    return float(np.hypot(np.log(old.share / new.share), np.nan_to_num(np.log(old.cost / new.cost))))


def _merged(fleet: Fleet, pairs: list[tuple[_End, _End]]) -> Fleet:
    newest = np.arange(len(fleet.codes))
    for old, new in pairs:
        newest[newest == old.code] = new.code
    claims, aside = (replace(each, code=newest[each.code]) for each in (fleet.claims, fleet.set_aside_claims))
    return replace(fleet, claims=claims, set_aside_claims=aside, counted_as=tuple(newest.tolist()))
