"""Claims by lot, by code and by unit, on fleets that can be counted by hand or whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import cli, codes, fleet_of, public, refusal, run, tables_fleet
from warrantyrel.examples import EXAMPLES
from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn, numbered_parts, simulate_product

MONTH = 365.25 / 12
HEAT_PUMPS = (*EXAMPLES[0].paths, "--warranty", "24m", "--as-of", "2025-06-30")
UNITS = (
    "serial,build_date,in_service_date,plant / A,2023-01-05,2023-01-20,x / B,2023-01-06,2023-01-20,y / "
    "C,2023-01-07,2023-03-01,x / D,2023-01-08,2023-04-10,y / E,2023-02-03,2023-03-01,y"
)
CLAIMS = (
    "serial,claim_date,mode,cost,dealer / A,2023-01-30,Seal,10,p / A,2023-02-14,seal,20,p / A,2023-04-05,Seal,30,q / "
    "C,2023-04-15,Pump,100,q / D,2023-04-20,,,q / E,2023-03-11,Pump,200,p"
)


@pytest.fixture
def small(write):
    return write(UNITS, "units.csv"), write(CLAIMS, "claims.csv"), "--as-of", "2023-04-30"


def rates_of(product, **options):
    fleet = tables_fleet(product.units, product.claims, **{"as_of": "2023-12-31", "warranty": "730d", **options})
    return warrantyrel.claim_rates(fleet)


def caution_codes(rates):
    return {caution.code for caution in rates.cautions}


def test_a_lot_counts_only_the_units_that_have_reached_each_age(small):
    """In January's builds, A and B are 100 days old, C is 60 and D is 20."""
    january, february = cli("rates", *small)["by_lot"]
    assert (january["lot"], january["units"], february["lot"]) == ("2023-01", 4, "2023-02")
    assert [(age["months"], age["maturity"]) for age in january["by_age"]] == [(1, 0.75), (2, 0.5), (3, 0.5)]
    month_one = 2 / 4 + 1 / 3
    claims = [age["claims_per_1000"]["estimate"] / 1000 for age in january["by_age"]]
    assert claims == pytest.approx([month_one, month_one + 1 / 3, month_one + 1 / 3 + 1 / 2])
    # D's claim has no cost and no code, and so is given the mean of all.
    assert january["by_age"][0]["cost_per_unit"]["estimate"] == pytest.approx((10 + 72) / 4 + 20 / 3)


def test_lots_by_sale(small):
    assert [lot["lot"] for lot in cli("rates", *small, "--lots", "sale")["by_lot"]] == ["2023-01", "2023-03", "2023-04"]


def test_every_claim_counts_but_failures_are_still_first_claims(small):
    found = cli("rates", *small)
    assert (found["units"], found["claims"], found["failures"], found["set_aside"]) == (5, 6, 4, 0)
    assert "costs-missing" in codes(found)


@pytest.mark.parametrize(
    ("options", "bars"),
    [
        ((), [("Seal", 3, 60), ("Pump", 2, 300), (None, 1, 72)]),
        (("--pareto", "plant"), [("x", 4, 160), ("y", 2, 272)]),
        (("--pareto", "Dealer"), [("p", 3, 230), ("q", 3, 202)]),
    ],
)
def test_the_pareto_by_code_or_by_any_column(small, options, bars):
    assert [tuple(bar.values()) for bar in cli("rates", *small, *options)["pareto"]] == bars


def test_repeats(small):
    found = cli("rates", *small)["repeats"]
    assert [each["units"] for each in found["units_by_claims"]] == [1, 3, 0, 1, 0, 0]
    assert found["by_code"] == [{"code": "Seal", "claims": 3, "repeats": 1}]
    assert cli("rates", *small, "--repeat-within", 50)["repeats"]["by_code"][0]["repeats"] == 2


def test_what_cannot_be_worked_out_is_refused_with_its_cause(small, write):
    assert "no column “colour”" in refusal("rates", *small, "--pareto", "colour")
    assert "no denominator" in refusal("rates", *small, "--by", "mode")
    assert "known build date" in refusal("rates", *EXAMPLES[4].paths, "--lots", "build")


@pytest.mark.parametrize("delay", [0, 40])
def test_young_lots_do_not_look_good_for_being_young(delay):
    """Dividing by the units sold would put the thin figures at a fraction of the truth."""
    design = ProductDesign(120_000, [Part("a", 0.6)], days=400, sales_lag=60, reporting_delay=delay)
    lots = rates_of(simulate_product(design, 1)).by_lot
    thin = [(lot.claims_per_1000.estimate[2], lot.maturity[2]) for lot in lots if len(lot.maturity) > 2]
    thin = [estimate for estimate, maturity in thin if 0.05 < maturity < 0.8]
    assert len(thin) >= 2
    assert thin == pytest.approx([150] * len(thin), rel=0.1)


