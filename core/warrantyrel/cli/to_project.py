"""From the command line's arguments to the project and the study that they describe."""

import argparse
from dataclasses import replace

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.cli.arguments import flag_of, given, life_model_of
from warrantyrel.fleet.options import Filter, FleetOptions, Selection
from warrantyrel.project.loading import chosen_columns, load_inputs
from warrantyrel.project.state import Project, Reference, checked_name
from warrantyrel.studies.kind import Kind
from warrantyrel.studies.study import Study
from warrantyrel.tables.table import Choices

PROJECT_SUFFIX = ".wrel"


def project_of(arguments: argparse.Namespace) -> Project:
    """It opens on the study that the arguments describe. A project among them supplies the data and the terms."""
    study = study_of(arguments)
    older = getattr(arguments, "reference", None) or []
    if any(path.suffix.lower() == PROJECT_SUFFIX for path in arguments.files):
        project = _opened(arguments, bool(older))
        study = replace(study, name=study.name or project.free_name(KINDS[study.kind].title))
    else:
        if not (arguments.files or any(each.needs_no_data for each in study.settings.values())):
            raise InputError("No file was given.")
        new, old = load_inputs(
            [arguments.files, older], choices_of(arguments), dict(arguments.kind), arguments.encoding
        )
        project = replace(Project.new(new), options=options_in(arguments), reference=Reference(old) if old else None)
        study = study if study.name else replace(study, settings={**project.working.settings, **study.settings})
    if hasattr(arguments, "reference") and project.reference is None:
        raise InputError("This needs the files of an older product (--reference).")
    return replace(project.with_study(study), opens_on=study.name or None)


def _opened(arguments: argparse.Namespace, has_older: bool) -> Project:
    from warrantyrel.project.archive import open_project

    if len(arguments.files) > 1:
        raise InputError("Give a project by itself. To take new files into it, use the command “run”.")
    of_reading = choices_of(arguments) != Choices() or arguments.kind or arguments.encoding
    if of_reading or has_older or options_in(arguments) != FleetOptions():
        raise InputError(
            "A study shares its project's data and terms, so give no option for reading the files or for the fleet, "
            "such as --warranty."
        )
    return open_project(arguments.files[0])


def choices_of(arguments: argparse.Namespace) -> Choices:
    return Choices(
        header_row=arguments.header_row,
        columns=chosen_columns(arguments.column),
        words={word.lower(): meaning for word, meaning in arguments.word},
        as_written=tuple(arguments.as_written),
        **given(arguments, Choices),
    )


def options_in(arguments: argparse.Namespace) -> FleetOptions:
    return FleetOptions(put_back=frozenset(arguments.put_back), **given(arguments, FleetOptions))


def _life_in(arguments: argparse.Namespace) -> Kind | None:
    kind = KINDS[arguments.analysis]
    return life_model_of(arguments.model) if kind.own_models else kind if kind.life else None


def study_of(arguments: argparse.Namespace) -> Study:
    """One with no name is the working study. Its own section joins the whole review."""
    kind = KINDS[arguments.analysis]
    life = _life_in(arguments)
    settings = {life.name: life.settings.of(given(arguments, life.settings))} if life else {}
    settings[kind.name] = kind.settings.of(
        given(arguments, kind.settings) | ({"model": arguments.model} if kind.own_models else {})
    )
    filters = tuple(Filter.parse(column, kept) for column, kept in arguments.filter)
    return Study(
        kind.name,
        "" if arguments.name is None else checked_name(arguments.name),
        Selection(filters, **given(arguments, Selection)),
        settings,
        life.name if life and life.is_a_fit else None,
        tuple(arguments.at),
        getattr(arguments, "simulate", None),
        {kind.topics[0].key: True},
    )


def idle_options(arguments: argparse.Namespace) -> list[Caution]:
    """A caution for each option of a life model that was given to no effect."""
    life = _life_in(arguments)
    chosen = given(arguments, life.settings) if life else {}
    idle = sorted(life.settings.of(chosen).unused() & set(chosen) - {"seed", "bounds"}) if life else []
    return [
        Caution("option-unused", f"{flag_of(name)} has no bearing on this method, and was not used.") for name in idle
    ]
