"""The command line's grammar. Each analysis's own flags come from its settings class."""

import argparse
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from warrantyrel.analyses.drivers.settings import DRIVERS, SCALES, DriversSettings
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, FORECAST, ForecastSettings
from warrantyrel.analyses.rates.settings import RATES, RatesSettings
from warrantyrel.analyses.scan.settings import SCAN, ScanSettings
from warrantyrel.base.settings import options_of
from warrantyrel.base.version import VERSION
from warrantyrel.fleet.account import JUDGEMENTS
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.models.catalogue import ANALYSES, Analysis
from warrantyrel.models.settings import Settings
from warrantyrel.tables.table import HABITS, MEANINGS, Choices

_MODELS = [*ALL_CLAIMS, *ANALYSES]


def parser(model: str) -> argparse.ArgumentParser:
    """`forecast` takes the options of its `model`."""
    main = argparse.ArgumentParser(
        prog="warrantyrel-cli",
        description="Product reliability from warranty claims and sales.",
        allow_abbrev=False,
    )
    main.add_argument("--version", action="version", version=f"WarrantyRel {VERSION}")
    commands = main.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True)
    check = _command(commands.add_parser, "check", "What was read, how, and what was set aside.")
    check.add_argument("--set-aside", type=Path, metavar="OUT.csv", help="write the rows set aside or changed")
    check.add_argument("--nevada-chart", type=Path, metavar="OUT.csv", help="write the fleet as a Nevada chart")
    # These are every analysis's options, so that one script can pass them to `check` too.
    _add_settings(check, Settings)
    rates = _command(commands.add_parser, RATES, "How is the product doing? All claims, by age, lot, group and code.")
    group = rates.add_argument_group("the claim rates")
    group.add_argument("--pareto", metavar="COLUMN", help="count the claims by this column; else by failure code")
    _add_settings(group, RatesSettings)
    _add_scan(_command(commands.add_parser, SCAN, "What is going wrong? Every code against every factor and date."))
    _add_drivers(_command(commands.add_parser, DRIVERS, "What goes with a short life, or with many claims?"))
    for analysis in ANALYSES.values():
        group = _add_model(_command(commands.add_parser, analysis.name, analysis.question), analysis)
        if analysis.name != "early":
            group.add_argument("--simulate", type=int, metavar="N", help="check the fit on N fleets simulated from it")
    _add_forecast(_command(commands.add_parser, FORECAST, "What claims and costs are to come?"), model)
    summary = "Redo a project's analysis, on its own files as they now are, or on new ones."
    run = commands.add_parser("run", help=summary, description=summary, allow_abbrev=False)
    run.add_argument("project", type=Path, metavar="PROJECT")
    run.add_argument("files", nargs="*", type=Path, metavar="FILE", help="next month's files")
    run.add_argument("--stored", action="store_true", help="use the tables inside the project, and read no file")
    run.add_argument("--drop-history", action="store_true", help="save even if the new files lack old claims or units")
    run.add_argument("--as-of", metavar="DATE", help="a new cut-off")
    run.add_argument(
        "--report", action="append", type=Path, default=[], metavar="OUT.pdf|.xlsx", help="write the report (repeated)"
    )
    run.add_argument("--paper", choices=("A4", "Letter"), help="the PDF's size; else the project's")
    _add_output(run)
    return main


def model_named(argv: Sequence[str]) -> str:
    first = argparse.ArgumentParser(prog="warrantyrel-cli forecast", add_help=False, allow_abbrev=False)
    first.add_argument("--model", choices=_MODELS, default="life")
    return str(first.parse_known_args(argv)[0].model)


def _add_scan(command: argparse.ArgumentParser) -> None:
    _add_settings(command.add_argument_group("the scan"), ScanSettings)
    group = command.add_argument_group("a change in production")
    group.add_argument("--code", metavar="CODE", help="look along the builds for a change in this failure code")
    group.add_argument("--changed-on", metavar="DATE", help="did a fix work that came with the builds from this date?")
    group.add_argument("--changed-until", metavar="DATE", help="compare the builds up to this date with all the others")


