"""A whole product as its manufacturer sees it: many parts, units that claim again, seasons, lots, plants and costs.

Each part's claims are a power-law Poisson process. Its rate is multiplied by the unit's own factor, its lot's, the
season's, the calendar month's, the rush at the end of cover, and any planted fault's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from warrantyrel.base.arrays import Array, Indices, Mask

_YEAR = 365.25
_RUSH_DAYS = 30
_REPEAT_DAYS = 30


@dataclass(frozen=True)
class Part:
    """A unit has `rate` claims on it in its first year, on average, and rate x years ^ `shape` by any other age.

    The rate swings by the share `season` either way, and is highest on the day of the year `peak`.
    A repair costs `cost` on average, and with the chance `repeat` fails again within a month.
    """

    name: str
    rate: float
    shape: float = 1.0
    cost: float = 200.0
    season: float = 0.0
    peak: float = 15
    repeat: float = 0.0


@dataclass(frozen=True)
class UnitColumn:
    """A column of the units, with each level's share of them. With `given`, the shares depend on an earlier factor's
    level, and `shares` has a row for each of its levels."""

    levels: Sequence[str]
    shares: Sequence[float] | Sequence[Sequence[float]] | None = None
    given: str | None = None


@dataclass(frozen=True)
class Fault:
    """A `part` claims `ratio` times as often, which is 1 or more, in some of the units.

    They have these `levels` of the factors, and were built from `first_build` to `last_build`. Of those, only a `run`
    may be affected, by their places in the order of build. A spike has only the claims of some `days`.
    """

    part: str
    ratio: float
    levels: Mapping[str, str] = field(default_factory=dict)
    first_build: str = "1900-01-01"
    last_build: str = "2200-01-01"
    run: tuple[int, int] | None = None
    days: tuple[str, str] = ("1900-01-01", "2200-01-01")


@dataclass(frozen=True)
class ProductDesign:
    """Units are built evenly over the `days` before the `cut_off`. Lags and delays are mean numbers of days.

    `unit_spread` is the variance of a unit's own factor, a gamma with mean 1. Real cars have shown about 3.
    The other spreads are standard deviations of a logarithm: `lot_spread` from one build month to another,
    `lot_drift` in a random walk over them, `month_spread` between calendar months, and `cost_spread` between claims.
    Claims come `rush` times as often in the last 30 days of cover. A share `removals` of the units leaves service
    each year. Costs rise by `inflation` a year.
    """

    units: int
    parts: Sequence[Part]
    factors: Mapping[str, UnitColumn] = field(default_factory=dict)
    faults: Sequence[Fault] = ()
    days: int = 1096
    cut_off: str = "2023-12-31"
    warranty_days: int = 730
    sales_lag: float = 45
    reporting_delay: float = 0
    unit_spread: float = 0
    lot_spread: float = 0
    lot_drift: float = 0
    month_spread: float = 0
    rush: float = 1
    removals: float = 0
    cost_spread: float = 0.4
    inflation: float = 0
    prefix: str = "U"


@dataclass(frozen=True)
class Product:
    """`units` and `claims` are the tables as they stand at the cut-off, with the standard column names.

    `every_claim` also has those that are yet to come, to the end of every unit's cover. Its `unit` is a row of
    `every_unit`, which also has the units that are not yet sold.
    """

    units: pd.DataFrame
    claims: pd.DataFrame
    every_unit: pd.DataFrame
    every_claim: pd.DataFrame


@dataclass(frozen=True)
class _Units:
    """Dates are days since 1970. `in_service` is the number of days for which a unit can claim."""

    built: Indices
    sold: Indices
    in_service: Array
    removed: Mask
    factor: Array
    levels: dict[str, Indices]


def simulate_product(design: ProductDesign, seed: int) -> Product:
    random = np.random.default_rng(seed)
    units = _units(design, random)
    unit, part, age = _with_repeats(design, units, *_first_hand_claims(design, units, random), random)
    day = units.sold[unit] + np.round(age).astype(np.intp)
    cut_off = _day(design.cut_off)
    mean_cost = np.array([each.cost for each in design.parts])[part] * (1 + design.inflation) ** (
        (day - cut_off) / _YEAR
    )
    cost = mean_cost * random.lognormal(-(design.cost_spread**2) / 2, design.cost_spread, len(day))
    reported = day + np.round(random.gamma(1.5, design.reporting_delay / 1.5, len(day))).astype(np.intp)

    numbers = np.arange(1, design.units + 1).astype(str)
    serial = np.strings.add(design.prefix, np.strings.zfill(numbers, len(str(design.units))))
    every_unit = pd.DataFrame({"serial": serial})
    for name, factor in design.factors.items():
        every_unit[name] = pd.Categorical.from_codes(units.levels[name].tolist(), pd.Index(factor.levels))
    every_unit["build_date"] = units.built.astype("datetime64[D]")
    every_unit["in_service_date"] = units.sold.astype("datetime64[D]")
    if design.removals:
        leaving = units.sold + np.round(units.in_service).astype(np.intp)
        known = units.removed & (leaving <= cut_off)
        every_unit["scrap_date"] = np.where(known, leaving.astype("datetime64[D]"), np.datetime64("NaT", "D"))
    every_claim = pd.DataFrame(
        {
            "unit": unit,
            "serial": serial[unit],
            "claim_date": day.astype("datetime64[D]"),
            "report_date": reported.astype("datetime64[D]"),
            "mode": np.array([each.name for each in design.parts], object)[part],
            "cost": cost.round(2),
        }
    )
    claims = every_claim[reported <= cut_off].sort_values("report_date", kind="stable", ignore_index=True)
    unwanted = ["unit"] if design.reporting_delay else ["unit", "report_date"]
    return Product(every_unit[units.sold <= cut_off], claims.drop(columns=unwanted), every_unit, every_claim)


def _day(date: str) -> int:
    return int(np.datetime64(date, "D").astype(np.intp))


def _months(days: Indices) -> Indices:
    """Counted from the first of them."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)
    return np.asarray(months - months.min(initial=2**40))


