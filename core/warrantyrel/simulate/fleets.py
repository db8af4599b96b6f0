"""A fleet whose life in usage is Weibull and whose usage rate is lognormal."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Design:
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


def simulate(design: Design, seed: int) -> Simulated:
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
