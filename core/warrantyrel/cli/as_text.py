"""The command line's output for a person."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from warrantyrel.analyses.drivers import wording as drivers_wording
from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast import wording as forecast_wording
from warrantyrel.analyses.forecast.all_claims.why import method_rows, track_record
from warrantyrel.analyses.forecast.back_test import back_test_rows
from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan import wording as scan_wording
from warrantyrel.analyses.scan.change import best_date
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.models import tabulate
from warrantyrel.models.check import Check
from warrantyrel.models.result import Result
from warrantyrel.models.summary import group_verdict, headline, method_line
from warrantyrel.project.findings import Findings
from warrantyrel.project.refresh import Refreshed
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel.tables.dates import iso
from warrantyrel.tables.roles import KINDS

_MOST_BARS = 15
_MOST_PARTS = 15


def check(fleet: FirstFailures) -> str:
    account = fleet.account
    lines = []
    for table in account.tables:
        rows = account.rows_in(table)
        aside = account.set_aside(table)
        sums = f"{counted(rows, 'row')} = {rows - aside:,} used + {aside:,} set aside"
        lines.append(f"{table.name}: {KINDS[table.kind]}; {sums}")
        lines += [f"  {role:<16} {table.header(role)}" for role in table.roles]
        spelling = {
            "dates": table.read_as.dates,
            "decimal mark": table.read_as.decimal,
            "encoding": table.sheet.encoding,
        }
        lines += ["  " + ", ".join(f"{what}: {how}" for what, how in spelling.items() if how), ""]
    lines.append(_fleet(fleet))
    return "\n".join([*lines, *_messages(fleet.cautions, fleet.notes)])


def analysis(
    result: Result, cautions: Sequence[Caution], fleet: FirstFailures, at: Sequence[float], check: Check | None
) -> str:
    lines = [headline(result), "", method_line(result), _fleet(fleet), ""]
    lines += _aligned(tabulate.estimates(result))
    if words := result.details.get("theta_in_words"):
        lines += ["", textwrap.fill(words, 100)]
    if at:
        band = result.unreliability(at)
        rows = [
            [f"{number(age, 6)} {result.unit}", *map(percent, shares)]
            for age, *shares in zip(band.at, band.estimate, band.lower, band.upper, strict=True)
        ]
        lines += ["", *_aligned([["Failed by", "Estimate", "Lower", "Upper"], *rows])]
    for rows in tabulate.own_tables(result).values():
        lines += ["", *_aligned(rows)]
    if check:
        lines += ["", *_aligned(check.rows()), textwrap.fill(check.verdict(), 100)]
    if result.ranking:
        lines += ["", *_aligned(tabulate.ranking(result.ranking))]
    if result.groups:
        lines += ["", *_aligned(tabulate.side_by_side(result.groups, "Group")), group_verdict(result)]
    return "\n".join([*lines, *_messages(cautions, (*result.notes, *fleet.notes))])


def rates(findings: Findings) -> str:
    found = findings.rates()
    measure = wording.measure_shown(found, findings.project.settings[RATES].measure)
    lines = [textwrap.fill(wording.headline(found), 100)]
    lines += ["", wording.basis(found), *filter(None, [wording.trend(found)])]
    lines += ["", *_aligned(wording.by_age_rows(found, findings.project.at or wording.quoted_ages(found)))]
    if found.groups:
        lines += ["", *_aligned(wording.group_rows(found)), wording.group_verdict(found)]
    if found.by_lot:
        by_lot = wording.lot_rows(found, measure, wording.usual_months(found))
        lines += ["", f"{wording.MEASURES[measure]}, by lot and time in service:", *_aligned(by_lot)]
    if found.pareto:
        lines += [
            "",
            *_aligned(wording.pareto_rows(found.by_column, measure, found.observed.fleet.money)[: _MOST_BARS + 1]),
        ]
        lines += [f"and {len(found.pareto) - _MOST_BARS:,} more (--json)"] * (len(found.pareto) > _MOST_BARS)
    if found.repeats:
        lines += ["", textwrap.fill(wording.repeats_verdict(found, found.repeats), 100)]
    notes = (*found.notes, *findings.fleet.account.cautions(routine=True))
    return "\n".join([*lines, *_messages(found.cautions, notes)])


def scan(findings: Findings) -> str:
    found = findings.scan()
    paragraphs = [scan_wording.headline(found)]
    for place, finding in enumerate(found.findings, 1):
        paragraphs.append(
            f"{place}. {scan_wording.sentence(finding, found)}" + f" ({finding.status})" * bool(finding.status)
        )
    paragraphs += [
        f"Gone: {each.code or scan_wording.ALL_CODES}, {scan_wording.suspects(each)}." for each in found.gone
    ]
    paragraphs += [
        scan_wording.CAVEAT if found.findings else scan_wording.could_have_missed(found),
        scan_wording.basis(found),
    ]
    lines = [
        "\n\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs),
        _fleet(findings.first_failures, findings.fleet),
    ]
    if findings.project.settings[SCAN].asks_of_a_change:
        change = findings.change()
        verdicts = [textwrap.fill(text, 100) for text in (best_date(change.production), change.verdict()) if text]
        lines += ["", *verdicts, "", *_aligned(change.rows())]
    return "\n".join([*lines, *_messages(found.cautions, (*found.notes, *findings.fleet.notes))])


def drivers(findings: Findings) -> str:
    found = findings.drivers()
    values = dict(findings.project.settings[DRIVERS].values)
    lines = [textwrap.fill(drivers_wording.headline(found), 100), "", textwrap.fill(drivers_wording.basis(found), 100)]
    tables = [
        drivers_wording.effect_rows(found),
        drivers_wording.factor_test_rows(found),
        drivers_wording.parameter_rows(found),
        drivers_wording.prediction_rows(found, values, findings.project.at),
    ]
    lines += [line for rows in tables for line in ("", *_aligned(rows))]
    cautions = (*drivers_wording.shape_cautions(findings.drivers_by_level()), *found.cautions)
    return "\n".join([*lines, *_messages(cautions, findings.fleet.notes)])


def forecast(findings: Findings, idle: Sequence[Caution]) -> str:
    whole = WholeForecast(findings)
    outlook = whole.outlook
    fleet = findings.first_failures
    model = whole.all_claims
    lines = [
        forecast_wording.headline(outlook.forecast),
        *([track_record(model)] if model else []),
        "",
        outlook.basis(),
    ]
    lines += [textwrap.fill(outlook.method_line(), 100), _fleet(fleet, findings.fleet if model else None)]
    tables = [
        forecast_wording.period_rows(outlook.forecast),
        whole.what_if.rows(outlook) if whole.what_if else outlook.budget(),
    ]
    tables += (
        [[row[:2] for row in forecast_wording.split_rows(outlook.forecast, whole.splits["Group"], "Group")]]
        if "Group" in whole.splits
        else []
    )
    tables += [whole.money.part_rows()[: _MOST_PARTS + 1]] if "Mode" in whole.splits else []
    tables += [method_rows(model)] if model and model.record.trials else []
    tables += [whole.roll_forward.rows()] if whole.roll_forward else []
    tables += [outlook.models(whole.alternatives)] if whole.alternatives else []
    tables += [back_test_rows(whole.back_test)] if whole.back_test else []
    lines += [line for rows in tables for line in ("", *_aligned(rows))]
    verdicts = [each.verdict() for each in (whole.roll_forward, whole.monitor) if each]
    lines += [
        line for text in filter(None, [whole.money.cross_check(), *verdicts]) for line in ("", textwrap.fill(text, 100))
    ]
    return "\n".join([*lines, *_messages((*whole.cautions, *idle), whole.notes)])


def finished(output: str, refreshed: Refreshed | None) -> str:
    if refreshed is None:
        return output
    notes = _messages([Caution("refresh", note) for note in refreshed.notes], [])
    return "\n".join([output, "", "What the refresh changed:", *_aligned(refreshed.changes), *notes])


def _fleet(fleet: FirstFailures, every_claim: Fleet | None = None) -> str:
    parts = [
        counted(fleet.units, "unit"),
        counted(every_claim.claims.count.sum(), "claim") if every_claim else counted(fleet.failures, "failure"),
        f"{counted((every_claim or fleet).account.set_aside(), 'row')} set aside",
    ]
    if fleet.cut_off is not None:
        parts.append(f"cut-off {iso(fleet.cut_off)}")
    if math.isfinite(fleet.warranty):
        parts.append(f"warranty {number(fleet.warranty)} {fleet.age_unit}")
    elif fleet.cut_off is not None:
        parts.append("warranty unlimited")
    return ", ".join(parts) + "."


def _aligned(rows: list[list[str]]) -> list[str]:
    """A short row ends in a message, which does not widen its column."""
    full = [row for row in rows if len(row) == len(rows[0])]
    widths = [max(len(row[at]) for row in (full if at else rows)) for at in range(len(rows[0]))]
    return [
        "  ".join(
            [
                row[0].ljust(widths[0]),
                *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=False)),
            ]
        )
        for row in rows
    ]


def _messages(cautions: Iterable[Caution], notes: Iterable[Caution]) -> list[str]:
    lines = [f"Caution: {each.message}" for each in cautions] + [f"Note: {each.message}" for each in notes]
    wrapped = [textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False) for line in lines]
    return ["", *wrapped] if lines else []
