"""Competing modes against SciPy, adaptive integration, separate fits and the paper's design."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import warrantyrel
from helpers import cli, codes, competing, estimates, fleet_of, numerical_gradient, public, refusal, tables_fleet
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.first_failures import Entries, FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims
from warrantyrel.models.modes.analysis import without
from warrantyrel.models.modes.problem import ModesSettings, Problem
from warrantyrel.simulate.papers import ModesDesign, simulate_modes

NAN = math.nan
SET_1 = ModesDesign({"wear": (2, 3e5), "random": (1, 5e5)})
SET_3 = ModesDesign({"wear": (3, 1.1e5), "random": (1, 1.25e6)})
RANDOM = {"random": "exponential"}
PER_MONTH = math.log(30.4375)
CARS = (*EXAMPLES[7].paths, "--warranty", "24m", "--as-of", "2025-06-30")

# lower, upper, usage, code (0 is blank), count: every kind of claim.
CLAIMS = np.array(
    [
        (20.5, 20.5, 30, 1, 9),
        (40.5, 40.5, 35, 2, 2),
        (33.5, 33.5, 60, 0, 1),
        (0, 50, 45, 1, 1),
        (10, 25, 12, 2, 1),
        (15.5, 15.5, NAN, 1, 2),
        (28.5, 28.5, NAN, 0, 1),
        (0, 45, NAN, 2, 1),
        (20, 30, NAN, 1, 3),
        (5, 8, NAN, 0, 1),
    ]
)
SURVIVORS = np.array([(12, 300), (50, 500)], float)


def small_problem(in_usage, limit=math.inf):
    lower, upper, usage, code, count = CLAIMS.T
    claims = Claims.of(count, lower=lower, upper=upper, usage=usage, code=code.astype(np.intp))
    entries = Entries.of(np.array([0.0 if in_usage else 40.0]), age=np.array([3.0]))
    fleet = FirstFailures(
        claims, Survivors.of(SURVIVORS[:, 1], age=SURVIVORS[:, 0]), entries, codes=("", "a", "b"), usage_limit=limit
    )
    return Problem.of(fleet, ModesSettings().modes_in(fleet), in_usage)


def by_integration(theta, origin, in_usage, limit):
    shapes = np.exp(theta[[1, 3]])
    scales = np.exp(origin - theta[[0, 2]] / shapes)

    def survival(x):
        return math.exp(-sum((x / scales) ** shapes))

    def density(x, code):
        hazards = shapes / x * (x / scales) ** shapes
        return (hazards.sum() if code == 0 else hazards[code - 1]) * survival(x)

    def over_logs(function, low, high):
        edges = np.linspace(low, high, 9)
        return sum(
            integrate.quad(function, a, b, epsabs=1e-200, epsrel=1e-10, limit=200)[0] for a, b in pairwise(edges)
        )

    total, floor = 0.0, min(origin, np.log(scales).min()) - 30 / shapes.min() - 5
    if not in_usage:
        for lower, upper, _, code, count in CLAIMS:
            low = math.log(lower) if lower else floor
            chance = (
                density(upper, int(code))
                if lower == upper
                else over_logs(lambda y, code=code: density(math.exp(y), int(code)) * math.exp(y), low, math.log(upper))
            )
            total += count * math.log(chance)
        return total + sum(count * math.log(survival(age)) for age, count in SURVIVORS) - 40 * math.log(survival(3))
    mu, sigma = theta[4], math.exp(theta[5])

    def aged(x, lower, upper):
        z = [(math.log(x / age) - mu) / sigma if age else math.inf for age in (lower, upper)]
        if lower == upper:
            return math.exp(-(z[0] ** 2) / 2) / math.sqrt(2 * math.pi) / sigma / upper
        way = 1 if z[1] > 0 else -1
        return way * (math.erfc(way * z[1] / 2**0.5) - math.erfc(way * z[0] / 2**0.5)) / 2

    for lower, upper, usage, code, count in CLAIMS:

        def term(y, code=code, lower=lower, upper=upper):
            return density(math.exp(y), int(code)) * aged(math.exp(y), lower, upper) * math.exp(y)

        low = math.log(lower) + mu - 14 * sigma if lower else floor
        high = min(math.log(upper) + mu + 22 * sigma, math.log(limit))
        total += count * math.log(over_logs(term, low, high) if math.isnan(usage) else term(math.log(usage)) / usage)
    for age, count in SURVIVORS:
        alive = over_logs(
            lambda z, age=age: survival(min(age * math.exp(mu + sigma * z), limit)) * math.exp(-z * z / 2), -12, 12
        )
        total += count * math.log(alive / math.sqrt(2 * math.pi))
    return total


LEVEL, LOG_SHAPE = st.floats(-12, 0), st.floats(-1.2, 1.7)
THETAS = st.tuples(LEVEL, LOG_SHAPE, LEVEL, LOG_SHAPE, st.floats(-0.7, 0.7), st.floats(-1.2, 0.5))


@pytest.mark.parametrize(("in_usage", "limit"), [(True, math.inf), (True, 70), (False, math.inf)])
@given(theta=THETAS)
def test_the_likelihood_is_the_integral_and_its_gradient_is_its_slope(in_usage, limit, theta):
    problem, theta = small_problem(in_usage, limit), np.array(theta[: 6 if in_usage else 4])
    value, gradient = problem.model(theta)
    assert value == pytest.approx(by_integration(theta, problem.origin, in_usage, limit), rel=1e-7)
    assert gradient == pytest.approx(numerical_gradient(problem.model, theta), rel=1e-5, abs=1e-4)


def test_the_total_life_is_the_first_of_its_modes():
    curve, times = competing([(0.5, 900), (3, 100)]), np.array([0.01, 5, 80, 200])
    first, second = stats.weibull_min(0.5, scale=900), stats.weibull_min(3, scale=100)
    assert np.exp(curve.log_sf(times)) == pytest.approx(first.sf(times) * second.sf(times))
    assert np.exp(curve.log_pdf(times)) == pytest.approx(
        first.pdf(times) * second.sf(times) + second.pdf(times) * first.sf(times)
    )
    assert curve.quantile(curve.cdf(times)) == pytest.approx(times)
    assert math.exp(curve.axis_mean()) == pytest.approx(
        integrate.quad(lambda t: first.sf(t) * second.sf(t), 0, 1000)[0]
    )


@pytest.mark.parametrize("name", ["shock", "voltage", "deviceg", "applianceb_field"])
def test_with_known_suspensions_each_mode_is_its_own_weibull(name):
    path = public(f"{name}.csv")
    together, loglik = cli("modes", path), 0
    for mode in together["modes"]:
        alone = cli("life", path, "--filter", f"mode={mode['name']}")
        loglik += alone["loglik"]
        for key in ("shape", "scale"):
            assert together["parameters"][f"{mode['name']}.{key}"] == pytest.approx(alone["parameters"][key], rel=1e-4)
    assert together["loglik"] == pytest.approx(loglik)


def test_device_g_has_the_published_modes():
    """Meeker and Escobar's example of two failure modes."""
    found = estimates(cli("modes", public("deviceg.csv")))
    assert [found["Surge.shape"], found["Surge.scale"]] == pytest.approx([0.67, 449], rel=0.005)
    assert [found["Wearout.shape"], found["Wearout.scale"]] == pytest.approx([4.34, 340], rel=0.005)


