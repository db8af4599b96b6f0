"""Cautions with a cure, and the models that came with them."""

import numpy as np
import pandas as pd

from warrantyrel.simulate.fleets import DirtyDesign, simulate_dirty


def open_fleet(user, folder, design):
    made = simulate_dirty(design, 1)
    made.units.to_csv(folder / "units.csv", index=False)
    made.claims.to_csv(folder / "claims.csv", index=False)
    user.open(folder / "units.csv", folder / "claims.csv")
    user.type(user.data.settings.warranty.edit, "24 months")


def test_one_button_allows_for_ship_dates(user, tmp_path):
    open_fleet(user, tmp_path, DirtyDesign(2, 170_000, longest_lag=183))
    user.step("Fit")
    assert "as if the sale dates were of shipping" in user.notices()
    user.press("Allow for a sales lag")
    assert 60 < float(user.estimates()["Sales lag (days)"]) < 120
    assert not user.notices()
    user.step("Data")
    assert user.data.settings.fields["sales_lag"].edit.text() == "estimate"


def test_the_usage_page_draws_both_populations_and_lists_wrong_readings(user, tmp_path):
    open_fleet(user, tmp_path, DirtyDesign(0.8, 1e6, heavy_share=0.25, rate_sigma=0.35, one_reading_of_1=True))
    user.step("Usage")
    assert "two kinds of user" in user.usage.headline.text()
    drawn = set(user.usage.charts["Histogram"].canvas.drawn)
    assert {"Light users, by the fit", "Heavy users, by the fit"} <= drawn
    user.press("Review")
    assert [row[2] for row in user.rows(user.usage.disbelieved)] == ["1"]


def test_a_bend_offers_the_mixture(user, write):
    random = np.random.default_rng(3)
    lives = np.append(70 * random.weibull(0.9, 150), 330 * random.weibull(4.5, 450))
    user.open(write("time,state / " + " / ".join(f"{life},F" for life in lives)))
    user.step("Fit")
    user.press("Try a mixture")
    assert "Two populations" in user.fit.headline.text()


def test_a_prior_is_typed_and_a_threshold_with_no_estimate_has_a_way_back(user, write):
    user.open(write("time,state / 500,F / 600,F / 700,F / 800,F"))
    user.step("Fit")
    user.pick(user.setting("dist").combo, "Three")
    assert "threshold nears the first failure" in user.notices()
    user.press("Use the plain Weibull")
    user.type(user.setting("shape_prior").edit, "2 to 4")
    assert 2 < float(user.estimates()["Shape"]) < 4
    assert "credible" in user.fit.subline.text()


def test_unlinked_returns_lead_to_the_fit_and_the_forecast(user, tmp_path):
    months = pd.period_range("2023-01", periods=12, freq="M")
    pd.DataFrame({"month": months, "shipped": 1000, "returned": 3 + 5 * np.arange(12)}).to_csv(
        tmp_path / "returns.csv", index=False
    )
    user.open(tmp_path / "returns.csv")
    assert user.steps() == ["Start", "Data", "Fit", "New product", "Forecast", "Decide", "Report"]
    user.press("Next: fit the life")
    assert user.fit.charts["Claims by period"].isVisible()
    user.press("Next: forecast")
    assert user.forecast.headline.text().startswith("Expect")
