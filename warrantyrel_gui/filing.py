"""New, open, save, refresh and recover: all that moves a project between the window and the disk."""

import os
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QMessageBox, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.base.text import listed
from warrantyrel.cli.from_project import as_typed, command_of
from warrantyrel.project.archive import open_project, save_project
from warrantyrel.project.refresh import Refreshed, refresh, sources_of
from warrantyrel.project.state import Project
from warrantyrel_gui.document import Document
from warrantyrel_gui.log import LOG, own_folder
from warrantyrel_gui.opening import Opening
from warrantyrel_gui.tasks import WRITING, TaskRunner
from warrantyrel_gui.widgets.basics import column, label
from warrantyrel_gui.widgets.files import PROJECT_SUFFIX, choose_files, choose_target, note_project
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import Notice, Notices

DELAY_MS = 5000
_ORIGIN = ".origin"


def _lock(copy: Path) -> QLockFile:
    lock = QLockFile(str(copy.with_suffix(".lock")))
    lock.setStaleLockTime(0)
    return lock


def origin_of(copy: Path) -> Path | None:
    """The project that the work belongs to, if it had been saved."""
    try:
        name = copy.with_suffix(_ORIGIN).read_bytes()
    except OSError:
        return None
    return Path(os.fsdecode(name)) if name else None


class Autosave(QObject):
    """It has a runner of its own, so that it shows no progress and cannot be cancelled by the user."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self.runner = TaskRunner(self)
        self._folder = own_folder() / "unsaved"
        self.path = self._folder / f"{uuid.uuid4().hex}{PROJECT_SUFFIX}"
        self._locks = {self.path: _lock(self.path)}
        self._kept: Project | None = None
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.keep)
        document.changed.connect(self._changed)

    def _changed(self) -> None:
        if not self._timer.isActive():
            self._timer.start(DELAY_MS if self._document.modified else 0)

    def keep(self) -> None:
        document = self._document
        if self.runner.busy:
            self._timer.start(200)
        elif not document.modified:
            self._kept = None
            self._remove(self.path)
        elif document.state != self._kept:
            self._kept = document.state
            self.runner.submit(
                "keep", "", partial(self._write, document.project, document.path), lambda _: None, self._failed
            )

    def _write(self, project: Project, origin: Path | None) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        if not self._locks[self.path].isLocked():
            self._locks[self.path].tryLock(0)
        # Never the name of one project beside the work of another.
        if origin_of(self.path) != origin:
            self._remove(self.path)
        save_project(project, self.path)
        self.path.with_suffix(_ORIGIN).write_bytes(os.fsencode(origin or ""))

    def _failed(self, error: Exception) -> None:
        self._kept = None
        LOG.error("The copy of unsaved work could not be written: %s", error)

    def orphans(self) -> list[Path]:
        """The newest first. They are this window's to offer from now on."""
        found = []
        for copy in self._folder.glob(f"*{PROJECT_SUFFIX}"):
            if copy not in self._locks and (lock := _lock(copy)).tryLock(0):
                self._locks[copy] = lock
                found.append(copy)
        return sorted(found, key=lambda copy: -copy.stat().st_mtime)

    def adopt(self, orphan: Path) -> None:
        """Its work is in the document again, so it becomes this window's own copy."""
        self.runner.shut_down()
        self._remove(self.path)
        self.path = orphan
        self._kept = None

    def discard(self, orphan: Path) -> None:
        self._remove(orphan)
        self._locks.pop(orphan).unlock()

    def _remove(self, copy: Path) -> None:
        for path in (copy, copy.with_suffix(_ORIGIN), *self._folder.glob(f".{copy.name}.*.part")):
            with suppress(OSError):
                path.unlink()

    def shut_down(self) -> None:
        """The user has saved, or has chosen not to."""
        self._timer.stop()
        self.runner.shut_down()
        self._remove(self.path)
        for lock in self._locks.values():
            lock.unlock()


class ChangesDialog(QDialog):
    def __init__(self, parent: QWidget, refreshed: Refreshed) -> None:
        super().__init__(parent)
        self.setWindowTitle("What the refresh changed")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.table = TextGrid("Changes")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok)
        self.undo_button = self.buttons.addButton("Undo the refresh", QDialogButtonBox.ButtonRole.AcceptRole)
        self.undo_button.setAutoDefault(False)
        self.buttons.accepted.connect(self.accept)
        self.table.set_rows(refreshed.changes, visible=16)
        self.notes = Notices(shown_at_first=8)
        self.notes.set([Notice(note) for note in refreshed.notes])
        heading = label("Everything has been redone on the new files.", "heading")
        self.setLayout(column(heading, self.notes, self.table, self.buttons, margin=14, spacing=10))
        self.setMinimumWidth(560)


