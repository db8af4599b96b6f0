"""Numbers as people read them. The window, the command line and every message use these."""

import math
from collections.abc import Sequence

from warrantyrel.base.arrays import Indices

MISSING = "–"


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant figures with thousands separated; a power of ten for the very large and small."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{_trim(mantissa)}e{int(exponent)}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return _trim(f"{rounded:,.{decimals}f}")


def figure(value: float | None) -> str:
    """A table's entry: five significant figures, but never a rounded-off whole number."""
    if value is not None and 1e5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return number(value, 5 if value is None or abs(value) >= 1e-4 else 4)


def percent(share: float | None, digits: int = 3) -> str:
    """A share in percent, with more figures where fewer would round it up to 100."""
    if share is None or math.isnan(share):
        return MISSING
    while share < 1 and digits < 8 and number(100 * share, digits) == "100":
        digits += 1
    return number(100 * share, digits) + "%"


def p_value_text(p_value: float) -> str:
    return "p ≤ 0.001" if p_value <= 0.001 else f"p = {number(p_value, 2)}"


def counted(count: float, noun: str) -> str:
    whole = round(count)
    return f"{whole:,} {noun}" + ("" if whole == 1 else "s")


def listed(items: Sequence[object] | Indices, most: int = 5) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def _trim(digits: str) -> str:
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
