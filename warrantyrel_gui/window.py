"""The main window: menus, the steps down the left, and the ways in for files."""

from __future__ import annotations

import gc
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QMimeData, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QAction, QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QMessageBox

from warrantyrel import __version__
from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import resource
from warrantyrel.examples import EXAMPLES, Example
from warrantyrel_gui import theme
from warrantyrel_gui.manual import PAGES, Manual
from warrantyrel_gui.pages.start import StartPage
from warrantyrel_gui.steps import STEPS, Steps
from warrantyrel_gui.tasks import CancelledError, TaskRunner, contained
from warrantyrel_gui.widgets.bars import SelectionBar, StatusBar
from warrantyrel_gui.widgets.basics import PageStack, column, holding, literal, row
from warrantyrel_gui.widgets.files import PROJECT_SUFFIX, choose_files, recent_projects
from warrantyrel_gui.widgets.notices import Notice, Notices, problem

if TYPE_CHECKING:
    from warrantyrel_gui.pages.page import Page
    from warrantyrel_gui.workspace import Workspace

# The tab at which a project opens, by the question that it is about.
# These steps stay on the kind that was last chosen in them.
_CHOOSING = ("New product", "Decide")
_FIRST_TABS = {
    "check": "Tables",
    "rates": "Overview",
    "claims": "List",
    "scan": "Findings",
    "problem": "Tracked",
    "drivers": "Drivers",
    "fit": "Probability",
    "forecast": "Forecast",
}
_SIZE = QSize(1440, 860)
_KEYS = QKeySequence.StandardKey


def _add(
    menu: QMenu, text: str, action: Callable[[], object], shortcut: QKeySequence.StandardKey | str = ""
) -> QAction:
    made = menu.addAction(text)
    made.setShortcuts(QKeySequence.keyBindings(shortcut) if isinstance(shortcut, _KEYS) else [QKeySequence(shortcut)])
    made.triggered.connect(lambda: action())
    return made


