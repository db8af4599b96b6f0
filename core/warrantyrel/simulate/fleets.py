"""A fleet whose life in usage is Weibull and whose usage rate is lognormal."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from warrantyrel.base.arrays import Array

CUT_OFF = "2023-12-31"
WARRANTY_DAYS = 730

_DAYS_OF_SALES = 1096
_MEDIAN_KM_A_DAY = 35


@dataclass(frozen=True)
class FleetDesign:
    """Units are sold evenly over the `days` before `cut_off`; the rate is per day. A share `read` of the units,
    chosen at random, has its usage read once."""

    units: int
    shape: float
    scale: float
    rate_mu: float
    rate_sigma: float
    days: int = 365
    warranty_days: float = math.inf
    usage_limit: float = math.inf
    read: float = 0.0
    cut_off: str = "2023-12-31"
    prefix: str = "U"


@dataclass(frozen=True)
class Simulated:
    units: pd.DataFrame
    claims: pd.DataFrame
    readings: pd.DataFrame


def simulate(design: FleetDesign, seed: int) -> Simulated:
    """The three tables, with the standard column names. Dates are whole days, as in real records."""
    random = np.random.default_rng(seed)
    size = design.units
    age = np.sort(random.integers(1, design.days + 1, size))[::-1]
    sold = np.datetime64(design.cut_off) - age
    built = sold - np.ceil(random.gamma(2, 15, size)).astype(int)
    serial = np.strings.add(design.prefix, np.strings.zfill(np.arange(1, size + 1).astype(str), len(str(size))))
    rate = random.lognormal(design.rate_mu, design.rate_sigma, size)
    life = design.scale * random.weibull(design.shape, size)
    failed = (life / rate <= np.minimum(age, design.warranty_days)) & (life <= design.usage_limit)
    claims = {
        "serial": serial[failed],
        "in_service_date": sold[failed],
        "claim_date": sold[failed] + np.round(life[failed] / rate[failed]).astype(int),
        "usage": life[failed],
    }
    read = random.uniform(size=size) < design.read
    read_age = random.integers(1, age[read] + 1)
    readings = {
        "serial": serial[read],
        "in_service_date": sold[read],
        "reading_date": sold[read] + read_age,
        "usage": rate[read] * read_age,
    }
    return Simulated(
        pd.DataFrame({"serial": serial, "build_date": built, "in_service_date": sold}),
        pd.DataFrame(claims).sort_values("claim_date", kind="stable", ignore_index=True),
        pd.DataFrame(readings),
    )


@dataclass(frozen=True)
class DirtyDesign:
    """Service starts up to `longest_lag` days after the sale date on record. Usage grows as the power `drift` of age.

    A `heavy_share` of the users run four times as fast. Claims are in after `delay` days on average.
    """

    shape: float
    scale: float
    units: int = 20_000
    usage_limit: float = math.inf
    rate_sigma: float = 0.55
    gamma_rates: bool = False
    heavy_share: float = 0.0
    drift: float = 1.0
    longest_lag: int = 0
    delay: float = 0.0
    mistyped_share: float = 0.0
    one_reading_of_1: bool = False
    one_date_years_ahead: bool = False

    def share_failed(self, usage: float) -> float:
        return -math.expm1(-((usage / self.scale) ** self.shape))


def _rates(design: DirtyDesign, random: np.random.Generator) -> Array:
    spread = random.lognormal(0, design.rate_sigma, design.units)
    if design.gamma_rates:
        spread = random.gamma(design.rate_sigma**-2, design.rate_sigma**2, design.units)
    return _MEDIAN_KM_A_DAY * spread * np.where(random.uniform(size=design.units) < design.heavy_share, 4, 1)


def _mistyped(usage: Array, design: DirtyDesign, random: np.random.Generator) -> Array:
    """A digit too many or too few, a reading in thousands, or a filler."""
    slips = np.array([usage * 10, usage // 10, usage // 1000, np.ones(len(usage)), np.full(len(usage), 999_999)])
    slip = slips[random.integers(0, len(slips), len(usage)), np.arange(len(usage))].clip(1)
    written = np.where(random.uniform(size=len(usage)) < design.mistyped_share, slip, usage)
    if design.one_reading_of_1:
        written[len(usage) // 2] = 1
    return written


def simulate_dirty(design: DirtyDesign, seed: int) -> Simulated:
    random = np.random.default_rng(seed)
    size = design.units
    since_sale = random.integers(1, _DAYS_OF_SALES + 1, size)
    life = design.scale * random.weibull(design.shape, size)
    service = 365 * (life / _rates(design, random) / 365) ** (1 / design.drift)
    age = service + random.uniform(0, design.longest_lag, size)
    is_in = age + random.exponential(design.delay, size) <= since_sale
    claimed = is_in & (service <= WARRANTY_DAYS) & (life <= design.usage_limit)
    serial = np.strings.add("U", np.arange(size).astype(str))
    sold = np.datetime64(CUT_OFF) - since_sale
    days = sold[claimed] + np.round(age[claimed]).astype(int)
    if design.one_date_years_ahead:
        days[len(days) // 3] += 3653
    claims = {"serial": serial[claimed], "claim_date": days, "km": _mistyped(np.ceil(life[claimed]), design, random)}
    return Simulated(pd.DataFrame({"serial": serial, "in_service_date": sold}), pd.DataFrame(claims), pd.DataFrame())
