"""Early prediction against Altun and Comert's tables, and simulated truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from helpers import cli, codes, estimates, fleet_of, lots_fleet, refusal
from warrantyrel import NoEstimateError, fit_change_point, fit_life, predict_early
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.models.early.analysis import Drift, EarlySettings, Older, as_published, predict, shape_of, solve
from warrantyrel.models.early.view import back_test
from warrantyrel.simulate.papers import BOARD_E

NEW = weibull_then_constant(420, 0.55, 420 * (0.55 / (2e-6 * 420)) ** (1 / 0.55), 2e-6)
OLD_EARLY_PHASE = weibull_then_constant(150, 0.436, 1.6e9, 2.4e-6)


def test_the_curve_through_table_10():
    windows = np.array([30, 60, 90, 180, 270, 360, 540, 720, 900, 1080.0])
    drift = Drift.through(windows, np.array([0.332, 0.369, 0.381, 0.436, 0.489, 0.551, 0.648, 0.699, 0.588, 0.588]))
    assert drift.alpha == pytest.approx(0.0953, abs=5e-5)
    assert drift.zeta == pytest.approx(0.819, abs=5e-4)
    assert Drift(0.094, 0.922).for_product(90, 0.421).alpha == pytest.approx(0.0953, abs=5e-5)


def test_the_root_of_equations_17_to_19():
    curve = solve(Drift(0.11, 0.922), OLD_EARLY_PHASE, 1080)
    change = math.exp(curve.location)
    assert change == pytest.approx(560, abs=10)
    assert math.exp(curve.ancillary[2]) == pytest.approx(0.687, abs=1e-3)
    assert np.exp(curve.log_hazard(np.array([change, change + 1]))) == pytest.approx(2.4e-6)


def test_there_may_be_no_root():
    with pytest.raises(NoEstimateError, match="no root"):
        solve(Drift(0.11, 0.922), weibull_then_constant(150, 0.436, 1e7, 2.4e-6), 1080)


def test_the_drift_comes_from_the_windowing():
    data = lots_fleet(Curve(WEIBULL, math.log(2.44e6), (math.log(0.715),)), 20_000_000, 1080, 0).first_failures.by_age()
    published, censored = (
        [shape_of(way(data, window)).curve.slope for window in (30, 90, 360, 1080)]
        for way in (as_published, LifeData.up_to)
    )
    assert published == pytest.approx([0.24, 0.32, 0.51, 0.71], abs=0.015)
    assert all(0.705 <= shape <= 0.735 for shape in censored)


def test_board_bs_own_counts_imply_a_shape_of_070():
    fleet = fleet_of("start,end,count / 0,30,250 / 30,90,288 / 90,,688998")
    assert estimates(fit_life(fleet))["shape"] == pytest.approx(0.70, abs=0.005)


@pytest.fixture(scope="module")
def old():
    return lots_fleet(BOARD_E, 1_048_201, 1080, 0, warranty="1080d")


def test_the_default_joins_the_new_weibull_to_the_familys_rate(old):
    new = lots_fleet(NEW, 150_000, 90, 0)
    result, own = predict_early(new, old), estimates(fit_life(new))
    found, rate = estimates(result), estimates(fit_change_point(old))["late.rate"]
    assert (found["early.shape"], found["early.scale"], found["late.rate"]) == pytest.approx(
        (own["shape"], own["scale"], rate)
    )
    assert fit_life(new).hazard(found["change_point"]).estimate[0] == pytest.approx(rate)
    assert "by 1,080 days" in result.statement


@pytest.mark.slow
def test_its_bounds_hold_the_truth():
    held, fleets = 0, 0
    for family in range(15):
        reference = lots_fleet(BOARD_E, 1_048_201, 1080, family, warranty="1080d")
        older = Older.of(replace(reference.first_failures, reference=reference.first_failures), EarlySettings())
        for seed in range(8 * family, 8 * family + 8):
            band = predict(lots_fleet(NEW, 150_000, 90, seed).first_failures, EarlySettings(), older).unreliability(
                1080
            )
            held, fleets = held + (band.lower[0] < NEW.cdf(np.array(1080.0)) < band.upper[0]), fleets + 1
    assert stats.binomtest(held, fleets, 0.95).pvalue > 0.01


def test_the_back_test(old):
    tested = back_test(
        Older.of(replace(lots_fleet(NEW, 150_000, 90, 0).first_failures, reference=old.first_failures), EarlySettings())
    )
    assert (tested.window, tested.end, len(tested.rows(AgeUnit("days")))) == (90, 1080, 5)
    assert tested.actual.estimate[-1] == pytest.approx(BOARD_E.cdf(np.array(1080.0)), rel=0.08)
    assert tested.fits["Censored Weibull"].curve.cdf(np.array(1080.0)) == pytest.approx(
        tested.actual.estimate[-1], rel=0.05
    )


def test_a_rate_that_is_not_falling_cannot_be_joined(old):
    with pytest.raises(NoEstimateError, match="not falling"):
        predict_early(lots_fleet(Curve(WEIBULL, math.log(2000), (math.log(2),)), 150_000, 90, 0), old)


def test_the_command_line(write):
    new, older = EXAMPLES[6].paths, ("--reference", *EXAMPLES[6].reference_paths)
    default, published = (
        cli("early", *new, *older, "--warranty", "36m", *more) for more in ((), ("--estimator", "published"))
    )
    assert (
        list(default["parameters"])
        == list(published["parameters"])
        == ["change_point", "early.shape", "early.scale", "late.rate"]
    )
    assert codes(published) - codes(default) == {"windowing-differs"}
    assert "windowing-differs" not in codes(cli("early", *older[1:], *older, "--estimator", "published"))
    assert "--reference" in refusal("early", *new)
    assert "ages are in time units" in refusal("early", *new, "--reference", write("time / 1 / 2"))
