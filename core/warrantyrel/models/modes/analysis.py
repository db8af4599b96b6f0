"""Each mode's life, the product's, and the product's with some modes designed out."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache, partial

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import counted, listed, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.bounds import Wald, bounds_by_gradient
from warrantyrel.life.competing import CompetingFamily
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.distributions import WEIBULL, Curve
from warrantyrel.life.fit import Estimate, Fit, records_of
from warrantyrel.life.nonparametric import plotting_positions, risk_table
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.models import life, summary
from warrantyrel.models.modes.likelihood import ModesInUsage
from warrantyrel.models.modes.problem import ESTIMATORS, OTHER, Mode, ModesSettings, Problem, no_maximum
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Evidence, Result, fit_of, process_of, with_believed_readings
from warrantyrel.models.usage.analysis import outlier_cautions, rate_parameters, reach_in_usage
from warrantyrel.models.usage.rate import cumulative_hazard_in_age, log_ages

REPLICATES = 60
ASSUMPTION = "Assumes that the modes are independent: removing one does not change the others."

_FEW_CLAIMS = 10


def fit_semi_parametric(problem: Problem, confidence: float, seed: int) -> Fit:
    if len(problem.fleet.entries):
        raise InputError("Units that came under observation late need maximum likelihood (--estimator mle).")
    theta, first = four_steps(problem)

    def replicate(index: int) -> Array | None:
        """Gamma weights (the Bayesian bootstrap) never lose a rare mode altogether."""
        random = np.random.default_rng([seed, index])
        fleet = problem.fleet
        claims = replace(fleet.claims, count=random.gamma(fleet.claims.count))
        survivors = replace(fleet.survivors, count=random.gamma(fleet.survivors.count))
        try:
            return four_steps(replace(problem, fleet=replace(fleet, claims=claims, survivors=survivors)), first)[0]
        except NoEstimateError:
            return None

    thetas = [found for found in each(replicate, range(REPLICATES)) if found is not None]
    if len(thetas) < 0.8 * REPLICATES:
        raise no_maximum("the four steps fail on many resamples of these data")
    covariance = np.atleast_2d(np.cov(thetas, rowvar=False))
    method = f"Wald, from {len(thetas)} bootstrap samples"
    bounds = Wald(theta, covariance, confidence, method, covariance, len(thetas))
    return Fit(problem.family, theta, bounds, problem.model(theta)[0], len(theta))


def four_steps(problem: Problem, near: Maximum | None = None) -> tuple[Array, Maximum | None]:
    """The estimates, and step one's maximum. In age the suspensions are known, and there is no step one."""
    steady = [index for index, mode in enumerate(problem.modes) if mode.distribution == "exponential"]
    worn = [index for index in range(len(problem.modes)) if index not in steady]
    by_mode = np.zeros((len(problem.modes), 2))
    first = None
    by_mode[worn, 0] = -np.inf
    if problem.in_usage:
        first = _without_wear_out(problem, steady).maximum(near)
        by_mode[steady, 0] = first.theta[:-2]
    rate = np.empty(0) if first is None else first.theta[-2:]

    def theta() -> Array:
        return np.append(by_mode.ravel()[problem.family.free], rate)

    def plot() -> None:
        by_mode[worn] = np.reshape([_line(problem, index, by_mode, rate) for index in worn], (-1, 2))

    plot()
    if steady:
        if not problem.in_usage:
            by_mode[steady, 0] = problem.family.by_mode(problem.start())[steady, 0]
        places = [problem.family.free.index(2 * index) for index in steady]

        def by_levels(levels: Array) -> tuple[float, Array]:
            by_mode[steady, 0] = levels
            value, gradient = problem.model(theta())
            return value, gradient[places]

        errors = np.diag([problem.modes[index].claims ** -0.5 for index in steady])
        third = maximise_with_gradient(by_levels, by_mode[steady, 0], errors, 1e-6)
        if not third.converged:
            raise no_maximum("step three finds no rate for the random failures")
        by_mode[steady, 0] = third.theta
    if problem.in_usage:
        plot()
    return theta(), first


def _without_wear_out(problem: Problem, steady: list[int]) -> Problem:
    """Eq. 4. Claims of unknown mode count in proportion."""
    claims = problem.fleet.claims
    ours = np.isin(problem.mode, steady)
    count = claims.count * claims.count.sum() / claims.count[problem.mode >= 0].sum()
    fleet = replace(problem.fleet, claims=replace(claims, count=count).where(ours))
    return replace(problem, fleet=fleet, modes=[problem.modes[index] for index in steady])


