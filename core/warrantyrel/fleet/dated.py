"""Claims, units and readings as records, with what each says of itself before they are joined."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.from_life import states_of
from warrantyrel.fleet.options import DAYS_IN, FleetOptions
from warrantyrel.fleet.records import Records, Source
from warrantyrel.tables.roles import KINDS, ROLES, is_reading, unit_in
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
    dated.claims.screen_cells(["claim_date", "age"], ["in_service_date", "build_date", "usage", "report_date"])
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
    dated, state = ~np.isnan(rows.values("claim_date")), states_of(rows)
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


def age_unit(dated: Dated, options: FleetOptions) -> tuple[str, float, list[Caution]]:
    """The fleet's unit of age, the factor that takes an age column to it, and what had to be assumed."""
    headers = [records.header("age") for records in (dated.units, dated.claims) if records.has("age")]
    if not headers:
        return "days", 1.0, []
    unit = options.named_age_unit or unit_in(headers[0])
    notes = []
    if unit is None:
        unit = "days"
        message = f"The ages in “{headers[0]}” are taken to be in days. If not, name their unit (--age-unit)."
        notes.append(Caution("age-unit", message))
    from_dates = any(
        (records.live & np.isnan(records.values("age")) & ~np.isnan(records.values(role))).any()
        for records in (dated.units, dated.claims, dated.readings)
        for role in ("in_service_date", "build_date", "claim_date", "reading_date")
    )
    if not from_dates:
        return unit, 1.0, notes
    if unit not in DAYS_IN:
        raise InputError(
            f"Some ages come from dates and some from “{headers[0]}”, which is in {unit}, not calendar time."
        )
    return "days", DAYS_IN[unit], notes
