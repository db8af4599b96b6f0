"""How often the change-point test rejects, and how often its bounds hold the truth, over simulated fleets.

python benchmarks/change_point_study.py [FLEETS]
"""

import math
import sys
from functools import partial

import numpy as np
from fleets import CUT_OFF, fleet_of, in_parallel
from timing import report

import warrantyrel
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.simulate.papers import BOARD_E, simulate_lots

DAYS = 1080
SETTINGS = {
    "No change": (Curve(WEIBULL, math.log(2e6), (math.log(0.6),)), 500_000),
    "A clear change at day 180": (weibull_then_constant(180, 0.6, 2e6, 6e-6), 500_000),
    "Board E, changing at day 150": (BOARD_E, 1_048_201),
}


def trial(name: str, seed: int) -> list[float]:
    life, units = SETTINGS[name]
    lots = simulate_lots(life, units, DAYS, seed)
    result = warrantyrel.fit_change_point(fleet_of(lots.sales, lots.claims, as_of=CUT_OFF), seed=seed)
    outcome = [(result.p_value or 1) <= 0.05, any(caution.code == "hazard-rises" for caution in result.cautions)]
    if life.distribution is WEIBULL:
        return [*outcome]
    change = math.exp(life.location)
    pieces = np.array(result.details["confidence_set"])
    held = [bool(((pieces[:, 0] <= change) & (change <= pieces[:, 1])).any())]
    for name, truth in (
        ("early.shape", math.exp(life.ancillary[2])),
        ("late.rate", math.exp(life.ancillary[1]) / change),
    ):
        held.append((result.parameters[name].lower or 0) <= truth <= (result.parameters[name].upper or math.inf))
    band = result.unreliability(DAYS)
    held.append(bool(band.lower[0] <= life.cdf(np.array(DAYS)) <= band.upper[0]))
    return [*outcome, *held, result.parameters["change_point"].estimate or math.nan]


def study(name: str, fleets: int) -> bool:
    outcomes = np.array(in_parallel(partial(trial, name), range(fleets)), float)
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
