"""A firm's four files with a million units: reading and joining them, against a bare pandas.read_csv; and a click."""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from claims import clicks_on
from timing import measured_apart, report

from warrantyrel.analyses.rates.analysis import RATES
from warrantyrel.base.arrays import load_now
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.project.state import Project, load_inputs, tables_of
from warrantyrel.records.check import checked_fleet
from warrantyrel.simulate.firm import KRONA, simulate_firm
from warrantyrel.studies.context import Study
from warrantyrel.tables.table import Choices

_CLICKS = {
    "a part": Filter("mode", ("C-100",)),
    "a model": Filter("Model", ("Aero 9",)),
    "a lot": Filter("Lot built", ("2023-03",)),
}


def figures(what: str, paths: list[Path]) -> dict[str, float]:
    load_now()
    start = time.perf_counter()
    if what == "bare":
        for path in paths:
            pd.read_csv(path)
        return {"read": time.perf_counter() - start}
    inputs = load_inputs([paths], Choices(), {}, None)[0]
    tables = tables_of(inputs)
    read = time.perf_counter() - start
    project = Project(inputs, FleetOptions(exchange=(("SEK", KRONA),)), working=Study(RATES))
    if what == "window":
        return clicks_on(project, _CLICKS)
    checked_fleet(tables, project.options)
    return {"read": read, "fleet": time.perf_counter() - start}


def compare(folder: Path) -> bool:
    for name, frame in simulate_firm(10**6, 1).tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    runs = [(measured_apart(__file__, "bare", folder), measured_apart(__file__, "core", folder)) for _ in range(5)]
    bare = statistics.median(each["read"] for each, _ in runs)
    read, fleet = (statistics.median(each[key] for _, each in runs) for key in ("read", "fleet"))
    report("Bare pandas.read_csv of a firm's four files", f"{bare:.2f} s")
    met = [report(f"Read and joined: {read:.2f} s", f"{read / bare:.2f} times", "1.5", read <= 1.5 * bare)]
    report(f"  up to the checked fleet: {fleet:.2f} s", f"{fleet / bare:.2f} times")
    shown = measured_apart(__file__, "window", folder)
    for name in _CLICKS:
        met.append(report(f"  a click on {name}, redrawn", f"{1e3 * shown[name]:.0f} ms", "200 ms", shown[name] < 0.2))
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(not compare(Path(scratch)))
    print(json.dumps(figures(sys.argv[1], sorted(Path(sys.argv[2]).glob("*.csv")))), flush=True)
