"""The fit in usage on data with real faults, and the life from returns that are not linked.

python benchmarks/dirty_study.py [FLEETS IN EACH SETTING] [FAULT ...]
"""

import math
import sys
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from fleets import fleet_of, in_parallel, print_table

import warrantyrel
from warrantyrel.base.errors import Doubt
from warrantyrel.simulate.fleets import CUT_OFF, DirtyDesign, simulate_dirty

AT = 30_000
SETTINGS = (
    DirtyDesign(2, 170_000),
    DirtyDesign(2, 150_000, usage_limit=50_000),
    DirtyDesign(0.8, 2_200_000),
    DirtyDesign(0.8, 2_000_000, usage_limit=50_000),
)


@dataclass(frozen=True)
class Case:
    """The `faults` of the records, and the `options` that the user gets wrong."""

    faults: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    has_target: bool = True


CASES = {
    "none": Case(),
    "one reading of 1 km": Case({"one_reading_of_1": True}),
    "3% of readings mistyped": Case({"mistyped_share": 0.03}),
    "ship dates, lag 0 to 6 months": Case({"longest_lag": 183}),
    "one claim dated years ahead": Case({"one_date_years_ahead": True}, {"as_of": None}),
    "warranty not given": Case(options={"warranty": None}),
    "warranty too long": Case(options={"warranty": "36m"}),
    "usage limit not given": Case(options={"usage_limit": None}),
    "15% of users at four times the rate": Case({"heavy_share": 0.15}),
    "all of those together": Case(
        {
            "one_reading_of_1": True,
            "mistyped_share": 0.03,
            "longest_lag": 183,
            "one_date_years_ahead": True,
            "heavy_share": 0.15,
        },
        {"as_of": None, "warranty": None, "usage_limit": None},
    ),
    "gamma rates": Case({"gamma_rates": True}, has_target=False),
    "claims 45 days late, no report date": Case({"delay": 45}, has_target=False),
    "rates rise 15% as age doubles": Case({"drift": 1.2}, has_target=False),
    "rates fall 13% as age doubles": Case({"drift": 0.8}, has_target=False),
}


def trial(name: str, job: tuple[int, int]) -> dict[str, float]:
    """The user presses the button of each caution that has one, other than that for a mixture."""
    setting, seed = job
    design = replace(SETTINGS[setting], **CASES[name].faults)
    made = simulate_dirty(design, seed)
    limit = design.usage_limit if math.isfinite(design.usage_limit) else None
    options = {"as_of": CUT_OFF, "warranty": "730d", "usage_limit": limit} | CASES[name].options
    results = []
    pressed: set[str] = set()
    while True:
        try:
            results.append(warrantyrel.fit_usage(fleet_of(made.units, made.claims, **options)))
        except warrantyrel.WarrantyRelError:
            return {
                "setting": setting,
                "held": False,
                "cautioned": True,
                "lag": "sales_lag" in pressed,
                "refused": True,
            }
        cures = [each.cure for each in results[-1].cautions if isinstance(each, Doubt) and each.cure]
        cure = next((each for each in cures if each.name not in {*pressed, "dist"}), None)
        if cure is None:
            break
        options[cure.name] = cure.value
        pressed.add(cure.name)
    truth = design.share_failed(AT)
    first, last = (result.unreliability(AT) for result in (results[0], results[-1]))
    return {
        "setting": setting,
        "claims": results[-1].failures,
        "first error": first.estimate[0] / truth - 1,
        "error": last.estimate[0] / truth - 1,
        "held": last.lower[0] <= truth <= last.upper[0],
        "cautioned": bool(results[0].cautions),
        "lag": "sales_lag" in pressed,
        "refused": False,
    }


def _range(errors: Any) -> str:
    return f"{errors.min():+.0%} to {errors.max():+.0%}"


