"""The forecast of all claims on a large product, from a fleet that has been read."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from claims import project_in, write_product
from timing import median_seconds, report

from warrantyrel.analyses.forecast.settings import FORECAST, ForecastSettings
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.project.results import Results
from warrantyrel.project.state import Project
from warrantyrel.studies.context import Study

TARGETS = {"rates": 1, "auto": 3}


def forecast(project: Project, fleet: Fleet, model: str) -> object:
    """With no result kept from before."""
    study = Study(FORECAST).with_settings(FORECAST, ForecastSettings(model=model, future_sales=(30_000,)))
    return Results.of(project, fleet).context(study).answer().headline


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        write_product(Path(folder), 1)
        project = project_in(Path(folder))
    fleet = project.whole_fleet()
    print(f"{fleet.units.count.sum():,.0f} units and {len(fleet.claims):,} claims")
    met = []
    for model, target in TARGETS.items():
        seconds = median_seconds(partial(forecast, project, fleet, model), 5)
        met.append(report(f"forecast by `{model}`", f"{seconds:.2f} s", f"{target} s", seconds <= target))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