def _mean_one(random: np.random.Generator, spread: float, size: int) -> Array:
    return random.lognormal(-(spread**2) / 2, spread, size)


def _units(design: ProductDesign, random: np.random.Generator) -> _Units:
    size = design.units
    built = _day(design.cut_off) - np.sort(random.integers(0, design.days, size))[::-1]
    sold = built + np.round(random.gamma(2, design.sales_lag / 2, size)).astype(np.intp)
    removal = random.exponential(_YEAR / design.removals, size) if design.removals else np.full(size, np.inf)
    lot = _months(built)
    drift = np.exp(random.normal(0, design.lot_drift, lot.max() + 1).cumsum())
    factor = (drift * _mean_one(random, design.lot_spread, len(drift)))[lot]
    if design.unit_spread:
        factor *= random.gamma(1 / design.unit_spread, design.unit_spread, size)
    levels: dict[str, Indices] = {}
    for name, column in design.factors.items():
        shares = np.atleast_2d(np.ones(len(column.levels)) if column.shares is None else column.shares)
        thresholds = shares.cumsum(axis=1) / shares.sum(axis=1, keepdims=True)
        row = levels[column.given] if column.given else np.zeros(size, np.intp)
        # Each row's thresholds are moved up by its number, so that one search serves all the rows.
        place = np.searchsorted((thresholds + np.arange(len(shares))[:, None]).ravel(), row + random.uniform(size=size))
        levels[name] = place - row * len(column.levels)
    removed = removal < design.warranty_days
    return _Units(built, sold, np.minimum(removal, design.warranty_days), removed, factor, levels)


def _affected(design: ProductDesign, units: _Units, fault: Fault) -> Mask:
    affected = (units.built >= _day(fault.first_build)) & (units.built <= _day(fault.last_build))
    for name, level in fault.levels.items():
        affected &= units.levels[name] == list(design.factors[name].levels).index(level)
    if fault.run:
        affected &= (affected.cumsum() > fault.run[0]) & (affected.cumsum() <= fault.run[1])
    return affected


