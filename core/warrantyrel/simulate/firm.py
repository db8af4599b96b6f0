"""A firm's four raw exports, with the truth known: claims, production, registrations and a list of parts.

One model is covered for 12 months and two for 24, and some owners add 12 more. The compressor is covered for 60.
A fifth of the units is never registered. Claims from Sweden are in kronor. Some are rejected. The fan was renumbered.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, pd

KRONA = 0.09
CUT_OFF = "2025-06-30"


@dataclass(frozen=True)
class _Part:
    """It makes so many claims `in_two_years` on each unit, by a power law of this `shape`."""

    number: str
    description: str
    system: str
    supplier: str
    in_two_years: float
    shape: float
    cost: float
    cover_months: int | None = None


_PARTS = (
    _Part("C-100", "Compressor", "Refrigerant circuit", "Supplier A", 0.016, 1.3, 1400, 60),
    _Part("C-210", "Expansion valve", "Refrigerant circuit", "Supplier B", 0.012, 1.0, 290),
    _Part("C-300", "Reversing valve", "Refrigerant circuit", "Supplier B", 0.010, 1.2, 410),
    _Part("A-110", "Fan motor", "Air side", "Supplier C", 0.030, 1.3, 270),
    _Part("A-200", "Defrost heater", "Air side", "Supplier C", 0.012, 1.0, 140),
    _Part("E-100", "Control board", "Electrics", "Supplier D", 0.028, 0.7, 260),
    _Part("E-200", "Inverter", "Electrics", "Supplier D", 0.010, 0.9, 680),
    _Part("E-300", "Temperature sensor", "Electrics", "Supplier E", 0.016, 0.8, 70),
    _Part("W-100", "Circulation pump", "Water side", "Supplier F", 0.020, 1.1, 250),
    _Part("W-200", "Flow sensor", "Water side", "Supplier E", 0.018, 0.9, 110),
)
# The part, its old number, and the day up to which claims bore that.
_RENUMBERED = ("A-110", "A-100", "2024-03-01")
# Each model's share of the sales, its months of cover, and how much more often it claims.
_MODELS = {"Aero 6": (0.35, 12, 1.3), "Aero 9": (0.4, 24, 1.0), "Terra 12": (0.25, 24, 0.8)}
_PLANTS = ("Brno", "Leeds", "Porto")
_MARKETS = {"Germany": 0.45, "France": 0.3, "Sweden": 0.25}
_MONTHS_BUILT = 48
_REGISTERED = 0.8
_EXTENDED = 0.1
_REJECTED = 0.06
_COST_SPREAD = 0.35

# The part, the plant, and how many times as often it claims there.
FAULT = ("W-100", "Leeds", 2.5)


@dataclass(frozen=True)
class Firm:
    """The `tables` go by the names of their files. `paid` is the cost so far, and `to_come` that of the claims which
    each model's units that are now in service will go on to make, both in euros."""

    tables: dict[str, "pd.DataFrame"]
    paid: float
    to_come: dict[str, float]


def _months_on(days: "pd.DatetimeIndex", months: Array) -> Array:
    """The days to the same day of a later month."""
    lengths = np.zeros(len(days))
    for count in np.unique(months).tolist():
        lengths[months == count] = ((days + pd.DateOffset(months=int(count))) - days).days[months == count]
    return lengths


