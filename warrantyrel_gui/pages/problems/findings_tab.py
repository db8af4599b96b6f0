"""The scan's findings and hints, each with its evidence and what can be done about it."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Signal

from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.answer import ScanAnswer
from warrantyrel.analyses.scan.change import SCAN
from warrantyrel.analyses.scan.finding import ClaimFinding, Finding, UnitFinding
from warrantyrel.analyses.scan.production import BuildHistory, FindingEvidence
from warrantyrel.analyses.scan.scan import TRACKED, Scan
from warrantyrel.analyses.scan.selecting import (
    can_list_units,
    claim_filters,
    filters_of,
    lot_basis,
    lots_in,
    unit_filters,
    units_in_service,
)
from warrantyrel.analyses.scan.tracked import PROBLEM, ProblemSettings
from warrantyrel.base.text import without_flags
from warrantyrel.studies.context import Context, Study
from warrantyrel_gui.document import Document
from warrantyrel_gui.keeping import ask_for_a_name
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.page import Heading, export_rows
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.plots import problem_plots
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, holding, label, row, tip
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class _Found:
    """The `entries` are the findings as they are listed, and then the hints. With none, the `production` shows how even
    the
    lots are."""

    heading: Heading
    scan: Scan
    entries: list[Finding]
    evidence: list[FindingEvidence | None]
    production: BuildHistory | None


class FindingsTab(ProblemsTab):
    name = "Findings"
    focus = SCAN
    working = "Looking for problems"
    failed = "No search for problems"
    go_to = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.found: _Found | None = None
        self.finding: Finding | None = None
        self.table = TextGrid("Findings", text_columns=2, stretch=1)
        self.table.setSelectionBehavior(TextGrid.SelectionBehavior.SelectRows)
        self.hints = TextGrid("Watch list", text_columns=2, stretch=1)
        self.hints.setSelectionBehavior(TextGrid.SelectionBehavior.SelectRows)
        self.sentence = label()
        self.by_age = Chart("Suspects by age")
        self.by_month = Chart("Suspects by month")
        plots = row(self.by_age, self.by_month)
        self.content.setLayout(column(Divided(plots, column(self.table, self.hints, self.sentence), above=True)))

        self.read = button("Read the claims", self._read)
        self.track = button("Track this problem…", self._track)
        self.campaign = button("Would a campaign pay?", partial(self._select, "Decide/campaign"))
        self.select = button("Select these units", partial(self._select, "Claims/Overview"))
        self.export = button("Export those in service…", self._export)
        self.along = button("Look along the builds", self._look_along)
        self.apart = button("Compare these lots as a group", self._set_apart)
        self.select.setToolTip(tip("Narrow every page to this finding's units and code"))
        self.apart.setToolTip(tip("Fit and forecast these lots beside the others"))
        self.status = label(look="small")
        buttons = self.read, self.track, self.campaign, self.select, self.export, self.along, self.apart
        self._actions = holding(column(label("The chosen finding", "heading"), *buttons, self.status))
        self._actions.hide()
        self.assumptions = label(look="small")
        self.form = SettingsForm(document, SCAN, without=("code", "changed_on", "changed_until"))
        self.settings.setLayout(column(self._actions, self.form, STRETCH, self.assumptions, spacing=10))

    @staticmethod
    def work(context: Context) -> _Found:
        answer = ScanAnswer.of(context)
        scan = answer.scan
        entries = [*scan.by_urgency, *scan.watch]
        shows_the_lots = not scan.findings and scan.table.builds is not None
        production = BuildHistory.of(scan.table, None, scan.confidence) if shows_the_lots else None
        evidence = [
            FindingEvidence.of(each, scan.confidence) if isinstance(each, UnitFinding) else None for each in entries
        ]
        return _Found(Heading.of(answer), scan, entries, evidence, production)

    def show_settings(self, context: Context) -> None:
        self.form.refresh()
        self._actions.setEnabled(self.found is not None and self.found.scan.table.fleet.units is context.fleet.units)

    def show_found(self, found: _Found) -> Heading:
        self.found = found
        scan = found.scan
        self.table.set_rows(wording.rows(scan), visible=3 if scan.watch else 5)
        self.table.setVisible(bool(scan.findings or scan.gone))
        self.hints.set_rows(wording.hint_rows(scan), visible=2)
        self.hints.setVisible(bool(scan.watch))
        for grid in (self.table, self.hints):
            grid.selectionModel().selectionChanged.connect(partial(self._row_chosen, grid))
        self._actions.setEnabled(True)
        notes = [
            wording.CAVEAT * bool(scan.findings),
            wording.about_hints(scan),
            *(note.message for note in scan.notes),
        ]
        self.assumptions.setText(without_flags(" ".join(filter(None, notes))))
        self.form.setVisible(scan.table.builds is not None)
        if scan.findings:
            self.table.selectRow(0)
        else:
            self._show_nothing(found)
        return found.heading

    def show_no_answer(self) -> None:
        super().show_no_answer()
        self._actions.hide()

    def _show_nothing(self, found: _Found) -> None:
        self.finding = None
        self._actions.hide()
        self.by_age.hide()
        self.sentence.setText(wording.could_have_missed(found.scan))
        self.by_month.show()
        if found.production is None:
            self.by_month.say("No problem was found, and there are no lots to compare.")
        else:
            self.by_month.draw(partial(_even_lots, production=found.production))

    def _row_chosen(self, grid: TextGrid, *_: object) -> None:
        """A finding that has gone has no evidence."""
        found, rows = self.found, grid.selectionModel().selectedRows()
        if found is None or not rows:
            return
        is_a_hint = grid is self.hints
        (self.table if is_a_hint else self.hints).clearSelection()
        place = rows[0].row() + is_a_hint * len(found.scan.findings)
        if not is_a_hint and place >= len(found.scan.findings):
            return
        finding = self.finding = found.entries[place]
        self.sentence.setText("Only a hint. " * is_a_hint + wording.sentence(finding, found.scan))
        self._draw(finding, found.evidence[place])
        self._offer(finding, found.scan)

    def _draw(self, finding: Finding, evidence: FindingEvidence | None) -> None:
        self.by_age.show()
        self.by_month.setVisible(evidence is not None and evidence.by_month is not None)
        if isinstance(finding, ClaimFinding):
            self.by_age.draw(partial(problem_plots.of_claims, finding=finding))
        elif evidence is not None:
            self.by_age.draw(partial(problem_plots.by_age, evidence=evidence))
            if evidence.by_month is not None:
                self.by_month.draw(
                    partial(problem_plots.by_month, sides=evidence.by_month, months_of=evidence.months_of)
                )

    def _offer(self, finding: Finding, scan: Scan) -> None:
        self._actions.show()
        self.status.clear()
        self.read.setVisible(bool(scan.table.fleet.claim_rows.parts))
        self.track.setVisible(bool(claim_filters(finding)) and finding.status != TRACKED)
        of_units = finding if isinstance(finding, UnitFinding) else None
        self.select.setVisible(bool(of_units and filters_of(finding)))
        self.select.setText("Select these units" if of_units and unit_filters(of_units) else "Select this code")
        self.campaign.setVisible(bool(of_units and unit_filters(of_units) and round(finding.excess_to_come)))
        self.export.setVisible(bool(of_units and can_list_units(of_units)))
        self.along.setVisible(bool(of_units and not of_units.code_column and scan.table.builds))
        self.apart.setVisible(bool(of_units and finding.code is None and lots_in(of_units)))

    @property
    def _of_units(self) -> UnitFinding:
        assert isinstance(self.finding, UnitFinding)
        return self.finding

    def _read(self) -> None:
        assert self.finding is not None
        self.document.carry_selection_over()
        self.document.add_filters(*claim_filters(self.finding))
        self.go_to.emit("Claims/List")

    def _track(self) -> None:
        assert self.finding is not None
        finding, document = self.finding, self.document
        selection = document.selection.with_filters(*claim_filters(finding))
        is_of_units = isinstance(finding, UnitFinding) and bool(unit_filters(finding))
        settings = ProblemSettings(
            fix_cuts="builds" if is_of_units else "cost" if finding.measure == "cost" else "field"
        )

        def keep(name: str) -> None:
            study = Study(PROBLEM, document.state.unused(name), selection, {PROBLEM: settings})
            document.change_to(document.state.with_study(study))
            self.go_to.emit("Problems/Tracked")
            document.open_study(name)

        title = ": ".join(filter(None, [finding.code, wording.suspects(finding)]))
        ask_for_a_name(self, "Track", document.state.free_name(title[:1].upper() + title[1:60]), keep)

    def _select(self, place: str) -> None:
        self.document.carry_selection_over()
        self.document.add_filters(*filters_of(self._of_units))
        self.go_to.emit(place)

    def _export(self) -> None:
        rows = partial(units_in_service, self._of_units)
        export_rows(self, self.document.runner, "Suspect units", rows, self.status)

    def _look_along(self) -> None:
        finding = self._of_units
        is_inner_window = bool(lots_in(finding)) and finding.suspect.first > 0 and not finding.suspect.goes_on
        first_day, last_day = (finding.first_day, finding.last_day) if is_inner_window else (None, None)
        self.document.set_settings(SCAN, code=finding.code, changed_on=first_day, changed_until=last_day)
        self.go_to.emit("Problems/Change in production")

    def _set_apart(self) -> None:
        self.document.carry_selection_over()
        self.document.set_selection(by=None, lots=lot_basis(self._of_units), apart=lots_in(self._of_units))
        self.go_to.emit("Fit")


def _even_lots(canvas: Canvas, production: BuildHistory) -> None:
    problem_plots.along_the_builds(canvas, production)
