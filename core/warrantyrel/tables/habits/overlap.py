"""Claims that stand in two tables: an extract beside the whole, or two exports whose periods overlap."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from warrantyrel.base.text import counted
from warrantyrel.tables.table import Table

_FEWEST_IN_AN_EXTRACT = 5
_IDENTIFYING = ("claim_id", "serial", "in_service_date", "claim_date")


def count_overlaps_once(tables: Sequence[Table]) -> list[Table]:
    """The longest table keeps its rows. Claims with serials and no number are left to the rule for duplicates."""
    settled = list(tables)
    order = sorted(
        (at for at, table in enumerate(tables) if table.kind == "claims"), key=lambda at: -len(tables[at].rows)
    )
    for place, at in enumerate(order):
        for earlier in order[:place]:
            if "overlap" not in tables[at].read_as.as_written and not tables[at].sheet.same_cells(
                tables[earlier].sheet
            ):
                settled[at] = _without_those_in(settled[at], settled[earlier])
    return settled


def _without_those_in(table: Table, other: Table) -> Table:
    shared = set(table.roles) & set(other.roles)
    numbered = "claim_id" in shared
    if not numbered and ("serial" in shared or not {"claim_date", "in_service_date"} <= shared):
        return table
    roles = sorted(shared.intersection(_IDENTIFYING) if numbered else shared)
    theirs = Counter(row_keys(other.records(), roles))
    found = np.zeros(len(table.records().rows), bool)
    for row, key in enumerate(row_keys(table.records(), roles)):
        found[row] = theirs[key] > 0 and not (numbered and key[roles.index("claim_id")] == "")
        theirs[key] -= 1
    # With no number, two claims can agree by chance. Only a table that agrees throughout is an extract.
    if not (found.any() if numbered else found.all() and len(found) >= _FEWEST_IN_AN_EXTRACT):
        return table
    note = f"{other.name} has {counted(found.sum(), 'claim')} of this table too. Each counts once."
    return table.skipping("overlap", found).having("overlap", note)


def row_keys(records: Table, roles: list[str]) -> list[tuple[object, ...]]:
    def values(role: str) -> Sequence[object]:
        if not role.endswith("_date"):
            return records.cells(records.roles[role]).texts()
        days: list[float] = np.nan_to_num(records.dates_in(records.roles[role]).values).tolist()
        return days

    return list(zip(*map(values, roles), strict=True))
