"""The Claims page: claims per 1,000 and their cost, by lot, by age and by code. Its pictures select."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QEvent, QModelIndex
from PySide6.QtWidgets import QApplication, QWidget

from warrantyrel.analyses.claims import CLAIMS, ClaimsAnswer
from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import RATES, ClaimRates, RatesSettings
from warrantyrel.analyses.rates.answer import ClaimsAloneAnswer, RatesAnswer
from warrantyrel.analyses.rates.pareto import Pareto, pareto_of
from warrantyrel.base.errors import Caution
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Writer, number, without_flags
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.options import ANY_TEXT, Filter, Selection
from warrantyrel.fleet.views.factors import code_column, code_columns, finer_code, group_columns, pareto_columns
from warrantyrel.fleet.views.selection import select
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.claims.claim_list import ClaimList
from warrantyrel_gui.pages.claims.lot_table import LotTable
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots import claims_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, Views, button, column, holding, label
from warrantyrel_gui.widgets.fields import ChoiceField, NumberField, RadioField, TextField
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Action, Notice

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
        self.pareto.edited.connect(self.count_by)
        self.by.edited.connect(lambda header: document.set_selection(by=header, apart=()))
        self.repeat_within.edited.connect(lambda age: document.set_settings(RATES, repeat_within=age))
        self.code_columns: list[str] = []
        self.usual_code = ""
        self.hint = label("Click a bar, a lot or a group, and every page narrows to it.", "muted")
        self.assumptions = label(look="small")
        self._optional = (self.measure, self.lots, self.pareto, self.by, self.repeat_within, self.hint)
        self.search = TextField(
            "Search the claims", "words in any column of text; commas part alternatives", "leak, drip"
        )
        self.search.edit.setClearButtonEnabled(True)
        self.search.edited.connect(self.search_for)
        self.layout = column(self.search, *self._optional, STRETCH, self.assumptions, margin=12, spacing=10)
        for each in self._optional:
            each.hide()

    def count_by(self, header: str, *rules: Filter) -> None:
        """Another way of coding the claims becomes the failure code of every page. `rules` join the selection."""
        study = self._document.study
        is_code = header in self.code_columns
        selection = study.selection.with_filters(*rules)
        if is_code:
            selection = replace(selection, code_by=None if header == self.usual_code else header)
        settings = self._document.settings(RATES).changed({"pareto": None if is_code else header})
        self._document.edit_study(selection=selection, settings={**study.settings, RATES: settings})

    def search_for(self, text: str | None) -> None:
        others = tuple(rule for rule in self._document.selection.filters if rule.column != ANY_TEXT)
        self._document.set_selection(filters=others + Filter.searching(text))

    def search_also(self, word: str) -> None:
        self.search_for(f"{self.search.edit.text()},{word}")

    def show_values(self) -> None:
        searches = (rule.values or () for rule in self._document.selection.filters if rule.column == ANY_TEXT)
        self.search.show_value(", ".join(next(searches, ())) or None)
        settings = self._document.settings(RATES)
        self.repeat_within.show_value(settings.repeat_within)

    def show_counting(self, counting: "_Counting", has_costs: bool) -> None:
        self.code_columns, self.usual_code = counting.code_columns, counting.usual_code
        self.measure.setVisible(has_costs)
        self.measure.show_value(counting.measure)
        counted_by = counting.pareto.column
        headers = list(dict.fromkeys([*counting.columns, *filter(None, [counted_by])]))
        self.pareto.combo.offer({header: header for header in headers})
        self.pareto.show_value(counted_by)
        self.pareto.setVisible(len(headers) > bool(counted_by))

    def show_choices(self, rates: ClaimRates | None, group_columns: list[str]) -> None:
        if rates is None:
            for each in (self.lots, self.by, self.repeat_within):
                each.hide()
            return
        by = self._document.selection.by
        self.lots.setVisible(len(rates.lot_bases) > 1)
        self.lots.show_value(rates.lots and rates.lots.basis)
        groups = dict.fromkeys([*group_columns, *filter(None, [by])])
        self.by.combo.offer({None: "No groups", **{header: header for header in groups}})
        self.by.show_value(by)
        self.by.setVisible(bool(groups))
        self.hint.setVisible(bool(rates.pareto or rates.groups or len(rates.by_lot) > 1))
        if rates.can_repeat:
            self.repeat_within.title.setText(f"A repeat comes within ({rates.ages.unit})")
            self.repeat_within.edit.setPlaceholderText(number(rates.repeat_within))


@dataclass(frozen=True)
class _Counting:
    """The `pareto` still has its other bars when one of them is selected. A click on one drills down to the `finer`
    way of coding, if there is one."""

    pareto: Pareto
    measure: str
    money: Writer
    columns: list[str]
    code_columns: list[str]
    usual_code: str
    finer: str | None


@dataclass(frozen=True)
class _Shown:
    """Claims with no units have no `rates`."""

    rates: ClaimRates | None
    counting: _Counting
    heading: Heading
    assumed: str
    account: Account
    group_columns: list[str]
    has_rows: bool


def _listed(context: Context) -> ClaimsAnswer:
    """With what takes work already worked out."""
    answer = ClaimsAnswer(context)
    _ = answer.words, answer.newest_first, answer.comments
    return answer


def _work_out(context: Context) -> _Shown:
    fleet = context.whole_fleet
    answer = RatesAnswer.of(context) if fleet.has_units else ClaimsAloneAnswer(context)
    rates = answer.rates if isinstance(answer, RatesAnswer) else None
    pareto = _among_others(context, answer.rates.by_column) if isinstance(answer, RatesAnswer) else answer.by_column
    columns = pareto_columns(fleet), code_columns(fleet), code_column(fleet), finer_code(fleet, pareto.column)
    return _Shown(
        rates,
        _Counting(pareto, answer.measure, fleet.money, *columns),
        Heading.of(answer),
        without_flags(" ".join(note.message for note in answer.notes)),
        rates.observed.fleet.account if rates else Account(),
        group_columns(fleet.account.tables),
        bool(fleet.claim_rows.parts),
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
        self.list = ClaimList(document.runner)
        self.list.word_chosen.connect(self.settings.search_also)
        self.tabs.add(
            {
                "Overview": _side_by_side(self.lots, self.leading_bars, 0.4),
                "By age": _stacked(self.by_age_verdict, by_age, stretching=1),
                "Pareto": _side_by_side(self.bars, self.bar_table, 0.5),
                "Repeats": _stacked(self.repeats_verdict, repeats, stretching=1),
                "List": self.list,
            }
        )
        self._fillers = {
            "By lot": self._fill_overview,
            "Lots by age": self._fill_lots_by_age,
            "Lot table": self._fill_table,
            "By age": self._fill_by_age,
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
        self.show_heading(shown.heading, {"first-of-month": ("Go to Data", partial(self.go_to.emit, "Data"))})
        self.onward.setEnabled(rates is not None)
        bars = shown.counting.pareto.bars
        self.settings.show_counting(shown.counting, bool(rates.of_cost if rates else bars and bars[0].cost is not None))
        self.settings.show_choices(rates, shown.group_columns)
        self.settings.assumptions.setText(shown.assumed)
        self._filled = {*self._fillers, "Pareto", "List"}
        if rates:
            has_lots = any(len(lot.maturity) for lot in rates.by_lot)
            self.lots.offer({"Lots by age": claims_plots.has_lots_to_compare(rates), "Lot table": has_lots})
        self.tabs.offer(
            {
                "Overview": rates,
                "By age": rates,
                "Pareto": bars,
                "Repeats": rates and rates.can_repeat,
                "List": shown.has_rows,
            }
        )
        self.settings.search.setVisible(shown.has_rows)
        if rates is None and self.tabs.open_name != "List":
            self.open_tab("Pareto")
        self._filled = set()
        self._fill_open_tab()
        self.body.setVisible(bool(rates or bars))
        self.veil.set_stale(False)
        # The document's next thread starts as this returns, and painting beside it takes three times as long.
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.repaint()

    def cautions_of(self, found: Sequence[Caution], actions: Mapping[str, Action]) -> list[Notice]:
        """The question of the warranty needs the first failures, which this page does not wait for."""
        assert self.shown is not None
        return self.notices_for(found, self.shown.account, actions)

    def _fill_open_tab(self) -> None:
        name = self.lots.open_name if self.tabs.open_name == "Overview" else self.tabs.open_name
        if self.shown is None:
            return
        if self.isVisible():
            self.document.look_at(CLAIMS if name == "List" else RATES)
        if self.shown is None:
            return
        self.settings.repeat_within.setVisible(name == "Repeats")
        self.leading_bars.setVisible(bool(self.shown.counting.pareto.bars) and self.lots.open_name == "By lot")
        if name in self._filled:
            return
        self._filled.add(name)
        if name == "Pareto":
            self._fill_pareto(self.shown.counting)
        elif name == "List" and (context := self.document.context_in(self.document.selected)):
            self.compute(
                CLAIMS, context.selected, "Listing", partial(_listed, context), self.list.show_claims, self._no_rates
            )
        elif self.shown.rates:
            self._fillers[name](self.shown.rates, self.shown.counting)

    def _choose(self, rule: Filter) -> None:
        """A picture that is out of date selects nothing."""
        if self.shown is not None:
            self.document.toggle_filter(rule)

    def _choose_bar(self, rule: Filter) -> None:
        finer = self.shown and self.shown.counting.finer
        if finer and rule not in self.document.selection.filters:
            self.settings.count_by(finer, rule)
        else:
            self._choose(rule)

    def _draw_by_age(self, chart: Chart, rates: ClaimRates, counting: _Counting) -> None:
        by = self.document.selection.by
        chart.draw(partial(claims_plots.by_age, rates=rates, measure=counting.measure, by=by, choose=self._choose))

    def _draw_bars(self, chart: Chart, counting: _Counting, most: int) -> None:
        filters = self.document.selection.filters
        selected = next((rule for rule in filters if rule.column == counting.pareto.column), None)
        bars = partial(claims_plots.pareto, found=counting.pareto, measure=counting.measure, most=most)
        chart.draw(partial(bars, selected=selected, choose=self._choose_bar))

    def _fill_overview(self, rates: ClaimRates, counting: _Counting) -> None:
        if claims_plots.has_lots_to_compare(rates):
            self.overview.draw(partial(claims_plots.by_lot, rates=rates, measure=counting.measure, choose=self._choose))
        else:
            self._draw_by_age(self.overview, rates, counting)
        if counting.pareto.bars:
            self._draw_bars(self.leading_bars, counting, _BARS_BESIDE)

    def _fill_by_age(self, rates: ClaimRates, counting: _Counting) -> None:
        self.by_age_verdict.setText(wording.group_verdict(rates) or wording.trend(rates))
        self.by_age_verdict.setVisible(bool(self.by_age_verdict.text()))
        self._draw_by_age(self.by_age, rates, counting)
        rows = wording.group_rows(rates) if rates.groups else wording.by_age_rows(rates, wording.quoted_ages(rates))
        self.by_age_table.set_rows(rows, visible=5)

    def _fill_lots_by_age(self, rates: ClaimRates, counting: _Counting) -> None:
        curves = partial(claims_plots.lots_by_age, rates=rates, measure=counting.measure, choose=self._choose)
        self.lots_by_age.draw(curves)

    def _fill_table(self, rates: ClaimRates, counting: _Counting) -> None:
        self.table_caption.setText(_TABLE_CAPTION.format(wording.MEASURES[counting.measure], rates.ages.noun))
        self.table.set_model(LotTable(rates, counting.measure))
        # The newest lots are the ones to watch.
        self.table.scroll_to(len(rates.by_lot), 0)

    def _fill_pareto(self, counting: _Counting) -> None:
        self._draw_bars(self.bars, counting, _BARS_ALONE)
        self.bar_table.set_rows(wording.pareto_rows(counting.pareto, counting.measure, counting.money))

    def _fill_repeats(self, rates: ClaimRates, counting: _Counting) -> None:
        repeats = rates.repeats
        assert repeats is not None
        self.repeats_verdict.setText(wording.repeats_verdict(rates, repeats))
        self.per_unit.draw(partial(claims_plots.claims_per_unit, repeats=repeats))
        self.repeat_table.set_rows(wording.repeat_repair_rows(repeats))
        self.repeat_table.setVisible(bool(repeats.by_code) and len(rates.observed.fleet.codes) > 1)

    def _lot_activated(self, index: QModelIndex) -> None:
        if self.shown and self.shown.rates:
            self._choose(claims_plots.lot_filter(self.shown.rates, self.shown.rates.by_lot[index.row()]))

    def _bar_activated(self, index: QModelIndex) -> None:
        if self.shown is not None:
            pareto = self.shown.counting.pareto
            if rule := pareto.filter_for(pareto.ranked(self.shown.counting.measure)[index.row()]):
                self._choose_bar(rule)

    def _group_activated(self, index: QModelIndex) -> None:
        by = self.document.selection.by
        if self.shown and self.shown.rates and self.shown.rates.groups and by:
            self._choose(claims_plots.group_filter(by, self.shown.rates.groups[index.row()].name))
