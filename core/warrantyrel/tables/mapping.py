"""Where a sheet's header is, and which column has which role: as the user said, or else by its header."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.lengths import to_length, with_units
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.roles import (
    CURRENCY_CODES,
    DATING,
    ROLES,
    candidates,
    is_reading,
    names_a_measure,
    plain,
    roles_named,
    share_that_fit,
    time_unit_in,
)
from warrantyrel.tables.sheet import Cells, Sheet, column_letter
from warrantyrel.tables.table import Question, Table, find_header
from warrantyrel.tables.vocabulary import FAILED, SURVIVED, is_state_word, mentions, state_of

TOTAL = re.compile(r"(?i)((grand|sub|overall)[ -]?)?(totals?|sum|summe|gesamt)\b.{0,30}|.{1,30} total")

_CURRENCY = re.compile(f"(?i){CURRENCY_CODES}|[€$£]")
_TOP_ROWS = 60
_FEW_VALUES = 20_000


def find_header_row(sheet: Sheet) -> int:
    """The row, from 1, that names most roles, or else the first full one; 0 if that row is already data."""
    top = [[cell for cell in sheet.row(row) if cell] for row in range(min(len(sheet), _TOP_ROWS))]
    widest = max(map(len, top))
    if widest == 0:
        filled = np.flatnonzero(filled_rows(sheet))
        return int(filled[0]) + 1
    first_full = next(row for row, cells in enumerate(top) if len(cells) >= min(widest, max(2, 0.6 * widest)))
    named = [0 if any(map(_is_value, cells)) else roles_named(cells) for cells in top]
    best = int(np.argmax(named))
    if named[best] >= 2 or (named[best] and not any(map(_is_value, top[first_full]))):
        return best + 1
    values = sum(map(_is_value, top[first_full]))
    return 0 if values and not roles_named(top[first_full][:1]) else first_full + 1


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def headers_at(sheet: Sheet, header_row: int) -> tuple[str, ...]:
    """Each distinct and on one line. A column with no header goes by its letter."""
    texts = sheet.row(header_row - 1) if header_row else [""] * len(sheet.columns)
    seen: Counter[str] = Counter()
    headers = []
    for index, text in enumerate(texts):
        header = " ".join(text.split()) or f"Column {column_letter(index)}"
        seen[header] += 1
        headers.append(header if seen[header] == 1 else f"{header} ({seen[header]})")
    return tuple(headers)


def filled_rows(sheet: Sheet) -> Mask:
    filled = np.zeros(len(sheet), bool)
    for column in sheet.columns:
        filled |= column.filled()
        if filled.all():
            break
    return filled


def non_records(sheet: Sheet, header_row: int, rows: Indices, checked: list[int]) -> dict[str, Indices]:
    """Positions in `rows` of totals, repeats of the header and rows with surplus cells.

    Only the first column and the `checked` ones, which hold dates, numbers and serials, can mark a total:
    "Total failure" is a failure mode.
    """
    found = {}
    totals = np.zeros(len(sheet), bool)
    leftmost = next(index for index, column in enumerate(sheet.columns) if np.any(column.values != ""))
    for index in {leftmost, *checked}:
        exact = index not in checked
        totals[_rows_where(sheet.columns[index], r"(?i)(grand )?totals?:?" if exact else TOTAL.pattern)] = True
    found["totals"] = np.flatnonzero(totals[rows]) if totals.any() else rows[:0]
    if header_row and checked:
        header = sheet.row(header_row - 1)
        column = min(checked, key=lambda index: len(sheet.columns[index].values))
        again = _rows_where(sheet.columns[column], re.escape(header[column]))
        repeats = [row for row in again[again >= header_row][:10_000].tolist() if sheet.row(row) == header]
        found["header"] = np.searchsorted(rows, repeats)
        named = max((index for index, text in enumerate(header) if text), default=len(header))
        if sheet.delimiter and named + 1 < len(header):
            surplus = np.any([column.filled() for column in sheet.columns[named + 1 :]], axis=0)
            found["surplus"] = np.flatnonzero(surplus[rows])
    return {reason: positions for reason, positions in found.items() if len(positions)}


def _rows_where(cells: Cells, pattern: str) -> Indices:
    """The rows that match, of which a column of distinct values is searched only near its end."""
    start = max(len(cells.values) - 200, 0) if len(cells.values) > _FEW_VALUES else 0
    match = re.compile(pattern).fullmatch
    hits = [index for index, text in enumerate(cells.values[start:].tolist(), start) if match(text)]
    return np.flatnonzero(np.isin(cells.codes, hits)) if hits else np.empty(0, np.intp)


def with_roles(table: Table, chosen: Mapping[str, str]) -> Table:
    given = {at: role for header, role in chosen.items() if (at := find_header(table.headers, header)) is not None}
    roles = {role: index for index, role in given.items() if role}
    free = [index for index in range(len(table.headers)) if index not in given]
    # A list that was printed in pages repeats its header.
    samples = {at: [text for text in table.cells(at).sample() if text != table.headers[at]] for at in free[:200]}
    offers = sorted(
        (rank, index, role)
        for index, sample in samples.items()
        for rank, role in candidates(table.headers[index])
        if _suits(role, table.headers[index], sample)
    )
    offers = _without_running_numbers(table, _without_vague_dates(offers, set(roles)), samples)
    offered = {*roles, *(role for _, _, role in offers)}
    questions = []
    ranks = {}
    for rank, index, role in offers:
        if index in roles.values() or _out_of_place(role, rank, table.headers[index], samples[index], offered):
            continue
        if role not in roles:
            roles[role] = index
            ranks[role] = rank
        elif ranks.get(role) == rank and role in ("usage", "age", "count", "in_service_date"):
            both = f"“{table.headers[roles[role]]}” or “{table.headers[index]}”"
            message = f"{table.name}: which column is the {ROLES[role].label.lower()}, {both}?"
            questions.append(Question("columns", f"{message} Choose one (--column {role}=HEADER)."))
    unnamed = {index: sample for index, sample in samples.items() if sample and index not in roles.values()}
    notes = _roles_from_values(table, roles, unnamed)
    if "end" in roles and "start" not in roles and "age" not in roles:
        roles["age"] = roles.pop("end")
    if "start" in roles and "age" in roles and plain(table.headers[roles["age"]]) == "stop" and "entry" not in roles:
        # R's and lifelines' form for late entry.
        roles["entry"] = roles.pop("start")
    table = replace(table, roles=roles)
    for index in (roles[role] for role in ("cover", "extension") if role in roles):
        table = table.rewriting(index, with_units(table.cells(index), time_unit_in([table.headers[index]])))
    cautions = _unused_counts(table, roles, {index: sample for index, sample in unnamed.items() if index not in given})
    return replace(table, roles=roles, notes=tuple(notes), cautions=cautions, questions=tuple(questions))


def _without_vague_dates(offers: list[tuple[int, int, str]], given: set[str]) -> list[tuple[int, int, str]]:
    """Of offers as (rank, column, role). A start date and an end date are those of service only beside a state, and
    with no column of ages. A removal beside a failure code and nothing else is the failure itself."""
    offered = given | {role for _, _, role in offers}
    spans_service = {"state", "exit_date"} <= offered and not offered & {"claim_date", "age", "usage"}
    dates_a_failure = "mode" in offered and not offered & {"claim_date", "state"}

    def stands(rank: int, role: str) -> bool:
        if role == "exit_date" and dates_a_failure:
            return False
        vague = role in ("in_service_date", "exit_date") and rank == len(ROLES[role].headers) - 1
        return spans_service or not vague

    return [(rank, index, role) for rank, index, role in offers if stands(rank, role)]


def _without_running_numbers(
    table: Table, offers: list[tuple[int, int, str]], samples: dict[int, list[str]]
) -> list[tuple[int, int, str]]:
    """Under a header such as "RMA", numbers near 45,000 could be a spreadsheet's dates. They are claim numbers if
    another column has the date, or if they run on with hardly a gap."""
    dating = {index for _, index, role in offers if role == "claim_date"}
    numbering = {index for _, index, role in offers if role == "claim_id"}

    def is_running(index: int) -> bool:
        numbers = [int(text) for text in samples[index]]
        distinct = len(table.cells(index).used())
        unbroken = np.ptp(numbers) < 1.05 * distinct and distinct > max(len(table.rows) / 4, 20)
        return bool(unbroken or dating - numbering)

    both = [index for index in dating & numbering if samples[index] and all(map(str.isdecimal, samples[index]))]
    running = set(filter(is_running, both))
    dropped = {(index, "claim_date" if index in running else "claim_id") for index in dating & numbering}
    return [offer for offer in offers if offer[1:] not in dropped]


def _out_of_place(role: str, rank: int, header: str, sample: list[str], offered: set[str]) -> bool:
    """A vague header means something else beside the columns that already do the role's job: in a table of claims,
    Duration is that of the repair, Status that of the claim, and Number its place in the list."""
    if role == "age":
        return rank > 0 and bool(offered & DATING) and ("claim_date" in offered or "state" not in offered)
    if role == "count":
        return rank > 1 and "serial" in offered
    if role == "claim_id":
        return not offered & {"claim_date", "report_date", "mode", "cost"}
    if role == "survivors":
        return bool(offered & DATING) or "count" not in offered
    if role == "state" and offered & DATING and not re.search("state|fail|event|cens|susp|^f ", plain(header)):
        said = {text.lower() for text in sample}
        if "claim_date" not in offered and "exit_date" in offered and set(map(state_of, said)) >= {FAILED, SURVIVED}:
            return False
        return not (said in ({"0", "1"}, {"f", "s"}) or any(text.startswith(("fail", "susp", "cens")) for text in said))
    return False


def _unused_counts(table: Table, roles: dict[str, int], unnamed: dict[int, list[str]]) -> tuple[Caution, ...]:
    """Rows that each stand for several units, if taken for one each, give a wrong fit that looks sound."""
    if {"count", "serial"} & set(roles):
        return ()
    for index, sample in unnamed.items():
        header = table.headers[index]
        if (names_a_measure(header) and not mentions(header, "many_units")) or mentions(header, "code"):
            continue
        if all(text.isdecimal() and len(text) < 10 for text in sample) and len(sample) > 1:
            values = sorted(map(int, sample))
            numbering = _all_differ(table, index) and values[-1] - values[0] < 3 * len(table.rows)
            if values[0] <= 10 and not numbering:
                message = (
                    f"{table.name}: each row counts as one unit. If “{header}” says how many units "
                    "a row stands for, give it the role “Count” (--column count=HEADER)."
                )
                return (Caution("unused-counts", message),)
    return ()


def _all_differ(table: Table, index: int) -> bool:
    return len(table.cells(index).used()) == len(table.rows)


def _suits(role: str, header: str, sample: list[str]) -> bool:
    """A header that is the role's own name is believed, so that its bad cells are reported, not passed over."""
    if role == "claim_id":
        # Short numbers under a bare "Claim" count claims, or flag them.
        return bool(sample) and ((0, role) in candidates(header) or "#" in header or min(map(len, sample)) > 3)
    if role in ("cover", "extension"):
        return bool(sample) and all(map(to_length, sample)) and not set(sample) <= {"0", "1"}
    if role == "source" and plain(header) not in ("source", "data source", "record type"):
        return any(map(is_reading, sample))
    if role == "state" and plain(header) != "state" and sample and all(text.isdigit() for text in sample):
        return len(sample) <= 3 or share_that_fit(role, sample) > 0.9
    if plain(header) in (plain(role), "time") and role not in ("state", "sold", "start", "end", "replacement"):
        return True
    if ROLES[role].holds == "date" and re.search(r"\b(date|month)\b", plain(header)):
        return True
    if ROLES[role].holds == "date" and all(is_number(text) and len(text) < 6 for text in sample):
        return bool(sample) and share_that_fit(role, sample) == 1 and len(candidates(header)) == 1
    return share_that_fit(role, sample) >= 0.5 and (bool(sample) or role in ("end", "usage"))


