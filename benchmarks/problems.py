"""The scan of a large product with comments, a drag along its builds, a search and a decision."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from claims import project_in, write_product
from timing import median_seconds, report

from warrantyrel.analyses.scan.scan import scan_of
from warrantyrel.exposure.service import service_table
from warrantyrel.fleet.options import Filter
from warrantyrel.project.state import Project
from warrantyrel.simulate.products import Product
from warrantyrel.simulate.workshops import with_comments, with_dealers


def in_the_window(project: Project) -> dict[str, float]:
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
    window.go_to("Claims/List")
    settle()
    page: Any = window.workspace.page("Claims")
    searches = []
    for text in ("leak", "chafing", "noise", "rattle", "loose wire", "corrosion, crack"):
        before = page.list.answer
        start = time.perf_counter()
        page.settings.search_for(text)
        while page.list.answer is before:
            time.sleep(0.001)
            app.processEvents()
        page.repaint()
        searches.append(time.perf_counter() - start)
        settle()
    page.settings.search_for(None)
    settle()
    scrolls = []
    for row in range(0, 300_000, 3000):
        start = time.perf_counter()
        page.list.table.verticalScrollBar().setValue(row)
        page.list.table.viewport().repaint()
        scrolls.append(time.perf_counter() - start)
    document = window.workspace.document
    document.add_filters(Filter("Plant", ("Plant 1",)))
    window.go_to("Decide/campaign")
    costs = []
    for cost in range(1, 10):
        settle()
        start = time.perf_counter()
        document.set_settings("campaign", visit_cost=cost / 10)
        settle()
        window.repaint()
        costs.append(time.perf_counter() - start)
    assert window.workspace.page("Decide").body.isVisible()
    window.runner.shut_down()
    return {
        "drag": statistics.median(steps),
        "first": searches[0],
        "search": statistics.median(searches[1:]),
        "scroll": max(scrolls),
        "cost": statistics.median(costs),
    }


def main(folder: Path) -> bool:
    write_product(folder, 1)
    path = next(folder.glob("*claims*"))
    claims = pd.read_csv(path, parse_dates=["claim_date"])
    product = Product(claims, claims, claims, claims)
    with_comments(with_dealers(product, 1), 1, new_fault=400).claims.to_csv(path, index=False)
    project = project_in(folder)
    fleets = [project.whole_fleet() for _ in range(4)]
    fleet = fleets[0]
    # Each run has a fleet of its own, so that it must index the words.
    scan = median_seconds(lambda: scan_of([service_table(fleets.pop())], 0.95), 3)
    drag, first, search, scroll, cost = in_the_window(project).values()
    size = f"{fleet.units.count.sum():,.0f} units and {len(fleet.claims):,} claims"
    met = [
        report(f"Scan of {size}", f"{scan:.2f} s", "3 s", scan < 3),
        report("A search, redrawn", f"{1e3 * search:.0f} ms", "200 ms", search < 0.2),
        report("  the first, which indexes the words", f"{1e3 * first:.0f} ms"),
        report("The longest step in scrolling the list", f"{1e3 * scroll:.0f} ms", "100 ms", scroll < 0.1),
        report("A changed cost of a campaign, redrawn", f"{1e3 * cost:.0f} ms", "100 ms", cost < 0.1),
        report("Drag step with its repaint", f"{1e3 * drag:.1f} ms", "16 ms", drag < 0.016),
    ]
    return all(met)


if __name__ == "__main__":
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_DATA_HOME"] = os.environ["XDG_CONFIG_HOME"] = scratch
        sys.exit(not main(Path(scratch)))
