"""The Forecast page's settings: the model, the periods, future sales and costs."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtWidgets import QGridLayout, QWidget

from warrantyrel.analyses.forecast.life_model import TYPED_MODELS, usual_parameters
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, CALENDARS, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option, options_of
from warrantyrel.base.text import counted, number
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.models.settings import BEST, FitSettings, Settings
from warrantyrel_gui.document import Document
from warrantyrel_gui.widgets.basics import STRETCH, More, clear, column, label, row
from warrantyrel_gui.widgets.fields import (
    ChoiceField,
    Field,
    NumberField,
    SwitchField,
    TextField,
    WarrantyField,
    field_for,
    typed_number,
)

_NOT_HERE = (*options_of(Settings), "backtest", "what_if_usage_limit", "what_if_warranty", "mode_costs", "parameters")
_WHOLE_PERIODS = {None: "From the cut-off"}
_MOST_MODE_COSTS = 6
_ANY_NUMBER = (-1e300, 1e300)
_PARAMETERS = {"rate_mu": "Log use rate μ", "rate_sigma": "Log use rate σ", "mu": "μ", "sigma": "σ"}


class SalesField(TextField):
    """A column pasted from a spreadsheet arrives as one line."""

    def __init__(self) -> None:
        super().__init__("Future sales", "one figure for every period, or type or paste one for each in turn", "None")

    def _read(self, text: str) -> tuple[float, ...]:
        words = [word for word in re.split(r"[;\s]+|,\s+", text.strip(",; ")) if word]
        if len(words) == 1 and words[0].count(",") > 1:
            raise InputError("That could be one figure or several. Put spaces between figures, and no commas in them.")
        return ForecastSettings(future_sales=tuple(map(typed_number, words))).future_sales

    def _write(self, value: Any) -> str:
        return " ".join(f"{units:.12g}" for units in value)


class NamedNumbers(QWidget):
    """A number for each of some names, two to a row. `edited` is told all those that have one."""

    def __init__(
        self, option: Option, edited: Callable[[tuple[tuple[str, float], ...]], None], placeholder: str = ""
    ) -> None:
        super().__init__()
        self._option = option
        self._edited = edited
        self._placeholder = placeholder
        self._values: dict[str, float] = {}
        self._titles: Mapping[str, str] = {}
        self.fields: dict[str, NumberField] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def show_values(self, titles: Mapping[str, str], values: Sequence[tuple[str, float]]) -> None:
        self._values = {name: value for name, value in values if name in titles}
        if titles != self._titles:
            clear(self._grid)
            self._titles = titles
            self.fields = {}
            for at, (name, title) in enumerate(titles.items()):
                short = title if len(title) <= 17 else title[:16] + "…"
                self.fields[name] = NumberField(replace(self._option, label=short, help=title), None, self._placeholder)
                self.fields[name].edited.connect(partial(self._set, name))
                self._grid.addWidget(self.fields[name], at // 2, at % 2)
        for name, field in self.fields.items():
            field.show_value(self._values.get(name))
        self.setVisible(bool(titles))

    def _set(self, name: str, value: float | None) -> None:
        values = self._values | {name: value}
        self._edited(tuple((key, each) for key, each in values.items() if each is not None))


class ForecastSettingsPanel:
    def __init__(self, document: Document) -> None:
        self._document = document
        options = options_of(ForecastSettings)
        self.model = ChoiceField("Model", {})
        self.dist = ChoiceField("Life distribution", {})
        self.model.edited.connect(lambda name: self._choose(name, None, self._typed))
        self.dist.edited.connect(lambda dist: self._choose(self._wanted.model, dist, self._typed))
        self.typed = SwitchField("Type the parameters", "for a design with no returns yet")
        self.typed.edited.connect(lambda typed: self._choose(self._wanted.model, None, typed))
        self.parameters = NamedNumbers(
            Option("", "", "number", limits=_ANY_NUMBER), lambda values: self._set("parameters", values)
        )
        self.mode_costs = NamedNumbers(options["cost"], lambda values: self._set("mode_costs", values), "As above")
        self.fields: dict[str, Field] = {
            name: field_for(option, getattr(ForecastSettings, name))
            for name, option in options.items()
            if name not in _NOT_HERE
        }
        self.fields["future_sales"] = SalesField()
        for name, field in self.fields.items():
            field.edited.connect(partial(self._set, name))
        of_fleet = options_of(FleetOptions)
        self.of_fleet: dict[str, Field] = {
            "warranty": WarrantyField(),
            "usage_limit": field_for(of_fleet["usage_limit"]),
            "delay": field_for(of_fleet["delay"]),
        }
        for name, field in self.of_fleet.items():
            field.edited.connect(lambda value, name=name: document.set_options(**{name: value}))
        fields = self.fields
        self._unit = label(look="small")
        self._by_mode = label("Or a cost for each mode:", "muted")
        self.layout = column(
            self.model,
            self.dist,
            self.typed,
            self.parameters,
            self._unit,
            self.of_fleet["warranty"],
            self.of_fleet["usage_limit"],
            row(fields["periods"], fields["calendar"]),
            fields["future_sales"],
            fields["cost"],
            self.of_fleet["delay"],
            More(*(field for name, field in fields.items() if options[name].rare), self._by_mode, self.mode_costs),
            STRETCH,
            margin=12,
            spacing=7,
        )

    @property
    def _wanted(self) -> ForecastSettings:
        wanted: ForecastSettings = self._document.settings(FORECAST)
        return wanted

    @property
    def _typed(self) -> bool:
        return bool(self._wanted.parameters)

    def _set(self, name: str, value: Any) -> None:
        self._document.set_settings(FORECAST, **{name: value})

    def _choose(self, model: str | None, dist: str | None, typed: bool) -> None:
        """One edit, since typed parameters must always be those of the model and its distribution."""
        document = self._document
        name = model or document.analysis.name
        if name in ALL_CLAIMS and not typed:
            document.set_settings(FORECAST, model=name, parameters=(), replacements=False)
            return
        if typed and name not in TYPED_MODELS:
            model = name = "life"
        settings = document.settings(name)
        fleet = document.built.first_failures
        if isinstance(settings, FitSettings) and (dist or (typed and settings.dist == BEST)):
            settings = replace(settings, dist=dist or "weibull", shape=None)
        parameters = tuple(usual_parameters(fleet, name, settings).items()) if typed and fleet else ()
        wanted = replace(self._wanted, model=name if typed else model, parameters=parameters)
        document.edit_study(settings={**document.study.settings, name: settings, FORECAST: wanted})

    def refresh(self, modes: Sequence[str]) -> None:
        document = self._document
        wanted = self._wanted
        typed = self._typed
        fleet = document.built.first_failures
        of_all_claims = wanted.model in ALL_CLAIMS
        name = document.analysis.name if of_all_claims else wanted.model or document.analysis.name
        planning = not document.state.inputs
        models = {
            key: each.title
            for key, kind in KINDS.items()
            if (each := kind.life)
            if (key in TYPED_MODELS if typed or planning else key == name or not (fleet and each.lacks(fleet)))
        }
        as_on_fit = {None: f"As on Fit: {document.analysis.title.lower()}"}
        self.model.combo.offer(models if typed else {**({} if planning else ALL_CLAIMS), **as_on_fit, **models})
        self.model.show_value(wanted.model)
        settings = document.settings(name)
        dists = {key: each.label for key, each in DISTRIBUTIONS.items()}
        self.dist.combo.offer(dists if typed else options_of(FitSettings)["dist"].choices)
        self.dist.show_value(getattr(settings, "dist", None))
        self.dist.setVisible(isinstance(settings, FitSettings) and not of_all_claims)
        self.typed.show_value(typed)
        self.typed.setVisible(not (planning and typed) and not of_all_claims)
        names = (
            list(usual_parameters(fleet, name, settings))
            if typed and fleet and getattr(settings, "dist", BEST) != BEST
            else []
        )
        self.parameters.show_values({key: _PARAMETERS.get(key, key.capitalize()) for key in names}, wanted.parameters)
        self._unit.setVisible(typed)
        with_a_cost = dict(wanted.mode_costs)
        offered = [
            mode for at, mode in enumerate(modes) if at < _MOST_MODE_COSTS or mode in with_a_cost or not of_all_claims
        ]
        self.mode_costs.show_values({mode: mode for mode in offered if len(modes) > 1}, wanted.mode_costs)
        self._by_mode.setText(f"Or a cost for {'each mode' if len(offered) == len(modes) else 'the commonest modes'}:")
        self._by_mode.setVisible(len(modes) > 1)
        self._show_periods(wanted)
        for key, field in self.fields.items():
            field.show_value(wanted.calendar_periods if key == "calendar" else getattr(wanted, key))
        shown = {
            "warranty": planning,
            "usage_limit": planning and name == "usage",
            "delay": bool(fleet and "delay" in fleet.asks) and not of_all_claims,
        }
        for key, field in self.of_fleet.items():
            field.show_value(getattr(document.state.options, key))
            field.setVisible(shown[key] or (key == "delay" and document.state.options.delay and not of_all_claims))
        if fleet is not None:
            per = (
                f"{fleet.usage_unit}, and its rate per {fleet.age_unit.removesuffix('s')}"
                if name == "usage"
                else fleet.age_unit
            )
            self._unit.setText(f"Life is in {per}.")
            self._describe(
                Timeline.of(fleet, None), fleet.age_unit, bool(fleet.claims.cost[fleet.claims.cost >= 0].size)
            )

    def _show_periods(self, wanted: ForecastSettings) -> None:
        """A period of any length is for data that have no calendar, or for whoever chose none."""
        calendar = self.fields["calendar"]
        assert isinstance(calendar, ChoiceField)
        fleet = self._document.built.first_failures
        is_monthly = fleet is not None and Timeline.of(fleet, None).noun == "month"
        calendar.combo.offer({**CALENDARS, **({} if wanted.model in ALL_CLAIMS else _WHOLE_PERIODS)})
        calendar.setVisible(is_monthly and not wanted.period)
        self.fields["period"].setVisible(not is_monthly or not wanted.calendar_periods)
        self.fields["fiscal_start"].setVisible("fiscal_start" not in wanted.unused())
        self.fields["replacements"].setVisible("replacements" not in wanted.unused())

    def _describe(self, usual: Timeline, unit: str, priced: bool) -> None:
        period = self.fields["period"]
        cost = self.fields["cost"]
        sales = self.fields["future_sales"]
        wanted = self._wanted
        assert isinstance(period, NumberField)
        assert isinstance(cost, NumberField)
        period.title.setText(f"Period ({unit[:10]})")
        period.edit.setPlaceholderText(f"A {usual.noun}" if usual.noun != "period" else number(usual.length))
        cost.edit.setPlaceholderText("From the data" if priced else "Not given")
        listed = min(len(wanted.future_sales), wanted.periods) if len(wanted.future_sales) > 1 else wanted.periods
        if wanted.future_sales:
            sales.title.setText(f"Future sales: {sum(wanted.sales):,.0f} in {counted(listed, 'period')}")
        else:
            sales.title.setText("Future sales per period")
