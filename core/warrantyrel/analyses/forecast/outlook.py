"""A forecast with all that goes beside it, as sentences and tables, for the window, the command line and the report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.all_claims.methods import METHODS
from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.assembly import Forecast, at_end, forecast_of, with_interval
from warrantyrel.analyses.forecast.back_test import PLAUSIBLE, Alternative, misfits
from warrantyrel.analyses.forecast.life_model import LifeModel
from warrantyrel.analyses.forecast.settings import AUTO, ForecastSettings
from warrantyrel.analyses.forecast.timeline import period_of, time_since
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, Doubt
from warrantyrel.base.text import Rows, amount, change, counted, fixed, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.result import Result, fit_of


def _span(forecast: Forecast) -> str:
    """For a table's label."""
    return forecast.timeline.span(len(forecast.spares)).removeprefix("in the ")


@dataclass(frozen=True)
class Outlook:
    """`history` counts the claims so far by lot, with a last row for those of no known lot, and by period, the latest
    last. It leaves out the `undated`."""

    fleet: FirstFailures
    model: LifeModel | AllClaims
    settings: ForecastSettings
    forecast: Forecast
    history: Array
    undated: int
    misfits: bool

    @classmethod
    def of(cls, fleet: FirstFailures, model: LifeModel | AllClaims, settings: ForecastSettings) -> Outlook:
        forecast = forecast_of(fleet, model, settings.as_it_is())
        claims = model.claims_so_far
        back = period_of(time_since(fleet, claims, model.by_report_date), forecast.timeline)
        dated = ~np.isnan(back)
        history = np.zeros((len(forecast.lots.keys) + 1, int(np.nanmax(back, initial=-1)) + 1))
        np.add.at(history, (forecast.lots.lot_of(claims)[dated], -1 - back[dated].astype(np.intp)), claims.count[dated])
        is_misfit = isinstance(model, LifeModel) and misfits(model.result)
        return cls(fleet, model, settings, forecast, history, round(claims.count[~dated].sum()), is_misfit)

    @property
    def life(self) -> Result | None:
        """The fit that it comes from, unless it is of all claims."""
        return self.model.result if isinstance(self.model, LifeModel) else None

    @property
    def is_borrowed(self) -> bool:
        return isinstance(self.model, AllClaims) and self.model.borrowed is not None

    @property
    def claims_so_far(self) -> float:
        return float(self.history.sum()) + self.undated

    def method(self) -> str:
        if isinstance(self.model, LifeModel):
            result = self.model.result
            label = fit_of(result).family.distribution.label
            return result.method if label in result.method else f"{label}. {result.method}"
        if self.model.borrowed:
            return "Its predecessors' claim rates, corrected by its own"
        weights = sorted(self.model.weights.items(), key=lambda item: -item[1])
        parts = [f"{METHODS[name].lower().replace('weibull', 'Weibull')} {weight:.0%}" for name, weight in weights]
        return f"Weighed by back-tests: {', '.join(parts)}" if len(parts) > 1 else "Claim rates by age, season and lot"

    def intervals(self) -> str:
        """How they were found, whatever the bounds on a fit's parameters are."""
        if self.life is not None:
            return (
                "chance alone" if self.settings.parameters else "chance, and the fit's uncertainty by the delta method"
            )
        widened = ", widened where back-tests missed" * (self.settings.model == AUTO and not self.is_borrowed)
        return f"chance, and draws from the model's posterior{widened}"

    def method_line(self) -> str:
        return f"{self.method()}. {percent(self.forecast.confidence)} prediction intervals: {self.intervals()}."

    def reserve(self) -> str:
        return with_interval(self.forecast.reserve, self.forecast.money)

    def basis(self) -> str:
        """Which units and claims these are."""
        sales = self.forecast.to_be_sold
        by = ", by the date reported" if self.model.by_report_date else ""
        sources = [f"{counted(self.fleet.units, 'unit')} sold"] if self.fleet.units else []
        if sales:
            is_dated = not self.settings.future_sales and self.life is not None
            sources.append(f"{sales:,.0f} " + ("dated after the cut-off" if is_dated else "to be sold"))
        kind = "Claims, with replacements," if self.settings.replacements else "First claims"
        kind = kind if self.life else "All claims"
        groups = f", in {len(self.forecast.by_group)} groups" if self.forecast.by_group else ""
        return f"{kind} from {' and '.join(sources)}{groups}, by {self.forecast.timeline.described}{by}."

    def _lines_ahead(self, forecast: Forecast) -> dict[str, str]:
        span = _span(forecast)
        lines = {f"Claims, {span}": at_end(forecast.cumulative)}
        lines |= {f"Cost, {span}": at_end(forecast.cumulative_cost, forecast.money)} if forecast.cost else {}
        return lines | {
            f"Spares for a {percent(self.settings.service_level)} service level": fixed(forecast.spares[-1])
        }

    def _lines_of_the_reserve(self, forecast: Forecast) -> dict[str, str]:
        """The first two are the claims to come on the units sold, and their cost."""
        if not self.fleet.units:
            return {}
        remaining = with_interval(forecast.remaining) if forecast.remaining else "needs a warranty length"
        lines = {"Claims still to come on units sold": remaining}
        if forecast.cost:
            discounted = f", discounted at {percent(self.settings.discount)}" if self.settings.discount else ""
            owed = " and that of pending claims" * bool(self.forecast.pending.cost)
            safety = percent(self.settings.reserve_level)
            lines[f"Reserve: their expected cost{owed}{discounted}"] = with_interval(forecast.reserve, forecast.money)
            lines[f"With a margin, {safety} sure to be enough"] = forecast.money(forecast.reserve_to_book)
            lines["Cost per unit sold, past and to come"] = with_interval(forecast.cost_per_unit, forecast.money)
        if forecast.cost and self.life is None:
            lines["Accrual on each unit sold now"] = with_interval(forecast.accrual, forecast.money)
        return lines

    def _table(self, *columns: dict[str, str]) -> Rows:
        level = f"{percent(self.forecast.confidence)} interval"
        header = ["", f"As it is ({level})", "What if"] if len(columns) > 1 else ["", f"Expected ({level})"]
        return [header, *([name, *(column[name] for column in columns)] for name in columns[0])]

    def budget(self, other: Forecast | None = None) -> Rows:
        """With a column for the what-if, if there is one."""
        forecasts = filter(None, (self.forecast, other))
        return self._table(*(self._lines_ahead(each) | self._lines_of_the_reserve(each) for each in forecasts))

    def brief(self) -> Rows:
        reserve = list(self._lines_of_the_reserve(self.forecast).items())[:2]
        return self._table(self._lines_ahead(self.forecast) | dict(reserve))

    def reserve_rows(self) -> Rows:
        return self._table(self._lines_of_the_reserve(self.forecast))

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
        if isinstance(self.model, AllClaims):
            return (*self.forecast.cautions, *self.model.cautions_of_the_data())
        if self.model.result.bounds.lower().startswith("likelihood"):
            message = (
                "Likelihood-ratio bounds apply to the fit's parameters. The forecast's intervals are found by the "
                "delta method."
            )
            doubts.append(Caution("delta-intervals", message))
        of_the_fit = [each for each in self.model.result.cautions if each.code != "misfit"]
        # A fault of the data comes first, since its cure may settle the doubts about the model.
        curable = [each for each in of_the_fit if isinstance(each, Doubt) and each.cure]
        return (*curable, *doubts, *self.forecast.cautions, *(each for each in of_the_fit if each not in curable))

    def against_all_claims(self, same_periods: Forecast, by_calendar: Forecast) -> Caution | None:
        """For a forecast from a life, where that of all claims differs by more than a tenth over the same periods."""
        ours = float(self.forecast.cumulative.estimate[-1])
        if abs(same_periods.cumulative.estimate[-1] - ours) <= 0.1 * ours:
            return None
        expected = f"{amount(by_calendar.cumulative.estimate[-1])} {by_calendar.timeline.span(self.settings.periods)}"
        message = (
            f"A forecast of all claims, which allows for repeats, seasons and lots, expects {expected}. For a budget, "
            "use that one (--model auto)."
        )
        return Caution("all-claims-differ", message)

    def models(self, others: list[Alternative]) -> Rows:
        ours = self.forecast.cumulative.estimate[-1]
        rows = [
            [
                "Model",
                f"Claims, {_span(self.forecast)}",
                "Against the chosen",
                "Still to come on units sold",
                "AICc above best",
            ]
        ]
        rows.append(
            [
                f"{fit_of(self.life).family.distribution.label if self.life else self.method()} (chosen)",
                at_end(self.forecast.cumulative),
                "",
                with_interval(self.forecast.remaining),
                fixed(others[0].chosen_above if others else None, 1),
            ]
        )
        for each in others:
            against = change(each.forecast.cumulative.estimate[-1], ours)
            rows.append(
                [
                    each.name,
                    at_end(each.forecast.cumulative),
                    against,
                    with_interval(each.forecast.remaining),
                    fixed(each.above_best, 1),
                ]
            )
        return rows
