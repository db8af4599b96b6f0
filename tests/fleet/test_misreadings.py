"""Tables that are easy to read wrongly. Each must give the plain tables' fleet, or say what is in doubt."""

import pytest

from helpers import build_fleet, estimates, fleet_of, reasons, simulated_fleet, survivors, tables_of
from warrantyrel import InputError, fit_life, fit_usage
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.simulate.fleets import FleetDesign, simulate

UNITS = "serial,in_service_date / A1,2023-01-10 / A2,2023-02-11 / A3,2023-03-12 / A4,2023-01-20 / A5,2023-02-15"
CLAIMS = "serial,claim_date / A1,2023-06-10 / A2,2023-09-11 / A3,2023-12-05"
LOTS = "in_service_date,count / 2023-01,100 / 2023-02,100 / 2023-03,100"
RETURNS = (
    "in_service_date,claim_date,count / 2023-01,2023-02,3 / 2023-01,2023-04,5 / 2023-02,2023-03,2 / 2023-03,2023-04,4"
)


def plus(table, header, cells):
    return " / ".join(f"{line},{cell}" for line, cell in zip(table.split(" / "), [header, *cells.split()], strict=True))


def essence(fleet):
    return sorted(
        zip(
            fleet.first_failures.claims.lower,
            fleet.first_failures.claims.upper,
            fleet.first_failures.claims.count,
            strict=True,
        )
    ), survivors(fleet)


def codes(fleet):
    return {caution.code for caution in fleet.cautions}


@pytest.mark.parametrize(
    "header", ["Failures", "Failed", "Claim Count", "Qty Failed", "Number Failed", "Total Claims", "Defects"]
)
def test_headers_for_a_count_of_claims(header):
    assert essence(fleet_of(LOTS, RETURNS.replace("count", header))) == essence(fleet_of(LOTS, RETURNS))


@pytest.mark.parametrize(
    "header", ["No. Sold", "Total Sold", "Lot Size", "Population", "Pcs", "Installed", "Stückzahl"]
)
def test_headers_for_a_lots_size(header):
    assert essence(fleet_of(LOTS.replace("count", header), RETURNS)) == essence(fleet_of(LOTS, RETURNS))


def test_a_column_that_may_be_counts_is_pointed_out():
    assert "unused-counts" in codes(fleet_of("time,state,Weight / 11,F,1 / 20,F,2 / 34,F,1 / 40,S,100"))
    with pytest.raises(InputError, match="“Weight” has no role, but it may say how many units"):
        fleet_of("time,state,Weight / 10,F,1 / 20,F,2 / 30,F,1 / 40,S,100")
    assert not codes(fleet_of("time,state,Row / 10,F,1 / 20,F,2 / 30,F,3 / 40,S,4"))


def test_failures_and_suspensions_in_columns_of_their_own():
    fleet = fleet_of("time,Failures,Suspensions / 10,1, / 20,2,5 / 40,,100")
    assert essence(fleet) == ([(10, 10, 1), (20, 20, 2)], {20: 5, 40: 100})


def test_start_and_stop_are_late_entry():
    data = fleet_of("start,stop,event / 0,10,1 / 5,20,1 / 8,30,0").first_failures.by_age()
    assert (data.exact.time.tolist(), data.entry.time.tolist()) == ([10, 20], [5, 8])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Duration", "2 1 4"),
        ("Days", "2 1 4"),
        ("Time", "10:15 9:00 8:30"),
        ("Status", "C O C"),
        ("status", "OK OK OK"),
        ("Category", "1 2 3"),
    ],
)
def test_an_unrelated_column_in_the_claims(header, cells):
    assert essence(fleet_of(UNITS, plus(CLAIMS, header, cells))) == essence(fleet_of(UNITS, CLAIMS))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Months", "24 24 24 24 24"),
        ("Number", "1 2 3 4 5"),
        ("Status", "1 1 1 1 0"),
        ("Type", "L R L R L"),
        ("Cost", "9 9 9 9 8"),
        ("Machine Hours", "50 60 70 80 90"),
    ],
)
def test_an_unrelated_column_in_the_units(header, cells):
    assert essence(fleet_of(plus(UNITS, header, cells), CLAIMS)) == essence(fleet_of(UNITS, CLAIMS))


