"""The Claims page on a large product: its figures, a click's selection, and the memory that they take.

Each figure comes from a process of its own, so that its memory is its own. Linux and macOS only.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from timing import measured_apart, median_seconds, report

from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import RATES, RatesSettings, rates_of
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.reading.build import read_fleet
from warrantyrel.project.state import Project, load_inputs, tables_of
from warrantyrel.records.check import checked
from warrantyrel.simulate.products import ProductDesign, UnitColumn, numbered_parts, simulate_product
from warrantyrel.studies.context import Study
from warrantyrel.tables.table import Choices

Figures = dict[str, float]

_LEVELS = {"Plant": 3, "Model": 8, "Region": 12, "Supplier": 4, "Line": 6, "Dealer": 2000}
_CLICKS = {
    "the commonest code": Filter("mode", ("P001",)),
    "a plant": Filter("Plant", ("Plant 1",)),
    "a lot": Filter("Lot built", ("2022-03",)),
}


def write_product(folder: Path, millions: int) -> None:
    """About 300,000 claims to a million units, with 500 codes, six factors and late reports."""
    factors = {name: UnitColumn([f"{name} {level + 1}" for level in range(size)]) for name, size in _LEVELS.items()}
    parts = numbered_parts(500, 0.22, season=0.3, repeat=0.05)
    product = simulate_product(
        ProductDesign(1_045_000 * millions, parts, factors, unit_spread=1, reporting_delay=12), 1
    )
    product.units.to_csv(folder / "units.csv", index=False)
    product.claims.to_csv(folder / "claims.csv", index=False)


def project_in(folder: Path) -> Project:
    inputs = load_inputs([sorted(folder.glob("*.csv"))], Choices(), {}, None)[0]
    return Project(inputs, FleetOptions(warranty="24m"), working=Study(RATES))


def _megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def core(folder: Path) -> Figures:
    project = project_in(folder)
    unchecked = read_fleet(tables_of(project.inputs), project.options)
    # With no report dates, the check has the more to do.
    checking = median_seconds(partial(checked, replace(unchecked, pending_delay=None), project.options), 5)
    fleet = checked(unchecked, project.options)
    del unchecked

    def every_figure() -> object:
        rates = rates_of(fleet, RatesSettings())
        return wording.headline(rates), rates.power_law, rates.repeats, rates.by_lot[0].cost_per_unit

    seconds = median_seconds(every_figure, 5)
    return {
        "seconds": seconds,
        "check": checking,
        "units": fleet.units.count.sum(),
        "claims": len(fleet.claims),
        "memory": _megabytes(),
    }


def clicks_on(project: Project, clicks: dict[str, Filter]) -> Figures:
    """A click is timed from the edit that it makes to the repainted page."""
    from PySide6.QtCore import QEventLoop
    from PySide6.QtWidgets import QApplication

    from warrantyrel_gui.tasks import share_the_interpreter
    from warrantyrel_gui.window import MainWindow

    app = QApplication([])
    share_the_interpreter(app)
    main = MainWindow()
    main.show()

    def settle() -> None:
        app.processEvents()
        while main.runner.busy or "workspace" not in vars(main) or not main.workspace.is_complete:
            time.sleep(0.001)
            app.processEvents()

    def click(rule: Filter) -> float:
        start = time.perf_counter()
        document.toggle_filter(rule)
        while page.shown is None:
            app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        app.processEvents()
        seconds = time.perf_counter() - start
        settle()
        document.undo()
        settle()
        return seconds

    settle()
    document = main.workspace.document
    page: Any = main.workspace.page("Claims")
    document.start(project)
    main.go_to("Claims")
    settle()
    figures = {name: statistics.median(click(rule) for _ in range(9)) for name, rule in clicks.items()}
    main.runner.shut_down()
    return figures | {"memory": _megabytes()}


def compare(folder: Path) -> bool:
    subprocess.check_call([sys.executable, __file__, "1", str(folder)])
    usual = measured_apart(__file__, "core", folder)
    shown = measured_apart(__file__, "window", folder)
    size = f"{usual['units']:,.0f} units, {usual['claims']:,.0f} claims"
    met = [report(f"Claim rates, {size}", f"{1e3 * usual['seconds']:.0f} ms", "300 ms", usual["seconds"] < 0.3)]
    met.append(report("  the check of the records", f"{1e3 * usual['check']:.0f} ms", "300 ms", usual["check"] < 0.3))
    for name in _CLICKS:
        met.append(report(f"  a click on {name}, redrawn", f"{1e3 * shown[name]:.0f} ms", "200 ms", shown[name] < 0.2))
    met.append(report("  peak memory of the window", f"{shown['memory']:,.0f} MB", "1,000 MB", shown["memory"] < 1000))
    subprocess.check_call([sys.executable, __file__, "10", str(folder)])
    large = measured_apart(__file__, "core", folder)
    large_shown = measured_apart(__file__, "window", folder)
    times = {"Claim rates": (large["seconds"], usual["seconds"])} | {
        name: (large_shown[name], shown[name]) for name in _CLICKS
    }
    for name, (seconds, before) in times.items():
        what = f"{name.capitalize()} at ten times the size: {1e3 * seconds:,.0f} ms"
        met.append(report(what, f"{seconds / before:.1f} times", "12", seconds <= 12 * before))
    memory = large_shown["memory"]
    met.append(report("  peak memory of the window", f"{memory:,.0f} MB", "2,500 MB", memory < 2500))
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(not compare(Path(scratch)))
    task = sys.argv[1]
    place = Path(sys.argv[2])
    if task.isdigit():
        write_product(place, int(task))
    else:
        print(json.dumps(core(place) if task == "core" else clicks_on(project_in(place), _CLICKS)), flush=True)
