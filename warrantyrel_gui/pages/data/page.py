"""The Data page, with its settings: the warranty, the cut-off, units and filters."""

import math
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from warrantyrel.analyses.check import DataAnswer
from warrantyrel.base.settings import options_of
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.views.factors import code_columns
from warrantyrel.fleet.views.in_words import Sentence, reading_in_words
from warrantyrel.fleet.views.selection import recoded
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import FIT
from warrantyrel.tables.dates import iso
from warrantyrel.tables.sheet import Sheet
from warrantyrel_gui.document import Built, Document
from warrantyrel_gui.pages.data.account_tab import AccountTab
from warrantyrel_gui.pages.data.filter_dialog import FilterDialog
from warrantyrel_gui.pages.data.reading_tab import ReadingTab
from warrantyrel_gui.pages.data.records_tab import FieldsTab, MonthsTab, NevadaTab, Overview
from warrantyrel_gui.pages.data.tables_tab import TablesTab
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.widgets.basics import STRETCH, More, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import Field, RadioField, TextField, WarrantyField, field_for, with_unit
from warrantyrel_gui.widgets.notices import Notice, problem

_RARE = ("claims_from", "sales_lag", "first_of_month", "undated")


class FleetSettingsPanel:
    def __init__(self, document: Document, page: QWidget) -> None:
        self._document = document
        self._page = page
        options = options_of(FleetOptions)
        self.warranty = WarrantyField()
        self.as_of, self.usage_unit, self.age_unit = (
            TextField(options[name].label, options[name].help) for name in ("as_of", "usage_unit", "age_unit")
        )
        self.fields: dict[str, Field] = {
            "warranty": self.warranty,
            "usage_limit": field_for(options["usage_limit"]),
            "as_of": self.as_of,
            "delay": field_for(options["delay"]),
            "claims_from": field_for(options["claims_from"]),
            "sales_lag": field_for(options["sales_lag"]),
            "usage_unit": self.usage_unit,
            "age_unit": self.age_unit,
            **{
                name: RadioField(options[name].label, options[name].choices, options[name].help)
                for name in ("nevada", "first_of_month", "undated")
            },
        }
        self.for_all = {
            name: field_for(option, getattr(Settings, name)) for name, option in options_of(Settings).items()
        }
        for name, field in self.for_all.items():
            field.edited.connect(lambda value, name=name: document.set_for_all(**{name: value}))
        for name, field in self.fields.items():
            field.edited.connect(partial(self._edited, name))
        self._more = More(*(self.fields[name] for name in _RARE))
        self.add_filter = button("Add a filter…", self._ask_filter)
        self._filtering = holding(row(self.add_filter, STRETCH))
        self.layout = column(
            label("Warranty and units", "heading"),
            *(field for name, field in self.fields.items() if name not in _RARE),
            self._more,
            self._filtering,
            label("For every study", "heading"),
            row(*self.for_all.values()),
            STRETCH,
            margin=12,
            spacing=9,
        )

    def _edited(self, name: str, value: Any) -> None:
        fleet = self._document.built.first_failures
        if name == "warranty" and fleet:
            value = with_unit(value, fleet.age_unit)
        self._document.set_options(**{name: value})

    def refresh(self) -> None:
        options = self._document.state.options
        built = self._document.built
        fleet = built.first_failures
        kinds = {table.kind for table in built.tables}
        has_usage = any("usage" in table.roles for table in built.tables)
        asked = {
            *(fleet.asks if fleet else ("age_unit",)),
            "warranty",
            *(("usage_limit", "usage_unit") if has_usage else ()),
            *(("sales_lag", "claims_from") if fleet and fleet.cut_off else ()),
            *(("as_of",) if kinds - {"life", "nevada", "ignore"} or (fleet and fleet.cut_off) else ()),
        }
        found = (
            {"nevada": fleet.reading, "first_of_month": "months" if fleet.firsts_as_months else "days"} if fleet else {}
        )
        for name, field in self.fields.items():
            value = getattr(options, name)
            field.setVisible(name in asked or value != getattr(FleetOptions(), name))
            field.show_value(found.get(name) if value is None else value)
        last_used = self._document.settings(
            self._document.analysis.name if self._document.focus == FIT else self._document.focus
        )
        for name, field in self.for_all.items():
            field.show_value(getattr(last_used, name))
        known = (
            fleet
            and options.warranty is None
            and math.isfinite(fleet.warranty)
            and fleet.terms(fleet.warranty, math.inf)
        )
        self.warranty.edit.setPlaceholderText(f"From the data: mostly {known}" if known else "Not given")
        latest = fleet and fleet.cut_off and iso(fleet.cut_off)
        self.as_of.edit.setPlaceholderText(f"{latest} (latest record)" if latest else "Year-month-day")
        self.usage_unit.edit.setPlaceholderText(fleet.usage_unit if fleet else "")
        self.age_unit.edit.setPlaceholderText(fleet.age_unit if fleet else "")
        self._more.fit_to_fields()
        self._filtering.setVisible(bool(kinds - {"nevada", "ignore"}))

    def _ask_filter(self) -> None:
        dialog = FilterDialog(self._page, self._document.built.tables)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self._document.add_filters(dialog.filter()))
        dialog.open()


