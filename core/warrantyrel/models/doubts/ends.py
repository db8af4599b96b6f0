"""Units that are dead on arrival, and a rush before cover ends. A Weibull's shape takes both for effects of age."""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Doubt, WarrantyRelError
from warrantyrel.base.text import amount, counted, number, with_and
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.mle import fit_mle
from warrantyrel.models.doubts.trial import Trial
from warrantyrel.models.phases.bands import RUSH_DAYS
from warrantyrel.models.phases.search import shows_an_excess
from warrantyrel.models.result import fit_of

_ARRIVAL_DAYS = 7
_SHORTEST_COVER_DAYS = 150
# Each end is set against the days beside it, so many times as many. A bathtub's walls then do not pass for one.
_BESIDE = 3
# The logarithm of the factor by which the ends must have moved the shape.
_LEAST_MOVE = 0.08


def ends_for_ageing(trial: Trial) -> Doubt | None:
    fleet, result = trial.fleet, trial.result
    is_in_days = fleet.age_unit == "days" and not fleet.period and fleet.warranty >= _SHORTEST_COVER_DAYS
    fit = fit_of(result)
    if result.analysis != "life" or not is_in_days or len(fleet.entries) or fleet.covers_differ:
        return None
    if fit.family.distribution is not WEIBULL or fit.family.holds(0):
        return None
    claims = fleet.claims
    failed = Points((claims.lower + claims.upper) / 2, claims.count)
    units = Points(np.append(failed.time, fleet.survivors.age), np.append(failed.count, fleet.survivors.count)).merged()
    start, end = 0.0, math.inf
    signs = []
    rush = fleet.warranty - RUSH_DAYS
    if excess := _excess(failed, units, fit.curve, (0, _ARRIVAL_DAYS), (_ARRIVAL_DAYS, (1 + _BESIDE) * _ARRIVAL_DAYS)):
        start = _ARRIVAL_DAYS
        signs.append(f"the first week has {excess}")
    if rush < units.time.max() and (
        excess := _excess(failed, units, fit.curve, (rush, math.inf), (rush - _BESIDE * RUSH_DAYS, rush))
    ):
        end = rush
        signs.append(f"the last month of cover has {excess}")
    shape = _shape_between(failed, Points(fleet.survivors.age, fleet.survivors.count), start, end) if signs else None
    if shape is None or abs(math.log(shape / fit.curve.slope)) < _LEAST_MOVE:
        return None
    return Doubt(
        "ends-pass-for-ageing",
        f"{with_and(signs).capitalize()}. The fit takes that for an effect of age. Without those days the shape is "
        f"{number(shape, 3)}, and not {number(fit.curve.slope, 3)}. Look at the phases (change-point --phases).",
    )


def _excess(failed: Points, units: Points, curve: Curve, ages: tuple[float, float], beside: tuple[float, float]) -> str:
    """In words, or nothing if there is none. Only the curve's shape counts."""

    def tally(low: float, high: float) -> tuple[float, float]:
        gathered: Array = units.time.clip(low, high) ** curve.slope - low**curve.slope
        is_inside = (failed.time <= high) & ((failed.time > low) | (low == 0))
        return float(failed.count @ is_inside), float(units.count @ gathered)

    (seen, exposure), (seen_beside, exposure_beside) = tally(*ages), tally(*beside)
    if not exposure_beside:
        return ""
    due = exposure * (seen_beside + 1) / exposure_beside
    is_raised = shows_an_excess(seen, due, 1 + exposure / exposure_beside)
    return f"{counted(seen, 'claim')} where about {amount(round(due))} were due" * is_raised


def _shape_between(failed: Points, survivors: Points, start: float, end: float) -> float | None:
    is_inside = (failed.time > start) & (failed.time <= end)
    ages = np.append(failed.time[failed.time > end], survivors.time).clip(max=end)
    counts = np.append(failed.count[failed.time > end], survivors.count)
    exact = Points(failed.time[is_inside], failed.count[is_inside]).merged()
    right = Points(ages[ages > start], counts[ages > start]).merged()
    entry = Points(np.array([start]), np.array([exact.total + right.total])) if start else Points()
    try:
        return fit_mle(LifeData(exact, right, entry=entry), WEIBULL).curve.slope
    except WarrantyRelError:
        return None