def test_exponential_modes_are_failures_over_exposure_and_designing_out_leaves_the_rest():
    fleet = fleet_of("time,state,count,mode / 10,F,2,a / 30,F,1,b / 50,F,3,c / 100,S,8,")
    result = warrantyrel.fit_modes(fleet, modes=dict.fromkeys("abc", "exponential"))
    assert estimates(result) == pytest.approx({"a.rate": 2e-3, "b.rate": 1e-3, "c.rate": 3e-3})
    assert result.parameters["c.rate"].se == pytest.approx(math.sqrt(3) / 1000, rel=1e-4)
    assert without(result, ["c"]).curve.cdf(np.array(100.0)) == pytest.approx(1 - math.exp(-0.3))
    assert without(result, "abc") is None


@pytest.mark.parametrize(("design", "claims"), [(SET_1, (78, 577)), (SET_3, (200, 234))])
def test_the_papers_sets_are_recovered_by_both_estimators(design, claims):
    (shape, scale), (_, mean) = design.modes.values()
    truth = np.array([shape, scale, 1 / mean, 7.3, 0.7])
    counts, found = [], {"dated": [], "published": []}
    for seed in range(30):
        lots = simulate_modes(design, seed)
        counts.append([(lots.claims["mode"] == name).sum() for name in design.modes])
        fleet = tables_fleet(lots.sales, lots.claims, as_of="2023-12-31")
        for name, ignored in (("dated", False), ("published", True)):
            values = estimates(warrantyrel.fit_modes(fleet, modes=RANDOM, ignore_claim_ages=ignored))
            found[name].append(
                [values[key] for key in ("wear.shape", "wear.scale", "random.rate", "rate_mu", "rate_sigma")]
            )
    assert np.mean(counts, axis=0) == pytest.approx(claims, rel=0.06)
    for name in ("dated", "published"):
        values = np.array(found[name]) + np.array([0, 0, 0, PER_MONTH, 0])
        assert np.all(np.abs(values.mean(axis=0) - truth) < 0.03 * truth + 2 * stats.sem(values))
    assert np.std(found["dated"], axis=0)[3:] / np.std(found["published"], axis=0)[3:] == pytest.approx(
        [0.5, 0.5], abs=0.2
    )


