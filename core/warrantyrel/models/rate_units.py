"""Failure rates in the unit that the user thinks in."""

from dataclasses import dataclass

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import Figure, number
from warrantyrel.tables.dates import DAYS_IN

RATE_UNIT = Option(
    "Rates in",
    "the unit in which failure rates are quoted; JSON always has them per unit of age",
    choices={"percent": "% a year", "ppm": "ppm", "fit": "FIT", "plain": "Per unit of age"},
)

_DAYS_IN = DAYS_IN | {"hours": 1 / 24}


@dataclass(frozen=True)
class RateUnit:
    """A rate per unit of age, times `factor`, is in this unit."""

    name: str
    factor: float

    def text(self, rate: float | None, digits: int = 3) -> Figure:
        return number(None if rate is None else rate * self.factor, digits)

    def quoted(self, rate: float | None) -> str:
        return self.text(rate) + " " * (not self.name.startswith("%")) + self.name


def rate_units(age_unit: str) -> dict[str, RateUnit]:
    """Those that ages in this unit allow, the most natural first. A FIT is one failure in 10^9 hours."""
    one = age_unit.removesuffix("s")
    units = {"ppm": RateUnit(f"ppm per {one}", 1e6), "plain": RateUnit(f"per {one}", 1)}
    if age_unit in _DAYS_IN:
        days = _DAYS_IN[age_unit]
        return {"percent": RateUnit("% a year", 36_525 / days), **units, "fit": RateUnit("FIT", 1e9 / (24 * days))}
    return dict(reversed(units.items()))


def rate_unit(chosen: str | None, age_unit: str) -> RateUnit:
    units = rate_units(age_unit)
    if chosen is not None and chosen not in units:
        raise InputError(
            f"Rates in {RATE_UNIT.choices[chosen]} need ages in calendar time: name their unit (--age-unit)."
        )
    return units[chosen or next(iter(units))]
