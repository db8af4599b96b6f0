"""How often prediction intervals hold, and how well the lot monitor does, over simulated fleets.

python benchmarks/forecast_study.py [FLEETS]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from fleets import fleet_of, in_parallel, print_table

import warrantyrel
from warrantyrel.analyses.forecast.monitor import monitor_lots
from warrantyrel.base.arrays import Array
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.simulate import papers
from warrantyrel.tables.dates import DAYS_A_MONTH

START, CUT_OFF, YEAR_ON = (np.datetime64(day) for day in ("2023-01-01", "2023-12-31", "2024-12-31"))
Lives = Callable[[np.random.Generator, int], dict[str, Any]]


def weibull(shape: float, months: float, random: np.random.Generator, size: int) -> dict[str, Any]:
    return {"age": DAYS_A_MONTH * months * random.weibull(shape, size)}


def in_usage(modes: dict[str, tuple[float, float]], random: np.random.Generator, size: int) -> dict[str, Any]:
    lives = np.array([scale * random.weibull(shape, size) for shape, scale in modes.values()])
    usage = lives.min(axis=0)
    mode = np.array(list(modes))[lives.argmin(axis=0)]
    return {"age": usage / random.lognormal(3.9, 0.6, size), "usage": usage, "mode": mode}


def in_both(random: np.random.Generator, size: int) -> dict[str, Any]:
    age, usage = papers.bivariate((1.9, 1700), (2.2, 6000), 0.45).sample(random, size)
    return {"age": age, "usage": usage}


def part_time(random: np.random.Generator, size: int) -> dict[str, Any]:
    months, running = papers.MACHINE_LIFE.sample(random, size)
    return {"age": np.minimum(months, 1e6) * DAYS_A_MONTH, "usage": running * 730.5}


def settling(random: np.random.Generator, size: int) -> dict[str, Any]:
    return {"age": weibull_then_constant(90, 0.6, 2e5, 3e-5).quantile(random.uniform(size=size))}


@dataclass(frozen=True)
class Setting:
    """Units are sold evenly through one year, and forecast for the next. `delay` is the mean, in days."""

    lives: Lives
    units: int
    fit: Callable[[warrantyrel.Fleet], warrantyrel.Result] = warrantyrel.fit_life
    options: dict[str, Any] = field(default_factory=dict)
    delay: float = 0
    targeted: bool = False


def _fit_modes(fleet: warrantyrel.Fleet) -> warrantyrel.Result:
    return warrantyrel.fit_modes(fleet, modes={"random": "exponential"})


VANS = partial(in_usage, {"wear": (1.8, 150_000)})
SETTINGS = {
    "`life`, few claims": Setting(partial(weibull, 1.5, 150), 3300, targeted=True),
    "`life`": Setting(partial(weibull, 1.5, 150), 28_000, targeted=True),
    "`usage`, with a usage limit": Setting(VANS, 20_000, warrantyrel.fit_usage, {"usage_limit": 30_000}, targeted=True),
    "`life`, with reporting delay": Setting(
        partial(weibull, 1.5, 150), 40_000, options={"delay": True}, delay=40, targeted=True
    ),
    "`life`, with that delay ignored": Setting(partial(weibull, 1.5, 150), 40_000, delay=40),
    "`modes`": Setting(partial(in_usage, {"wear": (2.5, 140_000), "random": (1, 1.5e6)}), 24_000, _fit_modes),
    "`two-d`": Setting(in_both, 12_000, warrantyrel.fit_two_d, {"usage_limit": 2000}),
    "`incomplete`": Setting(part_time, 30_000, warrantyrel.fit_incomplete),
    "`change-point`": Setting(settling, 40_000, warrantyrel.fit_change_point),
}


def observed(setting: Setting, seed: int, worse: Array | None = None) -> tuple[warrantyrel.Fleet, int]:
    """The fleet at the cut-off under a two-year warranty, and the claims reported in the year after. A unit sold on a
    day that is `worse` by a factor has that many times the Weibull's hazard."""
    random = np.random.default_rng(seed)
    day = random.integers(0, 365, setting.units)
    found = setting.lives(random, setting.units)
    sold = START + day
    age = found.pop("age") * (1 if worse is None else worse[day] ** (-1 / 1.5))
    covered = (age <= 730.5) & (found.get("usage", 0) <= setting.options.get("usage_limit", np.inf))
    claimed = sold + np.round(np.minimum(age, 1e4)).astype(int)
    reported = claimed + np.round(random.gamma(1.5, setting.delay / 1.5, len(age))).astype(int)
    claims = pd.DataFrame({"in_service_date": sold, "claim_date": claimed, "report_date": reported, **found})
    sales = pd.DataFrame({"in_service_date": START + np.arange(365), "count": np.bincount(day, minlength=365)})
    fleet = fleet_of(
        sales, claims[covered & (reported <= CUT_OFF)], as_of=str(CUT_OFF), warranty="24m", **setting.options
    )
    return fleet, int(np.count_nonzero(covered & (reported > CUT_OFF) & (reported <= YEAR_ON)))


