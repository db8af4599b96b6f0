"""What does the supplier owe? Its share of the cost of the selected claims, within its own term.

A claim that was not analysed is unknown, and not sound. So the share of the analysed returns is applied to them all.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.curves import (
    DRAWS,
    Curves,
    curves_of_the_selection,
    is_selected,
    of_new_lots,
)
from warrantyrel.answers.answer import Dial, Json, KeyFigure, Listing
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import Figure, Rows, amount, counted, folded, listed, percent
from warrantyrel.exposure.cells import ages_of
from warrantyrel.fleet.columns import merged_key, totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Span
from warrantyrel.fleet.record_table import RecordTable
from warrantyrel.life.fit import Estimate
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context
from warrantyrel.tables.sheet import BLANKS

RECOVER = "recover"
_NO_TROUBLE = re.compile(r"\b(ntf|nff|ndf|no (trouble|fault|defect|problem)( found)?)\b")
_NOT_ANALYSED = re.compile(r"\b(not (yet )?(analy[sz]ed|returned|tested|received)|pending|awaiting|open|unknown)\b")
_ITS_FAULT = re.compile(r"^(confirmed|supplier|vendor)\b")


@dataclass(frozen=True)
class RecoverySettings(Settings):
    share: float | None = advice.share(
        "Its share", "of the eligible cost; else from the analysed returns", "From the returns"
    ).by_default(None)
    analysed: str | None = Option(
        "Column of results", "what the analysis of each return found", "text", form="COLUMN"
    ).by_default(None)
    its_fault: tuple[str, ...] = Option(
        "Its fault", "a result that is the supplier's fault", "texts", form="VALUE", flag="its-fault", blank="Confirmed"
    ).by_default(())
    no_trouble_share: float = advice.share(
        "Of no trouble found", "the part of those that it has agreed to bear"
    ).by_default(0.0)
    term: str | None = Option(
        "Its term", "from the sale; else the warranty", "text", form="LENGTH", blank="The warranty"
    ).by_default(None)
    cost: float | None = advice.money("Cost of a claim", "else the data's", "From the data", rare=True).by_default(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.term:
            Span.parse(self.term)

    def unused(self) -> frozenset[str]:
        return frozenset(() if self.analysed and self.share is None else ("its_fault", "no_trouble_share"))


def drawn_shares(at_fault: float, analysed: float) -> Array:
    """The estimate, and then evenly spaced quantiles of Jeffreys's posterior."""
    quantiles = special.betaincinv(at_fault + 0.5, analysed - at_fault + 0.5, (np.arange(DRAWS) + 0.5) / DRAWS)
    return np.append(at_fault / analysed, quantiles)


def _analysed(fleet: Fleet, settings: RecoverySettings, eligible: Array) -> tuple[float, float]:
    """The returns that count as the supplier's fault, and all that were analysed."""
    column = settings.analysed or ""
    if not fleet.claim_rows.has_column(column):
        raise InputError(
            f"The claims have no column “{column}”, only {listed(fleet.claim_rows.headers, 20)} (--analysed)."
        )
    factor = fleet.claim_rows.factor(column)
    labels = list(map(folded, factor.labels))
    counts = totals(factor.level[fleet.claims.record], eligible, len(labels))
    counts *= [label not in BLANKS and not _NOT_ANALYSED.search(label) for label in labels]
    named = set(map(folded, settings.its_fault))
    is_fault = np.array([label in named if named else bool(_ITS_FAULT.search(label)) for label in labels])
    if not (is_fault.any() and counts.any()):
        raise InputError(
            f"Say which results are the supplier's fault. “{column}” holds {listed(factor.labels)} (--its-fault)."
        )
    no_trouble = np.array([bool(_NO_TROUBLE.search(label)) for label in labels]) & ~is_fault
    return float(counts @ (is_fault + settings.no_trouble_share * no_trouble)), float(counts.sum())


