"""The scan on the other kinds of trouble, and how soon the watch list has a part that turns bad.

python benchmarks/warning_study.py [FLEETS] [FIRST SEED] [WORD OF A ROW ...]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from fleets import in_parallel, print_table
from scan_study import SOUND, TURNING, loaded

import warrantyrel
from warrantyrel.analyses.scan.finding import Finding
from warrantyrel.simulate.products import Fault, Product, simulate_product
from warrantyrel.simulate.workshops import with_comments, with_dealers

UNEVEN = replace(SOUND, lot_spread=0.1, lot_drift=0.02)
Trial = tuple[Product, Callable[[Finding], bool]]


def with_serials_by_plant(product: Product) -> Product:
    """Each plant numbers its own units."""
    units = product.every_unit
    numbers = (units.groupby("Plant", observed=True).cumcount() + 1).astype(str).str.zfill(6)
    renamed = pd.Series((units["Plant"].astype(str) + numbers).to_numpy(), units["serial"])
    own, claims = (each.assign(serial=each["serial"].map(renamed)) for each in (product.units, product.claims))
    return replace(product, units=own, claims=claims)


def sound(seed: int) -> Trial:
    product = with_serials_by_plant(simulate_product(UNEVEN if seed % 2 else SOUND, seed))
    return with_comments(with_dealers(product, seed), seed), lambda _: False


def spike(seed: int) -> Trial:
    random = np.random.default_rng([seed, 1])
    start = pd.Timestamp("2022-07-01") + pd.DateOffset(months=int(random.integers(16)))
    days = str(start.date()), str((start + pd.DateOffset(months=3, days=-1)).date())
    fault = Fault("P005", float(np.exp(random.uniform(np.log(5), np.log(100)))), days=days)
    return simulate_product(
        replace(SOUND, faults=[fault]), seed
    ), lambda each: (each.code, each.factor) == ("P005", "claim_date")


def plant_and_builds(seed: int) -> Trial:
    fault = Fault("P005", 7, {"Plant": "A"}, "2022-05-01", "2022-08-31")

    def is_it(each: Finding) -> bool:
        return (each.code, each.level) == ("P005", "A") and each.also is not None and each.also.factor == "build_date"

    return simulate_product(replace(SOUND, faults=[fault]), seed), is_it


def run_of_serials(seed: int) -> Trial:
    """Half the fleets number their units by plant, and half in one sequence."""
    first = int(np.random.default_rng([seed, 1]).integers(3000, 9000))
    fault = Fault("P005", 20, {"Plant": "A"} if seed % 2 else {}, run=(first, first + 700))
    product = simulate_product(replace(SOUND, faults=[fault]), seed)

    def is_it(each: Finding) -> bool:
        ends = [int(serial[1:]) for serial in each.serials or ()]
        return each.code == "P005" and bool(ends) and max(abs(ends[0] - first - 1), abs(ends[1] - first - 700)) <= 80

    return with_serials_by_plant(product) if seed % 2 else product, is_it


def dealer(seed: int) -> Trial:
    return with_dealers(simulate_product(SOUND, seed), seed, dearer=1.5), lambda each: each.level == "Dealer 20"


def word(seed: int) -> Trial:
    product = with_comments(simulate_product(SOUND, seed), seed, new_fault=40)
    return product, lambda each: any("chafed" in words for words in each.words)


ROWS = {
    "sound, with dealers, comments and serials by plant": sound,
    "a spike of 5 to 100 times, for three months": spike,
    "one plant in four months of builds, at 7 times": plant_and_builds,
    "700 serials at 20 times, both ends within 80": run_of_serials,
    "a dealer at 1.5 times the cost": dealer,
    "a new word in 40 claims": word,
}


def trial(row: str, seed: int) -> list[bool]:
    product, is_it = ROWS[row](seed)
    findings = warrantyrel.find_problems(loaded(product)).findings
    return [any(map(is_it, findings)), len(findings) > (row != next(iter(ROWS)))]


def watching(lots_differ: bool, seed: int) -> list[float]:
    """The months until the part is listed or found, and the sound parts that are listed in those twelve looks."""
    product = simulate_product(replace(UNEVEN if lots_differ else SOUND, faults=[TURNING]), seed)
    months, listed = np.inf, set[str | None]()
    for month, day in enumerate(pd.date_range(TURNING.first_build, periods=12, freq="ME"), 1):
        scan = warrantyrel.find_problems(loaded(product, str(day.date())))
        codes = {each.code for each in (*scan.watch, *scan.findings)}
        months = min(months, month) if TURNING.part in codes else months
        listed |= codes - {TURNING.part}
    return [months, len(listed)]


def main(fleets: int = 100, first_seed: int = 2000, *words: str) -> None:
    seeds = range(first_seed, first_seed + fleets)
    lines = [["The trouble", "Named rightly", "Any other finding"]]
    for row in (each for each in ROWS if not words or any(word in each for word in words)):
        named, others = np.mean(in_parallel(partial(trial, row), seeds), axis=0)
        lines.append([row, "" if ROWS[row] is sound else f"{named:.0%}", f"{others:.0%}"])
    print_table(lines)
    lines = [["Lots", "Median months to the hint", "Within a year", "False hints a year"]]
    for lots_differ in (False, True) if not words or "watch" in words else ():
        months, listed = np.array(in_parallel(partial(watching, lots_differ), seeds)).T
        median = np.quantile(months, 0.5, method="inverted_cdf")
        lots = "differ by chance" if lots_differ else "alike"
        lines.append([lots, f"{median:.0f}", f"{np.isfinite(months).mean():.0%}", f"{listed.mean():.1f}"])
    print_table(lines)


if __name__ == "__main__":
    main(*(int(each) if each.isdigit() else each for each in sys.argv[1:]))  # type: ignore[arg-type]
