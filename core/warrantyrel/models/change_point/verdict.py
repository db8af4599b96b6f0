"""What the change-point fit amounts to, in words."""

import math

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.lazy import special
from warrantyrel.base.text import number, p_value_text, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.bounds import delta_method
from warrantyrel.life.fit import Estimate
from warrantyrel.models.change_point.cells import AgeIntervals
from warrantyrel.models.change_point.inference import held_axes
from warrantyrel.models.change_point.profile import FEWEST_A_SIDE, Profile
from warrantyrel.models.rate_units import RateUnit

# Steps are searched for over all ages, so these are far stricter than the usual 5% cuts.
_CLEAR_Z = 4
_CLEAR_DEVIANCE = 17
_CLEAR_RATIO = 1.5
_STARTS = 12


def misfit(profile: Profile, unit: AgeUnit) -> Caution | None:
    """A failure rate that does not settle: one that rises, or that goes on falling.

    A rise is judged from the counts themselves. The fit's own jump is no evidence, since a Weibull that is carried
    a little too far dips below a rate that has in truth been steady.
    """
    age = float(profile.ages[profile.best])
    theta = profile.thetas[profile.best]
    cells = profile.cells

    def shape_and_jump(moved: Array) -> Array:
        reached, late, log_shape = profile.family.curve(moved).ancillary
        return np.array([log_shape, late - reached - log_shape])

    (log_shape, jump), errors = delta_method(shape_and_jump, theta, held_axes(profile.fit_at(age)))
    # A hump that ends in a drop to a steady rate is what the model describes.
    hump = log_shape > 0 and jump < -_CLEAR_Z * errors[1]
    shares = np.linspace(0, 1, _STARTS, endpoint=False) * cells.failed.sum()
    starts = cells.edges[np.searchsorted(np.append(0, cells.failed.cumsum()), shares)]
    steps = [_step(cells, start, rising=True) for start in np.unique([age, *starts[starts >= age * hump]])]
    deviance, at, ratio = max(steps)
    if deviance > _CLEAR_DEVIANCE:
        return _rises(f"after {unit.text(at)} it is {number(ratio, 2)} times as high as before")
    if log_shape > max(_CLEAR_Z * errors[0], 0) and not hump:
        return _rises(f"its Weibull shape is {number(math.exp(log_shape), 3)} up to {unit.text(age)}")
    deviance, at, ratio = _step(cells, age, rising=False)
    if deviance > _CLEAR_DEVIANCE:
        message = (
            f"The rate is not steady after the change: from {unit.text(at)} on it is only {percent(ratio, 2)} "
            "as high. Predictions from it will be too gloomy, unless claims stop being reported there."
        )
        return Caution("still-falling", message)
    return None


def _rises(how: str) -> Caution:
    message = f"The failure rate rises with age: {how}. That is wear-out, which a rate that settles cannot describe."
    return Caution("hazard-rises", message + " Do not predict from this fit; use a life distribution instead.")


def _step(cells: AgeIntervals, start: float, rising: bool) -> tuple[float, float, float]:
    """The clearest large step up, or down, between two constant rates from `start` on: its deviance, age and ratio."""
    late = cells.ends > start
    failed = cells.failed[late].cumsum()
    exposure = (cells.at_risk * np.diff(cells.edges))[late].cumsum()
    if not failed.size:
        return 0, start, 1
    counts = np.array([failed, failed[-1] - failed])
    exposures = np.array([exposure, exposure[-1] - exposure])
    with np.errstate(all="ignore"):
        rates = counts / exposures
        deviance = 2 * special.xlogy(counts, rates * exposure[-1] / failed[-1]).sum(axis=0)
        ratio = rates[1] / rates[0]
    large = (ratio > _CLEAR_RATIO) & (counts[1] >= FEWEST_A_SIDE) if rising else ratio < 1 / _CLEAR_RATIO
    deviance = np.where(cells.free[late] & large & (counts[0] >= FEWEST_A_SIDE) & np.isfinite(deviance), deviance, 0)
    best = int(deviance.argmax())
    return float(deviance[best]), float(cells.ends[late][best]), float(ratio[best])


def statement(
    profile: Profile,
    parameters: dict[str, Estimate],
    p_value: float,
    rises: bool,
    confidence: float,
    unit: AgeUnit,
    rates: RateUnit,
) -> str:
    change = parameters["change_point"]
    rate = parameters["late.rate"]
    level = percent(confidence)
    if rises:
        return "The failure rate has not settled: it rises with age, so this model does not fit."
    steady = f"{rates.quoted(rate.estimate)} ({level}: {rates.text(rate.lower)} to {rates.text(rate.upper)})"
    if change.lower is None:
        return f"With the change at {unit.text(change.estimate)}, the steady failure rate is {steady}."
    if p_value > 1 - confidence + 1e-12:
        single = "one constant rate"
        if profile.log_shape is not None:
            single = f"a single Weibull, of shape {number(math.exp(profile.log_shape), 3)},"
        return f"No change can be seen yet: {single} fits about as well ({p_value_text(p_value)})."
    span = f"{level}: {unit.number(change.lower)} to {unit.number(change.upper)}"
    if not change.lower <= (change.estimate or 0) <= (change.upper or math.inf):
        return f"This method puts the change at {unit.text(change.estimate)}, which the data reject ({span})."
    return f"The failure rate settles after {unit.text(change.estimate)} ({span}), at {steady}."
