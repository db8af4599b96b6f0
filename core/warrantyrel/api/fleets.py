"""Making a fleet, from files, DataFrames or arrays."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import warrantyrel.fleet.fleet
from warrantyrel.analyses.check import DataAnswer
from warrantyrel.answers.answer import Answer
from warrantyrel.answers.notebook import Presented, answer_of
from warrantyrel.base.arrays import as_numbers, pd
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import Filter, FleetOptions, Selection
from warrantyrel.fleet.reading.from_life import fleet_from_lives, lives_from_arrays
from warrantyrel.project.results import Results
from warrantyrel.project.state import Project, chosen_columns, load_inputs
from warrantyrel.studies.context import Study
from warrantyrel.tables.files import read_frame, unit_of_timedelta_ages
from warrantyrel.tables.table import Choices


@dataclass(frozen=True, eq=False, repr=False)
class Fleet(Presented):
    """Units and their claims, ready for any analysis. `load` and `life_table` make one."""

    first_failures: FirstFailures
    _as_read: warrantyrel.fleet.fleet.Fleet | None = None
    _project: Project | None = None

    @cached_property
    def everything(self) -> warrantyrel.fleet.fleet.Fleet:
        return self._as_read or fleet_from_lives(self.first_failures)

    @property
    def units(self) -> int:
        return self.first_failures.units

    @property
    def failures(self) -> int:
        """The units that have claimed."""
        return self.first_failures.failures

    @property
    def set_aside(self) -> int:
        """The rows that a life fit does not use."""
        return self.first_failures.set_aside

    @property
    def age_unit(self) -> str:
        return self.first_failures.age_unit

    @property
    def usage_unit(self) -> str:
        return self.first_failures.usage_unit

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return self.first_failures.cautions

    @property
    def notes(self) -> tuple[Caution, ...]:
        return self.first_failures.notes


@answer_of.register(Fleet)
def _of_fleet(fleet: Fleet) -> Answer:
    return DataAnswer(fleet.first_failures)


def load(
    *files: str | os.PathLike[str] | pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    aligned: str | None = None,
    as_of: str | dt.date | None = None,
    warranty: str | float | None = None,
    usage_limit: float | None = None,
    usage_unit: str | None = None,
    age_unit: str | None = None,
    nevada: str | None = None,
    filters: Mapping[str, str | Sequence[str]] | None = None,
    by: str | None = None,
    drop_outliers: bool = False,
    delay: bool = False,
    returns: str | None = None,
    cells: str | None = None,
    words: Mapping[str, str] | None = None,
    as_written: Sequence[str] = (),
    sales_lag: str | float | None = None,
    believe_all_usage: bool = False,
    cover: Sequence[str] = (),
    currency: str | None = None,
    exchange: Mapping[str, float] | None = None,
    claims_from: str | dt.date | None = None,
    code_by: str | None = None,
    no_cure: Sequence[str] = (),
) -> Fleet:
    """Read claims, units, readings, life tables or Nevada charts, in any order, into one fleet.

    Each is a file or a DataFrame.
    `columns` maps a role to its header, and `words` a status or a state to its meaning.
    The other arguments are the command line's options of the same name.
    """
    choices = Choices(
        columns=chosen_columns((columns or {}).items()),
        dates=dates,
        decimal=decimal,
        aligned=aligned,
        returns=returns,
        cells=cells,
        words={word.lower(): meaning for word, meaning in (words or {}).items()},
        as_written=(as_written,) if isinstance(as_written, str) else tuple(as_written),
    )
    frames = [file for file in files if not isinstance(file, str | os.PathLike) and isinstance(file, pd.DataFrame)]
    options = FleetOptions(
        as_of=None if as_of is None else str(as_of),
        warranty=None if warranty is None else str(warranty),
        usage_limit=usage_limit,
        usage_unit=usage_unit,
        age_unit=age_unit or next(filter(None, map(unit_of_timedelta_ages, frames)), None),
        sales_lag=None if sales_lag is None else str(sales_lag),
        put_back=frozenset(["outlier"] * believe_all_usage),
        nevada=nevada,
        drop_outliers=drop_outliers,
        delay=delay,
        cover=(cover,) if isinstance(cover, str) else tuple(cover),
        currency=currency,
        exchange=tuple((exchange or {}).items()),
        no_cure=(no_cure,) if isinstance(no_cure, str) else tuple(no_cure),
        claims_from=None if claims_from is None else str(claims_from),
    )
    if not files:
        raise InputError("No file was given.")
    sources = [
        Path(file)
        if isinstance(file, str | os.PathLike)
        else read_frame(file, f"DataFrame {place}", options.named_age_unit)
        for place, file in enumerate(files, 1)
    ]
    inputs = load_inputs([sources], choices, {}, None)[0]
    project = Project(inputs, options, working=Study(selection=Selection(Filter.all_of(filters), by, code_by=code_by)))
    context = Results.of(project).context()
    return Fleet(context.first_failures, context.fleet, project)


def life_table(time: ArrayLike, failed: ArrayLike, count: ArrayLike | None = None) -> Fleet:
    """A fleet from arrays: each row's age, whether it failed there (else it is still running), and its count.

    Timedeltas become days.
    """
    given = np.asarray(time)
    if given.dtype == object and given.size and isinstance(given.flat[0], dt.timedelta):
        given = pd.to_timedelta(given).to_numpy()
    in_days = given.dtype.kind == "m"
    times = given / np.timedelta64(1, "D") if in_days else as_numbers(given, "time")
    flags = np.asarray(failed)
    counts = np.broadcast_to(1.0, times.shape) if count is None else as_numbers(count, "count")
    if times.ndim != 1 or not times.size or flags.shape != times.shape or counts.shape != times.shape:
        raise InputError("time, failed and count must be one-dimensional, of one length, and not empty.")
    if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
        raise InputError("failed must hold True or False, or 1 for a failure and 0 for a survivor.")
    for name, values in (("time", times), ("count", counts))[: 1 if count is None else 2]:
        if not (values.min() >= 0 and values.max() < np.inf):
            row = int(np.argmin((values >= 0) & (values < np.inf)))
            raise InputError(f"{name}[{row}] is {values[row]}; it must be a finite number, 0 or more.")
    lives = lives_from_arrays(times, flags.astype(bool, copy=False), counts)
    return Fleet(replace(lives, age_unit="days") if in_days else lives)
