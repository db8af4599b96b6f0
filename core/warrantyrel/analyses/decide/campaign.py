"""Should we run a campaign, or repair on failure?

A visit to a unit of age a, covered to T, gains cost x [M_bad(T) - M_bad(a) - M_good(T - a)] - visit. Only the units
that gain are visited.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.curves import (
    DRAWS,
    Curves,
    Gathered,
    among_all_units,
    is_selected,
    of_new_lots,
    usage_rate_in,
)
from warrantyrel.answers.answer import Dial, Json, KeyFigure, Listing
from warrantyrel.base.arrays import TINY, Array, Indices
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Figure, Rows, amount, counted, percent
from warrantyrel.fleet.columns import merged_key, totals
from warrantyrel.fleet.record_table import RecordTable
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context

CAMPAIGN = "campaign"
_POINTS = 60


@dataclass(frozen=True)
class CampaignSettings(Settings):
    visit_cost: float | None = advice.money("Cost of a visit", "that of putting one unit right").by_default(None)
    fixed_cost: float = advice.money("Fixed cost", "that of the campaign as a whole", "").by_default(0.0)
    completion: float = advice.share("Completion", "the share of the units that will be reached").by_default(1.0)
    cost: float | None = advice.money("Cost of a claim", "else the data's", "From the data", rare=True).by_default(None)


def avoided(bad: Gathered, good: Gathered, ages: Array, covers: Array) -> Array:
    """By a visit to a unit of each age."""
    left = (covers - ages).clip(0)
    return np.asarray(bad.under_cover_of(covers) - bad.up_to(ages) - good.under_cover_of(left)) * (left > 0)[:, None]


@dataclass(frozen=True, eq=False)
class _Suspects:
    """Those in cover, in classes that are alike in age and cover. `of_spans` is the class of each of the `spans`."""

    curves: Curves
    spans: Indices
    of_spans: Indices
    count: Array
    ages: Array
    covers: Array


def _suspects(context: Context, seed: int) -> _Suspects:
    wider = among_all_units(context)
    table = max(wider.service(), key=lambda each: each.claims.count.sum())
    chosen = is_selected(context, table)
    if chosen[table.fleet.units.count > 0].all():
        raise InputError("Select the suspect units, and their part. The rest show what a sound unit costs (--filter).")
    spans = table.spans
    if not table.cover_ends:
        raise InputError("A campaign saves only what the warranty would have paid, so give its length (--warranty).")
    rows = np.flatnonzero(chosen[spans.unit] & (spans.age_at_cut_off < spans.cover) & ~spans.removed & ~spans.failed)
    if not len(rows):
        raise InputError("None of the selected units is still under warranty, so a campaign would save nothing.")
    own = spans.where(rows)
    key = merged_key([own.age_at_cut_off // table.grid.step_length, table.grid.in_steps(own.cover)])
    count = totals(key, own.count)
    ages, covers = (totals(key, own.count * each) / count for each in (own.age_at_cut_off, own.cover))
    return _Suspects(
        Curves.of(table, chosen.astype(np.intp), usage_rate_in(wider), seed), rows, key, count, ages, covers
    )


class CampaignAnswer(advice.Decision):
    method = (
        "Campaign: a visit makes a suspect unit claim as a new one of the others does, for the rest of its cover. "
        "Units "
        "not yet sold, and whatever a failure costs beyond its claim, are left out."
    )

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: CampaignSettings = context.settings(CAMPAIGN)
        settings = self.settings
        self.units = units = context.once((CAMPAIGN, settings.seed), lambda: _suspects(context, settings.seed))
        (self.visit,) = advice.needed(settings, "visit_cost")
        self.money = context.fleet.money
        curves, confidence = units.curves, settings.confidence
        prices, variance = curves.prices(settings.seed, typed=settings.cost)
        good, bad = (curves.by_age(group, prices) for group in (0, 1))
        of_lots = of_new_lots(settings.seed)
        self.gains = avoided(bad, good, units.ages, units.covers) * of_lots
        self.reached = reached = settings.completion * units.count * (self.gains[:, 0] > self.visit)
        claims = reached @ avoided(curves.by_age(1), curves.by_age(0), units.ages, units.covers) * of_lots
        self.claims = advice.estimate_of(claims, confidence)
        # Chance acts on the claims that are spared and on those that still come.
        left = (units.covers - units.ages).clip(0)
        both = reached @ (self.gains[:, 0] + 2 * good.under_cover_of(left)[:, 0])
        price = reached @ self.gains[:, 0] / max(claims[0], TINY)
        chance = np.sqrt(max(both * price * (curves.dispersion + variance), 0))
        normal = np.append(0, np.random.default_rng([settings.seed, 15]).standard_normal(DRAWS))
        savings = reached @ (self.gains - self.visit) - settings.fixed_cost + chance * normal
        self.saving = advice.estimate_of(savings, confidence)
        self.chance = float(np.mean(savings[1:] > 0))
        later = avoided(bad, good, units.ages + curves.table.month, units.covers)[:, 0]
        self.wait = float(
            settings.completion * units.count @ ((self.gains[:, 0] - self.visit).clip(0) - (later - self.visit).clip(0))
        )
        seen = bad.up_to(units.covers.clip(max=curves.oldest))[:, 0]
        self.beyond = float(reached @ (bad.up_to(units.covers)[:, 0] - seen) / max(reached @ self.gains[:, 0], TINY))

    def _savings_at(self, visits: Array) -> Array:
        reached = self.settings.completion * self.units.count * (self.gains[:, 0] > visits[:, None])
        return np.asarray(reached @ self.gains - (reached.sum(axis=1) * visits)[:, None] - self.settings.fixed_cost)

    @property
    def break_even(self) -> float | None:
        """The dearest visit at which it pays."""
        visits = np.append(0, np.sort(self.gains[:, 0].clip(0)))
        savings = self._savings_at(visits)[:, 0]
        return float(np.interp(0, savings[::-1], visits[::-1])) if savings[0] > 0 else None

    @property
    def headline(self) -> str:
        if not self.reached.any():
            return f"Repair on failure. No unit has enough claims left to pay for a visit at {self.money(self.visit)}."
        verdict = (
            "Run it" if self.chance >= 0.8 else "Repair on failure" if self.chance <= 0.2 else "It is a close call"
        )
        return (
            f"{verdict}. Visiting {counted(self.reached.sum(), 'unit')} would save "
            f"{advice.in_words(self.money, self.saving)}, and the chance that it pays is "
            f"{advice.how_sure(self.chance)}."
        )

    @property
    def basis(self) -> str:
        return "This weighs warranty cost alone. A safety recall is not an economic choice."

    @property
    def key_figure(self) -> KeyFigure:
        return KeyFigure.with_range(
            "Campaign's saving", self.money, self.saving.estimate, self.saving.lower, self.saving.upper
        )

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Campaign's saving": self.money(self.saving.estimate)}

    @property
    def own_cautions(self) -> Sequence[Caution]:
        message = "The selected parts have several lengths of cover. Only those with the commonest are counted."
        return [Caution("several-covers", message)] * (len(self.context.service()) > 1)

    def _rows(self) -> Rows:
        worth = self.units.count @ (self.gains[:, 0] > self.visit)
        return [
            ["", f"Expected ({percent(self.settings.confidence)} interval)"],
            ["Units worth visiting", f"{worth:,.0f} of {self.units.count.sum():,.0f} in cover"],
            ["Claims avoided", advice.in_words(amount, self.claims)],
            ["Saving", advice.in_words(self.money, self.saving)],
            ["Break-even cost of a visit", self.money(self.break_even)],
            ["Lost by waiting a month", self.money(self.wait)],
        ]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Campaign", self._rows)]

    @property
    def dial(self) -> Dial:
        visits = np.linspace(0, 1.15 * max(self.gains[:, 0].max(), self.visit, TINY), _POINTS)
        curve = advice.band_of(visits, self._savings_at(visits), self.settings.confidence)
        return Dial(
            "Saving by the cost of a visit",
            "Cost of a visit",
            "Saving",
            curve,
            self.visit,
            "visit_cost",
            advice.rounded,
        )

    def units_to_visit(self) -> Iterator[list[str]]:
        """Their rows, with the most to gain first."""
        table = self.units.curves.table
        gains = self.gains[self.units.of_spans, 0] - self.visit
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        records, first = np.unique(
            table.fleet.units.record[table.spans.unit[self.units.spans[order]]], return_index=True
        )
        cells = RecordTable(table.fleet.unit_rows)
        yield [*cells.headers, "Expected gain"]
        for row, gain in zip(cells.rows(records[np.argsort(first)]), gains[order[np.sort(first)]], strict=True):
            yield [*row, f"{gain:.2f}"]

    def json(self) -> Json:
        return {
            "claims_avoided": advice.as_prediction(self.claims),
            "saving": advice.as_prediction(self.saving),
            "chance_of_paying": self.chance,
            "units_to_visit": float(self.units.count @ (self.gains[:, 0] > self.visit)),
            "break_even": self.break_even,
            "cost_of_waiting": self.wait,
            "share_beyond_the_data": self.beyond,
        }


KIND = replace(
    advice.decision(CAMPAIGN, CampaignSettings, "Campaign", "Should we run a campaign?", CampaignAnswer),
    exports={"export": ("write the units worth visiting", lambda context: CampaignAnswer(context).units_to_visit())},
)
