"""Next month's files in place of this month's, under the same mappings and settings, and what that changes."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Json
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.paths import reachable
from warrantyrel.base.progress import in_stages
from warrantyrel.base.text import MISSING, Figure, Rows, change
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Claims, Fleet
from warrantyrel.project.matching import matched, with_sheet
from warrantyrel.project.results import Results
from warrantyrel.project.state import Input, Project
from warrantyrel.studies.study import Baseline, Study
from warrantyrel.tables.dates import month_of

# So small a share of the history may have been withdrawn or corrected.
_WITHDRAWN = 0.02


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
            results, _changes(figures, results.figures()), notes + moved, loss if share > _WITHDRAWN else None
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