@pytest.mark.parametrize("header", ["Date", "Service Date", "RO Date", "Date Opened"])
def test_a_claims_only_other_date_is_its_own(header):
    table = plus(CLAIMS.replace("claim_date", header), "cost", "10 20 30")
    assert essence(fleet_of(UNITS, table)) == essence(fleet_of(UNITS, CLAIMS))


@pytest.mark.parametrize("nothing", ["0", "00.00.0000", "1900-01-00", "1/1/1900", "9999-12-31"])
def test_placeholder_claim_dates_mark_survivors(nothing):
    table = plus(UNITS, "claim_date", f"2023-06-10 2023-09-11 2023-12-05 {nothing} {nothing}")
    assert essence(fleet_of(table)) == essence(fleet_of(UNITS, CLAIMS))


def test_claims_with_ages_obey_the_cut_off_and_their_own_unit():
    aged = plus(CLAIMS, "Days in Service", "151 212 268")
    assert essence(fleet_of(UNITS, aged, as_of="2023-10-01")) == essence(fleet_of(UNITS, CLAIMS, as_of="2023-10-01"))
    fleet = fleet_of(plus(UNITS, "Age (weeks)", "40 40 40 41 42"), "serial,Days in service / A1,151")
    assert essence(fleet) == ([(151, 151, 1)], {280: 2, 287: 1, 294: 1})
    assert fleet_of(LOTS, "in_service_date,age / 2023-01,31 / 2023-02,62", as_of="2023-06-30").failures == 2


def test_a_summary_of_the_units_is_not_added_to_them():
    fleet = fleet_of(UNITS, CLAIMS, "Sales Month,Units / 2023-01,2 / 2023-02,2 / 2023-03,1")
    assert (fleet.units, reasons(fleet)) == (5, {"summary": [2, 3, 4]})
    assert "overlapping-sales" in codes(fleet_of(LOTS, LOTS.replace("100", "90"), RETURNS))


def test_a_cut_off_inside_a_month_of_claims_moves_to_its_end():
    fleet = fleet_of(LOTS, RETURNS, as_of="2023-04-01")
    assert (essence(fleet), codes(fleet)) == (essence(fleet_of(LOTS, RETURNS)), {"cut-off-moved"})


@pytest.fixture(scope="module")
def made():
    return simulate(FleetDesign(40_000, 1.5, 1500, 0, 1e-9, days=728), 0)


@pytest.mark.parametrize(
    "label",
    [
        lambda day: day.dt.to_period("M").dt.end_time.dt.date,
        lambda day: day.dt.strftime("%Y-%m-15"),
        lambda day: day.dt.to_period("W").dt.start_time.dt.date,
        lambda day: day.dt.to_period("W").dt.end_time.dt.date,
        lambda day: day.dt.to_period("Q").dt.start_time.dt.strftime("%Y-%m"),
    ],
)
def test_lots_dated_by_their_period_keep_their_claims(made, label):
    lots = label(made.units.in_service_date).value_counts().reset_index()
    fleet = fleet_of(
        lots.to_csv(index=False), made.claims.drop(columns="serial").to_csv(index=False), as_of="2023-12-31"
    )
    assert (fleet.failures, "lot-periods" in codes(fleet)) == (len(made.claims), True)
    assert estimates(fit_life(fleet)) == pytest.approx(estimates(fit_life(simulated_fleet(made))), rel=0.02)


def test_claim_months_stored_as_the_first(made):
    months = made.claims.assign(claim_date=made.claims.claim_date.dt.strftime("%Y-%m"))
    fleets = [
        fleet_of(made.units.to_csv(index=False), table.to_csv(index=False))
        for table in (months, months.assign(claim_date=months.claim_date + "-01"))
    ]
    assert essence(fleets[0]) == essence(fleets[1])


def test_a_ship_date_does_not_overrule_the_claims_in_service_date():
    fleet = fleet_of(
        UNITS.replace("in_service_date", "Ship Date"),
        plus(CLAIMS, "in_service_date", "2023-04-11 2023-05-14 2023-06-08"),
    )
    assert (fleet.first_failures.claims.lower.tolist(), "sales-lag" in codes(fleet)) == ([60, 120, 180], True)


def test_many_lost_claims_are_a_caution_of_their_own():
    assert "many-claims-lost" in codes(fleet_of(UNITS, CLAIMS.replace("A", "B")))


