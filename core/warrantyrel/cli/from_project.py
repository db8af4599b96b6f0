"""From a project to the command that gives the same numbers."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, FORECAST, ForecastSettings
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import options_of
from warrantyrel.cli.arguments import model_named, parser
from warrantyrel.cli.to_project import choices_of, project_with_no_files
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.project.findings import Findings
from warrantyrel.project.from_example import example_project
from warrantyrel.project.state import Input, Project, tables_of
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


def command_of(findings: Findings, saved_as: Path | None) -> list[str]:
    """What flags cannot say, such as a pasted table, needs the project to be `saved_as` a file as it now stands."""
    words = _with_flags(findings)
    if words is None and saved_as is None:
        raise InputError(
            "This analysis has typed or pasted tables, or choices that a command cannot give. Save the project, and "
            "then copy the command, which will run that file."
        )
    return [PROGRAM, *(words or ["run", str(saved_as), "--stored"])]


def _with_flags(findings: Findings) -> list[str] | None:
    project = findings.project
    files = _files(project, older=False)
    older = _files(project, older=True)
    command = findings.leading_analysis.name if project.focus == "fit" else project.focus
    model = findings.forecast_analysis.name if command == FORECAST else command
    if files is None or (model == "early" and (not older or (project.reference and project.reference.options))):
        return None
    words = [command, *files, *_reading(project.inputs), *_fleet(project.options)]
    if command == FORECAST:
        wanted = findings.wanted if findings.forecasts_all_claims else replace(findings.wanted, model=model)
        words += _forecast(wanted)
    if model in project.settings and not (command == FORECAST and findings.forecasts_all_claims):
        words += _model(project.settings[model], without=("confidence", "seed") if command == FORECAST else ())
    words += ["--reference", *older] if model == "early" and older else []
    return words if _says_the_same(words, project) else None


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


def _flags(settings: Any, without: Sequence[str] = ()) -> list[str]:
    """For the described settings that differ from their defaults."""
    words = []
    for name in options_of(settings):
        value = getattr(settings, name)
        if name not in without and value != getattr(type(settings), name):
            flag = "--" + name.replace("_", "-")
            words += [flag] if value is True else [flag, _written(value)]
    return words


def _written(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_written, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _each(flag: str, values: Iterable[object]) -> list[str]:
    texts = [_written(value) for value in values if value is not None]
    return [word for text in texts for word in ([f"{flag}={text}"] if text.startswith("-") else [flag, text])]


def _pairs(flag: str, pairs: Iterable[tuple[str, object]]) -> list[str]:
    return _each(flag, (f"{name}={_written(value)}" for name, value in pairs))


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


def _fleet(options: FleetOptions) -> list[str]:
    words = _flags(options)
    for name in ("as_of", "warranty", "sales_lag", "usage_unit", "age_unit", "by"):
        words += _each("--" + name.replace("_", "-"), [getattr(options, name)])
    kept = (
        (rule.column, f"{rule.low}..{rule.high}" if rule.values is None else ",".join(rule.values))
        for rule in options.filters
    )
    return (
        words
        + _pairs("--filter", kept)
        + _each("--apart", options.apart)
        + _each("--put-back", sorted(options.put_back))
    )


def _model(settings: Any, without: Sequence[str]) -> list[str]:
    words = _flags(settings, without)
    for name in ("pareto", "code", "changed_on", "changed_until"):
        words += _each("--" + name.replace("_", "-"), [getattr(settings, name, None)])
    words += _each("--factor", getattr(settings, "factors", ()))
    words += _pairs("--scale", getattr(settings, "scales", ())) + _pairs("--value", getattr(settings, "values", ()))
    words += _pairs("--weight", getattr(settings, "weights", ())) + _pairs("--mode", getattr(settings, "modes", ()))
    return words + _pairs("--codes", ((mode, code) for code, mode in getattr(settings, "codes", ())))


def _forecast(wanted: ForecastSettings) -> list[str]:
    usual_calendar = wanted.model in ALL_CLAIMS and wanted.calendar == "months"
    words = _each("--model", [wanted.model]) + _flags(wanted, ["calendar"] * usual_calendar)
    words += _each("--future-sales", wanted.future_sales) + _each("--what-if-warranty", [wanted.what_if_warranty])
    return words + _pairs("--mode-cost", wanted.mode_costs) + _pairs("--parameter", wanted.parameters)


def _says_the_same(words: list[str], project: Project) -> bool:
    """A filter's value may hold a comma, and a choice that suits one table may spoil another."""
    arguments = parser(model_named(words)).parse_args(words)
    if project_with_no_files(arguments)[0].options != project.options:
        return False
    for_all = choices_of(arguments)
    inputs = [replace(each, choices=replace(for_all, kind=each.choices.kind)) for each in project.inputs]
    return list(map(_reading_of, tables_of(inputs))) == list(map(_reading_of, tables_of(project.inputs)))


def _reading_of(table: Table) -> object:
    spelling = replace(table.read_as, columns={}, words={}, as_written=())
    return table.roles, spelling, table.how_read, table.questions
