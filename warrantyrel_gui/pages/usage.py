"""The Usage page: how hard the product is used, by which sources, and which records to believe."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QSpinBox

from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Rows, counted, number, percent
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.models.result import fit_of, process_of
from warrantyrel.models.summary import own_tables
from warrantyrel.models.usage import analysis as usage
from warrantyrel.models.usage.profile import (
    ControlChart,
    SourceProfile,
    UsageProfile,
    control_chart,
    source_profiles,
    source_rows,
    usage_profile,
)
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.plots import fleet_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, clear, column, holding, label, literal, row
from warrantyrel_gui.widgets.fields import field_for
from warrantyrel_gui.widgets.grids import Grid, GridModel, Index, Role, TextGrid
from warrantyrel_gui.widgets.notices import Notice

_MOST_SOURCES = 30
_CLAIMS_OVERSTATE = "Heavy users claim more, so the fleet is probably used less than this. The fit allows for that."


@dataclass(frozen=True, eq=False)
class _Shown:
    fleet: FirstFailures
    profile: UsageProfile | None
    sources: list[SourceProfile]
    rows: list[list[str]]
    chart: ControlChart | None
    claims_only: bool


@dataclass(frozen=True)
class _Fitted:
    """What the fit in usage makes of the fleet's rates, and of each reading."""

    rate: UsageRate
    disbelieved: Rows


def _fit(fleet: FirstFailures, settings: UsageSettings) -> _Fitted:
    result = usage.fit(fleet, replace(settings, estimator="marginal"))
    rate = process_of(result).usage_rate(fit_of(result).theta)
    assert rate is not None
    return _Fitted(rate, own_tables(result, fleet.shown_unit).get("Readings not believed", []))


def _work_out(fleet: FirstFailures, settings: UsageSettings) -> _Shown:
    if not fleet.rates.used.any():
        needs = usage.lacks(fleet) or "claims or readings that have both a usage and an age"
        raise InputError(f"A usage profile needs {needs}. The Fit page works without one.")
    try:
        profile = usage_profile(fleet, settings)
    except NoEstimateError:
        profile = None
    sources = source_profiles(fleet, settings)
    weights = np.array(settings.source_weights(fleet))
    included = fleet.rates.source[fleet.rates.used & (weights[fleet.rates.source] > 0)]
    rows = source_rows(sources, profile, settings.confidence)
    return _Shown(fleet, profile, sources, rows, control_chart(fleet.rates), bool(np.all(included == CLAIMS)))


class _Outliers(GridModel):
    """The flagged records, each with a box to tick if it is to be used."""

    def __init__(self, fleet: FirstFailures, document: Document) -> None:
        units = f"Usage ({fleet.usage_unit})", f"Age ({fleet.age_unit})"
        super().__init__(["Use it", "File", "Row", "Source", *units, "Rate"], len(fleet.outliers))
        self._fleet = fleet
        self._document = document
        self._rates = fleet.rates.where(fleet.rates.outlier)

    def text(self, row: int, column: int) -> str:
        rates = self._rates
        name, line = self._fleet.outliers[row]
        figures = (number(values[row], 6) for values in (rates.usage, rates.age))
        used = "Yes" if rates.used[row] else "No"
        return [used, name, str(line), self._fleet.sources[rates.source[row]], *figures, number(rates.rate[row], 3)][
            column
        ]

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.CheckStateRole and index.column() == 0:
            return Qt.CheckState.Checked if self._rates.used[index.row()] else Qt.CheckState.Unchecked
        return super().data(index, role)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | (Qt.ItemFlag.ItemIsUserCheckable if index.column() == 0 else Qt.ItemFlag(0))

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        used = dict(zip(self._fleet.outliers, self._rates.used.tolist(), strict=True))
        self._rates.used[index.row()] = used[self._fleet.outliers[index.row()]] = not self._rates.used[index.row()]
        options = self._document.state.options
        other_way = frozenset(place for place, kept in used.items() if kept == options.drop_outliers)
        self._document.set_options(other_way=other_way, put_back=options.put_back - {"outlier"})
        return True


