"""Each habit in other words than the cases use, with what must not be taken for it."""

from pathlib import Path

import numpy as np
import pytest

import warrantyrel
from helpers import build_fleet, cli, fleet_of, reasons, refusal, tables_of
from warrantyrel.base.errors import InputError
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.dates import iso, to_date

CASES = Path(__file__).with_name("cases")
UNITS = "Serial,Sale Date / A,2023-01-05 / B,2023-01-20 / C,2023-02-14 / D,2023-03-30"


def costs(claims):
    return sorted(fleet_of(claims, UNITS).everything.claims.cost.tolist())


def said(fleet):
    return " ".join(caution.message for caution in (*fleet.cautions, *fleet.notes))


@pytest.mark.parametrize(
    ("claims", "right"),
    [
        ("RMA No,Serial,Repair Date,Cost / R1,A,2023-06-01,10 / R1,B,2023-06-01,20 / R1,B,2023-06-01,5", [10, 25]),
        ("Claim No,Serial,Repair Date,Cost / 1,A,2023-06-01,10 / 1,A,2024-06-01,20", [10, 20]),
        ("Claim No,Serial,Repair Date,Cost / 1,A,2023-06-01,10 / 1,,,20 / 2,B,2023-07-01,7", [7, 30]),
        ("Serial,Repair Date,Cost / A,2023-06-01,10 / B,2023-06-02,30 / A,2023-07-01,(10) / B,2023-08-01,5-", [25]),
        ("Serial,Repair Date,Cost / A,2023-06-01,10 / C,2023-07-01,-4", [10]),
        ("Serial,Repair Date,Cost / A,2023-06-01,-10 / B,2023-06-01,-20 / C,2023-07-01,-4", [4, 10, 20]),
        ("Serial,Repair Date,Parts,Labor,Labor Hours / A,2023-06-01,1.5,2.5,9 / B,2023-06-02,,4.5,9", [4, 4.5]),
        ("Serial,Repair Date,Part,Cost / A,2023-06-01,4711,10 / B,2023-06-02,4712,20", [10, 20]),
        ("Serial,Repair Date,Claimed Amount,Amount / A,2023-06-01,15,10 / B,2023-06-02,25,20", [10, 20]),
        ("Serial,Repair Date,Amount Claimed,Amount Paid / A,2023-06-01,15,10 / B,2023-06-02,25,20", [10, 20]),
        ("Serial,Repair Date,claim_cost_inr,repair_days,Travel Days / A,2023-06-01,750,3.9,0.5", [750]),
        ("Serial,Repair Date,Doc,Cost / A,2023-06-01,Claim,9 / A,2023-06-05,Credit Note,4", [5]),
        ("Serial,Repair Date,Cost / A,2023-06-01,9.00 / A,2023-06-05,4.00 CR", [5]),
        ("Serial,Repair Date,Failure Code,Cost / A,2023-06-01,Recall 23V-101,9 / B,2023-06-05,Pump,4", [4]),
        ("Serial,Repair Date,Cost,Stand / A,2023-06-01,1,abgelehnt / B,2023-06-02,2,nicht abgelehnt", [2]),
        ("Serial,Repair Date,Cost,Rejected / A,2023-06-01,1,Y / B,2023-06-02,2,N", [2]),
        ("Serial,Repair Date,Cost,Supplier Status / A,2023-06-01,1,Rejected / B,2023-06-02,2,Paid", [1, 2]),
    ],
)
def test_claims_and_their_costs(claims, right):
    assert costs(claims) == right


def test_every_line_is_accounted_for():
    lines = "1,A,2023-06-01,10 / 1,A,2023-06-01,5 / 2,B,2023-06-01,8 / 2,B,2023-06-09,-8 / 3,C,2023-06-09,-1"
    fleet = fleet_of(f"Claim No,Serial,Repair Date,Cost / {lines}", UNITS)
    assert reasons(fleet) == {"claim-line": [3], "reversed": [4, 5], "credit": [6]}


def test_a_rejected_claim_leaves_its_row_a_surviving_unit():
    fleet = fleet_of(
        "Serial,Sale Date,Failure Date,Decision / A,2023-01-05,2023-03-01,Denied / B,2023-01-05,2023-04-01,OK / C,2023-01-07,,"
    )
    assert (fleet.units, fleet.failures) == (3, 1)


def test_statuses_and_habits_can_be_overruled_and_saved(tmp_path):
    files = sorted((CASES / "status-campaign-claims").glob("*.csv"))
    assert "for 2,275" in said(warrantyrel.load(*files, words={"Recall": "counts"}))
    saved = tmp_path / "saved.wrel"
    assert (
        cli("check", *files, "--word", "Warranty=left-out", "--word", "recall=counts", "--save", saved)["failures"]
        == 35
    )
    assert cli("run", saved)["failures"] == 35
    files = sorted((CASES / "claim-lines-no-serials").glob("*.csv"))
    assert "claim-line" in reasons(warrantyrel.load(*files))
    assert "claim-line" not in reasons(warrantyrel.load(*files, as_written=["claim-lines"]))
    assert "cannot mean" in refusal("check", *files, "--word", "a=b")


