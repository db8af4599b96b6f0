"""A change in production, and whether a fix worked."""

from functools import cache

import pandas as pd
import pytest
from scipy import stats

from helpers import cli, refusal, tables_fleet
from warrantyrel.analyses.scan.change import Change, ScanSettings
from warrantyrel.analyses.scan.production import BuildHistory
from warrantyrel.exposure.service import service_table
from warrantyrel.simulate.products import Fault, Part, ProductDesign, simulate_product
from warrantyrel.tables.dates import iso


@cache
def production_with(ratio, first_build, seed=1):
    """Its part fails early, so that young units look bad to any comparison that is not at equal ages."""
    eve = str((pd.Timestamp(first_build) - pd.Timedelta(days=1)).date())
    fault = Fault("Seal", ratio, first_build=first_build) if ratio >= 1 else Fault("Seal", 1 / ratio, last_build=eve)
    design = ProductDesign(30_000, [Part("Seal", 0.06 * min(ratio, 1), 0.6, 200, season=0.3)], faults=[fault])
    product = simulate_product(design, seed)
    fleet = tables_fleet(product.units, product.claims, as_of="2023-12-31", warranty="730d")
    return BuildHistory.of(service_table(fleet.everything), None, 0.95)


def test_the_best_date_and_its_ratio_hold_the_truth():
    production = production_with(3, "2022-09-01")
    assert production.stands_out
    change = (pd.Timestamp("2022-09-01") - pd.Timestamp(0)).days
    assert any(low - 7 <= change <= high + 7 for low, high in production.plausible)
    ratio = production.compare(production.best, production.newest).ratio
    assert ratio.lower < 3 < ratio.upper < 3.6


def test_young_units_of_a_steady_product_are_no_change():
    production = production_with(1, "2022-09-01")
    assert not production.stands_out
    ratio = production.compare(production.newest - 30, production.newest).ratio
    assert ratio.lower < 1 < ratio.upper


@pytest.mark.parametrize(
    ("ratio", "day", "answer"), [(0.4, "2022-09-01", "yes"), (1, "2022-09-01", "no"), (0.5, "2023-11-01", "too early")]
)
def test_did_the_fix_work(ratio, day, answer):
    fix = Change.of(production_with(ratio, day), ScanSettings(changed_on=day)).fix
    assert fix.answer == answer
    assert (fix.known_by is not None) == (answer == "too early")
    assert fix.known_by is None or "2024-01" <= iso(fix.known_by) < "2025"


def test_with_equal_service_the_ratio_is_that_of_the_counts(write):
    """Two lots, a year apart, that have both served their whole cover."""
    sales = write("sale_date,quantity / 2020-01-15,1000 / 2021-01-15,1000", "sales.csv")
    sold = [pd.Timestamp("2020-01-15"), pd.Timestamp("2021-01-15"), pd.Timestamp("2021-01-15")]
    lines = [f"{day.date()},{(day + pd.Timedelta(days=age)).date()}" for day in sold for age in range(1, 31)]
    claims = write(" / ".join(["sale_date,claim_date", *lines]), "claims.csv")
    options = "--warranty", "30d", "--as-of", "2021-03-31", "--changed-on", "2021-01-01"
    ratio = cli("scan", sales, claims, *options)["change"]["ratio"]
    assert ratio["estimate"] == pytest.approx(2, rel=0.05)
    exact = stats.binomtest(60, 90).proportion_ci()
    assert ratio["lower"] <= 1.1 * exact.low / (1 - exact.low)
    assert ratio["upper"] >= 0.9 * exact.high / (1 - exact.high)


def test_a_date_with_no_builds_on_one_side_is_refused_with_the_cause(write):
    sales = write("sale_date,quantity / 2020-01-15,100 / 2020-03-15,100", "sales.csv")
    claims = write("sale_date,claim_date / 2020-01-15,2020-05-04 / 2020-03-15,2020-06-04", "claims.csv")
    assert "nothing to compare with" in refusal("scan", sales, claims, "--changed-on", "2019-01-01")
    assert "too early to tell" in refusal("scan", sales, claims, "--changed-on", "2021-01-01")
    assert "no failure code" in refusal("scan", sales, claims, "--code", "Seal")


def test_a_fix_is_judged_against_the_faulty_builds_alone():
    fault = Fault("Seal", 4, first_build="2022-07-01", last_build="2022-12-31")
    product = simulate_product(ProductDesign(40_000, [Part("Seal", 0.06)], faults=[fault]), 1)
    fleet = tables_fleet(product.units, product.claims, as_of="2023-12-31", warranty="730d")
    production = BuildHistory.of(service_table(fleet.everything), None, 0.95)
    ratio = Change.of(production, ScanSettings(changed_on="2023-01-01")).fix.comparison.ratio
    assert ratio.lower < 1 / 4 < ratio.upper < 0.35
