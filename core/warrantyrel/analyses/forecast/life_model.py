"""Claims to come by a fitted life, with draws that carry both chance and the fit's uncertainty.

Which groups of a fleet are forecast by a life fit of their own, and which share the fit to all.
Many thin fits, each followed far ahead, add up to too many claims and too narrow an interval.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from warrantyrel.analyses.forecast.assembly import DRAWS, ClaimsToCome, Projection, with_totals
from warrantyrel.analyses.forecast.cohorts import ClaimProbabilities, Interpolator, UnitsAtRisk, cover_of_length
from warrantyrel.analyses.forecast.costs import Costs, drift_cautions
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.shrinkage import apportioned, chance_of_such_scatter, shrunk_ratios
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.progress import each
from warrantyrel.base.text import amount, counted, listed, percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.fleet.views.lots import LotIndex, usual_period
from warrantyrel.life.bounds import Wald
from warrantyrel.life.data import LifeData
from warrantyrel.life.distributions import DISTRIBUTIONS, WEIBULL_3, Distribution, Family
from warrantyrel.life.fit import Band, Estimate, Fit, bounded_shares
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Evidence, Result, fit_of, process_of
from warrantyrel.models.settings import FitSettings, Settings
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.tables.dates import DAYS_IN

TYPED_MODELS = ("life", "usage")

_USUAL_RATE = {"rate_mu": 0.0, "rate_sigma": 0.5}
# Beyond these the arithmetic overflows.
_NARROW_LIMITS = {
    "shape": (0, 1000),
    "first.shape": (0, 1000),
    "second.shape": (0, 1000),
    "rate_mu": (-50, 50),
    "rate_sigma": (0, 20),
}
_FEW_GROUPS = 4
_ENOUGH_FAILURES = 50
_CLEAR_DIFFERENCE = 0.01
_MOST_RENEWAL_PERIODS = 600


def _distribution(model: str, settings: Settings) -> Distribution:
    if model not in TYPED_MODELS or not isinstance(settings, FitSettings) or settings.dist not in DISTRIBUTIONS:
        raise InputError("Parameters can be typed for one distribution of life in time or in usage (--parameter).")
    return DISTRIBUTIONS[settings.dist]


def usual_parameters(fleet: FirstFailures, model: str, settings: Settings) -> dict[str, float]:
    """Something to start typing over: a life of some hundred periods, used at a rate of 1."""
    life = float(f"{100 * usual_period(fleet):.1g}")
    values = {parameter.name: parameter.typical(life) for parameter in _distribution(model, settings).parameters}
    return values | (_USUAL_RATE if model == "usage" else {})


def parameter_names(model: str, settings: Settings) -> list[str]:
    own = [parameter.name for parameter in _distribution(model, settings).parameters]
    return own + list(_USUAL_RATE) * (model == "usage")


def typed_result(fleet: FirstFailures, model: str, settings: Settings, values: Mapping[str, float]) -> Result:
    distribution = _distribution(model, settings)
    names = parameter_names(model, settings)
    if set(values) != set(names):
        raise InputError(f"Give a value for each of {listed(names)}, and for nothing else (--parameter).")
    if model == "usage" and distribution is WEIBULL_3:
        raise InputError("The three-parameter Weibull is offered for life in time only (--dist).")
    limits = {parameter.name: parameter.link.limits for parameter in distribution.parameters} | _NARROW_LIMITS
    for name, value in values.items():
        low, high = np.clip(limits[name], -1e300, 1e300)
        if not low < value < high:
            ceiling = f" and below {high:g}" if high < 1e300 else ""
            raise InputError(f"The parameter {name} must lie above {low:g}{ceiling}.")
    curve = distribution.curve(values)
    family = Family(curve.distribution, curve.location, curve.ancillary)
    in_usage = model == "usage"
    fitted = Fit(family, np.zeros(1), Wald(np.zeros(1), np.zeros((1, 1)), settings.confidence, "none"), math.nan, 0)
    message = "The parameters are typed, not fitted, so the intervals allow for chance alone."
    return Result(
        model,
        "Typed parameters",
        fleet.usage_unit if in_usage else fleet.age_unit,
        fleet.units,
        fleet.failures,
        fitted,
        lambda: Evidence(LifeData(), 0),
        lambda: {name: Estimate(values[name]) for name in names},
        fleet.age_unit if in_usage else "",
        (Caution("typed-parameters", message), *fleet.cautions),
        _statement=lambda _: "Typed parameters.",
        _process=InUsage(family, UsageRate(values["rate_mu"], values["rate_sigma"])) if in_usage else None,
    )


@dataclass(frozen=True)
class SharedFit:
    """These `groups` go by one `result`. Together they claim `level` times what it gives, and each by its `ratios`."""

    result: Result
    groups: list[int]
    ratios: Array
    level: float = 1.0


def shared_fits(fleet: FirstFailures, result: Result) -> list[SharedFit]:
    size = len(result.groups)
    if not size:
        return [SharedFit(result, [0], np.ones(1))]
    observed = totals(fleet.claims.group, fleet.claims.count, size)
    expected = _expected_so_far(fleet, result)
    p_value = min(chance_of_such_scatter(observed, expected), result.group_test.p_value if result.group_test else 1)
    differ = p_value < _CLEAR_DIFFERENCE
    is_large = observed >= _ENOUGH_FAILURES
    stands_alone = np.full(size, differ or is_large.all()) if size <= _FEW_GROUPS else is_large & differ
    own = {at: group.result for at, group in enumerate(result.groups) if group.result and stands_alone[at]}
    fits = [SharedFit(fit, [at], np.ones(size)) for at, fit in own.items()]
    if rest := [at for at in range(size) if at not in own]:
        ratios = np.ones(size)
        ratios[rest] = shrunk_ratios(observed[rest], expected[rest])
        share_expected = expected[rest].sum() / max(expected.sum(), TINY)
        level = (observed[rest].sum() + 0.5) / (share_expected * observed.sum() + 0.5)
        fits.append(SharedFit(result, rest, ratios, float(level)))
    return fits


def _expected_so_far(fleet: FirstFailures, result: Result) -> Array:
    """Each group's claims by the fit to all: for every survivor, the odds of a claim by its age."""
    alive = fleet.survivors
    ages = Interpolator(alive.age)
    claimed = ages.read(process_of(result).claimed(fit_of(result).theta, ages.ages, fleet.usage_limit)[None])[0]
    return totals(alive.group, alive.count * claimed / (1 - claimed).clip(1e-6), len(result.groups))


