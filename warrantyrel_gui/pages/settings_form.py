"""Controls for an analysis whose settings need no special arrangement."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from warrantyrel.base.settings import options_of
from warrantyrel.models.catalogue import ANALYSES
from warrantyrel.models.rate_units import RATE_UNIT, RateUnit, rate_units
from warrantyrel.models.settings import Settings
from warrantyrel_gui.document import Document
from warrantyrel_gui.widgets.basics import column
from warrantyrel_gui.widgets.fields import ChoiceField, Field, RadioField, field_for


class SettingsForm:
    """The `prominent` settings are radio buttons. Rates are offered in the units that the data's ages allow."""

    def __init__(
        self, document: Document, analysis: str, prominent: tuple[str, ...], placeholders: Mapping[str, str]
    ) -> None:
        self._document = document
        self._analysis = analysis
        settings = ANALYSES[analysis].settings
        self.fields: dict[str, Field] = {}
        for name, option in sorted(options_of(settings).items(), key=lambda item: item[0] in options_of(Settings)):
            if name in prominent:
                self.fields[name] = RadioField(option.label, option.choices, option.help)
            else:
                self.fields[name] = field_for(option, getattr(settings, name), placeholders.get(name, ""))
            self.fields[name].edited.connect(partial(self._edited, name))
        self.layout = column(*self.fields.values(), spacing=9)

    def _edited(self, name: str, value: Any) -> None:
        self._document.set_settings(self._analysis, **{name: value})

    def _rates(self) -> tuple[str, dict[str, RateUnit]]:
        fleet = self._document.built.first_failures
        chosen = self._document.settings(self._analysis).rate_unit
        units = rate_units(fleet.age_unit if fleet else "days")
        return chosen if chosen in units else next(iter(units)), units

    @property
    def rate_choice(self) -> str:
        return self._rates()[0]

    @property
    def rates(self) -> RateUnit:
        chosen, units = self._rates()
        return units[chosen]

    def refresh(self) -> None:
        settings = self._document.settings(self._analysis)
        chosen, units = self._rates()
        for name, field in self.fields.items():
            if isinstance(field, ChoiceField) and options_of(settings)[name] is RATE_UNIT:
                field.combo.offer({key: unit.name for key, unit in units.items()})
            field.show_value(chosen if name == "rate_unit" else getattr(settings, name))
