"""Timing, and the table that every benchmark prints."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

# Multiples of the usual size.
SIZES = (1, 10)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """After one run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def report(what: str, figure: str, target: str = "", met: bool = True) -> bool:
    verdict = f"  (target {target}: {'met' if met else 'MISSED'})" if target else ""
    print(f"{what:<58} {figure:>12}{verdict}", flush=True)
    return met


def report_growth(seconds: float, usual: float, most: float) -> bool:
    what = f"  at ten times the size: {1e3 * seconds:,.0f} ms"
    return report(what, f"{seconds / usual:.1f} times", f"{most:.0f}", seconds <= most * usual)


def measured_apart(script: str, what: str, folder: Path) -> dict[str, float]:
    """The figures that a script prints in a process of its own, with no screen and none of the user's settings."""
    environment = {
        "QT_QPA_PLATFORM": "offscreen",
        "QT_LOGGING_RULES": "default.warning=false",
        **os.environ,
        "XDG_CONFIG_HOME": str(folder),
        "XDG_DATA_HOME": str(folder),
    }
    return dict(json.loads(subprocess.check_output([sys.executable, script, what, str(folder)], env=environment)))
