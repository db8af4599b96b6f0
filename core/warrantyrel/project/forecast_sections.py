"""The report's sections on the claims to come, and on the money and spares that they need."""

from warrantyrel.analyses.forecast import wording as forecast_wording
from warrantyrel.analyses.forecast.all_claims.why import method_rows, track_record
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.forecast.ledger import movement_rows
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import FORECAST
from warrantyrel.base.text import Rows, amount, listed, number, percent
from warrantyrel.models.catalogue import ANALYSES
from warrantyrel.project.findings import Findings
from warrantyrel.project.section import KeyFigure, Section, settings_line
from warrantyrel.project.whole_forecast import WholeForecast

MONEY = "money"

_MOST_ROWS = 12
_OF_A_LIFE = (
    "The forecast takes future units and future service to be like the past. Its intervals do not allow for the model "
    "being wrong."
)
_OF_ALL_CLAIMS = "The rate model takes claims as Poisson, with effects of age, season, lot and month."


def _source(outlook: Outlook) -> str:
    result = outlook.life
    if result is None:
        return f"{outlook.method_line()} {_OF_ALL_CLAIMS}"
    if typed := listed([f"{name} {number(value, 6)}" for name, value in outlook.settings.parameters], 9):
        return f"Typed parameters of the {result.distribution}: {typed}. {_OF_A_LIFE}"
    return f"{ANALYSES[result.analysis].title}. {outlook.method_line()} {_OF_A_LIFE}"


def forecast_section(findings: Findings) -> Section:
    whole = WholeForecast(findings)
    outlook = whole.outlook
    others = whole.alternatives
    tables = {"Budget": outlook.budget(), "By period": forecast_wording.period_rows(outlook.forecast)}
    tables |= {"Other plausible models": outlook.models(others)} if others else {}
    splits = {
        f"By {name.lower()}": forecast_wording.split_rows(outlook.forecast, parts, name)
        for name, parts in whole.splits.items()
    }
    what_if = whole.what_if
    tables |= {"What if": what_if.rows(outlook)} if what_if else {}
    forecast = outlook.forecast
    conclusions = [f"{forecast_wording.headline(forecast)} {outlook.basis()}"]
    if not whole.all_claims:
        conclusions += _reserve_sentences(findings, outlook)
    trust = ["No forecast can foresee a fault that has not yet shown."]
    if model := whole.all_claims:
        trust.insert(0, track_record(model))
        tables |= {"Each method's past errors": method_rows(model)} if model.record.trials else {}
        tables |= {"Total by group": [row[:2] for row in splits["By group"]]} if "By group" in splits else {}
    else:
        tables |= {f"Total {name.lower()}": [row[:2] for row in rows] for name, rows in splits.items()}
        splits |= {"Spares by part": whole.money.part_rows()} if "By mode" in splits else {}
    return Section(
        FORECAST,
        conclusions,
        [],
        tables,
        {"By lot": outlook.nevada(), **splits},
        whole.cautions,
        [f"Forecast from: {_source(outlook)} {settings_line(findings.wanted)}"],
        whole,
        _next_bill(forecast),
        trust,
    )


def _next_bill(forecast: Forecast) -> KeyFigure:
    span = forecast.timeline.span(len(forecast.spares))
    if cost := forecast.cumulative_cost:
        return KeyFigure.with_range(f"Cost {span}", forecast.money, cost.estimate[-1], cost.lower[-1], cost.upper[-1])
    claims = forecast.cumulative
    return KeyFigure.with_range(f"Claims {span}", amount, claims.estimate[-1], claims.lower[-1], claims.upper[-1])


def _reserve_sentences(findings: Findings, outlook: Outlook) -> list[str]:
    if not (outlook.forecast.reserve and findings.first_failures.units):
        return []
    return [f"The units already sold will cost {outlook.reserve()} more by the end of their warranty."]


def money_section(findings: Findings) -> Section:
    whole = WholeForecast(findings)
    money = whole.money
    forecast = whole.outlook.forecast
    conclusions = _reserve_sentences(findings, whole.outlook)
    key_figure = None
    tables: dict[str, Rows] = {}
    long_tables: dict[str, Rows] = {}
    if forecast.reserve_to_book is not None:
        level = percent(findings.wanted.reserve_level)
        accrual = f" Accrue {forecast.money(forecast.accrual.estimate)} on each unit sold." if forecast.accrual else ""
        reserve = forecast.money(forecast.reserve_to_book)
        conclusions.append(f"A reserve of {reserve} is {level} sure to be enough.{accrual}")
        key_figure = KeyFigure("Reserve to book", reserve, f"{level} sure to be enough")
    else:
        conclusions.append("A reserve needs a warranty length, and a cost for each claim.")
    if rolled := whole.roll_forward:
        conclusions.append(rolled.verdict())
        tables["Roll-forward"] = rolled.rows()
        long_tables["Change by lot"] = movement_rows(rolled.by_lot, "Lot", rolled.money)
        long_tables["Change by code"] = movement_rows(rolled.by_code, "Code", rolled.money)
        tables |= {f"Largest {name.lower()}": rows[:6] for name, rows in long_tables.items()}
    if money.parts:
        long_tables["Cost and spares by part"] = money.part_rows()
        tables["The parts most needed"] = money.part_rows()[: _MOST_ROWS + 1]
    if money.ladder:
        tables["Cross-check"] = money.ladder_rows()
    text = list(filter(None, [money.cross_check()]))
    return Section(MONEY, conclusions, text, tables, long_tables, key_figure=key_figure)
