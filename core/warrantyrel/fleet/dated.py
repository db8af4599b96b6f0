"""Claims, units and readings as records, with what each says of itself before they are joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.calendar import When
from warrantyrel.fleet.from_life import states_of
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.records import Records, Source
from warrantyrel.tables.dates import DAYS_IN, month_of
from warrantyrel.tables.roles import DATING, KINDS, ROLES, is_reading, unit_in
from warrantyrel.tables.states import SURVIVED
from warrantyrel.tables.table import Table

_NEEDS = {
    "units": ("in_service_date", "build_date", "age"),
    "production": ("build_date",),
    "fleet": ("in_service_date", "build_date", "age"),
    "claims": ("serial", "in_service_date", "build_date", "age"),
    "readings": ("usage",),
}


@dataclass(frozen=True)
class Dated:
    """`own_unit` is the unit on the same row as each claim, -1 where the claim has a table of its own."""

    units: Records
    claims: Records
    readings: Records
    own_unit: Indices

    @property
    def claimed(self) -> Mask:
        claimed = np.zeros(len(self.units), bool)
        claimed[self.own_unit[self.own_unit >= 0]] = True
        return claimed


def gather(tables: Sequence[Table], ledger: Ledger) -> Dated:
    has_units = any(table.kind in ("units", "fleet") for table in tables)
    units: list[tuple[Source, Indices | slice]] = []
    claims: list[tuple[Source, Indices | slice]] = []
    readings: list[tuple[Source, Indices | slice]] = []
    own_unit = [np.empty(0, np.intp)]
    for table in tables:
        _check_roles(table)
        source = Source(table, ledger)
        if table.kind == "production" and has_units:
            ledger.set_aside("production-unused", source.ids)
        elif table.kind == "readings":
            readings.append((source, slice(None)))
        elif table.kind == "claims":
            codes, labels = Records([(source, slice(None))], ledger).labels("source", by_role=True)
            seen = np.array([is_reading(label) for label in labels], bool)[codes]
            claims.append((source, np.flatnonzero(~seen)))
            readings += [(source, np.flatnonzero(seen))] if seen.any() else []
            own_unit.append(np.full(np.count_nonzero(~seen), -1))
        else:
            if table.kind == "fleet":
                failed = _failed_rows(Records([(source, slice(None))], ledger))
                claims.append((source, failed))
                own_unit.append(failed + sum(len(before.ids) for before, _ in units))
            units.append((source, slice(None)))
    dated = Dated(Records(units, ledger), Records(claims, ledger), Records(readings, ledger), np.concatenate(own_unit))
    dated.units.live &= ~ledger.aside[dated.units.ids]
    dated.units.screen_cells(["in_service_date", "age", "sold"], ["build_date"])
    dated.claims.screen_cells(["claim_date", "age"], ["in_service_date", "build_date", "usage", "report_date", "cost"])
    dated.readings.screen_cells(["usage", "reading_date", "claim_date", "age"], ["in_service_date"])
    for records in (dated.units, dated.claims):
        if records.has("age"):
            records.drop("negative-age", records.values("age") < 0)
    return dated


def _check_roles(table: Table) -> None:
    needs = [_NEEDS[table.kind], *([("state", "claim_date")] if table.kind == "fleet" else [])]
    for roles in needs:
        if not set(roles) & set(table.roles):
            wanted = " or ".join(f"“{ROLES[role].label}”" for role in roles)
            raise InputError(
                f"{table.name} is read as “{KINDS[table.kind]}”, but none of its columns is {wanted}. Give one "
                f"that role (--column {roles[0]}=HEADER)."
            )


def _failed_rows(rows: Records) -> Indices:
    rows.screen_cells(["state", "claim_date"])
    dated = ~np.isnan(rows.values("claim_date"))
    state = states_of(rows)
    if rows.has("state"):
        rows.drop(
            "empty",
            np.isnan(state) & ~rows.from_tables(lambda table: "claim_date" in table.roles),
            rows.header("state"),
        )
        rows.note("not-failed", dated & (state == SURVIVED))
    return np.flatnonzero(rows.live & np.where(np.isnan(state), dated, state != SURVIVED))


def usage_unit(tables: Sequence[Table], options: FleetOptions) -> str:
    headers = [table.header("usage") for table in tables if "usage" in table.roles]
    units = sorted({unit for unit in map(unit_in, headers) if unit})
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

    def of(self, records: Records) -> Array:
        if not records.has("age"):
            return records.values("age")
        return records.values("age") * records.per_table(lambda table: self.factors.get(table.name, 1))


def given_ages(dated: Dated, options: FleetOptions) -> GivenAges:
    """The columns' own unit if they agree and no age comes from dates; otherwise days."""
    everything = dated.units, dated.claims, dated.readings
    headers = {table.name: table.header("age") for each in everything for table in each.tables if "age" in table.roles}
    named = {name: options.named_age_unit or unit_in(header) for name, header in headers.items()}
    notes = [
        Caution("age-unit", f"The ages in “{header}” are taken to be in days. If not, name their unit (--age-unit).")
        for header in {headers[name] for name, unit in named.items() if unit is None}
    ]
    units = {name: unit or "days" for name, unit in named.items()}
    from_dates = not units or any(
        (records.live & np.isnan(records.values("age")) & ~np.isnan(records.values(role))).any()
        for records in everything
        for role in DATING
    )
    if len(set(units.values())) == 1 and not from_dates:
        return GivenAges(next(iter(units.values())), {}, notes)
    for name, unit in units.items():
        if unit not in DAYS_IN:
            raise InputError(
                f"{name}: “{headers[name]}” is in {unit}, so it cannot be combined with ages in calendar time."
            )
    return GivenAges("days", {name: DAYS_IN[unit] for name, unit in units.items()}, notes)


def overlapping_units(units: Records, sold: When) -> list[Caution]:
    """Lots have no serials by which a second listing of the same units would show. One that adds up to a table of
    serials is its summary, and is set aside."""
    if len(units.tables) < 2:
        return []
    place = units.per_table(units.tables.index)
    own = [(table, (place == index) & units.live) for index, table in enumerate(units.tables[:20])]
    cautions = []
    for (first, ours), (second, theirs) in permutations(own, 2):
        if "serial" in first.roles or not (ours & units.live).any() or not (theirs & units.live).any():
            continue
        months = [np.unique(month_of(sold.day[rows & sold.known])) for rows in (ours, theirs)]
        if "serial" in second.roles and units.count[ours].sum() == units.count[theirs].sum():
            units.drop("summary", ours)
        elif np.count_nonzero(np.isin(months[0], months[1])) > max(0.2 * len(months[0]), 1):
            message = (
                f"{first.name} and {second.name} both list sales in the same months, and are added together. If one "
                "repeats the other, set it to “Not used” (--kind TABLE=ignore)."
            )
            cautions = [Caution("overlapping-sales", message)]
    return cautions
