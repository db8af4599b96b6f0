"""A window driven through its real controls, as a user would."""

import threading

import pytest
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, QSettings, Qt, QUrl
from PySide6.QtGui import QAction, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QInputDialog, QMessageBox

from warrantyrel_gui.widgets import notices
from warrantyrel_gui.widgets.basics import More, Views
from warrantyrel_gui.window import MainWindow

LEFT = Qt.MouseButton.LeftButton


class User:
    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self.monkeypatch, self.window = qtbot, monkeypatch, MainWindow()
        self.window.setWindowState(Qt.WindowState.WindowNoState)
        self.window.resize(1366, 740)
        self.window.show()
        qtbot.waitUntil(lambda: "workspace" in vars(self.window), timeout=60_000)
        self.asked = 0
        self.answers(QMessageBox.StandardButton.Discard)

    def __getattr__(self, name):
        """The document, the filing and each page."""
        workspace = self.window.workspace
        step = name.capitalize().replace("_", " ")
        return workspace.page(step) if step in workspace.steps else getattr(workspace, name)

    def answers(self, answer):
        def question(*_):
            self.asked += 1
            return answer

        self.monkeypatch.setattr(QMessageBox, "question", question)

    def menu(self, text):
        actions = self.window.findChildren(QAction)
        action = next(each for each in actions if each.text().replace("&", "").endswith(text))
        assert action.isEnabled()
        action.trigger()
        self.wait()

    def wait(self):
        QApplication.processEvents()
        self.qtbot.waitUntil(lambda: not self.window.runner.busy, timeout=120_000)
        QApplication.processEvents()

    def click(self, widget, wait=True):
        self.unfold(widget)
        assert widget.isVisible()
        assert widget.isEnabled()
        self.qtbot.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))
        if wait:
            self.wait()

    def press(self, text, within=None):
        buttons = (within or self.window).findChildren(QAbstractButton)
        self.click(next(button for button in buttons if button.isVisible() and button.text() == text))

    def pick(self, combo, text, wait=True):
        self.unfold(combo)
        assert combo.isVisible()
        combo.showPopup()
        view, index = combo.view(), combo.findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0
        view.setCurrentIndex(view.model().index(index, 0))
        self.qtbot.keyClick(view, Qt.Key.Key_Return)
        if wait:
            self.wait()

    def type(self, edit, text):
        self.unfold(edit)
        assert edit.isVisible()
        edit.selectAll()
        self.qtbot.keyClick(edit, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(edit, text)
        self.qtbot.keyClick(edit, Qt.Key.Key_Return)
        self.wait()

    def step(self, name, study=None):
        steps = self.window.steps
        if (name, study) not in steps.places:
            self.menu(name)
            return
        item = steps.item(steps.places.index((name, study)))
        self.qtbot.mouseClick(steps.viewport(), LEFT, pos=steps.visualItemRect(item).center())
        self.wait()

    def steps(self):
        return [step for step, study in self.window.steps.places if study is None]

    def studies(self):
        return [study for _, study in self.window.steps.places if study]

    def keep(self, name, button="Keep as a study…"):
        self.monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: (name or text, True))
        self.press(button)

    def tabs(self):
        tabs = self.window.stack.currentWidget().tabs
        return [tabs.tabText(at) for at in range(tabs.count()) if tabs.isTabVisible(at) and tabs.isVisible()]

    def tab(self, name):
        """Or a view behind a tab's switch."""
        tabs = self.window.stack.currentWidget().tabs
        views = [
            getattr(tabs.widget(at), "buttons", {}) if isinstance(tabs.widget(at), Views) else {}
            for at in range(tabs.count())
        ]
        index = next(at for at in range(tabs.count()) if name in views[at] or name == tabs.tabText(at))
        self.qtbot.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(index).center())
        self.wait()
        assert tabs.currentIndex() == index
        if name in views[index] and tabs.open_name != name:
            self.click(views[index][name])

    def unfold(self, widget):
        """Presses More, if the widget is under it."""
        for more in self.window.findChildren(More):
            if not widget.isVisible() and more.isVisible() and more.isAncestorOf(widget):
                self.click(more.button)

    def example(self, index):
        self.step("Start")
        self.click(self.window.start.examples[index])

    def chooses(self, *paths):
        self.monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path) for path in paths], ""))

    def open(self, *paths):
        self.chooses(*paths)
        self.step("Start")
        self.click(self.window.start.open_button)

    def saves_as(self, path):
        self.monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))

    def drop(self, *paths):
        offered = QMimeData()
        offered.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        how = Qt.DropAction.CopyAction, offered, LEFT, Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(self.window, QDragEnterEvent(QPointF(300, 300), *how))
        QApplication.sendEvent(self.window, QDropEvent(QPointF(300, 300), *how))
        self.wait()

    def setting(self, name):
        return self.fit.settings.forms[self.document.analysis.name].fields[name]

    def notices(self):
        return " ".join(notice.text for notice in self.window.stack.currentWidget().notices.notices)

    @staticmethod
    def rows(table):
        grid = table.grid
        return [[grid.text(row, at) for at in range(grid.columnCount())] for row in range(grid.rowCount())]

    def estimates(self):
        names = [name.removesuffix(" β").removesuffix(" η") for name in self.fit.estimates.grid.headers]
        return dict(zip(names[1:], self.rows(self.fit.estimates)[0][1:], strict=True))


@pytest.fixture
def user(qtbot, qapp, monkeypatch, tmp_path):
    """Fails the test if the window hid a fault of its own, or left a thread running."""
    qapp.setOrganizationName("WarrantyRel tests")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "settings"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "own"))
    faults = []
    monkeypatch.setattr(notices.traceback, "format_exception", lambda error: faults.append(error) or [repr(error)])
    user = User(qtbot, monkeypatch)
    user.faults, user.another = faults, lambda: User(qtbot, monkeypatch)
    yield user
    user.answers(QMessageBox.StandardButton.Discard)
    user.window.close()
    user.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert threading.active_count() == 1
    QApplication.clipboard().clear()
    if faults:
        raise faults[0]
