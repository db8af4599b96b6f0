"""What a report says, section by section, for the PDF and the workbook alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast.back_test import back_test_lacks, back_test_rows, back_test_verdict
from warrantyrel.analyses.forecast.settings import FORECAST
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import Rows, counted, figure, fixed, listed, percent
from warrantyrel.fleet.views.factors import free_headers
from warrantyrel.fleet.views.overview import by_month
from warrantyrel.models import summary, tabulate
from warrantyrel.models.catalogue import ANALYSES
from warrantyrel.models.change_point.analysis import horizon_of
from warrantyrel.models.change_point.view import Scene
from warrantyrel.models.early.back_test import CAVEAT
from warrantyrel.models.early.view import Prediction
from warrantyrel.models.rate_units import rate_unit
from warrantyrel.models.result import Result
from warrantyrel.models.usage.profile import source_profiles, source_rows, usage_profile
from warrantyrel.project.claims_section import claims_section
from warrantyrel.project.findings import Findings
from warrantyrel.project.forecast_sections import MONEY, forecast_section, money_section
from warrantyrel.project.problem_sections import CHANGE, change_section, drivers_section, scan_section
from warrantyrel.project.section import Section, settings_line
from warrantyrel.tables.dates import iso
from warrantyrel.tables.roles import KINDS, ROLES


def _of_result(findings: Findings, key: str, result: Result) -> Section:
    analysis = ANALYSES[result.analysis]
    method = f"{analysis.title}. {analysis.credit}. {summary.method_line(result)} {analysis.assumption}"
    settings = findings.project.settings[analysis.name].resolved(findings.first_failures)
    return Section(
        key,
        [summary.headline(result), *([summary.group_verdict(result)] if result.groups else [])],
        tables={
            "Estimates": tabulate.estimates(result),
            **({"Groups": tabulate.side_by_side(result.groups, "Group")} if result.groups else {}),
        },
        cautions=result.cautions,
        method=[f"{method.strip()} {settings_line(settings)}", *(note.message for note in result.notes)],
    )


def _fit(findings: Findings) -> Section:
    shown = findings.shown()
    result = shown.result
    section = _of_result(findings, "fit", result)
    band = shown.curves.failed
    level = percent(result.confidence)
    ranking = {"Distributions": tabulate.ranking(result.ranking)} if result.ranking else {}
    curve: Rows = [
        [figure(at), *map(percent, shares)]
        for at, *shares in zip(band.at, band.estimate, band.lower, band.upper, strict=True)
    ]
    return replace(
        section,
        text=[result.details["theta_in_words"]] if "theta_in_words" in result.details else [],
        tables=section.tables | shown.tables | ranking,
        long_tables={"Share failed": [[shown.curves.axis, "Share failed", f"Lower {level}", f"Upper {level}"], *curve]},
        subject=shown,
    )


def _usage(findings: Findings) -> Section:
    fleet = findings.first_failures
    settings = findings.project.settings["usage"]
    profile = usage_profile(fleet, settings)
    sources = source_profiles(fleet, settings)
    per = fleet.rate_unit
    text = f"{profile.sentence('unit on record', per)} Heavy users claim more, so the claims overstate the fleet's use."
    return Section(
        "usage",
        text=[text],
        tables={"Usage by source": source_rows(sources, profile, settings.confidence)},
        subject=(sources, per),
    )


def _change_point(findings: Findings) -> Section:
    result = findings.result(ANALYSES["change-point"])
    settings = findings.project.settings["change-point"]
    section = _of_result(findings, "change-point", result)
    end = horizon_of(findings.first_failures)
    scene = findings.once(("scene", result), partial(Scene.of, findings.first_failures, settings))
    text = f"Failed by {findings.fleet.terms(end, math.inf)}: {summary.failed_by(result, end)}"
    # A steady rate says nothing of wear-out, so lives far beyond the data are left out.
    estimates = section.tables["Estimates"][: len(result.parameters) + 1]
    return replace(
        section,
        text=[text],
        tables=section.tables | {"Estimates": estimates},
        subject=(scene, result, rate_unit(settings.rate_unit, result.unit)),
    )


def _early(findings: Findings) -> Section:
    fleet = findings.first_failures
    settings = findings.project.settings["early"]
    outlook = findings.once(("early", settings), partial(Prediction.of, fleet, settings))
    result = outlook.results[settings.estimator]
    rates = rate_unit(settings.rate_unit, fleet.age_unit)
    if isinstance(result, NoEstimateError):
        raise result
    tables = {
        "Predictions": outlook.rows(fleet.age_unit, rates),
        "Tried on the older product": outlook.back_test.rows(fleet.age_unit),
    }
    return replace(
        _of_result(findings, "early", result),
        tables=tables,
        text=[*outlook.caveats, f"Both methods were also tried on the older product. {CAVEAT}"],
        subject=(outlook, rates, fleet.age_unit),
    )


def _back_test(findings: Findings) -> Section:
    test = findings.back_test()
    return Section("back-test", [back_test_verdict(test)], tables={"Back-test": back_test_rows(test)}, subject=test)


def _data(findings: Findings) -> Section:
    fleet = findings.first_failures
    options = findings.project.options
    account = fleet.account.counting_every_claim()
    tables: dict[str, Rows] = {"Rows read": [["Table", "Read as", "Rows in", "Used", "Set aside"]]}
    for table in account.tables:
        rows = account.rows_in(table)
        aside = account.set_aside(table)
        tables["Rows read"].append([table.name, KINDS[table.kind], fixed(rows), fixed(rows - aside), fixed(aside)])
    if account.entries:
        outcome = {True: "set aside", False: "used with a change"}
        entries = [
            [each.table.name, each.label, outcome[each.set_aside], fixed(len(each.rows))] for each in account.entries
        ]
        tables["Rows set aside or changed"] = [["Table", "Reason", "Outcome", "Rows"], *entries]
    columns = [[table.name, table.header(role), ROLES[role].label] for table in account.tables for role in table.roles]
    facts = [f"{counted(fleet.units, 'unit')}, of which {fleet.failures:,} failed."]
    facts += [f"The cut-off is {iso(fleet.cut_off)}."] if fleet.cut_off is not None else []
    facts.append(f"Warranty: {fleet.terms(fleet.warranty, fleet.usage_limit)}.")
    facts += [f"Only {'; '.join(map(str, options.filters))}."] if options.filters else []
    facts += [f"Lots set apart: {listed(options.apart, 24)}."] if options.apart else []
    of_rows = fleet.account.cautions(routine=True)
    notes = [note.message for note in fleet.notes if note not in of_rows]
    return Section(
        "data",
        text=[" ".join(facts), *notes],
        tables=tables,
        long_tables={"Columns": [["Table", "Column", "Read as"], *columns]},
        subject=by_month(fleet),
        trust=[f"Of {counted(account.rows_in(), 'row')} read, {account.set_aside() or 'none'} had to be set aside."],
    )


@dataclass(frozen=True)
class Topic:
    """The `question` heads its conclusions. `offered` says whether the data allow the section at all."""

    title: str
    question: str
    make: Callable[[Findings], Section]
    offered: Callable[[Findings], bool]


def _has_failures(findings: Findings) -> bool:
    return bool(findings.first_failures.failures and findings.first_failures.has_units)


def _has_dated_claims(findings: Findings) -> bool:
    return _has_failures(findings) and findings.fleet.cut_off is not None and not findings.fleet.unlinked


def _has_factors(findings: Findings) -> bool:
    return _has_failures(findings) and not findings.fleet.unlinked and bool(free_headers(findings.fleet))


SECTIONS = {
    RATES: Topic(
        "Claims",
        "How are we doing?",
        claims_section,
        lambda found: bool(found.project.inputs) and found.fleet.has_units and not found.fleet.unlinked,
    ),
    SCAN: Topic(
        "Problems",
        "What is going wrong?",
        scan_section,
        lambda found: _has_dated_claims(found) or _has_factors(found) or bool(found.fleet.lot_names),
    ),
    CHANGE: Topic("A change in production", "Did production change?", change_section, _has_dated_claims),
    DRIVERS: Topic("Drivers", "What goes with more claims?", drivers_section, _has_factors),
    "fit": Topic("Reliability", "How long does it last?", _fit, lambda found: bool(found.project.inputs)),
    "usage": Topic("Usage", "How hard is it used?", _usage, lambda found: bool(found.first_failures.rates.used.any())),
    "change-point": Topic(
        "When the failure rate settles",
        "Has the failure rate settled?",
        _change_point,
        lambda found: _has_failures(found) and not found.fleet.unlinked,
    ),
    "early": Topic(
        "The new product",
        "How will the new product do?",
        _early,
        lambda found: found.first_failures.reference is not None,
    ),
    FORECAST: Topic("Forecast", "What is to come?", forecast_section, lambda found: found.first_failures.has_units),
    MONEY: Topic(
        "Reserve and spares",
        "What should we hold in reserve?",
        money_section,
        lambda found: found.first_failures.has_units and found.forecasts_all_claims,
    ),
    "back-test": Topic(
        "Back-test",
        "How would the forecast have done?",
        _back_test,
        lambda found: _has_failures(found) and not back_test_lacks(found.first_failures),
    ),
    "data": Topic("The data", "What does this rest on?", _data, lambda found: bool(found.project.inputs)),
}


def chosen_sections(findings: Findings) -> list[str]:
    """The user's, or else those that answer the project's question."""
    project = findings.project
    fleet = findings.first_failures
    usual = {"data", "fit" if project.focus == "check" else project.focus}
    if project.focus in ("fit", FORECAST):
        usual |= {FORECAST} if fleet.cut_off is not None or math.isfinite(fleet.warranty) else set()
        usual |= (
            set()
            if findings.wanted.parameters
            else {findings.wanted.model if findings.wanted.model in ANALYSES.keys() & SECTIONS else "fit"}
        )
    # A life table's claims are its failures, which the fit has shown already.
    usual |= {RATES} if project.focus in ("check", SCAN, "fit", FORECAST) and not findings.fleet.fails_once else set()
    usual |= (
        {SCAN}
        if project.focus in (RATES, "fit", FORECAST) and (fleet.cut_off is not None or findings.fleet.lot_names)
        else set()
    )
    usual |= {CHANGE} if project.settings[SCAN].asks_of_a_change else set()
    usual |= {DRIVERS} if project.settings[DRIVERS].factors else set()
    usual |= {MONEY} if FORECAST in usual else set()
    usual |= {"back-test"} if findings.wanted.backtest else set()
    chosen = usual if project.sections is None else project.sections
    return [key for key, topic in SECTIONS.items() if key in chosen and topic.offered(findings)]
