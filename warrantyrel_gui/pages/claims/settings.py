"""The Claims page's settings. Each is in sight only where the data leave a choice."""

from warrantyrel.analyses.rates.analysis import RATES, ClaimRates, RatesSettings
from warrantyrel.analyses.rates.wording import measure_shown
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import number
from warrantyrel.fleet.options import Selection
from warrantyrel_gui.document import Document
from warrantyrel_gui.widgets.basics import STRETCH, column, label
from warrantyrel_gui.widgets.fields import ChoiceField, NumberField, RadioField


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
