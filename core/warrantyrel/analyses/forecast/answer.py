"""What claims and costs are to come, what to hold in reserve, and how the forecast would have done."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from warrantyrel.analyses.forecast import assembly, keys
from warrantyrel.analyses.forecast.all_claims.back_test import method_rows, track_record
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.forecast.back_test import back_test_lacks, back_test_rows, back_test_verdict
from warrantyrel.analyses.forecast.ledger import Ledger, movement_rows
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import ALL_CLAIMS, AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.timeline import with_sales_moved_on
from warrantyrel.analyses.forecast.whole import WholeForecast
from warrantyrel.answers.answer import Answer, Bars, Json, KeyFigure, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import Figure, Rows, amount, counted, listed, number, percent, with_and
from warrantyrel.fleet.delay import delay_note
from warrantyrel.fleet.views.cover import goodwill_of
from warrantyrel.models.settings import settings_line
from warrantyrel.studies.context import Context, Kind, Memory, Topic, always
from warrantyrel.studies.life import fit_keys

_MOST_ROWS = 12
_PARTS = {"pending": "Claims pending", "not_yet_reported": "Claims not yet reported", "to_come": "Claims to come"}
_OF_A_LIFE = (
    "The forecast takes future units and future service to be like the past. Its intervals do not allow for the model "
    "being wrong."
)
_OF_ALL_CLAIMS = "The rate model takes claims as Poisson, with effects of age, season, lot and month."


@answer_of.register(Forecast)
class ClaimsToComeAnswer(Answer):
    """What a forecast says by itself."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast = forecast

    @property
    def headline(self) -> str:
        return assembly.headline(self.forecast)

    @property
    def key_figure(self) -> KeyFigure:
        forecast = self.forecast
        band = forecast.cumulative_cost or forecast.cumulative
        name, write = ("Cost", forecast.money) if forecast.cost else ("Claims", amount)
        span = forecast.timeline.span(len(forecast.spares))
        return KeyFigure.with_range(f"{name} {span}", write, band.estimate[-1], band.lower[-1], band.upper[-1])

    @property
    def figures(self) -> dict[str, Figure]:
        forecast = self.forecast
        amounts = {"Reserve": forecast.reserve, "Accrual on a unit sold": forecast.accrual}
        figures = {name: forecast.money(each.estimate) for name, each in amounts.items() if each}
        span = counted(len(forecast.spares), forecast.timeline.noun)
        return figures | {f"Claims in the next {span}": amount(forecast.cumulative.estimate[-1])}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.forecast.cautions

    @property
    def splits(self) -> dict[str, dict[str, Array]]:
        """The claims by group and by mode, where there are several."""
        both = {"Group": self.forecast.by_group, "Mode": self.forecast.by_mode}
        return {name: parts for name, parts in both.items() if len(parts) > 1}

    @property
    def tables(self) -> list[Listing]:
        forecast = self.forecast
        tables = [Listing("By period", partial(assembly.period_rows, forecast))]
        tables += [Listing("Reserve", self._to_the_end_of_cover, 0)] * bool(forecast.remaining)
        for name, parts in self.splits.items():
            tables.append(Listing(f"By {name.lower()}", partial(assembly.split_rows, forecast, parts, name), 0))
        return tables

    def _to_the_end_of_cover(self) -> Rows:
        forecast = self.forecast
        return [
            ["Of the units sold", "Expected"],
            ["Claims still to come", assembly.with_interval(forecast.remaining)],
            ["Reserve", assembly.with_interval(forecast.reserve, forecast.money)],
            ["Reserve with a prudent margin", forecast.money(forecast.reserve_to_book)],
            ["Cost per unit sold", assembly.with_interval(forecast.cost_per_unit, forecast.money)],
            ["Accrual on each unit sold now", assembly.with_interval(forecast.accrual, forecast.money)],
        ]


