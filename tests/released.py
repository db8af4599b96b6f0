"""What the releases offer: commands that use each of their flags, and calls that use each of their arguments.

`tests/release/record.py` ran these under each release. The folders beside it hold the answers, and never change.
"""

import dataclasses
import inspect
import math
import shlex
from pathlib import Path

import numpy as np
import pandas as pd

import warrantyrel
from warrantyrel.base.paths import resource

FILES = {
    "VANS": "van_claims van_units",
    "MACHINES": "machine_claims machine_units machine_readings",
    "PUMPS": "pump_test",
    "BOARDS": "board_returns",
    "OLDER": "older_board_claims older_board_sales",
    "NEW": "new_board_claims new_board_sales",
    "CARS": "car_claims car_sales",
    "LOADERS": "loader_fleet",
    "CONTROLLERS": "controller_claims controller_production",
    "HEATERS": "heater_claims heater_sales",
    "HEAT_PUMPS": "heat_pump_claims heat_pump_units",
}
CASES = Path(__file__).parent / "exports" / "cases"
VANS = "VANS --warranty 24m --usage-limit 60000"
MACHINES = "MACHINES --warranty 12m"
CARS = "CARS --warranty 24m --as-of 2025-06-30"
LOADERS = "LOADERS --warranty 24m --usage-limit 3000"
CONTROLLERS = "CONTROLLERS --warranty 12m --as-of 2025-06-30"
HEATERS = "HEATERS --warranty 24m --as-of 2025-06-30"
HEAT_PUMPS = "HEAT_PUMPS --warranty 24m --as-of 2025-06-30"

