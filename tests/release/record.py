"""Record the answers of release 0.1.0. Run this once, with that release's `core` first on PYTHONPATH."""

import json
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
sys.path.insert(0, str(FOLDER.parent))

import released  # noqa: E402
from helpers import cli  # noqa: E402
from warrantyrel.cli.arguments import parser  # noqa: E402
from warrantyrel.project import archive  # noqa: E402


def write(name, content):
    (FOLDER / f"{name}.json").write_text(json.dumps(content, indent=0) + "\n", encoding="utf-8")


# The projects name no source files, so they read the same on any computer.
archive._paths = lambda source, project: ()
for name in released.PROJECTS:
    cli(*released.words(released.COMMANDS[name]), "--save", FOLDER / f"{name}.wrel")
write("commands", {name: released.pinned(cli(*released.words(text))) for name, text in released.COMMANDS.items()})
write("calls", {name: released.pinned(released.as_plain(call())) for name, call in released.CALLS.items()})
write("interface", {"functions": released.signatures(), "flags": released.flags(parser("life"))})
exports = "--set-aside", FOLDER / "aside.csv", "--nevada-chart", FOLDER / "chart.csv"
cli(*released.words(f"check {released.MACHINES}"), *exports)
