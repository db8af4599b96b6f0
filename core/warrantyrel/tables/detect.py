"""From a sheet and the user's choices to a table: its kind, its columns' roles, and how values are spelled."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import counting
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import listed
from warrantyrel.tables.currency import EXCHANGE, as_exchange_rates
from warrantyrel.tables.dates import date_order, is_no_date
from warrantyrel.tables.habits.claim_lines import count_overlaps_once, join_claim_lines
from warrantyrel.tables.habits.cost_columns import total_costs
from warrantyrel.tables.habits.km_and_miles import convert_distances
from warrantyrel.tables.habits.logs import follow_replacements, keep_last_lines
from warrantyrel.tables.habits.odd_dates import join_year_and_month, question_calendar_years, swap_dates_back
from warrantyrel.tables.habits.roles_found import taking
from warrantyrel.tables.habits.serials import drop_rounded_serials, qualify_restarting_serials
from warrantyrel.tables.habits.state_words import apply_state_words, question_lone_units, question_state_words
from warrantyrel.tables.habits.statuses import leave_out_non_failures
from warrantyrel.tables.habits.unnamed import (
    Hint,
    find_codes,
    find_own_start,
    find_roles,
    find_start_beside_failures,
    take_vague_codes,
)
from warrantyrel.tables.habits.unused import (
    prefer_spelled_dates,
    question_life_columns,
    try_part_columns,
    try_unit_columns,
)
from warrantyrel.tables.habits.wide_sheets import (
    is_pivot,
    join_pivots,
    sales_as_a_list,
    with_one_header_row,
    with_one_quantity,
)
from warrantyrel.tables.histories import as_history
from warrantyrel.tables.mapping import filled_rows, find_header_row, headers_at, non_records, with_roles
from warrantyrel.tables.nevada import looks_like_chart, read_chart
from warrantyrel.tables.numbers import decimal_mark
from warrantyrel.tables.related import join_units, look_up
from warrantyrel.tables.roles import DATING, ROLES, plain
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.ships_and_returns import with_ships_and_returns
from warrantyrel.tables.table import Choices, Question, Table, find_header
from warrantyrel.tables.vocabulary import is_one_and_two, to_flag

Recognisers = dict[str, Callable[[Table], Table]]

# Each group runs in its order. Those named in `HABITS` can be turned off, and the others follow the user's `words`.
_BEFORE_ROLES: Recognisers = {"year-and-month": join_year_and_month, "state words": apply_state_words}
_BEFORE_KIND: Recognisers = {
    "running numbers": prefer_spelled_dates,
    "unnamed start": find_start_beside_failures,
    "swapped-dates": swap_dates_back,
    "rounded-serials": drop_rounded_serials,
    "status-log": keep_last_lines,
}
_AFTER_SPELLING: Recognisers = {
    "state words": question_state_words,
    "life columns": question_life_columns,
    "calendar-years": question_calendar_years,
    "km-and-miles": convert_distances,
    "cost-columns": total_costs,
    "statuses": leave_out_non_failures,
    "claim-lines": join_claim_lines,
    "vague codes": take_vague_codes,
}


def kind_of(table: Table) -> str | None:
    roles = set(table.roles)
    dated = bool(roles & DATING)
    if "state" in roles and (dated or {"age", "usage"} <= roles):
        return "fleet"
    if "claim_date" in roles:
        return "fleet" if _undated_rows_are_survivors(table) else "claims"
    if {"reading_date", "usage"} <= roles:
        return "readings"
    if roles & {"usage", "mode", "cost", "report_date"} and "state" not in roles and (dated or "serial" in roles):
        return "claims"
    if dated and "count" in roles and re.search("return|claim|fail|defect", plain(table.header("count"))):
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
    texts = cells.values[cells.used()].tolist()
    dated[cells.used()] = [any(map(str.isdigit, text)) and not is_no_date(text) for text in texts]
    undated = records & ~dated[cells.codes]
    if not undated.any() or not {"in_service_date", "build_date", "age"} & set(table.roles):
        return False
    return not any(
        table.cells(table.roles[role]).filled()[undated].mean() > 0.5
        and len(table.cells(table.roles[role]).take(np.flatnonzero(undated)).sample()) > 1
        for role in ("mode", "cost", "report_date")
        if role in table.roles
    )


def settle(tables: Sequence[Table], choices: Sequence[Choices]) -> list[Table]:
    """A fleet needs both claims and units, so a table that could be either is the one that is lacking."""
    settled = list(tables)
    if not any({"claim_date", "state"} & set(table.roles) for table in tables):
        settled = [_exit_as_failure(table, choice) for table, choice in zip(tables, choices, strict=True)]

    def turn(kinds: tuple[str, ...], to: str, suits: Callable[[set[str]], bool]) -> None:
        for index, (table, choice) in enumerate(zip(settled, choices, strict=True)):
            if choice.kind is None and table.kind in kinds and suits(set(table.roles)):
                settled[index] = replace(table, read_as=replace(table.read_as, kind=to))

    def having(*kinds: str) -> list[Table]:
        return [table for table in settled if table.kind in kinds]

    claims = [table for table in having("claims", "fleet", "history") if "claim_date" in table.roles]
    if claims and not having("units", "production"):
        turn(
            ("claims", "fleet"),
            "units",
            lambda roles: bool(roles & DATING) and not roles & {"claim_date", "mode", "age"},
        )
    if having("units", "production"):
        turn(
            ("fleet", "life"),
            "claims",
            lambda roles: "state" not in roles and bool(roles & {"serial", "in_service_date"}),
        )
        turn(("history",), "claims", lambda roles: "state" not in roles)
    if not having("claims", "fleet", "history") and any(
        "age" not in table.roles for table in having("units", "production")
    ):
        turn(("units",), "claims", lambda roles: "age" in roles)
    return [_shipped_as_built(table, choice, having("claims")) for table, choice in zip(settled, choices, strict=True)]


def _exit_as_failure(table: Table, choices: Choices) -> Table:
    """Where no table says when units failed, a date of removal beside a cost or a usage does."""
    if (
        "exit_date" not in table.roles
        or "exit_date" in choices.columns.values()
        or not {"cost", "usage"} & set(table.roles)
    ):
        return table
    roles = {"claim_date" if role == "exit_date" else role: index for role, index in table.roles.items()}
    note = f"“{table.header('exit_date')}” is taken as the claim date, since no other column says when units failed."
    table = replace(table, roles=roles, notes=(*table.notes, note))
    return replace(table, read_as=replace(table.read_as, kind=choices.kind or kind_of(table)))


def _shipped_as_built(table: Table, choices: Choices, claims: list[Table]) -> Table:
    """Where the claims know when each unit entered service, its shipping date is only where the sales lag starts."""

    def shipped(each: Table) -> bool:
        return "ship" in each.header("in_service_date").lower()

    needed = {"serial", "in_service_date"}
    if table.kind != "units" or not needed <= set(table.roles) or "in_service_date" in choices.columns.values():
        return table
    if not shipped(table) or not any(needed <= set(each.roles) and not shipped(each) for each in claims):
        return table
    roles = {role: index for role, index in table.roles.items() if role != "in_service_date"}
    note = f"“{table.header('in_service_date')}” is taken as the build date, as the claims give true in-service dates."
    return replace(table, roles=roles | {"build_date": table.roles["in_service_date"]}, notes=(*table.notes, note))


def interpret(sheets: Sequence[Sheet], choices: Sequence[Choices]) -> list[Table]:
    return together([read_table(sheet, choice) for sheet, choice in zip(sheets, choices, strict=True)], choices)


def together(tables: Sequence[Table], choices: Sequence[Choices]) -> list[Table]:
    """What one table is, and which of its rows count, depends on what the others supply."""
    settled = join_pivots(tables, choices)
    settled = list(map(_read_again, settled, choices, find_roles(settled, choices)))
    settled = [find_own_start(table, settled) for table in settled]
    settled = look_up(join_units(settled, choices), choices)
    settled = question_lone_units(settle(settled, choices))
    settled = follow_replacements(qualify_restarting_serials(settled))
    return find_codes(try_part_columns(try_unit_columns(count_overlaps_once(settled))))


def _read_again(table: Table, choices: Choices, hints: list[Hint]) -> Table:
    """With the roles that the other tables show its columns to have."""
    if not hints:
        return table
    found = {table.headers[hint.index]: hint.role for hint in hints}
    again = read_table(table.sheet, replace(choices, columns={**choices.columns, **found}))
    for hint in hints:
        again = taking(again, hint.index, hint.role, hint.why)
    if "serial" in found.values() and again.kind == "claims":
        return replace(again, notes=again.notes[: -len(hints)]).having(
            "shared-key", " ".join(again.notes[-len(hints) :])
        )
    return again


def read_table(sheet: Sheet, choices: Choices) -> Table:
    """Never refuses: what cannot be settled becomes one of the table's questions, for the user to answer."""
    if choices.kind == "ignore":
        return _below_header(sheet, choices)
    table = _laid_out(sheet, choices)
    of_any_table = {header: role for header, role in choices.columns.items() if role in ROLES or not role}
    table = with_roles(_allowing_for(_BEFORE_ROLES, table), of_any_table)
    if choices.kind in (None, EXCHANGE) and "serial" not in table.roles and (rates := as_exchange_rates(table)):
        return _with_spelling(rates)
    if choices.kind == EXCHANGE:
        message = (
            f"{table.name}: rates of exchange need a column of currencies and one of rates, or one for each currency."
        )
        return replace(table, questions=(Question("kind", message),))
    if choices.kind == "nevada" or (choices.kind is None and looks_like_chart(table)):
        return read_chart(replace(table, roles={}))
    table = with_ships_and_returns(table)
    checked = [index for role, index in table.roles.items() if role not in ("mode", "source", "superseded")]
    table = replace(table, skipped=non_records(table.sheet, table.read_as.header_row or 0, table.rows, checked))
    table = _allowing_for(_BEFORE_KIND, table)
    kind = table.read_as.kind or kind_of(table)
    if kind is None:
        return _unrecognised(table)
    if kind == "life" and "usage" in table.roles and not {"age", "end"} & set(table.roles):
        # With no age beside them, hours or kilometres are the life itself.
        table = replace(table, roles={"age" if role == "usage" else role: at for role, at in table.roles.items()})
    table = _with_spelling(replace(table, read_as=replace(table.read_as, kind=kind)))
    may_be_history = choices.kind == "history" or (choices.kind is None and kind in ("life", "fleet"))
    chosen = {index for header in choices.columns if (index := find_header(table.headers, header)) is not None}
    if may_be_history and len(table.rows) and (history := as_history(table, chosen)):
        table = replace(history, read_as=replace(table.read_as, kind="history"))
    return _allowing_for(_AFTER_SPELLING, table)


