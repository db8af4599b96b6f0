"""Running any analysis: alone, across distributions, across groups, or across its own variants."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

from warrantyrel.base.arrays import special
from warrantyrel.base.errors import Caution, NoEstimateError, WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.base.text import counted
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.cautions import old_survivors
from warrantyrel.life.distributions import ranked_distributions
from warrantyrel.life.shape_prior import ShapePosterior
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.doubts.all_doubts import doubts_about
from warrantyrel.models.doubts.trial import Trial
from warrantyrel.models.life import LifeSettings
from warrantyrel.models.result import Cover, GroupTest, Outcome, Result, fit_of
from warrantyrel.models.settings import BEST, FitSettings, LikelihoodSettings, Settings

_FEW_FAILURES = 20


def analyse(analysis: Analysis, fleet: FirstFailures, settings: Settings) -> Result:
    if analysis.name != "life":
        fleet.refuse_unlinked(analysis.title)
    try:
        if isinstance(settings, FitSettings) and settings.dist == BEST:
            result = _best(analysis, fleet, settings)
            settings = settings.as_fitted(result.distribution)
        else:
            result = analysis.fit(fleet, settings)
    except NoEstimateError as error:
        if unread := [caution.message for caution in fleet.cautions if caution.code == "failures-unread"]:
            raise NoEstimateError(error.code, f"{unread[0]} If none has failed, fix the shape (--shape).") from None
        # Failures may be lacking only because their rows were set aside.
        reasons = [caution.message for caution in fleet.account.cautions(routine=False)]
        raise NoEstimateError(error.code, " ".join([str(error), *reasons])) from None
    result = with_cautions(result, fleet, settings, has_doubts=analysis.comparisons is not None)
    result = with_groups(result, analysis, fleet, settings)
    if result.groups:
        result = replace(result, group_test=_group_test(analysis, fleet, settings.resolved(fleet)))
    return _with_doubts(Trial(analysis, fleet, settings, result))


def _with_doubts(trial: Trial) -> Result:
    """A change point or an early prediction has tests of its own, and is slow to fit again."""
    return (
        replace(trial.result, _doubts=cache(partial(doubts_about, trial)))
        if trial.analysis.comparisons
        else trial.result
    )


def with_groups(result: Result, analysis: Analysis, fleet: FirstFailures, settings: Settings) -> Result:
    if len(fleet.groups) < 2:
        return result
    shared = settings.resolved(fleet)
    return replace(result, groups=tuple(each(lambda at: _group(analysis, fleet, shared, at), range(len(fleet.groups)))))


def with_cautions(result: Result, fleet: FirstFailures, settings: Settings, has_doubts: bool = False) -> Result:
    """Adds the cautions that any analysis may need to those of its own. Its doubts would cover old survivors."""
    fit = fit_of(result)
    found: list[Caution | None] = [*result.cautions, *fit.cautions]
    if not has_doubts and all(each.code != "old-survivors" for each in fleet.cautions):
        found.insert(0, old_survivors(fleet.by_age(), fleet.age_unit))
    bounds = settings.bounds if isinstance(settings, LikelihoodSettings) else None
    if 0 < result.failures < _FEW_FAILURES and not isinstance(fit.bounds, ShapePosterior):
        better = bounds == "wald" and "bounds" not in settings.unused()
        advice = " Likelihood-ratio bounds are more reliable here (--bounds lr)." if better else ""
        message = f"Only {counted(result.failures, 'failure')}: the estimates are rough, and so are their bounds."
        found.append(Caution("few-failures", message + advice))
    if bounds == "lr" and "bounds" in settings.unused() and result.bounds != "likelihood ratio":
        message = f"This method has no likelihood-ratio bounds, so they are: {result.bounds}."
        found.append(Caution("other-bounds", message))
    found.append(_negative_life(result))
    found += [caution for caution in fleet.cautions if caution.code not in result.handled]
    return replace(
        result,
        _cautions=tuple(filter(None, found)),
        _cover=Cover.of(fleet),
        fitted_in=fleet.age_unit,
        _settings=settings,
    )


def _negative_life(result: Result) -> Caution | None:
    """A distribution of time itself, unlike one of its logarithm, reaches below age 0."""
    distribution = fit_of(result).family.distribution
    if distribution.logarithmic:
        return None
    early = float(result.unreliability(0).estimate[0])
    if not early > 0.001 * min(1, 10 * result.failures / result.units):
        return None
    name = distribution.label.lower()
    message = f"The {name} fit puts {early:.2%} of failures before age 0, which cannot be. Prefer another."
    return Caution("negative-life", message)


def _attempt(name: str, analysis: Analysis, fleet: FirstFailures, settings: Settings) -> Outcome:
    try:
        result = analysis.fit(fleet, settings)
    except WarrantyRelError as error:
        return Outcome(name, None, str(error))
    return Outcome(name, replace(result, _cautions=(*result.cautions, *fit_of(result).cautions)))


def side_by_side(analysis: Analysis, fleet: FirstFailures, settings: Mapping[str, Settings]) -> tuple[Outcome, ...]:
    return tuple(each(lambda name: _attempt(name, analysis, fleet, settings[name]), list(settings)))


def rank(analysis: Analysis, fleet: FirstFailures, settings: FitSettings) -> tuple[Outcome, ...]:
    """Every distribution, best first by AICc. Those with too few units for it follow by BIC, then the failed."""

    def merit(outcome: Outcome) -> tuple[bool, float, float]:
        result = outcome.result
        criteria = (None, None) if result is None else (result.aicc, result.bic)
        aicc, bic = (math.inf if value is None else value for value in criteria)
        return result is None, aicc, bic

    if isinstance(settings, LifeSettings):
        settings = replace(settings, shape_prior=None)
    candidates = {name: replace(settings, dist=name) for name in ranked_distributions()}
    return tuple(sorted(side_by_side(analysis, fleet, candidates), key=merit))


def _best(analysis: Analysis, fleet: FirstFailures, settings: FitSettings) -> Result:
    ranking = rank(analysis, fleet, settings)
    # Fitting the first again gives it plain cautions or, where none could be fitted, the Weibull's reason.
    return replace(analysis.fit(fleet, replace(settings, dist=ranking[0].name)), ranking=ranking)


def _group(analysis: Analysis, fleet: FirstFailures, settings: Settings, index: int) -> Outcome:
    group = fleet.of_groups([index])
    return replace(_attempt(fleet.groups[index], analysis, group, settings), size=(group.units, group.failures))


def _group_test(analysis: Analysis, fleet: FirstFailures, settings: Settings) -> GroupTest | None:
    """A group with no failures is in the test, at the best log-likelihood that a life curve can approach, 0.
    One whose failures give no estimate is not."""
    if analysis.comparisons is None:
        return None
    settings = analysis.comparisons.for_testing(settings)
    logliks = {}
    for index, name in enumerate(fleet.groups):
        group = fleet.of_groups([index])
        result = _attempt(name, analysis, group, settings).result
        if result is not None or (group.failures == 0 and not group.rates.used.any()):
            logliks[index] = 0.0 if result is None else fit_of(result).loglik
    pooled = _attempt("", analysis, fleet.of_groups(list(logliks)), settings).result if len(logliks) > 1 else None
    if pooled is None:
        return None
    statistic = max(2 * (sum(logliks.values()) - fit_of(pooled).loglik), 0)
    df = fit_of(pooled).size * (len(logliks) - 1)
    return GroupTest(
        tuple(fleet.groups[index] for index in logliks), statistic, df, float(special.chdtrc(df, statistic))
    )
