"""The command line's output for a person."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress

from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, number, percent
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.forecast.outlook import back_test_rows
from warrantyrel.models import tabulate
from warrantyrel.models.check import Check
from warrantyrel.models.result import Result
from warrantyrel.models.summary import group_verdict, headline, method_line
from warrantyrel.project.findings import Findings
from warrantyrel.project.refresh import Refreshed
from warrantyrel.tables.dates import iso
from warrantyrel.tables.roles import KINDS


def check(fleet: Fleet) -> str:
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


def analysis(result: Result, fleet: Fleet, at: Sequence[float], check: Check | None) -> str:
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
    return "\n".join([*lines, *_messages(result.cautions, fleet.notes)])


def forecast(findings: Findings, idle: Sequence[Caution]) -> str:
    outlook = findings.outlook()
    others = findings.alternatives()
    wanted = findings.wanted
    lines = [outlook.headline(), "", outlook.basis(), method_line(outlook.result), _fleet(findings.fleet)]
    tables = [outlook.by_period(), findings.what_if().rows(outlook) if wanted.asks_what_if else outlook.budget()]
    splits = {"Group": outlook.forecast.by_group, "Mode": outlook.forecast.by_mode}
    tables += [[row[:2] for row in outlook.split(parts, name)] for name, parts in splits.items() if len(parts) > 1]
    tables += [outlook.models(others)] if others else []
    tables += [back_test_rows(findings.back_test())] if wanted.backtest else []
    lines += [line for rows in tables for line in ("", *_aligned(rows))]
    with suppress(InputError):
        lines += ["", textwrap.fill(findings.monitor().verdict(), 100)]
    cautions = (*outlook.cautions(others), *idle)
    return "\n".join([*lines, *_messages(cautions, findings.fleet.notes)])


def finished(output: str, refreshed: Refreshed | None) -> str:
    if refreshed is None:
        return output
    notes = _messages([Caution("refresh", note) for note in refreshed.notes], [])
    return "\n".join([output, "", "What the refresh changed:", *_aligned(refreshed.changes), *notes])


def _fleet(fleet: Fleet) -> str:
    parts = [
        counted(fleet.units, "unit"),
        counted(fleet.failures, "failure"),
        f"{counted(fleet.set_aside, 'row')} set aside",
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
