"""The one document: the project being edited, its history, and the fleet that follows from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Signal

from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.base.errors import Cure, InputError, WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.examples import Example
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.views.cautions import suggested_warranty
from warrantyrel.models.catalogue import ANALYSES, Analysis, suggested
from warrantyrel.project.findings import Findings
from warrantyrel.project.from_example import example_project
from warrantyrel.project.sections import SECTIONS
from warrantyrel.project.state import Input, Project, Reference, tables_of
from warrantyrel.tables.files import read_file
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Choices, Table
from warrantyrel.tables.text_files import read_pasted
from warrantyrel_gui import memory
from warrantyrel_gui.tasks import TaskRunner

T = TypeVar("T")

_MOST_UNDONE = 200
# Starts the name of each channel that reads files. It is the whole name of the one that replaces the project.
_OPENING = "open"


@dataclass(frozen=True)
class Selected:
    """The `tables` of these `inputs`, as read with these `options`, and then the user's selection from them.

    There are either findings or an error. The `whole_fleet` is there if only the selection failed.
    """

    inputs: tuple[Input, ...] = ()
    options: FleetOptions | None = None
    tables: tuple[Table, ...] = ()
    whole_fleet: Fleet | None = None
    findings: Findings | None = None
    error: Exception | None = None


@dataclass(frozen=True)
class Built:
    """A selection with its `first_failures`, which the life models take. Or an error, unless they are still to come."""

    inputs: tuple[Input, ...] = ()
    tables: tuple[Table, ...] = ()
    findings: Findings | None = None
    error: Exception | None = None
    likely_warranty: int | None = None
    reference_error: Exception | None = None

    @property
    def first_failures(self) -> FirstFailures | None:
        return self.findings.first_failures if self.findings else None


def _select(project: Project, before: Selected) -> Selected:
    """The tables are read again only if they, or the options for reading them, have changed."""
    options = project.options.for_reading()
    selected = Selected(project.inputs, options, before.tables, before.whole_fleet)
    try:
        if before.whole_fleet is None or (before.inputs, before.options) != (project.inputs, options):
            selected = Selected(project.inputs, options, tables_of(project.inputs))
            selected = replace(selected, whole_fleet=project.whole_fleet())
        return replace(selected, findings=Findings.of(project, selected.whole_fleet))
    except WarrantyRelError as error:
        return replace(selected, error=error)


def _build(selected: Selected) -> Built:
    findings = selected.findings
    if findings is None:
        return Built(selected.inputs, selected.tables, error=selected.error)
    try:
        likely_warranty = suggested_warranty(findings.first_failures)
    except WarrantyRelError as error:
        return Built(selected.inputs, selected.tables, error=error)
    return Built(selected.inputs, selected.tables, findings, None, likely_warranty, findings.reference_error)


class Document(QObject):
    """Every edit goes through `edit`, and can be undone. While `building`, `built` still describes the state before.
    `selected` comes sooner, for the page that needs no first failures, and is None until it matches the state.

    `saved` is the state as it could be had again, from the project at `path` or from the data's own files.
    `epoch` counts the projects that the window has held.
    """

    changed = Signal()
    opened = Signal(str)
    refused = Signal(list)

    def __init__(self, runner: TaskRunner) -> None:
        super().__init__(runner)
        self.runner = runner
        self.state = Project()
        self.building = False
        self._last_selected = _select(self.state, Selected())
        self.selected: Selected | None = self._last_selected
        self.built = _build(self._last_selected)
        self.saved: Project | None = self.state
        self.path: Path | None = None
        self.undone: list[Project] = []
        self.done: list[Project] = []
        self.focus = "fit"
        self.epoch = 0
        self._serial = count(1)
        self._build_is_due = False
        runner.changed.connect(self._build_if_due)

    @property
    def modified(self) -> bool:
        """An example can be had again, so what is tried on it is not worth a question. Unless it has been saved."""
        is_an_example = self.state.example is not None and self.path is None
        return self.state != self.saved and not is_an_example

    @property
    def analysis(self) -> Analysis:
        chosen = ANALYSES.get(self.state.analysis or "")
        fleet = self.built.first_failures
        if fleet is None:
            return chosen or ANALYSES["life"]
        return chosen if chosen and not chosen.lacks(fleet) else suggested(fleet)

    @property
    def project(self) -> Project:
        """As it is shown, with the model of the fit settled, and about the question that was last looked at."""
        return replace(
            self.state, analysis=self.state.analysis if self.building else self.analysis.name, focus=self.focus
        )

    @property
    def findings(self) -> Findings | None:
        """None while there is no fleet that matches the state."""
        findings = self.built.findings
        if self.building or findings is None:
            return None
        return findings.under(self.project.pruned(findings.first_failures))

    def has_section(self, key: str) -> bool:
        """Whether the data allow that section of a report."""
        return self.built.findings is not None and SECTIONS[key].offered(self.built.findings)

    def settings(self, name: str) -> Any:
        return self.state.settings[name]

    def edit(self, **changes: Any) -> None:
        self.change_to(replace(self.state, **changes))

    def change_to(self, after: Project) -> None:
        if after != self.state:
            self.done = [*self.done[-_MOST_UNDONE:], self.state]
            self.undone = []
        self._become(after)

    def undo(self) -> None:
        if self.done:
            self.undone.append(self.state)
            self._become(self.done.pop())

    def redo(self) -> None:
        if self.undone:
            self.done.append(self.state)
            self._become(self.undone.pop())

    def _become(self, state: Project) -> None:
        before = self.state
        self.state = state
        if any(getattr(before, name) != getattr(state, name) for name in ("inputs", "options", "reference")):
            self.rebuild()
        else:
            self.changed.emit()

    def start(self, project: Project, path: Path | None = None, safe: bool = True) -> None:
        """Another project altogether. One that is not `safe` exists nowhere else."""
        self.runner.drop_all(_OPENING)
        self.state = project
        self.built = Built()
        self._last_selected = Selected()
        self.path = path
        self.saved = project if safe else None
        self.done = []
        self.undone = []
        self.focus = project.focus
        self.epoch = self.epoch + 1
        self.rebuild()

    def set_options(self, **changes: Any) -> None:
        self.edit(options=replace(self.state.options, **changes))

    def apply(self, cure: Cure) -> None:
        if cure.name in vars(self.state.options):
            self.set_options(**{cure.name: cure.value})
        else:
            self.set_settings(self.analysis.name, **{cure.name: cure.value})

    def add_filters(self, *rules: Filter) -> None:
        """In place of any others on their columns."""
        others = [each for each in self.state.options.filters if each.column not in (rule.column for rule in rules)]
        self.set_options(filters=(*others, *rules))

    def remove_filter(self, place: int) -> None:
        filters = self.state.options.filters
        self.set_options(filters=filters[:place] + filters[place + 1 :])

    def toggle_filter(self, rule: Filter) -> None:
        """A second click on what is selected lets go of it."""
        if rule in self.state.options.filters:
            self.remove_filter(self.state.options.filters.index(rule))
        else:
            self.add_filters(rule)

    def set_settings(self, name: str, **changes: Any) -> None:
        implied = ANALYSES[name].with_implied(changes) if name in ANALYSES else changes
        self.edit(settings={**self.state.settings, name: replace(self.settings(name), **implied)})

    def set_choices(self, index: int, choices: Choices) -> None:
        before = self.state.inputs[index]
        if self.state.example is None:
            self.runner.submit(
                f"remember {index}",
                "Reading the data",
                lambda: before.detected,
                partial(memory.remember, choices=choices),
                lambda _: None,
            )
        self._swap(before, [replace(before, choices=choices, recalled=False)])

    def remove(self, index: int) -> None:
        self._swap(self.state.inputs[index], [])

    def keep_only_newest(self) -> None:
        self.change_to(replace(self.state.with_inputs(self.state.inputs[-1:]), options=FleetOptions()))

    def _swap(self, old: Input, new: Sequence[Input]) -> None:
        inputs = (item for each in self.state.inputs for item in (new if each is old else [each]))
        self.change_to(self.state.with_inputs(tuple(inputs)))

    def rebuild(self) -> None:
        self.building = True
        self.selected = None
        work = partial(_select, self.state, self._last_selected)
        self.runner.submit("fleet", "Reading the data", work, self._set_selected, self._not_built)
        self.changed.emit()

    def _set_selected(self, selected: Selected) -> None:
        self.selected = self._last_selected = selected
        self.changed.emit()
        self._build_is_due = self.selected is selected
        self._build_if_due()

    def _build_if_due(self) -> None:
        """The claim rates go first if the user is waiting for them, as two threads would slow each other."""
        if self._build_is_due and self.selected is not None and not self.runner.is_running(RATES):
            self._build_is_due = False
            work = partial(_build, self.selected)
            self.runner.submit("fleet", "Reading the data", work, self._set_built, self._not_built)

    def _set_built(self, built: Built) -> None:
        self.built = built
        self.building = False
        # What a selection merely hides comes back when it is cleared, and so must the settings that name it.
        if built.first_failures is not None and not self.state.options.filters:
            # A setting for a source or a code that has gone with its table would have no control left to undo it.
            self.state = self.state.pruned(built.first_failures)
        self.changed.emit()

    def _not_built(self, error: Exception) -> None:
        self._set_built(Built(error=error))

    def open_example(self, example: Example) -> None:
        def show(project: Project) -> None:
            self.refused.emit([])
            self.start(project)
            self.opened.emit(project.focus)

        self.open_instead(partial(example_project, example), show, self._refuse)

    def open_instead(
        self, work: Callable[[], T], show: Callable[[T], None], failed: Callable[[Exception], None]
    ) -> None:
        """For what is to replace the project. It cancels any earlier open, and never lands on work done meanwhile."""
        history = list(self.done)

        def done(found: T) -> None:
            if self.modified and self.done != history:
                failed(InputError("The project was changed while the file was opening, so it is kept. Open it again."))
            else:
                show(found)

        self.runner.drop_all(_OPENING)
        self.runner.submit(_OPENING, "Opening", work, done, failed)

    def open_reference(self, paths: Sequence[Path]) -> None:
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(readers, lambda inputs: self.edit(reference=Reference(tuple(inputs))), announce=False)

    def open_successor(self, paths: Sequence[Path]) -> None:
        """What is loaded, with all that has been settled about it, becomes the older product of these files."""
        older = Reference(self.state.inputs, self.state.options)
        options = FleetOptions(warranty=self.state.options.warranty)
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(
            readers,
            lambda inputs: self.change_to(replace(Project.new(tuple(inputs)), options=options, reference=older)),
        )

    def open_files(self, paths: Sequence[Path], afresh: bool) -> None:
        """A file that is already loaded is read again in its place."""

        def named(path: Path) -> str | None:
            others = [*paths, *(each.path for each in self.state.inputs if each.path and not afresh)]
            return str(path) if any(other.name == path.name and other != path for other in others) else None

        paths = [path.absolute() for path in paths]
        readers = [partial(_from_file, path, named(path)) for path in dict.fromkeys(paths)]
        self._read(readers, partial(self._add, afresh=afresh), afresh=afresh)

    def open_text(self, text: str, afresh: bool, typed: bool = False, replacing: Input | None = None) -> None:
        taken = {each.sheet.name for each in self.state.inputs}
        names = (f"{'Typed' if typed else 'Pasted'} table {number}" for number in self._serial)
        name = replacing.sheet.name if replacing else next(name for name in names if name not in taken)
        then = partial(self._swap, replacing) if replacing else partial(self._add, afresh=afresh)
        self._read([lambda: [_recalled(read_pasted(text, name), typed=typed)]], then, afresh=afresh and not replacing)

    def set_encoding(self, index: int, encoding: str) -> None:
        old = self.state.inputs[index]
        if old.path is not None:
            self._read([partial(_from_file, old.path, old.sheet.name, encoding)], partial(self._swap, old))

    def _refuse(self, error: Exception) -> None:
        self.refused.emit([error])

    def _read(
        self,
        readers: Sequence[Callable[[], list[Input]]],
        then: Callable[[list[Input]], None],
        announce: bool = True,
        afresh: bool = False,
    ) -> None:
        """What can be read is used, what cannot is reported, and what was loaded before stays either way."""

        def attempt(reader: Callable[[], list[Input]]) -> list[Input] | WarrantyRelError:
            try:
                return reader()
            except WarrantyRelError as error:
                return error

        def done(outcomes: list[list[Input] | WarrantyRelError]) -> None:
            self.refused.emit([outcome for outcome in outcomes if isinstance(outcome, WarrantyRelError)])
            if inputs := [item for outcome in outcomes if isinstance(outcome, list) for item in outcome]:
                then(inputs)
                if announce:
                    self.opened.emit("check")

        work = partial(each, attempt, readers)
        if afresh:
            self.open_instead(work, done, self._refuse)
        else:
            self.runner.drop(_OPENING)
            self.runner.submit(f"{_OPENING} {id(readers)}", "Opening", work, done, self._refuse)

    def _add(self, inputs: list[Input], afresh: bool) -> None:
        if afresh and (self.state.example or self.path or not self._half_of(inputs)):
            self.start(Project.new(tuple(inputs)), safe=all(each.path for each in inputs))
        elif self.state.example is not None or self.state == Project():
            # One's own data are never mixed with an example's.
            self.change_to(Project.new(tuple(inputs)))
        else:
            paths = {each.path for each in inputs if each.path}
            others = (each for each in self.state.inputs if each.path not in paths)
            self.change_to(self.state.with_inputs((*others, *inputs)))

    def _half_of(self, inputs: list[Input]) -> bool:
        """Claims opened after units alone, or units after claims alone, complete a fleet rather than start one."""
        old, new = ({each.table.kind for each in group} - {"ignore"} for group in (self.state.inputs, inputs))
        return len(old) == 1 and not old & new and (old | new) <= {"claims", "units", "production", "readings"}


def _recalled(sheet: Sheet, **origin: Any) -> Input:
    plain = Input(sheet, **origin)
    choices = memory.recall(plain.detected)
    return replace(plain, choices=choices, recalled=choices != Choices())


def _from_file(path: Path, name: str | None, encoding: str | None = None) -> list[Input]:
    return [_recalled(sheet, path=path, encoding=encoding) for sheet in read_file(path, encoding, name)]
