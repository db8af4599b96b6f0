"""From file to fit on a large fleet, against a bare pandas.read_csv; and saving and opening it as a project.

Each figure comes from a process of its own, so that its memory is its own. Linux and macOS only.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import measured_apart, report

import warrantyrel
from warrantyrel.base.arrays import load_now
from warrantyrel.simulate.fleets import FleetDesign, simulate

Figures = dict[str, float]


def write_fleet(folder: Path, millions: int) -> None:
    """With m/d/Y dates, and about 20,000 claims to a million units."""
    made = simulate(FleetDesign(millions * 10**6, 1.5, 13_400, 0.18, 0.7, days=1080, prefix="SN"), 1)
    for name, frame in (("claims", made.claims.round({"usage": 1})), ("units", made.units)):
        for column in frame.filter(like="_date"):
            codes, days = pd.factorize(frame[column])
            frame[column] = np.array([f"{day.month}/{day.day}/{day.year}" for day in days], object)[codes]
        frame.to_csv(folder / f"{name}.csv", index=False)


def timed(work: Callable[[], object]) -> Figures:
    start = time.perf_counter()
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": time.perf_counter() - start, "megabytes": peak}


def bare(paths: list[Path]) -> Figures:
    return timed(lambda: [pd.read_csv(path) for path in paths])


def core(paths: list[Path]) -> Figures:
    load_now()
    load = warrantyrel.load
    fit = warrantyrel.fit_usage
    return timed(lambda: fit(load(*paths, warranty="36m")).parameters)


def window(paths: list[Path]) -> Figures:
    """A timer that should fire every millisecond shows how long the window's thread was kept from its events."""
    from PySide6.QtCore import QEventLoop, Qt, QTimer
    from PySide6.QtWidgets import QApplication

    from warrantyrel_gui.tasks import share_the_interpreter
    from warrantyrel_gui.window import MainWindow

    app = QApplication([])
    share_the_interpreter(app)
    main = MainWindow()
    loop = QEventLoop()
    timer = QTimer(interval=1)
    ticks = list[float]()
    timer.setTimerType(Qt.TimerType.PreciseTimer)

    def tick() -> None:
        ticks.append(time.perf_counter())
        if "workspace" in vars(main) and main.workspace.is_complete and not main.runner.busy:
            loop.quit()

    def to_fit() -> None:
        ticks[:] = [time.perf_counter()]
        main.workspace.opening.open_files(paths, afresh=True)
        loop.exec()
        # Nobody can press a button on a page that has not been painted.
        loop.exec()
        main.go_to("Fit")
        loop.exec()

    timer.timeout.connect(tick)
    timer.start()
    main.show()
    loop.exec()
    app.processEvents()
    figures = timed(to_fit)
    loop.exec()
    assert vars(main.workspace.page("Fit"))["shown"] is not None
    figures["stall"] = float(np.diff(ticks).max())
    main.go_to("Data")
    tables = vars(main.workspace.page("Data"))["tables"]
    tables.which.setCurrentIndex(1)
    tables.refresh()
    app.processEvents()
    bar = tables.preview.verticalScrollBar()
    frames = []
    for place in np.linspace(0, bar.maximum(), 50).astype(int).tolist():
        start = time.perf_counter()
        bar.setValue(place)
        tables.preview.viewport().repaint()
        frames.append(time.perf_counter() - start)
    figures["scroll"] = statistics.median(frames)
    main.go_to("Start")
    filing = main.workspace.filing
    project = paths[0].with_name("project.wrel")
    main.workspace.document.path = project
    for name, action in (("save", filing.save), ("open", partial(filing.open, project))):
        ticks[:] = [time.perf_counter()]
        action()
        loop.exec()
        figures |= {name: ticks[-1] - ticks[0], f"{name} stall": float(np.diff(ticks).max())}
    assert main.workspace.document.built.first_failures is not None
    main.close()
    return figures | {"project": project.stat().st_size / 1e6}


def measure(what: str, folder: Path, repeats: int) -> Figures:
    runs = [measured_apart(__file__, what, folder) for _ in range(repeats)]
    return {key: (max if key.endswith("stall") else statistics.median)(run[key] for run in runs) for key in runs[0]}


def project_figures(shown: Figures, most: int) -> list[bool]:
    doings = {"save": f"Saving it, {shown['project']:.0f} MB", "open": "Opening it, up to the fleet"}
    return [
        report(
            f"{what} (longest stall {1e3 * shown[f'{key} stall']:.0f} ms)",
            f"{shown[key]:.2f} s",
            f"{most} s",
            shown[key] < most,
        )
        for key, what in doings.items()
    ]


def compare(folder: Path) -> bool:
    subprocess.check_call([sys.executable, __file__, "1", str(folder)])
    pandas, ours, shown = (measure(what, folder, 5) for what in ("bare", "core", "window"))
    met = [report("Bare pandas.read_csv, a million units and their claims", f"{pandas['seconds']:.2f} s")]
    for name, figures in (("File to fit", ours), ("File to drawn fit in the window", shown)):
        ratio = figures["seconds"] / pandas["seconds"]
        size = figures["megabytes"]
        met.append(report(f"{name}: {figures['seconds']:.2f} s", f"{ratio:.1f} times", "3", ratio <= 3))
        met.append(report("  peak memory", f"{size:.0f} MB", "600 MB", size < 600))
    met.append(report("  longest stall", f"{1e3 * shown['stall']:.0f} ms", "100 ms", shown["stall"] <= 0.1))
    report("  repaint after a jump of the scroll bar", f"{1e3 * shown['scroll']:.0f} ms")
    met += project_figures(shown, 2)
    subprocess.check_call([sys.executable, __file__, "10", str(folder)])
    large = measure("core", folder, 3)
    ratio = large["seconds"] / ours["seconds"]
    met.append(report(f"Ten million units: {large['seconds']:.1f} s", f"{ratio:.1f} times", "12", ratio <= 12))
    report("  peak memory", f"{large['megabytes']:,.0f} MB")
    shown = measure("window", folder, 1)
    report(f"  in the window: {shown['seconds']:.1f} s, longest stall", f"{1e3 * shown['stall']:.0f} ms")
    return all(met + project_figures(shown, 24))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(not compare(Path(scratch)))
    task = sys.argv[1]
    place = Path(sys.argv[2])
    if task.isdigit():
        write_fleet(place, int(task))
    else:
        print(json.dumps({"bare": bare, "core": core, "window": window}[task](sorted(place.glob("*.csv")))))
