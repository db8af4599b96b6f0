"""Progress and cancellation, without a parameter on every function between the window and the optimiser."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class _Span:
    watcher: Callable[[float], None]
    start: float = 0.0
    width: float = 1.0

    def part(self, index: int, parts: int) -> "_Span":
        return _Span(self.watcher, self.start + self.width * index / parts, self.width / parts)


_span: ContextVar[_Span | None] = ContextVar("span", default=None)


@contextmanager
def _within(span: _Span | None) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)


@contextmanager
def watching(watcher: Callable[[float], None]) -> Iterator[None]:
    """Have `watcher` called with the share of the work done. It cancels the work by raising."""
    with _within(_Span(watcher)):
        yield


def checkpoint() -> None:
    """Give the watcher, if there is one, a chance to cancel."""
    advance(0)


def each(work: Callable[..., T], items: Sequence[object]) -> list[T]:
    """Apply `work` to every item, each taking an equal share of the current stretch of progress."""
    span = _span.get()
    results = []
    for done, item in enumerate(items):
        with _within(span and span.part(done, len(items))):
            checkpoint()
            results.append(work(item))
    return results


def advance(share: float) -> None:
    """Say how much of the current stretch of progress is done; the watcher may cancel."""
    span = _span.get()
    if span is not None:
        span.watcher(span.start + span.width * min(share, 1))


@contextmanager
def in_stages(stages: int) -> Iterator[Callable[[], None]]:
    """Divide the current stretch of progress equally. The function that this yields moves on to the next part."""
    span = _span.get()
    parts = (span and span.part(done, stages) for done in range(stages))

    def next_stage() -> None:
        _span.set(next(parts))
        checkpoint()

    with _within(next(parts)):
        yield next_stage
