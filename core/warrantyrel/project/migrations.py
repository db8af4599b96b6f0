"""From each released format of the project file to the next."""

import math
from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.analyses.check import CHECK, DATA
from warrantyrel.answers.answer import Json
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.project.results import Results, kept
from warrantyrel.project.state import Project
from warrantyrel.studies.context import FIT, Context

_SELECTION = ("filters", "by", "apart", "lots")


def brought_up_to_date(index: Json) -> Json:
    for step in (_from_1_to_2, _from_2_to_3)[index["version"] - 1 :]:
        index = step(index)
    return index


def _from_1_to_2(index: Json) -> Json:
    """The scan took the place of the section on lots."""
    index["sections"] = index["sections"] and ["scan" if key == "lots" else key for key in index["sections"]]
    return index | {"opening": None, "last_scan": None}


def _from_2_to_3(index: Json) -> Json:
    """The one selection and the one set of settings become the working study."""

    def parted(options: Json | None) -> tuple[Json | None, Json]:
        rest = options and {name: value for name, value in options.items() if name not in _SELECTION}
        return rest, {name: value for name, value in (options or {}).items() if name in _SELECTION}

    options, selection = parted(index["options"])
    older_options, older_selection = parted(index["older_options"])
    recorded = {"forecast": (index["opening"], "ledger"), "scan": (index["last_scan"], "findings")}
    working = {
        "kind": index["focus"],
        "selection": selection,
        "settings": index["settings"],
        "model": index["analysis"],
        "at": index["at"],
        "baselines": {
            kind: {"filters": old["filters"], "record": old[key]} for kind, (old, key) in recorded.items() if old
        },
    }
    same = {name: index[name] for name in ("format", "version", "written_by", "tables", "title", "paper", "example")}
    own = {"options": options, "older_options": older_options, "older_selection": older_selection, "working": working}
    return same | own | {"studies": [], "opens_on": None}


def with_sections_as_studies(project: Project, ticked: Sequence[str] | None) -> Project:
    """Up to format 2 a report had the `ticked` sections, or else some that went with the page last looked at. Each
    kind among them becomes a kept study. Data that cannot be read keep only the working study."""
    try:
        results = Results.of(project)
        context = results.context()
        chosen = _usual_sections(context) if ticked is None else ticked
        offered = results.review()
        for kind in {
            kind.name: kind for kind, topic, _ in offered if topic.key in chosen and topic.key != DATA
        }.values():
            study = kept(replace(context, study=replace(context.study, kind=kind.name)), kind.topics[0].title)
            project = project.with_study(
                replace(study, sections={topic.key: topic.key in chosen for topic in kind.topics})
            )
            project = replace(project, opens_on=study.name) if kind is context.kind else project
    except WarrantyRelError:
        return project
    return project.with_study(
        replace(project.working, sections={topic.key: topic.key in chosen for _, topic, _ in offered})
    )


def _usual_sections(context: Context) -> set[str]:
    fleet = context.fleet
    focus = context.study.kind
    forecast = context.settings("forecast")
    is_broad = focus in (FIT, "forecast")
    its_life = forecast.model if forecast.model in ("usage", "change-point", "early") else FIT
    has_forecast = focus == "forecast" or (is_broad and (fleet.cut_off is not None or math.isfinite(fleet.warranty)))
    usual = {
        "forecast": has_forecast,
        "money": has_forecast,
        its_life: is_broad and not forecast.parameters,
        "rates": (is_broad or focus in (CHECK, "scan")) and not fleet.fails_once,
        "scan": (is_broad or focus == "rates") and (fleet.cut_off is not None or fleet.lot_names),
        "production": context.settings("scan").asks_of_a_change,
        "drivers": context.settings("drivers").factors,
        "back-test": forecast.backtest,
    }
    return {DATA, FIT if focus == CHECK else focus, *(key for key, is_usual in usual.items() if is_usual)}
