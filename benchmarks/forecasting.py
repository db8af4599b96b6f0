"""The forecast of all claims on a large product, from a fleet that has been read."""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from claims import project_in, write_product
from timing import median_seconds, report

from warrantyrel.analyses.forecast.settings import FORECAST, ForecastSettings
from warrantyrel.project.findings import Findings

TARGETS = {"rates": 1, "auto": 3}


def forecast(findings: Findings, model: str) -> object:
    wanted = ForecastSettings(model=model, future_sales=(30_000,))
    with_nothing_kept = replace(findings, project=findings.project.with_settings(FORECAST, wanted), _kept={})
    return with_nothing_kept.outlook()


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        write_product(Path(folder), 1)
        findings = Findings.of(project_in(Path(folder)))
    print(f"{findings.first_failures.units:,} units and {len(findings.fleet.claims):,} claims")
    met = []
    for model, target in TARGETS.items():
        seconds = median_seconds(partial(forecast, findings, model), 5)
        met.append(report(f"forecast by `{model}`", f"{seconds:.2f} s", f"{target} s", seconds <= target))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
