"""The projects that were used last."""

import json
from pathlib import Path

from PySide6.QtCore import QSettings

_KEY = "recent"
_MOST = 8


def recent_projects() -> list[Path]:
    try:
        return [Path(name) for name in json.loads(str(QSettings().value(_KEY, "[]")))]
    except (TypeError, ValueError):
        return []


def note_project(path: Path, exists: bool = True) -> None:
    others = [each for each in recent_projects() if each != path]
    QSettings().setValue(_KEY, json.dumps([str(each) for each in [path] * exists + others][:_MOST]))
