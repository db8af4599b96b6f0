"""Tables that belong together: several that describe the same units, and lists in which a key is looked up.

Either way, one table's columns are added to another's, so that the rest of the program sees one wider table.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Indices
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.habits.roles_found import as_failure_code, holds_dates
from warrantyrel.tables.keys import has_distinct_keys, keys_of, repeats, rows_with
from warrantyrel.tables.lengths import in_days, with_units
from warrantyrel.tables.roles import ROLES, candidates, plain, time_unit_in
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Choices, Join, Question, Table

LOOK_UP = "look-up"
OF_UNITS = ("units", "production", "fleet", "history")

# Two tables are joined if this share of the smaller one's serials, or of the keys that are looked up, is found.
_SHARE_FOUND = 0.5
# Under another header, a column is taken for the key only if this share of it is found.
_SHARE_FOUND_UNNAMED = 0.8
_MOST_COLUMNS_TRIED = 40
_MOST_TERMS = 1000
_MOST_KEYS = 200_000
_CARRIED_ROLES = ("build_date", "exit_date", "warranty_end", "cover", "extension", "mode", "currency")
_OF_A_CLAIM = {"claim_date", "report_date", "mode", "age", "usage", "state", "reading_date"}


def join_units(tables: Sequence[Table], choices: Sequence[Choices]) -> list[Table]:
    """Files with the same headers are one list in several parts. The longest list takes in the columns of the others,
    whatever the order of the files. A unit that only one of the others has keeps its own row."""
    has_dated_claims = any("claim_date" in table.roles for table in tables)
    settled = [
        _as_units(table) if has_dated_claims and choice.kind is None and _sells_units(table) else table
        for table, choice in zip(tables, choices, strict=True)
    ]
    lists: dict[tuple[str, ...], list[int]] = {}
    for at, table in enumerate(settled):
        if table.kind in ("units", "fleet") and "serial" in table.roles and "joined" not in table.read_as.as_written:
            lists.setdefault(tuple(sorted(map(plain, table.headers))), []).append(at)

    def length(headers: tuple[str, ...]) -> tuple[bool, int, int, tuple[str, ...]]:
        own = [settled[at] for at in lists[headers]]
        keys = [keys_of(_serials(table)) for table in own if len(lists) > 1]
        again = sum(int(np.count_nonzero(repeats(each, each != 0))) for each in keys)
        return own[0].kind == "fleet", sum(map(len, keys)) - again, -again, headers

    ranked = [lists[headers] for headers in sorted(lists, key=length, reverse=True)]
    for place, targets in enumerate(ranked):
        for at in (at for later in ranked[place + 1 :] for at in later if settled[at].kind == "units"):
            _join_into(settled, targets, at)
    return settled


def _sells_units(table: Table) -> bool:
    """A price beside a serial and a date of sale does not make a claim."""
    return (
        table.kind == "claims"
        and {"serial", "in_service_date"} <= set(table.roles)
        and not _OF_A_CLAIM & set(table.roles)
    )


def _as_units(table: Table) -> Table:
    roles = {role: index for role, index in table.roles.items() if role != "cost"}
    return replace(table, roles=roles, read_as=replace(table.read_as, kind="units"))


def _serials(table: Table) -> Cells:
    return table.records().cells(table.roles["serial"])


def _join_into(tables: list[Table], targets: Sequence[int], at: int) -> None:
    source = tables[at].records()
    found = {each: rows_with(_serials(tables[each]), _serials(source)) for each in targets}
    matched = sum(np.count_nonzero(rows >= 0) for rows in found.values())
    if not matched or matched < _SHARE_FOUND * min(len(source.rows), sum(map(len, found.values()))):
        return
    is_joined = np.zeros(len(source.rows), bool)
    for rows in found.values():
        is_joined[rows[rows >= 0]] = True
    if not is_joined.all():
        # A unit that was registered twice is joined by its earliest date. Its other rows are no further units.
        first = rows_with(_serials(source), _serials(source))
        is_joined |= (first >= 0) & is_joined[first]
        if "in_service_date" in source.roles:
            latest_first = np.argsort(source.dates_in(source.roles["in_service_date"]).values, kind="stable")[::-1]
            earliest = np.full(len(first) + 1, -1)
            earliest[first[latest_first]] = latest_first
            found = {each: np.where(rows >= 0, earliest[rows], -1) for each, rows in found.items()}
    for each, rows in found.items():
        checkpoint()
        tables[each] = _with_columns(tables[each], tables[each].roles["serial"], source, source.roles["serial"], rows)
    tables[at] = tables[at].skipping("joined", is_joined)


def look_up(tables: Sequence[Table], choices: Sequence[Choices]) -> list[Table]:
    """A list may be keyed by a column that another list supplies, so this goes on until none is left that fits."""
    settled = list(tables)
    waiting = [at for at, choice in enumerate(choices) if choice.kind in (None, LOOK_UP) and _may_be_a_list(tables, at)]
    waiting.sort(key=lambda at: tables[at].headers)
    while used := next(([at] for at in waiting if _look_up_in(settled, at, waiting)), None):
        waiting.remove(used[0])
    for at in (at for at in waiting if choices[at].kind == LOOK_UP):
        message = f"{tables[at].name} cannot be looked up in: no other table has a column that picks out its rows."
        settled[at] = replace(settled[at], questions=(Question("kind", message),))
    return settled


def _may_be_a_list(tables: Sequence[Table], at: int) -> bool:
    """Not if it is the only table that could give the units, or the failures."""
    table, others = tables[at], [*tables[:at], *tables[at + 1 :]]
    is_dated = bool({"in_service_date", "build_date"} & set(table.roles))
    if is_dated and not any(other.kind in OF_UNITS for other in others):
        return False
    if (
        table.kind == "life"
        and "serial" in table.roles
        and not any({"claim_date", "state"} & set(other.roles) for other in others)
    ):
        return False
    if table.kind in ("claims", "fleet") and not is_dated and "serial" not in table.roles:
        return any(other.kind == "claims" and "serial" in other.roles for other in others)
    if table.kind == "claims":
        return "claim_date" not in table.roles and any("claim_date" in other.roles for other in others)
    return table.kind in ("ignore", "life", LOOK_UP) and len(table.headers) > 1 and bool(table.read_as.header_row)


def _look_up_in(tables: list[Table], at: int, lists: Sequence[int]) -> bool:
    """The units take its columns if they have its key. Otherwise the claims do."""
    source = tables[at].records()
    keys = [index for index in range(min(len(source.headers), _MOST_COLUMNS_TRIED)) if _may_be_a_key(source, index)]
    for kinds in (OF_UNITS, ("claims",)):
        targets = [each for each, table in enumerate(tables) if table.kind in kinds and each not in lists]
        matches = {
            each: match
            for each in targets
            if (match := _best_match(tables[each], source, keys) or _match_on_several(tables[each], source))
        }
        for each, (column, key, rows) in matches.items():
            elsewhere = {plain(header) for table in tables if table.kind in OF_UNITS for header in table.headers}
            tables[each] = _with_columns(
                tables[each], column, source, key, rows, elsewhere if kinds != OF_UNITS else set()
            )
        if matches:
            read_as = replace(source.read_as, kind=LOOK_UP)
            roles = {role: index for role, index in source.roles.items() if role in (*_CARRIED_ROLES, "superseded")}
            tables[at] = replace(tables[at], read_as=read_as, roles=roles, questions=(), cautions=(), notes=())
            return True
    return False


def _may_be_a_key(table: Table, index: int) -> bool:
    cells = table.cells(index)
    sample = cells.sample()
    if not sample or all(is_date(text) and not text.isdigit() for text in sample):
        return False
    return index == table.roles.get("serial") or has_distinct_keys(cells)


def _best_match(table: Table, source: Table, keys: Sequence[int]) -> tuple[int, int, Indices] | None:
    """The table's column, the list's key, and each record's row in the list."""
    records = table.records()
    named = [table.roles[role] for role in ("serial", "mode") if role in table.roles]
    best = None
    highest = 0.0
    for column in [*named, *table.free_columns[:_MOST_COLUMNS_TRIED]]:
        cells = records.cells(column)
        is_serial = column == table.roles.get("serial")
        distinct = cells if is_serial else Cells(cells.used().astype(np.int32), cells.values)
        for key in keys if is_serial or len(cells.values) <= _MOST_KEYS else ():
            is_named = plain(table.headers[column]) == plain(source.headers[key])
            is_named |= is_serial and key == source.roles.get("serial")
            # Small numbers match by chance.
            if not is_named and all(len(text) < 4 and text.isdigit() for text in source.cells(key).sample()):
                continue
            rows = rows_with(distinct, source.cells(key))
            if rows.max(initial=-1) < 0:
                continue
            if not is_serial:
                rows = rows[np.searchsorted(distinct.codes, cells.codes)]
            share = float(np.count_nonzero(rows >= 0) / cells.filled().sum().clip(1))
            # A list of the few units with a contract, or of the few parts with a long cover, is a look-up too.
            share = max(share, len(np.unique(rows[rows >= 0])) / len(source.rows) * (is_named or is_serial))
            if share >= (_SHARE_FOUND if is_named else _SHARE_FOUND_UNNAMED) and share + is_named > highest:
                best, highest = (column, key, rows), share + is_named
    return best


