import pytest
from PySide6.QtCore import QPointF, Qt

from helpers import cli, estimates, public
from warrantyrel.base.text import number, percent
from warrantyrel.examples import EXAMPLES
from warrantyrel_gui.plots.change_plots import PIECEWISE

OLDER = (*EXAMPLES[5].paths, "--warranty", "36m")
LEFT = Qt.MouseButton.LeftButton


def at_the_line(user):
    return {row[0]: row[1] for row in user.rows(user.change_point.explorer.table)}


def pixel(chart, age):
    box = chart.view.getViewBox()
    return chart.view.mapFromScene(
        box.mapViewToScene(QPointF(chart.canvas.x.place([age])[0], box.viewRect().center().y()))
    )


def test_dragging_the_line_refits_live_and_one_click_returns(user, qtbot):
    user.example(5)
    explorer, best = user.change_point.explorer, cli("change-point", *OLDER)
    chart, home = explorer.hazard, estimates(best)["change_point"]
    assert (user.change_point.headline.text(), explorer.age) == (best["summary"], home)
    assert "95% confidence set" in explorer.likelihood.canvas.drawn
    viewport = chart.view.viewport()
    qtbot.mouseMove(viewport, pixel(chart, home))
    qtbot.mousePress(viewport, LEFT, pos=pixel(chart, home))
    for age in (200, 300, 500):
        qtbot.wait(30)
        qtbot.mouseMove(viewport, pixel(chart, age))
    assert explorer.age == pytest.approx(500, abs=3)

    there = cli("change-point", *OLDER, "--fix", explorer.age, "--at", 1096)
    assert at_the_line(user)["Early shape β"] == number(estimates(there)["early.shape"], 3)
    assert at_the_line(user)["Steady, % a year"] == number(36_525 * estimates(there)["late.rate"], 3)
    assert at_the_line(user)["Failed by 36 months"] == percent(there["unreliability"][0]["estimate"])
    assert chart.canvas.drawn[PIECEWISE][1][-1] == pytest.approx(36_525 * estimates(there)["late.rate"])
    assert explorer.probability.canvas.drawn[PIECEWISE][0][1] == pytest.approx(explorer.age)
    assert explorer.lines["likelihood"][1].value() == explorer.age
    qtbot.mouseRelease(viewport, LEFT, pos=pixel(chart, 500))
    assert user.document.settings("change-point").fix == explorer.age

    user.click(explorer.best_button)
    assert (explorer.age, user.change_point.headline.text()) == (home, best["summary"])


def test_the_line_moves_by_keyboard_click_and_typing(user, qtbot):
    user.example(5)
    explorer = user.change_point.explorer
    home = explorer.age
    for key, moved in ((Qt.Key.Key_Right, 1), (Qt.Key.Key_PageUp, 11), (Qt.Key.Key_Left, 10), (Qt.Key.Key_Home, 0)):
        qtbot.keyClick(explorer.hazard.view, key)
        assert explorer.age == home + moved
    qtbot.mouseClick(explorer.likelihood.view.viewport(), LEFT, pos=pixel(explorer.likelihood, 700))
    assert explorer.age == pytest.approx(700, abs=3)
    user.type(user.change_point.form.fields["fix"].edit, "12")
    assert (at_the_line(user)["Change (months)"], explorer.age) == ("12", pytest.approx(365, abs=1))


def test_rates_read_in_the_chosen_unit_and_methods_move_the_best_point(user):
    user.example(5)
    page, rate = user.change_point, estimates(cli("change-point", *OLDER))["late.rate"]
    user.pick(page.form.fields["rate_unit"].combo, "FIT")
    assert at_the_line(user)["Steady, FIT"] == number(rate / 24 * 1e9, 3)
    assert "FIT" in page.headline.text()
    assert "FIT" in page.explorer.hazard.canvas.y.title
    user.pick(page.form.fields["estimator"].combo, "Pseudo")
    assert page.explorer.age == estimates(cli("change-point", *OLDER, "--estimator", "pseudo"))["change_point"]
    user.tab("Backward windows")
    assert len(user.rows(page.searches["Backward windows"].table)) == 36


@pytest.mark.parametrize("name", ["stanford2", "titan_gpu", "acid_gas_compressor", "cirpack6_vendor1"])
def test_public_data_with_both_early_hazards(user, name):
    user.open(public(f"{name}.csv"))
    user.step("Change point")
    for early in ("weibull", "exponential"):
        user.click(user.change_point.form.fields["early"].buttons[early])
        assert ("does not fit" in user.change_point.headline.text()) == (name != "stanford2")
        for tab in user.tabs()[::-1]:
            user.tab(tab)
            user.window.grab()


@pytest.mark.parametrize("first", ["new", "older"])
def test_either_product_can_be_opened_first(user, first):
    new, older = EXAMPLES[6].paths, EXAMPLES[6].reference_paths
    user.open(*(new if first == "new" else older))
    user.pick(user.data.settings.warranty.combo, "36 months")
    user.step("New product")
    user.chooses(*(older if first == "new" else new))
    user.press("Open the older product…" if first == "new" else "Open the new product…")
    user.step("New product")
    arguments = "early", *new, "--reference", *older, "--warranty", "36m"
    assert user.early.headline.text() == cli(*arguments)["summary"]
    assert "cannot supply" in user.early.remarks.text()
    user.click(user.early.form.fields["estimator"].buttons["published"])
    assert user.early.headline.text() == cli(*arguments, "--estimator", "published")["summary"]
    assert len(user.rows(user.early.tables["Tried on the older product"])) == 4


def test_an_older_product_that_cannot_be_read_leaves_the_new_one_usable(user, write):
    user.example(6)
    user.chooses(write("in_service_date,claim_date / 01/02/2024,03/04/2024 / 01/02/2024,"))
    user.click(user.early.open_button)
    assert "ambiguous" in user.notices()
    user.step("Fit")
    assert user.fit.body.isVisible()