class ForecastAnswer(ClaimsToComeAnswer):
    def __init__(self, context: Context) -> None:
        self.whole = WholeForecast(context)
        self.outlook = self.whole.outlook
        self.of_every_claim = self.whole.is_of_all_claims
        super().__init__(self.outlook.forecast)

    @property
    def conclusions(self) -> list[str]:
        kin = [kinship.verdict, kinship.sources] if (kinship := self.whole.kinship) else []
        return [self.outlook.basis(), *kin, *([] if self.of_every_claim else _of_units_sold(self.outlook))]

    @property
    def basis(self) -> str:
        life = "" if self.of_every_claim else f"{self.whole.analysis.title}. "
        return life + self.outlook.method_line()

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.whole.cautions

    @property
    def notes(self) -> Sequence[Caution]:
        if self.outlook.life:
            return self.outlook.life.notes
        delay = self.whole.context.fleet.pending_delay
        return [delay_note(delay)] if delay and self.outlook.model.by_report_date else []

    @property
    def tables(self) -> list[Listing]:
        whole, outlook = self.whole, self.outlook
        tables = [Listing("Budget", outlook.budget), *super().tables, Listing("By lot", outlook.nevada, 0)]
        if "Group" in self.splits:
            totals = partial(assembly.split_rows, self.forecast, self.forecast.by_group, "Group")
            tables.append(Listing("Total by group", lambda: [row[:2] for row in totals()], excerpt=True))
        if "Mode" in self.splits and not self.of_every_claim:
            tables.append(Listing("Spares by part", whole.money.part_rows, _MOST_ROWS))
        if whole.alternatives:
            tables.append(Listing("Other plausible models", partial(outlook.models, whole.alternatives)))
        if whole.wanted.asks_what_if:
            tables.append(Listing("What if", partial(whole.what_if.rows, outlook)))
        if whole.all_claims and whole.all_claims.record.trials:
            tables.append(Listing("Each method's past errors", partial(method_rows, whole.all_claims)))
        return tables

    @property
    def method(self) -> str:
        wanted = self.whole.wanted
        typed = listed([f"{name} {number(value, 6)}" for name, value in wanted.parameters], 9)
        source = f"Typed parameters: {typed}." if typed else self.basis
        return (
            f"Forecast from: {source} {_OF_ALL_CLAIMS if self.of_every_claim else _OF_A_LIFE} {settings_line(wanted)}"
        )

    @property
    def trust(self) -> str:
        model = self.whole.all_claims
        return f"{track_record(model) if model else ''} No forecast can foresee a fault that has not yet shown.".strip()

    @property
    def since_last_time(self) -> list[str]:
        return rolled.reasons() if (rolled := self.whole.roll_forward) else []

    def json(self) -> Json:
        whole, outlook = self.whole, self.outlook
        life = outlook.life
        output = (
            fit_keys(life, whole.context.study.at) | {"model": life.analysis} if life else keys.all_claims_keys(whole)
        )
        output |= {
            "intervals": outlook.intervals(),
            **keys.outlook_keys(outlook, whole.alternatives),
            **keys.money_keys(whole),
        }
        output["lots"] = (monitor := whole.monitor) and keys.monitor_keys(monitor)
        if whole.wanted.asks_what_if:
            output["what_if"] = keys.forecast_keys(whole.what_if.forecast) | {
                "beyond_the_data": whole.what_if.extrapolates
            }
        return output | ({"backtest": keys.back_test_keys(whole.back_test)} if whole.wanted.backtest else {})


def _of_units_sold(outlook: Outlook) -> list[str]:
    if not (outlook.forecast.reserve and outlook.fleet.units):
        return []
    return [f"The units already sold will cost {outlook.reserve()} more by the end of their warranty."]


