"""Calendar periods, the chain ladder and the roll-forward."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from helpers import cli, codes, fleet_of, public, run
from warrantyrel.analyses.forecast.all_claims.outcomes import accrual_of
from warrantyrel.analyses.forecast.assembly import DRAWS
from warrantyrel.analyses.forecast.ledger import chain_ladder
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.examples import EXAMPLES
from warrantyrel.simulate.products import Fault, Part, ProductDesign, simulate_product
from warrantyrel.tables.files import read_file


@pytest.mark.parametrize(
    ("cut_off", "wanted", "labels", "days"),
    [
        ("2024-01-29", {}, ["2024-01 (part)", "2024-02", "2024-03"], [2, 29, 31]),
        ("2024-01-31", {}, ["2024-02", "2024-03", "2024-04"], [29, 31, 30]),
        ("2024-01-31", {"calendar": "quarters"}, ["2024 Q1 (part)", "2024 Q2", "2024 Q3"], [60, 91, 92]),
        ("2024-03-31", {"calendar": "years", "fiscal_start": 4}, ["FY2025", "FY2026", "FY2027"], [365, 365, 365]),
        (
            "2024-02-15",
            {"calendar": "quarters", "fiscal_start": 2},
            ["FY2025 Q1 (part)", "FY2025 Q2", "FY2025 Q3"],
            [75, 92, 92],
        ),
    ],
)
def test_periods_of_the_calendar(cut_off, wanted, labels, days):
    fleet = fleet_of("serial,in_service_date,claim_date / A,2023-01-05,2023-05-09 / B,2023-02-11,", as_of=cut_off)
    timeline = Timeline.wanted(fleet.first_failures, ForecastSettings(model="auto", **wanted))
    assert [timeline.label(period) for period in (1, 2, 3)] == labels
    assert np.diff(timeline.edges(0, 3)).tolist() == days


@pytest.mark.parametrize("model", ["life", "rates"])
def test_quarters_add_up_their_months_and_a_life_is_discounted_too(model):
    boards = "forecast", *EXAMPLES[4].paths, "--warranty", "24m", "--model", model, "--cost", 100
    months = np.array([each["expected"] for each in cli(*boards, "--periods", 24)["forecast"]])
    output = cli(*boards, "--periods", 4, "--calendar", "quarters", "--discount", 0.1)
    assert [each["expected"] for each in output["forecast"]] == pytest.approx(months.reshape(8, 3).sum(axis=1)[:4])
    assert output["reserve"]["expected"] == pytest.approx(
        100 * months @ 1.1 ** -((np.arange(24) + 0.5) / 12), rel=0.005
    )


def test_the_chain_ladder_by_hand():
    found = chain_ladder(np.array([[100, 150, 165], [110, 170, 0], [120, 0, 0]], float))
    assert found.factors == pytest.approx([320 / 210, 1.1])
    assert found.reserve_by_origin == pytest.approx([0, 17, 120 * 320 / 210 * 1.1 - 120])


def test_the_chain_ladder_gives_macks_figures():
    cells = pd.read_csv(public("taylor_ashe.csv"))
    found = chain_ladder(cells.pivot(index="origin", columns="development", values="cumulative").fillna(0).to_numpy())
    values = json.loads(public("reference-more.json").read_text())["taylor_ashe.csv"][0]["values"]
    assert (found.reserve, found.standard_error) == pytest.approx((values["reserve"], values["mack_se"]))
    assert found.reserve_by_origin == pytest.approx(values["reserve_by_origin"])


def test_a_refresh_rolls_the_reserve_forward_and_names_what_moved_it(tmp_path):
    parts = [Part("Seal", 0.1, cost=100), Part("Pump", 0.05, cost=300)]
    design = ProductDesign(12_000, parts, faults=[Fault("Pump", 8, first_build="2023-05-01")], sales_lag=5)
    product = simulate_product(design, 1)
    files = tmp_path / "units.csv", tmp_path / "claims.csv"

    def write_up_to(day):
        product.units[product.units["in_service_date"] <= day].to_csv(files[0], index=False)
        product.claims[product.claims["claim_date"] <= day].to_csv(files[1], index=False)

    project = tmp_path / "project.wrel"
    write_up_to("2023-04-30")
    before = cli("forecast", *files, "--warranty", "730d", "--model", "rates", "--save", project)
    assert before["roll_forward"] is None
    assert before["chain_ladder"]["reserve"] == pytest.approx(before["reserve"]["expected"], rel=0.25)
    write_up_to("2023-12-31")
    after = cli("run", project, "--save", project, "--report", tmp_path / "report.xlsx")
    rolled = after["roll_forward"]
    assert rolled["opening"] == pytest.approx(before["reserve"]["expected"])
    assert rolled["closing"] == pytest.approx(after["reserve"]["expected"])
    assert rolled["paid"] == pytest.approx(product.claims["cost"][product.claims["claim_date"] > "2023-04-30"].sum())
    assert rolled["accrued"] == pytest.approx((after["units"] - before["units"]) * before["accrual"]["expected"])
    for split in ("by_lot", "by_code"):
        assert sum(each["change"] for each in rolled[split]) == pytest.approx(rolled["change"])
    assert max(rolled["by_code"], key=lambda each: each["change"])["code"] == "Pump"
    assert max(rolled["by_lot"], key=lambda each: each["change"])["lot"] >= "2023-05"
    assert cli("run", project, "--stored")["roll_forward"] == rolled
    sheets = " ".join(sheet.name for sheet in read_file(tmp_path / "report.xlsx"))
    for name in ("Roll-forward", "Change by lot", "Change by code", "Cost and spares by part", "Cross-check"):
        assert f"[{name}]" in sheets


def test_the_intervals_are_not_called_likelihood_ratio():
    boards = "forecast", *EXAMPLES[4].paths, "--bounds", "lr"
    output = cli(*boards)
    assert "delta method" in output["intervals"]
    assert "delta-intervals" in codes(output)
    assert "bounds: Likelihood" not in run(*boards)[1]


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_the_accruals_bounds_are_at_the_confidence_asked_for(confidence):
    """The drawn means run evenly from 0 to 1, so each quantile is its own level."""
    new_unit = SimpleNamespace(
        present_values=np.ones(1),
        costs=np.ones(1),
        drawn_means=lambda: np.linspace(0, 1, DRAWS)[:, None],
        drawn_prices=lambda _: 1,
    )
    found = accrual_of(new_unit, ForecastSettings(confidence=confidence))
    assert (found.lower, found.upper) == pytest.approx(((1 - confidence) / 2, (1 + confidence) / 2))