class MainWindow(QMainWindow):
    def __init__(self, files: Sequence[Path] = ()) -> None:
        super().__init__()
        self._files = files
        self._may_close = False
        self._offers: dict[Path, Notice] = {}
        self._apply_theme()
        QApplication.styleHints().colorSchemeChanged.connect(self._apply_theme)
        self.setWindowTitle("WarrantyRel")
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        self.setAcceptDrops(True)
        self._restore_layout()
        self.runner = TaskRunner(self)
        self.start = StartPage()
        self.stack = PageStack()
        self.problems = Notices()
        self.offers = Notices()
        self.selection = SelectionBar()
        self.start.open_requested.connect(partial(self.ask_for_files, afresh=True))
        self.start.paste_requested.connect(self.paste)
        self.start.type_requested.connect(self._type_table)
        self.start.example_chosen.connect(self.open_example)
        self.start.project_chosen.connect(lambda path: self.open_paths([path], afresh=True))
        self.stack.addWidget(self.start)
        self.steps = Steps()
        self.steps.chosen.connect(self._open_place)
        self._step = "Start"
        self.setCentralWidget(
            holding(
                row(
                    self.steps,
                    column(self.offers, self.problems, self.selection, self.stack.frame, spacing=0),
                    spacing=0,
                )
            )
        )
        self.status = StatusBar(self.runner)
        self.setStatusBar(self.status)
        self._add_menus()
        self._show_recent()
        self.start.open_button.setFocus()
        QTimer.singleShot(30, self, self._load_core)

    def _restore_layout(self) -> None:
        saved = QSettings().value("geometry")
        if not (isinstance(saved, QByteArray) and self.restoreGeometry(saved)):
            self.resize(_SIZE.boundedTo(self.screen().availableSize() * 0.92))
            if self.size() != _SIZE:
                self.setWindowState(Qt.WindowState.WindowMaximized)

    def _load_core(self) -> None:
        """The slow imports run beside the start page; whatever needs them sooner simply waits."""
        load = partial(import_module, "warrantyrel_gui.document")
        self.runner.submit("core", "Starting", load, lambda _: self._ready(), lambda _: self._ready())

    def _ready(self) -> None:
        from warrantyrel.base.arrays import load_now

        self._offers = self.workspace.filing.recoverable(self._offer_taken)
        self.offers.set(list(self._offers.values()))
        # What the imports made lives for good, and need not be walked by every garbage collection.
        self.runner.submit("libraries", "Starting", load_now, lambda _: gc.freeze(), lambda _: None)
        if self._files:
            self.open_paths(self._files, afresh=True)

    def _offer_taken(self, copy: Path) -> None:
        self._offers.pop(copy, None)
        self.offers.set(list(self._offers.values()))

    @cached_property
    def workspace(self) -> Workspace:
        from warrantyrel_gui.workspace import Workspace

        workspace = Workspace(self.runner, self, self._adopt)
        workspace.document.changed.connect(self._document_changed)
        workspace.document.opened.connect(self._opened)
        workspace.document.refused.connect(self._refused)
        self.selection.removed.connect(workspace.document.remove_filter)
        self.selection.cleared.connect(partial(workspace.document.set_selection, filters=(), code_by=None))
        workspace.filing.told.connect(self.status.tell)
        workspace.filing.recent_changed.connect(self._show_recent)
        return workspace

    def _adopt(self, page: Page) -> None:
        self.stack.addWidget(page)
        page.go_to.connect(self._go_on)
        page.files_wanted.connect(partial(self.ask_for_files, afresh=False))
        page.paste_wanted.connect(self.paste)
        page.typing_wanted.connect(partial(self.workspace.type_table, False))
        # Styling a page is much of the work of first showing it, and is better done before there are data.
        page.ensurePolished()

    @cached_property
    def manual(self) -> Manual:
        return Manual(self)

    def _add_menus(self) -> None:
        file, edit, view, help_menu = (self.menuBar().addMenu(name) for name in ("&File", "&Edit", "&View", "&Help"))
        _add(file, "&New", lambda: self.workspace.filing.new(), _KEYS.New)
        _add(file, "&Open…", partial(self.ask_for_files, afresh=True), _KEYS.Open)
        self._recent = file.addMenu("Open &recent")
        examples = file.addMenu("Simulated &examples")
        for example in EXAMPLES:
            _add(examples, example.title, partial(self.open_example, example))
        file.addSeparator()
        self._with_a_project = [
            _add(file, "&Save", lambda: self.workspace.filing.save(), _KEYS.Save),
            _add(file, "Save &as…", lambda: self.workspace.filing.save(elsewhere=True), "Ctrl+Shift+S"),
        ]
        file.addSeparator()
        _add(file, "A&dd files…", partial(self.ask_for_files, afresh=False), "Ctrl+Shift+O")
        _add(file, "&Type a life table…", self._type_table)
        self._with_data = [
            _add(file, "Refresh from ne&w files…", lambda: self.workspace.filing.refresh_from_new_files(), "Shift+F5"),
            _add(file, "Re&fresh from the same files", lambda: self.workspace.filing.refresh_from_sources(), "F5"),
        ]
        file.addSeparator()
        _add(file, "&Quit", self.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)
        self.undo_action = _add(edit, "&Undo", lambda: self.workspace.document.undo(), _KEYS.Undo)
        self.redo_action = _add(edit, "&Redo", lambda: self.workspace.document.redo(), _KEYS.Redo)
        edit.addSeparator()
        _add(edit, "&Paste a table", self.paste, _KEYS.Paste)
        self._with_a_project.append(_add(edit, "Copy as a co&mmand", lambda: self.workspace.filing.copy_command()))
        for action in (*self._with_a_project, *self._with_data, self.undo_action, self.redo_action):
            action.setEnabled(False)
        for number, step in enumerate(STEPS):
            _add(view, step, partial(self.go_to, step), f"Ctrl+{number}")
        view.addSeparator()
        colours = view.addMenu("&Colours")
        group = QActionGroup(self)
        for mode, text in theme.MODES.items():
            action = group.addAction(_add(colours, text, partial(self._set_theme, mode)))
            action.setCheckable(True)
            action.setChecked(mode == QSettings().value("colours", "system"))
        for at, title in enumerate(PAGES):
            _add(help_menu, title, partial(self._open_manual, title), "" if at else _KEYS.HelpContents)
        help_menu.addSeparator()
        _add(help_menu, "&About WarrantyRel", self._about).setMenuRole(QAction.MenuRole.AboutRole)

    def _open_manual(self, title: str) -> None:
        self.manual.open_page(title)

    def _show_recent(self) -> None:
        paths = recent_projects()
        self.start.show_recent(paths)
        self._recent.clear()
        self._recent.setEnabled(bool(paths))
        for path in paths:
            _add(self._recent, literal(str(path)), partial(self.open_paths, [path], afresh=True))

    def _open_place(self, step: str, study: str | None = None) -> None:
        workspace = self.workspace
        document = workspace.document
        self._step = step
        kinds = workspace.steps[step]
        has_older = document.state.reference or document.selection.like
        if (
            kinds
            and step != "Data"
            and (step != "New product" or has_older)
            and (step not in _CHOOSING or document.focus not in kinds)
        ):
            document.focus = kinds[0]
        document.open_study(study)
        if study is not None and len(kinds) > 1:
            workspace.page(step).open_tab(_FIRST_TABS.get(document.study.kind, document.study.kind))
        self.stack.setCurrentWidget(self.start if self._on_start else workspace.page(step))
        self._show_place()

    def _show_place(self) -> None:
        document = self.workspace.document
        study = (
            document.open_name
            if document.open_name and self.workspace.step_of(document.study.kind) == self._step
            else None
        )
        self.steps.show_places(self.workspace.places(self._step), (self._step, study))
        self.selection.show_parts([] if self._on_start else document.selection.parts)

    def _go_on(self, place: str) -> None:
        """A button that leads on from a kept study takes its selection along."""
        document = self.workspace.document
        if document.open_name and place.partition("/")[0] not in (self._step, "Data", "Report"):
            document.carry_selection_over()
        self.go_to(place)

    def go_to(self, place: str) -> None:
        """A step, or a step and one of its tabs: "Data/Account". A study stays open within its own step."""
        step, _, tab = place.partition("/")
        document = self.workspace.document
        if step in self.workspace.possible_steps:
            is_own = document.open_name is not None and self.workspace.step_of(document.study.kind) == step
            self._open_place(step, document.open_name if is_own else None)
            if tab:
                self.workspace.page(step).open_tab(tab)

    def _document_changed(self) -> None:
        document = self.workspace.document
        state = document.state
        something = bool(document.state.inputs) or document.state.is_plan
        if self._step not in self.workspace.possible_steps:
            self._open_place("Start")
        enabled = (
            (self._with_a_project, something),
            (self._with_data, state.inputs),
            ([self.undo_action], document.done),
            ([self.redo_action], document.undone),
        )
        for actions, wanted in enabled:
            for action in actions:
                action.setEnabled(bool(wanted))
        names = ", ".join(each.sheet.name for each in state.inputs[:3]) + " …" * (len(state.inputs) > 3)
        what = f"Simulated example. {state.example}" if state.example else names
        self.status.what.setText(what)
        self._show_place()
        title = (document.path.name if document.path else what[:80] or "Plan" * something).replace("[*]", "[*][*]")
        self.setWindowTitle(f"{title}[*] – WarrantyRel" if title else "WarrantyRel[*]")
        self.setWindowModified(document.modified)

    def _opened(self, focus: str) -> None:
        title = self.workspace.document.state.example
        own = next((each.tab for each in EXAMPLES if each.title == title), None)
        self.go_to(f"{self.workspace.step_of(focus)}/{own or _FIRST_TABS.get(focus, focus)}")

    def _refused(self, errors: list[Exception]) -> None:
        dismiss = ("Dismiss", partial(self.problems.set, []))
        self.problems.set([problem(error, dismiss) for error in errors if not isinstance(error, CancelledError)])

    def report(self, error: BaseException) -> None:
        """For a fault that nothing else caught. Unsaved work is copied at once, in case worse follows."""
        if isinstance(error, Exception):
            self._refused([error])
            if "workspace" in vars(self):
                self.workspace.filing.autosave.keep()

    @property
    def _on_start(self) -> bool:
        return self._step == "Start"

    def _begin(self, afresh: bool, action: Callable[[], object]) -> None:
        if afresh:
            self.workspace.filing.after_asking(action)
        else:
            action()

    def open_example(self, example: Example) -> None:
        self._begin(True, partial(self.workspace.opening.open_example, example))

    def ask_for_files(self, afresh: bool) -> None:
        if paths := choose_files(
            self, "Open a project, or claims and sales" if afresh else "Add files", projects=afresh
        ):
            self.open_paths(paths, afresh)

    def open_paths(self, paths: Sequence[Path], afresh: bool) -> None:
        if not any(path.suffix.lower() == PROJECT_SUFFIX for path in paths):
            self._begin(afresh, partial(self.workspace.opening.open_files, paths, afresh))
        elif len(paths) == 1:
            self._begin(True, partial(self.workspace.filing.open, paths[0]))
        else:
            self._refused(
                [InputError("Open one project by itself. To give it new data, then choose Refresh from the File menu.")]
            )

    def _type_table(self) -> None:
        self._begin(self._on_start, partial(self.workspace.type_table, afresh=self._on_start))

    def paste(self) -> None:
        self._taking(QApplication.clipboard().mimeData())()

    def _taking(self, offered: QMimeData | None) -> Callable[[], None]:
        """On the start page this begins a new analysis; on any other it adds to the present one."""
        paths = [Path(url.toLocalFile()) for url in offered.urls() if url.isLocalFile()] if offered else []
        text = offered.text() if offered else ""
        afresh = self._on_start
        if paths:
            return partial(self.open_paths, paths, afresh)
        if text.strip():
            return partial(self._begin, afresh, partial(self.workspace.opening.open_text, text, afresh))
        return partial(
            self._refused, [InputError("There is no table to paste. Copy its cells, with their headers, first.")]
        )

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if event.mimeData().hasUrls() or event.mimeData().hasText():
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        # Never a move, which would have the source delete what it gave.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        # A question asked inside the drop would leave the source waiting.
        QTimer.singleShot(0, self, self._taking(event.mimeData()))

    def _set_theme(self, mode: str) -> None:
        QSettings().setValue("colours", mode)
        self._apply_theme()

    def _apply_theme(self) -> None:
        theme.apply(str(QSettings().value("colours", "system")))

    def _about(self) -> None:
        text = (
            f"WarrantyRel {__version__}\nProduct reliability from warranty claims and sales.\n\nIt uses Qt and PySide6 "
            "under the LGPL version 3, and other open-source libraries."
        )
        about = QMessageBox(QMessageBox.Icon.NoIcon, "About WarrantyRel", text, QMessageBox.StandardButton.Ok, self)
        about.setIconPixmap(self.windowIcon().pixmap(64))
        about.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        # Only a bundle has these: with pip, each library comes with its own.
        if (notices := resource("third-party-notices.md")).exists():
            licences = about.addButton("Licences", QMessageBox.ButtonRole.ActionRole)
            licences.clicked.connect(lambda: self.manual.open_file(notices))
        about.open()

    def _close_now(self) -> None:
        self._may_close = True
        QTimer.singleShot(0, self, self.close)

    @contained()
    def closeEvent(self, event: QCloseEvent) -> None:
        loaded = "workspace" in vars(self)
        if loaded and not self._may_close:
            self.workspace.filing.after_asking(self._close_now)
            if not self._may_close:
                event.ignore()
                return
        QSettings().setValue("geometry", self.saveGeometry())
        self.runner.shut_down()
        if loaded:
            self.workspace.filing.autosave.shut_down()
        event.accept()
