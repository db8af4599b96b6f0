"""Small inputs that break other tools. Each stands for its whole kind."""

import math

import numpy as np
import pytest

from helpers import cli, codes, estimates, fleet_of, limits, refusal, survivors
from warrantyrel import fit_life, life_table
from warrantyrel.life.distributions import WEIBULL, Curve, ranked_distributions
from warrantyrel.models.curves import diagnose


def table(failed="", suspended=""):
    lines = [
        f"{item.split('x')[0]},{state},{[*item.split('x'), 1][1]}"
        for state, items in (("F", failed), ("S", suspended))
        for item in items.split()
    ]
    return " / ".join(["time,state,count", *lines])


def test_few_failures_among_many_survivors(write):
    fitted = estimates(cli("life", write(table("1 2 3 4 5", "6x100"))))
    assert fitted["shape"] == pytest.approx(1.21554, abs=5e-6)
    assert fitted["scale"] == pytest.approx(71.832, abs=5e-4)


@pytest.mark.parametrize("estimator", ["mle", "rrx", "rry"])
def test_the_only_failure_is_the_oldest_unit(write, estimator):
    path = write(table("13760", "13467 12011 7798 7928"))
    message = refusal("life", path, "--estimator", estimator)
    assert "No finite shape" in message
    assert "--shape" in message
    assert estimates(cli("life", path, "--shape", 2, "--estimator", estimator))["shape"] == 2


def test_no_failures_offers_weibayes_which_gives_a_bound(write):
    path = write(table(suspended="100x50"))
    message = refusal("life", path)
    assert "no failures" in message
    assert "Weibayes" in message
    output = cli("life", path, "--shape", 2, "--confidence", 0.9, "--at", 100, "--at", 0)
    lower = pytest.approx(math.sqrt(50 * 100**2 / math.log(10)))
    assert output["parameters"]["scale"] == {"estimate": None, "se": None, "lower": lower, "upper": None}
    assert output["unreliability"][0]["upper"] == pytest.approx(1 - 0.1 ** (1 / 50))
    assert output["unreliability"][1]["upper"] == 0


def test_one_interval_alone(write):
    path = write("start,end,count / 1,10,1")
    assert "no two-parameter estimate" in refusal("life", path)
    assert estimates(cli("life", path, "--dist", "exponential"))["rate"] == pytest.approx(math.log(10) / 9, rel=1e-6)


@pytest.mark.parametrize("dist", ranked_distributions())
@pytest.mark.parametrize("bounds", ["wald", "lr"])
@pytest.mark.parametrize("times", ["100 100.5 101 101.5", "0.001 1 1000 1000000"])
def test_very_narrow_and_very_wide_samples_fit(write, times, dist, bounds):
    output = cli("life", write(table(times)), "--dist", dist, "--bounds", bounds)
    assert None not in estimates(output).values()
    median = output["quantiles"][2]
    assert median["lower"] < median["estimate"] < median["upper"]


@pytest.mark.parametrize("dist", ranked_distributions())
@pytest.mark.parametrize("bounds", ["wald", "lr"])
def test_a_change_of_unit_changes_only_the_scale(dist, bounds):
    small, large = (
        fit_life(life_table(np.array([1, 2, 3, 5, 8]) * k, [1] * 5), dist=dist, bounds=bounds) for k in (1, 10_000)
    )
    if "shape" in small.parameters:
        assert large.parameters["shape"].estimate == pytest.approx(small.parameters["shape"].estimate, rel=1e-6)
    assert limits(large.unreliability(40_000)) == pytest.approx(limits(small.unreliability(4)), rel=1e-5)


@pytest.mark.parametrize("dist", ranked_distributions())
@pytest.mark.parametrize("bounds", ["wald", "lr"])
def test_bounds_at_zero_and_far_beyond_the_data(write, dist, bounds):
    ages = [part for age in (0, 1e-9, 1e3, 1e12, 1e300) for part in ("--at", age)]
    output = cli("life", write(table("1 2 3 4 5", "9x20")), "--dist", dist, "--bounds", bounds, *ages)
    for row in output["unreliability"]:
        assert 0 <= row["lower"] <= row["estimate"] <= row["upper"] <= 1


