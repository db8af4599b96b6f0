"""The explorer's speed on a million units over 1,080 days, and on ten million."""

import os
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

from fleets import CUT_OFF, fleet_of
from timing import median_seconds, report

import warrantyrel
from warrantyrel.analyses.change_point.bathtub import BathtubAnswer
from warrantyrel.examples import EXAMPLES
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.models.change_point.analysis import explore, profile_for
from warrantyrel.models.change_point.profile import ChangePointSettings
from warrantyrel.project.results import Results
from warrantyrel.project.state import Project
from warrantyrel.simulate.bathtubs import BathtubDesign, simulate_bathtub
from warrantyrel.simulate.papers import simulate_lots


def main() -> bool:
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication

    from warrantyrel_gui.window import MainWindow

    app = QApplication([])
    window = MainWindow()
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.resize(1366, 740)
    window.show()
    window.open_example(next(example for example in EXAMPLES if example.analysis == "change-point"))
    page: Any = window.workspace.page("Change point")
    while window.runner.busy or page.result is None:
        app.processEvents()
        time.sleep(0.002)
    fleet = window.workspace.document.built.first_failures
    settings = ChangePointSettings()
    assert fleet is not None
    steps = []
    for index in range(20, 1000, 5):
        start = time.perf_counter()
        page.explorer.move_to(index)
        # The scenes ask for their repaints on one turn of the event loop, and get them on the next.
        app.processEvents()
        app.processEvents()
        steps.append(time.perf_counter() - start)
    bathtub_met = bathtub(app, window)
    window.workspace.document.saved = window.workspace.document.state
    window.close()
    profile = median_seconds(lambda: profile_for(fleet, settings), 15)
    drag = statistics.median(steps)
    test = median_seconds(lambda: explore(fleet, settings, profile_for(fleet, settings)), 3)
    met = [
        report(f"Whole profile, {fleet.units:,} units", f"{1e3 * profile:.1f} ms", "50 ms", profile < 0.05),
        report(f"Drag step with its repaint ({app.platformName()})", f"{1e3 * drag:.1f} ms", "16 ms", drag < 0.016),
        report("Test and confidence set", f"{test:.2f} s", "5 s", test < 5),
    ]
    lots = simulate_lots(weibull_then_constant(180, 0.6, 2e6, 6e-6), 10 * fleet.units, 1080, 1)
    large = fleet_of(lots.sales, lots.claims, as_of=CUT_OFF).first_failures
    profile = median_seconds(lambda: profile_for(large, settings), 15)
    test = median_seconds(lambda: explore(large, settings, profile_for(large, settings)), 3)
    report(f"Whole profile, {large.units:,} units", f"{1e3 * profile:.1f} ms")
    report("Test and confidence set", f"{test:.2f} s")
    return all(met) and bathtub_met


def bathtub(app: Any, window: Any) -> bool:
    design = BathtubDesign(units=1_000_000)
    fleet = warrantyrel.load(*simulate_bathtub(design, 1), warranty=f"{design.cover}d", as_of=design.cut_off)
    project = replace(warrantyrel.new_project(fleet)._results.project, working=Project.new(()).working)
    answers = []

    def find() -> None:
        answers.append(BathtubAnswer(Results.of(project, fleet.everything).context()))

    seconds = median_seconds(find, 3)
    page = window.workspace.page("Change point")
    window.workspace.document.set_settings("change-point", phases=True)
    while window.runner.busy:
        app.processEvents()
        time.sleep(0.002)
    page.phases.show_bathtub(answers[0].bathtub)
    steps = []
    for age in [*range(400, 1000, 12)] * 2:
        start = time.perf_counter()
        page.phases.drag("wears", age)
        app.processEvents()
        app.processEvents()
        steps.append(time.perf_counter() - start)
    drag = statistics.median(steps)
    met = [
        report("The phases with their sets, 1,000,000 units", f"{seconds:.2f} s", "2 s", seconds < 2),
        report("A step in dragging a phase's boundary", f"{1e3 * drag:.1f} ms", "16 ms", drag < 0.016),
    ]
    return all(met)


if __name__ == "__main__":
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as os.environ["XDG_CONFIG_HOME"]:
        os.environ["XDG_DATA_HOME"] = os.environ["XDG_CONFIG_HOME"]
        sys.exit(not main())