def trial(name: str, seed: int) -> tuple[float, float, float]:
    fleet, actual = observed(SETTINGS[name], seed)
    try:
        total = warrantyrel.forecast_claims(fleet, SETTINGS[name].fit(fleet), confidence=0.9, seed=seed).cumulative
    except warrantyrel.NoEstimateError:
        return fleet.failures, actual, np.nan
    return fleet.failures, actual, total.lower[-1] <= actual <= total.upper[-1]


def alarms(factor: float, month: int, units: int, seed: int) -> tuple[float, bool, bool]:
    """The claims that the lot would usually have had, whether it is flagged, and whether any other is."""
    months = (START + np.arange(365)).astype("datetime64[M]").astype(int) % 12
    fleet, _ = observed(Setting(partial(weibull, 1.5, 150), units), seed, np.where(months == month, factor, 1))
    flagged = monitor_lots(fleet.first_failures, warrantyrel.fit_life(fleet), "sale").flagged
    usual = units / 365 * ((364 - np.flatnonzero(months == month)) / DAYS_A_MONTH / 150) ** 1.5
    return float(usual.sum()), bool(flagged[month]), bool(np.delete(flagged, month).any())


def coverage(fleets: int) -> bool:
    rows = [["Model", "Claims so far", "Claims in the next 12 months", "90% intervals held", "No estimate"]]
    met = True
    for index, (name, setting) in enumerate(SETTINGS.items()):
        count = fleets if setting.targeted else min(fleets, 400)
        past, actual, held = np.array(
            in_parallel(partial(trial, name), range(index * 10**6, index * 10**6 + count)), float
        ).T
        rows.append(
            [
                name,
                f"{past.mean():,.0f}",
                f"{actual.mean():,.0f}",
                f"{np.nanmean(held):.1%} of {count:,}",
                f"{np.isnan(held).mean():.1%}",
            ]
        )
        met &= not setting.targeted or 0.87 <= float(np.nanmean(held)) <= 0.93
    print_table(rows)
    return bool(met)


def monitoring(fleets: int) -> bool:
    rows = [["Lot", "Claims usually expected of it", "It is flagged", "Another is flagged"]]
    met = True
    for name, month, units in (("oldest", 0, 8400), ("middle", 5, 19_600), ("third newest", 9, 82_000)):
        usual, own, other = np.mean(in_parallel(partial(alarms, 3, month, units), range(fleets)), axis=0)
        rows.append([f"three times the rate, the {name} of 12", f"{usual:.0f}", f"{own:.1%}", f"{other:.1%}"])
        met &= own >= 0.9
    for units in (8400, 82_000):
        found = np.array(in_parallel(partial(alarms, 1, 0, units), range(fleets)))
        alarmed = found[:, 1:].any(axis=1).mean()
        rows.append([f"none is bad, among {units:,} units", "", "", f"{alarmed:.1%}"])
        met &= alarmed <= 1 / 15
    print_table(rows)
    return bool(met)


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    sys.exit(not all([coverage(size), monitoring(min(size, 400))]))
