"""The user's pages of the manual, shown from the files that come with the program."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtGui import QImage, QTextCharFormat, QTextCursor, QTextDocument
from PySide6.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

from warrantyrel.base.paths import resource
from warrantyrel_gui.widgets.basics import row, styled

PAGES = {
    "From spreadsheets to a report": "walk-through.md",
    "Which model for my data?": "choosing.md",
    "Glossary": "glossary.md",
    "Input formats": "input.md",
    "Claim rates": "claims.md",
    "Problems and drivers": "problems.md",
    "Decisions": "decisions.md",
    "Forecasts": "forecasts.md",
    "Methods of the life models": "methods.md",
    "Faulty records and cautions": "cautions.md",
    "Departures from the papers": "errata.md",
    "Projects and reports": "projects.md",
    "Command line": "command-line.md",
    "Installing": "installing.md",
    "Validation": "validation.md",
    "Simulation study": "study.md",
}


class Browser(QTextBrowser):
    def tidy(self) -> None:
        """Qt's Markdown gives headings no anchors, and keeps the backslash of a bar within a table's code."""
        document = self.document()
        while not (found := document.find("\\|")).isNull():
            found.insertText("|")
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            if block.blockFormat().headingLevel():
                anchor = QTextCharFormat()
                anchor.setAnchor(True)
                anchor.setAnchorNames([re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")])
                cursor = QTextCursor(block)
                cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
                cursor.mergeCharFormat(anchor)

    def loadResource(self, kind: int, name: QUrl | str) -> object:
        """Pictures are made to fit."""
        found = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return found
        image = QImage.fromData(found)
        ratio = self.devicePixelRatioF()
        width = min(image.width(), self.viewport().width() - 50)
        image = image.scaledToWidth(round(width * ratio), Qt.TransformationMode.SmoothTransformation)
        image.setDevicePixelRatio(ratio)
        return image


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("WarrantyRel manual")
        self.contents = styled(QListWidget(), "steps")
        self.browser = Browser()
        self.contents.setAccessibleName("Pages")
        self.contents.addItems(list(PAGES))
        self.contents.setFixedWidth(self.contents.sizeHintForColumn(0) + 60)
        self.contents.currentTextChanged.connect(self._turn_to)
        self.browser.document().setDocumentMargin(18)
        self.browser.sourceChanged.connect(self._turned)
        self.setLayout(row(self.contents, self.browser, spacing=0))
        self.resize(parent.size() * 0.9)

    def _turn_to(self, title: str) -> None:
        if title and self.browser.source().fileName() != PAGES[title]:
            self.browser.setSource(QUrl.fromLocalFile(resource("docs", PAGES[title])))

    def _turned(self, source: QUrl) -> None:
        files = list(PAGES.values())
        self.browser.tidy()
        # The browser goes back to the top after it has told of the new page.
        QTimer.singleShot(0, self, lambda: self.browser.scrollToAnchor(source.fragment()))
        self.contents.setCurrentRow(files.index(source.fileName()) if source.fileName() in files else -1)

    def open_page(self, title: str) -> None:
        self.show()
        self.raise_()
        self._turn_to(title)

    def open_file(self, path: Path) -> None:
        self.show()
        self.raise_()
        self.browser.setSource(QUrl.fromLocalFile(path))
