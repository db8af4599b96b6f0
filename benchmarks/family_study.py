"""A new product's claims to come and its reserve, forecast alone and from its predecessors.

python benchmarks/family_study.py [FLEETS] [FIRST SEED]
"""

import sys
from functools import partial

import numpy as np
from fleets import in_parallel, print_table

import warrantyrel
from warrantyrel.simulate.families import FamilyDesign, simulate_family

ROWS = {
    "six months after the launch": FamilyDesign(),
    "three months after": FamilyDesign(days_since_launch=91, new_units=3000),
    "twelve months after": FamilyDesign(days_since_launch=365, new_units=12_000),
    "one predecessor": FamilyDesign(predecessors=1),
    "three times as bad": FamilyDesign(times_as_bad=3),
    "teething troubles": FamilyDesign(teething=0.04),
    "models that differ twice as much": FamilyDesign(level_spread=0.5, part_spread=0.4, shape_spread=0.16),
}


def trial(row: str, seed: int) -> list[float]:
    design = ROWS[row]
    family = simulate_family(design, seed)
    project = warrantyrel.new_project(
        warrantyrel.load(family.units, family.claims, warranty="730d", as_of=design.cut_off)
    )
    keep = partial(project.keep, "A", "forecast", model="auto", filters={"model": "New"}, confidence=0.9)
    older = ",".join(f"Old {each + 1}" for each in range(design.predecessors))
    alone, borrowed = (keep(like=like)["A"].as_dict() for like in (None, f"model={older}"))
    figures = []
    for found, truth in (
        (borrowed["remaining"], len(family.to_come)),
        (borrowed["reserve"], family.to_come["cost"].sum()),
        (alone["remaining"], len(family.to_come)),
    ):
        figures += [abs(found["expected"] / truth - 1), found["lower"] <= truth <= found["upper"]]
    return [*figures, borrowed["own_weight"], any(each["code"] == "unlike-family" for each in borrowed["warnings"])]


def main(fleets: int = 100, first_seed: int = 1000) -> None:
    lines = [["New product", "Error", "Held", "Reserve's error", "Held", "Error alone", "Held", "Own weight", "Warned"]]
    for row in ROWS:
        figures = np.array(in_parallel(partial(trial, row), range(first_seed, first_seed + fleets)), float).T
        lines.append([row, *(f"{each.mean() if at % 2 else np.median(each):.0%}" for at, each in enumerate(figures))])
    print_table(lines)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
