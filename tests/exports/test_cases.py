"""Simulated exports, one for each habit. Each folder's case.json has the command and the right values."""

import json
from functools import reduce
from pathlib import Path

import pytest

from helpers import run

CASES = sorted(path.parent for path in Path(__file__).with_name("cases").glob("*/case.json"))


# For each case that turns on one header, that header.
TELLING = {
    "causal-part-as-mode": ["Causal Part"],
    "claim-lines-no-serials": ["Amount", "Claim Number", "Delivery Date"],
    "claim-lines-with-serials": ["Amount"],
    "claims-on-replacement-serials": ["Replacement Serial No", "Serial No"],
    "cost-columns-no-total": ["Labour Cost", "Parts Cost"],
    "cost-columns-with-total": ["Total Cost", "Travel Cost"],
    "cost-header-run-together": ["TOTALCOST"],
    "cover-end-header-abbreviated": ["Wty End Dt", "Sale Date"],
    "cover-in-months-column": ["Warranty Months"],
    "currency-column-with-rate": ["Currency", "Amount"],
    "installed-before-1950": ["Install Date"],
    "pareto-from-claims-alone": ["Failure Code", "Total Cost", "VIN"],
    "parts-list": ["Cover Months", "Superseded By", "Part Number"],
    "registrations-beside-production": ["Purchase Date", "Serial No", "Ship Date"],
    "repair-history-same-id": ["ID", "Install Date"],
    "repair-number-read-as-date": ["Repair", "Logged On"],
    "reversals-negative-amounts": ["Amount"],
    "rma-number-read-as-date": ["RMA", "Date Returned"],
    "scrap-date-for-survivors": ["Scrap Date", "Install Date", "Failure Date"],
    "serials-restart-per-model": ["Model", "Serial No"],
    "state-true-false-under-dead": ["dead"],
    "status-closed-unapproved": ["Status"],
    "status-log-many-rows-per-unit": ["Failed", "Serial No"],
    "taken-out-of-use-date": ["Taken Out of Use", "Repair Date"],
    "year-and-month-columns": ["Claim Year", "Sale Year"],
}
MEANINGLESS = "Xq"


def case_in(folder):
    return json.loads((folder / "case.json").read_text(encoding="utf-8"))


def assert_right(case, out, renamed=None):
    output = json.loads(out)
    for path, right in case["expect"].items():
        found = reduce(lambda part, key: part[int(key) if key.isdigit() else key], path.split("."), output)
        close = pytest.approx(right, rel=case.get("tolerance", 1e-3)) if isinstance(right, float) else right
        assert found == (MEANINGLESS if renamed and right == renamed else close), path
    said = " ".join(warning["message"] for warning in output["warnings"]).lower()
    assert any(word.lower() in said for word in case.get("warns", [""]))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_an_export_gives_the_right_values_or_asks(folder, monkeypatch):
    case = case_in(folder)
    monkeypatch.chdir(folder)
    status, out, err = run(*case["args"], "--json")
    if status or not case["expect"]:
        assert status == 2
        assert any(word.lower() in err.lower() for word in case.get("or_asks", [])), err
    else:
        assert_right(case, out)


@pytest.mark.parametrize(("name", "header"), [(name, header) for name in TELLING for header in TELLING[name]])
def test_under_a_meaningless_header_the_result_is_right_or_a_question_names_the_column(
    name, header, tmp_path, monkeypatch
):
    folder = CASES[0].with_name(name)
    for path in folder.glob("*.csv"):
        top, _, rest = path.read_text(encoding="utf-8").partition("\n")
        headers = [MEANINGLESS if each == header else each for each in top.split(",")]
        (tmp_path / path.name).write_text(f"{','.join(headers)}\n{rest}", encoding="utf-8")
    assert any(MEANINGLESS in path.read_text(encoding="utf-8") for path in tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    case = case_in(folder)
    status, out, err = run(*case["args"], "--json")
    if status:
        assert f"“{MEANINGLESS}”" in err
    else:
        assert_right(case, out, header)
