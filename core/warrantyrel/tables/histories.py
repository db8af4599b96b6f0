"""Repair histories: tables in which one unit has several rows. They are known by their structure, not their words."""

import re
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask, pd
from warrantyrel.base.errors import InputError
from warrantyrel.tables.roles import plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import SURVIVED

_NAMES_A_UNIT = re.compile(
    r"(unit|id|system|engine|machine|asset|device|equipment|vehicle|item|subject|locomotive|truck|tag|node)"
    r"( (id|no|nr|number|name))?"
)
_NEARLY_ALL = 0.9
# With less evidence, a column must tell this many units apart, or it may be a column of groups.
_FEWEST_UNITS = 8


def as_history(table: Table, chosen: set[int]) -> Table | None:
    """The table with the column of its units as the serial, if it is a history. `chosen` columns keep their roles."""
    by_events = "state" in table.roles and bool({"age", "exit_date"} & set(table.roles))
    by_dates = {"in_service_date", "claim_date"} <= set(table.roles) and "serial" not in table.roles
    if not (by_events or by_dates):
        return None
    free = [index for index in range(len(table.headers)) if index not in {*chosen, *table.roles.values()}]
    candidates = [table.roles["serial"]] if "serial" in table.roles else free
    for index in sorted(candidates, key=lambda index: not _is_named(table, index)):
        try:
            if _has_events_of_units(table, index) if by_events else _has_repairs_of_units(table, index):
                return _with_serial(table, index)
        except InputError:
            # The cells that cannot be read are reported when the table is used.
            return None
    return None


def _is_named(table: Table, index: int) -> bool:
    return index == table.roles.get("serial") or names_a_unit(table.headers[index])


def names_a_unit(header: str) -> bool:
    return bool(_NAMES_A_UNIT.fullmatch(plain(header)))


def _with_serial(table: Table, index: int) -> Table:
    if index == table.roles.get("serial"):
        return table
    note = f"“{table.headers[index]}” is taken as the unit's serial number: its rows tell of one unit each."
    cautions = tuple(caution for caution in table.cautions if caution.code != "unused-counts")
    return replace(table, roles={**table.roles, "serial": index}, notes=(*table.notes, note), cautions=cautions)


def _units_in(cells: Cells) -> Indices | None:
    """A number for each row's unit. None if no unit has a second row, or if many rows name none."""
    if cells.filled().mean() < _NEARLY_ALL:
        return None
    number, names = pd.factorize(cells.values.astype(object))
    unit: Indices = pd.factorize(number[cells.codes])[0]
    return unit if len(names) and unit.max() + 1 < len(unit) else None


def _latest(unit: Indices, time: Array, rows: Mask) -> Array:
    latest = np.full(unit.max() + 1, -np.inf)
    np.fmax.at(latest, unit[rows], time[rows])
    return latest


def _has_events_of_units(table: Table, index: int) -> bool:
    """Each unit's repairs are followed by one row that ends its observation. Under a header that names units, it is
    enough that units often fail more than once."""
    named = _is_named(table, index)
    cells = table.cells(index)
    if not named and len(cells.values) < _FEWEST_UNITS:
        return False
    ended = table.parsed("state").values == SURVIVED
    counts = table.parsed("count").values if "count" in table.roles else np.ones(len(ended))
    # A row that counts several survivors belongs to a life table, whatever its other columns hold.
    unit = None if (counts[ended] > 1).any() else _units_in(cells)
    if unit is None:
        return False
    ends = np.bincount(unit, ended)
    repairs = np.bincount(unit, ~ended)
    if not repairs.any():
        return False
    if np.mean(ends <= 1) < _NEARLY_ALL:
        # Rows with a start and a stop follow on from each other, and any of them may end without a repair.
        return named and "entry" in table.roles
    time = table.parsed("age").values if "age" in table.roles else table.dates("exit_date").values
    ends_last = (ends == 1) & (_latest(unit, time, ended) >= _latest(unit, time, ~ended))
    many_units = len(ends) >= _FEWEST_UNITS
    if not named:
        return many_units and bool(np.mean(ends_last) >= _NEARLY_ALL)
    if np.mean(ends_last[repairs > 0]) >= 0.5:
        return len(ends) > 1
    # Times between failures, unlike ages, do not rise from each of a unit's rows to the next.
    order = np.argsort(unit, kind="stable")
    rising = (np.diff(time[order]) >= 0)[np.diff(unit[order]) == 0]
    return many_units and bool(np.mean(repairs[repairs > 0] > 1) >= 0.2 and rising.mean() >= _NEARLY_ALL)


def _has_repairs_of_units(table: Table, index: int) -> bool:
    """The rows of one unit share its date of sale, and a unit with no repair has a single row."""
    cells = table.cells(index)
    if "count" in table.roles or not (_is_named(table, index) or len(cells.values) > len(cells) / 2):
        return False
    unit = _units_in(cells)
    if unit is None:
        return False
    everywhere = np.ones(len(unit), bool)
    sold = table.dates("in_service_date").values
    several = np.bincount(unit) > 1
    one_sale = _latest(unit, sold, everywhere) == -_latest(unit, -sold, everywhere)
    unrepaired = np.bincount(unit, np.isnan(table.dates("claim_date").values))
    is_one_unit = one_sale & (unrepaired <= 1) & (np.bincount(unit) > unrepaired)
    return bool(np.mean(is_one_unit[several]) >= _NEARLY_ALL and (_is_named(table, index) or several.sum() >= 3))
