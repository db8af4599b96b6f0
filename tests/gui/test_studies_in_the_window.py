"""Keeping studies by the window's own controls."""

from helpers import cli
from warrantyrel.fleet.options import Filter


def select(user, *rules):
    user.document.set_selection(filters=rules)
    user.wait()


def keep_two_fits(user):
    user.example(0)
    user.step("Fit")
    for part in ("Inverter", "Fan motor"):
        select(user, Filter("Failure Code", (part,)))
        user.keep(part)


def test_a_kept_study_has_its_own_selection_and_settings(user):
    keep_two_fits(user)
    fan = user.fit.headline.text()
    select(user)
    assert user.studies() == ["Inverter", "Fan motor"]
    user.step("Fit", "Inverter")
    user.pick(user.setting("dist").combo, "Lognormal")
    assert user.document.selection.filters[0].values == ("Inverter",)
    assert user.fit.shown.result.distribution == "lognormal"
    user.step("Fit", "Fan motor")
    assert user.fit.headline.text() == fan
    user.step("Fit")
    assert (user.document.selection.filters, user.fit.shown.result.distribution) == ((), "weibull")


def test_a_study_is_renamed_copied_and_removed_and_each_is_undone(user):
    keep_two_fits(user)
    user.step("Fit", "Inverter")
    user.keep("<b>Drive", "Rename…")
    user.press("Copy")
    assert user.studies() == ["<b>Drive", "Fan motor", "<b>Drive 2"]
    user.step("Fit", "Fan motor")
    user.press("Remove")
    assert user.studies() == ["<b>Drive", "<b>Drive 2"]
    for _ in range(3):
        user.menu("Undo")
    assert user.studies() == ["Inverter", "Fan motor"]


def test_kept_fits_share_a_plot(user):
    keep_two_fits(user)
    user.tab("Kept fits")
    tab = user.fit.comparisons["Kept fits"]
    assert [row[0] for row in user.rows(tab.table)] == ["Inverter", "Fan motor"]
    assert {"Inverter", "Fan motor"} <= set(tab.chart.canvas.drawn)


def test_kept_studies_are_saved_and_are_the_report(user, tmp_path):
    keep_two_fits(user)
    headline = user.fit.headline.text()
    select(user, Filter("Plant", ("Brno",)))
    user.step("Forecast")
    user.keep(None)
    bill = user.forecast.headline.text()
    user.step("Report")
    assert {section.study for section in user.report.made[0].sections} == {
        "Inverter",
        "Fan motor",
        "Brno forecast",
        "",
    }
    user.saves_as(tmp_path / "a.wrel")
    user.menu("Save")
    summaries = [each["result"]["summary"] for each in cli("run", tmp_path / "a.wrel", "--all")["studies"]]
    assert summaries[1:] == [headline, bill]
    user.drop(tmp_path / "a.wrel")
    user.step("Forecast", "Brno forecast")
    assert user.forecast.headline.text() == bill


def test_the_next_step_goes_on_with_the_selection_of_a_kept_study(user):
    keep_two_fits(user)
    user.step("Fit", "Inverter")
    user.press("Next: forecast")
    assert (user.document.open_name, user.document.selection.filters[0].values) == (None, ("Inverter",))
