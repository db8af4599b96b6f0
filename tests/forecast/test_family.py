"""A new product's forecast from its predecessors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import warrantyrel
from helpers import cli, codes, refusal
from warrantyrel.analyses.forecast.all_claims.borrowed import Belief, own_weight
from warrantyrel.analyses.forecast.all_claims.family import level_and_spread
from warrantyrel.examples import FLAGSHIP
from warrantyrel.simulate.families import FamilyDesign, simulate_family

TERMS = "--warranty", "730d", "--as-of", FamilyDesign.cut_off
LIKE = "model=Old 1,Old 2,Old 3"


@cache
def family(**changes):
    return simulate_family(FamilyDesign(units=8000, level_spread=0, part_spread=0, shape_spread=0, **changes), 5)


def forecast(simulated, kind="forecast", **options):
    fleet = warrantyrel.load(simulated.units, simulated.claims, warranty="730d", as_of=FamilyDesign.cut_off)
    options |= {"model": "auto"} if kind == "forecast" else {}
    return warrantyrel.new_project(fleet).keep("A", kind, filters={"model": "New"}, **options)["A"].as_dict()


def test_one_level_has_the_gamma_priors_credibility():
    features = np.array([[0.3]])
    assert own_weight(features, np.array([20.0]), features[0]) == pytest.approx(20 / (20 + 1 / 0.09))
    belief = Belief.of(features, np.array([30.0]), np.array([20.0]))
    assert np.exp(0.3 * belief.mode[0]) == pytest.approx(1.3214, rel=0.02)


def test_the_spread_is_learnt_from_enough_predecessors():
    expected = np.full(200, 2000.0)
    observed = expected * np.random.default_rng(1).lognormal(0.2, 0.6, 200)
    assert level_and_spread(observed, expected) == pytest.approx((np.exp(0.2), 0.6), rel=0.1)
    assert level_and_spread(observed[:1], expected[:1])[1] == pytest.approx(0.25 * 2**0.5, rel=0.01)


def test_a_young_model_is_offered_its_family_which_brings_the_wear_to_come():
    simulated = family()
    cure = next(each["cure"] for each in forecast(simulated)["warnings"] if each["code"] == "young-product")
    output = forecast(simulated, like=cure["value"])
    assert cure["value"] == LIKE
    assert output["reserve"]["expected"] == pytest.approx(simulated.to_come["cost"].sum(), rel=0.2)
    assert 0.2 < output["own_weight"] < 0.8
    assert not codes(output) & {"young-product", "extrapolation", "unlike-family"}
    parts = {each["name"]: each for each in output["parts"]}
    assert parts["Compressor"]["reserve"] == pytest.approx(
        simulated.to_come.query("mode == 'Compressor'")["cost"].sum(), rel=0.45
    )
    assert sum(each["reserve"] for each in parts.values()) == pytest.approx(output["reserve"]["expected"])


def test_a_product_three_times_as_bad_is_believed_and_named():
    simulated = family(times_as_bad=3)
    output = forecast(simulated, "new-product", like=LIKE)
    assert output["remaining"]["lower"] < len(simulated.to_come) < output["remaining"]["upper"]
    assert "worse than its family" in output["summary"]
    assert "unlike-family" in codes(output)


def test_teething_troubles_are_not_projected_over_the_warranty():
    simulated = family(teething=0.04)
    output = forecast(simulated, like=LIKE)
    assert output["against_family"]["ratio"]["estimate"] > 2
    assert output["remaining"]["expected"] == pytest.approx(len(simulated.to_come), rel=0.35)


def test_with_no_claim_yet_the_family_gives_the_rate_and_the_prices():
    simulated = family(days_since_launch=20, new_units=100)
    assert not simulated.claims["serial"].str.startswith("New").any()
    output = forecast(simulated, like=LIKE)
    assert output["own_weight"] < 0.05
    cost_of_a_claim = output["reserve"]["expected"] / output["remaining"]["expected"]
    assert cost_of_a_claim == pytest.approx(simulated.claims["cost"].mean(), rel=0.15)


def test_other_files_serve_as_a_column_does(tmp_path):
    simulated = family(predecessors=1)
    files = {}
    for product in ("New", "Old", ""):
        for name in ("units", "claims"):
            table = getattr(simulated, name)
            files.setdefault(product, []).append(tmp_path / f"{product}{name}.csv")
            table[table["serial"].str.startswith(product)].to_csv(files[product][-1], index=False)
    command = "forecast", "--model", "auto", *TERMS
    by_column = cli(*command, *files[""], "--filter", "model=New", "--like", "model=Old 1")
    by_files = cli(*command, *files["New"], "--reference", *files["Old"])
    assert by_files["reserve"]["expected"] == pytest.approx(by_column["reserve"]["expected"], rel=0.03)
    assert "apart from its predecessors" in refusal(*command, *files[""], "--like", "model=Old 1")
    assert "COLUMN=A,B" in refusal(*command, *files[""], "--like", "Old 1")
    assert "--like" in refusal("new-product", *files["New"])


def test_a_part_with_a_longer_cover_is_borrowed_to_its_own_end():
    command = "forecast", *FLAGSHIP.paths, "--exchange", "SEK=0.09", "--model", "auto"
    models = [each["group"] for each in cli(*command, "--by", "Model")["by_group"]]
    own = "--filter", f"Model={models[0]}"
    alone, borrowed = cli(*command, *own), cli(*command, *own, "--like", "Model=" + ",".join(models[1:]))
    assert borrowed["reserve"]["expected"] == pytest.approx(alone["reserve"]["expected"], rel=0.3)


def test_an_older_product_with_a_shorter_warranty_keeps_it_and_says_so(tmp_path):
    simulated = family(predecessors=1)
    units, claims = simulated.units, simulated.claims
    age = (claims["claim_date"] - claims["serial"].map(units.set_index("serial")["in_service_date"])).dt.days
    for product in ("New", "Old"):
        for name, table in (("units", units), ("claims", claims[age <= 365])):
            table[table["serial"].str.startswith(product)].to_csv(tmp_path / f"{product} {name}.csv", index=False)
    output = cli("new-product", *tmp_path.glob("New*"), *TERMS, "--reference", *tmp_path.glob("Old*"))
    assert "beyond-family" in codes(output)
    assert output["remaining"]["lower"] < len(simulated.to_come) < output["remaining"]["upper"]


def test_a_new_part_and_a_misspelt_predecessor_are_named():
    simulated = family()
    is_new = simulated.claims["serial"].str.startswith("New") & (simulated.claims["mode"] == "Control board")
    renamed = replace(simulated, claims=simulated.claims.assign(mode=simulated.claims["mode"].mask(is_new, "Radio")))
    assert {"new-parts", "filter-value-unknown"} <= codes(forecast(renamed, like="model=Old 1,Odl 2"))
