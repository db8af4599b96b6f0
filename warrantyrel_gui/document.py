"""The one document: what the user has loaded and chosen, and the fleet that follows from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.examples import Example
from warrantyrel.fleet.build import build_fleet, build_reference
from warrantyrel.fleet.coverage import suggested_warranty
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.models.catalogue import ANALYSES, LIFE_FITS, Analysis, suggested
from warrantyrel.models.settings import Settings
from warrantyrel.tables.detect import read_table
from warrantyrel.tables.files import read_file
from warrantyrel.tables.kinds import settle
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Choices, Table
from warrantyrel.tables.text_files import read_pasted
from warrantyrel_gui import memory
from warrantyrel_gui.tasks import TaskRunner


@dataclass(frozen=True, eq=False)
class Input:
    """A sheet and the user's choices about it. `detected` is the sheet as read with none."""

    detected: Table
    choices: Choices = field(default_factory=Choices)
    path: Path | None = None
    typed: bool = False
    recalled: bool = False

    @classmethod
    def of(cls, sheet: Sheet, path: Path | None = None, typed: bool = False, recall: bool = True) -> Input:
        detected = read_table(sheet, Choices())
        choices = memory.recall(detected) if recall else Choices()
        return cls(detected, choices, path, typed, choices != Choices())

    @property
    def sheet(self) -> Sheet:
        return self.detected.sheet

    @cached_property
    def table(self) -> Table:
        return self.detected if self.choices == Choices() else read_table(self.sheet, self.choices)


def _tables(inputs: Sequence[Input]) -> tuple[Table, ...]:
    return tuple(settle([each.table for each in inputs], [each.choices for each in inputs]))


@dataclass(frozen=True)
class Reference:
    """An older product. With no `options` of its own it shares the warranty of the new one."""

    inputs: tuple[Input, ...]
    options: FleetOptions | None = None

    def fleet(self, shared: FleetOptions) -> Fleet:
        tables = _tables(self.inputs)
        return build_reference(tables, shared) if self.options is None else build_fleet(tables, self.options)


@dataclass(frozen=True)
class State:
    """With no `analysis` chosen, the one that suits the data is used."""

    inputs: tuple[Input, ...] = ()
    options: FleetOptions = field(default_factory=FleetOptions)
    analysis: str | None = None
    settings: Mapping[str, Settings] = field(
        default_factory=lambda: {name: analysis.settings() for name, analysis in ANALYSES.items()}
    )
    example: Example | None = None
    reference: Reference | None = None


@dataclass(frozen=True)
class Built:
    """`tables` are those of `inputs`. There is either a fleet or an error, unless nothing is loaded."""

    inputs: tuple[Input, ...] = ()
    tables: tuple[Table, ...] = ()
    fleet: Fleet | None = None
    error: Exception | None = None
    likely_warranty: int | None = None
    reference_error: Exception | None = None


def _build(state: State) -> Built:
    tables = _tables(state.inputs)
    try:
        fleet = build_fleet(tables, state.options)
    except WarrantyRelError as error:
        return Built(state.inputs, tables, error=error)
    built = Built(state.inputs, tables, fleet, likely_warranty=suggested_warranty(fleet))
    try:
        return replace(
            built, fleet=replace(fleet, reference=state.reference.fleet(state.options) if state.reference else None)
        )
    except WarrantyRelError as error:
        return replace(built, reference_error=error)


