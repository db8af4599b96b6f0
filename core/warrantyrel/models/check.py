"""Checking a fit by simulating from it, as Qiu, Nordman and Vardeman advise.

Fleets of the same ages, with the same gaps in their records, are drawn from the fit and fitted again. What comes back
shows the method's bias, its spread and how often its bounds hold, on data like these, if the model is true.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures, Survivors, UsageRates
from warrantyrel.fleet.fleet import Claims
from warrantyrel.life.fit import finite
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.process import Drawn, InUsage
from warrantyrel.models.result import Result, claimed_share, fit_of, process_of
from warrantyrel.models.settings import Settings
from warrantyrel.models.summary import parameter_label

FLEETS = 100


class Simulator:
    """Makes fleets like one that was fitted. Each simulated claim lacks what a real one, picked at random, lacks."""

    def __init__(self, fleet: FirstFailures, result: Result) -> None:
        self._fleet = fleet
        self._process = process_of(result)
        self._theta = fit_of(result).theta
        self._cohorts = self._as_sold()
        claims = fleet.claims
        spans = claims.where((claims.lower < claims.upper) & (claims.upper != 0.5))
        self._edges = np.unique(np.append(spans.lower.clip(0), spans.upper))
        tiled = np.array_equal(
            np.searchsorted(self._edges, spans.lower.clip(0)) + 1, np.searchsorted(self._edges, spans.upper)
        )
        self._tiled = tiled and fleet.cut_off is None
        self._codes = np.array([fleet.codes.index(codes[0]) for codes in result.mode_codes.values()] or [0])

    def _as_sold(self) -> Survivors:
        """Every unit, with the age to which it would have been watched. Where a claim does not say that, the survivors
        stand for it, each by the inverse of its chance of surviving; whoever is left was watched to the end."""
        fleet = self._fleet
        alive = self._fleet.survivors
        known = fleet.claims.where(~np.isnan(fleet.claims.age_at_cut_off) & (fleet.production is None))
        ages = np.linspace(0, fleet.oldest**0.5, 201)[1:] ** 2
        chance = np.interp(
            alive.age, np.append(0, ages), np.append(0, self._process.claimed(self._theta, ages, fleet.usage_limit))
        )
        lost = fleet.failures - known.count.sum()
        extra = alive.count * chance / (1 - np.minimum(chance, 0.999)) * lost / fleet.failures
        # In a dated fleet no unit is older than the survivors, so they stand for every such claim.
        extra *= lost / max(extra.sum(), TINY) if extra.sum() > lost or fleet.cut_off is not None else 1
        last = np.array([fleet.oldest if len(alive) else fleet.warranty])
        parts = [
            replace(alive, count=alive.count + extra, rate=np.full(len(alive), np.nan)),
            Survivors.of(
                known.count,
                age=known.watched_to,
                sold=known.sold,
                built=known.built,
                age_at_cut_off=known.age_at_cut_off,
                cover=known.cover,
            ),
            Survivors.of(np.array([max(lost - extra.sum(), 0)]), age=last, age_at_cut_off=last, cover=fleet.warranty),
        ]
        cohorts = Survivors.joined(parts)
        return cohorts.where(cohorts.count > 1e-9)

    def fleet(self, random: np.random.Generator) -> FirstFailures:
        fleet = self._fleet
        cohorts = self._cohorts
        count = np.diff(np.floor(np.append(0, cohorts.count.cumsum()) + random.uniform())).astype(np.intp)
        drawn = self._process.draw(self._theta, random, cohorts.age, count, fleet.usage_limit)
        claims = self._recorded(drawn, random)
        left = replace(cohorts, count=(count - np.bincount(drawn.cohort, minlength=len(count))).astype(float))
        return replace(
            fleet, claims=claims, survivors=left.where(left.count > 0), rates=self._rates(claims, random), groups=()
        )

    def _recorded(self, drawn: Drawn, random: np.random.Generator) -> Claims:
        real = self._fleet.claims
        age = drawn.age
        like = real.where(random.choice(len(real), len(age), p=real.count / real.count.sum()))
        unit = self._cohorts.where(drawn.cohort)
        dated = not np.isnan(real.claimed).all()
        unsold = ~np.isnan(like.longest)
        if np.all(real.lower[real.lower == real.upper] % 1 == 0) and dated:
            lower = np.minimum(np.round(age), unit.age)
            upper = np.where(lower > 0, lower, 0.5)
        else:
            lower = upper = age
        coarse = (like.lower < like.upper) & (like.upper != 0.5)
        low, high = self._interval(age, like)
        whole = (like.lower <= 0) & (like.upper >= np.fmin(like.age_at_cut_off, like.cover)) & np.isnan(like.claimed)
        low = np.where(whole, 0, low)
        high = np.where(whole, unit.age, np.minimum(high, unit.age))
        built = np.where(np.isnan(like.built), np.nan, unit.built)
        claimed = np.where(np.isnan(like.claimed), np.nan, unit.sold + np.round(age) * (self._fleet.age_unit == "days"))
        since = np.fmin(claimed, self._fleet.cut_off or np.nan) - np.fmax(built, np.fmin.reduce(self._cohorts.built))
        return Claims.of(
            np.ones(len(age)),
            lower=np.where(coarse, low, lower),
            upper=np.where(coarse, high, upper),
            usage=np.where(np.isnan(like.usage), np.nan, drawn.usage),
            sold=np.where(unsold, np.nan, unit.sold),
            claimed=claimed,
            built=built,
            age_at_cut_off=np.where(np.isnan(like.age_at_cut_off), np.nan, unit.age_at_cut_off),
            cover=unit.cover,
            longest=np.where(unsold, since, np.nan),
            code=np.where(like.code > 0, self._codes[drawn.mode], 0),
        )

    def _interval(self, age: Array, like: Claims) -> tuple[Array, Array]:
        """The inspection interval that holds each age: one of the data's own, or one as long as its model's."""
        if self._tiled and self._edges.size:
            edges = np.concatenate([[0], self._edges, [max(self._fleet.oldest, age.max(initial=0))]])
            after = np.searchsorted(edges, age)
            return edges[after - 1], edges[after]
        width = np.maximum(like.upper - like.lower.clip(0), 1e-9)
        # The first interval of a lot that is spread through its period is half as long as the rest.
        width = np.where(like.lower <= 0, np.maximum(width, self._fleet.period or 0), width)
        upper = like.upper + width * np.ceil((age - like.upper) / width)
        return np.maximum(upper - width, 0), upper

    def _rates(self, claims: Claims, random: np.random.Generator) -> UsageRates:
        """The claims' own, and as many readings as the data have, tied to no unit."""
        known = claims.where(~np.isnan(claims.usage) & (claims.lower > 0))
        own = UsageRates.of(known.count, rate=2 * known.usage / (known.lower + known.upper), used=True)
        real = self._fleet.rates
        readings = real.where(real.used & (real.source > 0) & isinstance(self._process, InUsage))
        if isinstance(self._process, InUsage):
            rate = self._process.usage_rate(self._theta).draw(random, len(readings))
            readings = replace(readings, rate=rate, loose=np.ones(len(rate), bool), outlier=np.zeros(len(rate), bool))
        return UsageRates.joined([own, readings])


