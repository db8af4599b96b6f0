import threading

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from helpers import cli, estimates, public, slow_but
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import figure
from warrantyrel.examples import EXAMPLES
from warrantyrel.life.distributions import ranked_distributions
from warrantyrel.models.usage.settings import ESTIMATORS
from warrantyrel.studies import context
from warrantyrel_gui import theme
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.steps import STEPS
from warrantyrel_gui.widgets.basics import Views

VANS = (*EXAMPLES[1].paths, "--warranty", "24m", "--usage-limit", 60_000)


def agrees(user, *arguments):
    expected = estimates(cli(*arguments))
    return [user.estimates()[name] for name in ("Shape", "Scale")] == [
        figure(expected[name]) for name in ("shape", "scale")
    ]


def visit_every_tab(user):
    def look():
        for chart in user.window.findChildren(Chart):
            assert not chart.isVisible() or chart.canvas is not None or chart.message.text(), name
        user.window.grab()

    for name in user.tabs():
        user.tab(name)
        look()
        for switch in (each for view in user.window.findChildren(Views) for each in view.buttons.values()):
            if switch.isVisible():
                user.click(switch)
                look()


def test_from_two_files_to_a_life_curve(user):
    user.open(*EXAMPLES[1].paths)
    assert "6,000 units" in user.data.headline.text()
    assert "How long is the warranty" in user.notices()
    user.pick(user.data.settings.warranty.combo, "24 months")
    user.type(user.data.settings.fields["usage_limit"].edit, "60,000")
    assert user.notices() == ""
    user.step("Fit")
    assert "24 months or 60,000 km" in user.fit.headline.text()
    assert agrees(user, "usage", *VANS)
    drawn = user.fit.charts["Probability"].canvas.drawn
    assert len(drawn["Claims, allowing for survivors"][0]) > 300
    assert {"Weibull fit", "95% bounds (Wald)", "Beyond the data"} < set(drawn)

    user.click(user.setting("ages").buttons["uniform"])
    assert agrees(user, "usage", *VANS, "--ages", "uniform")
    assert "Fleet usage" not in user.tabs()
    assert not user.setting("censored").isVisible()
    user.pick(user.setting("estimator").combo, ESTIMATORS["imputation"])
    user.click(user.setting("censored").buttons["lognormal"])
    assert agrees(user, "usage", *VANS, "--ages", "uniform", "--censored", "lognormal")
    assert "Log fleet use μ" in user.estimates()
    visit_every_tab(user)
    assert [len(user.rows(user.fit.comparisons[name].table)) for name in ("Methods", "Distributions")] == [7, 7]


def test_the_vehicle_field_data_by_clicks_alone(user):
    user.drop(public("field_data_raw.csv"))
    assert "from 6.4% to 44%" in user.notices()
    user.step("Fit")
    assert agrees(user, "usage", public("field_data_raw.csv"))
    user.step("Data")
    user.tab("Tables")
    user.pick(user.data.tables.preview.roles.pickers[1], "Age")
    user.step("Fit")
    assert agrees(user, "usage", public("field_data_raw.csv"), "--column", "age=dis")


@pytest.mark.parametrize("index", range(len(EXAMPLES)))
def test_an_example_is_a_finished_analysis_in_one_click(user, index):
    user.example(index)
    assert user.window.stack.currentWidget().body.isVisible()
    assert "Simulated" in user.window.windowTitle()
    visit_every_tab(user)


@pytest.mark.parametrize("index", slow_but(range(len(EXAMPLES)), 0, 4))
def test_every_page_of_an_example_is_drawn(user, index):
    user.example(index)
    for step in list(STEPS)[1:]:
        user.step(step)
        visit_every_tab(user)


