"""What the user says about the fleet as a whole: its cut-off, its warranty, and which rows belong to it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option, check_settings
from warrantyrel.base.text import listed, number
from warrantyrel.tables.dates import DAYS_IN, add_months, to_date

UNLIMITED = "unlimited"
ESTIMATE = "estimate"
# In place of a column: a search of the claims, for any one of the filter's values.
ANY_TEXT = "Any text"
# As the predecessors of a selection: the older product whose files the project has.
OTHER_FILES = "files"
LONGEST_LAG_DAYS = 1000
CURED_FLAWS = {
    "claims-start-late": "claims that start late",
    "missing-months": "missing months",
    "last-claims-missing": "claims that are still on their way",
    "doubtful-costs": "mistyped costs",
    "unpriced-claims": "unpriced claims",
    "renamed-code": "a renamed code",
    "uncoded-claims": "uncoded claims",
    "price-step": "a step in prices",
}
NEVADA_READINGS = {
    "interval": "Within the period (Minitab, JMP)",
    "exact": "At the period's end (Weibull++)",
    "spread": "Sales spread through the period",
}


@dataclass(frozen=True)
class Span:
    """A warranty's length. With no unit it is in the data's own."""

    length: float
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> Span:
        if text.strip().lower() in (UNLIMITED, "none"):
            return cls(math.inf, None)
        match = re.fullmatch(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)\s*", text.lower())
        unit = match and match[2] and next((unit for unit in DAYS_IN if unit.startswith(match[2])), None)
        if not match or unit is None or float(match[1]) == 0:
            raise InputError(
                f"The warranty length {text!r} cannot be read. Give a length above zero, such as 12m, 365d, "
                "52w or 2y, or a bare number in the data's own unit (--warranty)."
            )
        return cls(float(match[1]), unit or None)

    def __str__(self) -> str:
        return UNLIMITED if math.isinf(self.length) else f"{number(self.length, 6)} {self.unit or ''}".strip()

    @property
    def calendar_months(self) -> int | None:
        months = self.length * {"months": 1, "quarters": 3, "years": 12}.get(self.unit or "", math.nan)
        return round(months) if math.isfinite(months) and months == round(months) and months < 2400 else None

    def in_unit(self, unit: str) -> float:
        if self.unit is None or self.unit == unit:
            return self.length
        if unit not in DAYS_IN:
            raise InputError(
                f"The warranty is given in {self.unit}, but the data's ages are in {unit}. Give the warranty "
                "as a bare number in the data's own unit, or say what that unit is (--age-unit)."
            )
        return self.length * DAYS_IN[self.unit] / DAYS_IN[unit]


@dataclass(frozen=True)
class Filter:
    """Keep the rows whose `column` is one of `values`, or else lies from `low` to `high`: dates, numbers or serials."""

    column: str
    values: tuple[str, ...] | None = None
    low: str = ""
    high: str = ""

    @classmethod
    def parse(cls, column: str, text: str) -> Filter:
        low, dots, high = text.partition("..")
        if dots:
            return cls(column, None, low.strip(), high.strip())
        return cls(column, tuple(value.strip() for value in text.split(",")))

    @classmethod
    def searching(cls, text: str | None) -> tuple[Filter, ...]:
        """Commas part the alternatives. There is no filter for no words."""
        phrases = tuple(filter(None, (each.strip() for each in (text or "").split(","))))
        return (cls(ANY_TEXT, phrases),) * bool(phrases)

    @classmethod
    def from_text(cls, text: str) -> Filter | None:
        """None unless it is of the form COLUMN=VALUES."""
        column, equals, values = (each.strip() for each in text.partition("="))
        if not (equals and column and values):
            return None
        is_quoted = values.startswith('"')
        return (
            cls(column, tuple(next(csv.reader([values], skipinitialspace=True))))
            if is_quoted
            else cls.parse(column, values)
        )

    @property
    def text(self) -> str:
        """Values are put in quotation marks if one has a comma, or could pass for a range."""
        values = list(self.values or ())
        if any(re.search(r'[,"]|\.\.|^$', value) for value in values):
            values = ['"' + value.replace('"', '""') + '"' for value in values]
        return f"{self.column}={','.join(values) or f'{self.low}..{self.high}'}"

    @classmethod
    def all_of(cls, kept: Mapping[str, str | Sequence[str]] | None) -> tuple[Filter, ...]:
        """From each column's text, as the command line takes it, or its list of values."""
        return tuple(
            cls.parse(column, each) if isinstance(each, str) else cls(column, tuple(map(str, each)))
            for column, each in (kept or {}).items()
        )

    def __str__(self) -> str:
        if self.values is not None:
            return f"{self.column}: " + ", ".join(value or "(blank)" for value in self.values)
        ends = [f"from {self.low}"] * bool(self.low) + [f"up to {self.high}"] * bool(self.high)
        return f"{self.column}: " + " ".join(ends)