def test_removed_units_leave_the_count():
    design = ProductDesign(40_000, [Part("a", 0.5)], removals=0.8)
    assert rates_of(simulate_product(design, 2)).mcf(730).estimate[0] == pytest.approx(1, rel=0.04)


def test_serials_lots_and_months_tell_the_same_story():
    product = simulate_product(ProductDesign(30_000, numbered_parts(5, 0.3), unit_spread=1), 3)
    with_serials = rates_of(product)
    claims = product.claims.merge(product.units).drop(columns=["serial", "build_date"])
    lots = product.units["in_service_date"].value_counts().reset_index()
    by_lot = rates_of(replace(product, units=lots, claims=claims))
    assert by_lot.mcf([90, 365]).estimate == pytest.approx(with_serials.mcf([90, 365]).estimate)
    assert (by_lot.repeats, by_lot.lots.basis) == (None, "sale")

    def in_months(frame):
        return frame.assign(**{name: frame[name].dt.strftime("%Y-%m") for name in frame.filter(like="_date")})

    monthly = rates_of(replace(product, units=in_months(product.units), claims=in_months(product.claims)))
    for ours, exact in ((monthly.mcf([91, 365]), with_serials.mcf([91, 365])),):
        assert ours.estimate == pytest.approx(exact.estimate, rel=0.03)
        assert ours.se == pytest.approx(exact.se, rel=0.05)
    assert monthly.parameters["shape"].estimate == pytest.approx(with_serials.parameters["shape"].estimate, rel=0.03)


def test_production_counts_are_aged_by_the_sales_lag():
    product = simulate_product(ProductDesign(60_000, [Part("a", 0.1)], days=700), 4)
    claims = product.claims.merge(product.units).drop(columns="serial")
    built = product.every_unit["build_date"].dt.strftime("%Y-%m").value_counts().reset_index()
    rates = rates_of(replace(product, units=built, claims=claims))
    assert rates.mcf(365.25).estimate[0] == pytest.approx(0.1, rel=0.05)
    assert (rates.lots.basis, "sales-lag" in caution_codes(rates)) == ("build", True)


def test_more_claims_than_units_are_all_counted_where_no_serial_shows_the_repeats():
    fleet = fleet_of(
        "in_service_date,count / 2023-01-10,2",
        "in_service_date,claim_date,count / 2023-01-10,2023-02-20,2 / 2023-01-10,2023-03-20,3",
    )
    assert (fleet.failures, warrantyrel.claim_rates(fleet).mcf(69).estimate[0]) == (2, 2.5)


def test_the_newest_builds_are_set_against_the_earlier_ones():
    design = ProductDesign(60_000, [Part("a", 0.3)], faults=[Fault("a", 1.5, first_build="2023-07-01")], sales_lag=10)
    recent = rates_of(simulate_product(design, 5)).recent
    assert (recent.first, recent.last, recent.age) == ("2023-07", "2023-12", 3 * MONTH)
    assert 1.25 < recent.ratio.lower < 1.5 < recent.ratio.upper < 1.8


def test_a_season_that_passes_for_bad_builds_is_named():
    design = ProductDesign(60_000, [Part("a", 0.3, season=0.9, peak=310)], sales_lag=10)
    rates = rates_of(simulate_product(design, 5))
    assert rates.recent.ratio.lower > 1
    assert rates.recent.year_before.lower < 1 < rates.recent.year_before.upper
    assert "season" in caution_codes(rates)


def test_an_export_that_starts_late_and_a_forgotten_warranty_are_noticed():
    product = simulate_product(ProductDesign(10_000, [Part("a", 0.2)], warranty_days=365), 6)
    assert not rates_of(product, warranty="365d").cautions
    assert "old-survivors" in caution_codes(rates_of(product, warranty=None))
    lately = replace(product, claims=product.claims[product.claims["claim_date"] >= "2022-01-01"])
    assert "claims-start-late" in caution_codes(rates_of(lately, warranty="365d"))


def test_a_lot_that_was_not_watched_from_new_has_no_figures(write):
    found = cli("rates", write("Lot,Sold,2023-04,2023-05 / 2023-01,100,5,4 / 2023-02,140,4,3 / 2023-03,150,4,2"))
    assert [len(lot["by_age"]) for lot in found["by_lot"]] == [0, 0, 2]


