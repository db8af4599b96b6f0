"""Next month's files in place of this month's, under the same mappings and settings, and what that changes."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast.settings import FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.timeline import Timeline
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.rates.wording import leading_figures
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError, WarrantyRelError
from warrantyrel.base.paths import reachable
from warrantyrel.base.progress import each, in_stages
from warrantyrel.base.text import MISSING, Figure, Rows, amount, change, counted, fixed, listed, number, percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.models.result import claimed_share
from warrantyrel.models.summary import parameter_label
from warrantyrel.project.findings import Findings
from warrantyrel.project.state import Input, LastScan, Opening, Project, tables_of
from warrantyrel.tables.dates import iso, month_of
from warrantyrel.tables.files import read_file
from warrantyrel.tables.habits.overlap import row_keys
from warrantyrel.tables.likeness import SPELLINGS, carried_over, header_shift, signature
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Table, find_header

# The date by which a table's rows would be divided among monthly files: the first of these that it has.
_EVENTS = ("report_date", "claim_date", "reading_date", "in_service_date", "build_date")
# In the name of a table whose file has since been overwritten with later rows.
_UP_TO = ", up to "
# So small a share of the history may have been withdrawn or corrected.
_WITHDRAWN = 0.02


@dataclass(frozen=True)
class Refreshed:
    """`changes` sets the headline figures before against those after, and `notes` say what else was done.

    `loss` says what history the new files lack, if they lack more than a few corrections would. It needs a yes.
    """

    findings: Findings
    changes: Rows
    notes: list[str]
    loss: str | None = None


def sources_of(project: Project) -> tuple[list[Path], list[Path]]:
    """The files that the project was made from: those that are still there, and those that are not."""
    paths = list(dict.fromkeys(each.path for each in project.inputs if each.path))
    there = [path for path in paths if os.path.isfile(reachable(path))]  # noqa: PTH113
    return there, [path for path in paths if path not in there]


def refresh(project: Project, paths: Sequence[Path], as_of: str | None = None) -> Refreshed | None:
    """None if the files hold just what the project does, and there is no new cut-off.

    A cut-off that marked the end of the old data moves on with the new; one that cut claims off on purpose stays.
    """
    with in_stages(3) as next_stage:
        inputs, notes = _matched(project.inputs, paths)
        same = len(inputs) == len(project.inputs) and all(
            new.sheet.same_cells(old.sheet) for new, old in zip(inputs, project.inputs, strict=True)
        )
        if same and as_of in (None, project.options.as_of):
            return None
        next_stage()
        before, figures = _as_it_was(project)
        next_stage()
        options = replace(project.options, as_of=as_of or project.options.as_of)
        after = replace(project, options=options)
        if not same:
            after = replace(
                project, inputs=tuple(inputs), example=None, options=replace(options, other_way=frozenset())
            )
        if options.other_way and not same:
            notes.append("Choices about single outliers went by row number, and have been dropped. Review them again.")
        findings = Findings.of(after)
        if (
            options.as_of
            and not as_of
            and _cuts_claims(findings.first_failures)
            and before
            and not _cuts_claims(before.first_failures)
        ):
            after = replace(after, options=replace(after.options, as_of=None))
            findings = Findings.of(after)
            notes.append(
                f"The new claims run past the cut-off, {options.as_of}, so it moves to the latest record (--as-of)."
            )
        elif options.as_of and not as_of:
            notes.append(f"The cut-off stays as it was set, at {project.options.as_of} (--as-of).")
        fleet = findings.first_failures
        loss = None
        if before and not same:
            loss, share = _history_lost(before.whole_fleet, findings.whole_fleet)
            notes = [loss, *notes] if loss else notes
            loss = loss if share > _WITHDRAWN else None
        if loss:
            after = replace(after, inputs=_with_remark(after.inputs, project.inputs, loss))
            findings = Findings.of(after)
        if before:
            after = replace(after, opening=_opening(before), last_scan=_last_scan(before))
            after, moved = _with_sales_moved_on(after, before.first_failures, fleet)
            notes = [*notes, *moved]
        findings = findings.under(after.pruned(fleet))
        return Refreshed(findings, _changes(figures, headline_figures(findings)), notes, loss)


def _as_it_was(project: Project) -> tuple[Findings | None, dict[str, Figure]]:
    """The old data may have been unusable, which is no reason to refuse the new."""
    try:
        findings = Findings.of(project)
        return findings, headline_figures(findings)
    except WarrantyRelError:
        return None, {}


def _opening(before: Findings) -> Opening | None:
    """Only a forecast of all claims has a reserve that can be rolled forward."""
    with suppress(WarrantyRelError):
        if before.forecasts_all_claims and (ledger := before.outlook().forecast.ledger):
            return Opening(ledger, before.project.options.filters)
    return None


def _last_scan(before: Findings) -> LastScan | None:
    with suppress(WarrantyRelError):
        return LastScan(tuple(each.sighting() for each in before.scan().findings), before.project.options.filters)
    return None


def _history_lost(before: Fleet, after: Fleet) -> tuple[str | None, float]:
    """In words, and as a share. The claims of other months could hide it, so each month is compared by itself."""
    last = before.cut_off or math.inf

    def units(fleet: Fleet) -> int:
        return round(float(fleet.cohorts.count @ ~(fleet.cohorts.sold > min(last, after.cut_off or last))))

    def claims_by_month(fleet: Fleet) -> Counter[float]:
        claims = Claims.joined([fleet.claims, fleet.set_aside_claims])
        claims = claims.where(~(claims.claimed > last))
        months, month = np.unique(np.nan_to_num(month_of(claims.claimed)), return_inverse=True)
        return Counter(dict(zip(months.tolist(), totals(month, claims.count).round().tolist(), strict=True)))

    claims = claims_by_month(before)
    old = {"claims": round(claims.total()), "units": units(before)}
    new = {"claims": round((claims & claims_by_month(after)).total()), "units": units(after)}
    lost = [noun for noun in old if new[noun] < old[noun]]
    if not lost:
        return None, 0.0
    what = " and the ".join(f"{noun} from {old[noun]:,} to {new[noun]:,}" for noun in lost)
    advice = "Unless rows were withdrawn on purpose, the new files lack some of the history, and the results are wrong."
    return f"The refresh cuts the earlier {what}. {advice}", max(1 - new[noun] / old[noun] for noun in lost)


def _with_remark(inputs: Sequence[Input], old: Sequence[Input], remark: str) -> tuple[Input, ...]:
    """On the first new table that is used, so that every result and report carries it until the next refresh."""
    new = [each for each in inputs if each not in old]
    first = next((each for each in new if each.table.kind != "ignore"), None)
    return tuple(
        _on(each, replace(each.sheet, remarks=(remark, *each.sheet.remarks))) if each is first else each
        for each in inputs
    )


def _on(source: Input, sheet: Sheet) -> Input:
    return replace(source, sheet=sheet, _read=[])


def _with_sales_moved_on(project: Project, before: FirstFailures, after: FirstFailures) -> tuple[Project, list[str]]:
    """A list of future sales is by period from the cut-off, so the periods that have passed leave it."""
    wanted: ForecastSettings = project.settings[FORECAST]
    timeline = Timeline.wanted(before, wanted)
    if len(wanted.future_sales) < 2 or before.cut_off is None or after.cut_off is None or math.isnan(timeline.days):
        return project, []
    passed = timeline.periods_to(after.cut_off)
    if passed < 1:
        return project, []
    left = wanted.future_sales[passed:]
    # One figure alone would hold for every period.
    sales = (*left, 0.0) if len(left) == 1 else left
    note = f"The list of future sales moves on by {counted(passed, timeline.noun)}, and has {len(left):,} left."
    return project.with_settings(FORECAST, replace(wanted, future_sales=sales)), [note]


def _cuts_claims(fleet: FirstFailures) -> bool:
    return any(entry.code == "after-cut-off" for entry in fleet.account.entries)


def _matched(old: Sequence[Input], paths: Sequence[Path]) -> tuple[list[Input], list[str]]:
    """A new sheet stands for the old ones of its name, else those with its headers, else those of its kind. One that
    mostly follows them in time joins them instead."""
    old = list(old)
    encodings = {each.path: each.encoding for each in old}
    usual = next(iter(set(encodings.values())), None) if len(set(encodings.values())) == 1 else None
    paths = list(dict.fromkeys(path.absolute() for path in paths))

    def read(path: Path) -> list[Input]:
        name = str(path) if [each.name for each in paths].count(path.name) > 1 else None
        encoding = encodings.get(path, usual)
        return [Input(sheet, path=path, encoding=encoding) for sheet in read_file(path, encoding, name)]

    new = [item for items in each(read, paths) for item in items]
    kinds = [table.kind for table in tables_of(old)]
    new_kinds = [table.kind for table in tables_of(new)]
    places = []
    notes = []
    replaced = set[int]()
    continued = set[int]()
    for at, item in enumerate(new):
        alike = [index for index, each in enumerate(old) if signature(each.detected) == signature(item.detected)]
        named = [
            index
            for index, each in enumerate(old)
            if each.sheet.name.partition(_UP_TO)[0] == item.sheet.name and (index in alike or each.path == item.path)
        ]
        found = named or alike or [index for index, kind in enumerate(kinds) if kind == new_kinds[at] != "ignore"]
        if found:
            new[at] = _with_choices_of(old[found[0]], item)
        # An export of the whole history also stands for the months that had been added to the last one.
        added = [index for index in alike if named and index not in named and old[index].path not in paths]
        found = found + [
            i
            for i in added
            if _follows(old[i].table, old[named[0]].table) and not _follows(old[i].table, new[at].table)
        ]
        earlier = [index for index in found if _follows(new[at].table, old[index].table)]
        continued |= set(earlier)
        for index in set(earlier) & set(named):
            old[index] = _as_history(old[index])
        later = [index for index in found if index not in named and _follows(old[index].table, new[at].table)]
        continued |= set(later)
        found = [index for index in found if index not in (*earlier, *later)]
        if (earlier or later) and not found:
            notes.append(f"{item.sheet.name} covers other dates than the project's tables, and is added to them.")
            places.append(len(old))
            continue
        places.append(found[0] if found else len(old))
        replaced |= set(found)
        if len(found) > 1:
            notes.append(f"{item.sheet.name} replaces all of {listed([old[index].sheet.name for index in found], 12)}.")
        if not alike and new_kinds[at] != "ignore":
            notes.append(
                f"{item.sheet.name} has other headers than "
                + (f"{old[found[0]].sheet.name}, which it replaces." if found else "any table, and is added.")
            )
    if paths and not replaced | continued:
        raise InputError(
            f"Nothing in {listed([path.name for path in paths])} is like the project's tables, by name, headers or "
            "kind, so nothing was refreshed. Check that these are the right files."
        )
    kept = [(at, item) for at, item in enumerate(old) if at not in replaced and item.path not in paths]
    if names := [
        item.sheet.name
        for at, item in kept
        if kinds[at] != "ignore" and at not in continued and paths and _UP_TO not in item.sheet.name
    ]:
        notes.append(
            f"Kept from before, for want of a new file: {listed(names)}. If that is out of date, so are the results."
        )
    return [item for _, item in sorted([*kept, *zip(places, new, strict=True)], key=lambda pair: pair[0])], notes


def _event_days(table: Table, role: str) -> Array:
    return table.records().dates_in(table.roles[role]).values


def _follows(new: Table, old: Table) -> bool:
    """Whether most of its rows are later than all the old ones, and the rest are latecomers, not the old ones again.

    A table with a row for every unit changes as its units fail, whatever its dates.
    """
    role = next((role for role in _EVENTS if role in new.roles and role in old.roles), None)
    if role is None or old.kind in ("fleet", "history"):
        return False
    days, old_days = _event_days(new, role), _event_days(old, role)
    is_later = days > np.fmax.reduce(old_days, initial=np.nan)
    is_early = ~is_later & ~np.isnan(days)
    if is_later.sum() <= is_early.sum() or 2 * is_early.sum() >= len(old_days):
        return False
    if not is_early.any() or {"serial", "claim_id"} & set(new.roles) & set(old.roles):
        return True
    # With nothing to tell rows apart by, one that both tables have would count twice.
    roles = sorted(set(new.roles) & set(old.roles) - {"count"})
    return not set(compress(row_keys(new.records(), roles), is_early)) & set(row_keys(old.records(), roles))


def _as_history(old: Input) -> Input:
    """Its file now holds later rows, so the project has the only copy of these."""
    if old.path is None:
        return old
    role = next(role for role in _EVENTS if role in old.table.roles)
    name = f"{old.sheet.name}{_UP_TO}{iso(float(np.nanmax(_event_days(old.table, role))))}"
    return replace(_on(old, replace(old.sheet, name=name)), path=None)


def _with_choices_of(old: Input, new: Input) -> Input:
    """What the old sheet's own values settled also answers a question that the new one leaves open."""
    settled = replace(old.choices, **{name: getattr(old.table.read_as, name) for name in SPELLINGS})
    new = replace(new, choices=carried_over(settled, header_shift(old.detected, old.choices), new.detected))
    if lost := [
        header
        for header, role in old.choices.columns.items()
        if role
        and find_header(old.table.headers, header) is not None
        and find_header(new.table.headers, header) is None
    ]:
        raise InputError(
            f"{new.sheet.name} has no column {listed([f'“{name}”' for name in lost])}, which the project uses."
        )
    return new


