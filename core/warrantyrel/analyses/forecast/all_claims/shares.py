"""The reserve and the accrual of each group, and the sum of the forecasts of parts whose covers differ."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from warrantyrel.analyses.forecast.all_claims.ahead import covers_now_sold, new_units, newest_units
from warrantyrel.analyses.forecast.all_claims.outcomes import Conditions, Outcomes
from warrantyrel.analyses.forecast.assembly import ClaimsToCome, Owed, Projection
from warrantyrel.analyses.forecast.ledger import Ledger, LedgerLine
from warrantyrel.analyses.forecast.shrinkage import shrunk_ratios
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.exposure.cells import Service, cells_of
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import totals
from warrantyrel.life.fit import Estimate

_ROUNDS = 30


def _ratios_by_age(history: History, conditions: Conditions, watched: Service, groups: int) -> Array:
    """How much more often each group claims than the units that were seen at each band of age. A model with a short
    cover is missing from the older ages, so the groups and the ages are fitted together."""
    bands = len(conditions.grid.band_edges) - 1
    cells = [cells_of(watched.where(watched.group == group), conditions.grid) for group in range(groups)]
    expected = np.array([totals(own.band, own.count * conditions.blend.rate(own), bands) for own in cells])
    observed = totals(history.claims.group, history.claims.count, groups) / history.dispersion
    of_bands = np.ones(bands)
    for _ in range(_ROUNDS):
        ratios = shrunk_ratios(observed, expected @ of_bands)
        seen = expected.any(axis=0)
        of_bands = expected.sum(axis=0) / (ratios @ expected).clip(TINY)
        of_bands[~seen] = of_bands[seen][-1]
    return np.outer(ratios, of_bands)


def _price_ratios(history: History, conditions: Conditions, groups: int) -> Array:
    assert conditions.prices is not None
    claims = history.fleet.claims
    worth = conditions.prices.incurred.sum() / claims.count.sum() * (1 + conditions.prices.spread**2)
    paid = totals(claims.group, conditions.prices.incurred, groups).clip(0)
    return shrunk_ratios(paid / max(worth, TINY), totals(claims.group, claims.count, groups))


def by_group(
    history: History,
    conditions: Conditions,
    watched: Service,
    to_come: Callable[[int], Outcomes],
    outcomes_of: Callable[[Service], Outcomes],
    whole: tuple[Estimate, Estimate],
    length: float | None,
    confidence: float,
) -> tuple[list[Estimate], list[Estimate]]:
    """The `whole` fleet's reserve and accrual, divided. The reserves add up to it, and so do the accruals when they
    are weighed by the newest sales. `to_come` gives the rest of one group's service."""
    groups = int(history.units.group.max()) + 1
    ratios = _ratios_by_age(history, conditions, watched, groups) * _price_ratios(history, conditions, groups)[:, None]
    lots = replace(history.lots, grid=conditions.grid)
    reserves, accruals, claims = np.zeros((3, groups))
    for group in np.unique(history.units.group[history.units.count > 0]).tolist():
        own = replace(history, units=history.units.where(history.units.group == group))
        sold, new = to_come(group), outcomes_of(new_units(lots, covers_now_sold(own, length)))
        reserves[group], accruals[group] = (
            each.present_values @ ratios[group, each.cells.band] for each in (sold, new)
        )
        claims[group] = sold.claims @ ratios[group, sold.cells.band]
    newest = newest_units(history)
    sales = totals(newest.group, newest.count, groups) / newest.count.sum()
    seen = totals(history.claims.group, history.claims.count, groups)
    assert conditions.prices is not None
    of_a_claim = history.dispersion + conditions.prices.spread**2
    of_the_ratio = of_a_claim * (1 / (seen + 1) - 1 / (seen.sum() + 1))
    by_chance = of_a_claim * (1 / (claims + 1) - 1 / (claims.sum() + 1))
    pending = totals(history.claims.group, conditions.prices.incurred * history.fleet.claims.pending, groups)
    to_be_made = _divided(whole[0], reserves / max(reserves.sum(), TINY), of_the_ratio + by_chance, confidence)
    return (
        [
            _added([own, Estimate(owed, None, owed, owed)])
            for own, owed in zip(to_be_made, pending.tolist(), strict=True)
        ],
        _divided(whole[1], accruals / max(accruals @ sales, TINY), of_the_ratio, confidence),
    )


