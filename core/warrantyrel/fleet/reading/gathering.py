"""The first step: claims, units and readings as typed records, with what is wrong with each by itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import listed
from warrantyrel.fleet.account import Account, Mark
from warrantyrel.fleet.columns import NO_LINK, Links
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.rows import Rows, TableRows, as_codes
from warrantyrel.tables.dates import DAYS_IN, Dates
from warrantyrel.tables.limits import MOST_UNITS_A_ROW
from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.roles import DATING, ROLES, TABLE_KINDS, is_reading
from warrantyrel.tables.table import Table, as_slice
from warrantyrel.tables.vocabulary import FAILED, SURVIVED

# In these kinds of table, a unit and its claim share a row.
_BOTH_IN_ONE = ("fleet", "history")
# Each kind of table needs a column for one role out of every one of its tuples.
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "units": [("in_service_date", "build_date", "age")],
    "production": [("build_date",)],
    "fleet": [("in_service_date", "build_date", "age"), ("state", "claim_date")],
    "history": [("serial",), ("in_service_date", "build_date", "age"), ("state", "claim_date")],
    "claims": [("serial", "in_service_date", "build_date", "age")],
    "readings": [("usage",)],
}


class Source:
    """A table without its totals and repeated headers, each column parsed once."""

    def __init__(self, table: Table, account: Account) -> None:
        self.ids = account.ids(table)[as_slice(table.record_places)] if table.skipped else account.ids(table)
        self.table = table.records()
        self._parsed: dict[str, Parsed] = {}

    def parsed(self, role: str) -> Parsed:
        if role not in self._parsed:
            checkpoint()
            self._parsed[role] = self.table.dates(role) if ROLES[role].holds == "date" else self.table.parsed(role)
        return self._parsed[role]


@dataclass(frozen=True, eq=False)
class Records:
    """`live` marks the records that are still in the running, and `marks` say what became of the others.

    `without` and `noting` give new records, and leave these as they are.
    """

    name: str
    sources: tuple[Source, ...]
    rows: Rows
    live: Mask
    marks: tuple[Mark, ...] = ()

    @classmethod
    def of(cls, name: str, parts: Sequence[tuple[Source, Indices | slice]]) -> Records:
        rows = Rows([TableRows(source.table, chosen, source.ids[chosen]) for source, chosen in parts])
        return cls(name, tuple(source for source, _ in parts), rows, np.ones(len(rows), bool))

    def __len__(self) -> int:
        return len(self.live)

    @property
    def tables(self) -> list[Table]:
        return self.rows.tables

    def has(self, role: str) -> bool:
        return any(role in table.roles for table in self.tables)

    def header(self, role: str) -> str:
        return next((table.header(role) for table in self.tables if role in table.roles), "")

    def _gather(self, role: str, read: Callable[[Any], Any], blank: float | bool) -> Any:
        if not self.has(role):
            return np.broadcast_to(blank, len(self))
        arrays = [
            read(source.parsed(role))[part.rows] if role in part.table.roles else np.full(len(part.ids), blank)
            for source, part in zip(self.sources, self.rows.parts, strict=True)
        ]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def values(self, role: str) -> Array:
        """NaN where blank, unreadable or absent. Not to be written to."""
        values: Array = self._gather(role, lambda parsed: parsed.values, np.nan)
        return values

    def monthly(self, role: str) -> Mask:
        monthly: Mask = self._gather(role, lambda parsed: isinstance(parsed, Dates) and parsed.monthly, False)
        return monthly

    def from_tables(self, test: Callable[[Table], bool]) -> Mask:
        sizes = [len(part.ids) for part in self.rows.parts]
        return np.repeat(np.array([test(table) for table in self.tables], bool), sizes)

    def per_table(self, read: Callable[[Table], float]) -> Array:
        sizes = [len(part.ids) for part in self.rows.parts]
        return np.repeat(np.array([read(table) for table in self.tables], float), sizes)

    def states(self) -> Array:
        """Each row's state. A blank is the opposite of the one state that a column marks, if it marks only one."""
        state = self.values("state")
        marked = np.unique(state[~np.isnan(state)] != SURVIVED)
        if len(marked) != 1:
            return state
        blank = np.isnan(state) & self.from_tables(lambda table: "state" in table.roles)
        return np.where(blank, SURVIVED if marked[0] else FAILED, state)

    def failure_codes(self) -> tuple[Indices, tuple[str, ...]]:
        """The failure codes, of which the first is the blank, and each record's place among them."""
        if not self.has("mode"):
            return np.broadcast_to(np.intp(0), len(self)), ("",)
        return as_codes(self.rows.factor("mode", by_role=True))

    def counts(self) -> Array:
        """How many units or claims each row stands for. A row that does not say is one."""
        if not self.has("count"):
            return np.broadcast_to(1.0, len(self))
        count = self.values("count")
        return np.where(np.isfinite(count), count, ~self.from_tables(lambda table: "survivors" in table.roles))

    def without(self, code: str, which: Mask, column: str = "") -> Records:
        rows = np.flatnonzero(which & self.live)
        live = self.live & ~which if rows.size else self.live
        return replace(self, live=live, marks=(*self.marks, Mark(code, self.rows.ids(rows), True, column)))

    def noting(self, code: str, which: Mask, column: str = "") -> Records:
        ids = self.rows.ids(np.flatnonzero(which & self.live))
        return replace(self, marks=(*self.marks, Mark(code, ids, False, column)))

    def only(self, which: Mask) -> Records:
        """For records that leave the running with no mark of their own, since the account has them already."""
        return replace(self, live=self.live & which)

    def unmarked(self) -> Records:
        """For a new stage of the account, once the marks so far are in it."""
        return replace(self, marks=())

    def with_readable(self, needed: Sequence[str], optional: Sequence[str] = ()) -> Records:
        """Set aside the records with an unreadable cell among `needed`, and note those among `optional`."""
        records = self
        for role in filter(self.has, [*needed, *optional]):
            bad = self._gather(role, lambda parsed: parsed.unreadable, False)
            if role != "end":
                bad = bad | np.isinf(self.values(role))
            if role in needed:
                records = records.without("unreadable", bad, self.header(role))
            else:
                records = records.noting("ignored-cell", bad, self.header(role))
        return records

    def with_sound_counts(self) -> Records:
        """A lot must have a count, since it has nothing else to show for itself."""
        if not self.has("count"):
            return self
        lots = self.from_tables(_counts_lots)
        count = self.counts()
        return (
            self.with_readable(["count"])
            .without("empty", np.isnan(self.values("count")) & lots, self.header("count"))
            .without("bad-count", (count < 0) | (count != np.round(count)) | (count > MOST_UNITS_A_ROW))
        )


