"""Claim rates as sentences and tables, for the window, the command line and the report."""

from collections.abc import Sequence

import numpy as np

from warrantyrel.analyses.rates.analysis import ClaimRates, MeanClaims
from warrantyrel.analyses.rates.lots import Lot, Recent, in_words
from warrantyrel.analyses.rates.mcf import ScoreTest
from warrantyrel.analyses.rates.pareto import MOST_CLAIMS, Pareto, Repeats
from warrantyrel.base.text import (
    MISSING,
    Figure,
    Rows,
    Writer,
    amount,
    counted,
    fixed,
    number,
    p_value_text,
    percent,
    ranged,
)
from warrantyrel.fleet.views.selection import days_in_words
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.models.summary import beside_one

MEASURES = {"claims": "Claims per 1,000", "cost": "Cost per unit"}
LOT_TITLES = {"build": "Month of build", "sale": "Month of sale", "chart": "Lot"}

_USUAL_MONTHS = (1, 3, 6, 12, 24, 36, 48, 60, 120)
_MOST_LINES = 6
_NUMBER_WORDS = {2: "two", 3: "three", 4: "four", 5: "five", 6: "six"}


def measure_shown(rates: ClaimRates, wanted: str) -> str:
    return "claims" if rates.of_cost is None else wanted


def band_of(lot: Lot, measure: str) -> Band:
    return lot.cost_per_unit if measure == "cost" and lot.cost_per_unit else lot.claims_per_1000


def usual_months(rates: ClaimRates) -> list[float]:
    """The months in service for which lots are usually compared, of those that some lot has reached."""
    reached = rates.ages.whole_months.tolist()
    usual = [float(months) for months in _USUAL_MONTHS if months in reached]
    return (usual or reached)[:_MOST_LINES]


def _writer(rates: ClaimRates, measure: str) -> Writer:
    return rates.observed.fleet.money if measure == "cost" else amount


def _with_bounds(band: Band | None, at: int = 0, factor: float = 1, write: Writer = amount) -> Figure:
    if band is None or np.isnan(band.estimate[at]):
        return Figure(MISSING, None)
    return ranged(write, *(factor * values[at] for values in (band.estimate, band.lower, band.upper)))


def headline(rates: ClaimRates) -> str:
    age = rates.ages.leading
    level = percent(rates.confidence)
    if not age:
        return f"{counted(rates.claims, 'claim')} so far. No unit has been in service long enough for a rate."
    span = rates.ages.in_words(age).removeprefix("1 ")
    claims = rates.mcf(age)
    if not claims.estimate[0]:
        return f"No claims in the first {span}: at most {amount(1000 * claims.upper[0])} per 1,000 ({level})."
    factor, per = (1, "a unit") if claims.estimate[0] >= 2 else (1000, "per 1,000")
    estimate, lower, upper = (amount(factor * values[0]) for values in (claims.estimate, claims.lower, claims.upper))
    sentence = f"{estimate} claims {per} in the first {span} ({level}: {lower} to {upper})"
    if days := rates.observed.fleet.watched_between:
        sentence = f"At the rate seen {days_in_words(*days)}, {sentence}"
    if cost := rates.cost_mcf(age):
        money = rates.observed.fleet.money
        sentence += f", costing {money(cost.estimate[0])} a unit ({money(cost.lower[0])} to {money(cost.upper[0])})"
    return f"{sentence}. {_recent_lots(rates, rates.recent)}." if rates.recent else f"{sentence}."


def leading_figures(rates: ClaimRates) -> dict[str, Figure]:
    """The headline's numbers, by name."""
    age = rates.ages.leading
    when = f"at {rates.ages.in_words(age)}"
    figures = {"Claims": fixed(rates.claims), f"{MEASURES['claims']} {when}": amount(1000 * rates.mcf(age).estimate[0])}
    if cost := rates.cost_mcf(age):
        figures[f"{MEASURES['cost']} {when}"] = rates.observed.fleet.money(cost.estimate[0])
    return figures