def dirty(fleets: int, names: list[str]) -> bool:
    rows = [
        [
            "Fault",
            "Claims",
            "Median error at first",
            "After the cures",
            "95% bounds held",
            "Cautioned",
            "Taken for a lag",
            "No estimate",
        ]
    ]
    met = True
    for name in names:
        first_seed = 10**6 * list(CASES).index(name)
        jobs = [
            (at, first_seed + 1000 * at + fleet)
            for fleet in range(fleets * (1 + 3 * (name == "none")))
            for at in range(len(SETTINGS))
        ]
        found = pd.DataFrame(in_parallel(partial(trial, name), jobs)).astype(float)
        medians = found.groupby("setting").median()
        claims = f"{medians['claims'].min():.0f} to {medians['claims'].max():.0f}"
        shares = (f"{found[key].mean():.0%}" for key in ("held", "cautioned", "lag", "refused"))
        rows.append([name, claims, _range(medians["first error"]), _range(medians["error"]), *shares])
        print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
        met &= not CASES[name].has_target or (medians["error"].abs().max() <= 0.05 and found["held"].mean() >= 0.9)
        met &= name != "none" or found["cautioned"].mean() <= 0.05
    print_table(rows)
    return bool(met)


def unlinked_trial(lot_spread: float, season: float, seed: int) -> dict[str, float]:
    """Thirty months of about 1,000 units, of which 3 to 12% fail in their two years of cover."""
    random = np.random.default_rng(seed)
    shape = random.uniform(0.7, 2.5)
    share = random.uniform(0.03, 0.12)
    shipped = random.integers(700, 1300, 30)
    lot = np.repeat(np.arange(30), shipped)
    level = -math.log1p(-share) * random.lognormal(-(lot_spread**2) / 2, lot_spread, 30)
    age = 24 * (random.exponential(size=len(lot)) / level[lot]) ** (1 / shape)
    returned = np.bincount((lot + random.uniform(size=len(lot)) + age)[age <= 24].astype(int), minlength=42)
    returned = random.poisson(returned * season * (1 + np.sin(np.arange(len(returned)) * np.pi / 6))) + random.binomial(
        returned, 1 - season
    )
    months = pd.period_range("2021-07", periods=30, freq="M").astype(str)
    fleet = fleet_of(pd.DataFrame({"month": months, "shipped": shipped, "returned": returned[:30]}), warranty="24m")
    fit = warrantyrel.fit_life(fleet)
    failed = fit.unreliability(24)
    total = warrantyrel.forecast_claims(fleet, fit, confidence=0.9).cumulative
    actual = returned[30:42].sum()
    return {
        "shape": abs((fit.parameters["shape"].estimate or 0) / shape - 1),
        "share": abs(failed.estimate[0] / share - 1),
        "year": abs(total.estimate[-1] / actual - 1),
        "share held": failed.lower[0] <= share <= failed.upper[0],
        "year held": total.lower[-1] <= actual <= total.upper[-1],
    }


def unlinked(fleets: int) -> None:
    rows = [
        [
            "Fleets",
            "Error of the shape",
            "Of the share",
            "Of next year's returns",
            "95% bounds on the share held",
            "90% intervals held",
        ]
    ]
    for name, faults in {"lots alike": (0, 0), "lots differ by 20%": (0.2, 0), "a season of 20%": (0, 0.2)}.items():
        found = pd.DataFrame(in_parallel(partial(unlinked_trial, *faults), range(fleets))).astype(float)
        errors = (f"{found[key].median():.1%}" for key in ("shape", "share", "year"))
        rows.append([name, *errors, f"{found['share held'].mean():.0%}", f"{found['year held'].mean():.0%}"])
    print_table(rows)


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    chosen = [name for name in CASES if any(map(name.startswith, sys.argv[2:] or [""]))]
    if not sys.argv[2:] or "unlinked" in sys.argv:
        unlinked(4 * size)
    sys.exit(not dirty(size, chosen))
