"""The Report page: the pages as they will print, the sections to tick, and the ways out."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QCheckBox, QScrollArea, QWidget

from warrantyrel.analyses.check import CHECK
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.report import Report
from warrantyrel.answers.workbook import write_workbook
from warrantyrel.base.progress import in_stages
from warrantyrel.project.results import Results
from warrantyrel.studies.context import FIT, Study
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.report.pages import PAPERS, Pages
from warrantyrel_gui.tasks import WRITING, contained
from warrantyrel_gui.widgets.basics import STRETCH, button, column, label, literal, styled
from warrantyrel_gui.widgets.fields import ChoiceField, TextField
from warrantyrel_gui.widgets.files import choose_target
from warrantyrel_gui.widgets.notices import problem

_NAME = "report"
_GAP = 14
_LARGEST = 1.25


class Sheets(QWidget):
    """The pages one beneath another. Each is drawn when it first comes into view, and kept as a picture."""

    def __init__(self) -> None:
        super().__init__()
        self.pages: Pages | None = None
        self._pictures: dict[int, QImage] = {}

    def show_pages(self, pages: Pages) -> None:
        self.pages = pages
        self._fit()
        self.update()

    @property
    def _scale(self) -> float:
        return min((self.width() - 2 * _GAP) / self.pages.size.width(), _LARGEST) if self.pages else 1

    def _fit(self) -> None:
        self._pictures = {}
        if self.pages:
            self.setMinimumHeight(round(len(self.pages.pages) * (self.pages.size.height() * self._scale + _GAP)) + _GAP)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._fit()

    def _picture(self, pages: Pages, number: int) -> QImage:
        if number not in self._pictures:
            ratio = self.devicePixelRatioF()
            image = self._pictures[number] = QImage(
                (pages.size * self._scale * ratio).toSize(), QImage.Format.Format_RGB32
            )
            image.fill(Qt.GlobalColor.white)
            with QPainter(image) as painter:
                painter.scale(self._scale * ratio, self._scale * ratio)
                pages.paint(painter, number)
            image.setDevicePixelRatio(ratio)
        return self._pictures[number]

    @contained()
    def paintEvent(self, event: QPaintEvent) -> None:
        if self.pages is not None:
            size = (self.pages.size * self._scale).toSize()
            with QPainter(self) as painter:
                for number in range(len(self.pages.pages)):
                    left = (self.width() - size.width()) // 2
                    top = _GAP + number * (size.height() + _GAP)
                    if QRectF(left, top, size.width(), size.height()).intersects(event.rect()):
                        painter.drawImage(left, top, self._picture(self.pages, number))


def _work_out(results: Results) -> tuple[Report, Pages]:
    with in_stages(2) as next_stage:
        report = results.report()
        next_stage()
        return report, Pages.of(report, results.project.paper)


class ReportPage(Page):
    can_be_kept = False

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.made: tuple[Report, Pages] | None = None
        self.sheets = styled(Sheets(), "desk")
        area = styled(QScrollArea(widgetResizable=True), "desk")
        area.setAccessibleName("The report's pages")
        area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        area.setWidget(self.sheets)
        self.title = TextField("Title")
        self.paper = ChoiceField("Paper", {name: name for name in PAPERS})
        self.title.edited.connect(lambda title: document.edit(title=title))
        self.paper.edited.connect(lambda paper: document.edit(paper=paper))
        topics = {topic.key: topic.title for kind in KINDS.values() for topic in kind.topics}
        self.boxes = {key: QCheckBox(literal(title)) for key, title in topics.items()}
        for key, box in self.boxes.items():
            box.clicked.connect(lambda is_ticked, key=key: self._ticked(key, is_ticked))
        self.pdf_button = button("Save as PDF…", partial(self._export, "pdf", "PDF document"), "primary")
        self.workbook_button = button("Save as Excel workbook…", partial(self._export, "xlsx", "Excel workbook"))
        self._about = label(look="small")
        sections = column(label("Sections", "heading"), *self.boxes.values(), self._about, spacing=4)
        self.lay_out(
            area,
            column(self.title, self.paper, sections, STRETCH, self.workbook_button, margin=12, spacing=10),
            self.pdf_button,
        )
        self.body.hide()

    def _ticked(self, key: str, is_ticked: bool) -> None:
        """With studies kept, the tick goes to each one that has such a section."""

        def ticked(study: Study) -> Study:
            has_it = not study.name or any(topic.key == key for topic in KINDS[study.kind].topics)
            return replace(study, sections={**study.sections, key: is_ticked}) if has_it else study

        self.document.change_to(self.document.state.with_each_study(ticked))

    def _set_made(self, made: tuple[Report, Pages] | None) -> None:
        self.made = made
        for each in (self.pdf_button, self.workbook_button):
            each.setEnabled(made is not None)

    def refresh(self) -> None:
        results = self.document.results
        state = self.document.state
        self.title.show_value(state.title)
        self.title.edit.setPlaceholderText(state.example or "Reliability report")
        self.paper.show_value(state.paper)
        if self.waits_for_fleet(_NAME) or results is None:
            self._set_made(None)
            return
        self._about.setText(
            "The report holds the studies that you have kept."
            if state.studies
            else "This is the whole review. Once you keep studies, the report holds those instead."
        )
        # What was last looked at has no bearing on the report.
        asked = results.selections, replace(results.project, working=replace(results.project.working, kind=FIT))
        if self.compute(
            _NAME,
            asked,
            "Writing the report",
            partial(_work_out, results),
            self._show,
            partial(self.fail, "No report"),
        ):
            self._set_made(None)
            self.veil.set_stale(True)

    def _show(self, made: tuple[Report, Pages]) -> None:
        self._set_made(made)
        state = self.document.state
        kinds = [KINDS[study.kind] for study in state.studies] or list(KINDS.values())
        offered = {
            topic.key
            for kind in [*kinds, KINDS[CHECK]]
            for at, topic in enumerate(kind.topics)
            if self.document.offers(kind.name, at)
        }
        chosen = {section.key for section in made[0].sections}
        for key, box in self.boxes.items():
            box.setVisible(key in offered | chosen)
            box.setChecked(key in chosen)
        count = len(made[1].pages)
        self.headline.setText(f"The report: {count} page{'s' * (count > 1)}")
        self.subline.setText("It follows the settings on the other pages.")
        self.notices.set(self.warranty_question(("Other…", partial(self.go_to.emit, "Data"))))
        self.sheets.show_pages(made[1])
        self.body.show()
        self.veil.set_stale(False)

    def _export(self, suffix: str, kind: str) -> None:
        if self.made is None:
            return
        report, pages = self.made
        path = choose_target(self, "Save the report", report.title, {suffix: kind})
        if path is not None:
            write = partial(pages.write_pdf, path) if suffix == "pdf" else partial(write_workbook, report, path)
            self.document.runner.submit(
                f"{WRITING}{path}", "Saving the report", write, partial(self._saved, path), self._not_saved
            )

    def _saved(self, path: Path, _: None) -> None:
        self.subline.setText(f"Saved as {path}")
        self.notices.set([each for each in self.notices.notices if each.look != "problem"])

    def _not_saved(self, error: Exception) -> None:
        self.notices.set([problem(error), *self.notices.notices])
