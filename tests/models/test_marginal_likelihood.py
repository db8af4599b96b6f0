"""Each kind of record's term, and the quadrature, against adaptive integration."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from helpers import fleet_of
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL, Curve
from warrantyrel.models.usage.marginal import MarginalModel
from warrantyrel.models.usage.rate import UsageGrid, UsageRate
from warrantyrel.models.usage.settings import UsageSettings

LIFE, RATE = stats.weibull_min(1.7, scale=900), stats.lognorm(0.8, scale=math.exp(0.6))
CURVE = Curve(WEIBULL, math.log(900), (math.log(1.7),))
UNITS = "serial,in_service_date / " + " / ".join(f"{serial},2023-03-06" for serial in "ABCDEFGH") + " / OLD,2020-01-01"
CLAIMS = "serial,claim_date,usage / A,2023-06-14,250 / B,,310 / C,2023-09-22, / D,, / E,2023-03-09,8 / F,2023-03-06,2"
READINGS = "serial,in_service_date,reading_date,usage / G,,2023-06-14,400 / ,2023-01-01,2023-02-20,75"


def over_rates(function, kink):
    ends = sorted([-12, 12, min(math.log(kink), 12)])
    pieces = pairwise(ends)
    return sum(
        integrate.quad(lambda y: function(math.exp(y)) * stats.norm.pdf(y, 0.6, 0.8), a, b, epsabs=1e-13)[0]
        for a, b in pieces
    )


@pytest.mark.parametrize("limit", [math.inf, 700])
@pytest.mark.parametrize("ages", ["actual", "uniform"])
def test_every_kind_of_record(limit, ages):
    fleet = fleet_of(
        UNITS,
        CLAIMS,
        READINGS,
        as_of="2023-12-31",
        warranty="365d",
        usage_limit=None if limit == math.inf else limit,
    )

    def surviving(age):
        return over_rates(lambda rate: LIFE.sf(min(rate * age, limit)), limit / age)

    nodes, weights = np.polynomial.legendre.leggauss(24)
    spread = weights @ [surviving(365 * u**2) * u for u in (nodes + 1) / 2] if ages == "uniform" else None
    terms = [
        LIFE.pdf(250) * RATE.pdf(250 / 100) * 250 / 100**2,
        LIFE.pdf(310) * RATE.sf(310 / 300),
        over_rates(lambda rate: rate * LIFE.pdf(rate * 200) * (rate < limit / 200), limit / 200),
        1 - surviving(300),
        LIFE.pdf(8) * (RATE.cdf(8 / 2.5) - RATE.cdf(8 / 3.5)),
        LIFE.pdf(2) * RATE.sf(2 / 0.5),
        RATE.pdf(4) * LIFE.sf(min(4 * 300, limit)),
        RATE.pdf(1.5),
        surviving(300) * surviving(365) if ages == "actual" else spread**2,
    ]
    model = MarginalModel(fleet.first_failures, UsageSettings(ages=ages))
    assert model(CURVE, np.array([0.6, math.log(0.8)])) == pytest.approx(np.log(terms).sum(), abs=1e-7)


def test_a_claim_dated_to_the_month_with_no_usage():
    fleet = fleet_of(
        "in_service_date,count / 2023-01,3",
        "in_service_date,claim_date,usage / 2023-01,2023-05, / 2023-01,2023-03,90 / 2023-01,2023-06,200",
    )

    def surviving(months):
        return over_rates(lambda rate: LIFE.sf(rate * months * 30.4375), 1)

    def with_usage(usage, month):
        return LIFE.pdf(usage) * (RATE.cdf(usage / 30.4375 / (month - 0.5)) - RATE.cdf(usage / 30.4375 / (month + 0.5)))

    expected = math.log((surviving(3.5) - surviving(4.5)) * with_usage(90, 2) * with_usage(200, 5))
    assert MarginalModel(fleet.first_failures, UsageSettings())(CURVE, np.array([0.6, math.log(0.8)])) == pytest.approx(
        expected, abs=1e-7
    )


@given(
    dist=st.sampled_from(["weibull", "lognormal", "gamma", "loglogistic"]),
    shape=st.floats(0.15, 15),
    sigma=st.floats(0.05, 3),
    gap=st.floats(-8, 2),
    limit=st.sampled_from([math.inf, 0.05, 1.0]),
)
def test_the_grid_against_adaptive_integration(dist, shape, sigma, gap, limit):
    curve, log_ages = Curve(DISTRIBUTIONS[dist], 0, (math.log(shape),)), np.array([gap - 4, gap])
    grid = UsageGrid(curve, UsageRate(0, sigma), log_ages, limit)
    failed = (grid.chances(log_ages) @ grid.outcomes())[1, 0]

    def integrand(z):
        return (
            curve.cdf(np.array(min(math.exp(gap + sigma * z), limit))) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        )

    breaks = np.unique(np.clip([*range(-10, 26), -gap / sigma, (math.log(limit) - gap) / sigma], -10, 25))
    expected = sum(integrate.quad(integrand, a, b, epsabs=1e-30, epsrel=1e-9)[0] for a, b in pairwise(breaks))
    assert failed == pytest.approx(expected, rel=1e-6, abs=1e-16)
