"""How often the change-point test rejects, and how often its bounds hold the truth, over simulated fleets.

python benchmarks/change_point_study.py [FLEETS]
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from timing import report

import warrantyrel
from warrantyrel.fleet.build import build_fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.simulate.boards import BOARD_E, simulate_lots
from warrantyrel.tables.detect import interpret
from warrantyrel.tables.table import Choices
from warrantyrel.tables.text_files import read_pasted

DAYS = 1080
SETTINGS = {
    "No change": (Curve(WEIBULL, math.log(2e6), (math.log(0.6),)), 500_000),
    "A clear change at day 180": (weibull_then_constant(180, 0.6, 2e6, 6e-6), 500_000),
    "Board E, changing at day 150": (BOARD_E, 1_048_201),
}


def fleet_of(life: Curve, units: int, seed: int) -> warrantyrel.Fleet:
    lots = simulate_lots(life, units, DAYS, seed)
    sheets = [read_pasted(frame.to_csv(index=False), name) for name, frame in vars(lots).items()]
    return build_fleet(interpret(sheets, [Choices()] * 2), FleetOptions(as_of="2023-12-31"))


def trial(name: str, seed: int) -> list[float]:
    life, units = SETTINGS[name]
    result = warrantyrel.fit_change_point(fleet_of(life, units, seed), seed=seed)
    outcome = [(result.p_value or 1) <= 0.05, any(caution.code == "hazard-rises" for caution in result.cautions)]
    if life.distribution is WEIBULL:
        return [*outcome]
    change, pieces = math.exp(life.location), np.array(result.details["confidence_set"])
    held = [bool(((pieces[:, 0] <= change) & (change <= pieces[:, 1])).any())]
    for name, truth in (("early.shape", math.exp(life.form[2])), ("late.rate", math.exp(life.form[1]) / change)):
        held.append((result.parameters[name].lower or 0) <= truth <= (result.parameters[name].upper or math.inf))
    band = result.unreliability(DAYS)
    held.append(bool(band.lower[0] <= life.cdf(np.array(DAYS)) <= band.upper[0]))
    return [*outcome, *held, result.parameters["change_point"].estimate or math.nan]


def study(name: str, fleets: int) -> bool:
    with ProcessPoolExecutor() as pool:
        outcomes = np.array(list(pool.map(partial(trial, name), range(fleets))), float)
    rejects, rises, *held = outcomes.mean(axis=0)
    print(f"{name}: {fleets} fleets of {SETTINGS[name][1]:,} units")
    report("  said to rise with age", f"{rises:.1%}")
    if not held:
        return report("  the 5% test rejects", f"{rejects:.1%}", "3 to 8%", 0.03 <= rejects <= 0.08)
    report("  the 5% test rejects", f"{rejects:.1%}")
    report("  eight estimates in ten lie in", "{:.0f} to {:.0f}".format(*np.quantile(outcomes[:, -1], [0.1, 0.9])))
    for what, share in zip(("early shape", "steady rate", f"share failed by day {DAYS}"), held[1:], strict=False):
        report(f"  95% bounds hold the {what}", f"{share:.1%}")
    return report("  the 95% set holds the change point", f"{held[0]:.1%}", "92%", held[0] >= 0.92)


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    met = [study(name, size) for name in SETTINGS]
    sys.exit(not all(met))
