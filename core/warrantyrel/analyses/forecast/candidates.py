"""The other models worth setting beside the chosen one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from warrantyrel.analyses.forecast.assembly import Forecast, forecast_of
from warrantyrel.analyses.forecast.life_model import LifeModel
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.progress import each, in_stages
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.distributions import ranked_distributions
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.diagnostics import tallies_of
from warrantyrel.models.result import Result, fit_of
from warrantyrel.models.run import with_groups
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.summary import misfit
from warrantyrel.models.usage.settings import UsageSettings

# A distribution whose AICc is within this of the best's is one that the data cannot rule out.
PLAUSIBLE = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    analysis: Analysis
    settings: Settings


def candidates_for(
    analysis: Analysis, fleet: FirstFailures, settings: Settings, result: Result, models: Mapping[str, Analysis]
) -> list[Candidate]:
    """The chosen model, then every other distribution: of that model if it has them, else of life in usage or time.
    Where one life in time does not describe the claims, a failure rate that settles may."""
    name = fit_of(result).family.distribution.label if isinstance(settings, FitSettings) else analysis.title
    chosen = Candidate(name, analysis, settings.as_fitted(result.distribution))
    base = analysis
    suffix = ""
    if not isinstance(settings, FitSettings):
        base = models["life" if models["usage"].lacks(fleet) else "usage"]
        settings = base.settings(settings.confidence, settings.seed)
        suffix = base.title.removeprefix("Life")
    assert isinstance(settings, FitSettings)
    # Each distribution is slow to try with two populations of users, so that follows the chosen model.
    if isinstance(settings, UsageSettings) and "heavy_share" not in result.parameters:
        settings = replace(settings, populations="one")
    others = [
        Candidate(each.label + suffix, base, replace(settings, dist=name, shape=None, bounds="wald"))
        for name, each in ranked_distributions().items()
        if suffix or name != result.distribution
    ]
    if analysis.name == "life" and misfits(result):
        settling = models["change-point"]
        others.insert(0, Candidate(settling.title, settling, settling.settings(settings.confidence, settings.seed)))
    return [chosen, *others]


def misfits(result: Result) -> bool:
    """Whether the claims depart from the fit. With groups, from any group's own."""
    fits = [group.result for group in result.groups if group.result] or [result]
    return any(fit_of(each).size and each.failures and misfit(tallies_of(each)) for each in fits)


@dataclass(frozen=True)
class Alternative:
    """`above_best` is in AICc, among the distributions, and `chosen_above` the chosen model's, if it is one of them."""

    name: str
    above_best: float
    chosen_above: float | None
    forecast: Forecast


def alternatives(
    candidates: Sequence[Candidate], fleet: FirstFailures, result: Result, wanted: ForecastSettings
) -> list[Alternative]:
    """The forecasts of the other plausible distributions. One that is just a simpler fit over again is left out."""
    analysis = candidates[0].analysis
    others = candidates[1:]
    with in_stages(2) as next_stage:
        fits = {
            candidate: fit for candidate, fit in zip(others, each(partial(_fitted, fleet), others), strict=True) if fit
        }
        next_stage()
        ours = result.aicc if others[-1].analysis is analysis else None
        best = min(filter(None, [ours, *(fit.aicc for fit in fits.values())]), default=0.0)

        def alternative(candidate: Candidate) -> Alternative | None:
            fit = fits[candidate]
            above = (fit.aicc or 0.0) - best
            # Where its AICc cannot be set against the chosen model's, it must at least describe the claims.
            if above > PLAUSIBLE or fit_of(fit).cautions or (candidate.analysis is not analysis and misfits(fit)):
                return None
            try:
                fitted = with_groups(fit, candidate.analysis, fleet, candidate.settings)
                forecast = forecast_of(fleet, LifeModel(fleet, fitted), replace(wanted, mode_costs=()))
            except WarrantyRelError:
                return None
            return Alternative(candidate.name, above, None if ours is None else ours - best, forecast)

        return sorted(filter(None, each(alternative, list(fits))), key=lambda found: found.above_best)


def _fitted(fleet: FirstFailures, candidate: Candidate) -> Result | None:
    """None where there is no fit to weigh, as with a change point that the data do not show."""
    try:
        result = candidate.analysis.fit(fleet, candidate.settings)
    except WarrantyRelError:
        return None
    doubted = any(caution.code in ("no-change", "hazard-rises", "still-falling") for caution in result.cautions)
    return None if doubted or result.aicc is None else result