@dataclass(frozen=True)
class Check:
    """For each of `names`, the last being the share claimed: its `truth`, and a row of estimates and bounds from every
    simulated fleet that has them. `claims` counts every simulated fleet's."""

    keys: list[str]
    names: list[str]
    truth: Array
    estimates: Array
    held: Array
    claims: Array
    observed: int
    confidence: float

    @property
    def refused(self) -> int:
        return len(self.claims) - len(self.estimates)

    def rows(self) -> list[list[str]]:
        rows = [
            [
                "Quantity",
                "Simulated truth",
                "Median found",
                "Middle 90% found",
                f"{percent(self.confidence)} bounds held",
            ]
        ]
        for at, name in enumerate(self.names):
            text = percent if at == len(self.names) - 1 else number
            low, middle, high = (
                text(value, 3) for value in np.quantile(self.estimates[:, at], [0.05, 0.5, 0.95], method="nearest")
            )
            rows.append(
                [name, text(self.truth[at], 3), middle, f"{low} to {high}", percent(self.held[:, at].mean(), 2)]
            )
        return rows

    def as_json(self) -> dict[str, object]:
        columns = zip(self.keys, self.truth, np.median(self.estimates, axis=0), self.held.mean(axis=0), strict=True)
        found = {
            key: {"truth": finite(truth), "median": finite(median), "held": held}
            for key, truth, median, held in columns
        }
        return {"fleets": len(self.claims), "no_estimate": self.refused, "summary": self.verdict(), "quantities": found}

    def verdict(self) -> str:
        fleets = len(self.estimates)
        held = self.held.mean(axis=0)
        level = self.confidence
        poor = held < level - 3 * math.sqrt(level * (1 - level) / fleets)
        names = [name for name, failed in zip(self.names, poor, strict=True) if failed]
        bounds = (
            f"The bounds hold too seldom for: {'; '.join(names)}."
            if names
            else "The bounds hold about as often as they say."
        )
        low, high = np.quantile(self.claims, [0.005, 0.995])
        claims = f"The fit gives {low:,.0f} to {high:,.0f} claims, and the data have {self.observed:,}"
        claims += "." if low <= self.observed <= high else ": it does not describe them."
        refused = f" {self.refused} had no estimate." if self.refused else ""
        return f"{len(self.claims)} fleets were simulated from this fit and fitted again.{refused} {bounds} {claims}"