def _line(problem: Problem, index: int, by_mode: Array, rate: Array) -> tuple[float, float]:
    """One Weibull mode's level and log shape, by least squares on its probability plot."""
    claims = problem.fleet.claims
    if problem.in_usage:
        life, share, weight = _wang_and_suzuki(problem, index, by_mode, rate)
    else:
        own = claims.count[problem.mode == index].sum() / claims.count[problem.mode >= 0].sum()
        table = risk_table(problem.for_mode(index, np.full(len(claims), own)))
        life, share = plotting_positions(table, Curve(WEIBULL, 0, (0,)))
        weight = table.failed[: len(life)]
    inside = (share > 0) & (share < 1)
    x = np.log(life[inside]) - problem.origin
    y = np.log(-np.log1p(-share[inside]))
    weight = weight[inside]
    if len(x) < 2:
        message = f"“{problem.modes[index].name}” has too few points for a line. Make it exponential (--mode)."
        raise NoEstimateError("too-few-points", message)
    moments = np.cov(x, y, aweights=weight, ddof=0)
    shape = float(moments[0, 1] / moments[0, 0])
    return float(np.average(y - shape * x, weights=weight)), math.log(shape)


def _wang_and_suzuki(problem: Problem, index: int, by_mode: Array, rate: Array) -> tuple[Array, Array, Array]:
    """Eq. 5: each failure over the number of units expected to reach its usage."""
    claims = problem.fleet.claims
    survivors = problem.fleet.survivors
    ours = problem.mode == index
    seen = Points(claims.usage, claims.count * ours * ~np.isnan(claims.usage))
    seen = Points(seen.time[seen.count > 0], seen.count[seen.count > 0]).merged()
    if not seen.total:
        return seen.time, seen.time, seen.time
    failures = claims.count[ours].sum() * claims.count.sum() / claims.count[problem.mode >= 0].sum()
    known = ~np.isnan(claims.age_at_cut_off)
    units = Points(survivors.age, survivors.count) + Points(claims.watched_to[known], claims.count[known])
    cohorts = log_ages(units.scaled(1 + claims.count[~known].sum() / units.total).merged(), problem.records.width)
    y = np.log(seen.time)
    reaching = special.ndtr((cohorts.time + rate[0] - y[:, None]) / math.exp(rate[1])) @ cohorts.count
    level, log_shape = np.delete(by_mode, index, axis=0).T
    others = np.exp(level + np.exp(log_shape) * (y[:, None] - problem.origin)).sum(axis=1)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        steps = seen.count * (failures / seen.total) * np.exp(others) / reaching
        return seen.time, steps.cumsum(), seen.count


def lacks(fleet: FirstFailures) -> str | None:
    return "two or more failure codes" if len(fleet.codes) < 3 else life.lacks(fleet)


def fit(fleet: FirstFailures, settings: ModesSettings) -> Result:
    if len(fleet.codes) < 2 or not fleet.has_units:
        raise InputError(f"A fit of failure modes needs {lacks(fleet)}.")
    modes = settings.modes_in(fleet)
    in_usage = settings.life_in == "usage" and fleet.has_usage
    # A group, or the past, may lack a mode. Its likeliest rate is then 0, which is the fit without it.
    modes = [mode for mode in modes if mode.claims]
    if not modes:
        raise NoEstimateError("no-failures-of-mode", "No failure has a failure code.")
    is_published = settings.estimator != "mle" or settings.ignore_claim_ages
    if in_usage and not (is_published or fleet.believes_all):
        return with_believed_readings(fleet, partial(_fit, settings, modes, True, []))
    return _fit(
        settings, modes, in_usage, outlier_cautions(fleet) if in_usage else life.usage_limit_cautions(fleet), fleet
    )


def _fit(
    settings: ModesSettings, modes: list[Mode], in_usage: bool, cautions: list[Caution], fleet: FirstFailures
) -> Result:
    seen = _without_claim_ages(fleet) if in_usage and settings.ignore_claim_ages else fleet
    problem = Problem.of(seen, modes, in_usage)
    cautions = cautions + _cautions(fleet, modes)
    if settings.estimator == "mle":
        maximum = problem.maximum()
        model = problem.model
        bounds = bounds_by_gradient(maximum, model, settings.bounds == "lr", settings.confidence)
        fitted = Fit(problem.family, maximum.theta, bounds, maximum.value, len(maximum.theta))
    else:
        problem, chosen = _with_a_random_mode(problem)
        fitted = fit_semi_parametric(problem, settings.confidence, settings.seed)
        cautions = chosen + cautions
    method = ESTIMATORS[settings.estimator] + ", without claim dates" * (seen is not fleet)
    return _result(fleet, problem, fitted, method, cautions)


