"""How many spares should we buy, for good? The quantile of all demand to the end of service, at
(shortage - price) / (shortage - salvage)."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.curves import (
    DRAWS,
    Curves,
    curves_of_the_selection,
    is_selected,
)
from warrantyrel.answers.answer import Dial, Json, KeyFigure, Listing
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import Figure, Rows, amount, fixed, percent
from warrantyrel.fleet.columns import merged_key, totals
from warrantyrel.fleet.options import last_day
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context
from warrantyrel.tables.dates import DAYS_IN, iso

LAST_BUY = "last-buy"
_STEPS = 40
_POINTS = 50
_LONGEST_YEARS = 40


@dataclass(frozen=True)
class LastBuySettings(Settings):
    until: str | None = Option(
        "End of service", "the last day on which spares are supplied", "text", form="DATE", blank="Needed"
    ).by_default(None)
    price: float | None = advice.money("Price of a spare", "bought now").by_default(None)
    shortage: float | None = advice.money("Cost of a shortage", "that of each one that is lacking").by_default(None)
    salvage: float = advice.money("Salvage", "what one that is left over fetches", "").by_default(0.0)
    retiring: float = Option(
        "Retired a year", "the share of the units that leaves service", "number", limits=(0, 1), from_zero=True
    ).by_default(0.0)
    quantity: float | None = Option(
        "Try a quantity", "in place of the best", "number", from_zero=True, blank="The best", rare=True
    ).by_default(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.until:
            last_day(self.until, "The end of service")


def critical_share(price: float, shortage: float, salvage: float) -> float:
    if not salvage < price < shortage:
        raise InputError("A spare must cost more than its salvage, and less than a shortage (--shortage).")
    return (shortage - price) / (shortage - salvage)


def chance_of_more(quantities: Array, means: Array, dispersion: float) -> Array:
    """Of a demand that is Poisson about any one of the `means`, in clusters of that `dispersion`."""
    return np.asarray(special.gammainc((quantities[:, None] + 1) / dispersion, means / dispersion).mean(axis=1))


def quantile_of(share: float, means: Array, dispersion: float) -> int:
    low, high = -1, int(2 * means.max() + 20 * dispersion + 50)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if chance_of_more(np.array([middle]), means, dispersion)[0] <= 1 - share else (middle, high)
        )
    return high


class LastBuyAnswer(advice.Decision):
    method = (
        "Last buy: every unit sold so far needs spares at the rate of its age, under warranty or not, until it retires."
    )

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: LastBuySettings = context.settings(LAST_BUY)
        settings, fleet = self.settings, context.fleet
        every_term = curves_of_the_selection(context, settings.seed)
        _, price, shortage = advice.needed(settings, "until", "price", "shortage")
        self.end = last_day(settings.until or "", "The end of service")
        years = (self.end - (fleet.cut_off or 0)) / DAYS_IN["years"]
        if not 0 < years <= _LONGEST_YEARS:
            raise InputError(f"The end of service must lie within {_LONGEST_YEARS} years after the cut-off (--until).")
        means, beyond = context.once(
            (LAST_BUY, settings.seed, years, settings.retiring), lambda: self._demand(every_term, years)
        )
        self.means, self.beyond = means, beyond / max(float(means[0]), TINY)
        self.dispersion = max(each.dispersion for each in every_term)
        self.best = quantile_of(critical_share(price, shortage, settings.salvage), means[1:], self.dispersion)
        self.quantity = self.best if settings.quantity is None else round(settings.quantity)
        self.chance = float(chance_of_more(np.array([self.quantity]), means[1:], self.dispersion)[0])
        self.demand = advice.estimate_of(advice.with_chance(means, self.dispersion, settings.seed), settings.confidence)

    def _demand(self, every_term: list[Curves], years: float) -> tuple[Array, float]:
        means, beyond = np.zeros(DRAWS + 1), 0.0
        ahead = np.linspace(0, years, _STEPS + 1)
        staying = (1 - self.settings.retiring) ** ((ahead[1:] + ahead[:-1]) / 2)
        for curves in every_term:
            table = curves.table
            spans = table.spans.where(
                is_selected(self.context, table)[table.spans.unit] & ~table.spans.removed & ~table.spans.failed
            )
            key = merged_key([spans.age_at_cut_off // (3 * table.month)])
            count = totals(key, spans.count)
            ages = (totals(key, spans.count * spans.age_at_cut_off) / count)[:, None] + 12 * table.month * ahead
            claims = curves.by_age(1, limit=np.inf)
            every, seen = (
                staying @ np.diff(np.tensordot(count, claims.up_to(each.ravel()).reshape(*ages.shape, -1), 1), axis=0)
                for each in (ages, ages.clip(max=curves.oldest))
            )
            means, beyond = means + every, beyond + float(every[0] - seen[0])
        return means, beyond

    @property
    def headline(self) -> str:
        advised = (
            f"Buy {self.best:,}."
            if self.quantity == self.best
            else f"The best is {self.best:,}, and you are trying {self.quantity:,}."
        )
        return f"{advised} The chance of running out before {iso(self.end)} is {advice.how_sure(self.chance)}."

    @property
    def basis(self) -> str:
        retiring = (
            f"{percent(self.settings.retiring)} of the units retire each year"
            if self.settings.retiring
            else "No unit retires"
        )
        return f"The demand should be {advice.in_words(amount, self.demand)}. {retiring}, and no more are sold."

    @property
    def key_figure(self) -> KeyFigure:
        return KeyFigure("Spares to buy", fixed(self.best), f"until {iso(self.end)}")

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Spares to buy": fixed(self.best)}

    def _rows(self) -> Rows:
        return [
            ["", "Spares"],
            ["Demand", advice.in_words(amount, self.demand)],
            ["Best quantity", fixed(self.best)],
            [f"Chance of running out with {self.quantity:,}", advice.how_sure(self.chance)],
        ]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Last buy", self._rows)]

    @property
    def dial(self) -> Dial:
        quantities = np.linspace(
            0.6 * min(self.demand.lower or 0, self.quantity),
            1.2 * max(self.demand.upper or 0, self.quantity) + 1,
            _POINTS,
        )
        chances = 100 * chance_of_more(quantities, self.means[1::4], self.dispersion)
        curve = advice.band_of(quantities, np.column_stack([chances, chances]), 0.5)
        return Dial(
            "Running out, by the quantity",
            "Spares bought",
            "Chance of running out (%)",
            curve,
            self.quantity,
            "quantity",
            advice.rounded,
        )

    def json(self) -> Json:
        return {
            "quantity": self.best,
            "chance_of_running_out": self.chance,
            "demand": advice.as_prediction(self.demand),
            "share_beyond_the_data": self.beyond,
        }


KIND = advice.decision(
    LAST_BUY, LastBuySettings, "Last buy of spares", "How many spares should we buy, for good?", LastBuyAnswer
)
