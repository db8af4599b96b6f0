"""Fifty simulated firms, each from its four raw files, with nothing typed but the rate of exchange."""

import sys

import numpy as np
from fleets import in_parallel, print_table

import warrantyrel
from warrantyrel.simulate.firm import KRONA, simulate_firm

FIRMS = 50
UNITS = 40_000
PLANTED = ("Model",)


def trial(seed: int) -> list[list[float]]:
    """The error and whether the interval held: of the cost so far, the reserve, each model's, and the scan."""
    firm = simulate_firm(UNITS, seed)
    fleet = warrantyrel.load(*firm.tables.values(), exchange={"SEK": KRONA})
    paid = sum(bar.cost or 0 for bar in warrantyrel.claim_rates(fleet).pareto)
    project = warrantyrel.new_project(fleet).keep("A", "forecast", by="Model", model="auto", confidence=0.9)
    output = project["A"].as_dict()
    reserves = [(output["reserve"], sum(firm.to_come.values()))]
    reserves += [(each["reserve"], firm.to_come[each["group"]]) for each in output["by_group"]]
    rows = [[each["expected"] / truth - 1, each["lower"] <= truth <= each["upper"]] for each, truth in reserves]
    # The models do claim at different rates.
    unplanted = [each for each in warrantyrel.find_problems(fleet).findings if each.factor not in PLANTED]
    return [[paid / firm.paid - 1, np.nan], *rows, [np.nan, not unplanted]]


def main(first_seed: int) -> None:
    errors, held = np.array(in_parallel(trial, range(first_seed, first_seed + FIRMS))).T
    names = ["Cost so far", "Reserve", *simulate_firm(100, 0).to_come, "No finding but the planted"]
    rows = [
        [
            name,
            *(
                f"{value:.1%}".replace("nan%", "")
                for value in (np.median(abs(own)), np.median(own), abs(own).max(), ok.mean())
            ),
        ]
        for name, own, ok in zip(names, errors, held, strict=True)
    ]
    print_table([["", "Median error", "Median bias", "Largest error", "Held"], *rows])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
