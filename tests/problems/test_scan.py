"""The scan, on simulated fleets whose faults are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import cli, refusal, tables_fleet
from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.production import FindingEvidence
from warrantyrel.analyses.scan.selecting import filters_of, units_in_service
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.views.selection import select
from warrantyrel.simulate.products import Fault, ProductDesign, UnitColumn, numbered_parts, simulate_product

CUT_OFF = "2023-12-31"
SOUND = ProductDesign(
    units=20_000,
    parts=numbered_parts(8, 0.15, season=0.4, repeat=0.08),
    factors={
        "Plant": UnitColumn(("A", "B", "C"), (0.3, 0.45, 0.25)),
        "Model": UnitColumn(("S", "L"), ((0.1, 0.9), (0.8, 0.2), (0.8, 0.2)), "Plant"),
    },
    unit_spread=1,
)
AT_A_PLANT = Fault("P002", 2.5, levels={"Plant": "A"})
IN_RECENT_BUILDS = Fault("P003", 5, first_build="2023-02-01")


def fleet_from(units, claims):
    return tables_fleet(units, claims, as_of=CUT_OFF, warranty="730d")


@cache
def faulty():
    product = simulate_product(replace(SOUND, faults=(AT_A_PLANT, IN_RECENT_BUILDS)), 1)
    scan = warrantyrel.find_problems(fleet_from(product.units, product.claims))
    return product, scan, {finding.code: finding for finding in scan.findings}


def test_both_faults_are_found_and_the_model_that_travels_with_the_plant_is_not_blamed():
    _, scan, found = faulty()
    assert len(scan.findings) == 2
    assert (found["P002"].factor, found["P002"].level) == ("Plant", "A")
    assert found["P002"].ratio.lower < 2.5 < found["P002"].ratio.upper
    assert found["P003"].factor == "build_date"
    assert abs((pd.Timestamp(found["P003"].first_day) - pd.Timestamp("2023-02-01")).days) <= 21
    assert found["P003"].ratio.lower < 5 < found["P003"].ratio.upper
    assert scan.findings[0].excess_cost > scan.findings[1].excess_cost


def test_the_extra_claims_are_those_that_the_fault_added():
    product, _, found = faulty()
    every = product.every_claim
    units = product.every_unit.iloc[every["unit"]]
    own = (
        (every["mode"] == "P002")
        & (units["Plant"] == "A").to_numpy()
        & (units["in_service_date"] <= CUT_OFF).to_numpy()
    )
    assert found["P002"].excess_claims == pytest.approx(own.sum() * (1 - 1 / 2.5), rel=0.2)


def test_with_equal_service_a_finding_is_that_of_the_plain_counts():
    """Every unit has served its whole cover. 120 of 1,000 claim at one plant, and 90 of 3,000 at the others."""
    units = pd.DataFrame({"serial": np.arange(4000), "sale date": "2021-01-15", "Plant": np.repeat(list("ABCD"), 1000)})
    failed = np.r_[:960:8, 1000:1990:33, 2000:2990:33, 3000:3990:33]
    days = np.datetime64("2021-01-15") + 1 + 24 * (np.arange(len(failed)) % 30)
    claims = pd.DataFrame({"serial": failed, "claim date": days, "cost": 50})
    (finding,) = warrantyrel.find_problems(fleet_from(units, claims)).findings
    assert (finding.factor, finding.level) == ("Plant", "A")
    # The log ratio has a weak normal prior, with a standard deviation of 5.
    assert finding.ratio.estimate == pytest.approx(4 ** (1 / (1 + (1 / 120 + 1 / 90) / 25)), rel=1e-3)
    assert (finding.excess_claims, finding.excess_cost) == pytest.approx((90, 4500), rel=1e-3)


def test_sound_fleets_seldom_have_a_finding_and_say_what_could_be_missed():
    """At the stated rate of one in twenty, three or more of eight would happen under one time in a hundred."""
    products = (simulate_product(replace(SOUND, units=8000), seed) for seed in range(8))
    scans = [warrantyrel.find_problems(fleet_from(product.units, product.claims)) for product in products]
    assert sum(bool(scan.findings) for scan in scans) <= 2
    scan = next(scan for scan in scans if not scan.findings)
    assert 1 < scan.detectable[0] < scan.detectable[1] < 5
    assert "be missed" in wording.could_have_missed(scan)


def test_a_rise_in_calendar_time_is_not_blamed_on_the_builds():
    product = simulate_product(SOUND, 4)
    claims = product.claims
    # Two in three of the code's claims before July are taken away, so that its rate trebles then.
    is_thinned = (claims["mode"] == "P001") & (claims["claim_date"] < "2023-07-01")
    kept = ~is_thinned | (np.random.default_rng(1).random(len(claims)) < 1 / 3)
    (finding,) = warrantyrel.find_problems(fleet_from(product.units, claims[kept])).findings
    assert (finding.code, finding.factor, finding.first_day) == ("P001", "claim_date", "2023-07-01")
    assert finding.ratio.lower < 3 < finding.ratio.upper


def test_one_unit_that_claims_again_and_again_is_no_finding():
    product = simulate_product(SOUND, 0)
    unit = product.units[product.units["in_service_date"] < "2021-06-01"].iloc[0]
    days = unit["in_service_date"] + pd.to_timedelta(np.arange(1, 41) * 15, "D")
    lemon = pd.DataFrame({"serial": unit["serial"], "claim_date": days, "mode": "P008", "cost": 100.0})
    claims = pd.concat([product.claims[list(lemon)], lemon])
    assert warrantyrel.find_problems(fleet_from(product.units, claims)).findings == ()


def test_a_column_of_many_dealers_is_tested_and_one_that_names_units_is_passed_over():
    dealers = UnitColumn([f"D{number}" for number in range(1000)])
    bad_dealer = [Fault(f"P00{part}", 15, levels={"Dealer": "D7"}) for part in range(1, 9)]
    product = simulate_product(replace(SOUND, factors={"Dealer": dealers}, faults=bad_dealer, unit_spread=0), 2)
    units = product.units.assign(Owner=[f"Owner {number}" for number in range(len(product.units))])
    scan = warrantyrel.find_problems(fleet_from(units, product.claims))
    assert [(each.code, each.factor, each.level) for each in scan.findings] == [(None, "Dealer", "D7")]
    assert "“Owner”" in scan.notes[0].message


def test_a_finding_selects_and_lists_its_own_units():
    product, scan, found = faulty()
    at_the_plant = product.units[product.units["Plant"] == "A"]
    chosen = select(scan.table.fleet, filters_of(found["P002"]))
    own_claims = product.claims[product.claims["serial"].isin(at_the_plant["serial"])]
    assert len(chosen.claims) == (own_claims["mode"] == "P002").sum()
    header, *rows = units_in_service(found["P002"])
    assert {row[header.index("serial")] for row in rows} == set(at_the_plant["serial"])
    in_cover = (pd.Timestamp(CUT_OFF) - at_the_plant["in_service_date"]).dt.days.between(0, 730)
    assert sum(row[-1] == "in service" for row in rows) == in_cover.sum()


def test_the_evidence_parts_the_suspects_from_the_rest():
    _, _, found = faulty()
    suspects, rest = FindingEvidence.of(found["P002"], 0.95).by_age
    assert suspects.estimate[-1] / rest.estimate[-1] == pytest.approx(2.5, rel=0.2)


def test_after_a_refresh_findings_are_new_growing_or_gone():
    _, scan, found = faulty()
    smaller = replace(found["P002"].sighting(), excess_so_far=found["P002"].excess_so_far / 2)
    cured = replace(smaller, code="P007")
    later = scan.after([smaller, cured])
    assert {each.code: each.status for each in later.findings} == {"P002": "growing", "P003": "new"}
    assert later.gone == (cured,)
    only_just = replace(scan, findings=(replace(found["P003"], p_value=0.02),))
    assert only_just.after([]).findings == ()


def test_a_project_remembers_its_findings_for_the_next_refresh(tmp_path):
    product, _, _ = faulty()
    paths = tmp_path / "units.csv", tmp_path / "claims.csv"
    product.units.to_csv(paths[0], index=False)
    product.claims.to_csv(paths[1], index=False)
    cli("scan", *paths, "--warranty", "730d", "--as-of", "2022-12-31", "--save", tmp_path / "p.wrel")
    output = cli("run", tmp_path / "p.wrel", "--as-of", CUT_OFF)
    assert {each["code"]: each["status"] for each in output["findings"]} == {"P002": "growing", "P003": "new"}


def test_the_heat_pumps_two_faults_are_their_top_two_findings():
    first, second = cli("scan", *EXAMPLES[0].paths, "--warranty", "24m", "--as-of", "2025-06-30")["findings"][:2]
    assert (first["code"], first["factor"]) == ("Expansion valve", "build_date")
    assert (second["code"], second["factor"], second["level"]) == ("Fan motor", "Plant", "Leeds")
    assert second["summary"].startswith("Fan motor: units built at Leeds claim")


def test_a_nevada_chart_is_scanned_by_its_lots():
    assert "in_service_date" in cli("scan", *EXAMPLES[4].paths, "--warranty", "24m")["factors"]


def test_data_with_nothing_to_compare_are_refused_with_the_cause(write):
    assert "nothing to compare" in refusal("scan", write("time,state / 3,F / 5,F / 9,S"))
    assert "no claims" in refusal("scan", write("time,state,plant / 3,S,A / 5,S,B"))
