"""How well the forecast of all claims does, on simulated fleets and on real ones.

python benchmarks/all_claims_study.py [FLEETS] [FOLDER OF PUBLIC DATA]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fleets import CUT_OFF, fleet_of, in_parallel, print_table

import warrantyrel
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.assembly import forecast_of
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn, simulate_product

LAST_DAY = np.datetime64(CUT_OFF)
LEVEL = 0.9


@dataclass(frozen=True)
class Trial:
    """A fleet at the cut-off, and the claims that its units went on to make: their dates, codes and costs."""

    fleet: warrantyrel.Fleet
    to_come: pd.DataFrame


def realistic_design(seed: int) -> ProductDesign:
    """A bathtub with a rush at the end, repeats, a season of 5 to 45%, drifting lots and odd months."""
    random = np.random.default_rng([seed, 1])
    size = random.uniform(0.6, 1.6)
    part = partial(Part, season=random.uniform(0.05, 0.45), peak=random.uniform(0, 365), repeat=0.08)
    return ProductDesign(
        units=30_000,
        parts=[
            part("Early", 0.03 * size, random.uniform(0.4, 0.7), 150),
            part("Random", 0.04 * size, 1, 250),
            part("Wear", 0.012 * size, random.uniform(2, 3), 600),
        ],
        unit_spread=1.5,
        lot_spread=random.uniform(0.02, 0.12),
        lot_drift=random.uniform(0.01, 0.05),
        month_spread=random.uniform(0.02, 0.08),
        rush=random.uniform(1.2, 2),
        inflation=random.uniform(0, 0.05),
    )


def realistic(seed: int, export: str = "serials", by: str | None = None, **changes: Any) -> Trial:
    product = simulate_product(replace(realistic_design(seed), **changes), seed)
    every = product.every_claim
    sold = product.every_unit["in_service_date"].to_numpy()[every["unit"]]
    to_come = every[(sold <= LAST_DAY) & (every["report_date"] > LAST_DAY)].rename(columns={"report_date": "date"})
    units = product.units
    claims = product.claims
    if export == "recall":
        # For two months, half a year before the cut-off, 3% of the units in cover came in under an ordinary code.
        in_cover = units[(LAST_DAY - units["in_service_date"]).dt.days.between(190, 730)]
        called = in_cover.sample(frac=0.03, random_state=seed)
        days = LAST_DAY - np.random.default_rng(seed).integers(120, 180, len(called))
        claims = pd.concat([claims, called[["serial"]].assign(claim_date=days, mode="Random", cost=250.0)])
    if export == "months":
        claims = claims.merge(units, on="serial")[["in_service_date", "claim_date", "mode", "cost"]]
        claims = claims.assign(
            **{name: claims[name].dt.strftime("%Y-%m") for name in ("in_service_date", "claim_date")}
        )
        units = units["in_service_date"].dt.strftime("%Y-%m").value_counts().reset_index()
    return Trial(fleet_of(units, claims, as_of=CUT_OFF, warranty="730d", by=by), to_come)


def plain(seed: int, days: int = 1096, dealers: int = 0, size: int = 30_000) -> Trial:
    """The first failures of a Weibull life."""
    random = np.random.default_rng(seed)
    sold = LAST_DAY - random.integers(0, days, size)
    shape = random.uniform(0.7, 2.2)
    age = 730 * (random.exponential(size=size) / random.uniform(0.02, 0.08)) ** (1 / shape)
    units = pd.DataFrame({"serial": np.char.add("U", np.arange(size).astype(str)), "in_service_date": sold})
    every = units.assign(date=sold + np.round(age.clip(max=1e4)).astype(int), mode="", cost=1.0)[age <= 730]
    known = every[every["date"] <= LAST_DAY][["serial", "date"]].rename(columns={"date": "claim_date"})
    if dealers:
        units["dealer"] = np.char.add("D", random.integers(0, dealers, size).astype(str))
    fleet = fleet_of(units, known, as_of=CUT_OFF, warranty="730d", by="dealer" if dealers else None)
    return Trial(fleet, every[every["date"] > LAST_DAY])


_BAD_LOTS = [Fault(part, 4, first_build="2023-08-01") for part in ("Early", "Random")]
FLEETS: dict[str, Callable[[int], Trial]] = {
    "realistic": realistic,
    "plain Weibull": plain,
    "plain Weibull, one year of sales": partial(plain, days=365),
    "realistic, with delay and removals": partial(realistic, reporting_delay=30, removals=0.06),
    "realistic, by month with no serials": partial(realistic, export="months"),
    "realistic, by 30 dealers": partial(
        realistic, by="dealer", factors={"dealer": UnitColumn([f"D{n}" for n in range(30)])}
    ),
    "a recall wave": partial(realistic, export="recall"),
    "a sudden bad lot": partial(realistic, faults=_BAD_LOTS),
    "nine months of history": partial(realistic, days=274),
    "about 50 claims": partial(realistic, units=430),
    "plain Weibull, by 30 dealers": partial(plain, dealers=30),
}
TARGETED = 2


def forecast(fleet: warrantyrel.Fleet, model: str, periods: int = 12) -> warrantyrel.Forecast:
    if model == "life":
        return warrantyrel.forecast_claims(fleet, warrantyrel.fit_life(fleet), periods=periods, confidence=LEVEL)
    return warrantyrel.forecast_all_claims(fleet, model=model, periods=periods, confidence=LEVEL)


def scores(found: warrantyrel.Forecast, to_come: pd.DataFrame, cut_off: str) -> dict[str, float]:
    periods = len(found.spares)
    month = (to_come["date"].to_numpy().astype("datetime64[M]") - np.datetime64(cut_off[:7])).astype(int) - 1
    counts = to_come["count"].to_numpy() if "count" in to_come else np.ones(len(month))
    by_month = np.bincount(month, counts, periods)[:periods]
    total = found.cumulative
    reserve = found.reserve or found.remaining
    owed = to_come["cost"].sum() if found.reserve else counts.sum()
    needed = to_come[month < periods]["mode"].value_counts()
    enough = [spares >= needed.get(name, 0) for name, spares in found.spares_by_mode.items()]
    return {
        "ratio": total.estimate[-1] / max(by_month.sum(), 1),
        "held": total.lower[-1] <= by_month.sum() <= total.upper[-1],
        "months": np.mean((found.claims.lower <= by_month) & (by_month <= found.claims.upper)),
        "width": (total.upper[-1] - total.lower[-1]) / total.estimate[-1],
        "reserve ratio": reserve.estimate / max(owed, 1) if reserve else np.nan,
        "reserve held": reserve.lower <= owed <= reserve.upper if reserve else np.nan,
        "spares": float(np.mean(enough)) if len(enough) > 1 else np.nan,
    }


def trial(name: str, seed: int) -> dict[str, dict[str, float]]:
    made = FLEETS[name](seed)
    return {model: scores(forecast(made.fleet, model), made.to_come, CUT_OFF) for model in ("auto", "life")}


def _error(ratios: Any) -> float:
    return float(np.median(np.abs(ratios - 1)))


def _share(values: Any) -> str:
    return "" if values.isna().all() else f"{values.mean():.0%}"


def simulated(fleets: int) -> bool:
    header = ["Fleets", "Model", "Median error", "Year held", "Months held", "Median width", "Worst ratio"]
    rows = [[*header, "Reserve's error", "Reserve held", "95% spares enough"]]
    results = {}
    for index, name in enumerate(FLEETS):
        count = fleets if index < TARGETED else max(fleets // 2, 1)
        found = in_parallel(partial(trial, name), range((index + 1) * 10**6, (index + 1) * 10**6 + count))
        for model in ("auto", "life"):
            each = results[name, model] = pd.DataFrame([one[model] for one in found]).astype(float)
            of_the_year = f"{_error(each['ratio']):.1%}", _share(each["held"]), _share(each["months"])
            spread = f"{each['width'].median():.0%}", f"{each['ratio'].max():.2f}"
            of_the_reserve = f"{_error(each['reserve ratio']):.1%}", _share(each["reserve held"])
            rows.append(
                [f"{name} ({count})", f"`{model}`", *of_the_year, *spread, *of_the_reserve, _share(each["spares"])]
            )
    print_table(rows)
    real = results["realistic", "auto"]
    ours = results["plain Weibull", "auto"]
    theirs = results["plain Weibull", "life"]
    held = [real["held"], real["months"], real["reserve held"], ours["held"]]
    return all(
        [
            all(0.86 <= each.mean() <= 0.94 for each in held),
            _error(real["ratio"]) < 0.05 and real["width"].median() < 0.22 and _error(real["reserve ratio"]) < 0.07,
            _error(ours["ratio"]) < _error(theirs["ratio"]) + 0.01,
            ours["width"].median() < 1.3 * theirs["width"].median(),
        ]
    )


def real_trial(files: list[Path], claims: pd.DataFrame, cut_off: str) -> list[float]:
    """The ratios to what happened of `auto` and of the plain run rate, and whether the interval held."""
    fleet = warrantyrel.load(*map(pd.read_csv, files), as_of=cut_off)
    found = scores(forecast(fleet, "auto", 6), claims[claims["date"] > cut_off], cut_off)
    model = AllClaims.of("auto", fleet.everything, fleet.first_failures)
    history = model.history
    exposure = np.bincount(history.exposure.block, history.exposure.count)
    rates = [(history.claims_by_block[-months:].sum() + 0.5) / exposure[-months:].sum() for months in (6, 2, 3, 6, 12)]
    alone = replace(model, weights={"run_rate": 1.0})
    ours = forecast_of(fleet.first_failures, alone, ForecastSettings(periods=6, model="auto"))
    run_rate = scores(ours, claims[claims["date"] > cut_off], cut_off)["ratio"]
    return [found["ratio"], run_rate, run_rate * rates[0] / np.mean(rates[1:]), found["held"]]


# The start of each fleet's file names, and its first and last cut-off.
REAL = {
    "Los Alamos, seven systems": ("lanl", "2002-12-31", "2004-12-31"),
    "Los Alamos 2": ("lanl_2", "1998-06-30", "2004-12-31"),
    "Los Alamos 16": ("lanl_16", "1998-06-30", "2001-12-31"),
    "Los Alamos 9 to 13": ("lanl_9_to_13", "2004-06-30", "2004-12-31"),
    "Titan": ("titan_gpu_dated", "2015-06-30", "2018-12-31"),
    "Backblaze, drives of 2013": ("backblaze_2013", "2014-03-31", "2016-09-30"),
    "Backblaze, later drives": ("backblaze_later", "2014-06-30", "2016-09-30"),
}


def real(folder: Path) -> bool:
    """Six months ahead, from the end of every quarter. An error is the absolute logarithm of a ratio."""
    results = {}
    for name, (stem, first, last) in REAL.items():
        files = sorted(path for end in ("", "_claims", "_units") for path in folder.glob(f"{stem}{end}.csv*"))
        claims = pd.read_csv(files[0])
        claims = claims[claims["state"] == "F"] if "state" in claims else claims
        claims["date"] = pd.to_datetime(claims["claim_date" if "claim_date" in claims else "exit_date"])
        cut_offs = [str(day.date()) for day in pd.date_range(first, last, freq="QE")]
        results[name] = np.array(in_parallel(partial(real_trial, files, claims.assign(mode="")), cut_offs))
    results["All"] = np.vstack(list(results.values()))
    errors = {name: np.abs(np.log(each[:, :3])).mean(axis=0) for name, each in results.items()}
    rows = [["Fleet", "`auto`", "Our run rate", "That of six months", "Median error of `auto`", "Held"]]
    for name, each in results.items():
        held = f"{each[:, 3].sum():.0f} of {len(each)}"
        rows.append([name, *(f"{error:.2f}" for error in errors[name]), f"{_error(each[:, 0]):.0%}", held])
    print_table(rows)
    is_no_worse = errors["All"][0] <= errors["All"][1:].min() and all(own[0] < 1.25 * own[2] for own in errors.values())
    return bool(is_no_worse and results["All"][:, 3].mean() >= 0.85)


if __name__ == "__main__":
    met = [real(Path(sys.argv[2]))] if len(sys.argv) > 2 else []
    if fleets := int(sys.argv[1]) if len(sys.argv) > 1 else 200:
        met.append(simulated(fleets))
    print("Every target is met." if all(met) else "A target is MISSED.")
    sys.exit(not all(met))
