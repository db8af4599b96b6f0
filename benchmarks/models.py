"""The speed of the harder models and of a forecast, at the usual size and at ten times that."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fleets import CUT_OFF, fleet_of
from timing import SIZES, median_seconds, report, report_growth

import warrantyrel
from warrantyrel.life.piecewise import weibull_then_constant
from warrantyrel.models.true_ages import with_true_ages
from warrantyrel.simulate import papers
from warrantyrel.simulate.fleets import DirtyDesign, FleetDesign, simulate, simulate_dirty
from warrantyrel.simulate.papers import simulate_lots

# A fleet, and the work to be timed on it.
Case = tuple[warrantyrel.Fleet, Callable[[], object]]


def modes(times: int) -> Case:
    lots = papers.simulate_modes(papers.ModesDesign({"a": (2, 3e5), "b": (1, 5e5)}, 2000 * times), 1)
    fleet = fleet_of(lots.sales, lots.claims, as_of=CUT_OFF, warranty="12m")
    return fleet, lambda: warrantyrel.fit_modes(fleet, modes={"b": "exponential"}).parameters


def two_d(times: int) -> Case:
    table = papers.simulate_two_d(papers.bivariate((3, 2), (3, 4), 0.4), [2] * 500 * times, 3, 1)
    fleet = fleet_of(table, warranty="2", usage_limit=3)
    return fleet, lambda: warrantyrel.fit_two_d(fleet).parameters


def incomplete(times: int, bounds: str = "wald") -> Case:
    lots = papers.simulate_incomplete(papers.MACHINE_LIFE, [times * count for count in papers.PRODUCTION], 1)
    fleet = fleet_of(lots.sales, lots.claims, as_of=CUT_OFF, warranty="12m")
    return fleet, lambda: warrantyrel.fit_incomplete(fleet, bounds=bounds).parameters


def marginal(usage_limit: float, times: int) -> Case:
    made = simulate(FleetDesign(times * 10**6, 1.5, 34_000, 0.18, 0.7, days=1080, usage_limit=usage_limit), 1)
    sales = made.units["in_service_date"].value_counts().reset_index()
    fleet = fleet_of(sales, made.claims, as_of=CUT_OFF, usage_limit=usage_limit if usage_limit < 1e9 else None)
    return fleet, lambda: warrantyrel.fit_usage(_afresh(fleet)).parameters


def with_a_lag(times: int) -> Case:
    """The lag is estimated as the fleet is read, so that step is timed too."""
    made = simulate_dirty(DirtyDesign(2, 350_000, times * 10**6, longest_lag=183), 1)
    sales = made.units["in_service_date"].value_counts().reset_index()
    sold = made.units["in_service_date"][made.claims["serial"].str[1:].astype(int)].to_numpy()
    claims = made.claims.drop(columns="serial").assign(in_service_date=sold)
    fleet = fleet_of(sales, claims, as_of=CUT_OFF, warranty="24m", sales_lag="estimate")
    recorded = fleet.first_failures.as_recorded
    assert recorded is not None

    def work() -> object:
        return warrantyrel.fit_usage(replace(fleet, first_failures=with_true_ages(replace(recorded)))).parameters

    return fleet, work


def _afresh(fleet: warrantyrel.Fleet) -> warrantyrel.Fleet:
    """The last few fits in usage are remembered, by their fleet."""
    return replace(fleet, first_failures=replace(fleet.first_failures))


def forecast_in_age(times: int) -> Case:
    lots = simulate_lots(weibull_then_constant(180, 0.6, 2e6, 6e-6), times * 10**6, 1080, 1)
    fleet = fleet_of(lots.sales, lots.claims, as_of=CUT_OFF, warranty="36m")
    return _forecast(fleet, warrantyrel.fit_life(fleet))


def forecast_in_usage(times: int) -> Case:
    fleet, _ = marginal(4000, times)
    return _forecast(fleet, warrantyrel.fit_usage(fleet))


def _forecast(fleet: warrantyrel.Fleet, result: warrantyrel.Result) -> Case:
    return fleet, partial(warrantyrel.forecast_claims, fleet, result, periods=36, future_sales=30_000, cost=100)


# Each case, and the milliseconds that it may take at the usual size.
CASES: dict[str, tuple[Callable[[int], Case], int]] = {
    "usage": (partial(marginal, float("inf")), 200),
    "usage, with a limit": (partial(marginal, 4000), 200),
    "usage, with an estimated lag": (with_a_lag, 2000),
    "modes": (modes, 50),
    "two-d": (two_d, 50),
    "incomplete": (incomplete, 500),
    "incomplete, likelihood ratio": (partial(incomplete, bounds="lr"), 2000),
    "Forecast in age": (forecast_in_age, 500),
    "Forecast in usage": (forecast_in_usage, 500),
}


def measure(name: str) -> bool:
    make, most = CASES[name]
    (fleet, work), (large, more_work) = map(make, SIZES)
    seconds = median_seconds(work, 9)
    what = f"{name}, {fleet.units:,} units, {fleet.failures:,} claims"
    met = report(what, f"{1e3 * seconds:.0f} ms", f"{most} ms", 1e3 * seconds < most)
    return report_growth(median_seconds(more_work, 5), seconds, large.failures / fleet.failures) and met


if __name__ == "__main__":
    sys.exit(not all([measure(name) for name in CASES]))  # noqa: C419
