"""A fleet whose true ages are filled in, where a sales lag or unlinked returns hide them.

Life in time and life in usage are fitted to the fleet as recorded, by likelihoods of their own. Forecasts, plots and
the other models take the ages that are filled in here, from the default fit.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution, InputError, NoEstimateError
from warrantyrel.base.text import counted
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.delay import divided_by_delay
from warrantyrel.fleet.first_failures import CLAIMS, FirstFailures, Survivors
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.data import Points
from warrantyrel.life.distributions import EXPONENTIAL, Curve
from warrantyrel.life.service_lag import ServiceLag
from warrantyrel.models.life import FromShipping, LifeSettings, Unlinked, fit_by, in_bins, shipped_model
from warrantyrel.models.usage.fitting import ShippedModel, fit_marginal, without_readings
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.tables.dates import DAYS_IN

_LAG_STEPS = 10
_FEWEST_USAGES = 20
_GOLDEN = (math.sqrt(5) - 1) / 2


def with_true_ages(recorded: FirstFailures) -> FirstFailures:
    """Any other fleet is left as it is."""
    if not (recorded.has_units and len(recorded.survivors)):
        return recorded
    fleet = _linked(recorded) if recorded.unlinked else recorded
    if recorded.lag_days is not None:
        fleet = _in_service(fleet)
    return recorded if fleet is recorded else replace(fleet, as_recorded=recorded)


def _typed_lag(fleet: FirstFailures) -> ServiceLag | None:
    if fleet.lag_days is not None and math.isnan(fleet.lag_days):
        raise InputError(
            f"A sales lag can be estimated only from at least {_FEWEST_USAGES} claims that give their usage. Type its "
            "mean in days instead (--sales-lag DAYS)."
        ).with_cure("No sales lag", "sales_lag")
    return None if fleet.lag_days is None else ServiceLag(fleet.lag_days)


def _steady(fleet: FirstFailures) -> Curve:
    """Stands in where no life can be fitted."""
    return Curve(EXPONENTIAL, math.log(max(fleet.oldest, 1) * fleet.units / (fleet.failures + 0.5)), ())


def _linked(recorded: FirstFailures) -> FirstFailures:
    """Each period's returns are shared among the lots, as the fit expects them."""
    returns = Unlinked(recorded, _typed_lag(recorded))
    curve = _steady(recorded)
    with suppress(NoEstimateError):
        curve = fit_by(returns, returns.rough(), LifeSettings()).curve
    expected = returns.by_lot(curve)[:, returns.period_of_claims] + TINY
    shares = expected / expected.sum(axis=0)
    lot, claim = np.nonzero(shares > 1e-12)
    lots = returns.lots
    whole = recorded.claims.where(claim)
    period = returns.period_of_claims[claim]
    claims = replace(
        whole,
        count=whole.count * shares[lot, claim],
        cost=whole.cost * shares[lot, claim],
        lower=returns.lower[lot, period],
        upper=returns.upper[lot, period],
        sold=lots.sold[lot],
        age_at_cut_off=lots.age_at_cut_off[lot],
    )
    left = (lots.count - totals(lot, claims.count, len(lots))).clip(0)
    return replace(recorded, claims=claims, survivors=replace(lots, count=left))


@np.errstate(all="ignore")
def _lag_and_bins(fleet: FirstFailures, shipping: FromShipping) -> tuple[ServiceLag, Array, Array]:
    """The lag; the chance that a unit claims in each bin of service; and for each claim, the same given its usage."""
    claims = fleet.claims
    known = ~np.isnan(claims.usage)
    try:
        if claims.count @ known >= _FEWEST_USAGES:
            found = fit_marginal(fleet, UsageSettings(), True)
            model = found.fitted.model
            assert isinstance(model, ShippedModel)
            of_any = model.in_bins(found.fitted.fit.curve, found.fitted.rate)
            of_each = np.tile(of_any, (len(claims), 1))
            believed = known & (found.belief.of_claims >= 0.5)
            of_each[believed] = model.bins_given(np.log(claims.usage[believed]), found.fitted.rate)
            return model.lag(found.fitted.extra), of_any, of_each
    except NoEstimateError as error:
        if math.isnan(fleet.lag_days or 0):
            raise InputError(
                f"The sales lag cannot be estimated. {error} Or type its mean in days (--sales-lag DAYS)."
            ).with_cure("No sales lag", "sales_lag") from None
    lag = _typed_lag(fleet)
    assert lag is not None
    curve = _steady(fleet)
    with suppress(NoEstimateError):
        curve = fit_by(shipped_model(fleet, lag), fleet.by_age(), LifeSettings()).curve
    of_any = in_bins(curve, shipping.ages)
    return lag, of_any, np.tile(of_any, (len(claims), 1))