def test_counts_are_never_expanded():
    fleet = fleet_of(table("1x40 2x55", "2x50000000"))
    result = fit_life(fleet)
    assert result.units == 50_000_095
    assert result.unreliability(2).estimate[0] == pytest.approx(95 / 50_000_095, rel=1e-5)
    assert diagnose(result).points[0].tolist() == [1, 2]
    assert fit_life(fleet, estimator="rrx").units == 50_000_095


def test_a_failure_at_zero_is_kept_and_mentioned(write):
    output = cli("life", write(table("0 19 23 37")))
    assert (output["failures"], output["set_aside"]) == (4, 0)
    assert "age-zero" in codes(output)
    same = cli("life", write("start,end / 0,0.5 / 19,19 / 23,23 / 37,37"))
    assert estimates(output) == pytest.approx(estimates(same))
    assert estimates(fit_life(life_table([0, 19, 23, 37], [1] * 4))) == pytest.approx(estimates(same))


def test_a_negative_time_is_named_and_set_aside(write):
    output = cli("life", write(table("-1 2 3")))
    assert (output["units"], output["set_aside"]) == (2, 1)
    assert any("data.csv, row 2" in each["message"] and "negative" in each["message"] for each in output["warnings"])


def test_a_claim_after_the_cut_off_leaves_a_survivor():
    fleet = fleet_of("serial,in_service_date / A,2013-10-10", "serial,claim_date / A,2013-10-15", as_of="2013-10-12")
    assert (fleet.failures, survivors(fleet)) == (0, {2: 1})


@pytest.mark.parametrize("dist", ranked_distributions())
def test_an_open_start_is_zero_except_for_the_normal(dist):
    star, zero = (
        fit_life(fleet_of(f"start,end,count / {start},1,3 / 1,2,4 / 2,4,5 / 4,*,6"), dist=dist) for start in "*0"
    )
    assert (estimates(star) == pytest.approx(estimates(zero))) == (dist != "normal")


@pytest.mark.parametrize("estimator", ["mle", "rrx", "rry"])
def test_a_fixed_shape_comes_back(write, estimator):
    assert (
        estimates(cli("life", write(table("3600 4000 2500 4800 5500")), "--shape", 3, "--estimator", estimator))[
            "shape"
        ]
        == 3
    )


def test_weibayes_scale(write):
    fitted = estimates(cli("life", write(table("100 200", "300x8")), "--shape", 2))
    assert fitted["scale"] == pytest.approx(math.sqrt(385_000), rel=1e-7)


def test_conditional_survival():
    at_8, at_9 = Curve(WEIBULL, math.log(10), (math.log(2),)).log_sf(np.array([8.0, 9.0]))
    assert at_9 - at_8 == pytest.approx(-0.17)


def test_a_ranking_goes_on_when_a_distribution_fails(write):
    output = cli("life", write(table("13760", "13467 12011 7798 7928")), "--dist", "all")
    assert estimates(output) == pytest.approx({"rate": 1 / 54_964})
    assert [bool(row["error"]) for row in output["ranking"]] == [False] + [True] * 6


def test_groups_go_on_when_one_has_no_failures(write):
    output = cli(
        "life",
        write("time,state,count,plant / 1,F,1,a / 2,F,1,a / 4,F,1,a / 5,S,3,a / 5,S,30,b"),
        "--by",
        "plant",
    )
    first, second = output["groups"]
    assert estimates(first) == pytest.approx(estimates(cli("life", write(table("1 2 4", "5x3")))))
    assert "no failures" in second["error"]
    assert output["group_test"]["statistic"] == pytest.approx(2 * (first["loglik"] - output["loglik"]))
