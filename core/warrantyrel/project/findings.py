"""All that follows from a project, each part worked out once and only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from warrantyrel.analyses.drivers.analysis import Drivers, drivers_of
from warrantyrel.analyses.drivers.by_level import ByLevel, by_level
from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast.all_claims.back_test import back_test_all_claims
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.assembly import Forecast, forecast_of
from warrantyrel.analyses.forecast.back_test import BackTest, back_test
from warrantyrel.analyses.forecast.candidates import Alternative, Candidate, alternatives, candidates_for
from warrantyrel.analyses.forecast.life_model import LifeModel
from warrantyrel.analyses.forecast.monitor import Monitor, monitor_lots
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.analyses.forecast.typed import typed_result
from warrantyrel.analyses.forecast.what_if import WhatIf
from warrantyrel.analyses.rates.analysis import ClaimRates, rates_of
from warrantyrel.analyses.rates.pareto import Pareto, pareto_of
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan.change import Change
from warrantyrel.analyses.scan.production import BuildHistory
from warrantyrel.analyses.scan.scan import Scan, scan_of
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.exposure.history import all_claims_lack
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.exposure.service import ServiceTable, service_table
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.fleet.views.lots import grouping_apart
from warrantyrel.fleet.views.selection import select
from warrantyrel.models.catalogue import ANALYSES, Analysis, suggested
from warrantyrel.models.result import Result
from warrantyrel.models.run import analyse
from warrantyrel.models.true_ages import with_true_ages
from warrantyrel.models.view import Shown
from warrantyrel.project.state import Project

T = TypeVar("T")

_MOST_KEPT = 40


@dataclass(frozen=True, eq=False)
class Findings:
    """Each part is kept under all that it depends on, so a copy with other settings redoes only what they touch."""

    project: Project
    whole_fleet: Fleet
    fleet: Fleet
    """As the project's filters and groups select it."""
    _views: dict[str, Any] = field(default_factory=dict, repr=False)
    _kept: dict[object, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, project: Project, whole_fleet: Fleet | None = None) -> Findings:
        """The `whole_fleet` is read from the project's tables, unless it is at hand."""
        whole_fleet = whole_fleet or project.whole_fleet()
        return cls(project, whole_fleet, select(whole_fleet, project.options.filters, project.options.by))

    @property
    def first_failures(self) -> FirstFailures:
        """With the older product, if there is one that can be read."""
        if "first failures" not in self._views:
            view = with_true_ages(first_failures(self.fleet, self.project.options))
            if self.project.reference is not None:
                try:
                    view = replace(view, reference=self.project.reference.first_failures(self.project.options))
                except WarrantyRelError as error:
                    self._views["reference error"] = error
            self._views.setdefault("first failures", view)
        found: FirstFailures = self._views["first failures"]
        return found

    @property
    def reference_error(self) -> WarrantyRelError | None:
        """Why the older product cannot be read, if it cannot."""
        return None if self.first_failures.reference else self._views.get("reference error")

    def under(self, project: Project) -> Findings:
        """For other settings on the same fleet."""
        return replace(self, project=project)

    def once(self, key: object, work: Callable[[], T]) -> T:
        found = self._kept.get(key)
        if found is None:
            try:
                found = work()
            except WarrantyRelError as error:
                found = error
            for old in list(self._kept)[:-_MOST_KEPT]:
                self._kept.pop(old, None)
            self._kept[key] = found
        if isinstance(found, WarrantyRelError):
            raise found
        return found

    def rates(self) -> ClaimRates:
        # What is shown of them changes no figure.
        settings = replace(self.project.settings[RATES], measure="claims")
        return self.once(settings, partial(rates_of, self.fleet, settings, self.project.options.lots))

    def pareto(self) -> Pareto:
        """Without the filter on its own column, if there is one, so that the chosen bar stands among the others."""
        selected = self.rates().by_column
        filters = self.project.options.filters
        others = [rule for rule in filters if rule.column != selected.column]
        if len(others) == len(filters):
            return selected

        def work() -> Pareto:
            wider = select(self.whole_fleet, others)
            return pareto_of(wider, claim_costs(wider.claims), selected.column)

        return self.once(("pareto", selected.column), work)

    def _service(self) -> ServiceTable:
        return self.once("service", partial(service_table, self.fleet))

    def scan(self) -> Scan:
        """Set against the one before the last refresh, if that was of the same selection."""
        confidence = self.project.settings[SCAN].confidence
        scan = self.once((SCAN, confidence), lambda: scan_of(self._service(), confidence))
        last = self.project.last_scan
        if last is None or last.filters != self.project.options.filters:
            return scan
        return self.once((scan, last), partial(scan.after, last.findings))

    def production(self) -> BuildHistory:
        settings = self.project.settings[SCAN]
        key = "production", settings.code, settings.confidence
        return self.once(key, lambda: BuildHistory.of(self._service(), settings.code, settings.confidence))

    def change(self) -> Change:
        return Change.of(self.production(), self.project.settings[SCAN])

    def drivers(self) -> Drivers:
        settings = replace(self.project.settings[DRIVERS], values=())
        return self.once(settings, partial(drivers_of, self.fleet, settings))

    def drivers_by_level(self) -> list[ByLevel]:
        """For each factor of a life regression."""
        drivers = self.drivers()
        headers = [test.factor for test in drivers.tests] if drivers.model == "life" else []
        return self.once(("by level", drivers), partial(each, partial(by_level, drivers), headers))

    @property
    def fit_analysis(self) -> Analysis:
        return ANALYSES[self.project.analysis] if self.project.analysis else suggested(self.first_failures)

    @property
    def wanted(self) -> ForecastSettings:
        settings: ForecastSettings = self.project.settings[FORECAST]
        return settings

    @property
    def forecast_analysis(self) -> Analysis:
        """The life model of the forecast, or the one that stands beside a forecast of all claims."""
        return ANALYSES.get(self.wanted.model or "") or self.fit_analysis

    @property
    def forecasts_all_claims(self) -> bool:
        """Where the data allow nothing else, the best of the methods is the life model."""
        model = self.wanted.model
        return model in ALL_CLAIMS and not (model == AUTO and all_claims_lack(self.fleet))

    def result(self, analysis: Analysis) -> Result:
        if analysis.name == "early" and self.reference_error:
            raise self.reference_error
        settings = self.project.settings[analysis.name]
        return self.once(settings, partial(analyse, analysis, self.first_failures, settings))

    def shown(self) -> Shown:
        """The fit, ready to draw."""
        analysis = self.fit_analysis
        settings = self.project.settings[analysis.name]

        def work() -> Shown:
            with in_stages(2) as next_stage:
                result = self.result(analysis)
                next_stage()
                return Shown.of(analysis, self.first_failures, settings, result)

        return self.once(("shown", settings), work)

    @property
    def leading_analysis(self) -> Analysis:
        """The one that the project is about."""
        focus = self.project.focus
        return self.forecast_analysis if focus == FORECAST else ANALYSES.get(focus) or self.fit_analysis

    def leading(self) -> Result:
        return self.model() if self.project.focus == FORECAST else self.result(self.leading_analysis)

    def model(self) -> Result:
        """The fit, or the typed parameters, of the `forecast_analysis`."""
        analysis = self.forecast_analysis
        values = self.wanted.parameters
        settings = self.project.settings[analysis.name]
        if not values:
            return self.result(analysis)
        return self.once(
            (settings, values), partial(typed_result, self.first_failures, analysis.name, settings, dict(values))
        )

    def all_claims(self, name: str) -> AllClaims:
        options = self.project.options
        fleet = self.first_failures
        group_of = grouping_apart(fleet, options.apart, options.lots) if options.apart else None
        return self.once(("all claims", name), partial(AllClaims.of, name, self.fleet, fleet, group_of))

    def outlook(self) -> Outlook:
        wanted = replace(self.wanted.as_it_is(), backtest=None)
        fleet = self.first_failures
        with in_stages(2) as next_stage:
            fitted = self.all_claims(wanted.model or AUTO) if self.forecasts_all_claims else self.model()
            model = fitted if isinstance(fitted, AllClaims) else LifeModel(fleet, fitted)
            next_stage()
            return self.once(("outlook", fitted, wanted), partial(Outlook.of, fleet, model, wanted))

    def against_all_claims(self) -> Caution | None:
        """What to say of a forecast from a fitted life, if that of all claims is far from it."""
        outlook = self.outlook()
        if self.forecasts_all_claims or self.wanted.parameters or not self.first_failures.failures:
            return None

        def of_all_claims(wanted: ForecastSettings) -> Forecast:
            work = partial(forecast_of, self.first_failures, self.all_claims(AUTO), wanted)
            return self.once(("of all claims", wanted), work)

        same_periods = replace(outlook.settings, mode_costs=(), cost=0)
        by_calendar = replace(same_periods, model=AUTO)
        is_aligned = not Timeline.wanted(self.first_failures, by_calendar).starts_with_a_part
        try:
            forecast = of_all_claims(same_periods)
            return outlook.against_all_claims(forecast, forecast if is_aligned else of_all_claims(by_calendar))
        except WarrantyRelError:
            return None

    def alternatives(self) -> list[Alternative]:
        analysis = self.forecast_analysis
        outlook = self.outlook()
        if outlook.life is None or self.wanted.parameters or not self.first_failures.failures:
            return []
        settings = self.project.settings[analysis.name]
        work = partial(alternatives, analysis, self.first_failures, settings, outlook.life, outlook.settings)
        return self.once(("alternatives", outlook.life, outlook.settings), work)

    def what_if(self) -> WhatIf:
        outlook = self.outlook()
        return self.once(("what if", outlook.forecast, self.wanted), partial(WhatIf.of, outlook, self.wanted))

    def back_test(self) -> BackTest:
        analysis = self.forecast_analysis
        wanted = self.wanted
        terms = wanted.backtest, wanted.period, wanted.calendar_periods, wanted.confidence, wanted.seed
        if self.forecasts_all_claims:
            model = self.all_claims(wanted.model or AUTO)
            return self.once(("back-test", model, terms), partial(back_test_all_claims, model, wanted))
        result = self.model()
        settings = self.project.settings[analysis.name]
        candidates = candidates_for(analysis, self.first_failures, settings, result)
        if wanted.parameters:
            typed = replace(
                analysis, fit=lambda fleet, _: typed_result(fleet, analysis.name, settings, dict(wanted.parameters))
            )
            candidates.insert(0, Candidate("Typed parameters", typed, settings))
        return self.once(("back-test", result, terms), partial(back_test, self.first_failures, candidates, wanted))

    def monitor(self) -> Monitor:
        self.fleet.refuse_unlinked("The lot monitor")
        model = self.model()
        return self.once(
            ("monitor", model), partial(monitor_lots, self.first_failures, model, self.project.options.lots)
        )
