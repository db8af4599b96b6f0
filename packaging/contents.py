"""What goes into the bundle, and what stays out."""

import sys
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
BUILD = ROOT / "build"
ICON = BUILD / {"win32": "icon.ico", "darwin": "icon.icns"}.get(sys.platform, "icon.png")

# PyInstaller's (name in the bundle, source, kind).
Entry = tuple[str, str, str]

DATA = [
    (str(ROOT / "resources"), "warrantyrel/resources"),
    (str(ROOT / "docs"), "warrantyrel/resources/docs"),
    (str(ROOT / "core" / "warrantyrel" / "tables" / "languages"), "warrantyrel/tables/languages"),
]

# The libraries mention these, and the programs never reach them. readline is under the GPL, and with no use for a
# network there is no OpenSSL to keep up to date.
EXCLUDED_MODULES = [
    *("readline", "curses", "tkinter", "sqlite3", "ssl", "_ssl", "_hashlib", "_uuid"),
    *("setuptools", "pkg_resources", "pytest", "hatchling", "packaging"),
    *(f"scipy.{name}" for name in ("stats", "integrate", "interpolate", "ndimage", "signal", "io", "cluster")),
    *("pyqtgraph.examples", "pyqtgraph.opengl", "PySide6.QtNetwork", "PySide6.QtUiTools", "PySide6.QtPrintSupport"),
]

_QT_PLUGINS = (
    *(f"platforms/*q{name}.*" for name in ("xcb", "wayland", "offscreen", "windows", "cocoa")),
    *("platformthemes/*portal*", "platforminputcontexts/*compose*", "platforminputcontexts/*ibus*"),
    *("wayland-shell-integration/*xdg*", "wayland-decoration-client/*"),
    *("iconengines/*", "imageformats/*svg*", "styles/*"),
)
# Only the plugins that are left out need these.
_UNUSED = (
    *(f"*Qt6{name}*" for name in ("EglFS", "EglFs", "Network", "Pdf", "Qml", "Quick", "VirtualKeyboard", "WlShell")),
    *("PySide6*/translations/*", "*opengl32sw*", "pyqtgraph/colors/maps/*"),
)
# Of Linux's own libraries, the small ones that a desktop often lacks, since a user of the archive may have no right to
# install them. The rest must match the machine's drivers and fonts. The two xkbcommons share private structures.
CARRIED = (
    *("libffi.*", "libbz2.*", "liblzma.*", "libxkbcommon*"),
    *(f"libxcb-{name}.*" for name in ("cursor", "icccm", "image", "keysyms", "render-util", "util", "xkb")),
)


def from_the_system(entry: Entry) -> bool:
    _, source, kind = entry
    ours = any(Path(source).is_relative_to(folder) for folder in (sys.prefix, ROOT))
    return sys.platform == "linux" and kind == "BINARY" and not ours


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)


def _is_wanted(entry: Entry) -> bool:
    name = Path(entry[0]).as_posix()
    if from_the_system(entry):
        return _matches(name, ("libpython3*", *CARRIED))
    if name.startswith("PySide6/") and "/plugins/" in name:
        return _matches(name.partition("/plugins/")[2], _QT_PLUGINS)
    return not _matches(name, _UNUSED)


def wanted(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in entries if _is_wanted(entry)]
