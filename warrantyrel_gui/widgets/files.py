"""Asking which files to open."""

from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QFileDialog, QWidget

_FILE_TYPES = "Tables (*.csv *.tsv *.txt *.xlsx *.xlsm *.xlsb *.xls *.ods);;All files (*)"


def choose_files(parent: QWidget, title: str) -> list[Path]:
    """Starts in the folder that was used last."""
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(QSettings().value("folder", "")), _FILE_TYPES)
    if names:
        QSettings().setValue("folder", str(Path(names[0]).parent))
    return [Path(name) for name in names]