@pytest.mark.parametrize(
    "table",
    ["1,F,40 / 2,F,55 / 2,S,50000000", "0.001,F,1 / 1,F,1 / 1000,F,1 / 1000000,F,1", "100,F,1 / 100.5,F,1 / 101,F,1"],
)
def test_every_distribution_draws_on_its_own_paper(user, write, table):
    user.open(write(f"time,state,count / {table}"))
    user.step("Fit")
    for distribution in ranked_distributions().values():
        user.pick(user.setting("dist").combo, distribution.label)
        for name in ("Hazard", "Reliability", "Observed vs expected", "Probability"):
            user.tab(name)
            user.window.grab()
        paper = "Weibull" if distribution.name == "weibull-defective" else distribution.label
        assert paper in user.fit.charts["Probability"].canvas.y.title


def test_the_calculator(user):
    user.example(1)
    output = cli("usage", *VANS, "--at", 25_000)
    user.type(user.fit.calculator.at, "25,000")
    assert user.fit.calculator.failed_answer.text().startswith(f"{100 * output['unreliability'][0]['estimate']:.3g}%")
    user.type(user.fit.calculator.share, "50")
    assert user.fit.calculator.time_answer.text().startswith(
        f"At {round(output['quantiles'][2]['estimate'], -3):,.0f} km"
    )
    assert "beyond the data" in user.fit.calculator.time_answer.text()
    user.type(user.fit.calculator.share, "150")
    assert "below 100" in user.fit.calculator.time_answer.text()


def test_no_failures_offers_weibayes_in_one_click(user, write):
    user.open(write("time,state,count / 100,S,50"))
    user.step("Fit")
    assert not user.fit.body.isVisible()
    assert not user.fit.settings.question.buttons["usage"].isVisible()
    assert "Needs hours, km or cycles" in user.fit.settings.others.toolTip()
    user.press("Assume shape 2")
    assert "at most 10% fail by 133" in user.fit.headline.text()
    visit_every_tab(user)
    assert not any("--" in label.text() for label in user.window.findChildren(QLabel))


def test_groups_and_bounds(user):
    user.example(3)
    user.pick(user.setting("bounds").combo, "Likelihood ratio")
    user.step("Data")
    confidence = user.data.settings.for_all["confidence"]
    user.type(confidence.edit, "90")
    user.type(confidence.edit, "190")
    assert "Not changed" in confidence.note.text()
    user.step("Fit")
    assert "90% bounds: likelihood ratio" in user.fit.subline.text()
    user.tab("Groups")
    assert [row[:3] for row in user.rows(user.fit.comparisons["Groups"].table)] == [
        ["Supplier A", "30", "24"],
        ["Supplier B", "30", "15"],
    ]
    user.pick(user.fit.settings.by.combo, "No groups")
    assert "Groups" not in user.tabs()


def test_sources_can_be_left_out(user):
    user.example(2)
    user.step("Usage")
    user.click(user.usage.sources["recall"][0])
    user.step("Fit")
    assert agrees(user, "usage", *EXAMPLES[2].paths, "--warranty", "12m", "--weight", "recall=0")


@pytest.fixture
def held(monkeypatch):
    """Keeps every fit running, and open to cancelling, until it is set."""
    release, analyse = threading.Event(), context.analyse

    def slow(*arguments):
        while not release.wait(0.005):
            checkpoint()
        return analyse(*arguments)

    release.set()
    monkeypatch.setattr(context, "analyse", slow)
    return release


def test_work_shows_as_stale_and_can_be_cancelled_and_run_again(user, held, qtbot):
    user.example(1)
    held.clear()
    user.pick(user.setting("dist").combo, "Gamma", wait=False)
    qtbot.waitUntil(lambda: user.fit.veil.isVisible() and user.window.status.progress.isVisible())
    user.click(user.window.status.cancel_button)
    assert not user.fit.body.isVisible()
    held.set()
    user.press("Run again")
    assert "Gamma." in user.fit.subline.text()
    assert not user.fit.veil.isVisible()


