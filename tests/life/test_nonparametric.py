import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from helpers import life_data
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.nonparametric import plotting_positions, risk_table, smoothed_hazard

UNIT_EXPONENTIAL = Curve(WEIBULL, 0, (0,))


@given(st.lists(st.integers(1, 20), min_size=1, max_size=30), st.lists(st.integers(1, 20), max_size=30))
def test_kaplan_meier_against_scipy(failed, suspended):
    table = risk_table(life_data(failed, suspended))
    theirs = stats.ecdf(stats.CensoredData(uncensored=failed, right=suspended))
    assert table.survival == pytest.approx(theirs.sf.evaluate(table.upper))
    assert table.method == "Kaplan-Meier"


def test_greenwood_bounds_without_censoring_are_the_binomials():
    band = risk_table(life_data([(1, 20)], [(2, 80)])).unreliability(0.95)
    assert band.upper[0] == pytest.approx(special.expit(special.logit(0.2) + stats.norm.ppf(0.975) / 4))


def test_late_entrants_join_the_risk_set_after_their_entry():
    data = dataclasses.replace(life_data([1, 2, 4], [5, 5]), entry=Points(np.array([2.0]), np.array([2.0])))
    assert risk_table(data).at_risk.tolist() == [3, 2, 3]


def test_turnbull_on_the_heat_exchanger_tubes():
    # Meeker and Escobar's pooled inspections: 4 of 300, 5 of 197 and 2 of 97 cracked in successive years.
    table = risk_table(life_data(suspended=[(1, 99), (2, 95), (3, 95)], intervals=[(0, 1, 4), (1, 2, 5), (2, 3, 2)]))
    assert table.survival == pytest.approx(np.cumprod([1 - 4 / 300, 1 - 5 / 197, 1 - 2 / 97]))
    assert (table.method, table.shared) == ("Turnbull", False)


def test_turnbull_on_single_inspections_is_the_isotonic_regression():
    ages, failed, sound = [1, 2, 3, 4, 5], np.array([2, 1, 6, 4, 9]), np.array([18, 19, 14, 16, 11])
    data = life_data(
        suspended=zip(ages, sound, strict=True),
        intervals=[(0, *row) for row in zip(ages, failed, strict=True)],
    )
    table = risk_table(data)
    share = (1 - table.survival)[np.searchsorted(table.upper, ages, side="right") - 1]
    assert share == pytest.approx(optimize.isotonic_regression(failed / 20).x, abs=1e-5)
    assert np.isnan(table.unreliability(0.95).lower).all()


def test_median_ranks_of_a_complete_sample():
    _, share = plotting_positions(risk_table(life_data([5, 1, 3, 9])), UNIT_EXPONENTIAL)
    assert share == pytest.approx((np.arange(1, 5) - 0.3) / 4.4)


def test_points_of_wholly_truncated_data_start_from_the_fitted_share():
    data = life_data(suspended=[(3, 6)], intervals=[(1, 2, 4)])
    data = dataclasses.replace(data, entry=Points(np.array([1.0]), np.array([10.0])))
    assert plotting_positions(risk_table(data), UNIT_EXPONENTIAL)[1] == pytest.approx([1 - 0.6 / math.e])


def test_exposure_is_the_time_at_risk():
    table = risk_table(life_data([1, 4], [(3, 2)]))
    assert table.exposure_by(np.array([0, 2, 5.0]), lambda time: time).tolist() == [0, 7, 11]
    assert table.failures_by(np.array([0, 1, 5.0])).tolist() == [0, 1, 2]


def censored_sample(random, size, life):
    watched = random.uniform(0, 1, size)
    return LifeData.from_rows(np.minimum(life, watched), np.where(life < watched, life, np.inf), np.ones(size))


def test_the_smoothed_hazard_follows_the_truth_right_to_the_boundary():
    random = np.random.default_rng(0)
    life = np.log1p(2 * random.exponential(size=200_000) / 0.5) / 2
    band = smoothed_hazard(risk_table(censored_sample(random, 200_000, life)), 0.95)
    inner = band.at < 0.9
    assert band.at[0] < 0.005
    assert band.estimate[inner] == pytest.approx(0.5 * np.exp(2 * band.at[inner]), rel=0.06)


def test_the_smoothed_hazards_band_holds_a_constant_rate():
    random = np.random.default_rng(1)
    tables = [risk_table(censored_sample(random, 1000, random.exponential(2, 1000))) for _ in range(100)]
    held = np.mean([(band.lower < 0.5) & (band.upper > 0.5) for band in (smoothed_hazard(t, 0.95) for t in tables)])
    assert 0.92 < held < 0.98


def test_too_few_failures_are_not_smoothed():
    assert smoothed_hazard(risk_table(life_data([1, 2, 3], [(4, 50)])), 0.95) is None


def test_a_leap_day_past_the_oldest_survivor_does_not_fail_the_fleet():
    table = risk_table(life_data([(100, 8)], [(365, 990)], [(0, 366, 2)]))
    assert 1 - table.survival[-1] == pytest.approx(0.01)
