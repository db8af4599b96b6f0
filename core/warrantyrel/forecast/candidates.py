"""The other models worth setting beside the chosen one."""

from dataclasses import dataclass, replace

from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.forecast.claims import Forecast, forecast_of
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.models.catalogue import ANALYSES, Analysis
from warrantyrel.models.diagnostics import diagnose
from warrantyrel.models.result import Outcome, Result, fit_of
from warrantyrel.models.run import rank, with_groups
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.summary import misfit

# A distribution whose AICc is within this of the best's is one that the data cannot rule out.
PLAUSIBLE = 4


@dataclass(frozen=True)
class Candidate:
    name: str
    analysis: Analysis
    settings: Settings


def candidates_for(analysis: Analysis, fleet: Fleet, settings: Settings, result: Result) -> list[Candidate]:
    """The chosen model, then every other distribution: of that model if it has them, else of life in usage or time."""
    label = fit_of(result).family.distribution.label
    chosen = Candidate(
        label if isinstance(settings, FitSettings) else analysis.title,
        analysis,
        settings.as_fitted(result.distribution),
    )
    base, prefix = analysis, ""
    if not isinstance(settings, FitSettings):
        base = ANALYSES["life" if ANALYSES["usage"].lacks(fleet) else "usage"]
        settings, prefix = base.settings(settings.confidence, settings.seed), f"{base.title}: "
    assert isinstance(settings, FitSettings)
    others = [
        Candidate(prefix + each.label, base, replace(settings, dist=name, shape=None, bounds="wald"))
        for name, each in DISTRIBUTIONS.items()
        if prefix or name != result.distribution
    ]
    return [chosen, *others]


@dataclass(frozen=True)
class Alternative:
    """`above_best` is in AICc, among the distributions, and `chosen_above` the chosen model's, if it is one of them."""

    name: str
    above_best: float
    chosen_above: float | None
    forecast: Forecast


def alternatives(
    analysis: Analysis, fleet: Fleet, settings: Settings, result: Result, wanted: ForecastSettings
) -> list[Alternative]:
    """The forecasts of the other plausible distributions. One that is just a simpler fit over again is left out."""
    others = {
        each.settings.dist: each
        for each in candidates_for(analysis, fleet, settings, result)[1:]
        if isinstance(each.settings, FitSettings)
    }
    first = next(iter(others.values()))
    assert isinstance(first.settings, FitSettings)
    with in_stages(2) as next_stage:
        ranking = [
            each for each in rank(first.analysis, fleet, first.settings) if each.result and each.result.aicc is not None
        ]
        next_stage()
        scores = {each.name: each.result.aicc or 0.0 for each in ranking if each.result}

        ours = result.aicc if first.analysis is analysis and scores else None
        chosen = None if ours is None else max(ours - min(scores.values()), 0)

        def alternative(outcome: Outcome) -> Alternative | None:
            candidate, above = others.get(outcome.name), scores[outcome.name] - min(scores.values())
            if candidate is None or outcome.result is None or above > PLAUSIBLE or fit_of(outcome.result).cautions:
                return None
            # Its AICc cannot be set against another kind of model's, so it must at least describe the claims.
            if candidate.analysis is not analysis and misfit(diagnose(outcome.result).tallies):
                return None
            try:
                fitted = with_groups(outcome.result, candidate.analysis, fleet, candidate.settings)
                return Alternative(
                    candidate.name, above, chosen, forecast_of(fleet, fitted, replace(wanted, mode_costs=()))
                )
            except WarrantyRelError:
                return None

        return [found for found in each(alternative, ranking) if found is not None]
