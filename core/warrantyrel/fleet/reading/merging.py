"""The second step: the lines that describe one unit become one record."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import counted
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.calendar import Calendar
from warrantyrel.fleet.reading.gathering import Gathered, GivenAges
from warrantyrel.fleet.reading.records import Records
from warrantyrel.fleet.when import When
from warrantyrel.tables.sheet import BLANKS, TEXT, Texts
from warrantyrel.tables.table import Table

Keys = NDArray[np.uint64]

_BLOCK = 50_000
_LONGEST = 128
# A key is a random linear hash of the characters. The chance that any two of 20 million serials share one is
# below 1 in 1,000, and they would then show in the account as a duplicate.
_FACTORS = np.random.default_rng(0).integers(0, 2**63, _LONGEST, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


def _hash(texts: Texts) -> Keys:
    width = min(int(np.strings.str_len(texts).max(initial=1)), _LONGEST) or 1
    letters = texts.astype(f"U{width}").view(np.uint32).reshape(-1, width)
    return np.asarray(letters.astype(np.uint64) @ _FACTORS[:width])


_NO_SERIAL = np.unique(_hash(np.array([*BLANKS, *map(str.upper, BLANKS), "NaN", "None", "unknown", "Unknown"], TEXT)))


def serial_keys(records: Records, loose: bool = False) -> Keys:
    """0 for no serial. Loose keys ignore case, spaces and the leading zeros that spreadsheets drop."""
    if not records.has("serial"):
        return np.broadcast_to(np.uint64(0), len(records))
    parts = []
    for cells in records.rows.cells("serial", by_role=True):
        keys = np.zeros(len(cells.values), np.uint64)
        for start in range(0, len(keys), _BLOCK):
            checkpoint()
            texts = cells.values[start : start + _BLOCK]
            if loose:
                plain = [text.upper().replace(" ", "").lstrip("'0").removesuffix(".0") for text in texts.tolist()]
                texts = np.array(plain, dtype=TEXT)
            block = _hash(texts)
            keys[start : start + _BLOCK] = np.where(_positions(_NO_SERIAL, block) >= 0, 0, block)
        parts.append(keys[cells.codes])
    return np.concatenate(parts)


def repeats(keys: Keys, live: Mask) -> Mask:
    """The live records whose key an earlier live record has."""
    ordered = np.sort(keys[live])
    shared = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    repeated = np.zeros(len(keys), bool)
    if (shared != 0).any():
        rows = np.flatnonzero(live & (_positions(shared[shared != 0], keys) >= 0))
        repeated[rows] = True
        repeated[rows[np.unique(keys[rows], return_index=True)[1]]] = False
    return repeated


def find_units(wanted: Keys, units: Keys, live: Mask) -> Indices:
    """The first unit with each wanted key, a live one for choice; -1 where there is none."""
    distinct, back = np.unique(wanted, return_inverse=True)
    position = _positions(distinct, units)
    rows = np.flatnonzero((position >= 0) & (units != 0))[::-1]
    found = np.full(len(distinct), -1)
    found[position[rows]] = rows
    found[position[rows[live[rows]]]] = rows[live[rows]]
    return found[back]


def _positions(distinct: Keys, keys: Keys) -> Indices:
    """Of each key among the sorted `distinct`, or -1. Most keys are ruled out by their leading bits alone."""
    leading_bits = min(len(distinct).bit_length() + 5, 26)
    occurs = np.zeros(1 << leading_bits, bool)
    occurs[(distinct >> (64 - leading_bits)).view(np.intp)] = True
    positions = np.full(len(keys), -1)
    for start in range(0, len(keys), 10 * _BLOCK):
        checkpoint()
        rows = start + np.flatnonzero(occurs[(keys[start : start + 10 * _BLOCK] >> (64 - leading_bits)).view(np.intp)])
        found = np.searchsorted(distinct, keys[rows]).clip(max=len(distinct) - 1)
        positions[rows] = np.where(distinct[found] == keys[rows], found, -1)
    return positions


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
