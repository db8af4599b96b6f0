"""The lines that describe one unit become one record, and claims meet their units by row or by serial."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted
from warrantyrel.fleet.columns import NO_LINK, Links, linked
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.calendar import Calendar
from warrantyrel.fleet.reading.gathering import Gathered, GivenAges, Records
from warrantyrel.fleet.sales_lag import When
from warrantyrel.tables.dates import DAYS_A_MONTH, month_of, month_start
from warrantyrel.tables.keys import Keys, find_units, keys_of, repeats
from warrantyrel.tables.table import Table

_MOST_TABLES_COMPARED = 20


def serial_keys(records: Records, loose: bool = False) -> Keys:
    """0 for no serial."""
    if not records.has("serial"):
        return np.broadcast_to(np.uint64(0), len(records))
    return np.concatenate([keys_of(cells, loose) for cells in records.rows.cells("serial", by_role=True)])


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


def lot_periods(lots: When, sizes: Array, claims: When) -> tuple[When, When, float, Caution] | None:
    """Where evenly spaced lots seldom bear their claims' own sale dates, each stands for a period of sales.

    Gives the lots' dates as the middles of their periods, each claim's lot in the same terms, and the days in a period.
    """
    days = np.unique(lots.day[lots.known])
    sold = claims.day[claims.known]
    if len(days) < 2 or not len(sold):
        return None
    by_month = lots.monthly.any() or claims.monthly.any()
    step = float(np.median(np.diff(days)))
    gaps = np.diff(days)
    if 28 <= step <= 31 and not lots.monthly.any() and (by_month or np.isin(sold, days).mean() < 0.5):
        message = "There is one lot a month, so each is taken as sold throughout its calendar month."
        return When(month_start(month_of(lots.day)), lots.known), claims, DAYS_A_MONTH, Caution("lot-periods", message)
    met = np.isin(month_of(sold), month_of(days)) if by_month else np.isin(sold, days)
    if met.mean() >= 0.5 or step < 5 or np.mean(np.abs(gaps - step) <= 0.05 * step) < 0.7 or 28 <= step <= 31:
        return None
    # A lot is dated by its period's first day or its last, whichever has room for more of the claims.
    starts = np.append(days, days[-1] + round(step)), np.append(days[0] - round(step), days) + 1
    room = np.bincount(np.searchsorted(days, lots.day[lots.known]), sizes[lots.known])
    edges = max(starts, key=lambda edges: float(np.minimum(np.histogram(sold, edges - 0.5)[0], room).sum()))
    middles = np.concatenate([[np.nan], (edges[:-1] + edges[1:] - 1) / 2, [np.nan]])
    ours = middles[np.searchsorted(days, lots.day) + 1]
    theirs = middles[np.searchsorted(edges, claims.day, "right")]
    way = "from" if edges is starts[0] else "up to"
    message = f"Each lot is taken as sold throughout the {round(step)} days {way} its date, since its claims were."
    return (
        When(ours, np.zeros(len(ours), bool)),
        When(theirs, np.zeros(len(theirs), bool)),
        step,
        Caution("lot-periods", message),
    )


@dataclass(frozen=True)
class Serials:
    """The units' serials, against which other records are looked up."""

    units: Records
    keys: Keys

    @cached_property
    def exist(self) -> bool:
        return bool(self.keys.any())

    @cached_property
    def _loose_keys(self) -> Keys:
        keys = serial_keys(self.units, loose=True)
        # 007 and 7 are two units if the units table itself has both.
        return np.where(np.isin(keys, keys[repeats(keys, self.units.live)]), np.uint64(0), keys)

    def find(self, records: Records) -> tuple[Links, Keys]:
        """Each record's unit, and a key that is equal for records of the same unit."""
        keys = serial_keys(records)
        if not (self.exist and keys.any()):
            return np.full(len(records), NO_LINK), serial_keys(records, loose=True)
        unit = find_units(keys, self.keys, self.units.live)
        missed = (unit < 0) & (keys != 0)
        if missed.any():
            loose = serial_keys(records, loose=True)
            unit[missed] = find_units(loose[missed], self._loose_keys, self.units.live)
            keys = np.where(unit >= 0, self.keys[unit], loose)
        return unit, keys