def test_unknown_state_words_are_asked_about():
    life = "Hours,Status / 10,Kaputt / 20,Humming / 30,Humming / 40,Seized / 50,Seized"
    with pytest.raises(InputError, match="“Humming”, “Seized” in “Status” means failed or still running"):
        fleet_of(life)
    fleet = build_fleet(tables_of(life, words={"humming": "running", "seized": "failed"}), FleetOptions())
    assert (fleet.units, fleet.failures) == (5, 3)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2020-W53-5", "2021-01-01"),
        ("KW 05/2024", "2024-01-29"),
        ("1er août 2023", "2023-08-01"),
        ("3 de março de 2024", "2024-03-03"),
    ],
)
def test_dates(text, day):
    assert iso(to_date(text, "dmy")[0]) == day


def test_units_that_left_service_in_an_unknown_state_are_asked_about():
    units = "Serial,Install Date,Last Seen,Status / A,2023-01-05,2023-06-13,Seized / "
    units += "B,2023-01-05,2024-06-13,Humming / C,2023-01-09,2024-06-13,Humming"
    with pytest.raises(InputError, match="means failed or still running"):
        fleet_of(units)
    assert build_fleet(tables_of(units, words={"humming": "running", "seized": "failed"}), FleetOptions()).failures == 1


def test_distances_that_name_their_units():
    fleet = fleet_of("Odometer,State / 100 km,F / 100 mi,F / 300 km,S")
    assert (fleet.age_unit, fleet.first_failures.claims.upper.tolist()) == ("km", pytest.approx([100, 160.9344]))


def test_a_pivot_with_no_quantities_says_so():
    with pytest.raises(InputError, match="how many units each lot has"):
        fleet_of("Row Labels,Feb-24,Mar-24,Apr-24 / Jan-24,3,4,5 / Feb-24,,2,1 / Mar-24,,,1")


@pytest.mark.parametrize(
    "sales",
    [
        "Year,Jan,Feb,Mar,Apr,Total / 2023,10,20,30,40,100 / 2024,5,6,,,11",
        "Month,2023,2024 / Jan,10,5 / Feb,20,6 / Mar,30, / Apr,40, / Total,100,11",
    ],
)
def test_sales_as_a_grid_of_years_by_months(sales):
    fleet = fleet_of(sales, "Sale Month,Repair Date / 2024-02,2024-06-10 / 2023-03,2023-08-20")
    assert (fleet.units, fleet.failures) == (111, 2)


@pytest.mark.parametrize(
    "chart",
    [
        "Lot,Sold,1,2,3 / A,1000,0.3%,0.4%,0.5% / B,2000,0.1%,0.2%, / C,500,0.2%,,",
        "Claims per 1000 / Lot,Sold,1,2,3 / A,1000,3,4,5 / B,2000,1,2, / C,500,2,,",
        "Lot,Sold,M1 %,M2 %,M3 % / A,1000,0.3,0.4,0.5 / B,2000,0.1,0.2, / C,500,0.2,,",
        "Lot,Sold,Cum 1,Cum 2,Cum 3 / A,1000,3,7,12 / B,2000,2,6, / C,500,1,,",
        "Lot,Sold,1.0,2.0,3.0 / A,1000,3,4,5 / B,2000,2,4, / C,500,1,,",
        "Lot,Sold,M,M+1,M+2 / A,1000,3,4,5 / B,2000,2,4, / C,500,1,,",
        "Lot,Sold,Month 1,Month 2,Later / A,1000,3,4,5 / B,2000,2,4, / C,500,1,,",
        "Lot,Sold,1,2,3,Total / A,1000,3,7,12,12 / B,2000,2,6,,6 / C,500,1,,,1",
        "Lot,Sold,1,2,3 / Insgesamt,3500,6,8,5 / A,1000,3,4,5 / B,2000,2,4, / C,500,1,,",
    ],
)
def test_charts_that_hold_the_same_returns(chart):
    fleet = fleet_of(chart)
    assert fleet.units == 3500
    claims = fleet.first_failures.claims
    assert claims.count.tolist() == [3, 4, 5, 2, 4, 1]
    assert np.ceil(claims.upper).tolist() == [1, 2, 3, 1, 2, 1]


