"""Distances in both kilometres and miles, with a column that says which."""

from dataclasses import replace

import numpy as np

from warrantyrel.tables.numbers import parse_numbers
from warrantyrel.tables.roles import unit_in
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table

_KM_IN = {"km": 1.0, "miles": 1.609344}
_INITIALS = {"k": "km", "m": "miles"}


def convert_distances(table: Table) -> Table:
    """To the unit that most rows have. A row that names none is taken to have that one."""
    role = "usage" if "usage" in table.roles else "age"
    if role not in table.roles:
        return table
    records = table.records()
    for index in table.free_columns:
        if len(table.sheet.columns[index].values) > 12:
            continue
        cells = records.cells(index)
        named = {text: unit_in(text) or _INITIALS.get(text.lower()) for text in cells.sample()}
        if set(named.values()) != set(_KM_IN):
            continue
        in_km = np.array([_KM_IN.get(named.get(text) or "", np.nan) for text in cells.values.tolist()])[cells.codes]
        usual = max(_KM_IN, key=lambda unit: np.count_nonzero(in_km == _KM_IN[unit]))
        distances = parse_numbers(records.cells(table.roles[role]), table.read_as.decimal or "point")
        converted = Cells.of_numbers(distances.values * np.nan_to_num(in_km / _KM_IN[usual], nan=1))
        note = f"“{table.headers[index]}” gives each distance in km or miles. All are converted to {usual}."
        table = table.rewriting(table.roles[role], converted).having("km-and-miles", note)
        return replace(table, distance_unit=usual)
    return table
