"""Fleets whose failure rate settles, after the boards of Altun and Comert."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from warrantyrel.life.distributions import Curve
from warrantyrel.life.piecewise import weibull_then_constant

# Their Table 7, in days. Board K is left out: its printed scale contradicts its own count of failures.
BOARD_B = weibull_then_constant(420, 0.715, 2.44e6, 3.3e-6)
BOARD_E = weibull_then_constant(150, 0.436, 1.6e9, 2.0e-6)
BOARD_F = weibull_then_constant(540, 0.557, 1.39e7, 3.35e-6)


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
