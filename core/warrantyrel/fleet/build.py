"""From tables to the Fleet."""

from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import listed, percent
from warrantyrel.fleet.account import Account, Ledger
from warrantyrel.fleet.delay import delay_cautions, with_delay
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.from_charts import fleet_from_charts
from warrantyrel.fleet.from_dates import fleet_from_dates
from warrantyrel.fleet.from_life import fleet_from_life
from warrantyrel.fleet.lots import set_apart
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
    if options.apart:
        fleet = set_apart(fleet, options.apart, options.lots)
    fleet = replace(
        fleet,
        account=account,
        notes=(*fleet.notes, *read, *account.cautions(routine=True)),
        cautions=(
            *_hardly_any_survivors(fleet, tables),
            *(_most_claims_lost(account) if fleet.has_units else ()),
            *(each for table in used for each in table.cautions),
            *fleet.cautions,
            *(() if options.delay else delay_cautions(fleet)),
            *account.cautions(routine=False),
        ),
    )
    return with_delay(fleet) if options.delay else fleet


def _hardly_any_survivors(fleet: Fleet, tables: Sequence[Table]) -> list[Caution]:
    """A list of claims with a few dates missing reads as a fleet with a few survivors."""
    if not (fleet.has_units and fleet.cut_off is not None and fleet.failures >= max(0.9 * fleet.units, 20)):
        return []
    unused = listed([table.name for table in tables if table.kind == "ignore"])
    advice = (
        f"{unused} is not used: if it holds the sales, give its columns their roles." if unused else "Add the sales."
    )
    message = f"Nearly every unit has failed, as if the table listed the claims alone. Any fit is then wrong. {advice}"
    return [Caution("hardly-any-survivors", message)]


def _most_claims_lost(account: Account) -> list[Caution]:
    """A few claims that meet no unit are bad rows. Many mean that the tables do not belong together as read."""
    unmatched = ("unknown-serial", "unknown-lot", "more-returns", "before-sale", "undated", "unreadable")
    tables = [table for table in account.tables if table.kind == "claims"]
    lost = sum(len(entry.rows) for entry in account.entries if entry.table in tables and entry.code in unmatched)
    rows = sum(map(account.rows_in, tables))
    late = sum(len(entry.rows) for entry in account.entries if entry.table in tables and entry.code == "after-warranty")
    if late > max(0.6 * rows, 2):
        message = f"{percent(late / rows, 2)} of the claims came after the warranty. Check its length and its unit."
        return [Caution("many-claims-late", message)]
    # Fewer than this move the share failed by less than its own standard error.
    if lost <= max(min(rows**0.5, 0.2 * rows), 2):
        return []
    if lost <= 0.2 * rows:
        message = (
            f"{percent(lost / rows, 2)} of the claims could not be used. If they are failures of these units, the "
            "share failed and any forecast are too low by about as much."
        )
        return [Caution("claims-lost", message)]
    message = (
        f"{percent(lost / rows, 2)} of the claims could not be used, so any fit will look far too good. Check the "
        "columns' roles, and that the units cover the same products and dates as the claims."
    )
    return [Caution("many-claims-lost", message)]


def build_reference(tables: Sequence[Table], options: FleetOptions) -> Fleet:
    """An older product, under the new one's warranty but with a cut-off of its own. Filters that name a column
    which it has apply to it too."""
    filters = tuple(rule for rule in options.filters if any(table.find(rule.column) is not None for table in tables))
    return build_fleet(tables, replace(options, as_of=None, by=None, apart=(), delay=False, filters=filters))
