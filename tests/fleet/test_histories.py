"""Repair histories, units that leave service without failing, and claims that only look like duplicates."""

import pandas as pd
import pytest

import warrantyrel
from helpers import cli, codes, fleet_of, public, reasons, survivors, tables_of

HISTORY = "{unit},age,event,cost / 1,5,1,10 / 1,9,1,20 / 1,9,1,20 / 1,30,0, / 2,25,0, / 3,40,0, / 3,12,1,5"
SALES = "serial,in_service_date,{header} / A,2023-01-10,2023-02-09 / B,2023-01-10, / C,2023-01-10,2024-06-01 / D,2023-01-10,"


def first_ages(fleet):
    return sorted(fleet.first_failures.claims.upper.tolist())


@pytest.mark.parametrize("header", ["unit", "ID", "Engine No", "serial", "System"])
def test_a_history_is_a_few_units_and_a_life_fit_takes_their_first_repairs(header):
    fleet = fleet_of(HISTORY.format(unit=header))
    assert (fleet.units, first_ages(fleet), survivors(fleet)) == (3, [5, 12], {25: 1})
    assert warrantyrel.claim_rates(fleet).claims == 4
    caution = next(each for each in warrantyrel.fit_life(fleet).cautions if each.code == "first-repairs")
    assert "first repair, and leaves out 2 later ones" in caution.message


def test_a_history_under_any_header_is_known_by_its_structure():
    lines = [f"K{unit},{age},{state}" for unit in range(9) for age, state in ((unit + 1, "F"), (50, "S"))]
    assert fleet_of(" / ".join(["Maschine,hours,state", *lines])).units == 9


@pytest.mark.parametrize(
    "table",
    [
        "time,state,count,unit / 5,F,1,A / 9,F,1,A / 20,S,8,A / 7,F,1,B / 20,S,9,B",
        "time,state,unit / 5,F,hours / 9,F,hours / 20,S,hours",
        "time,state,Machine / 50,F,M1 / 9,F,M1 / 20,F,M1 / 31,F,M2 / 7,F,M2",
        "time,state,supplier / 5,F,A / 9,F,A / 20,S,A / 7,F,B / 20,S,B",
        "time,state,id / 5,F,1 / 9,F,2 / 20,S,3",
    ],
)
def test_a_life_table_is_not_taken_for_a_history(table):
    assert tables_of(table)[0].kind == "life"


def test_the_valve_seats_are_41_engines():
    found = cli("life", public("valveseat.csv"))
    assert (found["units"], found["failures"], "first-repairs" in codes(found)) == (41, 24, True)


def test_a_history_may_count_the_parts_of_one_visit():
    fleet = fleet_of("unit,age,event,count / 1,5,1,3 / 1,30,0, / 2,30,0,")
    assert (fleet.units, fleet.failures, warrantyrel.claim_rates(fleet).mcf(30).estimate[0]) == (2, 1, 1.5)


def test_a_history_in_rows_with_a_start_and_a_stop():
    fleet = fleet_of("id,start,stop,event / 1,0,5,1 / 1,5,8,0 / 1,8,30,0 / 2,0,10,0 / 2,10,30,0")
    assert (fleet.units, survivors(fleet), warrantyrel.claim_rates(fleet).mcf(30).estimate[0]) == (2, {30: 1}, 0.5)


def test_a_unit_with_no_row_for_its_end_is_named_as_a_doubt():
    assert "history-without-end" in {
        each.code for each in fleet_of(HISTORY.format(unit="unit") + " / 4,7,1,1").cautions
    }


def test_one_part_of_a_history_has_the_whole_fleet_as_its_survivors(write):
    path = write("unit,age,event,part / 1,30,0, / 1,5,1,seal / 1,9,1,pump / 2,25,0, / 3,40,0, / 3,12,1,seal")
    fleet = warrantyrel.load(path, filters={"part": ["pump"]})
    assert (first_ages(fleet), survivors(fleet)) == ([9], {25: 1, 40: 1})


def test_a_row_for_each_repair_with_dates():
    table = "ID,Install Date,Failure Date / K1,2023-01-10, / K2,2023-01-10,2023-03-11 / K2,2023-01-10,2023-01-20"
    fleet = fleet_of(table)
    assert (fleet.units, first_ages(fleet), survivors(fleet)) == (2, [10], {60: 1})
    assert warrantyrel.claim_rates(fleet).mcf(60).estimate[0] == 1


def test_a_history_with_dates_and_a_state():
    table = "unit,Install Date,Exit Date,state / 1,2023-01-10,2023-01-20,F / 1,2023-01-10,2023-02-09,S / 2,2023-01-10,2023-03-11,S"
    fleet = fleet_of(table)
    assert (fleet.units, first_ages(fleet), survivors(fleet)) == (2, [10], {60: 1})
    assert not fleet.everything.fails_once


