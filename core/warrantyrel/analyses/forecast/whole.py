"""A study's forecast, with all that stands beside it. Each part is worked out when it is first asked for."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.forecast.all_claims.back_test import Why, back_test_all_claims
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.assembly import Forecast, forecast_of
from warrantyrel.analyses.forecast.back_test import (
    Alternative,
    BackTest,
    Candidate,
    alternatives,
    back_test,
    candidates_for,
)
from warrantyrel.analyses.forecast.kinship import Kinship, young_product
from warrantyrel.analyses.forecast.ledger import RollForward
from warrantyrel.analyses.forecast.life_model import LifeModel, typed_result
from warrantyrel.analyses.forecast.money import Money
from warrantyrel.analyses.forecast.monitor import Monitor, monitor_lots
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.progress import in_stages
from warrantyrel.base.text import MISSING, Figure, Rows, amount, percent, ranged
from warrantyrel.exposure.history import all_claims_lack
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.lots import grouping_apart
from warrantyrel.life.fit import Band
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.result import Result
from warrantyrel.studies.context import Context


def _per_hundred(claims: float | None) -> Figure:
    return amount(claims and 100 * claims)


@dataclass(frozen=True)
class WhatIf:
    """The claims of a new unit, by length of warranty, under the `present` usage limit and the `changed`.

    Its `measure` says whether those are first claims or all.
    """

    forecast: Forecast
    lengths: tuple[float, float]
    limits: tuple[float, float]
    present: Band
    changed: Band
    reach: float
    measure: str

    @classmethod
    def of(cls, outlook: Outlook, settings: ForecastSettings) -> WhatIf:
        fleet = outlook.fleet
        length, limit = settings.terms(fleet)
        lengths = fleet.warranty, fleet.warranty if length is None else length
        with in_stages(2) as next_stage:
            forecast = forecast_of(fleet, outlook.model, settings)
            next_stage()
            ends = [each for each in (*lengths, fleet.oldest, 12 * forecast.timeline.length) if 0 < each < math.inf]
            ages = np.union1d(np.linspace(0, 1.3 * max(ends), 61 if outlook.life else 14)[1:], ends)
            by_limit = {each: outlook.model.of_a_new_unit(ages, each, settings) for each in {fleet.usage_limit, limit}}
        measure = "New units that claim" if outlook.life else "Claims per 100 new units"
        limits = fleet.usage_limit, limit
        return cls(forecast, lengths, limits, by_limit[fleet.usage_limit], by_limit[limit], fleet.oldest, measure)

    @property
    def cautions(self) -> list[Caution]:
        """Those of a forecast of all claims whose terms reach beyond what it can know."""
        return [each for each in self.forecast.cautions if each.code in ("terms-beyond-data", "usage-extrapolation")]

    @property
    def extrapolates(self) -> bool:
        return self.lengths[1] > self.reach * 1.01 or self.limits[1] > self.limits[0]

    def rows(self, outlook: Outlook) -> Rows:
        def share(band: Band, length: float) -> str:
            found = (float(np.interp(length, band.at, values)) for values in (band.estimate, band.lower, band.upper))
            return ranged(percent if outlook.life else _per_hundred, *found) if math.isfinite(length) else MISSING

        header, *budget = outlook.budget(self.forecast)
        header[-1] += " (beyond the data)" * self.extrapolates
        shares = share(self.present, self.lengths[0]), share(self.changed, self.lengths[1])
        now, then = map(outlook.fleet.terms, self.lengths, self.limits)
        if outlook.fleet.covers_differ:
            now = f"typically {now}"
            then = f"typically {then}" if self.lengths[0] == self.lengths[1] else then
        return [
            header,
            ["Warranty", now, then],
            [self.measure, *shares],
            *budget,
        ]


@dataclass(frozen=True)
class WholeForecast:
    """It comes from the `given` fit, if there is one, and else from the model that the settings name."""

    context: Context
    given: Result | None = None

    @property
    def wanted(self) -> ForecastSettings:
        settings: ForecastSettings = self.context.settings(FORECAST)
        return settings

    @property
    def fleet(self) -> FirstFailures:
        return self.context.first_failures

    @property
    def analysis(self) -> Analysis:
        """The life model of the forecast, or the one that stands beside a forecast of all claims."""
        return self.context.life_models.get(self.wanted.model or "") or self.context.fit_model

    @property
    def is_of_all_claims(self) -> bool:
        """Where the data allow nothing else, the best of the methods is the life model."""
        model = self.wanted.model
        return model in ALL_CLAIMS and not (model == AUTO and all_claims_lack(self.context.fleet))

    @property
    def life(self) -> Result:
        """The fit, or the typed parameters, of the `analysis`."""
        values = self.wanted.parameters
        if not values:
            return self.given or self.context.fit(self.analysis)
        settings = self.context.settings(self.analysis.name)
        work = partial(typed_result, self.fleet, self.analysis.name, settings, dict(values))
        return self.context.once((settings, values), work)

    def _all_claims(self, name: str) -> AllClaims:
        selection = self.context.study.selection
        group_of = grouping_apart(self.fleet, selection.apart, selection.lots) if selection.apart else None
        context = self.context
        return context.once(
            ("all claims", name),
            lambda: AllClaims.of(name, context.fleet, self.fleet, group_of, context.predecessors()),
        )

    @property
    def kinship(self) -> Kinship | None:
        model = self.all_claims
        if model is None or not any(each.borrowed for each in (model, *model.others)):
            return None
        return self.context.once(
            ("kinship", model, self.wanted.confidence), partial(Kinship.of, model, self.wanted.confidence)
        )

    def _of_the_family(self) -> list[Caution | None]:
        context = self.context
        if kinship := self.kinship:
            return [*kinship.cautions]
        if self.is_of_all_claims:
            return [young_product(context.fleet, context.whole_fleet, context.study.selection)]
        message = "Only a forecast of all claims borrows from the predecessors (--model auto)."
        return [Caution("option-unused", message)] * bool(context.study.selection.like)

    @property
    def all_claims(self) -> AllClaims | None:
        return self._all_claims(self.wanted.model or AUTO) if self.is_of_all_claims else None

    @property
    def outlook(self) -> Outlook:
        wanted = replace(self.wanted.as_it_is(), backtest=None)
        with in_stages(2) as next_stage:
            fitted = self.all_claims or self.life
            model = fitted if isinstance(fitted, AllClaims) else LifeModel(self.fleet, fitted)
            next_stage()
            return self.context.once(("outlook", fitted, wanted), partial(Outlook.of, self.fleet, model, wanted))

    @property
    def _is_fitted_life(self) -> bool:
        """To this very fleet, so that other models of its claims can be set beside it."""
        if self.is_of_all_claims or self.wanted.parameters or not self.fleet.failures:
            return False
        return self.given is None or self.given.failures == self.fleet.failures

    def _candidates(self) -> list[Candidate]:
        settings = self.context.settings(self.analysis.name)
        return candidates_for(self.analysis, self.fleet, settings, self.life, self.context.life_models)

    @property
    def alternatives(self) -> list[Alternative]:
        if not self._is_fitted_life:
            return []
        life, wanted = self.life, self.outlook.settings
        return self.context.once(
            ("alternatives", life, wanted), lambda: alternatives(self._candidates(), self.fleet, life, wanted)
        )

    def _against_all_claims(self) -> Caution | None:
        """What to say of a forecast from a fitted life, if that of all claims is far from it."""

        def of_all_claims(wanted: ForecastSettings) -> Forecast:
            work = partial(forecast_of, self.fleet, self._all_claims(AUTO), wanted)
            return self.context.once(("of all claims", wanted), work)

        same_periods = replace(self.outlook.settings, mode_costs=(), cost=0)
        by_calendar = replace(same_periods, model=AUTO)
        is_aligned = not Timeline.wanted(self.fleet, by_calendar).starts_with_a_part
        try:
            forecast = of_all_claims(same_periods)
            return self.outlook.against_all_claims(forecast, forecast if is_aligned else of_all_claims(by_calendar))
        except WarrantyRelError:
            return None

    @property
    def cautions(self) -> tuple[Caution, ...]:
        outlook = self.outlook
        first = [self._against_all_claims() if self._is_fitted_life else None, *self._of_the_family()]
        if outlook.life and outlook.settings.model == AUTO and not outlook.fleet.unlinked:
            message = (
                "These data do not say when their failures came, so the life model stands alone, with no back-test."
            )
            first.append(Caution("no-back-test", message))
        of_the_terms = self.what_if.cautions if self.wanted.asks_what_if and outlook.life is None else []
        return (*filter(None, first), *of_the_terms, *outlook.cautions(self.alternatives))

    @property
    def why(self) -> Why | None:
        model = self.all_claims
        confidence = self.wanted.confidence
        return self.context.once(("why", model, confidence), partial(Why.of, model, confidence)) if model else None

    @property
    def money(self) -> Money:
        return self.context.once(("money", self.outlook.forecast), partial(Money.of, self.outlook))

    @property
    def roll_forward(self) -> RollForward | None:
        """From the reserve before the last refresh."""
        opening = self.context.baseline(FORECAST)
        closing = self.outlook.forecast.ledger
        if opening is None or closing is None or closing.cut_off < opening.cut_off:
            return None
        return RollForward(opening, closing, self.fleet.money)

    @property
    def what_if(self) -> WhatIf:
        outlook = self.outlook
        return self.context.once(("what if", outlook.forecast, self.wanted), partial(WhatIf.of, outlook, self.wanted))

    @property
    def back_test(self) -> BackTest:
        wanted = self.wanted
        terms = wanted.backtest, wanted.period, wanted.calendar_periods, wanted.confidence, wanted.seed
        if model := self.all_claims:
            return self.context.once(("back-test", model, terms), partial(back_test_all_claims, model, wanted))
        life = self.life
        candidates = self._candidates()
        if wanted.parameters:
            settings = self.context.settings(self.analysis.name)
            typed = replace(
                self.analysis,
                fit=lambda fleet, _: typed_result(fleet, life.analysis, settings, dict(wanted.parameters)),
            )
            candidates.insert(0, Candidate("Typed parameters", typed, settings))
        return self.context.once(("back-test", life, terms), partial(back_test, self.fleet, candidates, wanted))

    @property
    def monitor(self) -> Monitor | None:
        """Only the JSON has this. None where the data have no lots to compare."""
        with suppress(WarrantyRelError):
            self.fleet.refuse_unlinked("The lot monitor")
            return monitor_lots(self.fleet, self.life, self.context.study.selection.lots)
        return None