def check_by_simulation(
    analysis: Analysis, fleet: FirstFailures, settings: Settings, result: Result, fleets: int = FLEETS
) -> Check:
    if not 10 <= fleets <= 100_000:
        raise InputError(f"Simulate from 10 to 100,000 fleets, not {fleets} (--simulate).")
    if fleet.as_recorded is not None:
        raise InputError("Simulating needs each claim's true age, which a sales lag or unlinked returns hide.")
    if len(fleet.entries) or not (fleet.failures and fleet.has_units):
        raise InputError("Simulating needs failures and survivors that were all watched from new.")
    settings = settings.as_fitted(result.distribution).resolved(fleet)
    simulator = Simulator(fleet, result)
    end = min(fleet.warranty, fleet.oldest)
    names = [
        name
        for name, value in result.parameters.items()
        if value.lower is not None and not name.startswith("censored_")
    ]

    def answers(found: Result) -> Array:
        values = [*(found.parameters[name] for name in names), claimed_share(found, end, fleet.usage_limit)]
        ends = np.array([[each.estimate, each.lower, each.upper] for each in values], float)
        return np.where(np.isnan(ends), np.array([np.inf, -np.inf, np.inf]), ends)

    def trial(index: int) -> tuple[int, Array | None]:
        simulated = simulator.fleet(np.random.default_rng([settings.seed, 2, index]))
        try:
            found = analysis.fit(simulated, settings)
            # A rare mode may have had no failure.
            return simulated.failures, answers(found) if found.parameters.keys() >= set(names) else None
        except (InputError, NoEstimateError):
            return simulated.failures, None

    trials = each(trial, range(fleets))
    truth = answers(result)[:, 0]
    found = [values for _, values in trials if values is not None]
    if not found:
        raise NoEstimateError("no-refit", "No fleet simulated from this fit has an estimate, so do not rely on it.")
    estimates, lower, upper = np.transpose(found, (2, 0, 1))
    labels = [*(parameter_label(name, result) for name in names), f"Claimed by {number(end)} {fleet.age_unit}"]
    claims = np.array([count for count, _ in trials], float)
    return Check(
        [*names, "claimed_share"],
        labels,
        truth,
        estimates,
        (lower <= truth) & (truth <= upper),
        claims,
        fleet.failures,
        result.confidence,
    )
