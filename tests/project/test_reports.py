"""The workbook and the PDF: their contents, their pages, and users' text in them."""

import datetime as dt
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from itertools import combinations, pairwise

import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QFontMetricsF, QImage, QPainter
from python_calamine import CalamineWorkbook

from helpers import cli, refusal, slow_but
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.examples import EXAMPLES
from warrantyrel.project.archive import open_project
from warrantyrel.project.results import Results
from warrantyrel.project.state import example_project
from warrantyrel_gui.report.pages import Pages

AWKWARD = ("=1+1", "-A1", "<b>x", "@SUM(A1) &amp;")


@pytest.fixture
def awkward(write, tmp_path):
    lines = [f"{5 + at},F,{AWKWARD[at % 4]},{10 * at}" for at in range(24)]
    path = write(" / ".join(["time,state,mode,cost", *lines, *["40,S,,"] * 50]), "=cmd.csv")
    cli("forecast", path, "--model", "modes", "--warranty", 60, "--save", tmp_path / "a.wrel")
    return tmp_path / "a.wrel"


def sheets(path):
    with CalamineWorkbook.from_path(path) as book:
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_workbook_has_real_numbers_and_dates_one_sheet_to_a_table(tmp_path):
    options = *EXAMPLES[10].paths, "--warranty", "24m", "--as-of", "2025-06-30", "--backtest", 3
    found = cli("forecast", *options, "--save", tmp_path / "a.wrel")
    cli("run", tmp_path / "a.wrel", "--report", tmp_path / "a.xlsx")
    book, first = sheets(tmp_path / "a.xlsx"), found["forecast"][0]
    assert {"Summary", "Estimates", "Budget", "By period", "By lot", "Back-test", "Findings", "Rows read"} <= set(book)
    assert any(line.startswith(found["summary"]) for (line,) in book["Summary"])
    assert book["By period"][1][0] == dt.date(2025, 7, 31)
    assert book["By period"][1][1:4] == pytest.approx([first["expected"], first["lower"], first["upper"]])
    assert book["Estimates"][1][1] == pytest.approx(found["parameters"]["shape"]["estimate"], rel=1e-12)
    for name, rows in book.items():
        as_text = [
            cell
            for row in rows[1:]
            for cell in row
            if isinstance(cell, str) and re.fullmatch(r"[-+\d,.%e]+( \(.* to .*\))?", cell)
        ]
        assert not as_text, name
    assert "must end in .pdf or .xlsx" in refusal("run", tmp_path / "a.wrel", "--report", tmp_path / "a.doc")


def test_users_text_is_text_in_the_workbook(awkward, tmp_path):
    cli("run", awkward, "--report", tmp_path / "a.xlsx")
    book = sheets(tmp_path / "a.xlsx")
    assert {row[0] for row in book["Failure modes"][1:]} == {row[0] for row in book["By mode"][1:]} == set(AWKWARD)
    assert book["Rows read"][1][0] == "=cmd.csv"
    with zipfile.ZipFile(tmp_path / "a.xlsx") as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())


def texts_of(pages, number):
    """Each piece of text that is drawn, with its box on the page."""
    found = []

    class Recording(QPainter):
        def drawText(self, place, text):  # noqa: N802
            box = QFontMetricsF(self.font()).tightBoundingRect(text).translated(place)
            found.append((text, self.transform().mapRect(box)))

    image = QImage(10, 10, QImage.Format.Format_RGB32)
    with Recording(image) as painter:
        pages.paint(painter, number)
    return [(text, box) for text, box in found if text]


def test_users_text_is_text_in_the_pdf(qapp, awkward):
    project = open_project(awkward)
    pages = Pages.of(Results.of(replace(project, title="<i>Title")).report(), "A4")
    drawn = {text for number in range(len(pages.pages)) for text, _ in texts_of(pages, number)}
    assert {*AWKWARD, "<i>Title", "=cmd.csv"} <= drawn


@pytest.mark.parametrize("index", slow_but(range(len(EXAMPLES)), 0, 3, 8))
def test_no_text_is_clipped_or_overprinted_on_any_page(qapp, index):
    project = example_project(EXAMPLES[index])
    sections = {
        topic.key: topic.key != "change-point" or index == 5 for kind in KINDS.values() for topic in kind.topics
    }
    project = project.with_study(replace(project.working, sections=sections))
    report = Results.of(project).report()
    for paper in ("A4", "Letter"):
        pages = Pages.of(report, paper)
        assert "How are we doing?" in [text for text, _ in texts_of(pages, 0)]
        for number, page in enumerate(pages.pages):
            assert not page[-1][1].holds
            assert all(top + block.height <= below + 1e-6 for (top, block), (below, _) in pairwise(page))
            texts = texts_of(pages, number)
            inside = QRectF(56, 56, pages.size.width() - 112, pages.size.height() - 96)
            assert [text for text, box in texts if not inside.contains(box)] == []
            assert [(a, b) for (a, first), (b, second) in combinations(texts, 2) if first.intersects(second)] == []


def test_run_writes_a_pdf_with_no_display_and_otherwise_never_imports_qt(awkward, tmp_path):
    script = (
        "import sys; from warrantyrel_gui.command_line import main; print(main(sys.argv[1:]), 'PySide6' in sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "QT_QPA_PLATFORM")}
    for name, ending in (("a.xlsx", "0 False"), ("a.pdf", "0 True")):
        command = [sys.executable, "-c", script, "run", awkward, "--report", tmp_path / name, "--paper", "Letter"]
        assert subprocess.check_output(command, env=environment, encoding="utf-8").strip().endswith(ending)
    assert re.search(rb"/MediaBox \[0 0 612(\.0+)? 792", (tmp_path / "a.pdf").read_bytes())
