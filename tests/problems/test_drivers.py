"""Regression of the life and of the claim rate, against R's `survreg`, closed forms and SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import warrantyrel
from helpers import cli, codes, estimates, public, refusal, tables_fleet
from warrantyrel.simulate.products import Fault, Part, ProductDesign, UnitColumn, simulate_product


def reference(name):
    return [entry["values"] for entry in json.loads(public("reference-more.json").read_text())[name]]


def assert_matches(output, expected):
    *coefficients, sigma = output["parameters"].values()
    assert [each["estimate"] for each in coefficients] == pytest.approx(expected["coef"], rel=1e-6)
    assert [each["se"] for each in coefficients] == pytest.approx(expected["se"], rel=1e-5)
    assert (sigma["estimate"], output["loglik"]) == pytest.approx((expected["sigma"], expected["loglik"]), rel=1e-6)


@pytest.mark.parametrize(
    ("entry", "dist", "coolest"),
    [(0, "lognormal", 170), (1, "weibull", 170), (2, "lognormal", 150), (3, "weibull", 150)],
)
def test_the_motorettes(entry, dist, coolest, tmp_path):
    table = pd.read_csv(public("motorettes.csv")).query(f"temperature >= {coolest}")
    table.assign(x=1000 / (273.2 + table["temperature"])).to_csv(tmp_path / "m.csv", index=False)
    expected = reference("motorettes.csv")[entry]
    assert_matches(cli("drivers", tmp_path / "m.csv", "--factor", "x", "--dist", dist), expected)
    arrhenius = cli("drivers", tmp_path / "m.csv", "--scale", "temperature=arrhenius", "--dist", dist)
    assert arrhenius["loglik"] == pytest.approx(expected["loglik"], abs=1e-3)


def test_the_capacitors():
    output = cli("drivers", public("capacitor.csv"), "--factor", "temperature", "--factor", "voltage")
    assert_matches(output, reference("capacitor.csv")[0])


def test_the_bleed_system_with_its_test_and_its_common_shape():
    both, pooled, base_d, others = reference("bleed.csv")
    output = cli("drivers", public("bleed.csv"), "--factor", "base")
    assert_matches(output, both)
    assert output["tests"][0]["chi_squared"] == pytest.approx(2 * (both["loglik"] - pooled["loglik"]), rel=1e-5)
    own_shapes = base_d["loglik"] + others["loglik"]
    assert output["shape_tests"][0]["chi_squared"] == pytest.approx(2 * (own_shapes - both["loglik"]), rel=1e-5)


def stress_test(seed, rows=120):
    random = np.random.default_rng(seed)
    volts = random.choice([100, 200, 400], rows)
    supplier = random.choice(["A", "A", "B"], rows)
    life = np.exp(12 - np.log(volts) - 0.5 * (supplier == "B")) * random.weibull(2, rows)
    return pd.DataFrame(
        {
            "time": life.clip(max=900).round(3),
            "state": np.where(life < 900, "F", "S"),
            "volts": volts,
            "supplier": supplier,
        }
    )


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from(["weibull", "lognormal", "loglogistic"]))
def test_the_fit_is_the_maximum_that_scipy_finds(seed, dist):
    table = stress_test(seed)
    error = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}[dist]
    columns = np.column_stack([np.ones(len(table)), np.log(table["volts"]), table["supplier"] == "B"])

    def minus_loglik(theta):
        log_time = np.log(table["time"].to_numpy())
        z = (log_time - columns @ theta[:3]) / np.exp(theta[3])
        return -np.where(table["state"] == "F", error.logpdf(z) - theta[3] - log_time, error.logsf(z)).sum()

    theirs = optimize.minimize(minus_loglik, [12, -1, -0.5, -0.7])
    ours = warrantyrel.find_drivers(tables_fleet(table), ["volts", "supplier"], dist=dist, scales={"volts": "log"})
    assert ours.loglik == pytest.approx(-theirs.fun, abs=1e-5)
    assert list(estimates(ours).values()) == pytest.approx([*theirs.x[:3], np.exp(theirs.x[3])], abs=2e-3)


def test_the_life_at_chosen_values_is_the_closed_form():
    found = warrantyrel.find_drivers(tables_fleet(stress_test(1)), ["volts", "supplier"], scales={"volts": "log"})
    intercept, slope, of_b, sigma = estimates(found).values()
    scale = np.exp(intercept + slope * np.log(50) + of_b)
    b10 = found.life([0.1], {"volts": 50, "supplier": "B"})
    assert b10.estimate == pytest.approx(stats.weibull_min.ppf(0.1, 1 / sigma, scale=scale))
    assert b10.lower < b10.estimate < b10.upper
    assert found.by_age(b10.estimate, {"volts": 50, "supplier": "B"}).estimate == pytest.approx(0.1)


def test_a_level_with_no_failure_has_one_bound(write):
    path = write("time,state,count,line / 20,F,1,A / 45,F,1,A / 70,F,1,A / 90,F,1,A / 100,S,20,A / 100,S,15,B")
    output = cli("drivers", path, "--factor", "line")
    barren = output["parameters"]["line=B"]
    assert (barren["estimate"], barren["upper"]) == (None, None)
    assert np.isfinite(barren["lower"])
    assert "level-without-failures" in codes(output)


def test_the_rate_regression_tells_the_plant_from_the_model_that_travels_with_it():
    factors = {
        "Plant": UnitColumn(("A", "B"), (0.4, 0.6)),
        "Model": UnitColumn(("S", "L"), ((0.2, 0.8), (0.8, 0.2)), "Plant"),
    }
    design = ProductDesign(
        20_000,
        [Part("Fan", 0.1, 1.3, 200, repeat=0.1)],
        factors,
        faults=[Fault("Fan", 2, levels={"Plant": "A"})],
        unit_spread=1,
    )
    product = simulate_product(design, 1)
    fleet = tables_fleet(product.units, product.claims, as_of="2023-12-31", warranty="730d")
    found = warrantyrel.find_drivers(fleet, ["Plant", "Model"], model="rates")
    plant, model = (effect.ratio for effect in found.effects)
    assert plant.lower < 2 < plant.upper
    assert model.lower < 1 < model.upper
    assert found.tests[0].p_value < 1e-6 < 0.05 < found.tests[1].p_value


def test_with_equal_service_the_rate_ratio_is_that_of_the_counts_with_a_sandwich_error():
    random = np.random.default_rng(2)
    counts = {"A": random.negative_binomial(1, 0.5, 300), "B": random.negative_binomial(1, 0.35, 200)}
    lines = []
    for plant, own in counts.items():
        for unit, count in enumerate(own):
            ages = random.choice(np.arange(1, 100), count, replace=False)
            lines += [(f"{plant}{unit}", age, 1, plant) for age in ages] + [(f"{plant}{unit}", 100, 0, plant)]
    fleet = tables_fleet(pd.DataFrame(lines, columns=["unit", "age", "event", "plant"]))
    found = warrantyrel.find_drivers(fleet, "plant", model="rates").parameters["plant=B"]
    assert found.estimate == pytest.approx(np.log(counts["B"].mean() / counts["A"].mean()), abs=1e-3)
    assert found.se == pytest.approx(
        np.sqrt(sum(own.var() / own.mean() ** 2 / len(own) for own in counts.values())), rel=0.02
    )


def test_factors_that_cannot_be_told_apart_are_named(write):
    path = write("time,state,line,shift / 20,F,A,early / 45,F,A,early / 70,F,B,late / 90,F,B,late / 99,S,B,late")
    message = refusal("drivers", path, "--factor", "line", "--factor", "shift")
    assert "line" in message
    assert "shift" in message
    assert "colour" in refusal("drivers", path, "--factor", "colour")


def test_an_infinite_value_of_a_factor_counts_as_unknown():
    table = stress_test(1).astype({"volts": float})
    table.loc[0, "volts"] = np.inf
    with_it, without = (warrantyrel.find_drivers(warrantyrel.load(rows), "volts") for rows in (table, table[1:]))
    assert with_it.loglik == pytest.approx(without.loglik)


def test_a_level_is_the_same_however_its_letters_and_spaces_are_encoded():
    table = stress_test(1).replace({"supplier": {"A": "Köln Süd"}})
    plain = warrantyrel.find_drivers(warrantyrel.load(table), "supplier")
    rows = table.index[table["supplier"] != "B"][:3]
    table.loc[rows, "supplier"] = ["Ko\u0308ln Süd", "Köln\xa0Süd", "Ｋöln  süd"]
    assert warrantyrel.find_drivers(warrantyrel.load(table), "supplier").loglik == pytest.approx(plain.loglik)
    assert warrantyrel.load(table, filters={"supplier": ["köln süd"]}).units == (table["supplier"] != "B").sum()
