"""The decisions, against closed forms, published values and firms whose future is known."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import warrantyrel
from helpers import cli, codes, refusal
from warrantyrel.analyses.decide.advice import estimate_of
from warrantyrel.analyses.decide.campaign import avoided
from warrantyrel.analyses.decide.curves import Gathered
from warrantyrel.analyses.decide.extension import ExtensionSettings, price_of
from warrantyrel.analyses.decide.last_buy import critical_share, quantile_of
from warrantyrel.analyses.decide.recovery import drawn_shares
from warrantyrel.examples import EXAMPLES, FLAGSHIP
from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn, simulate_product


def gathered(mean_claims):
    edges = np.linspace(0, 6, 6001)
    rates = (np.diff(mean_claims(edges)) / np.diff(edges))[:, None]
    return Gathered(edges, rates, 0 * rates)


def test_the_gain_of_a_visit():
    bad, good = gathered(lambda age: (age / 10) ** 2), gathered(lambda age: 0.01 * age)

    def gain(age):
        return 600 * avoided(bad, good, np.array([age]), np.array([5.0]))[0, 0] - 90

    assert [gain(1), gain(3), optimize.brentq(gain, 1, 3)] == pytest.approx([30, -6, 2.791], abs=1e-3)


def test_the_cost_the_price_and_the_earning_of_three_more_years():
    claims = np.diff(gathered(lambda age: (age / 8) ** 1.5).up_to(np.array([2.0, 3, 4, 5]))[:, 0]).cumsum()
    assert claims[-1] == pytest.approx(0.369106, abs=1e-6)
    terms = ExtensionSettings(fixed_expense=10, variable_expense=0.25, margin=0.1)
    assert [300 * claims[-1], price_of(300 * claims[-1], terms)] == pytest.approx([110.73, 185.74], abs=0.005)
    assert claims[:2] / claims[-1] == pytest.approx([0.2835, 0.6192], abs=5e-5)


def test_jeffreys_bounds_on_the_suppliers_share():
    share = estimate_of(drawn_shares(14, 40), 0.9)
    assert [share.estimate, share.lower, share.upper] == pytest.approx([0.35, 0.236, 0.479], abs=1e-3)


def typed(shape, scale):
    return "--parameter", f"shape={shape}", "--parameter", f"scale={scale}"


BURN_IN = "--warranty", 700, "--cost", 500, "--time-cost", 0.07, "--shop-cost", 3


def test_the_published_burn_in():
    assert cli("burn-in", *typed(0.8, 5000), *BURN_IN)["best_age"]["estimate"] == pytest.approx(46.948, abs=1e-3)
    faster = cli("burn-in", *typed(0.8, 5000), *BURN_IN, "--time-cost", 0.7, "--acceleration", 10)
    assert faster["best_age"]["estimate"] == pytest.approx(4.6948, abs=1e-3)


def test_the_published_replacement_and_a_survivors_outlook():
    output = cli("replace", *typed(2.5, 1000), "--cost", 5, "--planned-cost", 1, "--age", 500, "--soon", 100)
    assert output["best_age"]["estimate"] == pytest.approx(493.047, abs=1e-3)
    survivor = next(each for each in output["survivors"] if each["age"] == 500)
    assert [100 * survivor["fails_soon"], survivor["life_left"]] == pytest.approx([9.7041, 490.793], abs=1e-3)


@pytest.mark.parametrize("shape", [0.7, 1, 2])
def test_a_hazard_that_gives_nothing_to_gain_is_named(shape):
    burn_in = cli("burn-in", *typed(shape, 5000), *BURN_IN)
    replacement = cli("replace", *typed(shape, 5000), "--cost", 5, "--planned-cost", 1)
    assert (burn_in["best_age"] is None, "does not fall" in burn_in["summary"]) == (shape >= 1,) * 2
    assert (replacement["best_age"] is None, "does not rise" in replacement["summary"]) == (shape <= 1,) * 2


def test_a_fitted_life_gives_the_best_age_a_range():
    best = cli("replace", *EXAMPLES[3].paths, "--cost", 5, "--planned-cost", 1)["best_age"]
    assert best["lower"] < best["estimate"] < best["upper"]


def test_the_last_buy_of_a_poisson_demand():
    assert critical_share(40, 200, 5) == pytest.approx(0.8205, abs=5e-5)
    assert quantile_of(critical_share(40, 200, 5), np.array([400.0]), 1) == 418


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.99), st.floats(0.01, 1e5))
def test_its_quantile_is_the_poissons(share, mean):
    assert quantile_of(share, np.array([mean]), 1) == stats.poisson.ppf(share, mean)


PARTS = Part("Pump", 0.05, 1.5, 300), Part("Board", 0.05, 1.0, 100)
FIRM = ProductDesign(60_000, PARTS, {"Model": UnitColumn(("A", "B"))}, days=1826, warranty_days=1095, rush=2)


@cache
def product(ratio=1):
    return simulate_product(replace(FIRM, faults=[Fault("Pump", ratio, {"Model": "A"})] if ratio > 1 else []), 1)


def decided(kind, ratio=1, terms=None, claims=None, **options):
    own = product(ratio)
    claims = own.claims if claims is None else claims
    fleet = warrantyrel.load(own.units, claims, as_of=FIRM.cut_off, **(terms or {"warranty": "1095d"}))
    return warrantyrel.new_project(fleet).keep("A", kind, **options)["A"].as_dict()


def cost_up_to(years, parts=PARTS):
    """With the rush of the last 30 days."""
    return sum(each.cost * each.rate * (2 * years**each.shape - (years - 30 / 365.25) ** each.shape) for each in parts)


def test_more_cover_moves_the_rush_and_says_what_lies_beyond_the_data():
    output = decided("extend", add="1y")
    assert output["cost_per_unit"]["lower"] < cost_up_to(4) - cost_up_to(3) < output["cost_per_unit"]["upper"]
    assert output["cost_per_unit"]["estimate"] == pytest.approx(cost_up_to(4) - cost_up_to(3), rel=0.12)
    assert "extrapolation" in codes(output)
    assert [each["model"] for each in output["by_model"]] == ["A", "B"]
    assert decided("extend", budget=output["price"])["added_months"] == pytest.approx(12, rel=0.02)


def test_a_part_that_is_covered_anyway_adds_nothing():
    own = product()
    ages = (
        own.claims["claim_date"] - own.claims["serial"].map(own.units.set_index("serial")["in_service_date"])
    ).dt.days
    claims = own.claims[(own.claims["mode"] == "Pump") | (ages <= 730)]
    terms = {"warranty": "730d", "cover": ["mode=Pump:1095d"]}
    assert decided("extend", terms=terms, claims=claims, add="1y", seed=2)["cost_per_unit"][
        "estimate"
    ] == pytest.approx(5, rel=0.2)


def test_a_deductible_is_taken_from_each_claim():
    whole, less = (decided("extend", add="6m", cost=200, deductible=each)["price"] for each in (0, 50))
    assert less == pytest.approx(0.75 * whole)


def test_a_campaign_visits_only_those_that_gain():
    output = decided(
        "campaign", 6, filters={"Model": "A", "mode": "Pump"}, visit_cost=150, fixed_cost=1e4, completion=0.8
    )
    units = product(6).units.query("Model == 'A'")
    ages = ((pd.Timestamp(FIRM.cut_off) - units["in_service_date"]).dt.days / 365.25).clip(upper=2.9)
    gains = (6 * (cost_up_to(3, PARTS[:1]) - 15 * ages**1.5) - cost_up_to(3 - ages, PARTS[:1]) - 150).clip(lower=0)
    assert output["saving"]["expected"] == pytest.approx(0.8 * gains.sum() - 1e4, rel=0.12)
    assert output["units_to_visit"] == pytest.approx(np.count_nonzero(gains), rel=0.05)
    assert output["chance_of_paying"] > 0.99 > 0 < output["cost_of_waiting"]
    at_break_even = decided(
        "campaign",
        6,
        filters={"Model": "A", "mode": "Pump"},
        visit_cost=output["break_even"],
        fixed_cost=1e4,
        completion=0.8,
    )
    assert abs(at_break_even["saving"]["expected"]) < 100


def test_claims_that_were_not_analysed_are_unknown_and_not_sound():
    claims = product().claims
    results = np.array(["Confirmed", "Confirmed", "NTF", "Misuse", *[""] * 16])[np.arange(len(claims)) % 20]
    output = decided(
        "recover",
        claims=claims.assign(Finding=results),
        filters={"mode": "Pump"},
        analysed="Finding",
        no_trouble_share=0.4,
    )
    pumps = claims.query("mode == 'Pump'")["cost"].sum()
    assert output["eligible_cost"] == pytest.approx(pumps)
    assert output["recovery"]["lower"] < 0.6 * pumps < output["recovery"]["upper"]
    assert output["confirmed_per_1000"]["estimate"] == pytest.approx(30, rel=0.15)


def test_the_last_buy_counts_units_past_their_cover():
    output = decided("last-buy", filters={"mode": "Board"}, until="2026-12-31", price=40, shortage=200, salvage=5)
    assert output["demand"]["lower"] < 0.05 * 3 * len(product().units) < output["demand"]["upper"]
    assert output["chance_of_running_out"] == pytest.approx(0.18, abs=0.01)


def test_a_firms_files_give_the_lists_to_act_on(tmp_path):
    firm = *FLAGSHIP.paths, "--exchange", "SEK=0.09"
    output = cli("recover", *firm, "--filter", "Supplier=Supplier A", "--share", 0.6, "--export", tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))[1:]
    assert sum(float(row[-1]) for row in rows) == pytest.approx(output["recovery"]["expected"], rel=1e-4)
    assert output["recovery"]["expected"] == pytest.approx(0.6 * output["eligible_cost"])
    assert len(cli("extend", *firm, "--add", "12m")["by_model"]) == 3


def test_more_usage_costs_more():
    vans = "extend", *EXAMPLES[1].paths, "--warranty", "24m", "--usage-limit", 60_000, "--cost", 500, "--add", "12m"
    assert cli(*vans, "--add-usage", 30_000)["price"] > 1.3 * cli(*vans)["price"] > 0
    months = [each["months"] for each in cli(*vans, "--budget", 30)["budget_buys"]]
    assert len(months) > 1
    assert months == sorted(months, reverse=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("campaign", "--visit-cost", 10), "Select the suspect units"),
        (("campaign", "--visit-cost", -1), "Cost of a visit"),
        (("extend",), "--add"),
        (("extend", "--add", "12m", "--margin", 0.6, "--variable-expense", 0.5), "whole price"),
        (("recover", "--share", 60), "Its share"),
        (("replace", "--cost", 5), "--planned-cost"),
        (("last-buy", "--until", "2030-01-01", "--price", 50, "--shortage", 20), "less than a shortage"),
    ],
)
def test_missing_and_absurd_costs_are_named(arguments, cause):
    assert cause in refusal(arguments[0], *EXAMPLES[0].paths, "--warranty", "24m", *arguments[1:])


def test_a_claim_with_no_cost_is_not_charged_back():
    claims = product().claims
    claims = claims.assign(cost=claims["cost"].mask(claims.index % 2 == 0))
    output = decided("recover", claims=claims, filters={"mode": "Pump"}, share=1)
    assert output["eligible_cost"] == pytest.approx(claims.query("mode == 'Pump'")["cost"].sum())
    assert "unpriced-left-out" in codes(output)