def test_the_four_steps_come_near_the_truth_on_a_large_fleet_with_three_modes():
    design = ModesDesign({"wear": (2, 3e5), "random": (1, 5e5), "early": (0.6, 3e8)}, 10_000)
    lots = simulate_modes(design, 1)
    result = warrantyrel.fit_modes(
        tables_fleet(lots.sales, lots.claims, as_of="2023-12-31"), estimator="semi-parametric"
    )
    assert "random-mode-chosen" in {caution.code for caution in result.cautions}
    for name, truth in {"wear.shape": 2, "early.shape": 0.6, "random.rate": 2e-6, "rate_sigma": 0.7}.items():
        assert result.parameters[name].estimate == pytest.approx(truth, rel=0.06, abs=2 * result.parameters[name].se)


def test_one_mode_is_the_usage_fit():
    files = (*EXAMPLES[2].paths, "--warranty", "12m")
    fleet = warrantyrel.load(*files[:3], warranty="12m")
    lives = fleet.first_failures
    one_code = replace(lives, codes=("", "all"), claims=replace(lives.claims, code=np.ones(len(lives.claims), np.intp)))
    coded = replace(fleet, first_failures=one_code)
    ours, plain = warrantyrel.fit_modes(coded), warrantyrel.fit_usage(fleet)
    assert ours.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert list(estimates(ours).values()) == pytest.approx(list(estimates(plain).values()), rel=1e-5)


def test_the_command_line_groups_codes_and_names_what_is_wrong(write):
    found = cli("modes", *CARS, "--codes", "Electrics=sensor fault,Loose connector", "--mode", "electrics=Exponential")
    assert set(found["parameters"]) == {
        "Electrics.rate",
        "Clutch wear.shape",
        "Clutch wear.scale",
        "rate_mu",
        "rate_sigma",
    }
    assert sum(mode["failures"] for mode in found["modes"]) == found["failures"]
    assert "only Clutch wear" in refusal("modes", *CARS, "--mode", "Brakes=weibull")
    assert "weibull or exponential" in refusal("modes", *CARS, "--mode", "Clutch wear=gamma")
    assert "No claim has the failure code X" in refusal("modes", *CARS, "--codes", "A=X")
    assert "failure codes" in refusal("modes", write("time,state / 1,F / 2,F / 3,S"))
    assert "outlasted" in refusal("modes", write("time,state,count,mode / 1,F,1,a / 2,F,2,a / 9,F,4,b"))


def test_rare_codes_are_pooled_and_blank_ones_shared(write):
    lines = [f"{10 + at},F,{'big' if at < 12 else f'rare {at}' if at < 16 else ''}" for at in range(18)]
    found = cli("modes", write(" / ".join(["time,state,mode", *lines, "40,S,"])))
    assert [(mode["name"], mode["failures"]) for mode in found["modes"]] == [("big", 12), ("Other", 4)]
    assert {"no-code", "rare-modes"} <= codes(found)


def test_pooling_codes_says_what_it_does_to_their_shape():
    rows = [f"{10 + 7 * at + code},F,P{code}" for code in range(9) for at in range(20 - code)]
    result = warrantyrel.fit_modes(fleet_of(" / ".join(["time,state,mode", *rows, "300,S,"])))
    (said,) = (caution.message for caution in result.cautions if caution.code == "pooled-modes")
    assert "P7, P8: 25 failures" in said