COMMANDS = {
    "check": f"check {MACHINES} --put-back duplicate --put-back impossible-usage --drop-outliers",
    "check-filtered": f"check {VANS} --as-of 2025-03-31 --filter Plant=North --filter 'Failure Code=Seal,Bearing'",
    "check-as-told": "check VANS --column 'none=Failure Code' --column 'serial=Serial No' --header-row 1 --dates ymd "
    "--kind simulated_van_units.csv=units --decimal point --encoding utf-8 --usage-unit miles --undated drop",
    "check-chart": "check BOARDS --aligned calendar --as-of 2025-06-15 --warranty 6m",
    "life": "life PUMPS --by Supplier --estimator rrx --seed 7 --at 1000 --at 3000",
    "life-rry": "life PUMPS --estimator rry --confidence 0.9 --age-unit cycles --filter 'Supplier=Supplier A'",
    "life-all": f"life {VANS} --dist all --at 365",
    "life-lr": "life BOARDS --warranty 24m --nevada exact --bounds lr --dist lognormal --at 12",
    "life-shape": f"life {HEATERS} --shape 1.3 --delay --first-of-month days --simulate 10",
    "life-by-plant": f"life {VANS} --by Plant --filter 'Build Date=2023-06..2024-12' --at 365",
    "life-lots-apart": f"life {VANS} --lots build --apart 2023-06 --apart 2023-07",
    "life-one-means": f"life {LOADERS} --one-means failed",
    "life-sales-lag": f"life {CONTROLLERS} --at 365",
    "usage": f"usage {MACHINES} --censored lognormal --draws 3 --weight recall=0.5 --seed 3 --at 500",
    "usage-marginal": f"usage {VANS} --by Plant --at 30000",
    "usage-readings": f"usage {MACHINES} --drop-outliers --bounds lr --at 500",
    "usage-uniform": f"usage {MACHINES} --estimator imputation --ages uniform --youngest 10 --oldest 300 --draws 4 "
    "--generation moments",
    "usage-failures-only": f"usage {VANS} --estimator failures-only --dist lognormal",
    "modes": f"modes {CARS} --codes 'E=Sensor fault,Loose connector' --mode E=exponential --at 50000",
    "modes-four-steps": f"modes {CARS} --estimator semi-parametric --mode 'Sensor fault=exponential' --ignore-claim-ages",
    "modes-in-age": f"modes {CARS} --life-in age --at 365",
    "two-d": f"two-d {LOADERS} --common-shape --at 12",
    "two-d-one-dimension": f"two-d {VANS} --estimator one-dimensional",
    "incomplete": f"incomplete {CONTROLLERS} --at 12",
    "incomplete-by-month": f"incomplete {CONTROLLERS} --lag by-month",
    "change-point": "change-point OLDER --warranty 36m --seed 5 --confidence 0.9 --at 365",
    "change-point-fixed": "change-point OLDER --warranty 36m --early exponential --fix 150 --rate-unit fit",
    "change-point-windows": "change-point OLDER --warranty 36m --estimator windows --step 60",
    "change-point-pseudo": "change-point OLDER --warranty 36m --estimator pseudo",
    "early": "early NEW --warranty 36m --at 1000 --reference OLDER",
    "early-published": "early OLDER --warranty 36m --estimator published --window 90 --step 30 --reference OLDER",
    "forecast": f"forecast {HEATERS} --delay --future-sales 900 --backtest 3 --apart 2024-09 --periods 4 "
    "--filter 'Delivery Date=2023-09..' --what-if-warranty 3y",
    "forecast-usage": f"forecast {VANS} --model usage --by Plant --periods 3 --period 91 --cost 250 --replacements "
    "--service-level 0.9 --what-if-usage-limit 80000 --future-sales 500 --future-sales 200",
    "forecast-readings": f"forecast {MACHINES} --model usage --periods 3 --backtest 2",
    "forecast-modes": f"forecast {CARS} --model modes --periods 3 --mode-cost 'Clutch wear=1000'",
    "forecast-two-d": f"forecast {LOADERS} --model two-d --periods 3",
    "forecast-incomplete": f"forecast {CONTROLLERS} --model incomplete --periods 3 --future-sales 1000",
    "forecast-chart": "forecast BOARDS --warranty 24m --periods 3 --backtest 3",
    "forecast-earlier": f"forecast {VANS} --as-of 2024-12-31 --periods 3",
    "forecast-typed": "forecast --parameter shape=1.5 --parameter scale=100 --future-sales 1000 --warranty 24m --periods 3",
}
# The second release added these.
COMMANDS |= {
    "check-words": "check CASE:status-campaign-claims --word campaign=counts --as-written claim-lines",
    "chart-cumulative": "life CASE:nevada-cumulative --returns cumulative --cells units --at 6",
    "rates": f"rates {HEAT_PUMPS} --at 90 --at 365",
    "rates-by-plant": f"rates {HEAT_PUMPS} --by Plant --pareto Model --measure cost --repeat-within 60 --lots sale "
    "--confidence 0.9 --at 365",
    "rates-no-serials": f"rates {CARS} --filter 'Failure Code=Clutch wear' --at 365",
    "rates-chart": "rates BOARDS --warranty 24m --at 6",
    "scan": f"scan {HEAT_PUMPS}",
    "scan-lots": f"scan {HEATERS} --confidence 0.9",
    "scan-fix": f"scan {HEAT_PUMPS} --code Compressor --changed-on 2024-07-01",
    "scan-window": f"scan {VANS} --code Seal --changed-on 2023-06-01 --changed-until 2023-09-30",
    "drivers": f"drivers {VANS} --factor Plant --value Plant=South --dist lognormal --at 365",
    "drivers-rates": f"drivers {HEAT_PUMPS} --model rates --scale Model=category --factor Plant --at 365",
    "life-prior": "life PUMPS --shape-prior 1.5,3 --at 1000",
    "life-mixture": f"life {CARS} --dist weibull-mixture --at 365",
    "life-threshold": "life PUMPS --dist weibull-3 --at 1000",
    "life-shipped": f"life {HEATERS} --sales-lag 20 --at 365",
    "usage-one-population": f"usage {VANS} --populations one --at 30000",
    "early-spread": "early NEW --warranty 36m --family-spread 0.5 --at 1000 --reference OLDER",
    "forecast-auto": f"forecast {HEAT_PUMPS} --model auto --future-sales 700 --periods 6 --by Plant",
    "forecast-rates": f"forecast {HEATERS} --model rates --calendar quarters --fiscal-start 4 --periods 4 "
    "--inflation 0.03 --discount 0.05 --reserve-level 0.9 --what-if-warranty 30m --backtest 2",
    "forecast-auto-chart": "forecast BOARDS --warranty 24m --model auto --periods 3 --cost 40",
    "forecast-calendar": f"forecast {CARS} --calendar months --periods 3",
}
# The second release saved a project from each of these commands, and the first from those that it had.
PROJECTS = (
    *("check", "life", "usage", "modes", "two-d", "incomplete", "change-point", "early", "forecast"),
    *("check-words", "rates-no-serials", "scan-window", "drivers", "forecast-rates", "forecast-typed"),
)
# These are for people to read, and may be worded anew.
SENTENCES = ("summary", "message", "error", "reason", "theta_in_words", "track_record")


