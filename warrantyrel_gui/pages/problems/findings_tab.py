"""The scan's context, each with its evidence and what can be done about it."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QModelIndex, Signal

from warrantyrel.analyses.scan import wording
from warrantyrel.analyses.scan.answer import ScanAnswer
from warrantyrel.analyses.scan.change import SCAN
from warrantyrel.analyses.scan.production import BuildHistory, FindingEvidence
from warrantyrel.analyses.scan.scan import (
    Finding,
    Scan,
    can_list_units,
    filters_of,
    lot_basis,
    lots_in,
    unit_filters,
    units_in_service,
)
from warrantyrel.base.text import without_flags
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Heading, export_rows
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.plots import problem_plots
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, button, column, holding, label, row, tip
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class _Found:
    """With nothing found, the `production` shows how even the lots are."""

    heading: Heading
    scan: Scan
    evidence: list[FindingEvidence]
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
        self.sentence = label()
        self.by_age = Chart("Suspects by age")
        self.by_month = Chart("Suspects by month")
        plots = row(self.by_age, self.by_month)
        self.content.setLayout(column(Divided(plots, column(self.table, self.sentence), above=True)))

        self.select = button("Select these units", self._select)
        self.export = button("Export those in service…", self._export)
        self.along = button("Look along the builds", self._look_along)
        self.apart = button("Compare these lots as a group", self._set_apart)
        self.select.setToolTip(tip("Narrow every page to this finding's units and code"))
        self.apart.setToolTip(tip("Fit and forecast these lots beside the others"))
        self.status = label(look="small")
        buttons = self.select, self.export, self.along, self.apart
        self._actions = holding(column(label("The chosen finding", "heading"), *buttons, self.status))
        self._actions.hide()
        self.assumptions = label(look="small")
        self.settings.setLayout(column(self._actions, STRETCH, self.assumptions, spacing=10))

    @staticmethod
    def work(context: Context) -> _Found:
        answer = ScanAnswer.of(context)
        scan = answer.scan
        shows_the_lots = not scan.findings and scan.table.builds is not None
        production = BuildHistory.of(scan.table, None, scan.confidence) if shows_the_lots else None
        return _Found(
            Heading.of(answer),
            scan,
            [FindingEvidence.of(finding, scan.confidence) for finding in scan.findings],
            production,
        )

    def show_settings(self, context: Context) -> None:
        self._actions.setEnabled(self.found is not None and self.found.scan.table.fleet.units is context.fleet.units)

    def show_found(self, found: _Found) -> Heading:
        self.found = found
        scan = found.scan
        self.table.set_rows(wording.rows(scan), visible=5)
        self.table.setVisible(bool(scan.findings or scan.gone))
        self.table.selectionModel().currentRowChanged.connect(self._row_chosen)
        self._actions.setVisible(bool(scan.findings))
        self._actions.setEnabled(True)
        self.by_age.setVisible(bool(scan.findings))
        notes = [wording.CAVEAT] * bool(scan.findings) + [note.message for note in scan.notes]
        self.assumptions.setText(without_flags(" ".join(notes)))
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
        self.sentence.setText(wording.could_have_missed(found.scan))
        self.by_month.show()
        if found.production is None:
            self.by_month.say("No problem was found, and there are no lots to compare.")
        else:
            self.by_month.draw(partial(_even_lots, production=found.production))

    def _row_chosen(self, index: QModelIndex) -> None:
        """A finding that has gone has no evidence."""
        found = self.found
        if found is None or not 0 <= index.row() < len(found.evidence):
            return
        finding = self.finding = found.scan.findings[index.row()]
        evidence = found.evidence[index.row()]
        self.sentence.setText(wording.sentence(finding, found.scan))
        self.by_age.draw(partial(problem_plots.by_age, evidence=evidence))
        self.by_month.setVisible(evidence.by_month is not None)
        if evidence.by_month is not None:
            self.by_month.draw(partial(problem_plots.by_month, sides=evidence.by_month, months_of=evidence.months_of))
        self.status.clear()
        self.select.setVisible(bool(filters_of(finding)))
        self.select.setText("Select these units" if unit_filters(finding) else "Select this code")
        self.export.setVisible(can_list_units(finding))
        self.along.setVisible(found.scan.table.builds is not None)
        self.apart.setVisible(finding.code is None and bool(lots_in(finding)))

    def _select(self) -> None:
        assert self.finding is not None
        self.document.carry_selection_over()
        self.document.add_filters(*filters_of(self.finding))
        self.go_to.emit("Claims/Overview")

    def _export(self) -> None:
        assert self.finding is not None
        rows = partial(units_in_service, self.finding)
        export_rows(self, self.document.runner, "Suspect units", rows, self.status)

    def _look_along(self) -> None:
        finding = self.finding
        assert finding is not None
        is_inner_window = bool(lots_in(finding)) and finding.suspect.first > 0 and not finding.suspect.goes_on
        first_day, last_day = (finding.first_day, finding.last_day) if is_inner_window else (None, None)
        self.document.set_settings(SCAN, code=finding.code, changed_on=first_day, changed_until=last_day)
        self.go_to.emit("Problems/Change in production")

    def _set_apart(self) -> None:
        assert self.finding is not None
        self.document.carry_selection_over()
        self.document.set_selection(by=None, lots=lot_basis(self.finding), apart=lots_in(self.finding))
        self.go_to.emit("Fit")


def _even_lots(canvas: Canvas, production: BuildHistory) -> None:
    problem_plots.along_the_builds(canvas, production)
