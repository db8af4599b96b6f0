"""Next month's files in place of this month's, under the same mappings and settings, and what that changes."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Json
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError, WarrantyRelError
from warrantyrel.base.paths import reachable
from warrantyrel.base.progress import each, in_stages
from warrantyrel.base.text import MISSING, Figure, Rows, change, listed
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.project.results import Results
from warrantyrel.project.state import Input, Project, tables_of
from warrantyrel.studies.context import Baseline, Study
from warrantyrel.tables.dates import iso, month_of
from warrantyrel.tables.files import read_file
from warrantyrel.tables.habits.claim_lines import row_keys
from warrantyrel.tables.likeness import SPELLINGS, carried_over, header_shift, signature
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import Table, find_header

# The date by which a table's rows would be divided among monthly files: the first of these that it has.
_EVENTS = ("report_date", "claim_date", "reading_date", "in_service_date", "build_date")
# In the name of a table whose file has since been overwritten with later rows.
_UP_TO = ", up to "
# So small a share of the history may have been withdrawn or corrected.
_WITHDRAWN = 0.02


def with_sheet(source: Input, sheet: Sheet) -> Input:
    return replace(source, sheet=sheet, _read=[])


def matched(old: Sequence[Input], paths: Sequence[Path]) -> tuple[list[Input], list[str]]:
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
    return replace(with_sheet(old, replace(old.sheet, name=name)), path=None)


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


@dataclass(frozen=True)
class Refreshed:
    """`changes` sets the headline figures before against those after, and `notes` say what else was done.

    `loss` says what history the new files lack, if they lack more than a few corrections would. It needs a yes.
    """

    results: Results
    changes: Rows
    notes: list[str]
    loss: str | None = None

    def as_json(self) -> Json:
        def value(cell: str) -> float | str | None:
            return cell.as_json() if isinstance(cell, Figure) else None

        changes = [
            {"figure": name, "before": value(old), "after": value(new)} for name, old, new, _ in self.changes[1:]
        ]
        return {"changes": changes, "notes": self.notes}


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
        inputs, notes = matched(project.inputs, paths)
        same = len(inputs) == len(project.inputs) and all(
            new.sheet.same_cells(old.sheet) for new, old in zip(inputs, project.inputs, strict=True)
        )
        if same and as_of in (None, project.options.as_of):
            return None
        next_stage()
        before = _as_it_was(project)
        figures = before.figures() if before else {}
        after = project.with_each_study(partial(_with_baselines, before)) if before else project
        next_stage()
        after = replace(after, options=replace(project.options, as_of=as_of or project.options.as_of))
        if not same:
            notes += [
                "Choices about single outliers went by row number, and have been dropped. Review them again."
            ] * bool(project.options.other_way)
            after = replace(
                after, inputs=tuple(inputs), example=None, options=replace(after.options, other_way=frozenset())
            )
        results = Results.of(after)
        if project.options.as_of and not as_of:
            results, note = _with_cut_off_settled(before, results)
            notes.append(note)
        loss, share = (
            _history_lost(before.selections.whole_fleet, results.selections.whole_fleet)
            if before and not same
            else (None, 0.0)
        )
        notes = [loss, *notes] if loss else notes
        if loss and share > _WITHDRAWN:
            results = Results.of(replace(results.project, inputs=_with_remark(inputs, project.inputs, loss)))
        results, moved = _with_settings_moved_on(before, results)
        return Refreshed(
            results,
            _changes(figures, results.figures()),
            [*notes, *moved, *results.since_last_time()],
            loss if share > _WITHDRAWN else None,
        )


def _as_it_was(project: Project) -> Results | None:
    """The old data may have been unusable, which is no reason to refuse the new."""
    with suppress(WarrantyRelError):
        return Results.of(project)
    return None


def _with_baselines(before: Results, study: Study) -> Study:
    """The working study stands for every kind."""
    baselines = {}
    for kind in [KINDS[study.kind]] if study.name else KINDS.values():
        with suppress(WarrantyRelError):
            if kind.memory and (record := kind.memory.record(before.context(study))) is not None:
                baselines[kind.name] = Baseline(study.selection.filters, record)
    return replace(study, baselines=baselines)


def _with_cut_off_settled(before: Results | None, after: Results) -> tuple[Results, str]:
    def cuts_claims(results: Results) -> bool:
        return bool(results.selections.whole_fleet.account.rows_for("after-cut-off"))

    options = after.project.options
    if not (before and cuts_claims(after)) or cuts_claims(before):
        return after, f"The cut-off stays as it was set, at {options.as_of} (--as-of)."
    note = f"The new claims run past the cut-off, {options.as_of}, so it moves to the latest record (--as-of)."
    return Results.of(replace(after.project, options=replace(options, as_of=None))), note


def _with_settings_moved_on(before: Results | None, after: Results) -> tuple[Results, list[str]]:
    """Settings that name what the data no longer have are dropped too."""
    notes = []
    old = before and before.context(Study()).first_failures
    new = after.context(Study()).first_failures

    def moved_on(study: Study) -> Study:
        for name, settings in study.settings.items():
            move = KINDS[name].moved_on
            if old and move and (moved := move(settings, old, new)):
                settings, note = moved
                notes.append(f"{study.name}: " * bool(study.name) + note)
            study = study.with_settings(name, settings.pruned(new))
        return study

    return replace(after, project=after.project.with_each_study(moved_on)), notes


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
        with_sheet(each, replace(each.sheet, remarks=(remark, *each.sheet.remarks))) if each is first else each
        for each in inputs
    )


def _changes(before: dict[str, Figure], after: dict[str, Figure]) -> Rows:
    rows = [["", "Before", "After", "Change"]]
    nothing = Figure(MISSING, None)
    for name in after | before:
        old = before.get(name, nothing)
        new = after.get(name, nothing)
        comparable = new.kind != "date" and old.value is not None and new.value is not None and old.value > 0
        rows.append([name, old, new, change(new.value or 0, old.value or 0) if comparable else ""])
    return rows
