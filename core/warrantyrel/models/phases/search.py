"""Which phases the data need, where they change, and the confidence sets of those changes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.progress import checkpoint
from warrantyrel.models.phases.bands import AgeBands
from warrantyrel.models.phases.tub import EARLY_FORMS, WEAR_POWERS, Shape, Tub, TubData, fit_tubs

Change = Literal["settles", "wears"]
CHANGES: tuple[Change, Change] = ("settles", "wears")
# A phase must gain twice the log of the claims in deviance, and no less than this.
_LEAST_PENALTY = 10
_FEWEST_CLAIMS = 4
# The rate must fall, or rise, by at least this logarithm. Less is the ordinary unevenness of a product.
_LEAST_MOVE = 0.2
_ROUNDS = 3
_ARRIVAL_DAYS = (7, 14, 30)
_LONGER_RUSH_DAYS = 62
# Arrival is set apart only where the ages span so many times as long.
_TIMES_ARRIVAL = 12
_ARRIVAL_SHARE = 0.005
# The deviance that shows arrival or the rush to be more than the phases give, beyond that of its bands' freedom.
_SHOWS_AN_EXCESS = 12
_TIMES_A_HUMP = 1.5
_SHOWS_A_HUMP = 20
# The likelihood of a kink is less regular than that of a smooth parameter.
_OF_A_KINK = 1.3


@dataclass(frozen=True)
class Profile:
    """For each edge, the penalised deviance by which a change there is worse than the best. Infinite where it cannot
    be. `limits` are the first and last edges of the confidence set."""

    lost: Array
    limits: tuple[int, int]


def penalty(data: TubData) -> float:
    return max(2 * math.log(max(data.claims.sum(), 1)), _LEAST_PENALTY)


def _cost_of_form(shape: Shape) -> float:
    return EARLY_FORMS[shape.early] + WEAR_POWERS[shape.wear]


def score_of(tub: Tub) -> float:
    """Twice the log-likelihood, less the penalties of its phases and their forms."""
    phases = tub.has_early + tub.has_wear
    return 2 * tub.loglik / tub.data.dispersion - phases * penalty(tub.data) - _cost_of_form(tub.shape)


def places_for(data: TubData, shape: Shape, change: Change) -> Indices:
    """The edges at which it may lie, given the other. Each phase needs some claims."""
    before = np.append(0, data.claims.cumsum())
    served = np.flatnonzero(data.exposure)
    edge = np.arange(data.last + 1)
    if change == "settles":
        return np.flatnonzero((before >= _FEWEST_CLAIMS) & (edge <= min(shape.wears, served[-1] + 1)))
    return np.flatnonzero((before[-1] - before >= _FEWEST_CLAIMS) & (edge >= max(shape.settles, served[0])))


def _scores_along(data: TubData, form: Shape, change: Change, any_way: bool) -> Array:
    """Of a change at each edge, with the other where it is. Unless `any_way`, the rate must move the way that it does
    in a bathtub."""
    places = places_for(data, form, change)
    scores = np.full(data.last + 1, -np.inf)
    if not len(places):
        return scores
    fixed = np.full(len(places), form.wears if change == "settles" else form.settles)
    found = fit_tubs(data, places, fixed, form) if change == "settles" else fit_tubs(data, fixed, places, form)
    _, slope, drop, rise = found.coefficients.T
    first = data.middles[np.flatnonzero(data.exposure)[0]]
    fall = slope * np.log(data.edges[places].clip(TINY) / first) + drop
    moves = (fall > _LEAST_MOVE) & (drop >= 0) & (slope >= 0) if change == "settles" else rise > _LEAST_MOVE
    scores[places] = np.where(moves | any_way, 2 * found.loglik / data.dispersion - _cost_of_form(form), -np.inf)
    return scores


def _forms(shape: Shape, change: Change, only_steps: bool) -> list[Shape]:
    if change == "settles":
        return [replace(shape, early=form) for form in (["step"] if only_steps else EARLY_FORMS)]
    return [replace(shape, wear=power) for power in ([0.0] if only_steps else WEAR_POWERS)]


def best_with(tub: Tub, change: Change, only_steps: bool = False, any_way: bool = False) -> Tub | None:
    """With this phase, at its best place and in its best form. None if there can be no such phase."""
    checkpoint()
    forms = _forms(tub.shape, change, only_steps)
    scores = np.array([_scores_along(tub.data, form, change, any_way) for form in forms])
    form, place = np.unravel_index(scores.argmax(), scores.shape)
    return Tub.of(tub.data, moved(forms[form], change, int(place))) if np.isfinite(scores.max()) else None


def moved(shape: Shape, change: Change, place: int) -> Shape:
    return replace(shape, settles=place) if change == "settles" else replace(shape, wears=place)


def without(tub: Tub, change: Change) -> Tub:
    return Tub.of(tub.data, tub.without_early() if change == "settles" else tub.without_wear())


def _in_turn(tub: Tub, order: tuple[Change, ...], only_steps: bool) -> Tub:
    """Each change is placed in turn, with the other held, until neither moves."""
    for _ in range(_ROUNDS):
        before = tub.shape
        for change in order:
            tub = max(filter(None, [without(tub, change), best_with(tub, change, only_steps)]), key=score_of)
        if tub.shape == before:
            break
    return tub


def best_tub(data: TubData, only_steps: bool = False) -> Tub:
    """Either phase can hide the other, so the search also starts with wear from the middle on."""
    level = Shape(0, data.last)
    served = np.flatnonzero(data.exposure)
    halfway = int(np.searchsorted(data.edges, data.edges[served[-1]] / 2))
    starts = [(level, CHANGES[::-1]), (replace(level, wears=halfway, wear=float(not only_steps)), CHANGES)]
    return max((_in_turn(Tub.of(data, shape), order, only_steps) for shape, order in starts), key=score_of)


def profile_of(
    tub: Tub, change: Change, confidence: float, every_form: bool = True, only_steps: bool = False
) -> Profile:
    """The set takes in the bands at its ends. That of a step has Siegmund's wider limit."""
    forms = _forms(tub.shape, change, only_steps) if every_form else [tub.shape]
    scores = np.array([_scores_along(tub.data, form, change, any_way=not every_form) for form in forms])
    lost = scores.max() - scores if np.isfinite(scores.max()) else np.full(scores.shape, np.inf)
    of_a_kink, of_a_step = _OF_A_KINK * special.chdtri(1, 1 - confidence), -2 * math.log(1 - math.sqrt(confidence))
    is_a_step = [form.early != "power" if change == "settles" else not form.wear for form in forms]
    inside = np.flatnonzero((lost <= np.where(is_a_step, of_a_step, of_a_kink)[:, None]).any(axis=0))
    limits = (
        (max(int(inside[0]) - 1, 0), min(int(inside[-1]) + 1, tub.data.last)) if len(inside) else (0, tub.data.last)
    )
    return Profile(lost.min(axis=0), limits)


