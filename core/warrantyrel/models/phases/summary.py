"""The phases as stretches of age, each with its share of the claims, and what they mean in a sentence."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, special
from warrantyrel.base.text import percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band
from warrantyrel.models.phases.bands import RUSH_DAYS, AgeBands
from warrantyrel.models.phases.search import Phases, shows_an_excess
from warrantyrel.models.phases.tub import Tub
from warrantyrel.models.rate_units import RateUnit

NAMES = {
    "arrival": "Dead on arrival",
    "early": "Early failures",
    "steady": "Steady",
    "wear": "Wear-out",
    "ebb": "After the peak",
    "rush": "Rush before cover ends",
}
CHANGE_NAMES = {"settles": "Early failures end", "wears": "Wear begins"}
_WORTH_SAYING = 0.05
_POINTS = 45
_FEWEST_A_POINT = 4


@dataclass(frozen=True)
class Phase:
    """`claims` and `cost` are its shares of what a unit makes by the oldest age. `rate` is its mean."""

    name: str
    start: float
    end: float
    rate: float
    claims: float
    cost: float | None


def phases_in(found: Phases, tub: Tub) -> list[Phase]:
    """Arrival and the rush are phases only where they stand out. Otherwise their claims go with their neighbours'."""
    bands = found.bands
    edges, band = bands.edges, np.arange(tub.data.last)
    phase = np.tile(np.select([band < tub.shape.settles, band >= tub.shape.wears], ["early", "wear"], "steady"), (2, 1))
    phase = phase.astype(object)
    phase[:, found.ebb or len(band) :] = "ebb"
    in_rush = np.array([band >= (found.rush or len(band)), band >= 0]) & (phase != "ebb")
    for name, cells in (("rush", in_rush), ("arrival", np.tile(band < found.arrival, (2, 1)))):
        expected = float((tub.rates * bands.exposure)[cells].sum())
        if shows_an_excess(float(bands.claims[cells].sum()), expected, tub.data.dispersion):
            phase[cells] = name
    a_unit = np.diff(edges) / bands.exposure.sum(axis=0).clip(TINY)
    claims = bands.claims * a_unit
    cost = None if bands.cost is None else bands.cost * a_unit * (bands.exposure > 0)
    phases = []
    for name in (each for each in NAMES if bands.exposure[phase == each].any()):
        own = phase == name
        inside = np.flatnonzero((own & (bands.exposure > 0)).any(axis=0))
        start, end = float(edges[inside[0]]), float(edges[inside[-1] + 1])
        if name == "rush" and bands.cover <= 1.02 * edges[-1]:
            start, end = float(edges[found.rush]) if found.rush else bands.cover - RUSH_DAYS / bands.days, bands.cover
        rate = float(bands.claims[own].sum() / bands.exposure[own].sum())
        share_of_cost = None if cost is None else float(cost[own].sum() / max(cost.sum(), TINY))
        phases.append(Phase(name, start, end, rate, float(claims[own].sum() / claims.sum()), share_of_cost))
    return phases


def has_settled(tub: Tub, limits: tuple[int, int] | None) -> bool:
    """Whether the early phase is seen to end, with the `limits` of its confidence set."""
    last = int(np.flatnonzero(tub.data.exposure)[-1]) + 1
    return tub.has_early and (tub.has_wear or (limits[1] if limits else tub.shape.settles) < last)


def rises_from_the_start(tub: Tub) -> bool:
    return (
        tub.has_wear and tub.data.claims[: tub.shape.wears].sum() < 0.03 * tub.data.claims.sum() and not tub.has_early
    )


def sentence(found: Phases, tub: Tub, limits: tuple[int, int] | None, unit: AgeUnit, rates: RateUnit) -> str:
    """The `limits` are those of the confidence set of the end of early failures."""
    text = _of_the_tub(tub, limits, math.inf if found.ebb else found.bands.cover, unit, rates)
    ebb = f" The rate falls again at {unit.text(tub.data.edges[found.ebb], 2)}, as after an outbreak."
    arrival = next((each.claims for each in phases_in(found, tub) if each.name == "arrival"), 0)
    if arrival > _WORTH_SAYING and not tub.has_early:
        at_first = (
            f"{percent(arrival, 2)} of the claims come in the first {unit.text(tub.data.edges[found.arrival], 2)}"
        )
        text = text.replace("No early failures show", f"{at_first}. No later early failures show")
    return text + ebb * bool(found.ebb)


def _of_the_tub(tub: Tub, limits: tuple[int, int] | None, cover: float, unit: AgeUnit, rates: RateUnit) -> str:
    edges = tub.data.edges
    settles, wears = (float(edges[place]) for place in (tub.shape.settles, tub.shape.wears))
    if tub.has_early and not has_settled(tub, None):
        return f"The rate is still falling at {unit.text(settles, 2)}, the oldest that the data reach."
    if limits and not has_settled(tub, limits):
        return (
            f"Early failures last for {unit.text(edges[limits[0]], 2)} or more. It is not clear that they have ended."
        )
    if tub.has_early and tub.has_wear and settles == wears and tub.coefficients[3] > 0:
        return f"The rate falls until {unit.text(settles, 2)}, and then rises. There is no steady phase."
    if rises_from_the_start(tub):
        return "The rate rises from the start. There are no early failures, and no steady phase."
    early = f"Early failures end at {unit.text(settles, 2)}" if tub.has_early else "No early failures show"
    if tub.has_early and tub.rates[0] < tub.level:
        early = f"The rate is lower up to {unit.text(settles, 2)}"
    if not tub.has_wear:
        return f"{early}. The rate {'then ' * tub.has_early}holds at {rates.quoted(tub.level)}, with no wear yet."
    age = unit.number(wears, 2) if tub.has_early else unit.text(wears, 2)
    wear = f"wear begins at {age}" if tub.shape.wear else f"the rate steps up at {age}"
    wear = wear if tub.coefficients[3] > 0 else f"the rate falls from {age} on"
    before = f", {unit.text(cover - wears, 2)} before cover ends" if wears < cover < math.inf else ""
    return f"{early}, {'and' if tub.has_early else 'but'} {wear}{before}."


def observed_rates(bands: AgeBands, arrival: int, row: int, confidence: float) -> Band:
    """Of one of the bands' rows, with neighbours pooled into a few dozen points. Arrival's stay apart."""
    claims, exposure = bands.claims[row], bands.exposure[row]
    point = np.zeros(len(claims), np.intp)
    gathered = width = 0.0
    for band in range(1, len(claims)):
        gathered += claims[band - 1]
        width += bands.edges[band] - bands.edges[band - 1]
        is_wide = width >= min(bands.edges[-1] / _POINTS, 0.3 * bands.edges[band])
        is_full = band == arrival or (
            band > arrival and is_wide and min(gathered, claims[band:].sum()) >= _FEWEST_A_POINT
        )
        point[band] = point[band - 1] + is_full
        gathered, width = (0.0, 0.0) if is_full else (gathered, width)
    count, time, ages = (totals(point, each) for each in (claims, exposure, exposure * bands.middles))
    count, time, ages = (each[(time > 0) & (count > 0)] for each in (count, time, ages))
    tail = (1 - confidence) / 2
    return Band(
        ages / time,
        count / time,
        special.gammaincinv(count, tail) / time,
        special.gammaincinv(count + 1, 1 - tail) / time,
    )
