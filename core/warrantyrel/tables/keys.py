"""Serial numbers and other keys as 64-bit numbers, which can be sorted and joined quickly."""

import weakref

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.tables.sheet import BLANKS, TEXT, Cells, Texts

Keys = NDArray[np.uint64]
_BLOCK = 50_000
_LONGEST = 128
_RARE = 0.02
_FEW_WANTED = 4
# A key is a random linear hash of the characters. The chance that any two of 20 million serials share one is
# below 1 in 1,000, and they would then show in the account as a duplicate.
_FACTORS = np.random.default_rng(0).integers(0, 2**63, _LONGEST, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


def _hash(texts: Texts) -> Keys:
    width = min(int(np.strings.str_len(texts).max(initial=1)), _LONGEST) or 1
    letters = texts.astype(f"U{width}").view(np.uint32).reshape(-1, width)
    return np.asarray(letters.astype(np.uint64) @ _FACTORS[:width])


_NO_SERIAL = np.unique(_hash(np.array([*BLANKS, *map(str.upper, BLANKS), "NaN", "None", "unknown", "Unknown"], TEXT)))


# The keys of a column's values, for as long as the column lives. Several steps of a reading need the same ones.
_KNOWN: dict[tuple[int, bool], Keys] = {}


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
    if len(wanted) > len(units) / _FEW_WANTED and len(units) and live.all():
        return _merged(wanted, units)
    distinct, back = np.unique(wanted, return_inverse=True)
    position = _positions(distinct, units)
    rows = np.flatnonzero((position >= 0) & (units != 0))[::-1]
    found = np.full(len(distinct), -1)
    found[position[rows]] = rows
    found[position[rows[live[rows]]]] = rows[live[rows]]
    return found[back]


def _merged(wanted: Keys, units: Keys) -> Indices:
    """Two long lists are matched in sorted order, which is ten times as quick as to search one for each of the
    other."""
    ours, theirs = np.argsort(wanted), np.argsort(units)
    sought, among = wanted[ours], units[theirs]
    is_first = np.append(True, among[1:] != among[:-1])
    if not is_first.all():
        among, theirs = among[is_first], np.minimum.reduceat(theirs, np.flatnonzero(is_first))
    place = np.searchsorted(among, sought).clip(max=len(among) - 1)
    found = np.empty(len(wanted), np.intp)
    found[ours] = np.where((among[place] == sought) & (sought != 0), theirs[place], -1)
    return found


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


def keys_of(cells: Cells, loose: bool = False) -> Keys:
    """0 for a blank. Loose keys ignore case, spaces and the leading zeros that spreadsheets drop."""
    place = id(cells.values), loose
    if place not in _KNOWN:
        _KNOWN[place] = _keys_of_values(cells.values, loose)
        weakref.finalize(cells.values, _KNOWN.pop, place, None)
    return _KNOWN[place][cells.codes]


def _loosened(text: str) -> str:
    return text.upper().replace(" ", "").lstrip("'0").removesuffix(".0")


def _keys_of_values(values: Texts, loose: bool) -> Keys:
    keys = np.zeros(len(values), np.uint64)
    for start in range(0, len(keys), _BLOCK):
        checkpoint()
        texts = values[start : start + _BLOCK]
        if loose:
            texts = np.array(list(map(_loosened, texts.tolist())), dtype=TEXT)
        block = _hash(texts)
        keys[start : start + _BLOCK] = np.where(_positions(_NO_SERIAL, block) >= 0, 0, block)
    return keys


def has_distinct_keys(cells: Cells) -> bool:
    """Blanks aside, and but for a rare slip."""
    keys = keys_of(cells)
    return bool(np.count_nonzero(repeats(keys, keys != 0)) <= _RARE * np.count_nonzero(keys))


def rows_with(wanted: Cells, among: Cells) -> Indices:
    """For each wanted cell, the first row that has its key, or -1. Where many are missed, loose keys are tried too."""
    is_small = len(wanted.values) + len(among.values) <= _BLOCK
    if not is_small and not _shapes(wanted) & _shapes(among):
        return np.broadcast_to(np.intp(-1), len(wanted))
    everywhere = np.ones(len(among), bool)
    keys = keys_of(wanted)
    rows = find_units(keys, keys_of(among), everywhere)
    missed = np.flatnonzero((rows < 0) & (keys != 0))
    if missed.size and (is_small or np.count_nonzero(rows >= 0) < min(len(wanted), len(among)) / 2):
        rows[missed] = find_units(keys_of(wanted, loose=True)[missed], keys_of(among, loose=True), everywhere)
    return rows


def _shapes(cells: Cells) -> set[tuple[bool, int]]:
    """Columns that share keys have some that end alike, and are as long. Numbers may be of any length."""
    texts = map(_loosened, cells.values[cells.codes[:: len(cells) // 1000 + 1]].tolist())
    return {(text[-1:].isdigit(), 0 if text.isdigit() else len(text)) for text in texts}