def changes_of(tub: Tub) -> list[Change]:
    return [change for change, has in zip(CHANGES, (tub.has_early, tub.has_wear), strict=True) if has]


def _dispersion(tub: Tub) -> float:
    """From the differences of neighbouring residuals, which a slow misfit does not swell."""
    expected = tub.rates * tub.data.exposure
    residuals = ((tub.data.claims - expected) / np.sqrt(expected.clip(TINY)))[expected >= 3]
    return max(float(np.mean(np.diff(residuals) ** 2) / 2), 1.0) if len(residuals) > 10 else 1.0


def _saturated(data: TubData) -> float:
    return float(special.xlogy(data.claims, data.claims / data.exposure.clip(TINY)).sum() - data.claims.sum())


def deviance_of(tub: Tub) -> float:
    return 2 * (_saturated(tub.data) - tub.loglik) / tub.data.dispersion


@dataclass(frozen=True)
class Phases:
    """The `tub` that the data support. Its first `arrival` bands are left out, and so is the rush. If that is longer
    than a month, it starts at the edge `rush`. If the rate falls again after an outbreak, the bands from the edge
    `ebb` on are left out too."""

    bands: AgeBands
    tub: Tub
    arrival: int
    rush: int
    only_steps: bool
    ebb: int = 0

    @classmethod
    def of(cls, bands: AgeBands, only_steps: bool = False) -> Phases:
        arrivals = _arrivals(bands)
        if not TubData.of(bands, arrivals[0]).claims.any():
            raise NoEstimateError("no-failures", "All the claims came on arrival, or at the very end of cover.")
        whole = TubData.of(bands, arrivals[0])
        first = best_tub(whole, only_steps)
        dispersion = _dispersion(first)
        ebb = _ebb(replace(whole, dispersion=dispersion))

        def fitted(arrival: int, rush: int) -> Phases:
            data = replace(TubData.of(bands, arrival, ebb or rush), dispersion=dispersion)
            return cls(bands, best_tub(data, only_steps), arrival, rush, only_steps, ebb)

        is_fitted = dispersion == 1 and not ebb
        found = cls(bands, first, arrivals[0], 0, only_steps) if is_fitted else fitted(arrivals[0], 0)
        for arrival in (each for each in arrivals[1:] if TubData.of(bands, each, ebb).claims.any()):
            found = _likelier(found, fitted(arrival, 0))
        longer = int(np.searchsorted(bands.edges, bands.cover - _LONGER_RUSH_DAYS / bands.days))
        is_at_the_end = found.tub.has_wear and found.tub.shape.wears >= longer - 3 and not ebb
        if bands.claims[1].any() and is_at_the_end and bands.edges[-1] < 1.05 * bands.cover:
            found = fitted(found.arrival, min(longer, found.tub.shape.wears))
        return found


