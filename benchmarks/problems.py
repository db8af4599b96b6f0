"""The scan of a large product, and a drag along its builds."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from claims import project_in, write_product
from timing import median_seconds, report

from warrantyrel.analyses.scan.scan import scan_of
from warrantyrel.exposure.service import service_table
from warrantyrel.project.state import Project


def drag_step(project: Project) -> float:
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication

    from warrantyrel_gui.window import MainWindow

    app = QApplication([])
    window = MainWindow()
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.resize(1366, 740)
    window.show()

    def settle() -> None:
        app.processEvents()
        while window.runner.busy or "workspace" not in vars(window) or not window.workspace.is_complete:
            time.sleep(0.001)
            app.processEvents()

    settle()
    window.workspace.document.start(project)
    window.go_to("Problems/Change in production")
    settle()
    tab = vars(window.workspace.page("Problems"))["production"]
    assert tab.change is not None
    newest = tab.change.production.newest
    steps = []
    for first in range(1, newest):
        start = time.perf_counter()
        tab.move_to(first, newest)
        # The scenes ask for their repaints on one turn of the event loop, and get them on the next.
        app.processEvents()
        app.processEvents()
        steps.append(time.perf_counter() - start)
    window.runner.shut_down()
    return statistics.median(steps)


def main(folder: Path) -> bool:
    write_product(folder, 1)
    project = project_in(folder)
    fleet = project.whole_fleet()
    scan = median_seconds(lambda: scan_of([service_table(fleet)], 0.95), 3)
    drag = drag_step(project)
    size = f"{fleet.units.count.sum():,.0f} units and {len(fleet.claims):,} claims"
    met = [
        report(f"Scan of {size}", f"{scan:.2f} s", "5 s", scan < 5),
        report("Drag step with its repaint", f"{1e3 * drag:.1f} ms", "16 ms", drag < 0.016),
    ]
    return all(met)


if __name__ == "__main__":
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_DATA_HOME"] = os.environ["XDG_CONFIG_HOME"] = scratch
        sys.exit(not main(Path(scratch)))
