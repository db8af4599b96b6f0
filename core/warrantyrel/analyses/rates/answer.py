"""How is the product doing? The answer from all its claims."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import RATES, ClaimRates, MeanClaims, RatesSettings, rates_of
from warrantyrel.analyses.rates.lots import Lot
from warrantyrel.analyses.rates.mcf import MeanBand
from warrantyrel.analyses.rates.pareto import Pareto, Repeats, pareto_of
from warrantyrel.answers.answer import Answer, Bars, Json, KeyFigure, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.errors import Caution, cured_by
from warrantyrel.base.text import Figure, Rows, amount, counted
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.fleet.fleet import NEEDS_UNITS, Claims
from warrantyrel.life.fit import Band, finite
from warrantyrel.studies.context import Context, Kind, Topic

_MOST_ROWS = 12
_METHOD = (
    "Claim rates: Nelson's mean cumulative function of every claim. Only the units that have reached an age count at "
    "that age, in the whole fleet and within each lot."
)


@answer_of.register(ClaimRates)
class RatesAnswer(Answer):
    def __init__(self, rates: ClaimRates, measure: str = "claims", at: Sequence[float] = ()) -> None:
        self.rates = rates
        self.measure = wording.measure_shown(rates, measure)
        self._at = at

    @classmethod
    def of(cls, context: Context) -> "RatesAnswer":
        chosen = context.settings(RATES)
        # What is shown of the rates changes no figure.
        settings = replace(chosen, measure="claims")
        work = partial(rates_of, context.fleet, settings, context.study.selection.lots)
        return cls(context.once(settings, work), chosen.measure, context.study.at)

    @property
    def headline(self) -> str:
        return wording.headline(self.rates)

    @property
    def conclusions(self) -> list[str]:
        return [wording.group_verdict(self.rates, with_test=False)] if self.rates.groups else []

    @property
    def basis(self) -> str:
        return wording.basis(self.rates)

    @property
    def remarks(self) -> list[str]:
        rates = self.rates
        repeats = wording.repeats_verdict(rates, rates.repeats) if rates.repeats else ""
        return list(filter(None, [wording.trend(rates), wording.group_verdict(rates), repeats]))

    @property
    def key_figure(self) -> KeyFigure | None:
        ages = self.rates.ages
        band = self.rates.mcf(ages.leading)
        bounded = (1000 * values[0] for values in (band.estimate, band.lower, band.upper))
        name = f"Claims per 1,000 at {ages.in_words(ages.leading)}"
        return KeyFigure.with_range(name, amount, *bounded) if ages.leading else None

    @property
    def figures(self) -> dict[str, Figure]:
        return wording.leading_figures(self.rates)

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.rates.cautions

    @property
    def notes(self) -> Sequence[Caution]:
        return [note for note in self.rates.notes if note not in self.rates.observed.fleet.notes]

    @property
    def tables(self) -> list[Listing]:
        rates = self.rates
        tables = [
            Listing("By time in service", partial(wording.by_age_rows, rates, self._at or wording.quoted_ages(rates)))
        ]
        if rates.groups:
            tables.append(Listing("Groups", partial(wording.group_rows, rates)))
        if rates.pareto:
            bars = partial(wording.pareto_rows, rates.by_column, self.measure, rates.observed.fleet.money)
            tables.append(Listing("Pareto", bars, _MOST_ROWS))
        if rates.by_lot:
            tables.append(
                Listing(f"{wording.MEASURES[self.measure]}, the newest lots", self._newest_lots, excerpt=True)
            )
            for each in ("claims", "cost") if rates.of_cost else ("claims",):
                by_lot = partial(wording.lot_rows, rates, each, rates.ages.whole_months.tolist(), bounds=True)
                tables.append(Listing(f"{wording.MEASURES[each]} by lot", by_lot, 0))
            tables.append(Listing("Maturity by lot", partial(wording.maturity_rows, rates), 0))
        if rates.repeats:
            tables.append(Listing("Claims of one unit", partial(wording.claims_per_unit_rows, rates.repeats), 0))
            tables.append(Listing("Repeat repairs", partial(wording.repeat_repair_rows, rates.repeats), 0))
        return tables

    def _newest_lots(self) -> Rows:
        lots = self.rates.by_lot[-_MOST_ROWS - 1 :]
        reached = [
            month for month in wording.usual_months(self.rates) if any(month in lot.claims_per_1000.at for lot in lots)
        ]
        return wording.lot_rows(replace(self.rates, by_lot=lots), self.measure, reached)

    @property
    def method(self) -> str:
        fleet = self.rates.observed.fleet
        is_robust = fleet.tells_units_apart and not fleet.fails_once
        return _METHOD + " The bounds allow for some units claiming more than others (Lawless and Nadeau)." * is_robust

    def json(self) -> Json:
        rates, at = self.rates, self._at
        output = {
            "confidence": rates.confidence,
            **_mean_claims(rates, at),
            "parameters": {name: asdict(estimate) for name, estimate in rates.parameters.items()},
            "loglik": rates.power_law and rates.power_law.loglik,
            "pareto": _bars(rates.by_column),
            "lots_by": rates.lots and rates.lots.basis,
            "by_lot": [_lot(lot) for lot in rates.by_lot],
            "campaigns": asdict(rates.observed.fleet.account.campaigns),
            "recent": None,
            "repeats": rates.repeats and _repeats(rates.repeats),
        }
        if recent := rates.recent:
            output["recent"] = {
                "from": str(recent.first),
                "to": str(recent.last),
                "at": recent.age,
                "ratio": asdict(recent.ratio),
                "ratio_to_year_before": recent.year_before and asdict(recent.year_before),
            }
        if rates.groups:
            output["groups"] = [
                {"group": each.name, "units": each.units, **_mean_claims(each, at)} for each in rates.groups
            ]
            output["group_test"] = rates.group_test and asdict(rates.group_test)
            output["early_group_test"] = rates.early_group_test and asdict(rates.early_group_test)
        return output


class ClaimsAloneAnswer(Answer):
    """With no sales there is no rate. The claims can still be counted, and their cost added up."""

    def __init__(self, context: Context) -> None:
        aside = context.fleet.set_aside_claims
        ageless = aside.where(np.isnan(aside.upper) & ~(aside.claimed > (context.fleet.cut_off or np.inf)))
        self.fleet = replace(context.fleet, claims=Claims.joined([context.fleet.claims, ageless]))
        self.costs = claim_costs(self.fleet.claims)
        self.claims = round(self.fleet.claims.count.sum())
        with cured_by("Count by failure code", "pareto"):
            self.by_column = pareto_of(self.fleet, self.costs, context.settings(RATES).pareto)
        self.measure = "claims" if self.costs is None else context.settings(RATES).measure

    @property
    def headline(self) -> str:
        cost = "" if self.costs is None else f", costing {self.fleet.money(float(self.costs.sum()))}"
        most = [f" The most are of “{bar.label}”: {amount(bar.claims)}." for bar in self.by_column.bars[:1]]
        return f"{counted(self.claims, 'claim')}{cost}.{''.join(most)}"

    @property
    def cautions(self) -> Sequence[Caution]:
        message = f"Rates, problems, lives and forecasts need {NEEDS_UNITS}, to say how many units did not claim."
        of_rows = (each for each in self.fleet.account.cautions(routine=False) if each.code != "undated")
        return (Caution("no-units", message), *self.fleet.cautions, *of_rows)

    @property
    def tables(self) -> list[Listing]:
        bars = partial(wording.pareto_rows, self.by_column, self.measure, self.fleet.money)
        return [Listing("Pareto", bars, _MOST_ROWS)] * bool(self.by_column.bars)

    @property
    def plots(self) -> list[Bars]:
        bars = self.by_column.ranked(self.measure)[:_MOST_ROWS]
        heights = np.array([bar.cost if self.measure == "cost" else bar.claims for bar in bars])
        return [
            Bars("Pareto", [bar.label for bar in bars], heights, self.by_column.column, self.measure.capitalize())
        ] * bool(bars)

    def json(self) -> Json:
        return {"claims": self.claims, "pareto": _bars(self.by_column), "mcf": None, "cost_mcf": None}


def _answer(context: Context) -> Answer:
    return RatesAnswer.of(context) if context.fleet.has_units else ClaimsAloneAnswer(context)


def _has_claims_or_units(context: Context) -> bool:
    return context.has_data and not context.fleet.unlinked


def _bars(pareto: Pareto) -> list[Json]:
    return [{"code": bar.code, "claims": round(bar.claims), "cost": bar.cost} for bar in pareto.bars]


def _bounded(band: Band, index: int) -> Json:
    return {name: finite(getattr(band, name)[index]) for name in ("estimate", "lower", "upper")}


def _means(band: MeanBand | None) -> list[Json] | None:
    if band is None:
        return None
    return [
        {"at": age, "estimate": None, "se": finite(band.se[index])} | _bounded(band, index)
        for index, age in enumerate(band.at.tolist())
    ]


def _mean_claims(means: MeanClaims, at: Sequence[float]) -> Json:
    return {"claims": means.claims, "mcf": _means(means.mcf(at)), "cost_mcf": _means(means.cost_mcf(at))}


def _lot(lot: Lot) -> Json:
    by_age = [
        {
            "months": round(months),
            "claims_per_1000": _bounded(lot.claims_per_1000, index),
            "cost_per_unit": lot.cost_per_unit and _bounded(lot.cost_per_unit, index),
            "maturity": float(lot.maturity[index]),
        }
        for index, months in enumerate(lot.claims_per_1000.at.tolist())
    ]
    return {"lot": str(lot.lot), "units": round(lot.units), "by_age": by_age}


def _repeats(repeats: Repeats) -> Json:
    counts = zip(repeats.units.tolist(), repeats.if_alike.tolist(), strict=True)
    return {
        "units_by_claims": [
            {"claims": claims, "units": round(units), "if_alike": if_alike}
            for claims, (units, if_alike) in enumerate(counts)
        ],
        "within": repeats.within,
        "by_code": [
            {"code": each.code, "claims": round(each.claims), "repeats": round(each.repeats)}
            for each in repeats.by_code
        ],
    }


def _has_repairs(context: Context) -> bool:
    """A life table's claims are its failures, which the fit shows already."""
    return not context.fleet.fails_once


KIND = Kind(
    RATES, RatesSettings, (Topic(RATES, "Claims", "How are we doing?", _answer, _has_claims_or_units, _has_repairs),)
)
