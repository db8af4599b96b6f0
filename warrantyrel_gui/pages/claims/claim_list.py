"""The claims behind the selection, row by row. A click on one shows its whole comment and its unit's history."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtWidgets import QWidget

from warrantyrel.analyses.claims import ClaimsAnswer
from warrantyrel.base.arrays import Indices
from warrantyrel.fleet.record_table import RecordTable
from warrantyrel_gui.pages.page import export_rows
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, clear, column, label, literal, row, tip
from warrantyrel_gui.widgets.grids import Grid, GridModel

_WORDS_SHOWN = 6
_WIDEST = 420


class _Records(GridModel):
    def __init__(self, table: RecordTable, records: Indices) -> None:
        super().__init__(table.headers, len(records))
        self._table, self._records = table, records

    def text(self, row: int, column: int) -> str:
        return self._table.text(int(self._records[row]), column)


class ClaimList(QWidget):
    """`word_chosen` gives one of the words that set the claims apart."""

    word_chosen = Signal(str)
    answer: ClaimsAnswer

    def __init__(self, runner: TaskRunner) -> None:
        super().__init__()
        self._runner = runner
        self._order: Indices = np.empty(0, np.intp)
        self.table = Grid("Claims")
        self.table.setSelectionBehavior(Grid.SelectionBehavior.SelectRows)
        header = self.table.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setStretchLastSection(True)
        header.sectionClicked.connect(self._sort)
        self.words = row(spacing=4)
        self.export_button = button("Export…", self._export)
        self.status = label(look="small")
        self.comment = label()
        self.comment.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.unit = label(look="small")
        self.history = Grid("This unit's claims")
        self.history.horizontalHeader().setStretchLastSection(True)
        details = column(self.comment, self.unit, self.history, spacing=4)
        layout = column(
            row(self.words, STRETCH, self.status, self.export_button), Divided(self.table, details, share=0.3)
        )
        layout.setContentsMargins(0, 6, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def show_claims(self, answer: ClaimsAnswer) -> None:
        self.answer = answer
        self.status.clear()
        clear(self.words)
        if answer.words:
            self.words.addWidget(label("Words that stand out:", "muted", wrap=False))
        for word, uses, ratio in answer.words[:_WORDS_SHOWN]:
            chip = button(literal(word), partial(self.word_chosen.emit, word), "chip")
            chip.setToolTip(tip(f"Used {uses:,} times, {ratio:,.1f} times as often as elsewhere. Search for it too."))
            self.words.addWidget(chip)
        self._runner.drop("sorting")
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._show_in(answer.newest_first)
        self.table.fit_columns(most=_WIDEST)

    def _show_in(self, order: Indices) -> None:
        self._order = order
        self.table.show_grid(_Records(self.answer.sheet, self.answer.claims.record[order]))
        self.table.selectionModel().currentRowChanged.connect(self._show_claim)
        for each in (self.comment, self.unit):
            each.clear()
        self.comment.setText("Click a claim to read it, with its unit's history.")
        self.history.show_grid(GridModel((), 0))

    def _sort(self, at: int) -> None:
        way = 1 if self.table.horizontalHeader().sortIndicatorOrder() == Qt.SortOrder.AscendingOrder else -1
        work: Callable[[], Indices] = partial(self.answer.sheet.in_order, self.answer.claims.record, at, way)
        self._runner.submit("sorting", "Sorting", work, self._show_in, lambda error: self.status.setText(str(error)))

    def _show_claim(self, index: QModelIndex) -> None:
        if not index.isValid():
            return
        answer, place = self.answer, int(self._order[index.row()])
        record = int(answer.claims.record[place])
        self.comment.setText(" — ".join(filter(None, (answer.sheet.text(record, at) for at in answer.comments))))
        line, records = answer.history(place)
        self.unit.setText(line)
        self.history.show_grid(_Records(answer.sheet, records))
        self.history.fit_columns(most=_WIDEST)

    def _export(self) -> None:
        export_rows(self, self._runner, "Claims", partial(self.answer.rows, self._order), self.status)
