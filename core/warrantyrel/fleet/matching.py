"""Which unit each claim belongs to: by serial where both have one, else by lot."""

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import InputError
from warrantyrel.base.lazy import pd
from warrantyrel.base.text import listed
from warrantyrel.fleet.calendar import When
from warrantyrel.fleet.records import Records
from warrantyrel.fleet.selection import Selection
from warrantyrel.fleet.serials import Keys, find_units, repeats, serial_keys
from warrantyrel.tables.dates import month_of

_STRATA = 64


class Serials:
    """The units' serials, with duplicates set aside, against which other records are looked up."""

    def __init__(self, units: Records, claimed: Mask) -> None:
        self._units = units
        self.keys = serial_keys(units)
        self._loose: Keys | None = None
        if "duplicate" not in units.ledger.put_back:
            again = repeats(self.keys, units.live)
            # In a table of one row a unit, a repeat that holds a claim is left to the first-claim rule.
            units.live[again & claimed] = False
            units.drop("duplicate", again)

    @property
    def exist(self) -> bool:
        return bool(self.keys.any())

    def find(self, records: Records) -> tuple[Indices, Keys]:
        """Each record's unit, -1 for none, and a key that is equal for records of the same unit."""
        keys = serial_keys(records)
        if not (self.exist and keys.any()):
            return np.full(len(records), -1), serial_keys(records, loose=True)
        unit = find_units(keys, self.keys, self._units.live)
        missed = (unit < 0) & (keys != 0)
        if missed.any():
            if self._loose is None:
                self._loose = serial_keys(self._units, loose=True)
                # 007 and 7 are two units if the units table itself has both.
                self._loose[np.isin(self._loose, self._loose[repeats(self._loose, self._units.live)])] = 0
            loose = serial_keys(records, loose=True)
            unit[missed] = find_units(loose[missed], self._loose, self._units.live)
            keys = np.where(unit >= 0, self.keys[unit], loose)
        return unit, keys


class Lots:
    """Pools of units for the claims that no serial ties to one: by sale date, else by build date, else all."""

    def __init__(self, units: Records, claims: Records, selection: Selection) -> None:
        self._units = units
        self._claims = claims
        self._selection = selection
        self._own = selection.own_strata(claims)
        self._rounds: list[tuple[Indices, Indices, Indices]] = []
        self.stratum = np.full(len(claims), -2)

    def match(self, wanted: Mask, of_claims: When, of_units: When) -> Mask:
        """Pool the `wanted` claims by these dates, and say which found a lot."""
        rows = np.flatnonzero(wanted & of_claims.known)
        found = np.zeros(len(wanted), bool)
        if not (rows.size and of_units.known.any()):
            return found
        by_month = of_units.monthly.any() or of_claims.monthly[rows].any()
        claim_key, unit_key = (month_of(day) if by_month else day for day in (of_claims.day[rows], of_units.day))
        stratum = self._selection.stratum
        if self._own is not None:
            claim_key = claim_key * _STRATA + self._own[rows]
            unit_key = unit_key * _STRATA + stratum
        lots = pd.Index(np.unique(claim_key))
        unit_pool = np.where(self._units.live, lots.get_indexer(pd.Index(unit_key)), -1)
        claim_pool = lots.get_indexer(pd.Index(claim_key))
        pooled = unit_pool >= 0
        low = np.full(len(lots), _STRATA)
        high = np.full(len(lots), -2)
        np.minimum.at(low, unit_pool[pooled], stratum[pooled])
        np.maximum.at(high, unit_pool[pooled], stratum[pooled])
        if (low < high).any():
            raise InputError(
                f"The claims cannot be divided by {listed([f'“{name}”' for name in self._selection.columns])}: "
                "they have neither that column nor a serial, and their lots hold units of more than one kind."
            )
        there = high[claim_pool] > -2
        found[rows[there]] = True
        self.stratum[rows[there]] = high[claim_pool[there]]
        self._rounds.append((rows[there], claim_pool[there], unit_pool))
        return found

    def filtered_out(self) -> Mask:
        return np.zeros(len(self._claims), bool) if self._own is None else self._own == -1

    def take(self, remaining: Array, count: Array) -> None:
        """Take the live claims out of their pools' `remaining` units, which share the loss."""
        for rows, pool, unit_pool in self._rounds:
            pooled = np.flatnonzero((unit_pool >= 0) & self._units.live)
            size = int(unit_pool.max()) + 1
            stock = np.bincount(unit_pool[pooled], remaining[pooled], size).astype(float)
            taken = take_within(self._claims, rows, pool, count, stock)
            remaining[pooled] *= 1 - (taken / np.maximum(stock, 1e-300))[unit_pool[pooled]]


def take_within(claims: Records, rows: Indices, pool: Indices, count: Array, stock: Array) -> Array:
    """The claims on each pool, after setting aside those, in the file's order, that its stock cannot cover."""
    pool = pool[claims.live[rows]]
    rows = rows[claims.live[rows]]
    left = stock + 1e-6
    excess = np.zeros(len(claims), bool)
    short = (np.bincount(pool, count[rows], len(stock)) > left)[pool]
    for row, at in zip(rows[short].tolist(), pool[short].tolist(), strict=True):
        excess[row] = count[row] > left[at]
        left[at] -= 0 if excess[row] else count[row]
    claims.drop("more-returns", excess)
    return np.minimum(np.bincount(pool, count[rows] * claims.live[rows], len(stock)), stock)


def keep_first_claims(claims: Records, keys: Keys, order: list[Array]) -> None:
    """Of the claims with one key, keep the earliest by `order`; a later one that ties on all is a duplicate."""
    rows = np.flatnonzero(claims.live & (keys != 0))
    columns = [np.nan_to_num(column[rows], nan=np.inf) for column in order]
    ranked = np.lexsort([*columns[::-1], keys[rows]])
    rows = rows[ranked]
    later = np.zeros(len(claims), bool)
    same = np.zeros(len(claims), bool)
    later[rows[1:]] = keys[rows[1:]] == keys[rows[:-1]]
    same[rows[1:]] = np.all([column[ranked][1:] == column[ranked][:-1] for column in columns], axis=0)
    if "duplicate" not in claims.ledger.put_back:
        claims.drop("duplicate", later & same)
    claims.drop("repeat-claim", later)