def _laid_out(sheet: Sheet, choices: Choices) -> Table:
    if "two-row-header" not in choices.as_written and (joined := with_one_header_row(sheet)):
        return _listed(joined, choices).having("two-row-header", "The years are joined to the months below them.")
    if "pivot" not in choices.as_written and (narrower := with_one_quantity(sheet)):
        return _listed(narrower, choices).having(
            "pivot", "Each lot's quantity is repeated under every period, and counts once."
        )
    return _listed(sheet, choices)


def _listed(sheet: Sheet, choices: Choices) -> Table:
    may_be_sales = choices.kind in (None, "units", "production") and "sales-across" not in choices.as_written
    if may_be_sales and (sales := sales_as_a_list(sheet)):
        note = "The months run across, so this is read as sales. It is shown as a list, with a row for each cell."
        return _below_header(sales, replace(choices, header_row=1)).having("sales-across", note)
    return _below_header(sheet, choices)


def _below_header(sheet: Sheet, choices: Choices) -> Table:
    header_row = find_header_row(sheet) if choices.header_row is None else min(choices.header_row, len(sheet))
    filled = filled_rows(sheet)[header_row:]
    rows = counting(header_row, len(sheet)) if filled.all() else np.flatnonzero(filled) + header_row
    return Table(sheet, replace(choices, header_row=header_row), headers_at(sheet, header_row), {}, rows)