@dataclass(frozen=True)
class Matched:
    """`unit` is each claim's, and `keys` are equal for the claims of one unit.

    A `stray` names a serial that no unit has.
    `sold` and `built` are the claims' dates. `lot` is their sale date in the terms in which the lots are dated.
    A lot was sold over `lot_days`, which is 0 where each has a day of its own.
    """

    units: Records
    claims: Records
    serials: Serials
    unit_sold: When
    unit_built: When
    unit: Links
    keys: Keys
    stray: Mask
    count: Array
    sold: When
    built: When
    lot: When
    lot_days: float
    cautions: tuple[Caution, ...]


def match(gathered: Gathered, merged: Merged, calendar: Calendar, options: FleetOptions) -> Matched:
    claims = gathered.claims.only(linked(gathered.units.live, gathered.own_unit, True))
    serials = Serials(merged.units, merged.keys)
    found, keys = serials.find(claims)
    in_history = claims.from_tables(is_history)
    # With duplicates put back, each row of a table of units is a unit of its own, whatever its serial.
    stands_alone = (gathered.own_unit >= 0) & ~in_history & ("duplicate" in options.put_back)
    unit = np.where((found >= 0) & ~stands_alone, found, gathered.own_unit)
    stray = (unit < 0) & (((keys != 0) & serials.exist) | (len(merged.units) == 0))
    if len(merged.units) and "unknown-serial" not in options.put_back:
        claims = claims.without("unknown-serial", stray)
    names_a_lot = linked(merged.count, unit) > 1
    keys = np.where(stands_alone | names_a_lot, np.uint64(0), keys)
    # A claim on one serial is one claim, whatever quantity of parts it lists.
    count = claims.counts()
    if claims.has("count"):
        count = np.where((keys != 0) & ~in_history, np.minimum(count, 1), count)

    unit_sold = calendar.when(merged.units, "in_service_date")
    own_sold = calendar.when(claims, "in_service_date")
    sold_with_unit = unit_sold.linked(unit)
    agree = (own_sold.day <= sold_with_unit.last) & (sold_with_unit.day <= own_sold.last)
    claims = claims.noting("dates-differ", own_sold.known & sold_with_unit.known & ~agree)
    sold = sold_with_unit.otherwise(own_sold, ~sold_with_unit.known | (agree & sold_with_unit.monthly))
    tells_its_unit = claims.live & (unit >= 0) & own_sold.known & ~sold_with_unit.known
    unit_sold = _filled_in(unit_sold, unit[tells_its_unit], own_sold[tells_its_unit])
    unit_built = calendar.when(merged.units, "build_date")
    built = unit_built.linked(unit).otherwise(calendar.when(claims, "build_date"))

    units, cautions = _without_summaries(merged.units, merged.count, unit_sold)
    lot = sold
    lot_days = DAYS_A_MONTH if unit_sold.monthly.all() else 0.0
    if not serials.exist and units.has("count") and (periods := lot_periods(unit_sold, merged.count, sold)):
        unit_sold, lot, lot_days, caution = periods
        cautions += (caution,)
    return Matched(
        units, claims, serials, unit_sold, unit_built, unit, keys, stray, count, sold, built, lot, lot_days, cautions
    )


def _filled_in(dates: When, rows: Links, others: When) -> When:
    if not len(rows):
        return dates
    filled = When(dates.day.copy(), dates.monthly.copy())
    filled.day[rows] = others.day
    filled.monthly[rows] = others.monthly
    return filled


def _without_summaries(units: Records, count: Array, sold: When) -> tuple[Records, tuple[Caution, ...]]:
    """Lots have no serials by which a second listing of the same units would show.

    A table of lots that adds up to a table of serials is its summary, and is set aside.
    """
    if len(units.tables) < 2:
        return units, ()
    place = units.per_table(units.tables.index)
    own = [(table, (place == index) & units.live) for index, table in enumerate(units.tables[:_MOST_TABLES_COMPARED])]
    cautions: tuple[Caution, ...] = ()
    for (first, ours), (second, theirs) in permutations(own, 2):
        if "serial" in first.roles or not (ours & units.live).any() or not (theirs & units.live).any():
            continue
        our_months, their_months = (np.unique(month_of(sold.day[rows & sold.known])) for rows in (ours, theirs))
        if "serial" in second.roles and count[ours].sum() == count[theirs].sum():
            units = units.without("summary", ours)
        elif np.count_nonzero(np.isin(our_months, their_months)) > max(0.2 * len(our_months), 1):
            message = (
                f"{first.name} and {second.name} both list sales in the same months, and are added together. If one "
                "repeats the other, set it to “Not used” (--kind TABLE=ignore)."
            )
            cautions = (Caution("overlapping-sales", message),)
    return units, cautions
