"""The assembler needs nothing of a model but its claims, expected and drawn."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from helpers import fleet_of
from warrantyrel.analyses.forecast.assembly import DRAWS, ClaimsToCome, Projection, forecast_of, with_totals
from warrantyrel.analyses.forecast.settings import ForecastSettings


@dataclass
class SteadyClaims:
    """So many claims a period, each costing 10, for ten periods. It has no life curve."""

    rate: float

    def project(self, timeline, lots, settings):
        def columns(by_period):
            return with_totals(by_period, settings.periods, by_period.sum(axis=-1, keepdims=True))

        mean = np.full((1, 10), self.rate)
        drawn = columns(np.random.default_rng(settings.seed).poisson(mean, (DRAWS, 10)).astype(float))
        ahead = mean[:, : settings.periods]
        claims = ClaimsToCome(
            ahead, ahead, ahead, 0 * ahead[0], columns(mean)[0], 10 * columns(mean)[0], drawn, 10 * drawn
        )
        return Projection(claims, cover_ends=True, paid=500.0)


def test_a_model_with_no_life_curve_gets_intervals_spares_and_a_reserve():
    fleet = fleet_of("time,state,count / 5,S,100").first_failures
    forecast = forecast_of(fleet, SteadyClaims(20.0), ForecastSettings(periods=3))
    assert forecast.cumulative.estimate.tolist() == [20, 40, 60]
    assert [forecast.cumulative.lower[-1], forecast.cumulative.upper[-1]] == pytest.approx(
        stats.poisson.interval(0.95, 60), abs=1
    )
    assert forecast.spares[-1] == pytest.approx(stats.poisson.ppf(0.95, 60), abs=1)
    assert (forecast.reserve.estimate, forecast.cost_per_unit.estimate) == (2000, 25)


def test_spares_by_mode_are_poisson_where_the_shares_are_well_known():
    class TwoModes(SteadyClaims):
        def project(self, timeline, lots, settings):
            whole = super().project(timeline, lots, settings)
            claims = replace(whole.claims, by_mode=np.array([[0.9], [0.1]]) * whole.claims.by_mode)
            return replace(whole, claims=claims, modes={"common": 9e9, "rare": 1e9})

    fleet = fleet_of("time,state,count / 5,S,100").first_failures
    spares = forecast_of(fleet, TwoModes(20.0), ForecastSettings(periods=3)).spares_by_mode
    assert list(spares.values()) == pytest.approx(stats.poisson.ppf(0.95, [54, 6]), abs=1)
