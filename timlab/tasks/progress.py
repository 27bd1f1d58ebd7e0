"""Saying how far long work has got, and stopping it."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from timlab.errors import TimlabError

# True for a bar, or a function of the number of tasks done and their total.
Progress = bool | Callable[[int, int], None]
T = TypeVar("T")
_INTERVAL = 0.1  # A faster stream of updates hits Jupyter's rate limit, and loses the last.


class CancelledError(TimlabError):
    """The work was stopped before its end, because its `cancel` event was set.

    Examples
    --------
    >>> import threading
    >>> stop = threading.Event()
    >>> stop.set()
    >>> try:
    ...     tl.studies.stressors(2, cancel=stop, progress=False)
    ... except tl.CancelledError as error:
    ...     print(error)
    Cancelled after 0 of 2 tasks.
    """


class Reporter:
    def __init__(self, progress: Progress, total: int, label: str, done: int = 0) -> None:
        self._total, self._done, self._last = total, done, -_INTERVAL
        self._tell = progress if callable(progress) else None
        self._bar = None
        if progress is True:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, desc=label, unit="task")
        self.advance(0)

    def advance(self, tasks: int) -> None:
        self._done += tasks
        if self._bar is not None:
            self._bar.update(tasks)
        if self._tell and (self._done == self._total or time.monotonic() - self._last > _INTERVAL):
            self._last = time.monotonic()
            self._tell(self._done, self._total)

    def reach(self, done: int) -> None:
        self.advance(done - self._done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def is_cancelled(cancel: threading.Event | None) -> bool:
    return cancel is not None and cancel.is_set()


def raise_if_cancelled(cancel: threading.Event | None) -> None:
    if is_cancelled(cancel):
        raise CancelledError("Cancelled.")


def tracked(
    items: Sequence[T], label: str, progress: Progress, cancel: threading.Event | None
) -> Iterator[T]:
    """The items, for a loop that reports how far it has got and can be cancelled."""
    reporter = Reporter(progress, len(items), label)
    try:
        for item in items:
            raise_if_cancelled(cancel)
            yield item
            reporter.advance(1)
    finally:
        reporter.close()