class Filing(QObject):
    """`told` has a line for the status bar."""

    told = Signal(str)
    recent_changed = Signal()

    def __init__(self, document: Document, window: QWidget) -> None:
        super().__init__(document)
        self._document = document
        self._opening = Opening(document)
        self._saved_focus = ""
        self._window = window
        self.autosave = Autosave(document)

    def _refuse(self, error: Exception) -> None:
        self._document.refused.emit([error])

    def after_asking(self, then: Callable[[], object]) -> None:
        """Go on once the user has saved the changes, if there are any, or let them go."""
        answers = QMessageBox.StandardButton
        answer = QMessageBox.StandardButton.Discard
        if self._document.modified:
            choices = answers.Save | answers.Discard | answers.Cancel
            answer = QMessageBox.question(
                self._window, "WarrantyRel", "Save the changes to this project?", choices, answers.Save
            )
        if answer == answers.Save:
            self.save(then)
        elif answer == answers.Discard:
            then()

    def new(self) -> None:
        self.after_asking(lambda: self._document.start(Project()))

    def open(self, path: Path) -> None:
        def show(project: Project) -> None:
            self._note(path)
            self._show(project, path, safe=True)

        def failed(error: Exception) -> None:
            if not path.exists():
                self._note(path, exists=False)
            self._refuse(error)

        path = path.absolute()
        self._opening.open_instead(partial(open_project, path), show, failed)

    def _note(self, path: Path, exists: bool = True) -> None:
        note_project(path, exists)
        self.recent_changed.emit()

    def _show(self, project: Project, path: Path | None, safe: bool) -> None:
        self._document.refused.emit([])
        self._document.start(project, path, safe)
        self._saved_focus = "" if project.opens_on else self._document.focus
        self._document.opened.emit(self._document.focus)

    @property
    def name(self) -> str:
        state = self._document.state
        path = self._document.path
        return (
            path.stem
            if path
            else state.title or state.example or (Path(state.inputs[0].sheet.name).stem if state.inputs else "Plan")
        )

    def save(self, then: Callable[[], object] = lambda: None, elsewhere: bool = False) -> None:
        document = self._document
        path = None if elsewhere else document.path
        path = path or choose_target(
            self._window, "Save the project", self.name, {PROJECT_SUFFIX[1:]: "WarrantyRel project"}
        )
        if path is None:
            return
        state = document.state
        history = document.epoch
        focus = "" if document.open_name else document.focus

        def saved(_: None) -> None:
            if document.epoch == history:
                document.path = path
                document.saved = state
                self._saved_focus = focus
            self._note(path)
            self.told.emit(f"Saved as {path}")
            document.refused.emit([])
            document.changed.emit()
            then()

        document.runner.submit(
            f"{WRITING}{path}", "Saving", partial(save_project, document.project, path), saved, self._refuse
        )

    def copy_command(self) -> None:
        """That which gives the numbers of the page last looked at."""
        document = self._document
        context = document.context
        if context is None:
            self._refuse(InputError("There is no analysis to copy until the data have been read."))
            return

        def copy(words: list[str]) -> None:
            QApplication.clipboard().setText(as_typed(words))
            self.told.emit(f"Copied: {as_typed(words)}")

        # A saved project runs the question that it was saved on.
        is_as_saved = not document.modified and (document.open_name or document.focus == self._saved_focus)
        work = partial(command_of, document.project, context, document.path if is_as_saved else None)
        document.runner.submit("command", "Writing the command", work, copy, self._refuse)

    def refresh_from_sources(self) -> None:
        there, lost = sources_of(self._document.state)
        if lost or not there:
            what = f"{listed(lost)} cannot be found." if lost else "These data did not come from files."
            self._refuse(InputError(f"{what} Choose “Refresh from new files” instead."))
        else:
            self.refresh(there)

    def refresh_from_new_files(self) -> None:
        if paths := choose_files(self._window, "Choose the new claims and sales"):
            self.refresh(paths)

    def refresh(self, paths: Sequence[Path]) -> None:
        document = self._document
        state = self._document.state

        def done(refreshed: Refreshed | None) -> None:
            if document.state != state:
                self._refuse(
                    InputError("The project changed during the refresh, which was therefore dropped. Refresh again.")
                )
            elif refreshed is None:
                self.told.emit("Nothing to refresh: the files hold just what the project does.")
            elif refreshed.loss and not self._agrees_to(refreshed.loss):
                self.told.emit("The refresh was dropped, and the project is as it was.")
            else:
                document.refused.emit([])
                project = refreshed.results.project
                document.change_to(project.with_study(replace(project.working, model=state.working.model)))
                dialog = ChangesDialog(self._window, refreshed)
                dialog.undo_button.clicked.connect(document.undo)
                dialog.open()

        document.runner.submit("refresh", "Refreshing", partial(refresh, document.project, paths), done, self._refuse)

    def _agrees_to(self, loss: str) -> bool:
        answers = QMessageBox.StandardButton
        question = f"{loss}\n\nDrop that history from the project?"
        return (
            QMessageBox.question(self._window, "WarrantyRel", question, answers.Yes | answers.No, answers.No)
            == answers.Yes
        )

    def recoverable(self, done: Callable[[Path], object]) -> dict[Path, Notice]:
        """An offer for each crash's work. `done` is called when one has been dealt with."""

        def recover(copy: Path) -> None:
            def show(project: Project) -> None:
                self._show(project, origin_of(copy), safe=False)
                self.autosave.adopt(copy)
                done(copy)

            self.after_asking(lambda: self._opening.open_instead(partial(open_project, copy), show, self._refuse))

        def discard(copy: Path) -> None:
            self.autosave.discard(copy)
            done(copy)

        def offer(copy: Path) -> Notice:
            when = datetime.fromtimestamp(copy.stat().st_mtime)
            project = f" on {origin.name}" if (origin := origin_of(copy)) else ""
            text = f"WarrantyRel did not close properly. It kept your unsaved work{project} of {when:%Y-%m-%d %H:%M}."
            return Notice(
                text, "question", (("Recover it", partial(recover, copy)), ("Discard it", partial(discard, copy)))
            )

        return {copy: offer(copy) for copy in self.autosave.orphans()}
