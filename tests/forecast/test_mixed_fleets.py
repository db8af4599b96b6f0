"""Forecasts of fleets that are not all alike: in groups, in cover, in cost, and in when they are sold."""

import math

import numpy as np
import pandas as pd
import pytest

from helpers import cli, codes, refusal

CUT_OFF = np.datetime64("2023-12-31")
RATE = ("--parameter", "rate=0.0001", "--dist", "exponential")
CHART = (
    "Lot,Sold,2023-02,2023-03,2023-04,2023-05 / 2023-01,1000,3,5,8,9 / 2023-02,1000,,2,6,7 / 2023-03,1000,,,3,5 / "
    "2023-04,1000,,,,2"
)


def total(output):
    return output["forecast"][-1]["cumulative"]["expected"]


def split(output, key):
    return {each[key]: sum(each["expected"]) for each in output[f"by_{key}"]}


def plants(write, failures):
    """1,000 units a plant at age 10, and its failures as (mode, count, cost each), all at age 5."""
    lines = [f"{plant},10,S,1000,," for plant in failures]
    lines += [
        f"{plant},5,F,1,{mode},{cost}" for plant, own in failures.items() for mode, n, cost in own for _ in range(n)
    ]
    return write(" / ".join(["Plant,time,state,count,mode,cost", *lines])), "--by", "Plant", "--warranty", 20


def to_come(own, all_modes):
    """At constant rates, from a plant's survivors."""
    return 1000 * -math.expm1(-10 * all_modes / (10_000 + 5 * all_modes)) * own / all_modes


CONSTANT = ("--model", "modes", "--mode", "Pump=exponential", "--mode", "Seal=exponential")


def test_groups_whose_modes_rank_differently_keep_their_own_names_and_costs(write):
    data = plants(write, {"East": [("Pump", 90, 0), ("Seal", 10, 0)], "West": [("Pump", 5, 0), ("Seal", 60, 0)]})
    found = cli("forecast", *data, *CONSTANT, "--mode-cost", "Pump=1000", "--mode-cost", "Seal=10")
    pump, seal = to_come(90, 100) + to_come(5, 65), to_come(10, 100) + to_come(60, 65)
    assert split(found, "mode") == pytest.approx({"Pump": pump, "Seal": seal}, rel=1e-4)
    assert found["reserve"]["expected"] == pytest.approx(1000 * pump + 10 * seal, rel=1e-4)


def test_a_group_that_lacks_a_mode_is_fitted_without_it(write):
    data = plants(write, {"East": [("Pump", 90, 1), ("Seal", 10, 1)], "West": [("Seal", 60, 1)]})
    found = cli("forecast", *data, *CONSTANT)
    assert split(found, "group")["West"] == pytest.approx(to_come(60, 60), rel=1e-4)
    assert split(found, "mode")["Pump"] == pytest.approx(to_come(90, 100), rel=1e-4)
    assert "mode-absent" in codes(found)
    assert found["group_test"]["p_value"] < 1e-6


def test_each_group_has_its_own_cost_and_mix_of_modes(write):
    data = plants(write, {"East": [("Pump", 400, 1000)], "West": [("Pump", 10, 100), ("Seal", 10, 20)]})
    found = cli("forecast", *data, "--dist", "exponential")
    assert found["reserve"]["expected"] == pytest.approx(1000 * to_come(400, 400) + 60 * to_come(20, 20), rel=1e-5)
    assert split(found, "mode")["Seal"] == pytest.approx(to_come(10, 20), rel=1e-5)


def test_a_rare_code_with_a_typed_cost_stands_alone(write):
    data = plants(write, {"East": [*((f"M{at}", 10, 1) for at in range(8)), ("Fire", 2, 1)]})[0]
    found = cli("forecast", data, "--warranty", 20, "--dist", "exponential", "--cost", 0, "--mode-cost", "fire=500")
    assert found["reserve"]["expected"] == pytest.approx(500 * to_come(2, 82), rel=1e-5)


@pytest.mark.parametrize(("late_cost", "cautioned"), [(100, False), (300, True)])
def test_a_cost_that_moves_with_age_is_pointed_out(write, late_cost, cautioned):
    lines = [f"{age},F,1,{(100 if age <= 30 else late_cost) + age % 7}" for age in range(1, 61)]
    found = cli("forecast", write(" / ".join(["time,state,count,cost", "70,S,900,", *lines])), "--warranty", 100)
    assert ("cost-drifts" in codes(found)) == cautioned


