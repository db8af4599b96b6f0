"""The maximum of the additive Weibull's likelihood.

It grows without limit as the late hazard closes in on the last failure. So it is climbed from several starts, and only
an inner peak is accepted: one at which each hazard accounts for some failures, at more than one age.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL, WEIBULL_ADDITIVE, Curve, Family
from warrantyrel.life.optimiser import Maximum, Objective, maximise

_FEWEST_AGES = 5
_FEWEST_OF_A_HAZARD = 2.5
_STEEPEST = 400
_STARTS_CLIMBED = 5
# Over one Weibull, in log-likelihood. A steep second hazard gains a few by chance.
_TELLING_GAIN = 6


def _joined(first: Curve, second: Curve) -> Curve:
    """With the smaller shape first."""
    early, late = sorted([first, second], key=lambda curve: curve.slope)
    return Curve(WEIBULL_ADDITIVE, early.location, (*early.ancillary, *late.ancillary, late.location - early.location))


def _hazards_of(curve: Curve) -> tuple[Curve, Curve]:
    early, late, gap = curve.ancillary
    return Curve(WEIBULL, curve.location, (early,)), Curve(WEIBULL, curve.location + gap, (late,))


def _starts(failures: Points, survivors: Points) -> Iterator[Curve]:
    """Each pair of shapes shares out the failures in several ways."""
    units = Points(np.append(failures.time, survivors.time), np.append(failures.count, survivors.count))
    log_ages = np.log(units.time)

    def making(share: float, shape: float) -> Curve:
        gathered = special.logsumexp(shape * log_ages, b=units.count)
        return Curve(WEIBULL, float(gathered - math.log(share * failures.total)) / shape, (math.log(shape),))

    for early in (0.35, 0.7, 1.0):
        for late in (1.5, 3, 8, 25, 70):
            yield from (_joined(making(share, early), making(1 - share, late)) for share in (0.2, 0.5, 0.8))


def _is_inner(curve: Curve, failures: Points) -> bool:
    early, late = _hazards_of(curve)
    of_early = special.expit(early.log_hazard(failures.time) - late.log_hazard(failures.time))
    shares = np.array([of_early, 1 - of_early])
    is_spread = (shares @ failures.count).min() >= _FEWEST_OF_A_HAZARD and shares.sum(axis=1).min() >= 1.5
    return bool(is_spread and abs(math.log(late.slope / early.slope)) > 0.05)


def _of_one_weibull(objective: Objective, family: Family, start: Array) -> float:
    """The greatest log-likelihood with two hazards that are the same."""

    def of_one(theta: Array) -> float:
        return objective(np.concatenate([theta[:2], [theta[1], 0], theta[2:]]))

    return maximise(of_one, np.concatenate([start[:1], [0], start[family.size :]]), most_steps=60).value


@np.errstate(all="ignore")
def additive_maximum(objective: Objective, family: Family, rough: LifeData, extra: Array) -> Maximum:
    """`extra` starts the model's further coordinates."""
    failures = rough.failure_points().merged()
    if len(failures.time) < _FEWEST_AGES:
        raise NoEstimateError(
            "too-few-ages",
            f"The additive Weibull needs failures at {_FEWEST_AGES} different ages or more. These data have "
            f"{len(failures.time)}. Choose one Weibull.",
        )

    def short_of_collapse(theta: Array) -> float:
        return objective(theta) if max(theta[1], theta[2]) < math.log(_STEEPEST) else -math.inf

    survivors = rough.right.merged()
    survivors = replace(survivors, time=survivors.time.clip(1e-9 * failures.time[0]))
    starts = [np.append(family.theta(curve), extra) for curve in _starts(failures, survivors)]
    starts.sort(key=short_of_collapse, reverse=True)
    peaks = [maximise(short_of_collapse, start, most_steps=60) for start in starts[:_STARTS_CLIMBED]]
    inner = [peak for peak in peaks if peak.converged and _is_inner(family.curve(peak.theta), failures)]
    single = _of_one_weibull(objective, family, starts[0])
    inner = [peak for peak in inner if peak.value > single + _TELLING_GAIN]
    if not inner:
        raise NoEstimateError(
            "no-bathtub",
            "These data do not show two hazards: one Weibull fits them as well, or the second closes in on a failure "
            "or two. Choose one Weibull.",
        )
    best = max(inner, key=lambda peak: peak.value)
    in_order = family.theta(_joined(*_hazards_of(family.curve(best.theta))))
    return maximise(objective, np.append(in_order, best.theta[family.size :]))
