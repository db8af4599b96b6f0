"""The three ways to forecast a rate of claims, and their blend: the rate model, a Weibull life and the run rate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.analyses.forecast.all_claims.posterior import (
    FACTORS,
    Posterior,
    Term,
    fit_posterior,
    rate_terms,
    walked,
    weibull_terms,
)
from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.history import History
from warrantyrel.fleet.columns import totals

METHODS = {"rates": "Claim rates", "life": "Weibull life", "run_rate": "Run rate"}

# The run rate is the mean of the rates over these last months, so that it follows a change without losing its footing.
_RUN_RATE_MONTHS = (2, 3, 6, 12)
# Jeffreys's prior adds half a claim, which gives a rate to a fleet that has had none.
_PRIOR_CLAIMS = 0.5
# A Weibull life is followed to this many times the oldest age seen, and further only with this many claims.
_LIFE_REACH = 4
_CLAIMS_TO_EXTRAPOLATE = 20
# Past the oldest age seen, the rate model's curve may go on at a slope in log age with this standard deviation.
_UNKNOWN_SLOPE = 0.4
# The lead in log marginal likelihood at which the rate model is as likely as not to be needed.
_TELLING_LEAD = 2.5
CURVE_DRAWS = 1000
# The standard deviation of its logarithm.
ERROR_OF_AN_INFERRED_DELAY = 0.3

# No draw of a rate lies further from the estimate than this factor.
_FURTHEST = 30


@dataclass(frozen=True, eq=False)
class EffectCurves:
    """What each level of each factor multiplies the rate by. Column 0 is the estimate; the rest are draws."""

    factors: dict[str, Array]

    def reordered(self, draws: Indices) -> EffectCurves:
        columns = np.append(0, draws + 1)
        return EffectCurves({name: values[:, columns] for name, values in self.factors.items()})

    def rate(self, cells: Cells) -> Array:
        """The estimate."""
        return np.asarray(np.prod([self.factors[name][getattr(cells, name), 0] for name in FACTORS], axis=0))

    def by_block(self, cells: Cells) -> Array:
        """The claims to be expected of these cells, in a row for each block."""
        band, rush, of_block, lot = (self.factors[name] for name in FACTORS)
        expected = np.zeros(of_block.shape)
        for block in np.unique(cells.block):
            own = cells.where(cells.block == block)
            expected[block] = own.count @ (band[own.band] * rush[own.rush] * lot[own.lot])
        return np.asarray(expected * of_block)


@dataclass(frozen=True, eq=False)
class Fits:
    """Each method, as fitted to what was known after the first `past` blocks of a history."""

    history: History
    past: int
    sweeps: int

    @cached_property
    def exposure(self) -> Cells:
        return self.history.exposure.where(self.history.exposure.block < self.past)

    @cached_property
    def claims(self) -> Cells:
        """A claim with no date is divided between then and since as the dated ones are."""
        history = self.history
        by_block = history.claims_by_block
        share_known = by_block[: self.past].sum() / by_block.sum() if by_block.any() else 1.0
        known = np.where(history.dated, history.claims.block < self.past, share_known)
        return replace(history.claims, count=history.claims.count * known)

    @cached_property
    def count(self) -> float:
        return float(self.claims.count.sum())

    @cached_property
    def bands_seen(self) -> int:
        return int(self.exposure.band.max()) + 1

    def _terms(self, method: str, grid: TimeGrid) -> list[Term]:
        log_ages = self.history.log_ages
        reach = 1 + (_LIFE_REACH - 1) * min(self.count / _CLAIMS_TO_EXTRAPOLATE, 1) ** 2
        terms = weibull_terms(log_ages, self.bands_seen, reach)
        if method == "rates":
            terms = rate_terms(log_ages, self.bands_seen, grid, self.past, self.history.has_calendar)
        if self.history.fleet.delay_is_inferred and self.past == grid.past:
            # The last claims have served to infer the delay, so they say little of the rate.
            unsure = np.pad(self.history.on_their_way, (0, grid.blocks - self.past))
            terms.insert(0, Term("unfinished", "block", unsure[:, None], (ERROR_OF_AN_INFERRED_DELAY,)))
        return terms

    @cached_property
    def claims_by_level(self) -> dict[str, Array]:
        sizes = {"band": self.bands_seen, "rush": 3, "block": self.past, "lot": self.past}
        return {factor: self._claims_by(factor, size) for factor, size in sizes.items()}

    @cached_property
    def posteriors(self) -> dict[str, Posterior]:
        history = self.history
        return {
            method: fit_posterior(
                self._terms(method, history.grid), self.exposure, self.claims_by_level, history.dispersion, self.sweeps
            )
            for method in ("rates", "life")
        }

    @property
    def chance_that_life_fits(self) -> float:
        """By how much better the rate model describes the claims than a Weibull life does."""
        lead = self.posteriors["rates"].evidence - self.posteriors["life"].evidence
        return float(special.expit(1.5 * (_TELLING_LEAD - lead)))

    @property
    def chance_of_a_season(self) -> float | None:
        """None where the history is too short to tell."""
        posterior = self.posteriors["rates"]
        names = [term.name for term in posterior.terms]
        return float(np.mean(posterior.spreads[:, names.index("season")] > 0)) if "season" in names else None

    @property
    def season(self) -> Array:
        """The rate model's factor for each block."""
        effects = self._term_effects("rates", self.history.grid, self.sweeps, np.random.default_rng(0))
        return np.exp(effects["season"][:, 0]) if "season" in effects else np.ones(self.history.grid.blocks)

    def _claims_by(self, factor: str, size: int) -> Array:
        """A claim that lies where no unit was in service, or has no date, is divided as the others are."""
        exposure = totals(getattr(self.exposure, factor), self.exposure.count, size)
        usable = self.history.dated | (not self.history.has_calendar)
        claims = totals(getattr(self.claims, factor).clip(max=size - 1), self.claims.count * usable, size)
        claims = claims * (exposure > 0) + _PRIOR_CLAIMS * exposure / exposure.sum()
        return np.asarray(claims / claims.sum() * (self.count + _PRIOR_CLAIMS))

    def _term_effects(self, method: str, grid: TimeGrid, draws: int, random: np.random.Generator) -> dict[str, Array]:
        """On the log rate, by the term's name, with the months and lots to come drawn afresh."""
        terms = self._terms(method, grid)
        coefficients, spreads = self.posteriors[method].draws(draws, random)
        widths = np.cumsum([term.curves.shape[1] for term in terms])[:-1]
        effects: dict[str, Array] = {}
        for term, own, spread in zip(terms, np.split(coefficients, widths), spreads, strict=True):
            effects[term.name] = term.curves @ own
            if term.goes_on:
                # Each term has a stream of its own, so that a longer forecast starts with the same draws.
                shocks = random.spawn(1)[0].standard_normal((grid.blocks - self.past, draws + 1))
                effects[term.name][self.past :] += term.to_come(shocks, spread, grid)
        return effects

    def curves(self, method: str, grid: TimeGrid, draws: int, random: np.random.Generator) -> EffectCurves:
        log_ages = self.history.log_ages
        sizes = {"band": len(log_ages), "rush": 3, "block": grid.blocks, "lot": grid.blocks}
        logs: dict[str, Array] = {factor: np.zeros((size, draws + 1)) for factor, size in sizes.items()}
        if method == "run_rate":
            return self._anchored(logs, [self.past - grid.blocks_in(months) for months in _RUN_RATE_MONTHS], random)
        effects = self._term_effects(method, grid, draws, random)
        for term in self._terms(method, grid):
            logs[term.factor] += effects[term.name]
        if method == "rates":
            beyond = (log_ages - log_ages[self.bands_seen - 1]).clip(0, np.log(_LIFE_REACH))
            logs["band"][:, 1:] += np.outer(beyond, random.normal(0, _UNKNOWN_SLOPE, draws))
        return self._anchored(logs, [0], random)

    def _anchored(self, logs: dict[str, Array], starts: list[int], random: np.random.Generator) -> EffectCurves:
        """With the level at which each draw gives the claims that came since a block, give or take chance. From
        several such `starts`, it is the mean of their levels.

        That level's posterior is a gamma, so no draw can run away, however few the claims.
        """
        factors = {name: np.exp((values - values[0]).clip(-30, 30)) for name, values in logs.items()}
        expected = EffectCurves(factors).by_block(self.exposure)[: self.past]
        since = np.arange(self.past) >= np.minimum(starts, self.exposure.block.max())[:, None]
        dated = totals(self.claims.block, self.claims.count * self.history.dated, self.past)[: self.past]
        by_block = dated if dated.any() else expected[:, 0]
        by_block = by_block / by_block.sum() * self.count
        level = np.mean((since @ by_block + _PRIOR_CLAIMS)[:, None] / (since @ expected), axis=0)
        # It is as sure as so many claims would make it.
        weights = np.mean(since / (since @ expected[:, :1]), axis=0)
        telling = (level[0] / (weights**2 @ expected[:, 0])) / self.history.dispersion
        level[1:] *= random.gamma(telling, size=len(level) - 1) / telling
        return EffectCurves(factors | {"band": factors["band"] * level})


