"""How often the decisions' 90% intervals hold, on simulated firms whose future is known.

python benchmarks/decision_study.py [FIRMS] [FIRST SEED]
"""

import sys
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from fleets import in_parallel, print_table

import warrantyrel
from warrantyrel.analyses.decide.campaign import CampaignAnswer
from warrantyrel.simulate.products import HEAT_PUMPS, Fault, UnitColumn, simulate_product

PART = HEAT_PUMPS.parts[0].name
FIRM = replace(
    HEAT_PUMPS,
    units=60_000,
    days=1826,
    warranty_days=1095,
    parts=HEAT_PUMPS.parts[:10],
    factors={"Model": UnitColumn(("A", "B")), "Plant": UnitColumn(("North", "South"), (0.2, 0.8))},
    faults=(),
    rush=1,
    inflation=0,
    removals=0,
)
CUT_OFF = pd.Timestamp(FIRM.cut_off)


def with_ages(design: Any, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    product = simulate_product(design, seed)
    claims = product.every_claim.merge(product.units)
    return product.units, claims.assign(age=(claims["claim_date"] - claims["in_service_date"]).dt.days)


def study(units: pd.DataFrame, claims: pd.DataFrame, kind: str, terms: dict[str, Any], **settings: Any) -> Any:
    known = claims.loc[claims["report_date"] <= CUT_OFF].drop(columns=["unit", "age", *units.columns[1:]])
    fleet = warrantyrel.load(units, known, as_of=FIRM.cut_off, **terms)
    return warrantyrel.new_project(fleet).keep("A", kind, confidence=0.9, **settings)


@cache
def sound_cost_by_age() -> np.ndarray:
    """Of the part, from a far larger fleet with no fault."""
    units, claims = with_ages(replace(FIRM, units=600_000, parts=FIRM.parts[:1], lot_drift=0), 0)
    return np.asarray(np.bincount(claims["age"], claims["cost"], 1100).cumsum() / len(units))


def scores(figure: dict[str, float], truth: float) -> list[float]:
    return [figure["expected"] / truth - 1, figure["lower"] <= truth <= figure["upper"]]


def campaign(seed: int) -> list[float]:
    units, claims = with_ages(replace(FIRM, faults=[Fault(PART, 10, {"Plant": "North"})]), seed)
    project = study(
        units, claims, "campaign", {"warranty": "1095d"}, filters={"Plant": "North", "mode": PART}, visit_cost=25
    )
    serials = [row[0] for row in CampaignAnswer(project["A"]._context).units_to_visit()][1:]
    ages = (CUT_OFF - units.set_index("serial").loc[serials, "in_service_date"]).dt.days
    spared = claims[claims["serial"].isin(serials) & (claims["mode"] == PART) & (claims["claim_date"] > CUT_OFF)]
    truth = spared["cost"].sum() - sound_cost_by_age()[1095 - ages].sum() - 25 * len(serials)
    return scores(project["A"].as_dict()["saving"], truth)


def extension(seed: int, others_cover: int = 1095) -> list[float]:
    """Model A has two years of cover. Model B claims half as often again on the commonest part."""
    units, claims = with_ages(replace(FIRM, faults=[Fault(PART, 1.5, {"Model": "B"})]), seed)
    is_own = claims["Model"] == "A"
    truth = claims.loc[is_own & (claims["age"] > 730), "cost"].sum() / (units["Model"] == "A").sum()
    covered = claims[claims["age"] <= np.where(is_own, 730, others_cover)]
    terms = {"warranty": "730d", "cover": [f"Model=B:{others_cover}d"]}
    return scores(
        study(units, covered, "extend", terms, filters={"Model": "A"}, add="365d")["A"].as_dict()["cost_per_unit"],
        truth,
    )


def extension_beyond(seed: int) -> list[float]:
    return extension(seed, 730)


def recovery(seed: int) -> list[float]:
    """One return in twenty is analysed."""
    units, claims = with_ages(FIRM, seed)
    random = np.random.default_rng([seed, 2])
    is_its_fault = random.uniform(size=len(claims)) < random.uniform(0.2, 0.7)
    result = np.where(random.uniform(size=len(claims)) < 0.05, np.where(is_its_fault, "Confirmed", "NTF"), "")
    settings = {"filters": {"mode": PART}, "analysed": "Finding", "term": "730d"}
    output = study(units, claims.assign(Finding=result), "recover", {"warranty": "1095d"}, **settings)["A"].as_dict()
    owed = claims[is_its_fault & (claims["mode"] == PART) & (claims["age"] <= 730)]
    is_in = owed["report_date"] <= CUT_OFF
    return scores(output["recovery"], owed["cost"][is_in].sum()) + scores(output["to_come"], owed["cost"][~is_in].sum())


ROWS = {
    campaign: ["a campaign's saving"],
    extension: ["a third year, which another model has"],
    extension_beyond: ["a third year, which no unit has had"],
    recovery: ["the recovery so far", "the recovery to come"],
}


def main(firms: int = 100, first_seed: int = 3000) -> None:
    lines = [["Figure", "Median error", "Median bias", "Held"]]
    for trial, names in ROWS.items():
        figures = np.array(in_parallel(trial, range(first_seed, first_seed + firms)), float).T
        for name, errors, held in zip(names, figures[::2], figures[1::2], strict=True):
            lines.append([name, f"{np.median(abs(errors)):.1%}", f"{np.median(errors):+.1%}", f"{held.mean():.0%}"])
    print_table(lines)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