def _divided(whole: Estimate, shares: Array, log_variances: Array, confidence: float) -> list[Estimate]:
    """Each share is as uncertain as the whole, and then by its own variance."""
    estimate = max(whole.estimate or 0, TINY)
    own = special.ndtri((1 + confidence) / 2) * np.sqrt(log_variances)
    down, up = (np.hypot(math.log(max(bound or 0, TINY) / estimate), own) for bound in (whole.lower, whole.upper))
    rows = np.column_stack([shares, shares * np.exp(-down), shares * np.exp(up)]) * (whole.estimate or 0)
    return [Estimate(middle, None, lower, upper) for middle, lower, upper in rows.tolist()]


def _added(parts: Iterable[Estimate]) -> Estimate:
    """Of amounts whose errors are independent."""
    middle, lower, upper = np.array([[each.estimate, each.lower, each.upper] for each in parts], float).T
    total = float(middle.sum())
    return Estimate(total, None, total - math.hypot(*(middle - lower)), total + math.hypot(*(upper - middle)))


def _lines_added(ledgers: Sequence[Mapping[str, LedgerLine]]) -> dict[str, LedgerLine]:
    """They are all of the same units."""
    names = dict.fromkeys(name for lines in ledgers for name in lines)
    rows = {name: np.array([list(vars(lines[name]).values()) for lines in ledgers if name in lines]) for name in names}
    return {name: LedgerLine(float(own[:, 0].max()), *own[:, 1:].sum(axis=0).tolist()) for name, own in rows.items()}


def _ledgers_added(ledgers: Sequence[Ledger]) -> Ledger:
    return replace(
        ledgers[0],
        whole=_lines_added([{"": each.whole} for each in ledgers])[""],
        by_lot=_lines_added([each.by_lot for each in ledgers]),
        by_code=_lines_added([each.by_code for each in ledgers]),
        claims_a_unit=sum(each.claims_a_unit for each in ledgers),
    )


def added_up(parts: Sequence[Projection]) -> Projection:
    """The forecasts of the same units, each for the parts with one length of cover."""
    first = parts[0]
    by_mode: dict[str, Array] = {}
    for part in parts:
        by_mode |= {
            name: by_mode.get(name, 0) + row for name, row in zip(part.modes, part.claims.by_mode, strict=False)
        }
    order = sorted(by_mode, key=lambda name: -by_mode[name].sum())
    claims = reduce(ClaimsToCome.plus, (replace(part.claims, by_mode=part.claims.by_mode[:0]) for part in parts))
    accruals = [part.accrual for part in parts if part.accrual]
    ledgers = [part.ledger for part in parts if part.ledger]
    cautions = {each.code: each for part in reversed(parts) for each in part.cautions}
    return replace(
        first,
        claims=replace(claims, by_mode=np.array([by_mode[name] for name in order]) if order else claims.by_mode),
        cover_ends=all(part.cover_ends for part in parts),
        paid=None if any(part.paid is None for part in parts) else sum(part.paid or 0 for part in parts),
        modes={name: sum(part.modes.get(name, 0) for part in parts) for name in order},
        costs_of_modes={
            name: part.costs_of_modes[name] for part in reversed(parts) for name in part.modes if part.costs_of_modes
        },
        accrual=_added(accruals) if len(accruals) == len(parts) else None,
        ledger=_ledgers_added(ledgers) if len(ledgers) == len(parts) else None,
        group_reserves=tuple(map(_added, zip(*(part.group_reserves for part in parts), strict=False))),
        group_accruals=tuple(map(_added, zip(*(part.group_accruals for part in parts), strict=False))),
        cautions=tuple(cautions.values()),
        pending=sum((part.pending for part in parts), Owed()),
        unreported=sum((part.unreported for part in parts), Owed()),
    )
