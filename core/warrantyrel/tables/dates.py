"""Dates and months as they are spelled around the world. A date is a count of days since 1970-01-01."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.tables.numbers import Parsed
from warrantyrel.tables.sheet import BLANKS, Cells
from warrantyrel.tables.vocabulary import month_stems

DATE_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
DAYS_A_MONTH = 365.25 / 12
MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}
DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": DAYS_A_MONTH, "quarters": 3 * DAYS_A_MONTH, "years": 365.25}
TIME_UNITS = ("hours", *DAYS_IN)

_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
# Outside these years a date is a slip of the hand.
_YEARS = range(1901, 2100)
# So is one before 1950, unless the column has several of that time.
_LONG_AGO = -7305
_FEWEST_LONG_AGO = 5
_TIME = re.compile(r"(?i)(?:T|,?\s+)\d{1,2}:.*$")
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PLACEHOLDER = re.compile(r"[-0./: ]+|(1899|1900|9999)\W?\d+\W?\d+|\d+\W\d+\W(1899|1900|9999)")
_WEEK = re.compile(r"(?i)(?P<year>\d{4})[-/ ]?(?:w|wk|cw|kw) ?(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?")
_WEEK_FIRST = re.compile(r"(?i)(?:w|wk|week|cw|kw) ?(?P<week>\d\d?)[-/ .,]+(?P<year>\d{4})")
_THREE_NUMBERS = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2}|\d)\.?")

Day = tuple[int, bool]
"""A date, and whether it stands for the whole month that starts on it."""


@dataclass(frozen=True)
class Dates(Parsed):
    monthly: Mask


def iso(day: float) -> str:
    return dt.date.fromordinal(int(day) + _EPOCH).isoformat()


def day_of(date: dt.date) -> int:
    return date.toordinal() - _EPOCH


def _by_table(values: Array, convert: Callable[[Indices], Indices]) -> Array:
    """Converts the range once and looks each value up, which is ten times as fast on a long column."""
    low = np.fmin.reduce(values, None, initial=np.inf)
    high = np.fmax.reduce(values, None, initial=-np.inf)
    if low > high:
        return np.full(values.shape, np.nan)
    table = np.append(np.nan, convert(np.arange(int(low), int(high) + 1)))
    places = np.asarray(values - (int(low) - 1))
    return table[np.fmax(places, 0, out=places).astype(np.int32)]


def _recast(counts: Indices, unit: str, to: str) -> Indices:
    return counts.astype(f"datetime64[{unit}]").astype(f"datetime64[{to}]").astype(np.intp)


def month_of(days: Array) -> Array:
    """Months since January 1970."""
    return _by_table(days, lambda day: _recast(day, "D", "M"))


def month_start(months: Array) -> Array:
    return _by_table(months, lambda month: _recast(month, "M", "D"))


def first_of_month(days: Array) -> Array:
    return _by_table(days, lambda day: _recast(_recast(day, "D", "M"), "M", "D"))


def add_months(days: Array, months: int) -> Array:
    """The same day of a later month, or that month's last day."""

    def later(day: Indices) -> Indices:
        start, first, after = (_recast(_recast(day, "D", "M") + step, "M", "D") for step in (0, months, months + 1))
        return np.minimum(first + day - start, after - 1)

    return _by_table(days, later)


def month_named(word: str) -> int | None:
    word = word.lower()
    if numbered := re.fullmatch(r"(1[0-2]|0?[1-9])月", word):
        return int(numbered[1])
    stems = month_stems()
    return stems.get(word[:4]) or stems.get(word[:3]) if word.isalpha() and len(word) < 11 else None


def _day(year: int, month: int, day: int | None) -> Day | None:
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    try:
        return (day_of(dt.date(year, month, 1 if day is None else day)), day is None) if year in _YEARS else None
    except ValueError:
        return None