def test_only_the_last_of_many_quick_changes_lands(user, held):
    user.example(1)
    held.clear()
    for name in ("Lognormal", "Gamma", "Exponential", "Loglogistic"):
        user.pick(user.setting("dist").combo, name, wait=False)
    held.set()
    user.wait()
    assert user.fit.shown.result.distribution == "loglogistic"


def test_closing_in_the_middle_of_work_leaves_no_thread(user, held):
    user.example(1)
    held.clear()
    user.pick(user.setting("dist").combo, "Gamma", wait=False)
    user.window.close()
    assert threading.active_count() == 1


def test_a_fault_of_ours_shows_no_traceback(user, monkeypatch):
    monkeypatch.setattr(context, "analyse", lambda *_: 1 / 0)
    user.example(1)
    assert user.notices().startswith("Something went wrong")
    user.press("Copy details")
    assert "ZeroDivisionError" in QApplication.clipboard().text()
    user.faults.clear()


def test_a_plot_reads_out_zooms_within_bounds_copies_and_exports(user, qtbot, tmp_path):
    user.example(1)
    chart = user.fit.charts["Probability"]
    box, canvas = chart.view.getViewBox(), chart.canvas
    chart.view.scene().sigMouseMoved.emit(
        box.mapViewToScene(QPointF(canvas.x.place([20_000])[0], canvas.y.place([0.03])[0]))
    )
    share = cli("usage", *VANS, "--at", 20_000)["unreliability"][0]["estimate"]
    assert chart.read_out.text().startswith(f"At 20,000 km: {100 * share:.3g}% failed")
    qtbot.keyClick(chart.view, Qt.Key.Key_Minus)
    assert np.array(box.viewRange()) == pytest.approx(np.array(canvas.view))
    qtbot.keyClick(chart.view, Qt.Key.Key_Plus)
    assert np.ptp(box.viewRange()[0]) == pytest.approx(0.8 * np.ptp(canvas.view[0]))
    user.press("Reset", chart)
    assert np.array(box.viewRange()) == pytest.approx(np.array(canvas.view))
    user.press("Copy", chart)
    user.saves_as(tmp_path / "plot.png")
    user.press("Export…", chart)
    assert (
        QImage(str(tmp_path / "plot.png")).width()
        == QApplication.clipboard().image().width()
        == 3 * chart.still()[1].width()
    )


def test_a_table_copies_as_plain_numbers(user):
    user.example(1)
    user.fit.estimates.actions()[0].trigger()
    names, values = (line.split("\t") for line in QApplication.clipboard().text().splitlines()[:2])
    assert (names[2], float(values[2])) == ("Scale η", round(estimates(cli("usage", *VANS))["scale"]))


def test_plots_follow_the_colours(user):
    user.example(1)
    next(
        action
        for action in user.window.findChildren(type(user.window.menuBar().actions()[0]))
        if action.text() == "&Dark"
    ).trigger()
    user.wait()
    assert user.fit.charts["Probability"].canvas.colours is theme.DARK


@pytest.mark.parametrize(
    ("scale", "ends"),
    [
        (scales.linear(""), (0, 0.00037)),
        (scales.logarithmic(""), (1e-3, 1e22)),
        (scales.logarithmic(""), (100, 101.5)),
        (scales.months(""), (640, 700)),
    ],
)
def test_ticks_never_crowd_or_repeat(scale, ends):
    low, high = scale.place(list(ends))
    positions, labels = zip(*scale.ticks(low, high, 8), strict=True)
    assert len(set(labels)) == len(labels) >= 3
    assert np.diff(sorted(positions)).min() >= 0.999 * (high - low) / 8


def test_no_stray_window_flashes_up(user, qapp):
    class Watch(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Show and isinstance(watched, QWidget) and watched.isWindow():
                shown.append(type(watched).__name__)
            return False

    shown, watch = [], Watch()
    qapp.installEventFilter(watch)
    other = user.another()
    other.example(10)
    qapp.removeEventFilter(watch)
    other.window.close()
    assert shown == ["MainWindow"]
