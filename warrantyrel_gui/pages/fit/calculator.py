"""How many fail by X, and when have p% failed."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QLineEdit, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.base.text import number
from warrantyrel.models.result import Result, cover_of, fit_of, shown_unit
from warrantyrel.models.summary import failed_by, time_until
from warrantyrel.tables.dates import DAYS_A_MONTH
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import STRETCH, column, label, row
from warrantyrel_gui.widgets.fields import typed_number
from warrantyrel_gui.widgets.notices import explain


def _failed_by(result: Result, text: str) -> str:
    at = typed_number(text) * shown_unit(result).length
    cover = cover_of(result)
    # A warranty of 24 months ends on a whole day, and the answer for it must be the headline's.
    if cover and result.unit == "months" and abs(at - cover.age) * DAYS_A_MONTH < 0.6:
        at = cover.age
    return failed_by(result, at)


def _time_until(result: Result, text: str) -> str:
    share = typed_number(text.rstrip("% ")) / 100
    if not 0 < share < 1:
        raise InputError("Give a percentage above 0 and below 100.")
    return time_until(result, share)


class Calculator(QWidget):
    def __init__(self, runner: TaskRunner) -> None:
        super().__init__()
        self._runner = runner
        self._result: Result | None = None
        self.at = QLineEdit()
        self.share = QLineEdit("10")
        self.failed_answer = label()
        self.time_answer = label()
        self._unit = label(wrap=False)
        for edit, name, width in ((self.at, "Age or usage", 66), (self.share, "Percent failed", 52)):
            edit.setAccessibleName(name)
            edit.setFixedWidth(width)
            edit.setAlignment(Qt.AlignmentFlag.AlignRight)
        for answer in (self.failed_answer, self.time_answer):
            answer.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.at.textEdited.connect(self._ask_failed)
        self.share.textEdited.connect(self._ask_time)
        self._unit.setProperty("look", "heading")
        first = row(label("Failed by", "heading", wrap=False), self.at, self._unit, STRETCH)
        second = row(
            label("When have", "heading", wrap=False), self.share, label("% failed?", "heading", wrap=False), STRETCH
        )
        self.setLayout(
            column(
                column(first, self.failed_answer, spacing=2), column(second, self.time_answer, spacing=2), spacing=10
            )
        )

    def set_result(self, result: Result, reach: float) -> None:
        """The user's own question stays for as long as the data do."""
        same = self._result is not None and (self._result.unit, self._result.units) == (result.unit, result.units)
        unit = shown_unit(result)
        if not same:
            self.share.setText("10")
        cover = cover_of(result)
        if cover and result.analysis == "life" and not (same and self.at.isModified()):
            self.at.setText(number(cover.age, 3))
        elif not (same and self.at.isModified()):
            early = float(fit_of(result).curve.quantile(np.array(0.25)))
            reach = (early if 0 < early < reach else reach) / unit.length
            power = 10 ** math.floor(math.log10(reach))
            self.at.setText(number(power * max(step for step in (1, 2, 5) if step * power <= reach * 1.0001)))
        self._result = result
        self._unit.setText(unit.name[:12])
        self._ask_failed()
        self._ask_time()

    def _ask_failed(self) -> None:
        if self._result:
            self._ask("failed by", partial(_failed_by, self._result), self.at, self.failed_answer)

    def _ask_time(self) -> None:
        if self._result:
            self._ask("time until", partial(_time_until, self._result), self.share, self.time_answer)

    def _ask(self, channel: str, work: partial[str], edit: QLineEdit, answer: QLabel) -> None:
        self._runner.drop(channel)
        answer.setText("…" if edit.text().strip() else "")
        if edit.text().strip():
            ask = partial(work, edit.text())
            self._runner.submit(
                channel, "Calculating", ask, answer.setText, lambda error: answer.setText(explain(error))
            )
