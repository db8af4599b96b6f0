"""The Problems page, through its real controls."""

import csv

from PySide6.QtCore import Qt

from helpers import cli
from warrantyrel.examples import EXAMPLES

HEAT_PUMPS = (*EXAMPLES[0].paths, "--warranty", "24m", "--as-of", "2025-06-30", "--delay")


def choose(user, row):
    table = user.problems.findings.table
    middle = table.visualRect(table.model().index(row, 0)).center()
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)


def test_a_finding_shows_its_evidence_lists_its_units_and_selects_them(user, tmp_path):
    user.example(0)
    user.step("Problems")
    tab = user.problems.findings
    expected = cli("scan", *HEAT_PUMPS)
    assert user.problems.headline.text() == expected["summary"]
    choose(user, 1)
    assert tab.sentence.text() == expected["findings"][1]["summary"]
    assert {"The suspects", "The rest"} <= set(tab.by_age.canvas.drawn)
    user.saves_as(tmp_path / "suspects.csv")
    user.click(tab.export)
    listed = list(csv.DictReader((tmp_path / "suspects.csv").read_text("utf-8-sig").splitlines()))
    assert {row["Plant"] for row in listed} == {"Leeds"}
    user.click(tab.select)
    assert user.claims.isVisible()
    assert [rule.values for rule in user.document.selection.filters] == [("Leeds",), ("Fan motor",)]


def test_the_line_moves_along_the_builds_and_a_typed_date_is_judged_as_a_fix(user):
    user.example(0)
    user.step("Problems")
    user.click(user.problems.findings.along)
    tab = user.problems.production
    assert "became worse with those built from 2024-1" in user.problems.headline.text()
    before = user.rows(tab.table)
    user.qtbot.keyClick(tab.builds.view, Qt.Key.Key_PageDown)
    user.wait()
    assert user.rows(tab.table)[0][1] < before[0][1]
    user.type(tab.first_day.edit, "2024-12-01")
    change = cli("scan", *HEAT_PUMPS, "--code", "Expansion valve", "--changed-on", "2024-12-01")["change"]
    assert user.problems.headline.text() == f"Expansion valve. {change['summary']}"
    assert change["fix"]["worked"] == "no"
    user.press("A window with the rest")
    assert len(tab.lines) == 2


def test_drivers_follow_the_ticks_and_the_model(user):
    user.example(0)
    user.step("Problems")
    user.tab("Drivers")
    tab = user.problems.drivers
    assert user.problems.headline.text() == cli("drivers", *HEAT_PUMPS)["summary"]
    user.click(tab.ticks["Model"].box)
    user.press("Rate of all claims")
    kept = [header for header, tick in tab.ticks.items() if tick.box.isChecked()]
    assert [row[0] for row in user.rows(tab.table)] == kept
    factors = [word for header in kept for word in ("--factor", header)]
    assert user.problems.headline.text() == cli("drivers", *HEAT_PUMPS, "--model", "rates", *factors)["summary"]


def test_a_bad_lot_is_set_apart_for_the_forecast_and_joined_again(user):
    user.example(10)
    user.step("Problems")
    user.click(user.problems.findings.apart)
    assert user.document.selection.apart == ("2024-09",)
    user.step("Forecast")
    user.tab("Breakdown")
    user.pick(user.forecast.breakdown.by, "By group")
    assert len(user.rows(user.forecast.breakdown.table)) == 2
    user.press("Join the lots again")
    assert user.forecast.breakdown.by.findText("By group") < 0


def test_a_tab_with_no_answer_leaves_the_others_within_reach(user):
    user.example(3)
    user.step("Problems")
    user.tab("Change in production")
    assert "dates of build" in user.notices()
    user.tab("Drivers")
    assert "Supplier" in user.problems.headline.text()
