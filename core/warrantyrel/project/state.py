"""The Project: all that the user has loaded and chosen. Nothing in it is a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Literal

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import Caution, Flaw, InputError
from warrantyrel.base.text import folded, listed
from warrantyrel.examples import Example
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import EVERYTHING, FleetOptions, Selection
from warrantyrel.fleet.reading.build import no_fleet
from warrantyrel.fleet.views.selection import select
from warrantyrel.records.check import checked_fleet
from warrantyrel.studies.context import FIT, Selected, Study, lives_of
from warrantyrel.tables.detect import read_table, together
from warrantyrel.tables.files import read_file
from warrantyrel.tables.roles import ROLES, TABLE_KINDS
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import CHART_ROLES, Choices, Table, find_header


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
    newer = [role for role in ("cover", "extension", "currency") if role in table.roles]
    taken = [f"“{table.header(role)}” is read as “{ROLES[role].label}”." for role in newer]
    caution = Caution("read-afresh", " ".join([message, *table.how_read, *taken]))
    return replace(table, cautions=(caution, *table.cautions))


@dataclass(frozen=True)
class Reference:
    """An older product. With no `options` and `selection` of its own, it shares the warranty of the new one."""

    inputs: tuple[Input, ...]
    options: FleetOptions | None = None
    selection: Selection = EVERYTHING

    def selected(self, shared: FleetOptions, of_the_new: Selection) -> Selected:
        tables = tables_of(self.inputs)
        options, selection = self.options, self.selection
        if options is None:
            # It has a cut-off of its own. The new product's filters apply where it has their columns.
            options = replace(shared, as_of=None, delay=False)
            rules = (rule for rule in of_the_new.filters if any(each.find(rule.column) is not None for each in tables))
            selection = Selection(tuple(rules))
            options = _with_its_own_terms(tables, options)
        fleet = select(checked_fleet(tables, options), selection.filters, selection.by)
        return Selected(fleet, partial(lives_of, fleet, options, selection))


def _with_its_own_terms(tables: Sequence[Table], options: FleetOptions) -> FleetOptions:
    """Rules that name none of its units are dropped. If its claims stop at a shorter warranty, that is taken."""
    try:
        fleet = checked_fleet(tables, options)
    except InputError:
        options = replace(options, cover=())
        fleet = checked_fleet(tables, options)
    cures = (
        each.cure for each in fleet.cautions if isinstance(each, Flaw) and each.cure and each.cure.name == "warranty"
    )
    return next((replace(options, warranty=str(cure.value)) for cure in cures), options)


@dataclass(frozen=True)
class Project:
    """The data, the `studies` that have been kept, and the report's choices.

    The `working` study has no name. It has the settings of every kind, and its own kind is the one last looked at.
    The project opens on the kept study of the name `opens_on`, or else on the working one.
    `example` is the title of the simulated example that this began as.
    """

    inputs: tuple[Input, ...] = ()
    options: FleetOptions = field(default_factory=FleetOptions)
    reference: Reference | None = None
    working: Study = field(default_factory=Study)
    studies: tuple[Study, ...] = ()
    opens_on: str | None = None
    title: str | None = None
    paper: Literal["A4", "Letter"] = "A4"
    example: str | None = None

    @classmethod
    def new(cls, inputs: tuple[Input, ...]) -> Project:
        settings = {name: kind.settings.of(kind.in_the_window) for name, kind in KINDS.items() if kind.in_the_window}
        return cls(inputs, working=Study(settings=settings))

    def with_inputs(self, inputs: tuple[Input, ...]) -> Project:
        """What was known of the old tables goes with them: the last refresh's figures, and choices by row number."""
        if [each.sheet for each in inputs] == [each.sheet for each in self.inputs]:
            return replace(self, inputs=inputs)
        kept = {each.sheet.name for each in inputs if any(each.sheet is old.sheet for old in self.inputs)}
        options = replace(self.options, other_way=frozenset(row for row in self.options.other_way if row[0] in kept))
        changed = replace(self, inputs=inputs, options=options, example=self.example if kept else None)
        return changed.with_each_study(lambda study: replace(study, baselines={}))

    @property
    def is_plan(self) -> bool:
        """A forecast from typed parameters needs no data."""
        studies = (self.working, *self.studies)
        return not self.inputs and any(each.needs_no_data for study in studies for each in study.settings.values())

    def whole_fleet(self) -> Fleet:
        """Before any selection."""
        return checked_fleet(tables_of(self.inputs), self.options) if self.inputs else no_fleet(self.options)

    def find(self, name: str) -> Study | None:
        """Case and spacing make no difference."""
        return next((study for study in self.studies if folded(study.name) == folded(name)), None)

    def study(self, name: str | None) -> Study:
        """With no name, the working one."""
        if found := self.find(name) if name else self.working:
            return found
        there = listed([f"“{study.name}”" for study in self.studies], 12) or "none"
        raise InputError(f"There is no study called “{name}”. The project has {there}.")

    def with_study(self, study: Study) -> Project:
        """In place of the one of its name, or else after the others."""
        if not study.name:
            return replace(self, working=study)
        old = self.find(study.name)
        studies = tuple(study if each is old else each for each in self.studies)
        return replace(self, studies=studies if old else (*studies, study))

    def keeping(self, study: Study) -> Project:
        """One that replaces another of its kind goes on from what that recorded before the last refresh."""
        old = self.find(study.name)
        return self.with_study(replace(study, baselines=old.baselines) if old and old.kind == study.kind else study)

    def with_each_study(self, change: Callable[[Study], Study]) -> Project:
        return replace(self, working=change(self.working), studies=tuple(map(change, self.studies)))

    def free_name(self, wanted: str) -> str:
        names = (wanted if number == 1 else f"{wanted} {number}" for number in count(1))
        return next(name for name in names if self.find(name) is None)

    def unused(self, name: str, but_for: Study | None = None) -> str:
        if self.find(name) not in (None, but_for):
            raise InputError(f"There is already a study called “{name}”.")
        return checked_name(name)

    def renamed(self, name: str, to: str) -> Project:
        old = self.study(checked_name(name))
        new = replace(old, name=self.unused(to, but_for=old))
        studies = tuple(new if each is old else each for each in self.studies)
        return replace(self, studies=studies, opens_on=new.name if self.opens_on == old.name else self.opens_on)

    def copied(self, name: str, to: str) -> Project:
        return self.with_study(replace(self.study(checked_name(name)), name=self.unused(to)))

    def without(self, name: str) -> Project:
        old = self.study(checked_name(name))
        studies = tuple(each for each in self.studies if each is not old)
        return replace(self, studies=studies, opens_on=None if self.opens_on == old.name else self.opens_on)