@pytest.mark.parametrize(("undated", "said"), [(5, []), (15, ["15%"])])
def test_lost_claims_are_said_to_bias_a_fit_once_they_outweigh_chance(undated, said):
    claims = ["in_service_date,claim_date", *["2023-01-10,2023-06-01"] * (100 - undated), *[",2023-06-01"] * undated]
    fleet = fleet_of(" / ".join(claims), "in_service_date,count / 2023-01-10,5000")
    assert fleet.failures == 100 - undated
    assert [each.message.split()[0] for each in fleet.cautions if each.code == "claims-lost"] == said


def test_filters_without_a_denominator():
    with pytest.raises(InputError, match="no denominator"):
        fleet_of(
            LOTS,
            plus(RETURNS, "build_date", "2022-12 2022-12 2023-01 2023-01"),
            filters=(Filter("build_date", ("2022-12",)),),
        )
    with pytest.raises(InputError, match="no denominator"):
        fleet_of(
            "time,state,count,region / 10,F,1,N / 30,S,1,N / 40,S,1,S / 50,S,1,S / 55,S,1,S / 60,S,1000,", by="region"
        )
    fleet = fleet_of(UNITS, plus(CLAIMS, "Model", "x X y"), filters=(Filter("Model", ("x",)),))
    assert (fleet.failures, codes(fleet)) == (2, {"filter-on-claims"})
    assert fleet_of("time,state,Why / 10,F,A / 20,F,B / 30,S,Censored", filters=(Filter("Why", ("A",)),)).units == 3


def test_monthly_lots_are_grouped_with_their_daily_claims():
    fleet = fleet_of(
        LOTS, "in_service_date,claim_date / 2023-01-14,2023-05-02 / 2023-03-20,2023-06-11", by="in_service_date"
    )
    assert [fleet.first_failures.of_groups([at]).failures for at in range(3)] == [1, 0, 1]


def test_survivors_that_all_have_readings_leave_no_empty_rows_in_the_starting_fit():
    table = "age,state,usage,g / 10,F,100,B / 900,S,50,B / 500,S,20,B / 70,F,,A"
    scale = fit_usage(fleet_of(table, filters=(Filter("g", ("B",)),)), shape=3).parameters["scale"].estimate
    assert scale == pytest.approx((100**3 + 50**3 + 20**3) ** (1 / 3))


def test_claims_with_one_date_missing_are_not_quietly_a_fleet():
    claims = " / ".join(
        ["serial,installed,failed on", *(f"{at},2023-01-05,2023-03-{at:02}" for at in range(1, 29)), "99,2023-01-05,"]
    )
    fleet = build_fleet(
        [*tables_of(claims), *tables_of("Season,Pcs shipped / winter,500", kind="ignore")], FleetOptions()
    )
    assert fleet.cautions[0].code == "hardly-any-survivors"
    assert "table 1 is not used" in fleet.cautions[0].message
    assert fleet_of(claims, "Ship Mth,Pcs shipped / 2023-01,500").units == 500


def test_abbreviated_headers_and_shouted_codes():
    claims = "sale date,claim date,Fault cd,Total $ (parts+labour) / 2023-01-05,2023-03-02,SEAL,7 / 2023-01-05,2023-03-09,Seal,9"
    fleet = fleet_of(claims, "sale date,qty / 2023-01-05,50")
    assert (fleet.first_failures.codes, fleet.first_failures.claims.cost.tolist()) == (("", "Seal"), [7, 9])


def test_units_that_are_repaired_again_and_again_may_all_have_failed():
    units = "serial,sale date / " + " / ".join(f"{at},2023-01-05" for at in range(1, 31))
    claims = [f"{at},2023-{month:02d}-{at % 28 + 1:02d}" for at in range(1, 31) for month in (3, 6, 9)]
    for kept, caution in ((claims, "first-repairs"), (claims[::3], "hardly-any-survivors")):
        found = {each.code for each in fleet_of(units, " / ".join(["serial,claim date", *kept])).cautions}
        assert found & {"first-repairs", "hardly-any-survivors"} == {caution}


@pytest.mark.parametrize(("warranty", "is_late"), [("12m", False), ("36m", True)])
def test_a_cut_off_is_not_late_where_all_cover_has_ended(warranty, is_late):
    units = "serial,sale date / " + " / ".join(f"{at},2023-01-05" for at in range(1, 999))
    claims = " / ".join(["serial,claim date", *(f"{at},2023-12-{at:02d}" for at in range(2, 31))])
    fleet = fleet_of(units, claims, warranty=warranty, as_of="2025-06-30")
    assert ("late-cut-off" in {caution.code for caution in fleet.cautions}) == is_late