def test_an_open_last_column_spans_the_rest_of_each_lots_age():
    chart = "Month,Sold,1,2,3+ / 2024-01,90,1,2,7 / 2024-02,90,1,1,3 / 2024-03,90,2,1, / 2024-04,90,1,,"
    claims = fleet_of(chart).first_failures.claims
    assert [(claims.lower[at], claims.upper[at]) for at in (2, 5)] == [(2, 4), (2, 3)]


def test_no_column_of_a_chart_vanishes():
    chart = "Lot,Sold,Extra,Month 1,Month 2,Month 3 / A,100,9,3,2,5 / B,200,4,2,1, / C,150,7,1,,"
    assert "“Extra” are neither a period nor the quantity" in said(fleet_of(chart))


def test_a_project_of_format_1_says_what_is_read_better():
    """Release 0.1.0 saved this from the case of claim lines, and took each line for a claim."""
    output = cli("run", Path(__file__).with_name("claim-lines-format-1.wrel"))
    assert output["failures"] == 156
    changes = [each["message"] for each in output["warnings"] if each["code"] == "read-afresh"]
    assert len(changes) == 1
    assert "416 lines make 156 claims" in changes[0]


def test_lines_are_known_by_their_structure_under_any_header():
    lines = "A,2023-06-13,Parts,10 / A,2023-06-13,Labour,5 / B,2023-06-14,Parts,12 / B,2023-06-14,Labour,8"
    assert costs(f"Serial,Repair Date,Line,Amount / {lines}") == [15, 20]
    lines = " / ".join(f"{ref},2023-01-05,2023-06-13,{cost}" for ref, cost in [("X", 1), ("X", 2), ("Y", 4), ("Y", 8)])
    fleet = fleet_of(f"Beleg,Sale Date,Repair Date,Amount / {lines}", "Sale Date,Qty / 2023-01-05,50")
    assert fleet.everything.claims.cost.tolist() == [3, 12]


def test_claims_by_month_of_sale_are_no_pivot():
    claims = "Sale Month,Age (days),Mileage / 2023-01,20,5 / 2023-02,30, / 2023-03,10,7"
    tables = tables_of(claims, "Sale Month,Qty / 2023-01,100 / 2023-02,200 / 2023-03,100")
    assert [table.kind for table in tables] == ["claims", "units"]


def test_an_unreadable_amount_does_not_vanish_into_a_sum():
    lines = "1,A,2023-06-01,10 / 1,A,2023-06-01,about 5 / 2,B,2023-06-01,8"
    assert "“Cost” cannot be read in 1 row (3)" in said(fleet_of(f"Claim No,Serial,Repair Date,Cost / {lines}", UNITS))


def claims_with(header, words):
    rows = [f"{at + 1},2023-03-01,{words[at % len(words)]}" for at in range(20)]
    units = "serial,sale date / " + " / ".join(f"{at},2023-01-05" for at in range(1, 99))
    fleet = fleet_of(units, " / ".join([f"serial,claim date,{header}", *rows]))
    return fleet.failures, {caution.code for caution in fleet.cautions} & {"status-in-doubt", "many-claims-left-out"}


@pytest.mark.parametrize(
    ("header", "words", "claims", "cautions"),
    [
        ("Fault,Root Cause", ["F1,Void", "F1,Crack"], 20, set()),
        ("Fault,Defect Type", ["F1,Solder void", "F1,Open"], 20, set()),
        ("Claim Status,Part Disposition,Contract Status", ["Paid,Rejected,Active", "Paid,Kept,Cancelled"], 20, set()),
        ("Sales Channel", ["Campaign", "Standard"], 20, set()),
        ("Vertriebskanal", ["Kampagne", "Handel"], 20, set()),
        ("X7", ["Void", "Crack"], 20, {"status-in-doubt"}),
        ("X7", ["Void", "Paid"], 10, {"many-claims-left-out"}),
        ("X7", ["Rejected", "A"], 10, {"many-claims-left-out"}),
        ("Claim Status", ["Void", *"AAAAAAAAA"], 18, set()),
        ("Claim Type", ["Campaign", *"AAAAAAAAA"], 18, set()),
    ],
)
def test_a_status_is_known_by_its_column_as_well_as_its_word(header, words, claims, cautions):
    assert claims_with(header, words) == (claims, cautions)


def test_paying_by_credit_card_is_no_credit_note():
    assert claims_with("cost,Payment method", ["50,Credit", "60,Cash", "70,Cash"])[0] == 20


@pytest.mark.parametrize(
    ("header", "offered"),
    [("PIPE_SIZE", False), ("Processing_Time_Days", False), ("Plant", False), ("Group size", True), ("w", True)],
)
def test_a_measure_is_not_offered_as_a_count_of_units(header, offered):
    fleet = fleet_of(f"time,state,{header} / 11,F,4 / 20,F,6 / 34,S,4 / 40,S,12")
    assert ("unused-counts" in {caution.code for caution in fleet.cautions}) == offered
