"""The modes into which claims divide, and what a claim of each costs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.forecast.assembly import Owed
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import amount, folded, listed
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims
from warrantyrel.models.modes.problem import ModesSettings
from warrantyrel.models.result import Result

# A group with fewer claims than this takes the whole fleet's costs and mix of modes.
_FEWEST_CLAIMS = 10

Modes = dict[str, list[int]]


def _modes(fleet: FirstFailures, result: Result, settings: ForecastSettings) -> Modes:
    """The fit's own, or else the usual grouping of the failure codes, in which one with a typed cost stands alone."""
    if result.mode_codes:
        return {name: [fleet.codes.index(code) for code in codes] for name, codes in result.mode_codes.items()}
    modes: Modes = {}
    named = ModesSettings(modes=tuple((name, "weibull") for name, _ in settings.mode_costs))
    for code, name in named.names_in(fleet).items():
        modes.setdefault(name, []).append(code)
    return modes


def _members(claims: Claims, modes: Modes) -> Mask:
    return np.array([np.isin(claims.code, codes) for codes in modes.values()] or [np.ones(len(claims), bool)])


@dataclass(frozen=True)
class Costs:
    """`modes` has each mode's failure codes. `shares` are their parts of the claims so far, and `each` their costs,
    NaN where none is known. A claim's cost varies about its mode's by the coefficient `spread`, and `error` is the
    relative error of the mean cost. `paid` and `pending` are for the claims so far."""

    modes: Modes
    shares: Array
    each: Array
    spread: float
    error: float
    paid: float
    pending: Owed

    @property
    def names(self) -> list[str]:
        return list(self.modes)

    @property
    def known(self) -> bool:
        return not np.isnan(self.each).any()

    @classmethod
    def of(cls, fleet: FirstFailures, result: Result, settings: ForecastSettings) -> Costs:
        modes = _modes(fleet, result, settings)
        if unknown := [name for name, _ in settings.mode_costs if folded(name) not in map(folded, modes)]:
            there = listed(list(modes)) or "none"
            raise InputError(
                f"There is no failure mode called {listed(unknown)}, only {there} (--mode-cost)."
            ).with_cure("Clear the modes' costs", "mode_costs", ())
        costs = cls._of_claims(fleet, modes, settings, None)
        if settings.mode_costs and not costs.known:
            lacking = listed([name for name, cost in zip(modes, costs.each, strict=True) if np.isnan(cost)])
            raise InputError(f"No cost is known for {lacking}. Give one for every mode, or a cost per claim (--cost).")
        return costs

    def within(self, group: FirstFailures, settings: ForecastSettings) -> Costs:
        """A group's own, as far as its claims tell."""
        claims = group.claims
        if group.failures < _FEWEST_CLAIMS:
            return self
        own = self._of_claims(group, self.modes, settings, self.each)
        return own if claims.count @ np.isfinite(claims.cost) >= _FEWEST_CLAIMS else replace(self, shares=own.shares)

    @classmethod
    def _of_claims(
        cls, fleet: FirstFailures, modes: Modes, settings: ForecastSettings, otherwise: Array | None
    ) -> Costs:
        """A typed cost for the mode comes first, then one typed for all, then the data's, which are for a whole row."""
        claims = fleet.claims
        typed = {folded(name): cost for name, cost in settings.mode_costs}
        members = _members(claims, modes)
        counts = members @ claims.count
        priced = np.isfinite(claims.cost)
        shares = counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
        cost = np.where(priced, fleet.at_present_prices(claims), 0)

        def mean(rows: Mask) -> float:
            return float(cost @ rows / (claims.count @ (rows & priced))) if (rows & priced).any() else math.nan

        usual = mean(priced) if settings.cost is None else settings.cost
        seen = np.array([mean(rows) if settings.cost is None else math.nan for rows in members])
        given = np.array([typed.get(folded(name), math.nan) for name in modes] or [math.nan])
        each = np.where(
            np.isnan(given), np.where(np.isnan(seen), usual if otherwise is None else otherwise, seen), given
        )
        if (each < 0).any():
            raise InputError("The cost column is negative on average. Give a cost per claim (--cost).")
        average = float(shares @ each)
        spread = 0.0
        error = 0.0
        from_data = priced & np.any(members & (np.isnan(given) & ~np.isnan(seen))[:, None], axis=0)
        assumed = np.where(members.any(axis=0), each @ members, average)
        if average > 0 and from_data.sum() > 1:
            squares = claims.count[from_data] @ (cost / claims.count - assumed)[from_data] ** 2
            spread = math.sqrt(squares / (claims.count[from_data].sum() - 1)) / average
            error = spread / math.sqrt(claims.count[from_data].sum())
        incurred = np.where(priced, claims.cost, assumed * claims.count)
        pending = Owed.pending(claims, np.nan_to_num(incurred), spread)
        return cls(modes, shares, each, spread, error, float(incurred.sum()) - pending.cost, pending)


def drift_cautions(fleet: FirstFailures, result: Result, settings: ForecastSettings, costs: Costs) -> list[Caution]:
    """The claims to come are older than those so far, so a cost that moves with age makes their mean the wrong one.
    A fit of failure modes follows whatever part of that is a change of mode."""
    claims = fleet.claims
    members = _members(fleet.claims, costs.modes)
    by_mode = np.where(members.any(axis=0), costs.each @ members, np.nan)
    cost = by_mode if settings.cost is not None or settings.mode_costs else claims.cost / claims.count
    level = by_mode if result.mode_codes else np.zeros(len(claims))
    known = np.isfinite(cost + level)
    age = (claims.lower.clip(0) + claims.upper) / 2
    if claims.count @ known < 4 * _FEWEST_CLAIMS:
        return []
    old = age > np.median(age[known])
    halves = [(cost[rows] - level[rows], claims.count[rows]) for rows in (known & ~old, known & old)]
    if min(count.sum() for _, count in halves) < _FEWEST_CLAIMS:
        return []
    means = [float(np.average(values, weights=count)) for values, count in halves]
    variance = sum(
        count @ (values - mean) ** 2 / count.sum() ** 2 for (values, count), mean in zip(halves, means, strict=True)
    )
    rise = means[1] - means[0]
    if not abs(rise) > max(3 * math.sqrt(variance), 0.15 * float(costs.shares @ costs.each)):
        return []
    advice = (
        " A model of failure modes may allow for it (--model modes)." if len(members) > 1 and not level.any() else ""
    )
    message = (
        f"The older half of the claims cost {amount(abs(rise))} {'more' if rise > 0 else 'less'} each than the rest. "
        f"The forecast keeps the mean so far, so its costs may be too {'low' if rise > 0 else 'high'}.{advice}"
    )
    return [Caution("cost-drifts", message)]
