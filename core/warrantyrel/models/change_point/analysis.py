"""When early failures end, and the steady failure rate after that."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.text import counted, number
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import NEEDS_UNITS
from warrantyrel.life.bounds import Bounds, Wald
from warrantyrel.life.fit import Estimate, Fit
from warrantyrel.models import life
from warrantyrel.models.change_point import verdict, windows
from warrantyrel.models.change_point.inference import Inference, held_axes, infer
from warrantyrel.models.change_point.profile import Profile, profile_of
from warrantyrel.models.change_point.settings import ESTIMATORS, ChangePointSettings
from warrantyrel.models.rate_units import rate_unit
from warrantyrel.models.result import Evidence, Result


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
    return Explored(profile, inference, verdict.misfit(profile, fleet.shown_unit))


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
        _statement=lambda _: verdict.statement(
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
