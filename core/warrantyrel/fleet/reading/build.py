"""From tables to the Fleet."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.account import JUDGEMENTS, REASONS, Account, Mark
from warrantyrel.fleet.fleet import Claims, Cohorts, Fleet, Units
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.from_charts import fleet_from_charts
from warrantyrel.fleet.reading.from_dates import fleet_from_dates
from warrantyrel.fleet.reading.from_life import fleet_from_life
from warrantyrel.fleet.reading.from_unlinked import are_unlinked, fleet_from_unlinked
from warrantyrel.fleet.reading.money import in_one_currency
from warrantyrel.tables.currency import EXCHANGE
from warrantyrel.tables.dates import DAYS_IN
from warrantyrel.tables.related import LOOK_UP
from warrantyrel.tables.roles import TABLE_KINDS
from warrantyrel.tables.table import Table

_READERS = {"life": fleet_from_life, "nevada": fleet_from_charts, "returns": fleet_from_unlinked}


def read_fleet(tables: Sequence[Table], options: FleetOptions) -> Fleet:
    """The whole fleet, before its records are checked. Filters and groups are left to its views."""
    for table in tables:
        for question in table.questions:
            raise InputError(question.message)
    if unknown := sorted(options.put_back - set(JUDGEMENTS)):
        raise InputError(f"{listed(unknown)} cannot be put back; {listed(JUDGEMENTS)} can (--put-back).")
    used, account = _tables_in_use(tables)
    if not used:
        names = listed([table.name for table in tables])
        raise InputError(
            f"No claims, units or life data were recognised in {names}. Give the columns their roles "
            "(--column ROLE=HEADER)."
        )
    for table in used:
        # No claims at all is a finding, once a cut-off says for how long there were none.
        if not len(table.rows) and not (table.kind == "claims" and options.as_of and len(used) > 1):
            raise InputError(f"{table.name}: there is a header but no rows of data below it.")
    readers = {_READERS.get(table.kind, fleet_from_dates) for table in used}
    if are_unlinked(used):
        readers = {fleet_from_unlinked}
    if len(readers) > 1:
        kinds = listed([f"{table.name} ({TABLE_KINDS[table.kind]})" for table in used])
        raise InputError(f"These tables describe a fleet in different ways and cannot be combined: {kinds}.").with_cure(
            "Keep only the newest table", "inputs"
        )
    unread = [caution.message for table in used for caution in table.cautions if caution.code == "failures-unread"]
    if unread and not options.as_of and all(table.kind != "readings" for table in used):
        raise InputError(f"{unread[0]} If none has failed, give the last day that the data cover (--as-of).")
    if options.cover and fleet_from_dates not in readers:
        raise InputError("Terms by model or part need tables of claims and units (--cover).").with_cure(
            "Remove the rules", "cover", ()
        )
    money = in_one_currency(used, tables, options)
    converted = dict(zip(used, money.tables, strict=True))
    used, account = money.tables, replace(account, tables=tuple(converted.get(table, table) for table in tables))
    fleet = readers.pop()(used, options, account)
    how_read = [Caution("how-read", f"{table.name}: {note}") for table in used for note in table.how_read]
    of_tables = [caution for table in used for caution in table.cautions]
    of_tables += [Caution("in-the-file", f"{table.name}: {said}") for table in used for said in table.sheet.remarks]
    if options.lag_days is not None and fleet.age_unit not in DAYS_IN:
        raise InputError(
            f"A sales lag is in days, but these ages are in {fleet.age_unit}. Say what that unit is, or give no lag "
            "(--sales-lag)."
        ).with_cure("No sales lag", "sales_lag")
    return replace(
        fleet,
        lag_days=options.lag_days,
        currency=money.currency,
        currencies=money.found,
        notes=(*fleet.notes, *how_read, *money.notes),
        cautions=(*of_tables, *money.cautions, *fleet.cautions),
    )


def no_fleet(options: FleetOptions) -> Fleet:
    """For a product that is not yet on sale. Its ages are in months, unless another unit is named."""
    unit = options.named_age_unit or "months"
    nothing = np.empty(0)
    return Fleet(
        Cohorts.of(nothing),
        Units.of(nothing),
        Claims.of(nothing),
        age_unit=unit,
        usage_unit=options.usage_unit or "usage units",
        warranty=options.span.in_unit(unit) if options.span else math.inf,
        usage_limit=options.usage_limit or math.inf,
    )


def _tables_in_use(tables: Sequence[Table]) -> tuple[list[Table], Account]:
    """With an account of the other tables' rows, and of the rows that are not records."""
    account = Account(tuple(tables))
    marks = [
        Mark(code, account.ids(table)[places], not REASONS[code].is_used)
        for table in tables
        for code, places in table.skipped.items()
    ]
    used: list[Table] = []
    for table in tables:
        if table.kind == "ignore":
            marks.append(Mark("not-used", account.ids(table)))
        elif table.kind in (LOOK_UP, EXCHANGE) or (
            table.kind == "units" and "joined" in table.skipped and not len(table.record_places)
        ):
            continue
        elif any(table.sheet.same_cells(other.sheet) and table.kind == other.kind for other in used):
            marks.append(Mark("same-table", account.ids(table)))
        else:
            used.append(table)
    return used, account.with_marks("reading", marks)