@dataclass(frozen=True)
class LifeModel:
    """A `result` that was fitted to this `fleet`. It forecasts first claims, and those of replacements if asked."""

    fleet: FirstFailures
    result: Result

    @property
    def claims_so_far(self) -> Claims:
        return (self.fleet.undelayed or self.fleet).claims

    @property
    def by_report_date(self) -> bool:
        return self.fleet.undelayed is not None

    def project(self, timeline: Timeline, lots: LotIndex, settings: ForecastSettings) -> Projection:
        fleet = self.fleet
        result = self.result
        length, limit = settings.terms(fleet)
        heeds_limit = process_of(result).heeds_limit
        if limit != fleet.usage_limit and not heeds_limit:
            raise InputError(
                "This model knows nothing of usage, so it cannot follow a change of usage limit. Choose one that does."
            )
        costs = Costs.of(fleet, result, settings)
        cohorts = _cohorts(fleet if length is None else _covered_for(fleet, length), settings, timeline, lots)
        if not len(cohorts):
            raise InputError(
                "No unit is in service and none is to be sold, so there is nothing to forecast (--future-sales)."
            )
        ends_by_usage = heeds_limit and math.isfinite(limit) and not settings.replacements
        cover_ends = bool(np.isfinite(cohorts.cover).all() or ends_by_usage)
        periods = settings.periods
        if cover_ends and (settings.replacements or settings.inflation or settings.discount):
            # Replacements and money are followed period by period, to the end of the longest cover.
            longest = (cohorts.cover - cohorts.age_at_cut_off).max() / timeline.length + 1
            periods = max(periods, int(min(longest, _MOST_RENEWAL_PERIODS)))
        edges = timeline.edges(0, periods)
        years = np.append((edges[1:] + edges[:-1]) / 2, edges[-1]) * DAYS_IN.get(fleet.age_unit, 0) / DAYS_IN["years"]
        fits = shared_fits(fleet, result)

        def of_fit(shared: SharedFit) -> ClaimsToCome:
            fit = shared.result
            own = cohorts.where(np.isin(cohorts.group, shared.groups)) if result.groups else cohorts
            own = replace(own, count=own.count * shared.level)
            own_costs = costs.within(fleet.of_groups(shared.groups), settings) if len(fits) > 1 else costs
            chances = ClaimProbabilities(
                own, edges, process_of(fit), fit_of(fit).theta, fleet.usage_limit, limit, settings.replacements
            )
            return _claims_to_come(own, chances, shared, own_costs, settings, fleet.oldest, years, len(lots.keys))

        claims = reduce(ClaimsToCome.plus, each(of_fit, fits))
        beyond = float(claims.beyond.sum() / max(claims.by_lot.sum(), TINY))
        pooled = [fleet.groups[at] for fit in fits if fit.result is result and result.groups for at in fit.groups]
        return Projection(
            claims,
            cover_ends,
            pending=costs.pending,
            paid=costs.paid if costs.known else None,
            to_be_sold=float(cohorts.count @ ~cohorts.sold),
            groups=tuple(group.name for group in result.groups),
            modes=dict(zip(costs.names, costs.shares * fleet.failures, strict=False)),
            costs_of_modes=dict(zip(costs.names, costs.each.tolist(), strict=False)),
            cautions=(
                *_cautions(fleet, result, settings, beyond, pooled),
                *drift_cautions(fleet, result, settings, costs),
            ),
        )

    def of_a_new_unit(self, lengths: Array, limit: float, settings: ForecastSettings) -> Band:
        process = process_of(self.result)
        bounds = fit_of(self.result).bounds
        return bounded_shares(bounds, lengths, lambda theta: process.claimed(theta, lengths, limit), sketch=True)


