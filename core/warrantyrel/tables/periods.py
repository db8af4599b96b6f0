"""The labels of a Nevada chart's lots and periods, as positions on one calendar."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.tables.dates import (
    DATE_ORDERS,
    DAYS_IN,
    MONTHS_IN,
    date_order,
    is_date,
    iso,
    month_named,
    month_of,
    month_start,
    to_date,
)
from warrantyrel.tables.sheet import Cells

_UNITS = {
    "months": r"month|\bmis\b|\bmths?\b|\bmos?\b|monat|\bmois\b|\bmes(es|e|i)?\b|[个ヶか]月|\bm ?\+? ?\d",
    "weeks": r"week|\bwis\b|\bwks?\b|woche|semaine|semana|settiman",
    "quarters": "quarter|quartal|trimestr",
    "years": "year|jahr",
    "days": r"day|\btage?\b|\bjours?\b|\bd[ií]as?\b|giorni",
}
_OF_SALE = re.compile(r"(?i)[mwq]|(the )?same (month|week|quarter|period)")
_THE_REST = re.compile(r"(?i)later|thereafter|beyond|older")
_RANGE = re.compile(r"\d\s*(-|\u2013|to|bis)\s*\d")
_OPEN_ENDED = re.compile(r"\d\s*\+|\+\s*$|^\s*(>|≥|over\b|more than\b)|\b(or|and) (more|later|over|above)\b")
_QUARTER = re.compile(r"(?i)(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH_STEPS = {1: "months", 3: "quarters", 12: "years"}
_DAY_STEPS = {1: "days", 7: "weeks"}


def with_numbers(heads: list[str]) -> list[str]:
    """The month of sale may be headed "M" or "Same month", and all the last ones "Later". They are given numbers.

    A program that holds its periods as decimals writes 2 as "2.0".
    """
    heads = [re.sub(r"^(\d{1,3})[.,]00?$", r"\1", head) for head in heads]
    numbered = [at for at, head in enumerate(heads) if re.search(r"\d", head) and not is_date(head)]
    if len(numbered) < 2:
        return heads
    first, last = numbered[0], numbered[-1]
    if first and re.search(r"(?<!\d)1(?!\d)", heads[first]) and _OF_SALE.fullmatch(heads[first - 1]):
        heads[first - 1] = heads[first].replace("1", "0")
    if last + 1 < len(heads) and _THE_REST.fullmatch(heads[last + 1]):
        heads[last + 1] = heads[last] + "+"
    return heads


def family_of(head: str) -> str:
    """What the headings of one chart's periods have in common."""
    return re.sub(r"\d+(st|nd|rd|th)?|s\b|\b(to|or|and|more|than|over|above)\b|[\W_]", "", head.lower())


@dataclass(frozen=True)
class Numbering:
    """`column` numbers each heading's last period: "30 days, 60 days" are 1 and 2, of `length` 30 in the `unit` days.

    In a `banded` chart a column holds all the periods since the one before it. An `open_ended` last column holds all
    the later ones.
    """

    column: Indices
    unit: str | None = None
    length: int = 1
    banded: bool = False
    open_ended: bool = False

    @classmethod
    def of(cls, heads: list[str]) -> Numbering:
        heads = [head.lower() for head in heads]
        unit = next((unit for head in heads[:2] for unit, words in _UNITS.items() if re.search(words, head)), None)
        numbers = [re.findall(r"\d+", head) for head in heads]
        if not all(numbers):
            return cls(np.arange(1, len(heads) + 1), unit)
        open_ended = bool(_OPEN_ENDED.search(heads[-1])) and not _OPEN_ENDED.search(heads[0])
        column = np.array([int(found[-1]) for found in numbers[: len(heads) - open_ended]])
        length = int(np.gcd.reduce(column)) or 1
        column //= length
        steps = np.diff(column)
        # A pivot table leaves out a period with no returns, but the gaps between bands only ever widen.
        widening = np.count_nonzero(steps > 1) > 1 and bool((np.diff(steps) >= 0).all())
        has_ranges = any(map(_RANGE.search, heads))
        banded = widening or (has_ranges and bool((np.diff(column, prepend=0) > 1).any()))
        if column[0] > 1 and not banded:
            column = column - column[0] + 1
        return cls(np.append(column, column[-1] + 1) if open_ended else column, unit, length, banded, open_ended)

    def in_single_periods(self) -> Numbering:
        """Columns of three months each are then bands of three periods."""
        column = self.column * self.length
        column[-1] -= (self.length - 1) * self.open_ended
        return replace(self, column=column, length=1, banded=True)


