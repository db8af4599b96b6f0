"""Forecasts against printed values, closed forms and simulated futures."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import warrantyrel
from helpers import cli, codes, fleet_of, public, refusal, tables_fleet
from warrantyrel.analyses.forecast.monitor import monitor_lots
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.delay import reporting_delay, with_delay

CHART = "Lot,Qty,1,2,3 / A,100,3,3,5 / B,140,2,4, / C,150,4,,"
VANS = (*EXAMPLES[1].paths, "--warranty", "24m", "--usage-limit", 60_000)
CARS = (*EXAMPLES[7].paths, "--warranty", "24m", "--as-of", "2025-06-30")
HEATERS = (*EXAMPLES[10].paths, "--warranty", "24m", "--as-of", "2025-06-30")
CUT_OFF = np.datetime64("2023-12-31")


def expected(output, key=None):
    return [(period[key] if key else period)["expected"] for period in output["forecast"]]


def typed(**values):
    return [word for name, value in values.items() for word in ("--parameter", f"{name}={value}")]


def weibull_year(units, seed, delay=0, worse=1):
    """A year of sales, and the claims reported in the year after. June's units may be `worse`."""
    random = np.random.default_rng(seed)
    sold = CUT_OFF - random.integers(0, 365, units)
    factor = np.where(sold.astype("datetime64[M]") == np.datetime64("2023-06"), worse, 1)
    claimed = sold + np.round(4566 * random.weibull(1.5, units) * factor ** (-1 / 1.5)).astype(int)
    reported = claimed + np.round(random.gamma(1.5, delay / 1.5, units)).astype(int)
    claims = pd.DataFrame({"in_service_date": sold, "claim_date": claimed, "report_date": reported})
    fleet = tables_fleet(
        claims.in_service_date.value_counts().reset_index(), claims[reported <= CUT_OFF], as_of="2023-12-31"
    )
    return fleet, np.count_nonzero((reported > CUT_OFF) & (reported <= CUT_OFF + 366))


def test_minitabs_printed_forecast():
    found = cli("forecast", public("minitab_compressor.csv"), "--model", "life", "--periods", 5, "--future-sales", 1000)
    assert expected(found, "cumulative") == pytest.approx([13.1073, 27.4930, 43.1798, 60.1892, 78.5416], abs=6e-5)


@pytest.mark.parametrize(("reading", "returns"), [("interval", 15.400), ("exact", 28.592)])
def test_both_readings_of_the_three_lot_chart(write, reading, returns):
    assert expected(cli("forecast", write(CHART), "--nevada", reading, "--periods", 1)) == pytest.approx(
        [returns], abs=6e-4
    )
    sales = write("Quantity In-Service,Date In-Service / 100,2023-06 / 140,2023-07 / 150,2023-08", "sales.csv")
    cells = [(3, 7, 6), (3, 8, 6), (5, 9, 6), (2, 8, 7), (4, 9, 7), (4, 9, 8)]
    lines = [f"{count},2023-0{back},2023-0{sold}" for count, back, sold in cells]
    claims = write(" / ".join(["Quantity Returned,Date of Return,Date In-Service", *lines]), "returns.csv")
    assert expected(cli("forecast", sales, claims, "--nevada", reading, "--periods", 1)) == pytest.approx(
        [returns], abs=6e-4
    )


def test_typed_parameters_give_the_conditional_chance_and_a_binomial_interval(write):
    path = write("time,state,count / 8,S,1000")
    first, second, third = cli("forecast", path, "--periods", 3, "--warranty", 9.5, *typed(shape=2, scale=10))[
        "forecast"
    ]
    chance = 1 - math.exp(-0.17)
    assert [first["expected"], second["cumulative"]["expected"], third["expected"]] == pytest.approx(
        [1000 * chance, 1000 * (1 - math.exp(0.64 - 0.9025)), 0]
    )
    assert [first["lower"], first["upper"]] == pytest.approx(stats.binom.interval(0.95, 1000, chance), abs=2)
    assert first["spares"] == pytest.approx(stats.binom.ppf(0.95, 1000, chance), abs=2)