def paths(name):
    if name.startswith("CASE:"):
        return sorted(map(str, (CASES / name.removeprefix("CASE:")).glob("*.csv")))
    return [str(resource("examples", f"simulated_{stem}.csv")) for stem in FILES[name].split()]


def words(command):
    def expanded(word):
        return paths(word) if word in FILES or word.startswith("CASE:") else [word]

    return [each for word in shlex.split(command) for each in expanded(word)]


def _life():
    fleet = warrantyrel.load(*paths("PUMPS"), by="Supplier", age_unit="cycles", columns={"time": "Hours"})
    return fleet, warrantyrel.fit_life(fleet, dist="all", bounds="lr", confidence=0.9)


def _life_table():
    fleet = warrantyrel.life_table([0, 120, 340, 500], failed=[True, True, True, False], count=[1, 1, 2, 17])
    return fleet, warrantyrel.fit_life(fleet, estimator="mle", shape=2, seed=4)


def _chart():
    fleet = warrantyrel.load(*paths("BOARDS"), warranty=12, nevada="spread", aligned="calendar")
    return fleet, warrantyrel.fit_life(fleet, estimator="rry")


def _usage():
    fleet = warrantyrel.load(*paths("MACHINES"), warranty="12m", drop_outliers=True, dates="ymd", decimal="point")
    options = {"ages": "uniform", "censored": "lognormal", "generation": "moments", "weights": {"recall": 0.5}}
    return fleet, warrantyrel.fit_usage(fleet, draws=3, seed=2, **options)


def _modes():
    fleet = warrantyrel.load(*paths("CARS"), warranty="24m", as_of="2025-06-30", usage_unit="kilometres")
    codes = {"E": ["Sensor fault", "Loose connector"]}
    return fleet, warrantyrel.fit_modes(fleet, modes={"E": "exponential"}, codes=codes, ignore_claim_ages=True)


def _two_d():
    filters = {"Plant": ["North"], "Delivery Date": "2023-03..2025-03"}
    fleet = warrantyrel.load(*paths("VANS"), warranty="24m", usage_limit=60_000, filters=filters)
    return fleet, warrantyrel.fit_two_d(fleet, common_shape=True)


def _incomplete():
    fleet = warrantyrel.load(*paths("CONTROLLERS"), warranty="12m", as_of="2025-06-30")
    return fleet, warrantyrel.fit_incomplete(fleet, lag="pooled")


def _change_point():
    fleet = warrantyrel.load(*paths("OLDER"), warranty="36m")
    return fleet, warrantyrel.fit_change_point(fleet, early="exponential", fix=150)


def _early():
    fleet, older = (warrantyrel.load(*paths(name), warranty="36m") for name in ("NEW", "OLDER"))
    return fleet, warrantyrel.predict_early(fleet, older, seed=3)


def _forecast():
    fleet = warrantyrel.load(*paths("HEATERS"), warranty="24m", as_of="2025-06-30", delay=True)
    result = warrantyrel.fit_life(fleet)
    options = {"period": 91, "future_sales": [3000, 1000], "service_level": 0.9, "replacements": True}
    priced = warrantyrel.forecast_claims(fleet, result, periods=2, cost=100, confidence=0.8, seed=9)
    return fleet, warrantyrel.forecast_claims(fleet, result, periods=3, **options), priced


def _rates():
    frames = map(pd.read_csv, paths("HEAT_PUMPS"))
    fleet = warrantyrel.load(*frames, warranty="24m", by="Plant", filters={"Model": ["HP-6"]}, words={"x": "counts"})
    return fleet, warrantyrel.claim_rates(fleet, lots="sale", pareto="Region", repeat_within=45, confidence=0.9)


def _scan():
    fleet = warrantyrel.load(*paths("HEATERS"), warranty="24m", as_of="2025-06-30", as_written=["overlap"])
    return fleet, warrantyrel.find_problems(fleet, confidence=0.9)


def _drivers():
    fleet = warrantyrel.load(*paths("VANS"), warranty="24m", believe_all_usage=True)
    life = warrantyrel.find_drivers(fleet, "Plant", dist="loglogistic", scales={"Plant": "category"}, confidence=0.9)
    return fleet, life, warrantyrel.find_drivers(fleet, model="rates")


