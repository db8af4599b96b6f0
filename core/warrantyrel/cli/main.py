"""The program: arguments in, one result out, and exit status 2 with the cause where there is none."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from warrantyrel.base.errors import Caution, InputError, WarrantyRelError
from warrantyrel.cli import as_json, as_text
from warrantyrel.cli.arguments import given, parser
from warrantyrel.fleet.build import build_fleet, build_reference
from warrantyrel.fleet.export import Rows, account_rows, write_csv
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.loading import chosen_columns, load_tables
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.overview import by_month
from warrantyrel.models.catalogue import ANALYSES
from warrantyrel.models.check import Check, check_by_simulation
from warrantyrel.models.result import Result
from warrantyrel.models.run import analyse
from warrantyrel.tables.table import Choices


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    grammar = parser()
    arguments, rest = grammar.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-")]:
        grammar.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.files += map(Path, rest)
    try:
        print(_output(arguments), flush=True)
    except WarrantyRelError as error:
        print(f"warrantyrel-cli: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone (`| head`); Python would otherwise complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _output(arguments: argparse.Namespace) -> str:
    fleet = _fleet(arguments)
    if arguments.analysis == "check":
        _export(arguments, fleet)
        return json.dumps(as_json.check(fleet), indent=2) if arguments.json else as_text.check(fleet)
    result, check = _result(arguments, fleet)
    if arguments.json:
        return json.dumps(as_json.analysis(result, fleet, arguments.at, check), indent=2, allow_nan=False)
    return as_text.analysis(result, fleet, arguments.at, check)


def _fleet(arguments: argparse.Namespace) -> Fleet:
    columns = chosen_columns(arguments.column)
    choices = Choices(header_row=arguments.header_row, columns=columns, **given(arguments, Choices))
    options = FleetOptions(
        as_of=arguments.as_of,
        warranty=arguments.warranty,
        usage_unit=arguments.usage_unit,
        age_unit=arguments.age_unit,
        filters=tuple(Filter.parse(column, kept) for column, kept in arguments.filter),
        by=arguments.by,
        put_back=frozenset(arguments.put_back),
        **given(arguments, FleetOptions),
    )
    reference = getattr(arguments, "reference", [])
    new, old = load_tables([arguments.files, reference], choices, dict(arguments.kind), arguments.encoding)
    fleet = build_fleet(new, options)
    return replace(fleet, reference=build_reference(old, options)) if old else fleet


def _result(arguments: argparse.Namespace, fleet: Fleet) -> tuple[Result, Check | None]:
    analysis = ANALYSES[arguments.analysis]
    chosen = given(arguments, analysis.settings)
    if weights := getattr(arguments, "weight", None):
        try:
            chosen["weights"] = tuple((source, float(weight)) for source, weight in weights)
        except ValueError:
            raise InputError("A source's weight must be a number from 0 to 1 (--weight).") from None
    if hasattr(analysis.settings, "modes"):
        chosen["modes"] = tuple((name, distribution.lower()) for name, distribution in arguments.mode)
        chosen["codes"] = tuple((code.strip(), name) for name, codes in arguments.codes for code in codes.split(","))
    settings = analysis.settings(**analysis.with_implied(chosen))
    result = analyse(analysis, fleet, settings)
    idle = sorted(settings.unused() & set(chosen) - {"seed", "bounds"})
    notes = [
        Caution("option-unused", f"--{name.replace('_', '-')} has no bearing on this method, and was not used.")
        for name in idle
    ]
    result = replace(result, cautions=(*result.cautions, *notes))
    fleets = getattr(arguments, "simulate", None)
    return result, None if fleets is None else check_by_simulation(analysis, fleet, settings, result, fleets)


def _export(arguments: argparse.Namespace, fleet: Fleet) -> None:
    def write(path: Path, rows: Rows) -> None:
        if path.exists() and any(path.samefile(file) for file in arguments.files):
            raise InputError(f"{path} is one of the files being read. Choose another name.")
        write_csv(path, rows)

    if arguments.set_aside:
        write(arguments.set_aside, account_rows(fleet.account.entries))
    if arguments.nevada_chart:
        months = by_month(fleet)
        if months is None:
            raise InputError("These data have no dates, so they cannot be shown as a Nevada chart.")
        write(arguments.nevada_chart, months.nevada_rows())
