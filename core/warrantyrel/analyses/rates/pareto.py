"""Claims and their cost by failure code, or by any other column."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.rows import Factor
from warrantyrel.fleet.views.factors import BLANK_GROUP, factor_of_claims
from warrantyrel.tables.sheet import BLANKS

NOT_KNOWN = "(not known)"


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


def code_column(fleet: Fleet) -> str:
    """The name by which every table of claims knows its failure code. Empty if none has one."""
    headers = {table.header("mode") for table in fleet.claim_rows.tables if "mode" in table.roles}
    return "mode" if len(headers) > 1 else next(iter(headers), "")


def pareto_of(fleet: Fleet, cost: Array | None, column: str | None) -> Pareto:
    """`cost` is each claim's. With no `column`, the claims are counted by failure code."""
    column = column or code_column(fleet)
    if not column:
        return Pareto("", ())
    factor = factor_of_claims(fleet, column)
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
