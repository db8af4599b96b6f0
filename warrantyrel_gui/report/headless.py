"""The PDF from the command line, with no display."""

import os
import sys
from pathlib import Path

from warrantyrel.answers.report import Report
from warrantyrel.base.errors import InputError
from warrantyrel_gui import system


def write_pdf_without_a_window(report: Report, paper: str, path: Path) -> None:
    if missing := system.missing_packages():
        raise InputError(system.how_to_install(missing))
    from PySide6.QtGui import QFontDatabase, QGuiApplication

    from warrantyrel_gui.report.pages import Pages

    if sys.platform == "linux":
        # Elsewhere the usual platform needs no display, and this one has no fonts.
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QGuiApplication.instance() or QGuiApplication(sys.argv[:1])
    if not QFontDatabase.families():
        raise InputError("A PDF needs a font, and there is none. On Debian or Ubuntu, install fonts-dejavu-core.")
    Pages.of(report, paper).write_pdf(path)
    del application