@pytest.mark.parametrize(
    ("dist", "values", "twin"),
    [
        ("lognormal", {"mu": 3, "sigma": 0.8}, stats.lognorm(0.8, scale=math.exp(3))),
        ("exponential", {"rate": 0.02}, stats.expon(scale=50)),
        ("gamma", {"shape": 2.5, "scale": 8}, stats.gamma(2.5, scale=8)),
        ("loglogistic", {"shape": 3, "scale": 12}, stats.fisk(3, scale=12)),
    ],
)
def test_a_design_with_no_data_at_all(dist, values, twin):
    found = cli(
        "forecast",
        "--dist",
        dist,
        *typed(**values),
        "--future-sales",
        100,
        "--future-sales",
        50,
        "--periods",
        4,
        "--warranty",
        "3m",
    )
    assert expected(found, "cumulative") == pytest.approx(100 * twin.cdf([1, 2, 3, 3]) + 50 * twin.cdf([0, 1, 2, 3]))
    assert "typed-parameters" in codes(found)


def test_usage_is_averaged_over_the_rate_and_stops_at_the_limit(write):
    path, life = write("time,state,count / 10,S,1000"), typed(shape=2, scale=300, rate_mu=2, rate_sigma=0.6)

    def alive(age, limit):
        return integrate.quad(
            lambda z: math.exp(-((min(age * math.exp(2 + 0.6 * z), limit) / 300) ** 2)) * stats.norm.pdf(z),
            -9,
            9,
            points=[(math.log(limit / age) - 2) / 0.6],
        )[0]

    sales = write("in_service_date,count / 2024-01-21,1000", "sales.csv")
    found = cli(
        "forecast",
        sales,
        "--as-of",
        "2024-01-31",
        "--model",
        "usage",
        *life,
        "--usage-limit",
        120,
        "--period",
        5,
        "--periods",
        1,
        "--what-if-usage-limit",
        200,
    )
    assert expected(found) == pytest.approx([1000 * (1 - alive(15, 120) / alive(10, 120))])
    assert expected(found["what_if"]) == pytest.approx([1000 * (alive(10, 200) - alive(15, 200)) / alive(10, 120)])
    assert found["what_if"]["beyond_the_data"]
    assert "knows nothing of usage" in refusal("forecast", path, *typed(shape=2, scale=10), "--what-if-usage-limit", 5)


def test_a_longer_warranty_covers_lapsed_units_only_from_now_on(write):
    found = cli(
        "forecast",
        write("time,state,count / 15,S,1000"),
        "--warranty",
        12,
        "--what-if-warranty",
        20,
        *typed(shape=1, scale=100),
    )
    assert found["remaining"]["expected"] == 0
    assert found["what_if"]["remaining"]["expected"] == pytest.approx(1000 * (math.exp(-0.03) - math.exp(-0.08)))


def test_replacements_make_a_constant_rate_go_on(write):
    found = cli(
        "forecast",
        write("time,state,count / 2,S,1000"),
        "--warranty",
        10,
        "--replacements",
        "--dist",
        "exponential",
        *typed(rate=0.1),
    )
    assert expected(found) == pytest.approx([100] * 8 + [0] * 4, rel=0.003)
    assert found["remaining"]["expected"] == pytest.approx(800, rel=0.003)


def test_costs_by_claim_by_mode_and_from_the_data(write):
    path = write("time,state,count,mode,cost / 1,F,3,a,30 / 2,F,3,b,300 / 3,F,4,b,400 / 4,S,990,,")
    options = path, "--dist", "exponential", "--warranty", 6
    for more, price, paid in (((), 73, 730), (("--cost", 5), 5, 730), (("--mode-cost", "A=20"), 76, 730)):
        found = cli("forecast", *options, *more)
        claims = 990 * -math.expm1(-2 * 10 / 3981)
        assert found["reserve"]["expected"] == pytest.approx(claims * price)
        assert found["cost_per_unit"]["expected"] == pytest.approx((paid + claims * price) / 1000)
    assert "only b, a" in refusal("forecast", *options, "--mode-cost", "c=1")
    assert cli("forecast", path)["reserve"] is None


@pytest.mark.parametrize(
    "options",
    [
        ("--model", "modes", *CARS),
        ("--model", "usage", *VANS, "--by", "Plant"),
        (*HEATERS, "--delay", "--replacements"),
    ],
)
def test_every_split_adds_up(options):
    found = cli("forecast", *options, "--future-sales", 500)
    for key in ("by_lot", "by_group", "by_mode"):
        if found[key]:
            assert np.sum([part["expected"] for part in found[key]], axis=0) == pytest.approx(expected(found))
    assert np.cumsum(expected(found)) == pytest.approx(expected(found, "cumulative"))
    assert all(period["lower"] <= period["expected"] <= period["upper"] for period in found["forecast"])


