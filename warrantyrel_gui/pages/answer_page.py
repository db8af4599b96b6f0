"""The page of any kind that has none written for it: its sentence, cautions, plots and tables, beside its settings."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

from PySide6.QtWidgets import QLayout

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.text import Rows, without_flags
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.pages.settings_form import SettingsForm
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.report.figures import Figures, figures_for
from warrantyrel_gui.widgets.basics import STRETCH, Divided, column, holding, label, literal, row
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class _Laid:
    heading: Heading
    figures: Figures
    tables: dict[str, Rows]
    remarks: list[str]


def _work_out(context: Context, kind: str) -> _Laid:
    answer = KINDS[kind].topics[0].answer(context)
    return _Laid(
        Heading.of(answer), figures_for(answer), answer.printed_tables(), [*answer.conclusions, *answer.remarks]
    )


class AnswerPage(Page):
    """Each tab has a row of plots over a table, for as long as there are both."""

    def __init__(
        self, document: Document, kind: str, above: QLayout | None = None, prominent: Collection[str] = ()
    ) -> None:
        """`above` goes over the settings."""
        super().__init__(document)
        self._kind = kind
        self.form = SettingsForm(document, kind, prominent)
        self.remarks = label(look="small")
        self.charts: dict[str, Chart] = {}
        self.tables: dict[str, TextGrid] = {}
        self.lay_out(self.tabs, column(*filter(None, [above]), self.form, STRETCH, self.remarks, margin=12, spacing=12))
        self.body.hide()

    def refresh(self) -> None:
        self.form.refresh()
        context = self.document.context
        if self.waits_for_fleet(self._kind) or context is None:
            return
        work = partial(_work_out, context, self._kind)
        if self.compute(
            self._kind, context.key(self._kind), "Working", work, self._show, partial(self.fail, "No answer")
        ):
            self.veil.set_stale(True)

    def _show(self, laid: _Laid) -> None:
        self.show_heading(laid.heading)
        self.remarks.setText(without_flags(" ".join(laid.remarks)))
        if [*self.charts, *self.tables] != [*(caption for plots in laid.figures for caption in plots), *laid.tables]:
            self._make_tabs(laid)
        for plots in laid.figures:
            for caption, drawing in plots.items():
                self.charts[caption].draw(drawing)
        for title, rows in laid.tables.items():
            self.tables[title].set_rows(rows, visible=6)
        self.body.show()
        self.veil.set_stale(False)

    def _make_tabs(self, laid: _Laid) -> None:
        while old := self.tabs.widget(0):
            self.tabs.removeTab(0)
            old.deleteLater()
        self.charts = {caption: Chart(caption) for plots in laid.figures for caption in plots}
        self.tables = {title: TextGrid(title) for title in laid.tables}
        for plots, title in zip_longest(laid.figures, laid.tables):
            above = row(*(self.charts[caption] for caption in plots or ()))
            below = column(self.tables[title], *[STRETCH] * (not plots)) if title else None
            tab = Divided(above, below) if plots and below else holding(below or above)
            self.tabs.addTab(tab, literal(title or next(iter(plots))))
