"""The one document: the project being edited, its history, and the fleet that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.analyses.rates.analysis import RATES
from warrantyrel.base.errors import Cure, WarrantyRelError
from warrantyrel.base.settings import options_of
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import EVERYTHING, Filter, FleetOptions, Selection
from warrantyrel.fleet.views.cautions import suggested_warranty
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.settings import Settings
from warrantyrel.project.results import Results
from warrantyrel.project.state import Input, Project, tables_of
from warrantyrel.studies.context import FIT, Context, Selected, Study
from warrantyrel.tables.table import Choices, Table
from warrantyrel_gui import memory
from warrantyrel_gui.tasks import TaskRunner

_MOST_UNDONE = 200
# Starts the name of each channel that reads files. It is the whole name of the one that replaces the project.
OPENING = "open"


@dataclass(frozen=True)
class Built:
    """The `tables` of a project's inputs, the `results` that follow, and the part of the fleet that is `selected`.

    Its `first_failures` come later. Whatever an `error` prevented is None.
    """

    project: Project = field(default_factory=Project)
    tables: tuple[Table, ...] = ()
    results: Results | None = None
    selected: Selected | None = None
    first_failures: FirstFailures | None = None
    likely_warranty: int | None = None
    usual_model: str = "life"
    error: Exception | None = None

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self.project.inputs


def _select(project: Project, selection: Selection, before: Built) -> Built:
    """The tables are read again only if they, or the options for reading them, have changed."""
    old, results = before.project, before.results
    built = Built(project, before.tables)
    try:
        if results is None or (old.inputs, old.options.for_reading()) != (
            project.inputs,
            project.options.for_reading(),
        ):
            built = Built(project, tables_of(project.inputs))
            results = Results.of(project)
        elif (old.options, old.reference) != (project.options, project.reference):
            results = Results.of(project, results.selections.whole_fleet)
        built = replace(built, results=results)
        return replace(built, selected=results.selections.of(selection))
    except WarrantyRelError as error:
        return replace(built, error=error)


def _with_first_failures(built: Built) -> Built:
    if built.selected is None:
        return built
    try:
        fleet = built.selected.first_failures
        usual = Context(Study(), KINDS, built.selected, built.selected.fleet).fit_model.name
        return replace(built, first_failures=fleet, likely_warranty=suggested_warranty(fleet), usual_model=usual)
    except WarrantyRelError as error:
        return replace(built, error=error)


def _pruned(study: Study, fleet: FirstFailures) -> Study:
    """Without the settings that name a thing which this fleet does not have."""
    return replace(study, settings={name: each.pruned(fleet) for name, each in study.settings.items()})


class Document(QObject):
    """Every edit goes through `edit`, and can be undone. While `building`, `built` still describes the state before.
    `selected` comes sooner, for the page that needs no first failures, and is None until it matches the state.

    The pages show and edit the `study`: the kept one of the name `open_name`, or else the working one, whose kind is
    the `focus`. `saved` is the state as it could be had again, from the project at `path` or from the data's own files.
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
        self._last_selected = _select(self.state, EVERYTHING, Built())
        self.selected: Built | None = self._last_selected
        self.built = _with_first_failures(self._last_selected)
        self.open_name: str | None = None
        self.saved: Project | None = self.state
        self.path: Path | None = None
        self.undone: list[Project] = []
        self.done: list[Project] = []
        self.focus = FIT
        self.epoch = 0
        self._build_is_due = False
        runner.changed.connect(self._build_if_due)

    @property
    def modified(self) -> bool:
        """An example can be had again, so what is tried on it is not worth a question. Unless it has been saved."""
        is_an_example = self.state.example is not None and self.path is None
        return self.state != self.saved and not is_an_example

    @property
    def study(self) -> Study:
        """With its life model, if it has chosen one that the data allow."""
        study = self.state.study(self.open_name)
        study = study if study.name else replace(study, kind=self.focus)
        fleet = self.built.first_failures
        model = study.kind if study.name and KINDS[study.kind].is_a_fit else study.model
        life = KINDS[model].life if model else None
        return replace(study, model=None if life and fleet and life.lacks(fleet) and not study.name else model)

    @property
    def selection(self) -> Selection:
        return self.state.study(self.open_name).selection

    def context_in(self, built: Built | None) -> Context | None:
        if built is None or built.results is None or built.selected is None:
            return None
        study = _pruned(self.study, built.first_failures) if built.first_failures else self.study
        return Context(
            study,
            KINDS,
            built.selected,
            built.results.selections.whole_fleet,
            built.results.selections,
            self.state.studies,
        )

    @property
    def context(self) -> Context | None:
        """None while there is no fleet that matches the state."""
        return None if self.building or self.built.first_failures is None else self.context_in(self.built)

    @property
    def analysis(self) -> Analysis:
        """The model of the fit."""
        life = KINDS[self.study.model or self.built.usual_model].life
        assert life is not None
        return life

    @property
    def project(self) -> Project:
        """As it is shown: it opens on the study, and the question, that were last looked at."""
        working = replace(self.state.working, kind=self.focus)
        if (context := self.context) and not self.open_name:
            working = replace(context.study, model=context.fit_model.name)
        return replace(self.state, working=working, opens_on=self.open_name)

    @property
    def results(self) -> Results | None:
        return replace(self.built.results, project=self.project) if self.built.results and self.context else None

    def offers(self, kind: str, topic: int = 0) -> bool:
        """Whether the data allow that kind's answer, or another of its topics."""
        context = self.context_in(self.built) if self.built.first_failures else None
        return context is not None and KINDS[kind].topics[topic].offered(context)

    def settings(self, kind: str) -> Any:
        return self.state.study(self.open_name).settings.get(kind) or KINDS[kind].settings()

    def edit(self, **changes: Any) -> None:
        self.change_to(replace(self.state, **changes))

    def change_to(self, after: Project, open_name: str | None = None) -> None:
        if after != self.state:
            self.done = [*self.done[-_MOST_UNDONE:], self.state]
            self.undone = []
        self._become(after, open_name)

    def undo(self) -> None:
        if self.done:
            self.undone.append(self.state)
            self._become(self.done.pop())

    def redo(self) -> None:
        if self.undone:
            self.done.append(self.state)
            self._become(self.undone.pop())

    def _become(self, state: Project, open_name: str | None = None) -> None:
        """A kept study stays open for as long as it exists, unless another is named. "" names the working one."""

        def basis() -> object:
            return self.state.inputs, self.state.options, self.state.reference, self.selection

        before = basis()
        found = state.find((self.open_name if open_name is None else open_name) or "")
        self.state = state
        self.open_name = found.name if found else None
        if basis() != before:
            self.rebuild()
        else:
            self.changed.emit()

    def open_study(self, name: str | None) -> None:
        if name != self.open_name:
            self._become(self.state, name or "")

    def look_at(self, kind: str) -> None:
        """A kept study of another kind is closed."""
        self.focus = kind
        if self.open_name and focus_of(self.study.kind) != kind:
            self.open_study(None)

    def carry_selection_over(self) -> None:
        """The working study goes on from the selection of the one that is open, which stays as it is."""
        self.change_to(self.state.with_study(replace(self.state.working, selection=self.selection)), "")

    def edit_study(self, **changes: Any) -> None:
        self.change_to(self.state.with_study(replace(self.state.study(self.open_name), **changes)))

    def start(self, project: Project, path: Path | None = None, safe: bool = True) -> None:
        """Another project altogether. One that is not `safe` exists nowhere else."""
        self.runner.drop_all(OPENING)
        self.state = project
        self.open_name = project.opens_on
        self.built = self._last_selected = Built()
        self.path = path
        self.saved = project if safe else None
        self.done = []
        self.undone = []
        self.focus = focus_of(project.study(project.opens_on).kind)
        self.epoch = self.epoch + 1
        self.rebuild()

    def set_options(self, **changes: Any) -> None:
        self.edit(options=replace(self.state.options, **changes))

    def set_selection(self, **changes: Any) -> None:
        self.edit_study(selection=replace(self.selection, **changes))

    def set_settings(self, kind: str, **changes: Any) -> None:
        self.edit_study(settings={**self.study.settings, kind: self.settings(kind).changed(changes)})

    def set_for_all(self, **changes: Any) -> None:
        """The confidence and the seed, which are set once for the whole project."""

        def changed(study: Study) -> Study:
            settings = ({} if study.name else {name: kind.settings() for name, kind in KINDS.items()}) | dict(
                study.settings
            )
            return replace(study, settings={name: replace(each, **changes) for name, each in settings.items()})

        self.change_to(self.state.with_each_study(changed))

    def choose_model(self, name: str, **settings: Any) -> None:
        study = self.state.study(self.open_name)
        shared = {key: getattr(self.settings(self.analysis.name), key) for key in options_of(Settings)}
        study = study.with_settings(name, self.settings(name).changed(shared | settings))
        self.edit_study(kind=name if study.name else study.kind, model=name, settings=study.settings)

    def apply(self, cure: Cure) -> None:
        change = {cure.name: cure.value}
        own = self.study.kind
        if cure.name == "inputs":
            self.keep_only_newest()
        elif hasattr(self.state.options, cure.name):
            self.set_options(**change)
        elif hasattr(self.selection, cure.name):
            self.set_selection(**change)
        else:
            self.set_settings(
                own if own != FIT and hasattr(self.settings(own), cure.name) else self.analysis.name, **change
            )

    def add_filters(self, *rules: Filter) -> None:
        self.edit_study(selection=self.selection.with_filters(*rules))

    def remove_filter(self, place: int) -> None:
        self.edit_study(selection=self.selection.without_part(place))

    def toggle_filter(self, rule: Filter) -> None:
        """A second click on what is selected lets go of it."""
        if rule in self.selection.filters:
            self.remove_filter(self.selection.filters.index(rule))
        else:
            self.add_filters(rule)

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
        self.swap(before, [replace(before, choices=choices, recalled=False)])

    def remove(self, index: int) -> None:
        self.swap(self.state.inputs[index], [])

    def keep_only_newest(self) -> None:
        newest = replace(self.state.with_inputs(self.state.inputs[-1:]), options=FleetOptions())
        self.change_to(newest.with_study(replace(newest.working, selection=EVERYTHING)))

    def swap(self, old: Input, new: Sequence[Input]) -> None:
        inputs = (item for each in self.state.inputs for item in (new if each is old else [each]))
        self.change_to(self.state.with_inputs(tuple(inputs)))

    def rebuild(self) -> None:
        self.building = True
        self.selected = None
        # The last selection of a large fleet takes much memory, and is of no more use.
        self.built, self._last_selected = (replace(each, selected=None) for each in (self.built, self._last_selected))
        work = partial(_select, self.state, self.selection, self._last_selected)
        self.runner.submit("fleet", "Reading the data", work, self._set_selected, self._not_built)
        self.changed.emit()

    def _set_selected(self, selected: Built) -> None:
        self.selected = self._last_selected = selected
        self.changed.emit()
        self._build_is_due = self.selected is selected
        self._build_if_due()

    def _build_if_due(self) -> None:
        """The claim rates go first if the user is waiting for them, as two threads would slow each other."""
        if self._build_is_due and self.selected is not None and not self.runner.is_running(RATES):
            self._build_is_due = False
            work = partial(_with_first_failures, self.selected)
            self.runner.submit("fleet", "Reading the data", work, self._set_built, self._not_built)

    def _set_built(self, built: Built) -> None:
        self.built = built
        self.building = False
        # What a selection merely hides comes back when it is cleared, and so must the settings that name it.
        if built.first_failures is not None and not self.selection.filters:
            # A setting for a source or a code that has gone with its table would have no control left to undo it.
            self.state = self.state.with_study(_pruned(self.state.working, built.first_failures))
        self.changed.emit()

    def _not_built(self, error: Exception) -> None:
        self._set_built(Built(error=error))


def focus_of(kind: str) -> str:
    """The fits of a life share one page."""
    return FIT if kind == FIT or KINDS[kind].is_a_fit else kind
