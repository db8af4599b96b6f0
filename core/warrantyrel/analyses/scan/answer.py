"""What is going wrong, and did production change?"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.change import SCAN, Change, ScanSettings, best_date
from warrantyrel.analyses.scan.finding import ClaimFinding, Condition, Finding, Sighting
from warrantyrel.analyses.scan.production import BuildHistory
from warrantyrel.analyses.scan.scan import TRACKED, Scan, costliest_first, scan_of
from warrantyrel.analyses.scan.selecting import claim_filters
from warrantyrel.analyses.scan.tracked import PROBLEM, is_about, tracked_rows
from warrantyrel.answers.answer import Answer, Json, KeyFigure, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.errors import Caution, cured_by
from warrantyrel.base.text import Figure, counted, fixed, folded
from warrantyrel.exposure.service import ServiceTable, service_table
from warrantyrel.fleet.views.factors import free_headers
from warrantyrel.life.fit import finite
from warrantyrel.studies.context import Context, Kind, Memory, Topic, has_failures
from warrantyrel.tables.dates import iso

_LEADING = 3
_SCAN_METHOD = (
    "Problems: each code has its own curves of age and season. Each level, window of builds and window of months is "
    "tested for a raised rate, allowing for repeat claims, for the usual spread between lots, and for earlier findings."
)


def scan_in(context: Context) -> Scan:
    """Set against the one before the last refresh, if there was one."""
    settings = context.settings(SCAN)
    terms = settings.confidence, settings.false_hints
    first = context.once((SCAN, terms), lambda: scan_of(context.service(), *terms))
    last = context.baseline(SCAN)
    scan = first if last is None else context.once((first, last), partial(first.after, last))
    tracked = [study.selection.filters for study in context.kept(PROBLEM)]

    def is_tracked(finding: Finding) -> bool:
        return any(is_about(claim_filters(finding), filters) for filters in tracked)

    if not tracked:
        return scan
    known = [replace(each, status=TRACKED) for each in first.findings if is_tracked(each)]
    findings = sorted([*known, *(each for each in scan.findings if not is_tracked(each))], key=costliest_first)
    return replace(scan, findings=tuple(findings), watch=tuple(each for each in scan.watch if not is_tracked(each)))


@answer_of.register(Scan)
class ScanAnswer(Answer):
    def __init__(self, scan: Scan, context: Context | None = None) -> None:
        self.scan = scan
        self._context = context

    @classmethod
    def of(cls, context: Context) -> "ScanAnswer":
        return cls(scan_in(context), context)

    @property
    def headline(self) -> str:
        return wording.headline(self.scan)

    @property
    def conclusions(self) -> list[str]:
        """The problems that can still be acted on: those with claims to come."""
        open_ones = [
            each for each in self.scan.by_urgency if round(each.excess_to_come) or isinstance(each, ClaimFinding)
        ]
        return [wording.sentence(each, self.scan) for each in open_ones[:_LEADING]]

    @property
    def remarks(self) -> list[str]:
        return [wording.about_hints(self.scan)] * bool(self.scan.watch)

    @property
    def basis(self) -> str:
        return wording.basis(self.scan)

    @property
    def key_figure(self) -> KeyFigure:
        extra = sum(finding.excess_claims for finding in self.scan.findings)
        return KeyFigure("Problems found", str(len(self.scan.findings)), counted(extra, "extra claim") * bool(extra))

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Problems found": fixed(len(self.scan.findings))}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.scan.cautions

    @property
    def notes(self) -> Sequence[Caution]:
        return self.scan.notes

    @property
    def tables(self) -> list[Listing]:
        return [
            Listing("Findings", partial(wording.rows, self.scan), None if self.scan.findings or self.scan.gone else 0),
            *[Listing("Watch list", partial(wording.hint_rows, self.scan))] * bool(self.scan.watch),
            *(
                [Listing("Tracked problems", partial(tracked_rows, context))]
                if (context := self._context) and context.kept(PROBLEM)
                else []
            ),
        ]

    @property
    def method(self) -> str:
        return _SCAN_METHOD

    @property
    def trust(self) -> str:
        return wording.CAVEAT if self.scan.findings else wording.could_have_missed(self.scan)

    def json(self) -> Json:
        scan, context = self.scan, self._context
        return {
            "summary": self.headline + ("" if scan.findings else f" {self.trust}"),
            "confidence": scan.confidence,
            "findings": [_finding(finding, scan) for finding in scan.findings],
            "watch": [_finding(hint, scan) for hint in scan.watch],
            "false_hints_a_year": scan.false_hints,
            "months_to_a_hint": scan.months_to_a_hint,
            "gone": [_sighting(each) for each in scan.gone],
            "factors": list(scan.factors),
            "codes_tested": scan.codes_tested,
            "detectable_ratio": finite(scan.detectable[0]),
            "change": ChangeAnswer(context).json() if context and _asks_of_a_change(context) else None,
        }


def _service_of(context: Context, code: str | None) -> ServiceTable:
    """Under that part's own cover."""

    def claims_in(table: ServiceTable) -> float:
        is_it = np.array([folded(each) == folded(code or "") for each in table.fleet.codes])
        return float(table.fleet.claims.count @ is_it[table.fleet.claims.code])

    tables = context.service()
    return max(tables, key=claims_in) if code else tables[0] if len(tables) == 1 else service_table(context.fleet)


