"""The labels of a Nevada chart's lots and periods, as positions on one calendar."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.tables.dates import date_order, month_named, month_of, month_start, to_date
from warrantyrel.tables.sheet import Cells

_QUARTER = re.compile(r"(?i)(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")
_MONTH_STEPS = {1: "months", 3: "quarters", 12: "years"}
_DAY_STEPS = {1: "days", 7: "weeks"}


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
    labels = [_as_month(label) for label in labels]
    found, _, doubt = date_order([Cells.of(labels)])
    order, doubt = (order, None) if order and found else (found, doubt)
    read = [to_date(label, order or "dmy") for label in labels]
    if None in read:
        return None
    days = np.array([day[0] for day in read if day], float)
    months = month_of(days)
    within = days - month_start(months)
    if np.ptp(within) == 0 or np.all(month_of(days + 1) > months):
        units, counted, days = _MONTH_STEPS, months.astype(np.intp), month_start(months)
    else:
        units, counted = _DAY_STEPS, days.astype(np.intp)
    step = int(np.gcd.reduce(counted - counted.min())) or 1
    return Periods((counted - counted.min()) // step, days, units.get(step, "periods"), order or "", doubt)


def _as_month(label: str) -> str:
    if quarter := _QUARTER.fullmatch(label):
        return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
    return f"{label}-01" if re.fullmatch(r"(19|20)\d\d", label) else label


def _months_without_years(months: list[int]) -> Indices:
    """Months run forward, into the next year if need be. Where the list passes from a chart's periods to its
    lots, the first lot is the last such month that is not after the first period."""
    index, restarted = [months[0]], False
    for before, month in pairwise(months):
        if (month - before) % 12 != 1 and not restarted:
            index.append(months[0] - (months[0] - month) % 12)
            restarted = True
        else:
            index.append(index[-1] + (month - before) % 12)
    return np.array(index)
