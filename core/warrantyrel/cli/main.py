"""The program: arguments in, one result out, and exit status 2 with the cause where there is none."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast.settings import FORECAST
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import Caution, InputError, WarrantyRelError
from warrantyrel.base.paths import expanded, is_same_file
from warrantyrel.base.text import listed
from warrantyrel.cli import as_json, as_text
from warrantyrel.cli.arguments import model_named, parser
from warrantyrel.cli.to_project import project_of
from warrantyrel.fleet.export import account_rows, write_csv
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.overview import by_month
from warrantyrel.models.check import check_by_simulation
from warrantyrel.project.findings import Findings
from warrantyrel.project.refresh import Refreshed, refresh, sources_of

if TYPE_CHECKING:
    from warrantyrel.project.report import Report


# Writes a report, on paper of the size named, as a PDF. That takes Qt, which the core does without.
PdfWriter = Callable[["Report", str, Path], None]


def run_command(argv: Sequence[str] | None, write_pdf: PdfWriter) -> int:
    _write_any_alphabet()
    argv = sys.argv[1:] if argv is None else argv
    grammar = parser(model_named(argv))
    arguments, rest = grammar.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-")]:
        grammar.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.files = expanded([*arguments.files, *map(Path, rest)])
    if getattr(arguments, "reference", None):
        arguments.reference = expanded(arguments.reference)
    try:
        return _print(_output(arguments, write_pdf))
    except WarrantyRelError as error:
        print(f"warrantyrel-cli: {error}", file=sys.stderr)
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
    idle = list[Caution]()
    if arguments.analysis == "run":
        findings, refreshed = _rerun(arguments)
    else:
        project, idle = project_of(arguments)
        findings = Findings.of(project)
    writer: Any = as_json if arguments.json else as_text
    fleet = findings.first_failures
    focus = findings.project.focus
    if focus == "check":
        output = writer.check(fleet)
    elif focus in (RATES, SCAN, DRIVERS):
        output = getattr(writer, focus)(findings)
    elif focus == FORECAST:
        output = writer.forecast(findings, idle)
    else:
        result = findings.leading()
        analysis = findings.leading_analysis
        fleets = getattr(arguments, "simulate", None)
        settings = findings.project.settings[analysis.name]
        check = None if fleets is None else check_by_simulation(analysis, fleet, settings, result, fleets)
        output = writer.analysis(result, (*result.cautions, *idle), fleet, findings.project.at, check)
    _write_files(arguments, findings, write_pdf)
    return str(writer.finished(output, refreshed))


def _rerun(arguments: argparse.Namespace) -> tuple[Findings, Refreshed | None]:
    from warrantyrel.project.archive import open_project

    if wrong := [path for path in arguments.report if path.suffix.lower() not in (".pdf", ".xlsx")]:
        raise InputError(f"A report's name must end in .pdf or .xlsx, unlike {wrong[0]} (--report).")
    if arguments.stored and arguments.files:
        raise InputError("Give new files or --stored, not both.")
    project = open_project(arguments.project)
    project = replace(project, at=tuple(arguments.at) or project.at, paper=arguments.paper or project.paper)
    paths, lost = (arguments.files, []) if arguments.files or arguments.stored else sources_of(project)
    if lost:
        print(f"warrantyrel-cli: {listed(lost)} cannot be found, so the project's own copy is used.", file=sys.stderr)
    refreshed = refresh(project, paths, arguments.as_of)
    if refreshed and refreshed.loss and arguments.save and not arguments.drop_history:
        raise InputError(f"{refreshed.loss} Nothing was saved. To save it all the same, say so (--drop-history).")
    return (refreshed.findings if refreshed else Findings.of(project)), refreshed


def _write_files(arguments: argparse.Namespace, findings: Findings, write_pdf: PdfWriter) -> None:
    """The imports here are slow, and most runs need none of them."""
    project = findings.project
    reports = getattr(arguments, "report", [])
    sources = [
        each.path for each in (*project.inputs, *(project.reference.inputs if project.reference else ())) if each.path
    ]
    exports = [getattr(arguments, name, None) for name in ("save", "set_aside", "nevada_chart")]
    for path in filter(None, [*exports, *reports]):
        if any(is_same_file(path, source) for source in sources):
            raise InputError(f"{path} is one of the files being read. Choose another name.")
    if arguments.analysis == "check":
        _export(arguments, findings.first_failures)
    if arguments.save:
        from warrantyrel.project.archive import save_project

        save_project(project, arguments.save)
    if reports:
        from warrantyrel.project.report import Report
        from warrantyrel.project.workbook import write_workbook

        report = Report.of(findings)
        for path in reports:
            if path.suffix.lower() == ".xlsx":
                write_workbook(report, path)
            else:
                write_pdf(report, project.paper, path)


def _export(arguments: argparse.Namespace, fleet: FirstFailures) -> None:
    if arguments.set_aside:
        write_csv(arguments.set_aside, account_rows(fleet.account.entries))
    if arguments.nevada_chart:
        months = by_month(fleet)
        if months is None:
            raise InputError("These data have no dates, so they cannot be shown as a Nevada chart.")
        write_csv(arguments.nevada_chart, months.nevada_rows())