@dataclass(frozen=True, eq=False)
class Blend:
    """Each method's `weights` have a row for each block. `misses` multiply the draws of each block."""

    curves: Mapping[str, EffectCurves]
    weights: Mapping[str, Array]
    misses: Array

    @classmethod
    def of(
        cls, fits: Fits, weights: Mapping[str, float], widening: float, grid: TimeGrid, reference: Cells, seed: int
    ) -> Blend:
        streams = {method: np.random.default_rng([seed, 4, list(METHODS).index(method)]) for method in weights}
        drawn = {method: fits.curves(method, grid, CURVE_DRAWS, random) for method, random in streams.items()}
        return cls.of_curves(drawn, fits.past, weights, widening, grid, reference, seed)

    @classmethod
    def of_curves(
        cls,
        drawn: Mapping[str, EffectCurves],
        past: int,
        weights: Mapping[str, float],
        widening: float,
        grid: TimeGrid,
        reference: Cells,
        seed: int,
    ) -> Blend:
        """Each method's draws are put in order of what they give for the `reference` cells. A high draw of one then
        meets a high draw of another, and their mean is not narrowed by chance."""
        soon = reference.where(reference.block < past + grid.blocks_in(6)).by_rate()
        curves = {
            method: own.reordered(np.argsort(own.by_block(soon)[:, 1:].sum(axis=0), kind="stable"))
            for method, own in drawn.items()
        }
        # Half of a miss is there from the start, and half builds up over six months.
        shocks = np.random.default_rng([seed, 5]).standard_normal((1 + grid.blocks - past, CURVE_DRAWS))
        a_block = np.sqrt(1.5 / grid.blocks_in(6))
        misses = np.zeros((grid.blocks, 1 + CURVE_DRAWS))
        misses[past:, 1:] = np.sqrt(widening / 2) * (shocks[0] + a_block * walked(shocks[1:], grid))
        return cls(curves, _by_block(weights, past, grid), np.exp(misses))

    def by_block(self, cells: Cells) -> Array:
        """A row for each block. The first column is the estimate, and the rest are draws."""
        merged = cells.by_rate()
        logs = {method: np.log(own.by_block(merged).clip(TINY)) for method, own in self.curves.items()}
        combined = sum(self.weights[method] * logs[method] for method in logs)
        expected = np.exp(combined) * self.misses
        return np.asarray(expected.clip(expected[:, :1] / _FURTHEST, expected[:, :1] * _FURTHEST))

    def expected(self, cells: Cells, by_block: Array) -> Array:
        """The claims of each cell, which add up to the estimates `by_block`."""
        claims = cells.count * self.rate(cells)
        return np.asarray(claims * (by_block / totals(cells.block, claims, len(by_block)).clip(TINY))[cells.block])

    def rate(self, cells: Cells) -> Array:
        """The methods' mean, which serves to divide a total."""
        return np.asarray(
            sum(self.weights[method][cells.block, 0] * own.rate(cells) for method, own in self.curves.items())
        )


def _by_block(weights: Mapping[str, float], first: int, grid: TimeGrid) -> dict[str, Array]:
    """The run rate knows nothing of age, and is tested a year ahead at most. After that its weight halves each year."""
    years_on = (np.arange(grid.blocks)[:, None] - first) / grid.blocks_in(12)
    fading = 0.5 ** (years_on - 1).clip(0)
    found = {method: weight * fading ** (method == "run_rate") for method, weight in weights.items()}
    return {method: weight / sum(found.values()) for method, weight in found.items()}
