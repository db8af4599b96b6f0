"""Write the simulated examples in resources/examples. The truth behind each is in the README there."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.simulate import papers
from warrantyrel.simulate.firm import simulate_firm
from warrantyrel.simulate.fleets import FleetDesign, simulate
from warrantyrel.simulate.papers import BOARD_E, simulate_lots
from warrantyrel.simulate.products import HEAT_PUMPS, simulate_product

FOLDER = Path(__file__).resolve().parents[1] / "resources" / "examples"
HEADERS = {
    "serial": "Serial No",
    "build_date": "Build Date",
    "in_service_date": "Delivery Date",
    "claim_date": "Repair Date",
    "reading_date": "Reading Date",
}


def write(frame: pd.DataFrame, name: str, **headers: str) -> None:
    frame.rename(columns=HEADERS | headers).to_csv(FOLDER / f"simulated_{name}.csv", index=False, lineterminator="\n")


def firm() -> None:
    for name, table in simulate_firm(24_000, 1, with_a_fault=True).tables.items():
        write(table, f"firm_{name}")


def heat_pumps() -> None:
    product = simulate_product(HEAT_PUMPS, 1)
    write(product.units, "heat_pump_units", in_service_date="Install Date")
    claims = product.claims
    claims.insert(0, "Claim No", [f"W{number:05}" for number in range(1, len(claims) + 1)])
    write(claims, "heat_pump_claims", report_date="Date Received", mode="Failure Code", cost="Total Cost (EUR)")


def vans() -> None:
    design = FleetDesign(6000, 1.8, 150_000, 3.9, 0.55, 1000, 730, 60_000, cut_off="2025-09-30", prefix="V")
    fleet = simulate(design, 7)
    random = np.random.default_rng(7)
    codes = random.choice(["Bearing", "Seal", "Impeller"], len(fleet.claims), p=[0.55, 0.3, 0.15])
    write(fleet.units.assign(Plant=random.choice(["North", "South"], design.units)), "van_units")
    claims = fleet.claims.assign(usage=np.ceil(fleet.claims.usage).astype(int), mode=codes)
    write(claims, "van_claims", usage="Odometer (km)", mode="Failure Code")


def machines() -> None:
    design = FleetDesign(2636, 0.7, 6000, 0.18, 0.8, 400, 365, cut_off="2025-06-30", prefix="M")
    fleet = simulate(replace(design, read=0.15), 2)
    random = np.random.default_rng(2)
    claims = fleet.claims.assign(usage=np.ceil(10 * fleet.claims.usage) / 10)
    # The faults of real records: meters not read, hours mistyped, and a claim entered twice.
    claims.loc[[40, 95, 170], "usage"] = 0
    claims.loc[[120, 200], "usage"] = 99_999
    write(pd.concat([claims, claims.iloc[[60]]]).sort_index(), "machine_claims", usage="Machine Hours")
    write(fleet.units, "machine_units")
    source = random.choice(["Maintenance", "Recall"], len(fleet.readings), p=[0.7, 0.3])
    readings = fleet.readings.assign(usage=np.ceil(10 * fleet.readings.usage) / 10, Source=source)
    write(readings, "machine_readings", usage="Machine Hours")


def pumps() -> None:
    random = np.random.default_rng(4)
    life = np.repeat([3000, 4500], 30) * random.weibull(2.2, 60)
    state = np.where(life < 4000, "F", "S")
    hours = np.minimum(life, 4000).round().astype(int)
    table = pd.DataFrame({"Hours": hours, "State": state, "Supplier": np.repeat(["Supplier A", "Supplier B"], 30)})
    write(table.value_counts().rename("Count").reset_index().sort_values(["Supplier", "Hours"]), "pump_test")


def boards() -> None:
    random = np.random.default_rng(5)
    months = pd.period_range("2024-07", periods=15, freq="M").astype(str)
    rows = []
    for lot, month in enumerate(months[:-1]):
        shipped = int(random.integers(170, 230)) * 10
        chance = -np.diff(np.exp(-((np.arange(len(months) - lot) / 150) ** 1.5)))
        returns = random.multinomial(shipped, [*chance, 1 - chance.sum()])[:-1]
        rows.append([month, shipped, *[""] * lot, *returns])
    write(pd.DataFrame(rows, columns=["Ship month", "Shipped", *months[1:]]), "board_returns")


def settling_boards() -> None:
    """The older board is Altun and Comert's board E. The new one's Weibull falls to the same steady rate."""
    shape = 0.55
    change = 420
    rate = 2e-6
    new = weibull_then_constant(change, shape, change * (shape / (rate * change)) ** (1 / shape), rate)
    for name, life, units, days in (("older", BOARD_E, 1_048_201, 1080), ("new", new, 150_000, 90)):
        lots = simulate_lots(life, units, days, 4, cut_off="2025-06-30")
        write(lots.sales, f"{name}_board_sales", count="Qty")
        write(lots.claims, f"{name}_board_claims")


def cars() -> None:
    modes = {"Clutch wear": (2.6, 170_000), "Sensor fault": (1, 1.2e6), "Loose connector": (0.5, 3e8)}
    lots = papers.simulate_modes(papers.ModesDesign(modes, 1000, 24), 3, "2025-06-30")
    write(lots.sales, "car_sales", count="Qty")
    claims = lots.claims
    random = np.random.default_rng(3)
    cost = claims["mode"].map(dict(zip(modes, (900, 240, 80), strict=True))) * random.lognormal(
        -0.045, 0.3, len(claims)
    )
    claims = claims.assign(usage=np.ceil(claims.usage).astype(int), Cost=cost.round().astype(int))
    write(claims, "car_claims", usage="Odometer (km)", mode="Failure Code")


def loaders() -> None:
    watched = np.repeat(np.arange(1, 37), 100).clip(max=24).tolist()
    table = papers.simulate_two_d(papers.bivariate((1.9, 55), (2.2, 6000), 0.45), watched, 3000, 2)
    write(
        table.round({"age": 1, "usage": 0}).convert_dtypes(),
        "loader_fleet",
        age="Age (months)",
        state="State",
        usage="Machine Hours",
    )


def controllers() -> None:
    lots = papers.simulate_incomplete(papers.MACHINE_LIFE, papers.PRODUCTION, 6, "2025-06")
    write(lots.sales, "controller_production", build_date="Build Month", count="Qty")
    claims = lots.claims.assign(hours=np.ceil(10 * lots.claims.hours) / 10)
    write(claims, "controller_claims", build_date="Build Month", hours="Machine Hours", count="Qty")


def heaters() -> None:
    """Two years of sales, of which one month's fail three times as often. Claims take a month or so to come in."""
    random = np.random.default_rng(8)
    first = np.datetime64("2023-07-01")
    cut_off = np.datetime64("2025-06-30")
    sold = first + np.sort(random.integers(0, 731, 36_000))
    worse = np.where(sold.astype("datetime64[M]") == np.datetime64("2024-09"), 3, 1)
    claimed = sold + np.round(9000 * random.weibull(1.3, len(sold)) * worse ** (-1 / 1.3)).astype(int)
    reported = claimed + np.round(random.gamma(1.5, 20, len(sold))).astype(int)
    cost = random.lognormal(5.2, 0.4, len(sold)).round().astype(int)
    claims = pd.DataFrame({"in_service_date": sold, "claim_date": claimed, "Report Date": reported, "Cost": cost})
    write(claims[reported <= cut_off].sort_values("Report Date", kind="stable"), "heater_claims")
    write(claims.in_service_date.value_counts().sort_index().reset_index(), "heater_sales", count="Qty")


if __name__ == "__main__":
    for make in (firm, heat_pumps, vans, machines, pumps, boards, settling_boards, cars, loaders, controllers, heaters):
        make()