class ChangeAnswer(Answer):
    def __init__(self, context: Context) -> None:
        settings = context.settings(SCAN)
        key = "builds", settings.code, settings.confidence
        builds = context.once(
            key, lambda: BuildHistory.of(_service_of(context, settings.code), settings.code, settings.confidence)
        )
        with cured_by("Back to the best date", "changed_on"):
            self.change = Change.of(builds, settings, scan_in(context).findings)

    @property
    def headline(self) -> str:
        builds = self.change.production
        return f"{builds.code}. " * bool(builds.code) + (self.change.verdict() or best_date(builds))

    @property
    def basis(self) -> str:
        best = f"{best_date(self.change.production)} " * bool(self.change.fix)
        return f"{best}The two sides are compared at equal ages, allowing for the season."

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Change in production", self.change.rows)]

    @property
    def method(self) -> str:
        return "Change in production: the ratio is taken within bands of age, with likelihood-ratio bounds."

    def json(self) -> Json:
        change = self.change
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


def _condition(each: Condition) -> Json:
    return {"factor": each.factor, "level": each.level, "from": each.first_day, "to": each.last_day}


def _sighting(found: Sighting) -> Json:
    return {
        "code": found.code,
        **_condition(found.conditions[0]),
        "also": found.also and _condition(found.also),
        "serials": found.serials and dict(zip(("from", "to"), found.serials, strict=True)),
        "words": list(found.words) or None,
        "measure": found.measure,
        "habit": found.habit,
    }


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


def _asks_of_a_change(context: Context) -> bool:
    return bool(context.settings(SCAN).asks_of_a_change)


def _has_dated_claims(context: Context) -> bool:
    return has_failures(context) and context.fleet.cut_off is not None


def _has_lots(context: Context) -> bool:
    return _has_dated_claims(context) or bool(context.fleet.lot_names)


def _has_suspects(context: Context) -> bool:
    return _has_lots(context) or (has_failures(context) and bool(free_headers(context.fleet)))


KIND = Kind(
    SCAN,
    ScanSettings,
    (
        Topic(SCAN, "Problems", "What is going wrong?", ScanAnswer.of, _has_suspects, _has_lots),
        Topic(
            "production",
            "A change in production",
            "Did production change?",
            ChangeAnswer,
            _has_dated_claims,
            _asks_of_a_change,
        ),
    ),
    memory=Memory(lambda context: tuple(each.sighting() for each in scan_in(context).findings), tuple[Sighting, ...]),
)
