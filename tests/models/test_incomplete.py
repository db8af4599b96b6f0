"""The pseudo-likelihood against adaptive integration, hand-worked allocations and the paper's design."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special

import warrantyrel
from helpers import cli, codes, estimates, fleet_of, numerical_gradient, refusal, tables_fleet
from warrantyrel.examples import EXAMPLES
from warrantyrel.life.use_fraction import UseFraction
from warrantyrel.models.incomplete.likelihood import IncompleteModel, sales_on_record, weighed_by_sales
from warrantyrel.models.incomplete.production import (
    KnownAges,
    LagByMonth,
    MonthlyClaims,
    Months,
    PooledLag,
    sales_by_lag,
)
from warrantyrel.simulate.papers import MACHINE_LIFE, PRODUCTION, SALES_LAG, simulate_incomplete

CONTROLLERS = (*EXAMPLES[9].paths, "--warranty", "12m", "--as-of", "2025-06-30")
LIVES = st.builds(
    UseFraction,
    mu=st.floats(0, 8),
    sigma=st.floats(0.5, 5),
    alpha=st.floats(-3, 3).map(math.exp),
    beta=st.floats(-1.5, 4).map(math.exp),
    theta=st.floats(-2.5, 1.5),
)


def over_u(life, function, low=-math.inf, high=math.inf):
    """The integral of function(log u) against the beta, between two values of logit(u)."""

    def integrand(x):
        log_u, log_rest = special.log_expit(x), special.log_expit(-x)
        return function(log_u) * math.exp(
            life.alpha * log_u + life.beta * log_rest - special.betaln(life.alpha, life.beta)
        )

    edges = np.unique(np.clip([-1500, -400, -100, -40, -20, -10, -5, -2, 0, 2, 5, 12, 40, 300], low, high))
    return sum(integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-10, limit=200)[0] for a, b in pairwise(edges))


def normal(z):
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def failed(life, t):
    return over_u(life, lambda log_u: special.ndtr((math.log(t) - life.mu + (life.theta + 1) * log_u) / life.sigma))


def failing(life, t):
    return (
        over_u(life, lambda log_u: normal((math.log(t) - life.mu + (life.theta + 1) * log_u) / life.sigma))
        / life.sigma
        / t
    )


def running(life, a, longest, shortest=0):
    ends = special.logit(a / longest), special.logit(min(a / shortest, 1) if shortest else 1)
    return (
        over_u(life, lambda log_u: normal((math.log(a) - life.mu + life.theta * log_u) / life.sigma), *ends)
        / life.sigma
        / a
    )


def joint(life, a, c):
    """Eq. 3."""
    t, u = c**-life.theta * a ** (1 + life.theta), a / c
    beta = u ** (life.alpha - 1) * (1 - u) ** (life.beta - 1) / special.beta(life.alpha, life.beta)
    return (
        normal((math.log(t) - life.mu) / life.sigma)
        / (life.sigma * t)
        * beta
        * c ** (-2 - life.theta)
        * a ** (1 + life.theta)
    )


def between(life, a, longest):
    return math.exp(life.log_between(np.log([a]), special.logit([a / longest]), np.array([np.inf]))[0, 0]) / a


def paper_fleet(seed, times=1):
    lots = simulate_incomplete(MACHINE_LIFE, [times * count for count in PRODUCTION], seed)
    return tables_fleet(lots.sales, lots.claims, as_of="2023-12-31", warranty="12m")


def test_the_check_values():
    life, curve = MACHINE_LIFE, MACHINE_LIFE.curve
    assert curve.cdf(np.array([1.0, 12])) == pytest.approx([0.001044988258, 0.02854058935], rel=1e-9)
    assert np.exp(curve.log_pdf(np.array([6.0]))) == pytest.approx([0.002615706717], rel=1e-9)
    assert between(life, 1, math.inf) == pytest.approx(0.05830589413, rel=1e-9)
    assert math.exp(life.log_joint(np.zeros(1), special.logit([1 / 6]))[0, 0]) / 5 == pytest.approx(
        0.0009917709054, rel=1e-9
    )
    assert between(life, 1, 12) == pytest.approx(0.009385087164, rel=1e-9)


@given(life=LIVES, age=st.floats(0.05, 12))
def test_each_quadrature_meets_adaptive_integration(life, age):
    assert life.tractable
    close = {"rel": 1e-7, "abs": 1e-19}
    assert life.failed(np.log([age]))[0, 0] == pytest.approx(failed(life, age), **close)
    assert life.failing(np.log([age]))[0, 0] / age == pytest.approx(failing(life, age), **close)
    assert between(life, age / 20, age) == pytest.approx(running(life, age / 20, age), **close)
    shares = np.array([0.001, 0.1, 0.9])
    assert life.share(life.curve.axis_quantile(shares)) == pytest.approx(shares, rel=1e-8)


def test_the_sampler_and_the_mean():
    months, _ = MACHINE_LIFE.sample(np.random.default_rng(1), 400_000)
    assert np.mean(months <= 12) == pytest.approx(0.02854, abs=0.001)
    tame = UseFraction(1, 0.5, 4, 3, -0.5)
    assert math.exp(tame.curve.axis_mean()) == pytest.approx(
        tame.sample(np.random.default_rng(1), 400_000)[0].mean(), rel=0.005
    )
    assert MACHINE_LIFE.curve.axis_mean() == math.inf


def test_all_sixteen_patterns_contribute_the_papers_terms():
    whole = ("2023-04-01", "2023-05-10", "2023-09-20", "731")
    lines = [
        ",".join([f"C{case}", *("" if (case - 1) >> (3 - at) & 1 else cell for at, cell in enumerate(whole))])
        for case in range(1, 17)
    ]
    claims = " / ".join(["serial,build_date,in_service_date,claim_date,hours", *lines])
    fleet = fleet_of(
        claims,
        "build_date,count / 2023-02,500 / 2023-04,500",
        as_of="2023-12-31",
        warranty="12m",
        first_of_month="days",
    )
    monthly = MonthlyClaims.of(fleet.first_failures)
    assert (monthly.patterns, fleet.set_aside) == ([1] * 16, 0)
    life, a = MACHINE_LIFE, 731 / 730.5
    c, h, s, r, q, start = (days / 30.4375 for days in (133, 235, 172, 274, 231, 333))
    ends = (h, s, r, h, q, start)
    expected = 2 * math.log(joint(life, a, c) * failing(life, c)) + sum(
        math.log(running(life, a, end) * failed(life, end)) for end in ends
    )
    model = IncompleteModel(monthly, KnownAges(fleet.first_failures.of_groups([1])))
    assert model(np.array(life.curve.ancillary))[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("hours", ["731", ""])
@pytest.mark.parametrize(
    ("built", "repaired", "terms"),
    [
        # The chance of a sale in April, May or June, and the days of age that it leaves open.
        ("2023-04-01", "2023-09-20", [(0.2, 142.5, 172), (0.5, 111.5, 142.5), (0.3, 81.5, 111.5)]),
        ("2023-04-01", "", [(0.2, 0, 260), (0.5, 0, 229.5), (0.3, 0, 199)]),
        # A quarter of the units were built in March, and sold a month sooner.
        ("", "", [(0.05, 0, 290.5), (0.275, 0, 260), (0.45, 0, 229.5), (0.225, 0, 199)]),
    ],
)
def test_a_claim_with_no_sale_date_is_summed_over_its_months_of_sale(built, repaired, terms, hours):
    whole = "build_date,in_service_date,claim_date,hours / 2023-04-01,2023-05-10,2023-09-20,731"
    made, life = "build_date,count / 2023-03,250 / 2023-04,750", MACHINE_LIFE
    fleet = fleet_of(f"{whole} / {built},,{repaired},{hours or 0}", made, as_of="2023-12-31", first_of_month="days")
    claims = weighed_by_sales(
        MonthlyClaims.of(fleet.first_failures),
        fleet.first_failures,
        sales_by_lag(Months.of(fleet.first_failures).made, [0.2, 0.5, 0.3]),
    )

    def by(days):
        months = days / 30.4375
        return days and (running(life, 731 / 730.5, months) if hours else failed(life, months))

    expected = joint(life, 731 / 730.5, 133 / 30.4375) * sum(chance * (by(b) - by(a)) for chance, a, b in terms)
    model = IncompleteModel(claims, KnownAges(fleet.first_failures.of_groups([1])))
    # The months in which no sale is expected keep a chance of 1 in 10,000 each.
    assert math.exp(model(np.array(life.curve.ancillary))[0]) == pytest.approx(expected, rel=1e-3)


def small_months():
    claims = (
        "build_date,in_service_date,claim_date,hours,count / 2023-09,2023-10-05,2023-11-10,100,3 / 2023-10,2023-10-06,2023-12-10,50,1"
        " / 2023-10,2023-11-07,2023-12-11,70,4 / ,2023-10-20,2023-12-01,10,8 / ,,2023-12-15,,5 / ,,,,16"
    )
    return Months.of(
        fleet_of(
            claims, "build_date,count / 2023-09,1000 / 2023-10,2000 / 2023-11,500 / 2023-12,300", as_of="2023-12-31"
        ).first_failures
    )


def test_claims_are_allocated_by_month_of_sale_then_of_repair_then_as_all_are():
    months = small_months()
    assert months.made.tolist() == [300, 500, 2000, 1000]
    assert months.claimed == pytest.approx([0, 0, 5 + 2 + 5 + 10, 3 + 6 + 0 + 6])
    assert np.exp(months.log_ages) == pytest.approx([0.5, 1.5, 2.5, 3.5])


def test_both_lags_are_what_their_formulas_say():
    months, share = small_months(), np.array([0.004, 0.009, 0.015, 0.02])
    # December's and November's production have no complete claim, and take all months' lags: 1 of 0 and 7 of 1.
    odds = [1 / share[0], 1 / 8 / share[1] + 7 / 8 / share[0], 1 / 5 / share[2] + 4 / 5 / share[1], 1 / share[2]]
    assert LagByMonth(months)(share)[0] == pytest.approx(months.unclaimed @ np.log(1 - 1 / np.array(odds)))

    def whole(at_once):
        spared = 1 - at_once * share - (1 - at_once) * np.append(0, share[:-1])
        return months.unclaimed @ np.log(spared) + 37 / 8 * (
            math.log(8 * at_once) + 7 * math.log(8 / 7 * (1 - at_once))
        )

    best = optimize.minimize_scalar(lambda at_once: -whole(at_once), bounds=(1e-6, 0.9), options={"xatol": 1e-10})
    assert PooledLag(months)(share)[0] == pytest.approx(-best.fun)
    assert PooledLag(months).chances(share) == pytest.approx([best.x, 1 - best.x], rel=1e-5)


@pytest.mark.parametrize("lag", [PooledLag, LagByMonth, KnownAges])
def test_the_gradient_is_the_slope(lag):
    fleet = paper_fleet(1).first_failures
    claims = MonthlyClaims.of(fleet)
    claims = claims if lag is LagByMonth else weighed_by_sales(claims, fleet, sales_on_record(fleet))
    model = IncompleteModel(claims, lag(fleet if lag is KnownAges else Months.of(fleet)))
    for ancillary in np.array(MACHINE_LIFE.curve.ancillary) + np.random.default_rng(1).uniform(-0.6, 0.6, (5, 5)):
        assert model(ancillary)[1] == pytest.approx(numerical_gradient(model, ancillary), rel=1e-5, abs=1e-3)


@pytest.mark.slow
def test_the_papers_design_gives_the_share_failed_though_not_the_parameters():
    results = [warrantyrel.fit_incomplete(paper_fleet(seed)) for seed in range(20)]
    shares = np.array([result.unreliability(12).estimate[0] for result in results])
    assert np.mean([result.failures for result in results]) == pytest.approx(575, rel=0.03)
    assert {result.units for result in results} == {34_350}
    assert shares.mean() == pytest.approx(0.0283, abs=0.0008)
    assert shares.std() == pytest.approx(0.0012, rel=0.4)
    assert np.std([estimates(result)["mu"] for result in results]) == pytest.approx(0.9, rel=0.4)
    assert all("weakly-identified" in {caution.code for caution in result.cautions} for result in results)


def test_ten_times_the_production_finds_the_parameters_and_the_lag():
    results = [warrantyrel.fit_incomplete(paper_fleet(seed, 10)) for seed in range(4)]
    found = np.mean([list(estimates(result).values()) for result in results], axis=0)
    assert np.all(np.abs(found - [5.00, 2.05, 0.446, 3.44, -0.47]) < [0.45, 0.08, 0.12, 0.16, 0.09])
    lags = np.mean([[each["share"] for each in result.details["sales_lag"]] for result in results], axis=0)
    assert lags == pytest.approx(SALES_LAG, abs=0.01)


def test_dates_known_only_to_the_month_give_nearly_the_same_share():
    lots = simulate_incomplete(MACHINE_LIFE, [5 * count for count in PRODUCTION], 2)
    monthly = lots.claims.assign(**{name: lots.claims[name].str[:7] for name in ("in_service_date", "claim_date")})
    fleets = (tables_fleet(lots.sales, claims, as_of="2023-12-31", warranty="12m") for claims in (lots.claims, monthly))
    by_day, by_month = (warrantyrel.fit_incomplete(fleet).unreliability(12).estimate[0] for fleet in fleets)
    assert by_month == pytest.approx(by_day, rel=0.02)


@pytest.mark.parametrize("dates", ["days", "months", "days, and the survivors' too"])
@pytest.mark.slow
def test_losing_most_sale_dates_does_not_make_failures_look_early(dates):
    lots = simulate_incomplete(MACHINE_LIFE, [5 * count for count in PRODUCTION], 3)
    sales, whole, kept = lots.sales, lots.claims, np.arange(len(lots.claims)) % 3 == 0
    if dates == "months":
        whole = whole.assign(**{name: whole[name].str[:7] for name in ("in_service_date", "claim_date")})
    elif dates != "days":
        built = sales["build_date"].to_numpy("datetime64[M]")
        sales = pd.concat(
            sales.assign(in_service_date=(built + lag).astype(str), count=(sales["count"] * share).round())
            for lag, share in enumerate(SALES_LAG)
        )
        # With no counts of production, a claim that lost both dates would be set aside.
        kept |= whole["build_date"].isna()
    gaps = whole.assign(in_service_date=whole["in_service_date"].where(kept))

    def first_month(claims, **settings):
        fleet = tables_fleet(sales, claims, as_of="2023-12-31", warranty="12m")
        result = warrantyrel.fit_incomplete(fleet, **settings)
        assert ("undated-as-published" in {caution.code for caution in result.cautions}) == bool(settings)
        return result.unreliability(1).estimate[0]

    assert first_month(gaps) == pytest.approx(first_month(whole), rel=0.08)
    assert first_month(gaps) == pytest.approx(0.001045, rel=0.15)
    assert first_month(gaps, lag="by-month") > 1.2 * first_month(whole, lag="by-month")


def test_the_command_line():
    found = cli("incomplete", *CONTROLLERS, "--at", 12)
    assert list(found["parameters"]) == ["mu", "sigma", "alpha", "beta", "theta"]
    assert found["unreliability"][0]["lower"] < 0.02854 < found["unreliability"][0]["upper"]
    assert (sum(each["claims"] for each in found["patterns"]), found["set_aside"]) == (found["failures"], 0)
    assert "Both running and time" in found["theta_in_words"]
    assert "lag-by-month" in codes(cli("incomplete", *CONTROLLERS, "--lag", "by-month"))
    assert "running hours" in refusal("incomplete", *EXAMPLES[1].paths)
    assert cli("incomplete", *EXAMPLES[2].paths, "--warranty", "12m")["sales_lag"] == []
