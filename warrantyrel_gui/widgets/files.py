"""Asking which files to open and where to save, and remembering the projects that were used last."""

import json
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

_KEY = "recent"
_MOST = 8
PROJECT_SUFFIX = ".wrel"

_TABLES = "*.csv *.tsv *.txt *.xlsx *.xlsm *.xlsb *.xls *.ods"


def recent_projects() -> list[Path]:
    try:
        return [Path(name) for name in json.loads(str(QSettings().value(_KEY, "[]")))]
    except (TypeError, ValueError):
        return []


def note_project(path: Path, exists: bool = True) -> None:
    others = [each for each in recent_projects() if each != path]
    QSettings().setValue(_KEY, json.dumps([str(each) for each in [path] * exists + others][:_MOST]))


def _folder() -> Path:
    return Path(str(QSettings().value("folder", str(Path.home()))))


def choose_files(parent: QWidget, title: str, projects: bool = False) -> list[Path]:
    kinds = f"Projects and tables (*{PROJECT_SUFFIX} {_TABLES})" if projects else f"Tables ({_TABLES})"
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(_folder()), f"{kinds};;All files (*)")
    if names:
        QSettings().setValue("folder", str(Path(names[0]).parent))
    return [Path(name) for name in names]


def choose_target(parent: QWidget, title: str, name: str, kinds: Mapping[str, str]) -> Path | None:
    """`kinds` describes each suffix. A name that has none of them gets the chosen kind's."""
    filters = {f"{text} (*.{suffix})": suffix for suffix, text in kinds.items()}
    stem = "".join(letter for letter in name if letter not in '\\/:*?"<>|')
    start = _folder() / (stem + f".{next(iter(kinds))}" * (len(kinds) == 1))
    chosen, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not chosen:
        return None
    path = Path(chosen)
    QSettings().setValue("folder", str(path.parent))
    if path.suffix.lower()[1:] in kinds:
        return path
    path = path.with_name(f"{path.name}.{filters.get(kind, next(iter(kinds)))}")
    answers = QMessageBox.StandardButton
    question = f"A {path.suffix} file of that name exists. Replace it?"
    keep = (
        path.exists()
        and QMessageBox.question(parent, title, question, answers.Yes | answers.No, answers.No) != answers.Yes
    )
    return None if keep else path
