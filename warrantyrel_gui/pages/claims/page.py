"""The Claims page: claims per 1,000 and their cost, by lot, by age and by code. Its pictures select."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QModelIndex, Qt
from PySide6.QtGui import QColor, QFont
from PySide6.QtWidgets import QApplication, QWidget

from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import RATES, ClaimRates, RatesSettings
from warrantyrel.analyses.rates.answer import RatesAnswer
from warrantyrel.analyses.rates.lots import MATURE
from warrantyrel.analyses.rates.pareto import Pareto, pareto_of
from warrantyrel.analyses.rates.wording import band_of, lot_rows, measure_shown
from warrantyrel.base.errors import Caution
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import amount, number, percent, without_flags
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.fleet.options import Filter, Selection
from warrantyrel.fleet.views.factors import group_columns, pareto_columns
from warrantyrel.fleet.views.selection import select
from warrantyrel.studies.context import Context
from warrantyrel_gui import theme
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots import claims_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, Views, button, column, holding, label, tip
from warrantyrel_gui.widgets.fields import ChoiceField, NumberField, RadioField
from warrantyrel_gui.widgets.grids import Index, Role, TextGrid, TextModel
from warrantyrel_gui.widgets.notices import Action, Notice

_LEADING_COLUMNS = 2
# A lot that is this many times better or worse than all the lots gets the full colour.
_FULL_COLOUR = 2
_BARS_BESIDE = 12
_BARS_ALONE = 18
_TABLE_CAPTION = (
    "{} after each {} in service. Orange is worse than all the lots at that age, and blue is better; a pale colour "
    "may be chance. Italics mean that under half the lot is that old. Double-click a figure to select its lot."
)


class ClaimsSettingsPanel:
    def __init__(self, document: Document) -> None:
        self._document = document
        options = options_of(RatesSettings)
        self.measure = RadioField(options["measure"].label, options["measure"].choices, options["measure"].help)
        lots = options_of(Selection)["lots"]
        self.lots = RadioField(lots.label, dict(reversed(list(lots.choices.items()))), "what makes a lot")
        self.pareto = ChoiceField("Count claims by", {}, "the column whose values are the Pareto's bars")
        self.by = ChoiceField("Compare groups by", {}, "draw a curve for each value of a column, and test them")
        self.repeat_within = NumberField(options["repeat_within"], None)
        self.measure.edited.connect(lambda measure: document.set_settings(RATES, measure=measure))
        self.lots.edited.connect(lambda basis: document.set_selection(lots=basis, apart=()))
        self.pareto.edited.connect(lambda header: document.set_settings(RATES, pareto=header))
        self.by.edited.connect(lambda header: document.set_selection(by=header, apart=()))
        self.repeat_within.edited.connect(lambda age: document.set_settings(RATES, repeat_within=age))
        self.hint = label("Click a bar, a lot or a group, and every page narrows to it.", "muted")
        self.assumptions = label(look="small")
        self._optional = (self.measure, self.lots, self.pareto, self.by, self.repeat_within, self.hint)
        self.layout = column(*self._optional, STRETCH, self.assumptions, margin=12, spacing=10)
        for each in self._optional:
            each.hide()

    def show_values(self) -> None:
        settings = self._document.settings(RATES)
        self.repeat_within.show_value(settings.repeat_within)

    def show_choices(self, rates: ClaimRates, pareto_columns: list[str], group_columns: list[str]) -> None:
        settings = self._document.settings(RATES)
        by = self._document.selection.by
        self.measure.setVisible(rates.of_cost is not None)
        self.measure.show_value(measure_shown(rates, settings.measure))
        self.lots.setVisible(len(rates.lot_bases) > 1)
        self.lots.show_value(rates.lots and rates.lots.basis)
        counted_by = rates.by_column.column
        headers = list(dict.fromkeys([*pareto_columns, *filter(None, [counted_by])]))
        self.pareto.combo.offer({header: header for header in headers})
        self.pareto.show_value(counted_by)
        self.pareto.setVisible(len(headers) > bool(counted_by))
        groups = dict.fromkeys([*group_columns, *filter(None, [by])])
        self.by.combo.offer({None: "No groups", **{header: header for header in groups}})
        self.by.show_value(by)
        self.by.setVisible(bool(groups))
        self.hint.setVisible(bool(rates.pareto or rates.groups or len(rates.by_lot) > 1))
        if rates.can_repeat:
            self.repeat_within.title.setText(f"A repeat comes within ({rates.ages.unit})")
            self.repeat_within.edit.setPlaceholderText(number(rates.repeat_within))


class LotTable(TextModel):
    def __init__(self, rates: ClaimRates, measure: str) -> None:
        months = rates.ages.whole_months
        rows = lot_rows(rates, measure, months.tolist())
        rows[0][_LEADING_COLUMNS:] = [f"{month:.0f}" for month in months]
        super().__init__(rows, 1, None)
        self._lots = rates.by_lot
        self._measure = measure
        overall = rates.cost_mcf(months * rates.ages.month) if measure == "cost" else None
        self._usual = overall.estimate if overall else 1000 * rates.mcf(months * rates.ages.month).estimate

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        lot = self._lots[index.row()]
        month = index.column() - _LEADING_COLUMNS
        if not 0 <= month < len(lot.maturity):
            return super().data(index, role)
        band = band_of(lot, self._measure)
        thin = lot.maturity[month] < MATURE
        if role == Role.BackgroundRole:
            usual = float(self._usual[month])
            beyond_chance = not band.lower[month] <= usual <= band.upper[month]
            return self._shade(float(band.estimate[month]), usual, beyond_chance)
        if role == Role.ForegroundRole and thin:
            return QColor(theme.colours().muted)
        if role == Role.FontRole and thin:
            font = QFont()
            font.setItalic(True)
            return font
        if role == Role.ToolTipRole:
            bounds = f"{amount(band.lower[month])} to {amount(band.upper[month])}"
            reached = f"{percent(lot.maturity[month], 2)} of this lot is that old"
            return tip(f"{bounds}, against {amount(self._usual[month])} for all lots. {reached}.")
        return super().data(index, role)

    @staticmethod
    def _shade(value: float, usual: float, beyond_chance: bool) -> QColor | Qt.GlobalColor:
        if not usual > 0:
            return Qt.GlobalColor.transparent
        strength = math.log(np.clip(value / usual, 1 / _FULL_COLOUR, _FULL_COLOUR), _FULL_COLOUR)
        return theme.faded(
            theme.colours().series[strength > 0],
            round(60 + 110 * abs(strength) if beyond_chance else 55 * abs(strength)),
        )


@dataclass(frozen=True)
class _Shown:
    """The `pareto` still has its other bars when one of them is selected."""

    rates: ClaimRates
    pareto: Pareto
    heading: Heading
    assumed: str
    measure: str
    pareto_columns: list[str]
    group_columns: list[str]


def _work_out(context: Context) -> _Shown:
    answer = RatesAnswer.of(context)
    fleet = context.whole_fleet
    assumed = without_flags(" ".join(note.message for note in answer.notes))
    columns = pareto_columns(fleet), group_columns(fleet.account.tables)
    return _Shown(
        answer.rates,
        _among_others(context, answer.rates.by_column),
        Heading.of(answer),
        assumed,
        answer.measure,
        *columns,
    )


def _among_others(context: Context, selected: Pareto) -> Pareto:
    """Without the filter on its own column, if there is one, so that the chosen bar stands among the others."""
    filters = context.study.selection.filters
    others = [rule for rule in filters if rule.column != selected.column]

    def work() -> Pareto:
        wider = select(context.whole_fleet, others)
        return pareto_of(wider, claim_costs(wider.claims), selected.column)

    return selected if len(others) == len(filters) else context.once(("pareto", selected.column), work)


def _side_by_side(main: QWidget, lesser: QWidget, share: float) -> QWidget:
    return _stacked(Divided(main, lesser, beside=True, share=share), stretching=0)


def _stacked(*widgets: QWidget, stretching: int) -> QWidget:
    layout = column(*widgets, spacing=4)
    layout.setContentsMargins(0, 6, 0, 0)
    layout.setStretch(stretching, 1)
    return holding(layout)


class ClaimsPage(Page):
    """Only the tab in sight is filled, so that a click's selection is drawn at once."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.shown: _Shown | None = None
        self._filled: set[str] = set()
        self.settings = ClaimsSettingsPanel(document)
        self.overview = Chart("Claims by lot")
        self.leading_bars = Chart("Leading claims")
        self.by_age = Chart("Claims by time in service")
        self.by_age_verdict = label()
        self.by_age_table = TextGrid("Claims by time in service", stretch=None)
        self.lots_by_age = Chart("Lots by time in service")
        self.table_caption = label(look="muted")
        self.table = TextGrid("Lots by month in service", stretch=None, pinned=True)
        self.table.setShowGrid(True)
        self.table.setAlternatingRowColors(False)
        self.bars = Chart("Pareto")
        self.bar_table = TextGrid("Pareto")
        self.per_unit = Chart("Claims of one unit")
        self.repeats_verdict = label()
        self.repeat_table = TextGrid("Repeat repairs")
        self.table.activated.connect(self._lot_activated)
        self.bar_table.activated.connect(self._bar_activated)
        self.by_age_table.activated.connect(self._group_activated)
        repeats = _side_by_side(self.per_unit, self.repeat_table, 0.42)
        by_age = Divided(self.by_age, column(self.by_age_table))
        table = _stacked(self.table_caption, self.table, stretching=1)
        self.lots = Views({"By lot": self.overview, "Lots by age": self.lots_by_age, "Lot table": table})
        self.tabs.add(
            {
                "Overview": _side_by_side(self.lots, self.leading_bars, 0.4),
                "By age": _stacked(self.by_age_verdict, by_age, stretching=1),
                "Pareto": _side_by_side(self.bars, self.bar_table, 0.5),
                "Repeats": _stacked(self.repeats_verdict, repeats, stretching=1),
            }
        )
        self._fillers = {
            "By lot": self._fill_overview,
            "Lots by age": self._fill_lots_by_age,
            "Lot table": self._fill_table,
            "By age": self._fill_by_age,
            "Pareto": self._fill_pareto,
            "Repeats": self._fill_repeats,
        }
        self.tabs.opened.connect(self._fill_open_tab)
        self.lots.switched.connect(self._fill_open_tab)
        self.settings.by.edited.connect(lambda header: self.open_tab("By age") if header else None)
        self.onward = button("Next: find the problems", partial(self.go_to.emit, "Problems"), "primary")
        self.lay_out(self.tabs, self.settings.layout, self.onward)
        self.body.hide()

    def refresh(self) -> None:
        self.settings.show_values()
        context = self.document.context_in(self.document.selected)
        if context is None:
            self.shown = None
            self.waits_for_fleet(RATES)
            return
        if self.compute(
            RATES, context.key(RATES), "Counting claims", partial(_work_out, context), self._show, self._no_rates
        ):
            self.shown = None
            self.veil.set_stale(True)

    def _no_rates(self, error: Exception) -> None:
        self.fail("No claim rates", error, ("Go to Data", partial(self.go_to.emit, "Data")))

    def _show(self, shown: _Shown) -> None:
        self.shown = shown
        rates = shown.rates
        to_data = ("Go to Data", partial(self.go_to.emit, "Data"))
        self.show_heading(shown.heading, dict.fromkeys(("first-of-month", "claims-start-late"), to_data))
        self.settings.show_choices(rates, shown.pareto_columns, shown.group_columns)
        self.settings.assumptions.setText(shown.assumed)
        self._filled = set(self._fillers)
        has_lots = any(len(lot.maturity) for lot in rates.by_lot)
        self.lots.offer({"Lots by age": claims_plots.has_lots_to_compare(rates), "Lot table": has_lots})
        self.tabs.offer({"Pareto": shown.pareto.bars, "Repeats": rates.can_repeat})
        self._filled = set()
        self._fill_open_tab()
        self.body.show()
        self.veil.set_stale(False)
        # The document's next thread starts as this returns, and painting beside it takes three times as long.
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.repaint()

    def cautions_of(self, found: Sequence[Caution], actions: Mapping[str, Action]) -> list[Notice]:
        """The question of the warranty needs the first failures, which this page does not wait for."""
        assert self.shown is not None
        return self.notices_for(found, self.shown.rates.observed.fleet.account, actions)

    def _fill_open_tab(self) -> None:
        name = self.lots.open_name if self.tabs.open_name == "Overview" else self.tabs.open_name
        if self.shown is None:
            return
        self.settings.repeat_within.setVisible(name == "Repeats")
        self.leading_bars.setVisible(bool(self.shown.pareto.bars) and self.lots.open_name == "By lot")
        if name not in self._filled:
            self._filled.add(name)
            self._fillers[name](self.shown)

    def _choose(self, rule: Filter) -> None:
        """A picture that is out of date selects nothing."""
        if self.shown is not None:
            self.document.toggle_filter(rule)

    def _draw_by_age(self, chart: Chart, shown: _Shown) -> None:
        by = self.document.selection.by
        chart.draw(partial(claims_plots.by_age, rates=shown.rates, measure=shown.measure, by=by, choose=self._choose))

    def _draw_bars(self, chart: Chart, shown: _Shown, most: int) -> None:
        filters = self.document.selection.filters
        selected = next((rule for rule in filters if rule.column == shown.pareto.column), None)
        bars = partial(claims_plots.pareto, found=shown.pareto, measure=shown.measure, most=most)
        chart.draw(partial(bars, selected=selected, choose=self._choose))

    def _fill_overview(self, shown: _Shown) -> None:
        if claims_plots.has_lots_to_compare(shown.rates):
            self.overview.draw(
                partial(claims_plots.by_lot, rates=shown.rates, measure=shown.measure, choose=self._choose)
            )
        else:
            self._draw_by_age(self.overview, shown)
        if shown.pareto.bars:
            self._draw_bars(self.leading_bars, shown, _BARS_BESIDE)

    def _fill_by_age(self, shown: _Shown) -> None:
        rates = shown.rates
        self.by_age_verdict.setText(wording.group_verdict(rates) or wording.trend(rates))
        self.by_age_verdict.setVisible(bool(self.by_age_verdict.text()))
        self._draw_by_age(self.by_age, shown)
        rows = wording.group_rows(rates) if rates.groups else wording.by_age_rows(rates, wording.quoted_ages(rates))
        self.by_age_table.set_rows(rows, visible=5)

    def _fill_lots_by_age(self, shown: _Shown) -> None:
        curves = partial(claims_plots.lots_by_age, rates=shown.rates, measure=shown.measure, choose=self._choose)
        self.lots_by_age.draw(curves)

    def _fill_table(self, shown: _Shown) -> None:
        self.table_caption.setText(_TABLE_CAPTION.format(wording.MEASURES[shown.measure], shown.rates.ages.noun))
        self.table.set_model(LotTable(shown.rates, shown.measure))
        # The newest lots are the ones to watch.
        self.table.scroll_to(len(shown.rates.by_lot), 0)

    def _fill_pareto(self, shown: _Shown) -> None:
        self._draw_bars(self.bars, shown, _BARS_ALONE)
        self.bar_table.set_rows(wording.pareto_rows(shown.pareto, shown.measure, shown.rates.observed.fleet.money))

    def _fill_repeats(self, shown: _Shown) -> None:
        repeats = shown.rates.repeats
        assert repeats is not None
        self.repeats_verdict.setText(wording.repeats_verdict(shown.rates, repeats))
        self.per_unit.draw(partial(claims_plots.claims_per_unit, repeats=repeats))
        self.repeat_table.set_rows(wording.repeat_repair_rows(repeats))
        self.repeat_table.setVisible(bool(repeats.by_code) and len(shown.rates.observed.fleet.codes) > 1)

    def _lot_activated(self, index: QModelIndex) -> None:
        if self.shown is not None:
            self._choose(claims_plots.lot_filter(self.shown.rates, self.shown.rates.by_lot[index.row()]))

    def _bar_activated(self, index: QModelIndex) -> None:
        if self.shown is not None:
            pareto = self.shown.pareto
            if rule := pareto.filter_for(pareto.ranked(self.shown.measure)[index.row()]):
                self._choose(rule)

    def _group_activated(self, index: QModelIndex) -> None:
        by = self.document.selection.by
        if self.shown is not None and self.shown.rates.groups and by:
            self._choose(claims_plots.group_filter(by, self.shown.rates.groups[index.row()].name))
