"""What the studies share: a fleet from simulated tables, and trials on every core."""

import atexit
import multiprocessing
import os
from collections.abc import Callable, Sequence
from functools import cache
from multiprocessing.pool import Pool
from typing import Any, TypeVar

import pandas as pd

from warrantyrel import Fleet
from warrantyrel.fleet.options import FleetOptions, Selection
from warrantyrel.fleet.views.selection import select
from warrantyrel.records.check import checked_fleet
from warrantyrel.studies.context import lives_of
from warrantyrel.tables.detect import interpret
from warrantyrel.tables.table import Choices
from warrantyrel.tables.text_files import read_pasted

T = TypeVar("T")

CUT_OFF = "2023-12-31"


def fleet_of(*frames: pd.DataFrame, **options: Any) -> Fleet:
    """Through the same reading as a user's files."""
    sheets = [read_pasted(frame.to_csv(index=False), f"table {at}") for at, frame in enumerate(frames) if len(frame)]
    selection = Selection(by=options.pop("by", None))
    chosen = FleetOptions(**options)
    fleet = select(checked_fleet(interpret(sheets, [Choices()] * len(sheets)), chosen), selection.filters, selection.by)
    return Fleet(lives_of(fleet, chosen, selection), fleet)


@cache
def _pool() -> Pool:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    pool = multiprocessing.get_context("spawn").Pool()
    atexit.register(pool.terminate)
    return pool


def in_parallel(trial: Callable[[Any], T], items: Sequence[object]) -> list[T]:
    return _pool().map(trial, items, chunksize=2)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """In Markdown, header first."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    print(lines[0], "|---" * len(rows[0]) + "|", *lines[1:], "", sep="\n", flush=True)
