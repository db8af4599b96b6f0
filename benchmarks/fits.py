"""The speed of the fits: a Weibull against other libraries, and the marginal likelihood on a million units."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import median_seconds, report

import warrantyrel
from warrantyrel.base.arrays import Array, Mask
from warrantyrel.simulate.fleets import Design, simulate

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


def weibull(rows: int, repeats: int) -> bool:
    random = np.random.default_rng(1)
    life, watched = 2230 * random.weibull(1.5, rows), random.uniform(0, 2000, rows)
    time, failed = np.minimum(life, watched), life < watched
    mine, shape = median_seconds(partial(ours, time, failed), 20 * repeats), ours(time, failed)
    report(f"Weibull with covariance, {rows:,} distinct rows", f"{1e3 * mine:.2f} ms")
    theirs = []
    for name, fit in peers().items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes: list[float] = []
            theirs.append(median_seconds(lambda fit=fit, shapes=shapes: shapes.append(fit(time, failed)), repeats))  # type: ignore[misc]
        report(f"  {name} (its shape differs by {abs(shapes[0] / shape - 1):.0e})", f"{1e3 * theirs[-1]:,.1f} ms")
    return report("  against the fastest of them", f"{min(theirs) / mine:.0f} times", "20", min(theirs) >= 20 * mine)


def marginal(usage_limit: float) -> bool:
    made = simulate(Design(1_000_000, 1.5, 34_000, 0.18, 0.7, days=1080, usage_limit=usage_limit), 1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "claims.csv"), Path(folder, "units.csv")]
        for frame, path in zip((made.claims, made.units), paths, strict=True):
            frame.to_csv(path, index=False)
        fleet = warrantyrel.load(*paths, usage_limit=usage_limit if np.isfinite(usage_limit) else None)
    seconds = median_seconds(lambda: warrantyrel.fit_usage(fleet).parameters, 9)
    what = f"Marginal fit, {fleet.units:,} units, {fleet.failures:,} claims" + ", limit" * bool(
        np.isfinite(usage_limit)
    )
    return report(what, f"{1e3 * seconds:.0f} ms", "200 ms", seconds < 0.2)


if __name__ == "__main__":
    sys.exit(not all([marginal(np.inf), marginal(4000), weibull(2636, 15), weibull(1_000_000, 1)]))
