"""From a sheet and the user's choices to a table: its kind, its columns' roles, and how values are spelled."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.text import listed
from warrantyrel.tables import layout
from warrantyrel.tables.dates import date_order
from warrantyrel.tables.histories import as_history
from warrantyrel.tables.kinds import kind_of, settle
from warrantyrel.tables.mapping import with_roles
from warrantyrel.tables.nevada import looks_like_chart, read_chart
from warrantyrel.tables.numbers import decimal_mark
from warrantyrel.tables.roles import ROLES
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.states import to_flag
from warrantyrel.tables.table import Choices, Question, Table, find_header


def interpret(sheets: Sequence[Sheet], choices: Sequence[Choices]) -> list[Table]:
    """Tables are read together, since what one of them is depends on what the others supply."""
    return settle([read_table(sheet, choice) for sheet, choice in zip(sheets, choices, strict=True)], choices)


def read_table(sheet: Sheet, choices: Choices) -> Table:
    """Never refuses: what cannot be settled becomes one of the table's questions, for the user to answer."""
    header_row = layout.find_header_row(sheet) if choices.header_row is None else min(choices.header_row, len(sheet))
    rows = np.flatnonzero(layout.filled_rows(sheet)[header_row:]) + header_row
    table = Table(sheet, replace(choices, header_row=header_row), layout.headers_at(sheet, header_row), {}, rows)
    if choices.kind == "ignore":
        return table
    table = with_roles(table, choices.columns)
    if choices.kind == "nevada" or (choices.kind is None and looks_like_chart(table)):
        return read_chart(replace(table, roles={}))
    checked = [index for role, index in table.roles.items() if role not in ("mode", "source")]
    table = replace(table, skipped=layout.non_records(sheet, header_row, rows, checked))
    kind = choices.kind or kind_of(table)
    if kind is None:
        return _unrecognised(table)
    if kind == "life" and "usage" in table.roles and not {"age", "end"} & set(table.roles):
        # With no age beside them, hours or kilometres are the life itself.
        table = replace(table, roles={"age" if role == "usage" else role: at for role, at in table.roles.items()})
    table = _with_spelling(replace(table, read_as=replace(table.read_as, kind=kind)))
    may_be_history = choices.kind == "history" or (choices.kind is None and kind in ("life", "fleet"))
    chosen = {index for header in choices.columns if (index := find_header(table.headers, header)) is not None}
    if may_be_history and len(table.rows) and (history := as_history(table, chosen)):
        return replace(history, read_as=replace(table.read_as, kind="history"))
    return table


def _unrecognised(table: Table) -> Table:
    table = replace(table, read_as=replace(table.read_as, kind="ignore"), questions=())
    if table.sheet.optional:
        return replace(table, notes=("No claims, units or life data were recognised on this sheet.",))
    if not len(table.rows):
        return replace(table, questions=(Question("header_row", f"{table.name} has no rows below its header."),))
    message = (
        f"{table.name}: no claims, units or life data were recognised among its columns "
        f"({listed(table.headers, 8)}). Give the columns their roles (--column ROLE=HEADER), such as "
        "in_service_date, claim_date, usage, or time and state."
    )
    return replace(table, questions=(Question("columns", message),))


def _with_spelling(table: Table) -> Table:
    """Settle the date order, the decimal mark and the meaning of a 1, once for the whole table."""
    read_as = table.read_as
    notes = list(table.notes)
    questions = list(table.questions)
    records = (
        replace(table, rows=np.delete(table.rows, np.concatenate(list(table.skipped.values()))))
        if table.skipped
        else table
    )
    holding = {role: ROLES[role].holds for role in table.roles}
    order, why, doubt = date_order(records.cells(table.roles[role]) for role in holding if holding[role] == "date")
    if not order:
        read_as = replace(read_as, dates=None)
    elif read_as.dates is None and doubt:
        message = f"{table.name}: the order of day and month is ambiguous: {doubt}. Choose the date order"
        questions.append(Question("dates", f"{message} (--dates dmy or --dates mdy)."))
    elif read_as.dates is None:
        read_as = replace(read_as, dates=order)
        notes += [why] if why else []
    if read_as.decimal is None:
        numeric = {role: records.cells(table.roles[role]) for role in holding if holding[role] == "number"}
        counts = [numeric.pop("count")] if "count" in numeric else []
        mark, doubtful = decimal_mark(numeric.values(), counts, table.sheet.delimiter)
        if doubtful:
            message = f"{table.name}: {doubtful} is ambiguous, as its mark could be for decimals or for thousands."
            questions.append(
                Question("decimal", f"{message} Choose the number format (--decimal point or --decimal comma).")
            )
        else:
            read_as = replace(read_as, decimal=mark)
    coded = "state" in table.roles and any(
        to_flag(text) is not None for text in table.cells(table.roles["state"]).sample()
    )
    if not coded:
        read_as = replace(read_as, one_means=None)
    elif read_as.one_means is None:
        header = table.header("state")
        censoring = re.search("cens|susp|surviv|running", header.lower())
        read_as = replace(read_as, one_means="censored" if censoring else "failed")
        notes.append(f"In “{header}”, 1 is taken to mean {'still running (censored)' if censoring else 'failed'}.")
    return replace(table, read_as=read_as, notes=tuple(notes), questions=tuple(questions))
