"""A claim that takes several lines, or stands in two tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted
from warrantyrel.tables.habits.cost_columns import amounts, with_unreadable_named
from warrantyrel.tables.keys import keys_of, repeats
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import means, mentions

_FEWEST_IN_AN_EXTRACT = 5
_IDENTIFYING = ("claim_id", "serial", "in_service_date", "claim_date")
_MOST_KINDS_OF_DOCUMENT = 20
_FIRST_ROWS = 3000
_OFTEN = 0.2
_HALF_A_CENT = 0.005
# Lines that lie further apart than this many days are not those of one repair.
_LONGEST_REPAIR = 90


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


def join_claim_lines(table: Table) -> Table:
    """One line of each claim stays, with the net cost of them all. A claim that nets to nothing goes."""
    if table.kind != "claims" or not {"claim_id", "cost"} & set(table.roles) or not len(table.records().rows):
        return table
    records = table.records()
    cost = _costs(records)
    charges_are_negative = int((cost < 0).sum()) > max(int((cost > 0).sum()), 2)
    if "claim_id" in table.roles and not (cost < 0).any():
        keys = keys_of(records.cells(table.roles["claim_id"]))
        if not repeats(keys, keys != 0).any():
            return table
    number = _claim_numbers(records, cost)
    if number is None and not (cost < 0).any():
        return table
    cost = -cost if charges_are_negative else cost
    day = _claim_days(records)
    claim = np.arange(len(day)) if number is None else _by_number(records, number, day, cost)
    if claim.max() + 1 == len(claim) and not (cost < 0).any() and not charges_are_negative:
        return table
    same_line = _exact_repeats(records, claim)
    cost = np.where(same_line, np.nan, cost)
    is_credit = cost < 0
    claim = _with_loose_credits(records, claim, day, cost, is_charge=~is_credit & ~same_line)
    charged = np.bincount(claim, ~is_credit & ~same_line) > 0
    net = np.where(np.bincount(claim, ~np.isnan(cost)) > 0, np.bincount(claim, np.nan_to_num(cost)), np.nan)
    is_reversed = charged & (np.bincount(claim, is_credit) > 0) & (net < _HALF_A_CENT)
    is_further = ~_leading_lines(records, claim, is_credit | same_line)
    if "cost" in table.roles:
        table = with_unreadable_named(table, table.roles["cost"], table.decimal)
        table = table.rewriting(table.roles["cost"], Cells.of_numbers(net[claim].round(6)))
    reasons = {"same-line": same_line, "credit": ~charged[claim], "reversed": is_reversed[claim]}
    left = np.ones(len(claim), bool)
    for reason, rows in (reasons | {"claim-line": is_further}).items():
        table = table.skipping(reason, rows[left])
        left &= ~rows
    note = f"{counted(len(claim), 'line')} make {counted(left.sum(), 'claim')}, each with the net cost of its lines."
    note += " Charges are written as negative amounts." * bool(charges_are_negative)
    if is_further.any() and "count" in table.roles and "serial" not in table.roles:
        message = (
            f"{table.name}: a claim of several lines takes “{table.header('count')}” from its first. If each line "
            "stands for other units, have the lines read as written (--as-written claim-lines)."
        )
        table = replace(table, cautions=(*table.cautions, Caution("lines-with-counts", message)))
    return table.having("claim-lines", note)


def _costs(records: Table) -> Array:
    if "cost" not in records.roles:
        return np.full(len(records.rows), np.nan)
    cost = amounts(records, records.roles["cost"], records.decimal)
    if (cost < 0).any():
        return cost
    # With no signs, only its kind of document shows that a line is a credit.
    for index in records.free_columns:
        cells = records.cells(index)
        if len(cells.values) <= _MOST_KINDS_OF_DOCUMENT and not mentions(records.headers[index], "not_a_status"):
            is_credit = np.array([means(text, "credit") for text in cells.values.tolist()])[cells.codes]
            if is_credit.any() and is_credit.mean() <= 0.5:
                return np.where(is_credit, -cost, cost)
    return cost


def _claim_days(records: Table) -> Array:
    if "claim_date" not in records.roles:
        return np.zeros(len(records.rows))
    return records.dates_in(records.roles["claim_date"]).values


def _combined(*keys: Indices) -> Indices:
    """Numbers from 0 that are equal where all the keys are."""
    combined = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        combined = np.unique(combined * (key.max() + 1) + key, return_inverse=True)[1]
    return combined


def _unit_levels(records: Table) -> Indices:
    """By serial, or else by date of sale or build."""
    role = next((role for role in ("serial", "in_service_date", "build_date") if role in records.roles), None)
    return records.cells(records.roles[role]).levels() if role else np.zeros(len(records.rows), np.intp)


def _claim_numbers(records: Table, cost: Array) -> Indices | None:
    """From the column with that role. With none, lines at different costs often share a unit, a day and a code, if
    they belong together. Those then stand for the number, with any other column whose values keep to such lines."""
    if "claim_id" in records.roles:
        return records.cells(records.roles["claim_id"]).levels()
    if "claim_date" not in records.roles or not {"serial", "in_service_date"} & set(records.roles):
        return None
    # The lines of one claim stand together, so the first rows spare a long table the full look.
    if len(cost) > _FIRST_ROWS:
        first = replace(records, rows=records.rows[:_FIRST_ROWS])
        if _claim_numbers(first, cost[:_FIRST_ROWS]) is None:
            return None
    unit = _unit_levels(records)
    shared = [records.cells(records.roles[role]).levels() for role in ("claim_date", "mode") if role in records.roles]
    visit = _combined(unit, *shared)
    priced = _combined(visit, np.unique(cost, return_inverse=True)[1])
    if priced.max() - visit.max() < max(_OFTEN * len(visit), 2):
        return None
    if "serial" in records.roles:
        return np.where(unit > 0, visit + 1, 0)
    for index in records.free_columns:
        number = records.cells(index).levels()
        distinct = len(np.unique(number))
        if distinct <= (1 - _OFTEN) * len(visit) and _combined(number, visit).max() + 1 == distinct > visit.max():
            return number
    return None


def _by_number(records: Table, number: Indices, day: Array, cost: Array) -> Indices:
    """One number may cover several units, each of which has a claim. A line that names none goes with the first."""
    rows = np.arange(len(day))
    number = _combined(np.where(number > 0, number, number.max() + 1 + rows))
    unit = _unit_levels(records)
    first_unit = np.zeros(number.max() + 1, np.intp)
    first_unit[number[unit > 0][::-1]] = unit[unit > 0][::-1]
    claim = _combined(number, np.where(unit > 0, unit, first_unit[number]))
    # Numbers may start again each year or for each dealer.
    first_day = np.full(claim.max() + 1, np.inf)
    np.fmin.at(first_day, claim, day)
    much_later = (day - first_day[claim] > _LONGEST_REPAIR) & ~(cost < 0)
    return _combined(claim, np.where(much_later, day + 1e5, 0).astype(np.intp))


def _exact_repeats(records: Table, claim: Indices) -> Mask:
    rows = np.flatnonzero(np.bincount(claim)[claim] > 1)
    repeated = np.zeros(len(claim), bool)
    if rows.size:
        columns = [column.take(records.rows[rows]).levels() for column in records.sheet.columns]
        repeated[rows] = True
        repeated[rows[np.unique(_combined(*columns), return_index=True)[1]]] = False
    return repeated


def _with_loose_credits(records: Table, claim: Indices, day: Array, cost: Array, is_charge: Mask) -> Indices:
    """A credit with no number, or one of its own, goes with a claim on its unit: one of the same amount for choice,
    and else the latest before it. With no serials, the amount or the day must be the same."""
    loose = np.flatnonzero((cost < 0) & (np.bincount(claim, is_charge)[claim] == 0))
    if not loose.size:
        return claim
    claim = claim.copy()
    unit = _unit_levels(records)
    owed = np.bincount(claim, np.nan_to_num(cost))
    charges = np.flatnonzero(is_charge & (unit > 0))
    keys = [unit]
    if "serial" not in records.roles:
        amount = np.where(is_charge, owed[claim], -cost).round(2)
        keys = [_combined(unit, np.unique(values, return_inverse=True)[1]) for values in (amount, day)]
    for row, *found in zip(loose, *(_with_the_same(key, charges, loose) for key in keys), strict=True):
        lines = np.unique(np.concatenate(found))
        lines = lines[~(day[lines] > day[row]) & (owed[claim[lines]] > _HALF_A_CENT)]
        same_amount = np.abs(owed[claim[lines]] + cost[row]) < _HALF_A_CENT
        if same_amount.any():
            lines = lines[same_amount]
        elif "serial" not in records.roles:
            lines = lines[day[lines] == day[row]]
        if lines.size:
            claim[row] = claim[lines[np.argmax(np.nan_to_num(day[lines]))]]
            owed[claim[row]] += cost[row]
    return claim


def _with_the_same(key: Indices, among: Indices, rows: Indices) -> list[Indices]:
    """For each of the rows, those `among` others that have its key."""
    among = among[np.argsort(key[among], kind="stable")]
    starts, stops = (np.searchsorted(key[among], key[rows], side) for side in ("left", "right"))
    return [among[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _leading_lines(records: Table, claim: Indices, unfit: Mask) -> Mask:
    """Of each claim, the first charge that has the most to tell of the failure."""
    roles = [role for role in ("serial", "in_service_date", "claim_date", "mode", "usage") if role in records.roles]
    told = sum((records.cells(records.roles[role]).filled() for role in roles), np.zeros(len(claim)))
    order = np.lexsort([np.negative(told), unfit, claim])
    leading = np.zeros(len(claim), bool)
    leading[order[np.unique(claim[order], return_index=True)[1]]] = True
    return leading
