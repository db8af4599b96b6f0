"""Every doubt about one fit. A plain misfit is reported only where no cause for it has been found."""

from dataclasses import replace

from warrantyrel.base.errors import Caution, Cure, Doubt
from warrantyrel.base.text import counted, listed, number, percent
from warrantyrel.life.nonparametric import risk_table
from warrantyrel.models.curves import plot_bends, tallies_of
from warrantyrel.models.doubts.cover import missing_usage_limit, wrong_warranty
from warrantyrel.models.doubts.ends import ends_for_ageing
from warrantyrel.models.doubts.sale_dates import lag_or_drift
from warrantyrel.models.doubts.trial import Trial
from warrantyrel.models.result import believed_of, evidence_of, fit_of, has_process
from warrantyrel.models.summary import misfit

_FEWEST_FOR_A_MIXTURE = 15


def doubts_about(trial: Trial) -> list[Caution]:
    result = trial.result
    if not (result.failures and trial.fleet.has_units and has_process(result)):
        return []
    of_limit = missing_usage_limit(trial)
    # An unstated limit distorts the ages and the rates of the claims, and would pass for other faults.
    awaits_limit = of_limit is not None and not of_limit.is_slight
    of_dates = None if awaits_limit else lag_or_drift(trial)
    # A lag blurs the end of cover, so it is settled first, unless that would hardly move the answer.
    awaits_lag = of_dates is not None and of_dates.cure is not None and not of_dates.is_slight
    causes = [of_limit, of_dates, None if awaits_lag else wrong_warranty(trial)]
    found = [each for each in causes if each is not None]
    if not found and not result.groups:
        found += filter(None, [ends_for_ageing(trial)])
    is_explained = any(not getattr(each, "is_slight", False) for each in found)
    # Groups that differ are expected to depart from the fit to them all.
    if not (is_explained or result.groups or result.method == "Failures only"):
        found += filter(None, [_misfit(trial)])
    return [*found, *filter(None, [_disbelieved(trial)])]


def _misfit(trial: Trial) -> Doubt | None:
    result = trial.result
    table = risk_table(evidence_of(result).data)
    message = misfit(tallies_of(result, table))
    fit = fit_of(result)
    may_be_mixed = result.distribution == "weibull" and result.analysis in ("life", "usage") and not fit.family.holds(0)
    if may_be_mixed and result.failures >= _FEWEST_FOR_A_MIXTURE and plot_bends(result, table):
        bend = "The probability plot bends, as it does where the units are of two kinds (--dist weibull-mixture)."
        return Doubt("misfit", f"{message or ''} {bend}".strip(), Cure("Try a mixture", "dist", "weibull-mixture"))
    return None if message is None else Doubt("misfit", message)


def _disbelieved(trial: Trial) -> Doubt | None:
    believed = believed_of(trial.result)
    readings = believed.belief.disbelieved() if believed else []
    if not believed or not readings:
        return None
    unit = trial.fleet.usage_unit
    places = [f"{number(each['usage'], 7)} {unit} ({each['table']}, row {each['row']})" for each in readings]
    is_one = len(readings) == 1
    sign = (
        f"{counted(len(readings), 'usage reading')} {'is' if is_one else 'are'} not believed, and count{'s' * is_one} "
        f"as missing: {listed(places, 3)}."
    )
    if believed.trusting is None:
        return Doubt("readings-disbelieved", sign)
    theirs, ours = trial.shares(believed.trusting)
    doubt = trial.doubt("readings-disbelieved", sign, "", believed.trusting)
    move = f"would move the share failed by {trial.yardstick_in_words} from {percent(ours)} to {percent(theirs)}"
    return replace(doubt, message=f"{sign} Believed, {'it' if is_one else 'they'} {move}.")
