"""What kind of table each one is: by its own columns, and then by what the others beside it supply."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.tables.dates import is_no_date
from warrantyrel.tables.roles import DATING, plain
from warrantyrel.tables.table import Choices, Table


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
