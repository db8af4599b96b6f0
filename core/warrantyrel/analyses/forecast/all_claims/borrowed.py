"""A new product's rate, as its family's times a ratio that its own claims correct.

    log ratio = level + drift with age + teething + each part's own level and drift

Every term is normal, with a spread that is usual or, less often, three times as wide. So a product that is truly unlike
its family is believed sooner. The posterior is taken as normal about its mode.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from warrantyrel.analyses.forecast.all_claims.family import FamilyRates
from warrantyrel.analyses.forecast.all_claims.methods import CURVE_DRAWS, Blend, EffectCurves, Fits
from warrantyrel.analyses.forecast.all_claims.prices import CodeMix, Prices, prices_of
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import TINY, Array, Indices, Mask, special
from warrantyrel.base.text import folded
from warrantyrel.exposure.cells import Cells, TimeGrid
from warrantyrel.exposure.poisson import poisson_modes
from warrantyrel.fleet.columns import totals

FAMILY = "family"
# The variance that the lots and months to come add to the log of a six months' total.
_WIDENING = 0.004
# The usual standard deviations: of the slope in log age, of a step at each of these months, and of the first two
# months.
_SLOPE = 0.1
_STEP = 0.08
_STEPS_AT_MONTHS = (3, 6, 9, 12, 18, 24, 36, 48)
_TEETHING = 0.25
_TEETHING_MONTHS = 2
# Those of a part's level and slope, of the slope past the family's oldest age, and of the first lots and months alone.
_PART = 0.25
_PART_SLOPE = 0.08
_UNKNOWN_SLOPE = 0.4
_SO_FAR = 0.08
_MIDDLE_MONTHS = 8
_WIDER = 3
_CHANCE_OF_WIDER = 0.15
# The commonest classes of code have ratios of their own.
_MOST_PARTS = 10
# The family's price of a part counts as so many of the new product's claims, and its general level as so many.
_CLAIMS_OF_A_PRICE = 5
_CLAIMS_OF_A_LEVEL = 15
_USUAL_SPREAD_OF_PRICES = 0.2


@dataclass(frozen=True)
class Belief:
    """A normal posterior of standard normal coefficients, given `features` that are scaled by their spreads."""

    mode: Array
    covariance: Array
    evidence: float

    @classmethod
    def of(cls, features: Array, observed: Array, expected: Array) -> Belief:
        modes, information = poisson_modes(
            features,
            (observed @ features)[:, None],
            lambda each: expected[:, None] * np.exp(features @ each),
            np.zeros((features.shape[1], 1)),
        )
        mode, logs = modes[:, 0], features @ modes[:, 0]
        loglik = observed @ logs - expected @ np.exp(logs)
        return cls(
            mode, np.linalg.inv(information[0]), loglik - (mode @ mode + np.linalg.slogdet(information[0])[1]) / 2
        )


def own_weight(features: Array, expected: Array, to_come: Array) -> float:
    """The share of the doubt about `to_come`, a row of features, that the service so far can settle.

    With one level of variance 1 / k, this is the credibility E / (E + k).
    """
    information = np.eye(features.shape[1]) + features.T @ (expected[:, None] * features)
    return float(1 - to_come @ np.linalg.solve(information, to_come) / (to_come @ to_come))


@dataclass(frozen=True, eq=False)
class BorrowedMix(CodeMix):
    by_band: Array

    def shares(self, cells: Cells, grid: TimeGrid) -> Array:
        return np.asarray(self.by_band[cells.band])


@dataclass(frozen=True, eq=False)
class Borrowed:
    """The new product's fleet must have all the family's codes. Arrays by part have a row for each band of age."""

    fits: Fits
    family: FamilyRates

    @cached_property
    def _in_family(self) -> Indices:
        """The family's number of each code. One that it never had counts as no code."""
        theirs = {folded(name): at for at, name in enumerate(self.family.fits.history.fleet.codes)}
        return np.array([theirs.get(folded(name), 0) for name in self.fits.history.fleet.codes], np.intp)

    @cached_property
    def is_new(self) -> Mask:
        """For each code, whether the family never claimed on it."""
        theirs = self.family.fits.history.fleet
        has_claims = totals(theirs.claims.code, theirs.claims.count, len(theirs.codes)) > 0
        return np.asarray(
            ((self._in_family == 0) | ~has_claims[self._in_family]) & (np.arange(len(self._in_family)) > 0)
        )

    @cached_property
    def _class_of(self) -> Indices:
        """The last class holds the family's rare codes, and the new ones."""
        mix = self.family.mix
        return np.where(self.is_new, mix.coefficients.shape[1] - 1, mix.class_of[self._in_family])

    @cached_property
    def usual(self) -> Array:
        """The family's rates. A hundredth is left for parts that it has not shown."""
        rates = self.family.rates_for(self.fits.history)
        rates[:, -1] = np.maximum(rates[:, -1], 0.01 * rates.sum(axis=1))
        return rates

    @cached_property
    def service(self) -> Array:
        """So far in each band, weighed by the season and the rush."""
        cells = self.fits.exposure
        factors = self.family.rush[cells.rush] * self.family.season_for(self.fits.history.grid)[cells.block]
        return totals(cells.band, cells.count * factors, len(self.usual))

    @cached_property
    def observed(self) -> Array:
        """A claim in a band with no service counts in the nearest that has some."""
        claims, classes = self.fits.claims, self.usual.shape[1]
        served = np.flatnonzero(self.service)
        band = served[np.searchsorted(served, claims.band).clip(max=len(served) - 1)]
        place = band * classes + self._class_of[self.fits.history.fleet.claims.code]
        return totals(place, claims.count, self.usual.size).reshape(self.usual.shape)

    @property
    def expected(self) -> Array:
        return np.asarray(self.service[:, None] * self.usual)

    def _features(self, level: float, teething: float, parts: float) -> Array:
        """With a row for each band and class. The last column bears on the service so far alone."""
        history = self.fits.history
        bands, classes = self.usual.shape
        months = (
            np.exp(history.log_ages)
            / history.grid.steps_a_block
            * 12
            / np.nan_to_num(history.grid.blocks_a_year, nan=12)
        )
        log_age = np.log(months.clip(1, 120) / _MIDDLE_MONTHS)
        of_age = [np.full(bands, level * self.family.spread), _SLOPE * log_age]
        of_age += [_STEP * ((months > at) - float(at < _MIDDLE_MONTHS)) for at in _STEPS_AT_MONTHS]
        of_age += [teething * _TEETHING * (months <= each) for each in (_TEETHING_MONTHS / 8, _TEETHING_MONTHS)]
        of_age.append(_UNKNOWN_SLOPE * self.family.beyond_for(history).clip(max=np.log(4)))
        columns = [np.repeat(each, classes) for each in of_age]
        for part in {*range(min(classes, _MOST_PARTS)), classes - 1} if classes > 2 else ():
            is_own = np.arange(classes) == part
            columns += [
                np.outer(each, is_own).ravel() for each in (np.full(bands, parts * _PART), _PART_SLOPE * log_age)
            ]
        return np.column_stack([*columns, np.full(bands * classes, _SO_FAR)])

    @cached_property
    def _beliefs(self) -> list[tuple[Array, Belief, float]]:
        """For each choice of spreads, its features, its posterior and its chance."""
        seen = self.expected.ravel() > 0
        observed, expected = (
            each.ravel()[seen] / self.fits.history.dispersion for each in (self.observed, self.expected)
        )
        spreads = list(product((1, _WIDER), repeat=3))
        features = [self._features(*each) for each in spreads]
        beliefs = [Belief.of(each[seen], observed, expected) for each in features]
        priors = np.array([each.count(_WIDER) for each in spreads]) * special.logit(_CHANCE_OF_WIDER)
        chances = special.softmax(priors + [each.evidence for each in beliefs]).tolist()
        return list(zip(features, beliefs, chances, strict=True))

    @cached_property
    def rates(self) -> Array:
        """The posterior means, by part."""
        ratios = sum(
            chance
            * np.exp(own @ belief.mode[:-1] + np.sum(own @ belief.covariance[:-1, :-1] * own, axis=1).clip(max=1) / 2)
            for features, belief, chance in self._beliefs
            for own in [features[:, :-1]]
        )
        return np.asarray(self.usual * np.reshape(ratios, self.usual.shape))

    def drawn_rates(self, draws: int, random: np.random.Generator, from_prior: bool = False) -> Array:
        """Of all parts together, with a column for each draw."""
        logs = []
        beliefs = self._beliefs[:1] if from_prior else self._beliefs
        counts = random.multinomial(draws, [1] if from_prior else [chance for *_, chance in beliefs])
        for (features, belief, _), count in zip(beliefs, counts, strict=True):
            normal = random.standard_normal((len(belief.mode), count))
            drawn = normal if from_prior else belief.mode[:, None] + np.linalg.cholesky(belief.covariance) @ normal
            logs.append(features[:, :-1] @ drawn[:-1])
        ratios = np.exp(np.hstack(logs)).reshape(*self.usual.shape, draws)
        return np.asarray(np.sum(self.usual[:, :, None] * ratios, axis=1))

    def blend(self, grid: TimeGrid, reference: Cells, seed: int) -> Blend:
        curves = self._curves(grid, CURVE_DRAWS, np.random.default_rng([seed, 10]))
        return Blend.of_curves({FAMILY: curves}, self.fits.past, {FAMILY: 1.0}, _WIDENING, grid, reference, seed)

    def _curves(self, grid: TimeGrid, draws: int, random: np.random.Generator) -> EffectCurves:
        others = {"rush": self.family.rush, "block": self.family.season_for(grid), "lot": np.ones(grid.blocks)}
        band = np.column_stack([self.rates.sum(axis=1), self.drawn_rates(draws, random)])
        return EffectCurves({"band": band} | {name: np.tile(each[:, None], draws + 1) for name, each in others.items()})

    def own_weight(self, to_come: Array) -> float:
        """For service `to_come` in each band."""
        features = self._beliefs[0][0]
        row = (
            (to_come[:, None] * self.usual).ravel() @ features * (np.arange(features.shape[1]) < features.shape[1] - 1)
        )
        return own_weight(features, self.expected.ravel() / self.fits.history.dispersion, row) if row.any() else 1.0

    @cached_property
    def mix(self) -> BorrowedMix:
        """Within a class, the family's codes keep their shares until the new product's claims outweigh them."""
        history, theirs = self.fits.history, self.family.mix
        class_of = self._class_of
        weights = totals(history.fleet.claims.code, history.claims.count, len(class_of))
        weights = weights + _CLAIMS_OF_A_LEVEL * theirs.share_of_class[self._in_family] * ~self.is_new
        in_classes = totals(class_of, weights, self.usual.shape[1])
        by_band = self.rates * (in_classes > 0)
        shares = by_band / by_band.sum(axis=1, keepdims=True).clip(TINY)
        return BorrowedMix(history, class_of, weights / in_classes[class_of].clip(TINY), theirs.coefficients, shares)

    def prices(self, settings: ForecastSettings) -> Prices | None:
        """A part that has hardly claimed yet costs what it did in the family, at the new product's level of prices."""
        own = prices_of(self.mix, settings)
        is_typed = settings.cost is not None or settings.mode_costs
        theirs = None if is_typed else prices_of(self.family.mix, settings)
        if theirs is None:
            return own
        claims = self.fits.history.fleet.claims
        usual = theirs.of_codes[self._in_family]
        trends = theirs.trends[self._in_family]
        level_by_age = np.ones(len(self.usual))
        if own is None:
            incurred = claims.count * usual[claims.code]
            return replace(
                theirs,
                mix=self.mix,
                of_codes=usual,
                trends=trends,
                by_band=level_by_age,
                by_lot=np.ones(1),
                incurred=incurred,
                as_priced=incurred,
                error=max(theirs.error, _USUAL_SPREAD_OF_PRICES),
            )
        priced = totals(claims.code, claims.count * np.isfinite(claims.cost), len(usual)) * ~self.is_new
        prior = _CLAIMS_OF_A_LEVEL * float(usual @ self.mix.share_of_class / self.mix.share_of_class.sum())
        level = (priced @ own.of_codes + prior) / max(float(priced @ usual) + prior, TINY)
        of_codes = (priced * own.of_codes + _CLAIMS_OF_A_PRICE * level * usual) / (priced + _CLAIMS_OF_A_PRICE)
        of_codes = np.where(self.is_new, own.of_codes, of_codes)
        error = min(own.error, _USUAL_SPREAD_OF_PRICES)
        return replace(
            own, of_codes=of_codes, trends=trends, by_band=level_by_age, error=error, trend_error=theirs.trend_error
        )
