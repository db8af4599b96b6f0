"""The command line's grammar, and the project and study that its arguments describe."""

import argparse
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import LISTS, Option, options_of
from warrantyrel.base.version import VERSION
from warrantyrel.fleet.account import JUDGEMENTS
from warrantyrel.fleet.options import OTHER_FILES, Filter, FleetOptions, Selection
from warrantyrel.project.state import Project, Reference, checked_name, chosen_columns, load_inputs
from warrantyrel.studies.context import Kind, Study
from warrantyrel.tables.table import HABITS, MEANINGS, Choices

_LIVES = {name: kind for name, kind in KINDS.items() if kind.life}
_USUAL_LIFE = "life"
PROJECT_SUFFIX = ".wrel"


def parser(argv: Sequence[str] = ()) -> argparse.ArgumentParser:
    """A kind that works from a life model takes the options of the one that these arguments name."""
    first = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    first.add_argument("--model", nargs="?")
    life = life_model_of(first.parse_known_args(argv)[0].model)
    main = argparse.ArgumentParser(
        prog="warrantyrel-cli", description="Product reliability from warranty claims and sales.", allow_abbrev=False
    )
    main.add_argument("--version", action="version", version=f"WarrantyRel {VERSION}")
    commands = main.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        made = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        made.add_argument("--json", action="store_true", help="print one JSON object")
        made.add_argument("--save", type=Path, metavar="PROJECT", help="save the tables and studies as a project")
        at = "report the share failed, or the mean claims, by age T (repeated)"
        made.add_argument("--at", action="append", type=float, default=[], metavar="T", help=at)
        return made

    for kind in KINDS.values():
        _add_analysis(command(kind.name, kind.question or "What was read, how, and what was set aside."), kind, life)
    _add_run(command("run", "Redo a project's studies, on its own files as they now are, or on new ones."))
    return main


def life_model_of(model: str | None) -> Kind:
    """Data that allow none of a kind's own models fall back on a life in time."""
    return _LIVES.get(model or "", _LIVES[_USUAL_LIFE])


def _add_run(run: argparse.ArgumentParser) -> None:
    run.add_argument("project", type=Path, metavar="PROJECT")
    run.add_argument("files", nargs="*", type=Path, metavar="FILE", help="next month's files")
    which = run.add_mutually_exclusive_group()
    which.add_argument("--study", metavar="NAME", help="print this study; else the one last open")
    which.add_argument("--all", action="store_true", help="print every study")
    run.add_argument("--stored", action="store_true", help="use the tables inside the project, and read no file")
    run.add_argument("--drop-history", action="store_true", help="save even if the new files lack old claims or units")
    run.add_argument("--as-of", metavar="DATE", help="a new cut-off")
    run.add_argument(
        "--report", action="append", type=Path, default=[], metavar="OUT.pdf|.xlsx", help="write the report (repeated)"
    )
    run.add_argument("--paper", choices=("A4", "Letter"), help="the PDF's size; else the project's")
    _repeated(run, "--rename", "OLD=NEW", "rename a study")
    _repeated(run, "--copy", "OLD=NEW", "copy a study")
    run.add_argument("--remove", action="append", default=[], metavar="NAME", help="remove a study (repeated)")


def _add_analysis(command: argparse.ArgumentParser, kind: Kind, life: Kind) -> None:
    files = "CSV, TSV, xlsx, xls or ods, in any order; or one project"
    command.add_argument("files", nargs="*", type=Path, metavar="FILE", help=files)
    command.add_argument("--name", help="keep this as a study of that name, in the project that is saved")
    _add_data(command)
    selection = command.add_argument_group("the selection")
    _repeated(selection, "--filter", "COLUMN=A,B", "keep these values, or a range FROM..TO")
    selection.add_argument(
        "--search", metavar="TEXT", help="keep the claims with these words; commas part alternatives"
    )
    _add_settings(selection, Selection, without=() if kind.can_borrow else ("like",))
    own = command.add_argument_group("the analysis")
    _add_settings(own, kind.settings)
    for name, (summary, _) in kind.exports.items():
        own.add_argument(flag_of(name), type=Path, metavar="OUT.csv", help=summary)
    if kind.own_models:
        models = f"{' or '.join(kind.own_models)} for all claims; else a life model, with its own options"
        own.add_argument("--model", choices=[*kind.own_models, *_LIVES], default=_USUAL_LIFE, help=models)
        _add_settings(command.add_argument_group("the life model"), life.settings, without=options_of(kind.settings))
    needs_older_product = (life if kind.own_models else kind).needs_older_product
    if needs_older_product or kind.can_borrow:
        older = "the older product's files, read with the same options, except for the cut-off and the groups"
        own.add_argument("--reference", action="extend", nargs="+", type=Path, metavar="FILE", help=older)
    if kind.life and not needs_older_product:
        own.add_argument("--simulate", type=int, metavar="N", help="check the fit on N fleets simulated from it")


def _add_data(command: argparse.ArgumentParser) -> None:
    reading = command.add_argument_group("reading the files")
    _repeated(reading, "--column", "ROLE=HEADER", "give a column its role")
    _repeated(reading, "--kind", "TABLE=KIND", "say what a file or sheet is")
    reading.add_argument("--header-row", type=int, metavar="N", help="the header's row; 0 for none")
    reading.add_argument("--encoding", metavar="NAME", help="a text file's encoding, such as cp1250")
    _add_settings(reading, Choices)
    _repeated(reading, "--word", "WORD=MEANING", f"say what a status or a state means: {', '.join(MEANINGS)}")
    habits = f"do not make this reading: {', '.join(HABITS)} (repeated)"
    reading.add_argument(
        "--as-written", action="append", choices=list(HABITS), default=[], metavar="READING", help=habits
    )
    fleet = command.add_argument_group("the fleet")
    _add_settings(fleet, FleetOptions)
    fleet.add_argument(
        "--put-back", action="append", choices=JUDGEMENTS, default=[], help="overrule a reason for setting aside"
    )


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


def flag_of(name: str, option: Option | None = None) -> str:
    return "--" + ((option and option.flag) or name.replace("_", "-"))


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
            "text": {"metavar": option.form or "TEXT"},
        }
        how = kinds.get(option.kind, {"action": "append", "metavar": option.form or "N"})
        summary = option.help + " (repeated)" * (option.kind in LISTS) + f" (default: {default})" * bool(default)
        group.add_argument(flag_of(name, option), dest=name, default=None, help=summary.replace("%", "%%"), **how)


def given(arguments: argparse.Namespace, settings: type) -> dict[str, Any]:
    """The settings of this class that the user did give."""
    options = {
        name: option for name, option in options_of(settings).items() if getattr(arguments, name, None) is not None
    }
    return {
        name: option.read_list(getattr(arguments, name)) if option.kind in LISTS else getattr(arguments, name)
        for name, option in options.items()
    }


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
    needs_older_product = (life := _life_in(arguments)) is not None and life.needs_older_product
    if needs_older_product and project.reference is None:
        raise InputError("This needs the files of an older product (--reference).")
    if older and not (needs_older_product or study.selection.like):
        study = replace(study, selection=replace(study.selection, like=OTHER_FILES))
    return replace(project.keeping(study), opens_on=study.name or None)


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
    filters += Filter.searching(arguments.search)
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