def _all_claims():
    fleet = warrantyrel.load(*paths("CARS"), warranty="24m", as_of="2025-06-30")
    money = {"cost": 200, "inflation": 0.02, "discount": 0.04, "reserve_level": 0.8, "service_level": 0.9}
    periods = {"periods": 2, "calendar": "quarters", "fiscal_start": 4, "future_sales": [900, 500]}
    by_rates = warrantyrel.forecast_all_claims(fleet, model="rates", confidence=0.9, seed=2, **money, **periods)
    return fleet, warrantyrel.forecast_all_claims(fleet, periods=3), by_rates


def _prior():
    fleet = warrantyrel.load(*paths("CASE:nevada-ppm"), cells="ppm", returns="each", sales_lag=0)
    return fleet, warrantyrel.fit_life(fleet, shape_prior=(1, 2))


_FIRST_CALLS = _life, _life_table, _chart, _usage, _modes, _two_d, _incomplete, _change_point, _early, _forecast
CALLS = {call.__name__.lstrip("_"): call for call in (*_FIRST_CALLS, _rates, _scan, _drivers, _all_claims, _prior)}
_ATTRIBUTES = {
    "Fleet": "units failures set_aside age_unit usage_unit cautions notes",
    "Result": "parameters distribution method bounds confidence unit units failures loglik aicc bic cautions p_value "
    "parts details ranking groups group_test",
    "Forecast": "claims cumulative cost cumulative_cost remaining reserve cost_per_unit spares confidence cautions "
    "accrual reserve_to_book spares_by_mode weights",
    "ClaimRates": "units claims parameters confidence cautions notes by_lot pareto groups group_test",
    "MeanClaims": "name units claims",
    "Lot": "lot units maturity claims_per_1000 cost_per_unit",
    "Bar": "code claims cost",
    "ScoreTest": "statistic df p_value",
    "MeanBand": "at estimate lower upper se",
    "Scan": "findings confidence cautions notes",
    "UnitFinding": "code factor level first_day last_day ratio excess_claims excess_cost p_value",
    "Drivers": "parameters model distribution loglik units failures confidence cautions effects tests",
    "Effect": "factor value reference ratio",
    "FactorTest": "factor chi_squared degrees p_value",
    "Estimate": "estimate se lower upper",
    "Band": "at estimate lower upper",
    "Caution": "code message",
    "Doubt": "code message",
    "Outcome": "name result error",
    "GroupTest": "statistic df p_value",
}


def as_plain(value):
    """Every public attribute of a value, as JSON can hold it."""
    if dataclasses.is_dataclass(value):
        found = {name: getattr(value, name) for name in _ATTRIBUTES[type(value).__name__].split()}
        if isinstance(value, warrantyrel.Result):
            found["mean"] = value.mean()
            found["unreliability"] = value.unreliability([10, 300])
            found["hazard"] = value.hazard(10)
            found["quantile"] = value.quantile(0.001)
        if hasattr(value, "cost_mcf"):
            found["mcf"] = value.mcf([90, 365])
            found["cost_mcf"] = value.cost_mcf(365)
        if isinstance(value, warrantyrel.Drivers):
            found["by_age"] = value.by_age([365], {"Plant": "North"})
            found["life"] = value.life([0.1], {"Plant": "North"}) if value.model == "life" else None
        return as_plain(found)
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else str(value)
    return value.item() if isinstance(value, np.generic) else value


def pinned(value, path=""):
    """Each value under its path. A sentence need only exist, and cautions go by their codes, in any order."""
    name = path.rsplit("/", 1)[-1]
    if name in ("warnings", "cautions", "notes") and all(isinstance(each, dict) for each in value):
        return {path: " ".join(sorted(each["code"] for each in value))}
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        found = {key: leaf for part, item in items for key, leaf in pinned(item, f"{path}/{part}").items()}
        return found | ({f"{path}/length": len(value)} if isinstance(value, list) else {})
    if name in SENTENCES and isinstance(value, str):
        return {path: "a sentence"}
    return {path: float(f"{value:.8g}") if isinstance(value, float) else value}


def signatures():
    functions = {name: getattr(warrantyrel, name) for name in warrantyrel.__all__}
    return {
        name: [[each.name, each.kind.name, repr(each.default)] for each in inspect.signature(item).parameters.values()]
        for name, item in functions.items()
        if inspect.isfunction(item)
    }


def flags(grammar):
    """For each command, its flags and the choices that each offers."""
    commands = grammar._subparsers._group_actions[0].choices
    return {
        name: {flag: list(action.choices or ()) for action in command._actions for flag in action.option_strings}
        for name, command in commands.items()
    }