def test_each_modes_claims_are_its_share_of_the_hazard():
    fleet = fleet_of("time,state,count,mode / 10,F,2,a / 30,F,3,a / 50,F,3,b / 60,F,4,b / 100,S,80,")
    result = warrantyrel.fit_modes(fleet)
    a, b = (
        stats.weibull_min(each.parameters["shape"].estimate, scale=each.parameters["scale"].estimate)
        for each in (result.parts["a"], result.parts["b"])
    )
    share = integrate.quad(lambda t: a.pdf(t) * b.sf(t), 100, 150)[0] / (a.sf(100) * b.sf(100))
    assert warrantyrel.forecast_claims(fleet, result, periods=5, period=10).by_mode["a"].sum() == pytest.approx(
        80 * share, rel=1e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        ("--model", "two-d", *EXAMPLES[8].paths, "--warranty", "24m", "--usage-limit", 3000),
        ("--model", "incomplete", *EXAMPLES[9].paths, "--warranty", "12m", "--as-of", "2025-06-30", "--backtest", 4),
        ("--model", "change-point", *EXAMPLES[5].paths, "--warranty", "36m"),
        ("--model", "early", *EXAMPLES[6].paths, "--warranty", "36m", "--reference", *EXAMPLES[6].reference_paths),
        ("--model", "usage", *EXAMPLES[2].paths, "--warranty", "12m", "--backtest", 3),
    ],
)
def test_every_model_forecasts(options):
    found = cli("forecast", *options, "--periods", 40)
    total = found["forecast"][-1]["cumulative"]
    assert 0 < total["lower"] < total["expected"] < total["upper"]
    assert total["expected"] == pytest.approx(found["remaining"]["expected"])
    if "backtest" in found:
        assert found["backtest"]["models"][0]["held"]


@pytest.mark.parametrize(("units", "delay"), [(3300, 0), (28_000, 40)])
@pytest.mark.slow
def test_intervals_hold_as_often_as_they_say(units, delay):
    held = 0
    for seed in range(80):
        fleet, actual = weibull_year(units, seed, delay)
        fleet = replace(fleet, first_failures=with_delay(fleet.first_failures)) if delay else fleet
        total = warrantyrel.forecast_claims(fleet, warrantyrel.fit_life(fleet), confidence=0.9, seed=seed).cumulative
        held += total.lower[-1] <= actual <= total.upper[-1]
    assert stats.binomtest(int(held), 80, 0.9).pvalue > 0.01


def test_the_delay_is_found_though_long_ones_are_not_yet_in():
    fleet, _ = weibull_year(1_000_000, 1, 40)
    claims = fleet.first_failures.claims
    delay = reporting_delay(claims, fleet.first_failures)
    assert np.mean(claims.reported - claims.claimed) < 34
    assert delay.count @ delay.time == pytest.approx(40, abs=2)
    delayed = replace(fleet, first_failures=with_delay(fleet.first_failures))
    shapes = [warrantyrel.fit_life(each).parameters["shape"].estimate for each in (fleet, delayed)]
    assert shapes[0] < 1.44
    assert shapes[1] == pytest.approx(1.5, abs=0.03)
    assert "delay-ignored" in codes(cli("life", *HEATERS))
    assert "report date" in refusal("life", *VANS, "--delay")


@pytest.mark.parametrize("delay", [(), ("--delay",)])
def test_a_back_test_is_the_forecast_that_the_earlier_data_would_have_given(tmp_path, delay):
    claims, sales = pd.read_csv(EXAMPLES[10].paths[0]), pd.read_csv(EXAMPLES[10].paths[1])
    sales[sales["Delivery Date"] <= "2024-12-31"].to_csv(tmp_path / "sales.csv", index=False)
    claims[claims["Delivery Date"] <= "2024-12-31"].to_csv(tmp_path / "all.csv", index=False)
    claims[claims["Report Date"] <= "2024-12-31"].to_csv(tmp_path / "then.csv", index=False)
    common = tmp_path / "sales.csv", "--warranty", "24m", *delay
    tested = cli("forecast", tmp_path / "all.csv", *common, "--as-of", "2025-06-30", "--backtest", 6)["backtest"]
    then = cli("forecast", tmp_path / "then.csv", *common, "--as-of", "2024-12-31", "--periods", 6)
    assert expected(tested["models"][0]) == pytest.approx(expected(then), rel=1e-3)
    later = claims[(claims["Delivery Date"] <= "2024-12-31") & (claims["Report Date"] > "2024-12-31")]
    assert tested["actual"] == pytest.approx(later.groupby(later["Report Date"].str[:7]).size().tolist())