def _says_nothing(ratio: Estimate) -> bool:
    return (ratio.lower or 0) < 1 / 3 and (ratio.upper or 0) > 3


def _recent_lots(rates: ClaimRates, recent: Recent) -> str:
    noun = "builds" if rates.lots and rates.lots.basis == "build" else "sales"
    if recent.the_latest:
        which = (
            f"the last {_NUMBER_WORDS[recent.months]} months' {noun}"
            if recent.months > 1
            else f"the last month's {noun}"
        )
    else:
        which = f"the {noun} of {recent.first}" + f" to {recent.last}" * (recent.first != recent.last)
    verdict, bounds = in_words(recent.ratio)
    if _says_nothing(recent.ratio):
        return f"{which[0].upper()}{which[1:]} have had too few claims to judge"
    return f"Against earlier lots, {which} are {verdict} at {rates.ages.in_words(recent.age)} ({bounds})"


def basis(rates: ClaimRates) -> str:
    cost = rates.observed.cost
    money = rates.observed.fleet.money
    costing = "" if cost is None else f", costing {money(float(cost.sum()))},"
    sentence = f"{counted(rates.claims, 'claim')}{costing} among {counted(rates.units, 'unit')}."
    campaigns = rates.observed.fleet.account.campaigns
    if campaigns.rows:
        costing = f", costing {money(campaigns.cost)}" * bool(campaigns.cost)
        sentence += f" Recall and campaign work is kept apart: {counted(campaigns.rows, 'row')} in all{costing}."
    return sentence


def trend(rates: ClaimRates) -> str:
    if rates.power_law is None:
        return ""
    shape = rates.power_law.shape
    lower = shape.lower or 0
    upper = np.inf if shape.upper is None else shape.upper
    way = "rises" if lower > 1 else "falls" if upper < 1 else "shows no clear rise or fall"
    bounds = f"{percent(rates.confidence)}: {beside_one(lower)} to {beside_one(upper)}"
    return f"The rate of claims {way} with age: power-law shape {number(shape.estimate, 3)} ({bounds})."


def group_verdict(rates: ClaimRates, with_test: bool = True) -> str:
    if not rates.groups:
        return ""
    if rates.group_test is None:
        return "Whether the groups differ cannot be tested here."

    def differ(test: ScoreTest | None) -> bool:
        return test is not None and test.p_value < 1 - rates.confidence

    verdict = (
        "The groups differ in their claims" if differ(rates.group_test) else "No clear difference between the groups"
    )
    if not with_test:
        return f"{verdict}."
    sentence = f"{verdict} (pseudo-score test, {p_value_text(rates.group_test.p_value)})."
    if rates.early_group_test and differ(rates.early_group_test) and not differ(rates.group_test):
        sentence += f" They do differ at the younger ages ({p_value_text(rates.early_group_test.p_value)})."
    return sentence


def repeats_verdict(rates: ClaimRates, repeats: Repeats) -> str:
    again = repeats.units[2:].sum()
    sentence = (
        f"{counted(repeats.units[1:].sum(), 'unit')} claimed, and {again:,.0f} of them more than once. If all units "
        f"were alike, about {amount(repeats.if_alike[2:].sum())} would have."
    )
    what = "another with the same code" if len(rates.observed.fleet.codes) > 1 else "another"
    share = percent(repeats.repeats / max(rates.claims, 1), 2)
    window = f"{number(repeats.within)} {rates.ages.unit}"
    return f"{sentence} {counted(repeats.repeats, 'claim')} ({share}) came within {window} of {what} on the same unit."


def quoted_ages(rates: ClaimRates) -> list[float]:
    """Where the MCF is worth a row of a table."""
    ages = rates.ages
    if ages.in_calendar and len(ages.whole_months):
        return sorted({*(months * ages.month for months in usual_months(rates)), ages.leading})
    return [share * ages.leading for share in (0.1, 0.25, 0.5, 1)]


