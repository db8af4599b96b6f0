"""Parts of a forecast that a closed form can check: the spread of cost, read survivors, and past replacements."""

import math

import pytest

from helpers import cli


def typed(**values):
    return [word for name, value in values.items() for word in ("--parameter", f"{name}={value}")]


@pytest.mark.parametrize("priced", [20, 20_000])
def test_a_cost_interval_carries_the_count_each_claims_cost_and_the_doubt_about_their_mean(write, priced):
    """With few priced claims the doubt about their mean is most of the width. With many it is none of it."""
    lines = ["time,state,cost,count", *["1,F,10,1", "1,F,190,1"] * (priced // 2), "5,S,,1000000"]
    found = cli("forecast", write(" / ".join(lines)), "--dist", "exponential", *typed(rate=0.0005), "--periods", 1)
    chance = -math.expm1(-0.0005)
    claims = 1e6 * chance
    variance_of_one = 90**2 * priced / (priced - 1)
    variance = claims * (1 - chance) * 100**2 + claims * variance_of_one + claims**2 * variance_of_one / priced
    cost = found["forecast"][0]["cost"]
    assert cost["expected"] == pytest.approx(100 * claims)
    assert cost["upper"] - cost["lower"] == pytest.approx(2 * 1.96 * math.sqrt(variance), rel=0.06)


def test_a_survivor_whose_usage_was_read_is_known_to_have_lasted_that_long(write):
    """It has run 400 km at 40 a month, so it claims next month with chance 1 - S(440) / S(400)."""
    path = write("age (months),state,km,count / 10,S,400,1000 / 3,F,100,1")
    life = typed(shape=2, scale=300, rate_mu=2, rate_sigma=0.6)
    found = cli("forecast", path, "--model", "usage", *life, "--periods", 1)
    chance = 1 - math.exp((400 / 300) ** 2 - (440 / 300) ** 2)
    assert found["forecast"][0]["expected"] == pytest.approx(1000 * chance)


def test_a_past_replacement_is_as_old_as_its_claim_and_has_the_rest_of_the_cover(write):
    """Every unit failed 100 days after its sale, 60 days ago. So only their replacements are left to claim."""
    units = write("in_service_date,count / 2023-01-01,1000", "units.csv")
    claims = write("in_service_date,claim_date,count / 2023-01-01,2023-04-11,1000", "claims.csv")
    options = "--as-of", "2023-06-10", "--warranty", "190d", "--period", 20, "--periods", 3, "--replacements"
    found = cli("forecast", units, claims, *typed(shape=3, scale=1000), *options)

    def failing(start, end):
        return 1000 * (math.exp(-((start / 1000) ** 3)) - math.exp(-((end / 1000) ** 3))) / math.exp(-(0.06**3))

    expected = [period["expected"] for period in found["forecast"]]
    assert expected == pytest.approx([failing(60, 80), failing(80, 90), 0], rel=1e-4)
