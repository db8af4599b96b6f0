"""A new product beside its family: whether it is better or worse so far, and how much of its forecast is its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.forecast.all_claims.borrowed import Borrowed
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import Caution, Cure, Doubt, Flaw
from warrantyrel.base.text import amount, counted, listed, number, percent
from warrantyrel.exposure.cells import Service, cells_of
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter, Selection
from warrantyrel.fleet.views.factors import ages_of_products, group_columns
from warrantyrel.life.fit import Band, Estimate

_DRAWS = 600
_POINTS = 60
_UNLIKE = 2
_MUCH = 0.1
_FEWEST_NEW = 4
# A product is young until its oldest units have served this share of their cover.
_YOUNG = 0.6
_OLDER_BY = 1.5
_FEWEST_OF_A_FAMILY = 50


@dataclass(frozen=True)
class Kinship:
    """The bands are of claims per 1,000 units by age: what the `family` allows, the `forecast`, and the claims
    `so_far`. `parts` have the claims observed and expected so far."""

    observed: float
    expected: float
    ratio: Estimate
    own_weight: float
    family: Band
    forecast: Band
    so_far: tuple[Array, Array]
    parts: dict[str, tuple[float, float]]
    doubts: tuple[Caution, ...]

    @classmethod
    def of(cls, model: AllClaims, confidence: float) -> Kinship:
        borrowed = [each.borrowed for each in (model, *model.others) if each.borrowed]
        observed, expected = (
            sum(float(getattr(each, name).sum()) for each in borrowed) for name in ("observed", "expected")
        )
        tails = np.array([1 - confidence, 1 + confidence]) / 2
        dispersion = model.history.dispersion
        lower, upper = special.gammaincinv(observed / dispersion + np.array([TINY, 1]), tails) * dispersion / expected
        ends = [_end_of(each) for each in borrowed]
        ages = np.linspace(0, min(ends), _POINTS)

        def band(from_prior: bool) -> Band:
            random = np.random.default_rng(0)
            middle = sum(
                _gathered(each, (each.usual if from_prior else each.rates).sum(axis=1)[:, None], ages)
                for each in borrowed
            )
            drawn = sum(_gathered(each, each.drawn_rates(_DRAWS, random, from_prior), ages) for each in borrowed)
            return Band(ages, np.ravel(middle), *np.quantile(drawn, tails, axis=1))

        seen = np.linspace(0, float(model.history.units.end.max()), _POINTS)
        so_far = sum(
            _gathered(each, (each.observed.sum(axis=1) / each.service.clip(TINY))[:, None], seen) for each in borrowed
        )
        to_come = [_to_come(each, end) for each, end in zip(borrowed, ends, strict=True)]
        weights = [each.own_weight(service) for each, service in zip(borrowed, to_come, strict=True)]
        claims = [service @ each.rates.sum(axis=1) + TINY for each, service in zip(borrowed, to_come, strict=True)]
        parts = {name: pair for each in borrowed for name, pair in _parts(each).items()}
        ratio = Estimate(observed / expected, None, float(lower), float(upper))
        return cls(
            observed,
            expected,
            ratio,
            float(np.average(weights, weights=claims)),
            band(True),
            band(False),
            (seen, np.ravel(so_far)),
            parts,
            tuple(_doubts(borrowed[0], to_come[0])),
        )

    @property
    def verdict(self) -> str:
        ratio = self.ratio
        way = "worse than" if (ratio.lower or 0) > 1 else "better than" if (ratio.upper or 0) < 1 else "much like"
        return (
            f"So far it is {way} its family: {counted(self.observed, 'claim')}, where they would have had "
            f"{amount(round(self.expected))}."
        )

    @property
    def sources(self) -> str:
        return f"The forecast is {percent(round(self.own_weight, 2))} its own data, and the rest is its family's."

    @property
    def cautions(self) -> list[Caution]:
        if (self.ratio.lower or 0) < _UNLIKE and (self.ratio.upper or 0) > 1 / _UNLIKE:
            return list(self.doubts)
        message = (
            f"It claims {number(self.ratio.estimate, 2)} times as often as its family. A product so unlike them may "
            "not "
            "age as they did, so go by the interval and not by its middle."
        )
        return [Caution("unlike-family", message), *self.doubts]


def _doubts(borrowed: Borrowed, to_come: Array) -> Iterator[Caution]:
    history, theirs = borrowed.fits.history, borrowed.family.fits.history
    for each in theirs.fleet.cautions:
        is_of_them = each.code == "filter-value-unknown" or (isinstance(each, Flaw) and not each.is_cured)
        if is_of_them and each not in history.fleet.cautions:
            yield Caution(each.code, f"Of the predecessors: {each.message}")
    claims = to_come * borrowed.rates.sum(axis=1)
    beyond = claims @ (borrowed.family.beyond_for(history) > 0.05) / max(claims.sum(), TINY)
    if beyond > _MUCH:
        oldest = theirs.fleet.terms(float(theirs.units.end.max()), np.inf)
        message = (
            f"The predecessors were watched only to {oldest}, and {percent(beyond, 2)} of the claims to come lie past "
            "that. If the product wears out there, the reserve is too low."
        )
        yield Caution("beyond-family", message)
    by_code = totals(history.fleet.claims.code, history.claims.count, len(borrowed.is_new))
    new = by_code * borrowed.is_new
    if new.sum() > max(_MUCH * by_code.sum(), _FEWEST_NEW):
        names = listed([history.fleet.codes[at] for at in np.argsort(-new)[: np.count_nonzero(new)]], 3)
        message = (
            f"{percent(new.sum() / by_code.sum(), 2)} of its claims are on parts that the family never had: {names}."
        )
        yield Caution("new-parts", f"{message} Nothing shows how those will age.")


def _end_of(borrowed: Borrowed) -> float:
    """That of cover, or else the oldest age that either has reached."""
    history = borrowed.fits.history
    known = np.exp(history.log_ages[np.count_nonzero(borrowed.family.beyond_for(history) == 0) - 1])
    oldest = max(float(known * history.grid.step_length), float(history.units.end.max()))
    return history.fleet.warranty if np.isfinite(history.fleet.warranty) else oldest


def _gathered(borrowed: Borrowed, rates: Array, ages: Array) -> Array:
    """From rates by band to claims per 1,000 by these ages, with a column for each column of rates."""
    history = borrowed.fits.history
    edges = history.grid.band_ages(history.served.sold_at, history.served.count) * history.grid.step_length
    served = (np.minimum(ages[:, None], edges[1:]) - edges[:-1]).clip(0)
    rush_begins = history.fleet.warranty - history.grid.block_length
    in_rush = (np.minimum(ages[:, None], edges[1:]) - np.maximum(edges[:-1], rush_begins)).clip(0)
    return np.asarray(1000 * (served + in_rush * (borrowed.family.rush[1:] @ [0.75, 0.25] - 1)) @ rates)


def _to_come(borrowed: Borrowed, end: float) -> Array:
    """The service that the units sold have left, in each band."""
    history = borrowed.fits.history
    served = history.served
    left: Service = replace(served, start=np.zeros(len(served)), stop=served.sold_at + np.minimum(served.cover, end))
    cells = cells_of(left, history.grid.reaching(end))
    return totals(cells.band, cells.count, len(borrowed.usual))


def _parts(borrowed: Borrowed) -> dict[str, tuple[float, float]]:
    codes, class_of = borrowed.fits.history.fleet.codes, borrowed.mix.class_of
    observed, expected = borrowed.observed.sum(axis=0), borrowed.expected.sum(axis=0)
    names = [codes[int(np.argmax(class_of == each))] for each in range(len(observed) - 1)]
    pairs = zip([*names, "Other parts"], observed.tolist(), expected.tolist(), strict=True)
    return {name: (seen, due) for name, seen, due in pairs if name and any(names) and seen + due >= 1}


def young_product(fleet: Fleet, whole: Fleet, selection: Selection) -> Doubt | None:
    """For a forecast of one young model, where the same column has older ones."""
    oldest = float(np.nanmax(fleet.cohorts.age_at_cut_off, initial=0, where=fleet.cohorts.count > 0))
    if selection.like or not oldest < _YOUNG * fleet.warranty < np.inf:
        return None
    if whole.claims.count.sum() - fleet.claims.count.sum() < _FEWEST_OF_A_FAMILY:
        return None
    columns = group_columns(whole.unit_rows.tables)
    for rule in (each for each in selection.filters if each.values and each.column.lower() in map(str.lower, columns)):
        ages = ages_of_products(whole, rule.column)
        if older := [name for name, age in ages.items() if age > _OLDER_BY * oldest]:
            like = Filter(rule.column, tuple(older)).text
            message = (
                f"This product is too young to show how it ages, so its reserve may be far off. {listed(older, 3)} "
                f"{'is' if len(older) == 1 else 'are'} older, and can supply the rest of the curve (--like)."
            )
            return Doubt("young-product", message, Cure("Borrow from them", "like", like))
    return None
