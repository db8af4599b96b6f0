"""What should more cover cost?

Its cost is that of the claims under the new terms, less that under the old. So the rush moves to the new end, and a
part that is covered anyway adds nothing. Price = (cost + fixed expense) / (1 - variable expense - margin).
"""

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.curves import Curves, among_all_units, is_selected, usage_rate_in
from warrantyrel.answers.answer import Dial, Json, KeyFigure, Listing
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import MISSING, Figure, Rows, amount, number, percent
from warrantyrel.exposure.service import ServiceTable
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.options import Span
from warrantyrel.fleet.views.factors import group_columns
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN
from warrantyrel.tables.vocabulary import mentions

EXTEND = "extend"
_MOST_MODELS = 12
_LONGEST_YEARS = 20
_LIMITS = np.array([1, 1.1, 1.25, 1.5, 1.75, 2, 2.5, 3])


@dataclass(frozen=True)
class ExtensionSettings(Settings):
    add: str | None = Option(
        "Added time", "such as 12m or 2y", "text", form="LENGTH", blank="Such as 12 months"
    ).by_default(None)
    add_usage: float | None = Option("Added usage", "beyond the usage limit", "number", blank="None").by_default(None)
    deductible: float = advice.money("Deductible", "what the customer pays of each added claim", "").by_default(0.0)
    fixed_expense: float = advice.money("Expense a contract", "its fixed expense", "").by_default(0.0)
    variable_expense: float = advice.share("Variable expense", "as a share of the price").by_default(0.0)
    margin: float = advice.share("Margin", "as a share of the price").by_default(0.0)
    budget: float | None = advice.money("Budget a unit", "find the cover that this buys", "None", rare=True).by_default(
        None
    )
    inflation: float = Option(
        "Inflation", "the yearly rise of costs", "number", limits=(0, 1), from_zero=True, rare=True
    ).by_default(0.0)
    discount: float = Option(
        "Discount rate", "yearly, from the sale", "number", limits=(0, 1), from_zero=True, rare=True
    ).by_default(0.0)
    cost: float | None = advice.money("Cost of a claim", "else the data's", "From the data", rare=True).by_default(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.add and math.isinf(Span.parse(self.add).length):
            raise InputError("The added time must have an end (--add).")
        if self.variable_expense + self.margin >= 1:
            raise InputError("The variable expense and the margin would take the whole price (--margin).")


def price_of(cost: float, settings: ExtensionSettings) -> float:
    return (cost + settings.fixed_expense) / (1 - settings.variable_expense - settings.margin)


@dataclass(frozen=True, eq=False)
class _Fitted:
    """Group 0 is the units that are not selected, and the `models` follow. `curves` are one for each term of parts."""

    models: list[str]
    shares: Array
    covers: Array
    curves: list[Curves]
    part_covers: list[float]


def _groups(context: Context, table: ServiceTable) -> tuple[Indices, list[str]]:
    fleet, chosen = table.fleet, is_selected(context, table)
    columns = (each for each in group_columns(fleet.unit_rows.tables) if mentions(each, "model"))
    if column := context.study.selection.by or next(columns, None):
        factor = fleet.unit_rows.factor(column)
        level = factor.level[fleet.units.record]
        present = np.unique(level[table.spans.unit[chosen[table.spans.unit]]])
        if len(present) <= _MOST_MODELS:
            return (np.searchsorted(present, level) + 1) * (chosen & np.isin(level, present)), [
                factor.labels[at] for at in present
            ]
    return chosen.astype(np.intp), [""]


def _fitted(context: Context, seed: int) -> _Fitted:
    wider = among_all_units(context)
    tables, usage = wider.service(), usage_rate_in(wider)
    group, models = _groups(context, tables[0])
    cohorts = context.whole_fleet.cohorts
    if not np.isfinite(cohorts.cover).all():
        raise InputError("Give the present warranty, so that there is an end to extend (--warranty).")
    units = tables[0].fleet.units
    count = totals(group, units.count, len(models) + 1)[1:]
    own = context.whole_fleet.cohorts.cover[context.whole_fleet.units.cohort]
    # A model's cover is its usual one, since a few units may have been extended already.
    covers = [
        np.quantile(own[group == at + 1], 0.5, weights=units.count[group == at + 1], method="inverted_cdf")
        for at in range(len(models))
    ]
    curves = [Curves.of(table, group, usage, seed) for table in tables]
    longer = [each.fleet.warranty * (each.fleet.warranty > context.whole_fleet.warranty) for each in tables]
    return _Fitted(models, count / count.sum(), np.array(covers), curves, longer)


class ExtensionAnswer(advice.Decision):
    method = (
        "Extension: each leading code has its own curve of age, from all the units, and each model its own level. "
        "Every "
        "unit is taken to stay in service, and buyers of the extension to be like the rest."
    )

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: ExtensionSettings = context.settings(EXTEND)
        settings, fleet = self.settings, context.fleet
        self.fitted = fitted = context.once((EXTEND, settings.seed), lambda: _fitted(context, settings.seed))
        self.money, self.month = fleet.money, DAYS_A_MONTH / DAYS_IN[fleet.age_unit]
        if not (settings.add or settings.add_usage or settings.budget):
            raise InputError("Give the time to add (--add), or the usage, or a budget.")
        if settings.add_usage and fitted.curves[0].usage is None:
            raise InputError("More usage needs a usage limit, and claims that give their usage (--add-usage).")
        self.limit = fleet.usage_limit + (settings.add_usage or 0)
        self._prices = [each.prices(settings.seed, settings.deductible, settings.cost)[0] for each in fitted.curves]
        self.added = (
            Span.parse(settings.add).in_unit(fleet.age_unit) if settings.add else self._bought(self.limit) or 0.0
        )
        if self.added > 12 * _LONGEST_YEARS * self.month:
            raise InputError(f"No more than {_LONGEST_YEARS} years can be added (--add).")
        self.by_model = self.costs(np.array([self.added]), self.limit)[:, 0]
        draws = fitted.shares @ self.by_model
        self.cost = advice.estimate_of(draws, settings.confidence)
        self.price = price_of(float(draws[0]), settings)
        self.chance_of_a_loss = self._chance_of_a_loss(draws)
        seen = max(fitted.curves[0].oldest - float(fitted.shares @ fitted.covers), 0)
        self.beyond = 1 - float(self._earned(np.array([min(seen, self.added)]))[0]) if seen < 0.98 * self.added else 0.0

    def costs(self, added: Array, limit: float, with_rush: bool = True) -> Array:
        """By model, length added and draw."""
        fitted, settings = self.fitted, self.settings
        found = 0 * np.zeros((len(fitted.models), len(added), 1))
        for curves, prices, part_cover in zip(fitted.curves, self._prices, fitted.part_covers, strict=True):
            years = (curves.edges[1:] + curves.edges[:-1]) / 2 / self.month / 12
            worth = ((1 + settings.inflation) / (1 + settings.discount)) ** years.clip(max=2 * _LONGEST_YEARS)
            own = []
            for at, cover in enumerate(fitted.covers.tolist(), 1):
                old, new = (curves.by_age(at, prices, each, worth) for each in (None, limit))
                before, after = np.array([max(cover, part_cover)]), np.maximum(cover + added, part_cover)
                own.append(
                    new.under_cover_of(after) - old.under_cover_of(before)
                    if with_rush
                    else new.up_to(after) - old.up_to(before)
                )
            found = found + np.array(own)
        return found.clip(0)

    def _mean(self, added: Array, limit: float, with_rush: bool = True) -> Array:
        return np.tensordot(self.fitted.shares, self.costs(added, limit, with_rush), 1)

    def _earned(self, added: Array) -> Array:
        costs = self._mean(np.append(added, self.added), self.limit, with_rush=False)[:, 0]
        return np.asarray(costs[:-1] / max(costs[-1], TINY))

    def _bought(self, limit: float) -> float | None:
        """The time that the budget buys, at a usage limit. None if it does not even buy that limit."""
        if self.settings.budget is None:
            return None
        added = self.month * np.append(0, np.geomspace(1, 12 * _LONGEST_YEARS, 40))
        costs = np.maximum.accumulate(self._mean(added, limit)[:, 0])
        return float(np.interp(self.settings.budget, costs, added)) if costs[0] <= self.settings.budget + 1e-9 else None

    def _chance_of_a_loss(self, draws: Array) -> float:
        settings = self.settings
        left = price_of(float(draws[0]), settings) * (1 - settings.variable_expense) - settings.fixed_expense
        return float(np.mean(draws[1:] > left))

    @property
    def _terms(self) -> str:
        time = [f"{number(self.added / self.month, 3)} more months"] * bool(self.added)
        usage = [f"{number(self.settings.add_usage, 6)} more {self.context.fleet.usage_unit}"] * bool(
            self.settings.add_usage
        )
        return " and ".join(time + usage) or "No more time"

    @property
    def headline(self) -> str:
        return (
            f"{self._terms} would cost {advice.in_words(self.money, self.cost)} a unit. At a price of "
            f"{self.money(self.price)}, the chance of a loss is {advice.how_sure(self.chance_of_a_loss)}."
        )

    @property
    def basis(self) -> str:
        settings = self.settings
        bare = "The price has no expenses and no margin in it. " * (self.price <= (self.cost.estimate or 0))
        return f"{bare}Costs are at the last year's prices" + ("." if settings.inflation else ", with no inflation.")

    @property
    def key_figure(self) -> KeyFigure:
        return KeyFigure.with_range(
            "Added cover, a unit", self.money, self.cost.estimate, self.cost.lower, self.cost.upper
        )

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Added cover, a unit": self.money(self.cost.estimate)}

    def _model_rows(self) -> Rows:
        rows: Rows = [["Model", "Cover now (months)", "Cost a unit", "Price", "Chance of a loss"]]
        for name, cover, draws in zip(self.fitted.models, self.fitted.covers, self.by_model, strict=True):
            cost = advice.in_words(self.money, advice.estimate_of(draws, self.settings.confidence))
            price = self.money(price_of(float(draws[0]), self.settings))
            rows.append(
                [
                    name or "All",
                    number(cover / self.month, 3),
                    cost,
                    price,
                    advice.how_sure(self._chance_of_a_loss(draws)),
                ]
            )
        return rows

    @property
    def earning(self) -> list[tuple[float, float]]:
        """The share of the price that has been earned after so many of the added months."""
        months = self.added / self.month
        at = np.append(np.arange(step := 3 if months <= 24 else 12, months - 0.5, step), months)
        return list(zip(at.tolist(), self._earned(at * self.month).tolist(), strict=True))

    @property
    def bought(self) -> list[tuple[float, float]]:
        """The usage limits, and the added months, that the budget buys."""
        limit = self.context.fleet.usage_limit
        limits = (limit * _LIMITS).tolist() if self.fitted.curves[0].usage else [limit]
        return [(each, added / self.month) for each in limits if (added := self._bought(each)) is not None]

    @property
    def tables(self) -> list[Listing]:
        def earning() -> Rows:
            rows: Rows = [[number(at, 3), percent(each)] for at, each in self.earning]
            return [["Added months", "Earned"], *rows]

        def bought() -> Rows:
            rows = [
                [amount(limit) if math.isfinite(limit) else MISSING, number(months, 3)] for limit, months in self.bought
            ]
            return [["Usage limit", "Added months"], *rows]

        tables = [Listing("By model", self._model_rows), Listing("Earning curve", earning)]
        return tables + [Listing("What the budget buys", bought)] * (self.settings.budget is not None)

    @property
    def dial(self) -> Dial:
        if len(bought := self.bought) > 1:
            limits, months = np.array(bought).T
            present = self.context.fleet.usage_limit
            curve = advice.band_of(limits, np.column_stack([months, months]), 0.5)
            return Dial(
                "What the budget buys",
                "Usage limit",
                "Added months",
                curve,
                self.limit,
                "add_usage",
                lambda limit: advice.rounded(limit - present) or None,
            )
        months = np.linspace(0, max(36, 1.5 * self.added / self.month), 37)
        curve = advice.band_of(months, self._mean(months * self.month, self.limit), self.settings.confidence)
        return Dial(
            "Cost by the time added",
            "Months added",
            "Cost a unit",
            curve,
            self.added / self.month,
            "add",
            lambda at: f"{max(round(at), 1)} months",
        )

    def json(self) -> Json:
        settings = self.settings
        models = [
            {
                "model": name or None,
                "cost_per_unit": advice.as_figure(advice.estimate_of(draws, settings.confidence)),
                "price": price_of(float(draws[0]), settings),
            }
            for name, draws in zip(self.fitted.models, self.by_model, strict=True)
        ]
        return {
            "cost_per_unit": (advice.as_figure(self.cost) or {}) | {"expected": self.cost.estimate},
            "price": self.price,
            "chance_of_a_loss": self.chance_of_a_loss,
            "added_months": self.added / self.month,
            "by_model": models,
            "earning": [{"months": at, "share": each} for at, each in self.earning],
            "budget_buys": [
                {"usage_limit": limit if math.isfinite(limit) else None, "months": months}
                for limit, months in self.bought
            ],
            "share_beyond_the_data": self.beyond,
        }


KIND = advice.decision(EXTEND, ExtensionSettings, "More cover", "What should more cover cost?", ExtensionAnswer)
