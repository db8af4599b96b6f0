"""Failure modes, the age-usage plane, incomplete records and the check by simulation, through the real controls."""

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QDialogButtonBox, QLineEdit

from helpers import cli
from warrantyrel.base.text import percent
from warrantyrel.examples import EXAMPLES
from warrantyrel_gui.pages.fit.modes import CodesDialog


def test_each_question_is_suggested_or_says_what_it_lacks(user):
    user.example(1)
    question = user.fit.settings.question
    assert question.captions["modes"].text() == "Suggested: 3 failure codes."
    assert "Needs running hours in the claims." in user.fit.settings.others.toolTip()
    assert not question.buttons["incomplete"].isVisible()
    user.click(question.buttons["two-d"])
    assert "claim within 24 months and 60,000 km" in user.fit.headline.text()
    assert "Distributions" not in user.tabs()


def test_codes_are_grouped_and_a_mode_is_designed_out(user):
    user.example(7)
    assert user.fit.modes.isVisible()
    user.tab("Probability")
    assert {"Clutch wear", "Sensor fault"} <= set(user.fit.charts["Probability"].canvas.drawn)
    user.click(user.fit.settings.modes.group_button)
    dialog = user.window.findChild(CodesDialog)
    user.qtbot.keyClick(dialog.table, Qt.Key.Key_Down)
    user.qtbot.keyClick(dialog.table, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    user.qtbot.keyClick(dialog.table, Qt.Key.Key_F2)
    user.type(dialog.table.findChild(QLineEdit), "<b>Electrics")
    user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))
    user.pick(user.fit.settings.modes.combos["<b>Electrics"], "Exponential")
    options = (
        "--codes",
        "E=Sensor fault,Loose connector",
        "--mode",
        "E=exponential",
        "--warranty",
        "24m",
        "--as-of",
        "2025-06-30",
    )
    expected = cli("modes", *EXAMPLES[7].paths, *options)
    assert float(user.estimates()["Clutch wear: shape"]) == pytest.approx(
        expected["parameters"]["Clutch wear.shape"]["estimate"], rel=1e-4
    )
    user.tab("Modes")
    assert percent(1 - expected["modes"][0]["designed_out"]["estimate"]) in user.fit.modes.answer.text()
    user.click(user.fit.modes.boxes["Clutch wear"])
    assert "nothing is left" in user.fit.modes.answer.text()


def test_the_share_follows_the_dragged_corner(user):
    user.example(8)
    user.tab("Age and usage")
    tab, left = user.fit.plane, Qt.MouseButton.LeftButton
    view = tab.chart.view
    start, middle, end = (
        view.mapFromScene(view.getViewBox().mapViewToScene(QPointF(*at))) for at in ((24, 3000), (20, 2500), (12, 2000))
    )
    user.qtbot.mouseMove(view.viewport(), start)
    user.qtbot.mousePress(view.viewport(), left, pos=start)
    for place in (middle, end):
        user.qtbot.wait(30)
        user.qtbot.mouseMove(view.viewport(), place)
    assert tab.corner == pytest.approx((12, 2000), rel=0.02)
    user.qtbot.mouseRelease(view.viewport(), left, pos=end)
    user.type(tab.age.edit, "12")
    user.type(tab.usage.edit, "2000")
    # The example's truth is 4.23%.
    low, high = (float(text.strip("%).")) for text in tab.answer.text().split(": ")[1].split(" to "))
    assert low < 4.23 < high
    user.type(tab.age.edit, "36")
    assert "Beyond the data" in tab.note.text()
    user.click(tab.reset_button)
    assert user.fit.headline.text().startswith(tab.answer.text())
    user.qtbot.keyClick(view, Qt.Key.Key_Left)
    assert tab.corner[0] < 24


def test_claims_with_gaps_choose_their_model_and_can_be_checked(user):
    user.open(*EXAMPLES[9].paths)
    user.type(user.data.settings.warranty.edit, "12 months")
    user.step("Fit")
    assert "fail within 12 months of sale" in user.fit.headline.text()
    assert "say little about each" in user.notices()
    user.tab("Gaps, lag and use")
    assert sum(int(cells[5]) for cells in user.rows(user.fit.patterns)) == user.fit.shown.result.failures
    assert "A unit used half as much" in user.fit.theta.text()
    user.example(3)
    user.tab("By simulation")
    user.click(user.fit.check.button)
    assert "100 fleets were simulated" in user.fit.check.verdict.text()
    user.pick(user.setting("dist").combo, "Lognormal")
    assert not user.fit.check.table.isVisible()
