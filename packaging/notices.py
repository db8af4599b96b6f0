"""The licence notices of all that a bundle holds, gathered from the installed packages themselves."""

import json
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib import metadata
from pathlib import Path

from contents import HERE, Entry, from_the_system

Notice = tuple[str, str]

_NAMES = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_UNDER_THE_LGPL = ("pyside6_essentials", "shiboken6")
_QT = """\
Qt and Qt for Python are copyright The Qt Company Ltd. and other contributors. They are used unchanged, under the GNU
Lesser General Public License version 3, which follows with the GNU General Public License that it builds on. They are
shared libraries in the folders PySide6 and shiboken6, where you may replace them. Their source, with the notices of the
libraries that Qt itself holds (among them ICU, FreeType, HarfBuzz, libpng and PCRE2), is at https://download.qt.io.
"""


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _compiled_in(files: Iterable[Path]) -> str:
    """The libraries inside a compiled package, where it lists them."""
    parts = [
        part
        for path in files
        if path.name.endswith(".cyclonedx.json")
        for part in json.loads(_read(path))["components"]
    ]
    lines = [
        f"{part['name']} {part['version']}: {', '.join(each['expression'] for each in part['licenses'])}. "
        + part.get("author", "")
        for part in parts
    ]
    return "\n".join(["Compiled into it:", *lines]) if lines else ""


def _of_packages(sources: set[Path]) -> Iterator[Notice]:
    for package in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        files = [Path(str(file.locate())) for file in package.files or ()]
        if package.name == "warrantyrel" or sources.isdisjoint(files):
            continue
        own = [path for path in files if any(part.endswith(".dist-info") for part in path.parts)]
        texts = [_read(path) for path in own if _NAMES.search(path.name) or "licenses" in path.parts]
        if package.name.lower().replace("-", "_") in _UNDER_THE_LGPL:
            texts = [_QT]
        if not texts:
            raise LookupError(f"{package.name} is in the bundle, and has no licence text.")
        yield f"{package.name} {package.version}", "\n\n".join([*texts, _compiled_in(own)])


def _of_python() -> Notice:
    places = Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix)
    text = next(_read(place / "LICENSE.txt") for place in places if (place / "LICENSE.txt").exists())
    return f"Python {platform.python_version()}", text


def _of_system(entries: Iterable[Entry]) -> Iterator[Notice]:
    for name, source, _ in sorted(filter(from_the_system, entries)):
        if name.startswith("libpython"):
            continue
        if not shutil.which("dpkg-query"):
            raise LookupError(f"{name} is in the bundle, and its licence can be found only on Debian or Ubuntu.")
        owner = subprocess.check_output(["dpkg-query", "--search", f"*/{Path(source).resolve().name}"], text=True)
        yield name, _read(Path("/usr/share/doc", owner.partition(":")[0], "copyright"))


def write_notices(entries: Sequence[Entry], path: Path) -> None:
    works = [_of_python(), *_of_packages({Path(source) for _, source, _ in entries if source}), *_of_system(entries)]
    licences = [(text.stem, _read(text)) for text in sorted((HERE / "licences").iterdir(), reverse=True)]
    head = "# Licences\n\nWarrantyRel includes the work of others: " + ", ".join(title for title, _ in works) + "."
    body = [f"## {title}\n\n{textwrap.indent(text.strip(), '    ')}" for title, text in [*works, *licences]]
    path.write_text("\n\n".join([head, *body]) + "\n", encoding="utf-8")
