"""How the claims divide: among failure codes or any other column, and among the units."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.rates.mcf import Mcf
from warrantyrel.base.arrays import Array, pd, special
from warrantyrel.exposure.observed import Observed
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import Factor
from warrantyrel.fleet.views.factors import BLANK_GROUP, code_column, factor_of_claims
from warrantyrel.tables.sheet import BLANKS

# Units with this many claims or more are counted together.
MOST_CLAIMS = 5
NOT_KNOWN = "(not known)"


@dataclass(frozen=True)
class RepeatRepairs:
    """Of one code's `claims`, the `repeats` came soon after another of that code on the same unit."""

    code: str | None
    claims: float
    repeats: float


@dataclass(frozen=True)
class Repeats:
    """`units[n]` have had n claims, and the last entry MOST_CLAIMS or more.

    `if_alike` are the same counts as expected if every unit had the fleet's rate. `by_code` has the most repeats first,
    and a repeat comes `within` this much age of the claim before.
    """

    units: Array
    if_alike: Array
    within: float
    by_code: tuple[RepeatRepairs, ...]

    @property
    def repeats(self) -> float:
        return sum(each.repeats for each in self.by_code)


def count_repeats(observed: Observed, mcf: Mcf, within: float) -> Repeats:
    """`mcf` is that of the whole fleet's claims."""
    claims = observed.claims
    has_serial = claims.serial >= 0
    per_unit = totals(observed.first_of_unit, claims.count * has_serial)
    units = totals(per_unit.clip(max=MOST_CLAIMS).astype(np.intp), per_unit > 0, MOST_CLAIMS + 1)
    units[1] += claims.count @ ~has_serial
    units[0] = max(observed.units - units.sum(), 0)
    return Repeats(units, _if_alike(mcf), within, _by_code(observed, within))


def _if_alike(mcf: Mcf) -> Array:
    """Each unit's claims are then a Poisson count, whose mean is the MCF at its age."""
    grid = mcf.cells.grid
    mean_by_cells = np.append(0, mcf.mean[0])
    span, spans = pd.factorize(np.minimum(grid.entry, grid.end) * len(mean_by_cells) + grid.end)
    entry, end = np.divmod(spans, len(mean_by_cells))
    at_most = special.pdtr(np.arange(MOST_CLAIMS)[:, None], (mean_by_cells[end] - mean_by_cells[entry]).clip(0))
    units_with_at_most: Array = at_most @ totals(span, grid.observed.exposure.count)
    return np.diff(units_with_at_most, prepend=0, append=grid.observed.units)


def _by_code(observed: Observed, within: float) -> tuple[RepeatRepairs, ...]:
    """Several parts replaced at one visit are no repeat, so the gap must be above 0."""
    claims = observed.claims
    codes = observed.fleet.codes
    is_repeat = claims.is_repeat
    rows = np.flatnonzero(is_repeat | np.append(is_repeat[1:], False))
    unit_and_code = claims.serial[rows] * len(codes) + claims.code[rows]
    order = np.argsort(unit_and_code, kind="stable")
    rows = rows[order]
    gap = np.diff((claims.lower[rows].clip(0) + claims.upper[rows]) / 2)
    soon = (np.diff(unit_and_code[order]) == 0) & (gap > 0) & (gap <= within * (1 + 1e-9))
    repeats = totals(claims.code[rows[1:]], soon, len(codes))
    all_claims = totals(claims.code, claims.count, len(codes))
    ranked = np.argsort(-repeats, kind="stable")[: np.count_nonzero(repeats)]
    return tuple(RepeatRepairs(codes[code] or None, float(all_claims[code]), float(repeats[code])) for code in ranked)


@dataclass(frozen=True)
class Bar:
    """`code` is None for the claims that have no value. The `spellings` are those that a filter needs to select it."""

    code: str | None
    claims: float
    cost: float | None
    spellings: tuple[str, ...]

    @property
    def label(self) -> str:
        return self.code or (BLANK_GROUP if self.spellings else NOT_KNOWN)


@dataclass(frozen=True)
class Pareto:
    """The most claims come first. `column` is empty where the claims have no failure code."""

    column: str
    bars: tuple[Bar, ...]

    def ranked(self, measure: str) -> list[Bar]:
        by_cost = measure == "cost" and bool(self.bars) and self.bars[0].cost is not None
        return sorted(self.bars, key=lambda bar: -(bar.cost or 0)) if by_cost else list(self.bars)

    def filter_for(self, bar: Bar) -> Filter | None:
        return Filter(self.column, bar.spellings) if bar.spellings else None


def pareto_of(fleet: Fleet, cost: Array | None, column: str | None) -> Pareto:
    """`cost` is each claim's. With no `column`, the claims are counted by failure code."""
    column = column or code_column(fleet)
    if not column:
        return Pareto("", ())
    factor = factor_of_claims(fleet, column)
    if column == code_column(fleet) and len(fleet.codes) > 1:
        # The check of the records may have given a claim another code than its row has.
        level_of = {label: level for level, label in enumerate(factor.labels)}
        levels = np.array([level_of.get(code, -1) for code in fleet.codes])[fleet.claims.code]
        factor = replace(factor, level=np.where(fleet.claims.code > 0, levels, factor.level))
    # In a column of the user's choosing, "NA" may well be North America.
    blanks = BLANKS if fleet.claim_rows.has_role(column, ("mode",)) else {""}
    return Pareto(column, _bars(factor, blanks, fleet.claims.count, cost))


def _bars(factor: Factor, blanks: frozenset[str] | set[str], count: Array, cost: Array | None) -> tuple[Bar, ...]:
    labels = factor.labels
    is_blank = np.array([label.lower() in blanks for label in labels], bool)
    # The blanks share one bar after the others, and the last is for the claims whose value is not known.
    bar_of_level = np.append(np.where(is_blank, len(labels), np.arange(len(labels))), len(labels) + 1)
    bar = bar_of_level[factor.level.clip(-1)]
    claims = totals(bar, count)
    costs = None if cost is None else totals(bar, cost)
    codes = [*labels, None, None]
    spellings = [*((label,) for label in labels), tuple(np.array(labels, object)[is_blank]), ()]
    order = np.argsort(-claims, kind="stable")[: np.count_nonzero(claims)]
    return tuple(
        Bar(codes[at], float(claims[at]), None if costs is None else float(costs[at]), spellings[at])
        for at in order.tolist()
    )
