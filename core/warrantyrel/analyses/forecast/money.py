"""The tables that finance and the parts store ask of a forecast."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.all_claims.outcomes import ladder_of
from warrantyrel.analyses.forecast.all_claims.prices import Prices, code_names
from warrantyrel.analyses.forecast.assembly import with_interval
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
    accrual: float | None


@dataclass(frozen=True)
class Money:
    outlook: Outlook
    parts: list[PartCost]
    ladder: ChainLadder | None

    @classmethod
    def of(cls, outlook: Outlook) -> Money:
        model = outlook.model
        if not isinstance(model, AllClaims):
            return cls(outlook, _parts(outlook, []), None)
        prices = [each.prices(outlook.settings) for each in (model, *model.others)]
        has_a_rival = outlook.forecast.remaining is not None and not (model.others or model.borrowed)
        ladder = ladder_of(model.history, prices[0]) if has_a_rival else None
        return cls(outlook, _parts(outlook, list(filter(None, prices))), ladder)

    def group_rows(self) -> Rows:
        forecast = self.outlook.forecast
        rows: Rows = [["Group", "Reserve", "Accrual on each unit sold now"]]
        for name, reserve in forecast.reserve_by_group.items():
            rows.append(
                [name, *(with_interval(each, forecast.money) for each in (reserve, forecast.accrual_by_group[name]))]
            )
        return rows

    def part_rows(self) -> Rows:
        """Without the columns of which nothing is known."""
        level = percent(self.outlook.settings.service_level)
        header = [
            "Part",
            "Claims expected",
            f"Spares ({level})",
            "Cost of a claim",
            "Trend a year",
            "Reserve",
            "Accrual",
        ]
        rows = [
            [
                part.name,
                amount(part.claims),
                fixed(part.spares),
                self.outlook.forecast.money(part.cost),
                MISSING if part.trend is None else change(1 + part.trend, 1),
                self.outlook.forecast.money(part.reserve),
                self.outlook.forecast.money(part.accrual),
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


def _parts(outlook: Outlook, prices: Sequence[Prices]) -> list[PartCost]:
    """There are `prices` for each length of cover."""
    forecast = outlook.forecast
    priced: dict[str, tuple[float | None, float | None]] = {}
    for own in reversed(prices):
        names = code_names(own.mix.history)
        codes = np.flatnonzero(own.mix.share_of_class).tolist()
        priced |= {names[code]: (float(own.of_codes[code]), math.expm1(own.trends[code])) for code in codes}
    by_code = forecast.ledger.by_code if forecast.ledger else {}
    parts = []
    for name, claims in forecast.by_mode.items():
        booked = (by_code[name].reserve, by_code[name].accrual) if name in by_code else (None, None)
        spares = forecast.spares_by_mode[name]
        parts.append(PartCost(name, float(np.sum(claims)), spares, *priced.get(name, (None, None)), *booked))
    return parts
