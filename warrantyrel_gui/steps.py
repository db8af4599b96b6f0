"""The steps down the left of the window, each with its kept studies below it."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from warrantyrel_gui.widgets.basics import styled, tip

# Each step, with the kinds that its page shows. Decide has all the decisions. Any other kind gets a step of its own.
STEPS = {
    "Start": (),
    "Data": ("check",),
    "Claims": ("rates", "claims"),
    "Problems": ("scan", "drivers", "problem"),
    "Usage": (),
    "Fit": ("fit",),
    "Change point": ("change-point",),
    "New product": ("new-product", "early"),
    "Forecast": ("forecast",),
    "Decide": (),
    "Report": (),
}

# A step, and the name of one of its studies or None.
Place = tuple[str, str | None]


class Steps(QListWidget):
    """It lists the useful steps, and the one that is open. The View menu reaches the others."""

    chosen = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.places: list[Place] = []
        styled(self, "steps")
        self.setAccessibleName("Steps")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideRight)
        self.show_places([("Start", None), ("Forecast", None)], ("Start", None))
        self.currentRowChanged.connect(lambda row: self.chosen.emit(*self.places[row]))

    @property
    def open_step(self) -> str:
        return self.places[self.currentRow()][0]

    def show_places(self, places: list[Place], current: Place) -> None:
        self.blockSignals(True)
        if places != self.places:
            self.places = places
            self.clear()
            for step, study in places:
                item = QListWidgetItem(step if study is None else f"  • {study}", self)
                if study is not None:
                    item.setToolTip(tip(study))
                    item.setSizeHint(QSize(0, self.fontMetrics().height() + 20))
            has_studies = any(study for _, study in places)
            self.setFixedWidth(
                self.fontMetrics().horizontalAdvance("Change point") * (4 if has_studies else 3) // 2 + 8
            )
        self.setCurrentRow(places.index(current))
        self.blockSignals(False)