def test_a_back_test_of_a_nevada_chart_and_one_that_cannot_be(write):
    tested = cli("forecast", write(CHART), "--backtest", 1, "--dist", "exponential")["backtest"]
    rate = cli("life", write("Lot,Qty,1,2 / A,100,3,3 / B,140,2,"), "--dist", "exponential")["parameters"]["rate"][
        "estimate"
    ]
    assert (tested["failures"], tested["actual"]) == (8, [13])
    assert expected(tested["models"][0]) == pytest.approx([(94 + 138 + 150) * -math.expm1(-rate)])
    assert "do not say when" in refusal("forecast", write("time,state / 1,F / 2,F / 3,S"), "--backtest", 1)


def test_on_component_d_weibull_and_lognormal_fit_alike_and_part():
    found = cli("forecast", public("componentd.csv"), "--periods", 24)
    lognormal = next(each for each in found["alternatives"] if each["model"] == "Lognormal")
    assert lognormal["aicc_above_best"] < 2
    assert lognormal["cumulative"]["expected"] < 0.85 * found["forecast"][-1]["cumulative"]["expected"]
    assert {"models-disagree", "extrapolation"} <= codes(found)


def test_the_monitor_finds_a_bad_lot_and_leaves_healthy_fleets_alone():
    def flagged(seed, worse, dist):
        fleet, _ = weibull_year(19_600, seed, worse=worse)
        monitor = monitor_lots(fleet.first_failures, warrantyrel.fit_life(fleet, dist=dist), None)
        return np.array(monitor.labels)[monitor.flagged].tolist()

    assert sum(flagged(seed, 3, "weibull") == ["2023-06"] for seed in range(20)) >= 18
    # The wrong distribution must raise no alarms either.
    assert sum(bool(flagged(seed, 1, "exponential")) for seed in range(45)) <= 3


@given(st.lists(st.integers(0, 30), min_size=2, max_size=2).filter(any))
def test_two_lots_of_one_age_get_the_binomial_test(counts):
    lines = [f"2023-0{month}-15,2023-0{month}-20,{count}" for month, count in zip((1, 2), counts, strict=True) if count]
    fleet = fleet_of(
        " / ".join(["in_service_date,claim_date,count", *lines]),
        "in_service_date,count / 2023-01-15,1e6 / 2023-02-15,3e6",
        as_of="2023-12-31",
        warranty="20d",
    )
    found = monitor_lots(fleet.first_failures, warrantyrel.fit_life(fleet, dist="exponential"), None)
    assert found.p_values[0] == pytest.approx(stats.binom.sf(counts[0] - 1, sum(counts), 0.25), rel=1e-3)


def test_a_flagged_lot_becomes_a_group_with_a_forecast_of_its_own():
    pooled, apart = cli("forecast", *HEATERS, "--delay"), cli("forecast", *HEATERS, "--delay", "--apart", "2024-09")
    assert [lot["lot"] for lot in pooled["lots"] if lot["flagged"]] == ["2024-09"]
    assert apart["group_test"]["p_value"] < 1e-6
    shares = [
        sum(next(lot["expected"] for lot in each["by_lot"] if lot["lot"] == "2024-09")) for each in (pooled, apart)
    ]
    assert shares[1] > 2 * shares[0]
    assert "no lot 1999-01" in refusal("forecast", *HEATERS, "--apart", "1999-01")


def test_a_weibull_that_the_claims_reject_points_to_the_change_point():
    washers = *EXAMPLES[5].paths, "--warranty", "36m"
    single, settling = (cli("forecast", *washers, "--model", model) for model in ("life", "change-point"))
    assert single["alternatives"][0]["model"] == "Change point"
    assert single["alternatives"][0]["cumulative"] == settling["forecast"][-1]["cumulative"]
    assert "better-model" in codes(single)
    assert not codes(settling) & {"better-model", "misfit"}
    assert "misfit" in codes(cli("forecast", *CARS, "--model", "usage", "--dist", "weibull"))


def test_one_quantity_has_one_interval():
    found = cli("forecast", *HEATERS, "--periods", 25)
    first, last = found["forecast"][0], found["forecast"][-1]
    assert {key: first[key] for key in first["cumulative"]} == first["cumulative"]
    assert (last["cumulative"], last["cost"]["cumulative"]) == (found["remaining"], found["reserve"])
    assert cli("forecast", *HEATERS, "--future-sales", 900)["reserve"] == pytest.approx(found["reserve"], rel=1e-9)


def test_stock_that_is_left_out_is_said_to_be():
    controllers = *EXAMPLES[9].paths, "--warranty", "12m", "--model", "incomplete"
    assert "unsold-left-out" in codes(cli("forecast", *controllers))