def _first_hand_claims(
    design: ProductDesign, units: _Units, random: np.random.Generator
) -> tuple[Indices, Indices, Array]:
    """Each claim's unit, part and age. They are drawn at the highest rate of any day, and thinned to that day's own."""
    parts = design.parts
    shape, season, peak = np.array([[each.shape, each.season, each.peak] for each in parts]).T
    calendar = np.arange(units.sold.min(), units.sold.max() + design.warranty_days + 1)
    of_day = _mean_one(random, design.month_spread, _months(calendar).max() + 1)[_months(calendar)]
    ceiling = (1 + season) * of_day.max() * max(design.rush, 1)
    in_cover = np.array([each.rate for each in parts]) * (design.warranty_days / _YEAR) ** shape * ceiling

    unit = np.repeat(np.arange(design.units), random.poisson(units.factor * in_cover.sum()))
    part = random.choice(len(parts), len(unit), p=in_cover / in_cover.sum())
    days = np.tile([-np.inf, np.inf], (len(unit), 1))
    for fault in design.faults:
        index = [each.name for each in parts].index(fault.part)
        extra = random.poisson(units.factor * _affected(design, units, fault) * in_cover[index] * (fault.ratio - 1))
        unit = np.append(unit, np.repeat(np.arange(design.units), extra))
        part = np.append(part, np.full(extra.sum(), index))
        days = np.vstack([days, np.tile([_day(fault.days[0]), _day(fault.days[1]) + 1], (extra.sum(), 1))])

    age = design.warranty_days * random.uniform(size=len(unit)) ** (1 / shape[part])
    day = units.sold[unit] + age
    rate = 1 + season[part] * np.cos(2 * np.pi * (day - peak[part]) / _YEAR)
    rate *= of_day[day.astype(np.intp) - calendar[0]]
    rate *= np.where(age > design.warranty_days - _RUSH_DAYS, design.rush, 1)
    kept = (random.uniform(size=len(unit)) * ceiling[part] < rate) & (age <= units.in_service[unit])
    kept &= (day >= days[:, 0]) & (day < days[:, 1])
    return unit[kept], part[kept], age[kept]


def _with_repeats(
    design: ProductDesign, units: _Units, unit: Indices, part: Indices, age: Array, random: np.random.Generator
) -> tuple[Indices, Indices, Array]:
    """A repair that does not hold is claimed again, and that one may not hold either."""
    chance = np.array([each.repeat for each in design.parts])
    found = [(unit, part, age)]
    while len(unit):
        age = age + random.uniform(1, _REPEAT_DAYS, len(unit))
        again = (random.uniform(size=len(unit)) < chance[part]) & (age <= units.in_service[unit])
        unit = unit[again]
        part = part[again]
        age = age[again]
        found.append((unit, part, age))
    every_unit, every_part, every_age = map(np.concatenate, zip(*found, strict=True))
    return every_unit, every_part, every_age


def numbered_parts(count: int, rate: float, season: float = 0, repeat: float = 0) -> list[Part]:
    """So many parts with `rate` claims a year between them. A few make most of those, and they age in every way."""
    random = np.random.default_rng(count)
    shares = 1 / np.arange(1, count + 1)
    return [
        Part(
            f"P{number:03}",
            rate * share / shares.sum(),
            shape=random.uniform(0.6, 1.6),
            cost=random.lognormal(5, 0.7),
            season=season * random.uniform(),
            peak=int(random.integers(365)),
            repeat=repeat,
        )
        for number, share in enumerate(shares.tolist(), 1)
    ]


_WINTER = 15
_SUMMER = 200