def test_past_the_end_of_cover_the_mean_stays_put():
    found = cli("rates", *HEAT_PUMPS, "--at", 731, "--at", 5000)["mcf"]
    assert found[0]["estimate"] == found[1]["estimate"] > 0


def test_many_groups_differ_only_when_one_does():
    design = ProductDesign(9000, [Part("a", 0.3)], {"Dealer": UnitColumn(list("ABCDEFGHIJ"))}, unit_spread=3)

    def p_value(faults, seed):
        return rates_of(simulate_product(replace(design, faults=faults), seed), by="Dealer").group_test.p_value

    assert sum(p_value([], seed) < 0.05 for seed in range(20)) <= 3
    assert p_value([Fault("a", 2, {"Dealer": "C"})], 0) < 0.001


def test_a_tiny_group_with_no_claim_is_not_called_different():
    units = pd.DataFrame(
        {"serial": range(1010), "in_service_date": "2023-01-10", "plant": ["big"] * 1000 + ["tiny"] * 10}
    )
    claims = pd.DataFrame({"serial": range(100), "claim_date": "2023-05-20"})
    assert warrantyrel.claim_rates(tables_fleet(units, claims, by="plant")).group_test.p_value > 0.2


def test_the_first_example_shows_its_two_planted_faults():
    valves = cli("rates", *HEAT_PUMPS, "--filter", "Failure Code=Expansion valve")["recent"]["ratio"]
    assert 2 < valves["lower"] < 6 < valves["upper"]
    fans = cli("rates", *HEAT_PUMPS, "--filter", "Failure Code=Fan motor", "--by", "Plant", "--at", 730)
    by_plant = {group["group"]: group["mcf"][0]["estimate"] for group in fans["groups"]}
    assert by_plant["Leeds"] / by_plant["Brno"] == pytest.approx(2.5, rel=0.25)


def test_the_text_leads_with_the_sentence_and_a_project_reopens_to_the_same_figures(tmp_path):
    status, text, _ = run("rates", *HEAT_PUMPS, "--by", "Plant", "--measure", "cost")
    assert (status, text[:45]) == (0, "114 claims per 1,000 in the first 12 months (")
    first = cli(
        "rates",
        *HEAT_PUMPS,
        "--filter",
        "Lot built=2024-03",
        "--pareto",
        "Model",
        "--at",
        90,
        "--save",
        tmp_path / "a.wrel",
    )
    assert cli("run", tmp_path / "a.wrel", "--stored", "--report", tmp_path / "a.xlsx") == first


def test_all_of_the_los_alamos_faults_count():
    claims = pd.read_csv(public("lanl_claims.csv"), parse_dates=["claim_date"])
    units = pd.read_csv(public("lanl_units.csv"), parse_dates=["in_service_date"])
    found = cli("rates", public("lanl_claims.csv"), public("lanl_units.csv"), "--at", 365)
    assert (found["units"], found["claims"], found["pareto"][0]) == (
        2976,
        7993,
        {"code": "CPU", "claims": 5758, "cost": None},
    )
    # Every node was watched for more than a year, so the first year's mean is a plain one.
    faults = claims.merge(units)
    first_year = faults[(faults["claim_date"] - faults["in_service_date"]).dt.days <= 365]
    per_node = first_year.groupby("serial").size().reindex(units["serial"], fill_value=0)
    assert found["mcf"][0]["estimate"] == pytest.approx(per_node.mean())
    assert found["mcf"][0]["se"] == pytest.approx(np.std(per_node.to_numpy()) / np.sqrt(len(units)))


def test_rates_of_a_life_table_from_arrays_are_the_share_failed():
    time = np.array([1.0, 2, 3, 4, 5])
    fleet = warrantyrel.life_table(time, [1, 0, 1, 0, 0])
    time[:] = 99
    # Kaplan-Meier by hand: 1 - (4/5)(2/3).
    assert warrantyrel.claim_rates(fleet).mcf(3).estimate == pytest.approx([7 / 15])


@pytest.mark.parametrize(
    ("second", "repeats"), [("2023-03-01", 0), ("2023-03-02", 1), ("2023-03-31", 1), ("2023-04-01", 0)]
)
def test_two_parts_of_one_visit_are_no_repeat(second, repeats):
    claims = f"serial,claim date,mode,claim no / 1,2023-03-01,Seal,C001 / 1,{second},Seal,C002"
    fleet = fleet_of("serial,sale date / 1,2023-01-05 / 2,2023-01-06", claims, put_back=frozenset(["duplicate"]))
    rates = warrantyrel.claim_rates(fleet)
    assert (rates.claims, rates.repeats.repeats) == (2, repeats)
