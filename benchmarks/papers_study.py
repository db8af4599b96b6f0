"""The papers' simulation designs, fitted from starting values taken from the data. Prints docs/study.md's tables.

python benchmarks/papers_study.py [FLEETS [modes|semi-parametric|two-d|incomplete|usage ...]]
"""

import math
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from fleets import CUT_OFF, fleet_of, in_parallel, print_table
from scipy import integrate, stats

import warrantyrel
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import number
from warrantyrel.models.result import claimed_share
from warrantyrel.simulate import papers
from warrantyrel.simulate.fleets import FleetDesign, simulate
from warrantyrel.tables.dates import DAYS_A_MONTH

# Chochkov's five sets: m, eta, lambda.
SETS = ((2, 3e5, 2e-6), (2.5, 1.4e5, 6e-7), (3, 1.1e5, 8e-7), (1.5, 5e5, 4.5e-7), (2, 1.75e5, 6e-7))
# His Tables 2 and 3: for each size of cohort and each set, the bias of m, eta, lambda, mu and sigma in percent.
CHOCHKOV = {
    "mle": {
        500: (
            "2.7 8.6 -4.4 0.2 2.0",
            "6.7 7.8 -9.2 2.2 6.6",
            "2.8 9.7 -4.2 1.0 7.3",
            "4.9 8.8 -8.8 2.0 -3.0",
            "7.1 8.3 -7.9 1.9 5.0",
        ),
        2000: (
            "0.1 -0.9 -2.2 0.1 1.4",
            "4.3 3.0 -4.0 0.8 3.0",
            "1.6 2.4 0.9 -0.5 2.1",
            "0.4 -1.0 -3.4 1.0 0.2",
            "2.8 -3.0 -2.0 0.9 1.9",
        ),
    },
    "semi-parametric": {
        500: (
            "-1.7 19.2 1.5 -0.1 -0.9",
            "-2.5 6.8 1.3 0.0 -1.1",
            "-3.0 5.1 1.4 0.0 -1.6",
            "-1.7 44.3 1.8 0.1 -0.5",
            "-1.8 8.0 1.5 0.0 -0.9",
        ),
        2000: (
            "-0.8 2.2 0.9 -0.1 -0.8",
            "0.2 0.5 0.4 0.0 -1.5",
            "0.1 0.0 1.0 0.0 -2.0",
            "-1.1 8.4 0.2 0.0 -0.5",
            "-0.4 1.2 0.9 0.0 -1.3",
        ),
    },
}
# Jung and Bai's Tables 1 and 2: by N and delta, the bias and mean squared error of each parameter in turn.
JUNG_AND_BAI = {
    (100, 0.2): "0.014 0.038 0.025 0.150 0.020 0.199 -0.006 0.0030",
    (100, 0.4): "0.023 0.049 -0.036 0.183 0.025 0.200 -0.008 0.0114",
    (100, 0.6): "-0.031 0.077 -0.052 0.221 0.038 0.216 -0.015 0.0248",
    (100, 0.8): "-0.036 0.112 0.072 0.229 0.043 0.219 -0.020 0.0334",
    (500, 0.2): "0.009 0.022 0.018 0.106 0.016 0.124 -0.003 0.0019",
    (500, 0.4): "0.014 0.030 0.024 0.139 0.024 0.128 -0.005 0.0070",
    (500, 0.6): "0.021 0.042 0.042 0.181 0.035 0.134 -0.009 0.0145",
    (500, 0.8): "0.034 0.075 0.069 0.217 0.045 0.152 -0.019 0.0188",
}
ONE_DIMENSION = {
    0.2: "-0.038 0.023 -0.056 0.129",
    0.4: "0.163 0.067 -0.430 0.337",
    0.6: "0.486 0.218 -0.600 0.569",
    0.8: "0.745 0.597 -0.698 0.675",
}
# Qiu's Tables 5 and 6: the mean, the standard deviation and the coverage of each parameter.
QIU = ("5.08, 0.04, 92%", "1.98, 0.01, 94%", "0.46, 0.02, 98%", "3.49, 0.03, 90%", "-0.56, 0.02, 96%")

Trial = Callable[[int], tuple[warrantyrel.Result, float, float]]


def _outcome(trial: Trial, names: tuple[str, ...], seed: int) -> Array:
    """Estimate, lower and upper for each parameter and last for the share; NaN where there is no estimate."""
    try:
        result, warranty, limit = trial(seed)
    except warrantyrel.NoEstimateError:
        return np.full((len(names) + 1, 3), np.nan)
    found = [*(result.parameters[name] for name in names), claimed_share(result, warranty, limit)]
    return np.array([[each.estimate or math.inf, each.lower or -math.inf, each.upper or math.inf] for each in found])