@dataclass(frozen=True)
class CoverRule:
    """The units or the claims `which` pass a filter are covered for this `span`."""

    text: str
    which: Filter
    span: Span

    @classmethod
    def parse(cls, text: str) -> CoverRule:
        which, colon, length = text.rpartition(":")
        rule = Filter.from_text(which)
        if not (colon and rule):
            raise InputError(
                f"The rule {text!r} cannot be read. Write it as COLUMN=VALUE:LENGTH, such as Part=Tank:48m (--cover)."
            )
        return cls(text, rule, Span.parse(length))

    @staticmethod
    def text_for(which: Filter, length: str) -> str:
        return f"{which.text}:{length}"


@dataclass(frozen=True)
class Selection:
    """The part of a fleet that a study is about, and the groups that it compares: by a column, or lots set `apart`."""

    filters: tuple[Filter, ...] = ()
    by: str | None = Option("Compare groups by", "compare this column's groups", "text", form="COLUMN").by_default(None)
    apart: tuple[str, ...] = Option(
        "Lots apart", "compare this lot, such as 2024-03, with the others", "texts", form="LOT"
    ).by_default(())
    lots: str | None = Option(
        "Lots are",
        "what makes a lot; else claim rates go by the month of build, and the lot monitor by that of sale",
        choices={"sale": "Months of sale", "build": "Months of build"},
    ).by_default(None)
    code_by: str | None = Option(
        "Failure code", "take this column of the claims as their failure code", "text", form="COLUMN"
    ).by_default(None)

    like: str | None = Option(
        "Predecessors", "for a forecast of all claims, borrow from these older products", "text", form="COLUMN=A,B"
    ).by_default(None)

    def __post_init__(self) -> None:
        check_settings(self)
        if self.like not in (None, OTHER_FILES) and self.predecessors is None:
            raise InputError(f"Name the predecessors as COLUMN=A,B, and not as {self.like!r} (--like).")

    @property
    def predecessors(self) -> Filter | None:
        return Filter.from_text(self.like or "")

    def with_filters(self, *rules: Filter) -> Selection:
        """In place of any others on their columns."""
        others = [each for each in self.filters if each.column not in (rule.column for rule in rules)]
        return replace(self, filters=(*others, *rules))

    @property
    def parts(self) -> list[str]:
        """In words: each filter, and then the failure code if it is not the usual one."""
        return [*map(str, self.filters), *([f"Failure code: {self.code_by}"] if self.code_by else [])]

    def without_part(self, place: int) -> Selection:
        if place == len(self.filters):
            return replace(self, code_by=None)
        older = self.predecessors
        like = None if older and older.column == self.filters[place].column else self.like
        return replace(self, filters=self.filters[:place] + self.filters[place + 1 :], like=like)

    def __str__(self) -> str:
        return f"Only {'; '.join(map(str, self.filters))}." if self.filters else ""


EVERYTHING = Selection()


def last_day(text: str, what: str) -> float:
    """A date that the user typed; a month stands for its last day."""
    days = {read for order in ("dmy", "mdy") if (read := to_date(text.strip(), order))}
    if len(days) != 1:
        cause = "could have its day or its month first" if days else "is not a date"
        raise InputError(f"{what}: {text!r} {cause}. Write it as year-month-day, such as 2024-03-31.")
    day, monthly = days.pop()
    return float(add_months(np.array([float(day)]), 1)[0] - 1) if monthly else float(day)


