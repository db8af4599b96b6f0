"""Saving a page's rows as CSV, in the background."""

from collections.abc import Callable, Iterable, Sequence

from PySide6.QtWidgets import QLabel, QWidget

from warrantyrel.fleet.export import write_csv
from warrantyrel_gui.tasks import WRITING, TaskRunner
from warrantyrel_gui.widgets.files import choose_target
from warrantyrel_gui.widgets.notices import explain


def export_rows(
    parent: QWidget, runner: TaskRunner, name: str, rows: Callable[[], Iterable[Sequence[str | int]]], status: QLabel
) -> None:
    if chosen := choose_target(parent, "Export", name, {"csv": "CSV files"}):
        runner.submit(
            f"{WRITING}{chosen}",
            "Exporting",
            lambda: write_csv(chosen, rows()),
            lambda _: status.setText(f"Saved as {chosen}"),
            lambda error: status.setText(explain(error)),
        )