def _match_on_several(table: Table, source: Table) -> tuple[int, int, Indices] | None:
    """Terms may go by model and market together, or by model from some date of sale on."""
    records = table.records()
    shared = [(at, key) for key in source.free_columns if (at := table.find(source.headers[key])) is not None]
    dates = [at for at in range(len(source.headers)) if holds_dates(source.cells(at).sample())]
    if not shared or len(source.rows) > _MOST_TERMS or not {"cover", "extension"} & set(source.roles):
        return None
    ours, theirs = (
        Cells.joined([each.cells(at) for at in columns], lambda *texts: "\t".join(texts).casefold())
        for each, columns in zip((records, source), zip(*shared, strict=True), strict=True)
    )
    rows = rows_with(ours, theirs)
    if dates and "in_service_date" in table.roles:
        starts = min((source.dates_in(at).values for at in dates), key=np.nanmin)
        sold = records.dates_in(table.roles["in_service_date"]).values
        kind, of_rows = rows, rows_with(theirs, theirs)
        for row in np.argsort(np.nan_to_num(starts, nan=-np.inf)).tolist():
            rows = np.where((kind == of_rows[row]) & ~(sold < starts[row]), row, rows)
    elif not has_distinct_keys(theirs):
        return None
    return (*shared[0], rows) if np.mean(rows >= 0) >= _SHARE_FOUND else None


