"""The command line's contract, and the Python API beside it."""

import csv
import re
import subprocess
import sys

import pytest

import warrantyrel
from helpers import ROOT, cli, estimates, refusal, run
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.account import as_text

VANS = EXAMPLES[1].paths
LIFE = "time,state,count / 1,F,1 / 2,F,1 / 4,F,1 / 5,S,9"


def test_the_json_has_its_fixed_names(write):
    output = cli("life", write(LIFE), "--at", 3, "--at", 4)
    assert (output["analysis"], output["units"], output["failures"], output["set_aside"]) == (
        "life",
        12,
        3,
        0,
    )
    assert list(output["parameters"]["shape"]) == ["estimate", "se", "lower", "upper"]
    assert [list(row) for row in output["unreliability"]] == [["at", "estimate", "lower", "upper"]] * 2
    assert [list(warning) for warning in output["warnings"]] == [["code", "message", "level"]]


def test_files_in_any_order_and_anywhere_on_the_line():
    first = cli("usage", *VANS, "--warranty", "24m")
    assert cli("usage", VANS[1], "--warranty", "24m", VANS[0]) == first


def test_the_api_and_the_command_line_agree():
    fleet = warrantyrel.load(*VANS, warranty="24m", usage_limit=60_000, filters={"Plant": ["North"]})
    output = cli(
        "usage",
        *VANS,
        "--warranty",
        "24m",
        "--usage-limit",
        60_000,
        "--filter",
        "Plant=North",
        "--censored",
        "lognormal",
    )
    assert estimates(warrantyrel.fit_usage(fleet, censored="lognormal")) == estimates(output)


@pytest.mark.parametrize("more", [(), ("--dist", "all", "--at", 100), ("--by", "Plant")])
@pytest.mark.parametrize("analysis", ["life", "usage"])
def test_output_for_a_person(analysis, more):
    status, out, _ = run(analysis, *VANS, "--warranty", "24m", *more)
    assert status == 0
    assert "of units claim within the warranty of 24 months" in out.splitlines()[0]
    assert "95% bounds: Wald" in " ".join(out.split())
    assert not re.search(r"\b(nan|None|inf)\b", out)


def test_check_accounts_for_rows_and_exports_them(write, tmp_path):
    path = write("time,state,note / 1,F, / -2,F,=1+1 / x,F,-A1 / 4,S, / 5,S,")
    output = cli("check", path, "--set-aside", tmp_path / "out.csv")
    assert (output["rows"], output["used"], output["set_aside"]) == (5, 3, 2)
    assert "5 rows read = 3 used + 2 set aside" in run("check", path)[1]
    exported = list(csv.reader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert sorted(exported[1:]) == [
        ["data.csv", "3", "set aside", "negative age", "-2", "F", "'=1+1"],
        ["data.csv", "4", "set aside", "unreadable cell in “time”", "x", "F", "'-A1"],
    ]
    assert "being read" in refusal("check", path, "--set-aside", path)
    assert "cannot be written" in refusal("check", path, "--set-aside", tmp_path / "absent" / "out.csv")


def test_check_exports_a_nevada_chart_that_reads_back(tmp_path):
    output = cli("check", *VANS, "--nevada-chart", tmp_path / "chart.csv")
    again = cli("check", tmp_path / "chart.csv")
    assert (again["units"], again["failures"]) == (output["units"], output["failures"])


@pytest.mark.parametrize(
    ("cell", "written"), [("=1+1", "'=1+1"), ("@x", "'@x"), ("-4.5", "-4.5"), ("-", "-"), ("<b>x", "<b>x")]
)
def test_text_is_never_exported_as_a_formula(cell, written):
    assert as_text(cell) == written


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--confidence", 95), "Confidence must be"),
        (("--shape", 0), "Fixed shape must be"),
        (("--shape", "nan"), "Fixed shape must be"),
        (("--seed", -1), "seed must be"),
        (("--at", -1), "0 or more"),
        (("--warranty", "soon"), "warranty length"),
        (("--as-of", "2024-01-01"), "no dates"),
        (("--column", "colour=time"), "no role 'colour'"),
        (("--column", "age=days"), "no column 'days'"),
        (("--column", "age"), "ROLE=HEADER"),
        (("--kind", "data.csv=claims"), "units or sales"),
        (("--dist", "lognormal", "--shape", 2), "no single shape to fix"),
        (("--frobnicate",), "unrecognized"),
    ],
)
def test_bad_options_exit_2_with_the_cause(write, options, cause):
    assert cause in refusal("life", write(LIFE), *options)


def test_an_ambiguous_date_order_names_the_option(write):
    path = write("in_service_date,claim_date / 01/02/2024,03/04/2024 / 01/02/2024,")
    assert "--dates" in refusal("check", path)
    assert [cli("check", path, "--dates", order)["as_of"] for order in ("dmy", "mdy")] == [
        "2024-04-03",
        "2024-03-04",
    ]


def test_a_fit_with_no_failures_says_which_rows_were_set_aside(write):
    assert "negative age (data.csv, row 2)" in refusal("life", write("time,state / -1,F / 5,S"))


@pytest.mark.parametrize(
    ("time", "failed"),
    [([1, -2], [1, 1]), ([1, 2], ["F", "S"]), ([1, 2], [1]), ([], []), ([1, float("nan")], [1, 1])],
)
def test_bad_arrays_are_refused(time, failed):
    with pytest.raises(warrantyrel.InputError):
        warrantyrel.life_table(time, failed)


def test_the_program_never_imports_qt_and_repeats_itself():
    code = "import sys; from warrantyrel_gui.command_line import main; main(); assert 'PySide6' not in sys.modules"
    command = [sys.executable, "-c", code, "usage", *VANS, "--estimator", "imputation", "--json"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == run(*command[3:])[1]


def test_the_api_page_runs_and_names_the_whole_interface(monkeypatch):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in warrantyrel.__all__ if f"`{name}" not in page] == []
    monkeypatch.chdir(ROOT)
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert scope["result"].parameters["shape"].lower < 1.8 < scope["result"].parameters["shape"].upper
