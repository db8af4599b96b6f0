"""The `warrantyrel` program."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from warrantyrel import __version__
from warrantyrel_gui import system


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="warrantyrel", description="Product reliability from warranty data.")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="claims, units or other tables to open")
    parser.add_argument("--version", action="version", version=f"WarrantyRel {__version__}")
    files = parser.parse_args(argv).files
    if obstacle := system.obstacle():
        print(obstacle, file=sys.stderr)
        return 2

    from PySide6.QtWidgets import QApplication

    from warrantyrel_gui.tasks import share_the_interpreter
    from warrantyrel_gui.window import MainWindow

    app = QApplication(sys.argv[:1])
    app.setOrganizationName("WarrantyRel")
    app.setApplicationName("WarrantyRel")
    share_the_interpreter(app)
    window = MainWindow(files)
    sys.excepthook = lambda kind, error, trace: window.report(error)
    signal.signal(signal.SIGINT, lambda number, frame: window.close())
    window.show()
    return app.exec()
