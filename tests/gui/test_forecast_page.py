"""The Forecast page, through its real controls."""

import csv

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from helpers import cli, public
from warrantyrel.examples import EXAMPLES
from warrantyrel.project.refresh import refresh

HEATERS = (*EXAMPLES[10].paths, "--warranty", "24m", "--as-of", "2025-06-30")


def test_from_two_spreadsheets_to_a_forecast(user):
    user.open(*EXAMPLES[10].paths)
    user.type(user.data.settings.warranty.edit, "24 months")
    user.type(user.data.settings.as_of.edit, "2025-06-30")
    user.press("Next: the claims")
    user.step("Fit")
    user.press("Allow for it")
    user.press("Next: forecast")
    fields = user.forecast.settings.fields
    user.type(fields["periods"].edit, "6")
    QApplication.clipboard().setText("1,000\r\n2000\r\n500\r\n")
    user.qtbot.keyClick(fields["future_sales"].edit, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    user.qtbot.keyClick(fields["future_sales"].edit, Qt.Key.Key_Return)
    user.type(fields["cost"].edit, "250")
    sales = [word for units in (1000, 2000, 500) for word in ("--future-sales", units)]
    assert (
        user.forecast.headline.text()
        == cli("forecast", *HEATERS, "--delay", "--model", "auto", "--periods", 6, "--cost", 250, *sales)["summary"]
    )
    assert sum(user.forecast.fan.canvas.drawn["So far"][1]) == user.document.built.first_failures.failures
    user.pick(user.forecast.view, "Running cost")
    assert user.forecast.fan.canvas.y.title == "Running cost"


def test_the_back_test_and_the_what_if(user):
    user.example(10)
    page = user.forecast
    user.pick(page.settings.model.combo, "As on Fit")
    user.tab("Back-test")
    assert "inside its interval" in page.back_test.verdict.text()
    user.type(page.back_test.periods.edit, "3")
    assert len(user.rows(page.back_test.table)) == 7
    assert len(page.back_test.chart.canvas.drawn["What happened"][0]) == 3
    user.tab("What if")
    user.pick(page.what_if.warranty.combo, "36 months")
    assert "beyond the data" in page.what_if.table.grid.headers[-1]
    assert user.rows(page.what_if.table)[0] == ["Warranty", "24 months", "36 months"]


def test_the_page_shows_how_far_weibull_and_lognormal_part(user):
    user.open(public("componentd.csv"))
    user.step("Forecast")
    assert "furthest is Lognormal" in user.notices()
    assert "If Lognormal" in user.forecast.fan.canvas.drawn
    user.tab("Back-test")
    assert "do not say when" in user.forecast.back_test.chart.message.text()


def test_a_plan_needs_no_data(user):
    user.step("Forecast")
    user.press("Start a plan")
    panel = user.forecast.settings
    user.type(panel.parameters.fields["shape"].edit, "2")
    options = "--parameter", "shape=2", "--parameter", "scale=100", "--future-sales", 1000, "--warranty", "24m"
    assert user.forecast.headline.text() == cli("forecast", *options)["summary"]
    user.pick(panel.dist.combo, "Lognormal")
    user.pick(panel.model.combo, "Life in usage")
    assert list(panel.parameters.fields) == ["shape", "scale", "rate_mu", "rate_sigma"]
    user.step("Report")
    assert user.report.made[0].conclusions[0].startswith("Expect")


def test_modes_have_costs_and_their_names_stay_text(user, write, tmp_path):
    lines = [f"{5 + at},F,{('=1+1', '<b>x')[at % 2]}" for at in range(12)]
    user.open(write(" / ".join(["time,state,mode", *lines, *["40,S,"] * 50])))
    user.step("Forecast")
    costs = user.forecast.settings.mode_costs.fields
    assert [field.title.text() for field in costs.values()] == ["<b>x", "=1+1"]
    assert costs["<b>x"].title.textFormat() == Qt.TextFormat.PlainText
    user.type(costs["=1+1"].edit, "10")
    assert "No cost is known for <b>x" in user.notices()
    user.type(costs["<b>x"].edit, "30")
    assert user.forecast.shown.outlook.forecast.cost.estimate == pytest.approx(
        20 * user.forecast.shown.outlook.forecast.claims.estimate
    )
    user.tab("Breakdown")
    user.pick(user.forecast.breakdown.by, "By part")
    table = user.forecast.breakdown.table
    assert [row[0] for row in user.rows(table)] == ["<b>x", "=1+1"]
    table.copy()
    assert "\n'=1+1\t" in QApplication.clipboard().text()
    user.pick(user.forecast.breakdown.by, "By lot")
    user.saves_as(tmp_path / "lots")
    user.press("Export…")
    assert list(csv.reader((tmp_path / "lots.csv").read_text("utf-8-sig").splitlines()))[-1][0] == "All lots"


def test_sales_that_could_be_one_figure_or_several_are_refused_until_retyped(user):
    user.example(10)
    field = user.forecast.settings.fields["future_sales"]
    user.type(field.edit, "500,600,700")
    assert "one figure or several" in field.note.text()
    user.type(field.edit, "1500")
    assert (field.note.isVisible(), user.document.settings("forecast").future_sales) == (False, (1500,))


def test_enter_presses_the_button_that_has_the_focus(user):
    user.example(3)
    user.step("Data")
    user.qtbot.keyClick(user.data.onward, Qt.Key.Key_Return)
    user.wait()
    assert user.claims.isVisible()


def test_the_page_shows_why_and_rolls_the_reserve_forward(user):
    user.example(10)
    page = user.forecast
    assert "Made 6 months ago, this forecast would have been" in page.subline.text()
    user.tab("Why")
    assert [row[0] for row in user.rows(page.why.table)] == ["Claim rates", "Weibull life", "Run rate", "Combined"]
    assert all("Seen" in chart.canvas.drawn for chart in (page.why.chart, page.why.months, page.why.lots))
    user.tab("Reserve")
    assert "chain ladder" in page.reserve.verdict.text()
    assert not page.reserve.view.isVisible()
    user.document.set_options(as_of="2025-03-31")
    user.wait()
    user.document.edit(**vars(refresh(user.document.project, [], "2025-06-30").results.project))
    user.wait()
    user.pick(page.reserve.view, "Roll-forward")
    lines = [row[0] for row in user.rows(page.reserve.table)]
    assert lines == [
        "Reserve at 2025-03-31",
        "Warranties issued in the period, at the old accrual",
        "Change in estimate for those",
        "Change in estimate for earlier warranties",
        "Paid",
        "Reserve at 2025-06-30",
    ]


def test_with_no_failures_nothing_is_said_to_be_ruled_out(user, write):
    user.open(write("time,state,count / 100,S,50"))
    user.document.set_settings("life", shape=2.0)
    user.step("Forecast")
    assert user.forecast.headline.text().startswith("Expect")
    assert "Models" not in user.tabs()
