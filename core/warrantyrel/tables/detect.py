"""From a sheet and the user's choices to a table: its kind, its columns' roles, and how values are spelled."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.text import listed
from warrantyrel.tables import layout
from warrantyrel.tables.dates import date_order, is_date
from warrantyrel.tables.nevada import looks_like_chart, read_chart
from warrantyrel.tables.numbers import decimal_mark, is_number
from warrantyrel.tables.roles import ROLES, candidates, is_reading, plain, share_that_fit
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.states import is_state_word, to_flag
from warrantyrel.tables.table import Choices, Question, Table, find_header

_SOMETHING_TO_DATE = {"in_service_date", "build_date", "claim_date", "reading_date"}


def interpret(sheets: Sequence[Sheet], choices: Sequence[Choices]) -> list[Table]:
    """Tables are read together, since what one of them is depends on what the others supply."""
    return settle([read_table(sheet, choice) for sheet, choice in zip(sheets, choices, strict=True)], choices)


def settle(tables: list[Table], choices: Sequence[Choices]) -> list[Table]:
    """Beside a table of units, one with some empty claim dates is claims, not the whole fleet."""
    has_units = any(table.kind in ("units", "production") for table in tables)
    return [
        replace(table, read_as=replace(table.read_as, kind="claims"))
        if has_units and choice.kind is None and table.kind in ("fleet", "life") and _may_be_claims(table)
        else table
        for table, choice in zip(tables, choices, strict=True)
    ]


def _may_be_claims(table: Table) -> bool:
    return "state" not in table.roles and bool({"serial", "in_service_date"} & set(table.roles))


def read_table(sheet: Sheet, choices: Choices) -> Table:
    """Never refuses: what cannot be settled becomes one of the table's questions, for the user to answer."""
    header_row = layout.find_header_row(sheet) if choices.header_row is None else min(choices.header_row, len(sheet))
    rows = np.flatnonzero(layout.filled_rows(sheet)[header_row:]) + header_row
    table = Table(sheet, replace(choices, header_row=header_row), layout.headers_at(sheet, header_row), {}, rows)
    if choices.kind == "ignore":
        return table
    table = _with_roles(table, choices.columns)
    if choices.kind == "nevada" or (choices.kind is None and looks_like_chart(table)):
        return read_chart(replace(table, roles={}))
    checked = [index for role, index in table.roles.items() if role not in ("mode", "source")]
    table = replace(table, skipped=layout.non_records(sheet, header_row, rows, checked))
    kind = choices.kind or _kind(table)
    if kind is None:
        return _unrecognised(table)
    if kind == "life" and "usage" in table.roles and not {"age", "end"} & set(table.roles):
        # With no age beside them, hours or kilometres are the life itself.
        table = replace(table, roles={"age" if role == "usage" else role: at for role, at in table.roles.items()})
    return _with_spelling(replace(table, read_as=replace(table.read_as, kind=kind)))


def _with_roles(table: Table, chosen: Mapping[str, str]) -> Table:
    given = {at: role for header, role in chosen.items() if (at := find_header(table.headers, header)) is not None}
    roles = {role: index for index, role in given.items() if role}
    free = [index for index in range(len(table.headers)) if index not in given]
    samples = {index: table.cells(index).sample() for index in free[:200]}
    offers = sorted(
        (rank, index, role)
        for index, sample in samples.items()
        for rank, role in candidates(table.headers[index])
        if _suits(role, table.headers[index], sample)
    )
    questions, ranks = [], {}
    for rank, index, role in offers:
        if index in roles.values():
            continue
        if role not in roles:
            roles[role], ranks[role] = index, rank
        elif ranks.get(role) == rank and role in ("usage", "age", "count", "in_service_date"):
            both = f"“{table.headers[roles[role]]}” or “{table.headers[index]}”"
            message = f"{table.name}: which column is the {ROLES[role].label.lower()}, {both}?"
            questions.append(Question("columns", f"{message} Choose one (--column {role}=HEADER)."))
    unnamed = {index: sample for index, sample in samples.items() if sample and index not in roles.values()}
    notes = _roles_from_values(table, roles, unnamed)
    if "end" in roles and "start" not in roles and "age" not in roles:
        roles["age"] = roles.pop("end")
    return replace(table, roles=roles, notes=tuple(notes), questions=tuple(questions))