# Name; claims per 1,000 in the first year; shape; cost; season; its peak; the share of repairs that do not hold.
_PARTS = (
    ("Control board", 13, 0.7, 260, 0.1, _SUMMER, 0.08),
    ("Refrigerant leak", 11, 0.8, 340, 0.2, _WINTER, 0.22),
    ("Fan motor", 8, 1.3, 290, 0.3, _WINTER, 0.05),
    ("Flow sensor", 8, 0.9, 110, 0.2, _WINTER, 0.08),
    ("Expansion valve", 7, 0.8, 310, 0.2, _WINTER, 0.06),
    ("Circulation pump", 6, 1.4, 270, 0.45, _WINTER, 0.04),
    ("Temperature sensor", 6, 0.9, 70, 0.2, _WINTER, 0.06),
    ("Compressor", 4.5, 1.5, 1450, 0.45, _WINTER, 0.03),
    ("Inverter", 4, 1.0, 680, 0.3, _SUMMER, 0.05),
    ("Defrost heater", 4, 1.2, 140, 0.8, _WINTER, 0.05),
    ("Display", 3.5, 0.7, 130, 0, _WINTER, 0.03),
    ("Reversing valve", 3, 1.3, 420, 0.4, _WINTER, 0.06),
    ("Pressure switch", 3, 1.0, 90, 0.2, _WINTER, 0.08),
    ("Wiring harness", 2.8, 0.5, 120, 0, _WINTER, 0.10),
    ("Condensate drain", 2.6, 1.1, 80, 0.6, _WINTER, 0.15),
    ("Diverter valve", 2.4, 1.4, 190, 0.2, _WINTER, 0.05),
    ("Wi-Fi module", 2.2, 0.6, 85, 0, _WINTER, 0.10),
    ("Backup heater", 2, 1.3, 210, 0.7, _WINTER, 0.03),
    ("Contactor", 1.9, 1.5, 95, 0.3, _WINTER, 0.03),
    ("Plate heat exchanger", 1.7, 1.6, 720, 0.2, _WINTER, 0.03),
    ("Run capacitor", 1.6, 1.4, 75, 0.4, _SUMMER, 0.03),
    ("Expansion vessel", 1.5, 1.7, 150, 0.1, _WINTER, 0.03),
    ("Relief valve", 1.4, 1.1, 70, 0.1, _WINTER, 0.06),
    ("Fan blade", 1.3, 1.0, 100, 0.6, _WINTER, 0.03),
    ("Evaporator coil", 1.2, 1.5, 830, 0.1, _WINTER, 0.04),
    ("Power supply", 1.1, 0.8, 140, 0.2, _SUMMER, 0.04),
    ("Air vent", 1, 0.9, 55, 0.1, _WINTER, 0.06),
    ("Filter drier", 0.9, 1.0, 180, 0, _WINTER, 0.03),
    ("Thermostat", 0.9, 0.7, 105, 0.3, _WINTER, 0.05),
    ("Crankcase heater", 0.8, 1.2, 115, 0.6, _WINTER, 0.03),
    ("Vibration mount", 0.7, 1.3, 65, 0.1, _WINTER, 0.04),
    ("Cabinet panel", 0.7, 0.4, 125, 0, _WINTER, 0.01),
    ("Service valve", 0.6, 0.6, 160, 0, _WINTER, 0.08),
    ("Strainer", 0.6, 0.8, 60, 0.2, _WINTER, 0.10),
    ("Check valve", 0.5, 1.2, 135, 0.1, _WINTER, 0.03),
    ("Noise filter", 0.4, 0.9, 90, 0, _WINTER, 0.02),
    ("Pipe insulation", 0.4, 1.5, 50, 0.3, _SUMMER, 0.02),
    ("Terminal block", 0.3, 0.6, 60, 0.2, _WINTER, 0.04),
    ("Accumulator", 0.3, 1.6, 390, 0.1, _WINTER, 0.02),
    ("Fuse", 0.3, 0.8, 45, 0.2, _SUMMER, 0.15),
)

HEAT_PUMPS = ProductDesign(
    units=24_000,
    parts=[Part(name, per_1000 / 1000, *rest) for name, per_1000, *rest in _PARTS],
    factors={
        "Plant": UnitColumn(("Leeds", "Brno", "Porto"), (0.3, 0.45, 0.25)),
        # Most of the largest model is built at Leeds, so it goes with that plant's fault without being its cause.
        "Model": UnitColumn(
            ("HP-6", "HP-9", "HP-12"), ((0.15, 0.25, 0.6), (0.45, 0.4, 0.15), (0.5, 0.4, 0.1)), "Plant"
        ),
        "Region": UnitColumn(("North", "South", "East", "West")),
    },
    faults=(
        Fault("Fan motor", 2.5, levels={"Plant": "Leeds"}),
        Fault("Expansion valve", 6, first_build="2024-11-03"),
    ),
    cut_off="2025-06-30",
    reporting_delay=12,
    unit_spread=1.0,
    lot_spread=0.04,
    lot_drift=0.015,
    month_spread=0.03,
    rush=1.5,
    inflation=0.03,
    prefix="HP",
)
