"""The keys of the scan and of the drivers in the JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from warrantyrel.analyses.drivers import wording as drivers_wording
from warrantyrel.analyses.drivers.analysis import Drivers
from warrantyrel.analyses.drivers.by_level import ByLevel
from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.change import Change, best_date
from warrantyrel.analyses.scan.scan import Finding, Scan, Sighting
from warrantyrel.life.fit import finite, records_of
from warrantyrel.tables.dates import iso

Json = dict[str, Any]


def _sighting(found: Sighting) -> Json:
    which = {"level": found.level} if found.level is not None else {"from": found.first_day, "to": found.last_day}
    return {"code": found.code, "factor": found.factor, "level": None, "from": None, "to": None} | which


def _finding(finding: Finding, scan: Scan) -> Json:
    return _sighting(finding) | {
        "ratio": asdict(finding.ratio),
        "excess_claims": finding.excess_claims,
        "excess_so_far": finding.excess_so_far,
        "excess_to_come": finding.excess_to_come,
        "excess_cost": finding.excess_cost,
        "p_value": finding.p_value,
        "status": finding.status,
        "summary": wording.sentence(finding, scan),
    }


def scan_keys(scan: Scan) -> Json:
    return {
        "summary": wording.headline(scan) + ("" if scan.findings else f" {wording.could_have_missed(scan)}"),
        "confidence": scan.confidence,
        "findings": [_finding(finding, scan) for finding in scan.findings],
        "gone": [_sighting(each) for each in scan.gone],
        "factors": list(scan.factors),
        "codes_tested": scan.codes_tested,
        "detectable_ratio": finite(scan.detectable[0]),
    }


def change_keys(change: Change) -> Json:
    production = change.production
    found = change.comparison
    fix = change.fix
    return {
        "code": production.code,
        "summary": change.verdict() or best_date(production),
        "from": iso(production.builds.first[found.first]),
        "to": iso(production.builds.last[found.last]),
        "ratio": asdict(found.ratio),
        "excess_claims": found.excess_so_far + found.excess_to_come,
        "excess_cost": found.excess_cost,
        "best_date": iso(production.builds.first[production.best]) if production.stands_out else None,
        "confidence_set": [[iso(low), iso(high)] for low, high in production.plausible if production.stands_out],
        "fix": fix
        and {
            "worked": fix.answer,
            "ratio": asdict(fix.comparison.ratio),
            "known_by": fix.known_by and iso(fix.known_by),
        },
    }


def drivers_keys(drivers: Drivers, levels: Sequence[ByLevel], values: Mapping[str, str], at: Sequence[float]) -> Json:
    is_life = drivers.model == "life"
    return {
        "summary": drivers_wording.headline(drivers),
        "model": drivers.model,
        "distribution": drivers.distribution,
        "confidence": drivers.confidence,
        "loglik": drivers.loglik,
        "parameters": {name: asdict(estimate) for name, estimate in drivers.parameters.items()},
        "effects": [asdict(effect) for effect in drivers.effects],
        "tests": [asdict(test) for test in drivers.tests],
        "shape_tests": [asdict(each.shape_test) for each in levels if each.shape_test],
        "values": drivers_wording.values_in_words(drivers, values),
        "unreliability" if is_life else "mcf": records_of(drivers.by_age(at, values), "at"),
        "quantiles": records_of(drivers.life(drivers_wording.SHARES, values), "share") if is_life else None,
    }
