"""The forecast of all claims, against closed forms and simulated fleets whose future is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warrantyrel
from helpers import cli, codes, fleet_of, public, refusal, tables_fleet
from warrantyrel.analyses.forecast.all_claims.back_test import Why, track_record
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.assembly import forecast_of
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.examples import EXAMPLES
from warrantyrel.exposure.cells import Service, TimeGrid, cells_of
from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn, simulate_product

CUT_OFF = np.datetime64("2023-12-31")
STEADY = ProductDesign(20_000, [Part("Any", 0.3, cost=100)], cost_spread=0)
SEASONAL = ProductDesign(
    20_000,
    [Part("Early", 0.1, 0.6, 100, 0.4, repeat=0.1), Part("Wear", 0.04, 2.5, 500, 0.4, repeat=0.1)],
    factors={"Dealer": UnitColumn([f"D{number}" for number in range(30)])},
    rush=1.8,
    reporting_delay=25,
    removals=0.05,
)


def loaded(product, units=None, **options):
    units = product.units if units is None else units
    return tables_fleet(units, product.claims, **{"as_of": "2023-12-31", "warranty": "730d", **options})


def to_come(product):
    every = product.every_claim
    sold = product.every_unit["in_service_date"].to_numpy()[every["unit"]]
    return every[(sold <= CUT_OFF) & (every["report_date"] > CUT_OFF)]


@cache
def fitted(name, model="rates", **options):
    product = simulate_product({"steady": STEADY, "seasonal": SEASONAL}[name], 1)
    fleet = loaded(product, **options)
    return product, AllClaims.of(model, fleet.everything, fleet.first_failures)


def forecast(model, **wanted):
    return forecast_of(model.fleet, model, ForecastSettings(model=model.name, **wanted))


@given(st.lists(st.tuples(st.floats(-900, 0), st.floats(0, 400), st.floats(0, 900), st.integers(1, 9)), min_size=1))
@settings(max_examples=25)
def test_cells_hold_all_the_time_in_service(spans):
    sold, entry, length, count = np.array(spans, float).T
    grid = TimeGrid(30.4375, 4, 32, 46, 1, 19722.0, 1.0)
    units = Service.of(count, sold_at=sold, start=sold + entry, stop=sold + entry + length, cover=np.inf)
    cells = cells_of(units, grid)
    assert cells.count.sum() == pytest.approx(count @ length, rel=1e-6, abs=1e-3)
    before = count @ (np.minimum(units.stop, 0) - units.start).clip(0)
    assert cells.count[cells.block < grid.past].sum() == pytest.approx(before, rel=1e-6, abs=1e-3)


def test_a_steady_rate_gives_rate_times_time_in_cover():
    product, model = fitted("steady")
    age = (CUT_OFF - product.units["in_service_date"]).dt.days.to_numpy()
    found = forecast(model, future_sales=(1000,))
    assert found.remaining.estimate == pytest.approx(0.3 / 365.25 * (730 - age).clip(0).sum(), rel=0.04)
    assert found.reserve.estimate == pytest.approx(100 * found.remaining.estimate)
    assert found.accrual.estimate == pytest.approx(100 * 0.3 * 2, rel=0.05)
    # Twelve lots of 1,000 are in service for half a year on average.
    of_new_units = found.cumulative.estimate[-1] - forecast(model).cumulative.estimate[-1]
    assert of_new_units == pytest.approx(12_000 * 0.3 / 2, rel=0.05)


def test_inflation_and_discounting_follow_their_closed_forms():
    model = fitted("steady")[1]
    plain = forecast(model, periods=26)
    years = (np.arange(26) + 0.5) / 12
    inflated = forecast(model, periods=26, inflation=0.1)
    assert inflated.cost.estimate == pytest.approx(plain.cost.estimate * 1.1**years, rel=1e-3)
    discounted = forecast(model, periods=26, discount=0.2)
    assert discounted.reserve.estimate == pytest.approx(plain.cost.estimate @ 1.2**-years, rel=1e-3)
    assert discounted.cost.estimate == pytest.approx(plain.cost.estimate)
    assert forecast(model, reserve_level=0.975).reserve_to_book == pytest.approx(forecast(model).reserve.upper)


def test_seasons_repeats_delay_and_removals_are_followed():
    product, model = fitted("seasonal", "auto")
    coming = to_come(product)
    by_month = coming["report_date"].dt.to_period("M").value_counts().sort_index().to_numpy()[:12]
    found = forecast(model, confidence=0.99)
    assert found.cumulative.lower[-1] <= by_month.sum() <= found.cumulative.upper[-1]
    assert found.cumulative.estimate[-1] == pytest.approx(by_month.sum(), rel=0.08)
    assert np.corrcoef(found.claims.estimate, by_month)[0, 1] > 0.97
    assert found.reserve.estimate == pytest.approx(coming["cost"].sum(), rel=0.1)
    assert model.weights["rates"] > 0.8
    in_a_year = coming[coming["report_date"] <= "2024-12-31"]["mode"].value_counts()
    assert {name: row.sum() for name, row in found.by_mode.items()} == pytest.approx(in_a_year.to_dict(), rel=0.12)
    assert track_record(model).startswith("Made 6 months ago, this forecast would have been")


def test_the_plots_show_the_true_season_and_the_rush():
    why = Why.of(fitted("seasonal", "auto")[1], 0.95)
    last_year = why.months.band.estimate[(why.months.band.at > -12) & (why.months.band.at <= 0)]
    # The peak is in January, and its claims are reported some weeks later.
    assert last_year.argmax() in (0, 1)
    assert last_year.max() / last_year.min() == pytest.approx(1.4 / 0.6, rel=0.25)
    assert why.age.band.estimate[-2] > 1.3 * why.age.band.estimate[-4]


def test_groups_add_up_and_do_not_move_the_total():
    whole = forecast(fitted("seasonal")[1])
    divided = forecast(fitted("seasonal", by="Dealer")[1])
    assert divided.cumulative.estimate == pytest.approx(whole.cumulative.estimate, rel=1e-3)
    assert sum(divided.by_group.values()) == pytest.approx(divided.claims.estimate)
    assert divided.by_lot.sum(axis=0) == pytest.approx(divided.claims.estimate)
    assert sum(divided.by_mode.values()) == pytest.approx(divided.claims.estimate)


def test_a_group_that_differs_keeps_its_difference():
    design = replace(
        STEADY, factors={"Plant": UnitColumn(["A", "B"])}, faults=[Fault("Any", 3, {"Plant": "B"})], units=6000
    )
    found = warrantyrel.forecast_all_claims(loaded(simulate_product(design, 2), by="Plant"), model="rates")
    assert found.by_group["B"].sum() / found.by_group["A"].sum() == pytest.approx(3, rel=0.12)


def test_thin_groups_do_not_move_the_total_of_a_life_model():
    product = simulate_product(replace(SEASONAL, units=3000), 3)
    totals = []
    for by in (None, "Dealer"):
        fleet = loaded(product, by=by)
        found = warrantyrel.forecast_claims(fleet, warrantyrel.fit_life(fleet))
        totals.append([found.cumulative.estimate[-1], found.cumulative.lower[-1], found.cumulative.upper[-1]])
    assert totals[1] == pytest.approx(totals[0], rel=0.02)
    assert sum(found.by_group.values()) == pytest.approx(found.claims.estimate)


def test_units_that_fail_once_dwindle():
    random = np.random.default_rng(1)
    sold = CUT_OFF - random.integers(0, 700, 6000)
    failed = sold + random.exponential(500, 6000).astype(int)
    table = pd.DataFrame({"serial": np.arange(6000) + 10**6, "in_service_date": sold, "claim_date": failed})
    table.loc[failed > CUT_OFF, "claim_date"] = pd.NaT
    found = warrantyrel.forecast_all_claims(tables_fleet(table, as_of="2023-12-31"))
    assert found.cumulative.estimate[-1] == pytest.approx((failed > CUT_OFF).sum() * -np.expm1(-366 / 500), rel=0.04)
    assert found.weights["life"] > 0.7


@pytest.mark.parametrize("model", ["rates", "auto"])
@pytest.mark.parametrize("days", [(), (1,), (88,), (85, 86, 87), (1, 1, 2), (60, 75, 80, 85, 88, 88)])
def test_a_few_claims_give_no_absurd_figure(model, days):
    claims = [f"2023-10-01,{np.datetime64('2023-10-01') + day}" for day in days]
    fleet = fleet_of(
        "in_service_date,count / 2023-10-01,5000",
        " / ".join(["in_service_date,claim_date", *claims]),
        as_of="2023-12-31",
        warranty="36m",
    )
    found = warrantyrel.forecast_all_claims(fleet, model=model)
    at_the_rate_so_far = 4 * (len(days) + 0.5)
    assert at_the_rate_so_far / 30 < found.cumulative.estimate[-1] < 8 * at_the_rate_so_far
    assert found.cumulative.upper[-1] < 50 * at_the_rate_so_far
    assert {"no-claims", "few-claims"} & {caution.code for caution in found.cautions}


def test_unsold_stock_is_forecast():
    product = simulate_product(replace(STEADY, units=8000, sales_lag=90), 4)
    units = product.every_unit.copy()
    unsold = units["in_service_date"] > CUT_OFF
    units.loc[unsold, "in_service_date"] = pd.NaT
    units["sold"] = np.where(unsold, "no", "yes")
    found = warrantyrel.forecast_all_claims(loaded(product, units), model="rates")
    every = product.every_claim
    in_a_year = every["claim_date"].between("2024-01-01", "2024-12-31")
    assert found.to_be_sold == pytest.approx(unsold.sum(), rel=0.03)
    assert found.by_lot[len(found.lots.keys) :].sum() == pytest.approx(
        (in_a_year & unsold.to_numpy()[every["unit"]]).sum(), rel=0.2
    )
    assert "stock-included" in {caution.code for caution in found.cautions}


def test_other_terms_of_warranty():
    product, model = fitted("steady")
    age = (CUT_OFF - product.units["in_service_date"]).dt.days.to_numpy()
    for months in (12, 36):
        found = forecast(model, what_if_warranty=f"{months}m")
        assert found.remaining.estimate == pytest.approx(
            0.3 / 365.25 * (months * 30.4375 - age).clip(0).sum(), rel=0.08
        )
        assert ("terms-beyond-data" in {caution.code for caution in found.cautions}) == (months == 36)


def test_a_lower_usage_limit_is_followed_and_a_higher_one_is_said_to_be_unknown():
    vans = "forecast", *EXAMPLES[1].paths, "--warranty", "24m", "--usage-limit", 60_000, "--what-if-usage-limit"
    lower, by_usage = (cli(*vans, 30_000, "--model", model) for model in ("rates", "usage"))
    share, by_the_life = (
        each["what_if"]["remaining"]["expected"] / each["remaining"]["expected"] for each in (lower, by_usage)
    )
    assert share == pytest.approx(by_the_life, abs=0.1)
    assert "usage-extrapolation" in codes(cli(*vans, 90_000, "--model", "rates"))


def test_a_cost_trend_is_found_within_codes():
    product = simulate_product(replace(SEASONAL, inflation=0.15, units=12_000), 5)
    fleet = loaded(product)
    found = warrantyrel.forecast_all_claims(fleet, model="rates")
    assert found.reserve.estimate / found.remaining.estimate == pytest.approx(to_come(product)["cost"].mean(), rel=0.06)


def test_a_nevada_chart_and_a_life_table(write):
    chart = "Lot,Sold,M1,M2,M3,M4 / 2024-01,1000,10,10,10,10 / 2024-02,1000,10,10,10, / 2024-03,1000,10,10,, / 2024-04,1000,10,,,"
    output = cli("forecast", write(chart), "--model", "auto", "--periods", 2, "--warranty", "5m")
    assert [each["expected"] for each in output["forecast"]] == pytest.approx([40, 30], rel=0.04)
    assert [each["label"] for each in output["forecast"]] == ["2024-06", "2024-07"]
    lives = write("time,state,count / 3,F,2 / 5,F,3 / 8,F,2 / 9,S,200")
    assert cli("forecast", lives, "--model", "auto")["forecast"] == cli("forecast", lives)["forecast"]
    assert "--model life" in refusal("forecast", lives, "--model", "rates")


def test_the_back_test_knows_only_what_was_known_then():
    heaters = "forecast", *EXAMPLES[10].paths, "--warranty", "24m", "--delay", "--model", "rates", "--periods", 4
    tested = cli(*heaters, "--as-of", "2025-06-30", "--backtest", 4)["backtest"]
    then = cli(*heaters, "--as-of", "2025-02-28")
    assert tested["failures"] == then["claims"]
    expected = tested["models"][0]["forecast"][-1]["cumulative"]["expected"]
    assert expected == pytest.approx(then["forecast"][-1]["cumulative"]["expected"], rel=0.04)


def test_the_servers_of_los_alamos():
    files = public("lanl_units.csv"), public("lanl_claims.csv")
    came = pd.read_csv(files[1])["claim_date"].between("2005-01-01", "2005-06-30").sum()
    asked = "forecast", *files, "--as-of", "2004-12-31", "--periods", 6
    output = cli(*asked, "--model", "auto")
    total = output["forecast"][-1]["cumulative"]
    assert total["lower"] < came < total["upper"]
    assert total["expected"] == pytest.approx(came, rel=0.12)
    assert sum(output["weights"].values()) == pytest.approx(1)
    first = cli(*asked)["warnings"][0]
    assert f"{total['expected']:,.0f}" in first["message"]
    assert "--model auto" in first["message"]
