"""Numbers as people read them. The window, the command line and every message use these."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Literal, Self

from warrantyrel.base.arrays import Indices

MISSING = "–"

_SMALLEST_WRITTEN_OUT = 1e-9
_LARGEST_WRITTEN_OUT = 1e15
_REMOTE = 6
Rows = list[list[str]]


class Figure(str):
    """A number as text, which still knows its `value` for a spreadsheet. A "date" is in days since 1970, and
    `bounds` go with an estimate."""

    value: float | None
    kind: Literal["number", "share", "date"]
    bounds: tuple[Figure, ...]

    def __new__(
        cls, text: str, value: float | None, kind: Literal["number", "share", "date"] = "number", *bounds: Figure
    ) -> Self:
        made = super().__new__(cls, text)
        made.value = value
        made.kind = kind
        made.bounds = bounds
        return made

    def as_json(self) -> float | str | None:
        if self.value is None or not math.isfinite(self.value):
            return None
        return str(self) if self.kind == "date" else float(self.value)

    def __getnewargs__(self) -> tuple[str, float | None]:  # type: ignore[override]
        return str(self), self.value


Writer = Callable[[float | None], Figure]


def number(value: float | None, digits: int = 4) -> Figure:
    """`digits` significant figures with thousands separated. Only what is too long to write out gets a power of ten."""
    return Figure(_significant(value, digits), value)


def _significant(value: float | None, digits: int) -> str:
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not _SMALLEST_WRITTEN_OUT <= abs(rounded) < _LARGEST_WRITTEN_OUT:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{_trim(mantissa)}e{int(exponent)}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return _trim(f"{rounded:,.{decimals}f}")


def fixed(value: float | None, decimals: int = 0) -> Figure:
    return Figure(MISSING if value is None else f"{value:,.{decimals}f}", value)


def figure(value: float | None) -> Figure:
    """A table's entry: five significant figures, but never a rounded-off whole number."""
    if value is not None and 1e5 <= abs(value) < 1e9:
        return fixed(value)
    return number(value, 5 if value is None or abs(value) >= 1e-4 else 4)


def amount(value: float | None) -> Figure:
    """Claims or money: whole from 100 up, with no false precision past four figures."""
    size = abs(value or 0)
    return Figure("0", value) if 0 < size < 0.005 else number(value, 4 if size >= 1000 else 3 if size >= 1 else 2)


def in_currency(currency: str) -> Writer:
    """Writes an amount of money after this sign or code, which may be empty."""
    prefix = f"{currency}\N{NO-BREAK SPACE}" if currency[-1:].isalpha() else currency

    def money(value: float | None) -> Figure:
        text = amount(value)
        if value is None or text == MISSING or not currency:
            return text
        digits = fixed(abs(value), 2) if 0 < abs(value) < 100 else text.lstrip("-")
        return Figure(f"{'-' * text.startswith('-')}{prefix}{digits}", value)

    return money


def percent(share: float | None, digits: int = 3) -> Figure:
    """A share in percent, with more figures where fewer would round it up to 100."""
    if share is None or math.isnan(share):
        return Figure(MISSING, None)
    while share < 1 and digits < 8 and number(100 * share, digits) == "100":
        digits += 1
    return Figure(number(100 * share, digits) + "%", share, "share")


def change(after: float, before: float) -> Figure:
    """In percent, with its sign."""
    if not before:
        return Figure(MISSING, None)
    share = after / before - 1
    return Figure(f"{share:+.0%}" if abs(share) > 0.005 else "0%", share, "share")


def bound(text: Writer, value: float | None, estimate: float | None) -> Figure:
    """One that lies many powers of ten from its estimate, such as 3e-64, means only that the data do not tell."""
    written = text(value)
    is_remote = (
        value
        and estimate
        and math.isfinite(value)
        and abs(math.log10(abs(value)) - math.log10(abs(estimate))) > _REMOTE
    )
    return Figure("unknown", written.value, written.kind) if is_remote else written


def ranged(text: Writer, estimate: float | None, lower: float | None, upper: float | None) -> Figure:
    """An estimate, followed by its bounds if it has any."""
    middle, low, high = text(estimate), bound(text, lower, estimate), bound(text, upper, estimate)
    return (
        middle
        if lower is None and upper is None
        else Figure(f"{middle} ({low} to {high})", estimate, low.kind if estimate is None else middle.kind, low, high)
    )


def p_value_text(p_value: float) -> str:
    return "p ≤ 0.001" if p_value <= 0.001 else f"p = {number(p_value, 2)}"


def counted(count: float, noun: str) -> str:
    whole = round(count)
    return f"{whole:,} {noun}" + ("" if whole == 1 else "s")


def listed(items: Sequence[object] | Indices, most: int = 5) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def with_and(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def without_flags(message: str) -> str:
    """Messages name command-line options in brackets, which mean nothing in the window or a report."""
    return re.sub(r" \(--[^)]*\)", "", message)


def _trim(digits: str) -> str:
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def folded(label: str) -> str:
    """What labels are compared by. Case, spacing, and the several ways to encode one letter make no difference."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def with_bounds_apart(rows: Rows) -> Rows:
    """A column that holds estimates with their bounds becomes three."""

    def bounds(cell: str) -> tuple[str, ...]:
        return cell.bounds if isinstance(cell, Figure) else ()

    wide = {at for row in rows for at, cell in enumerate(row) if bounds(cell)}

    def spread(row: list[str], otherwise: tuple[str, str]) -> list[str]:
        parts = ((cell, *(bounds(cell) or otherwise)) if at in wide else (cell,) for at, cell in enumerate(row))
        return [text for part in parts for text in part]

    return [spread(rows[0], ("Lower", "Upper")), *(spread(row, ("", "")) for row in rows[1:])]


def times(ratio: float | None) -> Figure:
    return number(ratio, 2 if ratio is None or ratio >= 1.95 or ratio < 0.95 else 3)
