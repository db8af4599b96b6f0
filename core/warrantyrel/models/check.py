"""Checking a fit by simulating from it, as Qiu, Nordman and Vardeman advise.

Fleets of the same ages, with the same gaps in their records, are drawn from the fit and fitted again. What comes back
shows the method's bias, its spread and how often its bounds hold, on data like these, if the model is true.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.fit import finite
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.result import Result, claimed_share
from warrantyrel.models.settings import Settings
from warrantyrel.models.simulator import Simulator
from warrantyrel.models.summary import parameter_label

FLEETS = 100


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
