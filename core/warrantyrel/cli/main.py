"""The program: arguments in, one result out, and exit status 2 with the cause where there is none."""

import argparse
import errno
import io
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Json
from warrantyrel.answers.report import Report
from warrantyrel.answers.text import aligned, messages
from warrantyrel.base.errors import Caution, InputError, WarrantyRelError
from warrantyrel.base.paths import expanded, is_same_file
from warrantyrel.base.text import listed
from warrantyrel.cli.arguments import idle_options, parser, project_of
from warrantyrel.fleet.account import write_csv
from warrantyrel.project.refresh import Refreshed, refresh, sources_of
from warrantyrel.project.results import Results, as_json, as_text
from warrantyrel.project.state import Project
from warrantyrel.studies.context import Context

# Writes a report, on paper of the size named, as a PDF. That takes Qt, which the core does without.
PdfWriter = Callable[[Report, str, Path], None]


def run_command(argv: Sequence[str] | None, write_pdf: PdfWriter) -> int:
    _write_any_alphabet()
    argv = sys.argv[1:] if argv is None else argv
    grammar = parser(argv)
    arguments, rest = grammar.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-")]:
        grammar.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.files = expanded([*arguments.files, *map(Path, rest)])
    if getattr(arguments, "reference", None):
        arguments.reference = expanded(arguments.reference)
    try:
        return _print(_output(arguments, write_pdf))
    except WarrantyRelError as error:
        _tell(str(error))
        return 2
    except KeyboardInterrupt:
        return 130


def _write_any_alphabet() -> None:
    """Redirected output is UTF-8. Windows would use a code page, which has no β and few of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")


def _print(output: str) -> int:
    try:
        print(output, flush=True)
    except OSError as error:
        # Python would otherwise complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # The reader may have gone, as after `| head`. Windows calls that an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise InputError(f"The output cannot be written: {error.strerror}.") from None
    return 0


def _output(arguments: argparse.Namespace, write_pdf: PdfWriter) -> str:
    refreshed = None
    idle = []
    if arguments.analysis == "run":
        results, refreshed = _rerun(arguments)
    else:
        results, idle = Results.of(project_of(arguments)), idle_options(arguments)
    write = as_json if arguments.json else as_text
    wants_all = getattr(arguments, "all", False)
    try:
        output = _of_every_study(results, write) if wants_all else write(results.context(), idle)
    except WarrantyRelError:
        # The other studies stand.
        if arguments.analysis == "run" and len(results.project.studies) > 1:
            _write_files(arguments, results, write_pdf)
        raise
    _write_files(arguments, results, write_pdf)
    if isinstance(output, dict):
        return json.dumps(output | ({"refresh": refreshed.as_json()} if refreshed else {}), indent=2, allow_nan=False)
    if refreshed is None:
        return output
    notes = messages(Caution("refresh", note) for note in refreshed.notes)
    return "\n\n".join(filter(None, [output, aligned("What the refresh changed", refreshed.changes), notes]))


def _of_every_study(results: Results, write: Callable[[Context], Json | str]) -> Json | str:
    """One that has no result says why, and the others stand."""
    found = []
    for study in results.project.studies or [results.project.working]:
        try:
            found.append({"name": study.name or None, "result": write(results.context(study)), "error": None})
        except WarrantyRelError as error:
            found.append({"name": study.name or None, "result": None, "error": str(error)})
    if write is as_json:
        return {"studies": found}
    return "\n\n".join(
        f"== {each['name'] or 'The working study'} ==\n\n{each['result'] or each['error']}" for each in found
    )


def _rerun(arguments: argparse.Namespace) -> tuple[Results, Refreshed | None]:
    from warrantyrel.project.archive import open_project

    if wrong := [path for path in arguments.report if path.suffix.lower() not in (".pdf", ".xlsx")]:
        raise InputError(f"A report's name must end in .pdf or .xlsx, unlike {wrong[0]} (--report).")
    if arguments.stored and arguments.files:
        raise InputError("Give new files or --stored, not both.")
    project = _as_asked(open_project(arguments.project), arguments)
    paths, lost = (arguments.files, []) if arguments.files or arguments.stored else sources_of(project)
    if lost:
        _tell(f"{listed(lost)} cannot be found, so the project's own copy is used.")
    refreshed = refresh(project, paths, arguments.as_of)
    if refreshed and refreshed.loss and arguments.save and not arguments.drop_history:
        raise InputError(f"{refreshed.loss} Nothing was saved. To save it all the same, say so (--drop-history).")
    return (refreshed.results if refreshed else Results.of(project)), refreshed


def _as_asked(project: Project, arguments: argparse.Namespace) -> Project:
    for old, new in arguments.copy:
        project = project.copied(old, new)
    for old, new in arguments.rename:
        project = project.renamed(old, new)
    for name in arguments.remove:
        project = project.without(name)
    first = project.studies[0].name if project.studies and arguments.remove else None
    study = project.study(arguments.study or project.opens_on or first)
    for each in (project.studies or [study] if arguments.all else [study]) if arguments.at else []:
        project = project.with_study(replace(each, at=tuple(arguments.at)))
    return replace(project, opens_on=study.name or None, paper=arguments.paper or project.paper)


def _write_files(arguments: argparse.Namespace, results: Results, write_pdf: PdfWriter) -> None:
    """The imports here are slow, and most runs need none of them."""
    project = results.project
    reports = getattr(arguments, "report", [])
    inputs = (*project.inputs, *(project.reference.inputs if project.reference else ()))
    offered = KINDS[arguments.analysis].exports if arguments.analysis in KINDS else {}
    exports = {getattr(arguments, name): rows for name, (_, rows) in offered.items() if getattr(arguments, name)}
    for path in filter(None, [arguments.save, *exports, *reports]):
        if any(is_same_file(path, each.path) for each in inputs if each.path):
            raise InputError(f"{path} is one of the files being read. Choose another name.")
    for path, rows in exports.items():
        write_csv(path, rows(results.context()))
    if arguments.save:
        from warrantyrel.project.archive import save_project

        if arguments.analysis != "run" and not any(is_same_file(arguments.save, path) for path in arguments.files):
            _keep_old_studies(arguments.save, project)
        save_project(project, arguments.save)
    elif any(getattr(arguments, name, None) for name in ("name", "rename", "copy", "remove")):
        _tell("No project was changed, since none was to be saved (--save).")
    if reports:
        from warrantyrel.answers.workbook import write_workbook

        report = results.report()
        for path in reports:
            if path.suffix.lower() == ".xlsx":
                write_workbook(report, path)
            else:
                write_pdf(report, project.paper, path)


def _keep_old_studies(path: Path, new: Project) -> None:
    """A new project never destroys the studies of an old one of its name."""
    from warrantyrel.project.archive import names_of_studies

    if lost := [name for name in names_of_studies(path) if new.find(name) is None]:
        others = (path.with_stem(f"{path.stem} (earlier {number})") for number in count(1))
        other = path.rename(next(each for each in others if not each.exists()))
        _tell(
            f"{path.name} held the studies {listed(lost)}, and is kept as {other.name}. "
            "To add a study to a project, give the project in place of the files."
        )


def _tell(message: str) -> None:
    print(f"warrantyrel-cli: {message}", file=sys.stderr)