@pytest.mark.parametrize("header", ["Scrap Date", "Removal Date", "Last Seen", "Decommissioned", "Date Retired"])
def test_a_unit_that_left_service_is_a_survivor_only_until_then(header):
    claims = "serial,claim_date / B,2023-04-20 / A,2023-03-01"
    fleet = fleet_of(SALES.format(header=header), claims)
    assert (survivors(fleet), reasons(fleet)) == ({30: 1, 100: 2}, {"after-removal": [3]})


def test_a_removed_unit_has_no_claims_to_come_under_any_terms(write):
    files = write(SALES.format(header="Scrap Date")), write("serial,claim_date / B,2023-04-20", "claims.csv")
    typed = "--dist", "exponential", "--parameter", "rate=0.001", "--period", 10, "--periods", 1
    found = cli("forecast", *files, *typed, "--warranty", "1y", "--what-if-warranty", "2y")
    two_units = pytest.approx(2 * 0.00995, rel=1e-3)
    assert (found["forecast"][0]["expected"], found["what_if"]["forecast"][0]["expected"]) == (two_units, two_units)


def test_units_that_were_seen_lately_are_still_in_service(write):
    units = (
        "serial,in_service_date,last seen / A,2023-01-10,2023-02-09 / B,2023-01-10,2023-06-09 / C,2023-01-10,2023-05-30"
    )
    files = write(units), write("serial,claim_date / B,2023-04-20", "claims.csv")
    fleet = warrantyrel.load(*files)
    assert (survivors(fleet), fleet.first_failures.survivors.removed.tolist()) == ({30: 1, 140: 1}, [True, False])


def test_a_state_beside_an_exit_date():
    table = "entry_date,exit_date,state,count / 2023-01-10,2023-01-20,F,2 / 2023-01-10,2023-02-09,R,3 / 2023-01-10,2023-04-20,S,5"
    fleet = fleet_of(table)
    assert (fleet.failures, first_ages(fleet), survivors(fleet)) == (2, [10], {30: 3, 100: 5})
    earlier = fleet_of(table, as_of="2023-01-15")
    assert (earlier.failures, survivors(earlier)) == (0, {5: 10})


def test_the_titan_gpus_by_their_dates():
    table = pd.read_csv(public("titan_gpu_dated.csv"), parse_dates=["entry_date", "exit_date"])
    lives = warrantyrel.load(public("titan_gpu_dated.csv")).first_failures
    alive = lives.survivors
    assert (lives.units, lives.failures, lives.set_aside) == (30_207, 5089, 0)
    days = (table["exit_date"] - table["entry_date"]).dt.days * table["count"]
    assert alive.age @ alive.count + lives.claims.lower @ lives.claims.count == days.sum()
    long_gone = (table["state"] == "R") & (table["exit_date"] < "2019-07-01")
    assert alive.count @ alive.removed == table["count"][long_gone].sum()
    years = pd.to_datetime(lives.claims.claimed, unit="D").year
    by_year = pd.Series(lives.claims.count).groupby(years).sum().to_dict()
    assert by_year == {2014: 7, 2015: 107, 2016: 1965, 2017: 1289, 2018: 956, 2019: 765}


@pytest.mark.parametrize("beside", ["mode / B,2023-04-20,seal", "cost / B,2023-04-20,7"])
def test_a_removal_is_the_failure_where_nothing_else_dates_it(beside):
    fleet = fleet_of("serial,in_service_date / A,2023-01-10 / B,2023-01-10", f"serial,Removal Date,{beside}")
    assert first_ages(fleet) == [100]


def test_start_and_end_dates_do_not_displace_a_column_of_ages():
    table = "Start Date,End Date,hours,state / 2023-01-10,2023-01-20,55,F / 2023-01-10,2023-01-25,90,S"
    assert (tables_of(table)[0].kind, first_ages(fleet_of(table))) == ("life", [55])


def claims_counted(*lines, header="serial,claim_date,mode"):
    fleet = fleet_of("serial,in_service_date / A,2023-01-10 / B,2023-01-11", " / ".join([header, *lines]))
    return warrantyrel.claim_rates(fleet).claims


def test_two_codes_on_one_day_are_two_claims_and_a_row_entered_twice_is_one():
    assert claims_counted("A,2023-02-13,seal", "A,2023-02-13,pump") == 2
    assert claims_counted("A,2023-02-13,seal", "A,2023-02-13,pump", "A,2023-02-13,seal") == 2
    assert claims_counted("A,2023-02-13,5", "A,2023-02-13,6", "A,2023-02-13,5", header="serial,claim_date,cost") == 2


def test_matching_rows_are_real_where_units_often_claim_again_at_once_or_dates_are_months():
    daily = [f"A,2023-02-{day},seal" for day in range(10, 24)]
    assert claims_counted(*daily, daily[0]) == 15
    assert claims_counted("A,2023-02,seal", "A,2023-02,seal") == 2