@dataclass(frozen=True)
class Summary:
    """Over the fleets with an estimate; the last column is the share claimed."""

    estimates: Array
    truth: Array
    held: Array
    refused: float

    @classmethod
    def of(cls, trial: Trial, truth: dict[str, float], share: float, fleets: int) -> "Summary":
        # Each setting has seeds of its own, so that their errors are independent.
        first = zlib.crc32(repr((truth, round(share, 6))).encode())
        found = np.array(in_parallel(partial(_outcome, trial, tuple(truth)), range(first, first + fleets)))
        refused = np.isnan(found[:, 0, 0])
        values = np.array([*truth.values(), share])
        estimate, lower, upper = found[~refused].transpose(2, 0, 1)
        return cls(estimate, values, ((lower <= values) & (values <= upper)).mean(axis=0), float(refused.mean()))

    def relative(self, at: int) -> str:
        """Where a few wild estimates swamp the mean, the median and the quartiles' range stand in."""
        ratio = 100 * (self.estimates[:, at] / self.truth[at] - 1)
        low, middle, high = np.quantile(ratio, [0.25, 0.5, 0.75])
        wild = not ratio.std() < 3 * (high - low)
        bias, spread = (middle, (high - low) / 1.349) if wild else (ratio.mean(), ratio.std())
        return f"{bias:+.1f} ± {spread:.1f}{'†' * wild}, {self.held[at]:.0%}"

    def ending(self) -> list[str]:
        return [self.relative(-1).rsplit(",")[0] + f", {self.held[-1]:.1%}", f"{self.refused:.1%}"]

    def squared(self, at: int) -> str:
        error = self.estimates[:, at] - self.truth[at]
        return f"{error.mean():+.3f}, {number((error**2).mean(), 2)}, {self.held[at]:.0%}"

    @property
    def met(self) -> bool:
        return bool(0.92 <= self.held[-1] <= 0.98)


def _share_in_usage(modes: list[tuple[float, float]], mu: float, sigma: float, age: float, limit: float) -> float:
    def failed(z: float) -> float:
        usage = min(age * math.exp(mu + sigma * z), limit)
        return float(-math.expm1(-sum((usage / scale) ** shape for shape, scale in modes)) * stats.norm.pdf(z))

    return float(integrate.quad(failed, -10, 10, points=[min((math.log(limit / age) - mu) / sigma, 9)])[0])


def _modes(
    design: papers.ModesDesign, estimator: str, dated: bool, seed: int
) -> tuple[warrantyrel.Result, float, float]:
    lots = papers.simulate_modes(design, seed)
    fleet = fleet_of(lots.sales, lots.claims, as_of=CUT_OFF, warranty="12m")
    result = warrantyrel.fit_modes(fleet, modes={"b": "exponential"}, estimator=estimator, ignore_claim_ages=not dated)
    return result, fleet.first_failures.warranty, math.inf


def modes(estimator: str, fleets: int) -> bool:
    rows = [["Set", "Cohort", "Claim dates", "m", "η", "λ", "μ", "σ", "Share", "No estimate"]]
    met = True
    per_day = 7.3 - math.log(DAYS_A_MONTH)
    for size, printed in CHOCHKOV[estimator].items():
        for index, (shape, scale, rate) in enumerate(SETS):
            design = papers.ModesDesign({"a": (shape, scale), "b": (1, 1 / rate)}, size)
            truth = {"a.shape": shape, "a.scale": scale, "b.rate": rate, "rate_mu": per_day, "rate_sigma": 0.7}
            share = _share_in_usage(list(design.modes.values()), per_day, 0.7, 365, math.inf)
            rows.append([str(index + 1), f"{size:,}", "the paper", *printed[index].split(), "", ""])
            for dated in (False, True) if estimator == "mle" else (False,):
                found = Summary.of(partial(_modes, design, estimator, dated), truth, share, fleets)
                # The paper's mu is per month.
                found.estimates[:, 3] += 7.3 - per_day
                found.truth[3] = 7.3
                rows.append(["", "", "used" if dated else "ignored", *map(found.relative, range(5)), *found.ending()])
                met &= found.met or not dated
    print_table(rows)
    return met


def _two_d(size: int, delta: float, estimator: str, common: bool, seed: int) -> tuple[warrantyrel.Result, float, float]:
    table = papers.simulate_two_d(papers.bivariate((3, 2), (3, 4), delta), [2] * size, 3, seed)
    return (
        warrantyrel.fit_two_d(fleet_of(table, warranty="2", usage_limit=3), estimator=estimator, common_shape=common),
        2,
        3,
    )


