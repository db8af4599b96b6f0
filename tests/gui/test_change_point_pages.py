import pytest
from PySide6.QtCore import QPointF, Qt

from helpers import cli, estimates, public
from warrantyrel.base.text import number, percent
from warrantyrel.examples import EXAMPLES
from warrantyrel.simulate.bathtubs import BathtubDesign, simulate_bathtub
from warrantyrel.simulate.families import FamilyDesign, simulate_family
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
    user.click(user.change_point.view.buttons["single"])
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
    assert (
        user.new_product.headline.text()
        == cli("new-product", *new, "--reference", *older, "--warranty", "36m")["summary"]
    )
    user.click(user.new_product.method.buttons["early"])
    arguments = "early", *new, "--reference", *older, "--warranty", "36m"
    assert user.new_product.headline.text() == cli(*arguments)["summary"]
    assert "cannot supply" in user.new_product.remarks.text()
    user.click(user.new_product.form.fields["estimator"].buttons["published"])
    assert user.new_product.headline.text() == cli(*arguments, "--estimator", "published")["summary"]
    assert len(user.rows(user.new_product.tables["Tried on the older product"])) == 4


def test_an_older_product_that_cannot_be_read_leaves_the_new_one_usable(user, write):
    user.example(6)
    user.chooses(write("in_service_date,claim_date / 01/02/2024,03/04/2024 / 01/02/2024,"))
    user.click(user.new_product.open_button)
    assert "ambiguous" in user.notices()
    user.step("Fit")
    assert user.fit.body.isVisible()


def opened(user, tmp_path, tables, warranty):
    paths = [tmp_path / name for name in ("sales.csv", "claims.csv")]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False)
    user.open(*paths)
    user.pick(user.data.settings.warranty.combo, warranty)
    return paths


def test_both_boundaries_drag_and_a_phase_can_be_removed(user, qtbot, tmp_path):
    paths = opened(user, tmp_path, simulate_bathtub(BathtubDesign(units=100_000), 1), "36 months")
    user.step("Change point")
    page, explorer = user.change_point, user.change_point.phases
    best = cli("change-point", *paths, "--warranty", "36m", "--phases")
    assert page.headline.text() == best["summary"]
    viewport = explorer.rates.view.viewport()
    for change, key, age in (("wears", "wear_begins", 450), ("settles", "settles", 60)):
        others_set = explorer.profiles["settles" if change == "wears" else "wears"].lost
        qtbot.mouseMove(viewport, pixel(explorer.rates, best[key]["estimate"]))
        qtbot.mousePress(viewport, LEFT, pos=pixel(explorer.rates, best[key]["estimate"]))
        for _ in range(2):
            qtbot.wait(30)
            qtbot.mouseMove(viewport, pixel(explorer.rates, age := age + 5))
        assert explorer.lines[change].value() == pytest.approx(age, abs=12)
        assert (explorer.profiles["settles" if change == "wears" else "wears"].lost != others_set).any()
        assert "outside the 95% sets" in explorer.verdict.text()
        qtbot.mouseRelease(viewport, LEFT, pos=pixel(explorer.rates, age))
    assert "wear begins at 15" in page.headline.text()
    user.click(explorer.boxes["wears"])
    assert "Wear-out" not in [row[0] for row in user.rows(explorer.table)]
    assert "(needed by the data)" in explorer.boxes["wears"].text()
    user.click(explorer.best_button)
    assert page.headline.text() == best["summary"]


def test_the_predecessors_are_picked_from_a_column_and_feed_the_forecast(user, tmp_path):
    family = simulate_family(FamilyDesign(units=5000, predecessors=2), 2)
    paths = opened(user, tmp_path, (family.units, family.claims), "24 months")
    user.step("New product")
    page = user.new_product
    user.pick(page.product.combo, "New")
    arguments = *paths, "--warranty", "24m", "--filter", "model=New", "--like"
    assert page.headline.text() == cli("new-product", *arguments, "model=Old 1,Old 2")["summary"]
    page.predecessors.item(0).setCheckState(Qt.CheckState.Unchecked)
    user.wait()
    user.step("Forecast")
    assert user.forecast.headline.text() == cli("forecast", "--model", "auto", *arguments, "model=Old 2")["summary"]
    user.document.set_selection(like=None)
    user.wait()
    user.press("Borrow from them")
    assert user.document.selection.like == "model=Old 1,Old 2"
