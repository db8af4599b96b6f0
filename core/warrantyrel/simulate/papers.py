"""Fleets after the simulation designs of the papers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from warrantyrel.life.bivariate import Bivariate
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.life.use_fraction import UseFraction
from warrantyrel.tables.dates import DAYS_A_MONTH

# Their Table 7, in days. Board K is left out: its printed scale contradicts its own count of failures.
BOARD_B = weibull_then_constant(420, 0.715, 2.44e6, 3.3e-6)
BOARD_E = weibull_then_constant(150, 0.436, 1.6e9, 2.0e-6)
BOARD_F = weibull_then_constant(540, 0.557, 1.39e7, 3.35e-6)
# Qiu's Tables 2 to 4, the oldest month first. Table 2 leaves out month 20, which is taken to have no production.
PRODUCTION = (
    50, 250, 1000, 1500, 2000, 2500, 1000, 500, 50, 50, 0, 1500, 1000, 1000, 1500, 1500,
    2500, 500, 500, 1000, 1000, 50, 150, 250, 500, 1000, 1500, 1500, 1000, 5000, 2500,
)  # fmt: skip
SALES_LAG = tuple(share / 30 for share in (2, 12, 6, 2, 1, 1, 1, 1, 1, 1, 1, 1))
PATTERNS = tuple(share / 1000 for share in (600, 60, 5, 6, 3, 90, 10, 60, 4, 122, 3, 1, 5, 15, 2, 14))
MACHINE_LIFE = UseFraction(5, 2, 0.45, 3.4, -0.5)


@dataclass(frozen=True)
class SimulatedLots:
    """Units sold on each day, and claims by day of sale and of claim, with the standard column names."""

    sales: pd.DataFrame
    claims: pd.DataFrame


def simulate_lots(life: Curve, units: int, days: int, seed: int, cut_off: str = "2023-12-31") -> SimulatedLots:
    """Sold evenly over `days`, so aged 1 to `days` at the cut-off. A claim's age is rounded to the day."""
    random = np.random.default_rng(seed)
    age = np.arange(days, 0, -1)
    count = random.multinomial(units, np.full(days, 1 / days))
    chance = life.cdf(age.astype(float))
    failed = random.binomial(count, chance)
    at = life.quantile(np.repeat(chance, failed) * random.uniform(size=failed.sum()))
    sold = np.datetime64(cut_off) - age
    claims = {
        "in_service_date": np.repeat(sold, failed),
        "claim_date": np.repeat(sold, failed) + np.round(at).astype(int),
    }
    ordered = pd.DataFrame(claims).sort_values("claim_date", kind="stable", ignore_index=True)
    return SimulatedLots(pd.DataFrame({"in_service_date": sold, "count": count}), ordered)


@dataclass(frozen=True)
class ModesDesign:
    """`modes` gives each its Weibull shape and scale in usage. The rate is per month, and cohort k is k months old."""

    modes: Mapping[str, tuple[float, float]]
    per_cohort: int = 2000
    cohorts: int = 12
    rate_mu: float = 7.3
    rate_sigma: float = 0.7


def simulate_modes(design: ModesDesign, seed: int, cut_off: str = "2023-12-31") -> SimulatedLots:
    """Each cohort is sold on one day, and claims are dated to the nearest day."""
    random = np.random.default_rng(seed)
    days = np.round(np.arange(design.cohorts, 0, -1) * DAYS_A_MONTH).astype(int)
    age = np.repeat(days, design.per_cohort)
    lives = np.array([scale * random.weibull(shape, len(age)) for shape, scale in design.modes.values()])
    at = lives.min(axis=0) / random.lognormal(design.rate_mu, design.rate_sigma, len(age)) * DAYS_A_MONTH
    failed = at <= age
    sold = np.datetime64(cut_off) - age
    claims = {
        "in_service_date": sold[failed],
        "claim_date": sold[failed] + np.round(at[failed]).astype(int),
        "usage": lives.min(axis=0)[failed],
        "mode": np.array(list(design.modes))[lives.argmin(axis=0)[failed]],
    }
    sales = pd.DataFrame({"in_service_date": np.datetime64(cut_off) - days, "count": design.per_cohort})
    return SimulatedLots(sales, pd.DataFrame(claims).sort_values("claim_date", kind="stable", ignore_index=True))


def bivariate(age: tuple[float, float], usage: tuple[float, float], dependence: float) -> Bivariate:
    """From each margin's shape and scale."""
    margins = [Curve(WEIBULL, math.log(scale), (math.log(shape),)) for shape, scale in (age, usage)]
    return Bivariate(margins[0], margins[1], dependence)


def simulate_two_d(life: Bivariate, watched: Sequence[float], usage_limit: float, seed: int) -> pd.DataFrame:
    """One row for each unit, which is covered up to its age in `watched`."""
    age, usage = life.sample(np.random.default_rng(seed), len(watched))
    failed = (age <= np.array(watched)) & (usage <= usage_limit)
    columns = {"age": np.where(failed, age, watched), "state": np.where(failed, "F", "S")}
    return pd.DataFrame(columns | {"usage": np.where(failed, usage, np.nan)})


def simulate_incomplete(
    life: UseFraction, production: Sequence[int], seed: int, closing: str = "2023-12"
) -> SimulatedLots:
    """Under a 12-month warranty. `sales` is the production by month; a unit is sold on any day of its month."""
    random = np.random.default_rng(seed)
    last = np.datetime64(closing)
    months = last - np.arange(len(production))[::-1]
    built = np.repeat(months, production)
    month = built + random.choice(len(SALES_LAG), len(built), p=SALES_LAG)
    start, end = (each.astype("datetime64[D]").astype(float) for each in (month, month + 1))
    sold = random.uniform(start, end)
    age, running = life.sample(random, len(built))
    cut_off = (last + 1).astype("datetime64[D]").astype(float)
    failed = (age <= 12) & (sold + age * DAYS_A_MONTH < cut_off)
    days = (
        np.floor(sold[failed]),
        np.minimum(np.floor(sold[failed]) + np.round(age[failed] * DAYS_A_MONTH), cut_off - 1),
    )
    claims = pd.DataFrame(
        {
            "build_date": built[failed].astype(str),
            "in_service_date": days[0].astype("datetime64[D]").astype(str),
            "claim_date": days[1].astype("datetime64[D]").astype(str),
            "hours": running[failed] * 24 * DAYS_A_MONTH,
        }
    ).sort_values("claim_date", kind="stable", ignore_index=True)
    missing = random.choice(16, len(claims), p=PATTERNS)[:, None] >> np.array([3, 2, 1, 0]) & 1
    claims = claims.mask(missing.astype(bool)).assign(count=1)
    return SimulatedLots(pd.DataFrame({"build_date": months.astype(str), "count": production}), claims)