def by_age_rows(rates: ClaimRates, at: Sequence[float]) -> Rows:
    level = percent(rates.confidence)
    claims = rates.mcf(at)
    cost = rates.cost_mcf(at)
    rows = [["In service", f"{MEASURES['claims']} ({level})", *([f"{MEASURES['cost']} ({level})"] if cost else [])]]
    for index, age in enumerate(at):
        of_cost = [_with_bounds(cost, index, write=_writer(rates, "cost"))] if cost else []
        rows.append([rates.ages.in_words(age), _with_bounds(claims, index, 1000), *of_cost])
    return rows


def group_rows(rates: ClaimRates) -> Rows:
    age = rates.ages.leading
    when = f"at {rates.ages.in_words(age)}"
    priced = rates.of_cost is not None

    def row(group: MeanClaims) -> list[str]:
        cost = [_with_bounds(group.cost_mcf(age), write=_writer(rates, "cost"))] if priced else []
        return [group.name, fixed(group.units), fixed(group.claims), _with_bounds(group.mcf(age), 0, 1000), *cost]

    header = ["Group", "Units", "Claims", f"{MEASURES['claims']} {when}", *([f"{MEASURES['cost']} {when}"] * priced)]
    return [header, *map(row, rates.groups)]


def lot_rows(rates: ClaimRates, measure: str, months: Sequence[float], bounds: bool = False) -> Rows:
    """A row for each lot, with its figure at each of these months in service."""
    write = _writer(rates, measure)

    def cells(lot: Lot) -> list[str]:
        band = band_of(lot, measure)
        place = {month: index for index, month in enumerate(band.at.tolist())}
        found = [place.get(month) for month in months]
        if bounds:
            return ["" if index is None else _with_bounds(band, index, write=write) for index in found]
        return ["" if index is None else write(band.estimate[index]) for index in found]

    title = LOT_TITLES[rates.lots.basis] if rates.lots else "Lot"
    header = [title, "Units", *(counted(month, rates.ages.noun) for month in months)]
    return [header, *([lot.lot, fixed(lot.units), *cells(lot)] for lot in rates.by_lot)]


def maturity_rows(rates: ClaimRates) -> Rows:
    months = rates.ages.whole_months.tolist()
    rows = lot_rows(rates, "claims", months)
    for row, lot in zip(rows[1:], rates.by_lot, strict=True):
        row[2 : 2 + len(lot.maturity)] = map(percent, lot.maturity.tolist())
    return rows


def pareto_rows(pareto: Pareto, measure: str, money: Writer) -> Rows:
    bars = pareto.ranked(measure)
    priced = bool(bars) and bars[0].cost is not None
    claims = sum(bar.claims for bar in bars)
    cost = sum(bar.cost or 0 for bar in bars)
    rows = [[pareto.column, "Claims", "Share", *(["Cost", "Share", "Each"] * priced)]]
    for bar in bars:
        row = [bar.label, fixed(bar.claims), percent(bar.claims / claims, 2)]
        if bar.cost is not None:
            row += [money(bar.cost), percent(bar.cost / cost if cost else None, 2), money(bar.cost / bar.claims)]
        rows.append(row)
    return rows


def claims_per_unit_labels() -> list[str]:
    return ["None", *map(str, range(1, MOST_CLAIMS)), f"{MOST_CLAIMS} or more"]


def claims_per_unit_rows(repeats: Repeats) -> Rows:
    columns = zip(claims_per_unit_labels(), repeats.units, repeats.if_alike, strict=True)
    rows = [[label, fixed(units), fixed(if_alike)] for label, units, if_alike in columns]
    return [["Claims of one unit", "Units", "If all were alike"], *rows]


def repeat_repair_rows(repeats: Repeats) -> Rows:
    rows = [
        [each.code or "(no code)", fixed(each.claims), fixed(each.repeats), percent(each.repeats / each.claims, 2)]
        for each in repeats.by_code
    ]
    return [["Failure code", "Claims", "Repeats", "Share"], *rows]
