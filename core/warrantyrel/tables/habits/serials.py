"""Serials that do not tell units apart."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.errors import Caution
from warrantyrel.tables.keys import keys_of
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.table import Question, Table

_ROUNDED = re.compile(r"\d([.,]\d{1,7})?E\+\d\d", re.IGNORECASE)
_MOST_MODELS = 500
_PROBES = 4


def drop_rounded_serials(table: Table) -> Table:
    if "serial" not in table.roles:
        return table
    index = table.roles["serial"]
    cells = table.records().cells(index)
    rounded = [text for text in cells.sample() if _ROUNDED.fullmatch(text)]
    if not rounded:
        return table
    cause = f"A spreadsheet has rounded the serials in “{table.headers[index]}” to figures such as {rounded[0]}"
    table = table.rewriting(index, Cells.joined([cells], lambda text: "" if _ROUNDED.fullmatch(text) else text))
    table = table.having("rounded-serials", "Rounded serials count as missing.")
    if not {"in_service_date", "build_date", "age"} & set(table.roles):
        message = f"{table.name}: {cause}, so the rows cannot be tied to their units. Export them again as text."
        return replace(table, questions=(*table.questions, Question("as_written", message)))
    if not table.records().cells(index).sample():
        table = replace(table, roles={role: at for role, at in table.roles.items() if role != "serial"})
    caution = Caution("rounded-serials", f"{table.name}: {cause}. Each such row is taken as a unit of its own.")
    return replace(table, cautions=(*table.cautions, caution))


def qualify_restarting_serials(tables: Sequence[Table]) -> list[Table]:
    """Where serials repeat among the units, but never within one model, a unit is its model and its serial."""
    with_serials = [table for table in tables if "serial" in table.roles and table.kind != "ignore"]
    units = next((table.records() for table in with_serials if table.kind in ("units", "fleet")), None)
    if units is None or "restarting-serials" in units.read_as.as_written or not len(units.rows):
        return list(tables)
    model = model_column(units)
    if model is None:
        return list(tables)
    header = units.headers[model]
    return [_qualified(table, header) if table in with_serials else table for table in tables]


def model_column(units: Table) -> int | None:
    models = [index for index in units.free_columns if len(units.sheet.columns[index].values) <= _MOST_MODELS]
    serials = units.cells(units.roles["serial"])
    if not models or not _often_repeat(serials):
        return None
    rows = np.flatnonzero(serials.filled())
    serial = serials.levels()[rows]
    sold = units.cells(units.roles.get("in_service_date", units.roles["serial"])).codes[rows]

    def distinct(codes: np.ndarray) -> int:
        return len(np.unique(serial * (int(codes.max()) + 1) + codes))

    repeats = len(rows) - len(np.unique(serial))
    # The rows of one unit, such as its repairs or its options, share its date of sale.
    if distinct(sold) < len(rows) - repeats / 2:
        return None
    for index in sorted(models, key=lambda index: len(units.cells(index).used())):
        cells = units.cells(index)
        if distinct(cells.codes[rows]) >= len(rows) - repeats / 20 and len(cells.used()) <= len(rows) / 10:
            return index
    return None


def _often_repeat(serials: Cells) -> bool:
    """A quick look, which spares a long table the full one. The lowest serials are those that every model has."""
    probes = {serials[row] for row in range(min(_PROBES, len(serials)))} - BLANKS
    keys = keys_of(serials)
    counts = [np.count_nonzero(keys == key) for key in keys_of(Cells.of(list(probes)))]
    return bool(sum(count > 1 for count in counts) > len(counts) / 3)


def _qualified(table: Table, header: str) -> Table:
    model = table.find(header)
    if model is None:
        message = (
            f"The units' serials start again for each “{header}”, but {table.name} has no such column, so its rows "
            "cannot be tied to their units. Add that column, or give the serials no role (--column none=HEADER)."
        )
        return replace(table, questions=(*table.questions, Question("columns", message)))
    records = table.records()
    serials = Cells.joined([records.cells(model), records.cells(table.roles["serial"])], _within_model)
    note = f"Serials start again for each “{header}”, so a unit is known by the two together."
    return table.rewriting(table.roles["serial"], serials).having("restarting-serials", note)


def _within_model(model: str, serial: str) -> str:
    return "" if serial.lower() in BLANKS else f"{model}/{serial.lstrip('0')}"