class UsagePage(Page):
    can_be_kept = False

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.charts = {name: Chart(name) for name in ("Histogram", "Probability plot", "Data quality")}
        self.outliers = Grid("Doubtful readings")
        self._outlier_help = label(look="muted")
        self.table = TextGrid("Usage by source")
        for name, chart in self.charts.items():
            self.tabs.addTab(chart, name)
        self.disbelieved = TextGrid("Readings not believed")
        self._disbelieved_help = label("The fit does not believe these readings, and counts them as missing.", "muted")
        doubtful = column(self._disbelieved_help, self.disbelieved, self._outlier_help, self.outliers, margin=6)
        self.tabs.addTab(holding(doubtful), "Doubtful readings")
        self.sources: dict[str, tuple[QCheckBox, QSpinBox]] = {}
        self._source_list = column()
        self.drop_outliers = field_for(options_of(FleetOptions)["drop_outliers"])
        self.drop_outliers.edited.connect(self._drop_outliers)
        weights = (
            "Untick a source that you do not trust, or lower its weight. The claims' weight changes only this "
            "page and Limon's method: the default fit cannot do without them."
        )
        self._controls = holding(
            column(
                column(label("Sources and their weights", "heading"), self._source_list, label(weights, "small")),
                column(label("Screening", "heading"), self.drop_outliers),
                spacing=18,
            )
        )
        onward = button("Next: fit the life", partial(self.go_to.emit, "Fit"), "primary")
        self.lay_out(Divided(self.tabs, column(self.table)), column(self._controls, STRETCH, margin=12), onward)
        self.body.hide()

    def refresh(self) -> None:
        fleet = self.document.built.first_failures
        options = self.document.state.options
        self.drop_outliers.show_value(options.drop_outliers and "outlier" not in options.put_back)
        if self.waits_for_fleet("usage", "usage fit") or fleet is None:
            return
        settings = self.document.settings("usage")
        key = fleet, settings
        work = partial(_work_out, fleet, settings)
        if self.compute("usage", key, "Profiling usage", work, self._show, self._no_profile):
            self.forget("usage fit")
            self.veil.set_stale(True)

    def _no_profile(self, error: Exception) -> None:
        self._controls.hide()
        self.fail("No usage in these data", error)

    def _show(self, shown: _Shown) -> None:
        fleet = shown.fleet
        profile = shown.profile
        per = fleet.rate_unit
        if profile is None:
            self.headline.setText("No profile: the included sources hold fewer than two different usage rates.")
            self.subline.clear()
        else:
            self.headline.setText(profile.sentence("claimed unit" if shown.claims_only else "unit on record", per))
            self.subline.setText(f"Lognormal fit to {counted(profile.records, 'record')} of usage divided by age.")
        notices = []
        if shown.claims_only and profile is not None:
            notices.append(Notice(_CLAIMS_OVERSTATE))
        if shown.chart is not None and (months := int(np.count_nonzero(shown.chart.share > shown.chart.upper))):
            text = f"In {counted(months, 'month')}, unusually many usage records were screened out."
            notices.append(Notice(text, actions=(("Show", partial(self.open_tab, "Data quality")),)))
        if fleet.outliers:
            kept = int(np.count_nonzero(fleet.rates.outlier & fleet.rates.used))
            text = f"Unusual usage rates: {kept:,} used, {len(fleet.outliers) - kept:,} left out."
            notices.append(Notice(text, "question", (("Review", partial(self.open_tab, "Doubtful readings")),)))
        self.notices.set(notices)
        self.charts["Probability plot"].draw(partial(fleet_plots.rate_probability, sources=shown.sources[:7], per=per))
        self.charts["Histogram"].draw(partial(fleet_plots.rate_histogram, sources=shown.sources[:7], per=per))
        self._list_disbelieved([])
        if shown.chart is None:
            self.charts["Data quality"].say(
                "The usage records have no dates, so their quality cannot be charted by month."
            )
        else:
            self.charts["Data quality"].draw(partial(fleet_plots.control, chart=shown.chart))
        self._outlier_help.setText(
            "These rates are far from the rest. The default fit judges them by itself; the published methods do not. "
            "Untick any that is a mistake: its unit stays, with its usage missing."
            if fleet.outliers
            else "No usage rate is far enough from the rest to look like a mistake."
        )
        place = self.outliers.currentIndex().row()
        self.outliers.show_grid(_Outliers(fleet, self.document))
        self.outliers.fit_columns(least=80)
        self.outliers.setCurrentIndex(self.outliers.grid.index(place, 0))
        self.table.set_rows(shown.rows, visible=5)
        self._show_sources(shown.sources[:_MOST_SOURCES])
        self._controls.show()
        self.body.show()
        self.veil.set_stale(False)
        if profile is not None and fleet.has_units:
            work = partial(_fit, fleet, self.document.settings("usage"))
            # Why there is no fit is for the Fit page to say.
            self.compute("usage fit", shown, "Fitting", work, partial(self._show_fit, shown), lambda _: None)

    def _show_fit(self, shown: _Shown, fitted: _Fitted) -> None:
        per = shown.fleet.rate_unit
        rate = fitted.rate
        histogram = partial(fleet_plots.rate_histogram, sources=shown.sources[:7], per=per, fleet=rate)
        self.charts["Histogram"].draw(histogram)
        self._list_disbelieved(fitted.disbelieved)
        median = number(math.exp(rate.mu), 3)
        sentence = f"Across the whole fleet, half the units run more than {median} {per}."
        if rate.heavy_share:
            heavy = number(math.exp(rate.mu + rate.gap), 3)
            sentence = (
                f"The fleet has two kinds of user: {percent(rate.heavy_share, 2)} run about {heavy} {per}, and the "
                f"rest about {median}."
            )
        self.subline.setText(f"{self.headline.text()} {self.subline.text()}")
        self.headline.setText(sentence)
        notices = [each for each in self.notices.notices if each.text != _CLAIMS_OVERSTATE]
        if fitted.disbelieved:
            text = f"The fit does not believe {counted(len(fitted.disbelieved) - 1, 'reading')}."
            notices = [each for each in notices if each.look != "question"]
            notices.append(Notice(text, "question", (("Review", partial(self.open_tab, "Doubtful readings")),)))
        self.notices.set(notices)

    def _list_disbelieved(self, rows: Rows) -> None:
        if rows:
            self.disbelieved.set_rows(rows, visible=6)
        self.disbelieved.setVisible(bool(rows))
        self._disbelieved_help.setVisible(bool(rows))

    def _show_sources(self, sources: list[SourceProfile]) -> None:
        if list(self.sources) != [source.name for source in sources]:
            clear(self._source_list)
            self.sources = {}
            for source in sources:
                box = QCheckBox(literal(source.label[:22]))
                spin = QSpinBox(minimum=1, maximum=100, singleStep=10, suffix="%", value=100)
                spin.setKeyboardTracking(False)
                spin.setAccessibleName(f"Weight of {source.name}")
                box.clicked.connect(self._weigh)
                spin.valueChanged.connect(self._weigh)
                self.sources[source.name] = box, spin
                self._source_list.addWidget(holding(row(box, STRETCH, spin)))
        weights = dict(self.document.settings("usage").weights)
        for name, (box, spin) in self.sources.items():
            box.setChecked(weights.get(name, 1) > 0)
            spin.setEnabled(box.isChecked())
            spin.blockSignals(True)
            spin.setValue(round(100 * weights.get(name, 1)) or spin.value())
            spin.blockSignals(False)

    def _weigh(self) -> None:
        weights = {name: box.isChecked() * spin.value() / 100 for name, (box, spin) in self.sources.items()}
        self.document.set_settings("usage", weights=tuple(pair for pair in weights.items() if pair[1] < 1))

    def _drop_outliers(self, drop: bool) -> None:
        put_back = self.document.state.options.put_back - {"outlier"}
        self.document.set_options(drop_outliers=drop, other_way=frozenset(), put_back=put_back)