def _without_claim_ages(fleet: FirstFailures) -> FirstFailures:
    claims = fleet.claims
    known = ~np.isnan(claims.age_at_cut_off)
    watched = np.maximum(claims.watched_to, claims.upper)
    lower = np.where(known, 0, claims.lower)
    upper = np.where(known, watched, claims.upper)
    return replace(fleet, claims=replace(claims, lower=lower, upper=upper))


def _with_a_random_mode(problem: Problem) -> tuple[Problem, list[Caution]]:
    """Step one learns the usage rate from the exponential modes, so there must be one."""
    modes = list(problem.modes)
    if not problem.in_usage or any(mode.distribution == "exponential" for mode in modes):
        return problem, []
    free = [index for index, mode in enumerate(modes) if not mode.chosen]
    if not free:
        raise InputError("The four-step method starts from random failures: make one mode exponential (--mode).")
    log_shapes = problem.family.by_mode(problem.maximum().theta)[:, 1]
    index = min(free, key=lambda index: abs(log_shapes[index]))
    modes[index] = replace(modes[index], distribution="exponential")
    message = (
        f"The four-step method starts from random failures, so “{modes[index].name}” is taken as exponential: its "
        f"shape, {number(math.exp(log_shapes[index]), 3)}, is the nearest to 1. You can choose another (--mode)."
    )
    return replace(problem, modes=modes), [Caution("random-mode-chosen", message)]


def _cautions(fleet: FirstFailures, modes: list[Mode]) -> list[Caution]:
    cautions = []
    if rare := [mode.name for mode in modes if mode.claims < _FEW_CLAIMS]:
        message = f"Fewer than {_FEW_CLAIMS} failures of {listed(rare)}: a rare mode's estimates and bounds are rough."
        cautions.append(Caution("rare-modes", message))
    for pool in (mode for mode in modes if mode.name == OTHER and len(mode.codes) > 1 and mode.claims >= _FEW_CLAIMS):
        message = (
            f"“{OTHER}” pools {listed([fleet.codes[code] for code in pool.codes])}: {counted(pool.claims, 'failure')}. "
            "Its shape is a blend of theirs, so a part that wears out can hide in it, and its later failures are then "
            "understated. To fit a code alone, name it as a mode (--mode)."
        )
        cautions.append(Caution("pooled-modes", message))
    for at, group in enumerate(fleet.groups):
        own = fleet.claims.code[fleet.claims.group == at]
        if own.any() and (absent := [mode.name for mode in modes if not np.isin(own, mode.codes).any()]):
            message = f"{group} has had no failure of {listed(absent)}, and its own fit expects none."
            cautions.append(Caution("mode-absent", message))
    if blank := fleet.claims.count[fleet.claims.code == 0].sum():
        message = (
            f"{counted(blank, 'failure')} with no failure code {'is' if blank == 1 else 'are'} shared among the modes. "
            "That is right only if a code is as likely to be missing for one mode as for another."
        )
        cautions.append(Caution("no-code", message))
    return cautions


def _result(fleet: FirstFailures, problem: Problem, fitted: Fit, method: str, cautions: list[Caution]) -> Result:
    family = problem.family
    unit = fleet.usage_unit if problem.in_usage else fleet.age_unit
    evidence = cache(partial(_evidence, fleet, problem, fitted))
    whole = Result("modes", method, unit, fleet.units, fleet.failures, fitted, lambda: evidence()[-1])

    def part(index: int) -> Result:
        alone = replace(fitted, family=family.keeping([index]))
        return replace(
            whole, failures=round(problem.modes[index].claims), _fit=alone, _evidence=lambda: evidence()[index]
        )

    parts = {mode.name: part(index) for index, mode in enumerate(problem.modes)}

    def parameters() -> dict[str, Estimate]:
        own = {f"{name}.{key}": value for name, each in parts.items() for key, value in each.parameters.items()}
        return own | (rate_parameters(fitted) if problem.in_usage else {})

    labels = {
        f"{name}.{parameter.name}": f"{name}: {summary.parameter_label(parameter.name, each).split()[0].lower()}"
        for name, each in parts.items()
        for parameter in fit_of(each).family.distribution.parameters
    }
    return replace(
        whole,
        _parameters=parameters,
        age_unit=fleet.age_unit if problem.in_usage else "",
        _cautions=tuple(cautions),
        _statement=_statement,
        _details=partial(_details, fleet, problem.modes),
        parts=parts,
        mode_codes={mode.name: tuple(fleet.codes[code] for code in mode.codes) for mode in problem.modes},
        labels=labels,
        _process=InUsage(family) if problem.in_usage else None,
    )