def _counts_lots(table: Table) -> bool:
    return table.kind in ("units", "production") and "count" in table.roles and "serial" not in table.roles


@dataclass(frozen=True)
class Gathered:
    """`own_unit` is the unit on the same row as each claim. `marks` are for rows that are none of the three."""

    units: Records
    claims: Records
    readings: Records
    own_unit: Links
    marks: tuple[Mark, ...]


def gather(tables: Sequence[Table], account: Account) -> Gathered:
    has_units = any(table.kind in ("units", *_BOTH_IN_ONE) for table in tables)
    units: list[tuple[Source, Indices | slice]] = []
    claims: list[tuple[Source, Indices | slice]] = []
    readings: list[tuple[Source, Indices | slice]] = []
    own_unit = [np.empty(0, np.intp)]
    has_a_state = [np.empty(0, bool)]
    marks: list[Mark] = []
    for table in tables:
        if any(each.kind != "claims" for each in tables):
            _check_roles(table)
        source = Source(table, account)
        whole = Records.of(table.kind, [(source, slice(None))])
        if table.kind == "production" and has_units:
            marks.append(Mark("production-unused", source.ids))
        elif table.kind == "readings":
            readings.append((source, slice(None)))
        elif table.kind == "claims":
            kinds = whole.rows.factor("source", by_role=True)
            only_seen = np.array([is_reading(label) for label in kinds.labels], bool)[kinds.level]
            claims.append((source, np.flatnonzero(~only_seen)))
            own_unit.append(np.full(np.count_nonzero(~only_seen), NO_LINK))
            if only_seen.any():
                readings.append((source, np.flatnonzero(only_seen)))
        else:
            if table.kind in _BOTH_IN_ONE:
                whole, failed = _failed_rows(whole)
                marks += whole.marks
                claims.append((source, failed))
                own_unit.append(failed + sum(len(before.ids) for before, _ in units))
            units.append((source, slice(None)))
            has_a_state.append(whole.live)
    own = np.concatenate(own_unit)
    unit_records = _sound_units(Records.of("units", units).only(np.concatenate(has_a_state)))
    claim_records = _sound_claims(Records.of("claims", claims))
    reading_records = Records.of("readings", readings).with_readable(
        ["usage", "reading_date", "claim_date", "age"], ["in_service_date"]
    )
    return Gathered(unit_records, claim_records, reading_records, own, tuple(marks))


