"""A test that an installed copy can run: every example is opened, fitted, drawn, saved, reopened and reported."""

import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSettings, QStandardPaths
from PySide6.QtWidgets import QApplication

from warrantyrel.answers.report import NO_RESULT, Report
from warrantyrel.answers.workbook import write_workbook
from warrantyrel.examples import EXAMPLES, Example
from warrantyrel.project.archive import open_project, save_project
from warrantyrel.project.results import Results
from warrantyrel.tables.files import read_file
from warrantyrel_gui.log import LOG
from warrantyrel_gui.manual import PAGES
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.plots.still import save_plot
from warrantyrel_gui.report.pages import Pages
from warrantyrel_gui.window import MainWindow

_PATIENCE_SECONDS = 300


class _Faults(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.found.append(record.getMessage())


def _wait(until: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    QApplication.processEvents()
    while not until():
        _require(time.monotonic() < deadline, "the work did not finish")
        time.sleep(0.002)
        QApplication.processEvents()


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise RuntimeError(otherwise)


def _try_example(window: MainWindow, example: Example, stem: Path) -> str:
    def settle() -> None:
        _wait(lambda: not window.runner.busy)

    space = window.workspace
    space.opening.open_example(example)
    settle()
    if window.steps.open_step == "Data":
        window.go_to("Claims")
        settle()
    first = window.steps.open_step
    page = space.page(first)
    chart = next(
        (each for each in page.findChildren(Chart) if each.isVisible() and each.canvas and each.canvas.marks), None
    )
    _require(chart and page.body.isVisible(), "nothing was drawn")
    assert chart is not None
    save_plot(*chart.still(), stem.with_suffix(".svg"))
    _require(window.grab().save(str(stem.with_suffix(".png"))), "the window's picture was not saved")
    for step in (
        "Data",
        "Claims",
        "Problems/Drivers",
        "Problems/Change in production",
        "Problems/Findings",
        "Usage",
        "Fit",
        "Forecast/Reserve",
        "Forecast/Forecast",
        first,
        "Report",
    ):
        window.go_to(step)
        settle()
        window.grab()
    made: tuple[Report, Pages] | None = vars(space.page("Report"))["made"]
    _require(made, "no report was made")
    assert made is not None
    report, pages = made
    failed = [sentence for sentence in report.conclusions if sentence.startswith(NO_RESULT)]
    _require(not failed, f"a section has no result: {failed}")
    pages.write_pdf(stem.with_suffix(".pdf"))
    write_workbook(report, stem.with_suffix(".xlsx"))
    _require(len(read_file(stem.with_suffix(".xlsx"))) > 2, "the workbook does not read back")
    save_project(space.document.project, stem.with_suffix(".wrel"))
    project = open_project(stem.with_suffix(".wrel"))
    shown = space.document.results
    _require(shown and Results.of(project).figures() == shown.figures(), "the saved project gives other numbers")
    return report.conclusions[0]


def self_test(folder: Path) -> int:
    """Its outcome is also written to the folder, since a windowed program on Windows has no console."""
    folder.mkdir(parents=True, exist_ok=True)
    QStandardPaths.setTestModeEnabled(True)
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))
    window = MainWindow()
    faults = _Faults()
    lines = []
    LOG.addHandler(faults)
    sys.excepthook = lambda kind, error, trace: window.report(error)
    window.show()
    _wait(lambda: "workspace" in vars(window))
    for index, example in enumerate(EXAMPLES, 1):
        try:
            lines.append(f"ok      {example.title}: {_try_example(window, example, folder / f'example-{index}')}")
        except Exception as error:
            faults.found.append(f"{example.title}: {error!r}")
    for title in PAGES:
        window.manual.open_page(title)
        if len(window.manual.browser.toPlainText()) < 500:
            faults.found.append(f"The manual's page “{title}” is missing.")
    window.close()
    lines += [
        *(f"FAILED  {fault}" for fault in faults.found),
        f"The self-test {'failed' if faults.found else 'passed'}.",
    ]
    (folder / "self-test.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    if sys.stdout is not None:
        sys.stdout.buffer.write("\n".join([*lines, ""]).encode())
    return int(bool(faults.found))