class RecoveryAnswer(advice.Decision):
    method = (
        "Recovery: the eligible cost times the supplier's share. A share from analysed returns has Jeffreys's bounds."
    )

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: RecoverySettings = context.settings(RECOVER)
        settings, fleet = self.settings, context.fleet
        self.money = fleet.money
        claims = fleet.claims
        # Only what has been paid can be charged back.
        self.is_priced = (np.isfinite(claims.cost) & ~claims.pending) | (settings.cost is not None)
        if not self.is_priced.any():
            raise InputError("The claims have no costs. Give the cost of one (--cost).")
        self._paid = np.where(self.is_priced, claims.cost if settings.cost is None else claims.count * settings.cost, 0)
        self.term = Span.parse(settings.term).in_unit(fleet.age_unit) if settings.term else np.inf
        is_in_term = ages_of(claims) <= self.term + (fleet.age_unit == "days")
        self.is_eligible = is_in_term & self.is_priced
        self.unpriced = float(claims.count @ (is_in_term & ~self.is_priced))
        self.costs = self._paid * self.is_eligible
        self.eligible = float(self.costs.sum())
        self.returns = None
        self.shares = np.full(DRAWS + 1, 1.0 if settings.share is None else settings.share)
        if settings.share is None and settings.analysed:
            self.returns = _analysed(fleet, settings, claims.count * is_in_term)
            self.shares = drawn_shares(*self.returns)
        self.share = advice.estimate_of(self.shares, settings.confidence)
        self.recovery = advice.estimate_of(self.eligible * self.shares, settings.confidence)
        self.to_come: Estimate | None = None
        self.rate: Estimate | None = None
        if fleet.has_units and fleet.cut_off is not None and min(self.term, fleet.warranty) < np.inf:
            self._look_ahead(curves_of_the_selection(context, settings.seed))

    def _look_ahead(self, every_term: list[Curves]) -> None:
        settings = self.settings
        costs, first_year, beyond, scale = np.zeros(DRAWS + 1), np.zeros(DRAWS + 1), 0.0, 0.0
        for curves in every_term:
            table = curves.table
            spans = table.spans.where(is_selected(self.context, table)[table.spans.unit] & ~table.spans.removed)
            key = merged_key([spans.end // table.grid.step_length, table.grid.in_steps(spans.cover)])
            count = totals(key, spans.count)
            ages, covers = (totals(key, spans.count * each) / count for each in (spans.end, spans.cover))
            prices, variance = curves.prices(settings.seed, typed=settings.cost)
            cost, claims = curves.by_age(1, prices), curves.by_age(1)
            ends = np.minimum(covers, self.term)
            at_ends = np.where((covers <= self.term)[:, None], cost.under_cover_of(ends), cost.up_to(ends))
            left = count * (ages < ends - 1e-6)
            costs += left @ (at_ends - cost.up_to(ages))
            beyond += float(left @ (cost.up_to(ends) - cost.up_to(ends.clip(max=curves.oldest)))[:, 0])
            first_year += claims.up_to(np.array([12 * table.month]))[0]
            scale = max(scale, float(prices[:, 0].mean()) * (curves.dispersion + variance))
        outcomes = advice.with_chance(costs * of_new_lots(settings.seed), scale, settings.seed)
        shares = np.append(self.shares[0], np.random.default_rng(settings.seed).permutation(self.shares[1:]))
        self.to_come = advice.estimate_of(outcomes * shares, settings.confidence)
        self.rate = advice.estimate_of(1000 * first_year * shares, settings.confidence)
        self.beyond = float(beyond / max(costs[0] + self.eligible, TINY))

    @property
    def headline(self) -> str:
        so_far = advice.in_words(self.money, self.recovery) if self.returns else self.money(self.recovery.estimate)
        to_come = f", and {advice.in_words(self.money, self.to_come)} more is to come" if self.to_come else ""
        return f"The supplier owes {so_far} so far{to_come}."

    @property
    def basis(self) -> str:
        claims = counted(float(self.context.fleet.claims.count @ self.is_eligible), "claim")
        source = f", from {counted(self.returns[1], 'analysed return')}" if self.returns else ""
        return f"That is {percent(self.share.estimate)}{source} of {self.money(self.eligible)}, the cost of {claims}."

    @property
    def key_figure(self) -> KeyFigure:
        recovery = self.recovery
        return KeyFigure.with_range("Supplier owes", self.money, recovery.estimate, recovery.lower, recovery.upper)

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Supplier owes": self.money(self.recovery.estimate)}

    @property
    def own_cautions(self) -> Sequence[Caution]:
        settings, filters = self.settings, self.context.study.selection.filters
        found = {}
        if settings.share is None and not settings.analysed:
            found["whole-share"] = (
                "No share was given, so this is the whole eligible cost. Give the share (--share), or the column of "
                "analysed returns (--analysed)."
            )
        if self.unpriced:
            found["unpriced-left-out"] = (
                f"Left out, for having no cost yet: {counted(self.unpriced, 'claim')} within its term."
            )
        if not filters:
            found["no-supplier"] = "These are all the claims. Select the supplier, or its parts (--filter)."
        if any(
            _ITS_FAULT.search(folded(each)) and "confirm" in folded(each)
            for rule in filters
            for each in rule.values or ()
        ):
            found["only-confirmed"] = (
                "Keeping only the confirmed claims takes all that were not analysed as sound. Name that column "
                "instead (--analysed)."
            )
        return [Caution(*pair) for pair in found.items()]

    def _rows(self) -> Rows:
        rows: Rows = [["", "Amount"], ["Eligible cost so far", self.money(self.eligible)]]
        figures = {
            "Its share": (percent, self.share),
            "Owed so far": (self.money, self.recovery),
            "To come": (self.money, self.to_come),
            "Its faults per 1,000, first year": (amount, self.rate),
        }
        return rows + [
            [name, advice.in_words(write, each) if each.lower != each.upper else write(each.estimate)]
            for name, (write, each) in figures.items()
            if each
        ]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Recovery", self._rows)]

    @property
    def dial(self) -> Dial:
        ages = ages_of(self.context.fleet.claims)
        unit = self.context.first_failures.shown_unit
        terms = np.linspace(0, max(ages.max(initial=1), 1e-9), 50)
        eligible = totals(np.searchsorted(terms, ages).clip(max=49), self._paid, 50).cumsum()
        curve = advice.band_of(terms / unit.length, np.outer(eligible, self.shares), self.settings.confidence)
        suffix = " months" * (unit.length != 1)
        at = min(self.term, terms[-1]) / unit.length
        return Dial(
            "Owed so far, by its term",
            f"Its term ({unit.name})",
            "Owed so far",
            curve,
            at,
            "term",
            lambda term: f"{max(round(term), 1)}{suffix}",
        )

    def claims_to_charge(self) -> Iterator[list[str]]:
        fleet = self.context.fleet
        cells = RecordTable(fleet.claim_rows)
        yield [*cells.headers, "Charged"]
        for row, cost in zip(
            cells.rows(fleet.claims.record[self.is_eligible]), self.costs[self.is_eligible], strict=True
        ):
            yield [*row, f"{cost * self.shares[0]:.2f}"]

    def json(self) -> Json:
        return {
            "eligible_cost": self.eligible,
            "share": advice.as_figure(self.share),
            "recovery": advice.as_prediction(self.recovery),
            "to_come": advice.as_prediction(self.to_come),
            "confirmed_per_1000": advice.as_figure(self.rate),
            "share_beyond_the_data": self.beyond,
        }


KIND = replace(
    advice.decision(RECOVER, RecoverySettings, "Supplier recovery", "What does the supplier owe?", RecoveryAnswer),
    exports={"export": ("write the claims to charge back", lambda context: RecoveryAnswer(context).claims_to_charge())},
)
