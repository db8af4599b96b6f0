"""What a finding rests on: its suspects beside the rest, by age and month by month."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.scan.scan import Finding
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import linked, totals
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Band
from warrantyrel.tables.dates import month_of

# A curve ends at the first band of age in which under this share of its units are seen.
_THIN = 0.02


def per_1000(table: ServiceTable, claims: Array, time: Array, confidence: float = 0.95) -> Band:
    """Claims per 1,000 units by each age, in months, from the claims and the time in each band. Bounds are Poisson."""
    widths = np.diff(table.band_months) * table.month
    units = time / widths.clip(TINY)
    seen = int(np.flatnonzero(units >= _THIN * units.max()).max()) + 1
    each_claim = np.where(time > 0, 1000 / units.clip(TINY), 0)[:seen]
    mean = np.append(0, np.cumsum(claims[:seen] * each_claim))
    error = np.sqrt(np.append(0, np.cumsum(claims[:seen] * each_claim**2)))
    reach = np.exp(critical_z(confidence) * error / mean.clip(TINY))
    return Band(table.band_months[: seen + 1], mean, mean / reach, mean * reach)


@dataclass(frozen=True)
class Monthly:
    """The claims of each month, and those to be expected of units like the rest. `months` count from January 1970."""

    months: Array
    observed: Array
    expected: Array


@dataclass(frozen=True)
class FindingEvidence:
    """Each pair has the suspects first and the rest second. `months_of` says what the months are those of."""

    by_age: tuple[Band, Band]
    by_month: tuple[Monthly, Monthly] | None
    months_of: str
    age_axis: str

    @classmethod
    def of(cls, finding: Finding, confidence: float) -> FindingEvidence:
        expectation = finding.expectation
        table = expectation.background.table
        suspect = finding.suspect
        count = table.fleet.claims.count * expectation.chosen
        side_of_claims = np.where(suspect.family.of_claims >= 0, ~suspect.claims, -1)
        claims = table.claims_by_band(side_of_claims, 2, count)
        inside = totals(table.stratum, table.share_so_far * suspect.spans(table)) @ table.so_far * suspect.cells(table)
        time = table.by_band(np.array([inside, (table.exposure - inside).clip(0)]))
        by_age = per_1000(table, claims[0], time[0], confidence), per_1000(table, claims[1], time[1], confidence)
        builds = table.builds
        if suspect.family.of_spans is None:
            return cls(by_age, _by_month_of_claim(finding, count, side_of_claims), "claim", table.age_axis)
        if builds is None:
            return cls(by_age, None, "", table.age_axis)
        months_of = "build" if builds.verb == "built" else "sale"
        return cls(by_age, _by_lot(finding, count, side_of_claims), months_of, table.age_axis)


def _sides(months: Array, observed: Array, expected: Array) -> tuple[Monthly, Monthly]:
    """From a row for each side. What is expected is scaled to the claims of the rest."""
    expected = expected * observed[1].sum() / expected[1].sum() if observed[1].any() else expected
    return Monthly(months, observed[0], expected[0]), Monthly(months, observed[1], expected[1])


def _by_side(side: Indices, month: Indices, weights: Array, months: int) -> Array:
    known = (side >= 0) & (month >= 0)
    return totals((side * months + month)[known], weights[known], 2 * months).reshape(2, months)


def _by_lot(finding: Finding, count: Array, side_of_claims: Indices) -> tuple[Monthly, Monthly]:
    expectation = finding.expectation
    table = expectation.background.table
    builds = table.builds
    assert builds is not None
    months, month_of_bin = np.unique(month_of((builds.first + builds.last) // 2), return_inverse=True)
    of_spans, rates = expectation.factors(without=finding.suspect)
    by_span = table.share_so_far * expectation.background.of_spans * of_spans * (table.so_far @ rates)[table.stratum]
    side_of_spans = (~finding.suspect.spans(table)).astype(np.intp)
    observed = _by_side(side_of_claims, linked(month_of_bin, builds.of_claims, -1), count, len(months))
    expected = _by_side(side_of_spans, linked(month_of_bin, builds.of_spans, -1), by_span, len(months))
    return _sides(months, observed, expected)


def _by_month_of_claim(finding: Finding, count: Array, side_of_claims: Indices) -> tuple[Monthly, Monthly]:
    suspect = finding.suspect
    grid = finding.expectation.background.table.grid
    blocks = np.arange(grid.past)
    by_block = finding.expectation.by_level(suspect.family, without=suspect)[:, 0]
    side_of_blocks = ((blocks < suspect.first) | (blocks > suspect.last)).astype(np.intp)
    months = month_of((grid.cut_off or 0) + grid.days * grid.block_middles[: grid.past])
    observed = _by_side(side_of_claims, suspect.family.of_claims, count, grid.past)
    return _sides(months, observed, _by_side(side_of_blocks, blocks, by_block, grid.past))
