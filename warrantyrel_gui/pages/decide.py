"""The Decide page. It knows nothing of any one decision: each brings its settings, its plot and its tables."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Qt

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Dial
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import Rows, without_flags
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.page import Heading, Page, export_rows
from warrantyrel_gui.plots import forecast_plots
from warrantyrel_gui.plots.chart import Chart, LiveCanvas
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import ChoiceField
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Notice

_KINDS = [name for name, kind in KINDS.items() if kind.is_a_decision]
_CHANNEL = "decide"
_MOST_TABLES = 3


@dataclass(frozen=True)
class _Advice:
    heading: Heading
    dial: Dial | None
    tables: list[Rows]
    method: str


def _work_out(context: Context, kind: str) -> _Advice:
    answer = KINDS[kind].topics[0].answer(context)
    return _Advice(Heading.of(answer), answer.dial, list(answer.printed_tables().values()), answer.method)


class DecidePage(Page):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.kind = _KINDS[0]
        self.question = ChoiceField("The question", {name: KINDS[name].question for name in _KINDS})
        self.question.edited.connect(self.open_tab)
        self.forms = {name: SettingsForm(document, name) for name in _KINDS}
        self.chart = Chart("Decision")
        self.tables = [TextGrid(f"Table {place + 1}") for place in range(_MOST_TABLES)]
        self.export_button = button("Export the list…", self._export)
        self.method = label(look="small")
        settings = column(
            self.question, *self.forms.values(), self.export_button, STRETCH, self.method, margin=12, spacing=10
        )
        self._beside = row(*self.tables)
        onward = button("Next: the report", partial(self.go_to.emit, "Report"), "primary")
        self.lay_out(holding(column(Divided(self.chart, self._beside))), settings, onward)
        self.body.hide()

    def open_tab(self, name: str) -> None:
        """A question counts as a tab."""
        if name in _KINDS:
            self.document.look_at(name)
            self.refresh()

    def refresh(self) -> None:
        kind = self.document.study.kind
        if kind in _KINDS and kind != self.kind:
            self.kind = kind
            self.body.hide()
        self.question.show_value(self.kind)
        for name, form in self.forms.items():
            form.setVisible(name == self.kind)
        self.forms[self.kind].refresh()
        self.export_button.setVisible(bool(KINDS[self.kind].exports) and not self.body.isHidden())
        context = self.document.context
        if self.waits_for_fleet(_CHANNEL) or context is None:
            return
        key = self.kind, context.key(self.kind)
        if self.compute(_CHANNEL, key, "Working", partial(_work_out, context, self.kind), self._show, self._ask):
            self.veil.set_stale(True)

    def _ask(self, error: Exception) -> None:
        """What is still to be given is a question, and no fault."""
        self.fail(KINDS[self.kind].question, error)
        if isinstance(error, InputError) and not error.cures:
            self.notices.set([Notice(without_flags(str(error)), "question")])
        self.method.clear()
        self.export_button.hide()

    def _show(self, advice: _Advice) -> None:
        self.show_heading(advice.heading)
        self.method.setText(f"Drag the line to try another value. {advice.method}")
        for place, table in enumerate(self.tables):
            table.setVisible(place < len(advice.tables))
            if place < len(advice.tables):
                table.set_rows(advice.tables[place], visible=5)
                self._beside.setStretch(place, table.natural_width)
                self._beside.setAlignment(table, Qt.AlignmentFlag.AlignTop)
        self.body.show()
        self.export_button.setVisible(bool(KINDS[self.kind].exports))
        if advice.dial:
            self.chart.draw(partial(self._draw, dial=advice.dial))
        self.veil.set_stale(False)

    def _draw(self, canvas: LiveCanvas, dial: Dial) -> None:
        forecast_plots.dial(canvas, dial)
        kind = self.kind

        def set_at(x: float) -> None:
            self.document.set_settings(kind, **{dial.setting: dial.value_at(x)})

        self.line = line = canvas.slider(dial.at, canvas.colours.text, lambda _: None)
        line.setBounds(canvas.view[0])
        line.sigPositionChangeFinished.connect(lambda: set_at(line.value()))
        canvas.on_click = lambda x, _: set_at(x)

    def _export(self) -> None:
        if context := self.document.context:
            ((_, rows),) = KINDS[self.kind].exports.values()
            export_rows(self, self.document.runner, KINDS[self.kind].title, partial(rows, context), self.method)
