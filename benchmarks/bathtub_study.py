"""How well the phases are found, on simulated bathtubs whose changes and sizes vary from fleet to fleet.

python benchmarks/bathtub_study.py [FLEETS] [FIRST SEED]
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from fleets import in_parallel, print_table

import warrantyrel
from warrantyrel.simulate.bathtubs import BathtubDesign, simulate_bathtub

UNEVEN = {"lot_drift": 0.04, "season": 0.3}
ROWS: dict[str, dict[str, Any]] = {
    "200,000 units": {},
    "with drifting lots and seasons": UNEVEN,
    "no wear": {"rise": 1},
    "no wear, with drifting lots and seasons": {"rise": 1, **UNEVEN},
    "wear that curves upward": {"wear_power": 2},
    "5,000 units": {"units": 5000},
}


def trial(row: str, seed: int) -> list[float]:
    random = np.random.default_rng([seed, 3])
    settles, fall, wears, rise = random.uniform([90, 0.4, 550, 2.5], [210, 0.7, 850, 4]).tolist()
    design = replace(BathtubDesign(settles=settles, fall=fall, wears=wears, rise=rise), **ROWS[row])
    fleet = warrantyrel.load(*simulate_bathtub(design, seed), warranty=f"{design.cover}d", as_of=design.cut_off)
    output = warrantyrel.new_project(fleet).keep("A", "change-point", phases=True)["A"].as_dict()
    figures: list[float] = []
    for found, truth, near in ((output["settles"], settles, 0.25), (output["wear_begins"], wears, 0.15)):
        is_real = truth == settles or design.rise > 1
        is_near = bool(found) and abs(found["estimate"] / truth - 1) <= near
        held = found["lower"] <= truth <= found["upper"] if found and is_real else np.nan
        figures += [bool(found), is_near if is_real else np.nan, held]
    names = {phase["name"] for phase in output["phases"]}
    return [*figures, "arrival" in names, "rush" in names]


def main(fleets: int = 100, first_seed: int = 1000) -> None:
    header = ["Fleets", "Early end found", "Within 25%", "Its set held", "Wear found", "Within 15%", "Its set held"]
    lines = [[*header, "Arrival found", "Rush found"]]
    for row in ROWS:
        figures = np.array(in_parallel(partial(trial, row), range(first_seed, first_seed + fleets)), float).T
        lines.append([row, *("" if np.isnan(each).all() else f"{np.nanmean(each):.0%}" for each in figures)])
    print_table(lines)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
