"""Filters and groups, and the rule that each needs a denominator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed, percent
from warrantyrel.fleet.options import Filter, FleetOptions, last_day
from warrantyrel.fleet.records import Records
from warrantyrel.tables.dates import date_order, parse_dates, to_date
from warrantyrel.tables.numbers import parse_numbers, to_number
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.table import Table

MOST_GROUPS = 40
BLANK_GROUP = "(blank)"

_STILL_RUNNING = ("censored", "suspended", "suspension", "running", "survived")
_UNIT_DATES = ("in_service_date", "build_date")
_CLAIM_ROLES = ("mode", "cost", "claim_date", "report_date")


def has_column(records: Records, column: str) -> bool:
    return any(table.find(column) is not None for table in records.tables)


def _has_role(records: Records, column: str, roles: tuple[str, ...]) -> bool:
    return any(table.find(column) == table.roles.get(role, -1) for table in records.tables for role in roles)


def passes(records: Records, rule: Filter) -> Mask:
    if rule.values is not None:
        codes, labels = records.labels(rule.column)
        wanted = {value.casefold() for value in rule.values}
        return np.array([label.casefold() in wanted for label in labels], bool)[codes]
    parts = [
        _in_range(table, cells, rule) for table, cells in zip(records.tables, records.cells(rule.column), strict=True)
    ]
    return np.concatenate([np.empty(0, bool), *parts])


def _in_range(table: Table, cells: Cells, rule: Filter) -> Mask:
    index = table.find(rule.column)
    ends = [end for end in (rule.low, rule.high) if end]
    holds = next((ROLES[role].holds for role, at in table.roles.items() if at == index), None)
    if holds != "date" and all(to_number(end, "point") is not None for end in ends):
        values = parse_numbers(cells, table.read_as.decimal or "point").values
        low, high = (to_number(end, "point") if end else None for end in (rule.low, rule.high))
    else:
        order, _, doubt = (table.read_as.dates, None, None) if table.read_as.dates else date_order([cells])
        if doubt:
            raise InputError(f"{table.name}: “{rule.column}” cannot be filtered by date, since {doubt}.")
        values = parse_dates(cells, order or "dmy").values
        what = f"The filter on “{rule.column}”"
        low, high = (last_day(end, what) if end else None for end in (rule.low, rule.high))
        month = to_date(rule.low, "dmy")
        low = month[0] if month and month[1] else low
    return np.asarray((values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high)))


@dataclass(frozen=True)
class Selection:
    """`stratum` is each unit's group, or -1 where a filter leaves it out. The filters in `on_claims` keep the
    whole fleet and choose which claims count."""

    stratum: Indices
    groups: tuple[str, ...]
    by: str | None
    on_units: tuple[Filter, ...]
    on_claims: tuple[Filter, ...]
    cautions: tuple[Caution, ...]

    @property
    def columns(self) -> list[str]:
        return [rule.column for rule in self.on_units] + ([self.by] if self.by else [])

    def own_strata(self, records: Records) -> Indices | None:
        """The strata of claims or readings by their own columns, if they have them all; -2 for no group."""
        # A lot's month and its claims' days are the same sale, however differently they are spelled.
        if not all(
            has_column(records, column) and not _has_role(records, column, _UNIT_DATES) for column in self.columns
        ):
            return None
        stratum = np.zeros(len(records), np.intp)
        if self.by:
            codes, labels = records.labels(self.by)
            known = {group.casefold(): index for index, group in enumerate(self.groups)}
            stratum = np.array([known.get(label.casefold() or BLANK_GROUP, -2) for label in labels], np.intp)[codes]
        for rule in self.on_units:
            stratum[~passes(records, rule)] = -1
        return stratum


def select(units: Records, claims: Records, failed: Mask, options: FleetOptions) -> Selection:
    """`failed` marks the units known to have a claim, against which a column's blanks are judged."""
    on_units: list[Filter] = []
    on_claims: list[Filter] = []
    for rule in options.filters:
        (on_claims if _of_claims(units, claims, failed, rule.column) else on_units).append(rule)
    kept = np.ones(len(units), bool)
    for rule in options.filters:
        chosen = passes(units if rule in on_units else claims, rule)
        if not chosen.any():
            found = listed((units if rule in on_units else claims).labels(rule.column)[1])
            raise InputError(f"No row passes the filter “{rule}”. The column holds {found}.")
        if rule in on_units:
            kept &= chosen
    stratum = np.zeros(len(units), np.intp)
    groups = []
    if options.by:
        if _of_claims(units, claims, failed, options.by):
            raise InputError(
                f"“{options.by}” cannot form groups: only claims have it, so a group would have no survivors "
                "and no denominator. Filter on one of its values instead (--filter)."
            )
        codes, labels = units.labels(options.by)
        present = np.bincount(codes[kept & units.live], minlength=len(labels)) > 0
        groups = [label or BLANK_GROUP for label, there in zip(labels, present, strict=True) if there]
        if len(groups) > MOST_GROUPS:
            raise InputError(
                f"“{options.by}” has {len(groups):,} different values, and at most {MOST_GROUPS} groups can be "
                "compared. Filter it first (--filter)."
            )
        stratum = np.maximum(present.cumsum() - 1, 0)[codes]
    stratum[~kept] = -1
    cautions = [
        Caution(
            "filter-on-claims",
            f"Only the claims have “{rule.column}”, so its filter keeps every unit. That is right for a kind of "
            "failure; for a kind of unit it makes life look too long.",
        )
        for rule in on_claims
        if not _has_role(claims, rule.column, _CLAIM_ROLES)
    ]
    return Selection(stratum, tuple(groups), options.by, tuple(on_units), tuple(on_claims), tuple(cautions))


def _of_claims(units: Records, claims: Records, failed: Mask, column: str) -> bool:
    """Whether a column describes claims rather than units. One that half does is refused."""
    if not has_column(units, column):
        if _has_role(claims, column, _UNIT_DATES):
            raise InputError(
                f"“{column}” cannot be used as a filter or a group: the claims have it but the units do not, so its "
                "values have no denominator."
            )
        if has_column(claims, column):
            return True
        headers = sorted(
            {header for records in (units, claims) for table in records.tables for header in table.headers}
        )
        raise InputError(f"There is no column “{column}”. The columns are {listed(headers, 30)}.")
    if _has_role(units, column, _CLAIM_ROLES):
        return True
    # "NA" may well be North America, but a column of it for survivors alone is as good as empty.
    codes, labels = units.labels(column)
    blank = np.array([label.lower() in BLANKS or label.lower() in _STILL_RUNNING for label in labels], bool)[codes]
    counts = units.count * units.live
    if not (counts[failed].sum() and counts[~failed].sum()):
        return False
    survivors, claimed = (float(np.average(blank[rows], weights=counts[rows])) for rows in (~failed, failed))
    if survivors - claimed < 0.25:
        return False
    if survivors == 1:
        return True
    raise InputError(
        f"“{column}” cannot be used as a filter or a group: it is blank for {percent(survivors, 2)} of "
        f"survivors but {percent(claimed, 2)} of claims. Its values have no denominator, and each would "
        "look far worse than it is."
    )


def group_columns(tables: Sequence[Table]) -> list[str]:
    """The headers that describe units and have few enough values to be worth offering as groups."""
    return [
        header
        for table in tables
        if table.kind in ("units", "production", "fleet", "life")
        for index, header in enumerate(table.headers)
        if index not in table.roles.values()
        and len(table.sheet.columns[index].values) <= MOST_GROUPS + 5
        and len(table.cells(index).used()) > 1
    ]
