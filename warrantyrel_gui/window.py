"""The main window: menus, the steps down the left, and progress along the bottom."""

from __future__ import annotations

import gc
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QMimeData, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QAction, QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QListWidget,
    QMainWindow,
    QMenu,
    QMessageBox,
    QProgressBar,
    QStackedWidget,
)

from warrantyrel import __version__
from warrantyrel.base.errors import InputError
from warrantyrel.base.locate import resource
from warrantyrel.examples import EXAMPLES, Example
from warrantyrel_gui import theme
from warrantyrel_gui.pages.start import StartPage
from warrantyrel_gui.tasks import CancelledError, TaskRunner
from warrantyrel_gui.widgets.basics import button, column, holding, label, may_discard, row, styled
from warrantyrel_gui.widgets.files import choose_files
from warrantyrel_gui.widgets.notices import Notices, problem

if TYPE_CHECKING:
    from warrantyrel_gui.workspace import Workspace

STEPS = ("Start", "Data", "Usage", "Fit", "Change point", "New product")

_FIRST_VIEW = {"change-point": "Change point/Explorer", "early": "New product/Prediction"}
_SIZE = QSize(1440, 860)


class MainWindow(QMainWindow):
    def __init__(self, files: Sequence[Path] = ()) -> None:
        super().__init__()
        self._files = files
        self._apply_theme()
        QApplication.styleHints().colorSchemeChanged.connect(self._apply_theme)
        self.setWindowTitle("WarrantyRel")
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        self.setAcceptDrops(True)
        room = self.screen().availableSize()
        self.resize(_SIZE.boundedTo(room * 0.92))
        if self.size() != _SIZE:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        self.runner = TaskRunner(self)
        self.start, self.stack, self.problems = StartPage(), QStackedWidget(), Notices()
        self.start.open_requested.connect(partial(self.ask_for_files, afresh=True))
        self.start.paste_requested.connect(self.paste)
        self.start.type_requested.connect(self._type_table)
        self.start.example_chosen.connect(self.open_example)
        self.stack.addWidget(self.start)
        self.steps = styled(QListWidget(), "steps")
        self.steps.setAccessibleName("Steps")
        self.steps.addItems(STEPS)
        self.steps.setFixedWidth(self.fontMetrics().horizontalAdvance("Change point") * 3 // 2 + 8)
        self.steps.setCurrentRow(0)
        self.steps.currentRowChanged.connect(self.stack.setCurrentIndex)
        self._offer_steps(False)
        self.setCentralWidget(holding(row(self.steps, column(self.problems, self.stack, spacing=0), spacing=0)))
        self._add_menus()
        self._add_status_bar()
        self.start.open_button.setFocus()
        QTimer.singleShot(30, self, self._load_core)

    def _load_core(self) -> None:
        """The slow imports run beside the start page; whatever needs them sooner simply waits."""
        load = partial(import_module, "warrantyrel_gui.document")
        self.runner.submit("core", "Starting", load, lambda _: self._ready(), lambda _: self._ready())

    def _ready(self) -> None:
        document = self.workspace.document
        # What the imports made lives for good, and need not be walked by every garbage collection.
        gc.freeze()
        if self._files:
            document.open_files(self._files, afresh=True)

    @cached_property
    def workspace(self) -> Workspace:
        from warrantyrel_gui.workspace import Workspace

        workspace = Workspace(self.runner, self)
        for page in workspace.pages.values():
            self.stack.addWidget(page)
            page.go_to.connect(self.go_to)
        workspace.data.tables.add_requested.connect(partial(self.ask_for_files, afresh=False))
        workspace.data.tables.paste_requested.connect(self.paste)
        workspace.document.changed.connect(self._document_changed)
        workspace.document.opened.connect(self._opened)
        workspace.document.refused.connect(self._refused)
        return workspace

    def _add_menus(self) -> None:
        keys = QKeySequence.StandardKey

        def add(
            menu: QMenu, text: str, action: Callable[[], object], shortcut: QKeySequence.StandardKey | str = ""
        ) -> QAction:
            made = menu.addAction(text)
            made.setShortcut(QKeySequence(shortcut))
            made.triggered.connect(lambda: action())
            return made

        file = self.menuBar().addMenu("&File")
        add(file, "&Open files…", partial(self.ask_for_files, afresh=True), keys.Open)
        add(file, "&Add files…", partial(self.ask_for_files, afresh=False), "Ctrl+Shift+O")
        add(file, "&Type a life table…", self._type_table)
        examples = file.addMenu("Simulated &examples")
        for example in EXAMPLES:
            add(examples, example.title, partial(self.open_example, example))
        file.addSeparator()
        add(file, "&Quit", self.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)
        add(self.menuBar().addMenu("&Edit"), "&Paste a table", self.paste, keys.Paste)
        view = self.menuBar().addMenu("&View")
        for number, step in enumerate(STEPS, 1):
            add(view, f"&{step}", partial(self.go_to, step), f"Ctrl+{number}")
        view.addSeparator()
        colours, group = view.addMenu("&Colours"), QActionGroup(self)
        for mode, text in theme.MODES.items():
            action = group.addAction(add(colours, text, partial(self._set_theme, mode)))
            action.setCheckable(True)
            action.setChecked(mode == QSettings().value("colours", "system"))
        add(self.menuBar().addMenu("&Help"), "&About WarrantyRel", self._about).setMenuRole(QAction.MenuRole.AboutRole)

    def _add_status_bar(self) -> None:
        self._doing, self.progress = label(look="muted", wrap=False), QProgressBar(textVisible=False)
        self.progress.setFixedSize(160, 10)
        self.cancel_button = button("Cancel", self.runner.cancel)
        self.cancel_button.setShortcut(QKeySequence(Qt.Key.Key_Escape))
        self._working = holding(row(self._doing, self.progress, self.cancel_button))
        self._what = label(look="muted", wrap=False)
        self._what.setIndent(8)
        self.statusBar().addWidget(self._what, 1)
        self.statusBar().addPermanentWidget(self._working)
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().setFixedHeight(self.cancel_button.sizeHint().height() + 5)
        self._working.hide()
        self._ticker = QTimer(self, interval=120)
        self._ticker.timeout.connect(self._show_progress)
        self.runner.changed.connect(self._work_changed)

    def _work_changed(self) -> None:
        if not self.runner.busy:
            self._ticker.stop()
            self._working.hide()
        elif not self._ticker.isActive():
            self._ticker.start()

    def _show_progress(self) -> None:
        doing, share = self.runner.progress()
        self._doing.setText(f"{doing}…")
        self.progress.setRange(0, 100 if share > 0 else 0)
        self.progress.setValue(round(100 * share))
        self._working.show()

    def _offer_steps(self, offered: bool) -> None:
        usual = Qt.ItemFlag.ItemIsSelectable | Qt.ItemFlag.ItemIsEnabled
        for index in range(1, len(STEPS)):
            self.steps.item(index).setFlags(usual if offered else Qt.ItemFlag.NoItemFlags)

    def go_to(self, place: str) -> None:
        """A step, or a step and one of its tabs: "Data/Account"."""
        step, _, tab = place.partition("/")
        if self.steps.item(STEPS.index(step)).flags() & Qt.ItemFlag.ItemIsEnabled:
            self.steps.setCurrentRow(STEPS.index(step))
            if tab:
                self.workspace.pages[step].open_tab(tab)

    def _document_changed(self) -> None:
        state = self.workspace.document.state
        if not state.inputs:
            self.go_to("Start")
        self._offer_steps(bool(state.inputs))
        names = ", ".join(each.sheet.name for each in state.inputs[:3]) + " …" * (len(state.inputs) > 3)
        what = f"Simulated example. {state.example.title}" if state.example else names
        filters = "; ".join(map(str, state.options.filters))
        self._what.setText((what + (f"   Filtered by {filters}" if filters else ""))[:160])
        self.setWindowTitle(f"{what[:80]} – WarrantyRel" if what else "WarrantyRel")

    def _opened(self) -> None:
        example = self.workspace.document.state.example
        self.go_to(_FIRST_VIEW.get(example.analysis or "", "Fit/Probability") if example else "Data/Tables")

    def _refused(self, errors: list[Exception]) -> None:
        dismiss = ("Dismiss", partial(self.problems.set, []))
        self.problems.set([problem(error, dismiss) for error in errors if not isinstance(error, CancelledError)])

    def report(self, error: BaseException) -> None:
        """For a fault that nothing else caught."""
        if isinstance(error, Exception):
            self._refused([error])

    @property
    def _on_start(self) -> bool:
        return self.steps.currentRow() == 0

    def _may_start(self, afresh: bool) -> bool:
        """A typed table exists nowhere else."""
        typed = any(each.typed for each in self.workspace.document.state.inputs)
        return not (afresh and typed) or may_discard(self, "the table that you typed")

    def open_example(self, example: Example) -> None:
        if self._may_start(afresh=True):
            self.workspace.document.open_example(example)

    def ask_for_files(self, afresh: bool) -> None:
        paths = choose_files(self, "Open claims and sales")
        if paths and self._may_start(afresh):
            self.workspace.document.open_files(paths, afresh)

    def _type_table(self) -> None:
        if self._may_start(self._on_start):
            self.workspace.type_table(afresh=self._on_start)

    def paste(self) -> None:
        self._take(QApplication.clipboard().mimeData())

    def _take(self, offered: QMimeData | None) -> None:
        """On the start page this begins a new analysis; on any other it adds to the present one."""
        if not self._may_start(self._on_start):
            return
        paths = [Path(url.toLocalFile()) for url in offered.urls() if url.isLocalFile()] if offered else []
        if paths:
            self.workspace.document.open_files(paths, afresh=self._on_start)
        elif offered and offered.text().strip():
            self.workspace.document.open_text(offered.text(), afresh=self._on_start)
        else:
            self._refused([InputError("There is no table to paste. Copy its cells, with their headers, first.")])

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if event.mimeData().hasUrls() or event.mimeData().hasText():
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        # Never a move, which would have the source delete what it gave.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        self._take(event.mimeData())

    def _set_theme(self, mode: str) -> None:
        QSettings().setValue("colours", mode)
        self._apply_theme()

    def _apply_theme(self) -> None:
        theme.apply(str(QSettings().value("colours", "system")))

    def _about(self) -> None:
        QMessageBox.about(
            self, "About WarrantyRel", f"WarrantyRel {__version__}\nProduct reliability from warranty claims and sales."
        )

    def closeEvent(self, event: QCloseEvent) -> None:
        self.runner.shut_down()
        event.accept()
