"""A selection has its own warranty, its share of new sales, and the exposure of its own days. The truth is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import cli, codes, refusal

CUT_OFF = pd.Timestamp("2026-12-31")
A_YEAR = 0.12


@cache
def tables(size=40_000):
    """Every unit claims at one steady rate. Plant 2000 makes three in ten. Model S has half the cover."""
    random = np.random.default_rng(1)
    sold = CUT_OFF - pd.to_timedelta(np.sort(random.integers(0, 1095, size))[::-1], "D")
    model = random.choice(["S", "L"], size, p=[0.4, 0.6])
    units = pd.DataFrame(
        {
            "Serial No": [f"SN{number}" for number in range(size)],
            "Sale date": sold,
            "Plant": random.choice([1000, 2000, 3000], size, p=[0.35, 0.3, 0.35]),
            "Model": model,
            "Warranty end": sold + pd.to_timedelta(np.where(model == "S", 365, 730), "D"),
        }
    )
    claims = units.loc[units.index.repeat(random.poisson(2 * A_YEAR, size))]
    day = claims["Sale date"] + pd.to_timedelta(random.integers(1, 731, len(claims)), "D")
    claims = claims.assign(**{"Repair Date": day, "Cost": 100})[(day <= CUT_OFF) & (day <= claims["Warranty end"])]
    return units, claims[["Serial No", "Repair Date", "Cost"]]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("fleet") / name for name in ("units.csv", "claims.csv")]
    for table, path in zip(tables(), paths, strict=True):
        table.to_csv(path, index=False)
    return [*paths, "--as-of", "2026-12-31"]


def selected(**filters):
    return warrantyrel.load(*tables(), as_of="2026-12-31", filters={k.replace("_", " "): v for k, v in filters.items()})


@pytest.mark.parametrize(("model", "months"), [("S", 12), ("L", 24)])
def test_a_selection_has_its_own_warranty(model, months):
    said = str(warrantyrel.fit_life(selected(Model=model)))
    share = float(said.partition("% of units claim")[0].split()[-1]) / 100
    assert f"within the warranty of {months} months" in said
    assert share == pytest.approx(1 - np.exp(-A_YEAR * months / 12), rel=0.06)


def test_a_fleet_of_mixed_terms_says_so():
    assert "warranty of typically 24 months" in str(warrantyrel.fit_life(selected()))


@pytest.mark.parametrize("model", ["life", "rates"])
@pytest.mark.parametrize(
    ("rule", "share"),
    [("Plant=2000", 0.3), ("Lot sold=2025-03", 0), ("Sale date=..2026-12", 0), ("Sale date=2026-06..", 1)],
)
def test_a_selection_takes_its_share_of_future_sales(files, model, rule, share):
    def total(*sales):
        found = cli("forecast", *files, "--model", model, "--filter", rule, *sales)
        return sum(period["expected"] for period in found["forecast"]), codes(found)

    with_sales, cautions = total("--future-sales", 1000)
    # A year of even sales is in service for half a year on average.
    assert with_sales - total()[0] == pytest.approx(share * 12_000 * A_YEAR / 2, rel=0.2, abs=0.5)
    assert ("share-of-future-sales" in cautions) == (share < 1)


@pytest.mark.parametrize("days", ["2026-10-01..2026-10-31", "2026-10..2026-10", "2025-07..", "..2025-06-30"])
def test_the_claims_of_some_days_are_set_against_the_service_of_those_days(days):
    fleet = selected(Repair_Date=days)
    rates = warrantyrel.claim_rates(fleet)
    band = rates.mcf(365)
    assert band.lower[0] < A_YEAR < band.upper[0] < 1.7 * band.lower[0]
    assert "At the rate seen" in str(rates)
    rate = warrantyrel.fit_life(fleet, dist="exponential").parameters["rate"].estimate
    assert 365 * rate == pytest.approx(A_YEAR, rel=0.15)


@pytest.mark.parametrize("days", ["2026-10-01..2026-10-31", "2025-07..", "..2026-06-30"])
def test_the_forecast_and_the_scan_of_some_days(files, days):
    def reserve(*rule):
        return cli("forecast", *files, "--model", "auto", *rule)["reserve"]["expected"]

    assert reserve("--filter", f"Repair Date={days}") == pytest.approx(reserve(), rel=0.2)
    assert "all dates" in refusal("forecast", *files, "--filter", f"Repair Date={days}", "--backtest", 6)
    assert cli("scan", *files, "--filter", f"Repair Date={days}")["findings"] == []


def test_days_that_are_picked_one_by_one_must_join_up(files):
    assert "unbroken" in refusal("rates", *files, "--filter", "Repair Date=2026-10-01,2026-10-05")


@pytest.mark.parametrize(("serials", "units"), [("SN14120..SN14239", 120), ("sn9..SN120", 112), ("SN39000..", 1000)])
def test_a_range_of_serials(serials, units):
    assert selected(Serial_No=serials).units == units


def test_a_range_of_words_is_alphabetical():
    assert selected(Model="A..M").units == selected(Model="L").units


@pytest.mark.parametrize(("header", "is_a_number"), [("Plant", False), ("Werk", False), ("X", False), ("Speed", True)])
def test_a_few_whole_numbers_are_levels_unless_they_measure_something(header, is_a_number):
    units, claims = tables()
    bad = claims[claims["Serial No"].isin(units["Serial No"][units["Plant"] == 2000])]
    claims = pd.concat([claims, bad.assign(**{"Repair Date": bad["Repair Date"] - pd.Timedelta(days=1)})])
    fleet = warrantyrel.load(units.rename(columns={"Plant": header}), claims, as_of="2026-12-31")
    found = warrantyrel.find_drivers(fleet, factors=[header], model="rates").parameters
    if is_a_number:
        assert header in found
    else:
        assert np.exp(found[f"{header}=2000"].estimate) == pytest.approx(2, rel=0.1)