class ReserveAnswer(Answer):
    def __init__(self, context: Context) -> None:
        whole = WholeForecast(context)
        self.outlook = whole.outlook
        self.forecast = whole.outlook.forecast
        self.money = whole.money
        self.rolled = whole.roll_forward
        self._goodwill = goodwill_of(context.fleet)
        self._sure = f"{percent(whole.wanted.reserve_level)} sure to be enough"

    @property
    def headline(self) -> str:
        return next(iter(_of_units_sold(self.outlook)), "A reserve needs a warranty length, and a cost for each claim.")

    @property
    def conclusions(self) -> list[str]:
        forecast = self.forecast
        if forecast.reserve is None or forecast.reserve_to_book is None:
            return []
        accrual = f" Accrue {forecast.money(forecast.accrual.estimate)} on each unit sold." if forecast.accrual else ""
        margin = forecast.money(max(forecast.reserve_to_book - (forecast.reserve.estimate or 0), 0))
        prudent = f"With a margin of {margin} on that expected value, the reserve is {self._sure}.{accrual}"
        return list(filter(None, [self.parts, prudent, self.goodwill, *self.since_last_time]))

    @property
    def parts(self) -> str:
        parts = {
            _PARTS[name].lower(): each.cost for name, each in assembly.reserve_parts(self.forecast).items() if each.cost
        }
        amounts = [f"{self.forecast.money(cost)} is for {name}" for name, cost in parts.items()]
        return f"Of the reserve, {with_and(amounts)}." if len(parts) > 1 else ""

    @property
    def since_last_time(self) -> list[str]:
        return self.rolled.reasons() if self.rolled else []

    def _part_rows(self) -> Rows:
        parts = {_PARTS[name]: each for name, each in assembly.reserve_parts(self.forecast).items()}
        parts["Reserve"] = sum(parts.values(), assembly.Owed())
        rows = [[name, amount(each.claims), self.forecast.money(each.cost)] for name, each in parts.items()]
        return [["The reserve is for", "Claims", "Expected cost"], *rows]

    @property
    def goodwill(self) -> str:
        claims, cost = self._goodwill
        paid = f"{counted(claims, 'claim')} came after their cover had ended, and cost {self.forecast.money(cost)}."
        return f"{paid} The reserve holds nothing for such goodwill." if cost else ""

    @property
    def basis(self) -> str:
        return self.money.cross_check()

    @property
    def key_figure(self) -> KeyFigure | None:
        reserve = self.forecast.reserve
        if reserve is None:
            return None
        return KeyFigure.with_range("Reserve", self.forecast.money, reserve.estimate, reserve.lower, reserve.upper)

    @property
    def tables(self) -> list[Listing]:
        tables = [Listing("Parts of the reserve", self._part_rows)] * bool(self.forecast.reserve)
        if rolled := self.rolled:
            tables.append(Listing("Roll-forward", rolled.rows))
            for name, movements in (("Lot", rolled.by_lot), ("Code", rolled.by_code)):
                tables.append(
                    Listing(f"Change by {name.lower()}", partial(movement_rows, movements, name, rolled.money), 5)
                )
        tables += [Listing("Reserve by group", self.money.group_rows)] * bool(self.forecast.reserve_by_group)
        tables += [Listing("Cost and spares by part", self.money.part_rows, _MOST_ROWS)] * bool(self.money.parts)
        return tables + [Listing("Cross-check", self.money.ladder_rows)] * bool(self.money.ladder)

    @property
    def plots(self) -> list[Bars]:
        """The reserve by lot, and then what a refresh has changed, by lot and by code."""
        ledger = self.forecast.ledger
        reserves = {name: line.reserve for name, line in ledger.by_lot.items() if line.reserve} if ledger else {}
        plots = [_bars("The reserve by lot", reserves, "Month of sale", "Reserve")]
        if self.rolled:
            for name, axis, movements in (
                ("lot", "Month of sale", self.rolled.by_lot),
                ("code", "Code", self.rolled.by_code),
            ):
                changes = {key: movement.change for key, movement in movements.items()}
                plots.append(_bars(f"Change by {name}", changes, axis, "Change in estimate"))
        return [plot for plot in plots if plot.names]


def _bars(caption: str, amounts: Mapping[str, float], x_title: str, y_title: str) -> Bars:
    return Bars(caption, list(amounts), np.array(list(amounts.values())), x_title, y_title)


class BackTestAnswer(Answer):
    of_every_claim = False

    def __init__(self, context: Context) -> None:
        self.test = WholeForecast(context).back_test

    @property
    def headline(self) -> str:
        return back_test_verdict(self.test)

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Back-test", partial(back_test_rows, self.test))]


def _has_units(context: Context) -> bool:
    return context.fleet.has_units


def _has_a_future(context: Context) -> bool:
    return context.fleet.cut_off is not None or math.isfinite(context.fleet.warranty) or not context.has_data


def _is_of_all_claims(context: Context) -> bool:
    return WholeForecast(context).is_of_all_claims


def _can_be_tested(context: Context) -> bool:
    return bool(context.first_failures.failures) and _has_units(context) and not back_test_lacks(context.first_failures)


def _ledger(context: Context) -> Ledger | None:
    """Only a forecast of all claims has a reserve that can be rolled forward."""
    return WholeForecast(context).outlook.forecast.ledger if _is_of_all_claims(context) else None


KIND = Kind(
    FORECAST,
    ForecastSettings,
    (
        Topic(FORECAST, "Forecast", "What is to come?", ForecastAnswer, _has_units, _has_a_future),
        Topic(
            "money", "Reserve and spares", "What should we hold in reserve?", ReserveAnswer, _is_of_all_claims, always
        ),
        Topic(
            "back-test",
            "Back-test",
            "How would the forecast have done?",
            BackTestAnswer,
            _can_be_tested,
            lambda context: bool(context.settings(FORECAST).backtest),
        ),
    ),
    own_models=ALL_CLAIMS,
    can_borrow=True,
    in_the_window={"model": AUTO, "calendar": "months"},
    memory=Memory(_ledger, Ledger),
    moved_on=with_sales_moved_on,
)