def _roles_from_values(table: Table, roles: dict[str, int], unnamed: dict[int, list[str]]) -> list[str]:
    """Give a role to a column whose header names none, where its values leave no real doubt."""
    notes = []

    def give(role: str, columns: list[int], why: str) -> None:
        if role not in roles and len(columns) == 1 and columns[0] in unnamed:
            roles[role] = columns[0]
            del unnamed[columns[0]]
            notes.append(f"“{table.headers[columns[0]]}” is taken as “{ROLES[role].label}”: {why}.")

    def numeric() -> list[int]:
        return [index for index, sample in unnamed.items() if all(map(is_number, sample))]

    currencies = [index for index, sample in unnamed.items() if all(map(_CURRENCY.fullmatch, sample))]
    give("currency", currencies, "it holds the codes of currencies")
    dated = bool(DATING & set(roles))
    states = [index for index, sample in unnamed.items() if all(map(is_state_word, sample))]
    give("state", [] if dated else states, "it holds words such as F and S")
    if not dated and not {"age", "usage", "end"} & set(roles):
        headerless = table.read_as.header_row == 0
        found = numeric()
        if headerless and len(found) == 2 and found[0] < roles.get("state", -1) < found[1]:
            give("count", found[1:], "it follows the state")
        if "state" in roles or (headerless and len(unnamed) == 1):
            give("age", numeric(), "no other column of numbers could be")
    dates = [i for i, sample in unnamed.items() if all(is_date(text) and not text.isdigit() for text in sample)]
    words = plain(table.headers[roles["count"]]) if "count" in roles else ""
    if set(roles) == {"count"} and (len(table.headers) < 5 or re.search("sold|sales|shipped|built|produc", words)):
        role = "build_date" if re.search("built|produc", words) else "in_service_date"
        give(role, [] if re.search("return|claim|fail", words) else dates, "it is the only column of dates")
    if {"usage", "source"} <= set(roles) and "claim_date" not in roles:
        give("reading_date", dates, "it is the only other column of dates")
    if not {"reading_date", "state"} & set(roles) and {"mode", "cost", "usage"} & set(roles):
        give("claim_date", dates, "it is the only other column of dates")
    if (
        "report_date" in roles
        and "claim_date" not in roles
        and ("claim_id" in roles or not {"age", "state"} & set(roles))
    ):
        roles["claim_date"] = roles.pop("report_date")
        notes.append(f"“{table.headers[roles['claim_date']]}” is taken as “Claim date”: no other column dates a claim.")
    if set(roles) == {"in_service_date"} and len(table.headers) == 2 and _all_differ(table, roles["in_service_date"]):
        give(
            "count",
            [index for index in numeric() if all(map(str.isdecimal, unnamed[index]))],
            "it is the only other column",
        )
    return notes