def _date_part(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", unicodedata.normalize("NFKC", text).lstrip("'")))


def to_date(text: str, order: str) -> Day | None:
    """`order` matters only for three numbers that do not start with a four-digit year."""
    return _to_date(_date_part(text), order)


@lru_cache(maxsize=1 << 15)
def _to_date(text: str, order: str) -> Day | None:
    if match := _THREE_NUMBERS.fullmatch(text):
        part = dict(zip(order, (match[1], match[3], match[4]), strict=True))
        return _day(int(part["y"]), int(part["m"]), int(part["d"])) if len(part["y"]) > 1 else None
    if match := re.fullmatch(r"(\d{4})[-/.年] ?(\d{1,2})(?:[-/.月] ?(\d{1,2})[日.]?|月)?", text):
        return _day(int(match[1]), int(match[2]), int(match[3]) if match[3] else None)
    if match := re.fullmatch(r"(\d{4})[Mm]?(\d\d)(\d\d)?(?:\.0+)?", text):
        return _day(int(match[1]), int(match[2]), int(match[3]) if match[3] else None)
    if match := re.fullmatch(r"(\d{1,2})[-/.](\d{4})", text):
        return _day(int(match[2]), int(match[1]), None)
    if match := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return (int(match[1]) - _EXCEL_EPOCH, False) if 29221 <= int(match[1]) < 73051 else None
    if match := _WEEK.fullmatch(text) or _WEEK_FIRST.fullmatch(text):
        return day_of_week(int(match["year"]), int(match["week"]), int(match.groupdict().get("day") or 1))
    return _with_month_name(text)


def day_of_week(year: int, week: int, weekday: int = 1) -> Day | None:
    """By ISO 8601, in which a week starts on Monday."""
    try:
        return (day_of(dt.date.fromisocalendar(year, week, weekday)), False) if year in _YEARS else None
    except ValueError:
        return None


def _with_month_name(text: str) -> Day | None:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b", "", text))
    words = [part for part in parts if part.isalpha()]
    digits = [part for part in parts if part.isdecimal()]
    month = month_named(words[0]) if len(words) == 1 else None
    if month is None or not 1 <= len(digits) <= 2 or max(map(len, digits)) > 4:
        return None
    if len(digits) == 1:
        # "Mar-24" is a month, but "24-Mar" is a day that has lost its year.
        whole = len(digits[0]) == 4 or (len(digits[0]) == 2 and parts[0].isalpha())
        return _day(int(digits[0]), month, None) if whole else None
    year, day = digits if len(digits[0]) == 4 else digits[::-1]
    return _day(int(year), month, int(day))


def _distinct_dates(cells: Cells, rows: slice | Indices) -> list[str]:
    """Each value up to the minutes of its time: a million timestamps are a few thousand of these."""
    return [text.partition(":")[0] + ":" if ":" in text else text for text in cells.values[rows].tolist()]


def date_order(columns: Iterable[Cells]) -> tuple[str, str | None, str | None]:
    """One order for all of a table's columns, why it was chosen where that is not plain, and the doubt if
    the values do not settle it. The order is empty where no date depends on one."""
    found: set[str] = set()
    for cells in columns:
        used = cells.used()
        for start in range(0, len(used), 50_000):
            checkpoint()
            found.update(_distinct_dates(cells, used[start : start + 50_000]))
    matches = [match for text in sorted(set(map(_date_part, found))) if (match := _THREE_NUMBERS.fullmatch(text))]
    short_year_first = all(len(match[1]) == 2 and len(match[4]) <= 2 for match in matches)
    orders = ["dmy", "mdy", "ymd"] if short_year_first else ["dmy", "mdy"]
    # A date that no order can read is an unreadable cell, and no evidence.
    texts = [match[0] for match in matches if any(_to_date(match[0], order) for order in orders)]
    if not texts:
        return "", None, None
    read = {order: [_to_date(text, order) for text in texts] for order in orders}
    days = {order: [day[0] for day in found if day] for order, found in read.items() if None not in found}
    if not days:
        dmy, mdy = (texts[read[order].index(None)] for order in ("mdy", "dmy"))
        return "dmy", None, f"some dates have the day first ({dmy}) and some the month first ({mdy})"
    # Taking days for years scatters the dates over three decades.
    narrowest = min(np.ptp(values) for values in days.values())
    days = {order: values for order, values in days.items() if np.ptp(values) < max(3 * narrowest + 1, 4000)}
    first = next(iter(days))
    if all(values == days[first] for values in days.values()):
        return first, None, None
    firsts = [order for order, values in days.items() if all(iso(day).endswith("-01") for day in values)]
    if len(firsts) == 1 and len(texts) >= 3:
        return firsts[0], "Read the other way, every date would fall in the first days of January.", None
    if "dmy" in days and all(match[2] == "." for match in matches):
        return "dmy", "Dates with dots are taken as day.month.year.", None
    other = next(order for order in days if days[order] != days[first])
    at = next(index for index in range(len(texts)) if days[first][index] != days[other][index])
    return first, None, f"{texts[at]} could be {iso(days[first][at])} or {iso(days[other][at])}"


def parse_dates(cells: Cells, order: str) -> Dates:
    size = len(cells.values)
    values = np.full(size, np.nan)
    monthly = np.zeros(size, bool)
    unreadable = np.zeros(size, bool)
    for start in range(0, size, 20_000):
        checkpoint()
        block = slice(start, start + 20_000)
        texts = _distinct_dates(cells, block)
        read = {text: _read(text, order) for text in set(texts)}
        values[block], monthly[block], unreadable[block] = np.array([read[text] for text in texts]).T
    if 0 < np.count_nonzero(long_ago := values < _LONG_AGO) < _FEWEST_LONG_AGO:
        values[long_ago] = np.nan
        unreadable |= long_ago
    return Dates(values[cells.codes], unreadable[cells.codes], monthly[cells.codes])


def is_no_date(text: str) -> bool:
    """A blank, or what a database or a spreadsheet writes where it must write some date."""
    return text.lower() in BLANKS or bool(_PLACEHOLDER.fullmatch(_date_part(text)))


def _read(text: str, order: str) -> tuple[float, bool, bool]:
    if is_no_date(text):
        return np.nan, False, False
    day = to_date(text, order)
    return (np.nan, False, True) if day is None else (*day, False)


def is_date(text: str) -> bool:
    return any(to_date(text, order) for order in DATE_ORDERS)


def length_of(unit: str) -> dt.timedelta:
    """Of one of the `TIME_UNITS`."""
    return dt.timedelta(hours=1) if unit == "hours" else dt.timedelta(days=DAYS_IN[unit])
