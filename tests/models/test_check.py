"""Simulating from a fit: the imitations are like the data, and the check tells a sound method from a biased one."""

import numpy as np
import pytest

import warrantyrel
from helpers import cli, fleet_of, refusal
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.examples import EXAMPLES
from warrantyrel.models.check import Simulator


def loaded(index):
    return warrantyrel.load(
        *EXAMPLES[index].paths, **{key: value for key, value in EXAMPLES[index].options.items() if key != "by"}
    )


@pytest.mark.parametrize(
    ("index", "name"),
    [(1, "usage"), (2, "usage"), (3, "life"), (4, "life"), (7, "modes"), (8, "two-d"), (9, "incomplete")],
)
def test_imitations_have_the_fleets_size_claims_and_gaps(index, name):
    fleet, analysis = loaded(index).first_failures, KINDS[name].life
    simulator = Simulator(fleet, analysis.fit(fleet, analysis.settings()))
    copies = [simulator.fleet(np.random.default_rng(seed)) for seed in range(30)]

    def traits(each):
        claims = each.claims
        kinds = np.isnan(claims.usage), claims.lower == claims.upper, np.isnan(claims.built), claims.code == 1
        return [np.average(kind, weights=claims.count) for kind in kinds]

    assert [copy.units for copy in copies] == pytest.approx([fleet.units] * 30, abs=1)
    assert np.mean([copy.failures for copy in copies]) == pytest.approx(fleet.failures, abs=0.8 * fleet.failures**0.5)
    assert np.mean([traits(copy) for copy in copies], axis=0)[: 4 if name == "modes" else 3] == pytest.approx(
        traits(fleet)[: 4 if name == "modes" else 3], abs=0.03
    )


def test_inspection_intervals_are_kept():
    fleet = fleet_of("start,end,count / 0,100,41 / 100,300,44 / 300,1000,85 / 1000,,30")
    copy = Simulator(fleet.first_failures, warrantyrel.fit_life(fleet)).fleet(np.random.default_rng(1))
    assert set(zip(copy.claims.lower, copy.claims.upper, strict=True)) == {(0, 100), (100, 300), (300, 1000)}


def test_the_check_passes_the_marginal_likelihood_and_fails_imputation():
    vans = (*EXAMPLES[1].paths, "--warranty", "24m", "--usage-limit", 60_000, "--simulate", 30)
    sound, biased = (
        cli("usage", *vans)["simulation"],
        cli("usage", *vans, "--estimator", "imputation", "--draws", 2)["simulation"],
    )
    assert "about as often as they say" in sound["summary"]
    assert sound["quantities"]["shape"]["median"] == pytest.approx(sound["quantities"]["shape"]["truth"], rel=0.04)
    assert "too seldom" in biased["summary"]
    assert "10 to 100,000" in refusal("usage", *vans[:-1], 3)