@pytest.fixture
def two_plans(write):
    """600 units with a year of cover and 400 with three, all sold 100 days before the cut-off."""
    sold = CUT_OFF - 100
    lines = [f"{at},{sold},{sold + (365 if at < 600 else 1095)}" for at in range(1000)]
    return write(" / ".join(["serial,in_service_date,warranty_end", *lines])), "--as-of", CUT_OFF, *RATE


def test_a_what_if_gives_every_unit_the_one_length(two_plans):
    found = cli("forecast", *two_plans, "--what-if-warranty", "730d")
    assert found["remaining"]["expected"] == pytest.approx(-600 * math.expm1(-0.0265) - 400 * math.expm1(-0.0995))
    assert found["what_if"]["remaining"]["expected"] == pytest.approx(-1000 * math.expm1(-0.063))


def test_future_sales_have_the_newest_units_mix_of_cover(two_plans):
    found = cli("forecast", *two_plans, "--periods", 48, "--future-sales", 1000, "--future-sales", 0)
    lot = next(claims for name, claims in split(found, "lot").items() if name.startswith("To be sold"))
    assert lot == pytest.approx(-600 * math.expm1(-0.0365) - 400 * math.expm1(-0.1095))


def test_sales_after_the_cut_off_are_future_sales_unless_others_are_typed(write):
    lots = write(f"in_service_date,count / {CUT_OFF - 10},100 / {CUT_OFF + 40},1000 / {CUT_OFF + 400},5000")
    data = "forecast", lots, "--as-of", CUT_OFF, "--warranty", "3y", "--periods", 2, *RATE
    found, sold = cli(*data), -100 * math.expm1(-0.006)
    assert split(found, "lot")["To be sold 2024-02"] == pytest.approx(-1000 * math.expm1(-0.002))
    assert found["units"] == 100
    assert found["remaining"]["expected"] == pytest.approx(-100 * math.expm1(-0.1086))
    assert total(cli(*data, "--future-sales", 0)) == pytest.approx(sold)


def test_a_charts_planned_lots_do_not_move_its_cut_off(write):
    planned = cli("forecast", write(CHART + " / 2023-05,500,,,, / 2023-06,700,,,, / 2023-07,900,,,,"), "--periods", 4)
    sales = [word for units in (500, 700, 900) for word in ("--future-sales", units)]
    assert planned["as_of"] == "2023-05-31"
    assert total(planned) == pytest.approx(total(cli("forecast", write(CHART), "--periods", 4, *sales)))


def test_a_chart_is_cut_off_at_a_periods_end(write):
    early, whole = (cli("forecast", write(CHART), "--as-of", day) for day in ("2023-05-30", "2023-04-30"))
    assert (early["as_of"], early["forecast"]) == ("2023-04-30", whole["forecast"])
    assert "cut-off-moved" in codes(early) - codes(whole)


def test_a_longer_period_gives_the_same_total(write):
    monthly = cli("forecast", write(CHART), "--periods", 6, "--future-sales", 1000)
    quarterly = cli("forecast", write(CHART), "--periods", 2, "--period", 3, "--future-sales", 3000)
    assert total(quarterly) == pytest.approx(total(monthly))


def test_a_back_test_tries_the_typed_parameters_and_needs_whole_periods(write):
    found = cli("forecast", write(CHART), "--backtest", 1, "--dist", "exponential", "--parameter", "rate=0.1")
    typed = found["backtest"]["models"][0]
    assert typed["forecast"][0]["expected"] == pytest.approx((4000 - 27) * -math.expm1(-0.1))
    assert not typed["held"]
    assert "whole number" in refusal("forecast", write(CHART), "--backtest", 1, "--period", 0.5)


def test_unreported_claims_do_not_make_old_lots_look_bad(tmp_path):
    alarms = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        sold = CUT_OFF - random.integers(0, 365, 60_000)
        claimed = sold + np.ceil(12_000 * random.weibull(0.7, len(sold))).astype(int)
        reported = claimed + np.round(random.gamma(1.5, 40, len(sold))).astype(int)
        claims = pd.DataFrame({"in_service_date": sold, "claim_date": claimed, "report_date": reported})
        claims.in_service_date.value_counts().reset_index().to_csv(tmp_path / "sales.csv", index=False)
        claims[reported <= CUT_OFF].to_csv(tmp_path / "claims.csv", index=False)
        found = cli("forecast", *tmp_path.glob("*.csv"), "--as-of", CUT_OFF)
        alarms += any(lot["flagged"] for lot in found["lots"])
    assert alarms <= 1
