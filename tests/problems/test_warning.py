"""The scan beyond single factors: spikes, pairs, serials, branches, dealers and words; and the watch list."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import public
from warrantyrel.analyses.scan.selecting import claim_filters
from warrantyrel.fleet.views.selection import select
from warrantyrel.simulate.products import Fault, ProductDesign, UnitColumn, numbered_parts, simulate_product
from warrantyrel.simulate.workshops import with_comments, with_dealers

SOUND = ProductDesign(
    30_000,
    numbered_parts(20, 0.15, season=0.4, repeat=0.08),
    {"Plant": UnitColumn(("A", "B", "C")), "Model": UnitColumn(("S", "M", "L"))},
    rush=1.5,
)


@cache
def _product(name):
    return simulate_product(replace(SOUND, faults=FAULTS.get(name, ())), 3)


FAULTS = {
    "spike": [Fault("P005", 12, days=("2023-02-01", "2023-04-30"))],
    "huge spike": [Fault("P005", 100, days=("2023-02-01", "2023-04-30"))],
    "plant and builds": [Fault("P005", 7, {"Plant": "A"}, "2022-05-01", "2022-08-31")],
    "two columns": [Fault("P005", 4, {"Plant": "A", "Model": "L"})],
    "run": [Fault("P005", 20, {"Plant": "A"}, run=(4000, 4700))],
    "branch": [Fault(f"P{number:03}", 1.6, {"Plant": "B"}) for number in range(11, 21)],
    "turning": [Fault("P002", 2.8, first_build="2023-08-01")],
    "old and new": [Fault("P001", 2, {"Model": "L"}), Fault("P003", 18, first_build="2023-09-01")],
}


def scanned(product, *lists):
    fleet = warrantyrel.load(product.units, product.claims, *lists, warranty="730d", as_of=SOUND.cut_off)
    return fleet, warrantyrel.find_problems(fleet)


def claims_behind(fleet, finding):
    return len(select(fleet.everything, claim_filters(finding)).claims)


def test_a_sound_fleet_with_dealers_and_seasonal_words_has_no_finding():
    scan = scanned(with_comments(with_dealers(_product("sound"), 1), 1))[1]
    assert not scan.findings
    assert {"Repairing dealer", "Comment"} <= set(scan.factors)


@pytest.mark.parametrize(("name", "ratio"), [("spike", 12), ("huge spike", 100)])
def test_a_spike_is_put_down_to_its_own_months(name, ratio):
    product = _product(name)
    fleet, scan = scanned(product)
    (found,) = scan.findings
    assert (found.code, found.factor, found.first_day, found.last_day) == (
        "P005",
        "claim_date",
        "2023-02-01",
        "2023-04-30",
    )
    assert found.ratio.estimate == pytest.approx(ratio, rel=0.35)
    own = product.claims.query("mode == 'P005' and '2023-02-01' <= claim_date <= '2023-04-30'")
    assert claims_behind(fleet, found) == len(own)


def test_one_plant_in_one_window_of_builds_is_named_as_both():
    (found,) = scanned(_product("plant and builds"))[1].findings
    assert (found.factor, found.level, found.also.factor) == ("Plant", "A", "build_date")
    assert abs((pd.Timestamp(found.also.first_day) - pd.Timestamp("2022-05-01")).days) < 7
    assert found.ratio.lower < 7 < found.ratio.upper


def test_two_columns_together():
    product = _product("two columns")
    fleet, scan = scanned(product)
    (found,) = scan.findings
    assert {found.level, found.also.level} == {"A", "L"}
    own = product.claims.merge(product.units).query("mode == 'P005' and Plant == 'A' and Model == 'L'")
    assert claims_behind(fleet, found) == len(own)


def test_a_run_of_serials_has_both_its_ends():
    product = _product("run")
    units = product.every_unit
    numbers = (units.groupby("Plant", observed=True).cumcount() + 1).astype(str)
    names = pd.Series((units["Plant"].astype(str) + "-" + numbers.str.zfill(5)).to_numpy(), units["serial"])
    own, claims = (each.assign(serial=each["serial"].map(names)) for each in (product.units, product.claims))
    fleet, scan = scanned(replace(product, units=own, claims=claims))
    (found,) = scan.findings
    assert [int(serial[2:]) for serial in found.serials] == pytest.approx([4001, 4700], abs=40)
    assert claims_behind(fleet, found) == pytest.approx(found.excess_so_far, rel=0.15)


def test_a_branch_is_found_whose_parts_are_each_too_rare():
    parts = pd.DataFrame({"mode": [each.name for each in SOUND.parts], "System": np.repeat(list("WXYY"), 5)})
    findings = scanned(_product("branch"), parts)[1].findings
    assert ("Y", "Plant", "B") in [(each.code, each.factor, each.level) for each in findings]


def test_a_dealer_is_found_by_its_cost_and_by_its_habit():
    product = with_dealers(_product("sound"), 2, dealers=30, dearer=1.5)
    claims = product.claims.merge(product.units)
    is_late = (claims["claim_date"] - claims["in_service_date"]).dt.days > 705
    claims.loc[is_late & (claims.index % 3 == 0), "Repairing dealer"] = "Dealer 7"
    _, scan = scanned(replace(product, claims=claims[product.claims.columns]))
    found = {(each.level, each.measure, each.habit): each for each in scan.findings}
    assert set(found) == {("Dealer 20", "cost", None), ("Dealer 7", "claims", "last-month")}
    assert found["Dealer 20", "cost", None].ratio.estimate == pytest.approx(1.5, rel=0.15)


def test_a_new_fault_that_shows_only_in_the_comments():
    fleet, scan = scanned(with_comments(_product("sound"), 1, new_fault=40))
    (found,) = scan.findings
    assert set(found.words) == {"insulation", "chafed", "bracket"}
    assert claims_behind(fleet, found) == 40


def test_the_watch_list_has_what_the_scan_cannot_yet_be_sure_of():
    fleet, scan = scanned(_product("turning"))
    assert not scan.findings
    assert "P002" in [each.code for each in scan.watch]
    quiet = warrantyrel.new_project(fleet).keep("A", "scan", false_hints=0)["A"].as_dict()
    assert quiet["watch"] == []


def test_what_is_new_leads_and_the_json_keeps_its_order():
    scan = scanned(_product("old and new"))[1]
    assert [each.code for each in scan.by_urgency] == ["P003", "P001"]
    assert [each.excess_cost for each in scan.findings] == sorted(
        (each.excess_cost for each in scan.findings), reverse=True
    )


@pytest.mark.parametrize("cut_off", ["2014-03-31", "2014-12-31"])
def test_backblazes_worst_model_is_named(cut_off):
    tables = (pd.read_csv(public(f"backblaze_2013_{name}.csv.gz")) for name in ("claims", "units"))
    scan = warrantyrel.find_problems(warrantyrel.load(*tables, warranty="unlimited", as_of=cut_off))
    assert "ST3000DM001" in [each.level for each in scan.findings[:2]]


def tracked(faults, **settings):
    product = simulate_product(replace(SOUND, faults=faults), 4)
    fleet = warrantyrel.load(product.units, product.claims, warranty="730d", as_of=SOUND.cut_off)
    filters = {"mode": "P002"} | (
        {"claim_date": "2023-01-01.."} if "fix_cuts" in settings else {"build_date": "2022-01-01.."}
    )
    project = warrantyrel.new_project(fleet).keep("Pump", "problem", filters=filters, **settings)
    return project.keep("Scan", "scan"), product


BAD = Fault("P002", 5, first_build="2022-01-01", last_build="2022-05-31")


@pytest.mark.parametrize(
    ("faults", "fixed_on", "state"),
    [
        ([BAD], "2022-06-01", "fixed"),
        ([BAD, replace(BAD, first_build="2023-02-01", last_build="2024-01-01")], "2022-06-01", "back again"),
        ([replace(BAD, last_build="2023-11-30")], "2023-12-01", "too early to tell"),
        ([replace(BAD, last_build="2024-01-01")], "2022-06-01", "not worked"),
        ([replace(BAD, ratio=30, first_build="2023-06-01", last_build="2024-01-01")], None, "growing"),
    ],
)
def test_a_tracked_problem_says_whether_its_fix_has_held(faults, fixed_on, state):
    assert state in tracked(faults, fixed_on=fixed_on)[0]["Pump"].as_dict()["summary"]


def test_the_saving_is_what_the_later_builds_would_have_cost_and_the_scan_knows_the_problem():
    project, product = tracked([BAD, Fault("P004", 4, {"Plant": "C"})], fixed_on="2022-06-01")
    later = product.claims.merge(product.units).query("mode == 'P002' and build_date >= '2022-06-01'")
    assert project["Pump"].as_dict()["saving"] == pytest.approx(4 * later["cost"].sum(), rel=0.25)
    assert {each["code"]: each["status"] for each in project["Scan"].as_dict()["findings"]} == {
        "P002": "tracked",
        "P004": None,
    }


def test_a_fix_in_the_field_is_judged_by_the_months_since():
    spike = Fault("P002", 6, days=("2023-01-01", "2023-06-30"))
    assert tracked([spike], fixed_on="2023-07-01", fix_cuts="field")[0]["Pump"].as_dict()["state"] == "fixed"


def test_a_fix_gets_no_credit_for_a_fall_that_came_later():
    output = tracked([replace(BAD, last_build="2022-10-31")], fixed_on="2022-04-01")[0]["Pump"].as_dict()
    assert output["only_from"] in ("2022-10", "2022-11")


def test_large_faults_in_a_product_of_few_parts_do_not_pass_for_its_background():
    faults = [Fault("P001", 6, {"Plant": "B"}, "2022-07-01", "2022-12-31"), Fault("P002", 6, run=(3000, 3300))]
    design = replace(SOUND, units=12_000, parts=numbered_parts(3, 0.15), faults=faults)
    found = {each.code: each for each in scanned(simulate_product(design, 1))[1].findings}
    assert (found["P001"].level, found["P001"].also.factor, found["P002"].factor) == ("B", "build_date", "build_date")
