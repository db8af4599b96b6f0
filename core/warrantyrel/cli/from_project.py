"""From a project to the command that gives the same numbers."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import options_of
from warrantyrel.cli.arguments import choices_of, flag_of, options_in, parser, study_of
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.options import OTHER_FILES
from warrantyrel.project.results import kept
from warrantyrel.project.state import Input, Project, example_project, tables_of
from warrantyrel.studies.context import Context, Study
from warrantyrel.tables.table import Table

PROGRAM = "warrantyrel-cli"


def as_typed(words: Sequence[str]) -> str:
    """For this system's shell."""
    return " ".join(map(_quoted_for_windows, words)) if os.name == "nt" else shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """Its shells give a meaning to & ( ) , and more, where `list2cmdline` quotes only for spaces."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    return '"' + subprocess.list2cmdline([f" {word}"]).removeprefix('" ')


def command_of(project: Project, context: Context, saved_as: Path | None) -> list[str]:
    """What flags cannot say, such as a pasted table, needs the project to be `saved_as` a file as it now stands."""
    if words := _with_flags(project, kept(context, "any")):
        return [PROGRAM, *words]
    if saved_as is None:
        raise InputError(
            "This analysis has typed or pasted tables, or choices that a command cannot give. Save the project, and "
            "then copy the command, which will run that file."
        )
    return [PROGRAM, "run", str(saved_as), "--stored", *_each("--study", [context.study.name or None])]


def _with_flags(project: Project, study: Study) -> list[str] | None:
    kind = KINDS[study.kind]
    settings = study.settings[kind.name]
    files = _files(project, older=False)
    words = [
        *_reading(project.inputs),
        *_flags(project.options),
        *_each("--put-back", sorted(project.options.put_back)),
    ]
    rules = study.selection.filters
    words += _pairs(
        "--filter",
        ((rule.column, f"{rule.low}..{rule.high}" if rule.values is None else ",".join(rule.values)) for rule in rules),
    )
    words += _flags(study.selection) + _flags(settings)
    if kind.own_models and settings.model in kind.own_models:
        words += ["--model", settings.model]
    elif study.model:
        words += ["--model", study.model, *_flags(study.settings[study.model], without=options_of(settings))]
        kind = KINDS[study.model]
    if kind.needs_older_product or study.selection.like == OTHER_FILES:
        older = _files(project, older=True)
        if not older or (project.reference and project.reference.options):
            return None
        words += ["--reference", *older]
    words = [study.kind, *(files or []), *words]
    return words if files is not None and _says_the_same(words, project, study) else None


def _files(project: Project, older: bool) -> list[str] | None:
    """None if some table has no file."""

    def inputs_of(project: Project) -> tuple[Input, ...]:
        return (project.reference.inputs if project.reference else ()) if older else project.inputs

    inputs = inputs_of(project)
    for example in (example for example in EXAMPLES if example.title == project.example):
        own = inputs_of(example_project(example))
        if len(own) == len(inputs) and all(a.sheet.same_cells(b.sheet) for a, b in zip(own, inputs, strict=True)):
            return list(map(str, example.reference_paths if older else example.paths))
    return list(dict.fromkeys(str(each.path) for each in inputs)) if all(each.path for each in inputs) else None


def _flags(settings: Any, without: Collection[str] = ()) -> list[str]:
    """For the described settings that differ from their defaults."""
    words = []
    for name, option in options_of(settings).items():
        value = getattr(settings, name)
        if name not in without and value != getattr(type(settings), name):
            words += [flag_of(name, option)] if value is True else _each(flag_of(name, option), option.words(value))
    return words


def _each(flag: str, values: Iterable[object]) -> list[str]:
    texts = [str(value) for value in values if value is not None]
    return [word for text in texts for word in ([f"{flag}={text}"] if text.startswith("-") else [flag, text])]


def _pairs(flag: str, pairs: Iterable[tuple[str, object]]) -> list[str]:
    return _each(flag, (f"{name}={value}" for name, value in pairs))


def _reading(inputs: Sequence[Input]) -> list[str]:
    """The command line makes one set of choices for all the tables."""
    words = []
    for each in inputs:
        choices = each.choices
        words += _flags(choices) + _each("--header-row", [choices.header_row]) + _each("--encoding", [each.encoding])
        words += _pairs("--column", ((role or "none", header) for header, role in choices.columns.items()))
        words += _pairs("--word", choices.words.items()) + _each("--as-written", choices.as_written)
        words += _pairs("--kind", [(each.sheet.name, choices.kind)] if choices.kind else [])
    return words


def _says_the_same(words: list[str], project: Project, study: Study) -> bool:
    """A filter's value may hold a comma, and a choice that suits one table may spoil another."""
    arguments = parser(words).parse_args(words)
    if (options_in(arguments), study_of(arguments).selection) != (project.options, study.selection):
        return False
    for_all = choices_of(arguments)
    inputs = [replace(each, choices=replace(for_all, kind=each.choices.kind)) for each in project.inputs]
    return list(map(_reading_of, tables_of(inputs))) == list(map(_reading_of, tables_of(project.inputs)))


def _reading_of(table: Table) -> object:
    spelling = replace(table.read_as, columns={}, words={}, as_written=())
    return table.roles, spelling, table.how_read, table.questions
