"""A Weibull fit against other libraries: the fit alone, and the whole process from the file."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import median_seconds, report

import warrantyrel
from warrantyrel.base.arrays import Array, Mask

# reliability loads matplotlib, which must not look for a screen.
os.environ["MPLBACKEND"] = "Agg"


def ours(time: Array, failed: Mask) -> float:
    shape = warrantyrel.fit_life(warrantyrel.life_table(time, failed)).parameters["shape"]
    assert shape.estimate is not None
    assert shape.se is not None
    return shape.estimate


def peers() -> dict[str, Callable[[Array, Mask], float]]:
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P
    from scipy import stats

    quiet = {"show_probability_plot": False, "print_results": False}
    return {
        "SurPyval": lambda time, failed: surpyval.Weibull.fit(time, c=1 - failed).params[1],
        "lifelines": lambda time, failed: lifelines.WeibullFitter().fit(time, failed).rho_,
        "reliability": lambda time, failed: Fit_Weibull_2P(time[failed], time[~failed], **quiet).beta,
        "SciPy": lambda time, failed: float(
            stats.weibull_min.fit(stats.CensoredData.right_censored(time, ~failed), floc=0)[0]
        ),
    }


def sample(rows: int) -> tuple[Array, Mask]:
    random = np.random.default_rng(1)
    life = 2230 * random.weibull(1.5, rows)
    watched = random.uniform(0, 2000, rows)
    return np.minimum(life, watched), life < watched


def weibull(rows: int, repeats: int) -> bool:
    time, failed = sample(rows)
    mine = median_seconds(partial(ours, time, failed), 20 * repeats)
    shape = ours(time, failed)
    report(f"Weibull with covariance, {rows:,} distinct rows", f"{1e3 * mine:.2f} ms")
    theirs = []
    for name, fit in peers().items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes: list[float] = []
            theirs.append(median_seconds(lambda fit=fit, shapes=shapes: shapes.append(fit(time, failed)), repeats))  # type: ignore[misc]
        report(f"  {name} (its shape differs by {abs(shapes[0] / shape - 1):.0e})", f"{1e3 * theirs[-1]:,.1f} ms")
    return report("  against the fastest of them", f"{min(theirs) / mine:.0f} times", "20", min(theirs) >= 20 * mine)


_WITH_SURPYVAL = """
import sys, pandas, surpyval
table = pandas.read_csv(sys.argv[1])
print(surpyval.Weibull.fit(table["time"].to_numpy(), c=(table["state"] == "S").to_numpy(int)).params[1])
"""


def whole_process(rows: int, repeats: int) -> bool:
    time, failed = sample(rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "life.csv")
        pd.DataFrame({"time": time.clip(1e-4).round(4), "state": np.where(failed, "F", "S")}).to_csv(path, index=False)
        commands = (
            [Path(sys.executable).with_name("warrantyrel-cli"), "life", path, "--json"],
            [sys.executable, "-c", _WITH_SURPYVAL, path],
        )
        runs = [partial(subprocess.check_output, list(map(str, command))) for command in commands]
        shapes = json.loads(runs[0]())["parameters"]["shape"]["estimate"], float(runs[1]())
        mine, theirs = (median_seconds(run, repeats) for run in runs)
    report(f"warrantyrel-cli life on {rows:,} rows, the whole process", f"{mine:.2f} s")
    report(f"  pandas and SurPyval (its shape differs by {abs(shapes[1] / shapes[0] - 1):.0e})", f"{theirs:.2f} s")
    return report(
        "  against them", f"{theirs / mine:.1f} times", "2" * (rows == 10**6), rows > 10**6 or theirs >= 2 * mine
    )


if __name__ == "__main__":
    met = [weibull(2636, 15), weibull(26_360, 5), weibull(10**6, 1), whole_process(10**6, 5), whole_process(10**7, 1)]
    report(
        "Weibull with covariance, 10,000,000 distinct rows",
        f"{1e3 * median_seconds(partial(ours, *sample(10**7)), 5):.0f} ms",
    )
    sys.exit(not all(met))