def checked_name(name: str) -> str:
    if not name.strip():
        raise InputError("A study needs a name.")
    return " ".join(name.split())


def example_project(example: Example) -> Project:
    """Its tables have no path, since they are not the user's to refresh."""
    own, older = (
        tuple(Input(sheet) for path in paths for sheet in read_file(path))
        for paths in (example.paths, example.reference_paths)
    )
    working = replace(Project.new(own).working, selection=Selection(by=example.by))
    if kind := KINDS.get(example.analysis or ""):
        settings = replace(working.settings.get(kind.name) or kind.settings(), **example.settings)
        working = replace(
            working.with_settings(kind.name, settings), kind=kind.name, sections={kind.topics[0].key: True}
        )
        # An example that shows one of the papers' models forecasts from it too.
        for name in (name for name in working.settings if kind.life and KINDS[name].own_models):
            working = working.with_settings(
                name, replace(working.settings[name], model=None if kind.is_a_fit else kind.name)
            )
        working = replace(working, kind=FIT, model=kind.name) if kind.is_a_fit else working
    reference = Reference(older) if older else None
    return Project(own, FleetOptions(**example.options), reference, working, example=example.title)


def chosen_columns(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From (role, header) pairs to the header -> role of `Choices`."""
    chosen = {}
    for role, header in pairs:
        role = {"time": "age", "none": ""}.get(role, role)
        if role not in {*ROLES, *CHART_ROLES}:
            raise InputError(f"There is no role {role!r}. The roles are {', '.join(ROLES)}, time and none.")
        chosen[header] = role
    return chosen


def load_inputs(
    products: Sequence[Sequence[Path | Sheet]], choices: Choices, kinds: Mapping[str, str], encoding: str | None
) -> list[tuple[Input, ...]]:
    """The tables in each product's files. `kinds` maps a file's name, or a sheet's, to its kind of table."""
    paths = {source for sources in products for source in sources if isinstance(source, Path)}
    repeated = Counter(path.name for path in paths)

    def sheets_of(source: Path | Sheet) -> list[tuple[Sheet, Path | None]]:
        if isinstance(source, Sheet):
            return [(source, None)]
        name = str(source) if repeated[source.name] > 1 else None
        return [(sheet, source.absolute()) for sheet in read_file(source, encoding, name)]

    found = [dict(pair for source in sources for pair in sheets_of(source)) for sources in products]
    sheets = [sheet for product in found for sheet in product]
    chosen = dict.fromkeys(sheets, choices)
    for name, kind in kinds.items():
        if kind not in TABLE_KINDS:
            raise InputError(f"There is no kind of table {kind!r}. The kinds are {', '.join(TABLE_KINDS)}.")
        named = [sheet for sheet in sheets if sheet.name in (name, Path(name).name) or sheet.name.endswith(f"[{name}]")]
        if not named:
            raise InputError(f"There is no table {name!r}, only {listed([sheet.name for sheet in sheets])}.")
        chosen |= dict.fromkeys(named, replace(choices, kind=kind))
    inputs = [
        tuple(Input(sheet, chosen[sheet], path, encoding=encoding) for sheet, path in product.items())
        for product in found
    ]
    tables = [each.table for product in inputs for each in product]
    headings = (line.heading for table in tables for line in table.chart_lines)
    headers = tuple(dict.fromkeys([*(header for table in tables for header in table.headers), *headings]))
    for header in choices.columns:
        if find_header(headers, header) is None:
            names = listed([sheet.name for sheet in sheets])
            raise InputError(f"There is no column {header!r} in {names}. The columns are {listed(headers, 30)}.")
    return inputs
