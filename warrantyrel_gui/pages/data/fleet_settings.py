"""The Data page's settings: the warranty, the cut-off, units, judgement calls and filters."""

import math
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from warrantyrel.base.settings import options_of
from warrantyrel.base.text import number
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.models.settings import Settings
from warrantyrel.studies.study import FIT
from warrantyrel.tables.dates import iso
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.data.filter_dialog import FilterDialog
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import Field, RadioField, TextField, field_for
from warrantyrel_gui.widgets.warranty import WarrantyField, with_unit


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
        self.add_filter = button("Add a filter…", self._ask_filter)
        self._filtering = holding(row(self.add_filter, STRETCH))
        self.layout = column(
            label("Warranty and units", "heading"),
            *self.fields.values(),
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
            *(("sales_lag",) if fleet and fleet.cut_off else ()),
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
        known = fleet and options.warranty is None and math.isfinite(fleet.warranty) and number(fleet.warranty)
        self.warranty.edit.setPlaceholderText(f"From the data: {known} days" if known else "Not given")
        latest = fleet and fleet.cut_off and iso(fleet.cut_off)
        self.as_of.edit.setPlaceholderText(f"{latest} (latest record)" if latest else "Year-month-day")
        self.usage_unit.edit.setPlaceholderText(fleet.usage_unit if fleet else "")
        self.age_unit.edit.setPlaceholderText(fleet.age_unit if fleet else "")
        self._filtering.setVisible(bool(kinds - {"nevada", "ignore"}))

    def _ask_filter(self) -> None:
        dialog = FilterDialog(self._page, self._document.built.tables)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: self._document.add_filters(dialog.filter()))
        dialog.open()