def _covered_for(fleet: FirstFailures, length: float) -> FirstFailures:
    parts = {name: getattr(fleet, name) for name in ("claims", "survivors", "later")}
    covered = {name: replace(rows, cover=cover_of_length(rows, fleet, length)) for name, rows in parts.items()}
    return replace(fleet, warranty=length, **covered)


def _cohorts(fleet: FirstFailures, settings: ForecastSettings, timeline: Timeline, lots: LotIndex) -> UnitsAtRisk:
    """Future sales that are typed take the place of any in the data."""
    ahead = (
        UnitsAtRisk.to_be_sold(fleet, timeline.sales(settings), timeline.edges(0, settings.periods), len(lots.keys))
        if settings.future_sales
        else UnitsAtRisk.sold_later(fleet, timeline, settings.periods, lots)
    )
    replaced = [UnitsAtRisk.replaced(fleet, lots)] if settings.replacements else []
    return UnitsAtRisk.joined([UnitsAtRisk.surviving(fleet.survivors, lots, timeline.length), ahead, *replaced])


@np.errstate(all="ignore")
def _claims_to_come(
    cohorts: UnitsAtRisk,
    chances: ClaimProbabilities,
    shared: SharedFit,
    costs: Costs,
    settings: ForecastSettings,
    oldest: float,
    years: Array,
    lots: int,
) -> ClaimsToCome:
    """`years` lie between the cut-off and the middle of each period."""
    result = shared.result
    random = np.random.default_rng([settings.seed, 3, shared.groups[0]])
    periods = settings.periods
    fitted = fit_of(result)
    prices = np.nan_to_num(costs.each)
    # A group's fit may have its modes in another order, or lack some. With none, they keep their shares so far.
    into_modes = costs.shares[:, None]
    if result.mode_codes:
        into_modes = np.array([[name == own for own in result.mode_codes] for name in costs.names])

    def columns(by_period: Array) -> Array:
        return with_totals(by_period, periods, by_period.sum(axis=-1, keepdims=True) * cohorts.sold[:, None])

    def by_mode(found: Array) -> Array:
        return np.asarray(into_modes @ (cohorts.count @ columns(found)))

    found = chances(fitted.theta)
    of_one_unit = columns(found.sum(axis=0))
    modes = by_mode(found)
    expected = cohorts.count @ of_one_unit
    # One binomial with the mean and variance of the cohorts' own. A unit that is replaced can claim again and again.
    trials = np.nan_to_num(expected**2 / (cohorts.count @ of_one_unit**2)).clip(1, 1e15)
    trials = np.ceil(trials * (1 + 1e3 * settings.replacements) - 1e-9)

    def chance_and_price(theta: Array) -> Array:
        """Each on an unbounded scale."""
        of_modes = by_mode(chances(theta))
        total = of_modes.sum(axis=0)
        logit_chance = special.logit((total / trials).clip(TINY, 1 - 1e-12))
        return np.append(logit_chance, np.log(prices @ of_modes / total).clip(-700))

    plausible = np.nan_to_num(fitted.bounds.plausible(chance_and_price, random, DRAWS))
    logit_chance, log_price = np.split(plausible, 2, axis=1)
    error_of_mean_cost = random.standard_normal((DRAWS, 1))
    # The units already sold have a stream of their own, so that their interval stays put when future sales change.
    streams = list(zip(random.spawn(2), (np.s_[:-1], np.s_[-1:]), strict=True))
    sizes = trials.astype(np.int64)
    chance = special.expit(logit_chance)
    drawn = np.hstack([stream.binomial(sizes[at], chance[:, at]) for stream, at in streams]).astype(float)

    # The cost of so many claims is a gamma with their mean and variance. Variances are relative to the price.
    price = np.nan_to_num(prices @ modes / expected)
    between_modes = np.nan_to_num(prices**2 @ modes / expected / price**2 - 1).clip(0)
    variance = np.maximum(between_modes + costs.spread**2, 1e-12)
    # A mix that is taken from the claims so far is as uncertain as their mean cost.
    of_the_mix = 0 if result.mode_codes else between_modes / max(result.failures, 1)
    error = np.sqrt(costs.error**2 + of_the_mix)
    drawn_cost = np.hstack([stream.gamma((drawn / variance)[:, at]) for stream, at in streams])
    drawn_cost *= variance * np.exp(log_price + error * error_of_mean_cost)

    middle_age = (chances.ages[:, 1 : periods + 1] + chances.ages[:, :periods]) / 2
    by_cohort = of_one_unit[:, :periods] * cohorts.count[:, None]
    by_lot = np.zeros((lots + periods + 1, periods))
    np.add.at(by_lot, cohorts.lot, by_cohort)
    by_group = np.zeros((len(shared.ratios), periods))
    np.add.at(by_group, cohorts.group * (len(by_group) > 1), by_cohort)

    # Each column's cost is inflated, and the reserve discounted, by when its claims are expected.
    inflated = (1 + (settings.inflation or 0)) ** years
    of_all, of_sold = (cohorts.count * chosen @ found.sum(axis=0) for chosen in (1, cohorts.sold))
    present_value = np.sum(of_sold * inflated / (1 + (settings.discount or 0)) ** years, keepdims=True)
    undiscounted = with_totals(of_all, periods, of_sold.sum(keepdims=True))
    in_money = np.nan_to_num(with_totals(of_all * inflated, periods, present_value) / undiscounted, nan=1)
    return ClaimsToCome(
        by_lot=by_lot,
        by_group=apportioned(expected[:periods], by_group, shared.ratios),
        by_mode=modes[:, :periods],
        beyond=cohorts.count @ (of_one_unit[:, :periods] * (middle_age > oldest)),
        expected=expected,
        expected_cost=prices @ modes * in_money,
        drawn=drawn,
        drawn_cost=drawn_cost * in_money,
    )


