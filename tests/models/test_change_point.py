"""The change point against published values, a brute-force profile, and simulated truth.

The full study of the test's size and the set's coverage is benchmarks/change_point_study.py.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from helpers import cli, codes, estimates, fleet_of, lots_fleet, public, refusal, run
from warrantyrel import NoEstimateError, fit_change_point, fit_life, life_table, load
from warrantyrel.examples import EXAMPLES
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.models.change_point import analysis as verdict
from warrantyrel.models.change_point import windows
from warrantyrel.models.change_point.profile import profile_of
from warrantyrel.models.rate_units import rate_units
from warrantyrel.simulate.papers import BOARD_B, BOARD_E, BOARD_F

CLEAR = weibull_then_constant(180, 0.6, 2e6, 6e-6)
NO_CHANGE = Curve(WEIBULL, math.log(2e6), (math.log(0.6),))


def test_the_heart_transplant_data():
    output = cli("change-point", public("stanford2.csv"), "--early", "exponential")
    assert estimates(output) == pytest.approx(
        {"change_point": 68, "early.rate": 0.0044148, "late.rate": 0.00055383}, rel=1.2e-5
    )
    assert (output["loglik"], output["loglik_no_change"]) == pytest.approx((-860.70665, -907.87042), abs=5e-6)
    assert output["p_value"] == 0.001
    assert 60 < output["parameters"]["change_point"]["lower"] < 68 < output["parameters"]["change_point"]["upper"] < 85


def test_forward_windows_on_the_heart_data_give_about_80_days():
    profile = profile_of(load(public("stanford2.csv")).first_failures.by_age(), "exponential")
    found = windows.forward(profile, windows.window_ages(profile.apart, "days", 10))
    assert 70 <= found.change <= 90
    # Altun and Comert's Table 8, which is printed to two figures and does not say how it ranked.
    assert found.values["Rate"][np.isin(found.ages, [60, 80, 90, 100])] == pytest.approx(
        [0.0042, 0.0042, 0.0042, 0.0040], rel=0.08
    )
    output = cli("change-point", public("stanford2.csv"), "--early", "exponential", "--estimator", "windows")
    assert estimates(output)["change_point"] == found.change


@pytest.mark.parametrize("name", ["titan_gpu.csv", "acid_gas_compressor.csv", "cirpack6_vendor1.csv", "devicen.csv"])
@pytest.mark.parametrize("early", ["weibull", "exponential"])
def test_a_hazard_that_rises_late_is_said_not_to_fit(name, early):
    output = cli("change-point", public(name), "--early", early)
    assert "hazard-rises" in codes(output)
    assert "does not fit" in output["summary"]


@pytest.mark.slow
def test_a_rate_that_settles_is_seldom_said_to_rise():
    profiles = (
        profile_of(lots_fleet(BOARD_E, 1_048_201, 1080, seed).first_failures.by_age(), "weibull") for seed in range(60)
    )
    assert sum(verdict.misfit(profile, "days") is not None for profile in profiles) <= 2


def test_the_piecewise_curve_against_its_definition():
    curve, ages = weibull_then_constant(10, 0.5, 400, 0.01), np.array([1, 10, 10.5, 300])
    hazard = np.where(ages <= 10, (ages / 400) ** 0.5, (10 / 400) ** 0.5 + 0.01 * (ages - 10))
    assert curve.cumulative_hazard(ages) == pytest.approx(hazard)
    assert np.exp(curve.log_hazard(ages)) == pytest.approx([0.5 * hazard[0], 0.05 * hazard[1], 0.01, 0.01])
    assert curve.quantile(-np.expm1(-hazard)) == pytest.approx(ages)
    mean = sum(integrate.quad(lambda t: 1 - curve.cdf(np.array(t)), *ends)[0] for ends in ((0, 10), (10, np.inf)))
    assert math.exp(curve.axis_mean()) == pytest.approx(mean)


def sample(seed, size=300):
    random = np.random.default_rng(seed)
    life, watched = (
        weibull_then_constant(20, 0.7, 150, 0.002).quantile(random.uniform(size=size)),
        random.uniform(0, 400, size),
    )
    return np.minimum(life, watched), life < watched


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([float, math.ceil]))
def test_every_candidate_against_two_separate_fits(seed, rounding):
    time, failed = sample(seed)
    time = np.array([*map(rounding, time)], float)
    profile = profile_of(life_table(time, failed).first_failures.by_age(), "weibull")
    for index in np.linspace(0, len(profile.ages) - 1, 12).astype(int):
        age = profile.ages[index]
        early = fit_life(life_table(np.minimum(time, age), failed & (time <= age)))
        later, exposure = np.count_nonzero(failed & (time > age)), (time - age).clip(0).sum()
        assert profile.loglik[index] == pytest.approx(
            early.loglik + later * math.log(later / exposure) - later, abs=1e-4
        )
        assert np.exp(profile.thetas[index, 2:]) == pytest.approx(
            [later / exposure, estimates(early)["shape"]], rel=1e-3
        )
        assert profile.curve(index).cdf(np.array(age)) == pytest.approx(early.unreliability(age).estimate[0], rel=1e-3)


def test_a_fixed_change_point_splits_the_likelihood():
    time, failed = sample(0)
    result = fit_change_point(life_table(time, failed), fix=33.3)
    early = fit_life(life_table(np.minimum(time, 33.3), failed & (time <= 33.3)))
    later = np.count_nonzero(failed & (time > 33.3))
    assert vars(result.parameters["change_point"]) == {"estimate": 33.3, "se": None, "lower": None, "upper": None}
    assert vars(result.parameters["early.shape"]) == pytest.approx(vars(early.parameters["shape"]), rel=1e-5)
    rate = result.parameters["late.rate"]
    assert (rate.estimate, rate.se) == pytest.approx(
        np.array([later, math.sqrt(later)]) / (time - 33.3).clip(0).sum(), rel=1e-5
    )


def test_nevada_data_use_the_interval_likelihood_on_both_sides():
    failed, survivors = np.array([300, 110, 70, 31, 28, 33, 25, 27]), 900
    lines = [f"{age},{age + 1},{count}" for age, count in enumerate(failed)]
    result = fit_change_point(fleet_of(" / ".join(["start,end,count", *lines, f"8,,{survivors}"])))

    def best(change):
        def loglik(x):
            ages = np.arange(9.0)
            survival = np.exp(
                -((np.minimum(ages, change) / np.exp(x[1])) ** np.exp(x[0])) - np.exp(x[2]) * (ages - change).clip(0)
            )
            return failed @ np.log(-np.diff(survival)) + survivors * np.log(survival[-1])

        return -optimize.minimize(
            lambda x: -loglik(x), [-0.5, 3, -3], method="Nelder-Mead", options={"fatol": 1e-10, "xatol": 1e-8}
        ).fun

    logliks = {change: best(change) for change in range(2, 8)}
    assert estimates(result)["change_point"] == max(logliks, key=logliks.get)
    assert result.loglik == pytest.approx(max(logliks.values()), abs=1e-6)


@pytest.mark.parametrize(
    ("life", "units", "days", "deciles", "slack"),
    [
        (CLEAR, 500_000, 1080, (177, 182), 2),
        (BOARD_E, 1_048_201, 1080, (105, 300), 0.25),
        (BOARD_B, 689_536, 1080, (240, 880), 0.25),
        (BOARD_F, 286_108, 1080, (240, 880), 0.25),
    ],
)
@pytest.mark.slow
def test_how_well_the_papers_boards_locate_their_change(life, units, days, deciles, slack):
    """A decile of 100 fleets, against one of about as many, is uncertain by 2 days for a jump and a quarter for a bend."""
    profiles = (
        profile_of(lots_fleet(life, units, days, seed).first_failures.by_age(), "weibull") for seed in range(100)
    )
    found = np.quantile([profile.ages[profile.best] for profile in profiles], [0.1, 0.9])
    assert found == pytest.approx(deciles, **{"abs" if slack > 1 else "rel": slack})


@pytest.mark.slow
def test_a_hazard_that_barely_bends_gives_a_wide_set_and_mostly_no_verdict():
    results = [fit_change_point(lots_fleet(BOARD_F, 286_108, 1080, seed)) for seed in range(7)]
    unseen = [result for result in results if result.statement.startswith("No change can be seen yet")]
    assert len(unseen) >= 4
    assert all(
        result.parameters["change_point"].upper - result.parameters["change_point"].lower > 500 for result in unseen
    )


def test_bounds_allow_for_the_change_point_being_estimated():
    fleet = lots_fleet(BOARD_B, 689_536, 1080, 0)
    found = fit_change_point(fleet)
    known = fit_change_point(fleet, fix=estimates(found)["change_point"])
    for name in ("early.shape", "late.rate"):
        wide, narrow = (result.parameters[name].upper - result.parameters[name].lower for result in (found, known))
        assert wide > 1.2 * narrow


@pytest.mark.slow
def test_p_values_are_uniform_with_no_change_on_small_exact_samples():
    random = np.random.default_rng(0)
    lives = random.exponential(100, (80, 60))
    p_values = [
        fit_change_point(life_table(life.clip(max=150), life < 150), early="exponential", seed=seed).p_value
        for seed, life in enumerate(lives)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_ages_rounded_up_to_the_day_do_not_fake_a_change():
    random, p_values = np.random.default_rng(0), []
    for _ in range(10):
        counts = random.multinomial(2_000_000, np.diff(np.append(NO_CHANGE.cdf(np.arange(201.0)), 1)))
        p_values.append(fit_change_point(life_table([*range(1, 201), 200], [1] * 200 + [0], counts)).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_the_grid_and_the_windows_on_a_clear_change():
    fleet = lots_fleet(CLEAR, 2_000_000, 1080, 0)
    assert estimates(fit_change_point(fleet, estimator="pseudo"))["change_point"] == 180
    profile = profile_of(fleet.first_failures.by_age(), "weibull")
    ages = windows.window_ages(profile.apart, "days", None)
    assert ages.tolist() == list(range(30, 1081, 30))
    forward, backward = windows.forward(profile, ages[:6]), windows.backward(profile, ages)
    assert forward.values["Weibull"][2] == pytest.approx(
        fit_life(lots_fleet(CLEAR, 2_000_000, 1080, 0, warranty="90d")).loglik / forward.failures[2]
    )
    assert np.all(forward.values["Weibull"] > forward.values["Exponential"])
    assert 90 <= backward.change <= 210


def test_overlapping_intervals_get_the_exact_likelihood_and_say_that_the_test_is_approximate():
    output = cli("change-point", public("componentd.csv"))
    assert "overlapping-intervals" in codes(output)
    assert output["p_value"] > 0.05
    assert output["loglik"] >= cli("life", public("componentd.csv"))["loglik"] - 1


def test_late_entry_and_a_few_undated_claims():
    time, failed = sample(1, 3000)
    entry = np.where(np.arange(3000) % 3 == 0, 10.0, 0)
    rows = [
        f"{t:.4f},{f'{t:.4f}' if f else ''},{e}" for t, f, e in zip(time, failed, entry, strict=True) if t > e + 0.001
    ]
    result = fit_change_point(fleet_of(" / ".join(["start,end,entry", *rows, "0,200,0", "0,90,0"])))
    assert result.parameters["change_point"].lower <= 20 <= result.parameters["change_point"].upper
    assert "overlapping-intervals" in {caution.code for caution in result.cautions}


def test_too_few_failures():
    with pytest.raises(NoEstimateError, match="5 failures on each side"):
        fit_change_point(life_table([1, 2, 3, 9], [1, 1, 1, 0]))


def test_the_command_line():
    files = EXAMPLES[5].paths
    assert cli("change-point", *files) == cli("change-point", *files)
    assert list(cli("change-point", *files)["parameters"]) == [
        "change_point",
        "early.shape",
        "early.scale",
        "late.rate",
    ]
    assert " FIT " in run("change-point", *files, "--rate-unit", "fit")[1].splitlines()[0]
    assert "no failures after" in refusal("change-point", *files, "--fix", 5000)


def test_rate_units():
    assert {name: unit.factor * 2e-6 for name, unit in rate_units("days").items()} == pytest.approx(
        {"percent": 0.07305, "ppm": 2, "plain": 2e-6, "fit": 2000 / 24}
    )
    assert list(rate_units("cycles")) == ["plain", "ppm"]
