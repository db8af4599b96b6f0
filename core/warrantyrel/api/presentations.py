"""The sentence and the tables of each public class."""

from collections.abc import Callable
from functools import partial

from warrantyrel.analyses.drivers import wording as drivers_wording
from warrantyrel.analyses.drivers.analysis import Drivers
from warrantyrel.analyses.forecast import wording as forecast_wording
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.rates import wording as rates_wording
from warrantyrel.analyses.rates.analysis import ClaimRates
from warrantyrel.analyses.scan import wording as scan_wording
from warrantyrel.analyses.scan.scan import Scan
from warrantyrel.api.fleets import Fleet
from warrantyrel.base.presentation import Presentation, presentation_of
from warrantyrel.base.text import Rows, amount, counted, fixed
from warrantyrel.models import summary, tabulate
from warrantyrel.models.result import Result

Tables = dict[str, Callable[[], Rows]]


@presentation_of.register
def of_fleet(fleet: Fleet) -> Presentation:
    lives = fleet.first_failures
    account = lives.account

    def rows_read() -> Rows:
        rows = [[each.name, fixed(account.rows_in(each)), fixed(account.set_aside(each))] for each in account.tables]
        return [["Table", "Rows", "Set aside"], *rows]

    def rows_changed() -> Rows:
        outcomes = {True: "set aside", False: "used with a change"}
        rows = [
            [each.table.name, each.label, outcomes[each.set_aside], fixed(len(each.rows))] for each in account.entries
        ]
        return [["Table", "Reason", "Outcome", "Rows"], *rows]

    warranty = lives.terms(lives.warranty, lives.usage_limit)
    sentence = f"{counted(fleet.units, 'unit')}, of which {fleet.failures:,} failed. Warranty: {warranty}."
    return Presentation(sentence, {"Rows read": rows_read, "Rows set aside or changed": rows_changed}, fleet.cautions)


@presentation_of.register
def of_result(result: Result) -> Presentation:
    tables: Tables = {"Estimates": partial(tabulate.estimates, result)}
    if result.groups:
        tables["Groups"] = partial(tabulate.side_by_side, result.groups, "Group")
    if result.ranking:
        tables["Distributions"] = partial(tabulate.ranking, result.ranking)
    tables |= {title: rows.copy for title, rows in tabulate.own_tables(result).items()}
    return Presentation(summary.headline(result), tables, result.cautions)


@presentation_of.register
def of_rates(rates: ClaimRates) -> Presentation:
    months = rates.ages.whole_months.tolist()
    tables: Tables = {"By time in service": partial(rates_wording.by_age_rows, rates, rates_wording.quoted_ages(rates))}
    if rates.by_lot:
        tables["Claims per 1,000 by lot"] = partial(rates_wording.lot_rows, rates, "claims", months, bounds=True)
    if rates.by_lot and rates.of_cost:
        tables["Cost per unit by lot"] = partial(rates_wording.lot_rows, rates, "cost", months, bounds=True)
    if rates.pareto:
        tables["Pareto"] = partial(rates_wording.pareto_rows, rates.by_column, "claims", rates.observed.fleet.money)
    if rates.groups:
        tables["Groups"] = partial(rates_wording.group_rows, rates)
    if rates.repeats:
        tables["Claims of one unit"] = partial(rates_wording.claims_per_unit_rows, rates.repeats)
        tables["Repeat repairs"] = partial(rates_wording.repeat_repair_rows, rates.repeats)
    return Presentation(rates_wording.headline(rates), tables, rates.cautions)


@presentation_of.register
def of_scan(scan: Scan) -> Presentation:
    return Presentation(scan_wording.headline(scan), {"Findings": partial(scan_wording.rows, scan)}, scan.cautions)


@presentation_of.register
def of_drivers(drivers: Drivers) -> Presentation:
    tables: Tables = {
        "Effects": partial(drivers_wording.effect_rows, drivers),
        "Tests of the factors": partial(drivers_wording.factor_test_rows, drivers),
        "Coefficients": partial(drivers_wording.parameter_rows, drivers),
    }
    return Presentation(drivers_wording.headline(drivers), tables, drivers.cautions)


@presentation_of.register
def of_forecast(forecast: Forecast) -> Presentation:
    def to_the_end_of_cover() -> Rows:
        lines = {
            "Claims still to come": forecast_wording.with_interval(forecast.remaining, amount),
            "Reserve": forecast_wording.with_interval(forecast.reserve, forecast.money),
            "Reserve to book": forecast.money(forecast.reserve_to_book),
            "Cost per unit sold": forecast_wording.with_interval(forecast.cost_per_unit, forecast.money),
            "Accrual on each unit sold now": forecast_wording.with_interval(forecast.accrual, forecast.money),
        }
        return [["Of the units sold", "Expected"], *map(list, lines.items())]

    tables: Tables = {"By period": partial(forecast_wording.period_rows, forecast)}
    if forecast.remaining:
        tables["Reserve"] = to_the_end_of_cover
    for heading, parts in {"Group": forecast.by_group, "Mode": forecast.by_mode}.items():
        if len(parts) > 1:
            tables[f"By {heading.lower()}"] = partial(forecast_wording.split_rows, forecast, parts, heading)
    return Presentation(forecast_wording.headline(forecast), tables, forecast.cautions)