def _cautions(
    fleet: FirstFailures, result: Result, settings: ForecastSettings, beyond: float, pooled: list[str]
) -> list[Caution]:
    found = {}
    if result.failures == 0 and not settings.parameters:
        found["worst-case"] = (
            f"With no failures yet, this is the worst case at {percent(result.confidence)} confidence for the shape "
            "that you assumed, and not an expectation."
        )
    if beyond > 0.2 and not settings.parameters:
        found["extrapolation"] = (
            f"{percent(beyond, 2)} of these claims come at ages that no unit has been watched to. The intervals take "
            "the model's shape on trust there."
        )
    if settings.terms(fleet)[1] > fleet.usage_limit:
        found["usage-extrapolation"] = (
            "No claim has been seen past the present usage limit, so this rests on the model's shape."
        )
    unsold = fleet.production.count.sum() - fleet.units if fleet.production else 0
    if unsold > 0.02 * fleet.units and not settings.future_sales:
        found["unsold-left-out"] = (
            f"About {amount(unsold)} more units are built and not yet sold. They are left out until you add them as "
            "future sales, or forecast all claims (--future-sales, or --model auto)."
        )
    if pooled:
        found["group-pooled"] = (
            f"These groups are too thin, or too like the rest, for a fit of their own, and share the fit to "
            f"all: {listed(pooled)}."
        )
    repeats = fleet.account.rows_for("repeat-claim")
    if repeats > 0.02 * fleet.failures and not settings.replacements:
        found["repeats-left-out"] = (
            f"These are first claims only. The data also hold {counted(repeats, 'repeat claim')}, "
            f"{percent(repeats / max(fleet.failures, 1), 2)} more, which a budget should allow for (--replacements)."
        )
    return [Caution(*pair) for pair in found.items()]
