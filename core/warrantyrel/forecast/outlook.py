"""A forecast with all that goes beside it, as sentences and tables, for the window, the command line and the report."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import in_stages
from warrantyrel.base.text import MISSING, amount, change, counted, fixed, percent, ranged
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.forecast.assembly import Forecast, forecast_of
from warrantyrel.forecast.back_test import BackTest
from warrantyrel.forecast.candidates import PLAUSIBLE, Alternative, misfits, name_of
from warrantyrel.forecast.life_model import LifeModel
from warrantyrel.forecast.settings import ForecastSettings
from warrantyrel.forecast.timeline import period_of, time_since
from warrantyrel.life.fit import Band, Estimate, bounded_shares
from warrantyrel.models.result import Result, fit_of, process_of
from warrantyrel.models.tabulate import Rows


def _of_estimate(value: Estimate | None) -> str:
    return MISSING if value is None else ranged(amount, value.estimate, value.lower, value.upper)


def _at_end(band: Band | None) -> str:
    return MISSING if band is None else ranged(amount, band.estimate[-1], band.lower[-1], band.upper[-1])


def _span(forecast: Forecast) -> str:
    periods = len(forecast.spares)
    noun = forecast.timeline.noun
    return noun if periods == 1 else counted(periods, noun)


@dataclass(frozen=True)
class Outlook:
    """`history` counts the claims so far by lot, with a last row for those of no known lot, and by period, the latest
    last. It leaves out the `undated`."""

    fleet: FirstFailures
    result: Result
    settings: ForecastSettings
    forecast: Forecast
    history: Array
    undated: int
    misfits: bool

    @classmethod
    def of(cls, fleet: FirstFailures, result: Result, settings: ForecastSettings) -> Outlook:
        forecast = forecast_of(fleet, LifeModel(fleet, result), settings.as_it_is())
        claims = fleet.claims
        back = period_of(time_since(fleet, reported=fleet.undelayed is not None), forecast.timeline)
        dated = ~np.isnan(back)
        history = np.zeros((len(forecast.lots.keys) + 1, int(np.nanmax(back, initial=-1)) + 1))
        np.add.at(
            history,
            (forecast.lots.lot_of((fleet.undelayed or fleet).claims)[dated], -1 - back[dated].astype(np.intp)),
            claims.count[dated],
        )
        return cls(fleet, result, settings, forecast, history, round(claims.count[~dated].sum()), misfits(result))

    def headline(self) -> str:
        forecast = self.forecast
        total = self.forecast.cumulative
        ends = f"{percent(forecast.confidence)}: {amount(total.lower[-1])} to {amount(total.upper[-1])}"
        cost = "" if forecast.cumulative_cost is None else f", costing {_at_end(forecast.cumulative_cost)}"
        return f"Expect {amount(total.estimate[-1])} claims in the next {_span(forecast)} ({ends}){cost}."

    def reserve(self) -> str:
        return _of_estimate(self.forecast.reserve)

    def basis(self) -> str:
        """Which units and claims these are."""
        sales = self.forecast.to_be_sold
        by = ", by the date reported" if self.fleet.undelayed else ""
        sources = [f"{counted(self.fleet.units, 'unit')} sold"] if self.fleet.units else []
        if sales:
            sources.append(
                f"{sales:,.0f} " + ("to be sold" if self.settings.future_sales else "dated after the cut-off")
            )
        kind = "Claims, with replacements," if self.settings.replacements else "First claims"
        groups = f", in {len(self.result.groups)} groups" if self.result.groups else ""
        return f"{kind} from {' and '.join(sources)}{groups}, by {self.forecast.timeline.described}{by}."

    def budget(self, other: Forecast | None = None) -> Rows:
        """With a column for the what-if, if there is one."""
        level = percent(self.forecast.confidence)
        span = _span(self.forecast)
        sold = bool(self.fleet.units)

        def lines(each: Forecast) -> dict[str, str]:
            found = {f"Claims, next {span}": _at_end(each.cumulative)}
            found |= {f"Cost, next {span}": _at_end(each.cumulative_cost)} if each.cost else {}
            found[f"Spares for a {percent(self.settings.service_level)} service level"] = fixed(each.spares[-1])
            if sold:
                found["Claims still to come on units sold"] = (
                    _of_estimate(each.remaining) if each.remaining else "needs a warranty length"
                )
            if sold and each.cost:
                found["Reserve: their cost"] = _of_estimate(each.reserve)
                found["Cost per unit sold, past and to come"] = _of_estimate(each.cost_per_unit)
            return found

        columns = [lines(each) for each in (self.forecast, other) if each]
        header = ["", f"As it is ({level} interval)", "What if"] if other else ["", f"Expected ({level} interval)"]
        return [header, *([name, *(column[name] for column in columns)] for name in columns[0])]

    def by_period(self) -> Rows:
        forecast = self.forecast
        level = percent(self.forecast.confidence)
        bands = {
            "Claims": forecast.claims,
            "Running total": forecast.cumulative,
            "Cost": forecast.cost,
            "Running cost": forecast.cumulative_cost,
        }
        shown = {name: band for name, band in bands.items() if band is not None}
        rows = [["Period", *(f"{name} ({level})" for name in shown), "Spares to date"]]
        for at, spares in enumerate(forecast.spares):
            cells = [ranged(amount, band.estimate[at], band.lower[at], band.upper[at]) for band in shown.values()]
            rows.append([forecast.timeline.label(at + 1), *cells, fixed(spares)])
        return rows

    def split(self, parts: dict[str, Array], heading: str) -> Rows:
        labels = [self.forecast.timeline.label(at + 1) for at in range(self.settings.periods)]
        return [
            [heading, "Total", *labels],
            *([name, amount(row.sum()), *map(amount, row)] for name, row in parts.items()),
        ]

    def lots(self) -> tuple[list[str], Array, Array]:
        """The names of the lots that have a part in either, their claims so far and their claims to come."""
        forecast = self.forecast
        periods = self.settings.periods
        names = [
            *forecast.lots.labels,
            *(f"To be sold {forecast.timeline.label(at + 1)}" for at in range(periods)),
            "Lot not known",
        ]
        past = np.insert(self.history, [-1] * periods, 0, axis=0)
        kept = (np.arange(len(names)) < len(forecast.lots.keys)) | past.any(axis=1) | forecast.by_lot.any(axis=1)
        return [name for name, keep in zip(names, kept, strict=True) if keep], past[kept], forecast.by_lot[kept]

    def nevada(self, cumulative: bool = False) -> Rows:
        """The Nevada chart, continued into the future."""
        names, past, ahead = self.lots()
        first = 1 - past.shape[1]
        both = np.hstack([past, ahead])
        both = np.vstack([both, both.sum(axis=0)])
        both = both.cumsum(axis=1) if cumulative else both
        labels = [self.forecast.timeline.label(period) for period in range(first, self.settings.periods + 1)]

        def cell(value: float, period: int) -> str:
            return "" if not value else fixed(value) if period <= 0 else fixed(value, 1)

        lines = zip([*names, "All lots"], both.tolist(), strict=True)
        return [
            ["Lot", *labels],
            *([name, *(cell(value, first + at) for at, value in enumerate(row))] for name, row in lines),
        ]

    def spread(self, others: list[Alternative]) -> Caution | None:
        """Where the plausible models part by more than a tenth, and by more than a claim or two."""
        totals = {each.name: float(each.forecast.cumulative.estimate[-1]) for each in others}
        ours = float(self.forecast.cumulative.estimate[-1])
        furthest = max(totals, key=lambda name: abs(totals[name] - ours), default=None)
        if furthest is None or abs(totals[furthest] - ours) < max(0.1 * ours, 2):
            return None
        if (others[0].chosen_above or 0) > PLAUSIBLE:
            message = (
                f"{others[0].name} fits the claims so far clearly better than the chosen model, and expects "
                f"{amount(totals[others[0].name])}. Choose it, unless you know better how the product ages."
            )
            return Caution("better-model", message)
        low = min(ours, *totals.values())
        high = max(ours, *totals.values())
        message = (
            f"Other models that the data cannot rule out expect from {amount(low)} to {amount(high)} claims; "
            f"furthest is {furthest}, with {amount(totals[furthest])}. The intervals do not allow for that doubt."
        )
        return Caution("models-disagree", message)

    def cautions(self, others: list[Alternative]) -> tuple[Caution, ...]:
        doubts = list(filter(None, [self.spread(others)]))
        if self.misfits and not any(each.code == "better-model" for each in doubts):
            message = (
                "The claims so far depart from this model by more than chance allows, so the intervals are too narrow. "
                "Try other models, and compare them in a back-test."
            )
            doubts.append(Caution("misfit", message))
        return (*doubts, *self.forecast.cautions, *self.result.cautions)

    def models(self, others: list[Alternative]) -> Rows:
        ours = self.forecast.cumulative.estimate[-1]
        rows = [
            [
                "Model",
                f"Claims, next {_span(self.forecast)}",
                "Against the chosen",
                "Still to come on units sold",
                "AICc above best",
            ]
        ]
        rows.append(
            [
                f"{name_of(self.result)} (chosen)",
                _at_end(self.forecast.cumulative),
                "",
                _of_estimate(self.forecast.remaining),
                fixed(others[0].chosen_above if others else None, 1),
            ]
        )
        for each in others:
            against = change(each.forecast.cumulative.estimate[-1], ours)
            rows.append(
                [
                    each.name,
                    _at_end(each.forecast.cumulative),
                    against,
                    _of_estimate(each.forecast.remaining),
                    fixed(each.above_best, 1),
                ]
            )
        return rows


@dataclass(frozen=True)
class WhatIf:
    """The share of new units that claim, by length of warranty, under the `present` usage limit and the `changed`."""

    forecast: Forecast
    lengths: tuple[float, float]
    limits: tuple[float, float]
    present: Band
    changed: Band
    reach: float

    @classmethod
    def of(cls, outlook: Outlook, settings: ForecastSettings) -> WhatIf:
        fleet = outlook.fleet
        result = outlook.result
        length, limit = settings.terms(fleet)
        lengths = fleet.warranty, fleet.warranty if length is None else length
        with in_stages(2) as next_stage:
            forecast = forecast_of(fleet, LifeModel(fleet, result), settings)
            next_stage()
            ends = [each for each in (*lengths, fleet.oldest, 12 * forecast.timeline.length) if 0 < each < math.inf]
            ages = np.union1d(np.linspace(0, 1.3 * max(ends), 61)[1:], ends)
            process = process_of(result)
            bounds = fit_of(result).bounds
            present, changed = (
                bounded_shares(bounds, ages, lambda theta, cap=cap: process.claimed(theta, ages, cap), sketch=True)  # type: ignore[misc]
                for cap in (fleet.usage_limit, limit)
            )
        return cls(forecast, lengths, (fleet.usage_limit, limit), present, changed, fleet.oldest)

    @property
    def extrapolates(self) -> bool:
        return self.lengths[1] > self.reach * 1.01 or self.limits[1] > self.limits[0]

    def rows(self, outlook: Outlook) -> Rows:
        def share(band: Band, length: float) -> str:
            found = (float(np.interp(length, band.at, values)) for values in (band.estimate, band.lower, band.upper))
            return ranged(percent, *found) if math.isfinite(length) else MISSING

        header, *budget = outlook.budget(self.forecast)
        header[-1] += " (beyond the data)" * self.extrapolates
        shares = share(self.present, self.lengths[0]), share(self.changed, self.lengths[1])
        now, then = map(outlook.fleet.terms, self.lengths, self.limits)
        covers = outlook.fleet.survivors.cover
        if covers.max(initial=0) > 1.1 * covers.min(initial=math.inf):
            now = f"typically {now}"
            then = f"typically {then}" if self.lengths[0] == self.lengths[1] else then
        return [
            header,
            ["Warranty", now, then],
            ["New units that claim", *shares],
            *budget,
        ]


def back_test_rows(test: BackTest) -> Rows:
    actual = test.actual.sum()
    rows = [["Model", "Forecast", "Happened", "Error", "Inside the interval"]]
    for model in test.models:
        if model.forecast is None:
            rows.append([model.name, model.error or ""])
        else:
            error = change(model.forecast.cumulative.estimate[-1], actual)
            rows.append(
                [
                    model.name,
                    _at_end(model.forecast.cumulative),
                    fixed(actual),
                    error,
                    "yes" if test.held(model.forecast) else "no",
                ]
            )
    return rows


def back_test_verdict(test: BackTest) -> str:
    chosen = test.models[0].forecast
    happened = f"{test.actual.sum():,.0f} came"
    start = f"From the {counted(test.known, 'claim')} known {counted(len(test.labels), test.noun)} ago, "
    if chosen is None:
        return f"{start}the chosen model has no estimate. {happened} since."
    inside = "inside" if test.held(chosen) else "outside"
    return f"{start}the chosen model expected {_at_end(chosen.cumulative)} more. {happened}, {inside} its interval."
