"""The columns of a fleet: which describe units and which claims, and how a claim gets its unit's value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import folded, listed, percent
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.fleet import Claims, Fleet, Units
from warrantyrel.fleet.rows import Factor, Rows
from warrantyrel.tables.currency import EXCHANGE
from warrantyrel.tables.related import LOOK_UP
from warrantyrel.tables.roles import plain
from warrantyrel.tables.sheet import BLANKS
from warrantyrel.tables.table import Table

MOST_GROUPS = 40
BLANK_GROUP = "(blank)"
CLAIM_ROLES = ("mode", "cost", "claim_date", "report_date")
UNIT_DATES = ("in_service_date", "build_date")

# What a claim gets in place of its unit's value, if its pool has no units or has units of several kinds.
NO_UNITS = -2
MIXED = -3

_STILL_RUNNING = ("censored", "suspended", "suspension", "running", "survived")
_MOST_BARS = 20_000
_CODING = re.compile(
    r"\b((sub)?system|(sub)?assembly|component|part|symptom|cause|fault|defect)\b(?! (cost|price|qty))"
)
MOST_LEVELS = 20_000
# A column whose values have fewer units than this on average names units, and does not group them.
_FEWEST_UNITS_A_LEVEL = 3
_MOSTLY_KNOWN = 0.9


def through_units(claims: Claims, units: Units, values: Indices) -> Indices:
    """Each claim's unit's value. A claim in a pool gets the value that all of the pool share.

    Values are -1 or more. Units whose value is NO_UNITS are left out of their pools.
    """
    found: Indices = linked(values, claims.unit, NO_UNITS)
    size = claims.pool.max(initial=-1) + 1
    if not size:
        return found
    lowest = np.full(size, np.iinfo(np.intp).max)
    highest = np.full(size, NO_UNITS)
    for pool in units.pools:
        members = np.flatnonzero((pool >= 0) & (pool < size) & (values != NO_UNITS))
        np.minimum.at(lowest, pool[members], values[members])
        np.maximum.at(highest, pool[members], values[members])
    shared = np.where(lowest < highest, MIXED, highest)
    return np.where(claims.pool >= 0, shared[claims.pool], found)


def has_own(rows: Rows, column: str) -> bool:
    """Whether claims or readings can speak for their unit. A lot's month and its claims' days are the same sale,
    however differently they are spelled, so dates cannot."""
    return rows.has_column(column) and not rows.has_role(column, UNIT_DATES)


def describes_claims(fleet: Fleet, column: str) -> bool:
    """Whether a column describes claims rather than units. One that half does is refused."""
    if fleet.lot_names:
        raise InputError("A Nevada chart has no columns to filter or group by.")
    if fleet.claim_rows.is_searched_by(column):
        return True
    if not fleet.unit_rows.has_column(column):
        if fleet.claim_rows.has_role(column, UNIT_DATES):
            raise InputError(
                f"“{column}” cannot be used as a filter or a group: the claims have it but the units do not, so its "
                "values have no denominator."
            )
        if fleet.claim_rows.has_column(column):
            return True
        tables = (*fleet.unit_rows.tables, *fleet.claim_rows.tables)
        headers = sorted({header for table in tables for header in table.headers})
        raise InputError(f"There is no column “{column}”. The columns are {listed(headers, 30)}.")
    return fleet.unit_rows.has_role(column, CLAIM_ROLES) or _is_blank_for_survivors(fleet, column)


def _blanks(factor: Factor) -> Mask:
    """For each label. "NA" may well be North America, but a column of it for survivors alone is as good as empty."""
    return np.array([label.lower() in BLANKS or label.lower() in _STILL_RUNNING for label in factor.labels], bool)


def _is_blank_for_survivors(fleet: Fleet, column: str) -> bool:
    units = fleet.units
    factor = fleet.unit_rows.factor(column)
    if not _blanks(factor).any():
        return False
    blank = _blanks(factor)[factor.level[units.record]]
    failed = np.zeros(len(units), bool)
    for claims in (fleet.claims, fleet.set_aside_claims):
        tied = claims.where(claims.unit >= 0)
        failed[tied.unit] = True
        if any(table.kind == "history" for table in fleet.unit_rows.tables):
            # In a history, the row that stands for a unit may be the one that ends it.
            on_claims = fleet.claim_rows.factor(column)
            blank[tied.unit] &= _blanks(on_claims)[on_claims.level[tied.record]]
    if not (units.count[failed].sum() and units.count[~failed].sum()):
        return False
    of_survivors = float(np.average(blank[~failed], weights=units.count[~failed]))
    of_claims = float(np.average(blank[failed], weights=units.count[failed]))
    if of_survivors - of_claims < 0.25:
        return False
    if of_survivors == 1:
        return True
    raise InputError(
        f"“{column}” cannot be used as a filter or a group: it is blank for {percent(of_survivors, 2)} of "
        f"survivors but {percent(of_claims, 2)} of claims. Its values have no denominator, and each would "
        "look far worse than it is."
    )


def factor_of_claims(fleet: Fleet, column: str) -> Factor:
    """Any column's value for each claim: its own, or its unit's. The level is negative where that is not known."""
    claims = fleet.claims
    of_units = None
    if not describes_claims(fleet, column):
        factor = fleet.unit_rows.factor(column)
        of_units = Factor(through_units(claims, fleet.units, factor.level[fleet.units.record]), factor.labels)
    if of_units is not None and ((of_units.level >= 0).all() or not has_own(fleet.claim_rows, column)):
        return of_units
    own = fleet.claim_rows.factor(column)
    return Factor(own.level[claims.record], own.labels)


def _free_columns(tables: Sequence[Table], kinds: Sequence[str], most_values: int) -> list[str]:
    return [
        header
        for table in tables
        if table.kind in kinds
        for index, header in enumerate(table.headers)
        if index not in table.roles.values()
        and len(table.sheet.columns[index].values) <= most_values
        and table.cells(index).varies()
    ]


def group_columns(tables: Sequence[Table]) -> list[str]:
    """The headers that describe units and have few enough values to be worth offering as groups."""
    return _free_columns(tables, ("units", "production", "fleet", "history", "life"), MOST_GROUPS + 5)


def ages_of_products(fleet: Fleet, column: str) -> dict[str, float]:
    """The age of the oldest unit with each value of a column of the units, the youngest first."""
    factor = fleet.unit_rows.factor(column)
    level = factor.level[fleet.units.record]
    oldest = np.zeros(len(factor.labels))
    np.fmax.at(oldest, level[level >= 0], fleet.cohorts.age_at_cut_off[fleet.units.cohort][level >= 0])
    return {
        factor.labels[at]: float(oldest[at])
        for at in np.argsort(oldest, kind="stable")
        if factor.labels[at] and oldest[at]
    }


def pareto_columns(fleet: Fleet) -> list[str]:
    """The headers by which claims are worth counting: the failure code's first, and none that names single rows."""
    tables = [
        table
        for table in fleet.account.tables
        if table.kind not in ("ignore", "nevada", "readings", LOOK_UP, EXCHANGE) and "joined" not in table.skipped
    ]
    found = [table.header("mode") for table in fleet.claim_rows.tables if "mode" in table.roles][:1]
    for table in tables:
        found += _free_columns([table], [table.kind], min(_MOST_BARS, max(MOST_GROUPS, len(table.rows) // 2)))
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class UnitColumn:
    """`of_units` and `of_claims` are places among the `labels`. A claim's is -1 where it is not known."""

    header: str
    labels: list[str]
    of_units: Indices
    of_claims: Indices

    @property
    def blanks(self) -> list[int]:
        """The levels that stand for no value. "NA" may well be North America."""
        return [at for at, label in enumerate(self.labels) if label.lower() in BLANKS - {"na", "none"}]


def free_headers(fleet: Fleet) -> list[str]:
    """Of the units' columns that have no role, and more than one value."""
    found = (
        table.headers[index]
        for table in fleet.unit_rows.tables
        for index in table.free_columns
        if table.records().cells(index).varies() or len(fleet.unit_rows.tables) > 1
    )
    return list(dict.fromkeys(found))


def names_single_units(fleet: Fleet, header: str) -> bool:
    values = max(len(cells.used()) for cells in fleet.unit_rows.cells(header))
    units = sum(len(table.rows) for table in fleet.unit_rows.tables), fleet.units.count.sum()
    return bool(values > MOST_LEVELS or values > max(MOST_GROUPS, max(units) / _FEWEST_UNITS_A_LEVEL))


def unit_column(fleet: Fleet, header: str) -> UnitColumn:
    """Refuses one that has no denominator, or whose value is unknown for many claims."""
    if describes_claims(fleet, header):
        raise InputError(f"“{header}” describes claims and not units, so its values have no denominator.")
    factor = fleet.unit_rows.factor(header)
    own = factor_of_claims(fleet, header)
    of_claims = own.level.clip(-1)
    if own.labels is not factor.labels:
        places = {folded(label): at for at, label in enumerate(factor.labels)}
        of_claims = np.array([*(places.get(folded(label), -1) for label in own.labels), -1], np.intp)[of_claims]
    count = fleet.claims.count
    if count @ (of_claims >= 0) < _MOSTLY_KNOWN * count.sum():
        unknown = percent(float(count @ (of_claims < 0) / count.sum()), 2)
        raise InputError(f"“{header}” is not known for {unknown} of the claims. They need that column, or a serial.")
    return UnitColumn(header, factor.labels, factor.level[fleet.units.record], of_claims)


def code_column(fleet: Fleet) -> str:
    """The name by which every table of claims knows its failure code. Empty if none has one."""
    if fleet.code_by != "mode":
        return fleet.code_by
    headers = {table.header("mode") for table in fleet.claim_rows.tables if "mode" in table.roles}
    return "mode" if len(headers) > 1 else next(iter(headers), "")


def code_columns(fleet: Fleet) -> list[str]:
    """The several ways in which the claims are coded: the failure code, what a list says of that, and any column
    whose header names a part, a symptom or a cause."""
    found = []
    for table in fleet.claim_rows.tables:
        code = [table.header("mode")] if "mode" in table.roles else []
        looked_up = [header for join in table.joins if join.key in code for header in join.columns]
        varied = _free_columns([table], [table.kind], min(_MOST_BARS, max(MOST_GROUPS, len(table.rows) // 2)))
        named = [
            header for header in varied if _CODING.search(plain(header)) and not fleet.unit_rows.has_column(header)
        ]
        found += code + [header for header in varied if header in looked_up or header in named]
    return list(dict.fromkeys(found))


def finer_code(fleet: Fleet, column: str) -> str | None:
    """The next level down from a way of coding, such as the component under the system. Each of its values belongs to
    one of the `column`'s. Where there is none, it is the failure code."""
    columns = code_columns(fleet)
    if column not in columns:
        return None
    levels = {header: fleet.claim_rows.factor(header).level for header in columns}
    sizes = {header: len(np.unique(level)) for header, level in levels.items()}

    def is_nested(header: str) -> bool:
        pairs = np.unique(levels[header] * (levels[column].max() + 1) + levels[column])
        return len(pairs) <= sizes[header] / _MOSTLY_KNOWN

    finer = [header for header in columns if sizes[header] > sizes[column]]
    nested = sorted(filter(is_nested, finer), key=sizes.__getitem__)
    return next(iter(nested or [header for header in finer if header == columns[0]]), None)