def _allowing_for(recognisers: Recognisers, table: Table) -> Table:
    for habit, recognise in recognisers.items():
        if habit not in table.read_as.as_written:
            checkpoint()
            table = recognise(table)
    return table


def _unrecognised(table: Table) -> Table:
    table = replace(table, read_as=replace(table.read_as, kind="ignore"), questions=())
    if table.sheet.optional:
        return replace(table, notes=("No claims, units or life data were recognised on this sheet.",))
    if is_pivot(table.sheet):
        message = (
            f"{table.name} looks like returns by lot and period, but does not say how many units each lot has. Add a "
            "column headed Sold, or open the sales with it."
        )
        return replace(table, questions=(Question("kind", message),))
    if not len(table.rows):
        return replace(table, questions=(Question("header_row", f"{table.name} has no rows below its header."),))
    message = (
        f"{table.name}{' has no row of headers, and' if table.read_as.header_row == 0 else ':'} no claims, units or "
        "life data were recognised among its columns "
        f"({listed(table.headers, 8)}). Give the columns their roles (--column ROLE=HEADER), such as "
        "in_service_date, claim_date, usage, or time and state."
    )
    return replace(table, questions=(Question("columns", message),))


def _with_spelling(table: Table) -> Table:
    """Settle the date order, the decimal mark and the meaning of a 1, once for the whole table."""
    read_as = table.read_as
    notes = list(table.notes)
    questions = list(table.questions)
    records = table.records()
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
    elif read_as.one_means is None and is_one_and_two(records.cells(table.roles["state"])):
        read_as = replace(read_as, one_means="censored")
        notes.append(
            f"In “{table.header('state')}”, 2 is taken to mean failed and 1 still running, as in R (--one-means)."
        )
    elif read_as.one_means is None:
        header = table.header("state")
        censoring = re.search("cens|susp|surviv|running", header.lower())
        read_as = replace(read_as, one_means="censored" if censoring else "failed")
        notes.append(f"In “{header}”, 1 is taken to mean {'still running (censored)' if censoring else 'failed'}.")
    return replace(table, read_as=read_as, notes=tuple(notes), questions=tuple(questions))