class DataPage(Page):
    can_be_kept = False
    is_the_data_page = True

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._shown: Built | None = None
        self.settings = FleetSettingsPanel(document, self)
        self.tables = TablesTab(document)
        self.tables.add_requested.connect(self.files_wanted)
        self.tables.paste_requested.connect(self.paste_wanted)
        self.tables.type_requested.connect(self.typing_wanted)
        self.months = MonthsTab(document)
        self.fields = FieldsTab()
        self.account = AccountTab(document)
        self.nevada = NevadaTab(document.runner)
        self.reading = ReadingTab(document)
        self.reading.table_wanted.connect(self._open_table)
        self.reading.rows_wanted.connect(partial(self.open_tab, "Account"))
        self._sheets: set[Sheet] = set()
        self.tabs.add(
            {
                "Summary": self.reading,
                "Tables": self.tables,
                "Records": {"By month": self.months, "Missing fields": self.fields, "Nevada chart": self.nevada},
                "Account": self.account,
            }
        )
        self.tabs.opened.connect(self._tab_opened)
        self.onward = button("Next: the claims", self._go_on, "primary")
        self.lay_out(self.tabs, self.settings.layout, self.onward)
        self.body.hide()

    def _open_table(self, name: str) -> None:
        self.tables.which.choose(name)
        self.tables.refresh()
        self.open_tab("Tables")

    def _go_on(self) -> None:
        fleet = self.document.built.first_failures
        self.go_to.emit("Fit/Observed vs expected" if fleet and fleet.unlinked else "Claims")

    def refresh(self) -> None:
        built = self.document.built
        self.settings.refresh()
        self.veil.set_stale(self.document.building)
        # A table that has just been removed must not be edited while it is still on view.
        loaded = {each.sheet for each in self.document.state.inputs}
        self.tables.setEnabled(all(each.sheet in loaded for each in built.inputs))
        if built is self._shown:
            return
        self._shown = built
        self.onward.setEnabled(built.first_failures is not None)
        for index in range(self.tabs.count()):
            self.tabs.setTabEnabled(index, built.first_failures is not None or self.tabs.widget(index) is self.tables)
        if built.first_failures is not None:
            self._open_on_the_summary(built)
            self._describe(built.first_failures)
            self.account.show_account(built.first_failures.account.counting_every_claim)
        elif built.error is not None:
            asking = any(table.questions for table in built.tables)
            self.fail("One thing to settle" if asking else "These data cannot be used yet", built.error)
            self.open_tab("Tables")
            self._sheets = {each.sheet for each in built.inputs}
        else:
            self.headline.setText("Reading…")
            self.subline.clear()
            self.notices.set([])
        self.body.setVisible(bool(built.tables))
        if built.tables:
            self.tables.show_built()
        self._tab_opened()

    def _open_on_the_summary(self, built: Built) -> None:
        """When files have just been read. A correction to one of them leaves the user where they are."""
        sheets = {each.sheet for each in built.inputs}
        if sheets - self._sheets and built.first_failures and built.first_failures.has_units:
            self.open_tab("Summary")
        self._sheets = sheets

    def _describe(self, fleet: FirstFailures) -> None:
        account = fleet.account.counting_every_claim
        self.onward.setText("Next: fit the life" if fleet.unlinked else "Next: the claims")
        self.headline.setText(DataAnswer(fleet).headline)
        self.subline.setText(account.in_words())
        add = (("Add files…", self.tables.add_requested.emit),)
        notices = self.warranty_question()
        if not fleet.has_units:
            notices = [
                Notice(
                    "Add the units or sales table too: claims alone do not say how many units have not failed.",
                    "question",
                    add,
                )
            ]
        elif {table.kind for table in account.tables} <= {"units", "production", "readings", "ignore", "look-up"}:
            notices = [Notice("There are no claims yet. Add the claims table.", "question", add)]
        if not fleet.has_units:
            self.subline.clear()
            self.notices.set(notices)
            return
        cautions = [caution for caution in fleet.cautions if caution.code != "first-repairs"]
        self.notices.set([*notices, *self.notices_for(cautions, fleet.account, {})])

    def _tab_opened(self) -> None:
        built = self.document.built
        fleet = built.first_failures
        if (
            fleet is not None
            and built.results
            and self.tabs.open_name in ("By month", "Missing fields", "Nevada chart")
        ):
            work_out = partial(Overview.of, fleet, built.results.context(self.document.study).fleet.claims)
            self.compute("overview", fleet, "Summarising", work_out, self._show_overview, self._no_overview)
        if fleet is not None and built.results and self.tabs.open_name == "Summary":
            whole, code_by = built.results.selections.whole_fleet, self.document.selection.code_by

            def work() -> tuple[Fleet, list[Sentence], list[str]]:
                return whole, reading_in_words(recoded(whole, code_by)), code_columns(whole)

            self.compute(
                "summary",
                fleet,
                "Summarising",
                work,
                lambda found: self.reading.show_reading(*found),
                self._no_overview,
            )

    def _show_overview(self, overview: Overview) -> None:
        for tab in (self.months, self.fields, self.nevada):
            tab.show_overview(overview)

    def _no_overview(self, error: Exception) -> None:
        self.forget("overview", "summary")
        self.open_tab("Tables")
        self.notices.set([problem(error), *self.notices.notices])
