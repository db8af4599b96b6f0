"""How the tables were read, in a few plain sentences."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from warrantyrel.base.text import counted, listed, with_and
from warrantyrel.fleet.account import REASONS
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Fleet
from warrantyrel.fleet.reading.money import EXCHANGE_NOTE, NO_RATE
from warrantyrel.fleet.views.factors import code_column, code_columns
from warrantyrel.tables.table import Table

Matter = Literal["units", "claims", "code", "cover", "money", "unused"]

_MOST_NAMED = 8
_TERMS = {"cover": "“{}”", "warranty_end": "“{}”", "extension": "“{}” added"}


@dataclass(frozen=True)
class Sentence:
    """It is `about` one matter, which can be corrected in the `table` of that name, if it names one."""

    about: Matter
    text: str
    table: str = ""


def reading_in_words(fleet: Fleet) -> list[Sentence]:
    found = (_units(fleet), _claims(fleet), _code(fleet), _cover(fleet), _money(fleet), _unused(fleet))
    return [sentence for sentence in found if sentence]


def _quoted(headers: list[str]) -> str:
    quoted = [f"“{header}”" for header in dict.fromkeys(headers)]
    return with_and(quoted) if len(quoted) <= _MOST_NAMED else listed(quoted, _MOST_NAMED)


def _sources(tables: list[Table]) -> str:
    joined = [f"{join.source} by “{join.key}”" for table in tables for join in table.joins]
    own = with_and([table.name for table in tables])
    return f"{own}, joined to {with_and(list(dict.fromkeys(joined)))}" if joined else own


def _units(fleet: Fleet) -> Sentence | None:
    tables = fleet.unit_rows.tables or [table for table in fleet.account.tables if table.chart]
    if not (fleet.has_units and tables):
        return None
    text = f"{counted(fleet.units.count.sum(), 'unit')} from {_sources(tables)}."
    if starts := [table.header("in_service_date") for table in tables if "in_service_date" in table.roles]:
        text += f" Service starts at {_quoted(starts)}."
    aged = fleet.cohorts.count @ (fleet.cohorts.standing == AGED_BY_LAG)
    if aged and fleet.cohorts.count @ (fleet.cohorts.standing == SOLD):
        text += f" The {aged:,.0f} with no such date are aged by the lags of the others, and some are still unsold."
    return Sentence("units", text, tables[0].name)


def _claims(fleet: Fleet) -> Sentence | None:
    tables = fleet.claim_rows.tables
    if not tables or not fleet.has_units:
        return None
    noun = "failure" if fleet.fails_once else "claim"
    text = f"{counted(fleet.claims.count.sum(), noun)} from {_sources(tables)}."
    aside: dict[str, int] = {}
    for entry in fleet.account.entries:
        if entry.set_aside and entry.table.name in {table.name for table in tables}:
            aside[REASONS[entry.code].label] = aside.get(REASONS[entry.code].label, 0) + len(entry.rows)
    if aside:
        text += f" Rows that do not count: {listed([f'{label} ({rows:,})' for label, rows in aside.items()], 3)}."
    return Sentence("claims", text, tables[0].name)


def _code(fleet: Fleet) -> Sentence | None:
    column = code_column(fleet)
    if not column:
        return None
    text = f"The failure code is “{column}”, with {counted(len(fleet.codes) - 1, 'value')}."
    renumbered = [table.habits["renumbered"] for table in fleet.claim_rows.tables if "renumbered" in table.habits]
    return Sentence("code", " ".join([text, *dict.fromkeys(renumbered)]))


def _cover(fleet: Fleet) -> Sentence | None:
    covers = fleet.cohorts.cover[fleet.cohorts.count > 0]
    if fleet.cut_off is None or not len(covers) or not fleet.unit_rows.tables:
        return None
    ends = [fleet.terms(float(end), fleet.usage_limit) for end in (covers.min(), covers.max())]
    if np.isinf(covers).all() and math.isinf(fleet.usage_limit):
        text = "The warranty has no end, so far as is known."
    elif covers.max() <= 1.02 * covers.min():
        text = f"Every unit is covered for {fleet.terms(fleet.warranty, fleet.usage_limit)}."
    else:
        stated = [
            form.format(table.header(role))
            for table in fleet.unit_rows.tables
            for role, form in _TERMS.items()
            if role in table.roles
        ]
        text = f"Cover runs from {ends[0]} to {ends[1]}"
        text += f", by {' with '.join(dict.fromkeys(stated))}." if stated else "."
    for term, span in enumerate(fleet.part_terms, 1):
        codes = [fleet.codes[code] for code in np.unique(fleet.claims.code[fleet.claims.term == term]).tolist() if code]
        text += f" Claims on {listed(codes, 3) or 'some parts'} are covered for {span}."
    return Sentence("cover", text)


def _money(fleet: Fleet) -> Sentence | None:
    if any(caution.code == NO_RATE for caution in fleet.cautions):
        return Sentence("money", f"The costs are in {with_and(fleet.currencies)}. With no rate, there is no total.")
    costs = [table.header("cost") for table in fleet.claim_rows.tables if "cost" in table.roles]
    if not costs:
        return None
    converted = "".join(f" {note.message}" for note in fleet.notes if note.code == EXCHANGE_NOTE)
    named = f", in {fleet.currencies[0]}" if len(fleet.currencies) == 1 else ""
    return Sentence("money", f"A claim costs its {_quoted(costs)}{named}.{converted}")


def _unused(fleet: Fleet) -> Sentence | None:
    """Neither a key nor a failure code is unused."""
    tables = list(dict.fromkeys([*fleet.unit_rows.tables, *fleet.claim_rows.tables]))
    used = {
        *code_columns(fleet),
        *(join.key for table in tables for join in table.joins),
        *(word.column for table in tables for word in table.words),
    }
    free = [(table, table.headers[at]) for table in tables for at in table.free_columns]
    free = [(table, header) for table, header in free if header not in used]
    ignored = [table.name for table in fleet.account.tables if table.kind == "ignore"]
    sentences = (
        [f"These columns serve only to select and compare: {_quoted([each for _, each in free])}."] if free else []
    )
    sentences += [f"Nothing is taken from {with_and(ignored)}."] if ignored else []
    return Sentence("unused", " ".join(sentences), free[0][0].name if free else ignored[0]) if sentences else None
