"""Record the answers of a release in the folder that is named. Run this once, in a checkout of that release."""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import released
from helpers import cli
from warrantyrel.cli.arguments import parser
from warrantyrel.examples import EXAMPLES
from warrantyrel.project import archive
from warrantyrel.project.findings import Findings
from warrantyrel.project.from_example import example_project
from warrantyrel.project.report import Report

FOLDER = Path(__file__).parent / sys.argv[1]


def write(name, content):
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def save_a_refreshed_project():
    """It has a reserve to roll forward, an earlier scan, and choices that only the window can make."""
    claims, sales = released.paths("HEATERS")
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "first.wrel")
        cli("forecast", claims, sales, "--warranty", "24m", "--as-of", "2025-03-31", "--model", "auto", "--save", first)
        project = archive.open_project(first)
        project = project.with_settings("life", replace(project.settings["life"], dist="lognormal", confidence=0.9))
        project = project.with_settings("change-point", replace(project.settings["change-point"], fix=120.0, seed=8))
        sections = "rates", "scan", "production", "fit", "change-point", "forecast", "money", "back-test", "data"
        archive.save_project(replace(project, sections=sections, title="=Heaters <b>", paper="Letter"), first)
        cli("run", first, "--stored", "--as-of", "2025-06-30", "--save", FOLDER / "refreshed.wrel")


def report_of(path):
    report = Report.of(Findings.of(archive.open_project(path)))
    return {
        "sections": [section.key for section in report.sections],
        "key_figures": {figure.name: figure.value for figure in report.key_figures},
    }


FOLDER.mkdir()
# The projects name no source files, so they read the same on any computer.
archive._paths = lambda source, project: ()
for name in released.PROJECTS:
    cli(*released.words(released.COMMANDS[name]), "--save", FOLDER / f"{name}.wrel")
for example in EXAMPLES:
    name = example.title.partition(":")[0].lower().replace(" ", "-")
    archive.save_project(example_project(example), FOLDER / f"example-{name}.wrel")
save_a_refreshed_project()
projects = sorted(FOLDER.glob("*.wrel"))
others = [path for path in projects if path.stem not in released.COMMANDS]
write("commands", {name: released.pinned(cli(*released.words(text))) for name, text in released.COMMANDS.items()})
write("projects", {path.stem: released.pinned(cli("run", path, "--stored")) for path in others})
write("reports", {path.stem: report_of(path) for path in projects})
write("calls", {name: released.pinned(released.as_plain(call())) for name, call in released.CALLS.items()})
write("interface", {"functions": released.signatures(), "flags": released.flags(parser("life"))})
