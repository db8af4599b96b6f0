"""The tables that finance and the parts store ask of a forecast."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.all_claims.outcomes import ladder_of
from warrantyrel.analyses.forecast.all_claims.prices import Prices, code_names, prices_of
from warrantyrel.analyses.forecast.ledger import ChainLadder
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.base.text import MISSING, Rows, amount, change, fixed, percent, ranged


@dataclass(frozen=True)
class PartCost:
    """One failure code. Its `cost` is that of a claim at the cut-off, and rises by the share `trend` a year."""

    name: str
    claims: float
    spares: float
    cost: float | None
    trend: float | None
    reserve: float | None


@dataclass(frozen=True)
class Money:
    outlook: Outlook
    parts: list[PartCost]
    ladder: ChainLadder | None

    @classmethod
    def of(cls, outlook: Outlook) -> Money:
        model = outlook.model
        if not isinstance(model, AllClaims):
            return cls(outlook, _parts(outlook, None), None)
        prices = prices_of(model.mix, outlook.settings)
        has_a_rival = outlook.forecast.remaining is not None
        return cls(outlook, _parts(outlook, prices), ladder_of(model.history, prices) if has_a_rival else None)

    def part_rows(self) -> Rows:
        """Without the columns of which nothing is known."""
        level = percent(self.outlook.settings.service_level)
        header = ["Part", "Claims expected", f"Spares ({level})", "Cost of a claim", "Trend a year", "Reserve"]
        rows = [
            [
                part.name,
                amount(part.claims),
                fixed(part.spares),
                self.outlook.forecast.money(part.cost),
                MISSING if part.trend is None else change(1 + part.trend, 1),
                self.outlook.forecast.money(part.reserve),
            ]
            for part in self.parts
        ]
        kept = [at for at in range(len(header)) if any(row[at] != MISSING for row in rows)]
        return [[row[at] for at in kept] for row in (header, *rows)]

    def ladder_rows(self) -> Rows:
        forecast = self.outlook.forecast
        ours = forecast.reserve or forecast.remaining
        if self.ladder is None or ours is None:
            return []
        write = forecast.money if forecast.reserve else amount
        return [
            ["Method", "Reserve" if forecast.reserve else "Claims still to come", "Standard error"],
            ["This forecast", ranged(write, ours.estimate, ours.lower, ours.upper), MISSING],
            ["Chain ladder", write(self.ladder.reserve), write(self.ladder.standard_error)],
        ]

    def cross_check(self) -> str:
        """Empty where there is no chain ladder."""
        forecast = self.outlook.forecast
        ours = forecast.reserve or forecast.remaining
        if self.ladder is None or ours is None:
            return ""
        ladder = self.ladder
        write = forecast.money if forecast.reserve else amount
        what = "a reserve of" if forecast.reserve else "claims still to come of"
        sentence = (
            f"As a cross-check, the chain ladder gives {what} {write(ladder.reserve)} (Mack's standard error "
            f"{write(ladder.standard_error)}), against {write(ours.estimate)} here. It is not discounted, and leans "
            "on the few claims of the newest lots."
        )
        fleet = self.outlook.fleet
        return sentence + " It also stops at the oldest lot's age, short of the end of cover." * (
            fleet.oldest < 0.95 * fleet.warranty
        )


def _parts(outlook: Outlook, prices: Prices | None) -> list[PartCost]:
    forecast = outlook.forecast
    names = [] if prices is None else code_names(prices.mix.history)
    by_code = forecast.ledger.by_code if forecast.ledger else {}
    parts = []
    for name, claims in forecast.by_mode.items():
        cost = None if prices is None else float(prices.of_codes[names.index(name)])
        trend = None if prices is None else math.expm1(prices.trends[names.index(name)])
        reserve = by_code[name].reserve if name in by_code else None
        parts.append(PartCost(name, float(np.sum(claims)), forecast.spares_by_mode[name], cost, trend, reserve))
    return parts
