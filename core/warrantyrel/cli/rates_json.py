"""The claim rates' keys in the JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import ClaimRates, MeanClaims
from warrantyrel.analyses.rates.lots import Lot
from warrantyrel.analyses.rates.mcf import MeanBand
from warrantyrel.analyses.rates.repeats import Repeats
from warrantyrel.life.fit import Band, finite

Json = dict[str, Any]


def _bounded(band: Band, index: int) -> Json:
    return {name: finite(getattr(band, name)[index]) for name in ("estimate", "lower", "upper")}


def _means(band: MeanBand | None) -> list[Json] | None:
    if band is None:
        return None
    return [
        {"at": age, "estimate": None, "se": finite(band.se[index])} | _bounded(band, index)
        for index, age in enumerate(band.at.tolist())
    ]


def _mean_claims(means: MeanClaims, at: Sequence[float]) -> Json:
    return {"claims": means.claims, "mcf": _means(means.mcf(at)), "cost_mcf": _means(means.cost_mcf(at))}


def _lot(lot: Lot) -> Json:
    by_age = [
        {
            "months": round(months),
            "claims_per_1000": _bounded(lot.claims_per_1000, index),
            "cost_per_unit": lot.cost_per_unit and _bounded(lot.cost_per_unit, index),
            "maturity": float(lot.maturity[index]),
        }
        for index, months in enumerate(lot.claims_per_1000.at.tolist())
    ]
    return {"lot": str(lot.lot), "units": round(lot.units), "by_age": by_age}


def _repeats(repeats: Repeats) -> Json:
    counts = zip(repeats.units.tolist(), repeats.if_alike.tolist(), strict=True)
    return {
        "units_by_claims": [
            {"claims": claims, "units": round(units), "if_alike": if_alike}
            for claims, (units, if_alike) in enumerate(counts)
        ],
        "within": repeats.within,
        "by_code": [
            {"code": each.code, "claims": round(each.claims), "repeats": round(each.repeats)}
            for each in repeats.by_code
        ],
    }


def rates_keys(rates: ClaimRates, at: Sequence[float]) -> Json:
    output = {
        "summary": wording.headline(rates),
        "confidence": rates.confidence,
        **_mean_claims(rates, at),
        "parameters": {name: asdict(estimate) for name, estimate in rates.parameters.items()},
        "loglik": rates.power_law and rates.power_law.loglik,
        "pareto": [{"code": bar.code, "claims": round(bar.claims), "cost": bar.cost} for bar in rates.pareto],
        "lots_by": rates.lots and rates.lots.basis,
        "by_lot": [_lot(lot) for lot in rates.by_lot],
        "campaigns": asdict(rates.observed.fleet.account.campaigns),
        "recent": None,
        "repeats": rates.repeats and _repeats(rates.repeats),
    }
    if recent := rates.recent:
        output["recent"] = {
            "from": str(recent.first),
            "to": str(recent.last),
            "at": recent.age,
            "ratio": asdict(recent.ratio),
            "ratio_to_year_before": recent.year_before and asdict(recent.year_before),
        }
    if rates.groups:
        output["groups"] = [
            {"group": each.name, "units": each.units, **_mean_claims(each, at)} for each in rates.groups
        ]
        output["group_test"] = rates.group_test and asdict(rates.group_test)
        output["early_group_test"] = rates.early_group_test and asdict(rates.early_group_test)
    return output