def _ebb(data: TubData) -> int:
    """The edge at which a stretch ends whose rate is clearly above both that before it and that after it, or 0."""
    claims, exposure = (np.append(0, each.cumsum()) for each in (data.claims, data.exposure))
    start, end = np.triu_indices(data.last + 1, 1)
    own, own_time = claims[end] - claims[start], exposure[end] - exposure[start]
    gains = []
    for others, time in ((claims[start], exposure[start]), (claims[-1] - claims[end], exposure[-1] - exposure[end])):
        # What the stretch would have of the two's claims, if its rate were just `_TIMES_A_HUMP` theirs.
        share = _TIMES_A_HUMP * own_time / (_TIMES_A_HUMP * own_time + time).clip(TINY)
        due, others_due = ((own + others) * each for each in (share, (1 - share).clip(0)))
        gain = 2 * (special.kl_div(own, due.clip(TINY)) + special.kl_div(others, others_due.clip(TINY)))
        gains.append(gain * (own > due) / data.dispersion)
    least = np.minimum(*gains)
    return int(end[np.argmax(sum(gains) * (least > _SHOWS_A_HUMP))]) if least.max() > _SHOWS_A_HUMP else 0


def _arrivals(bands: AgeBands) -> list[int]:
    """The numbers of bands that arrival may take. A small life table has no such window."""
    span = bands.edges[-1]
    ages = [days / bands.days for days in _ARRIVAL_DAYS if days / bands.days * _TIMES_ARRIVAL <= span]
    if math.isnan(bands.days) and bands.claims.sum() > 1 / _ARRIVAL_SHARE:
        ages = [_ARRIVAL_SHARE * span]
    return sorted({max(int(np.searchsorted(bands.edges, age + 1e-6)), 1) for age in ages}) or [0]


def _likelier(shorter: Phases, longer: Phases) -> Phases:
    """The bands that a longer arrival leaves out are fitted perfectly, and each must pay for that."""

    def misfit(phases: Phases) -> float:
        return 2 * _saturated(phases.tub.data) / phases.tub.data.dispersion - score_of(phases.tub)

    freed = slice(shorter.arrival, longer.arrival)
    is_raised = shorter.bands.claims[0, freed].sum() > longer.tub.rates[freed] @ shorter.bands.exposure[0, freed]
    # An early phase that ends within the longer arrival was only that.
    is_just_arrival = 0 < shorter.tub.shape.settles <= longer.arrival and not longer.tub.has_early
    gain = misfit(shorter) - misfit(longer) - 2 * (longer.arrival - shorter.arrival)
    return longer if is_raised and (gain > _SHOWS_AN_EXCESS / 2 or is_just_arrival) else shorter


def shows_an_excess(observed: float, expected: float, dispersion: float) -> bool:
    return bool(
        observed > 1.15 * expected and 2 * special.kl_div(observed, max(expected, TINY)) > _SHOWS_AN_EXCESS * dispersion
    )
