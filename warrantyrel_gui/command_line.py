"""The `warrantyrel-cli` program: the core's command line, with Qt at hand to draw a PDF."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from warrantyrel.answers.report import Report


def _write_pdf(report: Report, paper: str, path: Path) -> None:
    """Qt is slow to load, and most commands need none of it."""
    from warrantyrel_gui.report.pages import write_pdf_without_a_window

    write_pdf_without_a_window(report, paper, path)


def main(argv: Sequence[str] | None = None) -> int:
    # What the imports make lives for good. Left alone, the collector would walk it again and again.
    gc.disable()
    from warrantyrel.cli.main import run_command

    if argv is None:
        gc.freeze()
    gc.enable()
    return run_command(argv, _write_pdf)
