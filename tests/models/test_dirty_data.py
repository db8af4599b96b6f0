"""Fits on fleets with a known truth, recorded with the faults that real warranty data have."""

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import cli, codes, estimates, simulated_fleet
from released import paths
from warrantyrel import fit_life, fit_usage
from warrantyrel.simulate.fleets import DirtyDesign, simulate_dirty

AT = 30_000
TRUTH = DirtyDesign(2, 170_000).share_failed(AT)


def dirty(seed=1, **faults):
    return simulate_dirty(DirtyDesign(2, 170_000, **faults), seed)


def share(result, at=AT):
    return result.unreliability(at).estimate[0]


def holds(result, truth=TRUTH):
    """Within three standard errors. The study measures how often the 95% bounds hold."""
    band = result.unreliability(AT)
    return abs(np.log(band.estimate[0] / truth)) < 3 * np.log(band.upper[0] / band.lower[0]) / (2 * 1.96)


def cures(result):
    return {each.cure.name: each.cure.value for each in result.cautions if getattr(each, "cure", None)}


def test_clean_data_get_the_plain_fit_and_no_caution():
    made = dirty()
    result = fit_usage(simulated_fleet(made, warranty="730d"))
    trusting = simulated_fleet(made, warranty="730d", put_back=frozenset({"outlier"}))
    assert estimates(result) == pytest.approx(estimates(fit_usage(trusting, populations="one")))
    assert not result.cautions
    assert holds(result)


