"""The Project: all that the user has loaded and chosen. The window edits one, and the command line makes one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from warrantyrel.analyses.drivers.settings import DRIVERS, DriversSettings
from warrantyrel.analyses.forecast.ledger import Ledger
from warrantyrel.analyses.forecast.settings import AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.rates.settings import RATES, RatesSettings
from warrantyrel.analyses.scan.scan import Sighting
from warrantyrel.analyses.scan.settings import SCAN, ScanSettings
from warrantyrel.base.errors import Caution
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.reading.build import no_fleet, read_fleet
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.fleet.views.selection import select
from warrantyrel.models.catalogue import ANALYSES, LIFE_FITS
from warrantyrel.models.settings import Settings
from warrantyrel.models.true_ages import with_true_ages
from warrantyrel.tables.detect import read_table, together
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Choices, Table

SETTINGS: dict[str, type[Settings]] = {name: each.settings for name, each in ANALYSES.items()} | {
    RATES: RatesSettings,
    SCAN: ScanSettings,
    DRIVERS: DriversSettings,
    FORECAST: ForecastSettings,
}

# The questions that a project can be about. The fits of a life share one, and `Project.analysis` says which it is.
FOCUSES = ("check", "fit", *(name for name in SETTINGS if name not in LIFE_FITS))


def focus_of(command: str) -> str:
    return "fit" if command in LIFE_FITS else command


@dataclass(frozen=True, eq=False)
class Input:
    """A sheet, the file that it came from, and the user's choices about it. An `encoding` was chosen, not detected.

    One that is `read_afresh` comes from a project whose release read it less well.
    """

    sheet: Sheet
    choices: Choices = field(default_factory=Choices)
    path: Path | None = None
    typed: bool = False
    recalled: bool = False
    encoding: str | None = None
    read_afresh: bool = False
    _read: list[tuple[Choices, Table]] = field(default_factory=list, repr=False)
    """Shared by the copies that `replace` makes, since reading a long sheet takes a while."""

    def _as(self, choices: Choices) -> Table:
        found = next((table for given, table in list(self._read) if given == choices), None)
        if found is None:
            found = read_table(self.sheet, choices)
            self._read[:] = [*(pair for pair in self._read if pair[0] == Choices()), (choices, found)]
        return found

    @property
    def detected(self) -> Table:
        """As read with no choices."""
        return self._as(Choices())

    @property
    def table(self) -> Table:
        return self._as(self.choices)


def tables_of(inputs: Sequence[Input]) -> tuple[Table, ...]:
    tables = together([each.table for each in inputs], [each.choices for each in inputs])
    return tuple(
        _with_changes(table) if each.read_afresh else table for each, table in zip(inputs, tables, strict=True)
    )


def _with_changes(table: Table) -> Table:
    message = f"{table.name} is read better than when this project was saved, so the results may differ."
    caution = Caution("read-afresh", " ".join([message, *table.how_read]))
    return replace(table, cautions=(caution, *table.cautions))


@dataclass(frozen=True)
class Reference:
    """An older product. With no `options` of its own it shares the warranty of the new one."""

    inputs: tuple[Input, ...]
    options: FleetOptions | None = None

    def first_failures(self, shared: FleetOptions) -> FirstFailures:
        tables = tables_of(self.inputs)
        options = self.options
        if options is None:
            # It has a cut-off of its own. The new product's filters apply where it has their columns.
            filters = tuple(
                rule for rule in shared.filters if any(table.find(rule.column) is not None for table in tables)
            )
            options = replace(shared, as_of=None, by=None, apart=(), delay=False, filters=filters)
        return with_true_ages(first_failures(select(read_fleet(tables, options), options.filters, options.by), options))


@dataclass(frozen=True)
class Opening:
    """The reserve as it stood before the last refresh, for the units that these `filters` selected."""

    ledger: Ledger
    filters: tuple[Filter, ...]


@dataclass(frozen=True)
class LastScan:
    """What was found before the last refresh, among the units that these `filters` selected."""

    findings: tuple[Sighting, ...]
    filters: tuple[Filter, ...]


@dataclass(frozen=True)
class Project:
    """`analysis` is the model of the fit; with none chosen, the one that suits the data. `focus` is the question that
    the project is about, and `at` the ages for which the command line reports the share failed. `sections` are those
    of the report, if the user has chosen. `example` is the title of the simulated example that this began as."""

    inputs: tuple[Input, ...] = ()
    options: FleetOptions = field(default_factory=FleetOptions)
    analysis: str | None = None
    settings: Mapping[str, Any] = field(default_factory=lambda: {name: kind() for name, kind in SETTINGS.items()})
    reference: Reference | None = None
    focus: str = "fit"
    at: tuple[float, ...] = ()
    sections: tuple[str, ...] | None = None
    title: str | None = None
    paper: Literal["A4", "Letter"] = "A4"
    example: str | None = None
    opening: Opening | None = None
    last_scan: LastScan | None = None

    @classmethod
    def new(cls, inputs: tuple[Input, ...]) -> Project:
        """As the window starts one."""
        return cls(inputs).with_settings(FORECAST, ForecastSettings(model=AUTO, calendar="months"))

    def with_settings(self, name: str, settings: Settings) -> Project:
        return replace(self, settings={**self.settings, name: settings})

    def with_inputs(self, inputs: tuple[Input, ...]) -> Project:
        """What was known of the old tables goes with them: the last refresh's figures, and choices by row number."""
        if [each.sheet for each in inputs] == [each.sheet for each in self.inputs]:
            return replace(self, inputs=inputs)
        kept = {each.sheet.name for each in inputs if any(each.sheet is old.sheet for old in self.inputs)}
        options = replace(self.options, other_way=frozenset(row for row in self.options.other_way if row[0] in kept))
        example = self.example if kept else None
        return replace(self, inputs=inputs, options=options, example=example, opening=None, last_scan=None)

    def pruned(self, fleet: FirstFailures) -> Project:
        """Without the settings that name a thing which this fleet does not have."""
        return replace(self, settings={name: each.pruned(fleet) for name, each in self.settings.items()})

    @property
    def is_plan(self) -> bool:
        """A forecast from typed parameters needs no data."""
        return not self.inputs and bool(self.settings[FORECAST].parameters)

    def whole_fleet(self) -> Fleet:
        """Before any selection."""
        return read_fleet(tables_of(self.inputs), self.options) if self.inputs else no_fleet(self.options)
