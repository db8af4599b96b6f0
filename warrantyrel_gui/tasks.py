"""The one task runner. All work that could keep the window waiting goes through it."""

import ctypes
import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from warrantyrel.base.progress import watching

T = TypeVar("T")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# More than a column of a million numbers, so that ordinary fleets go on reusing their memory.
_LARGE_BLOCK = 10_000_000
WRITING = "write "
"""Starts the name of a channel that writes a file."""


class CancelledError(Exception):
    """Raised inside a task to stop it, and handed to its `failed` when the user asked for that."""


@dataclass(eq=False)
class _Task:
    channel: str
    label: str
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    share: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)
    outcome: Any = None

    def watch(self, share: float) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.share = max(self.share, share)


class TaskRunner(QObject):
    """A new task cancels and disconnects the last one on its channel, so a stale result never lands.

    Tasks run on Python threads, whose stacks are large enough everywhere. Callbacks run on the window's.
    """

    changed = Signal()
    _finished = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: dict[str, _Task] = {}
        self._threads: dict[_Task, threading.Thread] = {}
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._current)

    def is_running(self, channel: str) -> bool:
        return channel in self._current

    def progress(self) -> tuple[str, float]:
        """The label and the share done of the task that has been running longest."""
        return next(((task.label, task.share) for task in self._current.values()), ("", 0.0))

    def submit(
        self,
        channel: str,
        label: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        failed: Callable[[Exception], None],
    ) -> None:
        self.drop(channel)
        task = self._current[channel] = _Task(channel, label, done, failed)
        self._threads[task] = threading.Thread(target=self._run, args=(task, work), name=channel)
        self._threads[task].start()
        self.changed.emit()

    def drop(self, channel: str) -> None:
        """Cancel a channel's task without a word, as its result is no longer wanted."""
        if task := self._current.pop(channel, None):
            task.cancelled.set()
            self.changed.emit()

    def drop_all(self, start_of_channel: str) -> None:
        for channel in [channel for channel in self._current if channel.startswith(start_of_channel)]:
            self.drop(channel)

    def cancel(self) -> None:
        for task in list(self._current.values()):
            self.drop(task.channel)
            task.failed(CancelledError())

    def shut_down(self) -> None:
        """Exiting while a thread runs would abort, so wait for them all. A file that is being written is finished."""
        for channel in list(self._current):
            if channel.startswith(WRITING):
                del self._current[channel]
            else:
                self.drop(channel)
        for thread in self._threads.values():
            thread.join()

    def _run(self, task: _Task, work: Callable[[], Any]) -> None:
        try:
            with watching(task.watch):
                task.outcome = work()
        except Exception as error:
            task.outcome = error
        self._finished.emit(task)

    def _deliver(self, task: _Task) -> None:
        self._threads.pop(task).join()
        outcome = task.outcome
        task.outcome = None
        if self._current.get(task.channel) is task:
            del self._current[task.channel]
            try:
                (task.failed if isinstance(outcome, Exception) else task.done)(outcome)
            finally:
                self.changed.emit()


def share_the_interpreter(parent: QObject) -> None:
    """Keep the window lively and safe beside working threads.

    A repaint takes the interpreter's lock hundreds of times, and by default waits 5 ms for each. And a garbage
    collection that starts on a worker can destroy widgets there, so only the window's thread collects.
    """
    sys.setswitchinterval(0.0002)
    _return_large_blocks()
    gc.disable()
    timer = QTimer(parent)
    timer.timeout.connect(_collect)
    timer.start(500)


def _collect() -> None:
    counts = gc.get_count()
    thresholds = gc.get_threshold()
    if counts[0] > thresholds[0]:
        gc.collect(2 if counts[2] > thresholds[2] else 1 if counts[1] > thresholds[1] else 0)


@contextmanager
def contained() -> Iterator[None]:
    """For real work inside one of Qt's event handlers, from which an exception can crash the program."""
    try:
        yield
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)


def _return_large_blocks() -> None:
    """glibc would keep the freed columns of a very large fleet in each worker's own heap, a gigabyte in all."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, 1)
        set_option(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        set_option(_M_TRIM_THRESHOLD, 4 * _LARGE_BLOCK)
