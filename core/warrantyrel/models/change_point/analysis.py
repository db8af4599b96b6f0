"""When early failures end, and the steady failure rate after that."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.text import MISSING, Writer, bound, counted, number, p_value_text, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS, AgeUnit
from warrantyrel.life.bounds import Bounds, Wald, delta_method
from warrantyrel.life.distributions import Curve
from warrantyrel.life.fit import Band, Estimate, Fit
from warrantyrel.life.nonparametric import plotting_positions, risk_table, smoothed_hazard
from warrantyrel.models import life
from warrantyrel.models.change_point import windows
from warrantyrel.models.change_point.inference import Inference, held_axes, infer
from warrantyrel.models.change_point.profile import (
    ESTIMATORS,
    FEWEST_A_SIDE,
    AgeIntervals,
    ChangePointSettings,
    Profile,
    profile_of,
)
from warrantyrel.models.curves import Plotted, thinned
from warrantyrel.models.rate_units import RateUnit, rate_unit
from warrantyrel.models.result import Evidence, Result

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


@dataclass(frozen=True)
class Explored:
    """The slow part of the analysis, which the choice of a change point does not alter."""

    profile: Profile
    inference: Inference
    misfit: Caution | None


def profile_for(fleet: FirstFailures, settings: ChangePointSettings) -> Profile:
    if not fleet.has_units:
        raise InputError(f"A change point needs {NEEDS_UNITS}.")
    fleet.refuse_unlinked("A change point")
    return profile_of(fleet.by_age(), settings.early)


def explore(fleet: FirstFailures, settings: ChangePointSettings, profile: Profile) -> Explored:
    # A difference of dates is the age to the nearest day; a table's whole numbers with no 0 are rounded up.
    to_nearest = fleet.cut_off is not None or bool(np.any(profile.apart.interval.upper == 0.5))
    inference = infer(profile, to_nearest, settings.confidence, settings.seed)
    return Explored(profile, inference, misfit(profile, fleet.shown_unit))


def horizon_of(fleet: FirstFailures) -> float:
    """The age to which shares failed are predicted: the warranty's end, or else the oldest unit's age."""
    return fleet.warranty if math.isfinite(fleet.warranty) else fleet.oldest


def fit(fleet: FirstFailures, settings: ChangePointSettings) -> Result:
    return conclude(fleet, settings, explore(fleet, settings, profile_for(fleet, settings)))


def conclude(fleet: FirstFailures, settings: ChangePointSettings, explored: Explored) -> Result:
    profile = explored.profile
    inference = explored.inference
    age, cautions = (settings.fix, []) if settings.fix else _found(fleet, settings, explored)
    found = profile.fit_at(age)
    theta = np.append(math.log(age), found.theta)
    axes = held_axes(found)
    bounds: Bounds = Wald(theta, axes @ axes.T, settings.confidence, "Wald, with the change point taken as known")
    change = Estimate(age)
    if not settings.fix:
        over_the_set = inference.bounds
        # A point from another method that the likelihood rejects gets no say in the width of the bounds.
        spent = float(not inference.holds(age))
        bounds = replace(
            over_the_set,
            thetas=np.vstack([theta, over_the_set.thetas]),
            axes=np.concatenate([axes[None], over_the_set.axes]),
            spent=np.append(spent, over_the_set.spent),
        )
        change = Estimate(age, None, inference.ranges[0][0], inference.ranges[-1][1])
    fitted = Fit(profile.family, theta, bounds, found.value, len(found.theta) + (not settings.fix))
    parameters = fitted.parameters() | {"change_point": change}
    rises = explored.misfit is not None and explored.misfit.code == "hazard-rises"
    rates = rate_unit(settings.rate_unit, fleet.age_unit)
    return Result(
        "change-point",
        "Change point given" if settings.fix else ESTIMATORS[settings.estimator],
        fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        partial(Evidence, profile.data, profile.data.last_time),
        parameters.copy,
        _cautions=(*filter(None, [explored.misfit]), *cautions, *_cautions(fleet, settings, explored, rises)),
        p_value=inference.p_value,
        _statement=lambda _: statement(
            profile, parameters, inference.p_value, rises, settings.confidence, fleet.shown_unit, rates
        ),
        _details=lambda _: {
            "confidence_set": [list(piece) for piece in inference.ranges],
            "loglik_no_change": profile.single.loglik,
        },
    )


def _found(fleet: FirstFailures, settings: ChangePointSettings, explored: Explored) -> tuple[float, list[Caution]]:
    profile = explored.profile
    best = float(profile.ages[profile.best])
    if settings.estimator == "profile":
        return best, []
    method = windows.forward if settings.early == "exponential" else windows.backward
    method = windows.pseudo_grid if settings.estimator == "pseudo" else method
    table = method(profile, windows.window_ages(profile.apart, fleet.age_unit, settings.step))
    if table.change is None:
        raise NoEstimateError("no-change-found", f"No change can be seen yet by this method. {table.reading}")
    if explored.inference.holds(table.change):
        return table.change, []
    message = (
        f"{table.reading} But {fleet.shown_unit.text(table.change)} is outside the confidence set: the "
        f"likelihood is highest at {number(best, 3)}. Prefer the profile likelihood."
    )
    return table.change, [Caution("outside-the-set", message)]


def _cautions(fleet: FirstFailures, settings: ChangePointSettings, explored: Explored, rises: bool) -> list[Caution]:
    profile = explored.profile
    cautions = life.usage_limit_cautions(fleet)
    if explored.inference.p_value > 1 - settings.confidence + 1e-12 and not rises:
        message = (
            "These data cannot tell a rate that has settled from one with no change, so the change point and the "
            "steady rate are not established. Wait for older units, or predict from an older product."
        )
        cautions.insert(0, Caution("no-change", message))
    if profile.vague:
        message = (
            "Many failures are known only to intervals that overlap, so no fleet like this one can be simulated. The "
            "test and the confidence set are large-sample approximations, and the test errs towards no change."
        )
        cautions.append(Caution("overlapping-intervals", message))
    elif profile.spread:
        spread = counted(profile.spread, "failure")
        message = f"In looking for the change, {spread} of uncertain age were spread over the ages possible."
        cautions.append(Caution("overlapping-intervals", message))
    return cautions


@dataclass(frozen=True)
class Scene:
    """Everything that stays put while the change point moves. The plots run from `start` to `end`."""

    profile: Profile
    age_unit: str
    unit: AgeUnit
    smoothed: Band | None
    points: Plotted
    horizon: float
    start: float
    end: float

    @classmethod
    def of(cls, fleet: FirstFailures, settings: ChangePointSettings) -> "Scene":
        profile = profile_for(fleet, settings)
        table = risk_table(profile.data)
        horizon = horizon_of(fleet)
        last = profile.data.last_time
        points = thinned(plotting_positions(table, profile.single.curve))
        start = min(max(float(points[0].min(initial=last)), last / 5000), float(profile.ages[0])) / 1.3
        smoothed = smoothed_hazard(table, settings.confidence)
        return cls(
            profile,
            fleet.age_unit,
            fleet.shown_unit,
            smoothed,
            points,
            horizon,
            start,
            max(last, min(horizon, 1.5 * last)),
        )

    def is_early(self, age: float) -> bool:
        """So early that it is lost against the left edge of a plain axis."""
        return age < 0.04 * self.end

    def _values(self, curve: Curve) -> dict[str, float]:
        parameters = curve.distribution.parameters
        with np.errstate(over="ignore"):
            values = {each.name: float(np.exp(each.unbounded(curve))) for each in parameters}
        return values | {"failed": float(curve.cdf(np.array(self.horizon)))}

    def best_of(self, result: Result) -> dict[str, Estimate]:
        band = result.unreliability(self.horizon)
        return result.parameters | {"failed": Estimate(band.estimate[0], None, band.lower[0], band.upper[0])}

    def rows(self, index: int, best: dict[str, Estimate] | None, rates: RateUnit, level: str) -> list[list[str]]:
        """The fit with the change at one of the profile's ages, beside the bounds of the `best`, once known."""
        described: dict[str, tuple[str, Writer]] = {
            "change_point": (f"Change ({self.unit.name})", partial(self.unit.number, digits=3)),
            "early.shape": ("Early shape β", lambda value: number(value, 3)),
            "early.scale": ("Early scale η", partial(self.unit.number, digits=2)),
            "early.rate": (f"Early, {rates.name}", rates.text),
            "late.rate": (f"Steady, {rates.name}", rates.text),
            "failed": (f"Failed by {self.unit.text(self.horizon)}", percent),
        }
        rows = [["", "At the line", f"{level} bounds"]]
        for name, value in self._values(self.profile.curve(index)).items():
            label, text = described[name]
            bounds = (
                (bound(text, each, best[name].estimate) for each in (best[name].lower, best[name].upper))
                if best
                else ()
            )
            rows.append([label, text(value), " to ".join(bounds) or MISSING])
        return [*rows, ["Log-likelihood lost", f"{self.profile.loglik.max() - self.profile.loglik[index]:.2f}", ""]]


def hazard_of(curve: Curve, start: float, end: float, points: int = 70) -> Plotted:
    """With both sides of the jump at the change point."""
    change = min(max(float(np.exp(curve.location)), start), end)
    early = np.unique([*np.geomspace(start, change, points // 2), *np.linspace(start, change, points // 2)])
    ages = np.append(early, [change * (1 + 1e-9), max(end, change * (1 + 1e-9))])
    return ages, np.exp(curve.log_hazard(ages))


def failed_of(curve: Curve, start: float, end: float) -> tuple[Array, Array]:
    change = min(max(float(np.exp(curve.location)), start), end)
    ages = np.append(start, np.geomspace(change, end, 40))
    return ages, curve.cdf(ages)