def _with_columns(
    table: Table, column: int, source: Table, key: int, rows: Indices, taken: set[str] | None = None
) -> Table:
    """`rows` are each record's in the `source`. Headers that are `taken` by other tables are told apart by the key."""
    own_keys = table.records().cells(column)
    before = len(table.headers)
    roles = {index: role for role, index in source.roles.items()}
    if roles.get(key) != "serial" and "superseded" in source.roles:
        table, rows = _renumbered(table, column, source, key, rows)
    if table.kind == "claims" and {"superseded", "cover"} & set(source.roles) and "mode" not in source.roles:
        table = as_failure_code(table, column)
    for index, header in enumerate(source.headers):
        if index == key or roles.get(index) == "superseded":
            continue
        cells = source.cells(index).looked_up(rows)
        role = roles.get(index)
        if role in ("mode", "currency") and table.kind != "claims":
            role = None
        same = next((at for at, own in enumerate(table.headers) if plain(own) == plain(header)), None)
        if role == "in_service_date" and taken is None:
            table = _with_start(table, source, index, cells)
        elif role in ("cover", "extension") and role in table.roles:
            longest = Cells.joined(
                [table.records().cells(table.roles[role]), cells], lambda *both: max(both, key=in_days)
            )
            table = table.rewriting(table.roles[role], longest)
        elif same is not None and (merged := _merged(table, same, source, cells)):
            table = merged
        else:
            is_taken = same is not None or plain(header) in (taken or ())
            carried = role if role in _CARRIED_ROLES and role not in table.roles else None
            name = f"{header} ({source.name if taken is None else source.headers[key]})" if is_taken else header
            table = _with_column(
                table, name, _spelled_for(table, source, index, cells), carried, source.is_chosen(index)
            )
    # The list may come in several files, and each of those has only some of the keys.
    earlier = [join for join in table.joins if join.columns and source.find(join.columns[0]) is not None]
    is_lost = ~table.records().cells(table.headers.index(earlier[0].columns[0])).filled() if earlier else True
    lost = own_keys.take(np.flatnonzero((rows < 0) & is_lost))
    unmatched = int(np.count_nonzero(lost.filled()))
    join = Join(source.name, table.headers[column], table.headers[before:], unmatched, tuple(lost.sample(5)))
    joins = [replace(each, unmatched=0) if earlier and each.key == join.key else each for each in table.joins]
    return replace(table, joins=(*joins, join))


def _with_column(table: Table, name: str, cells: Cells, role: str | None, is_chosen: bool) -> Table:
    """The user may give it a role in either table, and the one that takes it in has the last word."""
    chosen = table.read_as.columns
    if name not in chosen:
        table = table.adding(name, cells, role)
        return (
            replace(table, read_as=replace(table.read_as, columns={**chosen, name: role or ""})) if is_chosen else table
        )
    if chosen[name] in ("cover", "extension"):
        cells = with_units(cells, time_unit_in([name]))
    return table.adding(name, cells, chosen[name])


