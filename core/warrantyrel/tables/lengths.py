"""Lengths of cover as they are written in a column: 24, "24m", "2 years"."""

import re

import numpy as np

from warrantyrel.tables.dates import DAYS_IN
from warrantyrel.tables.numbers import to_number
from warrantyrel.tables.sheet import Cells

_LENGTH = re.compile(r"(?i)\+?\s*(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*([^\W\d]*)\.?(?:\s*[/,;].*)?")
_UNITS = {"days": "d|t(?!a?e?r)|jours?", "weeks": "w|sem", "months": "m", "years": "y|j|a"}
# Bare numbers up to these are years, or else months. Larger ones are days.
_MOST_YEARS = 10
_MOST_MONTHS = 180

Length = tuple[float, str | None]


def to_length(text: str) -> Length | None:
    """With its unit, if it names one."""
    match = _LENGTH.fullmatch(text)
    if not match:
        return None
    unit = next((unit for unit, start in _UNITS.items() if re.match(start, match[2].lower())), None)
    is_distance = match[2].lower() in ("mi", "miles")
    return (
        None if (match[2] and not unit) or is_distance else (to_number(match[1].replace(",", "."), "point") or 0, unit)
    )


def with_units(cells: Cells, unit: str | None) -> Cells:
    """Each as a number and a unit, such as "24 months". Whatever is no length above 0 is blank."""
    lengths = [length for text in cells.values[cells.used()].tolist() if (length := to_length(text))]
    longest = max((number for number, own in lengths if own is None), default=0)
    usual = unit or ("years" if longest <= _MOST_YEARS else "months" if longest <= _MOST_MONTHS else "days")

    def spelled(text: str) -> str:
        number, own = to_length(text) or (0, None)
        return f"{number:g} {own or usual}" if number else ""

    return Cells(cells.codes, np.array(list(map(spelled, cells.values.tolist())), cells.values.dtype))


def in_days(text: str) -> float:
    """Of a length that has its unit."""
    number, unit = to_length(text) or (0, None)
    return number * DAYS_IN[unit or "days"]
