"""From tables to the Fleet."""

from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.from_charts import fleet_from_charts
from warrantyrel.fleet.from_dates import fleet_from_dates
from warrantyrel.fleet.from_life import fleet_from_life
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.roles import KINDS
from warrantyrel.tables.table import Table

_BUILDERS = {"life": fleet_from_life, "nevada": fleet_from_charts}


def build_fleet(tables: Sequence[Table], options: FleetOptions) -> Fleet:
    for table in tables:
        for question in table.questions:
            raise InputError(question.message)
    ledger = Ledger(tables, options.put_back)
    used: list[Table] = []
    for table in tables:
        if table.kind == "ignore":
            ledger.set_aside("not-used", ledger.ids(table))
        elif any(table.sheet.same_cells(other.sheet) and table.kind == other.kind for other in used):
            ledger.set_aside("same-table", ledger.ids(table))
        else:
            used.append(table)
    names = listed([table.name for table in tables])
    if not used:
        raise InputError(
            f"No claims, units or life data were recognised in {names}. Give the columns their roles "
            "(--column ROLE=HEADER)."
        )
    for table in used:
        # No claims at all is a finding, once a cut-off says for how long there were none.
        if not len(table.rows) and not (table.kind == "claims" and options.as_of and len(used) > 1):
            raise InputError(f"{table.name}: there is a header but no rows of data below it.")
    builders = {_BUILDERS.get(table.kind, fleet_from_dates) for table in used}
    if len(builders) > 1:
        kinds = listed([f"{table.name} ({KINDS[table.kind]})" for table in used])
        raise InputError(f"These tables describe a fleet in different ways and cannot be combined: {kinds}.")
    fleet = builders.pop()(used, options, ledger)
    account = ledger.account()
    read = [Caution("how-read", f"{table.name}: {note}") for table in used for note in table.notes]
    return replace(
        fleet,
        account=account,
        notes=(*fleet.notes, *read, *account.cautions(routine=True)),
        cautions=(*fleet.cautions, *account.cautions(routine=False)),
    )
