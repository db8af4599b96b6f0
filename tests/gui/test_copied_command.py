"""The window's analysis, copied as a command, gives the same numbers."""

import shlex
from types import SimpleNamespace

import pytest
from PySide6.QtWidgets import QApplication

from helpers import ROOT, cli
from warrantyrel.cli import from_project
from warrantyrel.fleet.options import Filter


def copied(user):
    user.menu("Copy as a command")
    program, *words = shlex.split(QApplication.clipboard().text().replace("\\", "/"))
    assert program == "warrantyrel-cli"
    return cli(*words)


@pytest.mark.parametrize(
    ("example", "page"), [(1, "fit"), (7, "fit"), (10, "forecast"), (8, "forecast"), (4, "claims")]
)
def test_an_example(user, example, page):
    user.example(example)
    user.step(page.capitalize())
    assert copied(user)["summary"] == getattr(user, page).headline.text()


def test_choices_filters_and_settings_go_with_it(user):
    user.open(*sorted((ROOT / "tests" / "exports" / "cases" / "status-rejected-claims").glob("*.csv")))
    user.data.tables.readings.controls["Rejected"].click()
    user.wait()
    user.type(user.data.settings.warranty.edit, "18 months")
    user.step("Forecast")
    assert user.forecast.settings.model.combo.currentText().startswith("All claims: a blend")
    user.pick(user.forecast.settings.fields["calendar"].combo, "Quarters")
    user.type(user.forecast.settings.fields["cost"].edit, "80")
    user.type(user.forecast.settings.fields["inflation"].edit, "4")
    assert copied(user)["summary"] == user.forecast.headline.text()
    user.pick(user.forecast.settings.model.combo, "As on Fit")
    assert copied(user)["summary"] == user.forecast.headline.text()


def test_what_flags_cannot_say_is_run_from_the_saved_project(user, write, tmp_path):
    user.open(write('time,state,plant / 3,F,"A, B" / 5,F,"A, B" / 9,F,"A, B" / 9,S,"A, B" / 4,F,C / 8,S,C'))
    user.document.add_filters(Filter("plant", ("A, B",)))
    user.wait()
    user.step("Fit")
    user.menu("Copy as a command")
    assert "Save the project" in user.window.problems.notices[0].text
    user.saves_as(tmp_path / "vans.wrel")
    user.menu("Save")
    assert copied(user)["summary"] == user.fit.headline.text()


def test_an_examples_files_are_not_named_once_its_tables_have_changed(user):
    user.example(1)
    user.document.remove(0)
    user.wait()
    user.step("Data")
    user.menu("Copy as a command")
    assert not QApplication.clipboard().text()


def test_windows_shells_get_every_special_character_in_quotes(monkeypatch):
    words = [r"C:\R&D\claims(1).csv", "Plant=A,B", 'Size=3/4"', "C:\\My files\\", "--as-of", r"C:\plain.csv"]
    monkeypatch.setattr(from_project, "os", SimpleNamespace(name="nt"))
    assert from_project.as_typed(words) == (
        r'"C:\R&D\claims(1).csv" "Plant=A,B" "Size=3/4\"" "C:\My files\\" --as-of C:\plain.csv'
    )