def _spelled_for(table: Table, source: Table, index: int, cells: Cells) -> Cells:
    """Dates go over as year-month-day, since the two tables may put day and month in different orders."""
    role = next((role for role, at in source.roles.items() if at == index), None)
    is_dated = ROLES[role].holds == "date" if role else holds_dates(cells.sample())
    return source.in_iso_dates(cells) if is_dated and source.read_as.dates != table.read_as.dates else cells


def _merged(table: Table, index: int, source: Table, theirs: Cells) -> Table | None:
    """One column from two of the same name, in which the table's own value stands. None if they seldom agree."""
    ours = table.records().cells(index)
    both = ours.filled() & theirs.filled()
    differ = Cells.joined([ours, theirs], lambda a, b: "x" * (a.casefold() != b.casefold())).filled() & both
    if differ.sum() > both.sum() / 2:
        return None
    table = table.rewriting(index, Cells.joined([ours, theirs], lambda own, other: own or other))
    return _with_disagreement(table, source, table.headers[index], int(differ.sum()), table.name)


def _with_disagreement(table: Table, source: Table, header: str, rows: int, taken_from: str) -> Table:
    message = (
        f"{table.name} and {source.name} disagree on “{header}” for {counted(rows, 'row')}. The value in {taken_from} "
        "is taken."
    )
    return replace(table, cautions=(*table.cautions, Caution("tables-disagree", message))) if rows else table


def _with_start(table: Table, source: Table, index: int, cells: Cells) -> Table:
    """Service starts at the later of two dates, such as shipping and registration. The earlier one then serves as the
    date of build, if there is none, so that a unit with no registration is aged by the lags of the others."""
    header = source.headers[index] + f" ({source.name})" * (table.find(source.headers[index]) is not None)
    ours = table.roles.get("in_service_date")
    table = table.adding(header, _spelled_for(table, source, index, cells))
    theirs = len(table.headers) - 1
    if ours is None:
        return replace(table, roles={**table.roles, "in_service_date": theirs})
    records = table.records()
    gaps = records.dates_in(theirs).values - records.dates_in(ours).values
    gaps = gaps[~np.isnan(gaps)]
    usual_gap = float(np.median(gaps)) if len(gaps) else 0.0
    ranks = [
        min((rank for rank, _ in candidates(name)), default=0) for name in (table.headers[ours], source.headers[index])
    ]
    is_theirs = usual_gap > 0 or (usual_gap == 0 and ranks[1] < ranks[0])
    start, other = (theirs, ours) if is_theirs else (ours, theirs)
    roles = {**table.roles, "in_service_date": start}
    if usual_gap == 0:
        dates = Cells.joined([records.cells(start), records.cells(other)], lambda own, spare: own or spare)
        differing = int(np.count_nonzero(gaps))
        table = _with_disagreement(
            table, source, table.headers[start], differing, (source if is_theirs else table).name
        )
        return replace(table.rewriting(start, dates), roles=roles)
    note = f"Service starts at “{table.headers[start]}”, usually {counted(abs(usual_gap), 'day')} after "
    note += f"“{table.headers[other]}”."
    return replace(table, roles={"build_date": other} | roles, notes=(*table.notes, note))


def _renumbered(table: Table, column: int, source: Table, key: int, rows: Indices) -> tuple[Table, Indices]:
    """Each part goes by its newest number, and is looked up under that if the list has it."""
    names = source.cells(key).texts()
    successors = source.cells(source.roles["superseded"])
    following = rows_with(successors, source.cells(key))
    last = last_in_chains(following)
    newest = [
        successors[row] if successors.filled()[row] and following[row] < 0 else names[row] for row in last.tolist()
    ]
    renamed = {old: new for old, new in zip(names, newest, strict=True) if old != new}
    cells = Cells.joined([table.records().cells(column), Cells.of(newest).looked_up(rows)], lambda own, new: new or own)
    if renamed and "renumbered" not in table.read_as.as_written:
        pairs = listed([f"{old} as {new}" for old, new in renamed.items()], 3)
        table = table.rewriting(column, cells).having("renumbered", f"Parts count under their newest number: {pairs}.")
        return table, np.where(rows >= 0, last[rows], rows)
    return table, rows


def last_in_chains(following: Indices) -> Indices:
    """For each row, the one that is reached by `following` links until there is none. A loop ends at its first row."""
    rows: Indices = np.arange(len(following))
    last = np.where(following >= 0, following, rows)
    first_seen = np.minimum(rows, last)
    for _ in range(len(following).bit_length()):
        first_seen = np.minimum(first_seen, first_seen[last])
        last = last[last]
    return np.where(following[last] >= 0, first_seen[last], last)