def _suits(role: str, header: str, sample: list[str]) -> bool:
    """A header that is the role's own name is believed, so that its bad cells are reported, not passed over."""
    if role == "source" and plain(header) not in ("source", "data source", "record type"):
        return any(map(is_reading, sample))
    if role == "state" and plain(header) != "state" and sample and all(text.isdigit() for text in sample):
        return len(sample) <= 3 or share_that_fit(role, sample) > 0.9
    if plain(header) in (plain(role), "time") and role not in ("state", "sold", "start", "end"):
        return True
    if ROLES[role].holds == "date" and re.search(r"\b(date|month)\b", plain(header)):
        return True
    if ROLES[role].holds == "date" and all(is_number(text) and len(text) < 6 for text in sample):
        return bool(sample) and share_that_fit(role, sample) == 1 and len(candidates(header)) == 1
    return share_that_fit(role, sample) >= 0.5 and (bool(sample) or role in ("end", "usage"))


def _roles_from_values(table: Table, roles: dict[str, int], unnamed: dict[int, list[str]]) -> list[str]:
    """Give a role to a column whose header names none, where its values leave no real doubt."""
    notes = []

    def give(role: str, columns: list[int], why: str) -> None:
        if role not in roles and len(columns) == 1:
            roles[role] = columns[0]
            del unnamed[columns[0]]
            notes.append(f"“{table.headers[columns[0]]}” is taken as “{ROLES[role].label}”: {why}.")

    def numeric() -> list[int]:
        return [index for index, sample in unnamed.items() if all(map(is_number, sample))]

    dated = bool(_SOMETHING_TO_DATE & set(roles))
    states = [index for index, sample in unnamed.items() if all(map(is_state_word, sample))]
    give("state", [] if dated else states, "it holds words such as F and S")
    if not dated and not {"age", "usage", "end"} & set(roles):
        headerless = table.read_as.header_row == 0
        found = numeric()
        if headerless and len(found) == 2 and found[0] < roles.get("state", -1) < found[1]:
            give("count", found[1:], "it follows the state")
        if "state" in roles or (headerless and len(unnamed) == 1):
            give("age", numeric(), "it is the only other column of numbers")
    dates = [i for i, sample in unnamed.items() if all(is_date(text) and not text.isdigit() for text in sample)]
    if set(roles) == {"count"} and len(table.headers) < 5:
        words = plain(table.headers[roles["count"]])
        role = "build_date" if re.search("built|produc", words) else "in_service_date"
        give(role, [] if re.search("return|claim|fail", words) else dates, "it is the only column of dates")
    if {"usage", "source"} <= set(roles) and "claim_date" not in roles:
        give("reading_date", dates, "it is the only other column of dates")
    return notes


def _kind(table: Table) -> str | None:
    roles = set(table.roles)
    dated = bool(roles & _SOMETHING_TO_DATE)
    if "state" in roles and (dated or {"age", "usage"} <= roles):
        return "fleet"
    if "claim_date" in roles:
        return "fleet" if _undated_rows_are_survivors(table) else "claims"
    if {"reading_date", "usage"} <= roles:
        return "readings"
    if roles & {"usage", "mode", "cost", "report_date"} and "state" not in roles and (dated or "serial" in roles):
        return "claims"
    if dated and "count" in roles and re.search("return|claim|fail", plain(table.header("count"))):
        return "claims"
    if roles & {"in_service_date", "build_date"}:
        return "production" if "count" in roles and not roles & {"in_service_date", "serial"} else "units"
    return "life" if roles & {"age", "end", "usage"} else None


def _undated_rows_are_survivors(table: Table) -> bool:
    """Rows with no claim date are survivors unless they carry what only a claim has."""
    records = np.ones(len(table.rows), bool)
    for positions in table.skipped.values():
        records[positions] = False
    cells = table.cells(table.roles["claim_date"])
    dated = np.zeros(len(cells.values), bool)
    dated[cells.used()] = [any(map(str.isdigit, text)) for text in cells.values[cells.used()].tolist()]
    undated = records & ~dated[cells.codes]
    if not undated.any() or not {"in_service_date", "build_date", "age"} & set(table.roles):
        return False
    return not any(
        table.cells(table.roles[role]).filled()[undated].mean() > 0.5
        and len(table.cells(table.roles[role]).take(np.flatnonzero(undated)).sample()) > 1
        for role in ("mode", "cost", "report_date")
        if role in table.roles
    )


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
    read_as, notes, questions = table.read_as, list(table.notes), list(table.questions)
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