def _check_roles(table: Table) -> None:
    for roles in _NEEDS[table.kind]:
        if not set(roles) & set(table.roles):
            wanted = " or ".join(f"“{ROLES[role].label}”" for role in roles)
            raise InputError(
                f"{table.name} is read as “{TABLE_KINDS[table.kind]}”, but none of its columns "
                f"({listed(table.headers, 8)}) is "
                f"{wanted}. Give one that role (--column {roles[0]}=HEADER)."
            )


def _failed_rows(rows: Records) -> tuple[Records, Indices]:
    """The rows that say whether their unit failed, and the places of those that say that it did."""
    rows = rows.with_readable(["state", "claim_date"])
    dated = ~np.isnan(rows.values("claim_date"))
    state = rows.states()
    if rows.has("state"):
        rows = rows.without("empty", np.isnan(state) & (not rows.has("claim_date")), rows.header("state"))
        rows = rows.noting("not-failed", dated & (state == SURVIVED))
    failed = np.where(np.isnan(state), dated, state != SURVIVED)
    return rows, np.flatnonzero(rows.live & failed)


def _sound_units(units: Records) -> Records:
    units = units.with_readable(["in_service_date", "age", "sold"], ["build_date", "exit_date", "entry"])
    return _with_sound_ages(units).with_sound_counts()


def _sound_claims(claims: Records) -> Records:
    optional = ["in_service_date", "build_date", "usage", "report_date", "cost"]
    return _with_sound_ages(claims.with_readable(["claim_date", "age"], optional)).with_sound_counts()


def _with_sound_ages(records: Records) -> Records:
    return records.without("negative-age", records.values("age") < 0) if records.has("age") else records


def usage_unit(tables: Sequence[Table], options: FleetOptions) -> str:
    headers = [table.header("usage") for table in tables if "usage" in table.roles]
    units = sorted({unit for table in tables if "usage" in table.roles and (unit := table.unit_of("usage"))})
    if len(units) > 1 and not options.usage_unit:
        raise InputError(
            f"The tables give usage in different units: {' and '.join(units)}. Convert one of them, or, if the "
            "headers mislead, name the unit (--usage-unit)."
        )
    distance = any(word in header.lower() for header in headers for word in ("mileage", "odo", "distance"))
    return options.usage_unit or (units[0] if units else "odometer units" if distance else "usage units")


@dataclass(frozen=True)
class GivenAges:
    """Columns of ages: the fleet's `unit` of age, and for each table the factor that takes its column to it."""

    unit: str
    factors: dict[str, float]
    notes: list[Caution]

    def of(self, records: Records, role: str = "age") -> Array:
        if not records.has(role):
            return records.values(role)
        return records.values(role) * records.per_table(lambda table: self.factors.get(table.name, 1))


def given_ages(gathered: Gathered, options: FleetOptions) -> GivenAges:
    """The columns' own unit if they agree and no age comes from dates; otherwise days."""
    everything = gathered.units, gathered.claims, gathered.readings
    tables = {table.name: table for records in everything for table in records.tables if "age" in table.roles}
    from_dates = not tables or any(
        (records.live & np.isnan(records.values("age")) & ~np.isnan(records.values(role))).any()
        for records in everything
        for role in DATING
    )
    named = {name: options.named_age_unit or table.unit_of("age") for name, table in tables.items()}
    if not from_dates and not any(named.values()) and all(map(_has_no_calendar, tables.values())):
        return GivenAges("time units", {}, [])
    notes = [
        Caution("age-unit", f"The ages in “{header}” are taken to be in days. If not, name their unit (--age-unit).")
        for header in {tables[name].header("age") for name, unit in named.items() if unit is None}
    ]
    units = {name: unit or "days" for name, unit in named.items()}
    if len(set(units.values())) == 1 and not from_dates:
        return GivenAges(next(iter(units.values())), {}, notes)
    for name, unit in units.items():
        if unit not in DAYS_IN:
            header = tables[name].header("age")
            raise InputError(
                f"{name}: “{header}” is in {unit}, so it cannot be combined with ages in calendar time."
            ).with_cure("Keep only the newest table", "inputs")
    return GivenAges("days", {name: DAYS_IN[unit] for name, unit in units.items()}, notes)


def _has_no_calendar(table: Table) -> bool:
    """A history of ages alone, like a life table, is as likely to be in hours or cycles as in days."""
    return table.kind == "history" and not DATING & set(table.roles)
