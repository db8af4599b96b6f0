"""The controls of a kind's settings, from their own description."""

from collections.abc import Collection
from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import without_flags
from warrantyrel.models.rate_units import RATE_UNIT, RateUnit, rate_units
from warrantyrel.models.settings import Settings
from warrantyrel_gui.document import Document
from warrantyrel_gui.widgets.basics import More, column
from warrantyrel_gui.widgets.fields import ChoiceField, Field, NumberField, RadioField, field_for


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