@dataclass(frozen=True)
class Periods:
    """`index` counts periods of `unit`; `start` is each one's first day, NaN for a month with no year."""

    index: Indices
    start: Array
    unit: str
    order: str = ""
    doubt: str | None = None

    @classmethod
    def none(cls) -> Periods:
        return cls(np.empty(0, np.intp), np.empty(0), "")

    @property
    def regular(self) -> bool:
        """Whether these follow one another as lots do. Quantities that merely look like dates do not."""
        steps = np.abs(np.diff(np.unique(self.index)))
        return bool(self.unit != "periods" and len(steps) and np.median(steps) == 1)


def read_periods(labels: list[str], order: str | None) -> Periods | None:
    """None unless every label is a date, a month, a quarter or a year."""
    if not labels or not all(labels):
        return None
    names = [month_named(label.rstrip(".")) for label in labels]
    if None not in names:
        return Periods(_months_without_years([name or 0 for name in names]), np.full(len(labels), np.nan), "months")
    labels = _as_weeks(labels) or [_as_month(label) for label in labels]
    found, _, doubt = date_order([Cells.of(labels)])
    order, doubt = (order, None) if order and found else (found, doubt)
    read = [to_date(label, order or "dmy") for label in labels]
    if None in read:
        return None
    days = np.array([day[0] for day in read if day], float)
    months = month_of(days)
    # Lots may be dated by their month's first day or its middle, and periods by its last.
    within = np.where(month_of(days + 1) > months, -1, days - month_start(months))
    kinds = len(np.unique(within))
    if kinds == 1 or (kinds == 2 and len(np.unique(days)) > 2):
        units = _MONTH_STEPS
        counted = months.astype(np.intp)
        days = month_start(months)
    else:
        units = _DAY_STEPS
        counted = days.astype(np.intp)
    step = int(np.gcd.reduce(counted - counted.min())) or 1
    return Periods((counted - counted.min()) // step, days, units.get(step, "periods"), order or "", doubt)


@lru_cache(maxsize=8192)
def names_a_period(label: str) -> bool:
    (date,) = _as_weeks([label]) or [_as_month(label)]
    return bool(month_named(label.rstrip(".")) or any(to_date(date, order) for order in DATE_ORDERS))


def _as_weeks(labels: list[str]) -> list[str] | None:
    """Date codes, yyww or yyyyww, unless they could all be years or months."""
    if all(re.fullmatch(r"[1-3]\d(0[1-9]|[1-4]\d|5[0-3])", label) for label in labels):
        are_years = all(label.startswith(("19", "20")) for label in labels)
        return None if are_years else [f"20{label[:2]}-W{label[2:]}" for label in labels]
    if all(re.fullmatch(r"20\d\d[0-5]\d", label) for label in labels) and max(label[4:] for label in labels) > "12":
        return [f"{label[:4]}-W{label[4:]}" for label in labels]
    return None


def _as_month(label: str) -> str:
    if quarter := _QUARTER.fullmatch(label):
        return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
    return f"{label}-01" if re.fullmatch(r"(19|20)\d\d", label) else label


def _months_without_years(months: list[int]) -> Indices:
    """Each month is the nearest one of its name to the month before it, in the direction that most of them run."""
    steps = np.diff(months) % 12
    backwards = np.count_nonzero(steps > 6) > np.count_nonzero((steps > 0) & (steps <= 6))
    return np.cumsum([months[0], *(-(-steps % 12) if backwards else steps)])


def label_beside(labels: list[str], place: int, steps: int) -> str:
    """A label for the period that lies `steps` after the one at `place`, whether they are dated or numbered."""
    periods = read_periods(labels, None)
    if periods is None:
        numbers = [int(re.findall(r"\d+", label)[-1]) for label in labels]
        length = int(np.gcd.reduce(np.diff(numbers)))
        return re.sub(r"\d+(?=\D*$)", str(max(numbers[place] + steps * length, 0)), labels[place])
    start = periods.start[place : place + 1]
    if np.isnan(start).any():
        return _MONTH_NAMES[(periods.index[place] + steps - 1) % 12]
    if periods.unit in MONTHS_IN:
        return iso(month_start(month_of(start) + steps * MONTHS_IN[periods.unit])[0])
    return iso(start[0] + steps * DAYS_IN.get(periods.unit, np.diff(np.unique(periods.start)).min()))


def on_one_calendar(heads: list[str], labels: list[str], order: str | None) -> Periods | None:
    """A chart's periods and then its lots. With no years, the newest lot is the last of its name by the last period."""
    together, periods, lots = (read_periods(texts, order) for texts in (heads + labels, heads, labels))
    if together is None or periods is None or lots is None or not np.isnan(together.start).all():
        return together
    shift = periods.index.max() - (periods.index.max() - lots.index.max()) % 12 - lots.index.max()
    return replace(together, index=np.append(periods.index, lots.index + shift))
