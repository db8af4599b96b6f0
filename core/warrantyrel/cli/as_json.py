"""The command line's JSON. Keys are only ever added; a value that does not exist is null."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.drivers.wording import shape_cautions
from warrantyrel.analyses.forecast import wording as forecast_wording
from warrantyrel.analyses.forecast.settings import FORECAST
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import Caution, Doubt
from warrantyrel.base.text import Figure
from warrantyrel.cli.forecast_json import (
    all_claims_keys,
    back_test_keys,
    forecast_keys,
    money_keys,
    monitor_keys,
    outlook_keys,
)
from warrantyrel.cli.problems_json import change_keys, drivers_keys, scan_keys
from warrantyrel.cli.rates_json import rates_keys
from warrantyrel.fleet.account import Account
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.fit import finite, records_of
from warrantyrel.models.check import Check
from warrantyrel.models.result import Outcome, Result
from warrantyrel.models.summary import B_LIVES, headline
from warrantyrel.project.findings import Findings
from warrantyrel.project.refresh import Refreshed
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel.tables.dates import iso
from warrantyrel.tables.table import Table

Json = dict[str, Any]

_MOST_ROW_NUMBERS = 1000


def _fleet(name: str, fleet: FirstFailures) -> Json:
    return {
        "analysis": name,
        "units": fleet.units,
        "failures": fleet.failures,
        "set_aside": fleet.set_aside,
        "as_of": None if fleet.cut_off is None else iso(fleet.cut_off),
        "warranty": finite(fleet.warranty),
        "age_unit": fleet.age_unit,
    }


def _warnings(cautions: Sequence[Caution], notes: Sequence[Caution]) -> list[Json]:
    def keys(caution: Caution, level: str) -> Json:
        cure = caution.cure if isinstance(caution, Doubt) else None
        of_cure = {"cure": {"option": "--" + cure.name.replace("_", "-"), "value": cure.value}} if cure else {}
        return {"code": caution.code, "message": caution.message, "level": level, **of_cure}

    return [*(keys(each, "caution") for each in cautions), *(keys(each, "note") for each in notes)]


def check(fleet: FirstFailures) -> Json:
    account = fleet.account
    return _fleet("check", fleet) | {
        "rows": account.rows_in(),
        "used": account.rows_in() - account.set_aside(),
        "loglik": None,
        "parameters": {},
        "unreliability": [],
        "tables": [_table(table, account) for table in account.tables],
        "warnings": _warnings(fleet.cautions, fleet.notes),
    }


def _table(table: Table, account: Account) -> Json:
    return {
        "name": table.name,
        "kind": table.kind,
        "header_row": table.read_as.header_row,
        "columns": {role: table.header(role) for role in table.roles},
        "dates": table.read_as.dates,
        "decimal": table.read_as.decimal,
        "rows": account.rows_in(table),
        "used": account.rows_in(table) - account.set_aside(table),
        "set_aside": account.set_aside(table),
        "reasons": [
            {
                "code": entry.code,
                "reason": entry.label,
                "set_aside": entry.set_aside,
                "count": len(entry.rows),
                "rows": entry.rows[:_MOST_ROW_NUMBERS].tolist(),
            }
            for entry in account.entries
            if entry.table is table
        ],
    }


def analysis(
    result: Result, cautions: Sequence[Caution], fleet: FirstFailures, at: Sequence[float], check: Check | None
) -> Json:
    output = _fleet(result.analysis, fleet) | _fit(result, at)
    output |= {
        "unit": result.unit,
        "method": result.method,
        "bounds": result.bounds,
        "confidence": result.confidence,
        "summary": headline(result),
        "quantiles": records_of(result.quantile(B_LIVES), "share"),
        "mean": asdict(result.mean()),
    }
    output |= {**({} if result.p_value is None else {"p_value": result.p_value}), **result.details}
    if check:
        output["simulation"] = check.as_json()
    if result.ranking:
        output["ranking"] = [_outcome(outcome, "distribution", at) for outcome in result.ranking]
    if result.groups:
        output["groups"] = [_outcome(outcome, "group", at) for outcome in result.groups]
        output["group_test"] = result.group_test and asdict(result.group_test)
    return output | {"warnings": _warnings(cautions, (*result.notes, *fleet.notes))}


def _fit(result: Result, at: Sequence[float]) -> Json:
    return {
        "distribution": result.distribution,
        "units": result.units,
        "failures": result.failures,
        "loglik": result.loglik,
        "aicc": result.aicc,
        "bic": result.bic,
        "parameters": {name: asdict(estimate) for name, estimate in result.parameters.items()},
        "unreliability": records_of(result.unreliability(at), "at"),
    }


def _outcome(outcome: Outcome, key: str, at: Sequence[float]) -> Json:
    size = dict(zip(("units", "failures"), outcome.size, strict=True)) if outcome.size else {}
    return {key: outcome.name, **size, **(_fit(outcome.result, at) if outcome.result else {}), "error": outcome.error}


def _of_every_claim(name: str, findings: Findings, cautions: Sequence[Caution], notes: Sequence[Caution]) -> Json:
    account = findings.fleet.account
    warnings = _warnings(cautions, (*notes, *account.cautions(routine=True)))
    return _fleet(name, findings.first_failures) | {"set_aside": account.set_aside(), "warnings": warnings}


def rates(findings: Findings) -> Json:
    found = findings.rates()
    return _of_every_claim(RATES, findings, found.cautions, found.notes) | rates_keys(found, findings.project.at)


def scan(findings: Findings) -> Json:
    found = findings.scan()
    output = _of_every_claim(SCAN, findings, found.cautions, (*found.notes, *findings.fleet.notes)) | scan_keys(found)
    return output | {
        "change": change_keys(findings.change()) if findings.project.settings[SCAN].asks_of_a_change else None
    }


def drivers(findings: Findings) -> Json:
    found = findings.drivers()
    levels = findings.drivers_by_level()
    output = _of_every_claim(DRIVERS, findings, (*shape_cautions(levels), *found.cautions), findings.fleet.notes)
    return output | drivers_keys(found, levels, dict(findings.project.settings[DRIVERS].values), findings.project.at)


def forecast(findings: Findings, idle: Sequence[Caution]) -> Json:
    whole = WholeForecast(findings)
    outlook = whole.outlook
    fleet = findings.first_failures
    cautions = (*whole.cautions, *idle)
    if outlook.life:
        output = analysis(outlook.life, cautions, fleet, findings.project.at, None)
        output |= {"model": outlook.life.analysis}
    else:
        output = _fleet(FORECAST, fleet) | {"set_aside": findings.fleet.account.set_aside()} | all_claims_keys(whole)
        output["warnings"] = _warnings(cautions, whole.notes)
    output |= {
        "analysis": FORECAST,
        "summary": forecast_wording.headline(outlook.forecast),
        "intervals": outlook.intervals(),
    }
    output |= outlook_keys(outlook, whole.alternatives) | money_keys(whole)
    output["lots"] = whole.monitor and monitor_keys(whole.monitor)
    if what_if := whole.what_if:
        output["what_if"] = forecast_keys(what_if.forecast) | {"beyond_the_data": what_if.extrapolates}
    if back_test := whole.back_test:
        output["backtest"] = back_test_keys(back_test)
    return output


def finished(output: Json, refreshed: Refreshed | None) -> str:
    def value(cell: str) -> float | str | None:
        return (
            None
            if not isinstance(cell, Figure) or cell.value is None
            else str(cell)
            if cell.kind == "date"
            else finite(cell.value)
        )

    if refreshed is not None:
        changes = [
            {"figure": name, "before": value(old), "after": value(new)} for name, old, new, _ in refreshed.changes[1:]
        ]
        output = output | {"refresh": {"changes": changes, "notes": refreshed.notes}}
    return json.dumps(output, indent=2, allow_nan=False)
