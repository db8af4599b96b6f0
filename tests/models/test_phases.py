"""The phases of a bathtub, against known truths, closed forms and values that were computed elsewhere."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import warrantyrel
from helpers import cli, codes, estimates, public
from warrantyrel.examples import FLAGSHIP
from warrantyrel.life.distributions import WEIBULL_ADDITIVE
from warrantyrel.models.phases.bands import AtRisk, Banded
from warrantyrel.simulate.bathtubs import BathtubDesign, simulate_bathtub


@cache
def fleet_of(seed=1, **changes):
    design = replace(BathtubDesign(), **changes)
    return warrantyrel.load(*simulate_bathtub(design, seed), warranty=f"{design.cover}d", as_of=design.cut_off)


def phases_of(fleet, **options):
    return warrantyrel.new_project(fleet).keep("A", "change-point", phases=True, **options)["A"].as_dict()


def names(output):
    return [each["name"] for each in output["phases"]]


def test_all_five_phases_are_found_where_they_are():
    output = phases_of(fleet_of(season=0.3, lot_drift=0.04))
    assert names(output) == ["arrival", "early", "steady", "wear", "rush"]
    assert output["settles"]["lower"] < 150 < output["settles"]["upper"] < 260
    assert 620 < output["wear_begins"]["lower"] < 700 < output["wear_begins"]["upper"]
    assert sum(each["claims"] for each in output["phases"]) == pytest.approx(1)
    assert "months before cover ends" in output["summary"]


def test_arrival_and_the_rush_are_not_taken_for_phases():
    output = phases_of(fleet_of(fall=0, rise=1))
    assert (names(output), output["settles"], output["wear_begins"]) == (["arrival", "steady", "rush"], None, None)
    assert output["phases"][1]["rate"] == pytest.approx(0.02 / 365.25, rel=0.04)


def test_a_life_fit_says_that_it_takes_them_for_ageing():
    def doubts(**changes):
        fit = warrantyrel.fit_life(fleet_of(fall=0, rise=1, **changes))
        return {each.code: each.message for each in fit.cautions}

    shape = doubts()["ends-pass-for-ageing"].split("the shape is ")[1].split(",")[0]
    assert float(shape) == pytest.approx(1, abs=0.04)
    assert "ends-pass-for-ageing" not in doubts(on_arrival=0, rush=1)


def lives(rates, changes, units=40_000, end=100):
    """A life table whose rate is constant between its changes."""
    edges = np.array([0, *changes, end])
    gathered = np.append(0, (np.diff(edges) * rates).cumsum())
    ages = np.interp(np.random.default_rng(2).exponential(size=units), gathered, edges)
    return warrantyrel.load(pd.DataFrame({"age": ages, "state": np.where(ages < end, "F", "S")}))


def test_a_rate_that_steps_up_never_settles():
    output = phases_of(lives([0.001, 0.003], [40]))
    assert output["settles"] is None
    assert output["wear_begins"]["estimate"] == pytest.approx(40, abs=1.5)
    assert "steps up" in output["summary"]


def test_a_rate_that_falls_again_is_fitted_up_to_its_peak():
    output = phases_of(lives([0.001, 0.005, 0.001], [30, 60]))
    assert names(output) == ["steady", "wear", "ebb"]
    assert output["phases"][-1]["start"] == pytest.approx(60, abs=1.5)


def test_a_model_with_a_short_cover_does_not_pass_for_early_failures():
    design = BathtubDesign(units=100_000, fall=0, rise=1, on_arrival=0, rush=1)
    models = {"Short": replace(design, steady=0.06, cover=365, wears=300), "Long": design}
    tables = [[each.assign(model=name) for each in simulate_bathtub(own, 3)] for name, own in models.items()]
    fleet = warrantyrel.load(*map(pd.concat, zip(*tables, strict=True)), warranty="1095d", cover=["model=Short:365d"])
    assert names(phases_of(fleet)) == ["steady"]


def test_each_part_has_its_own_phases_under_its_own_cover():
    output = cli("change-point", *FLAGSHIP.paths, "--exchange", "SEK=0.09", "--phases")
    parts = {each["name"]: each for each in output["parts"]}
    assert "wear" in names(parts["C-100"])
    assert parts["C-100"]["phases"][-1]["end"] > 1.15 * output["phases"][-1]["end"]
    assert names(parts["E-100"])[0] == "early"


def test_aarsets_constant_rates():
    output = cli("change-point", public("aarset.csv"), "--phases", "--early", "exponential")
    assert (output["settles"]["estimate"], output["wear_begins"]["estimate"]) == (1, 83)
    assert [each["rate"] for each in output["phases"]] == pytest.approx([0.1449, 0.01488, 0.5263], rel=4e-4)
    assert output["loglik"] == pytest.approx(-208.783, abs=1e-3)


def test_stanfords_constant_rates():
    from warrantyrel.models.phases.search import best_with
    from warrantyrel.models.phases.tub import Shape, Tub, TubData

    fleet = warrantyrel.load(public("stanford2.csv"))
    data = TubData.of(Banded.of(AtRisk.of_first_failures(fleet.first_failures)).bands(), 0)
    tub = best_with(Tub.of(data, Shape(0, data.last)), "settles", only_steps=True)
    tub = best_with(tub, "wears", only_steps=True, any_way=True)
    assert data.edges[[tub.shape.settles, tub.shape.wears]].tolist() == [68, 328]
    assert tub.loglik == pytest.approx(-854.539, abs=1e-3)


def test_aarsets_additive_weibull_is_the_inner_peak():
    output = cli("life", public("aarset.csv"), "--dist", "weibull-additive")
    assert list(estimates(output).values()) == pytest.approx([0.7025, 61.663, 82.335, 84.908], rel=1e-4)
    assert output["loglik"] == pytest.approx(-206.0963, abs=1e-4)
    assert "misfit" in codes(cli("life", public("aarset.csv")))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.4, 1), st.floats(50, 5000), st.floats(1.5, 20), st.floats(20, 200))
def test_the_additive_weibull_is_the_earlier_of_two_lives(early, early_scale, late, late_scale):
    values = {"early.shape": early, "early.scale": early_scale, "late.shape": late, "late.scale": late_scale}
    curve = WEIBULL_ADDITIVE.curve(values)
    first, second = stats.weibull_min(early, scale=early_scale), stats.weibull_min(late, scale=late_scale)
    ages = curve.quantile(np.array([0.01, 0.5, 0.99]))
    assert first.sf(ages) * second.sf(ages) == pytest.approx([0.99, 0.5, 0.01])
    assert np.exp(curve.log_pdf(ages)) == pytest.approx(
        first.pdf(ages) * second.sf(ages) + first.sf(ages) * second.pdf(ages)
    )
    mean = integrate.quad(lambda age: first.sf(age) * second.sf(age), 0, 12 * late_scale, points=[late_scale])[0]
    assert np.exp(curve.axis_mean()) == pytest.approx(mean, rel=1e-4)


def test_the_additive_weibull_is_recovered_from_censored_lives():
    random = np.random.default_rng(4)
    ages = np.minimum(2e5 * random.weibull(0.5, 50_000), 2000 * random.weibull(4, 50_000))
    table = pd.DataFrame({"age": ages.clip(max=1000), "state": np.where(ages < 1000, "F", "S")})
    found = warrantyrel.fit_life(warrantyrel.load(table), dist="weibull-additive").parameters
    for name, truth in {"early.shape": 0.5, "late.shape": 4, "late.scale": 2000}.items():
        assert abs(found[name].estimate - truth) < 3 * found[name].se < 0.2 * truth


def spoiled(change):
    design = BathtubDesign(units=30_000, steady=0.04, fall=0, rise=1, on_arrival=0, rush=1, cover=730, days=1461)
    sales, claims = simulate_bathtub(design, 4)
    return phases_of(warrantyrel.load(sales, change(claims, design), warranty="730d", as_of=design.cut_off))


def test_late_reports_are_not_taken_for_wear():
    def late(claims, design):
        reported = claims["claim_date"] + pd.to_timedelta(
            np.random.default_rng(1).exponential(60, len(claims)) // 1, "D"
        )
        return claims.assign(report_date=reported)[reported <= design.cut_off]

    assert names(spoiled(late)) == ["steady"]


def test_an_outbreak_in_calendar_time_is_not_taken_for_wear():
    def with_an_outbreak(claims, design):
        more = simulate_bathtub(replace(design, steady=0.2), 5)[1]
        return pd.concat([claims, more[more["claim_date"] >= "2024-09-01"]])

    assert names(spoiled(with_an_outbreak)) == ["steady"]


def test_a_constant_rate_has_no_additive_weibull():
    with pytest.raises(warrantyrel.NoEstimateError, match="two hazards"):
        warrantyrel.fit_life(lives([0.003], [], units=3000), dist="weibull-additive")
