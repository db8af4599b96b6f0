"""A copy of unsaved work, kept beside a lock. A copy whose lock has no living owner was left by a crash."""

import os
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer

from warrantyrel.project.archive import save_project
from warrantyrel.project.state import Project
from warrantyrel_gui.document import Document
from warrantyrel_gui.log import LOG, own_folder
from warrantyrel_gui.tasks import TaskRunner
from warrantyrel_gui.widgets.files import PROJECT_SUFFIX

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
