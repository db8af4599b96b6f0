"""Life in usage against independent prototypes' values and simulated truth."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import cli, codes, estimates, fleet_of, public, refusal, simulated_fleet
from warrantyrel import NoEstimateError, fit_usage
from warrantyrel.life.distributions import ranked_distributions
from warrantyrel.models.curves import diagnose, points_of
from warrantyrel.models.result import fit_of
from warrantyrel.models.usage.analysis import matched_lognormal
from warrantyrel.models.usage.profile import control_chart, usage_profile
from warrantyrel.models.usage.settings import UsageSettings
from warrantyrel.simulate.fleets import FleetDesign, simulate

THESIS = FleetDesign(2636, 0.49, 2230, 0.1821, 1.0361)
WEAR_OUT = FleetDesign(20_000, 2, 3000, 0.1821, 0.7)
SMALL = FleetDesign(1500, 1.5, 900, 0.2, 0.6)


@pytest.fixture(scope="module")
def small():
    return simulated_fleet(simulate(SMALL, 0))


# One population of users, and every reading believed.
AS_THEY_STAND = ("--populations", "one", "--put-back", "outlier")


def test_vehicle_field_data():
    path = public("field_data_raw.csv")
    marginal, failures, imputed = (
        estimates(cli("usage", path, "--column", "age=dis", *more))
        for more in (AS_THEY_STAND, ("--estimator", "failures-only"), ("--estimator", "imputation"))
    )
    assert marginal.pop("scale") == pytest.approx(65228, abs=0.5)
    assert marginal == pytest.approx({"shape": 1.7259, "rate_mu": 2.7543, "rate_sigma": 0.7359}, abs=5e-5)
    assert failures["shape"] == pytest.approx(1.2108, abs=5e-5)
    assert failures["scale"] == pytest.approx(17683, abs=0.5)
    assert (imputed["shape"], imputed["scale"]) == pytest.approx((0.99, 3.9e5), rel=0.03)


def test_vehicle_field_data_with_ages_from_dates_and_the_sales_lag():
    output = cli("usage", public("field_data_raw.csv"), *AS_THEY_STAND)
    assert (output["units"], output["set_aside"]) == (10_684, 0)
    assert (estimates(output)["shape"], estimates(output)["scale"]) == pytest.approx((1.80, 58_000), rel=0.02)
    assert any("6.4% to 44%" in warning["message"] for warning in output["warnings"])


def test_hiding_the_survivors_cycles():
    raw = pd.read_csv(public("deviced_connected_raw.csv"))
    table = pd.DataFrame({"age": raw.weeks, "usage": raw.cycles, "state": raw.weeksreturned.notna().astype(int)})
    known, hidden = (
        fleet_of(frame.to_csv(index=False))
        for frame in (table, table.assign(usage=table.usage.where(table.state == 1)))
    )
    marginal = fit_usage(hidden)
    assert marginal.parameters["shape"].estimate == pytest.approx(0.68592, abs=5e-6)
    assert marginal.parameters["scale"].estimate == pytest.approx(13068, abs=0.5)
    assert marginal.unreliability(1000).estimate[0] == pytest.approx(0.158, abs=5e-4)
    assert fit_usage(known).unreliability(1000).estimate[0] == pytest.approx(0.167, abs=5e-4)
    assert fit_usage(hidden, estimator="imputation", draws=100).unreliability(1000).estimate[0] == pytest.approx(
        0.099, abs=0.003
    )


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (THESIS, {"failures-only": (0.55, 97), "imputation": (0.41, 5653), "marginal": (0.490, 2243)}),
        (
            WEAR_OUT,
            {
                "failures-only": (1.31, 693, 0.80),
                "imputation": (1.13, 25436, 0.025),
                "marginal": (2.00, 3047, 0.102),
            },
        ),
    ],
)
@pytest.mark.slow
def test_the_three_estimators_on_simulated_fleets(design, expected):
    """The expected values are means of 30 or more fleets, so the two means differ by the noise of both."""
    fleets = [simulated_fleet(simulate(design, seed)) for seed in range(30)]
    for estimator, values in expected.items():
        results = [fit_usage(fleet, estimator=estimator, draws=3) for fleet in fleets]
        found = np.array([[*list(estimates(r).values())[:2], r.unreliability(1000).estimate[0]] for r in results])[
            :, : len(values)
        ]
        noise = (
            3 * found.std(axis=0) * math.sqrt(2 / 30)
            + np.array([0.005, 0.5, 0.005 if estimator[0] == "f" else 0.0005])[: len(values)]
        )
        assert np.all(np.abs(found.mean(axis=0) - values) < noise), (estimator, found.mean(axis=0))


@pytest.mark.slow
def test_bounds_hold_the_truth_under_both_limits_with_missing_fields():
    design, held, fleets = FleetDesign(1200, 1.5, 900, 0.2, 0.6, 700, 365, 600, read=0.05), 0, 100
    for seed in range(fleets):
        made = simulate(design, seed)
        made.claims.loc[::7, "usage"] = np.nan
        made.claims.loc[::5, "claim_date"] = pd.NaT
        band = fit_usage(simulated_fleet(made, warranty="365d", usage_limit=600)).unreliability(500)
        held += band.lower[0] < -math.expm1(-((500 / 900) ** 1.5)) < band.upper[0]
    assert stats.binomtest(held, fleets, 0.95).pvalue > 0.01


def test_the_matched_lognormal():
    assert matched_lognormal(0.1821, 1.0361, 365 / 2, 365**2 / 12) == pytest.approx((5.2450, 1.1667), abs=5e-5)


@pytest.mark.parametrize("ages", ["actual", "uniform"])
@pytest.mark.parametrize("generation", ["multiply", "moments"])
def test_cases_1_and_2_give_the_same_life_on_the_same_draws(small, ages, generation):
    first, second = (
        fit_usage(small, censored=case, ages=ages, generation=generation, draws=4) for case in ("weibull", "lognormal")
    )
    assert list(second.parameters) == [*first.parameters, "censored_mu", "censored_sigma"]
    assert first.parameters.items() <= second.parameters.items()
    assert "Imputed" in first.method


def test_case_2_recovers_the_lognormal_that_was_drawn_from():
    fleet = simulated_fleet(simulate(FleetDesign(40_000, 1, 1e5, 0.1821, 1.0361), 1))
    fitted = estimates(fit_usage(fleet, censored="lognormal", ages="uniform", generation="moments", draws=1))
    drawn = matched_lognormal(fitted["rate_mu"], fitted["rate_sigma"], 365 / 2, 365**2 / 12)
    assert (fitted["censored_mu"], fitted["censored_sigma"]) == pytest.approx(drawn, abs=0.02)


def test_pooling_adds_the_spread_between_draws(small):
    singles = [fit_usage(small, estimator="imputation", draws=1, seed=seed).parameters["shape"] for seed in range(60)]
    pooled = fit_usage(small, estimator="imputation", draws=200).parameters["shape"]
    assert pooled.estimate == pytest.approx(np.mean([one.estimate for one in singles]), rel=0.01)
    total = np.mean([one.se**2 for one in singles]) + np.var([one.estimate for one in singles])
    assert math.sqrt(total) < pooled.se < 1.15 * math.sqrt(total)


def test_the_same_seed_gives_the_same_answer(small):
    first, again, other = (fit_usage(small, estimator="imputation", seed=seed).parameters for seed in (5, 5, 6))
    assert first == again != other


def test_evenly_spread_ages_agree_with_actual_ones_that_are_and_warn_when_not():
    made = simulate(FleetDesign(20_000, 1.5, 2000, 0.2, 0.6), 0)
    even = simulated_fleet(made, warranty="365d")
    spread = fit_usage(even, ages="uniform")
    assert estimates(spread) == pytest.approx(estimates(fit_usage(even)), rel=0.05)
    assert "ages-not-uniform" not in {caution.code for caution in spread.cautions}
    longer = fit_usage(simulated_fleet(made, warranty="3y"), ages="uniform")
    assert "ages-not-uniform" in {caution.code for caution in longer.cautions}


@pytest.mark.parametrize("dist", ranked_distributions())
@pytest.mark.parametrize("estimator", ["marginal", "imputation", "failures-only"])
def test_every_distribution_fits_and_draws(small, dist, estimator):
    result = fit_usage(small, dist=dist, estimator=estimator, draws=1)
    seen = diagnose(result)
    assert len(seen.points[0]) == small.failures
    assert [tally.observed.sum() for tally in seen.tallies] == pytest.approx([small.failures] * 2)


def test_likelihood_ratio_bounds_are_near_wald_on_a_large_fleet():
    fleet = simulated_fleet(simulate(FleetDesign(30_000, 1.5, 900, 0.2, 0.6), 0))
    wald, ratio = (fit_usage(fleet, bounds=bounds).parameters for bounds in ("wald", "lr"))
    for name, value in wald.items():
        assert (ratio[name].lower, ratio[name].upper) == pytest.approx((value.lower, value.upper), abs=0.06 * value.se)


def test_plotted_points_allow_for_the_survivors():
    design = FleetDesign(40_000, 1.5, 1500, 0.2, 0.7, usage_limit=900)
    results = [fit_usage(simulated_fleet(simulate(design, seed), usage_limit=900)) for seed in range(10)]
    # One fleet's points scatter by 3% about the truth, so the mean of ten should lie within 3%.
    usage = np.array([150, 300, 600, 850])
    share = np.mean([np.interp(usage, *points_of(result)) for result in results], axis=0)
    assert share == pytest.approx(-np.expm1(-((usage / 1500) ** 1.5)), rel=0.03)
    result, seen = results[0], diagnose(results[0])
    assert not any(tally.misfit for tally in seen.tallies)
    assert [tally.expected.sum() for tally in seen.tallies] == pytest.approx([result.failures] * 2, rel=0.01)


def test_observed_against_expected_shows_a_misfit():
    fleet = simulated_fleet(simulate(WEAR_OUT, 0))
    assert diagnose(fit_usage(fleet, estimator="failures-only")).tallies[0].misfit
    assert all(tally.misfit for tally in diagnose(fit_usage(fleet, dist="exponential")).tallies)


def test_the_profiles_bootstrap_against_the_exact_bounds(small):
    profile = usage_profile(small.first_failures, UsageSettings())
    logs = np.log(small.first_failures.rates.rate[small.first_failures.rates.used])
    assert (profile.mu, profile.sigma) == pytest.approx(stats.norm.fit(logs))
    mu, sigma = profile.parameters().values()
    assert (mu.lower, mu.upper) == pytest.approx(
        stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs)), abs=0.1 * mu.se
    )
    exact = logs.std() * np.sqrt(len(logs) / stats.chi2.ppf([0.975, 0.025], len(logs) - 1))
    assert (sigma.lower, sigma.upper) == pytest.approx(exact, abs=0.1 * sigma.se)


def test_a_source_with_no_weight_is_as_good_as_absent():
    made = simulate(FleetDesign(1500, 1.5, 900, 0.2, 0.6, read=0.3), 0)
    with_readings, without = (
        simulated_fleet(made),
        fleet_of(made.claims.to_csv(index=False), made.units.to_csv(index=False), as_of="2023-12-31"),
    )
    assert estimates(fit_usage(with_readings, weights={"readings": 0})) == pytest.approx(
        estimates(fit_usage(without)), rel=1e-6
    )
    errors = [fit_usage(with_readings, weights={"readings": w}).parameters["rate_mu"].se for w in (0, 0.5, 1)]
    assert errors == sorted(errors, reverse=True)
    logs = np.log(with_readings.first_failures.rates.rate[with_readings.first_failures.rates.used])
    weights = np.where(with_readings.first_failures.rates.source[with_readings.first_failures.rates.used] == 0, 0.25, 1)
    assert usage_profile(with_readings.first_failures, UsageSettings(weights=(("claims", 0.25),))).mu == pytest.approx(
        np.average(logs, weights=weights)
    )


def test_the_control_chart_finds_a_month_of_bad_records():
    made = simulate(FleetDesign(8000, 1.5, 900, 0.2, 0.6), 0)
    made.claims.loc[::40, "usage"] = 0
    made.claims.loc[(made.claims.claim_date.dt.month == 9) & (made.claims.index % 3 == 0), "usage"] = 0
    chart = control_chart(simulated_fleet(made).first_failures.rates)
    assert (chart.months[chart.share > chart.upper] % 12 + 1).tolist() == [9]


def test_one_shared_rate_is_refused_with_its_cause():
    fleet = fleet_of("age,state,usage / 20,F,40 / 30,F,60 / 50,F,100 / 60,S, / 70,S,")
    with pytest.raises(NoEstimateError, match="two different"):
        fit_usage(fleet)


def test_the_command_lines_two_controls(write):
    made = simulate(SMALL, 0)
    files = (
        write(made.claims.to_csv(index=False), "claims.csv"),
        write(made.units.to_csv(index=False), "units.csv"),
    )
    assert "censored_mu" in cli("usage", *files, "--censored", "lognormal")["parameters"]
    assert "option-unused" in codes(cli("usage", *files, "--censored", "lognormal", "--estimator", "marginal"))
    assert "evenly spread" in cli("usage", *files, "--ages", "uniform")["method"]
    assert "units or sales" in refusal("usage", files[0])
    assert "failures-only" in codes(cli("usage", files[0], "--estimator", "failures-only"))
    assert "needs hours, km or cycles" in refusal("usage", write("time,state / 1,F / 2,F"))


def test_a_change_of_usage_unit_changes_only_the_scale(small):
    made = simulate(SMALL, 0)
    made.claims["usage"] *= 1e6
    scaled = fit_usage(simulated_fleet(made))
    assert vars(scaled.parameters["shape"]) == pytest.approx(vars(fit_usage(small).parameters["shape"]), rel=1e-5)
    assert fit_of(scaled).curve.location - fit_of(fit_usage(small)).curve.location == pytest.approx(math.log(1e6))
