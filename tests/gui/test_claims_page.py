"""The Claims page, and its pictures as controls."""

import pandas as pd
import pytest
from PySide6.QtCore import QPointF, Qt

from helpers import cli, public
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.options import Filter
from warrantyrel.project.state import Project

CLAIMS = pd.read_csv(EXAMPLES[0].paths[0])
UNITS = pd.read_csv(EXAMPLES[0].paths[1])


def click_at(user, chart, x, y):
    place = chart.view.mapFromScene(chart.view.getViewBox().mapViewToScene(QPointF(x, y)))
    user.qtbot.mouseClick(chart.view.viewport(), Qt.MouseButton.LeftButton, pos=place)
    user.wait()


def click_bar(user, name):
    chart = user.claims.leading_bars
    row = next(row for row in range(12) if chart.canvas.y.text(-row) == name)
    click_at(user, chart, 0.01, -row)


def press_enter_on(user, table, row):
    table.setCurrentIndex(table.model().index(row, 1))
    user.qtbot.keyClick(table, Qt.Key.Key_Return)
    user.wait()


def filters(user):
    return user.document.selection.filters


def test_the_page_gives_the_command_lines_figures(user):
    user.example(0)
    found = cli("rates", *EXAMPLES[0].paths, "--warranty", "24m", "--as-of", "2025-06-30", "--delay")
    assert f"{user.claims.headline.text()} {user.claims.subline.text()}".startswith(found["summary"])
    at_a_year = [age for lot in found["by_lot"] for age in lot["by_age"] if age["months"] == 12]
    drawn = user.claims.overview.canvas.drawn
    assert drawn["12 months"][1] == pytest.approx(
        [age["claims_per_1000"]["estimate"] for age in at_a_year if age["maturity"] >= 0.5]
    )
    assert "Under half the lot is that old" in drawn
    user.click(user.claims.settings.measure.buttons["cost"])
    assert user.claims.overview.canvas.y.title == "Cost per unit"
    assert user.claims.leading_bars.canvas.y.text(0) == "Compressor"


def test_two_clicks_lead_from_the_costliest_part_to_its_life_and_no_file_is_read_again(user, monkeypatch):
    user.example(0)
    monkeypatch.setattr(Project, "whole_fleet", pytest.fail)
    click_bar(user, "Compressor")
    user.step("Fit")
    compressors = CLAIMS[CLAIMS["Failure Code"] == "Compressor"]
    result = user.fit.shown.result
    assert (result.units, result.failures) == (len(UNITS), compressors["Serial No"].nunique())
    assert result.parameters["shape"].lower < 1.5 < result.parameters["shape"].upper
    assert user.window.selection.isVisible()
    user.step("Forecast")
    assert list(user.forecast.shown.outlook.forecast.by_mode) in ([], ["Compressor"])
    assert user.window.selection.isVisible()


def test_the_selection_is_undone_cleared_and_saved(user, tmp_path):
    user.example(0)
    everything = user.claims.headline.text()
    click_bar(user, "Fan motor")
    click_bar(user, "Inverter")
    assert filters(user) == (Filter("Failure Code", ("Inverter",)),)
    user.menu("Undo")
    fans = user.claims.headline.text()
    assert user.claims.subline.text().startswith(f"{(CLAIMS['Failure Code'] == 'Fan motor').sum()} claims")
    user.saves_as(tmp_path / "a.wrel")
    user.menu("Save")
    click_bar(user, "Fan motor")
    assert (user.claims.headline.text(), user.window.selection.isVisible()) == (everything, False)
    user.open(tmp_path / "a.wrel")
    assert (user.claims.isVisible(), user.claims.headline.text()) == (True, fans)
    user.press("Show everything")
    assert user.claims.headline.text() == everything


def test_a_click_selects_a_lot_or_a_group(user):
    user.example(0)
    click_at(user, user.claims.overview, 12 * (2024 - 1970) + 2, 50)
    assert user.claims.shown.rates.units == UNITS["Build Date"].str.startswith("2024-03").sum()
    user.press("Lot built: 2024-03  ×")
    user.pick(user.claims.settings.by.combo, "Plant")
    assert "The groups differ" in user.claims.by_age_verdict.text()
    months, leeds = user.claims.by_age.canvas.drawn["Leeds"]
    click_at(user, user.claims.by_age, months[-40], leeds[-40])
    assert filters(user) == (Filter("Plant", ("Leeds",)),)


def test_the_tables_select_by_keyboard(user):
    user.example(0)
    user.pick(user.claims.settings.pareto.combo, "Model")
    user.tab("Pareto")
    model = user.rows(user.claims.bar_table)[0][0]
    press_enter_on(user, user.claims.bar_table, 0)
    user.tab("Overview")
    user.press("Lot table")
    press_enter_on(user, user.claims.table, 1)
    assert filters(user) == (Filter("Model", (model,)), Filter("Lot built", ("2022-08",)))


def test_a_selection_keeps_the_settings_of_the_codes_that_it_hides(user):
    user.example(7)
    modes = user.document.settings("modes")
    user.step("Claims")
    click_bar(user, "Clutch wear")
    user.step("Fit")
    assert user.fit.shown.analysis.name == "usage"
    user.press("Show everything")
    assert (user.fit.shown.analysis.name, user.fit.shown.settings) == ("modes", modes)


def test_claims_alone_say_what_is_missing(user, write):
    user.open(write("serial,in_service_date,claim_date / A,2023-01-13,2023-02-20"))
    user.step("Claims")
    assert "table of units or sales" in user.notices()


def test_the_los_alamos_faults_are_all_there_and_two_clicks_lead_to_one_parts_life(user):
    user.open(public("lanl_claims.csv"), public("lanl_units.csv"))
    user.press("Next: the claims")
    assert user.claims.subline.text() == "7,993 claims among 2,976 units."
    click_bar(user, "Memory Dimm")
    user.step("Fit")
    faults = pd.read_csv(public("lanl_claims.csv"))
    result = user.fit.shown.result
    assert (result.units, result.failures) == (2976, faults[faults["mode"] == "Memory Dimm"]["serial"].nunique())
