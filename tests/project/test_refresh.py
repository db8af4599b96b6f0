"""A refresh never drops history without a yes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, cli, codes, refusal
from warrantyrel.fleet.options import Filter, Selection
from warrantyrel.project.archive import open_project
from warrantyrel.project.results import Results

DAYS = pd.date_range("2026-01-01", "2026-07-31").repeat(2)
CLAIMS = pd.DataFrame({"serial": np.arange(1, len(DAYS) + 1), "sale date": "2025-06-15", "claim date": DAYS})
UNITS = pd.DataFrame({"serial": np.arange(1, 3001), "sale date": "2025-06-15"})
LATE = pd.DataFrame({"serial": [2999], "sale date": "2025-06-15", "claim date": pd.Timestamp("2026-05-20")})


def months(first, last):
    return CLAIMS[CLAIMS["claim date"].dt.month.between(first, last)]


@pytest.fixture
def saved(tmp_path):
    def saved(table, name):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return saved


@pytest.fixture
def project(saved, tmp_path):
    cli("rates", saved(UNITS, "units.csv"), saved(months(1, 5), "claims.csv"), "--save", tmp_path / "a.wrel")
    return tmp_path / "a.wrel"


@pytest.mark.parametrize("name", ["june.csv", "claims.csv"])
def test_a_month_with_a_late_claim_is_added(project, saved, name):
    found = cli("run", project, saved(pd.concat([LATE, months(6, 6)]), name), "--save", project)
    assert found["claims"] == len(months(1, 6)) + 1
    assert cli("run", project)["claims"] == len(months(1, 6)) + 1
    assert cli("run", project, saved(months(7, 7), name), "--save", project)["claims"] == len(CLAIMS) + 1
    assert cli("run", project, saved(CLAIMS, "claims.csv"), "--save", project)["claims"] == len(CLAIMS)


def test_a_whole_export_replaces_the_last_however_much_has_been_added(saved, tmp_path):
    files = saved(UNITS, "units.csv"), saved(months(1, 1), "claims.csv")
    cli("rates", *files, "--save", tmp_path / "a.wrel")
    cli("run", tmp_path / "a.wrel", saved(CLAIMS, "july.csv"), "--save", tmp_path / "a.wrel")
    assert [each.sheet.name for each in open_project(tmp_path / "a.wrel").inputs] == ["units.csv", "july.csv"]


@pytest.mark.parametrize("name", ["claims.csv", "units.csv"])
def test_history_is_dropped_only_with_a_yes_and_the_report_then_warns(project, saved, name):
    """The claims of the last five months are more than those that they replace."""
    before = project.read_bytes()
    new = saved(months(3, 7) if name == "claims.csv" else UNITS[:2000], name)
    assert "--drop-history" in refusal("run", project, new, "--save", project)
    assert project.read_bytes() == before
    assert "in-the-file" in codes(cli("run", project, new, "--save", project, "--drop-history"))
    report = Results.of(open_project(project)).report()
    assert "lack some of the history" in " ".join(report.first_page[0].cautions)


def test_a_few_withdrawn_claims_need_no_yes(project, saved):
    found = cli("run", project, saved(months(1, 6)[2:], "claims.csv"), "--save", project)
    assert "from 302 to 300" in found["refresh"]["notes"][0]


def test_sales_that_restate_a_month_are_not_counted_twice(saved, tmp_path):
    sales = pd.DataFrame({"sale date": pd.date_range("2025-01-15", periods=14, freq="30D"), "units sold": 100})
    claims = pd.DataFrame({"sale date": sales["sale date"][:3], "claim date": "2026-06-01"})
    cli("rates", saved(sales[:10], "sales.csv"), saved(claims, "claims.csv"), "--save", tmp_path / "a.wrel")
    assert cli("run", tmp_path / "a.wrel", saved(sales[10:], "more.csv"))["units"] == 1400
    assert "units from 1,000 to 500" in refusal(
        "run", tmp_path / "a.wrel", saved(sales[9:], "more.csv"), "--save", tmp_path / "a.wrel"
    )


def test_findings_are_compared_only_with_those_of_the_same_selection():
    project = open_project(ROOT / "tests" / "release" / "second" / "refreshed.wrel")
    study = project.study("Problems")
    narrower = replace(study, selection=Selection((Filter("Lot sold", None, "2000-01"),)))
    assert Results.of(project).context(study).baseline("scan") is not None
    assert Results.of(project).context(narrower).baseline("scan") is None


def test_a_month_that_comes_late_or_corrected_leaves_the_later_ones(project, saved):
    cli("run", project, saved(months(7, 7), "july.csv"), "--save", project)
    assert cli("run", project, saved(months(6, 6), "june.csv"), "--save", project)["claims"] == len(CLAIMS)
    assert cli("run", project, saved(months(6, 6)[1:], "fixed.csv"), "--save", project)["claims"] == len(CLAIMS) - 1
