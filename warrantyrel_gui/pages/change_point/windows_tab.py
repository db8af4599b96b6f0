"""One of the paper's searches for the change, window by window."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from warrantyrel.base.arrays import Array
from warrantyrel.base.text import number
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.models.change_point.profile import Profile
from warrantyrel.models.change_point.windows import Windows
from warrantyrel.models.rate_units import RateUnit
from warrantyrel_gui.plots import change_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import Divided, column, label
from warrantyrel_gui.widgets.grids import TextGrid


class WindowsTab(QWidget):
    """`axis` names the windows' ages, and `measure` what the distributions are compared by."""

    def __init__(
        self, name: str, search: Callable[[Profile, Array], Windows], axis: str, measure: str, about: str
    ) -> None:
        super().__init__()
        self.name = name
        self.search = search
        self._axis = axis
        self._measure = measure
        self._about = about
        self.caption = label()
        self.table = TextGrid(name, text_columns=0, stretch=None)
        self.chart = Chart(name)
        self.rate_chart = Chart(f"{name}, rate")
        body = Divided(column(self.chart, self.rate_chart, spacing=0), self.table, beside=True)
        layout = column(self.caption, body)
        layout.setContentsMargins(0, 8, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def say(self, message: str) -> None:
        self.chart.say(message)
        self.caption.clear()
        self.rate_chart.hide()
        self.table.hide()

    def show_windows(self, shown: AgeUnit, rates: RateUnit, found: Windows) -> None:
        unit = shown.name
        found = replace(found, ages=found.ages / shown.length, change=found.change and found.change / shown.length)
        if not found.values:
            self.say(found.reading)
            return
        pick = "" if found.change is None else f" It puts the change at {number(found.change)} {unit}."
        self.caption.setText(f"{self._about} {found.reading}{pick}")
        values = dict(found.values)
        rate = f"Rate ({rates.name})"
        if "Rate" in values:
            values[rate] = values.pop("Rate") * rates.factor
        cells = zip(found.ages.tolist(), found.failures.tolist(), *values.values(), strict=True)
        rows = [
            [
                number(age),
                f"{failures:,.0f}",
                *(number(value, 6 if abs(value) > 1 or len(values) == 1 else 4) for value in rest),
            ]
            for age, failures, *rest in cells
        ]
        self.table.set_rows([[unit.capitalize()[:12], "Failures", *values], *rows])
        self.table.setFixedWidth(
            self.table.horizontalHeader().length() + self.table.verticalScrollBar().sizeHint().width() + 4
        )
        self.table.show()
        draw = partial(change_plots.windows, ages=found.ages, x_title=f"{self._axis} ({unit})", change=found.change)
        self.rate_chart.setVisible(rate in values)
        if rate in values:
            self.rate_chart.draw(partial(draw, values={rate: values.pop(rate)}, y_title=rate))
        title = self._measure if len(values) > 1 else next(iter(values))
        if len(values) > 1 and "likelihood" in title:
            # The likelihoods differ far more from window to window than from one another.
            best = np.fmax.reduce(list(values.values()))
            values = {name: column - best for name, column in values.items()}
            title = f"{title}, less the best"
        self.chart.draw(partial(draw, values=values, y_title=title))
