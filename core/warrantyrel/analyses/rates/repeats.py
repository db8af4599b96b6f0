"""How many units claim once, twice and more, and how often one code comes back soon after its repair."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.rates.mcf import Mcf
from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import pd, special
from warrantyrel.exposure.observed import Observed
from warrantyrel.fleet.columns import totals

# Units with this many claims or more are counted together.
MOST_CLAIMS = 5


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