def _in_service(fleet: FirstFailures) -> FirstFailures:
    shipping = FromShipping(fleet)
    lag, of_any, of_each = _lag_and_bins(fleet, shipping)
    edges = shipping.ages.edges
    claims = _claims_in_service(fleet, edges, of_each * shipping.ages.chances(lag).T[shipping.of_claims])
    steps = Points(np.round(lag.in_steps(_LAG_STEPS)) / DAYS_IN[fleet.age_unit], np.full(_LAG_STEPS, 1 / _LAG_STEPS))

    def divided(alive: Survivors) -> Survivors:
        """A unit that has not claimed is a little likelier to have started late."""
        rows = divided_by_delay(alive, steps)
        wait = np.tile(steps.time, len(alive))
        age = (rows.age - wait).clip(0, fleet.warranty)
        surviving = (1 - np.interp(age, edges[1:], of_any.cumsum(), left=0)).clip(1e-9).reshape(-1, _LAG_STEPS)
        count = rows.count * (surviving / surviving.mean(axis=1, keepdims=True)).ravel()
        return replace(
            rows,
            count=count,
            age=age,
            cover=np.full(len(rows), fleet.warranty),
            last_seen=(rows.last_seen - wait).clip(0),
        )

    without = without_readings(fleet)
    stated = claims.where(np.isfinite(claims.stated_usage))
    rates = without.rates
    if len(rates) == len(stated):
        age = np.where(np.isnan(rates.age), np.nan, (stated.lower + stated.upper) / 2)
        rates = replace(rates, age=age, rate=rates.rate * rates.age / age)
    is_estimated = math.isnan(fleet.lag_days or 0)
    message = (
        f"The sale dates are taken as those of shipping, with service starting {counted(lag.mean, 'day')} later on "
        "average"
        f"{', as the usage shows' * is_estimated}. Only life in time and life in usage carry each unit's unknown lag "
        "into their bounds."
    )
    message += " Survivors' readings are not used." * bool((fleet.rates.source != CLAIMS).any())
    delay = Points(np.add.outer(fleet.delay.time, steps.time).ravel(), np.outer(fleet.delay.count, steps.count).ravel())
    return replace(
        fleet,
        claims=claims,
        survivors=divided(without.survivors),
        later=divided(fleet.later),
        entries=replace(fleet.entries, age=(fleet.entries.age - lag.mean / DAYS_IN[fleet.age_unit]).clip(0)),
        rates=rates,
        outliers=tuple(map(fleet.account.place, rates.row_id[rates.outlier].tolist())),
        delay=delay.merged(),
        service_lag=lag,
        notes=(*fleet.notes, Caution("shipping-lag", message)),
    )


def _claims_in_service(fleet: FirstFailures, edges: Array, weights: Array) -> Claims:
    """Each takes one age, drawn by its `weights` over the bins. The draws are spread evenly, and so need no seed."""
    claims = fleet.claims
    so_far = (weights + TINY).cumsum(axis=1)
    share = (np.arange(1, len(claims) + 1) * _GOLDEN) % 1
    chosen = (so_far < share[:, None] * so_far[:, -1:]).sum(axis=1).clip(max=len(edges) - 2)
    within = (np.arange(1, len(claims) + 1) * math.sqrt(2)) % 1
    middle = (claims.lower.clip(0) + claims.upper) / 2
    wait = (middle - (edges[chosen] + within * np.diff(edges)[chosen])).clip(0)
    upper = np.minimum(claims.upper - wait, fleet.warranty)
    return replace(
        claims,
        lower=np.minimum((claims.lower - wait).clip(0), upper),
        upper=upper,
        age_at_cut_off=claims.age_at_cut_off - wait,
        last_seen=claims.last_seen - wait,
        cover=np.full(len(claims), fleet.warranty),
    )
