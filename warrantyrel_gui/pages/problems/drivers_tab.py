"""The regression: its factors, their effects and tests, and the life at chosen values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from warrantyrel.analyses.drivers import answer
from warrantyrel.analyses.drivers.analysis import Drivers
from warrantyrel.analyses.drivers.answer import DriversAnswer
from warrantyrel.analyses.drivers.by_level import ByLevel
from warrantyrel.analyses.drivers.design import is_numeric, usable_headers, usual_headers, usual_scale
from warrantyrel.analyses.drivers.settings import CATEGORY, DRIVERS, SCALES, DriversSettings
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Rows, without_flags
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.plots import problem_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, More, clear, column, holding, label, row
from warrantyrel_gui.widgets.fields import ChoiceField, Field, RadioField, SwitchField, TextField, field_for
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain

_TABLES = {"Tests": answer.factor_test_rows, "Effects": answer.effect_rows, "Coefficients": answer.parameter_rows}


@dataclass(frozen=True)
class _Found:
    heading: Heading
    drivers: Drivers
    levels: Sequence[ByLevel]
    prediction: Rows


class DriversTab(ProblemsTab):
    name = "Drivers"
    focus = DRIVERS
    working = "Fitting the regression"
    failed = "No regression"

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.found: _Found | None = None
        self.effects = Chart("Effects")
        self.by_level = Chart("Probability by level")
        self.shape = label(look="muted")
        self.table = TextGrid("Tests of the factors")
        self.prediction = TextGrid("At the chosen values")
        tables = row(column(self.table, STRETCH), column(self.prediction, STRETCH))
        self.content.setLayout(column(Divided(row(self.effects, self.by_level), column(self.shape, tables, spacing=4))))

        options = options_of(DriversSettings)
        self.fields: dict[str, Field] = {
            "model": RadioField(options["model"].label, options["model"].choices, options["model"].help),
            "dist": field_for(options["dist"]),
        }
        for name, field in self.fields.items():
            field.edited.connect(partial(self._set, name))
        self.plotted = ChoiceField("Plot the levels of", {})
        self.shown_table = ChoiceField("Table of", {name: name for name in _TABLES})
        self.shown_table.show_value("Tests")
        self.plotted.edited.connect(self._draw_levels)
        self.shown_table.edited.connect(self._fill_table)
        self.ticks: dict[str, SwitchField] = {}
        self.scales: dict[str, ChoiceField] = {}
        self.values: dict[str, Field] = {}
        self._fleet: Fleet | None = None
        self._usual: list[str] = []
        self._factors = column(spacing=2)
        self._values = column(spacing=4)
        factors = column(label("Factors", "heading"), self._factors, spacing=2)
        self._at_values = holding(column(label("Predict for", "heading"), self._values, spacing=2))
        self._at_values.hide()
        model, dist = self.fields.values()
        parts = model, factors, self._at_values, self.plotted, More(dist, self.shown_table)
        self.settings.setLayout(column(*parts, STRETCH, spacing=9))

    @staticmethod
    def work(context: Context) -> _Found:
        whole = DriversAnswer.of(context)
        try:
            prediction = whole.prediction_rows()
        except WarrantyRelError as error:
            prediction = [["At the chosen values", ""], [explain(error)]]
        return _Found(Heading.of(whole), whole.drivers, whole.levels, prediction)

    def _set(self, name: str, value: object) -> None:
        self.document.set_settings(DRIVERS, **{name: value})

    def _offer_factors(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._usual = usual_headers(fleet)
        headers = usable_headers(fleet)
        clear(self._factors)
        self.ticks = {header: SwitchField(header) for header in headers}
        self.scales = {
            header: ChoiceField("", SCALES, f"how {header} is taken") for header in headers if is_numeric(fleet, header)
        }
        for header, tick in self.ticks.items():
            tick.edited.connect(partial(self._tick, header))
            self._factors.addWidget(tick)
            if header in self.scales:
                self.scales[header].combo.setAccessibleName(f"Scale of {header}")
                self.scales[header].edited.connect(partial(self._set_scale, header))
                self._factors.addWidget(self.scales[header])

    def show_settings(self, context: Context) -> None:
        settings = context.settings(DRIVERS)
        if context.fleet is not self._fleet:
            self._offer_factors(context.fleet)
        for name, field in self.fields.items():
            field.show_value(getattr(settings, name))
            field.setVisible(name not in settings.unused())
        chosen = [header.casefold() for header in settings.factors or self._usual]
        scales = {header.casefold(): scale for header, scale in settings.scales}
        for header, tick in self.ticks.items():
            tick.show_value(header.casefold() in chosen)
            tick.setEnabled(chosen != [header.casefold()])
        for header, scale in self.scales.items():
            scale.show_value(scales.get(header.casefold()) or usual_scale(context.fleet, header))
            scale.setVisible(header.casefold() in chosen)

    def _without(self, name: str, header: str) -> tuple[tuple[str, str], ...]:
        pairs = getattr(self.document.settings(DRIVERS), name)
        return tuple(pair for pair in pairs if pair[0].casefold() != header.casefold())

    def _tick(self, header: str, _: bool) -> None:
        factors = tuple(each for each, tick in self.ticks.items() if tick.box.isChecked())
        self.document.set_settings(DRIVERS, factors=factors, values=self._without("values", header))

    def _set_scale(self, header: str, scale: str) -> None:
        scales = (*self._without("scales", header), (header, scale))
        self.document.set_settings(DRIVERS, scales=scales, values=self._without("values", header))

    def _set_value(self, header: str, value: str | None) -> None:
        self.document.set_settings(DRIVERS, values=self._without("values", header) + ((header, value),) * bool(value))

    def _offer_values(self, drivers: Drivers) -> None:
        clear(self._values)
        self.values = {}
        for term, usual in zip(drivers.fit.design.terms, drivers.chosen_values({}), strict=True):
            factor = term.factor
            field: Field = TextField(factor.header, placeholder=factor.written(usual))
            if factor.scale == CATEGORY:
                others = {factor.labels[level]: factor.labels[level] for level in term.levels}
                field = ChoiceField(factor.header, {None: factor.written(usual), **others})
            field.edited.connect(partial(self._set_value, factor.header))
            self._values.addWidget(field)
            self.values[factor.header] = field
        self._at_values.show()

    def show_found(self, found: _Found) -> Heading:
        drivers = found.drivers
        is_new = self.found is None or self.found.drivers is not drivers
        self.found = found
        if is_new:
            self._offer_values(drivers)
            self.effects.draw(partial(problem_plots.effects, drivers=drivers))
            clearest = min(drivers.tests, key=lambda test: test.p_value).factor
            self.plotted.combo.offer({each.factor: each.factor for each in found.levels})
            self.plotted.show_value(clearest)
            self.plotted.setVisible(len(found.levels) > 1)
            self._draw_levels(clearest)
            self._fill_table(self.shown_table.combo.currentData())
        values = {header.casefold(): value for header, value in self.document.settings(DRIVERS).values}
        for header, field in self.values.items():
            field.show_value(values.get(header.casefold()))
        self.prediction.set_rows(found.prediction, visible=4)
        return found.heading

    def show_no_answer(self) -> None:
        super().show_no_answer()
        self.found = None
        self._at_values.hide()
        self.plotted.hide()

    def _draw_levels(self, header: str) -> None:
        assert self.found is not None
        levels = next((each for each in self.found.levels if each.factor == header), None)
        self.by_level.setVisible(levels is not None)
        is_cautioned = levels is not None and any(
            each.message == answer.shape_verdict(levels) for each in answer.shape_cautions(self.found.levels)
        )
        self.shape.setVisible(levels is not None and not is_cautioned)
        if levels is not None:
            self.by_level.draw(partial(problem_plots.by_level, found=levels, unit=self.found.drivers.shown_unit))
            self.shape.setText(without_flags(answer.shape_verdict(levels)))

    def _fill_table(self, name: str) -> None:
        if self.found is not None:
            self.table.set_rows(_TABLES[name](self.found.drivers), visible=4)