def simulate_firm(size: int, seed: int, with_a_fault: bool = False) -> Firm:
    random = np.random.default_rng(seed)
    cut_off = pd.Timestamp(CUT_OFF)
    built = pd.DatetimeIndex(
        cut_off - pd.to_timedelta(np.sort(random.integers(0, _MONTHS_BUILT * 30, size))[::-1], "D")
    )
    shipped = built + pd.to_timedelta(random.integers(2, 20, size), "D")
    sold = pd.DatetimeIndex(shipped + pd.to_timedelta(np.ceil(random.gamma(2.5, 18, size)), "D"))
    shares, terms, factors = (np.array(column) for column in zip(*_MODELS.values(), strict=True))
    model = random.choice(len(_MODELS), size, p=shares)
    plant = random.choice(_PLANTS, size)
    market = random.choice(list(_MARKETS), size, p=list(_MARKETS.values()))
    is_registered = (random.random(size) < _REGISTERED) & (sold <= cut_off)
    extension = 12 * (is_registered & (random.random(size) < _EXTENDED))
    serial = np.char.add("HP", np.char.zfill(np.arange(1, size + 1).astype(str), 7))
    frailty = factors[model] * random.gamma(3, 1 / 3, size)

    def claims_of(part: _Part) -> "pd.DataFrame":
        cover = _months_on(sold, np.maximum(terms[model] + extension, part.cover_months or 0))
        is_faulty = with_a_fault and part.number == FAULT[0]
        mean = (
            part.in_two_years
            * (cover / 730) ** part.shape
            * frailty
            * np.where((plant == FAULT[1]) & is_faulty, FAULT[2], 1)
        )
        unit = np.repeat(np.arange(size), random.poisson(mean))
        age = np.ceil(cover[unit] * random.random(len(unit)) ** (1 / part.shape))
        cost = part.cost * random.gamma(_COST_SPREAD**-2, _COST_SPREAD**2, len(unit))
        return pd.DataFrame(
            {"unit": unit, "day": sold[unit] + pd.to_timedelta(age, "D"), "part": part.number, "cost": cost}
        )

    every = pd.concat(map(claims_of, _PARTS), ignore_index=True)
    later = every[(every["day"] > cut_off) & (sold[every["unit"]] <= cut_off)]
    made = every[every["day"] <= cut_off]
    rejected = made.sample(frac=_REJECTED, random_state=seed).assign(status="Rejected")
    rejected["day"] = (rejected["day"] - pd.Timedelta(days=3)).clip(lower=sold[rejected["unit"]].to_numpy())
    listed = pd.concat([made.assign(status="Paid"), rejected]).sort_values("day", ignore_index=True)
    in_kronor = market[listed["unit"]] == "Sweden"
    has_old_number = (listed["part"] == _RENUMBERED[0]) & (listed["day"] < _RENUMBERED[2])
    claims = {
        "Claim No": np.char.add("W", np.arange(100_001, 100_001 + len(listed)).astype(str)),
        "Serial No": serial[listed["unit"]],
        "Repair Date": listed["day"],
        "Part Number": listed["part"].mask(has_old_number, _RENUMBERED[1]),
        "Status": listed["status"],
        "Amount": (listed["cost"] / np.where(in_kronor, KRONA, 1)).round(2),
        "Currency": np.where(in_kronor, "SEK", "EUR"),
    }
    production = {
        "Serial No": serial,
        "Model": np.array(list(_MODELS))[model],
        "Plant": plant,
        "Warranty Months": terms[model],
        "Build Date": built,
        "Ship Date": shipped.where(shipped <= cut_off),
    }
    owners = pd.DataFrame({"Serial No": serial, "Purchase Date": sold, "Extension Months": extension})[is_registered]
    parts: list[tuple[object, ...]] = [
        (each.number, each.description, each.system, each.supplier, None, each.cover_months) for each in _PARTS
    ]
    parts += [(_RENUMBERED[1], *row[1:4], row[0], None) for row in parts if row[0] == _RENUMBERED[0]]
    headers = ["Part Number", "Description", "System", "Supplier", "Superseded By", "Cover Months"]
    tables = {
        "claims": pd.DataFrame(claims),
        "production": pd.DataFrame(production),
        "registrations": owners.sort_values("Purchase Date"),
        "parts": pd.DataFrame(parts, columns=headers).astype({"Cover Months": "Int64"}),
    }
    to_come = np.bincount(model[later["unit"]], later["cost"], len(_MODELS))
    return Firm(tables, float(made["cost"].sum()), dict(zip(_MODELS, to_come.tolist(), strict=True)))
