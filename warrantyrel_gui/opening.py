"""Reading files, pasted text and examples into the document."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from warrantyrel.base.errors import InputError, WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.examples import Example
from warrantyrel.fleet.options import OTHER_FILES, FleetOptions
from warrantyrel.project.state import Input, Project, Reference, example_project
from warrantyrel.tables.files import read_file
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Choices
from warrantyrel.tables.text_files import read_pasted
from warrantyrel_gui import memory
from warrantyrel_gui.document import OPENING, Document

T = TypeVar("T")


class Opening:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._serial = count(1)

    def open_example(self, example: Example) -> None:
        def show(project: Project) -> None:
            self._document.refused.emit([])
            self._document.start(project)
            self._document.opened.emit(self._document.focus)

        self.open_instead(partial(example_project, example), show, self._refuse)

    def open_instead(
        self, work: Callable[[], T], show: Callable[[T], None], failed: Callable[[Exception], None]
    ) -> None:
        """For what is to replace the project. It cancels any earlier open, and never lands on work done meanwhile."""
        history = list(self._document.done)

        def done(found: T) -> None:
            if self._document.modified and self._document.done != history:
                failed(InputError("The project was changed while the file was opening, so it is kept. Open it again."))
            else:
                show(found)

        self._document.runner.drop_all(OPENING)
        self._document.runner.submit(OPENING, "Opening", work, done, failed)

    def open_reference(self, paths: Sequence[Path]) -> None:
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(readers, lambda inputs: self._borrow(self._document.state, Reference(tuple(inputs))), announce=False)

    def _borrow(self, project: Project, older: Reference) -> None:
        working = replace(project.working, selection=replace(project.working.selection, like=OTHER_FILES))
        if self._document.focus != "early":
            self._document.look_at("new-product")
        self._document.change_to(replace(project, reference=older, working=working))

    def open_successor(self, paths: Sequence[Path]) -> None:
        """What is loaded, with all that has been settled about it, becomes the older product of these files."""
        older = Reference(self._document.state.inputs, self._document.state.options, self._document.selection)
        options = FleetOptions(warranty=self._document.state.options.warranty)
        readers = [partial(_from_file, path, None) for path in dict.fromkeys(paths)]
        self._read(readers, lambda inputs: self._borrow(replace(Project.new(tuple(inputs)), options=options), older))

    def open_files(self, paths: Sequence[Path], afresh: bool) -> None:
        """A file that is already loaded is read again in its place."""

        def named(path: Path) -> str | None:
            others = [*paths, *(each.path for each in self._document.state.inputs if each.path and not afresh)]
            return str(path) if any(other.name == path.name and other != path for other in others) else None

        paths = [path.absolute() for path in paths]
        readers = [partial(_from_file, path, named(path)) for path in dict.fromkeys(paths)]
        self._read(readers, partial(self._add, afresh=afresh), afresh=afresh)

    def open_text(self, text: str, afresh: bool, typed: bool = False, replacing: Input | None = None) -> None:
        taken = {each.sheet.name for each in self._document.state.inputs}
        names = (f"{'Typed' if typed else 'Pasted'} table {number}" for number in self._serial)
        name = replacing.sheet.name if replacing else next(name for name in names if name not in taken)
        then = partial(self._document.swap, replacing) if replacing else partial(self._add, afresh=afresh)
        self._read([lambda: [_recalled(read_pasted(text, name), typed=typed)]], then, afresh=afresh and not replacing)

    def set_encoding(self, index: int, encoding: str) -> None:
        old = self._document.state.inputs[index]
        if old.path is not None:
            self._read([partial(_from_file, old.path, old.sheet.name, encoding)], partial(self._document.swap, old))

    def _refuse(self, error: Exception) -> None:
        self._document.refused.emit([error])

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
            self._document.refused.emit([outcome for outcome in outcomes if isinstance(outcome, WarrantyRelError)])
            if inputs := [item for outcome in outcomes if isinstance(outcome, list) for item in outcome]:
                then(inputs)
                if announce:
                    self._document.opened.emit("check")

        work = partial(each, attempt, readers)
        if afresh:
            self.open_instead(work, done, self._refuse)
        else:
            self._document.runner.drop(OPENING)
            self._document.runner.submit(f"{OPENING} {id(readers)}", "Opening", work, done, self._refuse)

    def _add(self, inputs: list[Input], afresh: bool) -> None:
        if afresh and (self._document.state.example or self._document.path or not self._half_of(inputs)):
            self._document.start(Project.new(tuple(inputs)), safe=all(each.path for each in inputs))
        elif self._document.state.example is not None or self._document.state == Project():
            # One's own data are never mixed with an example's.
            self._document.change_to(Project.new(tuple(inputs)))
        else:
            paths = {each.path for each in inputs if each.path}
            others = (each for each in self._document.state.inputs if each.path not in paths)
            self._document.change_to(self._document.state.with_inputs((*others, *inputs)))

    def _half_of(self, inputs: list[Input]) -> bool:
        """Claims opened after units alone, or units after claims alone, complete a fleet rather than start one."""
        old, new = ({each.table.kind for each in group} - {"ignore"} for group in (self._document.state.inputs, inputs))
        return len(old) == 1 and not old & new and (old | new) <= {"claims", "units", "production", "readings"}


def _recalled(sheet: Sheet, **origin: Any) -> Input:
    plain = Input(sheet, **origin)
    choices = memory.recall(plain.detected)
    return replace(plain, choices=choices, recalled=choices != Choices())


def _from_file(path: Path, name: str | None, encoding: str | None = None) -> list[Input]:
    return [_recalled(sheet, path=path, encoding=encoding) for sheet in read_file(path, encoding, name)]
