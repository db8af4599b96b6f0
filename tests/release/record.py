"""Record the answers of a release in the folder that is named. Run this once, in a checkout of that release."""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from warrantyrel.project.results import Results

sys.path.insert(0, str(Path(__file__).parents[1]))

import released
from helpers import cli
from warrantyrel.cli.arguments import parser
from warrantyrel.examples import EXAMPLES
from warrantyrel.project import archive
from warrantyrel.project.state import example_project

FOLDER = Path(__file__).parent / sys.argv[1]


def write(name, content):
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def save_a_refreshed_project():
    """It has several studies, a reserve to roll forward, and choices that only the window can make."""
    claims, sales = released.paths("HEATERS")
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "first.wrel")
        data = claims, sales, "--warranty", "24m", "--as-of", "2025-03-31"
        cli("forecast", *data, "--model", "auto", "--name", "Reserve", "--save", first)
        cli("scan", first, "--name", "Problems", "--save", first)
        cli("life", first, "--dist", "lognormal", "--name", "Life", "--save", first)
        archive.save_project(replace(archive.open_project(first), title="=Heaters <b>", paper="Letter"), first)
        cli("run", first, "--stored", "--as-of", "2025-06-30", "--save", FOLDER / "refreshed.wrel")


def report_of(path):
    report = Results.of(archive.open_project(path)).report()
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
write("interface", {"functions": released.signatures(), "flags": released.flags(parser(["life"]))})
