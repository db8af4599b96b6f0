"""The second step: the lines that describe one unit become one record."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.calendar import Calendar
from warrantyrel.fleet.reading.gathering import Gathered, GivenAges
from warrantyrel.fleet.reading.records import Records
from warrantyrel.fleet.reading.serials import Keys, find_units, repeats, serial_keys
from warrantyrel.fleet.when import When
from warrantyrel.tables.table import Table


@dataclass(frozen=True)
class Merged:
    """Only a unit's first line is live. It has the latest `age` and `exit`, and the earliest `entry`, of them all.

    `has_own_claim` marks the lines that hold a claim too.
    """

    units: Records
    keys: Keys
    count: Array
    age: Array
    entry: Array
    exit: When
    has_own_claim: Mask
    cautions: tuple[Caution, ...]


def is_history(table: Table) -> bool:
    return table.kind == "history"


def merge_lines(gathered: Gathered, calendar: Calendar, given: GivenAges, options: FleetOptions) -> Merged:
    units = gathered.units
    keys = serial_keys(units)
    has_own_claim = np.zeros(len(units), bool)
    has_own_claim[gathered.own_unit[gathered.own_unit >= 0]] = True
    in_history = units.from_tables(is_history)
    again = repeats(keys, units.live)
    if "duplicate" in options.put_back:
        again &= in_history
    # A further line that holds a claim, or ends a history, tells more of the same unit. Any other is a duplicate.
    further = again & (has_own_claim | in_history)
    merged = units.only(~further).without("duplicate", again)
    lines = np.flatnonzero(further)
    first_line = find_units(keys[lines], keys, merged.live) if lines.size else lines

    def over_lines(values: Array, choose: np.ufunc) -> Array:
        if not lines.size:
            return values
        chosen = values.copy()
        choose.at(chosen, first_line, values[lines])
        return chosen

    count = units.counts()
    entry = np.broadcast_to(np.nan, len(units))
    cautions: tuple[Caution, ...] = ()
    if in_history.any():
        # A history's count is of the repairs at one visit.
        count = np.where(in_history, 1.0, count)
        entry = over_lines(np.where(in_history, given.of(units, "entry"), np.nan), np.fmin)
        has_an_end = over_lines((~has_own_claim).astype(float), np.fmax) > 0
        ends_are_lines = units.from_tables(lambda table: is_history(table) and "state" in table.roles)
        cautions = _unended(merged.live & ends_are_lines & ~has_an_end & (units.has("age") or units.has("exit_date")))
    exits = calendar.when(units, "exit_date")
    last_exit = When(over_lines(exits.day, np.fmax), exits.monthly)
    age = over_lines(given.of(units), np.fmax)
    return Merged(merged, keys, count, age, entry, last_exit, has_own_claim, cautions)


def _unended(units: Mask) -> tuple[Caution, ...]:
    if not units.any():
        return ()
    message = (
        f"For {counted(int(units.sum()), 'unit')}, no row says when observation ended, so it is taken to end "
        "at the last repair. If they ran on without trouble, the claim rates are too high."
    )
    return (Caution("history-without-end", message),)
