"""How often the scan raises a false alarm, finds a planted fault, and how soon it flags a part that turns bad.

python benchmarks/scan_study.py [FLEETS]
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from fleets import CUT_OFF, fleet_of, in_parallel, print_table

import warrantyrel
from warrantyrel.analyses.forecast.monitor import monitor_lots
from warrantyrel.analyses.scan.finding import Finding
from warrantyrel.simulate.products import Fault, Product, ProductDesign, UnitColumn, numbered_parts, simulate_product

SOUND = ProductDesign(
    units=50_000,
    parts=numbered_parts(60, 0.12, season=0.5, repeat=0.1),
    factors={
        "Plant": UnitColumn(("A", "B", "C"), (0.3, 0.45, 0.25)),
        "Model": UnitColumn(("S", "M", "L"), ((0.15, 0.25, 0.6), (0.45, 0.4, 0.15), (0.5, 0.4, 0.1)), "Plant"),
        "Region": UnitColumn([f"R{number}" for number in range(6)]),
    },
    unit_spread=1.5,
    reporting_delay=20,
    month_spread=0.03,
    rush=1.5,
)
AT_A_PLANT = Fault("P008", 2.5, levels={"Plant": "A"})
IN_RECENT_BUILDS = Fault("P005", 6, first_build="2023-05-06")
TURNING = Fault("P015", 4, first_build="2022-07-01")
DESIGNS = {
    "sound": SOUND,
    "sound, with 500 dealers": replace(
        SOUND, factors={**SOUND.factors, "Dealer": UnitColumn([f"D{n}" for n in range(500)])}
    ),
    "all lots differ a little": replace(SOUND, lot_spread=0.1, lot_drift=0.02),
    "two planted faults": replace(SOUND, faults=(AT_A_PLANT, IN_RECENT_BUILDS)),
}
MONTHS = 18


def loaded(product: Product, cut_off: str = CUT_OFF) -> warrantyrel.Fleet:
    units = product.units[product.units["in_service_date"] <= cut_off]
    return fleet_of(units, product.claims[product.claims["report_date"] <= cut_off], as_of=cut_off, warranty="730d")


def is_of(fault: Fault, finding: Finding) -> bool:
    if fault.levels:
        return finding.code == fault.part and fault.levels.get(finding.factor) == finding.level
    return (finding.code, finding.factor) == (fault.part, "build_date") and (finding.last_day or "") > fault.first_build


def trial(name: str, seed: int) -> dict[str, float]:
    design = DESIGNS[name]
    findings = warrantyrel.find_problems(loaded(simulate_product(design, seed))).findings
    row = {"false": float(sum(not any(is_of(fault, each) for fault in design.faults) for each in findings))}
    for fault in design.faults:
        ratio = next((each.ratio for each in findings if is_of(fault, each)), None)
        row[f"{fault.part} found"] = ratio is not None
        row[f"{fault.part} held"] = np.nan if ratio is None else (ratio.lower or 0) <= fault.ratio <= (ratio.upper or 0)
    return row


def accuracy(fleets: int) -> bool:
    rows = [["Fleets", "With a false finding", "Median false findings", "Found", "95% bounds held"]]
    results: dict[str, Any] = {}
    for index, (name, design) in enumerate(DESIGNS.items()):
        each = results[name] = pd.DataFrame(
            in_parallel(partial(trial, name), range(index * 10**6, index * 10**6 + fleets))
        ).astype(float)
        found, held = (
            "; ".join(f"{each[f'{fault.part} {what}'].mean():.1%}" for fault in design.faults)
            for what in ("found", "held")
        )
        rows.append(
            [f"{name} ({fleets})", f"{(each['false'] > 0).mean():.1%}", f"{each['false'].median():.0f}", found, held]
        )
    print_table(rows)
    planted = results["two planted faults"].drop(columns="false")
    return bool(
        (results["sound"]["false"] > 0).mean() <= 0.07
        and results["all lots differ a little"]["false"].median() == 0
        and (planted.mean() >= 0.9).all()
    )


def months_to_flag(seed: int) -> list[float]:
    """By the scan at its monthly level, by a top ten of that month's claims, and by the lot monitor of all claims."""
    product = simulate_product(replace(SOUND, faults=[TURNING]), seed)
    flagged = [np.inf] * 3
    for month, day in enumerate(pd.date_range(TURNING.first_build, periods=MONTHS, freq="ME"), 1):
        if max(flagged) < np.inf:
            break
        of_month = product.claims[product.claims["report_date"].dt.to_period("M") == day.to_period("M")]
        alarms = [False, TURNING.part in of_month["mode"].value_counts().index[:10], False]
        if flagged[0] == np.inf or flagged[2] == np.inf:
            fleet = loaded(product, str(day.date()))
            if flagged[0] == np.inf:
                alarms[0] = any(
                    each.code == TURNING.part for each in warrantyrel.find_problems(fleet).after([]).findings
                )
            monitor = monitor_lots(fleet.first_failures, warrantyrel.fit_life(fleet), "build")
            lots = np.array(monitor.labels)[monitor.flagged]
            alarms[2] = any(lot >= TURNING.first_build[:7] for lot in lots)
        flagged = [min(first, month) if alarm else first for first, alarm in zip(flagged, alarms, strict=True)]
    return flagged


def in_the_top_ten_anyway(seed: int) -> bool:
    """Whether the part enters a monthly top ten in the same months when nothing is wrong with it."""
    claims = simulate_product(SOUND, seed).claims
    by_month = claims[claims["report_date"] >= TURNING.first_build].groupby(claims["report_date"].dt.to_period("M"))
    return any(TURNING.part in each["mode"].value_counts().index[:10] for _, each in by_month)


def speed_of_detection(fleets: int) -> None:
    months = np.array(in_parallel(months_to_flag, range(fleets)))
    rows = [["Method", "Median months to the flag", f"Flagged within {MONTHS} months"]]
    for name, own in zip(("the scan", "a monthly top-ten Pareto", "the lot monitor"), months.T, strict=True):
        median = np.quantile(own, 0.5, method="inverted_cdf")
        rows.append(
            [name, f"{median:.0f}" if np.isfinite(median) else f"over {MONTHS}", f"{np.isfinite(own).mean():.0%}"]
        )
    print_table(rows)
    anyway = np.mean(in_parallel(in_the_top_ten_anyway, range(fleets)))
    print(f"With nothing wrong, the part enters the top ten in {anyway:.0%} of fleets.")


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    is_met = accuracy(size)
    speed_of_detection(size)
    sys.exit(not is_met)
