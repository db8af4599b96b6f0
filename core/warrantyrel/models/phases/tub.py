"""A rate that falls, stays level and rises, fitted to claims in bands by Poisson likelihood.

    rate = level x early(age) x wear(age)

Up to the age at which it `settles`, early is (age / settles) ^ -a. It may also end in a drop, or be one step.
From the age at which it `wears`, wear is 1 + b x a power of the age since, or one step. Elsewhere both are 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.models.phases.bands import AgeBands

# For each form, what it must gain in deviance to be preferred to the first.
EARLY_FORMS = {"power": 0, "power and drop": 7, "step": 4}
WEAR_POWERS = {1.0: 0, 2.0: 4, 0.5: 4, 0.0: 4}
_MOST_STEPS = 25
_SETTLED = 1e-3
_RIDGE = 1e-6


@dataclass(frozen=True)
class Shape:
    """`settles` and `wears` are places among the bands' edges. There is no early phase where the first is 0, and no
    wear where the second is the last."""

    settles: int
    wears: int
    early: str = "power"
    wear: float = 1.0


@dataclass(frozen=True)
class TubData:
    """The claims and exposure of the bands that are fitted. The others have none. `dispersion` scales the deviance."""

    edges: Array
    middles: Array
    claims: Array
    exposure: Array
    dispersion: float = 1.0

    @classmethod
    def of(cls, bands: AgeBands, arrival: int, end: int = 0) -> TubData:
        """Without the last weeks of cover, nor the first `arrival` bands, nor those from the edge `end` on."""
        band = np.arange(len(bands.edges) - 1)
        kept = (band >= arrival) & (band < (end or len(band)))
        return cls(bands.edges, bands.middles, bands.claims[0] * kept, bands.exposure[0] * kept)

    @property
    def last(self) -> int:
        return len(self.edges) - 1


@dataclass(frozen=True)
class Tubs:
    """Fits of one form, with a row for each pair of changes. `rates` have a column for each band.

    The `coefficients` are the log of the level, a, the log of the drop, and the log of 1 + b.
    """

    coefficients: Array
    rates: Array
    loglik: Array


def _features(data: TubData, settles: Indices, wears: Indices, form: Shape) -> tuple[Array, Array, Array]:
    band = np.arange(data.last)
    is_early = band < settles[:, None]
    falling = np.log(data.edges[settles, None].clip(TINY) / data.middles) * is_early * (form.early != "step")
    since = (data.middles - data.edges[wears, None]) / (data.middles[-1] - data.edges[wears, None] + TINY)
    return falling, is_early * float(form.early != "power"), np.abs(since) ** form.wear * (band >= wears[:, None])


def fit_tubs(data: TubData, settles: Indices, wears: Indices, form: Shape) -> Tubs:
    """By Fisher scoring, for all the pairs at once."""
    falling, dropping, wearing = _features(data, settles, wears, form)
    coefficients = np.zeros((len(settles), 4))
    coefficients[:, 0] = math.log(max(data.claims.sum(), 0.5) / data.exposure.sum())
    active = np.arange(len(settles))

    def rates_of(rows: Indices) -> tuple[Array, Array]:
        level, slope, drop, rise = coefficients[rows].T[:, :, None]
        wear = 1 + np.expm1(rise) * wearing[rows]
        return np.exp(level + slope * falling[rows] + drop * dropping[rows]) * wear, np.exp(rise) * wearing[rows] / wear

    for _ in range(_MOST_STEPS):
        rates, by_rise = rates_of(active)
        expected = rates * data.exposure
        slopes = np.stack([np.ones_like(rates), falling[active], dropping[active], by_rise], axis=1)
        information = (slopes * expected[:, None]) @ slopes.swapaxes(1, 2) + _RIDGE * np.eye(4)
        score = slopes @ (data.claims - expected)[:, :, None]
        step = np.linalg.solve(information, score)
        gain = (step * score).sum(axis=(1, 2))
        coefficients[active] += step[:, :, 0] / np.abs(step).max(axis=1).clip(1)
        if not len(active := active[gain > _SETTLED]):
            break
    rates, _ = rates_of(np.arange(len(settles)))
    return Tubs(coefficients, rates, np.log(rates) @ data.claims - rates @ data.exposure)


@dataclass(frozen=True)
class Tub:
    data: TubData
    shape: Shape
    coefficients: Array
    rates: Array
    loglik: float

    @classmethod
    def of(cls, data: TubData, shape: Shape) -> Tub:
        found = fit_tubs(data, np.array([shape.settles]), np.array([shape.wears]), shape)
        return cls(data, shape, found.coefficients[0], found.rates[0], float(found.loglik[0]))

    @property
    def has_early(self) -> bool:
        return self.shape.settles > 0

    @property
    def has_wear(self) -> bool:
        return self.shape.wears < self.data.last

    @property
    def level(self) -> float:
        return math.exp(self.coefficients[0])

    def without_early(self) -> Shape:
        return replace(self.shape, settles=0, early="power")

    def without_wear(self) -> Shape:
        return replace(self.shape, wears=self.data.last, wear=1.0)