def test_one_reading_of_1_km_does_not_move_the_fit_and_is_named_with_its_row():
    made = dirty(one_reading_of_1=True)
    result = fit_usage(simulated_fleet(made, warranty="730d"))
    assert share(result) == pytest.approx(share(fit_usage(simulated_fleet(dirty(), warranty="730d"))), rel=0.01)
    (reading,) = result.details["disbelieved"]
    assert (reading["row"], reading["usage"]) == (len(made.claims) // 2 + 2, 1)
    trusting = fit_usage(simulated_fleet(made, warranty="730d", put_back=frozenset({"outlier"})), populations="one")
    assert share(trusting) > 1.3 * share(result)


def test_the_published_estimator_still_takes_every_reading_as_it_stands():
    clean, slipped = (simulated_fleet(dirty(one_reading_of_1=flag), warranty="730d") for flag in (False, True))
    before, after = (fit_usage(fleet, estimator="imputation", draws=2) for fleet in (clean, slipped))
    assert estimates(after)["rate_sigma"] > 1.2 * estimates(before)["rate_sigma"]
    assert "outliers-kept" in {caution.code for caution in after.cautions}


@pytest.mark.parametrize(
    ("name", "fit", "options", "at"),
    [
        ("CARS", warrantyrel.fit_modes, {"warranty": "24m", "as_of": "2025-06-30"}, 30_000),
        ("LOADERS", warrantyrel.fit_two_d, {"warranty": "24m", "usage_limit": 3000}, 12),
        ("CONTROLLERS", warrantyrel.fit_incomplete, {"warranty": "12m", "as_of": "2025-06-30"}, 12),
    ],
)
def test_wrong_readings_move_no_other_model(name, fit, options, at):
    claims, *others = map(pd.read_csv, paths(name))
    column = next(header for header in claims if "km" in header or "ours" in header)
    clean = fit(warrantyrel.load(claims, *others, **options))
    rows = claims[column].dropna().index[[-40, -30, -20]]
    claims = claims.astype({column: float})
    claims.loc[rows, column] = 0.001
    slipped = fit(warrantyrel.load(claims, *others, **options))
    assert share(slipped, at) == pytest.approx(share(clean, at), rel=0.02)
    assert set(rows + 2) <= {reading["row"] for reading in slipped.details["disbelieved"]}


def test_a_stray_date_is_named_and_does_not_become_the_cut_off():
    fleet = simulated_fleet(dirty(one_date_years_ahead=True), warranty="730d", as_of=None)
    assert fleet.first_failures.cut_off <= np.datetime64("2023-12-31").astype(float)
    assert any(caution.message.startswith("1 row set aside: claim dated long after") for caution in fleet.cautions)
    assert any("203" in caution.message for caution in fleet.cautions)
    assert holds(fit_usage(fleet))


def test_two_populations_of_users_are_found():
    design = DirtyDesign(0.8, 1_000_000, heavy_share=0.25, rate_sigma=0.35)
    result = fit_usage(simulated_fleet(simulate_dirty(design, 1), warranty="730d"))
    assert estimates(result)["heavy_share"] == pytest.approx(0.25, abs=0.04)
    assert estimates(result)["heavy_ratio"] == pytest.approx(4, rel=0.08)
    assert holds(result, design.share_failed(AT))


def test_two_populations_are_found_though_a_usage_limit_hides_the_heavy_users():
    design = DirtyDesign(2, 150_000, usage_limit=50_000, heavy_share=0.15)
    result = fit_usage(simulated_fleet(simulate_dirty(design, 8_001_002), warranty="730d", usage_limit=50_000))
    assert estimates(result)["heavy_ratio"] == pytest.approx(4, rel=0.25)
    assert holds(result, design.share_failed(AT))


@pytest.mark.parametrize(("lag", "sign"), [(183, "thin out after"), (0, "stop at about")])
def test_an_unstated_warranty_is_found_with_ship_dates_or_without(lag, sign):
    design = DirtyDesign(2, 150_000, usage_limit=50_000, heavy_share=0.15, longest_lag=lag)
    result = fit_usage(simulated_fleet(simulate_dirty(design, 2), usage_limit=50_000))
    assert cures(result) == {"warranty": "24 months"}
    assert sign in result.cautions[0].message


def test_ship_dates_are_named_as_the_cause_and_the_cure_finds_the_lag():
    made = dirty(longest_lag=183)
    before = fit_usage(simulated_fleet(made, warranty="730d"))
    assert cures(before) == {"sales_lag": "estimate"}
    assert "--sales-lag" in before.cautions[0].message
    assert not holds(before)
    after = fit_usage(simulated_fleet(made, warranty="730d", sales_lag="estimate"))
    assert holds(after)
    assert after.parameters["lag_days"].lower < 91.5 < after.parameters["lag_days"].upper


def test_a_fit_in_time_suspects_ship_dates_too():
    assert cures(fit_life(simulated_fleet(dirty(longest_lag=183, units=40_000)))) == {"sales_lag": "estimate"}


@pytest.mark.parametrize("analysis", ["claim_rates", "find_problems", "forecast_all_claims"])
def test_the_analyses_of_all_claims_name_ship_dates_too(analysis):
    made = dirty(longest_lag=183)
    tables = made.units.rename(columns={"in_service_date": "Ship date"}), made.claims
    without, told = (
        {each.code for each in getattr(warrantyrel, analysis)(warrantyrel.load(*tables, **options)).cautions}
        for options in ({"warranty": "730d"}, {"warranty": "730d", "sales_lag": 91})
    )
    assert "ship-dates" in without - told
    assert ("ages-from-shipping" in told) == (analysis == "claim_rates")


def test_an_unstated_usage_limit_does_not_pass_for_a_falling_rate():
    made = simulate_dirty(DirtyDesign(2, 120_000, usage_limit=25_000, units=40_000), 1)
    result = fit_usage(simulated_fleet(made, warranty="730d"))
    assert [each.code for each in result.cautions] == ["usage-limit-unstated"]


def test_a_typed_lag_gives_the_life_in_time_that_true_sale_dates_give():
    true_dates = fit_life(simulated_fleet(dirty(units=60_000), warranty="730d"))
    shipped = dirty(units=60_000, longest_lag=183)
    blind, told = (fit_life(simulated_fleet(shipped, warranty="730d", sales_lag=lag)) for lag in (None, "91"))
    assert share(told, 365) == pytest.approx(share(true_dates, 365), rel=0.1)
    assert share(blind, 365) < 0.75 * share(true_dates, 365)


def test_a_lag_that_is_not_there_is_estimated_as_short_or_refused():
    result = fit_usage(simulated_fleet(dirty(), warranty="730d", sales_lag="estimate"))
    assert estimates(result)["lag_days"] < 20
    assert holds(result)


def test_a_lag_cannot_be_estimated_without_usage():
    made = dirty(longest_lag=183)
    with pytest.raises(warrantyrel.InputError, match="Type its mean in days"):
        warrantyrel.load(made.units, made.claims.drop(columns="km"), sales_lag="estimate")


@pytest.mark.parametrize("drift", [0.75, 1.3])
def test_rates_that_drift_do_not_pass_for_a_lag(drift):
    result = fit_usage(simulated_fleet(dirty(drift=drift), warranty="730d"))
    assert [caution.code for caution in result.cautions] == ["rates-drift"]


def test_early_failures_beside_wear_out_do_not_pass_for_a_drift():
    output = cli("usage", *paths("CARS"), "--warranty", "24m", "--as-of", "2025-06-30")
    assert "misfit" in codes(output)
    assert not {"rates-drift", "ship-dates"} & codes(output)


@pytest.mark.parametrize("warranty", [None, "36m"])
def test_the_warranty_that_the_claims_show_is_offered_with_how_far_the_answer_would_move(warranty):
    result = fit_usage(simulated_fleet(dirty(), warranty=warranty))
    assert cures(result) == {"warranty": "24 months"}
    assert ", and not " in result.cautions[0].message


def test_the_usage_limit_that_the_claims_show_is_offered():
    result = fit_usage(simulated_fleet(dirty(usage_limit=40_000), warranty="730d"))
    assert cures(result) == {"usage_limit": 40_000}


def test_claims_that_are_not_yet_in_are_allowed_for_with_no_report_date():
    made = dirty(delay=45, units=60_000)
    cured, left = (
        fit_usage(simulated_fleet(made, warranty="730d", no_cure=no_cure)) for no_cure in ((), ("last-claims-missing",))
    )
    assert all("last-claims-missing" in [each.code for each in result.cautions] for result in (cured, left))
    on_time = fit_usage(simulated_fleet(dirty(units=60_000), warranty="730d"))
    right, ours, theirs = (each.unreliability(30_000).estimate[0] for each in (on_time, cured, left))
    assert abs(ours - right) < abs(theirs - right) / 2


def test_a_project_keeps_the_new_settings(tmp_path):
    made = dirty(longest_lag=183, units=5000)
    files = [tmp_path / "units.csv", tmp_path / "claims.csv"]
    for frame, path in zip((made.units, made.claims), files, strict=True):
        frame.to_csv(path, index=False)
    options = "--warranty", "24m", "--sales-lag", 90, "--shape-prior", "1.5,3"
    first = cli("life", *files, *options, "--save", tmp_path / "saved.wrel")
    again = cli("run", tmp_path / "saved.wrel", "--report", tmp_path / "report.xlsx")
    assert again["parameters"] == first["parameters"]
