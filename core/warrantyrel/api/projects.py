"""A project of named studies, as the window and the command line keep one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Answer
from warrantyrel.answers.notebook import Presented, answer_of
from warrantyrel.api.fleets import Fleet
from warrantyrel.base.arrays import as_numbers
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import LISTS, options_of
from warrantyrel.base.text import listed
from warrantyrel.fleet.options import Filter, Selection
from warrantyrel.models.settings import Settings
from warrantyrel.project import refresh, state
from warrantyrel.project.results import Results, as_json, kept
from warrantyrel.studies import context
from warrantyrel.studies.context import Context

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Study(Presented):
    """The answer of one kept study."""

    _context: Context

    @property
    def name(self) -> str:
        return self._context.study.name

    @property
    def kind(self) -> str:
        return self._context.kind.name

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return tuple(self._context.answer().cautions)

    def as_dict(self) -> dict[str, Any]:
        """What its command prints as JSON."""
        return as_json(self._context)


@answer_of.register(Study)
def _of_study(one: Study) -> Answer:
    return one._context.answer()


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    """It never changes: each method gives a new one, so the old one is the undo. `new_project` and `open_project` make
    one. `refresh_notes` say what the refresh that made it did."""

    _results: Results
    refresh_notes: tuple[str, ...] = ()

    @property
    def studies(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._results.project.studies)

    def __getitem__(self, name: str) -> Study:
        return Study(self._results.context(self._results.project.study(state.checked_name(name))))

    def __repr__(self) -> str:
        return f"Project of the studies {', '.join(self.studies)}" if self.studies else "Project with no kept study"

    def _as(self, project: state.Project) -> Project:
        return Project(replace(self._results, project=project))

    def keep(
        self,
        name: str,
        kind: str,
        *,
        filters: Mapping[str, str | Sequence[str]] | None = None,
        by: str | None = None,
        at: float | Sequence[float] = (),
        **settings: Any,
    ) -> Project:
        """Adds a study, or replaces the one of that name. `kind` is its command, and `settings` are that command's."""
        if kind not in KINDS:
            raise InputError(f"There is no kind of study {kind!r}, only {listed(list(KINDS), 30)}.")
        selection = Selection(
            Filter.all_of(filters) + Filter.searching(settings.pop("search", None)),
            by,
            **_taken_for(Selection, settings),
        )
        simulate = settings.pop("simulate", None)
        own = _taken_for(KINDS[kind].settings, settings)
        chosen = {}
        if models := KINDS[kind].own_models:
            own["model"] = model = settings.pop("model", "life")
            allowed = [*models, *(each.name for each in KINDS.values() if each.life)]
            if model not in allowed:
                raise InputError(f"The model must be one of {', '.join(allowed)}, not {model!r}.")
            if model not in models:
                shared = {name: own[name] for name in options_of(Settings) if name in own}
                chosen[model] = KINDS[model].settings.of(shared | _taken_for(KINDS[model].settings, settings))
        chosen[kind] = KINDS[kind].settings.of(own | settings)
        ages = tuple(as_numbers(at, "at").ravel().tolist())
        asked = context.Study(kind, "", selection, chosen, at=ages, simulate=simulate)
        return self._as(self._results.project.keeping(kept(self._results.context(asked), name)))

    def rename(self, name: str, to: str) -> Project:
        return self._as(self._results.project.renamed(name, to))

    def copy(self, name: str, to: str) -> Project:
        return self._as(self._results.project.copied(name, to))

    def remove(self, name: str) -> Project:
        return self._as(self._results.project.without(name))

    def refresh(self, *files: FilePath, as_of: str | None = None, drop_history: bool = False) -> Project:
        """On these new files, or else on its own as they now are."""
        project = self._results.project
        refreshed = refresh.refresh(project, list(map(Path, files)) or refresh.sources_of(project)[0], as_of)
        if refreshed and refreshed.loss and not drop_history:
            raise InputError(f"{refreshed.loss} To go on all the same, give drop_history=True.")
        return Project(refreshed.results, tuple(refreshed.notes)) if refreshed else self

    def save(self, path: FilePath) -> None:
        from warrantyrel.project.archive import save_project

        save_project(self._results.project, Path(path))

    def write_workbook(self, path: FilePath) -> None:
        """The report, with every study under its name."""
        from warrantyrel.answers.workbook import write_workbook

        write_workbook(self._results.report(), Path(path))


def _taken_for(settings: type, given: dict[str, Any]) -> dict[str, Any]:
    """Takes those of this class out of the `given` ones."""
    options = {name: option for name, option in options_of(settings).items() if name in given}
    return {
        name: _as_tuple(given.pop(name)) if option.kind in (*LISTS, "range") else given.pop(name)
        for name, option in options.items()
    }


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Mapping):
        return tuple(value.items())
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def new_project(fleet: Fleet) -> Project:
    """With the whole of the tables and the terms that the fleet was loaded from. Each study makes its own selection."""
    if fleet._project is None:
        raise InputError("A project needs tables, so load the fleet from files or DataFrames.")
    return Project(Results.of(replace(fleet._project, working=state.Project.new(()).working)))


def open_project(path: FilePath) -> Project:
    from warrantyrel.project import archive

    return Project(Results.of(archive.open_project(Path(path))))
