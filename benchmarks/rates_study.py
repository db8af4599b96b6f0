"""How often the bounds on claims per 1,000 hold, on fleets in which some units claim far more than others.

The truth is a direct count of every claim, to the end of cover, in a fleet of the same design and millions of units.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from fleets import CUT_OFF, fleet_of, in_parallel, print_table
from scipy import stats

import warrantyrel
from warrantyrel.base.arrays import Array
from warrantyrel.simulate.products import ProductDesign, UnitColumn, numbered_parts, simulate_product
from warrantyrel.tables.dates import DAYS_A_MONTH

FLEETS = 1000
_YEAR = 12 * DAYS_A_MONTH
_PLAIN = ProductDesign(10_000, numbered_parts(20, 0.15))
_UNEQUAL = replace(_PLAIN, unit_spread=3)
_REALISTIC = replace(_UNEQUAL, parts=numbered_parts(20, 0.15, season=0.5, repeat=0.15), rush=2)


@dataclass(frozen=True)
class Scenario:
    design: ProductDesign
    serials: bool = True


SCENARIOS = {
    "units alike": Scenario(_PLAIN),
    "units unequal, as real cars are": Scenario(_UNEQUAL),
    "far more unequal": Scenario(replace(_PLAIN, unit_spread=10)),
    "unequal, only 1,000 units": Scenario(replace(_UNEQUAL, units=1000)),
    "unequal, two claims a year each": Scenario(replace(_UNEQUAL, units=3000, parts=numbered_parts(20, 2))),
    "unequal, with repeats, seasons and a rush": Scenario(_REALISTIC),
    "the same, with removals and late reports": Scenario(replace(_REALISTIC, removals=0.15, reporting_delay=30)),
    "unequal, with no serials": Scenario(_UNEQUAL, serials=False),
}


@dataclass(frozen=True)
class Truth:
    """Claims and cost of a unit in its first year, and claims per 1,000 by lot at 3 and 12 months."""

    claims: float
    cost: float
    by_lot: dict[tuple[str, int], float]


def truth_of(design: ProductDesign) -> Truth:
    """Of units that stay in service, since the MCF is that of those under observation."""
    units = int(2e5 / sum(part.rate for part in design.parts)) * 3
    product = simulate_product(replace(design, units=units, removals=0), 0)
    unit = product.every_claim["unit"].to_numpy()
    age = (
        (product.every_claim["claim_date"].to_numpy() - product.every_unit["in_service_date"].to_numpy()[unit])
        .astype("timedelta64[D]")
        .astype(float)
    )
    lot, labels = pd.factorize(product.every_unit["build_date"].to_numpy().astype("datetime64[M]").astype(str))
    by_lot: dict[tuple[str, int], float] = {}
    for months in (3, 12):
        rates = 1000 * np.bincount(lot[unit], age <= months * DAYS_A_MONTH) / np.bincount(lot)
        by_lot |= {(label, months): rate for label, rate in zip(labels, rates.tolist(), strict=True)}
    cost = product.every_claim["cost"].to_numpy() @ (age <= _YEAR)
    return Truth(np.count_nonzero(age <= _YEAR) / units, float(cost) / units, by_lot)


def trial(scenario: Scenario, truth: Truth, seed: int) -> Array:
    """The first year's error; then whether bounds held: its own, its cost's, Poisson's, and the lots'."""
    product = simulate_product(scenario.design, seed + 1)
    units = product.units
    claims = product.claims
    if not scenario.serials:
        claims = claims.merge(units).drop(columns="serial")
        units = units.groupby(["build_date", "in_service_date"]).size().rename("count").reset_index()
    rates = warrantyrel.claim_rates(fleet_of(units, claims, as_of=CUT_OFF, warranty="730d"))
    first_year = rates.mcf(_YEAR)
    cost = rates.cost_mcf(_YEAR)
    assert cost is not None
    risk = rates.of_claims.cells
    up_to_a_year = risk.grid.ages <= _YEAR
    poisson_se = np.sqrt((risk.of_all_claims(rates.observed.claims.count) * risk.per_unit**2)[0] @ up_to_a_year)
    held = [
        first_year.lower[0] <= truth.claims <= first_year.upper[0],
        cost.lower[0] <= truth.cost <= cost.upper[0],
        abs(np.log(first_year.estimate[0] / truth.claims)) <= 1.96 * poisson_se / first_year.estimate[0],
    ]
    of_lots: dict[int, list[bool]] = {3: [], 12: []}
    for lot in rates.by_lot:
        band = lot.claims_per_1000
        for months, found in of_lots.items():
            if months in band.at:
                found.append(band.lower[months - 1] <= truth.by_lot[lot.lot, months] <= band.upper[months - 1])
    return np.array([first_year.estimate[0] / truth.claims - 1, *held, *map(np.mean, of_lots.values())])


def coverage(fleets: int) -> None:
    rows: list[list[str]] = [
        ["Fleets", "Mean error", "Held", "Cost held", "Poisson bounds held", "Lots at 3 months", "Lots at 12"]
    ]
    for name, scenario in SCENARIOS.items():
        error, *held = np.mean(in_parallel(partial(trial, scenario, truth_of(scenario.design)), range(fleets)), axis=0)
        rows.append([name, f"{error:+.1%}", *(f"{share:.1%}" for share in held)])
    print_table(rows)


def _alarms(shares: tuple[float, ...], seed: int) -> list[bool]:
    """On a fleet whose groups and lots do not differ: the group test's alarm, and that for the newest lots."""
    factor = UnitColumn([f"G{number}" for number in range(len(shares))], shares)
    product = simulate_product(replace(_UNEQUAL, units=5000, factors={"Dealer": factor}), seed)
    rates = warrantyrel.claim_rates(
        fleet_of(product.units, product.claims, as_of=CUT_OFF, warranty="730d", by="Dealer")
    )
    assert rates.group_test is not None
    assert rates.recent is not None
    ratio = rates.recent.ratio
    return [rates.group_test.p_value < 0.05, not (ratio.lower or 0) <= 1 <= (ratio.upper or 0)]


def false_alarms(fleets: int) -> None:
    groupings = {"two equal": (1, 1), "two, one of 1%": (99, 1), "three": (3, 2, 1), "30 dealers": (1,) * 30}
    rows: list[list[str]] = [["Groups that do not differ", "Said to differ", "Newest lots said to differ"]]
    for index, (name, shares) in enumerate(groupings.items()):
        seeds = range(index * fleets, (index + 1) * fleets)
        rows.append(
            [name, *(f"{share:.1%}" for share in np.mean(in_parallel(partial(_alarms, shares), seeds), axis=0))]
        )
    print_table(rows)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else FLEETS
    noise = 1.96 * stats.binom.std(count, 0.95) / count
    print(f"{count} fleets each. Chance alone moves a share of 95% by up to {noise:.1%}.", end="\n\n")
    coverage(count)
    false_alarms(count)