@dataclass(frozen=True)
class FleetOptions:
    """`put_back` names reasons (see `account.REASONS`) that the user overrules. `other_way` lists the outliers,
    as (table, row), that go against `drop_outliers`.

    With a `sales_lag`, the sale dates are those of shipping. It is the mean days from then to service, or `ESTIMATE`.
    """

    as_of: str | None = Option(
        "Cut-off date", "the last day that the claims cover; else that of the latest record", "text", form="DATE"
    ).by_default(None)
    warranty: str | None = Option(
        "Warranty", "12m, 365d, 52w, 2y, a bare number, or unlimited", "text", form="LENGTH"
    ).by_default(None)
    usage_limit: float | None = Option(
        "Usage limit", "the usage at which the warranty ends, if it does", "number", blank="None"
    ).by_default(None)
    usage_unit: str | None = Option("Unit of usage", "such as hours, km or cycles", "text", form="NAME").by_default(
        None
    )
    age_unit: str | None = Option(
        "Unit of age", "the unit of a column of ages, such as days, months or hours", "text", form="NAME"
    ).by_default(None)
    sales_lag: str | None = Option(
        "Sales lag",
        "if the sale dates are those of shipping: the mean days until service starts, or the word “estimate”",
        "text",
        form="estimate|DAYS",
        blank="None. Type days, or “estimate”",
    ).by_default(None)
    nevada: str | None = Option(
        "A return counts as", "how returns counted by period become ages", choices=NEVADA_READINGS
    ).by_default(None)
    first_of_month: str | None = Option(
        "Dates on the 1st are",
        "what a column of dates that all fall on the 1st stands for",
        choices={"months": "Whole months", "days": "That very day"},
    ).by_default(None)
    undated: str = Option(
        "Units with no sale date",
        "what becomes of units that have a build date and no sale date",
        choices={"estimate": "Age them by the usual sales lag", "drop": "Leave them out"},
    ).by_default("estimate")
    drop_outliers: bool = Option(
        "Leave out unusual usage rates", "treat usage flagged as an outlier as missing", "switch"
    ).by_default(False)
    delay: bool = Option(
        "Allow for reporting delay", "allow for recent claims that are not yet reported", "switch"
    ).by_default(False)
    cover: tuple[str, ...] = Option(
        "Other terms",
        "the warranty of a model, a market, a part, or a range of dates",
        "texts",
        form="COLUMN=VALUE:LENGTH",
    ).by_default(())
    currency: str | None = Option(
        "Report in", "the currency of all amounts, such as EUR", "text", form="CODE"
    ).by_default(None)
    exchange: tuple[tuple[str, float], ...] = Option(
        "A rate of exchange", "what one unit of another currency is worth", "amounts", form="CODE=RATE", flag="exchange"
    ).by_default(())
    claims_from: str | None = Option(
        "Records of claims begin",
        "the first day that the claims cover, if units were sold earlier",
        "text",
        form="DATE",
    ).by_default(None)
    no_cure: tuple[str, ...] = Option(
        "Flaws left alone", "do not cure this flaw of the records, such as missing-months", "texts", form="CODE"
    ).by_default(())
    other_way: frozenset[tuple[str, int]] = frozenset()
    put_back: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        check_settings(self)
        for code in set(self.no_cure) - set(CURED_FLAWS):
            raise InputError(f"No flaw {code!r} is cured, only {listed(list(CURED_FLAWS), 9)} (--no-cure).")
        for name, rate in self.exchange:
            if not 0 < rate < math.inf:
                raise InputError(f"The rate of exchange for {name} must be a number above 0 (--exchange).")

    @property
    def cover_rules(self) -> list[CoverRule]:
        return list(map(CoverRule.parse, self.cover))

    def for_reading(self) -> FleetOptions:
        """Without the options that only choose a view. Tables need reading again only when these change."""
        return replace(self, drop_outliers=False, other_way=frozenset())

    @property
    def span(self) -> Span | None:
        return None if self.warranty is None else Span.parse(self.warranty)

    @property
    def lag_days(self) -> float | None:
        """The mean of the sales lag. It is NaN where that is to be estimated, and None where there is no lag."""
        text = (self.sales_lag or "0").strip().lower()
        if text == ESTIMATE:
            return math.nan
        if re.fullmatch(r"0+(\.0*)?\s*[a-z]*", text):
            return None
        with suppress(InputError):
            if (days := Span.parse(text).in_unit("days")) <= LONGEST_LAG_DAYS:
                return days
        raise InputError(
            f"The sales lag {self.sales_lag!r} cannot be used. Give the mean days from shipping to service, up to "
            f"{LONGEST_LAG_DAYS:,}, or the word “{ESTIMATE}” (--sales-lag)."
        ).with_cure("No sales lag", "sales_lag")

    @property
    def named_age_unit(self) -> str | None:
        """The user's name for the unit of age; "month" and "Months" are the calendar's months."""
        name = (self.age_unit or "").strip()
        return next((unit for unit in DAYS_IN if name.lower() in (unit, unit[:-1], unit[0])), name or None)
