"""The page of any kind that has none written for it, and the controls that a kind's settings describe."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

from PySide6.QtWidgets import QLayout, QWidget

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Rows, without_flags
from warrantyrel.models.rate_units import RATE_UNIT, RateUnit, rate_units
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.report.figures import Figures, figures_for
from warrantyrel_gui.widgets.basics import STRETCH, Divided, More, column, holding, label, literal, row
from warrantyrel_gui.widgets.fields import ChoiceField, Field, NumberField, RadioField, field_for
from warrantyrel_gui.widgets.grids import TextGrid


class SettingsForm(QWidget):
    """The `prominent` settings are radio buttons, and the rare ones are under More. The project's own confidence and
    seed are left out, and so are those that the page has controls of its own for."""

    def __init__(
        self, document: Document, kind: str, prominent: Collection[str] = (), without: Collection[str] = ()
    ) -> None:
        super().__init__()
        self._document = document
        self._kind = kind
        settings = KINDS[kind].settings
        self._options = {
            name: option
            for name, option in options_of(settings).items()
            if name not in (*without, *options_of(Settings))
        }
        self.fields: dict[str, Field] = {}
        for name, option in self._options.items():
            radio = name in prominent
            self.fields[name] = (
                RadioField(option.label, option.choices, option.help)
                if radio
                else field_for(option, getattr(settings, name))
            )
            self.fields[name].edited.connect(partial(self._edited, name))
        self._more = More(*(field for name, field in self.fields.items() if self._options[name].rare))
        usual = (field for name, field in self.fields.items() if not self._options[name].rare)
        self.setLayout(column(*usual, self._more, spacing=8))

    def _edited(self, name: str, value: Any) -> None:
        try:
            self._document.set_settings(self._kind, **{name: value})
        except InputError as error:
            self.fields[name].set_note(f"Not changed. {without_flags(str(error))}")

    @property
    def _rate_units(self) -> dict[str, RateUnit]:
        """Those that the data's ages allow."""
        fleet = self._document.built.first_failures
        return rate_units(fleet.age_unit if fleet else "days")

    @property
    def rate_choice(self) -> str:
        chosen: str = self._document.settings(self._kind).rate_unit
        return chosen if chosen in self._rate_units else next(iter(self._rate_units))

    @property
    def rates(self) -> RateUnit:
        return self._rate_units[self.rate_choice]

    def refresh(self, hidden: Collection[str] = ()) -> None:
        settings = self._document.settings(self._kind)
        fleet = self._document.built.first_failures
        for name, field in self.fields.items():
            value = getattr(settings, name)
            if isinstance(field, ChoiceField) and self._options[name] is RATE_UNIT:
                field.combo.offer({key: unit.name for key, unit in self._rate_units.items()})
                value = self.rate_choice
            if isinstance(field, NumberField) and self._options[name].is_age and fleet:
                field.set_unit(fleet.shown_unit.name, fleet.shown_unit.length)
            field.show_value(value)
            field.setVisible(name not in (*settings.unused(), *hidden))
        self._more.fit_to_fields()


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
        self.kind = kind
        self.form = SettingsForm(document, kind, prominent)
        self.remarks = label(look="small")
        self.charts: dict[str, Chart] = {}
        self.tables: dict[str, TextGrid] = {}
        self.lay_out(self.tabs, column(*filter(None, [above]), self.form, STRETCH, self.remarks, margin=12, spacing=12))
        self.body.hide()

    def refresh(self) -> None:
        self.form.refresh()
        context = self.document.context
        if self.waits_for_fleet(self.kind) or context is None:
            return
        work = partial(_work_out, context, self.kind)
        if self.compute(
            self.kind, context.key(self.kind), "Working", work, self._show, partial(self.fail, "No answer")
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
