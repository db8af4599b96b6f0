"""The modes into which claims divide, and what a claim of each costs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import listed
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.models.modes.settings import ModesSettings
from warrantyrel.models.result import Result


def mode_codes(fleet: Fleet, result: Result | None) -> dict[str, list[int]]:
    """The fit's own modes, or else the usual grouping of the fleet's failure codes."""
    if result is not None and result.analysis == "modes":
        return {mode["name"]: [fleet.codes.index(code) for code in mode["codes"]] for mode in result.details["modes"]}
    return {mode.name: list(mode.codes) for mode in ModesSettings().modes_in(fleet)}


@dataclass(frozen=True)
class Costs:
    """`shares` are the modes' parts of the claims so far, and `each` their costs, NaN where none is known. A claim's
    cost varies about its mode's by the coefficient `spread`, and `error` is the relative error of the mean cost.
    `paid` is for the claims so far."""

    names: list[str]
    shares: Array
    each: Array
    spread: float
    error: float
    paid: float

    @property
    def known(self) -> bool:
        return not np.isnan(self.each).any()

    @classmethod
    def of(cls, fleet: Fleet, result: Result, settings: ForecastSettings) -> Costs:
        """A typed cost for the mode comes first, then one typed for all, then the data's, which are for a whole row."""
        modes, claims = mode_codes(fleet, result), fleet.claims
        typed = {name.casefold(): cost for name, cost in settings.mode_costs}
        if unknown := [name for name, _ in settings.mode_costs if name.casefold() not in map(str.casefold, modes)]:
            there = listed(list(modes)) or "none"
            raise InputError(f"There is no failure mode called {listed(unknown)}, only {there} (--mode-cost).")
        members = [np.isin(claims.code, codes) for codes in modes.values()] or [np.ones(len(claims), bool)]
        counts, priced = np.array([claims.count @ rows for rows in members]), np.isfinite(claims.cost)
        shares = counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
        cost = np.where(priced, claims.cost, 0)

        def mean(rows: Array) -> float:
            return float(cost @ rows / (claims.count @ (rows * priced))) if (rows * priced).any() else math.nan

        usual = mean(np.ones(len(claims))) if settings.cost is None else settings.cost
        seen = np.array([mean(rows * 1.0) if settings.cost is None else math.nan for rows in members])
        given = np.array([typed.get(name.casefold(), math.nan) for name in modes] or [math.nan])
        each = np.where(np.isnan(given), np.where(np.isnan(seen), usual, seen), given)
        if typed and np.isnan(each).any():
            lacking = listed([name for name, cost in zip(modes, each, strict=True) if np.isnan(cost)])
            raise InputError(f"No cost is known for {lacking}. Give one for every mode, or a cost per claim (--cost).")
        if (each < 0).any():
            raise InputError("The cost column is negative on average. Give a cost per claim (--cost).")
        average, spread, error = float(shares @ each), 0.0, 0.0
        from_data = priced & np.any(np.array(members) & (np.isnan(given) & ~np.isnan(seen))[:, None], axis=0)
        if average > 0 and from_data.sum() > 1:
            expected = np.nan_to_num(each) @ np.array(members)
            squares = claims.count[from_data] @ (cost / claims.count - expected)[from_data] ** 2
            spread = math.sqrt(squares / (claims.count[from_data].sum() - 1)) / average
            error = spread / math.sqrt(claims.count[from_data].sum())
        assumed = np.where(np.any(members, axis=0), each @ np.array(members), average) * claims.count
        return cls(list(modes), shares, each, spread, error, float(np.where(priced, cost, assumed).sum()))