class Document(QObject):
    """Every edit goes through `edit`. While `building`, `built` still describes the state before it."""

    changed = Signal()
    opened = Signal()
    refused = Signal(list)

    def __init__(self, runner: TaskRunner) -> None:
        super().__init__(runner)
        self.runner = runner
        self.state, self.built, self.building = State(), Built(), False
        self._serial = count(1)

    @property
    def analysis(self) -> Analysis:
        chosen, fleet = ANALYSES.get(self.state.analysis or ""), self.built.fleet
        if fleet is None:
            return chosen or ANALYSES["life"]
        return chosen if chosen and not chosen.lacks(fleet) else suggested(fleet)

    def settings(self, analysis: str) -> Any:
        return self.state.settings[analysis]

    def edit(self, **changes: Any) -> None:
        before, self.state = self.state, replace(self.state, **changes)
        if any(getattr(before, name) != getattr(self.state, name) for name in ("inputs", "options", "reference")):
            self.rebuild()
        else:
            self.changed.emit()

    def set_options(self, **changes: Any) -> None:
        self.edit(options=replace(self.state.options, **changes))

    def set_settings(self, analysis: str, **changes: Any) -> None:
        settings = replace(self.settings(analysis), **ANALYSES[analysis].with_implied(changes))
        self.edit(settings={**self.state.settings, analysis: settings})

    def set_choices(self, index: int, choices: Choices) -> None:
        before = self.state.inputs[index]
        if self.state.example is None:
            memory.remember(before.detected, choices)
        self._swap(before, [replace(before, choices=choices, recalled=False)])

    def remove(self, index: int) -> None:
        self._swap(self.state.inputs[index], [])

    def keep_only_newest(self) -> None:
        self._start(State(self.state.inputs[-1:]))

    def _swap(self, old: Input, new: Sequence[Input]) -> None:
        self.edit(inputs=tuple(item for each in self.state.inputs for item in (new if each is old else [each])))

    def rebuild(self) -> None:
        if self.state.inputs:
            self.building = True
            self.runner.submit(
                "fleet", "Reading the data", partial(_build, self.state), self._set_built, self._not_built
            )
            self.changed.emit()
        else:
            self.runner.drop("fleet")
            self.state = State()
            self._set_built(Built())

    def _set_built(self, built: Built) -> None:
        self.built, self.building = built, False
        if built.fleet is not None:
            # A setting for a source or a code that has gone with its table would have no control left to undo it.
            self.state = replace(
                self.state, settings={name: each.pruned(built.fleet) for name, each in self.state.settings.items()}
            )
        self.changed.emit()

    def _not_built(self, error: Exception) -> None:
        self._set_built(Built(self.state.inputs, tuple(each.detected for each in self.state.inputs), error=error))

    def open_example(self, example: Example) -> None:
        def show(inputs: list[Input]) -> None:
            own, older = (tuple(each for each in inputs if each.path in paths) for paths in products)
            reference = Reference(older) if older else None
            state = State(own, FleetOptions(**example.options), example=example, reference=reference)
            if example.analysis in LIFE_FITS:
                chosen = LIFE_FITS[example.analysis].settings(**example.settings)
                state = replace(state, analysis=example.analysis, settings={**state.settings, example.analysis: chosen})
            self._start(state)

        products = example.paths, example.reference_paths
        self._read([partial(_from_file, path, None, recall=False) for paths in products for path in paths], show)

    def open_reference(self, paths: Sequence[Path]) -> None:
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(readers, lambda inputs: self.edit(reference=Reference(tuple(inputs))), announce=False)

    def open_successor(self, paths: Sequence[Path]) -> None:
        """What is loaded, with all that has been settled about it, becomes the older product of these files."""
        older, options = (
            Reference(self.state.inputs, self.state.options),
            FleetOptions(warranty=self.state.options.warranty),
        )
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(readers, lambda inputs: self._start(State(tuple(inputs), options, reference=older)))

    def open_files(self, paths: Sequence[Path], afresh: bool) -> None:
        """A file that is already loaded is read again in its place."""

        def named(path: Path) -> str | None:
            others = [*paths, *(each.path for each in self.state.inputs if each.path and not afresh)]
            return str(path) if any(other.name == path.name and other != path for other in others) else None

        readers = [partial(_from_file, path, named(path)) for path in dict.fromkeys(paths)]
        self._read(readers, partial(self._add, afresh=afresh))

    def open_text(self, text: str, afresh: bool, typed: bool = False, replacing: Input | None = None) -> None:
        name = replacing.sheet.name if replacing else f"{'Typed' if typed else 'Pasted'} table {next(self._serial)}"
        then = partial(self._swap, replacing) if replacing else partial(self._add, afresh=afresh)
        self._read([lambda: [Input.of(read_pasted(text, name), typed=typed)]], then)

    def set_encoding(self, index: int, encoding: str) -> None:
        old = self.state.inputs[index]
        if old.path is not None:
            self._read([partial(_from_file, old.path, old.sheet.name, encoding)], partial(self._swap, old))

    def _read(
        self, readers: Sequence[Callable[[], list[Input]]], then: Callable[[list[Input]], None], announce: bool = True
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
                    self.opened.emit()

        channel = f"open {id(readers)}"
        self.runner.submit(
            channel, "Opening", lambda: each(attempt, readers), done, lambda error: self.refused.emit([error])
        )

    def _add(self, inputs: list[Input], afresh: bool) -> None:
        if self.state.example is not None or (afresh and not self._half_of(inputs)):
            self._start(State(tuple(inputs)))
        else:
            paths = {each.path for each in inputs if each.path}
            self.edit(inputs=(*(each for each in self.state.inputs if each.path not in paths), *inputs))

    def _half_of(self, inputs: list[Input]) -> bool:
        """Claims opened after units alone, or units after claims alone, complete a fleet rather than start one."""
        old, new = ({each.detected.kind for each in group} - {"ignore"} for group in (self.state.inputs, inputs))
        return len(old) == 1 and not old & new and (old | new) <= {"claims", "units", "production", "readings"}

    def _start(self, state: State) -> None:
        self.state, self.built = state, Built()
        self.rebuild()


def _from_file(path: Path, name: str | None, encoding: str | None = None, recall: bool = True) -> list[Input]:
    return [Input.of(sheet, path, recall=recall) for sheet in read_file(path, encoding, name)]