def _add_drivers(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the regression")
    factors = "a column of the units (repeated); else all that have few values"
    group.add_argument("--factor", action="append", default=[], metavar="COLUMN", help=factors)
    _repeated(group, "--scale", "COLUMN=SCALE", f"take a factor as one of {', '.join(SCALES)}")
    _repeated(group, "--value", "COLUMN=VALUE", "give the life, or the claims, at this value of a factor")
    _add_settings(group, DriversSettings)


def _add_model(command: argparse.ArgumentParser, analysis: Analysis) -> Any:
    group = command.add_argument_group("the fit")
    _add_settings(group, analysis.settings)
    if hasattr(analysis.settings, "weights"):
        _repeated(group, "--weight", "SOURCE=W", "weight a source of usage, from 0 (left out) to 1")
    if hasattr(analysis.settings, "modes"):
        _repeated(group, "--mode", "NAME=DISTRIBUTION", "make a mode weibull or exponential")
        _repeated(group, "--codes", "NAME=A,B", "group failure codes into one mode")
    if analysis.name == "early":
        older = "the older product's files, read with the same options, except for the cut-off and the groups"
        group.add_argument(
            "--reference", action="extend", nargs="+", type=Path, required=True, metavar="FILE", help=older
        )
    return group


def _add_forecast(command: argparse.ArgumentParser, model: str) -> None:
    group = command.add_argument_group("the forecast")
    group.add_argument(
        "--model",
        choices=_MODELS,
        default="life",
        help="auto or rates for all claims; else the analysis whose first claims are forecast, with its own options",
    )
    sales = "units to be sold in every period; or repeated, in each period in turn"
    group.add_argument("--future-sales", action="append", type=float, default=[], metavar="N", help=sales)
    _repeated(group, "--mode-cost", "NAME=X", "the cost of a claim of this mode")
    _repeated(group, "--parameter", "NAME=X", "type a parameter, instead of fitting")
    group.add_argument("--what-if-warranty", metavar="LENGTH", help="also forecast under a warranty of this length")
    _add_settings(group, ForecastSettings, without=options_of(Settings))
    # Data that allow no forecast of all claims fall back on a life in time.
    _add_model(command, ANALYSES.get(model, ANALYSES["life"]))


def _add_output(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")
    command.add_argument("--save", type=Path, metavar="PROJECT", help="save the tables and settings as a project")
    command.add_argument(
        "--at",
        action="append",
        type=float,
        default=[],
        metavar="T",
        help="report the share failed, or the mean claims, by age T (repeated)",
    )


def _command(add: Callable[..., argparse.ArgumentParser], name: str, summary: str) -> argparse.ArgumentParser:
    command = add(name, help=summary, description=summary, allow_abbrev=False)
    command.add_argument("files", nargs="*", type=Path, metavar="FILE", help="CSV, TSV, xlsx, xls or ods, in any order")
    _add_output(command)
    reading = command.add_argument_group("reading the files")
    _repeated(reading, "--column", "ROLE=HEADER", "give a column its role")
    _repeated(reading, "--kind", "TABLE=KIND", "say what a file or sheet is")
    reading.add_argument("--header-row", type=int, metavar="N", help="the header's row; 0 for none")
    reading.add_argument("--encoding", metavar="NAME", help="a text file's encoding, such as cp1250")
    _add_settings(reading, Choices)
    _repeated(reading, "--word", "WORD=MEANING", f"say what a status or a state means: {', '.join(MEANINGS)}")
    reading.add_argument(
        "--as-written",
        action="append",
        choices=list(HABITS),
        default=[],
        metavar="READING",
        help=f"do not make this reading: {', '.join(HABITS)} (repeated)",
    )
    fleet = command.add_argument_group("the fleet")
    fleet.add_argument("--as-of", metavar="DATE", help="the cut-off; else the latest claim, report or reading")
    fleet.add_argument("--warranty", metavar="LENGTH", help="12m, 365d, 52w, 2y, a bare number, or unlimited")
    lag = (
        "the sale dates are of shipping, and service starts later: by this many days on average, or estimated from "
        "usage"
    )
    fleet.add_argument("--sales-lag", metavar="estimate|DAYS", help=lag)
    fleet.add_argument("--usage-unit", metavar="NAME", help="hours, km, cycles ...")
    fleet.add_argument("--age-unit", metavar="NAME", help="the unit of a column of ages")
    _repeated(fleet, "--filter", "COLUMN=A,B", "keep these values, or a range FROM..TO")
    fleet.add_argument("--by", metavar="COLUMN", help="compare this column's groups")
    fleet.add_argument(
        "--apart",
        action="append",
        default=[],
        metavar="LOT",
        help="compare this lot, such as 2024-03, with the others (repeated)",
    )
    fleet.add_argument(
        "--put-back",
        action="append",
        choices=JUDGEMENTS,
        default=[],
        help="overrule a reason for setting aside",
    )
    _add_settings(fleet, FleetOptions)
    return command


def _repeated(group: Any, flag: str, form: str, summary: str) -> None:
    def pair(text: str) -> tuple[str, str]:
        key, equals, value = text.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form {form}")
        return key.strip(), value.strip()

    group.add_argument(flag, action="append", type=pair, default=[], metavar=form, help=f"{summary} (repeated)")


def _low_and_high(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers with a comma between, such as 1.5,3") from None
    return low, high


def _add_settings(group: Any, settings: type, without: Collection[str] = ()) -> None:
    for name, option in options_of(settings).items():
        if name in without:
            continue
        default = getattr(settings, name)
        kinds: dict[str, dict[str, Any]] = {
            "choice": {"choices": list(option.choices)},
            "switch": {"action": "store_true"},
            "whole": {"type": int, "metavar": "N"},
            "number": {"type": float, "metavar": "X"},
            "range": {"type": _low_and_high, "metavar": "LOW,HIGH"},
        }
        summary = option.help + (f" (default: {default})" if default else "")
        group.add_argument(
            "--" + name.replace("_", "-"), default=None, help=summary.replace("%", "%%"), **kinds[option.kind]
        )


def given(arguments: argparse.Namespace, settings: type) -> dict[str, Any]:
    """The settings of this class that the user did give."""
    values = {name: getattr(arguments, name) for name in options_of(settings)}
    return {name: value for name, value in values.items() if value is not None}