def two_d(fleets: int) -> bool:
    def pairs(printed: str) -> list[str]:
        return [", ".join(pair) for pair in zip(printed.split()[::2], printed.split()[1::2], strict=True)]

    def share(delta: float) -> float:
        first = (2 / 2) ** 3
        second = (3 / 4) ** 3
        return (
            1
            - math.exp(-first)
            - math.exp(-second)
            + math.exp(-((first ** (1 / delta) + second ** (1 / delta)) ** delta))
        )

    rows = [["N", "δ", "Fit", "θ₁", "θ₂", "β", "δ", "Share", "No estimate"]]
    met = True
    for (size, delta), printed in JUNG_AND_BAI.items():
        truth = {"age_scale": 2, "usage_scale": 4, "age_shape": 3, "dependence": delta}
        rows.append([str(size), str(delta), "the paper", *pairs(printed), "", ""])
        for common in (True, False):
            found = Summary.of(partial(_two_d, size, delta, "bivariate", common), truth, share(delta), fleets)
            rows.append(
                ["", "", "one shape" if common else "two shapes", *map(found.squared, range(4)), *found.ending()]
            )
            met &= found.met
    print_table(rows)
    rows = [["δ", "θ₁, the paper", "θ₁", "β, the paper", "β", "Share", "No estimate"]]
    for delta, printed in ONE_DIMENSION.items():
        trial = partial(_two_d, 500, delta, "one-dimensional", True)
        found = Summary.of(trial, {"age_scale": 2, "age_shape": 3}, share(delta), fleets)
        theirs = pairs(printed)
        rows.append([str(delta), theirs[0], found.squared(0), theirs[1], found.squared(1), *found.ending()])
    print_table(rows)
    return met


def _incomplete(times: int, lag: str, seed: int) -> tuple[warrantyrel.Result, float, float]:
    lots = papers.simulate_incomplete(papers.MACHINE_LIFE, [times * count for count in papers.PRODUCTION], seed)
    return (
        warrantyrel.fit_incomplete(fleet_of(lots.sales, lots.claims, as_of=CUT_OFF, warranty="12m"), lag=lag),
        12 * DAYS_A_MONTH,
        math.inf,
    )


def incomplete(fleets: int) -> bool:
    rows = [["Production", "Lag", "μ = 5", "σ = 2", "α = 0.45", "β = 3.4", "θ = −0.5", "Share", "No estimate"]]
    met = True
    rows.append(["the paper", "by month", *QIU, "", ""])
    for times, lag in ((1, "pooled"), (1, "by-month"), (10, "pooled")):
        found = Summary.of(partial(_incomplete, times, lag), vars(papers.MACHINE_LIFE), 0.02854058935, fleets)
        columns = zip(found.estimates.T[:5], found.held, strict=False)
        cells = [f"{values.mean():.2f}, {values.std():.2f}, {held:.0%}" for values, held in columns]
        rows.append([f"{times * sum(papers.PRODUCTION):,}", lag.replace("-", " "), *cells, *found.ending()])
        met &= found.met or lag != "pooled"
    print_table(rows)
    return met


def _usage(design: FleetDesign, seed: int) -> tuple[warrantyrel.Result, float, float]:
    made = simulate(design, seed)
    limit = design.usage_limit
    options = {"warranty": f"{design.warranty_days}d", "usage_limit": limit if math.isfinite(limit) else None}
    return (
        warrantyrel.fit_usage(fleet_of(made.claims, made.units, as_of=CUT_OFF, **options)),
        design.warranty_days,
        limit,
    )


def usage(fleets: int) -> bool:
    rows = [["Units", "Shape, scale", "Usage limit", "Shape", "Scale", "Rate's σ", "Share", "No estimate"]]
    met = True
    for design in (
        FleetDesign(2636, 0.49, 2230, 0.1821, 1.0361, 365, 365),
        FleetDesign(20_000, 2, 3000, 0.1821, 0.7, 365, 365),
        FleetDesign(6000, 1.8, 150_000, 3.9, 0.55, 1000, 730, 60_000),
    ):
        truth = {"shape": design.shape, "scale": design.scale, "rate_sigma": design.rate_sigma}
        share = _share_in_usage(
            [(design.shape, design.scale)], design.rate_mu, design.rate_sigma, design.warranty_days, design.usage_limit
        )
        found = Summary.of(partial(_usage, design), truth, share, fleets)
        life = f"{design.shape}, {design.scale:,}"
        limit = number(design.usage_limit, 5).replace("∞", "none")
        rows.append([f"{design.units:,}", life, limit, *map(found.relative, range(3)), *found.ending()])
        met &= found.met
    print_table(rows)
    return met


STUDIES: dict[str, Callable[[int], bool]] = {
    "modes": partial(modes, "mle"),
    "semi-parametric": partial(modes, "semi-parametric"),
    "two-d": two_d,
    "incomplete": incomplete,
    "usage": usage,
}

if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    missed = [name for name in sys.argv[2:] or STUDIES if not STUDIES[name](size)]
    sys.exit(f"The share's 95% bounds fall outside 92 to 98% for: {', '.join(missed)}" if missed else 0)