def _evidence(fleet: FirstFailures, problem: Problem, fitted: Fit) -> list[Evidence]:
    """For each mode, and last for them all."""
    claims = fleet.claims
    model = problem.model
    modes = range(len(problem.modes))
    if not isinstance(model, ModesInUsage):
        rates = model.cumulative(fitted.theta, np.log((claims.lower.clip(0) + claims.upper) / 2))[1]
        parts = [problem.for_mode(index, rates[index] / rates.sum(axis=0)) for index in modes]
        return [Evidence(data, data.last_time) for data in (*parts, fleet.by_age())]
    failures, survivors = model.completed(fitted.theta)
    whole = LifeData(sum(failures, Points()), survivors)
    known = ~np.isnan(claims.usage)
    reach = reach_in_usage(whole, claims.usage[known])

    def part(index: int) -> Evidence:
        data = LifeData(failures[index], sum((failures[other] for other in modes if other != index), survivors))
        return Evidence(data, reach, claims.usage[known & (problem.mode == index)], axis="usage")

    clock = partial(
        cumulative_hazard_in_age, fitted.curve, InUsage(fitted.family).usage_rate(fitted.theta), fleet.usage_limit
    )
    return [*map(part, modes), Evidence(whole, reach, claims.usage[known], (fleet.by_age(), clock), axis="usage")]


def _statement(result: Result) -> str:
    name, part = next(iter(result.parts.items()))
    share = part.failures / sum(each.failures for each in result.parts.values())
    trend = "" if part.distribution == "exponential" else f" {summary.trend(part)}"
    return f"{summary.how_many(result)} “{name}” leads, with {percent(share, 2)} of the failures.{trend}"


def horizon_of(result: Result, fleet: FirstFailures) -> float:
    """Where modes are compared: at the warranty's limit, or else at a round figure near the end of the data, which in
    usage is where the typical unit gets to."""
    process = process_of(result)
    end = min(fleet.warranty, fleet.oldest)
    limit = fleet.usage_limit if isinstance(process, InUsage) else fleet.warranty
    end *= math.exp(process.usage_rate(fit_of(result).theta).mu) if isinstance(process, InUsage) else 1
    return limit if math.isfinite(limit) else float(f"{end:.2g}")


def without(result: Result, designed_out: Collection[str]) -> Fit | None:
    """The life that the other modes leave; None if there are none."""
    fitted = fit_of(result)
    kept = [index for index, name in enumerate(result.parts) if name not in designed_out]
    assert isinstance(fitted.family, CompetingFamily)
    return replace(fitted, family=fitted.family.keeping(kept)) if kept else None


def _details(fleet: FirstFailures, modes: list[Mode], result: Result) -> dict[str, object]:
    at = np.array([horizon_of(result, fleet)])
    listing = []
    for mode in modes:
        rest = without(result, [mode.name])
        listing.append(
            {
                "name": mode.name,
                "distribution": mode.distribution,
                "codes": [fleet.codes[code] for code in mode.codes],
                "failures": round(mode.claims),
                "alone": records_of(result.parts[mode.name].unreliability(at), "at")[0],
                "designed_out": rest and records_of(rest.unreliability(at), "at")[0],
            }
        )
    return {"modes": listing}


def variants(settings: ModesSettings) -> dict[str, ModesSettings]:
    dates = {"": False, ", without claim dates": True} if settings.life_in == "usage" else {"": False}
    return {
        label + how: replace(settings, estimator=name, ignore_claim_ages=ignored)
        for name, label in ESTIMATORS.items()
        for how, ignored in dates.items()
    }


def for_testing(settings: ModesSettings) -> ModesSettings:
    return replace(settings, estimator="mle")
