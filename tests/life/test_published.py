"""Life fits against published values and R's survreg."""

import json
import math

import pytest

from helpers import PUBLIC_DATA, cli, estimates, fleet_of, public
from warrantyrel import fit_life, load

REFERENCE = PUBLIC_DATA / "reference.json"
FITS = json.loads(REFERENCE.read_text()) if REFERENCE.exists() else {"reference.json": None}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "exponential", "loglogistic"])
def test_survreg_fits_are_met(name, dist):
    output, expected = cli("life", public(name), "--dist", dist), FITS[name]["fits"][dist]
    assert (output["units"], output["failures"]) == (FITS[name]["units"], FITS[name]["failures"])
    assert output["loglik"] == pytest.approx(expected["loglik"], abs=1e-4)
    assert set(output["parameters"]) == {key for key in expected if key != "loglik" and not key.startswith("se_")}
    for key, value in output["parameters"].items():
        scale = math.log if expected[key] > 1e12 else float
        assert scale(value["estimate"]) == pytest.approx(scale(expected[key]), rel=1e-5)
        if f"se_{key}" in expected:
            assert value["se"] == pytest.approx(expected[f"se_{key}"], rel=1e-3)


def test_nist_handbook_example():
    failures = " / ".join(f"{time},F,1" for time in (54, 187, 216, 240, 244, 335, 361, 373, 375, 386))
    result = fit_life(fleet_of(f"time,state,count / {failures} / 500,S,10"))
    assert result.parameters["shape"].estimate == pytest.approx(1.7208, abs=5e-5)
    assert result.parameters["scale"].estimate == pytest.approx(606.528, abs=5e-4)
    assert result.loglik == pytest.approx(-75.135, abs=5e-4)


def test_bearing_cage_b10_with_likelihood_ratio_bounds():
    life = fit_life(load(public("bearingcage.csv")), bounds="lr").quantile(0.1)
    assert [life.estimate[0], life.lower[0], life.upper[0]] == pytest.approx([3903, 2094, 22144], abs=0.5)


def test_shock_absorbers_by_rank_regression():
    fitted = estimates(fit_life(load(public("shock.csv")), estimator="rrx"))
    assert math.log(fitted["scale"]) == pytest.approx(10.2596, abs=5e-5)
    assert 1 / fitted["shape"] == pytest.approx(0.3632, abs=5e-5)


def test_exponential_mean_from_intervals_with_likelihood_ratio_bounds():
    table = (
        "start,end,count / 0,100,41 / 100,300,44 / 300,500,24 / 500,700,32 / 700,1000,29 / 1000,2000,21 / 2000,4000,9"
    )
    mean = fit_life(fleet_of(table), dist="exponential", bounds="lr").mean()
    assert mean.estimate == pytest.approx(572.27, abs=0.005)
    assert (mean.lower, mean.upper) == pytest.approx((497.6, 662.3), abs=0.05)


@pytest.mark.parametrize(
    ("reading", "shape", "scale", "next_month"),
    [(None, 1.393701, 15.35112, 15.400), ("exact", 2.492776, 6.695053, 28.592)],
)
def test_the_two_readings_of_a_nevada_chart(reading, shape, scale, next_month):
    fleet = fleet_of("Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,,2,4 / 150,,,4", nevada=reading)
    result = fit_life(fleet)
    assert estimates(result) == pytest.approx({"shape": shape, "scale": scale}, rel=1e-6)
    now, then = (1 - result.unreliability(fleet.first_failures.survivors.age + ahead).estimate for ahead in (0, 1))
    assert fleet.first_failures.survivors.count @ (1 - then / now) == pytest.approx(next_month, abs=5e-4)