_LEADING_FIGURES: dict[str, Callable[[Findings], Mapping[str, Figure]]] = {
    RATES: lambda findings: leading_figures(findings.rates()),
    SCAN: lambda findings: {"Problems found": fixed(len(findings.scan().findings))},
    DRIVERS: lambda findings: {name: number(each.estimate) for name, each in findings.drivers().parameters.items()},
}


def headline_figures(findings: Findings) -> dict[str, Figure]:
    """As many as exist."""
    fleet = findings.first_failures
    figures = dict[str, Figure]()
    if fleet.cut_off is not None:
        figures["Cut-off"] = Figure(iso(fleet.cut_off), fleet.cut_off, "date")
    figures |= {
        "Units": fixed(fleet.units),
        "Failures": fixed(fleet.failures),
        "Rows set aside": fixed(fleet.set_aside),
    }
    if findings.project.focus in _LEADING_FIGURES:
        with suppress(WarrantyRelError):
            figures |= _LEADING_FIGURES[findings.project.focus](findings)
        return figures
    with suppress(WarrantyRelError):
        result = findings.leading()
        figures |= {parameter_label(name, result): number(value.estimate) for name, value in result.parameters.items()}
        figures[f"B10 life ({result.unit})"] = number(result.quantile(0.1).estimate[0])
        if math.isfinite(fleet.warranty) and result.failures:
            share = claimed_share(result, fleet.warranty, fleet.usage_limit)
            figures["Share that claims under warranty"] = percent(share.estimate)
    with suppress(WarrantyRelError):
        forecast = findings.outlook().forecast
        span = counted(findings.wanted.periods, forecast.timeline.noun)
        figures[f"Claims in the next {span}"] = amount(forecast.cumulative.estimate[-1])
        figures |= {"Reserve": forecast.money(forecast.reserve.estimate)} if forecast.reserve else {}
    return figures


def _changes(before: dict[str, Figure], after: dict[str, Figure]) -> Rows:
    rows = [["", "Before", "After", "Change"]]
    nothing = Figure(MISSING, None)
    for name in after | before:
        old = before.get(name, nothing)
        new = after.get(name, nothing)
        comparable = new.kind != "date" and old.value is not None and new.value is not None and old.value > 0
        rows.append([name, old, new, change(new.value or 0, old.value or 0) if comparable else ""])
    return rows
