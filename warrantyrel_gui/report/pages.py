"""A report laid out on pages, and written as a PDF."""

import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QSizeF
from PySide6.QtGui import QPageSize, QPainter, QPdfWriter

from warrantyrel import __version__
from warrantyrel.answers.report import Report
from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import replacing
from warrantyrel.base.progress import advance, checkpoint
from warrantyrel.base.text import without_flags
from warrantyrel_gui import system
from warrantyrel_gui.report.blocks import (
    BODY,
    CAUTION,
    HEADING,
    PAGE_BREAK,
    QUESTION,
    SMALL,
    TITLE,
    Block,
    key_figures,
    paragraph,
    plots,
    table,
)
from warrantyrel_gui.report.figures import figures_for
from warrantyrel_gui.theme import LIGHT

PAPERS = {"A4": QPageSize.PageSizeId.A4, "Letter": QPageSize.PageSizeId.Letter}

_MARGIN = 60
_FOOT = 16
_LOWEST_PLOT = 130
_TALLEST_PLOT = 240
_AROUND_A_PLOT = 36
_PDF_RESOLUTION = 96


def write_pdf_without_a_window(report: Report, paper: str, path: Path) -> None:
    if missing := system.missing_packages():
        raise InputError(system.how_to_install(missing))
    from PySide6.QtGui import QFontDatabase, QGuiApplication

    from warrantyrel_gui.report.pages import Pages

    if sys.platform == "linux":
        # Elsewhere the usual platform needs no display, and this one has no fonts.
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QGuiApplication.instance() or QGuiApplication(sys.argv[:1])
    if not QFontDatabase.families():
        raise InputError("A PDF needs a font, and there is none. On Debian or Ubuntu, install fonts-dejavu-core.")
    Pages.of(report, paper).write_pdf(path)
    del application


def _conclusions(report: Report, width: float) -> Iterator[Block]:
    for answer in report.first_page:
        yield paragraph(answer.question, QUESTION, width, 10, holds=True)
        yield from (paragraph(text, BODY, width, 3, holds=bool(answer.cautions)) for text in answer.conclusions)
        yield from (paragraph(text, CAUTION, width, 4, bar=LIGHT.caution_edge) for text in answer.cautions)
    yield paragraph("How far to trust this", QUESTION, width, 10, holds=True)
    yield paragraph(" ".join(report.trust), SMALL, width, 3)


def _first_page(report: Report, width: float, room: float) -> list[Block]:
    """The chart takes the room that the words leave. If they run over all the same, the sections follow straight on."""
    above = [paragraph(report.title, TITLE, width), paragraph(report.subtitle, SMALL, width, 2)]
    above += [key_figures(report.key_figures, width)] if report.key_figures else []
    below = list(_conclusions(report, width))
    left = room - sum(block.space + block.height for block in above + below) - _AROUND_A_PLOT
    for section in sorted(report.sections, key=lambda section: section.key != "forecast"):
        if figures := section.answer and figures_for(section.answer):
            caption, drawing = next(iter(figures[0].items()))
            caption = f"{section.study}: {caption.lower()}" if section.study else caption
            above.append(plots({caption: drawing}, width, min(max(left, _LOWEST_PLOT), _TALLEST_PLOT)))
            break
    return above + below + [PAGE_BREAK] * (left >= _LOWEST_PLOT)


def _blocks(report: Report, width: float, room: float) -> Iterator[Block]:
    def heading(text: str) -> Block:
        return paragraph(text, HEADING, width, 20, holds=True)

    yield from _first_page(report, width, room)
    for section in report.sections:
        figures = figures_for(section.answer) if section.answer else []
        if not (figures or section.tables):
            continue
        yield heading(section.title)
        yield from (paragraph(without_flags(text), BODY, width, holds=True) for text in section.text)
        for row in figures:
            checkpoint()
            yield plots(row, width)
        for title, rows in section.tables.items():
            yield from table(title, rows, width)
    yield heading("Method")
    *method, made = report.method
    yield from (paragraph(text, BODY, width, holds=text is method[-1]) for text in method)
    yield paragraph(made, BODY, width)


@dataclass(frozen=True)
class Pages:
    """Each page is its blocks, with their distances from the top margin."""

    title: str
    paper: str
    size: QSizeF
    pages: list[list[tuple[float, Block]]]

    @classmethod
    def of(cls, report: Report, paper: str) -> "Pages":
        size = QPageSize.size(PAPERS[paper], QPageSize.Unit.Inch) * 96
        room = size.height() - 2 * _MARGIN - _FOOT
        pages = [list[tuple[float, Block]]()]
        top = 0.0
        blocks = list(_blocks(report, size.width() - 2 * _MARGIN, room))
        for at, block in enumerate(blocks):
            if block is PAGE_BREAK:
                top = math.inf
                continue
            last = next((end for end in range(at, len(blocks)) if not blocks[end].holds), at)
            needed = sum(each.space + each.height for each in blocks[at : last + 1])
            if pages[-1] and top + (needed if needed < room else block.space + block.height) > room:
                pages.append([(0.0, block.header)] if block.header else [])
                top = block.header.height if block.header else -block.space
            pages[-1].append((top + block.space, block))
            top += block.space + block.height
        return cls(report.title, paper, size, pages)

    def paint(self, painter: QPainter, number: int) -> None:
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        for top, block in self.pages[number]:
            painter.save()
            painter.translate(_MARGIN, _MARGIN + top)
            block.paint(painter)
            painter.restore()
        foot = self.size.height() - _MARGIN
        width = self.size.width()
        SMALL.write(painter, _MARGIN, foot, SMALL.wrapped(self.title, width / 2)[:1])
        SMALL.write(
            painter,
            width - _MARGIN,
            foot,
            [f"WarrantyRel {__version__}    Page {number + 1} of {len(self.pages)}"],
            right=True,
        )

    def write_pdf(self, path: Path) -> None:
        content = QBuffer()
        content.open(QBuffer.OpenModeFlag.WriteOnly)
        writer = QPdfWriter(content)
        writer.setPageSize(QPageSize(PAPERS[self.paper]))
        writer.setPageMargins(QMarginsF())
        writer.setResolution(_PDF_RESOLUTION)
        writer.setTitle(self.title)
        writer.setCreator(f"WarrantyRel {__version__}")
        with QPainter(writer) as painter:
            for number in range(len(self.pages)):
                advance(number / len(self.pages))
                if number:
                    writer.newPage()
                self.paint(painter, number)
        with replacing(path) as draft:
            draft.write_bytes(content.data().data())
